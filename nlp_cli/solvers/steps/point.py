"""A point with the values and derivatives that are known there."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, dense, finite, finite_part, highest, largest
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers

_STEEP = 1e4  # times the largest finite derivative


class Point:
    """The constraints are evaluated at once, and the objective only when asked: FSQP asks only where it is feasible."""

    pieces: Array
    gradients: Array  # of the pieces
    jacobian: Array  # of the constraints
    pinned: Mask | Literal[False] = False  # variables held at a bound by an infinite derivative

    def __init__(self, problem: Problem, x: Array) -> None:
        self.problem, self.x = problem, x
        self.constraints = problem.constraints.values(x) if problem.constraints.size else problem.constraint_lower
        self.violations = problem.violations(self.constraints)
        self.value = math.nan

    @property
    def violation(self) -> float:
        return largest(self.violations)

    def evaluate(self) -> bool:
        """Whether the objective is finite here."""
        self.pieces = self.problem.objective.values(self.x)
        self.value = highest(self.pieces)
        return math.isfinite(self.value) and (len(self.pieces) == 1 or finite(self.pieces))

    def differentiate(self) -> bool:
        """Whether all first derivatives are finite here."""
        problem, x = self.problem, self.x
        self.gradients = dense(problem.objective.jacobian(x))
        self.jacobian = dense(problem.constraints.jacobian(x)) if problem.constraints.size else np.zeros((0, len(x)))
        return (finite(self.gradients) or self._pin()) and finite(self.jacobian)

    def _pin(self) -> bool:
        """An infinite derivative that presses x against its bound, as that of x**0.6 at 0, is taken as merely large."""
        problem, gradient = self.problem, self.gradients
        pinned = np.isinf(gradient) & (self.x == np.where(gradient > 0, problem.lower, problem.upper))
        rest = np.where(pinned, 0.0, gradient)
        if len(gradient) > 1 or not finite(rest):
            return False
        self.gradients, self.pinned = np.where(pinned, np.sign(gradient), rest), pinned[0]
        self.steepen(np.ones(len(self.x)))
        return True

    def steepen(self, scales: Array) -> None:
        """Make the pinned variables' derivatives large beside the others, in these scales."""
        if self.pinned is not False:
            steep = _STEEP * (largest(self.gradients * scales * ~self.pinned) or abs(self.value) or 1.0) / scales
            self.gradients = np.where(self.pinned, np.sign(self.gradients) * steep, self.gradients)


def lagrangian_hessian(problem: Problem, x: Array, multipliers: Multipliers) -> Array:
    """Entries that are not finite, as at the edge of x**1.5, are given as 0."""
    total = np.zeros((len(x), len(x)))
    parts = (problem.objective, multipliers.pieces), (problem.constraints, multipliers.constraints)
    for function, weights in (*parts, (problem.residuals, multipliers.residuals)):
        if function is not None and weights is not None and not function.affine and np.count_nonzero(weights):
            total += dense(function.hessian(x, weights))
    return finite_part(total)
