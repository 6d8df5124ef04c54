"""A fit in coordinates that have no units and no origin: each moves the residuals by about their own size."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix, dense, finite
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome
from nlp_cli.solvers.lsq.linear import RANK, column_norms, range_of, triangular
from nlp_cli.solvers.reformulations.embedding import Affine


class Coordinates:
    """x = start + basis @ z, and `problem` is the problem in z. Unless it fits data, z is simply x.

    Free linear parameters are made orthogonal, and follow the others. Those are only scaled, so bounds stay bounds.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.residuals is not None and problem.weights is not None
        self.original = self.problem = problem
        self.basis: Array | None = None
        self.rounding = 0.0  # how far, in z, the rounding of x can move the residuals
        if not (problem.structure.formula and problem.structure.formula.has_data and problem.residuals.exact):
            return
        x, weights = problem.start, problem.weights
        values = weights * problem.residuals.values(x)
        R, _ = triangular(weights[:, None] * dense(problem.residuals.jacobian(x)), values)
        size = float(np.linalg.norm(values))
        if not (finite(R) and 0 < size < np.inf):
            return
        free = problem.structure.formula.linear & np.isinf(problem.lower) & np.isinf(problem.upper)
        self.basis = size * _basis(R, free & (not problem.constraints.size))
        self.rounding = 4 * EPSILON * float(column_norms(R) @ np.abs(x)) / size
        units = np.abs(self.basis.diagonal()) + free
        self.problem = replace(
            problem,
            start=np.zeros(problem.n),
            lower=(problem.lower - x) / units,
            upper=(problem.upper - x) / units,
            objective=self._composed(problem.objective),
            constraints=self._composed(problem.constraints),
            residuals=self._composed(problem.residuals),
            rewriting=None,
        ).knowing(typical=np.ones(problem.n), formula=None)

    def x(self, z: Array) -> Array:
        if self.basis is None:
            return z
        lower, upper = self.original.lower, self.original.upper
        x = self.original.start + self.basis @ z
        rounding_error = 8 * EPSILON * (np.abs(self.basis) @ np.abs(z))  # what is left of terms that cancel is a zero
        x = np.clip(np.where(np.abs(x) < rounding_error, 0.0, x), lower, upper)
        return np.where(z <= self.problem.lower, lower, np.where(z >= self.problem.upper, upper, x))

    def gradient(self, in_z: Array) -> Array:
        return in_z if self.basis is None else np.linalg.solve(self.basis.T, in_z)

    def outcome(self, found: Outcome) -> Outcome:
        """In the user's variables."""
        if self.basis is None:
            return found
        multipliers = found.multipliers
        if multipliers:
            bounds = np.where(multipliers.bounds != 0, multipliers.bounds / self.basis.diagonal(), 0.0)
            multipliers = multipliers._replace(bounds=bounds)
        origin = None if found.origin is None else self.x(found.origin)
        return replace(found, x=self.x(found.x), multipliers=multipliers, origin=origin)

    def _composed(self, function: Function) -> Function:
        """An affine function is composed once, so that its large terms cancel once and in the same way throughout."""
        x = self.original.start
        if function.affine:
            return Affine(dense(function.jacobian(x)) @ self.basis, function.values(x))
        return _Composed(function, self)


def _basis(R: Array, free: Array) -> Array:
    span, inverse = range_of(R[:, free])
    if inverse.shape[1] < free.sum():
        return _basis(R, free & False)
    basis, along = np.eye(len(free)), span.T @ R[:, ~free]
    basis[np.ix_(free, free)], basis[np.ix_(free, ~free)] = inverse, -inverse @ along
    whole, own = column_norms(R[:, ~free]), column_norms(R[:, ~free] - span @ along)
    basis[:, ~free] /= np.where(own > RANK * whole, own, np.where(whole > 0, whole, 1.0))
    return basis


class _Composed(Function):
    def __init__(self, inner: Function, coordinates: Coordinates) -> None:
        assert coordinates.basis is not None
        self.inner, self.x, self.basis, self.size = inner, coordinates.x, coordinates.basis, inner.size

    def values(self, x: Array) -> Array:
        return self.inner.values(self.x(x))

    def jacobian(self, x: Array) -> Matrix:
        return (self.basis.T @ self.inner.jacobian(self.x(x)).T).T  # by columns, along which arithmetic is quicker

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.basis.T @ dense(self.inner.hessian(self.x(x), weights)) @ self.basis
