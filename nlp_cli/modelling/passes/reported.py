"""Functions that only a report needs, such as `define`d values. They cost nothing until they are asked for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Matrix
from nlp_cli.core.problems.function import Function
from nlp_cli.core.running.stopping import exclusively

if TYPE_CHECKING:  # a cached problem is used without the compiler
    from nlp_cli.algebra.derivatives import Output
    from nlp_cli.algebra.graph import Graph
    from nlp_cli.algebra.program import Program


class Reported(Function):
    """A pickled copy leaves the graph behind, so it has a Jacobian only if it is `differentiable`."""

    def __init__(self, graph: Graph, outputs: list[Output], n: int, differentiable: bool = False) -> None:
        self._source: tuple[Graph, list[Output], int] | None = graph, outputs, n
        self._constants = [value if isinstance(value, float | np.ndarray) else None for value, _ in outputs]
        self._sizes = [1 if size is None else size for _, size in outputs]
        self.size, self.differentiable = sum(self._sizes), differentiable

    def __getstate__(self) -> dict[str, Any]:
        finished = {"_program": self._program, "_compiled": self._compiled if self.differentiable else None}
        return self.__dict__ | finished | {"_source": None}

    @cached_property
    def _program(self) -> Program | None:
        from nlp_cli.algebra.codegen import generate

        assert self._source
        nodes = [value for (value, _), known in zip(self._source[1], self._constants, strict=True) if known is None]
        return exclusively(lambda: generate(nodes)) if nodes else None

    @cached_property
    def _compiled(self) -> Function:
        from nlp_cli.algebra.compiler import compile_function

        source = self._source
        assert source
        return exclusively(lambda: compile_function(*source))

    def values(self, x: Array) -> Array:
        computed, result, first = iter(self._program(x) if self._program else ()), np.empty(self.size), 0
        for known, size in zip(self._constants, self._sizes, strict=True):
            result[first : first + size] = next(computed) if known is None else known
            first += size
        return result

    def jacobian(self, x: Array) -> Matrix:
        return self._compiled.jacobian(x)
