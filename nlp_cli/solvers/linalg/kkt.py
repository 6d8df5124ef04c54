"""The KKT matrix of an active set,  K = [[H, J'], [J, 0]]:  Newton's step, and the curvature along the constraints.

H is positive definite on the null space of J exactly when K has as many positive eigenvalues as there are free
variables (Gould, 1985), whatever the rank of J. K is equilibrated first, which changes no sign. A small one is taken
apart into eigenvectors, and a large one is factored with a shift.

Vectors run over all n variables and then all m constraints. Their entries outside the unknowns are ignored, or are 0.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, Matrix, dense, finite, finite_part, largest, scattered
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.linalg.equilibration import equilibrated

_SINGULAR = 1e-13  # an eigenvalue below this is rounding
_FLAT = 1e-8  # the shift of a sparse factor, and the least negative curvature that counts
_DIFFERENCED = 1e-5  # both of those, where second derivatives are differences
_DUAL_SHIFT = 1e-12  # lets the constraints be dependent
_ACCURATE, _UNSTABLE = 1e-8, 1e-2  # residuals of a sparse solve: enough, and too much to go on without pivoting
_PIVOTED = 2000  # the order up to which pivoting costs too little to do without
_INVERSE_ITERATIONS = 3


class KKT:
    """`active` marks the variables that are fixed and then the constraints that are held.

    For a sum of squares with no active constraints, `root` is (R, S) with H = 2(R'R + S). The eigenvectors then come
    from a QR factor of R, which keeps twice as many digits.
    """

    DENSE_ORDER = 200  # up to which eigenvectors cost less than the import of a sparse solver

    def __init__(
        self,
        hessian: Triplets,
        jacobian: Triplets,
        active: Mask,
        exact: bool = True,
        facts: dict[str, Any] | None = None,
        root: tuple[Matrix, Matrix] | None = None,
    ) -> None:
        self.n, self.active, self.facts, self.root = hessian.shape[0], active, facts, root
        self.hessian, self.jacobian = hessian, jacobian
        self.singular, self.flat = (_SINGULAR, _FLAT) if exact else (_DIFFERENCED, _DIFFERENCED)
        moving = np.append(~active[: self.n], active[self.n :])
        self.unknowns, self.free = np.flatnonzero(moving), int(moving[: self.n].sum())
        self._places = np.where(moving, np.cumsum(moving) - 1, -1)
        matrix = self._restricted(hessian, jacobian)
        self.finite = finite(matrix.values) and finite(jacobian.values)
        matrix = matrix.where(np.isfinite(matrix.values) & (matrix.values != 0))
        self._primal = np.arange(len(self.unknowns)) < self.free
        self.scale = equilibrated(matrix, self._primal)
        self.matrix = self._scaled(matrix)
        self.is_dense = len(self.unknowns) <= self.DENSE_ORDER or root is not None

    def _restricted(self, hessian: Triplets, jacobian: Triplets) -> Triplets:
        places, order = self._places, len(self.unknowns)
        i, j = places[self.n :][jacobian.rows], places[jacobian.columns]
        parts = (places[hessian.rows], places[hessian.columns], hessian.values), (i, j, jacobian.values)
        whole = Triplets.joined([*parts, (j, i, jacobian.values)], (order, order))
        return whole.where((whole.rows >= 0) & (whole.columns >= 0))

    def _scaled(self, matrix: Triplets) -> Triplets:
        return matrix.holding(matrix.values * self.scale[matrix.rows] * self.scale[matrix.columns])

    def _whole(self, scaled: Array) -> Array:
        whole = np.zeros(len(self.active))
        whole[self.unknowns] = scaled * self.scale
        return whole

    @cached_property
    def eigen(self) -> tuple[Array, Array]:
        """Values and a basis X with X'KX = diag(values), for the scaled matrix."""
        if self.root is None or not (self.finite and self.free):
            return np.linalg.eigh(self.matrix.dense())
        factor, rest = (dense(part)[:, self.unknowns] * self.scale for part in self.root)
        rest = finite_part(2 * rest[self.unknowns] * self.scale[:, None])
        _, sizes, turn = np.linalg.svd(np.sqrt(2) * np.linalg.qr(factor, mode="r"))
        sizes = np.append(sizes, np.zeros(len(turn) - len(sizes)))
        basis = turn.T / np.maximum(sizes, np.sqrt(max(largest(rest), _SINGULAR / 10)))
        values, vectors = np.linalg.eigh(np.diag(np.sum(basis**2, axis=0) * sizes**2) + basis.T @ rest @ basis)
        return values, basis @ vectors

    @cached_property
    def _sparse(self) -> _Shifted:
        return _Shifted(self.matrix, self._primal, self.flat, self.facts)

    @cached_property
    def definite(self) -> bool:
        """Whether every curvature along the constraints is positive beyond rounding."""
        if not self.finite:
            return False
        return (
            int(np.count_nonzero(self.eigen[0] > self.singular)) == self.free
            if self.is_dense
            else self._sparse.definite
        )

    @cached_property
    def indefinite(self) -> bool:
        """Whether some curvature along the constraints is plainly negative."""
        if self.definite or not self.finite:
            return False
        if not self.is_dense:
            return self._sparse.positive < self.free
        shifted = self.matrix.dense() + np.diag(np.where(self._primal, self.flat, -_SINGULAR))
        return int(np.count_nonzero(np.linalg.eigvalsh(shifted) > 0)) < self.free

    def _null_part(self, v: Array) -> Array:
        """Of a scaled vector of variables."""
        if not self.is_dense:
            return self._sparse.null_part(v)
        basis = self.eigen[1][:, np.abs(self.eigen[0]) <= self.singular]
        basis = basis if self.root is None else np.linalg.qr(basis)[0]
        return basis @ (v @ basis) * self._primal

    def _solve(self, right: Array) -> Array:
        """The scaled equations, without any part along which K is singular."""
        if self.is_dense:
            values, basis = self.eigen
            return basis @ np.where(np.abs(values) > self.singular, right @ basis / values, 0.0)
        # The shift would magnify an inconsistency among dependent constraints into the multipliers. So those come from
        # a second solve, which is consistent.
        normal = self._sparse.solve(right * ~self._primal) * self._primal
        right = (right - self.matrix.times(normal)) * self._primal
        return normal + self._sparse.solve(right if self._sparse.definite else right - self._sparse.null_part(right, 1))

    def step(self, residual: Array) -> Array:
        """The change in the variables and multipliers that removes this residual of the KKT equations. Eigenvectors
        mix unrelated entries, so with them an entry that is only the rounding of the largest is given as 0."""
        scaled = self._solve(-finite_part(residual[self.unknowns] * self.scale))
        for part in (scaled[: self.free], scaled[self.free :]) if self.is_dense else ():
            part[np.abs(part) <= 16 * EPSILON * largest(part)] = 0.0
        return self._whole(scaled)

    def unresolved(self, residual: Array, step: Array) -> Array:
        """What the step leaves of the residual, because K is singular."""
        left = np.zeros(len(residual))
        left[self.unknowns] = residual[self.unknowns] + self.matrix.times(step[self.unknowns] / self.scale) / self.scale
        return left

    def sharpened(self, unresolved: Array) -> bool:
        """Lower the shift of a sparse factor, if this residual shows constraints that are nearly but not truly
        dependent."""
        v = unresolved[self.unknowns] * self.scale * ~self._primal
        least = largest(self.matrix.times(v)) / (largest(v) or 1.0)  # about the least singular value of J
        if self.is_dense or not _DUAL_SHIFT < least < np.sqrt(self._sparse.dual_shift / _UNSTABLE):
            return False
        self._sparse.dual_shift = least**2 * _ACCURATE
        self._sparse.refactor(self._sparse.shift, True)
        return True

    def multiplier_change(self, step: Array) -> Array:
        """Of every bound and constraint, for this step."""
        n = self.n
        change = self.hessian.times(step[:n]) + self.jacobian.transposed_times(step[n:])
        return np.append(-finite_part(change), step[n:])

    def _variables(self, z: Array) -> Array:
        return np.append(z, np.zeros(len(self.active) - self.n))[self.unknowns] / self.scale

    def flat_part(self, z: Array | None = None, seed: int = 0) -> Array:
        """The part of z, or of a random vector, along which nothing changes to second order."""
        v = scattered(len(self.unknowns), seed) * self._primal if z is None else self._variables(z)
        part = self._null_part(v)
        return self._whole(
            part * (np.abs(part) > np.sqrt(_SINGULAR) * largest(part)) * (largest(part) > _UNSTABLE**2 * largest(v))
        )[: self.n]

    def projected(self, z: Array, direction: Array) -> Array:
        """The part of z along this direction."""
        d = self._variables(direction)
        d /= largest(d) or 1.0
        return self._whole(d * (d @ self._variables(z)) / (d @ d or 1.0))[: self.n]

    def equals(self, hessian: Triplets, jacobian: Triplets) -> bool:
        pairs = (hessian, self.hessian), (jacobian, self.jacobian)
        return all(np.array_equal(a.values, b.values) and a.same_pattern(b) for a, b in pairs)

    def distance(self, hessian: Triplets, jacobian: Triplets) -> float:
        """An estimate of the spectral radius of K^-1 (L - K), for another matrix L of the same active set."""
        if self.equals(hessian, jacobian):
            return 0.0
        other, v = self._scaled(self._restricted(hessian, jacobian)), scattered(len(self.unknowns))
        for _ in range(2):
            v = self._solve(other.times(v) - self.matrix.times(v))
        return float(np.sqrt(largest(v)))


class _Shifted:
    """A sparse factor of K + diag(shift, -dual shift). The shift is lowered if the least curvature lies below it."""

    def __init__(self, matrix: Triplets, primal: Mask, shift: float, facts: dict[str, Any] | None) -> None:
        from nlp_cli.solvers.linalg.symmetric import Factor

        self.matrix, self.primal, self.lower = matrix, primal, matrix.lower_triangle()
        diagonal, signs = np.arange(len(primal)), np.where(primal, 1.0, -1.0)
        places = np.append(diagonal, self.lower.rows), np.append(diagonal, self.lower.columns)
        self.dual_shift = _DUAL_SHIFT
        self.factor = Factor(len(primal), *places, signs, facts)
        curvature = self.refactor(shift, len(primal) <= _PIVOTED)
        if not self.definite and curvature > _SINGULAR and shift == _FLAT:
            self.refactor(_SINGULAR / 10, True)  # the shift that stands in for pivoting would hide so small a curvature
            if not self.definite:
                self.refactor(shift, len(primal) <= _PIVOTED)

    def refactor(self, shift: float, pivot: bool) -> float:
        """Inverse iteration shows whether the least curvature is above the shift. It returns that curvature."""
        self.shift, factor = shift, self.factor
        if not factor.refactor(np.append(np.where(self.primal, shift, -self.dual_shift), self.lower.values), pivot):
            raise np.linalg.LinAlgError("the KKT matrix could not be factored")
        d = scattered(len(self.primal)) * self.primal
        for _ in range(_INVERSE_ITERATIONS):
            d = self.solve(d / (largest(d) or 1.0), _UNSTABLE) * self.primal
        self.positive = factor.inertia.positive
        sound = self.positive >= self.primal.sum() and factor.error < _UNSTABLE
        self.definite = bool(sound and largest(d) * shift < 0.1)
        return float(d @ self.matrix.times(d) / (d @ d)) if sound and d.any() else 0.0

    def solve(self, right: Array, accuracy: float = _ACCURATE) -> Array:
        solution = self.factor.solve(right, accuracy)
        return self.solve(right, accuracy) if self.factor.error > _UNSTABLE and self.factor.stabilize() else solution

    def null_part(self, v: Array, passes: int = _INVERSE_ITERATIONS) -> Array:
        """Each pass shrinks the rest by the ratio of the shift to its curvature."""
        for _ in range(passes):
            v = self.shift * self.solve(v) * self.primal
        return v
