"""Whether a run is still getting anywhere, and the best point that it has seen."""

from __future__ import annotations

import math

from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.steps.point import Point

_PATIENCE = 40  # iterations
_LEVEL, _STUCK = 1e-3, 8  # a relative change, and iterations, which let a small trust box grow to its widest
_CLOSER = 0.99  # of the least violation so far
_LOWER = 1e-10  # of the objective


class Progress:
    def __init__(self, start: Point, merit: Merit, memory: int) -> None:
        self.best, self.merit, self.memory = start, merit, memory
        self.idle = 0  # iterations since the objective or the constraints' violation last fell noticeably
        self._value, self._nearest = math.inf, start
        self._last, self._stuck = start, 0

    def record(self, point: Point, negligible: float = 0.0, relaxed: bool = False) -> None:
        """`negligible` is a decrease in the objective that does not count. A step is `relaxed` if the linearised
        constraints could not be met; if such steps leave the violation as it is, that has a local minimum here."""
        if not self.merit.is_plain or point.value <= self.best.value:
            self.best = point
        violation, least = self.merit.violation_at(point), self.merit.violation_at(self._nearest)
        lower = point.value < self._value - negligible - _LOWER * abs(point.value)
        change = abs(violation - self.merit.violation_at(self._last))
        is_level = relaxed and not lower and change < _LEVEL * violation
        self.idle, self._stuck, self._last = self.idle + 1, (self._stuck + 1) * is_level, point
        if lower or violation < _CLOSER * least:
            self.idle, self._value = 0, point.value
            self._nearest = point if violation < least else self._nearest

    @property
    def ceased(self) -> bool:
        return self.idle >= _PATIENCE + self.memory or self._stuck >= _STUCK
