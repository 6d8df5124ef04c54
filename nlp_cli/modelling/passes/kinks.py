"""Exact rewriting of abs, max and min where they stand in a convex position.

All of it is stated for an expression that should be small. A maximum at the top splits into its pieces. One that is
further down, under operations that only increase with it, becomes a helper variable held above its pieces.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value, ordered, size_of, unscaled
from nlp_cli.algebra.operators import ABOVE, ALL, OPERATORS

_MANY = 200
_MOST_PIECES = 20_000


class Rewriter:
    def __init__(self, graph: Graph, n: int) -> None:
        self.graph, self.n = graph, n
        self.helpers: list[Output] = []  # what each helper stands for
        self.constraints: list[Output] = []  # expressions that must be <= 0
        self._done: dict[tuple[Node, int], Value] = {}

    def pieces(self, value: Value, size: int | None) -> list[Output]:
        """Expressions whose largest entry is `value` (for a family, entry by entry), as smooth as can be."""
        return [(self.smoothed(piece, 1), count) for piece, count in self._split(value, size, size is None)]

    def _split(self, value: Value, size: int | None, reducible: bool) -> list[Output]:
        if not isinstance(value, Node) or not value.kinked:
            return [(value, size)]
        smooth, kinked = self._terms(value)
        if len(kinked) != 1 or not kinked[0][1].is_kink or np.min(kinked[0][0]) < 0:
            return [(value, size)]
        factor, node = kinked[0]
        if node.op == "peak":
            if not reducible:
                return [(value, size)]
            inner = self._split(node.args[0], node.args[0].size, False)
        elif node.data == "abs":
            inner = [(node.args[0], size), (-node.args[0], size)]
            if node.args[0].kinked:  # it would be wanted both small and large
                return [(value, size)]
        else:
            inner = [piece for operand in node.operands for piece in self._split(operand, size, reducible)]
        return (
            [(smooth + factor * piece, count) for piece, count in inner]
            if len(inner) < _MOST_PIECES
            else [(value, size)]
        )

    def _terms(self, value: Value) -> tuple[Value, list[tuple[Any, Node]]]:
        """A smooth part, and (constant factor, node) for the terms that hold a kink."""
        smooth: list[tuple[float, Value]] = []
        kinked: list[tuple[Any, Node]] = []
        pending: list[tuple[Any, Value]] = [(1.0, value)]
        while pending:
            factor, node = pending.pop()
            if not isinstance(node, Node) or not node.kinked:
                smooth.append((1.0, self.graph.multiply(node, factor)))
            elif len(pending) + len(kinked) + len(smooth) > 5 * _MOST_PIECES:  # shared sums, doubling at each level
                return 0.0, [(1.0, value)]
            elif node.op == "lin":
                smooth.append((node.data[1], factor))
                pending += [(factor * c, term) for c, term in zip(node.data[0], node.operands, strict=True)][::-1]
            elif node.op == "mul" and not min(arg.degree for arg in node.args):
                fixed, other = sorted(node.args, key=lambda arg: arg.degree)
                pending.append((factor * fixed.constant, other))
            else:
                kinked.append((factor, node))
        return self.graph.linear(smooth), kinked

    def absolute_terms(self, value: Value) -> tuple[Value, list[tuple[Any, Node, int | None]]]:
        """A scalar as a rest plus a sum of weights * |residuals|: (rest, [(weights, the abs node, its size)])."""
        smooth, kinked = self._terms(value)
        rest, found = [(1.0, smooth)], []
        for factor, node in kinked:
            terms, size = [(factor, node)], None
            if node.op == "total":
                size = node.args[0].size or 0
                inner_smooth, inner = self._terms(node.args[0])
                rest.append((factor, self.graph.total(inner_smooth, size)))
                terms = [(factor * weights, term) for weights, term in inner]
            for weights, term in terms:
                if term.op == "call" and term.data == "maximum" and size and size > _MANY and np.min(weights) >= 0:
                    a, b = term.operands  # max(a, b) = (a + b + |a - b|)/2, which needs no helper for each term
                    if isinstance(gap := a - b, Node) and not any(arg.kinked for arg in term.args):
                        rest.append((0.5, self.graph.total((a + b) * weights, size)))
                        weights, term = weights / 2, self.graph.call("abs", gap)
                if term.op == "call" and term.data == "abs" and np.min(weights) >= 0 and not term.args[0].kinked:
                    found.append((weights, term, size))
                else:
                    rest.append((1.0, term * weights if size is None else self.graph.total(term * weights, size)))
        return self.graph.linear(rest), found

    def smoothed(self, value: Value, want: int) -> Value:
        """The value with helpers in place of its convex kinks. `want` is 1 if smaller is better, -1 if larger is."""
        if not isinstance(value, Node) or not value.kinked or not want:
            return value
        if (value, want) not in self._done:
            if value.is_kink:
                result = self._helper(value) if want > 0 else value
            elif any(signs := trends(value)):
                operands = [self.smoothed(u, want * trend) for u, trend in zip(value.operands, signs, strict=True)]
                result = self.graph.rebuilt(value, operands)
            else:
                result = value
            self._done[value, want] = result
        return self._done[value, want]

    def _helper(self, node: Node) -> Value:
        if node.data == "abs" and node.args[0].kinked:
            return node
        count = 1 if node.size is None else node.size
        helper = self.graph.variable(self.n if node.size is None else np.arange(self.n, self.n + count))
        self.n += count
        self.helpers.append((node, node.size))
        if node.op == "peak":
            above = self.graph.take(helper, node.data.index) if node.data else helper
            pieces = self.pieces(node.args[0], node.args[0].size)
        else:
            above, operands = helper, [node.args[0], -node.args[0]] if node.data == "abs" else node.operands
            pieces = [piece for operand in operands for piece in self.pieces(operand, node.size)]
        self.constraints += [(piece - above, size) for piece, size in pieces]
        return helper


def trends(node: Node) -> list[int]:
    """For each operand: 1 if the node increases with it, -1 if it decreases, 0 if neither is known."""
    if node.op == "lin":
        return [int(np.sign(c)) for c in node.data[0]]
    if node.op == "mul":
        return [
            0 if other.degree else int(np.min(other.constant) >= 0) - int(np.max(other.constant) <= 0)
            for other in node.args[::-1]
        ]
    if node.op in ("total", "take"):
        return [1]
    if node.op == "call" and not node.is_kink:  # one that levels off would leave its helper without effect
        entry = OPERATORS[node.data]
        if entry.domain == ALL and entry.convex in (ALL, ABOVE):
            return [int(entry.increasing == ALL or (entry.increasing == ABOVE and _never_negative(node.args[0])))]
    if node.op == "powc" and node.data > 1:  # max(u, 0)**2 is smooth as it stands; (|x| + |y|)**2 is not
        return [int(_never_negative(node.args[0]) and not _rounded_off(node.args[0]))]
    return [0] * len(node.args)


def _never_negative(node: Node) -> bool:
    if node.op == "lin":
        return min(node.data[0]) >= 0 and node.data[1] >= 0 and all(map(_never_negative, node.args))
    if node.op in ("total", "take", "peak"):
        return _never_negative(node.args[0])
    if node.op == "call" and node.data == "maximum":
        return any(map(_never_negative, node.args))
    return node.op == "call" and node.data in ("abs", "sqrt") if node.degree else np.min(node.constant) >= 0


def _rounded_off(node: Node) -> bool:
    """Whether it is |u| or max(u, 0), whose powers above 1 have a continuous derivative."""
    _, node = unscaled(node)
    at_zero = any(size_of(operand) is None and operand == 0 for operand in node.operands)
    return node.op == "call" and (node.data == "abs" or (node.data == "maximum" and at_zero))


def remaining(outputs: list[Output]) -> list[Node]:
    """The kinks that are still there, less those that their use makes smooth."""
    roots = [value for value, _ in outputs if isinstance(value, Node) and value.kinked]
    found = [root for root in roots if root.is_kink]
    for node in ordered(roots):
        for arg in node.args:
            powered = node.op == "powc" and node.data > 1 and _rounded_off(arg)
            signed_square = node.op == "mul" and arg.is_kink and arg.data == "abs" and arg.args[0] in node.args
            if arg.is_kink and not powered and not signed_square:
                found.append(arg)
    return list(dict.fromkeys(found))
