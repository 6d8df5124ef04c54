"""A local fit: variable projection (Golub and Pereyra, 1973) in a trust region (More, 1978), within bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Mask, dense, finite
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.lsq.coordinates import Centred
from nlp_cli.solvers.lsq.linear import RANK, bounded_solution, column_norms, triangular
from nlp_cli.solvers.lsq.model import GaussNewtonModel

# A fit has converged when the cosine between its residuals and the Jacobian's range is this small.
_TOLERANCE = 1e-9
_ACCEPTED, _POOR, _GOOD = 1e-4, 0.25, 0.75  # ratios of the actual to the predicted fall
_SLOW = (
    0.8  # a step that leaves this share of the cost shows that the residuals will not vanish (Fletcher and Xu, 1987)
)
_MANY, _NEAR = 1000, 0.01  # residuals; and the share of the cost that a step near the end promises
_LINEAR_RATE = 0.01  # predicted decreases that fall by less than this from step to step are worth a Hessian


class Fit(NamedTuple):
    x: Array
    residuals: Array
    cost: float  # infinite where anything is undefined
    converged: bool = False
    regular: bool = False  # the Jacobian has full rank
    gradient: Array | None = None  # of the cost
    rounding: float = 0.0  # of the cost


class _Here(NamedTuple):
    """A point, with the QR factor of its Jacobian in the coordinates that `basis` gives."""

    fit: Fit
    R: Array
    q: Array
    sizes: Array
    basis: Array | None


Visit = Callable[[Fit, str], None]


class Fitter:
    """Minimises the sum of squares of `residuals`, which are the problem's, or those of its `rows`."""

    robust = False  # whether its norm resists outliers
    precision = 1e-6  # relative difference in cost within which two rough fits are one

    def __init__(self, problem: Problem, residuals: Function, monitor: Monitor, rows: Indices | None = None) -> None:
        self.residuals, self.monitor = residuals, monitor
        formula = problem.structure.formula
        self.linear: Mask = formula.linear if formula else np.full(problem.n, residuals.affine)
        self.centred = Centred(formula.offsets, problem) if formula and formula.offsets else None
        self.box = problem.lower, problem.upper
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        if self.centred:
            self.lower[self.centred.variables], self.upper[self.centred.variables] = -np.inf, np.inf

    def evaluated(self, x: Array) -> Fit:
        self.monitor.ncallf += 1
        values = self.residuals.values(x)
        return Fit(x, values, float(np.nan_to_num(values @ values, nan=np.inf, posinf=np.inf)))

    def at(self, x: Array) -> Fit:
        """The point with its linear parameters at their best."""
        self.monitor.ncallf += 1
        linear, best = self.linear, np.where(self.linear, 0.0, x)
        values = self.residuals.values(best)
        if linear.any() and finite(values):
            columns = dense(self.residuals.jacobian(best))
            columns = columns if linear.all() else columns[:, linear]
            R, q = triangular(columns, values)
            if not finite(R):
                return Fit(x, values, math.inf)
            found = bounded_solution(R, q, self.lower[linear], self.upper[linear])
            best[linear] = np.where(R.any(axis=0), found, x[linear])
            values = values + columns @ best[linear]
        cost = float(values @ values)
        return Fit(best, values, cost) if cost < math.inf else Fit(x, values, math.inf)

    def costs(self, starts: Array, near: Array) -> Array:
        """What `at` would give each start, quickly and roughly. The residuals are expected to be like `near`."""
        self.monitor.ncallf += len(starts)
        points, linear = np.where(self.linear, 0.0, starts), np.flatnonzero(self.linear)
        rest = np.array([self.residuals.values(x) for x in points])
        if len(linear):
            columns = np.array([dense(self.residuals.jacobian(x)).T[linear] for x in points])
            columns /= np.abs(columns).max(axis=2, keepdims=True, initial=np.finfo(float).tiny)
            for k in range(len(linear)):  # modified Gram-Schmidt, on all starts at once
                column, later = columns[:, k], columns[:, k + 1 :]
                length = np.linalg.norm(column, axis=1, keepdims=True)
                column /= np.where(length > RANK, length, np.inf)
                later -= later @ column[:, :, None] * column[:, None]
                rest -= np.einsum("ij,ij->i", rest, column)[:, None] * column
        return np.nan_to_num(np.einsum("ij,ij->i", rest, rest), nan=np.inf, posinf=np.inf)

    def fit(
        self, start: Array, steps: int, tolerance: float = 0.0, visit: Visit | None = None, near: bool = False
    ) -> Fit:
        """A start that is `near` the answer, linear parameters and all, is taken as it is."""
        tolerance = tolerance or _TOLERANCE
        first = self.evaluated(start) if near else self.at(start)
        here = self._linearised(first)
        if here is None:
            return Fit(start, first.residuals, math.inf)
        if visit and self.linear.any() and not near:
            visit(here.fit, "linear")
            steps -= 1
        radius, scale, decrease = math.sqrt(first.cost), np.zeros(len(start)), math.inf
        slow = curved = False
        for remaining in range(steps, -1, -1):
            self.monitor.check_time()
            fit = here.fit
            model = self._model(here, scale)
            if curved := slow and (curved or model.decrease > _LINEAR_RATE * decrease):
                model.add(self._curvature(here))
            converged = model.decrease <= tolerance**2 * fit.cost or decrease * _SLOW <= model.decrease <= fit.rounding
            scale, decrease = model.scale, model.decrease
            if converged or not remaining:
                break
            following, radius = self._advance(here, model, radius, curved)
            if following is None or (np.abs(following.fit.x - fit.x) <= EPSILON * np.abs(fit.x - start)).all():
                converged = following is not None or decrease <= fit.rounding
                break
            here, slow = following, following.fit.cost > _SLOW * fit.cost
            if visit:
                visit(here.fit, "newton" if curved else "gauss-newton")
        return here.fit._replace(converged=converged, regular=model.regular)

    def _linearised(self, fit: Fit) -> _Here | None:
        if math.isinf(fit.cost):
            return None
        R, q = triangular(dense(self.residuals.jacobian(fit.x)), fit.residuals)
        basis = self.centred.basis(fit.x) if self.centred else None
        if not finite(R) or (basis is not None and not finite(basis)):
            return None
        sizes, length = column_norms(R), math.sqrt(fit.cost)
        noise = 2 * EPSILON * (float(sizes @ np.abs(fit.x)) + length)  # of the residuals
        fit = fit._replace(gradient=2 * q @ R, rounding=noise * (2 * length + noise))
        if basis is not None:
            R, sizes = R @ basis, sizes @ np.abs(basis)
        return _Here(fit, R, q, sizes, basis)

    def _model(self, here: _Here, scale: Array, held: Mask | bool = False) -> GaussNewtonModel:
        """Parameters on a bound stay there if the derivative presses them against it."""
        x, gradient = here.fit.x, here.q @ here.R
        low, high = x <= self.lower, x >= self.upper
        held = held | (low & (gradient >= 0)) | (high & (gradient <= 0))
        return GaussNewtonModel(here.R, here.q, here.sizes, self.linear & ~(low | high), ~self.linear & ~held, scale)

    def _curvature(self, here: _Here) -> Array:
        second = dense(self.residuals.hessian(here.fit.x, here.fit.residuals))
        if self.centred and here.basis is not None:
            second = second + self.centred.curvature(here.fit.x, here.q @ here.R)
            return here.basis.T @ second @ here.basis
        return second

    def _advance(self, here: _Here, model: GaussNewtonModel, radius: float, curved: bool) -> tuple[_Here | None, float]:
        """The next point and radius. There is no point if no step lowers the cost by more than rounding hides."""
        x, blur, refused = here.fit.x, here.fit.rounding, False
        while radius > 0:
            step, limited = model.step(radius)
            reached = np.clip(x + step, self.lower, self.upper)
            if (outward := (reached == x) & (x + step != x)).any():
                model = self._model(here, model.scale, ~model.moving | outward)
                if curved:
                    model.add(self._curvature(here))
                continue
            promised, length = model.fall(step), float(np.linalg.norm(step * model.scale))
            if not math.isfinite(promised) or (promised <= blur and refused):
                break
            if promised <= blur and limited:
                radius *= 10
                continue
            if (blocked := reached != x + step).any():
                reached = self._within_bounds(model, x, step, reached, blocked)
                step = np.where(blocked | (reached != x + step), reached - x, step)
                promised = model.fall(step)
            if self.centred and here.basis is not None:
                reached = self.centred.moved(x, reached, step, here.basis)
            trial = self._foreseen(here.fit, model, step, reached, promised - blur) or self.at(reached)
            fall = here.fit.cost - trial.cost
            ratio = fall / promised if promised > blur else float(fall >= -blur)  # too slight to see: taken on trust
            following = self._linearised(trial) if ratio > _ACCEPTED else None
            if following:
                return following, length / 2 if ratio < _POOR else max(radius, 3 * length * (ratio > _GOOD))
            radius, refused = min(radius, length) / 4, True
        return None, radius

    def _foreseen(self, fit: Fit, model: GaussNewtonModel, step: Array, reached: Array, promised: float) -> Fit | None:
        """Near the end the model says where the linear parameters go, which on many data saves half of the work."""
        if self.residuals.size < _MANY or promised > _NEAR * fit.cost or (self.linear != model.linear).any():
            return None
        x = reached.copy()
        x[model.linear] += model.follow(step)
        if (x < self.lower).any() or (x > self.upper).any():
            return None
        trial = self.evaluated(x)
        return trial if fit.cost - trial.cost > min(_GOOD * promised, promised) else None

    def _within_bounds(self, model: GaussNewtonModel, x: Array, step: Array, clipped: Array, blocked: Mask) -> Array:
        """The step clipped to the box, or cut short at the first bound, whichever promises more."""
        shares = np.where(blocked, (clipped - x) / step, np.inf)
        cut = np.where(shares == shares.min(), clipped, np.clip(x + shares.min() * step, self.lower, self.upper))
        return max(clipped, cut, key=lambda point: model.fall(point - x))
