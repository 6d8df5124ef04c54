"""Bounds on the nodes of a graph over a box, wherever they are defined. They are found when first asked for."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.intervals import ON_INTERVALS, Interval, Unsupported
from nlp_cli.algebra.primitives import ON_ARRAYS
from nlp_cli.algebra.terms import Terms, exponent, operation
from nlp_cli.core.arrays import Array

_DOMAINS = {"log": (0, np.inf), "log1p": (-1, np.inf), "acosh": (1, np.inf)}
_DOMAINS |= dict.fromkeys(("asin", "acos", "atanh"), (-1, 1))


class Ranges:
    """Use it with numpy's floating-point warnings off."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self.box = Interval(lower, upper)
        self._known: dict[Node, Interval] = {}

    def __getitem__(self, root: Node) -> Interval:
        known, pending = self._known, [root]
        while pending:
            node = pending.pop()
            if node in known:
                continue
            if missing := [arg for arg in node.args if arg not in known]:
                pending += [node, *missing]
                continue
            found = self._range(node, [known[arg] for arg in node.args])
            # An end that is NaN becomes infinite; and -0 becomes 0, whose reciprocal is positive.
            known[node] = Interval(np.fmax(found.low, -np.inf) + 0.0, np.fmin(found.high, np.inf) + 0.0)
        return known[root]

    def signs(self, node: Node, terms: Terms) -> Array:
        """1 for the entries that are never negative, -1 for those never positive, and 0 for the rest."""
        found = self[node]
        return terms.pick(np.where(found.low >= 0, 1.0, np.where(found.high <= 0, -1.0, 0.0)))

    def _range(self, node: Node, args: list[Interval]) -> Any:
        name, power = operation(node), exponent(node)
        if power is not None:
            floor = np.where(power % 1, 0.0, -np.inf)
            return ON_INTERVALS["pow"](Interval(np.maximum(args[0].low, floor), np.maximum(args[0].high, floor)), power)
        match name:
            case "const":
                return Interval(node.data, node.data)
            case "var":
                return self.box[node.data]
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
            case "total" | "peak":
                ends = (np.broadcast_to(end, (node.args[0].size or 1,)) for end in (args[0].low, args[0].high))
                return Interval(*(ON_ARRAYS[name](end, node.data) for end in ends))
            case "maximum":
                return Interval(np.maximum(args[0].low, args[1].low), np.maximum(args[0].high, args[1].high))
        if name in _DOMAINS:
            args = [Interval(np.clip(args[0].low, *_DOMAINS[name]), np.clip(args[0].high, *_DOMAINS[name]))]
        try:
            return ON_INTERVALS[name](*args)
        except (Unsupported, KeyError):
            return Interval(-np.inf, np.inf)
