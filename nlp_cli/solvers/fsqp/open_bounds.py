"""Bounds at which something is undefined, as p*log(p)'s slope is at 0. Steps approach them and never arrive.

Otherwise one variable that heads for such a bound would shorten every step for all the others.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem

_SHARE = 0.99  # of the way, in one step
_CLOSEST = 1e-14  # in lengths


class OpenBounds:
    def __init__(self, problem: Problem) -> None:
        self.bounds = np.array([problem.lower, problem.upper])
        self.open = np.zeros(self.bounds.shape, bool)
        self.any = False

    def learn(self, x: Array, undefined: Array) -> None:
        """From a trial point that was undefined: any bound that it reached, and x has not, may be the cause."""
        self.open |= (undefined == self.bounds) & (x != self.bounds)
        self.any = bool(self.open.any())

    def _distances(self, x: Array) -> Array:
        return np.where(self.open & (x != self.bounds), np.abs(x - self.bounds), np.inf)

    def shortened(self, x: Array, lengths: Array) -> Array:
        """Curvature grows as the inverse of the distance there, and these lengths even that out."""
        return np.minimum(lengths, np.sqrt(self._distances(x).min(axis=0) * lengths)) if self.any else lengths

    def approach(self, x: Array, lengths: Array) -> Array:
        distances = self._distances(x)
        return np.where(np.isinf(distances), 1.0, _SHARE * (distances > _CLOSEST * lengths))
