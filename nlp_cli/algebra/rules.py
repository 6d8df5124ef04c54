"""The first and second derivatives of each operation with respect to its own operands."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from nlp_cli.algebra.graph import Node, Value

_ERF = 2 / math.sqrt(math.pi)

# name: (f' from u and f, f'' from u, f and f'); `call` builds a primitive.
_UNARY: dict[str, tuple[Callable[..., Value], Callable[..., Value]]] = {
    "sqrt": (lambda call, u, f: 0.5 / f, lambda call, u, f, d: -2.0 * d**3),
    "cbrt": (lambda call, u, f: f**-2 / 3, lambda call, u, f, d: -2 / 9 * f**-5),
    "exp": (lambda call, u, f: f, lambda call, u, f, d: f),
    "expm1": (lambda call, u, f: call("exp", u), lambda call, u, f, d: d),
    "log": (lambda call, u, f: 1.0 / u, lambda call, u, f, d: -(d**2)),
    "log1p": (lambda call, u, f: 1.0 / (1.0 + u), lambda call, u, f, d: -(d**2)),
    "sin": (lambda call, u, f: call("cos", u), lambda call, u, f, d: -f),
    "cos": (lambda call, u, f: -call("sin", u), lambda call, u, f, d: -f),
    "tan": (lambda call, u, f: 1.0 + f**2, lambda call, u, f, d: 2.0 * f * d),
    "asin": (lambda call, u, f: (1.0 - u**2) ** -0.5, lambda call, u, f, d: u * d**3),
    "acos": (lambda call, u, f: -((1.0 - u**2) ** -0.5), lambda call, u, f, d: u * d**3),
    "atan": (lambda call, u, f: 1.0 / (1.0 + u**2), lambda call, u, f, d: -2.0 * u * d**2),
    "sinh": (lambda call, u, f: call("cosh", u), lambda call, u, f, d: f),
    "cosh": (lambda call, u, f: call("sinh", u), lambda call, u, f, d: f),
    "tanh": (lambda call, u, f: call("sech", u) ** 2, lambda call, u, f, d: -2.0 * f * d),
    "sech": (lambda call, u, f: -f * call("tanh", u), lambda call, u, f, d: f - 2.0 * f**3),
    "asinh": (lambda call, u, f: (u**2 + 1.0) ** -0.5, lambda call, u, f, d: -u * d**3),
    "acosh": (lambda call, u, f: (u**2 - 1.0) ** -0.5, lambda call, u, f, d: -u * d**3),
    "atanh": (lambda call, u, f: 1.0 / (1.0 - u**2), lambda call, u, f, d: 2.0 * u * d**2),
    "erf": (lambda call, u, f: _ERF * call("exp", -(u**2)), lambda call, u, f, d: -2.0 * u * d),
    "erfc": (lambda call, u, f: -_ERF * call("exp", -(u**2)), lambda call, u, f, d: -2.0 * u * d),
    "gamma": (
        lambda call, u, f: f * call("digamma", u),
        lambda call, u, f, d: d * call("digamma", u) + f * call("trigamma", u),
    ),
    "loggamma": (lambda call, u, f: call("digamma", u), lambda call, u, f, d: call("trigamma", u)),
    "lambertw": (
        lambda call, u, f: call("exp", -f) / (1.0 + f),
        lambda call, u, f, d: -(d**2) * (2.0 + f) / (1.0 + f),
    ),
    "abs": (lambda call, u, f: call("sign", u), lambda call, u, f, d: 0.0),
}


def slopes(node: Node) -> list[Value]:
    """The derivative of an elementwise node with respect to each operand."""
    call, operands = node.graph.call, node.operands
    a, b = operands[0], operands[-1]
    match node.data if node.op == "call" else node.op:
        case "lin":
            return list(node.data[0])
        case "mul":
            return [b, a]
        case "div":
            return [1.0 / b, -node / b]
        case "powc":
            return [node.data * a ** (node.data - 1)]
        case "pow":
            return [_lowered_power(node, b, 1), call("xlogy", node, a)]
        case "atan2":
            radius = a * a + b * b
            return [b / radius, -a / radius]
        case "xlogy":
            return [call("log", b), call("ratio", a, b)]
        case "maximum":
            return [call("ge", a, b), call("lt", a, b)]
        case "where":
            return [0.0, a, 1.0 - a]
        case name if name in _UNARY:
            return [_UNARY[name][0](call, a, node)]
    return [0.0] * len(operands)  # comparisons, sign, floor and ceil are piecewise constant


def curvatures(node: Node) -> dict[tuple[int, int], Any]:
    """The second derivatives with respect to operands (i, j), i <= j; those not listed are zero."""
    call, operands = node.graph.call, node.operands
    a, b = operands[0], operands[-1]
    match node.data if node.op == "call" else node.op:
        case "mul":
            return {(0, 1): 1.0}
        case "div":
            bend = (1.0 / b) ** 2
            return {(0, 1): -bend, (1, 1): 2.0 * node * bend}
        case "powc":
            return {(0, 0): node.data * (node.data - 1) * a ** (node.data - 2)}
        case "pow":
            lowered = call("pow", a, b - 1.0)
            return {
                (0, 0): _lowered_power(node, b * (b - 1.0), 2),
                (0, 1): lowered + b * call("xlogy", lowered, a),
                (1, 1): call("xlogy", call("xlogy", node, a), a),
            }
        case "atan2":
            bend = (a * a + b * b) ** -2
            return {(0, 0): -2.0 * a * b * bend, (0, 1): (a * a - b * b) * bend, (1, 1): 2.0 * a * b * bend}
        case "xlogy":
            return {(0, 1): node.graph.divide(1.0, b), (1, 1): -call("ratio", a, b * b)}
        case name if name in _UNARY:
            first, second = _UNARY[name]
            return {(0, 0): second(call, a, node, first(call, a, node))}
    return {}


def _lowered_power(node: Node, factor: Value, drop: int) -> Value:
    """factor * base**(exponent - drop), which is 0 wherever the factor is: x**k for k = 0, 1, 2 is smooth at 0."""
    base, exponent = node.operands
    lowered = exponent - float(drop) if isinstance(exponent, Node) else (exponent - drop) * (factor != 0)
    return factor * node.graph.call("pow", base, lowered)
