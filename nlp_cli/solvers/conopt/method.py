"""The iteration. As printed it can stop at a wrong or infeasible point, so safeguards are on unless `--classic`.

Each variable is x = y**2/2, or x = y while its bound is "rejected". All of it is on the unit simplex.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, dense, finite, finite_part, largest, moved
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.conopt.factor import Factored
from nlp_cli.solvers.conopt.simplex import Simplex, find_simplex
from nlp_cli.solvers.fsqp.descent import Descent

_HAND_OVER = 1e-4  # the duality gap, as a share of the gradient's spread, from which Newton steps in x finish
_ZERO = 1e-14
_STUCK = 0.01
_FINISHING_ITERATIONS = 300


def conopt(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    simplex = find_simplex(problem)
    assert isinstance(simplex, Simplex)
    outcome = _Method(problem, simplex, options, monitor).run()
    if outcome.multipliers:
        gradient = dense(problem.objective.jacobian(outcome.x))[0]
        gap = float(outcome.x @ gradient - simplex.total * gradient.min())
        multiplier = float(outcome.multipliers.constraints[0])
        outcome.details["conopt"] = {
            "duality_gap": max(gap, 0.0),
            "xlam": -multiplier * simplex.total,
            "support": int((outcome.x > 0).sum()),
        }
        outcome.multipliers = simplex.multipliers(multiplier, outcome.multipliers.bounds)
    return outcome


class _Method:
    def __init__(self, problem: Problem, simplex: Simplex, options: Options, monitor: Monitor) -> None:
        self.problem, self.simplex, self.options, self.monitor = problem, simplex, options, monitor
        self.n, self.total, self.safeguarded = problem.n, simplex.total, not options.classic
        self.squared = np.ones(self.n, bool)
        self.period = options.idn if options.idn >= 0 else min(10, self.n)

    def _x(self, y: Array) -> Array:
        return np.where(self.squared, y * y / 2, y)

    def _value(self, x: Array) -> float:
        self.monitor.ncallf += 1
        return float(self.problem.objective.values(self.total * x)[0])

    def _gradient(self, x: Array) -> Array:
        return self.total * dense(self.problem.objective.jacobian(self.total * x))[0]

    def _G(self, y: Array, gradient: Array, lam: float) -> Array:
        """The gradient of the Lagrangian in y."""
        return np.where(self.squared, y, 1.0) * (gradient - lam)

    def _residual(self, y: Array, gradient: Array, lam: float) -> float:
        return float((self._G(y, gradient, lam) ** 2).sum() + (1 - self._x(y).sum()) ** 2)

    def _start(self) -> Array:
        centre, given = np.full(self.n, 1 / self.n), np.maximum(self.problem.start, 0.0)
        restart = self.options.rstrt or self.options.xlam is not None
        if not given.any() or not (self.safeguarded or restart):
            return centre
        if not self.safeguarded:
            return given / self.total
        given = given / given.sum()
        defined = finite(self.problem.objective.values(self.total * given)) and finite(self._gradient(given))
        return given if defined else (given + centre) / 2

    def run(self) -> Outcome:
        options, monitor, n = self.options, self.monitor, self.n
        x = self._start()
        y, value, gradient = np.sqrt(2 * x), self._value(x), self._gradient(x)
        if not (np.isfinite(value) and finite(gradient)):
            return Outcome(self.total * x, Status.EVALUATION_ERROR)
        origin, lam = self.total * x, float(x @ gradient) if options.xlam is None else options.xlam
        central = self._gradient(np.full(n, 1 / n)) if self.safeguarded else gradient
        self.spread = float(np.ptp(central if finite(central) else gradient)) or largest(gradient) or 1.0
        self.B = Factored(np.eye(n) * (self.spread if self.safeguarded else 1.0))
        budget, k, stop = monitor.budget(options.miter, max(30, 2 * n)), 0, None
        while True:
            residual, x = self._residual(y, gradient, lam), self._x(y)
            gap = float(x @ gradient - gradient.min())
            if self.safeguarded and (gap <= _HAND_OVER * self.spread or monitor.iterations >= budget):
                break
            monitor.visit(self.total * x, value, self.problem.violation(self.total * x), residual**0.5)
            if not self.safeguarded and (residual < options.stc or (options.eps and residual**0.5 <= options.eps)):
                break
            if monitor.iterations >= budget:
                stop = Status.ITERATION_LIMIT
                break
            # A zero y hides its multiplier, whatever the sign.
            if self.safeguarded and np.linalg.norm(self._G(y, gradient, lam)) < _STUCK * gap:
                found, k = self._escape(x, value, gradient, gap), 0
            else:
                if self.period and k % self.period == 0:
                    self.B = Factored(self._hessian(y, gradient, lam))
                found, k = self._step(y, value, gradient, lam, residual), k + 1
            if found is None:
                stop = Status.STALLED
                break
            monitor.iterations += 1
            y, value, gradient, lam = found
            y = y if self.safeguarded else self._reject(y, gradient, lam)
        if self.safeguarded:
            return self._finish(self.total * x, origin)
        bounds = np.where(x * self.spread < gradient - lam, lam - gradient, 0.0) / self.total
        multipliers = Multipliers(np.ones(1), np.array([-lam / self.total]), bounds)
        classic = options.spelled("classic")
        advice = f"The printed method can stop at such points; without {classic}, safeguards prevent it."
        return Outcome(self.total * x, stop, "", None, multipliers, origin, residual**0.5, advice=advice)

    def _hessian(self, y: Array, gradient: Array, lam: float) -> Array:
        if not self.safeguarded:
            h, base = self.options.dh or 1e-2, self._G(y, gradient, lam)
            shifted = (moved(y, j, h) for j in range(self.n))
            B = np.array([self._G(z, self._gradient(self._x(z)), lam) - base for z in shifted]) / h
            return finite_part((B + B.T) / 2)
        H = self.total**2 * dense(self.problem.objective.hessian(self.total * self._x(y), np.ones(1)))
        B = finite_part(H * y * y[:, None]) + np.diag(np.abs(gradient - lam))
        tangent = np.eye(self.n) - np.outer(y, y) / 2
        return tangent @ B @ tangent + self.spread * np.outer(y, y) / 2

    def _step(
        self, y: Array, value: float, gradient: Array, lam: float, residual: float
    ) -> tuple[Array, float, Array, float] | None:
        """Steps 4 to 7: the multiplier update, the step in y, and BFGS.

        With G the Lagrangian's gradient and a that of 1 - sum(x): B dy + a dlam = -G, and a.dy = sum(x) - 1.
        """
        G, normal = self._G(y, gradient, lam), -np.where(self.squared, y, 1.0)
        p, q = self.B.solve(np.column_stack((G, normal))).T
        dlam = (1 - self._x(y).sum() - normal @ p) / (normal @ q)
        dy = -p - dlam * q
        a = min(1.0, 1 / (np.linalg.norm(dy) or 1.0)) if self.safeguarded else 1.0
        for _ in range(40):
            trial = y + a * dy
            trial = trial * np.sqrt(2 / (trial @ trial)) if self.safeguarded else trial
            x = self._x(trial)
            new_value = self._value(x)
            if not self.safeguarded or new_value <= value + 1e-4 * a * (G @ dy):
                new_gradient = self._gradient(x)
                new_lam = float(x @ new_gradient) if self.safeguarded else lam + a * dlam
                falls = (
                    self.safeguarded or not self.options.dsnt or self._residual(trial, new_gradient, new_lam) < residual
                )
                if falls and np.isfinite(new_value) and finite(new_gradient):
                    self.B.update(trial - y, self._G(trial, new_gradient, new_lam) - self._G(y, gradient, new_lam))
                    return trial, new_value, new_gradient, new_lam
                if not (self.safeguarded or self.options.dsnt):
                    break
            a /= 2
        return None

    def _escape(self, x: Array, value: float, gradient: Array, gap: float) -> tuple[Array, float, Array, float] | None:
        """A Frank-Wolfe step: towards the vertex with the least entry of the gradient."""
        for a in 0.5 ** np.arange(1, 50):
            trial = moved((1 - a) * x, int(gradient.argmin()), a)
            if (new_value := self._value(trial)) <= value - 1e-4 * a * gap and finite(
                new_gradient := self._gradient(trial)
            ):
                return np.sqrt(2 * trial), new_value, new_gradient, float(trial @ new_gradient)
        return None

    def _reject(self, y: Array, gradient: Array, lam: float) -> Array:
        """Step 8: stop squaring a variable when both it and its multiplier are near zero."""
        options, x = self.options, self._x(y)
        threshold = abs(options.A[0]) * self._residual(y, gradient, lam) ** options.A[1]
        squared = ~((np.abs(x) < min(1 / self.n, threshold)) & (np.abs(gradient - lam) < min(options.crc, threshold)))
        y = np.where(squared == self.squared, y, np.where(squared, np.sqrt(2 * np.abs(x)), x))
        self.squared = squared
        return y

    def _finish(self, x: Array, origin: Array) -> Outcome:
        """Newton steps in x, each a quadratic program on the simplex, which give exact zeros."""
        plain, budget = (
            self.simplex.plain(self.problem, x),
            self.monitor.budget(self.options.miter, _FINISHING_ITERATIONS),
        )
        outcome = Descent(plain, np.zeros(1, bool), self.options, self.monitor).run(x, budget)
        rounded = np.where(outcome.x < _ZERO * self.total, 0.0, outcome.x)  # a bound with no multiplier is only neared
        if (rounded != outcome.x).any() and plain.objective.is_defined(rounded):
            outcome.x = rounded
        outcome.origin, outcome.inform = origin if outcome.multipliers else None, None
        return outcome
