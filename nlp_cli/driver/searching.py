"""A global search: a strategy over verified local solves, spread over workers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError
from nlp_cli.core.events import Halt, Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Status
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.search import strategies
from nlp_cli.search.region import BoxRegion
from nlp_cli.search.tally import Minimum, Tally
from nlp_cli.workers.executor import Lost
from nlp_cli.workers.placement import executor_for

if TYPE_CHECKING:
    from nlp_cli.signals.design import Design


class LocalSolver:
    """One start of a search. Its deadline is on the wall clock, which workers on other machines share."""

    def __init__(self, options: Options, algorithm: str, monitor: Monitor) -> None:
        self.options, self.algorithm = options, algorithm
        self.deadline = time.time() + monitor.deadline - time.monotonic()

    @np.errstate(all="ignore")
    def __call__(self, problem: Problem, start: Array) -> Minimum:
        monitor = Monitor(time_limit=self.deadline - time.time())
        try:
            attempt = LocalRun(problem.at(start), self.options, monitor, thorough=False).solve(self.algorithm)
        except Halt:
            return Minimum(start, np.inf, False, False, (monitor.iterations, monitor.ncallf, monitor.ncallc))
        infeasible, value = attempt.rank(problem)
        return Minimum(
            attempt.outcome.x,
            np.inf if infeasible else value,
            attempt.status is Status.OPTIMAL,
            attempt.verdict.second_order == "strict",
            (monitor.iterations, monitor.ncallf, monitor.ncallc),
            attempt.status is Status.UNBOUNDED,
        )


def search(
    problem: Problem, design: Design | None, algorithm: str, options: Options, monitor: Monitor, details: dict[str, Any]
) -> Array:
    """The best point found. `details` gets the account of the search, even if it is cut short."""
    name = options.search or "screened"
    local = LocalSolver(options, algorithm, monitor)
    if design is None and name in ("es", "homotopy"):
        raise InputError(f"--global {name} is for signal sets only", None, "Use --global mlsl or --global multistart.")
    region: Any = design or BoxRegion(
        problem, LocalSolver(options._replace(algorithm="auto", classic=False), "fsqp", monitor)
    )
    strategy: Any = getattr(strategies, name, None)
    if strategy is None:
        from nlp_cli.signals import strategies as own

        strategy = {"screened": own.screened, "es": own.expanded_space, "homotopy": own.homotopy}[name]
    with executor_for(options, (options.starts or 100) / (1 if name == "es" else 10)) as executor:

        def mapper(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
            return (None if isinstance(answer, Lost) else answer for answer in executor.map(function, items))

        tally = Tally(problem, local, mapper, monitor, None if design else region.widths)
        try:
            strategy(tally, region, options)
        finally:
            details["search"] = {"strategy": name, "seed": options.seed} | tally.summary()
    return tally.best.x if tally.best else problem.start
