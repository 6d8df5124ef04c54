"""The search for a certificate of unboundedness: a ray, a sequence of points that leaves for ever, or a pole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.point import TOLERANCE, Point
from nlp_cli.checker.unboundedness import OVERFLOW, SPAN, by_pole, by_ray, by_sequence, falls_steadily
from nlp_cli.core.matrices.arrays import EPSILON, Array, finite, largest, moved
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.problem import Problem
from nlp_cli.proposer.projection import projected
from nlp_cli.solvers.linalg import lp
from nlp_cli.solvers.linalg.kkt import KKT

_LEAP = 4.0  # each is so many times the last
_SETTLING = 6  # leaps whose falls may still shrink, while they settle onto the constraints
_LEAPS = int(np.log(SPAN) / np.log(_LEAP)) + 2 * _SETTLING
_DRIVES = 1e-6  # of the largest variable's part in the fall
_EDGE = 1e-4  # of the way come: how near a pole must be
_POLES = 3  # variables that are tried for one
_DISTANCES = 1e4 * 10.0 ** np.arange(4, 0, -1)  # from a pole, in the least that can be resolved


class Unbounded(NamedTuple):
    """Either the `heading` in which the variables leave, or the `variable` that nears a `pole`."""

    heading: Array | None = None
    variable: int = 0
    pole: float = 0.0


def has_floor(problem: Problem) -> bool:
    """Whether the objective is bounded below within the bounds, by its form or by interval arithmetic."""
    if problem.structure.squares or problem.constant_objective:
        return True
    ends = problem.objective.value_range(problem.lower, problem.upper)
    return ends is not None and finite(ends[0])


def feasible_vertex(form: Form) -> Point | None:
    """Of linear constraints. Projections are slow to find the exact zeros of a degenerate one."""
    origin, everything = np.zeros(form.n), np.ones(len(form.lower) - form.n, bool)
    constants = form.values(origin)
    found = lp.solve(origin, form.jacobian(origin, everything), form.lower - constants, form.upper - constants)
    if isinstance(found, str):
        return None
    return projected(form, found.x, np.abs(found.x), (found.x == 0) | (found.room[: form.n] <= 0))


def along_ray(witness: Point) -> Unbounded | None:
    """For a linear or quadratic programme: minimise g'd over the recession cone, with H d = 0 and |d| <= 1."""
    form, n, m = witness.form, witness.form.n, len(witness.y)
    jacobian, hessian = form.jacobian(witness.z, np.ones(m, bool)), form.hessian(witness.z, witness.y)
    matrix = Triplets.joined([jacobian, (hessian.rows + m, *hessian[1:3])], (m + n, n))
    lower, upper = (np.append(np.where(np.isinf(ends), ends, 0.0), np.zeros(n)) for ends in (form.lower, form.upper))
    cost = Point(form, np.zeros(n)).gradient.mid
    found = lp.solve(cost, matrix.merged(), lower, upper, cone=True) if finite(cost) else "failed"
    if isinstance(found, str) or not cost @ found.x < 0:
        return None
    # The constraints that are active along the ray must cancel to rounding.
    active = found.room <= lp.TOLERANCE
    d = found.x * ~active[:n]
    active[:n] = d == 0
    metric = Triplets(np.arange(n), np.arange(n), np.where(d, d, 1.0) ** -2.0, (n, n))
    kkt = KKT(metric, matrix.where(active[n:][matrix.rows]), active)
    for _ in range(3):
        if by_ray(witness, d):
            return Unbounded(d[: form.problem.n])
        d = d + kkt.step(np.append(np.zeros(n), matrix.times(d)))[:n]
    return None


