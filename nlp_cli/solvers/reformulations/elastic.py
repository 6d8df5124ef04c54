"""The problem of least violation. It is sparse if the constraints are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.convexity import Convexity
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem, Structure
from nlp_cli.core.problems.statement import Statement
from nlp_cli.solvers.reformulations.embedding import Affine, Embedded


def elastic(problem: Problem, chosen: Indices, sizes: Array) -> Problem:
    """Minimise sum(p + n) subject to lower <= (c(x) / sizes)[chosen] + p - n <= upper, p, n >= 0 and the bounds.

    The limits are scaled too, and the start is feasible.
    """
    lower, upper = problem.constraint_lower[chosen] / sizes, problem.constraint_upper[chosen] / sizes
    values = problem.constraints.values(problem.start)[chosen] / sizes
    side, rows = np.nonzero(np.isfinite([lower, upper]))
    violations = np.maximum(np.where(side, (values - upper)[rows], (lower - values)[rows]), 0.0)
    n, linear = problem.n + len(rows), problem.linear[chosen]
    slacks = Triplets(rows, np.arange(problem.n, n), 1.0 - 2 * side, (len(chosen), n))
    convex = bool(linear.all() or (problem.structure.convex and problem.structure.convex.constraints))
    return Problem(
        np.append(problem.start, violations),
        np.append(problem.lower, np.zeros(len(rows))),
        np.append(problem.upper, np.full(len(rows), np.inf)),
        Affine(np.append(np.zeros(problem.n), np.ones(len(rows)))[None]),
        Embedded(problem.constraints, problem.start, chosen, 1 / sizes, linear=slacks),
        lower,
        upper,
        linear,
        Statement(
            problem.statement.name,
            (Family("x", 0, n, np.arange(n)[:, None]),),
            (Family("constraint", 0, len(chosen), chosen[:, None]),),
        ),
        Structure(
            smooth=problem.structure.smooth,
            transcendental=None
            if problem.structure.transcendental is None
            else np.pad(problem.structure.transcendental, (0, len(rows))),
            convex=Convexity(convex, convex, bool(linear.all())),
        ),
    )


def centred(problem: Problem, sizes: Array) -> tuple[Problem, Array]:
    """The linear constraints in z = (x - start)/scales, and those scales.

    A variable's scale moves some constraint by its size, or else spans its bounds.
    """
    x = problem.start
    values, jacobian = problem.constraints.values(x), problem.constraints.jacobian_triplets(x)
    jacobian = jacobian.holding(np.where(problem.linear[jacobian.rows], jacobian.values, 0.0))
    steepest = Triplets(
        jacobian.columns, jacobian.rows, jacobian.values / sizes[jacobian.rows], jacobian.shape[::-1]
    ).row_maxima()
    scales = np.minimum(1 / steepest, problem.upper - problem.lower)
    scales = np.where((scales > 0) & (scales < np.inf), scales, 1.0)
    return replace(
        problem,
        start=np.zeros(problem.n),
        lower=(problem.lower - x) / scales,
        upper=(problem.upper - x) / scales,
        constraints=Affine(jacobian.holding(jacobian.values * scales[jacobian.columns])),
        constraint_lower=problem.constraint_lower - values,
        constraint_upper=problem.constraint_upper - values,
    ), scales
