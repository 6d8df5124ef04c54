"""Newton's method on the KKT equations of an active set, from a solver's point to one that is right to rounding.

    [H  J'] [dz]     [gradient of the Lagrangian]
    [J  0 ] [dy] = - [c - limit                 ]

The solver's multipliers suggest the active set. A condition joins it when it is violated, and leaves it when its
multiplier changes sign. Where the matrix is singular and the equations have no solution, a ratio test changes the set,
as in the simplex method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import fit_has_converged
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array, Mask, finite_part, largest
from nlp_cli.core.results.result import Multipliers
from nlp_cli.proposer.active_set import (
    CANCELLED,
    NOISE,
    released,
    suggested,
    targets,
    with_ratio_test,
    with_violated,
)
from nlp_cli.proposer.extrapolation import PROGRESS, kkt_error, snapped, tidied, unfilled
from nlp_cli.solvers.linalg.kkt import KKT

_STEPS = 40
_PATIENCE, _CHEAP = 10, 3000  # steps that may fail to reduce the error; half as many for a larger order than this
_RISE, _RISES = 1.5, 6  # at a cusp, each step multiplies the multipliers by 2 or more
_SATURATED = 1e-6  # how near a solver brings the multiplier of an l1 term that is not 0 to its weight
_LATE = 3  # steps, in which a solution that decays to underflow fills its tail
_TO_BOUNDARY = 0.99
_UNCHANGED = 1e-4  # a change in the KKT matrix that still leaves each step four more digits


class Polished(NamedTuple):
    point: Point
    step: Array  # the last change in the variables
    diverged: bool = False  # the multipliers grew geometrically, as they do towards a point that has none


def point_of(form: Form, x: Array, given: Multipliers | None) -> Point:
    """A solver's point. A variable whose bound has a multiplier is put on that bound."""
    problem, n = form.problem, form.n
    y = np.zeros(len(form.lower) - n)
    if given and not problem.without_objective:
        y[form.spans[0]], y[form.pieces] = given.constraints, given.pieces if problem.minimax else 0.0
        if problem.residuals and given.residuals is not None:
            y[form.spans[-1]] = given.residuals
        y, weights = finite_part(y / form.factor(x)), form.weights[n:]
        y = np.where(np.abs(y) > (1 - _SATURATED) * weights, np.copysign(weights, y), y)
        y[np.isinf(np.where(y > 0, form.upper[n:], form.lower[n:]))] = 0.0
        bounds = np.where(given.bounds > 0, problem.upper, problem.lower)
        moved = np.where((given.bounds != 0) & np.isfinite(bounds), bounds, x)
        if np.count_nonzero(moved != x) and (point := Point(form, form.variables(moved), y)).defined:
            return point
    elif problem.residuals:
        y[form.spans[-1]] = form.weights[n:][form.spans[-1]] * np.sign(problem.residuals.values(x))
    return Point(form, form.clipped(form.variables(x)), y)


