"""The default loop of FSQP, of its phase 1 and of SQP: a scaled line-search SQP with exact Hessians.

Each iteration solves a convex QP for d0 within a trust box (subproblem.py), tests for convergence (convergence.py),
searches along d0 (corrected.py) or else along the guide's arc (arc.py), and updates box, Hessian and scales.
"""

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

RUNAWAY = 1e20  # scales from the start
_OVERFLOW = 1e250  # an objective from which the next step could overflow
_DIFFERENCED_TOLERANCE = 1e-7
_BIASED = 3  # iterations without progress after which forward differences are suspected
_LEAST_DIAGONAL = 0.1  # of the curvature that gives a scaled step of 1
_RESCALED = 1e4  # a scale that grows by this factor shows the curvature guessed for its variable to be wrong
_POOR_STEP = 0.1  # a step length t below which the QP's multipliers are not trusted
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
        if len(weights) > 1:  # a variable may have curvature only in pieces that are not the highest
            weights = weights + 1 / len(weights)
        hessian = known_hessian(problem.objective, point.x, weights)
        self.scaling = Scaling(point, hessian)
        point.steepen(self.scaling.scales)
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
        decrease = self.merit.update(model, step)
        test.observe(point, step.weights, self.hessian, self.scaling.scales)
        if not self.exact:
            self.trials.constraint_noise = test.take_noise(self.multipliers)
            self.trials.noise = test.measured
        if eps := self.options.eps:
            if self.is_within(eps):
                return Inform.NORMAL
        elif self._converged(model, step, decrease):
            return None if test.is_coarse and self._sharpened() else Inform.NORMAL
        elif test.has_reached_noise(self.multipliers, decrease) and self.meets_penalised():
            return None if self._sharpened() else Inform.NORMAL
        if self.scaling.reach(point.x) > RUNAWAY or point.value < -_OVERFLOW:
            return Inform.NO_PROGRESS
        found = self._search(model, step, decrease, test.noise)
        if isinstance(found, Inform):
            return self._recover(found, retry=found is Inform.NO_D1 or decrease > test.noise)
        self._move(model, step, found)
        self.progress.record(self.point, test.negligible_decrease, step.relaxed)
        if self.progress.idle == _BIASED:
            self._sharpened()
        return self._recover(Inform.NO_PROGRESS, retry=False) if self.progress.ceased else None

    def scales(self) -> Array:
        return self.scaling.scales * self.box.stretch

    def _model(self) -> Subproblem:
        model = Subproblem(self.point, self.scales(), self.hessian)
        model.convexify(self.multipliers, self.box.least_curvature(model.gradient_norm))
        return model

    def _search(self, model: Subproblem, step: Step, decrease: float, noise: float) -> Found | Inform:
        """Along d0 with corrections; failing that, along the guide's tilted arc."""
        trials = self.trials
        found = corrected_search(trials, model, step, decrease, noise)
        if found is None and trials.any_kept and decrease > noise:
            d1 = arc.feasible_direction(trials, model, step, decrease)
            if d1 is None:
                return Inform.NO_D1
            d = arc.tilted(trials, model, step.d, d1)
            decrease += model.linear_change(step.d) - model.linear_change(d)
            found = arc.arc_search(trials, model, d, arc.correction(trials, model, d), decrease, _TILTED_BETA)
        return found or Inform.NO_PROGRESS

    def _converged(self, model: Subproblem, step: Step, decrease: float) -> bool:
        test = self.convergence
        if not (test.is_negligible(decrease) and self.meets_penalised()):
            return False
        move = step.d * model.scales
        is_rounding = self.newton and not step.box_multiplier and test.is_lost_in_rounding(move)
        return is_rounding or test.is_stationary(self.multipliers, move)

    def _move(self, model: Subproblem, step: Step, found: Found) -> None:
        """Take the step, and bring the box, the curvature and the scales up to date."""
        multipliers, new = self.multipliers, found.point
        residual = largest(self.residual) / (model.gradient_norm or 1.0)
        self.box.update(step.d, found.t, largest((new.x - self.point.x) / model.scales), residual)
        new.steepen(self.scaling.scales)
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
        before = self.scaling.scales
        self.scaling.follow(new, self.hessian if self.newton else None)
        if not self.newton and (reset := self.scaling.scales > _RESCALED * before).any():
            self.hessian = self.hessian * ~reset * ~reset[:, None] + np.diag(self._plain_curvature() * reset)
        self.show_update(multipliers, self.hessian)

    def _plain_curvature(self) -> Array:
        """The diagonal with which the steepest variable takes a scaled step of 1."""
        scales = self.scales()
        return (largest(self.point.gradients * scales) or 1.0) / scales**2

    def _reset_curvature(self, known: Array | None = None) -> None:
        diagonal = self._plain_curvature()
        if known is not None:
            diagonal = np.maximum(np.abs(known.diagonal()), _LEAST_DIAGONAL * diagonal)
        self.hessian, self.fresh = np.diag(diagonal), True

    def _recover(self, inform: Inform, retry: bool = True) -> Inform | None:
        """Go on with central differences or a fresh Hessian, once for each failure that follows progress."""
        if self._sharpened():
            return None
        if retry and not self.fresh:
            self._reset_curvature()
            self.box.reopen()
            return None
        return inform

    def _sharpened(self) -> bool:
        """Near a minimum the bias of forward differences outweighs the gradient; central ones then take over."""
        changed = self.problem.objective.sharpen(), self.problem.constraints.sharpen()
        if not any(changed):
            return False
        again = copy.copy(self.point)
        if again.differentiate():
            self.point, self.progress.idle, self.convergence.noisy_steps = again, 0, 0
            self.box.reopen()
        return True
