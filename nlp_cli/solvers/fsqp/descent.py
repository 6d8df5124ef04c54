"""The default loop of FSQP, its phase 1 and SQP: scaled, with exact Hessians, in a trust box."""

from __future__ import annotations

import copy
import math

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.core.result import Outcome, Status
from nlp_cli.solvers.curvature import bfgs
from nlp_cli.solvers.fsqp import arc
from nlp_cli.solvers.fsqp.corrected import corrected_search
from nlp_cli.solvers.fsqp.open_bounds import OpenBounds
from nlp_cli.solvers.fsqp.run import STIFF, TOLERANCE, Inform, Run
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found
from nlp_cli.solvers.point import Point, balance, lagrangian_hessian

RUNAWAY = 1e20  # times a variable's typical length
_DIFFERENCED_TOLERANCE = 1e-7
_FIRST_RADIUS, _WIDEST_RADIUS = 4.0, 1e3  # of the trust box, in lengths
_RESTART_RADIUS = 1e-2  # the least with which new curvature or new slopes are tried
_FIRST_DAMPING = 1e-2  # the least curvature, as a share of the slope over the radius
_CUSP = 500  # times the usual tolerance
_BIASED = 3  # idle iterations after which differences are suspected
_TILTED_BETA = 0.1  # the tilted search is only a fallback here, so it gives up sooner


