"""Linear least squares by QR. J'J squares the condition number, so it is used only where that is shown to be small."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, finite

RANK = 32 * EPSILON  # with columns of length 1, a singular value below this is rounding
_WELL_CONDITIONED = 1e-5  # the least eigenvalue of a scaled J'J that leaves ten digits
_UNDERFLOW = 1e-140  # a column's length, below which its squares lose digits
_BLOCK = 4096  # rows that are factored at once, so that they stay in the processor's cache


def triangular(matrix: Array, vector: Array) -> tuple[Array, Array]:
    """R and q, with no more rows than one beyond the columns, such that |matrix @ p + vector| = |R @ p + q|."""
    if len(vector) > _BLOCK and (found := _by_cholesky(matrix, vector)):
        return found
    block = max(_BLOCK, 8 * matrix.shape[1])
    parts = [
        np.linalg.qr(np.column_stack((matrix[first : first + block], vector[first : first + block])), "r")
        for first in range(0, len(vector), block)
    ]
    joined: Any = parts[0] if len(parts) == 1 else np.linalg.qr(np.concatenate(parts), "r")
    return joined[:, :-1], joined[:, -1]


def _by_cholesky(matrix: Array, vector: Array) -> tuple[Array, Array] | None:
    """The same factor in a tenth of the time, if the columns are far from dependent."""
    gram = matrix.T @ matrix
    units = np.sqrt(gram.diagonal())
    scaled = gram / units / units[:, None]
    if not (finite(scaled) and units.min() > _UNDERFLOW and np.linalg.eigvalsh(scaled)[0] > _WELL_CONDITIONED):
        return None
    lower = np.linalg.cholesky(scaled)
    q = np.linalg.solve(lower, vector @ matrix / units)
    return np.vstack((lower.T * units, 0 * units)), np.append(q, np.sqrt(max(vector @ vector - q @ q, 0.0)))


def column_norms(matrix: Array) -> Array:
    """The length of each column, without overflow."""
    return np.hypot.reduce(matrix, axis=-2, initial=0.0)


class Range(NamedTuple):
    """A matrix's numerical range: matrix @ inverse = basis, whose columns are orthonormal."""

    basis: Array
    inverse: Array


def range_of(matrix: Array) -> Range:
    units = column_norms(matrix)
    units[units == 0] = np.inf
    if len(units) < 2:  # the commonest cases need no factorization
        kept = np.isfinite(units)
        return Range((matrix / units)[:, kept], np.diag(1 / units)[:, kept])
    U, singular, Vt = np.linalg.svd(matrix / units, full_matrices=False)
    kept = singular > RANK
    return Range(U[:, kept], Vt[kept].T / singular[kept] / units[:, None])


def solution(R: Array, q: Array) -> Array:
    """The minimiser of |R @ c + q|; of many, the shortest in the scaled columns."""
    basis, inverse = range_of(R)
    return -inverse @ (q @ basis)


def bounded_solution(R: Array, q: Array, lower: Array, upper: Array) -> Array:
    """The same within bounds, by Stark and Parker's active-set method (1995)."""
    c = solution(R, q)
    free: Mask = (lower < c) & (c < upper)
    if free.all() or not np.isfinite(c).all():
        return c
    c, units = np.clip(c, lower, upper), column_norms(R)
    for _ in range(10 * len(c)):
        target = c.copy()
        target[free] = solution(R[:, free], q + R[:, ~free] @ c[~free])
        reached = np.clip(target, lower, upper)
        if (blocked := reached != target).any():
            shares = np.where(blocked, (reached - c) / (target - c), np.inf)
            j = int(shares.argmin())
            c = np.clip(c + shares[j] * (target - c), lower, upper)
            c[j], free[j] = reached[j], False
            continue
        c = target
        gradient = (R @ c + q) @ R / np.where(units > 0, units, np.inf)
        pull = np.where(free, 0.0, np.maximum(gradient * (c > lower), -gradient * (c < upper)))
        if pull.max() <= RANK * (np.linalg.norm(q) + units @ np.abs(c)):
            break
        free[pull.argmax()] = True
    return c
