"""Whether a run is still getting anywhere, and the best point that it has seen."""

from __future__ import annotations

import math

from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.steps.point import Point

_PATIENCE = 40  # iterations
_CLOSER = 0.99  # of the least violation so far
_LOWER = 1e-10  # of the objective


class Progress:
    def __init__(self, start: Point, merit: Merit, memory: int) -> None:
        self.best, self.merit, self.memory = start, merit, memory
        self.idle = 0  # iterations since the objective or the constraints' violation last fell noticeably
        self._value, self._violations = math.inf, start.violations

    def record(self, point: Point, negligible: float = 0.0) -> None:
        """`negligible` is a decrease in the objective that does not count."""
        if not self.merit.is_plain or point.value <= self.best.value:
            self.best = point
        violation, least = self.merit.violation(point.violations), self.merit.violation(self._violations)
        lower = point.value < self._value - negligible - _LOWER * abs(point.value)
        self.idle += 1
        if lower or violation < _CLOSER * least:
            self.idle, self._value, self._violations = (
                0,
                point.value,
                point.violations if violation < least else self._violations,
            )

    @property
    def ceased(self) -> bool:
        return self.idle >= _PATIENCE + self.memory
