"""Placeholders in the graph for what is not a variable of the file, and the pass that fills them in.

A slot is a run of variable indices far beyond the file's own: the time, a state, a state at given times, an integral
or the members of a recurrence. So expressions are lowered once, before there is any mesh.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value, ordered, spread
from nlp_cli.algebra.groups import REDUCTIONS, Groups
from nlp_cli.core.matrices.arrays import Array

SPAN = 2**32  # indices in each slot; slot 0 holds the file's variables
OWN, TIME = 0, 1


class Along(NamedTuple):
    """A slot's values at several times: `width` of them for the first time, then for the second, and so on."""

    value: Value
    width: int


def placeholder(graph: Graph, slot: int, size: int | None) -> Node:
    return graph.variable(slot * SPAN + (0 if size is None else np.arange(size)))


def slot_of(node: Node) -> int:
    return int(np.max(node.data, initial=0)) // SPAN


def slots_in(values: Iterable[Value]) -> set[int]:
    return {slot_of(node) for node in ordered(values) if node.op == "var"}


def filled(graph: Graph, outputs: list[Output], given: Mapping[int, Value | Along], count: int = 1) -> list[Output]:
    """Copies of the outputs in `graph`, with these slots filled in.

    If any slot is given `Along` `count` times, each output becomes a family with its members for each time in turn.
    """
    copies: dict[Node, Value] = {}
    repeated: set[Node] = set()

    def for_each_time(value: Value, size: int | None) -> Value:
        """Of a node that stands in a family of this size."""
        copy = copies[value] if isinstance(value, Node) else value
        if isinstance(value, Node) and value in repeated:
            return copy if size is None or value.size is not None else graph.take(copy, np.repeat(times, size))
        return graph.take(copy, np.tile(np.arange(size or 1), count))

    def members(index: int | np.ndarray, width: int) -> np.ndarray:
        return (times[:, None] * width + index).ravel()

    times = np.arange(count)
    for node in ordered(value for value, _ in outputs):
        source = given.get(slot_of(node)) if node.op == "var" else None
        if isinstance(source, Along):
            copies[node] = graph.take(source.value, members(node.data % SPAN, source.width))
        elif source is not None:
            copies[node] = graph.take(source, node.data % SPAN)
            continue
        elif repeated.isdisjoint(node.args):
            copies[node] = graph.rebuilt(node, [copies[arg] for arg in node.args])
            continue
        elif node.op == "take":
            copies[node] = graph.take(copies[node.args[0]], members(node.data, node.args[0].size or 1))
        elif node.op in REDUCTIONS:
            terms, width = node.args[0].size or 0, node.size or 1
            groups = Groups(members(node.data.index if node.data else np.zeros(terms, np.intp), width), count * width)
            whole = copies[node.args[0]]
            is_sum = node.op == "total"
            copies[node] = graph.total(whole, count * terms, groups) if is_sum else graph.reduce(node.op, whole, groups)
        elif node.op == "matrix":
            stack = node.data
            sizes = stack.matrices * stack.order**2, stack.size
            operands = map(for_each_time, node.args, sizes)
            copies[node] = graph.matrix(
                stack._replace(matrices=count * stack.matrices), *operands, frozen=not node.degree
            )
        else:
            copies[node] = graph.apply(node.op, node.data, [for_each_time(arg, node.size) for arg in node.args])
        repeated.add(node)
    if any(isinstance(source, Along) for source in given.values()):
        return [(for_each_time(value, size), count * (1 if size is None else size)) for value, size in outputs]
    return [(copies[value] if isinstance(value, Node) else value, size) for value, size in outputs]


def evaluated(outputs: list[Output], given: Array | Mapping[int, Value | Along], count: int) -> Array:
    """Their numbers, side by side in `count` rows, once all slots are given constants. An array is the variables."""
    found = filled(Graph(), outputs, {OWN: given} if isinstance(given, np.ndarray) else given, count)
    return np.hstack([np.zeros((count, 0)), *(spread(value, size).reshape(count, -1) for value, size in found)])
