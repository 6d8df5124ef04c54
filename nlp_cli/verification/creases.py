"""A least-squares optimum on a crease, as when a broken line's corner settles on a data point.

The objective has no gradient there. But if the crease lies across one variable, each side of it is a smooth problem
with a bound, and a point that is a strict optimum of both is one of the whole.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, dense, moved
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome
from nlp_cli.verification.verdict import Verdict, verify

_BESIDE = 1e-10  # how far from the crease a side begins, as a share of the move that would double the residuals
_ABRUPT = 1e3  # times the change in slope that curvature explains
_MOST_VARIABLES = 50


def verify_on_crease(problem: Problem, x: Array) -> Verdict | None:
    """An optimal verdict, or None if x is not shown to be an optimum on one crease."""
    if problem.smooth or not problem.squares or problem.rows.size or problem.n > _MOST_VARIABLES:
        return None
    creases = _creases(problem, x)
    if len(creases) != 1:
        return None
    ((j, gap),) = creases
    sides = []
    for step, end in ((-gap, "upper"), (gap, "lower")):
        point, bounds = moved(x, j, step), getattr(problem, end).copy()
        bounds[j] = point[j]
        half = replace(problem, convex=None, **{end: bounds})
        sides.append(verify(half.starting_at(problem.start), Outcome(point), refine=True))
        if not (sides[-1].optimal and sides[-1].second_order == "strict" and sides[-1].x[j] == point[j]):
            return None
    left, right = sides
    if abs(left.value - right.value) > left.margin + right.margin or not left.prices:  # a jump, or two other points
        return None
    optimum, others = moved(left.x, j, gap), np.arange(problem.n) != j
    multipliers = left.prices.multipliers._replace(bounds=left.prices.multipliers.bounds * others)
    prices = left.prices._replace(multipliers=multipliers, active_bounds=left.prices.active_bounds & others)
    return replace(left, x=optimum, value=problem.value(optimum), prices=prices, proved_global=False)


def _creases(problem: Problem, x: Array) -> list[tuple[int, float]]:
    """Each variable across which the slope turns abruptly from falling to rising, and the distance to either side."""
    assert problem.squares
    residuals = problem.squares.residuals
    columns = np.linalg.norm(dense(residuals.jacobian(x)), axis=0)
    gaps = _BESIDE * np.linalg.norm(residuals.values(x)) / columns + 4 * EPSILON * np.abs(x)
    found = []
    for j in np.flatnonzero((x - gaps > problem.lower) & (x + gaps < problem.upper)).tolist():
        points = moved(x, j, -gaps[j]), moved(x, j, gaps[j])
        before, after = (residuals.gradient(point, residuals.values(point))[j] for point in points)
        if before < 0 < after and after - before > _ABRUPT * gaps[j] * columns[j] ** 2:
            found.append((j, float(gaps[j])))
    return found
