"""A declared family, and the way from subscripts to its members."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Value
from nlp_cli.core import limits
from nlp_cli.core.arrays import Array, Indices
from nlp_cli.reading.syntax import Expr


class Members:
    """`values` has an entry for each member. `positions` is set when they do not simply fill their box in order."""

    def __init__(
        self, values: Value, lows: list[int], shape: tuple[int, ...], positions: Indices | None = None
    ) -> None:
        self.values, self.lows, self.shape, self.positions = values, lows, shape, positions
        self.size = int(np.prod(shape)) if positions is None else int((positions >= 0).sum())

    @classmethod
    def of_table(cls, table: Array) -> Members:
        """A list or matrix, which counts from 1."""
        return cls(table.ravel(), [1] * table.ndim, table.shape)

    @classmethod
    def at(cls, subscripts: Indices, values: Value, heading: Expr) -> Members:
        count, rank = subscripts.shape
        if not count:
            return cls(values, [1] * rank, (0,) * rank)
        lows = subscripts.min(axis=0)
        shape = tuple((subscripts.max(axis=0) - lows + 1).tolist())
        if np.prod(shape, dtype=float) > 2 * limits.GENERATOR_TERMS:
            message = f"the subscripts of '{heading.value}' span more than {2 * limits.GENERATOR_TERMS:,} places"
            raise heading.error(message, "Number the members 1..n, and keep their subscripts as data.")
        flat = np.ravel_multi_index(tuple((subscripts - lows).T), shape)
        if count == np.prod(shape) and (flat == np.arange(count)).all():
            return cls(values, lows.tolist(), shape)
        positions = np.full(np.prod(shape), -1)
        positions[flat] = np.arange(count)
        members = cls(values, lows.tolist(), shape, positions)
        if members.size < count:
            raise heading.error(f"some subscripts of '{heading.value}' occur twice")
        return members

    def extent(self) -> str:
        return ", ".join(f"{low}..{low + size - 1}" for low, size in zip(self.lows, self.shape, strict=True))

    def locate(self, subscripts: list[Value]) -> Value:
        """The members with these whole-number subscripts, and -1 where there is none."""
        flat, inside = 0, True
        for subscript, low, size in zip(subscripts, self.lows, self.shape, strict=True):
            inside = inside & (subscript >= low) & (subscript < low + size)
            flat = flat * size + (subscript - low)
        found = np.where(inside, flat, -1).astype(np.intp)
        return (found if self.positions is None else np.where(inside, self.positions[found], -1))[()]
