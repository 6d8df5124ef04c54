"""Copies of expressions in a graph of their own: to store them, or to evaluate them on other rows of data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.core.matrices.arrays import Array, Indices

Tape: TypeAlias = tuple[list[tuple[str, Any, list[int]]], list[tuple[int, int | None]]]

ELEMENTWISE = ("lin", "mul", "div", "powc", "call")
_UNROLLED = 24  # the longest inner sum that is written out term by term


def recorded(outputs: list[Output], parameters: Any = None) -> Tape:
    """The expressions as plain data, without the rest of their graph, and with these values for any parameters."""
    nodes = ordered(node for node, _ in outputs)
    place = {node: k for k, node in enumerate(nodes)}
    steps = [(node.op, node.data, [place[arg] for arg in node.args]) for node in nodes]
    if parameters is not None:
        steps = [("const", float(parameters[step[1]]), []) if step[0] == "parameter" else step for step in steps]
    return steps, [(place[node], size) for node, size in outputs]


@np.errstate(all="ignore")
def replayed(tape: Tape) -> list[Output]:
    graph = Graph()
    values: list[Value] = []
    for op, data, args in tape[0]:
        values.append(graph.apply(op, data, [values[k] for k in args]))
    return [(graph.wrap(values[k]), size) for k, size in tape[1]]


class Copier:
    """Builds copies in one new graph."""

    def __init__(self) -> None:
        self.graph = Graph()

    def whole(self, top: Node, column: Callable[[Array], Array] = lambda values: values) -> Value:
        """The same expression, with each column of data passed through `column`."""
        copies: dict[Node, Value] = {}
        for node in ordered([top]):
            data = column(node.data) if node.op == "const" and node.size is not None else node.data
            copies[node] = self.graph.apply(node.op, data, [copies[arg] for arg in node.args])
        return copies[top]

    def rows(self, top: Node, rows: Indices) -> Value:
        """Some members of a family. Picks move down to the data, and short inner sums are written out."""
        nodes, seen = [top], {top}
        for node in nodes:
            if node.op in ELEMENTWISE:
                nodes += [arg for arg in dict.fromkeys(node.args) if arg not in seen]
                seen.update(node.args)
        copies: dict[Node, Value] = {}
        for node in sorted(nodes, key=lambda node: node.id):
            if node.op in ELEMENTWISE:
                copies[node] = self.graph.apply(node.op, node.data, [copies[arg] for arg in node.args])
            else:
                copies[node] = self._source(node, rows)
        return copies[top]

    def _source(self, node: Node, rows: Indices) -> Value:
        if node.size is None:
            return self.whole(node)
        if node.op in ("const", "var"):
            return self.graph.apply(node.op, node.data[rows], [])
        if node.op == "take":
            return self.rows(node.args[0], node.data[rows])
        if node.op == "total" and 0 < (width := node.data.width) <= _UNROLLED:
            return self.graph.linear((1.0, self.rows(node.args[0], rows * width + k)) for k in range(width))
        return self.graph.take(self.whole(node), rows)
