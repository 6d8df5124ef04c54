"""Variables, constraints or defined values at the final point, and finding them by name."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.problems.families import Family

TIDY_COLUMNS = ("kind", "name", "index", "value", "lower", "upper", "multiplier")
_SUGGESTED = 2000  # members among which a near spelling is sought


class Entries(NamedTuple):
    """Flat, and in the order of the file.

    A multiplier is the rate at which the optimal objective, with the user's sign, changes as the limit rises.
    """

    families: tuple[Family, ...]
    values: Array
    lower: Array
    upper: Array
    multipliers: Array
    active: Mask
    linear: Mask
    resolution: Array | None = None  # the change in each value that the verdict cannot tell from none

    @classmethod
    def unlimited(cls, families: tuple[Family, ...], values: Array) -> Entries:
        far, never = np.full(len(values), np.inf), np.zeros(len(values), bool)
        return cls(families, values, -far, far, far * np.nan, never, never)

    def by_name(self, column: Array) -> dict[str, Any]:
        return {family.name: family.nested(column) for family in self.families}

    def tidy(self, kind: str) -> Iterator[tuple[Any, ...]]:
        """A line of TIDY_COLUMNS for each entry."""
        for family in self.families:
            columns = (part[family.span].tolist() for part in (self.values, self.lower, self.upper, self.multipliers))
            for key, *numbers in zip(family.keys(), *columns, strict=True):
                yield kind, family.name, ",".join(map(str, key)), *numbers


NO_ENTRIES = Entries.unlimited((), np.zeros(0))


def positions(families: Sequence[Family], text: str) -> Indices | None:
    """Where `x`, a family `ship`, its member `ship[Bath,York]` or its slice `ship[Bath,*]` is; None if nowhere."""
    for family in families:
        if family.name == text:
            return np.arange(family.first, family.first + family.size)
        if (member := family.find(text)) is not None:
            return np.array([family.first + member])
        if "*" in text and text.startswith(family.name + "["):
            parts = [part.strip().strip("\"'") for part in text[len(family.name) + 1 : -1].split(",")]
            found = [
                family.first + k
                for k, key in enumerate(family.keys())
                if len(key) == len(parts) and all(part in ("*", str(own)) for part, own in zip(parts, key, strict=True))
            ]
            return np.array(found) if found else None
    return None


def not_found(families: Sequence[Family], text: str, what: str, purpose: str) -> InputError:
    """The error for a name that `positions` cannot find, with the nearest one that it can."""
    known = [family.name for family in families]
    for family in families:
        if family.name == text.partition("[")[0].strip():
            known = [family.label(k) for k in range(min(family.size, _SUGGESTED))]
    otherwise = f"There are {', '.join(known[:8])}{', ...' * (len(known) > 8)}." if known else "There are none."
    return InputError(f"there is no {what} '{text}' to {purpose}", None, suggestion(text, known, otherwise))