def polished(point: Point, stay: bool = False) -> Polished:
    """The first point that passes the backward-error test, or else the last one reached.

    With `stay`, it is likely the answer already, so every constraint that is active there is held at first."""
    form, n = point.form, point.form.n
    if point.defined and point.failed.any():
        point = snapped(point)
    sides, steps, kkt = suggested(point, stay), [np.zeros(len(form.lower))] * 2, None
    grew, least, idle, rising = True, np.inf, 0, 0
    for count in range(_STEPS if point.defined else 0):
        if _passes(point):
            break
        order = np.count_nonzero(sides[:n] == 0) + np.count_nonzero(sides[n:])
        error = kkt_error(point)
        least, idle = (error, 0) if error < PROGRESS * least else (least, idle + 1)
        if idle >= (_PATIENCE if order <= _CHEAP and form.exact else _PATIENCE // 2):
            break
        # Conditions leave only once no more have to join, which keeps a degenerate active set from cycling.
        joined = with_violated(point, sides)
        point, sides = (point, joined) if grew or (joined != sides).any() else released(point, sides)
        if not (kkt and _still_serves(kkt, point, sides != 0)):
            kkt = point.kkt(sides != 0)
        step = kkt.step(residual := _residual(point, sides))
        if count and not kkt.is_dense and kkt.sharpened(kkt.unresolved(residual, step)):
            step = kkt.step(residual)
        if form.problem.without_objective:
            step[n:] = 0.0
        step, held = with_ratio_test(point, kkt, residual, step, sides) if idle else (step, sides)
        if (following := _advanced(point, kkt, step, held)) is None:
            break
        grew, steps = bool(((following[1] != 0) & (sides == 0)).any()), [step, steps[0]]
        before, (point, sides) = largest(point.y), following
        if not (kkt.is_dense or _passes(point)) and (_passes(other := unfilled(point, kkt, step)) or count >= _LATE):
            point = other
        if not _passes(point):
            point = tidied(point, kkt, steps[0], steps[1], least)
        rising = rising + 1 if largest(point.y) > _RISE * before else 0
        if rising == _RISES and kkt.is_dense:
            return Polished(point, steps[0][:n], True)
    return Polished(point, steps[0][:n])


def _passes(point: Point) -> bool:
    return not point.failed.any() and fit_has_converged(point)


def _residual(point: Point, sides: Array) -> Array:
    n, values = point.form.n, point.values
    residual = np.concatenate((point.gradient.mid, (values.mid - targets(point, sides))[n:]))
    residual = np.where(np.concatenate((sides[:n] == 0, sides[n:] != 0)), residual, 0.0)
    return np.where(np.abs(residual) > NOISE * np.concatenate((point.gradient.rad, values.rad[n:])), residual, 0.0)


def _still_serves(kkt: KKT, point: Point, active: Mask) -> bool:
    """Whether a costly matrix can be used again: a black box's, or a sparse factor of one that has hardly changed."""
    form = point.form
    if (kkt.is_dense and form.exact) or not np.array_equal(kkt.active, active):
        return False
    return not form.exact or kkt.distance(point.hessian, form.jacobian(point.z, active[form.n :])) < _UNCHANGED


def _advanced(point: Point, kkt: KKT, step: Array, sides: Array) -> tuple[Point, Array] | None:
    """The next point and its sides, with the bounds that cut the step off. If something is undefined at the whole step,
    as the gradient of x*log(x) is at 0, it stops short of those bounds, and then is halved."""
    form, n = point.form, point.form.n
    whole = np.append(point.z, point.y) + step
    whole[np.abs(whole) <= CANCELLED * np.abs(step)] = 0.0
    y = whole[n:]
    z = form.clipped(np.where(sides[:n], np.where(sides > 0, form.upper, form.lower)[:n], whole[:n]))
    on_bound = np.where(z <= form.lower[:n], -1, z >= form.upper[:n])
    cut = (on_bound != 0) & (z != whole[:n])
    short = np.where((on_bound != 0) & (z != point.z), point.z + _TO_BOUNDARY * (z - point.z), z)
    for trial in (z, short, (point.z + short) / 2):
        if not form.objective.exact:
            trial = _inside(form, trial, kkt, targets(point, sides))
        if (following := Point(form, trial, y)).defined:
            bounds = np.where(cut, on_bound, sides[:n]) * (trial == z)
            return following, np.append(bounds, sides[n:])
    return None


def _inside(form: Form, z: Array, kkt: KKT, aims: Array) -> Array:
    """Second-order corrections, until a black box's inequalities hold."""
    for _ in range(_PATIENCE):
        if form.may_evaluate(z):
            break
        violation = np.where(kkt.active, form.values(z) - aims, 0.0)
        z = form.clipped(z + kkt.step(np.append(0 * z, violation[form.n :]))[: form.n])
    return z
