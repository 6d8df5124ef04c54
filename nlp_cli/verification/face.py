"""The quadratic model on a face of the feasible set, where some constraints are held: its steps and its curvature.

All here is scaled: moves by the measure's lengths, constraints by their units, and the objective by its unit. A small
face is taken apart into eigenvectors. A large one is known by the inertia of its Kuhn-Tucker matrix.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from nlp_cli.core.arrays import Array, Mask, finite, largest
from nlp_cli.core.triplets import Triplets
from nlp_cli.verification.measure import Measure, scattered

_DENSE_ORDER = 120  # free variables up to which eigenvectors cost less than a sparse factor
_FULL = 0.2  # the share of non-zeros from which they do at any size
_DAMPING = 1e-8  # the curvature that a flat direction is given, so that a step along it is finite
_SINGULAR = 1e-13  # an eigenvalue or singular value below this share of the largest is rounding
_FAINT = 4e-15  # the least curvature that a Cholesky factor can tell from none
_DIFFERENCED = 1e-7  # the same, where derivatives are differences
_DUAL_DAMPING = 1e-12  # lets rows be dependent
_ACCURATE, _UNSTABLE = 1e-6, 1e-2  # residuals: enough for a step that is repeated, and too much to go without pivoting
_INVERSE_ITERATIONS = 3
_HELD_BACK = 1e-2  # if a unit force moves even the softest direction less, the rows leave no freedom
_MISFIT = 0.2  # the share of the gradient's change that the model may get wrong
_EIGENVECTORS = 8  # flat directions that are given one by one


class Singular(Exception):
    """The face's matrix could not be factored."""


def face_of(at: Measure, held: Mask) -> Face:
    free, rows = np.count_nonzero(~held[: at.cell.n]), np.count_nonzero(held[at.cell.n :])
    entries = len(at.jacobian.values) + len(at.bends.values)
    small = max(free, rows / 4) <= _DENSE_ORDER or entries > _FULL * at.cell.n * (len(held) + 1)
    return (DenseFace if small or at.curvature.root is not None else SparseFace)(at, held)


class Face:
    """`definite` says that every curvature along it is positive beyond rounding."""

    definite: bool
    curves_down: bool
    accuracy = 1e-9  # the share of a move by which it may leave the face

    def __init__(self, at: Measure, held: Mask) -> None:
        self.at, self.held, n = at, held, at.cell.n
        self.free, self.rows = ~held[:n], held[n:]
        self.lengths, self.units = at.lengths[self.free], at.units[n:][self.rows]
        self.A = _part(at.jacobian, self.rows, self.free, 1 / self.units, self.lengths)
        self.H = _part(at.curvature.matrix, self.free, self.free, self.lengths / at.unit, self.lengths)
        self._factor()

    def step(self, residual: Array, misses: Array) -> tuple[Array, Array]:
        """Newton's move and change of the prices, for this gradient of the Lagrangian and these constraints' misses.
        Negative curvature counts as positive."""
        at, n = self.at, self.at.cell.n
        move, change = np.where(self.free, 0.0, -misses[:n]), np.zeros(len(misses))
        if move.any():
            residual, misses = residual + at.curved(move), misses + at.rates(move)
        d, y = self._solve(residual[self.free] * self.lengths / at.unit, misses[n:][self.rows] / self.units)
        move[self.free], change[n:][self.rows] = d * self.lengths, y * at.unit / self.units
        return move, change

    def normal(self, misses: Array) -> Array:
        """A short move that removes these misses of the rows."""
        return self._whole(self._normal(misses[self.at.cell.n :][self.rows] / self.units))

    def along(self, direction: Array, flat: bool) -> Array:
        """The part of a direction that lies in the face; with `flat`, in its flat and negative directions."""
        return self._whole(self._project(direction[self.free] / self.lengths, flat))

    def softest(self) -> list[Array]:
        """Some directions of least curvature, if that is not positive."""
        return [] if self.definite else [self._whole(d) for d in self._softest()]

    def probes(self) -> list[Array]:
        """Moves of curvature 1, in the objective's own units, that between them try every stiff direction."""
        return [self._whole(d) / np.sqrt(self.at.unit) for d in self._probes()]

    def misfit(self, error: Array, level: float, probe: int) -> Array | None:
        """The move that answers this error in the gradient, if it is large for that probe at this level."""
        at = self.at
        d = self._misfit(error[self.free] * self.lengths / np.sqrt(at.unit * level), probe)
        return None if d is None else self._whole(d)

    def _whole(self, d: Array) -> Array:
        move = np.zeros(len(self.free))
        move[self.free] = d * self.lengths
        return move

    def _normal(self, miss: Array) -> Array:
        return self._solve(np.zeros(len(self.lengths)), miss)[0]

    def _factor(self) -> None:
        raise NotImplementedError

    def _solve(self, slope: Array, miss: Array) -> tuple[Array, Array]:
        raise NotImplementedError

    def _project(self, d: Array, flat: bool) -> Array:
        raise NotImplementedError

    def _softest(self) -> list[Array]:
        raise NotImplementedError

    def _probes(self) -> list[Array]:
        raise NotImplementedError

    def _misfit(self, error: Array, probe: int) -> Array | None:
        raise NotImplementedError


