"""The region that a global search samples: a box around the feasible set, and points inside it."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, unit
from nlp_cli.core.problems.convexity import Convexity
from nlp_cli.core.problems.problem import Problem
from nlp_cli.search.tally import Local
from nlp_cli.solvers.linalg import lp
from nlp_cli.solvers.reformulations import auxiliary
from nlp_cli.solvers.reformulations.embedding import Affine
from nlp_cli.solvers.steps.projection import project

_TRIES = 20  # for a feasible point, before an infeasible one is handed to the local solver to mend
_MET = 1e-10  # the share of its change across the box by which a constraint may be violated


class Region(Protocol):
    dimension: int

    def sample(self, random: np.random.Generator, count: int) -> Array: ...

    def violation(self, x: Array) -> float:
        """0 if the point meets the inequalities."""

    def log_volume(self) -> float: ...

    def distances(self, a: Array, b: Array) -> Array:
        """Between points along the last axis; the other axes broadcast."""


class BoxRegion:
    """Distances and volumes are those of the unit box."""

    def __init__(self, problem: Problem, local: Local) -> None:
        self.problem = problem
        self.lower, self.upper = bounding_box(problem, local)
        self.widths = self.upper - self.lower
        self.equal = problem.equal
        self.dimension = max(int((self.widths > 0).sum() - self.equal.sum()), 1)
        self.tried = self.accepted = 1
        middle = problem.starting_at(self.lower + self.widths / 2).start
        spans = abs(problem.constraints.jacobian(middle))[:, : problem.declared] @ self.widths
        self._spans = np.nan_to_num(spans, posinf=0.0)

    def violation(self, x: Array) -> float:
        """The largest violation of an inequality, as a share of its change across the box. Rounding does not count."""
        violations = self.problem.violations(self.problem.constraints.values(x))
        violated = ~self.equal & ~(violations <= _MET * self._spans)
        return float((violations / np.where(self._spans > 0, self._spans, 1.0))[violated].max(initial=0.0))

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return np.array([self._one(random) for _ in range(count)])

    def _one(self, random: np.random.Generator) -> Array:
        problem = self.problem
        for _ in range(_TRIES if self.accepted * 50 > self.tried - 500 else 1):
            x = problem.starting_at(self.lower + self.widths * random.random(len(self.widths))).start
            if (self.equal & problem.linear).any() and (projected := project(problem, x)) is not None:
                x = projected
            self.tried += 1
            if not self.violation(x):
                self.accepted += 1
                break
        return x

    def log_volume(self) -> float:
        return math.log(self.accepted / self.tried)

    def distances(self, a: Array, b: Array) -> Array:
        return np.linalg.norm((a - b)[..., : len(self.widths)] / np.where(self.widths > 0, self.widths, 1.0), axis=-1)


def bounding_box(problem: Problem, local: Local) -> tuple[Array, Array]:
    """The declared variables' bounds. A missing one comes from an LP, or else from a local solve."""
    box = problem.lower[: problem.declared].copy(), problem.upper[: problem.declared].copy()
    for sign, ends in zip((1.0, -1.0), box, strict=True):
        for j in np.flatnonzero(np.isinf(ends)).tolist():
            ends[j] = _extreme(problem, j, sign) if problem.linear.any() else ends[j]
            if np.isinf(ends[j]) and not problem.linear.all():
                posed = auxiliary.with_objective(problem, Affine(sign * unit(problem.n, j)[None]))
                found = local(posed.knowing(convex=_linear_objective(problem)), problem.start)
                ends[j] = found.x[j] if found.verified else ends[j]
            if np.isinf(ends[j]):
                name, side = problem.variable_name(j), "lower" if sign > 0 else "upper"
                message = f"a global search needs a bounded region, but {name} has no {side} bound"
                raise InputError(message, None, f"Give {name} `lower` and `upper`, or constraints that enclose it.")
    return box[0], np.maximum(box[0], box[1])


def _linear_objective(problem: Problem) -> Convexity:
    """What is proved of the problem once its objective is linear."""
    convex = bool(problem.structure.convex and problem.structure.convex.constraints)
    return Convexity(convex, convex, False)


def _extreme(problem: Problem, j: int, sign: float) -> float:
    """The least value of a variable (sign 1), or its greatest (-1), under the linear constraints and the bounds."""
    x, linear = problem.start, problem.linear
    values = np.append(x, np.where(linear, problem.constraints.values(x), 0.0))
    lower = np.append(problem.lower, np.where(linear, problem.constraint_lower, -np.inf))
    upper = np.append(problem.upper, np.where(linear, problem.constraint_upper, np.inf))
    A = problem.constraints.jacobian_rows(x, linear)
    step = lp.solve(sign * unit(problem.n, j), A, lower - values, upper - values)
    if isinstance(step, str):  # constraints that conflict enclose nothing, and the local solves will say so
        return float(x[j]) if step == "infeasible" else -sign * math.inf
    return float(x[j] + step.x[j])
