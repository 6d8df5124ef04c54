"""The part that each parameter plays in a model. Sets of variables are the bits of an integer."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.matrices.arrays import Indices, Mask


def dependence(nodes: list[Node]) -> dict[Node, int]:
    """The variables that each node depends on."""
    found: dict[Node, int] = {}
    for node in nodes:
        bits = sum(1 << j for j in set(np.ravel(node.data).tolist())) if node.op == "var" else 0
        for arg in node.args:
            bits |= found[arg]
        found[node] = bits
    return found


def members(bits: int) -> list[int]:
    found = []
    while bits:
        found.append((bits & -bits).bit_length() - 1)
        bits &= bits - 1
    return found


def _arguments(node: Node) -> tuple[Node, ...]:
    """The operands in which a node is not affine, even with the others held."""
    if node.op in ("lin", "mul", "take", "total"):
        return ()
    if node.op == "div":
        return node.args[1:]
    return node.args[:1] if node.op == "call" and node.data == "where" else node.args


def linear_parameters(nodes: list[Node], n: int) -> Mask:
    """A set in which the nodes are jointly affine. Of two factors, the one that multiplies more is preferred:
    an amplitude, which carries the units of the data."""
    depends, nonlinear = dependence(nodes), 0
    products = set()
    for node in nodes:
        for arg in _arguments(node):
            nonlinear |= depends[arg]
        if node.op == "mul":
            left, right = (depends[arg] for arg in node.args)
            nonlinear |= left & right
            products |= {(left, right), (right, left)}
    rivals = {j: 0 for j in range(n) if not nonlinear >> j & 1}
    for left, right in products:
        for j in members(left & ~nonlinear):
            rivals[j] |= right & ~nonlinear
    chosen = 0
    for j in sorted(rivals, key=lambda j: -rivals[j].bit_count()):
        chosen |= (not rivals[j] & chosen) << j
    return np.isin(np.arange(n), members(chosen))


def groups(nodes: list[Node]) -> list[Indices]:
    """The sets of parameters that stand together in the argument of a nonlinear function."""
    depends = dependence(nodes)
    found = dict.fromkeys(depends[arg] for node in nodes for arg in _arguments(node))
    return [np.array(members(bits)) for bits in found if bits]


class Offset(NamedTuple):
    variable: int
    argument: Node
    period: float


def offsets(nodes: list[Node], linear: Mask) -> list[Offset]:
    """Nonlinear parameters that stand once, as a term beside one that holds both data and other parameters."""
    users: dict[Node, list[Node]] = defaultdict(list)
    for node in nodes:
        for arg in node.args:
            users[arg].append(node)
    depends = dependence(nodes)
    in_families = {j for node in nodes if node.op == "var" and node.size is not None for j in members(depends[node])}
    found: list[Offset] = []
    for node in nodes:
        if node.op != "var" or node.size is not None or linear[node.data] or node.data in in_families:
            continue
        top, rate = node, 1.0
        while len(users[top]) == 1 and users[top][0].op == "lin":
            above = users[top][0]
            top, rate = above, rate * above.data[0][above.args.index(top)]
        if top.size is not None and depends[top] != depends[node] and users[top] and rate:
            period = max(OPERATORS[user.data].period if user.op == "call" else math.inf for user in users[top])
            found.append(Offset(node.data, top, period / abs(rate)))
    # Each must be the only offset in its argument, so that all can be set at once.
    every = sum(1 << offset.variable for offset in found)
    return [offset for offset in found if depends[offset.argument] & every == 1 << offset.variable]
