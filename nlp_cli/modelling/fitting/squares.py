"""Recognising a weighted sum of squares, however it is written."""

from __future__ import annotations

import heapq
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node, Value, spread

_MOST_FACTORS = 32  # of a product that is searched for a square; shared products could double at each level


class SumOfSquares(NamedTuple):
    """constant + factor*sum(residuals**2)**power."""

    residuals: list[Output]
    factor: float
    power: float
    constant: float


def sum_of_squares(value: Value) -> SumOfSquares | None:
    """A scalar expression in that form, if it has it. What multiplies the whole is the factor, and not a weight."""
    if not isinstance(value, Node) or value.degree < 2:
        return None
    factor, node, constant = _unwrapped(value)
    power = 1.0
    if factor > 0 and _is_root(node):
        inner, node, shift = _unwrapped(node.args[0])
        if shift or inner <= 0:
            return None
        factor, power = factor * inner**0.5, 0.5
    found = _weighted_squares(node) if factor > 0 else None
    if found is None or not found[0] or (found[1] and power != 1):
        return None
    return SumOfSquares(found[0], factor, power, constant + factor * found[1])


def _is_root(node: Node) -> bool:
    return node.op == "call" and node.data == "sqrt"


def _unwrapped(node: Node) -> tuple[float, Node, float]:
    """(a, u, b) such that the node is a*u + b."""
    factor, constant = 1.0, 0.0
    while node.op == "lin" and len(node.args) == 1:
        factor, constant, node = factor * node.data[0][0], constant + factor * node.data[1], node.args[0]
    return factor, node, constant


def _weighted_squares(top: Node) -> tuple[list[Output], float] | None:
    """The residuals and the constant of a sum. Weights are passed down from the top, so each node is met once."""
    weights: dict[Node, Any] = {top: 1.0}
    pending = [(-top.id, top)]
    residuals: list[Output] = []
    constant = 0.0
    while pending:
        node = heapq.heappop(pending)[1]
        weight = weights.pop(node)
        if node.op in ("lin", "const"):
            constant += float(np.sum(spread(weight * (node.data[1] if node.op == "lin" else node.data), node.size)))
        if (terms := _terms(node, weight)) is None:
            if (residual := _residual(node, weight)) is None:
                return None
            residuals += [residual] if residual[1] != 0 else []
        for term, share in terms or ():
            if term not in weights:
                heapq.heappush(pending, (-term.id, term))
            if term.size is None and node.size is not None:
                share = float(np.sum(spread(share, node.size)))
            weights[term] = weights.get(term, 0.0) + share
    return residuals[::-1], constant


def _terms(node: Node, weight: Any) -> list[tuple[Node, Any]] | None:
    """If the node is linear in its arguments: each of them, with the weight that it gets from the node's."""
    match node.op:
        case "const":
            return []
        case "lin":
            return [(arg, c * weight) for c, arg in zip(node.data[0], node.args, strict=True)]
        case "total":
            return [(node.args[0], weight[node.data.index] if np.ndim(weight) else weight)]
        case "take":
            return [(node.args[0], np.bincount(np.ravel(node.data), spread(weight, node.size), node.args[0].size or 0))]
        case "mul" if constants := [arg for arg in node.args if arg.op == "const"]:
            return [(node.args[constants[0] is node.args[0]], weight * constants[0].data)]
        case "powc" if node.data == 2 and _is_root(node.args[0]) and node.args[0].args[0].op == "total":
            return [(node.args[0].args[0], weight)]  # a norm, squared
    return None


def _residual(node: Node, weight: Any) -> Output | None:
    """What weight*node is the square of, without the members that have no weight."""
    graph, powers = node.graph, Counter[Node]()
    pending = [(node, 1)]
    for part, power in pending:
        if len(pending) > _MOST_FACTORS:
            return None
        if part.op in ("mul", "div"):
            pending += [(part.args[0], power), (part.args[1], power if part.op == "mul" else -power)]
        elif part.op == "const":
            weight = weight * part.data**power
        elif part.op == "powc" and part.data == 2:
            powers[part.args[0]] += 2 * power
        else:
            powers[part] += power
    if any(abs(power) != 2 for power in powers.values()) or not np.all((weight >= 0) & (weight < np.inf)):
        return None
    root: Value = np.sqrt(weight) if np.ndim(weight) else float(weight) ** 0.5
    for part, power in powers.items():
        root = graph.multiply(root, part) if power > 0 else graph.divide(root, part)
    if np.all(weight):
        return root, node.size
    kept = np.flatnonzero(weight)
    return graph.take(root, kept), len(kept)
