"""Numbers from a program into matrices, dense when small or full and sparse otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices, Matrix, fits_dense, is_dense
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.running import limits

_TALL = 1000  # rows for each column


class Pattern:
    """Where the entries of one matrix go.

    Single entries have their places in `single`, and families theirs in `families` as (rows, columns, size).
    `fixed` has (rows, columns, size, value) for those that never change.
    """

    def __init__(self, shape: tuple[int, int], single: list[Any], families: list[Any], fixed: list[Any]) -> None:
        self.shape, self.families, self.fixed = shape, families, fixed
        self.single = np.array([row * shape[1] + column for row, column in single], dtype=np.intp)
        self.count = len(single) + len(families)  # how many of a program's results it takes
        self.entries = len(single) + sum(1 if piece[2] is None else piece[2] for piece in families + fixed)
        self.is_dense = fits_dense(shape, self.entries)
        self._base: Matrix = None
        self._places: Any = None
        check_entries(self.entries)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_base": None, "_places": None}

    def __call__(self, values: list[Any]) -> Matrix:
        if not self.count and self._base is not None:
            return self._base
        return self._dense(values) if self.is_dense else self._sparse(values)

    def times(self, values: list[Any], right: Matrix) -> Matrix:
        """This matrix times another. The usual large one is diagonal, and then needs no sparse algebra."""
        pieces = self.families + self.fixed
        if (
            self.is_dense
            or not is_dense(right)
            or len(self.single)
            or any(not np.array_equal(p[0], p[1]) for p in pieces)
        ):
            return product(self(values), right)
        numbers = zip(pieces, values + [piece[3] for piece in self.fixed], strict=True)
        diagonal = [np.bincount(spelled(p[0], p[2]), spelled(v, p[2]), len(right)) for p, v in numbers]
        return np.sum(diagonal, axis=0)[:, None] * right

    def _dense(self, values: list[Any]) -> Matrix:
        if self.fixed and self._base is None:
            base = self._zeros()
            for rows, columns, _, value in self.fixed:
                _add(base, rows, columns, value)
            self._base = base  # only when it is whole, since another thread may be looking
        singles = len(self.single)
        matrix: Any
        if singles:
            matrix = np.bincount(self.single, values[:singles], self.shape[0] * self.shape[1]).reshape(self.shape)
            if self.fixed:
                matrix += self._base
        else:
            matrix = self._base.copy("K") if self.fixed else self._zeros()
        for (rows, columns, _), value in zip(self.families, values[singles:], strict=True):
            _add(matrix, rows, columns, value)
        return matrix

    def _zeros(self) -> Array:
        """A tall matrix is filled a column at a time, and so is stored by columns."""
        return np.zeros(self.shape, order="F" if self.shape[0] > _TALL * self.shape[1] else "C")

    def triplets(self, values: list[Any]) -> Triplets:
        """The entries as they come, so a place may be named more than once. Constant zeros are left out."""
        singles = len(self.single)
        if self._places is None:
            self._places = self._listed()
        numbers, first = np.empty(len(self._places.rows)), singles
        numbers[:singles] = values[:singles]
        for (_, _, size), value in zip(self.families, values[singles:], strict=True):
            numbers[first : first + size] = value
            first += size
        numbers[first:] = self._places.values
        return self._places.holding(numbers)

    def _listed(self) -> Triplets:
        """All the places, with the values of the constant entries only, which come last."""
        constants = np.concatenate([[], *(spelled(piece[3], piece[2]) for piece in self.fixed)])
        rows, columns = (
            np.concatenate([first, *(spelled(piece[k], piece[2]) for piece in self.families + self.fixed)])
            for k, first in enumerate(np.divmod(self.single, self.shape[1] or 1))
        )
        if np.count_nonzero(constants) == len(constants):
            return Triplets(rows, columns, constants, self.shape)
        kept = np.append(np.ones(self.entries - len(constants), bool), constants != 0)
        return Triplets(rows[kept], columns[kept], constants[constants != 0], self.shape)

    def _sparse(self, values: list[Any]) -> Matrix:
        from scipy.sparse import csr_array

        listed = self.triplets(values)
        matrix = csr_array((listed.values, listed[:2]), shape=self.shape)
        if not self.count:
            self._base = matrix
        return matrix


def spelled(index: Any, size: int | None) -> Indices:
    if isinstance(index, slice):
        return np.arange(index.start, index.stop)
    shape = (1 if size is None else size,)
    return index if getattr(index, "shape", None) == shape else np.broadcast_to(index, shape)


def _add(matrix: Any, rows: Any, columns: Any, value: Any) -> None:
    if isinstance(columns, int) and isinstance(rows, int | slice):
        matrix[rows, columns] += value
    else:
        rows = np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        down, across = (stride // matrix.itemsize for stride in matrix.strides)
        np.add.at(matrix.ravel("K"), rows * down + columns * across, value)


def check_entries(entries: float) -> None:
    if entries > limits.DERIVATIVE_ENTRIES:
        message = f"a derivative matrix would have {entries:,.0f} entries; the limit is {limits.DERIVATIVE_ENTRIES:,}"
        raise InputError(
            message, None, "If many constraints use one long sum, make that sum a variable tied by one constraint."
        )


def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right, kept sparse where a dense result would be wasteful."""
    shape = (left.shape[0], right.shape[1])
    if fits_dense(shape, max(left.size, right.size)):
        return left @ right
    from scipy.sparse import csr_array

    left, right = csr_array(left), csr_array(right)
    check_entries(min(float(np.diff(right.indptr)[left.indices].sum()), shape[0] * shape[1]))
    return left @ right


def added(a: Matrix, b: Matrix) -> Matrix:
    return a + b if is_dense(a) == is_dense(b) else np.asarray(a + b)
