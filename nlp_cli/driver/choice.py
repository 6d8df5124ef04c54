"""Which algorithms fit a problem, and which one `auto` takes.

Each algorithm's folder has `method.py`, with a function of its name, and `suitability.py`, with two functions:
`obstacle(problem)` says why it cannot take a problem, and `claim(problem, options)` why `auto` should give it one.
"""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from nlp_cli.core.errors import InputError
from nlp_cli.core.options import ALGORITHMS, Options
from nlp_cli.core.problem import Problem
from nlp_cli.solvers import Solver

_PRECEDENCE = ("l1", "lsq", "conopt", "flipschitz", "interior", "fsqp")  # the first to claim a problem gets it; the last claims any


def _module(algorithm: str, part: str) -> ModuleType:
    return import_module(f"nlp_cli.solvers.{'fsqp' if algorithm == 'sqp' else algorithm}.{part}")


def solver(algorithm: str) -> Solver:
    return getattr(_module(algorithm, "method"), algorithm)


def obstacle(problem: Problem, algorithm: str) -> str | None:
    """Why this algorithm cannot take the problem, or None if it can."""
    return _module(algorithm, "suitability").obstacle(problem)


def fits_dense_methods(problem: Problem) -> bool:
    return obstacle(problem, "fsqp") is None


def choose(problem: Problem, options: Options) -> tuple[str, str]:
    """The algorithm, and the reason for it."""
    wanted, reason = options.algorithm, "it was asked for"
    if wanted == "auto":
        claims = ((name, _module(name, "suitability").claim(problem, options)) for name in _PRECEDENCE)
        wanted, reason = next(claim for claim in claims if claim[1])
    if why := obstacle(problem, wanted):
        others = [name for name in ALGORITHMS[1:] if not obstacle(problem, name)]
        hint = f"Use --algorithm {others[0]}, or auto." if others else "No other algorithm can take it either."
        raise InputError(f"{wanted} cannot take this problem: {why}", None, hint)
    return wanted, reason
