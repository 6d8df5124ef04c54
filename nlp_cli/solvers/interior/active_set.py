"""The finish: Newton's method on the KKT equations of the active set that the path is heading for.

An interior point leaves active bounds slightly loose, and the other multipliers slightly above zero. Here the active
bounds are met exactly and the rest are ignored. A bound that is then crossed joins the set, and one whose multiplier
has the wrong sign leaves it. It reuses the path's analysis of the matrix, which makes it far cheaper on a large,
degenerate problem than the same search by the proposer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.path import Path

_STEPS = 40
_EXACT = 1e-11  # an error, or a multiplier of the wrong sign, that is not worth another step
_CHEAP = 3_000  # variables and constraints
_SETBACKS = 4  # steps that do not halve the error, after which the active set is given up
_ASTRAY = 100.0  # as it is at once if the error grows by this factor
_PROXIMAL = 1e-12  # keeps the point still along a direction in which nothing changes
_MARGIN = 4  # roundings, by which it aims inside a constraint that is kept feasible


class Finish(NamedTuple):
    point: Point
    y: Array
    z: Array
    dual_residual: Array
    error: float


def is_cheap(form: Form) -> bool:
    """Whether a step costs so little that the last digits are worth having. Degenerate minima need them."""
    return form.n + form.m <= _CHEAP


def finish(path: Path) -> Finish | None:
    """The best point found. A bound is active if the affine step shrinks its gap faster than its multiplier."""
    form, newton, scale = path.form, path.newton, path.errors.scale
    step = path.factored(0.0)
    if step is None:
        return None
    active = step.gap / path.point.gap < step.z / path.z
    v, y = path.point.v + step.v, path.y + step.y
    newton.reconsider()
    aim = 10 * EPSILON if is_cheap(form) else _EXACT
    best, before, setbacks = None, np.inf, 0
    known, hessian, margins = path.point, path.hessian, _MARGIN * path.point.rounding * form.kept_feasible
    for _ in range(_STEPS):
        was = active.copy()
        point = _placed(form, v, active, margins)
        if point.admitted and not (point.defined and form.differentiate(point)):
            break
        fixed = _at_bounds(form, active)
        free = np.flatnonzero(~fixed[form.n :])
        y[form.owners[free]] = 0.0 - form.signs[free] * form.cost[free]
        if point.admitted:
            known, hessian = point, form.hessian(point, y)
        point.rounding, gradient = known.rounding, _gradient(form, known, hessian, point.v, y)
        z, dual_residual = form.sides * gradient[form.bounded] * active, gradient * ~fixed
        error = max(
            point.violation, form.dual_error(known, y, hessian, dual_residual) / scale, -z.min(initial=0.0) / scale
        )
        if point.admitted and (best is None or error < best.error):
            best = Finish(point, y, np.maximum(z, 0.0), dual_residual, error)
        active &= z >= -_EXACT * scale
        setbacks += (slow := error >= before / 2)
        exact = max(error, point.violation * scale / path.errors.size) <= aim  # y magnifies a violation
        settled = exact or (slow and np.array_equal(active, was))
        if (settled and point.admitted) or setbacks >= _SETBACKS or error > _ASTRAY * max(before, np.sqrt(_EXACT)):
            break
        before, fixed = error, _at_bounds(form, active)
        diagonal = np.where(fixed, np.inf, _PROXIMAL * path.errors.size)
        found = newton.factor(form, hessian, known.jacobian, diagonal, -gradient * ~fixed, -point.residual)
        if found is None:
            break
        v, y = point.v + found[0], y + found[1]
    return best


def unfinished(path: Path) -> Finish:
    """The iterate as it is, with exact zeros for the multipliers of the bounds whose gaps exceed them."""
    form, y, active = path.form, path.y.copy(), path.point.gap < path.z
    free = np.flatnonzero(~_at_bounds(form, active)[form.n :])
    y[form.owners[free]] = 0.0 - form.signs[free] * form.cost[free]
    return Finish(path.point, y, path.z * active, path.dual_residual, path.errors.overall)


def _at_bounds(form: Form, active: Mask) -> Mask:
    return form.on_variables(active * 1.0) > 0


def _gradient(form: Form, known: Point, hessian: Triplets, v: Array, y: Array) -> Array:
    """The Lagrangian's gradient at v. Outside the feasible set it may only be inferred from a known point."""
    gradient = form.lagrangian_gradient(known, y)
    if v is not known.v:
        way, off_diagonal = (v - known.v)[: form.n], hessian.holding(hessian.values * (hessian.rows != hessian.columns))
        gradient[: form.n] += hessian.times(way) + off_diagonal.transposed_times(way)
    return gradient


def _placed(form: Form, v: Array, active: Mask, margins: Array) -> Point:
    """The point with its active bounds met, and each free auxiliary variable fitted. Updates `active`."""
    inset = np.concatenate([np.zeros(form.n), margins[form.owners]])[form.bounded]
    active |= form.gaps(v) < 0
    v[form.bounded[active]] = (form.bounds + form.sides * inset)[active]
    point, free = form.point(v), ~_at_bounds(form, active)[form.n :]
    share = free / np.maximum(form.on_constraints(free * 1.0), 1)[form.owners]
    wanted = point.v - np.concatenate([np.zeros(form.n), share * form.signs * point.residual[form.owners]])
    active |= form.gaps(wanted) < 0
    form.move_auxiliaries(point, (np.clip(wanted, form.lower, form.upper) - point.v)[form.n :])
    return point
