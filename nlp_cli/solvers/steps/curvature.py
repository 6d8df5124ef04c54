"""The matrix of a quadratic model: Powell's BFGS update, and exact Hessians made convex."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, largest

_DAMPING = 0.2  # Powell's: keep at least this share of the old curvature along the step
_ROUNDING = 1e-13  # eigenvalues below this share of the largest are noise
_RANK = 1e-9  # the same for the singular values of rows of length about 1
_LEANING = 1e4  # the most that the block across the constraints may exceed W by


def damped(step: Array, change: Array, along: Array) -> Array:
    """The change in gradient, blended with the predicted one `along` if it shows too little curvature."""
    old, new = step @ along, step @ change
    if new >= _DAMPING * old:
        return change
    share = (1 - _DAMPING) * old / (old - new)
    return share * change + (1 - share) * along


def bfgs(B: Array, step: Array, change: Array) -> Array:
    """The update for a step and the change in gradient along it, damped so that B stays positive definite."""
    along = B @ step
    if not (step @ along > 0 and np.isfinite(step @ change)):
        return B
    change = damped(step, change, along)
    return B + np.outer(change, change / (step @ change)) - np.outer(along, along / (step @ along))


def positive(W: Array, floor: float) -> tuple[Array, Array]:
    """W's eigenvalues made positive and at least `floor`, and its eigenvectors."""
    values, vectors = np.linalg.eigh(W) if len(W) > 1 else (W.diagonal(), np.eye(len(W)))
    values = np.abs(values)
    return np.maximum(values, max(floor, _ROUNDING * largest(values))), vectors


def is_definite(W: Array, margin: float) -> bool:
    if np.count_nonzero(W.diagonal() > margin) < len(W):
        return False
    shifted = W.copy()
    shifted.flat[:: len(W) + 1] -= margin
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def split(normals: Array) -> tuple[Array, Array]:
    """Orthonormal columns that span the rows of `normals`, and columns that span the rest."""
    count, n = normals.shape
    if not count or not n:
        return np.zeros((n, 0)), np.eye(n)
    _, values, axes = np.linalg.svd(np.linalg.qr(normals, mode="r") if count > 2 * n else normals)
    rank = np.count_nonzero(values > _RANK * max(values[0], 1.0))
    return axes[:rank].T, axes[rank:].T


def independent(normals: Array, most: int, tolerance: float) -> tuple[list[int], Array]:
    """Up to `most` rows that are independent, earlier ones preferred, and orthonormal columns that span them."""
    rest = normals / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)[:, None]
    chosen: list[int] = []
    basis = np.zeros((normals.shape[1], 0))
    while len(chosen) < most and len(rest):
        left = np.linalg.norm(rest, axis=1)
        if left.max() <= tolerance:
            break
        chosen.append(k := int(np.argmax(left > max(tolerance, 0.01 * left.max()))))
        basis = np.column_stack((basis, rest[k] / left[k]))
        rest -= np.outer(rest @ basis[:, -1], basis[:, -1])
    return chosen, basis


def convexified(W: Array, normals: Array, along: float, across: float) -> Array:
    """A positive definite matrix near W, with curvature at least `along` and `across` the active constraints.

    With Z a basis of their null space and Y one of their range, the eigenvalues of the reduced Hessian Z'WZ and of
    its Schur complement are made positive. Near a strict minimum only the second changes, which keeps Newton's step.
    """
    Y, Z = split(normals)
    if not Y.size or not Z.size:
        values, vectors = positive(W, across if Y.size else along)
        return (vectors * values) @ vectors.T
    values, vectors = positive(Z.T @ W @ Z, along)
    Z = Z @ vectors
    WY = W @ Y
    coupling = Z.T @ WY
    # A flat direction that is strongly coupled would need a huge block across; stiffen it instead.
    values = np.maximum(values, np.add.reduce(coupling**2, 1) / (_LEANING * max(largest(W), across)))
    leaning = coupling / values[:, None]
    rest, turns = positive(Y.T @ WY - coupling.T @ leaning, max(across, _RANK * largest(values)))
    first, second = Z + Y @ leaning.T, Y @ turns
    return (first * values) @ first.T + (second * rest) @ second.T
