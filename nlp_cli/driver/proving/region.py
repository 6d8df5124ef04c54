"""Where the feasible points lie: bounds tightened by the linear constraints, typical magnitudes, and random starts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.matrices.triplets import summed
from nlp_cli.core.problems.problem import Problem

_PASSES = 5
_WIDE = 1e4  # times a variable's magnitude: bounds that are further apart only stand in for infinity
_SAMPLES = 9  # points at which the objective's magnitude is measured
_MOVES = ((1.0, 1.0), (0.15, 1.0), (1.0, 0.15), (0.4, 0.5))  # the share of variables that move, and of the way they go


def tightened(problem: Problem) -> tuple[Array, Array]:
    """By propagation: a*x[j] is at most a constraint's limit less the least that its other terms can be.

    Bounds that would cross are left as they were, so that the search for the conflict sees the user's own."""
    lower, upper, origin = problem.lower, problem.upper, np.zeros(problem.n)
    terms = problem.constraints.jacobian_rows(problem.start, problem.linear)
    rows, columns, coefficients, (m, _) = terms.where(terms.values != 0)
    constants = problem.constraints.values(origin)
    for _ in range(_PASSES if len(rows) else 0):
        for sign, limits in ((1.0, problem.constraint_upper), (-1.0, problem.constraint_lower)):
            a = sign * coefficients
            least = a * np.where(a > 0, lower[columns], upper[columns])
            is_open, least = np.isinf(least), np.where(np.isinf(least), 0.0, least)
            others = summed(rows, least, m)[rows] - least
            count = np.bincount(rows, minlength=m)[rows] - 1
            rounding = 4 * EPSILON * count * (summed(rows, np.abs(least), m) + np.abs(limits - constants))[rows]
            room = sign * (limits - constants)[rows] - others + np.nan_to_num(rounding)
            known = (summed(rows, is_open * 1.0, m)[rows] == is_open) & np.isfinite(room)
            lower, upper = lower.copy(), upper.copy()
            np.minimum.at(upper, columns[known & (a > 0)], (room / a)[known & (a > 0)])
            np.maximum.at(lower, columns[known & (a < 0)], (room / a)[known & (a < 0)])
        if problem.discrete:
            lower, upper = problem.discrete.ceil(lower), problem.discrete.floor(upper)
        if (lower > upper).any():
            return problem.lower, problem.upper
    return lower + 0.0, upper + 0.0


class Region:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.random = problem, np.random.default_rng(seed)
        self.lower, self.upper = tightened(problem)
        self.sizes = np.ones(problem.n)
        self.measure(problem.start)

    def measure(self, x: Array) -> None:
        """Take the magnitudes from a good point. A family shares one. It is below 1 only if the bounds or the user's
        start say so, since a value that is next to 0 is usually just 0."""
        problem, start = self.problem, np.abs(np.clip(self.problem.start, self.lower, self.upper))
        seen = np.maximum(np.nan_to_num(np.abs(x), posinf=0.0), start)
        for family in problem.statement.variable_families:
            seen[family.span] = seen[family.span].max(initial=0.0)
        is_given = (start > 0) & (self.lower < problem.start) & (problem.start < self.upper)
        reach = np.maximum(np.abs(self.lower), np.abs(self.upper))
        seen = np.where((is_given & np.isinf(reach)) | (seen > 1), seen, 1.0)
        self.sizes = np.where(reach > 0, np.minimum(seen, reach), 1.0)

    def anywhere(self, centre: Array) -> Array:
        """Uniform between bounds; where they are missing or far apart, at distances of many orders from the centre."""
        n, random, width = len(centre), self.random, self.upper - self.lower
        step = self.sizes * 10 ** random.uniform(-1, 1, n) * random.standard_normal(n)
        step = np.where((centre + step < self.lower) | (centre + step > self.upper), -step, step)
        x = np.where(width <= _WIDE * self.sizes, self.lower + width * random.random(n), centre + step)
        return np.clip(x, self.lower, self.upper)

    def moves(self) -> Iterator[tuple[float, float]]:
        return cycle(_MOVES)

    def moved(self, x: Array, share: float, way: float) -> Array:
        """Some of the variables go part of the way to a random point: from a new start, to a hop to the next basin."""
        chosen = self.random.random(len(x)) < share
        chosen[self.random.integers(self.problem.declared)] = True
        return self.problem.starting_at(x + chosen * way * (self.anywhere(x) - x)).start

    def objective_size(self) -> float:
        """The objective's median magnitude over the region; 1 if it has none."""
        points = (self.problem.starting_at(self.anywhere(self.problem.start)).start for _ in range(_SAMPLES))
        values = np.abs([self.problem.value(x) for x in points])
        values = values[np.isfinite(values) & (values > 0)]
        return float(np.median(values)) if len(values) else 1.0
