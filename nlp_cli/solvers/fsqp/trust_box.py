"""The trust region, which is a box, and the least curvature that the model may have inside it."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array

_FIRST_RADIUS, WIDEST_RADIUS, _RESTART_RADIUS = 4.0, 1e3, 1e-2  # in scales
_FULL_STEP = 0.9  # a search that keeps this share of the step has trusted the model
_GROWTH, _CUT = 4.0, 0.1
_AT_THE_EDGE = 0.75  # of the radius; a step that only restores the constraints stops at 0.8
_STRETCH, _MOST_STRETCH = 3.0, 1e3
_FIRST_DAMPING, _DAMPING, _LEAST_RESIDUAL = 1e-2, 1e-3, 1e-7


class TrustBox:
    """A variable may move by `radius` times its scale times its `stretch`."""

    def __init__(self, n: int) -> None:
        self.radius, self.stretch = _FIRST_RADIUS, np.ones(n)
        self._damping, self._last, self._stretched = _FIRST_DAMPING, np.zeros(n), False

    def least_curvature(self, gradient_norm: float) -> float:
        return max(self._damping * gradient_norm / max(self.radius, 1.0), 1e-30)

    def reopen(self) -> None:
        """Make room to try new gradients or new curvature."""
        self.radius = max(self.radius, _RESTART_RADIUS)

    def update(self, d: Array, t: float, length: float, residual: float) -> None:
        """After a move of this `length`, for the share t of d. `residual` is the relative dual residual.

        As with Svanberg's moving asymptotes, a variable that keeps hitting one side of a small box gets more room, and
        gives it back when it turns. Otherwise one that zigzags would hold back all the rest.
        """
        if self.radius < 1 or self._stretched:
            turn, at_edge = np.sign(d) * self._last, (np.abs(d) >= _AT_THE_EDGE * self.radius) & (self.radius < 1)
            self.stretch = np.clip(
                self.stretch * _STRETCH ** np.sign(turn * (at_edge | (turn < 0))), 1.0, _MOST_STRETCH
            )
            self._stretched = self.stretch.max() > 1
        self._last = d
        if t >= _FULL_STEP:
            self.radius = min(max(self.radius, _GROWTH * length), WIDEST_RADIUS)
        else:
            self.radius = max(2 * length, _CUT * self.radius)
        self._damping = _DAMPING * min(max(residual, _LEAST_RESIDUAL), 1.0)  # which keeps Newton's rate
