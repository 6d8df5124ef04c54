"""The order of elimination, chosen by the work and the memory that it would take."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running import memory

_BLOCKED_WORK = 2_500  # operations for each row, from which feral's dense blocks beat qdldl's single columns
_DISSECTED_WORK = 50_000  # the same, from which nested dissection repays the search for it
BYTES_PER_ENTRY = 24  # of a factor, with its indices and working space


def choose_ordering(matrix: Any, signs: Array, fill: tuple[float, float] | None) -> str:
    """By the work of elimination. qdldl has only "amd", whose `fill` it may know already."""
    work = _work(matrix, "amd", fill) / len(signs)
    if work > _DISSECTED_WORK and _work(matrix, "metis") / len(signs) < work / 2:
        return "metis"
    return "amd" if work <= _BLOCKED_WORK * (1 if signs.min() > 0 else 2) else "amf"  # pivoting doubles feral's time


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
