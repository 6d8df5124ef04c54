"""The barrier parameter mu (Nocedal, Waechter and Waltz, 2009).

In the free mode, Mehrotra's rule sets it anew at each iteration. After a step that needed backtracking or a shift of
the Hessian, the monotone mode of Fiacco and McCormick takes over: mu is fixed until its barrier problem is solved, or
Newton's step is taken whole again.
"""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.core.matrices.arrays import Array, largest

_SOLVED, _LINEAR, _SUPERLINEAR = 10.0, 0.2, 1.5  # once the error is within 10 mu, mu falls to 0.2 mu or mu**1.5
_MONOTONE = 0.8  # the share of the mean product at which the monotone mode begins
_GROWTH, _RISE = 1e6, 10.0  # how far mu may rise above the first mean product, and above the present one
_DEEPEST = 1e-3  # the least share of the mean product that a step aims at
_LEAD = 0.1  # nor does it aim below this share of what the violations are worth, or it would jam against the bounds


class Errors(NamedTuple):
    """How far a point is from the KKT conditions."""

    dual: float
    primal: float
    products: Array  # complementarity: each gap (distance from a bound) times its multiplier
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

    def review(self, errors: Errors, tolerance: float, smooth: bool, whole: bool, stuck: bool) -> None:
        """Before a step. The last was `smooth` if it needed no remedy, and `stuck` if it was nil."""
        self._least = max(tolerance * errors.size / (_SOLVED + 1), errors.floor)
        if self.free and (stuck or not smooth):
            self.free, self.mu = False, self._within(_MONOTONE * float(errors.products.mean()))
        elif self.adaptive and smooth and not stuck and (whole or errors.at(self.mu) <= _SOLVED * self.mu):
            self.free = True
        while not self.free and self.mu > self._least and (stuck or errors.at(self.mu) <= _SOLVED * self.mu):
            share, stuck = (self.mu / errors.size) ** (_SUPERLINEAR - 1), False
            self.mu = self._within(self.mu * min(max(share, _DEEPEST), _LINEAR))

    def probe(self, errors: Errors, reached: float, worth: float, may_rise: bool) -> None:
        """Mehrotra's rule, mu = mean * (reached / mean)**3, where the affine step takes the mean to `reached`.

        The duality gap is the sum of the products and of |y|'|residual|. `worth` is the latter, for each bound."""
        mean = float(errors.products.mean())
        aim = max(mean * max(min(reached / mean, 1.0) ** 3, _DEEPEST), _LEAD * worth)
        self.mu = self._within(min(aim, mean * (_RISE if may_rise else 1.0)))

    def _within(self, mu: float) -> float:
        return min(max(mu, self._least), self._most)
