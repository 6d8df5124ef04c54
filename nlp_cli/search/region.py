"""The region that a global search samples: a box around the feasible set, and points inside it."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from nlp_cli.core.arrays import Array, dense, unit
from nlp_cli.core.errors import InputError
from nlp_cli.core.problem import Problem
from nlp_cli.search.tally import Local
from nlp_cli.solvers import auxiliary
from nlp_cli.solvers.projection import project

_TRIES = 20  # for a feasible point, before an infeasible one is handed to the local solver to mend


class Region(Protocol):
    dimension: int

    def sample(self, random: np.random.Generator, count: int) -> Array: ...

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

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return np.array([self._one(random) for _ in range(count)])

    def _one(self, random: np.random.Generator) -> Array:
        problem = self.problem
        for _ in range(_TRIES if self.accepted * 50 > self.tried - 500 else 1):
            x = problem.starting_at(self.lower + self.widths * random.random(len(self.widths))).start
            if (self.equal & problem.linear).any() and (projected := project(problem, x)) is not None:
                x = projected
            self.tried += 1
            if (problem.excess(problem.rows.values(x))[~self.equal] <= 1e-12).all():
                self.accepted += 1
                break
        return x

    def log_volume(self) -> float:
        return math.log(self.accepted / self.tried)

    def distances(self, a: Array, b: Array) -> Array:
        return np.linalg.norm((a - b)[..., : len(self.widths)] / np.where(self.widths > 0, self.widths, 1.0), axis=-1)


def bounding_box(problem: Problem, local: Local) -> tuple[Array, Array]:
    """The user's variables' bounds. A missing one comes from the linear rows by an LP, or else from a local solve."""
    box = problem.lower[: problem.declared].copy(), problem.upper[: problem.declared].copy()
    for sign, ends in zip((1.0, -1.0), box, strict=True):
        for j in np.flatnonzero(np.isinf(ends)):
            direction = sign * unit(problem.n, j)
            ends[j] = sign * _least(problem, direction) if problem.linear.any() else ends[j]
            if np.isinf(ends[j]) and not problem.linear.all():
                found = local(auxiliary.with_objective(problem, auxiliary.Affine(direction[None])), problem.start)
                ends[j] = found.x[j] if found.verified else ends[j]
            if np.isinf(ends[j]):
                name, side = problem.variable_name(int(j)), "lower" if sign > 0 else "upper"
                message = f"a global search needs a bounded region, but {name} has no {side} bound"
                raise InputError(message, None, f"Give {name} `lower` and `upper`, or rows that enclose it.")
    return box[0], np.maximum(box[0], box[1])


def _least(problem: Problem, direction: Array) -> float:
    """The least of direction.x over the linear rows and bounds."""
    from scipy.optimize import linprog

    chosen, signs, limits = auxiliary.sides(problem, problem.linear)
    x = problem.start
    A = signs[:, None] * dense(problem.rows.jacobian(x))[chosen]
    b = signs * (limits - problem.rows.values(x)[chosen]) + A @ x
    found = linprog(
        direction, A, b, bounds=np.column_stack((problem.lower, problem.upper)), options={"presolve": False}
    )
    # Rows that conflict enclose nothing, and the local solves will say so.
    return float(found.fun) if found.success else float(direction @ x) if found.status == 2 else -math.inf
