"""Functions built from other functions, and the auxiliary problems that are made of them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask, Matrix, dense
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem, Structure


class Affine(Function):
    affine = True

    def __init__(self, matrix: Array, constant: Array | float = 0.0) -> None:
        self.matrix, self.constant, self.size = matrix, constant, len(matrix)

    def values(self, x: Array) -> Array:
        return self.matrix @ x + self.constant

    def jacobian(self, x: Array) -> Matrix:
        return self.matrix

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return np.zeros((len(x), len(x)))


class Picked(Function):
    """factors * inner(x)[chosen] + constant + added @ y, where y are further variables that follow x."""

    def __init__(
        self,
        inner: Function,
        chosen: Indices,
        factors: Array | float = 1.0,
        constant: Array | float = 0.0,
        added: Array | None = None,
    ) -> None:
        self.inner, self.chosen, self.constant = inner, chosen, constant
        self.factors = np.broadcast_to(factors, chosen.shape)
        self.added = np.zeros((len(chosen), 0)) if added is None else added
        self.size, self.affine, self.exact = len(chosen), inner.affine, inner.exact

    def sharpen(self) -> bool:
        return self.inner.sharpen()

    def independent(self) -> Function:
        return Picked(self.inner.independent(), self.chosen, self.factors, self.constant, self.added)

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if (errors := self.inner.noise(self._own(x))) is None:
            return None
        return np.abs(self.factors) * errors[0][self.chosen], np.abs(self._picked(errors[1], 0 * self.added))

    def curvatures(self, x: Array) -> Array | None:
        inner = self.inner.curvatures(self._own(x))
        return None if inner is None else self._picked(inner, 0 * self.added)

    def _picked(self, matrix: Matrix, added: Array) -> Array:
        return np.hstack((self.factors[:, None] * dense(matrix[self.chosen]), added))

    def _own(self, x: Array) -> Array:
        return x[: len(x) - self.added.shape[1]]

    def values(self, x: Array) -> Array:
        own = self._own(x)
        return self.factors * self.inner.values(own)[self.chosen] + self.constant + self.added @ x[len(own) :]

    def jacobian(self, x: Array) -> Matrix:
        return self._picked(self.inner.jacobian(self._own(x)), self.added)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        spread = np.bincount(self.chosen, weights * self.factors, self.inner.size)
        inner = dense(self.inner.hessian(self._own(x), spread))
        return np.pad(inner, (0, self.added.shape[1])) if self.added.shape[1] else inner


class Joined(Function):
    """The components of several functions, in turn."""

    def __init__(self, *parts: Function) -> None:
        self.parts = [part for part in parts if part.size] or [parts[0]]
        self.size = sum(part.size for part in parts)
        self.affine, self.exact = all(part.affine for part in self.parts), all(part.exact for part in self.parts)

    def sharpen(self) -> bool:
        return sum(part.sharpen() for part in self.parts) > 0

    def independent(self) -> Function:
        return Joined(*(part.independent() for part in self.parts))

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        if self.exact:
            return None
        errors = [part.noise(x) or (np.zeros(part.size), np.zeros((part.size, len(x)))) for part in self.parts]
        return np.concatenate([values for values, _ in errors]), np.concatenate([dense(rest) for _, rest in errors])

    def curvatures(self, x: Array) -> Array | None:
        found = ((part.size, part.curvatures(x)) for part in self.parts)
        return np.concatenate([np.zeros((size, len(x))) if known is None else known for size, known in found])

    def values(self, x: Array) -> Array:
        return np.concatenate([part.values(x) for part in self.parts])

    def jacobian(self, x: Array) -> Matrix:
        return np.concatenate([dense(part.jacobian(x)) for part in self.parts])

    def hessian(self, x: Array, weights: Array) -> Matrix:
        total, first = np.zeros((len(x), len(x))), 0
        for part in self.parts:
            if not part.affine:
                total += dense(part.hessian(x, weights[first : first + part.size]))
            first += part.size
        return total


class Summed(Function):
    """The sum of a vector objective's components."""

    size = 1

    def __init__(self, inner: Function) -> None:
        self.inner, self.affine, self.exact = inner, inner.affine, inner.exact

    def sharpen(self) -> bool:
        return self.inner.sharpen()

    def independent(self) -> Function:
        return Summed(self.inner.independent())

    def noise(self, x: Array) -> tuple[Array, Matrix] | None:
        errors = self.inner.noise(x)
        return errors and (errors[0].sum(keepdims=True), dense(errors[1]).sum(axis=0, keepdims=True))

    def values(self, x: Array) -> Array:
        return self.inner.values(x).sum(keepdims=True)

    def jacobian(self, x: Array) -> Matrix:
        return self.inner.gradient(x, np.ones(self.inner.size))[None]

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.inner.hessian(x, np.full(self.inner.size, weights[0]))


