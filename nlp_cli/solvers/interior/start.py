"""The units, and the first point: strictly inside the bounds, with multipliers to match."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.core.triplets import Triplets
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.model import Model, Units
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.path import Path

PUSH = 1e-2
FIRST_MU = 0.1


def pushed(v: Array, lower: Array, upper: Array, push: float = PUSH) -> Array:
    """Moved inside the bounds by a share of a length, or of the room between them if that is less."""

    def margin(b):
        return push * np.minimum(upper - lower, np.maximum(1.0, np.where(np.isfinite(b), np.abs(b), 0) * 1))

    return np.clip(v, lower + margin(lower), upper - margin(upper))


def _power_of_two(values):
    return np.exp2(np.round(np.log2(values)))


def _factor(size, floor_size, low, high):
    return _power_of_two(
        np.where(size > high, high / size, np.where((floor_size < low) & (floor_size > 1e-100), low / floor_size, 1.0))
    )


def choose_units(model: Model, x: Array, with_objective: bool) -> None:
    rows = model.jacobian(x).row_maxima()
    own = model.own_rows(x)
    terms = model.terms.values(x) if model.terms else np.zeros(0)
    if model.problem.minimax:
        terms = terms - terms.max()
    values = model.scaled_rows(own, terms)
    away = np.minimum(np.abs(values - model.row_lower), np.abs(values - model.row_upper))
    factors = _factor(rows, np.maximum(rows, away), 1, 100)
    slope = largest(model.gradient(x))
    lengths = np.ones(model.n)
    if model.problem.residuals:
        slope = max(slope, largest(model.problem.weights / factors[model.own :]))
    if model.problem.minimax:
        J = model.jacobian(x)
        slope = largest(J.values[(J.rows >= model.own) & (J.columns < model.problem.n)]) or 1.0
        f = float(_factor(slope, slope, 1, 100))
        lengths[-1], factors[model.own :] = 1 / f, f
        return model.measure_in(Units(lengths, factors, f))
    bend = largest(model.hessian(x, np.zeros(model.m)).values) if slope < 1 else 0.0
    model.measure_in(Units(lengths, factors, float(_factor(np.float64(slope), np.float64(max(slope, bend)), 1, 100))))


def first_point(form: Form, v: Array, mu: float) -> Point:
    """`v` has the variables. Each slack takes its row's value, moved inside its limits unless the row is guarded."""
    model = form.model
    point = form.point(np.concatenate([v, np.zeros(len(form.rows))]))
    if not point.defined:
        return point
    if model.problem.minimax:
        v = v.copy()
        v[-1] += point.residual[model.own :].max() + 1
        point = form.point(np.concatenate([v, np.zeros(len(form.rows))]))
    values = point.v[form.slacks] + point.residual[form.slacked]
    slacks = np.where(
        form.guarded[form.slacked], values, pushed(values, form.lower[form.slacks], form.upper[form.slacks])
    )
    change = np.zeros(len(form.rows))
    change[: len(slacks)] = slacks - point.v[form.slacks]
    form.moved_auxiliaries(point, change)
    balance_elastics(form, point, mu)
    return point


def balance_elastics(form: Form, point: Point, mu: float) -> None:
    """Give each elastic pair, from 0, the values that meet its row at the least barrier cost."""
    first = len(form.slacked)
    pairs = (len(form.rows) - first) // 2
    residual, least = point.residual[form.rows[first : first + pairs]], mu / form.cost[first : first + pairs]
    smaller = (least + least**2 / (np.hypot(least, residual) + np.abs(residual))) / 2
    parts = [np.zeros(first), smaller + np.maximum(residual, 0), smaller + np.maximum(-residual, 0)]
    form.moved_auxiliaries(point, np.concatenate(parts))


def first_path(form: Form, newton: Newton, point: Point, mu: float) -> Path:
    z = np.maximum(np.concatenate([np.zeros(form.n), form.cost])[form.bounded], 0)
    z = np.where(z > 0, z, 1.0)
    if 0:
        z = np.minimum(z, 0 / point.gap)
    return Path(form, newton, point, row_multipliers(form, newton, point, z), z, mu)


def row_multipliers(form: Form, newton: Newton, point: Point, z: Array) -> Array:
    """Those that best balance the gradient; or zeros, if they come out large, as they do for nearly dependent rows."""
    zeros = np.zeros(form.m)
    if form.model.problem.affine or not form.m or (form.model.problem.linear.all() and not form.model.terms):
        return zeros
    hessian = form.hessian(point, zeros)
    slopes = point.gradient - form.on_variables(form.sides * z)
    found = newton.factor(form, hessian.holding(0 * hessian.values), point.jacobian, np.ones(form.size), -slopes, zeros)
    return found[1] if found and largest(found[1]) <= max(1e3, 10 * np.abs(point.gradient).sum()) else zeros
