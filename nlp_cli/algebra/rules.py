"""The first and second derivatives of an elementwise node with respect to its own operands."""

from __future__ import annotations

from nlp_cli.algebra.graph import Node, Value
from nlp_cli.algebra.operators import OPERATORS


def first(node: Node) -> list[Value]:
    operands = node.operands
    a, b = operands[0], operands[-1]
    match node.op:
        case "lin":
            return list(node.data[0])
        case "mul":
            return [b, a]
        case "div":
            return [1.0 / b, -node / b]
        case "powc":
            return [node.data * a ** (node.data - 1)]
    rule = OPERATORS[node.data].first
    assert rule, f"{node.data} has no rule for its derivative"
    return rule(node.graph.call, node, *operands)


def second(node: Node) -> dict[tuple[int, int], tuple[Value, Value]]:
    """With respect to operands (i, j), i <= j, each as two factors. Those not listed are zero."""
    operands = node.operands
    a, b = operands[0], operands[-1]
    match node.op:
        case "lin" | "take" | "total" | "peak":
            return {}
        case "mul":
            return {(0, 1): (1.0, 1.0)}
        case "div":
            return {(0, 1): (-1.0 / b, 1.0 / b), (1, 1): (2.0 * node / b, 1.0 / b)}
        case "powc":
            return {(0, 0): (node.data * (node.data - 1) * a ** (node.data - 2), 1.0)}
    rule = OPERATORS[node.data].second
    assert rule, f"{node.data} has no rule for its second derivative"
    return rule(node.graph.call, node, *operands)
