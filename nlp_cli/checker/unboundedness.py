"""Certificates that the objective has no lower bound on the feasible set."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nlp_cli.checker.degenerate import SIGNIFICANT
from nlp_cli.checker.form import Enclosed
from nlp_cli.checker.optimality import is_feasible
from nlp_cli.checker.point import Point, widened
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.matrices.triplets import Triplets

SPAN = 1e24  # by how much the steps of a sequence must grow
_LEAP = 100.0  # the most that one step counts for, since a variable that begins to move has not grown
OVERFLOW = 1e250  # the steps need not grow so much if the objective falls this far
_UNDIMINISHED = 0.99  # of the fall before, while the points settle onto their path
_EQUAL = 1 - 1e-7  # and at the end, where a logarithm's falls are equal but for rounding
_LEAST_FALLS = 3
_FURTHER = (1e75, 1e150, 1e305)  # distances at which the objective must not be seen to have turned


def _times(matrix: Triplets, vector: Ball) -> Ball:
    return (vector[matrix.columns] * matrix.values).summed(matrix.rows, matrix.shape[0])


def by_ray(point: Point, d: Array) -> bool:
    """For a linear or quadratic programme: from a feasible point, no condition blocks d, H d = 0 and g(0)'d < 0."""
    form, ray = point.form, widened(d)
    if not (form.problem.is_quadratic and is_feasible(point)):
        return False
    rates = joined([Ball.of(d), _times(form.jacobian(point.z, np.ones(len(point.y), bool)), ray)])
    blocked = ((rates.low > 0) & (form.upper < np.inf)) | ((rates.high < 0) & (form.lower > -np.inf))
    bends, slope = _times(form.hessian(point.z, point.y), ray), (Point(form, 0 * point.z).gradient * ray).sum()
    if blocked.any() or (np.abs(bends.mid) > bends.rad).any() or not slope.high < 0:
        return False
    # H may be singular only by its own rounding. So as far out as the formula resolves, it must follow its tangent.
    first = (point.value.magnitude + np.abs(point.gradient.mid) @ np.abs(point.z) or 1.0) / -slope.mid
    further = ((t, Point(form, point.z + t * d)) for t in first * np.geomspace(1, SPAN, 7))
    return not any(there.value.low > point.value.high + t * slope.high / 2 for t, there in further)


def falls_steadily(points: Sequence[Point]) -> bool:
    """Feasible points, whose objective falls by significant amounts that do not shrink."""
    if not all(point.feasible for point in points):
        return False
    falls = [a.value - b.value for a, b in pairwise(points)]
    clear = all(fall.rad < np.sqrt(SIGNIFICANT) * fall.mid for fall in falls)
    return clear and all(b.mid > _UNDIMINISHED * a.mid for a, b in pairwise(falls))


def _is_evidence(witness: Point, points: Sequence[Point]) -> bool:
    """Far out, constraints hold only to a relative precision. So a `witness` must show that they can hold at all."""
    if not (len(points) > _LEAST_FALLS and falls_steadily(points)):
        return False
    before, last = (a.value - b.value for a, b in pairwise(points[-3:]))
    return last.high >= _EQUAL * before.low and is_feasible(witness)


def by_sequence(witness: Point, points: Sequence[Point]) -> bool:
    """The objective falls steadily while the steps grow by SPAN, and no bound or linear constraint lies ahead."""
    form = points[0].form
    before, rates = (b.values - a.values for a, b in pairwise([points[0], *points][-3:]))
    blocked = ((rates.low > 0) & (form.upper < np.inf)) | ((rates.high < 0) & (form.lower > -np.inf))
    blocked &= np.abs(rates.mid) > _UNDIMINISHED * np.abs(before.mid)  # one that is only approached is not in the way
    steps = np.abs(np.diff([point.z for point in points], axis=0))
    growth, last = np.nanprod(np.minimum(steps[1:] / steps[:-1], _LEAP), axis=0), steps[-1]
    leaves = (growth >= SPAN) & (last > 0) | (points[-1].value.mid < -OVERFLOW)
    if not leaves.any() or (blocked & form.linear & (form.weights == np.inf)).any():
        return False
    end, way = points[-1], (points[-1].z - points[-2].z) / last.max()
    further = (Point(form, end.z + far * way) for far in _FURTHER if far > last.max() and form.exact)
    turns = any(there.feasible and there.value.low > end.value.high for there in further)
    return not turns and _is_evidence(witness, points)


def by_pole(witness: Point, points: Sequence[Point], pole: Array) -> bool:
    """The objective falls steadily on the way to a point that is feasible, and beside which it has no finite bound."""
    form, last = points[0].form, points[-1].z
    beside = Enclosed(form, Ball(last, widened(last).rad + np.abs(pole - last)))
    return not beside.objective.bounded and Point(form, pole).feasible and _is_evidence(witness, points)
