"""Functions of whole matrices, by LAPACK. Each takes a stack of them, row after row in one vector.

solve_matrix   X such that A X = B
det            the determinant; `det_sign` and `log_abs_det` are its two factors
log_definite   log(det(A)) of a symmetric matrix, undefined unless that is positive definite
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.matrices.balls import Ball

_LINEAR = 0.1  # the relative change in a matrix, seen through its inverse, up to which first-order estimates hold


class Stack(NamedTuple):
    """A node's data: a function of so many square matrices. `width` is that of their right-hand sides."""

    name: str
    matrices: int
    order: int
    width: int = 0

    @property
    def size(self) -> int | None:
        return self.matrices * self.order * self.width or (self.matrices if self.matrices > 1 else None)

    def square(self, values: Any) -> Array:
        return np.broadcast_to(values, self.matrices * self.order**2).reshape(-1, self.order, self.order)

    def sides(self, values: Any) -> Array:
        return np.broadcast_to(values, self.size or 1).reshape(-1, self.order, self.width)

    def flat(self, values: Array) -> Any:
        return values.ravel() if self.size else values.ravel()[0]


def _each(function: Callable[..., Array], *stacks: Array) -> Array:
    """NaN for the matrices on which LAPACK fails. The result has the shape of the last stack."""
    try:
        return function(*stacks)
    except np.linalg.LinAlgError:
        if len(stacks[0]) == 1:
            return np.full(stacks[-1].shape, np.nan)
        return np.concatenate([_each(function, *(own[None] for own in one)) for one in zip(*stacks, strict=True)])


def _log_definite(stack: Stack, A: Any) -> Any:
    square = stack.square(A)
    return stack.flat(np.linalg.slogdet(square)[1] + 0 * _each(np.linalg.cholesky, square)[:, 0, 0])


MATRIX_FUNCTIONS: dict[str, Any] = {
    "solve_matrix": lambda stack, A, B: stack.flat(_each(np.linalg.solve, stack.square(A), stack.sides(B))),
    "det": lambda stack, A: stack.flat(np.linalg.det(stack.square(A))),
    "det_sign": lambda stack, A: stack.flat(np.linalg.slogdet(stack.square(A))[0]),
    "log_abs_det": lambda stack, A: stack.flat(np.linalg.slogdet(stack.square(A))[1]),
    "log_definite": _log_definite,
}


def estimate(stack: Stack, *arguments: Any) -> Ball:
    """To first order, with LU's backward error taken as n*epsilon in each entry (Higham, 2002, sections 7.2 and 9.3).
    It is unbounded if the ball may hold a singular matrix."""
    A, *rest = map(Ball.of, arguments)
    mid, square = MATRIX_FUNCTIONS[stack.name](stack, A.mid, *(B.mid for B in rest)), stack.square(A.mid)
    inverse = np.abs(_each(np.linalg.inv, square))
    change = stack.square(A.rad) + (stack.order + 2) * EPSILON * np.abs(square)
    relative = np.einsum("kij,kji->k", inverse, change)
    relative = np.where(relative < _LINEAR, relative / (1 - _LINEAR), np.inf)
    if rest:
        rad = inverse @ (stack.sides(rest[0].rad) + change @ np.abs(stack.sides(mid))) * (1 + relative[:, None, None])
        return Ball(mid, stack.flat(rad))
    rad = stack.flat(relative) * {"det": abs(mid), "det_sign": 0.0}.get(stack.name, 1.0)
    return Ball(mid, rad + stack.order * EPSILON * abs(mid))
