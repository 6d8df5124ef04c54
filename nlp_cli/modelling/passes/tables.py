"""A convex `interp` that an objective wants small is the maximum of its lines, and a concave one that it wants large
their minimum. Those are then rewritten exactly, however many of the variables end on knots."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.functions.piecewise import Piecewise
from nlp_cli.algebra.graph import Node, Value, ordered
from nlp_cli.algebra.groups import Groups
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.modelling.passes.kinks import trends

_MOST_LINES = 20_000  # for one table, over all of its arguments; each becomes a constraint
_ROUNDING = 1e-14  # relative, of the slopes between points that lie on one line


def as_maxima(objective: Node, ranges: Ranges) -> Value:
    """The objective is minimised."""
    tabled: set[Node] = set()
    for part in ordered([objective]):
        if isinstance(part.data, Piecewise) or tabled.intersection(part.args):
            tabled.add(part)
    done: dict[tuple[Node, int], Value] = {}

    def rewritten(node: Value, want: int) -> Value:
        if not (want and isinstance(node, Node) and node in tabled):
            return node
        if (node, want) not in done:
            if node.op == "call" and isinstance(node.data, Piecewise):
                done[node, want] = _lines(node, want, ranges)
            else:
                operands = [rewritten(u, want * trend) for u, trend in zip(node.operands, trends(node), strict=True)]
                done[node, want] = node.graph.rebuilt(node, operands)
        return done[node, want]

    return rewritten(objective, 1)


def _lines(node: Node, sign: int, ranges: Ranges) -> Value:
    """sign*max(sign*lines), over the lines that the bounds let the argument reach, if that is the same function."""
    graph, table, x, count = node.graph, node.data, node.args[0], node.size or 1
    reach = ranges[x]
    first = int(np.searchsorted(table.knots, np.min(reach.low), "right"))
    pieces = np.arange(first, max(first, int(np.searchsorted(table.knots, np.max(reach.high), "left"))) + 1)
    if not table.kinked or len(pieces) * count > _MOST_LINES or x.kinked:
        return node
    slopes, values = sign * table.coefficients[:, pieces]
    if (np.diff(slopes) < -_ROUNDING * np.abs(slopes).max()).any():
        return node
    if len(pieces) == 1:
        return sign * (slopes[0] * (x - table.origins[first]) + values[0])
    owners, line = np.divmod(np.arange(count * len(pieces)), len(pieces))
    lines = (graph.take(x, owners) - table.origins[pieces][line]) * slopes[line] + values[line]
    return sign * graph.reduce("peak", lines, Groups(owners, count) if node.size else None)
