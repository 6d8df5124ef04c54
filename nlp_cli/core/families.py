"""Named runs of variables or rows."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Indices


class Family(NamedTuple):
    """A named run of variables or rows. `subscripts` has a row of them per member, and is None for a scalar."""

    name: str
    first: int
    size: int = 1
    subscripts: Indices | None = None

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)

    def label(self, member: int) -> str:
        if self.subscripts is None:
            return self.name
        return f"{self.name}[{','.join(map(str, self.subscripts[member]))}]"

    def nested(self, values: Array) -> Any:
        """The family's part of `values`: a number, or an array with an axis per subscript (NaN in any gaps)."""
        if self.subscripts is None:
            return float(values[self.first])
        if not self.size:
            return np.zeros(0)
        offsets = self.subscripts - self.subscripts.min(axis=0)
        table = np.full(offsets.max(axis=0) + 1, np.nan)
        table[tuple(offsets.T)] = values[self.span]
        return table


def label(families: tuple[Family, ...], position: int) -> str:
    """The user's name for one variable or row, such as `p[3]`."""
    family = next(f for f in families if f.first <= position < f.first + f.size)
    return family.label(position - family.first)