class DenseFace(Face):
    """`axes` span the face and are conjugate, each with curvature `values`, least first."""

    def _factor(self) -> None:
        A, H, root = _dense(self.A), _dense(self.H), self.at.curvature.root
        if not (finite(A) and finite(H)):
            raise Singular
        singular = _SINGULAR if self.at.cell.exact else _DIFFERENCED
        self.tangent, self.inverse = np.eye(len(H)), np.zeros(A.T.shape)
        if A.size:
            left, sizes, right = np.linalg.svd(A, full_matrices=len(A) < len(H))
            rank = np.count_nonzero(sizes > singular)
            self.tangent, self.inverse = right[rank:].T, right[:rank].T / sizes[:rank] @ left[:, :rank].T
        basis, scale = self.tangent, max(largest(self.H.values), singular)
        reduced, self.matrix = basis.T @ H @ basis, H
        if root is not None and basis.size:  # in a basis that the factor makes round, so that nothing is squared
            root = root[:, self.free] * self.lengths / np.sqrt(self.at.unit)
            if not finite(root):
                raise Singular
            _, sizes, turn = np.linalg.svd(root @ basis)
            sizes = np.pad(sizes, (0, len(turn) - len(sizes)))
            stretch = 1 / np.maximum(
                sizes, max(np.sqrt(scale) if self.H.values.any() else 0.0, 1e-7 * largest(root), 1e-150)
            )
            basis, self.matrix, scale = basis @ turn.T * stretch, H + root.T @ root, 1.0
            reduced = np.diag((sizes * stretch) ** 2) + basis.T @ H @ basis
        values, vectors = np.linalg.eigh(reduced)
        self.stiff = values > singular * max(scale, largest(values))
        norms = np.linalg.norm(axes := basis @ vectors, axis=0)
        self.axes, self.values, self.definite = axes / norms, values / norms**2, bool(self.stiff.all())
        self.curves_down = bool((self.values < -_DAMPING).any())
        self.used = np.where(self.stiff, self.values, np.maximum(-self.values, _DAMPING))

    def _solve(self, slope: Array, miss: Array) -> tuple[Array, Array]:
        d = -self.inverse @ miss
        d -= self.axes @ ((slope + self.matrix @ d) @ self.axes / self.used)
        return d, -(slope + self.matrix @ d) @ self.inverse

    def _normal(self, miss: Array) -> Array:
        return -self.inverse @ miss

    @cached_property
    def _flat(self) -> Array:
        return np.linalg.qr(self.axes[:, ~self.stiff])[0]

    def _project(self, d: Array, flat: bool) -> Array:
        basis = self._flat if flat else self.tangent
        return basis @ (d @ basis)

    def _softest(self) -> list[Array]:
        return list(self.axes[:, ~self.stiff].T[:_EIGENVECTORS])

    def _probes(self) -> list[Array]:
        return [self._round @ scattered(self._round.shape[1])] if self.stiff.any() else []

    def _misfit(self, error: Array, probe: int) -> Array | None:
        return self._round @ (error @ self._round) if largest(error @ self._round) > _MISFIT else None

    @cached_property
    def _round(self) -> Array:
        """The stiff axes, each of curvature 1."""
        return self.axes[:, self.stiff] / np.sqrt(self.values[self.stiff])


