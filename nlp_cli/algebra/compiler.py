"""Graph expressions into a CompiledFunction: differentiate, generate code, and lay out the matrices."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern
from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.compiled import CompiledFunction
from nlp_cli.algebra.derivatives import Derivatives, Layout, Output
from nlp_cli.algebra.functions.special import DEFERRED
from nlp_cli.algebra.graph import Graph, Node, TooLarge, Value, ordered
from nlp_cli.algebra.program import Matrices
from nlp_cli.core.errors import InputError

_REWRITTEN = ("log", "xlogy", "gamma", DEFERRED)
_HESSIAN_NODES = 300_000  # beyond this, writing the Hessian out takes longer than differencing the gradient


def compile_function(graph: Graph, outputs: list[Output], n: int) -> CompiledFunction:
    outputs = [output for output in outputs if output[1] != 0]
    affine = all(graph.wrap(value).degree < 2 for value, _ in outputs)
    values = evaluable(graph, [value for value, _ in outputs])
    outputs, nodes = (
        [(value, size) for value, (_, size) in zip(values, outputs, strict=True)],
        list(map(graph.wrap, values)),
    )
    return CompiledFunction(generate(nodes), [size for _, size in outputs], affine, Compiler(graph, outputs, n))


def evaluable(graph: Graph, values: list[Value]) -> list[Value]:
    """The same values, in the form in which they are computed."""
    if not any(node.op == "matrix" or (node.op == "call" and node.data in _REWRITTEN) for node in ordered(values)):
        return values
    from nlp_cli.algebra.rewrites.logarithms import stable

    return stable(graph, values)


def _differentiable(graph: Graph, outputs: list[Output]) -> list[Output]:
    copies: dict[Node, Value] = {}
    for node in ordered(value for value, _ in outputs):
        if node.op == "matrix" or (copies and any(arg in copies for arg in node.args)):
            from nlp_cli.algebra.rewrites.matrices import to_second_order

            operands = [copies.get(arg, operand) for arg, operand in zip(node.args, node.operands, strict=True)]
            copies[node] = to_second_order(node, operands) if node.op == "matrix" else graph.rebuilt(node, operands)
    return [(copies.get(value, value) if isinstance(value, Node) else value, size) for value, size in outputs]


class Compiler:
    def __init__(self, graph: Graph, outputs: list[Output], n: int) -> None:
        self.graph, self.outputs, self.n = graph, outputs, n
        self._gave_up = False

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self.graph, _differentiable(self.graph, self.outputs), self.n)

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
