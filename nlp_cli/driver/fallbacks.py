"""What is tried, in order, when the first method does not settle a problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Status
from nlp_cli.driver import choice

_FEW = 20
_QUICK_DENSE = 400  # variables up to which a dense method is worth trying after the sparse one


class Situation(NamedTuple):
    """`thorough` is False inside a global search, where another start is the better use of time.

    `status` is that of the `first` method, and `feasible` says whether any attempt has ended at a feasible point.
    """

    problem: Problem
    options: Options
    first: str
    status: Status
    feasible: bool
    thorough: bool
    conflict: bool  # a local one has been verified


class Fallback(NamedTuple):
    """`start` is the user's, the first attempt's end, or so many lengths from the user's."""

    algorithm: str
    start: Literal["given", "end"] | float
    when: Callable[[Situation], bool]
    bfgs: bool = False


def _curved(case: Situation) -> bool:
    return case.thorough and not case.problem.linear.all()


def _exact(case: Situation) -> bool:
    return case.options.gradient == "symbolic" and case.problem.objective.exact


def _small_and_infeasible(case: Situation) -> bool:
    return (
        case.thorough
        and not case.feasible
        and case.problem.n <= _FEW
        and case.options.algorithm == "auto"
        and _exact(case)
    )


FALLBACKS = (
    # Where the sparse method was the quicker, several runs of it cost less than one of a dense method.
    *(Fallback("interior", far, lambda case: case.thorough and case.first == "interior") for far in (0.01, 0.1, 0.3)),
    Fallback("fsqp", "end", lambda case: case.first != "fsqp"),
    Fallback("sqp", "end", lambda case: True),
    Fallback("interior", "given", lambda case: case.thorough and case.first != "interior" and _exact(case)),
    Fallback("sqp", "given", _curved),
    # Far from a minimum, exact curvature can lead into a valley that BFGS passes by.
    Fallback("fsqp", "given", lambda case: case.thorough and case.feasible and _exact(case), bfgs=True),
    *(
        Fallback(name, distance, lambda case: case.thorough and case.first != "lsq")  # lsq has searched by itself
        for name, distance in zip(("fsqp", "sqp") * 3, (0.01, 0.3, 1.0, 1.0, 3.0, 3.0), strict=True)
    ),
    # `infeasible` is a strong word, and a small problem can afford more evidence for it.
    *(Fallback("interior", distance, _small_and_infeasible) for distance in (1.0, 3.0, 10.0) * 4),
)


def adapted(fallback: Fallback, case: Situation) -> Fallback | None:
    """The fallback as it applies now, if it does.

    A method that was asked for is never replaced, and tries other starts only if it found no feasible point.
    """
    problem, options = case.problem, case.options
    if options.algorithm != "auto":
        if case.status is not Status.INFEASIBLE or isinstance(fallback.start, str) or case.first not in ("fsqp", "sqp"):
            return None
        fallback = fallback._replace(algorithm=case.first)
    name = fallback.algorithm
    large, dense = problem.n > _QUICK_DENSE, name != "interior" and case.first == "interior"
    slow = (large and dense) or (case.conflict and (large or dense))
    breaks_promise = options.feasible and not choice.keeps_feasible(problem, name)
    return fallback if fallback.when(case) and not (slow or breaks_promise or choice.obstacle(problem, name)) else None
