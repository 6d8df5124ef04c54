"""Which algorithms fit a problem, and which one `auto` takes.

Each algorithm's folder has `method.py`, with a function of its name, and `suitability.py`, with two functions:
`obstacle(problem)` says why it cannot take a problem, and `claim(problem, options)` why `auto` should give it one.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers import Solver

# The first to claim a problem gets it, and the last claims any.
_PRECEDENCE = ("lsq", "conopt", "flipschitz", "highs", "interior", "l1", "fsqp")
_FEASIBLE = ("fsqp", "interior", "lsq")  # those whose iterates, once they meet the inequalities, go on meeting them


def _module(algorithm: str, part: str) -> ModuleType:
    return import_module(f"nlp_cli.solvers.{'fsqp' if algorithm == 'sqp' else algorithm}.{part}")


def solver(algorithm: str) -> Solver:
    return getattr(_module(algorithm, "method"), algorithm)


def obstacle(problem: Problem, algorithm: str) -> str | None:
    """Why this algorithm cannot take the problem, or None if it can."""
    return _module(algorithm, "suitability").obstacle(problem)


def fits_dense_methods(problem: Problem) -> bool:
    return obstacle(problem, "fsqp") is None


def keeps_feasible(problem: Problem, algorithm: str) -> bool:
    """Whether it keeps the promise of `feasible`. Every method keeps to the bounds."""
    return algorithm in _FEASIBLE or not problem.inequality.any()


def local_method(problem: Problem) -> str:
    """The quickest general method, for a solve on the side."""
    for name in ("lsq", "interior", "l1"):
        if _module(name, "suitability").claim(problem, Options()):
            return name
    return "sqp" if problem.objective.exact else "fsqp"


def proves(problem: Problem, options: Options) -> bool:
    """Whether the run is one of branch and bound."""
    return options.search == "prove" or bool(problem.discrete and not options.relax)


def choose(problem: Problem, options: Options) -> tuple[str, str]:
    """The algorithm, and the reason for it."""
    allowed = [name for name in _PRECEDENCE if keeps_feasible(problem, name) or not options.feasible]
    wanted, reason = options.algorithm, "it was asked for"
    if wanted == "auto":
        claims = ((name, _module(name, "suitability").claim(problem, options)) for name in allowed)
        wanted, reason = next(claim for claim in claims if claim[1])
    why = obstacle(problem, wanted)
    if not why and options.feasible and not keeps_feasible(problem, wanted):
        why = "feasible iterates were asked for, and it does not keep to the inequalities"
    if why:
        others = [name for name in reversed(allowed) if not obstacle(problem, name)]
        hint = "No other algorithm can take it either."
        if others:
            hint = f"Use {options.spelled('algorithm', others[0])}, or auto."
        raise InputError(f"{wanted} cannot take this problem: {why}", None, hint)
    return wanted, reason
