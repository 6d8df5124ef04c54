"""Functions that only a report needs, such as `define`d values. They cost nothing until they are asked for."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, spread
from nlp_cli.algebra.program import Program
from nlp_cli.core.arrays import Array, Matrix
from nlp_cli.core.function import Function


class Reported(Function):
    """A pickled copy leaves the graph behind, so it has a Jacobian only if it is `differentiable`."""

    def __init__(self, graph: Graph, outputs: list[Output], n: int, differentiable: bool = False) -> None:
        self._source: tuple[Graph, list[Output], int] | None = graph, outputs, n
        self._constants = [(None if isinstance(value, Node) else value, size) for value, size in outputs]
        self.size = sum(1 if size is None else size for _, size in outputs)
        self.differentiable = differentiable

    def __getstate__(self) -> dict[str, Any]:
        finished = {"_program": self._program, "_compiled": self._compiled if self.differentiable else None}
        return self.__dict__ | finished | {"_source": None}

    @cached_property
    def _program(self) -> Program | None:
        assert self._source
        nodes = [value for value, _ in self._source[1] if isinstance(value, Node)]
        return generate(nodes) if nodes else None

    @cached_property
    def _compiled(self) -> Function:
        assert self._source
        return compile_function(*self._source)

    def values(self, x: Array) -> Array:
        computed = iter(self._program(x) if self._program else ())
        parts = [spread(next(computed) if value is None else value, size) for value, size in self._constants]
        return np.concatenate([[], *parts])

    def jacobian(self, x: Array) -> Matrix:
        return self._compiled.jacobian(x)
