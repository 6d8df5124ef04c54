"""The iteration that FSQP, its phase 1 and SQP share. `--classic` turns the additions off."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Multipliers, Outcome, Status
from nlp_cli.solvers.arc import Found, Search
from nlp_cli.solvers.curvature import bfgs
from nlp_cli.solvers.merit import Merit
from nlp_cli.solvers.point import Point, lagrangian_hessian
from nlp_cli.solvers.subproblem import Step, Subproblem
from nlp_cli.solvers.yardstick import Yardstick, row_reach, row_tolerances, typical_lengths

CLASSIC_EPS = 1e-8
RUNAWAY = 1e20  # times a variable's typical length
_TOLERANCE = 1e-9
_DIFFERENCED_TOLERANCE = 1e-7
_FIRST_RADIUS = 4.0
_PATIENCE = 40  # iterations without progress

Watcher = Callable[[Point, float | None, float | None], bool]  # point, ktnorm, maxobj -> whether to stop here


class Descent:
    """Minimises from a point that meets the bounds, the linear rows and the `hard` nonlinear ones."""

    def __init__(self, problem: Problem, hard: Mask, options: Options, monitor: Monitor, watcher: Watcher | None = None) -> None:
        self.problem, self.options, self.monitor, self.watcher = problem, options, monitor, watcher
        self.classic = options.classic
        self.soft = ~problem.linear & ~hard
        self.merit = Merit(self.soft, options.M if options.mode else 0)
        self.search = Search(hard, self.merit, monitor, counted=watcher is None)
        exact = problem.objective.exact and problem.rows.exact
        self.newton = exact and not self.classic and options.hessian != "bfgs"
        self.tolerance = _TOLERANCE if exact else _DIFFERENCED_TOLERANCE
        self.eps = options.eps or (CLASSIC_EPS if self.classic else None)
        self.radius = math.inf if self.classic else _FIRST_RADIUS
        self.damping = 1e-2
        self.fresh = True  # no curvature has been learnt since the last reset
        self.ktnorm: float | None = None

    def run(self, x: Array, budget: int) -> Outcome:
        """`budget` is the count of iterations, on the monitor, at which to stop."""
        point = self.point = Point(self.problem, x)
        self.monitor.ncallc += self.search.nonlinear
        if not (np.isfinite(point.rows).all() and self.search.evaluate(point) and point.differentiate()):
            return Outcome(x, Status.EVALUATION_ERROR)
        self.origin = x
        self._prepare(point)
        while True:
            self.merit.recent.append(self.point)
            if self.monitor.iterations >= budget:
                self.ktnorm = self.ktnorm if self.monitor.iterations else None
                return self._ended(None if self._visit(None) else Status.ITERATION_LIMIT, 3)
            if outcome := self._iterate():
                return outcome

    def _prepare(self, point: Point) -> None:
        problem, n = self.problem, self.problem.n
        self.multipliers = Multipliers(np.eye(1, len(point.pieces), point.pieces.argmax())[0], np.zeros(len(point.rows)), np.zeros(n))
        self.hessian = lagrangian_hessian(problem, point.x, self.multipliers) if self.newton else np.eye(n)
        self.yardstick = measure(point, self.hessian if self.newton else None)
        self.best, self.idle = (math.inf, math.inf), 0
        if not self.newton:
            self._reset()
        elif self.search.nonlinear or len(point.pieces) > 1:
            self._estimate_multipliers()
            self.hessian = lagrangian_hessian(problem, point.x, self.multipliers)
        self.fresh = not self.newton

    def _reset(self) -> None:
        lengths = self._lengths()
        size = 1.0 if self.classic else largest(self.point.gradients * lengths) or 1.0
        self.hessian, self.fresh = np.diag(size / lengths**2), True

    def _lengths(self) -> Array:
        return np.ones(self.problem.n) if self.classic else self.yardstick.lengths(self.point.x)

    def _estimate_multipliers(self, stiffness: float = 1.0) -> None:
        """First-order estimates, which owe nothing to the Hessian."""
        n = self.problem.n
        model = Subproblem(self.point, self.yardstick.lengths(self.point.x), np.zeros((n, n)))
        missed = np.concatenate((np.zeros(n, bool), self.point.excess > 0))
        shift = np.where(missed, np.clip(0.0, model.lower, model.upper), 0.0)
        model.lower, model.upper = model.lower - shift, model.upper - shift
        if step := model.direction(np.zeros_like(self.soft), math.inf, stiffness * np.eye(n)):
            self.multipliers = model.multipliers(step)

    def _visit(self, ktnorm: float | None) -> bool:
        point = self.point
        maxobj = max(p.value for p in self.merit.recent) if self.options.mode else None
        if self.watcher:
            return self.watcher(point, ktnorm, maxobj)
        self.monitor.visit(point.x, point.value, point.violation, ktnorm, maxobj=maxobj)
        return False

    def _iterate(self) -> Outcome | None:
        point, monitor = self.point, self.monitor
        model = Subproblem(point, self._lengths(), self.hessian, scaled=not self.classic)
        if not self.classic:
            model.convexify(self.multipliers, max(self.damping * largest(model.G) / max(self.radius, 1.0), 1e-30))
        step = model.direction(self.soft, self.radius)
        if step is not None:
            self.multipliers = model.multipliers(step)
            force = step.weights @ model.G + step.multipliers[model.n :] @ model.A + step.multipliers[: model.n]
            residual = force * (model.unit / model.lengths)
            self.ktnorm = math.sqrt(residual @ residual)
        if self._visit(self.ktnorm if step else None):
            return self._ended(None, 0)
        monitor.iterations += 1
        if step is None:
            return self._failed(5, "the quadratic program for d0 could not be solved")
        gain = self.merit.update(model, step)
        own = step.weights @ np.abs(point.gradients)
        noise = self.yardstick.rounding(point.x, point.value, own)
        if self._converged(model, step, residual, own, gain, noise):
            return self._ended(None, 0)
        if not self.classic and (largest(point.x / self.yardstick.typical) > RUNAWAY or point.value < -1e250):
            return self._ended(Status.STALLED, 4, "the iterates run away")

        self.search.undefined = None
        found = None if self.classic else self.search.corrected(model, step, gain, noise)
        if found is None and (self.classic or (self.search.any_hard and gain > noise)):
            d = self.search.tilted(model, step)
            if d is None:
                return self._failed(6, "the quadratic program for d1 could not be solved")
            found = self.search.along_arc(model, step, d, gain, *(() if self.classic else (0.1,)))
        if found is None:
            return self._failed(4, "the search found no better point", retry=gain > noise)
        self._advance(model, step, found, largest(force))
        return None if self.classic or self._progressing(noise) else self._failed(4, "progress has ceased", retry=False)

    def _converged(self, model: Subproblem, step: Step, residual: Array, own: Array, gain: float, noise: float) -> bool:
        point, yardstick, tol = self.point, self.yardstick, self.tolerance
        if self.eps is not None:
            close = self.ktnorm <= self.eps  # type: ignore[operator]
        else:
            allowed = tol * yardstick.size(point.x, point.value, own) + noise
            if gain > 10 * allowed:
                return False
            pull = step.multipliers
            gap = pull @ np.where(pull > 0, model.upper, np.where(pull < 0, model.lower, 0.0)) - step.weights @ model.offsets
            others = np.abs(self.multipliers.rows) @ np.abs(point.jacobian) + np.abs(self.multipliers.bounds)
            bends = np.abs(self.hessian) @ model.lengths
            close = abs(gap) * model.unit <= allowed and (
                yardstick.stationary(point.x, point.value, residual, own, others, bends, tol)
                or (self.newton and largest(step.d) <= 1e-3 * tol)
            )
        if not close or self.merit.is_plain:
            return close
        return bool((point.excess <= row_tolerances(point.jacobian, point.x, model.lengths, _TOLERANCE))[self.soft].all())

    def _advance(self, model: Subproblem, step: Step, found: Found, force: float) -> None:
        old, new = self.point, found.point
        self.point, multipliers = new, self.multipliers
        if not self.classic:
            length = largest((new.x - old.x) / model.lengths)
            self.radius = min(max(self.radius, 4 * length), 1e3) if found.t >= 0.9 else max(2 * length, 0.1 * self.radius)
            self.damping = 1e-3 * min(max(force / (largest(model.G) or 1.0), 1e-7), 1.0)
        if self.newton:
            if step.relaxed or (self.search.nonlinear and found.t < 0.1):
                self._estimate_multipliers()
            self.hessian, self.fresh = lagrangian_hessian(self.problem, new.x, self.multipliers), False
        else:
            change = multipliers.pieces @ (new.gradients - old.gradients) + multipliers.rows @ (new.jacobian - old.jacobian)
            moved = new.x - old.x
            if self.fresh and not self.classic and moved @ change > 0:  # Oren and Luenberger's first scaling
                self.hessian = self.hessian * (moved @ change) / (moved @ self.hessian @ moved)
            self.hessian, self.fresh = bfgs(self.hessian, moved, change), False
        if self.monitor.detailed:
            self.monitor.detail("gradf", self.problem.sign * (multipliers.pieces @ new.gradients))
            self.monitor.detail("gradg", new.jacobian)
            self.monitor.detail("multipliers", np.concatenate((multipliers.bounds, multipliers.rows)))
            self.monitor.detail("hess", self.hessian)

    def _progressing(self, noise: float) -> bool:
        value, miss = self.point.value, self.point.violation
        least_value, least_miss = self.best
        lower = value < least_value - 1e3 * noise - 1e-10 * abs(value)
        closer = miss < 0.99 * least_miss and not self.merit.is_plain
        self.idle = 0 if lower or closer else self.idle + 1
        if lower or closer:
            self.best = (value, min(miss, least_miss) if lower and not closer else miss)
        return self.idle < _PATIENCE + (self.options.M if self.options.mode else 0)

    def _failed(self, inform: int, message: str, retry: bool = True) -> Outcome | None:
        """Start the curvature afresh, once for each failure that follows progress."""
        if self.classic:
            return self._ended(Status.STALLED, inform, message)
        if retry and not self.fresh:
            self._reset()
            self.radius = max(self.radius, 1e-2)
            return None
        if retry:
            self._estimate_multipliers(1e3)
        return self._ended(Status.STALLED, inform, message)

    def _ended(self, stop: Status | None, inform: int, message: str = "") -> Outcome:
        outcome = Outcome(self.point.x, stop, message, inform if stop else 0, self.multipliers, self.origin, self.ktnorm)
        if stop is Status.STALLED:
            outcome.undefined, outcome.bottomless = self.search.undefined, self.search.bottomless
        return outcome


def measure(point: Point, hessian: Array | None) -> Yardstick:
    """The yardstick of a smooth or minimax problem, from a point whose derivatives are known."""
    problem = point.problem
    slopes = np.abs(point.gradients).max(axis=0)
    bends = None if hessian is None else np.abs(hessian.diagonal())
    reach = np.concatenate(([point.value], row_reach(problem, point.rows)))
    curved = None if bends is None else np.maximum(slopes / bends, np.sqrt(abs(point.value) / bends))
    typical = typical_lengths(problem, point.x, np.concatenate((slopes[None], point.jacobian)), reach, curved)
    return Yardstick(typical, point.x, point.value, slopes, bends)
