"""Auxiliary problems: with other constraints, another objective, or epigraph variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem, Structure
from nlp_cli.solvers.reformulations.embedding import Affine, Embedded, Joined, Summed


def sides(problem: Problem, selected: Mask) -> tuple[Indices, Array, Array]:
    """The finite limits of these constraints as sign*(c - limit) <= 0: each one's index, sign and limit."""
    limits = np.column_stack((problem.constraint_upper, problem.constraint_lower))
    chosen, side = np.nonzero(np.isfinite(limits) & selected[:, None])
    return chosen, 1.0 - 2 * side, limits[chosen, side]


def with_constraints(problem: Problem, kept: Mask) -> Problem:
    """The problem with some of its constraints only. Their names are lost."""
    return replace(
        problem,
        constraints=Embedded(problem.constraints, problem.start, np.flatnonzero(kept)),
        constraint_lower=problem.constraint_lower[kept],
        constraint_upper=problem.constraint_upper[kept],
        linear=problem.linear[kept],
        rewriting=None,
    ).knowing(switches=None)


def with_objective(problem: Problem, objective: Function) -> Problem:
    """The problem with another objective, and with nothing that was known of the old one."""
    plain = replace(problem, objective=objective, vector=False, residuals=None, weights=None, constant_objective=False)
    return replace(plain, structure=Structure(problem.structure.smooth, typical=problem.structure.typical)).stating(
        sign=1.0
    )


def scalarised(problem: Problem) -> Problem:
    """A vector objective as its sum: a minimiser of that is Pareto optimal."""
    return replace(problem, objective=Summed(problem.objective), vector=False) if problem.vector else problem


def one_sided(problem: Problem, chosen: Indices, factors: Array, limits: Array) -> Embedded:
    """factors * (c(x)[chosen] - limits)."""
    return Embedded(problem.constraints, problem.start, chosen, factors, -factors * limits)


def epigraph(problem: Problem, pieces: Function, owners: Indices, start: Array, objective: Function) -> Problem:
    """Minimise objective(x, t) subject also to pieces(x) - t[owners] <= 0, where t begins at `start`."""
    count, free = pieces.size, np.full(len(start), np.inf)
    minus_t = Triplets(np.arange(count), problem.n + owners, -np.ones(count), (count, problem.n + len(start)))
    return replace(
        with_objective(problem, objective),
        start=np.append(problem.start, start),
        lower=np.append(problem.lower, -free),
        upper=np.append(problem.upper, free),
        constraints=Joined(
            Embedded(problem.constraints, problem.start), Embedded(pieces, problem.start, linear=minus_t)
        ),
        constraint_lower=np.append(problem.constraint_lower, np.full(count, -np.inf)),
        constraint_upper=np.append(problem.constraint_upper, np.zeros(count)),
        linear=np.append(problem.linear, np.full(count, pieces.affine)),
        structure=Structure(problem.structure.smooth),
        rewriting=None,
    )


def minimax_form(problem: Problem, pieces: Function) -> Problem:
    """Minimise t subject to pieces(x) <= t, from a start that meets that."""
    t, highest = Affine(np.eye(1, problem.n + 1, problem.n)), pieces.values(problem.start).max(keepdims=True)
    return epigraph(problem, pieces, np.zeros(pieces.size, np.intp), highest, t)


def slack_form(problem: Problem) -> Problem:
    """An l1 objective as a smooth one: minimise f(x) + w.t subject to -t <= r(x) <= t."""
    assert problem.residuals is not None and problem.weights is not None
    x, count = problem.start, problem.residuals.size
    both = np.tile(np.arange(count), 2)
    pieces = Embedded(problem.residuals, x, both, np.repeat([1.0, -1.0], count))
    objective = Embedded(problem.objective, x, linear=Triplets.of(np.append(0 * x, problem.weights)[None]))
    start = np.nan_to_num(np.abs(problem.residuals.values(x)), posinf=0.0)
    return epigraph(problem, pieces, both, start + 0.01 * start.mean(), objective)
