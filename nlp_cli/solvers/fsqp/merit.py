"""What a search must lower: the objective, plus a penalty on the rows that are allowed to be missed.

In FSQP those are the nonlinear equalities alone. That is Mayne and Polak's penalty, with each equality oriented
afresh at every iterate. In SQP they are all the nonlinear rows.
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
_LEAST = 1e-8  # penalty, in the objective's unit
_ROUNDING = 1e-14  # of a scaled miss
_SETTLING = 30  # iterations


class Merit:
    def __init__(self, soft: Mask, memory: int) -> None:
        self.soft, self.is_plain = soft, not soft.any()
        self.penalty = 0.0
        self.scales: Array = np.ones(int(soft.sum()))
        self.recent: deque[Point] = deque(maxlen=memory + 1)
        self.updates = 0

    @property
    def _freedom(self) -> float:
        return 1 / (1 + (self.updates / _SETTLING) ** 2)

    def rescale(self, model: Subproblem) -> None:
        """Each row's miss is measured against its slope. The scales settle, so that the merit becomes one function."""
        if not self.is_plain:
            present = np.maximum(model.norms, model.point.excess)[self.soft]
            self.scales = self.scales * (present / self.scales) ** self._freedom
            self.updates += 1

    def miss(self, excess: Array) -> float:
        if self.is_plain:
            return 0.0
        scaled = excess[self.soft] / self.scales
        return math.sqrt(scaled @ scaled)

    def __call__(self, point: Point) -> float:
        return point.value + self.penalty * self.miss(point.excess)

    def reference(self) -> float:
        """The merit to beat: the largest of the last M + 1, which in mode 0 is the present one."""
        return max(map(self, self.recent))

    def predicted_miss(self, model: Subproblem, moved: Array) -> float:
        if self.is_plain:
            return 0.0
        return self.miss(np.maximum(np.maximum(model.lower - moved, moved - model.upper), 0)[model.n :] * model.norms)

    def update(self, model: Subproblem, step: Step) -> float:
        """Set the penalty so that the step descends, and return the fall that the linear model predicts."""
        slope = model.slope(step.d)
        if self.is_plain:
            return -slope
        closed = self.miss(model.point.excess) - self.predicted_miss(model, step.values)
        prices = (step.multipliers[model.n :] * model.unit / model.norms)[self.soft] * self.scales
        needed = 0.0 if step.relaxed else _MARGIN * math.sqrt(prices @ prices)
        if closed > _ROUNDING:
            needed = max(needed, _MARGIN * (slope + 0.5 * model.unit * (step.d @ model.H @ step.d)) / closed)
        # It may fall, since an early large penalty would force short steps; but ever more slowly, against cycling.
        self.penalty = max(needed, self.penalty * (1 - _FALL * self._freedom), _LEAST * model.unit)
        return self.penalty * max(closed, 0.0) - slope
