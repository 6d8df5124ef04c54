"""The default loop of FSQP, its phase 1 and SQP: scaled, with exact Hessians, in a trust box."""

from __future__ import annotations

import copy

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.solvers.fsqp import arc
from nlp_cli.solvers.fsqp.convergence import Convergence
from nlp_cli.solvers.fsqp.corrected import corrected_search
from nlp_cli.solvers.fsqp.run import TOLERANCE, Inform, Run
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found
from nlp_cli.solvers.fsqp.trust_box import TrustBox
from nlp_cli.solvers.steps.curvature import bfgs
from nlp_cli.solvers.steps.point import lagrangian_hessian
from nlp_cli.solvers.steps.scaling import Scaling, known_hessian

RUNAWAY = 1e20  # lengths from the start
_OVERFLOW = 1e250  # an objective from which the next step could overflow
_DIFFERENCED_TOLERANCE = 1e-7
_BIASED = 3  # idle iterations after which differences are suspected
_LEAST_DIAGONAL = 0.1  # of the curvature that gives a step of one length
_POOR_STEP = 0.1  # of d0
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
            try:
                inform = self._step()
            except np.linalg.LinAlgError:  # the scaled derivatives have overflowed
                inform = Inform.NO_D0
            if inform is not None:
                return self.end(inform)

    def _start(self) -> None:
        problem, point = self.problem, self.point
        exact = self.exact = problem.objective.exact and problem.constraints.exact
        self.newton = exact and self.options.hessian != "bfgs"
        self.convergence = Convergence(point, TOLERANCE if exact else _DIFFERENCED_TOLERANCE)
        self.box = TrustBox(problem.n)
        self.fresh = False  # whether no curvature has been learnt since the last reset
        weights = self.multipliers.pieces
        if len(weights) > 1:  # a variable may bend only the pieces that are not the highest
            weights = weights + 1 / len(weights)
        hessian = known_hessian(problem.objective, point.x, weights)
        self.scaling = Scaling(point, hessian)
        point.steepen(self.scaling.lengths)
        if hessian is None or not self.newton:
            self._reset_curvature(hessian)
        elif self.trials.nonlinear or len(point.pieces) > 1:
            self.estimate_multipliers()
            self.hessian = lagrangian_hessian(problem, point.x, self.multipliers)
        else:
            self.hessian = hessian

    def _step(self) -> Inform | None:
        """One iteration. None means that the run goes on."""
        point, model, test = self.point, self._model(), self.convergence
        step = self.direction(model, self.box.radius)
        if self.visit(self.ktnorm if step else None):
            return Inform.NORMAL
        self.monitor.iterations += 1
        if step is None:
            return self._recover(Inform.NO_D0)
        gain = self.merit.update(model, step)
        test.observe(point, step.weights, self.hessian, self.scaling.lengths)
        if not self.exact:
            self.trials.row_noise = test.take_noise(self.multipliers)
            self.trials.noise = test.measured
        if eps := self.options.eps:
            if self.is_within(eps):
                return Inform.NORMAL
        elif self._converged(model, step, gain):
            return None if test.is_coarse and self._sharpened() else Inform.NORMAL
        elif test.has_reached_noise(self.multipliers, gain) and self.meets_soft_rows():
            return None if self._sharpened() else Inform.NORMAL
        if self.scaling.reach(point.x) > RUNAWAY or point.value < -_OVERFLOW:
            return Inform.NO_PROGRESS
        found = self._search(model, step, gain, test.noise)
        if isinstance(found, Inform):
            return self._recover(found, retry=found is Inform.NO_D1 or gain > test.noise)
        self._move(model, step, found)
        self.progress.record(self.point, test.unnoticed_fall)
        if self.progress.idle == _BIASED:
            self._sharpened()
        return self._recover(Inform.NO_PROGRESS, retry=False) if self.progress.ceased else None

    def lengths(self) -> Array:
        return self.scaling.lengths * self.box.stretch

    def _model(self) -> Subproblem:
        model = Subproblem(self.point, self.lengths(), self.hessian)
        model.convexify(self.multipliers, self.box.least_curvature(model.steepness))
        return model

    def _search(self, model: Subproblem, step: Step, gain: float, noise: float) -> Found | Inform:
        """Along d0 with corrections; failing that, along the guide's tilted arc."""
        trials = self.trials
        found = corrected_search(trials, model, step, gain, noise)
        if found is None and trials.any_hard and gain > noise:
            d1 = arc.feasible_direction(trials, model, step, gain)
            if d1 is None:
                return Inform.NO_D1
            d = arc.tilted(trials, model, step.d, d1)
            gain += model.slope(step.d) - model.slope(d)
            found = arc.arc_search(trials, model, d, arc.correction(trials, model, d), gain, _TILTED_BETA)
        return found or Inform.NO_PROGRESS

    def _converged(self, model: Subproblem, step: Step, gain: float) -> bool:
        test = self.convergence
        if not (test.is_negligible(gain) and self.meets_soft_rows()):
            return False
        move = step.d * model.lengths
        is_rounding = self.newton and not step.pressure and test.is_lost_in_rounding(move)
        return is_rounding or test.is_stationary(self.multipliers, move)

    def _move(self, model: Subproblem, step: Step, found: Found) -> None:
        """Take the step, and bring the box, the curvature and the lengths up to date."""
        multipliers, new = self.multipliers, found.point
        residual = largest(self.residual) / (model.steepness or 1.0)
        self.box.update(step.d, found.t, largest((new.x - self.point.x) / model.lengths), residual)
        new.steepen(self.scaling.lengths)
        if self.newton:
            self.point = new
            # The multipliers of a poor step would feed back into the Hessian, and grow without limit.
            if step.relaxed or (self.trials.nonlinear and found.t < _POOR_STEP):
                self.estimate_multipliers()
            self.hessian = lagrangian_hessian(self.problem, new.x, self.multipliers)
        else:
            moved, change = self.secant(new)
            if self.fresh and moved @ change > 0:  # Oren and Luenberger's first scaling
                self.hessian = self.hessian * (moved @ change) / (moved @ self.hessian @ moved)
            self.point, self.hessian = new, bfgs(self.hessian, moved, change)
        self.fresh = False
        self.scaling.follow(new, self.hessian if self.newton else None)
        self.show_update(multipliers, self.hessian)

    def _reset_curvature(self, known: Array | None = None) -> None:
        """To the diagonal with which the steepest variable steps one length."""
        lengths = self.lengths()
        diagonal = (largest(self.point.gradients * lengths) or 1.0) / lengths**2
        if known is not None:
            diagonal = np.maximum(np.abs(known.diagonal()), _LEAST_DIAGONAL * diagonal)
        self.hessian, self.fresh = np.diag(diagonal), True

    def _recover(self, inform: Inform, retry: bool = True) -> Inform | None:
        """Go on with better slopes or fresh curvature, once for each failure that follows progress."""
        if self._sharpened():
            return None
        if retry and not self.fresh:
            self._reset_curvature()
            self.box.reopen()
            return None
        return inform

    def _sharpened(self) -> bool:
        """Near a minimum the bias of forward differences outweighs the gradient; central ones then take over."""
        if not self.problem.objective.sharpen() + self.problem.constraints.sharpen():
            return False
        again = copy.copy(self.point)
        if again.differentiate():
            self.point, self.progress.idle, self.convergence.noisy_steps = again, 0, 0
            self.box.reopen()
        return True