def beyond(witness: Point, x: Array, ray: Array | None) -> Unbounded | None:
    """From the point x where a run ended, on in the way that it came. `witness` is any feasible point."""
    form, problem = witness.form, witness.form.problem
    if not finite(x):
        return None
    z = form.variables(x)
    travel = z - form.variables(problem.start)
    end = Point(form, z)
    if not (end.feasible or form.linear.all()) and end.defined and form.objective.exact:
        end = projected(form, z, np.abs(z)) or end
    if not form.may_evaluate(z):
        return None
    falls = np.nan_to_num(-end.gradient.mid * travel)
    for j in np.argsort(-falls)[:_POLES].tolist() if end.feasible and not problem.minimax else ():
        if falls[j] > 0 and (found := _pole(witness, end, j, abs(travel[j]))):
            return found
    if not (end.defined and abs(end.value.mid) < np.sqrt(OVERFLOW)):  # too far out to go further, so begin again
        return _leaps(witness, witness, travel / largest(travel / (np.abs(witness.z) + 1)))
    driving = travel * (falls > _DRIVES * largest(falls))
    for direction in (driving, travel, *([] if ray is None else [np.append(ray, travel[problem.n :])])):
        if direction.any() and (found := _leaps(witness, end, direction)):
            return found
    return None


def _leaps(witness: Point, first: Point, direction: Array) -> Unbounded | None:
    form, points = first.form, [first]
    yielding = np.where(direction, _DRIVES**0.5, 1.0)  # the other variables make room for those that leave
    for count in range(_LEAPS):
        z = form.clipped(points[-1].z + (_LEAP - 1) * direction)
        point = projected(form, z, (np.abs(z) + np.abs(direction)) * yielding)
        while point and form.may_evaluate(point.z) and not point.value.bounded and (direction := direction / 2).any():
            if point.value.mid != -np.inf:  # otherwise it has overflowed, so take a shorter leap
                return None
            point = projected(form, z := form.clipped(points[-1].z + (_LEAP - 1) * direction), np.abs(z))
        if point is None or not form.may_evaluate(point.z) or not point.value.mid < points[-1].value.mid:
            return None
        goes_on = (yielding < 1) | (np.abs(point.z) > np.abs(points[-1].z))  # not one that tends to 0, as 1/y does
        direction = (point.z - points[-1].z) * goes_on * _LEAP / (_LEAP - 1)
        points.append(point)
        if not falls_steadily(points[-3:]):
            if count > _SETTLING:
                return None
            points = points[-2:]
        if by_sequence(witness, points):
            leaving = np.abs(point.z - first.z) > np.abs(first.z - witness.z)
            return Unbounded((np.sign(direction) * leaving)[: form.problem.n])
    return None


def _pole(witness: Point, end: Point, j: int, travel: float) -> Unbounded | None:
    """Bisect along one variable for where the objective stops falling, and see if it is singular there."""
    form, problem, z = end.form, end.form.problem, end.z
    way = -np.sign(end.gradient.mid[j])

    def placed(place: float) -> Array:
        return moved(z * (np.arange(form.n) != j), j, place)

    inside, lowest = z[j], problem.value(z)
    outside = float(np.clip(inside + way * (_EDGE * travel + TOLERANCE * abs(inside)), form.lower[j], form.upper[j]))
    least = EPSILON**2 * travel
    while abs(outside - inside) > least and inside != (middle := (inside + outside) / 2) != outside:
        if form.may_evaluate(placed(middle)) and -np.inf < (found := problem.value(placed(middle))) <= lowest:
            inside, lowest = middle, found
        else:
            outside = middle
    least = max(least, TOLERANCE * abs(inside))
    outside = outside if abs(outside) > least * _DISTANCES[-1] else 0.0
    approach = [placed(outside - way * least * distance) for distance in _DISTANCES]
    if all(map(form.may_evaluate, approach)) and by_pole(witness, [Point(form, z) for z in approach], placed(outside)):
        return Unbounded(None, j, outside)
    return None


def feasible_witness(form: Form, x: Array) -> Point | None:
    z = form.variables(x)
    return projected(form, z, np.abs(z)) if finite(z) else None
