"""States and controls along the horizon, at the final point."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Family


class Path(NamedTuple):
    kind: str  # "state", "control", or "defined"
    family: Family
    values: Array  # a row for each member, and a column for each time
    lower: Array  # for each member
    upper: Array


class Trajectory(NamedTuple):
    times: Array
    paths: tuple[Path, ...]

    def by_name(self) -> dict[str, Any]:
        """`t`, and each function of time shaped as `x` would be, with its values in place of each number."""

        def filled(members: Any, values: Array) -> Any:
            if isinstance(members, dict):
                return {key: filled(part, values) for key, part in members.items()}
            if np.ndim(members) if not isinstance(members, list) else True:
                return [filled(part, values) for part in members]
            return None if math.isnan(members) else values[int(members)]

        numbered = ((family._replace(first=0), values) for _, family, values, _, _ in self.paths)
        return {"t": self.times} | {f.name: filled(f.nested(np.arange(float(f.size))), v) for f, v in numbered}

    def tidy(self) -> Iterator[tuple[Any, ...]]:
        """As Entries.tidy. The time is the last subscript."""
        for kind, family, *columns in self.paths:
            for key, values, lower, upper in zip(family.keys(), *(c.tolist() for c in columns), strict=True):
                for time, value in zip(self.times.tolist(), values, strict=True):
                    yield kind, family.name, ",".join(map(str, (*key, time))), value, lower, upper, math.nan
