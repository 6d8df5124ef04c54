"""Shortcuts to the limit of Newton's iterates, where they only approach it."""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.optimality import uncertainty
from nlp_cli.checker.point import TOLERANCE, Point
from nlp_cli.core.matrices.arrays import Array, Mask, finite_part, largest
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.proposer.active_set import CANCELLED, INSIDE
from nlp_cli.solvers.linalg.kkt import KKT

PROGRESS = 0.99  # of the least error so far
_TINY = 1e-12  # of the largest of its kind: what a solver leaves where 0 is meant
_SOLVE_ERROR = 1e-8  # of a sparse step, beside its largest entry
_LINEAR = (0.3, 0.98)  # the ratios of successive steps at a minimum as flat as x**3 to x**50


def kkt_error(point: Point) -> float:
    """The digits by which the equations miss their tolerances, in all."""
    n, values, failed = point.form.n, point.values, point.failed
    ratios = np.append(point.gradient.mid / point.gradient_tolerance, ((values.mid - point.limits()) / values.rad)[n:])
    return float(np.log(2 + np.fmin(np.abs(ratios[failed]), 1 / TOLERANCE)).sum())


def snapped(point: Point) -> Point:
    """The point with exact zeros for its tiny variables and multipliers, if that brings it nearer to passing."""
    return _best(point, [_zeroed(point, _tiny(point))], np.inf)


def tidied(point: Point, kkt: KKT, step: Array, before: Array, least: float) -> Point:
    """Newton's method never reaches an exact 0, which the componentwise test needs, and nears a flat minimum only
    linearly. So try 0 for what is below its own uncertainty, and Aitken's limit where the steps shrink steadily."""
    u = np.append(point.z, point.y)
    noise = np.abs(u) <= np.abs(uncertainty(point, kkt))
    trials = [_zeroed(point, noise | _tiny(point))]
    ratio = step / before
    if (linear := (_LINEAR[0] < ratio) & (ratio < _LINEAR[1])).any():
        limit = np.where(linear, u + step * ratio / (1 - ratio), u)
        trials += [np.where(noise | (np.abs(limit) < _LINEAR[0] * np.abs(u)), 0.0, limit), limit]
    return _best(point, trials, PROGRESS * least)


def unfilled(point: Point, kkt: KKT, step: Array) -> Point:
    """With 0 again where only the error of a sparse solve has replaced it, if that is nearer to passing."""
    u, scaled = np.append(point.z, point.y), np.abs(step[kkt.unknowns] / kkt.scale)
    slight = np.isin(np.arange(len(u)), kkt.unknowns[scaled <= _SOLVE_ERROR * largest(scaled)])
    return _best(point, [np.where(slight & (u == step), 0.0, u)], np.inf)


def _tiny(point: Point) -> Mask:
    """The variables and multipliers that are no more than the rounding of others, or of the way come."""
    form, n, z, y = point.form, point.form.n, np.abs(point.z), np.abs(point.y)
    forces = y * form.jacobian(point.z, y > 0).row_maxima()
    sizes = np.abs(point.z[: form.problem.n] - form.problem.start)
    return np.append(
        z <= _TINY * np.append(sizes, z[len(sizes) : n]).clip(largest(z)), forces <= _TINY * largest(forces)
    )


def _zeroed(point: Point, small: Mask) -> Array:
    """(z, y) with 0 for its small entries, except those that count in an equation beside terms that are not small."""
    n, u = point.form.n, np.append(point.z, point.y)
    if (small & (u != 0)).any():
        rows, columns, values, _ = point.form.jacobian(point.z, point.active[n:] | (point.y != 0))
        parts = [point.hessian[:3], (rows + n, columns, values), (columns, rows + n, values)]
        rows, columns, values, _ = Triplets.joined(parts, (len(u),) * 2)
        terms = np.abs(finite_part(values) * u[columns])
        whole, rest = (summed(rows, terms * kept, len(u))[rows] for kept in (True, ~small[columns]))
        counts = (terms > INSIDE * TOLERANCE * whole) & (rest > whole / 2)
        counts &= (rows >= n) | ~point.active[rows]  # a bound takes up any gradient
        small = small & (summed(columns, counts * 1.0, len(u)) == 0)
    return np.where(small, 0.0, u)


def _best(point: Point, trials: list[Array], ceiling: float) -> Point:
    """The trial (z, y) with the least error, if that is below the point's and the ceiling, and its objective no
    higher."""
    form, n = point.form, point.form.n
    best, tried = point, [np.append(point.z, point.y)]
    for trial in trials:
        if any(np.array_equal(trial, other) for other in tried):
            continue
        tried.append(trial)
        other = Point(form, form.clipped(trial[:n]), trial[n:])
        if other.defined and kkt_error(other) < min(kkt_error(best), ceiling) and not is_higher(other, point):
            best = other
        if not best.failed.any():
            break
    return best


def is_higher(a: Point, b: Point) -> bool:
    """By more than b's violations can account for."""
    n, values = b.form.n, b.values
    bought = np.abs(b.y) @ np.where(b.y != 0, (np.abs(values.mid - b.limits()) + values.rad)[n:], 0.0)
    return bool((a.value - b.value).low > 2 * bought + CANCELLED * abs(b.value.mid))
