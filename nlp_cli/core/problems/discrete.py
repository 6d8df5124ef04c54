"""The variables that may take only some values: whole numbers, or those of a catalogue."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices

_ROUNDING = 1e-12  # relative: a computed bound, such as 0.3/0.1, admits the value that it misses by no more


@dataclass(frozen=True, eq=False)
class Discrete:
    """`catalogues` has the increasing values of some of the `variables`, by index. The others are integers."""

    variables: Indices
    catalogues: dict[int, Array]

    @classmethod
    def joined(cls, parts: Sequence[Discrete | None]) -> Discrete | None:
        given = [part for part in parts if part and len(part.variables)]
        catalogues = {j: values for part in given for j, values in part.catalogues.items()}
        return cls(np.concatenate([part.variables for part in given]), catalogues) if given else None

    def ceil(self, x: Array) -> Array:
        """x with each of these variables raised to the next value that it may take; infinity if there is none."""
        return self._next(x, 1)

    def floor(self, x: Array) -> Array:
        return self._next(x, -1)

    def _next(self, x: Array, way: int) -> Array:
        moved, eased = x.copy(), way * x - np.minimum(_ROUNDING * np.abs(x), 0.25)
        moved[self.variables] = way * np.ceil(eased[self.variables]) + 0.0
        for j, values in self.catalogues.items():
            ahead = np.append(way * values[::way], np.inf)
            moved[j] = way * ahead[np.searchsorted(ahead, eased[j])]
        return moved

    def nearest(self, x: Array) -> Array:
        below, above = self.floor(x), self.ceil(x)
        return np.where(x - below <= above - x, below, above)

    def beside(self, j: int, value: float, way: int) -> float:
        """The next value of a variable above one of its values (way 1), or below it (-1); infinite if there is none."""
        if j not in self.catalogues:
            return value + way
        padded = np.concatenate(([-np.inf], self.catalogues[j], [np.inf]))
        return float(padded[np.searchsorted(padded, value) + way])

    def counts(self, lower: Array, upper: Array) -> Array:
        """How many values each variable has between bounds that are among them; 1 for a continuous one."""
        counts = np.ones(len(lower))
        counts[self.variables] = (upper - lower + 1)[self.variables]
        for j in self.catalogues:
            counts[j] = len(self.values(j, lower[j], upper[j]))
        return counts

    def values(self, j: int, lower: float, upper: float) -> Array:
        listed = self.catalogues.get(j)
        return np.arange(lower, upper + 1) if listed is None else listed[(lower <= listed) & (listed <= upper)]