class Descent(Run):
    def run(self, x: Array, budget: int) -> Outcome:
        if not self.begin(x):
            return Outcome(x, Status.EVALUATION_ERROR)
        self._start()
        while True:
            self.merit.recent.append(self.point)
            if self.monitor.iterations >= budget:
                return self.out_of_iterations()
            if (inform := self._step()) is not None:
                return self.end(inform)

    def _start(self) -> None:
        problem, point = self.problem, self.point
        exact = problem.objective.exact and problem.rows.exact
        self.newton = exact and self.options.hessian != "bfgs"
        self.tolerance = TOLERANCE if exact else _DIFFERENCED_TOLERANCE
        self.radius, self.damping, self.boxed = _FIRST_RADIUS, _FIRST_DAMPING, False
        self.fresh = False  # whether no curvature has been learnt since the last reset
        self.open_bounds = OpenBounds(problem)
        hessian = lagrangian_hessian(problem, point.x, self.multipliers) if problem.objective.exact else None
        self.take_measure(hessian)
        if hessian is None or not self.newton:
            self._reset_curvature()
        elif self.trials.nonlinear or len(point.pieces) > 1:
            self.estimate_multipliers()
            self.hessian = lagrangian_hessian(problem, point.x, self.multipliers)
        else:
            self.hessian = hessian

    def _step(self) -> Inform | None:
        """One iteration. None means that the run goes on."""
        point, model = self.point, self._model()
        step = self.direction(model, self.radius)
        if self.visit(self.ktnorm if step else None):
            return Inform.NORMAL
        self.monitor.iterations += 1
        if step is None:
            return self._recover(Inform.NO_D0)
        gain, self.boxed = self.merit.update(model, step), step.pressure > 0
        slopes = step.weights @ np.abs(point.gradients)
        noise = self.yardstick.rounding(point.x, point.value, slopes)
        if self.is_within(self.options.eps) if self.options.eps else self._converged(step, slopes, gain, noise):
            return Inform.NORMAL
        if largest(point.x / self.yardstick.typical) > RUNAWAY or point.value < -1e250:
            return Inform.NO_PROGRESS
        found = self._search(model, step, gain, noise)
        if isinstance(found, Inform):
            return self._recover(found, retry=found is Inform.NO_D1 or gain > noise)
        self._update_radius(model, step, found)
        self._move(model, step, found)
        self.progress.record(self.point, 1e3 * noise + 1e-3 * self.tolerance * min(self.yardstick.span, 1.0))
        if self.progress.idle == _BIASED:
            self._sharpened()
        return self._recover(Inform.NO_PROGRESS, retry=False) if self.progress.ceased else None

    def lengths(self) -> Array:
        """A variable whose bound has a huge multiplier is shortened, which parts that bound from the row it opposes."""
        lengths = self.yardstick.lengths(self.point.x)
        if self.trials.nonlinear:
            usual = 1e3 * largest(self.point.gradients * lengths) or math.inf
            lengths = lengths / np.clip(np.abs(self.multipliers.bounds) * lengths / usual, 1.0, 1e12)
        return self.open_bounds.shortened(self.point.x, lengths)

    def _model(self) -> Subproblem:
        x, model = self.point.x, Subproblem(self.point, self.lengths(), self.hessian, self.implied)
        model.convexify(self.multipliers, max(self.damping * model.steepness / max(self.radius, 1.0), 1e-30))
        if self.open_bounds.any:
            model.approach = self.open_bounds.approach(x, self.yardstick.lengths(x))
        return model

    def _search(self, model: Subproblem, step: Step, gain: float, noise: float) -> Found | Inform:
        """Along d0 with corrections; failing that, along the guide's tilted arc."""
        trials, known = self.trials, self.trials.undefined
        found = corrected_search(trials, model, step, gain, noise)
        if trials.undefined is not known:
            self.open_bounds.learn(self.point.x, model.moved(step.d))
        if found is None and trials.any_hard and gain > noise:
            d1 = arc.feasible_direction(trials, model, step, gain)
            if d1 is None:
                return Inform.NO_D1
            d = arc.tilted(trials, model, step.d, d1)
            gain += model.slope(step.d) - model.slope(d)
            found = arc.arc_search(trials, model, d, arc.correction(trials, model, d), gain, _TILTED_BETA)
        return found or Inform.NO_PROGRESS

    def _converged(self, step: Step, slopes: Array, gain: float, noise: float) -> bool:
        point = self.point
        allowed = self.tolerance * self.yardstick.size(point.x, point.value, slopes) + noise
        if gain > _CUSP * allowed:
            return False
        tiny_step = self.newton and not step.pressure and largest(step.d) <= 1e-3 * self.tolerance
        close = self._stationary(slopes, allowed, tiny_step)
        if not close and largest(np.abs(self.multipliers.rows) @ np.abs(point.jacobian)) > 1e7 * largest(slopes) > 0:
            # At a cusp no multipliers exist, and estimates grow without limit. Stop while they mean something.
            usual = self.multipliers
            self.estimate_multipliers(1e-3)
            close = self._stationary(slopes, _CUSP * allowed, False)
            self.multipliers = self.multipliers if close else usual
        return close and self.meets_soft_rows()

    def _stationary(self, slopes: Array, allowed: float, tiny_step: bool) -> bool:
        point = self.point
        _, gap, residual, reactions = balance(point, self.multipliers)
        curvature = np.abs(self.hessian) @ self.yardstick.lengths(point.x)
        return gap <= allowed and (
            tiny_step
            or self.yardstick.negligible(point.x, point.value, residual, slopes, reactions, curvature, self.tolerance)[
                0
            ]
        )

    def _update_radius(self, model: Subproblem, step: Step, found: Found) -> None:
        self.yardstick.revise(model.lengths, model.G, model.A, model.H)
        length = largest((found.point.x - self.point.x) / model.lengths)
        if found.t >= 0.9:
            self.radius = min(max(self.radius, 4 * length), _WIDEST_RADIUS)
        else:
            self.radius = max(2 * length, 0.1 * self.radius)
        # The least curvature allowed falls with the residual, which keeps Newton's rate.
        residual = largest(model.lagrangian_gradient(step)) / (model.steepness or 1.0)
        self.damping = 1e-3 * min(max(residual, 1e-7), 1.0)

    def _move(self, model: Subproblem, step: Step, found: Found) -> None:
        multipliers = self.multipliers
        if self.newton:
            self.point = found.point
            # The multipliers of a poor step would feed back into the Hessian, and grow without limit.
            if step.relaxed or (self.trials.nonlinear and found.t < 0.1):
                self.estimate_multipliers()
            self.hessian = lagrangian_hessian(self.problem, self.point.x, self.multipliers)
        else:
            self._update_curvature(found.point)
            self.point = found.point
        self.fresh = False
        self.show_update(multipliers, self.hessian)

    def _update_curvature(self, new: Point) -> None:
        moved, change = self.secant(new)
        if self.fresh and moved @ change > 0:  # Oren and Luenberger's first scaling
            self.hessian = self.hessian * (moved @ change) / (moved @ self.hessian @ moved)
        self.hessian = bfgs(self.hessian, moved, change)

    def _reset_curvature(self) -> None:
        lengths = self.lengths()
        self.hessian, self.fresh = np.diag((largest(self.point.gradients * lengths) or 1.0) / lengths**2), True

    def _recover(self, inform: Inform, retry: bool = True) -> Inform | None:
        """Go on with better slopes or fresh curvature, once for each failure that follows progress."""
        if self._sharpened():
            return None
        if retry and not self.fresh:
            self._reset_curvature()
            self.radius = max(self.radius, _RESTART_RADIUS)
            return None
        if retry or self.boxed:
            self.estimate_multipliers(STIFF)
        return inform

    def _sharpened(self) -> bool:
        """Near a minimum the bias of forward differences outweighs the gradient; central ones then take over."""
        if not self.problem.objective.sharpen() + self.problem.rows.sharpen():
            return False
        again = copy.copy(self.point)
        if again.differentiate():
            self.point, self.radius, self.progress.idle = again, max(self.radius, _RESTART_RADIUS), 0
        return True
