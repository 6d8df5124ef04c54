"""The scales that the method works in, from the derivatives at the start.

Newton's step needs none. They matter to the first distance from the bounds, the shift that corrects the inertia, the
filter and the tolerances. One point says little about a problem, so the user's units stand unless it contradicts them.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, largest
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.solvers.interior.model import ScaledProblem, Scales

_ORDINARY = 100.0  # a scale within this factor of 1 speaks for the user's unit
_GENTLEST, _STEEPEST = 1.0, 100.0  # each function's largest derivative is brought within these
_RESOLVED = 1e3 * EPSILON  # a difference below this share of its terms is rounding
_SUPPORT = 0.1  # the share of a family that must speak for its unit
_FEW_FAMILIES = 50  # more than these are taken for the members of one, written out


def choose_scales(model: ScaledProblem, x: Array, scales: Array | None = None) -> Scales:
    """The model is left unscaled."""
    model.rescale(Scales(np.ones(model.n), np.ones(model.m), 1.0))
    problem, terms = model.problem, model.terms.values(x) if model.terms else np.zeros(0)
    values = model.scaled_constraints(model.own_constraints(x), terms - terms.max() if problem.minimax else terms)
    distance = np.minimum(np.abs(values - model.constraint_lower), np.abs(values - model.constraint_upper))
    jacobian, gradient, hessian = model.jacobian(x), model.gradient(x), model.hessian(x, np.zeros(model.m))
    jacobian = jacobian.holding(np.nan_to_num(np.abs(jacobian.values), posinf=0.0) * (jacobian.columns < problem.n))
    if scales is None:
        scales = _variable_scales(
            model, np.append(x, np.zeros(model.n - len(x))), distance, jacobian, gradient, hessian
        )
    norms = jacobian.holding(jacobian.values * scales[jacobian.columns]).row_maxima()
    rows = _factors(norms, distance)
    if problem.minimax:  # the pieces and their epigraph variable share the objective's scale
        rows[model.own :] = objective = float(_factors(norms[model.own :].max(), distance[model.own :].max()))
        return Scales(np.append(scales[:-1], 1 / objective), rows, objective)
    steepest = max(largest(gradient * scales), largest(problem.weights / rows[model.own :]) if problem.residuals else 0)
    curvature = largest(hessian.values * scales[hessian.rows] * scales[hessian.columns])
    return Scales(scales, rows, float(_factors(np.array(steepest), curvature)))


def _factors(norms: Array, others: Array | float) -> Array:
    """A gradient may be small only by chance, so a function is not magnified beyond its `others` measure of size."""
    sizes = np.where(norms > _STEEPEST, norms / _STEEPEST, np.minimum(np.maximum(norms, others) / _GENTLEST, 1.0))
    return np.exp2(-np.round(np.log2(np.where((sizes > 0) & np.isfinite(sizes), sizes, 1.0))))


def _variable_scales(
    model: ScaledProblem, x: Array, distance: Array, jacobian: Triplets, gradient: Array, hessian: Triplets
) -> Array:
    """The geometric mean of |x_j - bound|, |c_i - limit| / |J_ij| and |g_j / H_jj|; but 1 if any of them is near 1."""
    n, diagonal = model.n, hessian.rows == hessian.columns
    distance = np.where(distance > _RESOLVED * jacobian.times(np.abs(x)), distance, 0.0)
    curvatures = summed(hessian.rows[diagonal], hessian.values[diagonal], n)
    own = [x - model.lower, model.upper - x, np.abs(gradient / curvatures)]
    distances = np.concatenate([*own, distance[jacobian.rows] / jacobian.values])
    variables = np.concatenate([*[np.arange(n)] * len(own), jacobian.columns])
    distances[~(distances > _RESOLVED * np.abs(x[variables]))] = np.nan
    least, most = np.where(x != 0, np.abs(x), np.inf), np.abs(x)
    known = np.isfinite(distances)
    np.minimum.at(least, variables[known], distances[known])
    np.maximum.at(most, variables[known], distances[known])
    ordinary = ((least <= _ORDINARY) & (most >= 1 / _ORDINARY)) | model.fixed
    families = model.problem.statement.variable_families
    spans = [family.span for family in families] if len(families) <= _FEW_FAMILIES else [slice(n)]
    for span in spans:  # members share a unit, and many of them may mislead
        ordinary[span] |= ordinary[span].sum() > _SUPPORT * len(ordinary[span])
    if ordinary.all():
        return np.ones(n)
    evidence = _mean_logarithms(variables, distances, n)
    for span in spans:  # nor do a few speak for the rest, as the ends of a trajectory would
        evidence[span] = np.where(np.isfinite(evidence[span]).mean() > _SUPPORT, evidence[span], np.nan)
    logs = np.where(ordinary, 0.0, evidence)
    logs = np.where(np.isnan(logs), np.log2(np.abs(x) + (x == 0)), logs)
    for span in spans:  # or the edge of what is ordinary would split members that are alike
        if not ordinary[span].all():
            usual = np.median(logs[span])
            logs[span][np.abs(evidence[span] - usual) <= np.log2(_ORDINARY)] = usual
    return np.where(np.abs(logs) > np.log2(_ORDINARY), np.exp2(np.round(logs)), 1.0)


def _mean_logarithms(groups: Indices, values: Array, count: int) -> Array:
    """Over each group's positive, finite values; NaN if it has none."""
    logs = np.log2(values)
    kept = np.isfinite(logs)
    return summed(groups[kept], logs[kept], count) / np.bincount(groups[kept], minlength=count)
