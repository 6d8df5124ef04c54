"""Newton's method on the KKT equations of an active set, from a solver's point to one that is right to rounding.

    [H  J'] [dz]     [gradient of the Lagrangian]
    [J  0 ] [dy] = - [c - limit                 ]

The solver's multipliers suggest the active set. A condition joins it when it is violated, and leaves it when its
multiplier changes sign. Where the matrix is singular and the equations have no solution, a ratio test changes the set, as
in the simplex method.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.krawczyk import ORDER
from nlp_cli.checker.optimality import fit_has_converged, uncertainty
from nlp_cli.checker.point import TOLERANCE, Point
from nlp_cli.core.matrices.arrays import Array, Mask, finite, largest, row_norms
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.linalg.kkt import KKT

_STEPS = 40
_PATIENCE, _CHEAP = 10, 3000  # steps that may fail to reduce the error; half as many for a larger order than this
_PROGRESS = 0.99  # of the least error so far
_NOISE = 1 / 16  # of its tolerance: a residual so small is rounding, which a step would only spread to other equations
_INSIDE = 1 / 4  # of its tolerance, by which a nonlinear inequality is kept inside its limit
_CANCELLED = 1e-7  # a step that leaves this share of a value has left only its own error
_TINY = 1e-12
_UNRESOLVED = 0.1  # the share of the residual that a singular matrix must leave for the active set to change
_LINEAR = (0.3, 0.98)  # the ratios of successive steps at a minimum as flat as x**3 to x**50
_SATURATED = 1e-6  # how near a solver brings the multiplier of an l1 term that is not 0 to its weight
_TO_BOUNDARY = 0.99
_UNCHANGED = 1e-4  # a change in the KKT matrix that still leaves each step four more digits
_PROJECTIONS = 20


class Polished(NamedTuple):
    point: Point
    step: Array  # the last change in the variables


def point_of(form: Form, x: Array, given: Multipliers | None) -> Point:
    """A solver's point. A variable whose bound has a multiplier is put on that bound."""
    problem, n = form.problem, form.n
    y = np.zeros(len(form.lower) - n)
    if given and not problem.without_objective:
        y[form.spans[0]], y[form.pieces] = given.constraints, given.pieces if problem.minimax else 0.0
        if problem.residuals and given.residuals is not None:
            y[form.spans[-1]] = given.residuals
        y = np.clip(np.nan_to_num(y / form.factor(x), posinf=0.0, neginf=0.0), -form.weights[n:], form.weights[n:])
        y = np.where(np.abs(y) > (1 - _SATURATED) * form.weights[n:], np.copysign(form.weights[n:], y), y)
        y[np.isinf(np.where(y > 0, form.upper[n:], form.lower[n:]))] = 0.0
        bounds = np.where(given.bounds > 0, problem.upper, problem.lower)
        moved = np.where((given.bounds != 0) & np.isfinite(bounds), bounds, x)
        if not np.array_equal(moved, x) and (point := Point(form, form.variables(moved), y)).defined:
            return point
    elif problem.residuals:
        y[form.spans[-1]] = form.weights[n:][form.spans[-1]] * np.sign(problem.residuals.values(x))
    return Point(form, form.clipped(form.variables(x)), y)


