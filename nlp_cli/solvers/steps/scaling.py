"""A length for each variable, which owes nothing to its unit or its origin.

Each distance that the problem shows at a point is an estimate: to a bound, to where a row meets its limit, to where a
slope or a curvature has changed the objective by its own size. The length is their median, so that a bound of 1e9 or
a slope of 1e-17 is outvoted. Of two middle ones the shorter is taken: a trust region soon outgrows a short length,
whereas a long one makes tolerances loose. |x| matters only in telling what is rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix, dense, finite, row_norms
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.steps.point import Point

_ROUNDING = 100 * EPSILON  # a sum this small beside its terms is taken for 0
_CLEAR = 10.0  # times its error, for a differenced slope
_SHORTEST = 1e-12  # no length is a smaller share of |x|, or steps would round to nothing
IDLE = 1e-100  # the length of a variable that acts on nothing, which keeps it out of every scale
_FAINTEST = 0.1  # the least share, of the length at which it would matter most, that a variable is lengthened to
_REMEASURE = 4  # lengths are estimated again after 1, 4, 16, ... steps: starts are often special points


class Slopes(NamedTuple):
    """The objective at a point. The Hessian, if known, may be the Lagrangian's."""

    pieces: Array
    gradients: Array
    hessian: Array | None


def variable_lengths(
    problem: Problem, x: Array, rows: Array, jacobian: Array, objective: Slopes | None = None
) -> Array:
    """The lengths at x, from the rows' values and Jacobian there. Without `objective`, that is not evaluated."""
    lengths = _estimate(problem, x, rows, jacobian, objective)
    return np.maximum(np.where(np.isnan(lengths), _last_resort(x), lengths), _SHORTEST * np.abs(x))


def bound_lengths(problem: Problem, x: Array) -> Array:
    """The lengths as far as the bounds alone can tell, for a problem too large for dense matrices."""
    return variable_lengths(problem, x, np.zeros(0), np.zeros((0, len(x))))


def row_tolerances(jacobian: Matrix, x: Array, lengths: Array, tolerance: float) -> Array:
    """The miss that each row may have: what a move of `tolerance` lengths could cause, or rounding."""
    return abs(jacobian) @ (tolerance * lengths + 8 * EPSILON * np.abs(x))


def known_hessian(function: Function, x: Array, weights: Array) -> Array | None:
    """The weighted Hessian; or of a black box the diagonal, if its differences have shown that.

    Entries that are not finite are given as 0.
    """
    if function.affine:
        return np.zeros((len(x), len(x)))
    if function.exact:
        hessian = dense(function.hessian(x, weights))
        return hessian if finite(hessian) else np.where(np.isfinite(hessian), hessian, 0.0)
    curvatures = function.curvatures(x)
    return None if curvatures is None else np.diag(weights @ curvatures)


