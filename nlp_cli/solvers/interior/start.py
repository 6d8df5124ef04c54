"""The first point, strictly inside its bounds, and multipliers to go with it."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.model import ScaledProblem
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.scales import choose_scales

PUSH = 1e-2  # of a scale, or of the room between two bounds if that is less
_FIRST_MU = 0.1
_OUTWEIGHS, _LEAST_SHARE = 100.0, 1e-2  # bounds' multipliers start at this times the gradient for each, from this to 1
_LARGEST_PRODUCT = 100.0  # of a gap and its multiplier, or a far bound would set mu for all
_ROOM = 0.3  # a slack gets this share of its constraint's violation as room, or it would block the first steps
_LARGE_MULTIPLIER = 1e3  # a first estimate above this, and far above the gradient's 1-norm, is replaced by 0


def pushed(v: Array, lower: Array, upper: Array, margin: Array | None = None) -> Array:
    margin = PUSH * np.minimum(upper - lower, 1.0) if margin is None else margin
    return np.clip(v, lower + margin, upper - margin)


def placed(model: ScaledProblem, x: Array, push: bool) -> Array:
    """Scale the model, and return the scaled x, pushed inside the bounds."""
    x = np.clip(x, model.presolved.lower, model.presolved.upper)
    given = np.append(x, np.zeros(model.n - len(x)))
    model.rescale(scaling := choose_scales(model, x))
    v = pushed(given / scaling.variables, model.lower, model.upper) if push else given / scaling.variables
    if not np.array_equal(
        v * scaling.variables, given
    ):  # gradients on a bound may be nothing like those just inside it
        model.rescale(choose_scales(model, (v * scaling.variables)[: len(x)], scaling.variables))
    return v


def first_point(form: Form, v: Array) -> Point:
    """Each slack takes its constraint's value at v, pushed inside its limits unless that is kept feasible."""
    model, auxiliaries = form.model, np.zeros(len(form.owners))
    point = form.point(np.concatenate([v, auxiliaries]))
    if point.defined and model.problem.minimax:  # the epigraph variable goes a unit above the highest piece
        point = form.point(np.concatenate([v[:-1], [v[-1] + point.residual[model.own :].max() + 1], auxiliaries]))
    if point.defined:
        values = point.v[form.slacks] + point.residual[form.slacked]
        lower, upper = form.lower[form.slacks], form.upper[form.slacks]
        violated = np.abs(values - np.clip(values, lower, upper))
        inside = pushed(pushed(values, lower, upper), lower, upper, np.minimum(_ROOM * violated, (upper - lower) / 4))
        form.move_slacks(point, np.where(form.kept_feasible[form.slacked], values, inside) - point.v[form.slacks])
        form.balance_elastics(point, _FIRST_MU)
    return point


def first_path(form: Form, point: Point) -> Path:
    newton, costs = Newton(form), np.concatenate([np.zeros(form.n), form.cost])[form.bounded]
    share = 1.0
    if point.gradient.any():  # a barrier that far outweighs the objective would first lead away from the optimum
        mean = np.abs(point.gradient).sum() / max(len(costs), 1)
        share = float(np.clip(max(_OUTWEIGHS * mean, _ROOM * largest(point.residual)), _LEAST_SHARE, 1.0))
    z = np.where(costs > 0, costs, share)
    z = np.clip(z, PUSH / point.gap * form.kept_feasible.any(), _LARGEST_PRODUCT / point.gap)
    return Path(form, newton, point, _least_squares_multipliers(form, newton, point, z), z, _FIRST_MU * share)


def _least_squares_multipliers(form: Form, newton: Newton, point: Point, z: Array) -> Array:
    """Those that minimise the dual residual. They serve only the Hessian, so linear constraints need none."""
    zeros, model = np.zeros(form.m), form.model
    if model.problem.linear.all() and (not model.terms or model.terms.affine):
        return zeros
    pattern, gradient = form.hessian(point, zeros), point.gradient - form.on_variables(form.sides * z)
    found = newton.factor(
        form, pattern.holding(0 * pattern.values), point.jacobian, np.ones(form.size), -gradient, zeros
    )
    believable = found and largest(found[1]) <= max(_LARGE_MULTIPLIER, 10 * np.abs(point.gradient).sum())
    return found[1] if found and believable else zeros
