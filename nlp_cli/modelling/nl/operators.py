"""What each operator of the .nl format means, in the graph's own terms. A truth value is 1 or 0."""

from __future__ import annotations

import math
from collections.abc import Callable

from nlp_cli.algebra.graph import Graph, Value

JUMPS = ("floor", "ceil", "mod", "div", "round", "trunc", "precision", "count")


def applied(graph: Graph, name: str, operands: list[Value]) -> Value:
    derived = _DERIVED.get(name)
    return derived(graph, *operands) if derived else graph.call(name, *operands)


def _largest(graph: Graph, *operands: Value) -> Value:
    result = operands[0]
    for operand in operands[1:]:
        result = graph.call("maximum", result, operand)
    return result


def _truth(graph: Graph, value: Value) -> Value:
    is_test = getattr(value, "op", "") == "call" and value.data in ("lt", "le", "eq", "ge", "gt", "ne")
    return value if is_test else graph.call("ne", value, 0.0)


def _count(graph: Graph, *tests: Value) -> Value:
    return graph.linear((1.0, _truth(graph, test)) for test in tests)


def _whole(graph: Graph, value: Value, offset: float = 0.0) -> Value:
    """Rounded toward zero, once `offset` has been added to its size."""
    size = graph.call("where", graph.call("lt", value, 0.0), -value, value)
    return graph.call("sign", value) * graph.call("floor", size + offset)


def _rounded(graph: Graph, value: Value, decimals: Value, offset: float) -> Value:
    scale = graph.call("pow", 10.0, decimals)
    return graph.divide(_whole(graph, value * scale, offset), scale)


def _precision(graph: Graph, value: Value, digits: Value) -> Value:
    square = graph.call("where", _truth(graph, value), value * value, 1.0)
    return _rounded(graph, value, digits - 1.0 - graph.call("floor", graph.call("log", square) / math.log(100)), 0.5)


def _piecewise(graph: Graph, *operands: Value) -> Value:
    """Slopes with breakpoints between them, and last the argument. It is 0 at 0."""
    slopes, breaks, u = operands[:-1:2], operands[1:-1:2], operands[-1]
    hinges = (graph.call("maximum", u - at, 0.0) - graph.call("maximum", -at, 0.0) for at in breaks)
    bends = ((after - before) * hinge for before, after, hinge in zip(slopes, slopes[1:], hinges, strict=False))
    return graph.linear((1.0, part) for part in (slopes[0] * u, *bends))


def _signed_power(graph: Graph, u: Value, p: Value) -> Value:
    return graph.call("where", graph.call("lt", u, 0.0), -graph.power(-u, p), graph.power(u, p))


_DERIVED: dict[str, Callable[..., Value]] = {
    "times": Graph.multiply,
    "divide": Graph.divide,
    "power": Graph.power,
    "log10": lambda g, u: g.call("log", u) / math.log(10),
    "logistic": lambda g, u: 0.5 + 0.5 * g.call("tanh", 0.5 * u),
    "signpow": _signed_power,
    "max": _largest,
    "min": lambda g, *operands: -_largest(g, *(-operand for operand in operands)),
    "less": lambda g, a, b: g.call("maximum", a - b, 0.0),
    "piecewise": _piecewise,
    "if": lambda g, test, a, b: g.call("where", _truth(g, test), a, b),
    "not": lambda g, test: g.call("eq", test, 0.0),
    "and": lambda g, *tests: g.call("eq", _count(g, *tests), float(len(tests))),
    "or": lambda g, *tests: g.call("gt", _count(g, *tests), 0.0),
    "iff": lambda g, a, b: g.call("eq", _truth(g, a), _truth(g, b)),
    "count": _count,
    "div": lambda g, a, b: _whole(g, g.divide(a, b)),
    "mod": lambda g, a, b: a - b * _whole(g, g.divide(a, b)),
    "round": lambda g, u, decimals: _rounded(g, u, decimals, 0.5),
    "trunc": lambda g, u, decimals: _rounded(g, u, decimals, 0.0),
    "precision": _precision,
}
