"""The barrier parameter mu (Nocedal, Waechter and Waltz, 2009).

In the free mode, Mehrotra's rule sets it anew at each iteration. When progress fails, the monotone mode of Fiacco and
McCormick takes over: mu is fixed until its barrier problem is solved.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest

_SOLVED, _LINEAR, _SUPERLINEAR = 10.0, 0.2, 1.5  # once the error is within 10 mu, mu falls to 0.2 mu or mu**1.5
_MEMORY, _PROGRESS = 4, 0.9999  # a free iterate must beat the worst of the last few by this factor
_MONOTONE = 0.8  # the share of the mean product at which the monotone mode begins
_GROWTH = 1e3  # how far mu may rise above the start's mean product
_DEEPEST = 1e-3  # the least share of the mean product that a free step aims at
_LEAD = 1e-2  # nor does it aim below this share of the infeasibility, or it would jam against the bounds


class Errors(NamedTuple):
    """How far a point is from the KKT conditions."""

    dual: float
    primal: float
    products: Array  # complementarity: each gap (distance from a bound) times its multiplier
    squares: float  # the three together, as mean squares
    size: float  # the objective's gradient or curvature, where that has fallen below 1
    scale: float  # the same, or more where the multipliers are large
    floor: float  # the least product that rounding lets a constraint kept feasible have

    @property
    def overall(self) -> float:
        return max(self.dual / self.scale, self.primal, (largest(self.products) - _SOLVED * self.floor) / self.scale)

    def at(self, mu: float) -> float:
        """The error of the barrier problem, in the units of mu."""
        return max(max(self.dual / self.scale, self.primal) * self.size, largest(self.products - mu))


class Barrier:
    def __init__(self, mu: float, errors: Errors, adaptive: bool) -> None:
        self.mu, self.adaptive = mu, adaptive and len(errors.products) > 0
        self.free = self.adaptive
        self._least, self._most = 0.0, _GROWTH * max(mu, float(errors.products.mean()) if self.adaptive else 0.0)
        self._recent: deque[float] = deque(maxlen=_MEMORY)

    def review(self, errors: Errors, tolerance: float, smooth: bool, stuck: bool) -> None:
        """Before a step. The last was `smooth` if it needed no shift and no backtracking, and `stuck` if it was nil."""
        self._least = max(tolerance * errors.size / (_SOLVED + 1), errors.floor)
        well = smooth and not stuck and (len(self._recent) < _MEMORY or errors.squares <= _PROGRESS * max(self._recent))
        if self.free and not well:
            self.free, self.mu = False, self._within(_MONOTONE * float(errors.products.mean()))
        elif self.adaptive and well and errors.at(self.mu) <= _SOLVED * self.mu:
            self.free = True
        if self.free:
            self._recent.append(errors.squares)
        while not self.free and self.mu > self._least and (stuck or errors.at(self.mu) <= _SOLVED * self.mu):
            relative, stuck = self.mu / errors.size, False
            self.mu = self._within(errors.size * relative * min(_LINEAR, relative ** (_SUPERLINEAR - 1)))

    def probe(self, errors: Errors, reached: float) -> None:
        """Mehrotra's rule, mu = mean * (reached / mean)**3, where the affine step takes the mean to `reached`."""
        mean = float(errors.products.mean())
        aim = mean * max(min(reached / mean, 1.0) ** 3, _DEEPEST)
        self.mu = self._within(min(mean, max(aim, _LEAD * errors.primal * errors.size)))

    def _within(self, mu: float) -> float:
        return float(np.clip(mu, self._least, self._most))
