"""The order of elimination, chosen by the work and the memory that it would take."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.running import memory

_BLOCKED_WORK = 2_500  # operations for each row, from which feral's dense blocks beat qdldl's single columns
_DISSECTED_WORK = 50_000  # the same, from which nested dissection repays the search for it
_DENSE_NODE = 10  # times the root of the order: AMD leaves a node with so many neighbours to the end
_SEEDS, _RADIUS = 7, 5  # of the balls in `is_chain`
_DOUBLED = 2.5  # doubling the radius multiplies a ball by 2 in one dimension, and by nearly 4 in two
BYTES_PER_ENTRY = 24  # of a factor, with its indices and working space


def choose_ordering(matrix: Any, signs: Array, fill: tuple[float, float] | None) -> str:
    """By the work of elimination. qdldl has only "amd", whose `fill` it may know already."""
    work = _work(matrix, "amd", fill) / len(signs)
    if work > _DISSECTED_WORK and _work(matrix, "metis") / len(signs) < work / 2:
        return "metis"
    return "amd" if work <= _BLOCKED_WORK * (1 if signs.min() > 0 else 2) else "amf"  # pivoting doubles feral's time


def is_chain(matrix: Any, lower: Triplets) -> bool:
    """Whether the graph, less its dense nodes, seems one-dimensional, so that there is little fill to predict.

    A ball in it then grows no faster than its radius. That is ten times cheaper to see than the fill itself.
    """
    order = lower.shape[0]
    sparse = np.bincount(lower.columns) + np.bincount(lower.rows) < _DENSE_NODE * np.sqrt(order)
    matrix.set_values(np.ones(len(lower.rows)))
    ball, sizes = np.zeros(order, bool), []
    ball[(np.arange(_SEEDS) * 2 + 1) * order // (2 * _SEEDS)] = True
    for _ in range(2 * _RADIUS):
        ball = (matrix.symv((ball & sparse) * 1.0) > 0) & sparse
        sizes.append(np.count_nonzero(ball))
    matrix.set_values(lower.values)
    return bool(sizes[-1] <= min(_DOUBLED * sizes[_RADIUS - 1], order / 2))


def _work(matrix: Any, ordering: str, fill: tuple[float, float] | None = None) -> float:
    """The operations that elimination in this order would take. It is refused if its result would not fit."""
    import feral

    if fill is None:
        counts = np.array(feral.analyze(matrix, ordering=ordering).col_counts, dtype=float)
        fill = counts.sum(), counts @ counts
    entries, work = fill
    if ordering == "metis" or work <= _DISSECTED_WORK * matrix.n:
        memory.require(BYTES_PER_ENTRY * entries)
    return float(work)
