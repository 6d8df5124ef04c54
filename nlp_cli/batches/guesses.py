"""A start for a point of a fine sweep, from the optima on either side of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, largest
from nlp_cli.core.result import Multipliers, Outcome, Result


class Guess(NamedTuple):
    """`share` of the way from `left` to `right`. `widths` is how far each variable moves over the whole sweep."""

    left: tuple[Array, Multipliers]
    right: tuple[Array, Multipliers]
    share: float
    widths: Array

    def _between(self, left: Array, right: Array) -> Array:
        return left + self.share * (right - left)

    def outcome(self) -> Outcome:
        (x, first), (y, last) = self.left, self.right
        return Outcome(self._between(x, y), multipliers=Multipliers(*map(self._between, first[:3], last[:3])))

    def is_borne_out(self, result: Result) -> bool:
        """Whether the optimum follows one path between the two. If it jumps from one valley to another, the point
        found is at least share*(1 - share) of the jump from the guess, and the file's own start must decide."""
        if not (result.success and result.primal_dual):
            return False
        jump = largest((self.right[0] - self.left[0]) / self.widths)
        miss = largest((result.primal_dual[0] - self._between(self.left[0], self.right[0])) / self.widths)
        return miss <= self.share * (1 - self.share) * jump / 2 + np.sqrt(EPSILON)
