"""The iteration that FSQP, its phase 1 and SQP share. `--classic` turns the additions off."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest, unit
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Multipliers, Outcome, Status
from nlp_cli.solvers.curvature import bfgs
from nlp_cli.solvers.fsqp.arc import BETA, Found, Search
from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.fsqp.open_bounds import OpenBounds
from nlp_cli.solvers.fsqp.progress import Progress
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem, implied_rows
from nlp_cli.solvers.point import Point, balance, lagrangian_hessian
from nlp_cli.solvers.yardstick import measure, row_tolerances

CLASSIC_EPS = 1e-8
RUNAWAY = 1e20  # times a variable's typical length
_TOLERANCE = 1e-9
_DIFFERENCED_TOLERANCE = 1e-7
_FIRST_RADIUS, _WIDEST_RADIUS = 4.0, 1e3  # of the trust box, in lengths
_CUSP = 500  # times the usual tolerance
_BIASED = 3  # idle iterations after which differences are suspected
_TILTED_BETA = 0.1  # the tilted search is only a fallback here, so it gives up sooner
_LIMIT, _NO_PROGRESS, _NO_D0, _NO_D1 = 3, 4, 5, 6  # the guide's inform

Watcher = Callable[[Point, float | None, float | None], bool]  # point, ktnorm, maxobj -> whether to stop here


class Descent:
    """Minimises from a point that meets the bounds, the linear rows and the `hard` nonlinear ones."""

    def __init__(
        self, problem: Problem, hard: Mask, options: Options, monitor: Monitor, watcher: Watcher | None = None
    ) -> None:
        self.problem, self.options, self.monitor, self.watcher = problem, options, monitor, watcher
        self.classic = options.classic
        self.soft = ~problem.linear & ~hard
        self.memory = options.M if options.mode else 0
        self.merit = Merit(self.soft, self.memory)
        self.search = Search(hard, self.merit, monitor, counted=watcher is None)
        exact = problem.objective.exact and problem.rows.exact
        self.newton = exact and not self.classic and options.hessian != "bfgs"
        self.tolerance = _TOLERANCE if exact else _DIFFERENCED_TOLERANCE
        self.eps = options.eps or (CLASSIC_EPS if self.classic else None)
        self.radius = math.inf if self.classic else _FIRST_RADIUS
        self.damping, self.boxed = 1e-2, False
        self.edges = OpenBounds(problem)
        self.fresh = not self.newton  # no curvature has been learnt since the last reset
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
                return self._ended(None if self._visit(None) else Status.ITERATION_LIMIT, _LIMIT)
            if outcome := self._iterate():
                return outcome

    def _prepare(self, point: Point) -> None:
        problem, n = self.problem, self.problem.n
        self.multipliers = Multipliers(
            unit(len(point.pieces), point.pieces.argmax()), np.zeros(len(point.rows)), np.zeros(n)
        )
        known = problem.objective.exact and not self.classic
        self.hessian = lagrangian_hessian(problem, point.x, self.multipliers) if known else np.eye(n)
        self.yardstick = measure(point, self.hessian if known else None)
        self.implied = implied_rows(point, self.yardstick.lengths(point.x))
        self.progress = Progress(point, self.merit.is_plain, self.memory)
        if not self.newton:
            self._reset()
        elif self.search.nonlinear or len(point.pieces) > 1:
            self._estimate_multipliers()
            self.hessian = lagrangian_hessian(problem, point.x, self.multipliers)

    def _reset(self) -> None:
        lengths = self._lengths()
        size = 1.0 if self.classic else largest(self.point.gradients * lengths) or 1.0
        self.hessian, self.fresh = np.diag(size / lengths**2), True

    def _lengths(self) -> Array:
        """A variable whose bound has a huge multiplier is shortened, which parts that bound from the row it opposes."""
        if self.classic:
            return np.ones(self.problem.n)
        lengths = self.yardstick.lengths(self.point.x)
        if self.search.nonlinear:
            usual = 1e3 * largest(self.point.gradients * lengths) or math.inf
            lengths = lengths / np.clip(np.abs(self.multipliers.bounds) * lengths / usual, 1.0, 1e12)
        return self.edges.shortened(self.point.x, lengths)

    def _estimate_multipliers(self, stiffness: float = 1.0) -> None:
        """First-order estimates, which owe nothing to the Hessian."""
        n = self.problem.n
        model = Subproblem(self.point, self._lengths(), np.zeros((n, n)), self.implied)
        missed = np.concatenate((np.zeros(n, bool), self.point.excess > 0))
        shift = np.where(missed, np.clip(0.0, model.lower, model.upper), 0.0)
        model.lower, model.upper = model.lower - shift, model.upper - shift
        if step := model.direction(np.zeros_like(self.soft), self.merit.scales, math.inf, stiffness * np.eye(n)):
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
        model = Subproblem(point, self._lengths(), self.hessian, self.implied, scaled=not self.classic)
        if not self.classic:
            model.convexify(self.multipliers, max(self.damping * model.steepness / max(self.radius, 1.0), 1e-30))
        if self.edges.any:
            model.approach = self.edges.approach(point.x, self.yardstick.lengths(point.x))
        self.merit.rescale(model)
        step = model.direction(self.soft, self.merit.scales, self.radius)
        if step is not None:
            self.multipliers = model.multipliers(step)
            force = step.weights @ model.G + step.multipliers[model.n :] @ model.A + step.multipliers[: model.n]
            residual = force * (model.unit / model.lengths)
            self.ktnorm = math.sqrt(residual @ residual)
        if self._visit(self.ktnorm if step else None):
            return self._ended(None, 0)
        monitor.iterations += 1
        if step is None:
            return self._failed(_NO_D0)
        gain, self.boxed = self.merit.update(model, step), step.pressure > 0
        own = step.weights @ np.abs(point.gradients)
        noise = self.yardstick.rounding(point.x, point.value, own)
        if self._converged(step, own, gain, noise):
            return self._ended(None, 0)
        if not self.classic and (largest(point.x / self.yardstick.typical) > RUNAWAY or point.value < -1e250):
            return self._ended(Status.STALLED, _NO_PROGRESS)

        found, known = None, self.search.undefined
        if not self.classic:
            found = self.search.corrected(model, step, gain, noise)
            if self.search.undefined is not known:
                self.edges.learn(point.x, model.moved(step.d))
        if found is None and (self.classic or (self.search.any_hard and gain > noise)):
            d = self.search.tilted(model, step, gain)
            if d is None:
                return self._failed(_NO_D1)
            found = self.search.along_arc(model, step, d, gain, BETA if self.classic else _TILTED_BETA)
        if found is None:
            return self._failed(_NO_PROGRESS, retry=gain > noise)
        self._advance(model, step, found, largest(force))
        self.progress.record(self.point, 1e3 * noise + 1e-3 * self.tolerance * min(self.yardstick.span, 1.0))
        if self.progress.idle == _BIASED and not self.classic:
            self._sharpened()
        return self._failed(_NO_PROGRESS, retry=False) if self.progress.ceased and not self.classic else None

    def _converged(self, step: Step, own: Array, gain: float, noise: float) -> bool:
        point = self.point
        if self.eps is not None:
            close = self.ktnorm is not None and self.ktnorm <= self.eps
        else:
            allowed = self.tolerance * self.yardstick.size(point.x, point.value, own) + noise
            if gain > _CUSP * allowed:
                return False
            tiny_step = self.newton and not step.pressure and largest(step.d) <= 1e-3 * self.tolerance
            close = self._balanced(own, allowed, tiny_step)
            if not close and largest(np.abs(self.multipliers.rows) @ np.abs(point.jacobian)) > 1e7 * largest(own) > 0:
                # At a cusp no multipliers exist, and estimates grow without limit. Stop while they mean something.
                usual = self.multipliers
                self._estimate_multipliers(1e-3)
                close = self._balanced(own, _CUSP * allowed, False)
                self.multipliers = self.multipliers if close else usual
        if not close or self.merit.is_plain:
            return close
        tolerances = row_tolerances(point.jacobian, point.x, self.yardstick.lengths(point.x), _TOLERANCE)
        return bool((point.excess <= tolerances)[self.soft].all())

    def _balanced(self, own: Array, allowed: float, tiny_step: bool) -> bool:
        point = self.point
        _, gap, residual, others = balance(point, self.multipliers)
        bends = np.abs(self.hessian) @ self.yardstick.lengths(point.x)
        return gap <= allowed and (
            tiny_step
            or self.yardstick.negligible(point.x, point.value, residual, own, others, bends, self.tolerance)[0]
        )

    def _advance(self, model: Subproblem, step: Step, found: Found, force: float) -> None:
        old, new = self.point, found.point
        self.point, multipliers = new, self.multipliers
        if not self.classic:
            self.yardstick.revise(model.lengths, model.G, model.A, model.H)
            length = largest((new.x - old.x) / model.lengths)
            if found.t >= 0.9:
                self.radius = min(max(self.radius, 4 * length), _WIDEST_RADIUS)
            else:
                self.radius = max(2 * length, 0.1 * self.radius)
            # The least curvature allowed falls with the residual, which keeps Newton's rate.
            self.damping = 1e-3 * min(max(force / (model.steepness or 1.0), 1e-7), 1.0)
        if self.newton:
            # The multipliers of a poor step would feed back into the Hessian, and grow without limit.
            if step.relaxed or (self.search.nonlinear and found.t < 0.1):
                self._estimate_multipliers()
            self.hessian, self.fresh = lagrangian_hessian(self.problem, new.x, self.multipliers), False
        else:
            change = multipliers.pieces @ (new.gradients - old.gradients)
            change += multipliers.rows @ (new.jacobian - old.jacobian)
            moved = new.x - old.x
            if self.fresh and not self.classic and moved @ change > 0:  # Oren and Luenberger's first scaling
                self.hessian = self.hessian * (moved @ change) / (moved @ self.hessian @ moved)
            self.hessian, self.fresh = bfgs(self.hessian, moved, change), False
        if self.monitor.detailed:
            self.monitor.detail("gradf", self.problem.sign * (multipliers.pieces @ new.gradients))
            self.monitor.detail("gradg", new.jacobian)
            self.monitor.detail("multipliers", np.concatenate((multipliers.bounds, multipliers.rows)))
            self.monitor.detail("hess", self.hessian)

    def _failed(self, inform: int, retry: bool = True) -> Outcome | None:
        """Start the curvature afresh, once for each failure that follows progress."""
        if self.classic:
            return self._ended(Status.STALLED, inform)
        if self._sharpened():
            return None
        if retry and not self.fresh:
            self._reset()
            self.radius = max(self.radius, 1e-2)
            return None
        if retry or self.boxed:
            self._estimate_multipliers(1e3)
        return self._ended(Status.STALLED, inform)

    def _sharpened(self) -> bool:
        """Near a minimum the bias of forward differences outweighs the gradient; central ones then take over."""
        if not self.problem.objective.sharpen() + self.problem.rows.sharpen():
            return False
        again = copy.copy(self.point)
        if again.differentiate():
            self.point, self.radius, self.progress.idle = again, max(self.radius, 1e-2), 0
        return True

    def _ended(self, stop: Status | None, inform: int) -> Outcome:
        if stop and self.progress.best.value < self.point.value:  # mode 1 may have climbed since
            self.point, self.ktnorm = self.progress.best, None
            self._estimate_multipliers(1e3)
        evidence = self.multipliers, self.origin, self.ktnorm, self.search.undefined
        return Outcome(self.point.x, stop, "", inform if stop else 0, *evidence)
