"""An l1 problem as one sum of hinges. Residuals, penalised constraints and bounds differ only in their two slopes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, dense, finite
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.reformulations import auxiliary
from nlp_cli.solvers.reformulations.embedding import Affine


class Trial(NamedTuple):
    x: Array
    terms: Array
    objective: float
    merit: float  # with the penalty; infinite where anything is undefined
    violation: float


class Terms:
    """The merit is smooth(x) + sum(max(below*t, above*t)) over terms t(x): residuals, constraints, bounds.

    A residual's slopes are -w and w, and a side's are 0 and its penalty. A bound's penalty is infinite, so that no
    function is evaluated outside the box.
    """

    def __init__(self, problem: Problem, monitor: Monitor) -> None:
        assert problem.residuals is not None and problem.weights is not None
        self.problem, self.monitor, self.residuals, self.weights = problem, monitor, problem.residuals, problem.weights
        self.count = len(self.weights)
        constraints, signs, limits = auxiliary.sides(problem, np.ones(problem.constraints.size, bool))
        self.equal = problem.equal[constraints]
        once = ~self.equal | (signs > 0)  # an equality is one term with slopes on both sides
        self.equal = self.equal[once]
        self.sides = auxiliary.one_sided(problem, constraints[once], signs[once], limits[once])
        self.penalised = slice(self.count, self.count + self.sides.size)
        normals = np.concatenate((np.eye(problem.n), -np.eye(problem.n)))
        ends = np.concatenate((problem.upper, -problem.lower))
        self.box = Affine(normals[np.isfinite(ends)], -ends[np.isfinite(ends)])
        self.below = np.concatenate((-self.weights, np.zeros(self.sides.size + self.box.size)))
        self.above = np.concatenate((self.weights, np.zeros(self.sides.size), np.full(self.box.size, np.inf)))
        self.affine = problem.affine

    def penalise(self, penalties: Array) -> None:
        self.above[self.penalised], self.below[self.penalised] = penalties, -penalties * self.equal

    def at(self, x: Array) -> Trial:
        problem = self.problem
        x = np.clip(x, problem.lower, problem.upper)
        self.monitor.ncallf += 1
        terms = self.residuals.values(x)
        objective = merit = float(self.weights @ np.abs(terms) + problem.objective.values(x)[0])
        violation = 0.0
        if self.sides.size or self.box.size:
            self.monitor.ncallc += int((~problem.linear).sum())
            sides = self.sides.values(x)
            violations = np.where(self.equal, np.abs(sides), np.maximum(sides, 0))
            merit, violation = (
                objective + float(self.above[self.penalised] @ violations),
                float(violations.max(initial=0.0)),
            )
            terms = np.concatenate((terms, sides, self.box.values(x)))
        return Trial(x, terms, objective, merit if np.isfinite(merit) else np.inf, violation)

    def derivatives(self, x: Array) -> tuple[Array, Array] | None:
        """The smooth part's gradient and the terms' Jacobian, or None if either is undefined."""
        gradient, jacobian = dense(self.problem.objective.jacobian(x))[0], dense(self.residuals.jacobian(x))
        if self.sides.size or self.box.size:
            jacobian = np.concatenate((jacobian, dense(self.sides.jacobian(x)), self.box.matrix))
        return (gradient, jacobian) if finite(gradient) and finite(jacobian) else None

    def subgradient(self, terms: Array) -> Array:
        """Each hinge's slope on the side where it is; a term at 0 counts as below."""
        return np.where(terms > 0, self.above, self.below)

    def multipliers(self, subgradient: Array) -> Multipliers:
        constraints = np.bincount(
            self.sides.chosen, subgradient[self.penalised] * self.sides.factors, self.problem.constraints.size
        )
        bounds = subgradient[self.penalised.stop :] @ self.box.matrix
        return Multipliers(np.ones(1), constraints.astype(float), bounds, subgradient[: self.count])
