"""A rough l1 fit by iteratively reweighted least squares, which brings variable projection and the search to l1."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Matrix, dense
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.lsq.fitter import Fit, Fitter, Visit

_ROUNDS = 15
_STEPS, _ROUGH = 10, 1e-2  # in each round
_SHARPENINGS, _SMALLEST = 150, 1e-7
_SMALL = 0.5  # the share of the median residual below which weights grow no more


class Weighted(Function):
    def __init__(self, inner: Function, factors: Array) -> None:
        self.inner, self.factors, self.size, self.affine = inner, factors, inner.size, inner.affine

    def values(self, x: Array) -> Array:
        return self.factors * self.inner.values(x)

    def jacobian(self, x: Array) -> Matrix:
        return self.factors[:, None] * dense(self.inner.jacobian(x))

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.inner.hessian(x, self.factors * weights)


class RobustFitter(Fitter):
    """Its fits have the problem's own residuals, and their weighted absolute values as the cost."""

    robust = True
    precision = 2e-3

    def __init__(self, problem: Problem, residuals: Function, monitor: Monitor, rows: Indices | None = None) -> None:
        assert problem.weights is not None
        self.weighted = Weighted(residuals, np.ones(residuals.size))
        super().__init__(problem, self.weighted, monitor, rows)
        self.weights = problem.weights if rows is None else problem.weights[rows]
        self._expected: Array | None = None  # the residuals by which the latest starts were screened

    def _reweigh(self, residuals: Array, small: float = _SMALL) -> None:
        sizes = self.weights * np.abs(np.nan_to_num(residuals, nan=1.0, posinf=1.0, neginf=1.0))
        floor = small * float(np.median(sizes)) or float(sizes.mean()) or 1.0
        self.weighted.factors = self.weights / np.sqrt(np.maximum(sizes / floor, 1.0))

    def sharpened(self, x: Array) -> Array:
        """Much nearer to the l1 fit, as ever smaller residuals gain weight. Unlike straight steps, it can follow a
        valley along which the linear parameters bend."""
        for small in np.geomspace(_SMALL, _SMALLEST, _SHARPENINGS):
            self._reweigh(self.weighted.inner.values(x), small)
            x = super().fit(x, 1).x
        return x

    def costs(self, starts: Array, near: Array) -> Array:
        self._expected = near
        self._reweigh(near)
        return super().costs(starts, near)

    def fit(
        self, start: Array, steps: int, tolerance: float = 0.0, visit: Visit | None = None, near: bool = False
    ) -> Fit:
        values = self.weighted.inner.values(start) if self._expected is None else self._expected
        best = Fit(start, values, math.inf)
        for _ in range(_ROUNDS):
            self._reweigh(best.residuals)
            fit = super().fit(best.x, min(steps, _STEPS), _ROUGH)
            if math.isinf(fit.cost):
                break
            values = fit.residuals / self.weighted.factors
            cost = float(self.weights @ np.abs(values))
            settled = cost >= best.cost * (1 - self.precision / 4)
            best = fit._replace(residuals=values, cost=cost, rounding=fit.rounding / (fit.cost or 1.0) * cost)
            if settled:
                break
        return best
