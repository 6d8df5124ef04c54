"""Functions that only a report needs, such as `define`d values. They cost nothing until they are asked for."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Matrix
from nlp_cli.core.problems.function import Function
from nlp_cli.core.running.stopping import exclusively

if TYPE_CHECKING:  # a cached problem is used without the compiler
    from nlp_cli.algebra.compiled import CompiledFunction
    from nlp_cli.algebra.derivatives import Output
    from nlp_cli.algebra.graph import Graph
    from nlp_cli.algebra.program import Program


class Reported(Function):
    """A pickled copy leaves the graph behind. It has its Jacobian ready if it is `differentiable`, and otherwise keeps
    a record of the expressions to write it from."""

    def __init__(self, graph: Graph, outputs: list[Output], n: int, differentiable: bool = False) -> None:
        self._source: tuple[Graph, list[Output], int] | None = graph, outputs, n
        self._constants = [value if isinstance(value, float | np.ndarray) else None for value, _ in outputs]
        self._sizes = [1 if size is None else size for _, size in outputs]
        self.size, self.differentiable = sum(self._sizes), differentiable
        self._origin: Reported | None = None  # which has the code, if this is a copy with other parameters
        self._parameters: Any = None

    def with_parameters(self, values: Array) -> Reported:
        other = object.__new__(Reported)
        other.__dict__ = self.__dict__ | {"_program": self._program and self._program.with_parameters(values)}
        other.__dict__.pop("_compiled", None)
        other._origin, other._parameters = self, values
        return other

    def __getstate__(self) -> dict[str, Any]:
        state = self.__dict__ | {"_program": self._program, "_source": None, "_origin": None}
        if self.differentiable:
            state["_compiled"] = self._compiled
        elif self._source:
            from nlp_cli.modelling.fitting.copies import recorded

            graph, outputs, n = self._source
            state["_record"] = recorded([(graph.wrap(value), size) for value, size in outputs], self._parameters), n
        return state

    @cached_property
    def _program(self) -> Program | None:
        from nlp_cli.algebra.codegen import generate
        from nlp_cli.algebra.compiler import evaluable

        assert self._source
        nodes = [value for (value, _), known in zip(self._source[1], self._constants, strict=True) if known is None]
        graph = self._source[0]
        return exclusively(lambda: generate(list(map(graph.wrap, evaluable(graph, nodes))))) if nodes else None

    @cached_property
    def _compiled(self) -> CompiledFunction:
        from nlp_cli.algebra.compiler import compile_function

        if self._origin:
            return self._origin._compiled.with_parameters(self._parameters)
        if (source := self._source) is None:
            from nlp_cli.modelling.fitting.copies import replayed

            tape, n = self.__dict__["_record"]
            outputs = replayed(tape)
            source = outputs[0][0].graph, outputs, n
        return exclusively(lambda: compile_function(*source))

    def values(self, x: Array) -> Array:
        computed, result, first = iter(self._program(x) if self._program else ()), np.empty(self.size), 0
        for known, size in zip(self._constants, self._sizes, strict=True):
            result[first : first + size] = next(computed) if known is None else known
            first += size
        return result

    def jacobian(self, x: Array) -> Matrix:
        return self._compiled.jacobian(x)
