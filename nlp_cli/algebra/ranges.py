"""Bounds on the nodes of a graph over a box, wherever they are defined. They are found when first asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.intervals import Interval, power
from nlp_cli.algebra.operators import ON_ARRAYS, OPERATORS
from nlp_cli.algebra.terms import Terms, exponent, operation
from nlp_cli.core.matrices.arrays import Array

_LONG = 10_000  # members


class Ranges:
    """`consulted` marks the variables whose bounds were looked at. Use it with numpy's floating-point warnings off."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.box = Interval(lower, upper)
        self.consulted = np.zeros(len(lower), bool)
        self._known: dict[Node, Interval] = {}

    def bounds(self, variables: Any) -> Interval:
        self.consulted[variables] = True
        return self.box[variables]

    def __getitem__(self, root: Node) -> Interval:
        known, pending = self._known, [root]
        while pending:
            node = pending.pop()
            if node in known:
                continue
            if missing := [arg for arg in self._operands(node) if arg not in known]:
                pending += [node, *missing]
                continue
            found = self._range(node, [known[arg] for arg in self._operands(node)])
            # An end that is NaN becomes infinite; and -0 becomes 0, whose reciprocal is positive.
            known[node] = Interval(np.fmax(found.low, -np.inf) + 0.0, np.fmin(found.high, np.inf) + 0.0)
        return known[root]

    def signs(self, node: Node, terms: Terms) -> Array:
        """1 for the entries that are never negative, -1 for those never positive, and 0 where that is not shown.

        A long family is given up on if its first member has no sign, as is usual for the residuals of a fit.
        """
        if node.op == "powc" and node.data % 2 == 0:
            return np.ones(len(terms.entries))
        if (node.size or 0) > _LONG and len(terms.entries):
            first = _OneMember(self, int(terms.entries[0]))[node]
            if first.low < 0 < first.high:
                return np.zeros(len(terms.entries))
        found = self[node]
        return terms.pick(np.where(found.low >= 0, 1.0, np.where(found.high <= 0, -1.0, 0.0)))

    def _operands(self, node: Node) -> tuple[Node, ...]:
        return node.args

    def _range(self, node: Node, args: list[Interval]) -> Any:
        name, fixed = operation(node), exponent(node)
        if fixed is not None:
            fixed = args[1].low if name == "pow" else fixed
            floor = np.where(fixed % 1, 0.0, -np.inf)
            return power(Interval(np.maximum(args[0].low, floor), np.maximum(args[0].high, floor)), Interval.of(fixed))
        match name:
            case "const" | "parameter":
                return Interval(node.constant, node.constant)
            case "var":
                return self.bounds(node.data)
            case "take":
                return args[0][node.data] if np.ndim(args[0].low) else args[0]
            case "lin":
                low = high = node.data[1]
                for c, arg in zip(node.data[0], args, strict=True):
                    low, high = low + c * (arg.low if c > 0 else arg.high), high + c * (arg.high if c > 0 else arg.low)
                return Interval(low, high)
            case "mul":
                return args[0] * args[1]
            case "div":
                return args[0] / args[1]
            case "matrix":
                return Interval(-np.inf, np.inf)
            case "total" | "peak":
                whole = (np.broadcast_to(end, (node.args[0].size or 1,)) for end in (args[0].low, args[0].high))
                return Interval(*(ON_ARRAYS[name](end, node.data) for end in whole))
        entry, ends = OPERATORS[name], [Interval(np.asarray(arg.low), np.asarray(arg.high)) for arg in args]
        inside = Interval(np.clip(ends[0].low, *entry.domain), np.clip(ends[0].high, *entry.domain))
        return entry.image(inside, *ends[1:])


class _OneMember(Ranges):
    """Bounds on one member of a family, and on the same member of all that it is made of elementwise."""

    def __init__(self, whole: Ranges, member: int) -> None:
        super().__init__(whole.box.low, whole.box.high)
        self.whole, self.member = whole, member

    def _operands(self, node: Node) -> tuple[Node, ...]:
        return () if node.size is None or node.op in ("take", "total", "peak", "matrix") else node.args

    def _range(self, node: Node, args: list[Interval]) -> Any:
        if args:
            return super()._range(node, args)
        if node.size and node.op in ("const", "var"):
            datum = node.data[self.member]
            return self.whole.bounds(datum) if node.op == "var" else Interval(datum, datum)
        found = self.whole[node]
        return found[self.member] if np.ndim(found.low) else found
