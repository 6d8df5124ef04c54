"""Reductions of a vector, as a whole or group by group."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices

_FAR = 1e150  # beyond any exponent, and yet its square is finite


class Groups:
    """Which of `count` results each entry of a vector goes to."""

    def __init__(self, index: Indices, count: int) -> None:
        self.index, self.count = index, count
        width = len(index) // max(count, 1)
        regular = width * count == len(index) > 0 and (index.reshape(count, width) == np.arange(count)[:, None]).all()
        self.width = width if regular else 0  # equal consecutive groups reduce as the rows of a table


def total(values: Array, groups: Groups | None = None) -> Any:
    if groups is None:
        return values.sum()
    if groups.width:
        return values.reshape(groups.count, groups.width) @ np.ones(groups.width)
    return np.bincount(groups.index, values, groups.count).astype(float, copy=False)


def peak(values: Array, groups: Groups | None = None) -> Any:
    if groups is None:
        return values.max()
    peaks = np.full(groups.count, -np.inf)
    np.maximum.at(peaks, groups.index, values)
    return peaks


def leader(values: Array, groups: Groups | None = None) -> Array:
    """1 at the first largest entry of each group, 0 elsewhere."""
    marks = np.zeros(len(values))
    if groups is None:
        marks[values.argmax()] = 1
    else:
        tops = np.flatnonzero(values == peak(values, groups)[groups.index])
        marks[tops[np.unique(groups.index[tops], return_index=True)[1]]] = 1
    return marks


def summit(values: Array, groups: Groups | None = None) -> Any:
    """The peak, kept finite, as a shift that cancels from the expression around it. It has no derivative or kink."""
    return np.clip(peak(values, groups), -_FAR, _FAR)


REDUCTIONS: dict[str, Any] = {"total": total, "peak": peak, "leader": leader, "summit": summit}
