"""The iteration: one row of the step table at each point (Bartels and Conn, 1981, with its gaps closed)."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, dense, largest
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.fsqp.descent import RUNAWAY
from nlp_cli.solvers.l1 import breakpoints
from nlp_cli.solvers.l1.coordinates import Coordinates
from nlp_cli.solvers.l1.directions import Frame
from nlp_cli.solvers.l1.terms import Terms, Trial
from nlp_cli.solvers.steps.point import lagrangian_hessian
from nlp_cli.solvers.steps.scaling import Objective, constraint_tolerances, variable_scales

_EPS = 0.01
_FAR, _CLOSE = 0.1, 0.01  # the table's t12 and t23
_FLOOR, _NEWTON_FLOOR = 1e-2, 1e-9  # the least curvature of each kind of horizontal step
_ZERO = 1e-13  # in scales
_FINAL = "newton, final"
_SUFFICIENT = 1e-4
_PENALTY, _MOST_PENALTY = 10.0, 1e9  # times the objective's gradient norm over the constraint's
_NONE: Indices = np.zeros(0, np.intp)


class Iteration:
    def __init__(self, coordinates: Coordinates, options: Options, monitor: Monitor) -> None:
        self.coordinates, problem = coordinates, coordinates.problem
        self.problem, self.options, self.monitor = problem, options, monitor
        self.terms = Terms(problem, monitor)
        self.tolerance = 1e-9 if self.terms.residuals.exact else 1e-6
        self.eps, self.carried = _EPS, _NONE
        self.radius = 1e6 if self.terms.affine else 1.0  # uncapped steps wander off on nonlinear fits
        self.passed = len(self.terms.weights) if len(self.terms.weights) > 100 * problem.n else 0
        self.settled = False  # the last step was a Newton step, or ended with an accepted vertical one
        self.kind = ""
        self.hidden_rounding = 0.0 if self.terms.affine else coordinates.rounding  # in scales

    def run(self, budget: int) -> Outcome:
        problem, terms, monitor, x = self.problem, self.terms, self.monitor, self.problem.start
        derivatives, self.here = terms.derivatives(x), terms.at(x)
        if not derivatives or math.isinf(self.here.merit):
            return Outcome(x, Status.EVALUATION_ERROR)
        self.derivatives = smooth, jacobian = derivatives
        gradient, constraints = np.abs(smooth) + terms.weights @ np.abs(jacobian[: terms.count]), problem.constraints
        objective = Objective(np.array([self.here.objective]), gradient[None], None)
        typical = variable_scales(problem, x, constraints.values(x), dense(constraints.jacobian(x)), objective)
        steepness = np.abs(jacobian[terms.penalised]) @ typical
        unit_penalties = (largest(gradient * typical) or 1.0) / np.where(steepness > 0, steepness, 1.0)
        penalty, failures = _PENALTY, 0
        if terms.sides.size:
            terms.penalise(penalty * unit_penalties)
            self.here = terms.at(x)
        while True:
            self.scales = np.maximum(typical, np.abs(self.here.x - x))
            self.rounding = max(self.hidden_rounding, 4 * EPSILON * largest(self.here.x / self.scales))
            frame = Frame(terms, self.here, self.derivatives, self.scales, self.eps, self.carried, self.rounding)
            self.subgradient = frame.full_subgradient()
            if not failures:
                shown = self.coordinates.x(self.here.x)
                monitor.visit(shown, self.here.objective, self.here.violation, self._ktnorm(frame), step=self.kind)
            if monitor.iterations >= budget:
                return self._ended(x, frame, Status.ITERATION_LIMIT)
            before = self.here
            done = self._step(frame)
            if self.here is not before:
                monitor.iterations += 1
                failures = 0
                if largest((self.here.x - x) / typical) <= RUNAWAY:
                    continue
            elif not done and failures < 6:
                # The active set was wrong: let go of the terms that are not truly zero.
                failures += 1
                self.eps = min(self.eps, frame.farthest) / 2 * 0.1 ** (failures - 1)
                self.carried, self.settled = _NONE, False
                continue
            if self._feasible(frame) or penalty >= _MOST_PENALTY:
                return self._ended(x, frame, None if done else Status.STALLED)
            penalty *= 10
            terms.penalise(penalty * unit_penalties)
            self.here, self.eps, failures = terms.at(self.here.x), _EPS, 1

    def _ktnorm(self, frame: Frame) -> float:
        return float(np.linalg.norm(self.coordinates.gradient(frame.smooth + self.subgradient @ frame.jacobian)))

    def _feasible(self, frame: Frame) -> bool:
        part = self.terms.penalised
        values = self.here.terms[part]
        tolerances = constraint_tolerances(frame.jacobian[part], self.here.x, self.scales, 1e-8)
        return bool((np.where(self.terms.equal, np.abs(values), values) <= tolerances).all())

    def _ended(self, origin: Array, frame: Frame, stop: Status | None) -> Outcome:
        return Outcome(
            self.here.x, stop, "", None, self.terms.multipliers(self.subgradient), origin, self._ktnorm(frame)
        )

    def _step(self, frame: Frame) -> bool:
        """Take the first row of the table that applies and succeeds. True if the point is stationary instead."""
        root, count = math.sqrt(frame.scale), len(self.terms.weights)
        rho = frame.rho / max(float(np.linalg.norm(frame.gradient)), root * min(1.0, self.problem.n / count))
        if rho >= _FAR and self._descend(frame):
            return False
        k = frame.to_drop()
        if k is not None and self._search(frame, frame.dropping(k), "dropping", frame.active[k]):
            return False
        balanced = k is None and frame.rho <= self.tolerance * root
        if len(frame.near) > len(frame.active) and not balanced:
            subgradient, direction, left = frame.full_test()
            if balanced := left <= self.tolerance * root:
                self.subgradient = subgradient
            elif k is not None and self._search(frame, direction, "steepest descent", frame.near):
                return False
        if self.options.eps is not None:
            balanced = self._ktnorm(frame) <= self.options.eps
        if balanced and frame.farthest <= max(_ZERO, self.rounding):
            return True
        if not balanced and rho < _CLOSE and self.settled:
            h = self._horizontal(frame, self.subgradient, _NEWTON_FLOOR)
            if self._newton(frame, h) or self._search(frame, h, "horizontal"):
                return False
        if balanced or rho >= _FAR or not self._descend(frame):
            self._newton(frame, np.zeros(self.problem.n))  # a vertical step alone
        return False

    def _descend(self, frame: Frame) -> bool:
        return self._search(frame, self._horizontal(frame, frame.subgradient, _FLOOR), "horizontal")

    def _curvature(self, subgradient: Array) -> Array:
        if self.terms.affine or self.passed > 20 * self.problem.n:  # the many breakpoints then outweigh it
            return np.zeros((self.problem.n, self.problem.n))
        return lagrangian_hessian(self.problem, self.here.x, self.terms.multipliers(subgradient))

    def _horizontal(self, frame: Frame, subgradient: Array, floor: float) -> Array:
        """Where a search passes many breakpoints, they act as a curvature of about 1 in the frame's metric."""
        self.Q = self._curvature(subgradient)
        return frame.horizontal(self.Q, max(floor, self.passed / (self.passed + 5)))

    def _noise(self, frame: Frame) -> float:
        return 4 * EPSILON * abs(self.here.merit) + 1e-2 * max(4 * EPSILON, self.rounding) * frame.gradient_size

    def _newton(self, frame: Frame, h: Array) -> bool:
        """The Newton step x + h + v: h is horizontal, and the vertical step v zeroes the active terms at x + h."""
        if largest(h / self.scales) > self.radius:
            return False
        ahead = self.terms.at(self.here.x + h) if h.any() else self.here
        if math.isfinite(ahead.merit) and len(frame.active):
            ahead = self.terms.at(ahead.x + frame.vertical(ahead.terms, frame.active))
        promised = -float((frame.smooth + self.subgradient @ frame.jacobian) @ h)
        moved = largest((ahead.x - self.here.x) / self.scales) > 4 * EPSILON
        # Near the solution the decrease is lost in rounding; such a step is taken once, on trust.
        decrease, noise = self.here.merit - ahead.merit, self._noise(frame)
        if not moved or not decrease > _SUFFICIENT * promised - (0.0 if self.kind == _FINAL else noise):
            return False
        kind = "newton" if h.any() else "vertical"
        return self._accept(ahead, kind if decrease > noise else _FINAL, frame.active, True)

    def _search(self, frame: Frame, d: Array, kind: str, released: Indices | int | None = None) -> bool:
        """Search along d; then try a vertical step for the terms that stay active, and the one that joins them."""
        terms, here, length = self.terms, self.here, largest(d / self.scales)
        if not 0 < length < math.inf:
            return False
        rates, values = frame.jacobian @ d, here.terms.copy()
        active = frame.active if released is None else np.setdiff1d(frame.active, released)
        values[frame.zero] = rates[active] = 0.0
        rounding = 1e-11 * length * np.abs(frame.jacobian[frame.zero]) @ self.scales
        rates[frame.zero[np.abs(rates[frame.zero]) <= rounding]] = 0.0
        subgradient = terms.subgradient(np.where(values == 0, rates, values))
        slope = float(frame.smooth @ d + subgradient @ rates)
        if not slope < 0:
            return False
        curvature = max(float(d @ (self.Q if released is None else self._curvature(self.subgradient)) @ d), 0.0)
        stop = breakpoints.along(values, rates, terms.above - terms.below, slope, curvature, self.radius / length)
        t, entering, noise = stop.t, stop.term, self._noise(frame)
        for _ in range(30):
            decrease = stop.decrease * t / stop.t
            if decrease <= noise and entering is None:
                return False
            staying = active if entering is None else np.append(active, entering)
            trial, settled = self._with_vertical(frame, terms.at(here.x + t * d), staying)
            # A step that only picks up a term may gain nothing that rounding does not hide.
            enough = trial.merit <= here.merit - _SUFFICIENT * decrease + (noise if decrease <= noise else 0.0)
            name = kind + " + vertical" * (settled and not terms.affine)
            if enough and self._accept(trial, name, staying if settled else _NONE, settled or not len(active)):
                self.passed = stop.passed
                self.radius *= 2.0 if t * length >= self.radius * 0.99 else 1.0
                if not settled and len(active):
                    self.eps /= 2
                if isinstance(released, np.integer):  # so that the dropped term stays out
                    gone = abs(trial.terms[released]) / (np.abs(frame.jacobian[released]) @ self.scales)
                    self.eps = min(self.eps, gone / 2)
                return True
            t, entering = t * 0.3, None
        return False

    def _with_vertical(self, frame: Frame, trial: Trial, staying: Indices) -> tuple[Trial, bool]:
        """The trial point after a vertical step, if that is no worse; and whether the staying terms are now settled."""
        if self.terms.affine or math.isinf(trial.merit) or not len(staying):
            return trial, self.terms.affine
        lowered = self.terms.at(trial.x + frame.vertical(trial.terms, staying))
        return (lowered, True) if lowered.merit <= trial.merit + self._noise(frame) else (trial, False)

    def _accept(self, trial: Trial, kind: str, staying: Indices, settled: bool) -> bool:
        derivatives = self.derivatives if self.terms.affine else self.terms.derivatives(trial.x)
        if derivatives:
            self.here, self.derivatives, self.kind = trial, derivatives, kind
            self.carried, self.settled = staying, settled
        return derivatives is not None
