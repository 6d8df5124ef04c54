"""Local solves from many starts, and the distinct minima that they reach."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.events import Monitor, Progress
from nlp_cli.core.problem import Problem

_SAME_VALUE = 1e-7
_SAME_PLACE = 1e-3  # of the box
_LISTED = 50


class Minimum(NamedTuple):
    """Where one local solve ended, and what it cost."""

    x: Array
    value: float  # infinite if x is not feasible
    verified: bool
    isolated: bool
    counts: tuple[int, int, int]  # iterations, ncallf, ncallc
    unbounded: bool = False


Local: TypeAlias = Callable[[Problem, Array], Minimum]  # it must pickle
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]  # in order; None for a lost item
Stage: TypeAlias = Callable[..., tuple[int, int]]  # solves finished in this batch -> the whole search's done and total


class Tally:
    """`widths` are the box's; without them, minima of equal value count as one, as relabelled signal sets should."""

    def __init__(self, problem: Problem, local: Local, mapper: Mapper, monitor: Monitor, widths: Array | None) -> None:
        self.problem, self.local, self.mapper, self.monitor, self.widths = problem, local, mapper, monitor, widths
        self.minima: list[Minimum] = []
        self.hits: list[int] = []
        self.best: Minimum | None = None
        self.solves = self.failures = 0
        self.facts: dict[str, Any] = {}

    def solve(self, starts: Sequence[Array], stage: Stage | None = None) -> None:
        self.run(partial(self.local, self.problem), starts, stage)

    def run(self, function: Callable[[Any], Minimum], items: Sequence[Any], stage: Stage | None = None) -> None:
        for count, found in enumerate(self.mapper(function, items), 1):
            self.add(found)
            self.progress(*(stage(count) if stage else (count, len(items))))

    def progress(self, done: int, total: int) -> None:
        self.monitor.emit(Progress(done, total, self.best and self.problem.sign * self.best.value))
        self.monitor.check_time()

    def count(self, counts: Iterable[int]) -> None:
        monitor, (iterations, ncallf, ncallc) = self.monitor, counts
        monitor.iterations += iterations
        monitor.ncallf += ncallf
        monitor.ncallc += ncallc

    def add(self, found: Minimum | None) -> None:
        self.solves += 1
        self.failures += not (found and found.verified)
        if found is None:
            return
        self.count(found.counts)
        if found.verified:
            k = next((k for k, known in enumerate(self.minima) if self._same(known, found)), len(self.minima))
            if k == len(self.minima):
                self.minima.append(found)
                self.hits.append(0)
            self.hits[k] += 1
        if np.isfinite(found.value) and (self.best is None or _rank(found) < _rank(self.best)):
            self.best = found
            self.monitor.visit(found.x, found.value, self.problem.violation(found.x))

    def _same(self, a: Minimum, b: Minimum) -> bool:
        if self.widths is None or not (a.isolated or b.isolated):
            return abs(a.value - b.value) <= _SAME_VALUE * max(abs(a.value), abs(b.value)) + 1e-12
        return bool((np.abs(a.x - b.x)[: len(self.widths)] <= _SAME_PLACE * self.widths).all())

    def summary(self) -> dict[str, Any]:
        problem = self.problem
        ranked = sorted(zip(self.minima, self.hits, strict=True), key=lambda pair: pair[0].value)
        minima = [
            {"objective": problem.sign * found.value, "hits": hits, "x": problem.named(found.x)}
            for found, hits in ranked[:_LISTED]
        ]
        return self.facts | {
            "local_solves": self.solves,
            "failed": self.failures,
            "distinct": len(ranked),
            "minima": minima,
        }


def _rank(found: Minimum) -> float:
    """An unverified point must be clearly lower to displace a verified one."""
    return -np.inf if found.unbounded else found.value + (0.0 if found.verified else 1e-6 * abs(found.value) + 1e-9)
