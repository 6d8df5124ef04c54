"""The finish: Newton's method on the face that the path is heading for.

An interior point leaves active bounds slightly loose, and the other multipliers slightly above zero. Here the active
bounds are met exactly and the rest are ignored. A bound that is then crossed joins the face, and one whose multiplier
has the wrong sign leaves it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.path import Path

_STEPS = 12
_EXACT = 1e-13


class Finish(NamedTuple):
    point: Point
    y: Array
    z: Array
    error: float


def finish(path: Path) -> Finish | None:
    form, newton = path.form, path.newton
    step = path.factored(0.0)
    if step is None:
        return None
    active = step.gap / path.point.gap < step.z / path.z
    v, y = path.point.v + step.v, path.y + step.y
    best, before, worse = None, np.inf, 0
    margin = 4 * form.row_rounding(path.point) * form.guarded
    for _ in range(_STEPS):
        was = active.copy()
        point = _placed(path, v, active, margin)
        if not (point.defined and form.differentiate(point)):
            break
        held = form.on_variables(active * 1.0) > 0
        loose = np.flatnonzero(~held[form.n :])
        y[form.rows[loose]] = -form.signs[loose] * form.cost[loose]
        slopes = form.lagrangian_gradient(point, y)
        z = form.sides * slopes[form.bounded] * active
        primal = float((np.abs(point.residual) - 4 * form.row_rounding(point)).max(initial=0.0))
        error = max(primal, max(largest(slopes[~held]), -z.min(initial=0.0)) / path.errors.scale)
        if best is None or error < best.error:
            best = Finish(point, y.copy(), np.maximum(z, 0.0), error)
        active &= z >= -_EXACT * path.errors.scale
        worse += error > before / 2
        if error <= _EXACT or (error > before / 2 and (np.array_equal(active, was) or worse > 3)):
            break
        before = error
        diagonal = np.where(form.on_variables(active * 1.0) > 0, np.inf, 1e-12 * path.size)
        found = newton.factor(
            form, form.hessian(point, y), point.jacobian, diagonal, -slopes * np.isfinite(diagonal), -point.residual
        )
        if found is None:
            break
        v, y = point.v + found[0], y + found[1]
    return best


def _placed(path: Path, v: Array, active: Mask, margin: Array) -> Point:
    """The point with its active bounds met, and each free auxiliary variable fitted to its row. Updates `active`."""
    form = path.form
    inset = np.concatenate([np.zeros(form.n), margin[form.rows]])[form.bounded]
    for _ in range(8):
        active |= form.gaps(v) < 0
        v[form.bounded[active]] = (form.bounds + form.sides * inset)[active]
        point = form.point(v)
        free = form.on_variables(active * 1.0)[form.n :] == 0
        share = free / np.maximum(form.on_rows(free * 1.0), 1)[form.rows]
        wanted = point.v.copy()
        wanted[form.n :] -= share * form.signs * point.residual[form.rows]
        active |= form.gaps(wanted) < 0
        form.moved_auxiliaries(point, (np.clip(wanted, form.lower, form.upper) - point.v)[form.n :])
        if point.admitted:
            break
        v = point.v + path.newton.solve(np.zeros(form.size), -point.residual)[0]
    return point
