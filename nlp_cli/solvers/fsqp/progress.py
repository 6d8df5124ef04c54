"""Whether a run is still getting anywhere, and the best point that it has seen."""

from __future__ import annotations

import math

from nlp_cli.solvers.point import Point

_PATIENCE = 40  # iterations
_CLOSER = 0.99


class Progress:
    """`feasible` says that every iterate is, so that only the objective counts."""

    def __init__(self, start: Point, feasible: bool, memory: int) -> None:
        self.best, self.feasible, self.memory = start, feasible, memory
        self.idle = 0  # iterations since the objective or the violation last fell noticeably
        self._value = self._miss = math.inf

    def record(self, point: Point, negligible: float = 0.0) -> None:
        """`negligible` is a fall in the objective that does not count."""
        if not self.feasible or point.value <= self.best.value:
            self.best = point
        lower = point.value < self._value - negligible - 1e-10 * abs(point.value)
        closer = not self.feasible and point.violation < _CLOSER * self._miss
        self.idle = 0 if lower or closer else self.idle + 1
        if lower or closer:
            self._value, self._miss = point.value, min(point.violation, self._miss)

    @property
    def ceased(self) -> bool:
        return self.idle >= _PATIENCE + self.memory
