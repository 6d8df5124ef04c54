"""--sensitivity: the rate at which the optimum changes with each scalar parameter.

By the envelope theorem it is the Lagrangian's derivative in that parameter, with the point and its multipliers held.
The derivative is differenced between copies of the problem, so a parameter may stand anywhere: in a bound, a limit, a
weight or another parameter. Where the multipliers are not unique the optimum has a corner, and only solving again finds
the rate for a rise.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Result, Status
from nlp_cli.core.running.stopping import Clock, Halt, stoppable
from nlp_cli.driver.solve import solve

_FIRST_STEP = 1e-4  # of the parameter
_SHRINK = 16
_STEPS = 8  # which brings the step down to a thousand units in the last place
_AGREEMENT = 1e-4  # between two steps' derivatives; the second is then 256 times better still
_ROUNDING = 64 * EPSILON  # of the terms of the Lagrangian
_CORNER = 1e-2  # the relative difference from solving again that marks one
_CONFIRMED = 2000  # variables, up to which each rate is checked by solving again


class Slope(NamedTuple):
    rate: float
    step: float  # over which it holds


@np.errstate(all="ignore")
def add_to(result: Result, problem: Problem, options: Options, changed: Callable[[str, float], Problem] | None) -> None:
    """`changed(name, value)` gives the problem with one parameter changed."""
    parameters = problem.statement.inputs.scalars if problem.statement.inputs else {}
    result.sensitivity = dict.fromkeys(parameters)
    if not (result.success and result.primal_dual and parameters and changed):
        why = "there is no verified optimum" if parameters else "the problem has no scalar parameters"
        result.notes.append(f"There are no sensitivities, as {why}.")
        return
    if result.discrete is not None:
        x, free = result.primal_dual[0], changed
        problem, changed = _held(problem, x), lambda name, value: _held(free(name, value), x)
        result.notes.append("The sensitivities hold for these values of the discrete variables.")
    clock = Clock(options.time_limit and options.time_limit - result.solve_seconds)

    def solve_again(other: Problem) -> Result:
        found = solve(other, options._replace(search=None, time_limit=None))
        clock.check()
        if found.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return found

    def find(name: str) -> tuple[float | None, bool]:
        return _Study(result, problem, partial(changed, name), solve_again).rate(parameters[name])

    try:
        for name in (name for name, value in parameters.items() if math.isfinite(value)):
            result.sensitivity[name], corner = stoppable(partial(find, name), clock)
            if corner:
                result.notes.append(f"The optimum has a corner in {name}: its rate is for a rise, and not for a fall.")
    except (Halt, KeyboardInterrupt) as halt:
        result.notes.append("The run was cut short before all the sensitivities were found.")
        if not isinstance(halt, Halt) or halt.status is Status.INTERRUPTED:
            result.status = Status.INTERRUPTED


def _held(other: Problem, x: Array) -> Problem:
    """With its discrete variables fixed as at x, or at the nearest values that it allows."""
    from nlp_cli.driver.proving.incumbent import fixed_at

    if other.n != len(x):
        raise InputError("the variables have changed")
    return fixed_at(other, x)


class _Study:
    """The optimum near one parameter's value, with the user's sign."""

    def __init__(
        self, result: Result, problem: Problem, changed: Callable[[float], Problem], solve: Callable[[Problem], Result]
    ) -> None:
        assert result.primal_dual and result.total is not None
        self.problem, self.optimum, self.solve = problem, result.total, solve
        self.x, self.multipliers = result.primal_dual
        self.size = _size(problem, self.x, self.multipliers)
        self.error = _ROUNDING * self.size + 4 * result.objective_resolution  # of a difference of optima

        @cache
        def copy(value: float) -> Problem | None:
            try:
                return changed(value)
            except InputError:  # a count that is no longer whole, or bounds that cross
                return None

        self.copy = copy

    def rate(self, value: float) -> tuple[float | None, bool]:
        """The rate, if there is one, and whether it holds for a rise only."""
        step = _FIRST_STEP * (abs(value) or 1.0)
        slope = self._envelope(value, step)
        if slope and self.problem.n > _CONFIRMED:
            return slope.rate, False
        step = slope.step if slope else step
        near, doubt = self._solved(value + step) - self.optimum, self.error
        if slope and not abs(near - slope.rate * step) > _CORNER * abs(near) + doubt:
            return slope.rate, False
        far = self._solved(value + 2 * step) - self.optimum
        change, bend = 2 * near - far / 2, abs(far - 2 * near)  # a jump, or another optimum, bends as much as it rises
        if not bend <= _CORNER * abs(change) + doubt:
            return slope and slope.rate, False
        return change / step if abs(change) > doubt else 0.0, slope is not None

    def _envelope(self, value: float, step: float) -> Slope | None:
        """Central differences, with ever shorter steps until the Lagrangian is seen to be a parabola over two."""
        middle, earlier_rate, earlier_bend = self._lagrangian(self.problem), math.nan, math.nan
        for _ in range(_STEPS):
            step = (value + step) - value
            up, down = (self._lagrangian(self.copy(value + way * step)) - middle for way in (1, -1))
            if math.isnan(up) and math.isnan(down) and not self.copy(value + step):
                return None
            rate, bend, noise = (up - down) / (2 * step), abs(up + down), _ROUNDING * self.size
            noise += _ROUNDING * abs(rate * value)
            parabolic = bend <= 2 * earlier_bend / _SHRINK**2 + noise
            if parabolic and abs(rate - earlier_rate) <= _AGREEMENT * abs(rate) + (noise + bend) / step:
                rate += (rate - earlier_rate) / (_SHRINK**2 - 1)
                return Slope(rate if abs(rate) * step > noise + bend * _AGREEMENT else 0.0, step * _SHRINK)
            earlier_rate, earlier_bend, step = rate, bend, step / _SHRINK
        return None

    def _lagrangian(self, other: Problem | None) -> float:
        """NaN for a copy of another shape, to which the multipliers do not apply."""
        if other is None or _shape(other) != _shape(self.problem):
            return math.nan
        x, (pieces, constraints, bounds, residuals) = self.x, self.multipliers
        total = pieces @ other.objective.values(x) + _weighted(bounds, x, other.lower, other.upper)
        total += _weighted(constraints, other.constraints.values(x), other.constraint_lower, other.constraint_upper)
        if other.residuals is not None and residuals is not None and other.weights is not None:
            total += (residuals * other.weights / self.problem.weights) @ other.residuals.values(x)
        return float(other.statement.sign * total)

    def _solved(self, value: float) -> float:
        other = self.copy(value)
        if other is None or other.declared != self.problem.declared:
            return math.nan
        again = self.solve(other.starting_at(self.x))
        return again.total if again.success and again.total is not None else math.nan


def _shape(problem: Problem) -> tuple[int, ...]:
    return (
        problem.n,
        problem.objective.size,
        problem.constraints.size,
        problem.residuals.size if problem.residuals else 0,
    )


def _weighted(multipliers: Array, values: Array, lower: Array, upper: Array) -> float:
    slack = values - np.where(multipliers > 0, upper, lower)
    return float(np.where(np.isinf(slack) | (slack == 0) | (multipliers == 0), 0.0, multipliers * slack).sum())


def _size(problem: Problem, x: Array, multipliers: Multipliers) -> float:
    """About how large the Lagrangian's terms are, before they cancel."""
    terms = abs(problem.value(x)) + _finite_sum(multipliers.bounds * x)
    for function, weights in (
        (problem.constraints, multipliers.constraints),
        (problem.residuals, multipliers.residuals),
    ):
        if function and function.size and weights is not None:
            terms += _finite_sum(weights * (abs(function.jacobian(x)) @ np.abs(x)))
    return float(terms)


def _finite_sum(terms: Array) -> float:
    """A variable that an infinite derivative pins to its bound has an infinite multiplier."""
    return float(np.abs(terms[np.isfinite(terms)]).sum())
