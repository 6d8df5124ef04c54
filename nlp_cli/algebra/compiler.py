"""Graph expressions into a CompiledFunction: differentiate, write programs, and lay out the matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern
from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.compiled import CompiledFunction, TwoOrders
from nlp_cli.algebra.derivatives import Derivatives, Layout, Output
from nlp_cli.algebra.functions.matrices import MATRIX_FUNCTIONS
from nlp_cli.algebra.functions.special import DEFERRED
from nlp_cli.algebra.graph import Graph, Node, TooLarge, Value, ordered
from nlp_cli.algebra.program import Matrices
from nlp_cli.core.errors import InputError

_HESSIAN_NODES = 300_000  # beyond this, writing the Hessian out takes longer than differencing the gradient


def compile_function(graph: Graph, outputs: list[Output], n: int) -> CompiledFunction:
    values, sizes = [value for value, size in outputs if size != 0], [size for _, size in outputs if size != 0]
    affine = all(graph.wrap(value).degree < 2 for value in values)
    values = values if affine else evaluable(graph, values)
    program = generate(list(map(graph.wrap, values)))

    def compiler(values: list[Value]) -> Compiler:
        return Compiler(graph, list(zip(values, sizes, strict=True)), n)

    if affine or MATRIX_FUNCTIONS.keys().isdisjoint(program.functions):
        return CompiledFunction(program, sizes, affine, compiler(values))
    from nlp_cli.algebra.rewrites.matrices import expanded

    first, second = (compiler(expanded(graph, values, curved)) for curved in (False, True))
    return TwoOrders(program, sizes, first, second)


def evaluable(graph: Graph, values: list[Value]) -> list[Value]:
    """The same values, in the form in which they are computed."""
    if not any(map(_may_be_rewritten, ordered(values))):
        return values
    from nlp_cli.algebra.rewrites.logarithms import stable

    return stable(graph, values)


def _may_be_rewritten(node: Node) -> bool:
    if node.op == "call" and node.data == "pow":
        return node.size is not None and all(arg.degree for arg in node.args)
    return node.op == "matrix" or (node.op == "call" and node.data in ("log", "xlogy", "gamma", DEFERRED))


class Compiler:
    def __init__(self, graph: Graph, outputs: list[Output], n: int) -> None:
        self.graph, self.outputs, self.n = graph, outputs, n
        self._gave_up = False

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.graph, self.outputs, self.n)

    @np.errstate(all="ignore")
    def jacobian(self) -> Matrices:
        try:
            return self._matrices(self._derivatives.jacobian())
        except TooLarge as error:
            raise InputError(f"with its derivatives, the model has more than {error}") from None

    @np.errstate(all="ignore")
    def hessian(self) -> Matrices | None:
        if self._gave_up:
            return None
        derivatives, usual = self._derivatives, self.graph.most_nodes
        self.graph.most_nodes = len(self.graph.nodes) + _HESSIAN_NODES
        try:
            return self._matrices(derivatives.hessian())
        except TooLarge:
            self._gave_up = True
            return None
        finally:
            self.graph.most_nodes = usual

    def _matrices(self, layouts: list[Layout]) -> Matrices:
        patterns = []
        values: list[Any] = []
        for shape, pieces in layouts:
            fixed = [(p.rows, p.columns, p.size, p.value) for p in pieces if not isinstance(p.value, Node)]
            single = [p for p in pieces if isinstance(p.value, Node) and p.size is None]
            families = [p for p in pieces if isinstance(p.value, Node) and p.size is not None]
            values += [piece.value for piece in single + families]
            places = [(p.rows, p.columns, p.size) for p in families]
            patterns.append(Pattern(shape, [piece[:2] for piece in single], places, _gathered(fixed)))
        return Matrices(generate(values), patterns)


def _gathered(fixed: list[Any]) -> list[Any]:
    """Constant pieces, with the single entries joined into one."""
    single = [piece for piece in fixed if piece[2] is None]
    if not single:
        return fixed
    rows, columns, _, values = zip(*single, strict=True)
    return [(np.array(rows), np.array(columns), len(rows), np.array(values)), *(p for p in fixed if p[2] is not None)]
