"""The first point, strictly inside its bounds, and multipliers to go with it."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.model import ScaledProblem
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.units import choose_units

PUSH = 1e-2  # of a length, or of the room between two bounds if that is less
_FIRST_MU = 0.1
_LARGEST_PRODUCT = 100.0  # of a gap and its multiplier, or a far bound would set mu for all
_ROOM = 0.3  # a slack gets this share of its row's miss as room, or it would block the first steps
_JOLT = 0.1  # lengths
_LARGE_MULTIPLIER = (
    1e3  # a first estimate above this, and far above what the whole gradient adds up to, is not believed
)


def pushed(v: Array, lower: Array, upper: Array, margin: Array | None = None) -> Array:
    margin = PUSH * np.minimum(upper - lower, 1.0) if margin is None else margin
    return np.clip(v, lower + margin, upper - margin)


def placed(model: ScaledProblem, x: Array, push: bool) -> Array:
    """Give the model its units, and return x in them, pushed inside the bounds."""
    x = np.clip(x, model.presolved.lower, model.presolved.upper)
    given = np.append(x, np.zeros(model.n - len(x)))
    model.measure_in(units := choose_units(model, x))
    v = pushed(given / units.lengths, model.lower, model.upper) if push else given / units.lengths
    if push and not model.problem.linear.all():
        v = _off_flat_rows(model, v)
    if not np.array_equal(v * units.lengths, given):  # slopes on a bound may be nothing like those just inside it
        model.measure_in(choose_units(model, (v * units.lengths)[: len(x)], units.lengths))
    return v


def _off_flat_rows(model: ScaledProblem, v: Array) -> Array:
    """A row that is missed where it has no slope, as x**2 >= 1 is at 0, shows no way to go. So its variables move."""
    x = model.x(v)
    jacobian, missed = model.jacobian(x), model.problem.violations(model.own_rows(x)) > 0
    flat = np.append(missed, np.zeros(model.m - model.own, bool)) & (jacobian.row_maxima() == 0)
    if not flat.any():
        return v
    jolt = np.zeros(model.n)
    jolt[jacobian.columns[flat[jacobian.rows]]] = _JOLT
    return pushed(v + jolt * np.random.default_rng(0).uniform(0.5, 1, model.n), model.lower, model.upper)


def first_point(form: Form, v: Array) -> Point:
    """`v` has the variables. Each slack takes its row's value, pushed inside its limits unless the row is guarded."""
    model, auxiliaries = form.model, np.zeros(len(form.rows))
    point = form.point(np.concatenate([v, auxiliaries]))
    if point.defined and model.problem.minimax:  # the ceiling goes a unit above the highest piece
        point = form.point(np.concatenate([v[:-1], [v[-1] + point.residual[model.own :].max() + 1], auxiliaries]))
    if point.defined:
        values = point.v[form.slacks] + point.residual[form.slacked]
        lower, upper = form.lower[form.slacks], form.upper[form.slacks]
        missed = np.abs(values - np.clip(values, lower, upper))
        inside = pushed(pushed(values, lower, upper), lower, upper, np.minimum(_ROOM * missed, (upper - lower) / 4))
        form.move_slacks(point, np.where(form.guarded[form.slacked], values, inside) - point.v[form.slacks])
        form.balance_elastics(point, _FIRST_MU)
    return point


def first_path(form: Form, point: Point) -> Path:
    newton, costs = Newton(form), np.concatenate([np.zeros(form.n), form.cost])[form.bounded]
    z = np.where(costs > 0, costs, 1.0)
    z = np.clip(z, PUSH / point.gap * form.guarded.any(), _LARGEST_PRODUCT / point.gap)
    return Path(form, newton, point, _row_multipliers(form, newton, point, z), z, _FIRST_MU)


def _row_multipliers(form: Form, newton: Newton, point: Point, z: Array) -> Array:
    """Those that best balance the gradient. They serve only the Hessian, so linear rows need none."""
    zeros, model = np.zeros(form.m), form.model
    if model.problem.linear.all() and (not model.terms or model.terms.affine):
        return zeros
    pattern, slopes = form.hessian(point, zeros), point.gradient - form.on_variables(form.sides * z)
    found = newton.factor(form, pattern.holding(0 * pattern.values), point.jacobian, np.ones(form.size), -slopes, zeros)
    believable = found and largest(found[1]) <= max(_LARGE_MULTIPLIER, 10 * np.abs(point.gradient).sum())
    return found[1] if found and believable else zeros