def polished(point: Point, stay: bool = False) -> Polished:
    """The first point that passes the backward-error test, or else the last one reached.

    With `stay`, it is likely the answer already, so every constraint that is active there is held at first."""
    form, n = point.form, point.form.n
    if point.defined and point.failed.any():
        point = _best(point, [np.where(_tiny(point), 0.0, np.append(point.z, point.y))], np.inf)
    sides, steps, kkt = _suggested(point, stay), [np.zeros(len(form.lower))] * 2, None
    passed: Point | None = None
    grew, least, idle = True, np.inf, 0
    for count in range(_STEPS if point.defined else 0):
        order = np.count_nonzero(sides[:n] == 0) + np.count_nonzero(sides[n:])
        if _passes(point):
            if count or not (order <= KKT.DENSE_ORDER and form.exact and _residual(point, sides).any()):
                break
            passed = point  # one more step may give it the last digits
        elif passed:
            return Polished(passed, np.zeros(n))
        error = _error(point)
        least, idle = (error, 0) if error < _PROGRESS * least else (least, idle + 1)
        if idle >= (_PATIENCE if order <= _CHEAP and form.exact else _PATIENCE // 2):
            break
        # Conditions leave only once no more have to join, which keeps a degenerate active set from cycling.
        joined = _with_violated(point, sides)
        point, sides = (point, joined) if grew or (joined != sides).any() else _released(point, sides)
        if not (kkt and _still_serves(kkt, point, sides != 0)):
            kkt = point.kkt(sides != 0)
        step = kkt.step(residual := _residual(point, sides))
        if count and not kkt.is_dense and kkt.sharpened(kkt.unresolved(residual, step)):
            step = kkt.step(residual)
        if form.problem.without_objective:
            step[n:] = 0.0
        step, held = _with_ratio_test(point, kkt, residual, step, sides) if idle else (step, sides)
        if (following := _advanced(point, kkt, step, held)) is None:
            break
        grew, steps = bool(((following[1] != 0) & (sides == 0)).any()), [step, steps[0]]
        point, sides = following
        if not _passes(point):
            point = _tidied(point, kkt, *steps, least)
    return Polished(point, steps[0][:n])


def _passes(point: Point) -> bool:
    return not point.failed.any() and fit_has_converged(point)


def _suggested(point: Point, stay: bool) -> Array:
    """For each condition: -1 if it is held at its lower limit, 1 if at its upper one, and otherwise 0."""
    form, n, y = point.form, point.form.n, point.y
    on_bound = np.where(point.z <= form.lower[:n], -1, point.z >= form.upper[:n])
    held = (np.abs(y) < form.weights[n:]) & ((y != 0) | (form.lower == form.upper)[n:])
    if stay:
        return np.append(on_bound, (np.where(point.most > 0, 1, -1) * point.active)[n:])
    return np.append(on_bound, np.where(y < 0, -1, 1) * held)


def _with_violated(point: Point, sides: Array) -> Array:
    """Also hold each constraint that is violated, and each l1 term that has changed sign."""
    form, crossed = point.form, point.failed & (sides == 0)
    crossed[: form.n] = False
    return np.where(crossed, np.where(point.limits() == form.upper, 1, -1), sides)


def _ranges(form: Form, sides: Array) -> tuple[Array, Array]:
    """Within which the multipliers of held conditions must lie."""
    equal = form.lower == form.upper
    return np.where(equal | (sides < 0), -form.weights, 0.0), np.where(equal | (sides > 0), form.weights, 0.0)


def _released(point: Point, sides: Array) -> tuple[Point, Array]:
    """Without the conditions whose multipliers are out of range."""
    form, n, (floor, ceiling) = point.form, point.form.n, _ranges(point.form, sides)
    y = np.where(sides[n:], np.clip(point.y, floor[n:], ceiling[n:]), point.y)
    kept = np.append(~point.failed[:n], y == point.y)
    return point if kept[n:].all() else Point(form, point.z, y), sides * kept


def _targets(point: Point, sides: Array) -> Array:
    form = point.form
    inside = (form.lower < form.upper) & ~(form.linear & form.objective.exact)
    return np.where(sides > 0, form.upper, form.lower) - sides * inside * _INSIDE * point.values.rad


def _residual(point: Point, sides: Array) -> Array:
    n, values = point.form.n, point.values
    residual = np.append(
        point.gradient.mid * (sides[:n] == 0), np.where(sides, values.mid - _targets(point, sides), 0)[n:]
    )
    return np.where(np.abs(residual) > _NOISE * np.append(point.gradient.rad, values.rad[n:]), residual, 0.0)


def _error(point: Point) -> float:
    """The digits by which the equations miss their tolerances, in all."""
    n, values, failed = point.form.n, point.values, point.failed
    ratios = np.append(point.gradient.mid / point.gradient_tolerance, ((values.mid - point.limits()) / values.rad)[n:])[
        failed
    ]
    return float(np.log(2 + np.fmin(np.abs(ratios), 1 / TOLERANCE)).sum())


def _still_serves(kkt: KKT, point: Point, active: Mask) -> bool:
    """Whether a costly matrix can be used again: a black box's, or a sparse factor of one that has hardly changed."""
    form = point.form
    if (kkt.is_dense and form.exact) or not np.array_equal(kkt.active, active):
        return False
    return not form.exact or kkt.distance(point.hessian, form.jacobian(point.z, active[form.n :])) < _UNCHANGED


def _with_ratio_test(point: Point, kkt: KKT, residual: Array, step: Array, sides: Array) -> tuple[Array, Array]:
    """The step, lengthened along a ray of the singular matrix, and the new sides."""
    form, n = point.form, point.form.n
    left, scale = kkt.unresolved(residual, step), np.zeros(len(sides))
    scale[kkt.unknowns] = kkt.scale
    tolerance, sides = np.append(point.gradient.rad, point.values.rad[n:]), sides.copy()

    def stuck(part: slice) -> bool:
        scaled, size = np.abs(left * scale)[part], largest((residual * scale)[part])
        return bool(
            ((scaled > _UNRESOLVED * size) & (np.abs(left) > tolerance)[part]).any()
        ) and size > _NOISE * np.median((tolerance * scale)[part][scale[part] > 0])

    ray = left * scale**2 * (np.abs(left * scale) > _CANCELLED * largest(left * scale))
    if stuck(slice(n, None)) and not form.problem.without_objective:  # the held constraints conflict: release one
        ray[:n] = 0.0
        rates, multipliers = kkt.multiplier_change(ray), point.multipliers
        terms = kkt.jacobian.holding(np.abs(kkt.jacobian.values)).transposed_times(np.abs(ray[n:]))
        rates[:n] *= np.abs(rates[:n]) > _CANCELLED * terms
        floor, ceiling = _ranges(form, sides)
        lengths = np.where(
            (sides != 0) & (rates != 0), (np.where(rates > 0, ceiling, floor) - multipliers) / rates, np.inf
        )
        if (length := max(lengths.min(), 0.0)) < np.inf:
            step, freed = np.append(np.zeros(n), length * ray[n:]), lengths <= length
            step[n:][freed[n:]] = (np.where(rates > 0, ceiling, floor) - multipliers)[n:][freed[n:]]
            sides[freed] = 0
    elif stuck(slice(n)):  # the objective falls along a flat direction: follow it to the first condition in the way
        d, everything = -ray[:n], np.ones(len(point.y), bool)
        rates, values = np.append(d, form.jacobian(point.z, everything).times(d)), form.values(point.z + step[:n])
        signed = np.append(np.zeros(n), point.y)  # an l1 term's limit is ahead only if it is heading for 0
        ahead = (sides == 0) & (rates != 0) & (signed * rates <= 0)
        lengths = np.where(ahead, (np.where(rates > 0, form.upper, form.lower) - values) / rates, np.inf)
        curvature = d @ kkt.hessian.times(d)
        length = min(max(np.fmin.reduce(lengths), 0.0), -(left[:n] @ d) / curvature if curvature > 0 else np.inf)
        if length < np.inf:
            step, blocked = np.append(step[:n] + length * d, step[n:]), lengths <= length
            sides[blocked] = np.sign(rates[blocked])
    return step, sides


def _advanced(point: Point, kkt: KKT, step: Array, sides: Array) -> tuple[Point, Array] | None:
    """The next point and its sides, with the bounds that cut the step off. If something is undefined at the whole step, as
    the gradient of x*log(x) is at 0, it stops short of those bounds, and then is halved."""
    form, n = point.form, point.form.n
    whole = np.append(point.z, point.y) + step
    whole[np.abs(whole) <= _CANCELLED * np.abs(step)] = 0.0
    y = whole[n:]
    z = form.clipped(np.where(sides[:n], np.where(sides > 0, form.upper, form.lower)[:n], whole[:n]))
    on_bound = np.where(z <= form.lower[:n], -1, z >= form.upper[:n])
    cut = (on_bound != 0) & (z != whole[:n])
    short = np.where((on_bound != 0) & (z != point.z), point.z + _TO_BOUNDARY * (z - point.z), z)
    for trial in (z, short, (point.z + short) / 2):
        if not form.objective.exact:
            trial = _inside(form, trial, kkt, _targets(point, sides))
        if (following := Point(form, trial, y)).defined:
            bounds = np.where(cut, on_bound, sides[:n]) * (trial == z)
            return following, np.append(bounds, sides[n:])
    return None


def _inside(form: Form, z: Array, kkt: KKT, targets: Array) -> Array:
    """Second-order corrections, until a black box's inequalities hold."""
    for _ in range(_PATIENCE):
        if form.may_evaluate(z):
            break
        violation = np.where(kkt.active, form.values(z) - targets, 0.0)
        z = form.clipped(z + kkt.step(np.append(0 * z, violation[form.n :]))[: form.n])
    return z


def _tidied(point: Point, kkt: KKT, step: Array, before: Array, least: float) -> Point:
    """Newton's method never reaches an exact 0, which the componentwise test needs, and nears a flat minimum only
    linearly. So try 0 for what is below its own uncertainty, and Aitken's limit where the steps shrink steadily."""
    form, n, u = point.form, point.form.n, np.append(point.z, point.y)
    dust = np.abs(u) <= np.abs(uncertainty(point, kkt))
    trials = [np.where(dust, 0.0, u), np.where(dust | _tiny(point), 0.0, u)]
    if 0 < kkt.active[n:].sum() * n <= ORDER**2 and not form.problem.without_objective:
        trials.append(np.append(point.z, _fitted_multipliers(point, kkt.active)))
    ratio = step / before
    if (linear := (_LINEAR[0] < ratio) & (ratio < _LINEAR[1])).any():
        limit = np.where(linear, u + step * ratio / (1 - ratio), u)
        trials += [np.where(dust | (np.abs(limit) < _LINEAR[0] * np.abs(u)), 0.0, limit), limit]
    ahead = np.where(step > 0, form.upper, form.lower)[:n]
    if (
        leaving := (ratio[:n] >= _LINEAR[1]) & np.isfinite(ahead) & point.failed[:n]
    ).any():  # as 1/x does, for a far bound
        trials.append(np.append(np.where(leaving, ahead, point.z), point.y))
    return _best(point, trials, _PROGRESS * least)


def _tiny(point: Point) -> Mask:
    """The variables and multipliers that are no more than the rounding of others, or of the way come."""
    form, n, z, y = point.form, point.form.n, np.abs(point.z), np.abs(point.y)
    forces = y * form.jacobian(point.z, y > 0).row_maxima()
    sizes = np.abs(point.z[: form.problem.n] - form.problem.start)
    return np.append(
        z <= _TINY * np.append(sizes, z[len(sizes) : n]).clip(largest(z)), forces <= _TINY * largest(forces)
    )


def _best(point: Point, trials: list[Array], ceiling: float) -> Point:
    """The trial (z, y) with the least error, if that is below the point's and the ceiling, and its objective no higher."""
    form, n = point.form, point.form.n
    best, tried = point, [np.append(point.z, point.y)]
    for trial in trials:
        if any(np.array_equal(trial, other) for other in tried):
            continue
        tried.append(trial)
        other = Point(form, form.clipped(trial[:n]), trial[n:])
        if other.defined and _error(other) < min(_error(best), ceiling) and not is_higher(other, point):
            best = other
        if not best.failed.any():
            break
    return best


def _fitted_multipliers(point: Point, active: Mask) -> Array:
    """Those that fit the gradient best, each component in units of its tolerance. At a very flat minimum, tiny ones can
    cancel what is left of it."""
    n, y = point.form.n, point.y.copy()
    free, tolerance = ~active[:n] & point.gradient.bounded, point.gradient_tolerance
    weights = 1 / np.maximum(tolerance, tolerance[tolerance > 0].min(initial=1.0))[free]
    jacobian = point.form.jacobian(point.z, active[n:])
    rows = (np.cumsum(active[n:]) - 1)[jacobian.rows]
    matrix = (
        Triplets(rows, jacobian.columns, jacobian.values, (int(active[n:].sum()), n)).dense().T[free] * weights[:, None]
    )
    if finite(matrix):
        sizes = row_norms(matrix.T) if matrix.size else 1.0
        y[active[n:]] -= np.linalg.lstsq(matrix / sizes, point.gradient.mid[free] * weights)[0] / sizes
    return y


def is_higher(a: Point, b: Point) -> bool:
    """By more than b's violations can account for."""
    n, values = b.form.n, b.values
    bought = np.abs(b.y) @ np.where(b.y != 0, (np.abs(values.mid - b.limits()) + values.rad)[n:], 0.0)
    return bool((a.value - b.value).low > 2 * bought + _CANCELLED * abs(b.value.mid))


def projected(form: Form, z: Array, lengths: Array) -> Point | None:
    """A feasible point near z, by Gauss-Newton steps that are shortest in these units. None if that fails."""
    n, diagonal = form.n, np.arange(form.n)
    metric = Triplets(diagonal, diagonal, np.where(lengths > 0, lengths, 1.0) ** -2.0, (n, n))
    held = (form.lower == form.upper) & (form.weights == np.inf)
    for _ in range(_PROJECTIONS):
        point = Point(form, form.clipped(z))
        if point.feasible or not point.values.bounded.all():
            break
        held = held | point.violated | np.append(point.z != z, np.zeros(len(point.y), bool))
        violation = np.where(held, point.values.mid - point.limits(), 0.0)
        violation[np.abs(violation) <= _NOISE * point.values.rad] = 0.0
        step = KKT(metric, form.jacobian(point.z, held[n:]), held).step(np.append(np.zeros(n), violation[n:]))[:n]
        z = np.where(np.abs(point.z + step) > _CANCELLED * np.abs(step), point.z + step, 0.0)
    return point if point.feasible else None
