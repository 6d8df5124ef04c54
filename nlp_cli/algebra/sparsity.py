"""The chain rule on triplets whose places are worked out once, so that each later evaluation is only arithmetic."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern
from nlp_cli.algebra.program import Matrices
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.matrices.triplets import Triplets, merged, summed

_FEW_TERMS = 500_000  # a product of so few terms is always spelled out
_FEW_DENSE = 50_000  # the same for full factors, since BLAS takes those without the import of scipy
_TERMS_PER_ENTRY = 12  # beyond this many for each entry of its factors, a product is better left to BLAS or scipy


class _TooFull(Exception):
    """A product has so many terms that listing them would cost more than it saves."""


class _Sum:
    """Adds lists of entries, giving each place once and row by row."""

    def __init__(self, parts: list[Triplets], shape: tuple[int, int]) -> None:
        keys = np.concatenate([part.rows * shape[1] + part.columns for part in parts])
        keys, self.places = merged(keys)
        self.result = Triplets(*np.divmod(keys, shape[1] or 1), np.zeros(0), shape)

    def __call__(self, parts: list[Triplets]) -> Triplets:
        values = np.concatenate([part.values for part in parts])
        return self.result.holding(summed(self.places, values, len(self.result.rows)))


class _Product:
    """Lists the terms of left @ right. The entries of `right` must come row by row."""

    def __init__(self, left: Triplets, right: Triplets) -> None:
        lengths = np.bincount(right.rows, minlength=right.shape[0])
        counts = lengths[left.columns]
        if counts.sum() > max(_FEW_TERMS, _TERMS_PER_ENTRY * (len(left.rows) + len(right.rows))):
            raise _TooFull
        self.left: Indices = np.repeat(np.arange(len(counts)), counts)
        offsets = (np.cumsum(lengths) - lengths)[left.columns] - (np.cumsum(counts) - counts)
        self.right: Indices = np.arange(len(self.left)) + offsets[self.left]
        shape = (left.shape[0], right.shape[1])
        self.result = Triplets(left.rows[self.left], right.columns[self.right], np.zeros(0), shape)

    def __call__(self, left: Triplets, right: Triplets) -> Triplets:
        return self.result.holding(left.values[self.left] * right.values[self.right])


class Chain:
    """One function's derivatives. Each step is planned when it is first taken, and kept under its name.

    With T the Jacobian of the intermediates, J = Jx + Ju T, and H = M + M' for M = Mxx + T'(Mux + Muu T).
    """

    def __init__(self) -> None:
        self._steps: dict[Any, Any] = {}
        self._too_full: set[str] = set()

    def jacobian(self, first: Matrices, x: Array) -> Triplets | None:
        """None if it is too full for this treatment."""
        return self._unless_full("J", lambda: self._stages(first.patterns, first.results(x))[-1])

    def hessian(self, first: Matrices, second: Matrices, x: Array, weights: Array) -> Triplets | None:
        """The lower triangle, or None as above."""
        return self._unless_full("H", lambda: self._hessian(first, second, x, weights))

    def _unless_full(self, name: str, work: Callable[[], Triplets]) -> Triplets | None:
        try:
            return None if name in self._too_full else work()
        except _TooFull:
            self._too_full.add(name)
            return None

    def _hessian(self, first: Matrices, second: Matrices, x: Array, weights: Array) -> Triplets:
        # Each row of a dense T gives n**2 terms. That is seen here, before the costly plan for T is made.
        rows = sum(stage.shape[0] for stage in first.patterns[:-2:2] if stage.entries >= np.prod(stage.shape))
        if len(x) > 2 * _TERMS_PER_ENTRY and min(rows, second.patterns[2].entries) * len(x) ** 2 > _FEW_DENSE:
            raise _TooFull
        patterns, values = second.patterns, second.results(x, weights)
        parts = [patterns[0].triplets(values[0])]
        if patterns[1].entries or patterns[2].entries:
            chain = self._stacked("T", self._stages(first.patterns[:-2], first.results(x)))
            right = self._combined("Mu", patterns[1:], values[1:], chain)
            transposed = Triplets(chain.columns, chain.rows, chain.values, chain.shape[::-1])
            parts.append(self._product("M", transposed, right))
        if "H" not in self._steps:
            folded = [Triplets(np.maximum(*part[:2]), np.minimum(*part[:2]), *part[2:]) for part in parts]
            total = _Sum(folded, patterns[0].shape)
            self._steps["H"] = total, np.flatnonzero(total.result.rows == total.result.columns)
        total, diagonal = self._steps["H"]
        triangle = total(parts)
        triangle.values[diagonal] *= 2
        return triangle

    def _stages(self, patterns: list[Pattern], values: list[list[Any]]) -> list[Triplets]:
        stages: list[Triplets] = []
        for k in range(0, len(patterns), 2):
            earlier = self._stacked(k, stages) if patterns[k + 1].entries else None
            stages.append(self._combined(k, patterns[k : k + 2], values[k : k + 2], earlier))
        return stages

    def _combined(
        self, name: Any, patterns: list[Pattern], values: list[list[Any]], right: Triplets | None
    ) -> Triplets:
        """first + second @ right."""
        parts = [patterns[0].triplets(values[0])]
        if right is not None:
            parts.append(self._product(name, patterns[1].triplets(values[1]), right))
        if ("sum", name) not in self._steps:
            self._steps["sum", name] = _Sum(parts, patterns[0].shape)
        return self._steps["sum", name](parts)

    def _product(self, name: Any, left: Triplets, right: Triplets) -> Triplets:
        if ("product", name) not in self._steps:
            self._steps["product", name] = _Product(left, right)
        return self._steps["product", name](left, right)

    def _stacked(self, name: Any, blocks: list[Triplets]) -> Triplets:
        if len(blocks) == 1:
            return blocks[0]
        if ("stack", name) not in self._steps:
            firsts: Array = np.cumsum([0, *(block.shape[0] for block in blocks)])
            rows = np.concatenate([block.rows + first for block, first in zip(blocks, firsts, strict=False)])
            columns = np.concatenate([block.columns for block in blocks])
            self._steps["stack", name] = Triplets(rows, columns, np.zeros(0), (int(firsts[-1]), blocks[0].shape[1]))
        return self._steps["stack", name].holding(np.concatenate([block.values for block in blocks]))