class Scaling:
    """The lengths along a run. None is shorter than the way that its variable has come."""

    def __init__(self, point: Point, hessian: Array | None) -> None:
        self.origin, self.steps = point.x, 0
        self.typical = self.first = np.full(len(point.x), np.nan)
        self._earlier: tuple[Array, Array] | None = None  # x and the Hessian's diagonal at the last estimate
        self._measure(point, hessian)
        self._set_lengths(point.x)

    def follow(self, point: Point, hessian: Array | None) -> None:
        """Move on to the next iterate."""
        self.steps += 1
        if self.steps >= self._due:
            self._measure(point, hessian)
        self._set_lengths(point.x)

    def reach(self, x: Array) -> float:
        """How far x is from the origin of the run, in the lengths that were first found."""
        return float(np.fmax.reduce(np.abs(x - self.origin) / self.first, initial=0.0))

    def _measure(self, point: Point, hessian: Array | None) -> None:
        gradients = point.gradients if point.pinned is False else point.gradients * ~point.pinned
        slopes = Slopes(point.pieces, gradients, hessian)
        run = (self.origin, self.typical) if self.steps else None
        self.typical = _estimate(point.problem, point.x, point.rows, point.jacobian, slopes, run)
        if hessian is not None and point.problem.structure.typical is None:
            self._lengthen(point, np.abs(hessian.diagonal()))
        self.first = np.where(np.isnan(self.first), self.typical, self.first)
        self._least = np.fmax(np.maximum(self.typical, _SHORTEST * np.abs(point.x)), IDLE)
        self._due = _REMEASURE * self.steps if finite(self.typical) else 0

    def _lengthen(self, point: Point, curvatures: Array) -> None:
        """A variable that is near its own minimum shows only short distances, as the tail of a decaying state does.

        Where its curvature has been seen to hold steady, it gets the length over which that curvature matters.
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
            # Variables with no curvature, in the same linear rows, must keep up.
            terms = np.nan_to_num(np.abs(np.vstack((point.jacobian, point.gradients))) * self.typical)
            shares = (terms / row_norms(terms)[:, None]).max(axis=0)
            tied = (curvatures == 0) & (shares > 0) & point.jacobian[point.problem.linear].any(axis=0)
            self.typical[tied] *= np.maximum(_FAINTEST / shares[tied], 1.0)

    def _set_lengths(self, x: Array) -> None:
        self.lengths = np.maximum(self._least, np.abs(x - self.origin))


def _estimate(
    problem: Problem,
    x: Array,
    rows: Array,
    jacobian: Array,
    objective: Slopes | None,
    run: tuple[Array, Array] | None = None,
) -> Array:
    """NaN for a variable that acts on nothing at x, and has no bound in sight.

    `run` has the origin of a run under way, and its last estimate.
    """
    if problem.structure.typical is not None:
        return problem.structure.typical
    start, earlier = run or (problem.start, None)
    travel = np.abs(x - start)
    blur = _ROUNDING * (np.abs(x) + travel)
    distances = np.array([x - problem.lower, problem.upper - x])
    votes = [*(distances * (distances > blur))] + ([] if earlier is None else [earlier])
    links = [
        _sizes(_resolved(problem.constraints, x, jacobian) if len(rows) else jacobian)
    ]  # matrices whose rows tie variables together
    if len(rows):
        gaps = np.minimum(np.abs(rows - problem.constraint_lower), np.abs(problem.constraint_upper - rows))
        gaps = np.maximum(gaps, links[0] @ travel)  # a row that was reached had been this far away
        gaps[~(gaps > links[0] @ blur + _ROUNDING * np.abs(rows))] = np.inf
        votes.append(_median(gaps[:, None] / links[0]))
        weights = ~problem.linear / gaps
        if weights.any() and (hessian := known_hessian(problem.constraints, x, weights)) is not None:
            links.append(np.abs(hessian))
            votes.append(links[-1].diagonal() ** -0.5)
    if objective is not None:
        votes += _objective_votes(
            objective._replace(gradients=_resolved(problem.objective, x, objective.gradients)), blur, links
        )
    lengths = _median(np.array(votes))
    if not finite(lengths):
        lengths = _spread(lengths, np.concatenate(links), x)
        lengths = np.where(np.isnan(lengths) & (travel > blur), travel, lengths)
    width = problem.upper - problem.lower
    return np.where((lengths > width) & (width > 0), width, lengths)


def _objective_votes(objective: Slopes, blur: Array, links: list[Array]) -> list[Array]:
    """The distance over which the slope changes by its own size, and that over which the value does."""
    top, gradients = objective.pieces.argmax(), _sizes(objective.gradients)
    value, slopes, curvatures = abs(objective.pieces[top]), gradients[top], np.zeros(len(blur))
    if objective.hessian is not None:
        links.append(hessian := np.abs(objective.hessian))
        gradients *= gradients > hessian @ blur
        curvatures = hessian.diagonal()
    links.append(steepest := gradients.max(axis=0, keepdims=True))
    value *= value > slopes @ blur
    return [slopes / curvatures, np.fmin(value / steepest[0], np.sqrt(value / curvatures))]


def _spread(lengths: Array, links: Array, x: Array) -> Array:
    """Fill in each missing length so that its variable's term in a row of `links` is as large as a known one's."""
    fresh, unused, acting = ~np.isnan(lengths), np.ones(len(links), bool), links.any(axis=0)
    while (missing := np.isnan(lengths) & acting).any():
        if not fresh.any():  # a cone, say, which has no scale until the first step has been taken
            j = missing.argmax()
            fresh[j], lengths[j] = True, _last_resort(x)[j]
        terms = (links[:, fresh] * lengths[fresh]).max(axis=1)
        reached = unused & (terms > 0)
        unused &= ~reached
        found = _median(terms[reached, None] / links[reached]) if reached.any() else lengths
        fresh = missing & ~np.isnan(found)
        lengths[fresh] = found[fresh]
    return lengths


def measured_noise(function: Function, x: Array) -> tuple[Array, Matrix] | None:
    """A black box's `noise`, if its differences have shown that already."""
    return None if function.exact or function.curvatures(x) is None else function.noise(x)


def _resolved(function: Function, x: Array, jacobian: Array) -> Array:
    """Without the slopes that are only the error of a difference, which would suggest vast lengths."""
    errors = measured_noise(function, x)
    return jacobian if errors is None else jacobian * (np.abs(jacobian) > _CLEAR * errors[1])


def _last_resort(x: Array) -> Array:
    return np.where(x != 0, np.abs(x), 1.0)


def _sizes(matrix: Array) -> Array:
    return np.abs(matrix) if finite(matrix) else np.where(np.isfinite(matrix), np.abs(matrix), 0.0)


def _median(votes: Array) -> Array:
    """The lower median of each column's positive, finite entries; NaN if it has none."""
    valid = (votes > 0) & (votes < np.inf)
    ordered = np.where(valid, votes, np.nan)
    ordered.sort(axis=0)
    return ordered[(np.add.reduce(valid) - 1) // 2, np.arange(votes.shape[1])]