def sides(problem: Problem, rows: Mask) -> tuple[Indices, Array, Array]:
    """The finite limits of these rows as sign*(row - limit) <= 0: each one's row, sign and limit."""
    limits = np.column_stack((problem.constraint_upper, problem.constraint_lower))
    chosen, side = np.nonzero(np.isfinite(limits) & rows[:, None])
    return chosen, 1.0 - 2 * side, limits[chosen, side]


def with_rows(problem: Problem, kept: Mask) -> Problem:
    """The problem with some of its rows only. Their names are lost."""
    return replace(
        problem,
        constraints=Picked(problem.constraints, np.flatnonzero(kept)),
        constraint_lower=problem.constraint_lower[kept],
        constraint_upper=problem.constraint_upper[kept],
        linear=problem.linear[kept],
        rewriting=None,
    )


def with_objective(problem: Problem, objective: Function) -> Problem:
    """The problem with another objective, and with nothing that was known of the old one."""
    plain = replace(problem, objective=objective, vector=False, residuals=None, weights=None, constant_objective=False)
    return replace(plain, structure=Structure(problem.structure.smooth, typical=problem.structure.typical)).stating(
        sign=1.0
    )


def scalarised(problem: Problem) -> Problem:
    """A vector objective as its sum: a minimiser of that is Pareto optimal."""
    return replace(problem, objective=Summed(problem.objective), vector=False) if problem.vector else problem


def with_ceilings(problem: Problem, under: Picked, linear: Mask, start: Array, objective: Function) -> Problem:
    """The problem with further variables, which start at `start`, and further rows `under` <= 0."""
    count, m = len(start), problem.constraints.size
    free = np.full(count, np.inf)
    return replace(
        with_objective(problem, objective),
        start=np.append(problem.start, start),
        lower=np.append(problem.lower, -free),
        upper=np.append(problem.upper, free),
        constraints=Joined(Picked(problem.constraints, np.arange(m), added=np.zeros((m, count))), under),
        constraint_lower=np.append(problem.constraint_lower, np.full(under.size, -np.inf)),
        constraint_upper=np.append(problem.constraint_upper, np.zeros(under.size)),
        linear=np.append(problem.linear, linear),
        structure=Structure(problem.structure.smooth),
        rewriting=None,
    )


def slack_form(problem: Problem) -> Problem:
    """An l1 objective as a smooth one: a variable t for each residual, with -t <= residual <= t."""
    assert problem.residuals is not None and problem.weights is not None
    count = problem.residuals.size
    both, signs = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
    under = Picked(problem.residuals, both, signs, added=-np.eye(count)[both])
    objective = Picked(problem.objective, np.zeros(1, np.intp), added=problem.weights[None])
    start = np.nan_to_num(np.abs(problem.residuals.values(problem.start)), posinf=0.0)
    return with_ceilings(
        problem, under, np.full(2 * count, problem.residuals.affine), start + 0.01 * start.mean(), objective
    )
