"""Sums into graph expressions. Terms of one shape become one family, with their numbers and variables as arrays."""

from __future__ import annotations

from collections.abc import Generator
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.modelling.nl import operators
from nlp_cli.modelling.nl.shapes import SHORT, Shapes, classes
from nlp_cli.modelling.nl.sums import BRACKET, SHARED, Sums
from nlp_cli.reading.nl.opcodes import MAX, MIN, NAMES, VARIABLE
from nlp_cli.reading.nl.records import runs

# A step yields the steps whose values it needs, and is sent them. So the depth of an expression is not Python's.
Step: TypeAlias = Generator["Step", Value, Value]

_FEW_PARTS = 240  # terms and sums; a model with so few is left as written, as plain floats beat short arrays


class Gatherer:
    """A value for several sums has an entry for each, or is one scalar that stands for them all."""

    def __init__(self, graph: Graph, sums: Sums, shapes: Shapes) -> None:
        self.graph, self.sums, self.shapes = graph, sums, shapes
        self.as_written = len(sums.op) + len(sums.size) <= _FEW_PARTS
        self.jumps: dict[str, None] = {}  # the discontinuous operators that were met
        shared = np.flatnonzero(np.bincount(sums.operand[sums.op == SHARED]))
        kinds = shared if self.as_written else shapes.sums[shared] + shapes.levels[shared].astype(np.uint64)
        # The members of a family of shared sums have one level, so none of them uses another.
        self._families = [shared[members] for members in classes(kinds)]
        self._family_of, self._member = np.zeros((2, len(sums.size) if len(shared) else 0), np.intp)
        for number, family in enumerate(self._families):
            self._family_of[family], self._member[family] = number, np.arange(len(family))
        self._built: dict[int, Value] = {}

    def values(self, which: Indices, written_out: int = 1) -> Value:
        """Terms of one shape are summed as a family if a sum has more than `written_out` of them."""
        stack, value = [self._sums(which, written_out)], None
        while stack:
            try:
                stack.append(stack[-1].send(value))
                value = None
            except StopIteration as finished:
                stack.pop()
                value = finished.value
        return value

    def _sums(self, which: Indices, written_out: int = SHORT) -> Step:
        sums, size = self.sums, len(which)
        parts = [(1.0, _uniform(sums.constant[which]))]
        counts = sums.size[which]
        if size == 1 and (self.as_written or counts[0] <= written_out):
            first = sums.first[which[0]]
            for term in range(first, first + counts[0]):
                parts.append((1.0, (yield self._terms(np.array([term])))))
            return self.graph.linear(parts)
        terms, owners = runs(sums.first[which], counts), np.repeat(np.arange(size), counts)
        if counts.max() > SHORT:
            written_out = 1
        for members in classes(self.shapes.terms[terms]):
            width, owner = len(members) // size, owners[members]
            if 0 < width <= written_out and np.array_equal(owner, np.repeat(np.arange(size), width)):
                for column in terms[members].reshape(size, width).T:
                    parts.append((1.0, (yield self._terms(column))))
            else:
                family = yield self._terms(terms[members])
                parts.append((1.0, added_into(self.graph, family, owner, size)))
        return self.graph.linear(parts)

    def _terms(self, which: Indices) -> Step:
        sums, graph = self.sums, self.graph
        op, arity, operand = int(sums.op[which[0]]), int(sums.arity[which[0]]), sums.operand[which]
        if op == VARIABLE:
            value = graph.variable(operand)
        elif op == BRACKET:
            value = yield self._sums(operand)
        elif op == SHARED:
            value = yield self._shared(operand)
        elif op in (MAX, MIN) and arity > SHORT:
            sign = 1.0 if op == MAX else -1.0
            entries = sign * (yield self._sums(runs(operand, np.full(len(which), arity))))
            groups = Groups(np.repeat(np.arange(len(which)), arity), len(which)) if len(which) > 1 else None
            value = sign * (entries if size_of(entries) is None else graph.reduce("peak", entries, groups))
        else:
            operands = []
            for position in range(arity):
                operands.append((yield self._sums(operand + position)))
            value = operators.applied(graph, NAMES[op], operands)
            if NAMES[op] in operators.JUMPS and isinstance(value, Node):
                self.jumps[NAMES[op]] = None
        return graph.multiply(value, _uniform(sums.coefficient[which]))

    def _shared(self, which: Indices) -> Step:
        """Each family of defined variables is built once, and its users pick from it."""
        parts = []
        for users in classes(self._family_of[which]):
            number = int(self._family_of[which[users[0]]])
            if number not in self._built:
                self._built[number] = yield self._sums(self._families[number])
            picked = self.graph.take(self._built[number], self._member[which[users]])
            parts.append(
                (1.0, picked if len(users) == len(which) else added_into(self.graph, picked, users, len(which)))
            )
        return self.graph.linear(parts)


def added_into(graph: Graph, family: Value, places: Indices, size: int) -> Value:
    """`size` sums, of which member k of the family goes to the one numbered places[k]."""
    if size == 1:
        return graph.total(family, len(places))
    if size_of(family) is None:  # as a scalar, it would have a derivative in every sum
        family = graph.multiply(family, np.ones(len(places)))
    return graph.total(family, len(places), Groups(places, size))


def _uniform(values: Array) -> Any:
    """One number, where they are all the same."""
    return float(values[0]) if len(values) == 1 or (values == values[0]).all() else values
