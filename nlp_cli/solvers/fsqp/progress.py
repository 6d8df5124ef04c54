"""Whether a run is still getting anywhere, and the best point that it has seen."""

from __future__ import annotations

import math

from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.steps.point import Point

_PATIENCE = 40  # iterations
_CLOSER = 0.99  # of the least miss so far
_LOWER = 1e-10  # of the objective


class Progress:
    def __init__(self, start: Point, merit: Merit, memory: int) -> None:
        self.best, self.merit, self.memory = start, merit, memory
        self.idle = 0  # iterations since the objective or the rows' miss last fell noticeably
        self._value, self._excess = math.inf, start.excess

    def record(self, point: Point, negligible: float = 0.0) -> None:
        """`negligible` is a fall in the objective that does not count."""
        if not self.merit.is_plain or point.value <= self.best.value:
            self.best = point
        miss, least = self.merit.miss(point.excess), self.merit.miss(self._excess)
        lower = point.value < self._value - negligible - _LOWER * abs(point.value)
        self.idle += 1
        if lower or miss < _CLOSER * least:
            self.idle, self._value, self._excess = 0, point.value, point.excess if miss < least else self._excess

    @property
    def ceased(self) -> bool:
        return self.idle >= _PATIENCE + self.memory
