"""A look at the edges of the region, where SCIP cannot see: it keeps 1e-9 away from a pole, and loses count far out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem

_FAR = 1e12  # where 1 + 1/n still has a few digits of 1/n
_LOST = 1e9  # an integer so large has only stopped because its effect is lost in rounding
_BESIDE = 1e-150  # from a bound of 0; its square is still a number
_MOST = 100  # variables that are tried


class Edge(NamedTuple):
    x: Array
    value: float
    variable: int
    is_endless: bool  # the variable is an integer, which has gone towards infinity


def lowest_edge(problem: Problem, x: Array, value: float) -> Edge | None:
    """The best feasible point that beats x, among those that have one variable moved to an end of its range."""
    is_discrete = np.isin(np.arange(problem.n), problem.discrete.variables if problem.discrete else [])
    edges = []
    for way, ends in ((-1, problem.lower), (1, problem.upper)):
        tried = (problem.lower < problem.upper) & (np.isinf(ends) | ~is_discrete)
        for j in np.flatnonzero(tried[: problem.declared])[:_MOST].tolist():
            moved = x.copy()
            inside = np.nextafter(ends[j], -way * np.inf) - way * _BESIDE
            moved[j] = way * max(_FAR, 2 * way * x[j]) if np.isinf(ends[j]) else inside
            moved = problem.starting_at(moved).start
            found = problem.value(moved)
            is_lost = is_discrete[j] and way * x[j] >= _LOST and found == value
            if (found < value or is_lost) and not problem.violation(moved):
                edges.append(Edge(moved, found, j, bool(is_discrete[j])))
    return min(edges, key=lambda edge: edge.value, default=None)
