"""A start for a point of a fine sweep, from the optima on either side of it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.core.result import Result


class Guess(NamedTuple):
    """`share` of the way from `left` to `right`. `widths` is how far each variable moves over the whole sweep."""

    left: Array
    right: Array
    share: float
    widths: Array

    @property
    def x(self) -> Array:
        return self.left + self.share * (self.right - self.left)

    def is_borne_out(self, result: Result) -> bool:
        """Whether the optimum follows one path between the two. If it jumps from one valley to another, the point
        found is at least share*(1 - share) of the jump from the guess, and the file's own start must decide."""
        jump = largest((self.right - self.left) / self.widths)
        miss = largest((result.variables.values - self.x) / self.widths)
        return result.success and miss <= self.share * (1 - self.share) * jump / 2 + np.sqrt(np.finfo(float).eps)
