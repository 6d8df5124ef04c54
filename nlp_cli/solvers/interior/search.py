"""The filter line search, with second-order corrections (Waechter and Biegler, 2006, sections 2.3 and 2.4)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, finite
from nlp_cli.solvers.interior.form import Form, Point

# The paper's constants.
_MARGIN_INFEASIBILITY, _MARGIN_MERIT, _ARMIJO = 1e-5, 1e-8, 1e-8
_POWER_INFEASIBILITY, _POWER_MERIT = 1.1, 2.3
_RANGE = 1e4  # infeasibility is too large at this times the start's, and small at the start's over this
_SAFETY = 0.05  # on the step below which no trial can pass
_CORRECTIONS, _CORRECTION_GAIN = 4, 0.99
PULL = 1e-5  # times mu, a linear term toward a lone bound, or the barrier could push a variable off for ever

_SHORTEST = 1e-14  # step length
_BLOWN_UP = 1e5  # no gain in feasibility is worth a merit that rises by this factor
_KEPT_GAP = 0.1  # a constraint kept feasible keeps at least this share of the room that the step predicted for it


class Step(NamedTuple):
    v: Array
    y: Array
    gap: Array
    z: Array


class Found(NamedTuple):
    point: Point
    step: Step
    length: float
    trials: int


def longest(values: Array, changes: Array, share: float) -> float:
    """The longest step, up to 1, that takes no more than this share of any of the positive values."""
    steepest = float((changes / values).min(initial=0.0))
    return min(1.0, -share / steepest) if steepest < 0 else 1.0


def merit(form: Form, point: Point, mu: float) -> float:
    """The barrier function, f - mu sum(log(gap)), with the linear term of `PULL`."""
    return point.value - mu * float(np.log(point.gap).sum() - PULL * (point.gap @ form.one_sided))


class Filter:
    """Pairs of infeasibility and merit, each of which a new point must beat in one or the other."""

    def __init__(self, infeasibility: float) -> None:
        self.most, self.small = _RANGE * max(1.0, infeasibility), max(1.0, infeasibility) / _RANGE
        self.pairs: list[tuple[float, float]] = []
        self.mu = math.nan

    def use(self, mu: float) -> None:
        """Merits under another mu say nothing of this one."""
        if mu != self.mu:
            self.mu, self.pairs = mu, []

    def add(self, infeasibility: float, merit: float) -> None:
        self.pairs.append(((1 - _MARGIN_INFEASIBILITY) * infeasibility, merit - _MARGIN_MERIT * infeasibility))

    def allows(self, infeasibility: float, merit: float) -> bool:
        return infeasibility <= self.most and all(infeasibility < a or merit <= b for a, b in self.pairs)


class Search:
    """One search from a point. `corrected` gives the step that would cancel another residual than the point's."""

    def __init__(
        self,
        form: Form,
        the_filter: Filter,
        point: Point,
        y: Array,
        step: Step,
        share: float,
        corrected: Callable[[Array], Step],
    ) -> None:
        self.form, self.filter, self.point, self.step = form, the_filter, point, step
        self.share, self.corrected, self.y = share, corrected, y + step.y
        self.infeasibility, self.merit = point.infeasibility, merit(form, point, the_filter.mu)
        self.slope = float(
            point.gradient @ step.v - the_filter.mu * (step.gap @ (1 / point.gap - PULL * form.one_sided))
        )
        terms = abs(self.merit) + float(np.abs(point.gradient) @ np.abs(point.v))
        self.noise, self.constraint_noise = (
            10 * EPSILON * terms + float(np.abs(y) @ point.rounding),
            point.rounding.sum(),
        )
        self.undefined: Array | None = None

    def run(self, most_trials: float) -> Found | None:
        length, least, trials = longest(self.point.gap, self.step.gap, self.share), self._least(), 0
        while trials == 0 or (length >= least and trials < most_trials):
            self.form.model.monitor.check_time()
            trials += 1
            trial, residual = self.trial(self.step, length)
            if trial and self.accepts(trial, length):
                return Found(trial, self.step, length, trials)
            curved = (
                trials == 1 and np.abs(residual).sum() >= self.infeasibility if trial else self.form.kept_feasible.any()
            )
            if curved and self.form.m and (found := self._correct(residual, length, trials)):
                return found
            length /= 2
        return None

    def _least(self) -> float:
        """The step length below which restoration begins."""
        least = _MARGIN_INFEASIBILITY
        if self.slope < 0:
            least = min(least, _MARGIN_MERIT * self.infeasibility / -self.slope)
            if self.infeasibility <= self.filter.small:
                least = min(least, self.infeasibility**_POWER_INFEASIBILITY / np.power(-self.slope, _POWER_MERIT))
        return max(_SAFETY * least, _SHORTEST)

    def _correct(self, residual: Array, length: float, trials: int) -> Found | None:
        """Second-order corrections: the step again, with the residual that curvature added at its end."""
        base, added, reach = self.point.unmet, np.zeros(self.form.m), length
        for _ in range(_CORRECTIONS):
            if not finite(residual):
                break
            before = np.abs(residual).sum()
            added = (residual - (1 - reach) * base) / reach + added
            step = self.corrected(base + added)
            reach = min(length, longest(self.point.gap, step.gap, self.share))
            trial, residual = self.trial(step, reach)
            if trial and self.accepts(trial, length):
                return Found(trial, step, reach, trials)
            if not np.abs(residual).sum() <= _CORRECTION_GAIN * before:
                break
        return None

    def trial(self, step: Step, length: float) -> tuple[Point | None, Array]:
        """The point, if it is admitted and defined, and its residual before any slack is reset."""
        form = self.form
        point = form.point(self.point.v + length * step.v, self.point.gap + length * step.gap)
        residual = point.residual.copy()
        if not point.defined:
            self.undefined = point.x if point.admitted else self.undefined
            return None, residual
        if len(form.slacked):  # a slack takes its constraint's value if that is kept feasible, or if its gap grows
            predicted, change = point.gap, residual[form.slacked]
            roomier = np.isinf(np.where(change > 0, form.upper[form.slacks], form.lower[form.slacks]))
            form.move_slacks(point, change * (roomier | form.kept_feasible[form.slacked]))
            if not (point.gap >= _KEPT_GAP * predicted).all():
                return None, residual
        return point, residual

    def accepts(self, trial: Point, length: float) -> bool:
        """If so, the trial point has been differentiated, and the filter brought up to date."""
        infeasibility, value = (
            max(trial.infeasibility - self.constraint_noise, 0.0),
            merit(self.form, trial, self.filter.mu) - self.noise,
        )
        descent = self.slope < 0 and (
            length * np.power(-self.slope, _POWER_MERIT) > self.infeasibility**_POWER_INFEASIBILITY
        )
        armijo = value <= self.merit + _ARMIJO * length * self.slope
        if descent and self.infeasibility <= self.filter.small:
            better = armijo
        else:
            better = infeasibility < (1 - _MARGIN_INFEASIBILITY) * self.infeasibility
            better = better or value <= self.merit - _MARGIN_MERIT * self.infeasibility
            better = better and value - self.merit <= _BLOWN_UP * max(1.0, abs(self.merit))
        if better and infeasibility > max(self.infeasibility, self.filter.small):
            # The Lagrangian must fall too, or the merit fell only because the constraints were let go.
            better = self.merit - value + float(self.y @ (self.point.residual - trial.residual)) >= 0
        if not (better and self.filter.allows(infeasibility, value)):
            return False
        if not self.form.differentiate(trial):
            self.undefined = trial.x
            return False
        if not (descent and armijo):
            self.filter.add(self.infeasibility, self.merit)
        return True
