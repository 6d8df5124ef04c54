"""The search for the next iterate. The objective is evaluated only where the hard rows hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask, largest
from nlp_cli.core.events import Monitor
from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.point import Point

ALPHA, BETA, NU = 1e-7, 0.8, 0.01  # the paper's
_SUFFICIENT = 1e-4
_CORRECTIONS = 4


class Found(NamedTuple):
    point: Point
    t: float


class Search:
    """`hard` marks the nonlinear rows that every iterate must meet. `counted` is False in phase 1."""

    def __init__(self, hard: Mask, merit: Merit, monitor: Monitor, counted: bool) -> None:
        self.hard, self.merit, self.monitor, self.counted = hard, merit, monitor, counted
        self.any_hard = bool(hard.any())
        self.nonlinear = int((hard | merit.soft).sum())
        self.undefined: Array | None = None  # the latest trial point at which something had no value

    def trial(self, model: Subproblem, step: Array) -> Point:
        point = Point(model.point.problem, model.moved(step))
        self.monitor.ncallc += self.nonlinear
        return point

    def admits(self, point: Point) -> bool:
        if self.nonlinear and not np.isfinite(point.rows).all():
            self.undefined = point.x
            return False
        return not (self.any_hard and point.excess[self.hard].any())

    def evaluate(self, point: Point) -> bool:
        if self.counted:
            self.monitor.ncallf += 1
        else:
            self.monitor.ncallc += point.problem.objective.size
        defined = point.evaluate()
        if self.merit.recent:  # the start is not a trial
            self.monitor.detail("trial objective", point.problem.sign * point.value)
        if not defined:
            self.undefined = point.x
        return defined

    def accepts(self, point: Point, ceiling: float) -> bool:
        if not self.merit(point) <= ceiling:
            return False
        if not (smooth := point.differentiate()):
            self.undefined = point.x
        return smooth

    def _show(self, t: float, point: Point, rows: Array) -> None:
        if self.monitor.detailed:
            self.monitor.detail("trial step", t)
            self.monitor.detail("trial point", point.x[: point.problem.declared])
            if len(rows):
                self.monitor.detail("trial constraints", rows)

    def tilted(self, model: Subproblem, step: Step, gain: float) -> Array | None:
        """Steps 1 ii and iii: d0 leant towards a direction that enters the feasible set. None if d1 fails."""
        if not self.any_hard:
            self._show_direction(model, step.d, step.d, 0.0, step.d)
            return step.d
        d1 = model.first_order(step, self.hard, self.merit.soft, gain + model.slope(step.d))
        if d1 is None:
            return None
        reach = float(np.linalg.norm(step.d)) ** 2.1
        rho = reach / (reach + max(0.5, float(np.linalg.norm(d1)) ** 2.5))
        d = (1 - rho) * step.d + rho * d1
        self._show_direction(model, step.d, d1, rho, d)
        return d

    def _show_direction(self, model: Subproblem, d0: Array, d1: Array, rho: float, d: Array) -> None:
        if self.monitor.detailed:
            norms = [float(np.linalg.norm(model.lengths * direction)) for direction in (d0, d1, d)]
            for item in (
                ("d0norm", norms[0]),
                ("d1norm", norms[1]),
                ("d", model.lengths * d),
                ("dnorm", norms[2]),
                ("rho", rho),
            ):
                self.monitor.detail(*item)

    def _show_correction(self, model: Subproblem, bend: Array) -> None:
        self.monitor.detail("dtilde", model.lengths * bend)
        self.monitor.detail("dtnorm", float(np.linalg.norm(model.lengths * bend)))

    def along_arc(self, model: Subproblem, step: Step, d: Array, gain: float, beta: float) -> Found | None:
        """Steps 1 iv and 2 as printed: search x + t d + t^2 dtilde for t = 1, beta, beta^2, ..."""
        bend = self._second_order(model, d) if self.nonlinear or len(model.G) > 1 else np.zeros(model.n)
        self._show_correction(model, bend)
        reference, t = self.merit.reference(), 1.0
        gain += model.slope(step.d) - model.slope(d)
        while t >= EPSILON:
            point = self.trial(model, t * d + t * t * bend)
            if np.array_equal(point.x, model.point.x):
                break
            # The paper stops at the first row that is violated, and counts accordingly.
            missed = np.flatnonzero(point.excess[self.hard] != 0)
            seen = int(missed[0]) + 1 if len(missed) else self.nonlinear
            self.monitor.ncallc -= self.nonlinear - seen
            self._show(t, point, point.rows[self.hard][:seen])
            if self.admits(point) and self.evaluate(point) and self.accepts(point, reference - ALPHA * t * gain):
                return Found(point, t)
            self.monitor.check_time()
            t *= beta
        return None

    def _second_order(self, model: Subproblem, d: Array) -> Array:
        ahead, length = self.trial(model, d), float(np.linalg.norm(d))
        margins = np.concatenate((np.zeros(model.n), self.hard * min(NU * length, length**2.5) / model.norms))
        offsets = model.offsets + model.G @ d
        if len(offsets) > 1 and self.admits(ahead) and self.evaluate(ahead):
            offsets = (ahead.pieces - model.point.value) / model.unit
        bend = None
        if np.isfinite(ahead.rows).all():
            bend = model.correction(ahead, model.H, model.H @ d, offsets, model.lower + margins, model.upper - margins)
        return np.zeros(model.n) if bend is None or np.linalg.norm(bend) > length else bend

    def corrected(self, model: Subproblem, step: Step, gain: float, noise: float) -> Found | None:
        """Search along d0 itself, bending each trial point back to the rows by repeated corrections.

        That costs evaluations of rows instead of iterations: a tilt gives up descent even when none is needed.
        """
        if self.monitor.detailed:
            d1 = (
                model.first_order(step, self.hard, self.merit.soft, gain + model.slope(step.d))
                if self.any_hard
                else None
            )
            self._show_direction(model, step.d, step.d if d1 is None else d1, 0.0, step.d)
        reference, present, t = self.merit.reference(), self.merit(model.point), 1.0
        for _ in range(60):
            point = self._restored(model, step, t, gain, self.trial(model, t * step.d), None)
            shrink = 0.3
            if point is not None and np.array_equal(point.x, model.point.x):
                break
            if point is not None and self.evaluate(point):
                ceiling = reference - _SUFFICIENT * t * gain if gain > noise else reference
                ceiling += 0.0 if self.merit.is_plain else noise
                if self.accepts(point, ceiling):
                    return Found(point, t)
                rise = self.merit(point) - present
                if len(model.G) > 1:  # the pieces curve apart, as rows do
                    point = self._restored(model, step, t, gain, point, (point.pieces - model.point.value) / model.unit)
                    if point is not None and self.evaluate(point) and self.accepts(point, ceiling):
                        return Found(point, t)
                if rise + t * gain > 0 and self.undefined is not (point and point.x):
                    shrink = min(max(0.5 * t * gain / (rise + t * gain), 0.1), 0.5)
                else:
                    shrink = 0.9 if t == 1 else 0.5  # only a derivative is undefined, most likely on a bound
            if gain <= noise:  # rounding decides, so a step of about the same length may have better luck
                shrink = 0.99
            if t < 0.975 if gain <= noise else t * gain <= noise or t * largest(step.d) < EPSILON:
                break
            self.monitor.check_time()
            t *= shrink
        return None

    def _restored(
        self, model: Subproblem, step: Step, t: float, gain: float, point: Point, offsets: Array | None
    ) -> Point | None:
        """The trial point, moved until the hard rows hold and the soft ones do about as well as predicted."""
        merit, n = self.merit, model.n
        aim = t * step.values
        allowed = merit.predicted_miss(model, aim) + 0.25 * t * gain / (merit.penalty or 1.0)
        best = None
        margins = np.zeros(len(aim))
        for attempt in range(_CORRECTIONS + 1):
            moved = (point.x - model.point.x) / model.lengths
            if self.admits(point) and offsets is None:
                if best is not None and merit.miss(point.excess) > 0.5 * merit.miss(best.excess):
                    best = min(best, point, key=lambda p: merit.miss(p.excess))
                    break
                best = point
                if merit.miss(point.excess) <= allowed:
                    break
            if attempt == _CORRECTIONS or self.undefined is point.x:
                break
            if not attempt:
                H, g, lower, upper = _correction_program(model, step, t)
                error = np.abs((point.rows - model.point.rows) / model.norms - aim[n:])
                rounding = 4 * EPSILON * (np.abs(model.A) @ np.abs(point.x / model.lengths))
                margins[n:] = self.hard * (min(0.1, largest(moved)) * error + rounding)
            else:
                margins[n:] += self.hard * (0.5 * point.excess / model.norms + rounding * 4**attempt)
            limits, longest = (lower + margins, upper - margins), t * largest(step.d) + 1e-12
            bend = None
            if not attempt or offsets is not None:
                levels = t * model.offsets + model.G @ moved if offsets is None else offsets - (1 - t) * model.offsets
                bend = model.correction(point, H, g, levels, *limits)
            if offsets is None and (bend is None or largest(bend) > longest):  # then the shortest way back will do
                bend = model.correction(point, np.eye(n), np.zeros(n), None, *limits)
            if bend is None or largest(bend) > longest:
                break
            point, offsets = self.trial(model, moved + bend), None
        if self.monitor.detailed:
            shown = best or point
            if t == 1:
                self._show_correction(model, (shown.x - model.point.x) / model.lengths - step.d)
            self._show(t, shown, shown.rows[self.hard | merit.soft])
        return best


def _correction_program(model: Subproblem, step: Step, t: float) -> tuple[Array, Array, Array, Array]:
    """H, g and limits of a program whose solution would be no move at all, if the rows were linear.

    Active constraints aim at the values predicted for t d0, and their multipliers press the point against them.
    """
    aim, pull = t * step.values, step.multipliers
    lower = np.where((pull < 0) | model.equal, aim, np.minimum(model.lower, aim))
    upper = np.where((pull > 0) | model.equal, aim, np.maximum(model.upper, aim))
    force = pull[: model.n] + pull[model.n :] @ model.A
    H = model.H.copy()
    H.flat[:: model.n + 1] += (
        step.pressure + 1e-2 * abs(step.weights @ model.G @ step.d) / (largest(step.d) or 1.0)
    ) / (t * largest(step.d) or 1.0)
    return H, -force - step.weights @ model.G, lower, upper
