"""What the guide's loop and the default one share: the iterate, its multipliers, and how a run begins and ends."""

from __future__ import annotations

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, unit
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.fsqp.progress import Progress
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Trials
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import Scaling, constraint_tolerances

TOLERANCE = 1e-9
_FEASIBILITY = 1e-10  # in scales
_STIFF = 1e3  # a curvature so large that a program's multipliers are those of a least-squares fit at the point

Watcher = Callable[[Point, float | None], bool]  # phase 1's: point, ktnorm -> whether to stop here


class Inform(IntEnum):
    """The guide's codes for the end of a run."""

    NORMAL = 0
    ITERATION_LIMIT = 3
    NO_PROGRESS = 4
    NO_D0 = 5
    NO_D1 = 6


class Run:
    """A minimisation from a point that meets the bounds, the linear constraints and the `kept` nonlinear ones.

    Those are kept feasible at every iterate. The other nonlinear constraints are `penalised` in the merit function.
    """

    scaling: Scaling

    def __init__(
        self, problem: Problem, kept: Mask, options: Options, monitor: Monitor, watcher: Watcher | None = None
    ) -> None:
        self.problem, self.options, self.monitor, self.watcher = problem, options, monitor, watcher
        self.penalised = ~problem.linear & ~kept
        self.memory = options.M if options.mode else 0
        self.merit = Merit(self.penalised, self.memory)
        self.trials = Trials(kept, self.merit, monitor, counted=watcher is None)
        self.ktnorm: float | None = None

    def run(self, x: Array, budget: int) -> Outcome:
        """`budget` is the count of iterations, on the monitor, at which to stop."""
        raise NotImplementedError

    def scales(self) -> Array:
        """Each variable's scale at the iterate."""
        raise NotImplementedError

    def begin(self, x: Array) -> bool:
        """Whether the functions and their gradients are defined at the start."""
        point = self.point = Point(self.problem, x)
        self.monitor.ncallc += self.trials.nonlinear
        if not (np.isfinite(point.constraints).all() and self.trials.evaluate(point) and point.differentiate()):
            return False
        self.origin, self.progress = x, Progress(point, self.merit, self.memory)
        highest = unit(len(point.pieces), point.pieces.argmax())
        self.multipliers = Multipliers(highest, np.zeros(len(point.constraints)), np.zeros(len(x)))
        return True

    def direction(self, model: Subproblem, radius: float = math.inf) -> Step | None:
        """Step 1 i: d0, its multipliers, and the norm of the Lagrangian's gradient with them."""
        self.merit.rescale(model)
        step = model.direction(self.penalised, self.merit.penalty_scales, radius)
        if step is not None:
            self.multipliers = model.multipliers(step)
            self.residual = model.lagrangian_gradient(step)
            unscaled = self.residual * (model.objective_scale / model.scales)
            self.ktnorm = math.sqrt(unscaled @ unscaled)
        return step

    def visit(self, ktnorm: float | None) -> bool:
        """Report the iterate. True if phase 1 has reached the feasible set."""
        point = self.point
        if self.watcher:
            return self.watcher(point, ktnorm)
        maxobj = max(p.value for p in self.merit.recent) if self.options.mode else None
        self.monitor.visit(point.x, point.value, point.violation, ktnorm, maxobj=maxobj)
        return False

    def is_within(self, eps: float) -> bool:
        """The guide's stopping test."""
        return self.ktnorm is not None and self.ktnorm <= eps and self.meets_penalised()

    def meets_penalised(self) -> bool:
        if self.merit.is_plain:
            return True
        point = self.point
        tolerances = constraint_tolerances(point.jacobian, point.x, self.scaling.scales, _FEASIBILITY)
        return bool((point.violations <= tolerances + self.trials.constraint_noise)[self.penalised].all())

    def secant(self, new: Point) -> tuple[Array, Array]:
        """The step to a new point, and the change in the Lagrangian's gradient. Both ends take d0's multipliers."""
        change = self.multipliers.pieces @ (new.gradients - self.point.gradients)
        change += self.multipliers.constraints @ (new.jacobian - self.point.jacobian)
        return new.x - self.point.x, change

    def show_update(self, multipliers: Multipliers, hessian: Array) -> None:
        if self.monitor.detailed:
            self.monitor.detail("gradf", self.problem.statement.sign * (multipliers.pieces @ self.point.gradients))
            self.monitor.detail("gradg", self.point.jacobian)
            self.monitor.detail("multipliers", np.concatenate((multipliers.bounds, multipliers.constraints)))
            self.monitor.detail("hess", hessian)

    def estimate_multipliers(self, stiffness: float = 1.0) -> None:
        """First-order estimates: those of the QP with H = stiffness * I and the violations taken as 0."""
        n = self.problem.n
        model = Subproblem(self.point, self.scales(), np.zeros((n, n)))
        violated = np.concatenate((np.zeros(n, bool), self.point.violations > 0))
        shift = np.where(violated, np.clip(0.0, model.lower, model.upper), 0.0)
        model.lower, model.upper = model.lower - shift, model.upper - shift
        if step := model.direction(
            np.zeros_like(self.penalised), self.merit.penalty_scales, math.inf, stiffness * np.eye(n)
        ):
            self.multipliers = model.multipliers(step)

    def out_of_iterations(self) -> Outcome:
        return self.end(Inform.NORMAL if self.visit(None) else Inform.ITERATION_LIMIT)

    def end(self, inform: Inform) -> Outcome:
        if inform and self.progress.best.value < self.point.value:  # mode 1 may have climbed since
            self.point, self.ktnorm = self.progress.best, None
            self.estimate_multipliers(_STIFF)
        stop = {Inform.NORMAL: None, Inform.ITERATION_LIMIT: Status.ITERATION_LIMIT}.get(inform, Status.STALLED)
        evidence = self.multipliers, self.origin, self.ktnorm, self.trials.undefined
        return Outcome(self.point.x, stop, "", int(inform), *evidence)
