"""Finding the kinks, jumps and cases that are left in a problem, and making each depend on an input of its own."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.problems.switches import Switches


@np.errstate(all="ignore")
def opened(
    graph: Graph, objective: list[Output], constraints: list[Output], residuals: list[Output], n: int
) -> Switches | None:
    """None if there are none. Functions that switch on the same argument share one input."""
    copies: dict[Node, Value] = {}
    inputs: dict[tuple[Value, bool, bytes], tuple[Node, list[bool]]] = {}  # by u and breakpoints; whether it jumps
    count, tables = 0, []
    nodes = ordered(value for value, _ in objective + constraints + residuals)
    for node in nodes:
        operands = [copies.get(arg, operand) for arg, operand in zip(node.args, node.operands, strict=True)]
        if node.op == "call" and (switch := OPERATORS[node.data].switch):
            u = operands[0] - (operands[1] if len(operands) > 1 else switch.offset)
            side = u  # a constant, as in max(x, x), decides by itself
            if isinstance(u, Node):
                knots = b"" if switch.knots is None else switch.knots.tobytes()
                if (key := (u, switch.periodic, knots)) not in inputs:
                    inputs[key] = graph.variable(n + count + (0 if u.size is None else np.arange(u.size))), []
                    if switch.knots is not None:
                        tables.append((slice(count, count + (u.size or 1)), switch.knots))
                    count += u.size or 1
                side, kinds = inputs[key]
                kinds.append(switch.piece is None)
            if switch.piece:
                copies[node] = switch.piece(graph.call, side, *operands)
            else:
                copies[node] = graph.call(node.data, side + switch.offset, *[0.0] * (len(operands) - 1))
        elif any(arg in copies for arg in node.args):
            copies[node] = graph.rebuilt(node, operands)
    if not inputs:
        return None

    def copied(outputs: list[Output]) -> list[Output]:
        return [(copies.get(value, value) if isinstance(value, Node) else value, size) for value, size in outputs]

    arguments = [(u, u.size) for u, *_ in inputs]
    facts = [(u.degree < 2, any(kinds), periodic) for (u, periodic, _), (_, kinds) in inputs.items()]
    linear, jumps, periodic = np.repeat(facts, [size or 1 for _, size in arguments], axis=0).T
    return Switches(
        compile_function(graph, copied(objective), n + count),
        compile_function(graph, copied(constraints) + arguments, n + count),
        compile_function(graph, copied(residuals), n + count) if residuals else None,
        linear,
        jumps,
        periodic,
        all(node.op != "peak" for node in nodes),
        tuple(tables),
    )
