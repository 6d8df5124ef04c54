"""What is tried when the first method does not settle a problem: the other general methods, and then a multistart."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle, islice
from typing import NamedTuple

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Status
from nlp_cli.driver import choice
from nlp_cli.driver.judging import Attempt
from nlp_cli.proposer.verdict import is_far_outside

_QUICK_DENSE = 400  # variables up to which a dense method is worth trying after the sparse one
_DISTANCES = (0.01, 0.3, 1.0, 3.0, 10.0)  # in the variables' scales
_GIVEN_START = 0.0
_STARTS = 6
_SMALL, _STARTS_IF_SMALL = 20, 20  # with few variables, a local conflict is worth more evidence


class Retry(NamedTuple):
    """It starts at a random point this far from the given start; or, for None, where the first method ended."""

    algorithm: str
    distance: float | None = None


def retries(problem: Problem, options: Options, first: Attempt, thorough: bool) -> Iterator[Retry]:
    """A method that was asked for is never replaced, and tries other starts only if it found no feasible point.

    `thorough` is False inside a global search, which has a multistart of its own."""
    if options.algorithm == "auto":
        methods = [name for name in ("sqp", "interior", "fsqp") if _suits(problem, options, name, first)]
        others = [name for name in methods if name != first.algorithm]
        if first.algorithm != "highs" and _suits(problem, options, "highs", first):
            yield Retry("highs")
        yield from (Retry(name) for name in reversed(others) if name != "interior")
        if thorough and "interior" in others:
            yield Retry("interior", _GIVEN_START)
    else:
        methods = [name for name in ("fsqp", "sqp") if name == first.algorithm and first.status is Status.INFEASIBLE]
    if thorough and first.algorithm != "lsq":  # which has searched by itself
        in_conflict = not first.verdict.feasible and is_far_outside(problem, first.verdict.x)
        count = _STARTS_IF_SMALL if problem.n <= _SMALL and in_conflict else _STARTS
        yield from islice(map(Retry, cycle(methods), cycle(_DISTANCES)), count)


def _suits(problem: Problem, options: Options, name: str, first: Attempt) -> bool:
    if choice.obstacle(problem, name) or (options.feasible and not choice.keeps_feasible(problem, name)):
        return False
    is_large = problem.n > _QUICK_DENSE
    if name == "interior":  # it needs exact second derivatives
        return options.gradient == "symbolic" and problem.objective.exact and not (is_large and first.outcome.conflict)
    return name == "highs" or not (first.algorithm in ("interior", "highs") and (is_large or first.outcome.conflict))