class SparseFace(Face):
    """`shift` is what was added to the curvature to make it positive."""

    accuracy = 10 * _ACCURATE

    def _factor(self) -> None:
        from nlp_cli.solvers.symmetric import Factor

        A, H, n, m = self.A, self.H.lower_triangle(), len(self.lengths), len(self.units)
        diagonal, self.signs = np.arange(n + m), np.repeat([1.0, -1.0], [n, m])
        places = np.concatenate((diagonal, H.rows, A.rows + n)), np.concatenate((diagonal, H.columns, A.columns))
        self.factor = Factor(n + m, *places, self.signs, self.at.cell.problem.facts)
        self.entries = np.append(H.values, A.values)
        self.shift, pivot = _DAMPING, False
        while True:
            values = np.append(np.where(self.signs > 0, self.shift, -_DUAL_DAMPING), self.entries)
            if not self.factor.refactor(values, pivot) or self.shift > 1 / _DAMPING:
                raise Singular
            self._first = self.factor.solve(np.append(scattered(n), np.zeros(m)), _UNSTABLE)[:n]
            if self.factor.error > _UNSTABLE:
                pivot = self.factor.stabilize() or pivot
            if self.factor.inertia.positive >= n:
                break
            self.shift *= 30
        self.curves_down = self.shift > _DAMPING
        if not (m or self.curves_down) and _FAINT < self._least_curvature < _DAMPING:
            self._undamp()

    def _undamp(self) -> None:
        """A fine grid's least curvature is below the damping, which then holds Newton's step back. Without rows, the
        factor is stable enough to show that curvature."""
        least, n = self._least, len(self.lengths)
        for self.shift in (_FAINT / 10, _DAMPING):
            factored = self.factor.refactor(np.append(np.full(n, self.shift), self.entries), self.shift < _DAMPING)
            if self.shift < _DAMPING and factored and self.factor.inertia.positive == n:
                self._least = self._inverse(self._inverse(least / largest(least)) * self.shift)
                if self.factor.error < _MISFIT and self._least_curvature > _FAINT:
                    return
        self._least = least

    @property
    def _least_curvature(self) -> float:
        d = self._least
        return float(d @ self.H.times(d) / (d @ d))

    def _solve(self, slope: Array, miss: Array) -> tuple[Array, Array]:
        solution = self.factor.solve(-np.append(slope, miss), _ACCURATE)
        if self.factor.error > _UNSTABLE and self.factor.stabilize():
            return self._solve(slope, miss)
        return solution[: len(slope)], solution[len(slope) :]

    def _inverse(self, force: Array, accuracy: float = _ACCURATE) -> Array:
        return self.factor.solve(np.append(force, np.zeros(len(self.units))), accuracy)[: len(force)]

    @cached_property
    def _least(self) -> Array:
        d = self._first if self.factor.error <= _UNSTABLE else scattered(len(self.lengths))
        for _ in range(_INVERSE_ITERATIONS * (10 if self.curves_down else 1)):
            d = self._inverse(d / (largest(d) or 1.0), _UNSTABLE)
        return d

    @cached_property
    def definite(self) -> bool:  # type: ignore[override]
        return not self.curves_down and (largest(self._least) < _HELD_BACK or self._least_curvature > self.shift)

    def _project(self, d: Array, flat: bool) -> Array:
        """Each pass shrinks the stiff part. Without `flat` one pass only bends the direction into the face."""
        for _ in range(_INVERSE_ITERATIONS if flat else 0):
            d = self.shift * self._inverse(d, _UNSTABLE)
        return d if flat else self._inverse(self.H.times(d) + self.shift * d)

    def _softest(self) -> list[Array]:
        return [self._least]

    def _probes(self) -> list[Array]:
        """One that moves every variable alike, and one that favours the soft directions."""
        if largest(soft := self._least) < _HELD_BACK:
            return []
        even = self._project(scattered(len(self.lengths), 1), False)
        return [even, soft / np.sqrt(soft @ self.H.times(soft))] if self.definite else [even]

    def _misfit(self, error: Array, probe: int) -> Array | None:
        if not probe:
            return error if largest(error) > _MISFIT else None
        return move if abs(error @ (move := self._inverse(error))) > _MISFIT**2 else None


def _part(matrix: Triplets, rows: Mask, columns: Mask, left: Array, right: Array) -> Triplets:
    """Some rows and columns, scaled by `left` and `right`."""
    kept = rows[matrix.rows] & columns[matrix.columns]
    i, j = (np.cumsum(rows) - 1)[matrix.rows[kept]], (np.cumsum(columns) - 1)[matrix.columns[kept]]
    return Triplets(i, j, matrix.values[kept] * left[i] * right[j], (len(left), len(right)))


def _dense(matrix: Triplets) -> Array:
    m, n = matrix.shape
    return np.bincount(matrix.rows * n + matrix.columns, matrix.values, m * n).reshape(m, n) * 1.0
