"""Complex expressions of real variables, as pairs of real ones.

While a model is read, the imaginary unit is a leaf of the graph, and complex expressions are built like any others.
Logarithms, roots and powers take their principal values, as in numpy.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.functions.entries import Unlisted
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.algebra.terms import operation

_MULTIPLIED = 64  # whole powers up to it are products, which are smooth at 0 and across the negative axis
_SPOKEN = {"maximum": "max or min", "peak": "max or min", "matrix": "a determinant"}
_SPOKEN |= dict.fromkeys(("where", "lt", "le", "gt", "ge", "eq", "ne"), "a comparison")


class NotComplex(Exception):
    """An operation that takes only real numbers was given a complex one."""


class Pair(NamedTuple):
    re: Value
    im: Value = 0.0


def _is_zero(value: Value) -> bool:
    return not isinstance(value, Node) and not np.any(value)


class Parts:
    """Takes expressions of one graph apart, each node once."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.call = graph, graph.call
        self._known: dict[Node, Pair] = {}

    def __call__(self, value: Value) -> Pair:
        if not (isinstance(value, Node) and value.complex):
            return Pair(value)
        for node in ordered([value]) if value not in self._known else ():
            if node.complex and node not in self._known:
                self._known[node] = self._of(node, list(map(self, node.operands)))
        return self._known[value]

    def squared_modulus(self, z: Pair) -> Value:
        return self.graph.power(z.re, 2.0) + self.graph.power(z.im, 2.0)

    def argument(self, z: Pair) -> Value:
        return self.call("atan2", z.im + 0.0, z.re)

    def _of(self, node: Node, u: list[Pair]) -> Pair:
        graph, name = self.graph, operation(node)
        match name:
            case "unit":
                return Pair(0.0, 1.0)
            case "lin":
                re, im = (graph.linear(zip(node.data[0], part, strict=True)) for part in zip(*u, strict=True))
                return Pair(re + node.data[1], im)
            case "take" | "total":
                return Pair(*(graph.rebuilt(node, [part]) for part in u[0]))
            case "where" if _is_zero(u[0].im):
                return Pair(*(self.call("where", u[0].re, a, b) for a, b in zip(u[1], u[2], strict=True)))
            case "mul":
                return self._times(*u)
            case "div":
                return self._over(*u)
            case "powc" | "sqrt":
                return self._power(u[0], Pair(0.5 if name == "sqrt" else node.data))
            case "pow":
                return self._power(*u)
            case "xlogy":
                return self._times(u[0], self._log(u[1]))
            case "log":
                return self._log(u[0])
            case "matrix" if node.data.name == "solve_matrix":
                return self._solved(node, *u)
            case "exp" | "sinh" | "cosh" | "tanh":
                return self._exponential(name, u[0])
            case "sin" | "cos" | "tan":  # sin(z) = -i*sinh(i*z), and cos(z) = cosh(i*z)
                found = self._exponential(name + "h", Pair(-u[0].im, u[0].re))
                return found if name == "cos" else Pair(found.im, -found.re)
        raise NotComplex("interpolation" if isinstance(name, Unlisted) else _SPOKEN.get(name, name))

    def _product(self, a: Value, b: Value) -> Value:
        return 0.0 if _is_zero(a) or _is_zero(b) else self.graph.multiply(a, b)

    def _times(self, a: Pair, b: Pair) -> Pair:
        times = self._product
        return Pair(times(a.re, b.re) - times(a.im, b.im), times(a.re, b.im) + times(a.im, b.re))

    def _over(self, a: Pair, b: Pair) -> Pair:
        if _is_zero(b.re) and not _is_zero(b.im):
            a, b = Pair(a.im, -a.re), Pair(b.im)
        elif not _is_zero(b.im):
            a, b = self._times(a, Pair(b.re, -b.im)), Pair(self.squared_modulus(b))
        return Pair(self.graph.divide(a.re, b.re), 0.0 if _is_zero(a.im) else self.graph.divide(a.im, b.re))

    def _log(self, z: Pair) -> Pair:
        return Pair(0.5 * self.call("log", self.squared_modulus(z)), self.argument(z))

    def _polar(self, modulus: Value, angle: Value) -> Pair:
        return Pair(*(self._product(modulus, self.call(name, angle)) for name in ("cos", "sin")))

    def _power(self, z: Pair, p: Pair) -> Pair:
        if not _is_zero(p.im):
            return self._exponential("exp", self._times(p, self._log(z)))
        if isinstance(p.re, float) and p.re % 1 == 0 and abs(p.re) <= _MULTIPLIED:
            found = Pair(1.0)
            for bit in f"{int(abs(p.re)):b}":
                found = self._times(self._times(found, found), z if bit == "1" else Pair(1.0))
            return found if p.re >= 0 else self._over(Pair(1.0), found)
        modulus = self.graph.power(self.squared_modulus(z), 0.5 * p.re)
        return self._polar(modulus, self._product(p.re, self.argument(z)))

    def _exponential(self, name: str, z: Pair) -> Pair:
        call, times = self.call, self._product
        if name == "exp":
            return self._polar(call("exp", z.re), z.im)
        if name == "tanh":  # (sinh(2a) + i*sin(2b))/(cosh(2a) + cos(2b)), divided through so that it cannot overflow
            fading = call("sech", 2.0 * z.re)
            above = Pair(call("tanh", 2.0 * z.re), times(fading, call("sin", 2.0 * z.im)))
            return self._over(above, Pair(1.0 + times(fading, call("cos", 2.0 * z.im))))
        other = "cosh" if name == "sinh" else "sinh"
        return Pair(times(call(name, z.re), call("cos", z.im)), times(call(other, z.re), call("sin", z.im)))

    def _solved(self, node: Node, A: Pair, B: Pair) -> Pair:
        """As the real system [[Re A, -Im A], [Im A, Re A]] [Re X; Im X] = [Re B; Im B]."""
        graph, stack = self.graph, node.data
        n, width = stack.order, stack.width

        def tiled(z: Pair, columns: int, re: list[list[int]], im: list[list[int]]) -> Value:
            places = np.tile(np.arange(stack.matrices * n * columns).reshape(-1, n, columns), np.shape(re)).ravel()
            signs = (np.tile(np.kron(s, np.ones((n, columns))).ravel(), stack.matrices) for s in (re, im))
            return graph.linear(
                (1.0, self._product(graph.take(part, places), s)) for part, s in zip(z, signs, strict=True)
            )

        sides = tiled(A, n, [[1, 0], [0, 1]], [[0, -1], [1, 0]]), tiled(B, width, [[1], [0]], [[0], [1]])
        X = graph.matrix(stack._replace(order=2 * n), *sides)
        places = np.arange(2 * math.prod(stack[1:])).reshape(-1, 2, n * width)
        return Pair(*(graph.take(X, places[:, k].ravel() if node.size else k) for k in (0, 1)))
