"""Derivatives by finite differences. No step leaves the bounds, and the objective's keep to the inequalities."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Matrix, dense, finite, moved
from nlp_cli.core.events import Monitor
from nlp_cli.core.function import Function
from nlp_cli.core.problem import Problem
from nlp_cli.solvers import qp

_FORWARD = math.sqrt(EPSILON)  # the paper's mesh, times max(1, |x|)
_CENTRAL = EPSILON ** (1 / 3)
_SECOND = 1e-4


class Region:
    """Where a function may be evaluated: a box, and perhaps a problem's inequalities."""

    def __init__(self, lower: Array, upper: Array, problem: Problem | None = None) -> None:
        self.lower, self.upper = lower, upper
        self.problem = problem if problem and problem.inequality.any() else None

    def misses(self, x: Array) -> Array:
        problem = self.problem
        return problem.excess(problem.rows.values(x)) * problem.inequality if problem else np.zeros(0)

    def allows(self, x: Array, misses: Array) -> bool:
        """`misses` are those of the point that is being stepped from."""
        return bool((x >= self.lower).all() and (x <= self.upper).all() and (self.misses(x) <= misses).all())

    def inside(self, x: Array, steps: Array) -> Array:
        """A point close to x that has room for each of these steps, for use in a corner."""
        assert self.problem
        problem, n = self.problem, len(x)
        A, rows = dense(problem.rows.jacobian(x)) * steps, problem.rows.values(x)
        norms = np.abs(A).max(axis=1)
        kept = (norms > 0) & problem.inequality
        lower = np.concatenate(((self.lower - x) / steps, ((problem.row_lower - rows) / norms)[kept]))
        upper = np.concatenate(((self.upper - x) / steps, ((problem.row_upper - rows) / norms)[kept]))
        room = np.minimum(2.0, (upper - lower) / 2)
        found = qp.solve(np.eye(n), np.zeros(n), A[kept] / norms[kept, None], lower + room, upper - room)
        return np.clip(x + steps * found.d, self.lower, self.upper) if found and finite(found.d) else x


def slopes(
    function: Callable[[Array], Array], x: Array, base: Array, mesh: float, region: Region, central: bool
) -> Array:
    """The function's Jacobian, given its value `base` at x."""
    steps = np.minimum(mesh * np.maximum(np.abs(x), 1.0), (region.upper - region.lower) / 4)
    columns, misses, corner = np.zeros((len(x), len(base))), region.misses(x), None
    for j in np.flatnonzero(steps).tolist():
        column = _column(function, x, base, j, steps[j], lambda trial: region.allows(trial, misses), central)
        if column is None and region.problem:
            short = steps * (_FORWARD / mesh if central else 1.0)  # moving inside is an error of first order
            if corner is None:
                inner = region.inside(x, np.where(short > 0, short, 1.0))
                corner = inner, function(inner) if region.allows(inner, misses) else base * np.nan
            column = _column(function, *corner, j, short[j], lambda trial: region.allows(trial, misses), False)
        # If x is outside already, or linear rows leave no interior, only the box can be kept to.
        if column is None and region.problem and (misses.any() or region.problem.linear.all()):
            box = Region(region.lower, region.upper)
            column = _column(
                function, x, base, j, steps[j], lambda trial, box=box: box.allows(trial, misses[:0]), central
            )
        columns[j] = np.nan if column is None else column
    return columns.T


def _column(
    function: Callable[[Array], Array],
    x: Array,
    base: Array,
    j: int,
    step: float,
    allowed: Callable[..., bool],
    central: bool,
) -> Array | None:
    stencils = [(1, -1), (1, 2), (-1, -2)] if central else [(1,), (-1,)]
    for stencil in stencils:
        points = [moved(x, j, k * step) for k in stencil]
        if all(map(allowed, points)):
            quotients = [(function(point) - base) / (point[j] - x[j]) for point in points]
            if not central:
                column = quotients[0]
            else:
                column = (quotients[0] + quotients[1]) / 2 if stencil[-1] == -1 else 2 * quotients[0] - quotients[1]
            if finite(column):
                return column
    return None


class Differenced(Function):
    """A function whose derivatives come from its values. `count` is told of each evaluation that they cost."""

    exact = False

    def __init__(
        self, inner: Function, region: Region, central: bool, count: Callable[[], None] = lambda: None
    ) -> None:
        self.inner, self.region, self.central, self.count = inner, region, central, count
        self.size, self.affine = inner.size, inner.affine
        self._last: tuple[Array, Array] | None = None

    def values(self, x: Array) -> Array:
        if self._last is None or not np.array_equal(self._last[0], x):
            self._last = x, self.inner.values(x)
        return self._last[1]

    def sharpen(self) -> bool:
        changed, self.central = not self.central, True
        return changed

    def _counted(self, x: Array) -> Array:
        self.count()
        return self.inner.values(x)

    def jacobian(self, x: Array) -> Matrix:
        return slopes(
            self._counted, x, self.values(x), _CENTRAL if self.central else _FORWARD, self.region, self.central
        )

    def hessian(self, x: Array, weights: Array) -> Matrix:
        base = self.gradient(x, weights)
        columns = slopes(lambda point: self.gradient(point, weights), x, base, _SECOND, self.region, False)
        return (columns + columns.T) / 2


class _Rows(Differenced):
    """The coefficients of linear rows are data, not derivatives to estimate: noise in them would break feasibility."""

    def __init__(self, problem: Problem, central: bool, count: Callable[[], None]) -> None:
        super().__init__(problem.rows, Region(problem.lower, problem.upper), central, count)
        self.linear = problem.linear
        self.coefficients = dense(problem.rows.jacobian(problem.start))[self.linear]

    def jacobian(self, x: Array) -> Matrix:
        matrix = super().jacobian(x)
        matrix[self.linear] = self.coefficients
        return matrix


def differenced(problem: Problem, kind: str, monitor: Monitor) -> Problem:
    """The problem as a solver sees it under `--gradient`."""
    if kind == "symbolic":
        return problem
    central, nonlinear = kind == "central", int((~problem.linear).sum())

    def count_objective() -> None:
        monitor.ncallf += 1

    def count_rows() -> None:
        monitor.ncallc += nonlinear

    rows = _Rows(problem, central, count_rows) if nonlinear else problem.rows
    objective, residuals = problem.objective, problem.residuals
    if not problem.constant_objective:
        objective = Differenced(objective, Region(problem.lower, problem.upper, problem), central, count_objective)
    if residuals:
        residuals = Differenced(residuals, Region(problem.lower, problem.upper), central, count_objective)
    return replace(problem, objective=objective, rows=rows, residuals=residuals)
