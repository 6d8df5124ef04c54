"""A scale for each variable, which does not depend on its unit or its origin.

Each distance that the problem shows at a point is an estimate of it: |x_j - bound|, |c_i - limit| / |J_ij|,
|g_j / H_jj|, |f / g_j| and sqrt|f / H_jj|. The scale is their median, so that a bound of 1e9 or a derivative of 1e-17
has no effect. Of two middle ones the smaller is taken: a trust region soon outgrows a small scale, whereas a large one
makes tolerances loose. |x| matters only in telling what is rounding error.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix, dense, finite, finite_part, row_norms
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.steps.point import Point

_ROUNDING = 100 * EPSILON  # a sum this small beside its terms is taken for 0
_CLEAR = 10.0  # times its error, for a differenced derivative
_SHORTEST = 1e-12  # no scale is a smaller share of |x|, or steps would round to nothing
IDLE = 1e-100  # the scale of a variable that acts on nothing, which keeps it out of every scale
_FAINTEST = 0.1  # the least share, of the scale at which it would matter most, that a variable is raised to
_REMEASURE = 4  # scales are estimated again after 1, 4, 16, ... steps: starts are often special points


class Objective(NamedTuple):
    """The objective at a point. The Hessian, if known, may be the Lagrangian's."""

    pieces: Array
    gradients: Array
    hessian: Array | None


def variable_scales(
    problem: Problem, x: Array, constraints: Array, jacobian: Array, objective: Objective | None = None
) -> Array:
    """The scales at x, from the constraints' values and Jacobian there. Without `objective`, that is not evaluated."""
    scales = _estimate(problem, x, constraints, jacobian, objective)
    return np.maximum(np.where(np.isnan(scales), _last_resort(x), scales), _SHORTEST * np.abs(x))


def bound_scales(problem: Problem, x: Array) -> Array:
    """The scales as far as the bounds alone can tell, for a problem too large for dense matrices."""
    return variable_scales(problem, x, np.zeros(0), np.zeros((0, len(x))))


def constraint_tolerances(jacobian: Matrix, x: Array, scales: Array, tolerance: float) -> Array:
    """The violation that each constraint may have: what a move of `tolerance` scales could cause, or rounding."""
    return abs(jacobian) @ (tolerance * scales + 8 * EPSILON * np.abs(x))


def known_hessian(function: Function, x: Array, weights: Array) -> Array | None:
    """The weighted Hessian; or of a black box the diagonal, if its differences have shown that.

    Entries that are not finite are given as 0.
    """
    if function.affine:
        return np.zeros((len(x), len(x)))
    if function.exact:
        return finite_part(dense(function.hessian(x, weights)))
    curvatures = function.curvatures(x)
    return None if curvatures is None else np.diag(weights @ curvatures)


class Scaling:
    """The scales along a run. None is less than the distance that its variable has moved."""

    def __init__(self, point: Point, hessian: Array | None) -> None:
        self.origin, self.steps = point.x, 0
        self.typical = self.first = np.full(len(point.x), np.nan)
        self._earlier: tuple[Array, Array] | None = None  # x and the Hessian's diagonal at the last estimate
        self._measure(point, hessian)
        self._set_scales(point.x)

    def follow(self, point: Point, hessian: Array | None) -> None:
        """Move on to the next iterate."""
        self.steps += 1
        if self.steps >= self._due:
            self._measure(point, hessian)
        self._set_scales(point.x)

    def reach(self, x: Array) -> float:
        """How far x is from the origin of the run, in the scales that were first found."""
        return float(np.fmax.reduce(np.abs(x - self.origin) / self.first, initial=0.0))

    def _measure(self, point: Point, hessian: Array | None) -> None:
        gradients = point.gradients if point.pinned is False else point.gradients * ~point.pinned
        gradient = Objective(point.pieces, gradients, hessian)
        run = (self.origin, self.typical) if self.steps else None
        self.typical = _estimate(point.problem, point.x, point.constraints, point.jacobian, gradient, run)
        if hessian is not None and point.problem.structure.typical is None:
            self._lengthen(point, np.abs(hessian.diagonal()))
        self.first = np.where(np.isnan(self.first), self.typical, self.first)
        self._least = np.fmax(np.maximum(self.typical, _SHORTEST * np.abs(point.x)), IDLE)
        self._due = _REMEASURE * self.steps if finite(self.typical) else 0

    def _lengthen(self, point: Point, curvatures: Array) -> None:
        """Raise the scale of a variable that is near its own minimum, as the tail of a decaying state is.

        All its estimates are small. Where H_jj has held steady, it gets a tenth of the scale s at which H_jj s**2 would
        be the largest such term.
        """
        earlier, self._earlier = self._earlier, (point.x, curvatures)
        if earlier is None:
            return
        steady = curvatures * np.abs(point.x - earlier[0]) / np.abs(curvatures - earlier[1])
        size = np.fmin(np.fmax.reduce(curvatures * self.typical**2), abs(point.value))
        width = point.problem.upper - point.problem.lower
        least = _FAINTEST * np.minimum(np.minimum(steady, np.sqrt(size / curvatures)), width)
        if (short := least > self.typical).any():
            self.typical = np.where(short, least, self.typical)
            # Variables with no curvature, in the same linear constraints, must keep up.
            terms = np.nan_to_num(np.abs(np.vstack((point.jacobian, point.gradients))) * self.typical)
            shares = (terms / row_norms(terms)[:, None]).max(axis=0)
            tied = (curvatures == 0) & (shares > 0) & point.jacobian[point.problem.linear].any(axis=0)
            self.typical[tied] *= np.maximum(_FAINTEST / shares[tied], 1.0)

    def _set_scales(self, x: Array) -> None:
        self.scales = np.maximum(self._least, np.abs(x - self.origin))


