"""How large a problem's norms are likely to become, and how small rounding lets them be."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.core.problems.norms import Norms
from nlp_cli.core.problems.problem import Problem

_ROUNDINGS = 16


def natural_sizes(problem: Problem, norms: Norms) -> Array:
    """Each norm's size if the variables move from the start as far as anything asks them to.

    The start's own values would not do, since it often has the norms at 0. A variable may be asked to bring a
    component or an absolute value to 0, a constraint to its limit, or the rest of the objective to its minimum.
    """
    x, n, m = problem.start, problem.n, problem.constraints.size
    without = norms.inputs(x, 1.0, 0.0, 0.0)
    values, jacobian = norms.constraints.values(without), norms.constraints.jacobian_triplets(without)
    gaps = np.append(
        np.minimum(abs(values[:m] - problem.constraint_lower), abs(problem.constraint_upper - values[:m])), values[m:]
    )
    asked = [(jacobian.columns, gaps[jacobian.rows] / jacobian.values)]
    if problem.residuals:
        terms = problem.residuals.jacobian_triplets(x)
        asked.append((terms.columns, problem.residuals.values(x)[terms.rows] / terms.values))
    ones = np.ones(norms.objective.size)
    hessian = norms.objective.hessian_triplets(without, ones)
    diagonal = summed(hessian.rows, hessian.values * (hessian.rows == hessian.columns), len(without))
    asked.append(
        (np.arange(len(without)), norms.objective.jacobian_triplets(without).transposed_times(ones) / diagonal)
    )
    moves = np.zeros(len(without))
    for columns, distances in asked:
        np.maximum.at(moves, columns, np.nan_to_num(np.abs(distances), posinf=0.0))
    sizes = _change(norms, jacobian, np.minimum(moves[:n], problem.upper - problem.lower))
    sizes = np.fmax(sizes, norms.lengths(values[m:]))
    return np.where(sizes > 0, sizes, sizes.max() or 1.0) * norms.pointed


def rounding(norms: Norms, x: Array) -> Array:
    """How far from 0 each norm could be only because x is rounded."""
    return _change(
        norms, norms.constraints.jacobian_triplets(norms.inputs(x, 1.0, 1.0, 0.0)), _ROUNDINGS * EPSILON * np.abs(x)
    )


def _change(norms: Norms, jacobian: Triplets, moves: Array) -> Array:
    """A first-order bound on the change in each norm."""
    changes = jacobian.holding(np.nan_to_num(np.abs(jacobian.values), posinf=0.0)).times(
        norms.inputs(moves, 0.0, 0.0, 0.0)
    )
    return norms.lengths(changes[len(changes) - len(norms.owner) :])
