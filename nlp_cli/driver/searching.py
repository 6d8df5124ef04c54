"""A global search: a strategy over verified local solves, spread over workers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Halt, Monitor
from nlp_cli.driver import choice
from nlp_cli.driver.answer import inform_for
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.proposer.diagnosis import listed
from nlp_cli.search import strategies
from nlp_cli.search.region import BoxRegion
from nlp_cli.search.tally import Known, Minimum, Tally
from nlp_cli.workers.executor import Lost
from nlp_cli.workers.placement import executor_for

if TYPE_CHECKING:
    from nlp_cli.signals.design import Design


class LocalSolver:
    """One start of a search. It travels with the seconds that are left, since machines do not share a clock."""

    def __init__(self, options: Options, algorithm: str, seconds: float) -> None:
        self.options, self.algorithm, self.deadline = options, algorithm, time.monotonic() + seconds

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalSolver, (self.options, self.algorithm, self.deadline - time.monotonic())

    @np.errstate(all="ignore")
    def __call__(self, problem: Problem, start: Array, known: Known | None = None) -> Minimum:
        monitor = Monitor(time_limit=self.deadline - time.monotonic())
        try:
            posed, near = problem.at(start), start
            if known and known.minima and self.options.gradient == "symbolic" and not problem.structure.norms:
                outcome = choice.solver(self.algorithm)(posed, self.options, monitor)
                if outcome.stop is None and (again := known.reached(outcome.x, problem.value(outcome.x))):
                    return again._replace(counts=_counts(monitor))
                near = outcome.x if finite(outcome.x) else start
            attempt = LocalRun(posed, self.options, monitor, thorough=False).solve(self.algorithm, near)
        except Halt:
            if monitor.remaining():  # it came from outside, and is for the whole search
                raise
            return Minimum(start, np.inf, False, False, _counts(monitor), failure=Status.TIME_LIMIT.value)
        infeasible, value = attempt.rank(problem)
        return Minimum(
            attempt.verdict.x,
            np.inf if infeasible else value,
            attempt.status is Status.OPTIMAL,
            attempt.verdict.second_order == "strict",
            _counts(monitor),
            attempt.status is Status.UNBOUNDED,
            attempt.status.value,
            attempt.verdict.margin if attempt.verdict.optimal else 0.0,
        )


def _counts(monitor: Monitor) -> tuple[int, int, int]:
    return monitor.iterations, monitor.ncallf, monitor.ncallc


def search(
    problem: Problem, design: Design | None, algorithm: str, options: Options, monitor: Monitor, details: dict[str, Any]
) -> Array:
    """The best point found. `details` gets the account of the search, even if it is cut short."""
    name = options.search or "screened"
    local = LocalSolver(options, algorithm, monitor.remaining())
    if design is None and name in ("es", "homotopy"):
        asked, *others = (options.spelled("global", each) for each in (name, "mlsl", "multistart"))
        raise InputError(f"{asked} is for signal sets only", None, f"Use {' or '.join(others)}.")
    if name == "prove":
        raise InputError(f"{options.spelled('global', name)} cannot take a signal set", None, "Leave it out.")
    region: Any = design or BoxRegion(
        problem, LocalSolver(options._replace(algorithm="auto", classic=False), "fsqp", monitor.remaining())
    )
    strategy: Any = getattr(strategies, name, None)
    if strategy is None:
        from nlp_cli.signals import strategies as own

        strategy = {"screened": own.screened, "es": own.expanded_space, "homotopy": own.homotopy}[name]
    with executor_for(options, (options.starts or 100) / (1 if name == "es" else 10)) as executor:

        def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            return (answer.reason if isinstance(answer, Lost) else answer for answer in executor.map(function, items))

        tally = Tally(problem, local, mapper, monitor, None if design else region.widths)
        try:
            strategy(tally, region, options)
        finally:
            details["search"] = {"strategy": name, "seed": options.seed} | tally.summary()
    return tally.best.x if tally.best else problem.start


def qualify(result: Result) -> None:
    """Add to the verdict on the best point what the search as a whole can claim."""
    facts = result.details["search"]
    solves, lost = facts["local_solves"], sum(facts["lost"].values())
    if lost:
        flaw = f"{lost:,} of the search's {solves:,} local solves gave no answer, because {next(iter(facts['lost']))}."
    elif not facts["distinct"]:
        endings = listed([f"{count:,} ended as {status}" for status, count in facts["failures"].items()])
        flaw = f"None of the search's local solves was verified: {endings}."
    else:
        if result.success and not result.proved_global:
            result.message = f"Best found in {solves:,} local solves: a local optimum, not proved to be global."
        return
    if result.success:
        result.status, result.inform = Status.STALLED, inform_for(Status.STALLED)
        result.message = f"{flaw} The point shown is a local optimum, but the search does not support it."
    else:
        result.notes.append(flaw)
