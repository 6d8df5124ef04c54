"""Local solves from many starts, and the distinct minima that they reach."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import takewhile
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor, Progress
from nlp_cli.search import symmetry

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
    failure: str = ""  # how it ended, if it is not verified
    resolution: float = 0.0  # the change in the objective that the verdict cannot tell from none


class Known(NamedTuple):
    """Verified minima. `widths` are the box's; without them, equal values count as one, as for signal sets."""

    minima: list[Minimum]
    widths: Array | None

    def position(self, found: Minimum) -> int | None:
        return next((k for k, minimum in enumerate(self.minima) if self._same(minimum, found)), None)

    def _same(self, a: Minimum, b: Minimum) -> bool:
        if self.widths is None or not (a.isolated or b.isolated):
            return _same_value(a, b)
        return bool((np.abs(a.x - b.x)[: len(self.widths)] <= _SAME_PLACE * self.widths).all())

    def reached(self, x: Array, value: float) -> Minimum | None:
        """The one that a solve has ended at, if any, which spares verifying it again."""
        found = Minimum(x, value, False, False, (0, 0, 0))
        k = self.position(found)
        return self.minima[k] if k is not None and _same_value(self.minima[k], found) else None


class Local(Protocol):
    """One local solve. It must pickle."""

    def __call__(self, problem: Problem, start: Array, known: Known | None = None) -> Minimum: ...


Mapper: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]  # in order; for a lost item, why
Stage: TypeAlias = Callable[..., tuple[int, int]]  # solves finished in this batch -> the whole search's done and total


class Tally:
    def __init__(self, problem: Problem, local: Local, mapper: Mapper, monitor: Monitor, widths: Array | None) -> None:
        self.problem, self.local, self.mapper, self.monitor, self.widths = problem, local, mapper, monitor, widths
        self.minima: list[Minimum] = []
        self.hits: list[int] = []
        self.best: Minimum | None = None
        self.solves = 0
        self.failures: Counter[str] = Counter()  # the unverified solves, by how they ended
        self.losses: Counter[str] = Counter()  # the solves that gave no answer, by why
        self.facts: dict[str, Any] = {}

    def solve(self, starts: Sequence[Array], stage: Stage | None = None) -> None:
        """Each start is told of the best minima as they are now, so that the number of workers changes nothing."""
        known = Known(sorted(self.minima, key=lambda found: found.value)[:_LISTED], self.widths)
        self.run(partial(self.local, self.problem, known=known), starts, stage)

    def run(self, function: Callable[[Any], Minimum], items: Sequence[Any], stage: Stage | None = None) -> None:
        for count, found in enumerate(self.mapper(function, items), 1):
            self.add(found)
            self.progress(*(stage(count) if stage else (count, len(items))))

    def progress(self, done: int, total: int) -> None:
        self.monitor.emit(Progress(done, total, self.best and self.problem.statement.sign * self.best.value))
        self.monitor.check_time()

    def count(self, counts: Iterable[int]) -> None:
        monitor, (iterations, ncallf, ncallc) = self.monitor, counts
        monitor.iterations += iterations
        monitor.ncallf += ncallf
        monitor.ncallc += ncallc

    def add(self, found: Minimum | str) -> None:
        self.solves += 1
        if isinstance(found, str):
            self.losses[found] += 1
            return
        self.count(found.counts)
        if found.verified:
            if (k := Known(self.minima, self.widths).position(found)) is None:
                k = len(self.minima)
                self.minima.append(found)
                self.hits.append(0)
            self.hits[k] += 1
        else:
            self.failures[found.failure] += 1
        if np.isfinite(found.value) and (self.best is None or _displaces(found, self.best)):
            self.best = found
            self.monitor.visit(found.x, found.value, self.problem.violation(found.x))

    def summary(self) -> dict[str, Any]:
        problem = self.problem
        ranked = sorted(zip(self.minima, self.hits, strict=True), key=lambda pair: pair[0].value)

        def listed(found: Minimum, hits: int) -> dict[str, Any]:
            return {"objective": problem.statement.sign * found.value, "hits": hits, "x": problem.named(found.x)}

        classes = self._classes(ranked)
        return self.facts | {
            "local_solves": self.solves,
            "failed": self.failures.total() + self.losses.total(),
            "failures": dict(self.failures.most_common()),
            "lost": dict(self.losses.most_common()),
            "distinct": len(ranked),
            "minima": [listed(*pair) for pair in ranked[:_LISTED]],
            "distinct_up_to_symmetry": len(classes),
            "up_to_symmetry": [
                listed(copies[0][0], sum(hits for _, hits in copies)) | {"copies": len(copies)}
                for copies in classes[:_LISTED]
            ],
        }

    def _classes(self, ranked: list[tuple[Minimum, int]]) -> list[list[tuple[Minimum, int]]]:
        """The minima in order of value, with symmetric copies together."""
        shape = cache(lambda k: symmetry.shape(self.problem, ranked[k][0].x))

        def ties(found: Minimum, copies: list[int]) -> bool:
            return _same_value(ranked[copies[0]][0], found)

        classes: list[list[int]] = []
        for k, (found, _) in enumerate(ranked):
            tied = takewhile(partial(ties, found), reversed(classes))
            if copies := next((copies for copies in tied if symmetry.alike(shape(copies[0]), shape(k))), None):
                copies.append(k)
            else:
                classes.append([k])
        return [[ranked[k] for k in copies] for copies in classes]


def _same_value(a: Minimum, b: Minimum) -> bool:
    return abs(a.value - b.value) <= _SAME_VALUE * max(abs(a.value), abs(b.value)) + a.resolution + b.resolution


def _displaces(found: Minimum, best: Minimum) -> bool:
    """An unverified point must be clearly lower than a verified one to be preferred."""
    if found.unbounded or best.unbounded:
        return not best.unbounded
    if found.verified != best.verified and _same_value(found, best):
        return found.verified
    return found.value < best.value
