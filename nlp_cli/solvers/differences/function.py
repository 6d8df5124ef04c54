"""Functions whose derivatives come from their values."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import replace
from itertools import combinations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix, dense, moved
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.differences.region import Region, Site
from nlp_cli.solvers.differences.steps import Steps, carried, mesh_steps, observed_steps


def difference_jacobian(site: Site, steps: Array, central: bool) -> Array:
    """The Jacobian at a site; NaN along a variable for which no difference could be taken."""

    def column(at: Site, j: int, step: float) -> Array | None:
        return (found := at.parabola(j, step)) and found.derivative if central else at.line(j, step)

    columns = {j: column(site, j, steps[j]) for j in np.flatnonzero(steps).tolist()}
    if cornered := [j for j, found in columns.items() if found is None]:
        # Take them a little way inside. Going twice as far as well cancels the error of that, to first order.
        inner, steps = site.roomy(steps)
        further = inner.at(2 * inner.x - site.x) if central and inner.x is not site.x else None
        for j in cornered:
            near = columns[j] = column(inner, j, steps[j])
            if near is not None and further and (far := column(further, j, steps[j])) is not None:
                columns[j] = 2 * near - far
    matrix = np.zeros((len(site.base), len(site.x)))
    for j, found in columns.items():
        matrix[:, j] = np.nan if found is None else found
    return matrix


def second_differences(site: Site, steps: Array, weights: Array) -> Array:
    """The weighted Hessian at or just inside a site, from n*(n + 1) values. Entries that cannot be had are NaN."""
    site, steps = site.roomy(steps)
    x, moving = site.x, np.flatnonzero(steps).tolist()
    steps = (np.abs(x) + steps) - np.abs(x)  # so that both x + step and x - step are exact

    def second_difference(move: Array) -> float:
        ends = x + move, x - move
        if not all(map(site.allows, ends)):
            return np.nan
        return float(weights @ sum(site.function(end) - site.base for end in ends))

    zero, hessian = np.zeros(len(x)), np.zeros((len(x), len(x)))
    along = {j: second_difference(moved(zero, j, steps[j])) for j in moving}
    for j in moving:
        hessian[j, j] = along[j] / steps[j] ** 2
    for i, j in combinations(moving, 2):
        mixed = second_difference(moved(moved(zero, i, steps[i]), j, steps[j])) - along[i] - along[j]
        hessian[i, j] = hessian[j, i] = mixed / (2 * steps[i] * steps[j])
    return hessian


class Differenced(Function):
    """`count` is told of each evaluation that the differences cost. With `classic`, the steps are the guide's."""

    exact = False

    def __init__(
        self,
        inner: Function,
        region: Region,
        central: bool,
        classic: bool = False,
        count: Callable[[], None] = lambda: None,
    ) -> None:
        self.inner, self.region, self.central, self.classic, self.count = inner, region, central, classic, count
        self.size, self.affine = inner.size, inner.affine
        self._last: tuple[Array, Array] | None = None
        self._chosen: tuple[Array, Steps] | None = None  # where the steps were chosen, and they
        self._moved = False  # whether the latest differences were taken away from there

    def values(self, x: Array) -> Array:
        if self._last is None or not np.array_equal(self._last[0], x):
            self._last = x.copy(), self.inner.values(x)
        return self._last[1]

    def jacobian(self, x: Array) -> Matrix:
        steps = self.steps(x)
        return difference_jacobian(self._site(x), steps.central if self.central else steps.forward, self.central)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return second_differences(self._site(x), self.steps(x).second, weights)

    def curvatures(self, x: Array) -> Array | None:
        return None if self.classic else self.steps(x).curvatures

    def noise(self, x: Array) -> tuple[Array, Matrix]:
        steps = self.steps(x)
        return np.maximum(steps.noise, EPSILON * np.abs(self.values(x))), steps.derivative_errors

    def independent(self) -> Function:
        """Its steps are chosen where it is first asked, and kept for the checker's later points."""
        other = copy.copy(self)
        other.central, other.classic, other._chosen = True, False, None
        return other

    def sharpen(self) -> bool:
        changed, self.central = self._moved or not self.central, True
        if changed:
            self._chosen, self._moved = None, False
        return changed

    def steps(self, x: Array) -> Steps:
        if self.classic:
            return mesh_steps(self._site(x))
        if self._chosen is None:
            self._chosen = x.copy(), observed_steps(self._site(x), self.central)
        centre, steps = self._chosen
        self._moved = bool((np.abs(x - centre) > steps.second).any())
        return carried(steps, self.region, centre, x) if self._moved else steps

    def _site(self, x: Array) -> Site:
        return Site(self._counted, self.region, x, self.values(x))

    def _counted(self, x: Array) -> Array:
        self.count()
        return self.inner.values(x)


class _Constraints(Differenced):
    """The coefficients of linear constraints are taken as they are: noise in them would break feasibility."""

    def __init__(self, problem: Problem, central: bool, classic: bool, count: Callable[[], None]) -> None:
        super().__init__(problem.constraints, Region(problem.lower, problem.upper), central, classic, count)
        self.linear = problem.linear
        self.coefficients = dense(problem.constraints.jacobian(problem.start))[self.linear]

    def jacobian(self, x: Array) -> Matrix:
        matrix = super().jacobian(x)
        matrix[self.linear] = self.coefficients
        return matrix


def differenced(problem: Problem, kind: str, monitor: Monitor, classic: bool = False) -> Problem:
    """The problem as a solver sees it under `--gradient`."""
    if kind == "symbolic":
        return problem
    central, nonlinear = kind == "central", int((~problem.linear).sum())

    def count_objective() -> None:
        monitor.ncallf += 1

    def count_constraints() -> None:
        monitor.ncallc += nonlinear

    constraints = _Constraints(problem, central, classic, count_constraints) if nonlinear else problem.constraints
    objective, residuals = problem.objective, problem.residuals
    if not problem.constant_objective:
        objective = Differenced(objective, Region.of(problem), central, classic, count_objective)
    if residuals:
        residuals = Differenced(residuals, Region(problem.lower, problem.upper), central, classic, count_objective)
    return replace(problem, objective=objective, constraints=constraints, residuals=residuals)
