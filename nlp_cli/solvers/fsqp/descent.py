"""The default loop of FSQP, its phase 1 and SQP: scaled, with exact Hessians, in a trust box."""

from __future__ import annotations

import copy

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.solvers.fsqp import arc
from nlp_cli.solvers.fsqp.convergence import CUSP_ALLOWANCE, Convergence
from nlp_cli.solvers.fsqp.corrected import corrected_search, extended
from nlp_cli.solvers.fsqp.open_bounds import OpenBounds
from nlp_cli.solvers.fsqp.run import STIFF, TOLERANCE, Inform, Run
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found
from nlp_cli.solvers.fsqp.trust_box import TrustBox
from nlp_cli.solvers.steps.curvature import bfgs
from nlp_cli.solvers.steps.point import lagrangian_hessian
from nlp_cli.solvers.steps.scaling import known_hessian

RUNAWAY = 1e20  # lengths from the start
_OVERFLOW = 1e250  # an objective from which the next step could overflow
_DIFFERENCED_TOLERANCE = 1e-7
_BIASED = 3  # idle iterations after which differences are suspected
_LEAST_DIAGONAL = 0.1  # of the curvature that gives a step of one length
_WOKEN = 1e4  # a length that grows by this much has shown the curvature guessed for its variable to be wrong
_AMPLE = 0.58  # of the linear model's fall: a parabola gives 0.5, x**4 gives 0.6, and exp(x) 0.63
_CREEPING = 6  # such steps, after which a longer one is tried
_POOR_STEP = 0.1  # of d0
_TILTED_BETA = 0.1  # the tilted search is only a fallback here, so it gives up sooner
_USUAL_FORCE, _SHORTEST = 1e3, 1e12  # a bound's multiplier beyond the first, in slopes, shortens by up to the second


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
        self.box, self.boxed = TrustBox(problem.n), False
        self.creeping = 0  # full steps in a row that gained more than the model promised
        self.fresh = False  # whether no curvature has been learnt since the last reset
        self.open_bounds = OpenBounds(problem)
        weights = self.multipliers.pieces
        if len(weights) > 1:  # a variable may bend only the pieces that are not the highest
            weights = weights + 1 / len(weights)
        hessian = known_hessian(problem.objective, point.x, weights)
        self.take_measure(hessian)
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
        gain, self.boxed = self.merit.update(model, step), step.pressure > 0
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
        found = self._hastened(model, step, found, gain)
        self._move(model, step, found)
        self.progress.record(self.point, test.unnoticed_fall)
        if self.progress.idle == _BIASED:
            self._sharpened()
        return self._recover(Inform.NO_PROGRESS, retry=False) if self.progress.ceased else None

    def lengths(self) -> Array:
        """A variable whose bound has a huge multiplier is shortened, which parts that bound from the row it opposes."""
        lengths = self.scaling.lengths * self.box.stretch
        if self.trials.nonlinear and (force := largest(forces := self.multipliers.bounds * lengths)):
            usual = _USUAL_FORCE * largest(self.point.gradients * lengths)
            if force > usual > 0:
                lengths = lengths / np.clip(np.abs(forces) / usual, 1.0, _SHORTEST)
        return self.open_bounds.shortened(self.point.x, lengths)

    def _model(self) -> Subproblem:
        model = Subproblem(self.point, self.lengths(), self.hessian, self.limits)
        model.convexify(self.multipliers, self.box.least_curvature(model.steepness))
        if self.open_bounds.any:
            model.approach = self.open_bounds.approach(self.point.x, self.scaling.lengths)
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

    def _hastened(self, model: Subproblem, step: Step, found: Found, gain: float) -> Found:
        """A longer step, once several in a row have gained more than Newton's model promised."""
        ample = self.point.value - found.point.value > _AMPLE * gain > self.convergence.noise
        self.creeping = self.creeping + 1 if ample and found.t == 1 and self.newton and self.merit.is_plain else 0
        if self.creeping < _CREEPING:
            return found
        self.creeping = 0
        return extended(self.trials, model, step, found)

    def _converged(self, model: Subproblem, step: Step, gain: float) -> bool:
        test = self.convergence
        if not (test.is_negligible(gain, CUSP_ALLOWANCE) and self.meets_soft_rows()):
            return False
        move = step.d * model.lengths
        if self.newton and not self.boxed and test.is_lost_in_rounding(move):
            return True
        if test.is_stationary(usual := self.multipliers, move):
            return True
        if test.nears_a_cusp(usual):  # stop while first-order estimates still mean something
            self.estimate_multipliers(1 / STIFF)
            if test.is_stationary(self.multipliers, move, CUSP_ALLOWANCE):
                return True
            self.multipliers = usual
        return False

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
        before = self.scaling.lengths
        self.scaling.follow(new, self.hessian if self.newton else None)
        if not self.newton and (woken := self.scaling.lengths > _WOKEN * before).any():
            self.hessian = self.hessian * ~woken * ~woken[:, None] + np.diag(self._plain_curvature() * woken)
        self.show_update(multipliers, self.hessian)

    def _plain_curvature(self) -> Array:
        """The diagonal with which the steepest variable steps one length."""
        lengths = self.lengths()
        return (largest(self.point.gradients * lengths) or 1.0) / lengths**2

    def _reset_curvature(self, known: Array | None = None) -> None:
        diagonal = self._plain_curvature()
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
        if retry or self.boxed:
            self.estimate_multipliers(STIFF)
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
