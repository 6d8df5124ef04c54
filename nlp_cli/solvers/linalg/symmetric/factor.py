"""A symmetric matrix on a fixed pattern: which library factors it, and the refinement of its solutions."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, finite, largest
from nlp_cli.core.matrices.triplets import Triplets, merged
from nlp_cli.core.running import memory
from nlp_cli.solvers.linalg.symmetric.engines import Engine, Feral, Inertia, Lapack, Qdldl
from nlp_cli.solvers.linalg.symmetric.ordering import BYTES_PER_ENTRY, choose_ordering, is_chain

_LAPACK_ORDERS = (400, 4_000)  # a smaller matrix does not repay the import; a larger would hold up Ctrl-C
_FULL = 0.2  # the share of a triangle above which sparse elimination saves nothing
_SMALL_ORDER = 500  # below this, no sparse factorization takes long enough to be worth a choice
_NULLITY = 300  # pivoting would put off so many null directions to one dense block at the end, and gain nothing
_REFINEMENTS = 8
_REFINED = 1e-13  # the relative residual at which refinement stops
_CONTRACTION = 0.5  # it also stops once a step leaves more than this share of the residual


class Factor:
    """The factors of a matrix whose pattern is fixed, and whose values `refactor` gives.

    `rows` and `columns` name each off-diagonal pair once, in either triangle; repeated places are added up.
    `signs`, for a matrix scaled to entries near 1, has the sign that each pivot should take. It allows elimination
    without pivoting, which may be unstable: the caller watches `error`, and calls `stabilize` if that is too large.
    Matrices that are given one problem's `facts` are taken to fill in alike, so only the first is analysed.
    """

    def __init__(
        self,
        order: int,
        rows: Indices,
        columns: Indices,
        signs: Array | None = None,
        facts: dict[str, Any] | None = None,
    ) -> None:
        import feral

        self.order, self.inertia = order, Inertia(0, 0, order)
        self._engine: Engine
        self.error = 0.0  # the last solution's residual, over its right side
        diagonal = np.arange(order, dtype=np.int64) * (order + 1)
        keys = np.minimum(rows, columns).astype(np.int64) * order + np.maximum(rows, columns)
        keys, places = merged(np.concatenate([keys, diagonal]))
        self._places, self._values = places[: len(rows)].copy(), np.zeros(len(keys))
        columns = keys // (order or 1)
        self._lower = Triplets(keys - columns * order, columns, self._values, (order, order))
        starts = np.append(places[len(self._places) :], len(keys))
        self._matrix = feral.CscMatrix(order, starts, self._lower.rows, self._values)
        self._signs, self._facts = signs, {} if facts is None else facts

    @cached_property
    def _engines(self) -> tuple[Qdldl | None, Engine]:
        """A quick one and a stable one. The first values decide the former's pairs."""
        order, signs, lower = self.order, self._signs, self._lower.holding(self._values)
        if _LAPACK_ORDERS[0] <= order <= _LAPACK_ORDERS[1] and len(lower.rows) > _FULL * order * order / 2:
            memory.require(BYTES_PER_ENTRY * order * order)
            return None, Lapack(lower)
        if signs is None or order < _SMALL_ORDER:
            return None, Feral(self._matrix, "amd")
        ordering = self._facts.get(__name__) or ("chain" if is_chain(self._matrix, lower) else None)
        if ordering not in (None, "amd", "chain"):
            return None, Feral(self._matrix, ordering)
        quick = Qdldl(lower, signs, ordering == "chain")
        ordering = self._facts[__name__] = ordering or choose_ordering(self._matrix, signs, quick.elimination.fill)
        return (
            (quick, Feral(self._matrix, "amd"))
            if ordering in ("amd", "chain")
            else (None, Feral(self._matrix, ordering))
        )

    @property
    def pivoted(self) -> bool:
        return not isinstance(self._engine, Qdldl)

    def refactor(self, values: Array, pivot: bool = False) -> bool:
        """Factor the matrix that has these values at the pattern's places. False if that fails."""
        if not finite(values):
            return False
        self._values = np.bincount(self._places, values, len(self._values)).astype(float, copy=False)
        self._matrix.set_values(self._values)
        quick, stable = self._engines
        return bool(quick and not pivot and self._use(quick)) or self._use(stable)

    def stabilize(self) -> bool:
        """Factor the same matrix again with pivoting, which may change `inertia`. False if nothing is gained."""
        if not isinstance(quick := self._engine, Qdldl):
            return False
        if quick.nullity(self._values) > _NULLITY or not self._use(self._engines[1]):
            self._use(quick)
        return self.pivoted

    def _use(self, engine: Engine) -> bool:
        inertia = engine.factor(self._values) if self.order else self.inertia
        if inertia is not None:
            self._engine, self.inertia = engine, inertia
        return inertia is not None

    def times(self, x: Array) -> Array:
        return self._matrix.symv(x)

    def solve(self, b: Array, tolerance: float = _REFINED) -> Array:
        """The solution, refined. That of a singular matrix means something only if `error` is then small."""
        size, self.error = largest(b), 0.0
        if size == 0:
            return np.zeros(b.shape)
        x, residual, self.error = np.zeros(self.order), np.ascontiguousarray(b, dtype=float), np.inf
        with np.errstate(all="ignore"):
            for _ in range(_REFINEMENTS):
                trial = x + self._engine.solve(residual)
                residual = b - self.times(trial)
                error, before = largest(residual) / size, self.error
                if error < before:
                    x, self.error = trial, error
                if not tolerance < error < _CONTRACTION * before:
                    break
        return x
