"""The merit function, f(x) + penalty * |v(x) / penalty_scales|, with v the violations of the penalised constraints.

In FSQP those are the nonlinear equalities alone. That is Mayne and Polak's penalty, with each equality oriented
afresh at every iterate. In SQP they are all the nonlinear constraints.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.steps.point import Point

_MARGIN = 1.5  # by which the penalty exceeds the multipliers
_FALL = 0.9  # the share of itself that the penalty may lose in an early iteration
_LEAST = 1e-8  # penalty, over the objective's scale
_ROUNDING = 1e-14  # of a scaled violation
_SETTLING = 30  # iterations


class Merit:
    def __init__(self, penalised: Mask, memory: int) -> None:
        self.penalised, self.is_plain = penalised, not penalised.any()
        self.penalty = 0.0
        self.penalty_scales: Array = np.ones(int(penalised.sum()))
        self.recent: deque[Point] = deque(maxlen=memory + 1)
        self.updates = 0
        self._known: dict[Point, float] = {}  # violations in the present scales

    @property
    def _freedom(self) -> float:
        """How far the scales and the penalty may still move: from 1 down to 0, with a finite sum over the run."""
        return 1 / (1 + (self.updates / _SETTLING) ** 2)

    def rescale(self, model: Subproblem) -> None:
        """Scale each violation by its gradient's norm. The scales settle, so that the merit becomes one function."""
        if not self.is_plain:
            present = np.maximum(model.norms, model.point.violations)[self.penalised]
            self.penalty_scales = self.penalty_scales * (present / self.penalty_scales) ** self._freedom
            self.updates, self._known = self.updates + 1, {}

    def violation(self, violations: Array) -> float:
        if self.is_plain:
            return 0.0
        scaled = violations[self.penalised] / self.penalty_scales
        return math.sqrt(scaled @ scaled)

    def violation_at(self, point: Point) -> float:
        """It is asked for several times in each iteration."""
        if self.is_plain:
            return 0.0
        if point not in self._known:
            self._known[point] = self.violation(point.violations)
        return self._known[point]

    def __call__(self, point: Point) -> float:
        return point.value + self.penalty * self.violation_at(point)

    def reference(self) -> float:
        """The merit to beat: the largest of the last M + 1, which in mode 0 is the present one."""
        return max(map(self, self.recent))

    def predicted_violation(self, model: Subproblem, moved: Array) -> float:
        if self.is_plain:
            return 0.0
        return self.violation(
            np.maximum(np.maximum(model.lower - moved, moved - model.upper), 0)[model.n :] * model.norms
        )

    def update(self, model: Subproblem, step: Step) -> float:
        """Set the penalty so that d descends, and return the merit's predicted decrease.

        It exceeds both the norm of the scaled multipliers and (g.d + d'Hd/2) / (the predicted fall in violation).
        """
        slope = model.linear_change(step.d)
        if self.is_plain:
            return -slope
        closed = self.violation_at(model.point) - self.predicted_violation(model, step.values)
        y = (step.multipliers[model.n :] * model.objective_scale / model.norms)[self.penalised] * self.penalty_scales
        needed = 0.0 if step.relaxed else _MARGIN * math.sqrt(y @ y)
        if closed > _ROUNDING:
            needed = max(needed, _MARGIN * (slope + 0.5 * model.objective_scale * (step.d @ model.H @ step.d)) / closed)
        # It may fall, since an early large penalty would force short steps; but ever more slowly, against cycling.
        self.penalty = max(needed, self.penalty * (1 - _FALL * self._freedom), _LEAST * model.objective_scale)
        return self.penalty * max(closed, 0.0) - slope
