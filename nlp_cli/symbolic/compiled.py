"""A Function made of generated code. Derivatives are written when first asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Matrix, stack
from nlp_cli.core.problem import Function
from nlp_cli.symbolic.assembly import Pattern, added, product
from nlp_cli.symbolic.program import Program

if TYPE_CHECKING:
    from nlp_cli.symbolic.compiler import Compiler


class Matrices(NamedTuple):
    """A program, and the matrices that its results fill, in turn."""

    program: Program
    patterns: list[Pattern]

    def filled(self, values: list[Any]) -> list[Matrix | None]:
        """None stands for a matrix with no entries."""
        matrices, first = [], 0
        for pattern in self.patterns:
            matrices.append(pattern(values[first : first + pattern.count]) if pattern.entries else None)
            first += pattern.count
        return matrices


class CompiledFunction(Function):
    """`sizes` has each output's family size, or None for a scalar."""

    def __init__(self, program: Program, sizes: list[int | None], affine: bool, compiler: Compiler) -> None:
        self.program, self.affine = program, affine
        self.sizes = [] if all(size is None for size in sizes) else sizes
        self.size = sum(1 if size is None else size for size in sizes)
        self.compiler: Compiler | None = compiler
        self._first: Matrices | None = None
        self._second: Matrices | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Finish compiling, so that the graph can stay behind."""
        return self.__dict__ | {"_first": self.first, "_second": self.second, "compiler": None}

    @property
    def first(self) -> Matrices:
        if self._first is None:
            assert self.compiler
            self._first = self.compiler.jacobian()
        return self._first

    @property
    def second(self) -> Matrices | None:
        """None if the exact Hessian is too large to write out."""
        if self._second is None and self.compiler:
            self._second = self.compiler.hessian()
        return self._second

    def values(self, x: Array) -> Array:
        parts = self.program(x)
        if not self.sizes:
            return np.array(parts)
        if len(parts) == 1 and np.ndim(parts[0]):
            return parts[0]
        return np.concatenate([np.broadcast_to(p, (1 if s is None else s,)) for p, s in zip(parts, self.sizes, strict=True)])

    def jacobian(self, x: Array) -> Matrix:
        program, patterns = self.first
        if len(patterns) == 2:
            return patterns[0](program(x))
        return self._chained(x, len(patterns))[0]

    def _chained(self, x: Array, count: int) -> tuple[Matrix, Matrix]:
        """The Jacobian of the last stage among the first `count` patterns, and that of all stages before it."""
        program, patterns = self.first
        matrices = Matrices(program, patterns[:count]).filled(program(x))
        stage = earlier = None
        for k in range(0, count, 2):
            if stage is not None:
                earlier = stage if earlier is None else stack([earlier, stage])
            stage = _combined(matrices[k], matrices[k + 1], earlier)
            stage = patterns[k]([]) if stage is None else stage
        return stage, earlier

    def hessian(self, x: Array, weights: Array) -> Matrix:
        second = self.second
        if second is None:
            return super().hessian(x, weights)
        values = second.program(x, weights)
        if not any(pattern.entries for pattern in second.patterns[1:]):
            half = second.patterns[0](values)
        else:
            direct, mixed, inner = second.filled(values)
            last, earlier = self._chained(x, len(self.first.patterns) - 2)
            chain = last if earlier is None else stack([earlier, last])
            half = _combined(direct, chain.T, _combined(mixed, inner, chain))
        return half + half.T

    def jacobian_range(self, lower: Array, upper: Array) -> tuple[Matrix, Matrix] | None:
        from nlp_cli.symbolic.intervals import jacobian_range

        return jacobian_range(*self.first, lower, upper)


def _combined(direct: Matrix | None, left: Matrix | None, right: Matrix) -> Matrix:
    """direct + left @ right."""
    if left is None:
        return direct
    return product(left, right) if direct is None else added(direct, product(left, right))
