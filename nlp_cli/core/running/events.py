"""What solvers tell the outside while they run. Printing, traces and progress bars listen."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias, TypeVar

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.core.running.stopping import Clock, by_caller, stoppable
from nlp_cli.core.running.stopping import Halt as Halt


class Started(NamedTuple):
    """A local solver begins; under `auto` there may be several in turn."""

    algorithm: str


class Iterate(NamedTuple):
    """A point of the run. `x` and `objective` are the Problem's: helpers follow the user's variables,
    and a maximisation is negated. The start is iteration 0."""

    iteration: int
    phase: int  # 1 while seeking feasibility, then 2
    x: Array
    objective: float | None  # None where FSQP may not evaluate it
    violation: float
    ncallf: int
    ncallc: int
    ktnorm: float | None = None
    maxobj: float | None = None  # FSQP's mode 1
    step: str = ""  # the kind of step that led here


class Detail(NamedTuple):
    """One labelled number or array from inside an iteration (iprint 3)."""

    label: str
    value: Any


class Progress(NamedTuple):
    """How far a global search has come; `best` has the user's sign."""

    done: int
    total: int
    best: float | None


class Transcribed(NamedTuple):
    """A dynamic problem as it was last solved, and its result with nothing hidden. Charts of a fit need both."""

    problem: Problem
    result: Result


class Bounds(NamedTuple):
    """How far branch and bound has come. The values have the user's sign, and are None until there is one."""

    seconds: float
    nodes: int
    best: float | None
    bound: float | None
    gap: float | None


Event: TypeAlias = Started | Iterate | Detail | Progress | Bounds | Transcribed
Listener: TypeAlias = Callable[[Event], None]
T = TypeVar("T")

_SMALL = 200  # variables, constraints and pieces, up to which no call into C is long enough to delay Ctrl-C
_FEASIBLE = 1e-9  # the violation below which iterates are ranked by objective


class Monitor:
    """The counters, the clock and the best point of one run, shared by the solvers that take part in it.

    Solvers add to the counters themselves. They let Halt and KeyboardInterrupt pass, which may come at any
    line; the caller then falls back on `best`.
    """

    def __init__(
        self, listeners: Iterable[Listener] = (), time_limit: float | None = None, detailed: bool = False
    ) -> None:
        self.listeners = list(listeners)
        self.clock = Clock(time_limit)
        self.detailed = detailed and bool(self.listeners)  # whether Detail events are wanted
        self.iterations = self.ncallf = self.ncallc = 0
        self.best: Iterate | None = None
        self._outer: Problem | None = None

    @property
    def deadline(self) -> float:
        """On time.monotonic(), which other machines do not share: send them `remaining()`."""
        return self.clock.deadline

    def remaining(self) -> float:
        """Seconds; infinite if there is no limit."""
        return max(self.clock.deadline - time.monotonic(), 0.0)

    def supervise(self, problem: Problem, work: Callable[[], T]) -> T:
        """Do work on a problem so that the time limit and Ctrl-C hold at once, even inside a long call into C.

        A black box's functions are the user's own code, which stays on the user's thread and is never broken into.
        """
        small = problem.n + problem.constraints.size + problem.objective.size <= _SMALL and self.deadline == math.inf
        return work() if small or not problem.objective.exact else stoppable(work, self.clock)

    def budget(self, miter: int | None, default: int) -> int:
        """The count of iterations at which a solver must stop: the user's limit is for the whole run."""
        return self.iterations + default if miter is None else miter

    def quiet(self) -> Monitor:
        """A monitor for side work: the same deadline, but no listeners and counters of its own."""
        other = Monitor()
        other.clock = self.clock
        return other

    @contextmanager
    def seen_as(self, problem: Problem) -> Iterator[None]:
        """While a larger, equivalent problem is solved, report its iterates as points of this one."""
        self._outer = problem
        try:
            yield
        finally:
            self._outer = None

    def emit(self, event: Event) -> None:
        if self.listeners:
            by_caller(self._tell, event)

    def _tell(self, event: Event) -> None:
        for listener in self.listeners:
            listener(event)

    def detail(self, label: str, value: Any) -> None:
        if self.detailed:
            self.emit(Detail(label, value))

    def check_time(self) -> None:
        self.clock.check()

    def visit(
        self,
        x: Array,
        objective: float | None,
        violation: float,
        ktnorm: float | None = None,
        *,
        phase: int = 2,
        maxobj: float | None = None,
        step: str = "",
    ) -> None:
        """Report an iterate, numbered by `iterations`. `x` is kept, so it must not be written to afterwards."""
        if self._outer:
            x = x[: self._outer.n]
            objective, violation = None if objective is None else self._outer.value(x), self._outer.violation(x)
        event = Iterate(self.iterations, phase, x, objective, violation, self.ncallf, self.ncallc, ktnorm, maxobj, step)
        if self.best is None or _rank(event) <= _rank(self.best):
            self.best = event
        self.emit(event)
        self.check_time()


def _rank(point: Iterate) -> tuple[float, float]:
    miss = 0.0 if point.violation <= _FEASIBLE and point.phase == 2 else point.violation
    value = math.inf if point.objective is None else point.objective
    return (math.inf if math.isnan(miss) else miss, math.inf if math.isnan(value) else value)
