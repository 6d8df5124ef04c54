"""A Function made of programs. Derivatives are written when first asked for, by one thread at a time."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from nlp_cli.algebra.assembly import Pattern, added, product
from nlp_cli.algebra.enclosure import CompiledEnclosure
from nlp_cli.algebra.program import Matrices, Program
from nlp_cli.algebra.sparsity import Chain
from nlp_cli.core.matrices.arrays import Array, Matrix, stack
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.function import Enclosure, Function
from nlp_cli.core.running.stopping import exclusively


class Differentiator(Protocol):
    """What writes a function's derivatives."""

    def jacobian(self) -> Matrices: ...

    def hessian(self) -> Matrices | None: ...


class _Shared(NamedTuple):
    """The derivatives of a function, at other values of its parameters."""

    function: CompiledFunction
    values: Array

    def jacobian(self) -> Matrices:
        return self.function.first.with_parameters(self.values)

    def hessian(self) -> Matrices | None:
        return (second := self.function.second) and second.with_parameters(self.values)


class CompiledFunction(Function):
    """`sizes` has each output's family size, or None for a scalar."""

    def __init__(self, program: Program, sizes: list[int | None], affine: bool, compiler: Differentiator) -> None:
        self.program, self.affine = program, affine
        self.sizes = [] if all(size is None for size in sizes) else sizes
        self.size = sum(1 if size is None else size for size in sizes)
        self.compiler: Differentiator | None = compiler
        self._first: Matrices | None = None
        self._second: Matrices | None = None
        self._chain = Chain()

    def __getstate__(self) -> dict[str, Any]:
        """Finish compiling, so that the graph can stay behind."""
        return self.__dict__ | {"_first": self.first, "_second": self.second, "compiler": None, "_chain": Chain()}

    def with_parameters(self, values: Array) -> CompiledFunction:
        """A copy that shares its code, and its plans for sparse products."""
        other = object.__new__(type(self))
        other.__dict__ = self.__dict__ | {"_first": None, "_second": None}
        other.program, other.compiler = self.program.with_parameters(values), _Shared(self, values)
        return other

    @property
    def first(self) -> Matrices:
        return self._first or exclusively(self._write_first)

    @property
    def second(self) -> Matrices | None:
        """None if the exact Hessian is too large to write out."""
        return self._second or (exclusively(self._write_second) if self.compiler else None)

    def _write_first(self) -> Matrices:
        if self._first is None:
            assert self.compiler
            self._first = self.compiler.jacobian()
        return self._first

    def _write_second(self) -> Matrices | None:
        if self._second is None and self.compiler:
            self._second = self.compiler.hessian()
        return self._second

    def values(self, x: Array) -> Array:
        parts = self.program(x)
        if not self.sizes:
            return np.array(parts)
        if len(parts) == 1 and np.ndim(parts[0]):
            return parts[0]
        return np.concatenate(
            [np.broadcast_to(p, (1 if s is None else s,)) for p, s in zip(parts, self.sizes, strict=True)]
        )

    def jacobian(self, x: Array) -> Matrix:
        program, patterns = self.first
        if len(patterns) == 2:
            return patterns[0](program(x))
        return self._chained(x, len(patterns))[0]

    def _chained(self, x: Array, count: int) -> tuple[Matrix, Matrix]:
        """The Jacobian of the last stage among the first `count` patterns, and that of all stages before it."""
        patterns, values = self.first.patterns, self.first.results(x)
        stage, earlier = patterns[0](values[0]), None
        for k in range(2, count, 2):
            earlier = stage if earlier is None else stack([earlier, stage])
            stage = _combined(patterns[k : k + 2], values[k : k + 2], earlier)
        return stage, earlier

    def hessian(self, x: Array, weights: Array) -> Matrix:
        second = self.second
        if second is None:
            return super().hessian(x, weights)
        direct, mixed, inner = second.patterns
        if not (mixed.entries or inner.entries):
            half = direct(second.program(x, weights))
        else:
            values = second.results(x, weights)
            last, earlier = self._chained(x, len(self.first.patterns) - 2)
            chain = last if earlier is None else stack([earlier, last])
            half = product(chain.T, _combined([mixed, inner], values[1:], chain))
            half = added(half, direct(values[0])) if direct.entries else half
        return half + half.T

    def jacobian_triplets(self, x: Array) -> Triplets:
        return self._chain.jacobian(self.first, x) or super().jacobian_triplets(x)

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        found = self.second and self._chain.hessian(self.first, self.second, x, weights)
        return found or super().hessian_triplets(x, weights)

    def enclose(self, x: Ball) -> Enclosure:
        return CompiledEnclosure(self, x)

    def value_range(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        from nlp_cli.algebra.boxes import value_range

        return value_range(self.program, self.sizes, lower, upper)

    def value_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        from nlp_cli.algebra.outward import value_bounds

        return value_bounds(self.program, self.sizes, lower, upper)

    def jacobian_range(self, lower: Array, upper: Array) -> tuple[Matrix, Matrix] | None:
        from nlp_cli.algebra.boxes import jacobian_range

        return jacobian_range(*self.first, lower, upper)


class TwoOrders(CompiledFunction):
    """Its gradient comes from an expression that is right to first order only, and its Hessian from a dearer one."""

    def __init__(
        self, program: Program, sizes: list[int | None], first: Differentiator, second: Differentiator
    ) -> None:
        super().__init__(program, sizes, False, first)
        self._curved = CompiledFunction(program, sizes, False, second)

    def with_parameters(self, values: Array) -> CompiledFunction:
        other: Any = super().with_parameters(values)
        other._curved = self._curved.with_parameters(values)
        return other

    @property
    def second(self) -> None:
        return None

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self._curved.hessian(x, weights)

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        return self._curved.hessian_triplets(x, weights)


def _combined(patterns: list[Pattern], values: list[list[Any]], right: Matrix) -> Matrix:
    """first + second @ right, without building either if it has no entries."""
    if not patterns[1].entries:
        return patterns[0](values[0])
    chained = patterns[1].times(values[1], right)
    return added(patterns[0](values[0]), chained) if patterns[0].entries else chained