def _estimate(
    problem: Problem,
    x: Array,
    constraints: Array,
    jacobian: Array,
    objective: Objective | None,
    run: tuple[Array, Array] | None = None,
) -> Array:
    """NaN for a variable that acts on nothing at x, and has no bound in sight.

    `run` has the origin of a run under way, and its last estimate.
    """
    if problem.structure.typical is not None:
        return problem.structure.typical
    start, earlier = run or (problem.start, None)
    travel = np.abs(x - start)
    rounding = _ROUNDING * (np.abs(x) + travel)
    distances = np.array([x - problem.lower, problem.upper - x])
    estimates = [*(distances * (distances > rounding))] + ([] if earlier is None else [earlier])
    # Matrices whose rows tie variables together.
    links = [_sizes(_resolved(problem.constraints, x, jacobian) if len(constraints) else jacobian)]
    if len(constraints):
        gaps = np.minimum(
            np.abs(constraints - problem.constraint_lower), np.abs(problem.constraint_upper - constraints)
        )
        gaps = np.maximum(gaps, links[0] @ travel)  # a constraint that has become active was this far away
        gaps[~(gaps > links[0] @ rounding + _ROUNDING * np.abs(constraints))] = np.inf
        estimates.append(_median(gaps[:, None] / links[0]))
        weights = ~problem.linear / gaps
        if weights.any() and (hessian := known_hessian(problem.constraints, x, weights)) is not None:
            links.append(np.abs(hessian))
            estimates.append(links[-1].diagonal() ** -0.5)
    if objective is not None:
        estimates += _objective_estimates(
            objective._replace(gradients=_resolved(problem.objective, x, objective.gradients)), rounding, links
        )
    scales = _median(np.array(estimates))
    if not finite(scales):
        scales = _spread(scales, np.concatenate(links), x)
        scales = np.where(np.isnan(scales) & (travel > rounding), travel, scales)
    width = problem.upper - problem.lower
    return np.where((scales > width) & (width > 0), width, scales)


def _objective_estimates(objective: Objective, rounding: Array, links: list[Array]) -> list[Array]:
    """The distance over which the gradient changes by its own size, and that over which the value does."""
    top, gradients = objective.pieces.argmax(), _sizes(objective.gradients)
    value, gradient, curvatures = abs(objective.pieces[top]), gradients[top], np.zeros(len(rounding))
    if objective.hessian is not None:
        links.append(hessian := np.abs(objective.hessian))
        gradients *= gradients > hessian @ rounding
        curvatures = hessian.diagonal()
    links.append(steepest := gradients.max(axis=0, keepdims=True))
    value *= value > gradient @ rounding
    return [gradient / curvatures, np.fmin(value / steepest[0], np.sqrt(value / curvatures))]


def _spread(scales: Array, links: Array, x: Array) -> Array:
    """Fill in each missing scale so that its variable's term in a row of `links` is as large as a known one's."""
    fresh, unused, acting = ~np.isnan(scales), np.ones(len(links), bool), links.any(axis=0)
    while (missing := np.isnan(scales) & acting).any():
        if not fresh.any():  # a cone, say, which has no scale until the first step has been taken
            j = missing.argmax()
            fresh[j], scales[j] = True, _last_resort(x)[j]
        terms = (links[:, fresh] * scales[fresh]).max(axis=1)
        reached = unused & (terms > 0)
        unused &= ~reached
        found = _median(terms[reached, None] / links[reached]) if reached.any() else scales
        fresh = missing & ~np.isnan(found)
        scales[fresh] = found[fresh]
    return scales


def measured_noise(function: Function, x: Array) -> tuple[Array, Matrix] | None:
    """A black box's `noise`, if its differences have shown that already."""
    return None if function.exact or function.curvatures(x) is None else function.noise(x)


def _resolved(function: Function, x: Array, jacobian: Array) -> Array:
    """Without the derivatives that are only the error of a difference, which would suggest vast scales."""
    errors = measured_noise(function, x)
    return jacobian if errors is None else jacobian * (np.abs(jacobian) > _CLEAR * errors[1])


def _last_resort(x: Array) -> Array:
    return np.where(x != 0, np.abs(x), 1.0)


def _sizes(matrix: Array) -> Array:
    return np.abs(finite_part(matrix))


def _median(estimates: Array) -> Array:
    """The lower median of each column's positive, finite entries; NaN if it has none."""
    valid = (estimates > 0) & (estimates < np.inf)
    ordered = np.where(valid, estimates, np.nan)
    ordered.sort(axis=0)
    return ordered[(np.add.reduce(valid) - 1) // 2, np.arange(estimates.shape[1])]
