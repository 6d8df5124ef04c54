"""The finish: Newton's method on the face that the path is heading for.

An interior point leaves active bounds slightly loose, and the other multipliers slightly above zero. Here the active
bounds are met exactly and the rest are ignored. A bound that is then crossed joins the face, and one whose multiplier
has the wrong sign leaves it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.path import Path

_STEPS = 12
_EXACT = 1e-11  # an error, or a multiplier of the wrong sign, that is not worth another step
_SETBACKS = 4  # steps that do not halve the error, after which the face is given up
_ASTRAY = 100.0  # as it is at once if the error grows by this factor
_PROXIMAL = 1e-12  # keeps the point still along a direction in which nothing changes
_CORRECTIONS = 8  # to bring a point back inside the guarded rows
_MARGIN = 4  # roundings, by which it aims inside them


class Finish(NamedTuple):
    point: Point
    y: Array
    z: Array
    imbalance: Array
    error: float


def finish(path: Path) -> Finish | None:
    """The best point found on a face. A bound is active if, toward mu = 0, its gap falls faster than its multiplier."""
    form, newton, scale = path.form, path.newton, path.errors.scale
    step = path.factored(0.0)
    if step is None:
        return None
    active = step.gap / path.point.gap < step.z / path.z
    v, y = path.point.v + step.v, path.y + step.y
    newton.reconsider()
    best, before, setbacks = None, np.inf, 0
    for _ in range(_STEPS):
        was = active.copy()
        point = _placed(path, v, active)
        if not (point.defined and form.differentiate(point)):
            break
        held = _held(form, active)
        loose = np.flatnonzero(~held[form.n :])
        y[form.rows[loose]] = 0.0 - form.signs[loose] * form.cost[loose]
        slopes, hessian = form.lagrangian_gradient(point, y), form.hessian(point, y)
        z, imbalance = form.sides * slopes[form.bounded] * active, slopes * ~held
        error = max(point.miss, form.dual_error(point, y, hessian, imbalance) / scale, -z.min(initial=0.0) / scale)
        if best is None or error < best.error:
            best = Finish(point, y, np.maximum(z, 0.0), imbalance, error)
        active &= z >= -_EXACT * scale
        setbacks += (slow := error > before / 2)
        astray = error > _ASTRAY * max(before, np.sqrt(_EXACT))
        if error <= _EXACT or astray or setbacks >= _SETBACKS or (slow and np.array_equal(active, was)):
            break
        before, held = error, _held(form, active)
        diagonal = np.where(held, np.inf, _PROXIMAL * path.errors.size)
        found = newton.factor(form, hessian, point.jacobian, diagonal, -slopes * ~held, -point.residual)
        if found is None:
            break
        v, y = point.v + found[0], y + found[1]
    return best


def _held(form: Form, active: Mask) -> Mask:
    return form.on_variables(active * 1.0) > 0


def _placed(path: Path, v: Array, active: Mask) -> Point:
    """The point with its active bounds met, and each free auxiliary variable fitted to its row. Updates `active`."""
    form = path.form
    margins = _MARGIN * path.point.rounding * form.guarded
    targets = form.bounds + form.sides * np.concatenate([np.zeros(form.n), margins[form.rows]])[form.bounded]
    for _ in range(_CORRECTIONS):
        active |= form.gaps(v) < 0
        v[form.bounded[active]] = targets[active]
        point, free = form.point(v), ~_held(form, active)[form.n :]
        share = free / np.maximum(form.on_rows(free * 1.0), 1)[form.rows]
        wanted = point.v - np.concatenate([np.zeros(form.n), share * form.signs * point.residual[form.rows]])
        active |= form.gaps(wanted) < 0
        form.move_auxiliaries(point, (np.clip(wanted, form.lower, form.upper) - point.v)[form.n :])
        if point.admitted:
            break
        v = point.v + path.newton.solve(np.zeros(form.size), -point.residual)[0]
    return point
