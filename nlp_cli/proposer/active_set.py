"""Which conditions are held as equations during Newton's method, and how that set changes.

`sides` has an entry for each bound and constraint: -1 if it is held at its lower limit, 1 at its upper one, else 0.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.solvers.linalg.kkt import KKT

NOISE = 1 / 16  # of its tolerance: a residual so small is rounding, which a step would only spread to other equations
INSIDE = 1 / 4  # of its tolerance, by which a nonlinear inequality is kept inside its limit
CANCELLED = 1e-7  # a step that leaves this share of a value has left only its own error
_UNRESOLVED = 0.1  # the share of the residual that a singular matrix must leave for the active set to change


def suggested(point: Point, stay: bool) -> Array:
    """For each condition: -1 if it is held at its lower limit, 1 if at its upper one, and otherwise 0."""
    form, n, y = point.form, point.form.n, point.y
    on_bound = np.where(point.z <= form.lower[:n], -1, point.z >= form.upper[:n])
    held = (np.abs(y) < form.weights[n:]) & ((y != 0) | (form.lower == form.upper)[n:])
    if stay:
        return np.append(on_bound, (np.where(point.most_multiplier > 0, 1, -1) * point.active)[n:])
    return np.append(on_bound, np.where(y < 0, -1, 1) * held)


def with_violated(point: Point, sides: Array) -> Array:
    """Also hold each constraint that is violated, and each l1 term that has changed sign."""
    form, crossed = point.form, point.failed & (sides == 0)
    crossed[: form.n] = False
    return np.where(crossed, np.where(point.limits() == form.upper, 1, -1), sides)


def _ranges(form: Form, sides: Array) -> tuple[Array, Array]:
    """Within which the multipliers of held conditions must lie."""
    equal = form.lower == form.upper
    return np.where(equal | (sides < 0), -form.weights, 0.0), np.where(equal | (sides > 0), form.weights, 0.0)


def released(point: Point, sides: Array) -> tuple[Point, Array]:
    """Without the conditions whose multipliers are out of range."""
    form, n, (floor, ceiling) = point.form, point.form.n, _ranges(point.form, sides)
    y = np.where(sides[n:], np.clip(point.y, floor[n:], ceiling[n:]), point.y)
    kept = np.append(~point.failed[:n], y == point.y)
    return point if kept[n:].all() else Point(form, point.z, y), sides * kept


def targets(point: Point, sides: Array) -> Array:
    form = point.form
    inside = (form.lower < form.upper) & ~(form.linear & form.objective.exact)
    return np.where(sides > 0, form.upper, form.lower) - sides * inside * INSIDE * point.values.rad


def with_ratio_test(point: Point, kkt: KKT, residual: Array, step: Array, sides: Array) -> tuple[Array, Array]:
    """The step, lengthened along a ray of the singular matrix, and the new sides."""
    form, n = point.form, point.form.n
    left, scale = kkt.unresolved(residual, step), np.zeros(len(sides))
    scale[kkt.unknowns] = kkt.scale
    tolerance, sides = np.append(point.gradient.rad, point.values.rad[n:]), sides.copy()

    def stuck(part: slice) -> bool:
        scaled, size = np.abs(left * scale)[part], largest((residual * scale)[part])
        return bool(
            ((scaled > _UNRESOLVED * size) & (np.abs(left) > tolerance)[part]).any()
        ) and size > NOISE * np.median((tolerance * scale)[part][scale[part] > 0])

    ray = left * scale**2 * (np.abs(left * scale) > CANCELLED * largest(left * scale))
    if stuck(slice(n, None)) and not form.problem.without_objective:  # the held constraints conflict: release one
        ray[:n] = 0.0
        rates, multipliers = kkt.multiplier_change(ray), point.multipliers
        terms = kkt.jacobian.absolute().transposed_times(np.abs(ray[n:]))
        rates[:n] *= np.abs(rates[:n]) > CANCELLED * terms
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
