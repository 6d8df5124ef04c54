"""Array types, and matrices that are dense when small or full and sparse otherwise."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

Array: TypeAlias = "NDArray[Any]"  # of float64; numpy's stubs cannot follow that through bincount and mixed arithmetic
Indices: TypeAlias = "NDArray[np.intp]"
Mask: TypeAlias = "NDArray[np.bool_]"
Matrix: TypeAlias = Any  # a 2-d ndarray, or a scipy.sparse array (which is imported only when one is made)

EPSILON = float(np.finfo(float).eps)
_ALWAYS_DENSE = 300_000  # entries; below this, importing scipy.sparse costs more than it saves
_DENSE_FILL = 6  # a matrix with one entry in so many is kept dense


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Array:
    return matrix if is_dense(matrix) else matrix.toarray()


def fits_dense(shape: tuple[int, int], entries: int) -> bool:
    return shape[0] * shape[1] <= max(_ALWAYS_DENSE, _DENSE_FILL * entries)


def stack(blocks: list[Matrix]) -> Matrix:
    """The blocks one above another; sparse if any of them is."""
    if len(blocks) == 1:
        return blocks[0]
    if all(map(is_dense, blocks)):
        return np.concatenate(blocks)
    from scipy import sparse

    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")


def highest(values: Array) -> float:
    """The maximum, or NaN if any entry is. On small arrays this way is several times as quick as max()."""
    return float(values.item(values.argmax()))


def largest(values: Array) -> float:
    """The max norm; 0 for no entries, NaN if any entry is."""
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax())) if values.size else 0.0


def row_norms(matrix: Array) -> Array:
    """Each row's max norm, or 1 for a row of zeros, so that it can be divided by."""
    norms = np.abs(matrix).max(axis=1)
    norms[norms == 0] = 1.0
    return norms


def finite(values: Matrix) -> bool:
    entries = values if isinstance(values, np.ndarray) else values.data
    return np.count_nonzero(np.isfinite(entries)) == entries.size  # quicker than all() on small arrays


def finite_part(values: Array) -> Array:
    """With 0 in place of each infinity or NaN."""
    return values if finite(values) else np.where(np.isfinite(values), values, 0.0)


def moved(x: Array, j: int, step: float) -> Array:
    """A copy of x with one entry moved."""
    result = x.copy()
    result[j] += step
    return result


def unit(n: int, j: Any) -> Array:
    """The j-th axis."""
    return (np.arange(n) == j) * 1.0


def scattered(n: int, seed: int = 0) -> Array:
    """Entries of size 1/2 to 1 with mixed signs: as good as random, repeatable, and with nothing to import."""
    turns = np.arange(1.0, n + 1) ** 2 * np.sqrt(2.0 + 3 * seed + 0.1) % 1
    return np.where(turns < 0.5, turns - 1, turns)
