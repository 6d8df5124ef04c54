"""Recurrences z = F(x, z), one member at a time: the order in which that can be done, and doing it.

The members are the variables from `first` on, in the order of the outputs that define them.
"""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable
from graphlib import TopologicalSorter
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node, ordered
from nlp_cli.algebra.groups import REDUCTIONS
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.algebra.terms import members
from nlp_cli.core.matrices.arrays import Array, Indices

_Entry: TypeAlias = Callable[[int], Any]  # a node's value at one of its entries


def _sizes(bodies: list[Output]) -> list[int]:
    return [1 if size is None else size for _, size in bodies]


def recurring(bodies: list[Output], first: int) -> list[Node]:
    """The nodes that depend on members, arguments first."""
    found: dict[Node, None] = {}
    last = first + sum(_sizes(bodies))
    for node in ordered(value for value, _ in bodies):
        if any(arg in found for arg in node.args) or (
            node.op == "var" and first <= np.max(node.data, initial=0) < last
        ):
            found[node] = None
    return list(found)


def evaluation_order(bodies: list[Output], first: int) -> Indices:
    """Each member comes after all that it depends on. Raises graphlib.CycleError if there is no such order."""
    total = sum(_sizes(bodies))
    needs: dict[Node, tuple[Indices, Indices]] = {}  # pairs of an entry of the node, and a member that it depends on

    def within(node: Node, size: int | None) -> tuple[Indices, Indices]:
        entries, used = needs[node]
        if node.size is not None or size is None:
            return entries, used
        return np.repeat(np.arange(size), len(used)), np.tile(used, size)

    for node in recurring(bodies, first):
        if node.op == "var":
            needs[node] = np.arange(node.size or 1), np.atleast_1d(node.data) - first
            continue
        if node.op == "take":
            entries, used = needs[node.args[0]]
            entries, pairs = members(entries, node.args[0].size or 1, np.atleast_1d(node.data))
            used = used[pairs]
        elif node.op in REDUCTIONS:
            entries, used = needs[node.args[0]]
            entries = node.data.index[entries] if node.data else 0 * entries
        else:
            entries, used = map(
                np.concatenate, zip(*(within(a, node.size) for a in node.args if a in needs), strict=True)
            )
        needs[node] = np.divmod(np.unique(entries * total + used), total)

    sorter, offset = TopologicalSorter(dict.fromkeys(range(total), ())), 0
    for (value, size), count in zip(bodies, _sizes(bodies), strict=True):
        if isinstance(value, Node) and value in needs:
            entries, used = within(value, size)
            for member, earlier in zip((offset + entries).tolist(), used.tolist(), strict=True):
                sorter.add(member, earlier)
        offset += count
    return np.fromiter(sorter.static_order(), np.intp, total)


class Stepper:
    """Whatever does not depend on the members is computed as arrays, and the rest entry by entry."""

    def __init__(self, bodies: list[Output], first: int, order: Indices) -> None:
        self.first, self.order, self.sizes = first, order, _sizes(bodies)
        self.bodies = [value for value, _ in bodies]
        self.nodes = recurring(bodies, first)
        self.uses = Counter([*(arg for node in self.nodes for arg in node.args), *self.bodies])
        self.inputs = list(self.uses.keys() - set(self.nodes))
        self.program = generate(self.inputs)

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> Array:
        z: list[Any] = [np.nan] * len(self.order)
        entry = {node: _listed(value) for node, value in zip(self.inputs, self.program(x), strict=True)}
        for node in self.nodes:
            own = _entry(node, [entry[arg] for arg in node.args], z, self.first)
            entry[node] = _remembered(own) if self.uses[node] > 1 and node.op != "var" else own
        bodies = [entry[body] for body in self.bodies]
        family = np.repeat(np.arange(len(bodies)), self.sizes)[self.order]
        within = self.order - np.cumsum([0, *self.sizes])[family]
        for member, k, i in zip(self.order.tolist(), family.tolist(), within.tolist(), strict=True):
            z[member] = bodies[k](i)
        return np.array(z, float)


def _listed(value: Any) -> _Entry:
    return value.tolist().__getitem__ if np.ndim(value) else lambda _: value


def _remembered(entry: _Entry) -> _Entry:
    """A shared subexpression is worked out once for each entry, or the work could double at each level."""
    last: list[Any] = [-1, 0.0]

    def again(i: int) -> Any:
        if last[0] != i:
            last[:] = i, entry(i)
        return last[1]

    return again


def _entry(node: Node, args: list[_Entry], z: list[Any], first: int) -> _Entry:
    if node.op in ("var", "take"):
        source = z.__getitem__ if node.op == "var" else args[0]
        index = _listed(node.data - first * (node.op == "var"))
        return lambda i: source(index(i))
    if node.op in REDUCTIONS:
        groups = node.data.index if node.data else np.zeros(node.args[0].size or 0, np.intp)
        terms, reduce = np.argsort(groups, kind="stable").tolist(), sum if node.op == "total" else max
        ends = np.cumsum([0, *np.bincount(groups, minlength=node.size or 1)]).tolist()
        if node.size is None:
            return lambda _: reduce(map(args[0], terms))
        return lambda i: reduce(map(args[0], terms[ends[i] : ends[i + 1]]))
    if node.op == "lin":
        pairs, constant = list(zip(node.data[0], args, strict=True)), node.data[1]
        return lambda i: sum([c * arg(i) for c, arg in pairs], constant)
    if node.op == "mul":
        left, right = args
        return lambda i: left(i) * right(i)
    quick: Any
    safe: Any
    if node.op == "div":
        quick, safe = operator.truediv, np.divide
    else:
        rule = OPERATORS["pow" if node.op == "powc" else node.data]
        quick, safe = rule.on_floats or rule.on_arrays, rule.on_arrays
        args = [*args, _listed(node.data)] if node.op == "powc" else args

    def applied(i: int) -> Any:
        operands = [arg(i) for arg in args]
        try:
            return quick(*operands)
        except (ArithmeticError, ValueError):
            return safe(*map(np.float64, operands))

    return applied
