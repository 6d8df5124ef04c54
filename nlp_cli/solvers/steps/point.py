"""A point with the values and derivatives that are known there."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, Matrix, dense, finite, largest
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers

_STEEP = 1e4  # times the largest finite slope


class Point:
    """The rows are evaluated at once, and the objective only when asked: FSQP may not ask at an infeasible point."""

    pieces: Array
    gradients: Matrix  # of the pieces
    jacobian: Matrix  # of the rows
    pinned: Mask | Literal[False] = False  # variables held at a bound by an infinite slope

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x = problem, x
        self.rows = problem.constraints.values(x) if problem.constraints.size else problem.constraint_lower
        self.excess = problem.violations(self.rows)
        self.value = math.nan

    @property
    def violation(self) -> float:
        return largest(self.excess)

    def evaluate(self) -> bool:
        """Whether the objective is finite here."""
        self.pieces = self.problem.objective.values(self.x)
        self.value = float(np.maximum.reduce(self.pieces))
        return math.isfinite(self.value) and (len(self.pieces) == 1 or finite(self.pieces))

    def differentiate(self, keep_sparse: bool = False) -> bool:
        """Whether all first derivatives are finite here."""
        problem = self.problem
        self.gradients = problem.objective.jacobian(self.x)
        self.jacobian = problem.constraints.jacobian(self.x) if problem.constraints.size else np.zeros((0, len(self.x)))
        if not keep_sparse:
            self.gradients, self.jacobian = dense(self.gradients), dense(self.jacobian)
        return (finite(self.gradients) or self._pin()) and finite(self.jacobian)

    def _pin(self) -> bool:
        """An infinite slope that presses x against its bound, as that of x**0.6 at 0, is taken as merely large."""
        problem, gradient = self.problem, dense(self.gradients)
        pinned = np.isinf(gradient) & (self.x == np.where(gradient > 0, problem.lower, problem.upper))
        rest = np.where(pinned, 0.0, gradient)
        if len(gradient) > 1 or not finite(rest):
            return False
        self.gradients, self.pinned = np.where(pinned, np.sign(gradient), rest), pinned[0]
        self.steepen(np.ones(len(self.x)))
        return True

    def steepen(self, lengths: Array) -> None:
        """Make the pinned variables' slopes large beside the others, over these lengths."""
        if self.pinned is not False:
            steep = _STEEP * (largest(self.gradients * lengths * ~self.pinned) or abs(self.value) or 1.0) / lengths
            self.gradients = np.where(self.pinned, np.sign(self.gradients) * steep, self.gradients)


def balance(point: Point, given: Multipliers) -> tuple[Multipliers, float, Array, Array]:
    """How well multipliers fit a point, leaving out any residuals.

    Returns those that have a limit on their side, the sum of each times its distance from that limit, the gradient of
    the Lagrangian, and the size of the constraints' terms in it.
    """
    problem, pieces = point.problem, np.maximum(given.pieces, 0.0)
    pieces = pieces / pieces.sum()
    gap, kept = float(pieces @ (point.value - point.pieces)), []
    for prices, values, lower, upper in (
        (given.constraints, point.rows, problem.constraint_lower, problem.constraint_upper),
        (given.bounds, point.x, problem.lower, problem.upper),
    ):
        distances = np.abs(np.where(prices > 0, upper, lower) - values)
        limited = distances < np.inf
        kept.append(np.where(limited, prices, 0.0))
        gap += float(np.abs(prices[limited]) @ distances[limited])
    rows, bounds = kept
    gradient = pieces @ point.gradients + rows @ point.jacobian
    if problem.residuals is None:  # differences cannot find the slope along a fixed variable
        bounds = np.where(problem.lower == problem.upper, -gradient, bounds)
    gradient = gradient + bounds
    return Multipliers(pieces, rows, bounds), gap, gradient, np.abs(rows) @ abs(point.jacobian) + np.abs(bounds)


def lagrangian_hessian(problem: Problem, x: Array, multipliers: Multipliers) -> Array:
    """Entries that are not finite, as at the edge of x**1.5, are given as 0."""
    total = np.zeros((len(x), len(x)))
    parts = (problem.objective, multipliers.pieces), (problem.constraints, multipliers.constraints)
    for function, weights in (*parts, (problem.residuals, multipliers.residuals)):
        if function is not None and weights is not None and not function.affine and np.count_nonzero(weights):
            total += dense(function.hessian(x, weights))
    return total if finite(total) else np.where(np.isfinite(total), total, 0.0)
