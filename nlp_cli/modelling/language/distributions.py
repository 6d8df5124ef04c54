"""Functions of probability and counting that are written in terms of the table's operators."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from nlp_cli.algebra.functions.entries import special
from nlp_cli.algebra.functions.special import DEFERRED
from nlp_cli.algebra.graph import Graph, Node, Value

_LARGEST_GAMMA = 171.6  # gamma overflows just beyond it
_BESIDE_ZERO = 1e-100  # the square of its reciprocal, in a Hessian, is still finite


def _gamma(graph: Graph, u: Value) -> Value:
    overflows = not isinstance(u, Node) and np.any((u > _LARGEST_GAMMA) & np.isfinite(u))
    return graph.call(DEFERRED if overflows else "gamma", u)


def _binomial(graph: Graph, n: Value, k: Value) -> Value:
    if not isinstance(n, Node) and not isinstance(k, Node) and not np.isinf(found := special("binom")(n, k)).any():
        return found
    return graph.divide(graph.divide(_gamma(graph, n + 1.0), _gamma(graph, k + 1.0)), _gamma(graph, n - k + 1.0))


def _normpdf(graph: Graph, x: Value, mean: Value = 0.0, sd: Value = 1.0) -> Value:
    exponent = -0.5 * graph.power(graph.divide(x - mean, sd), 2.0)
    return graph.divide(graph.call("exp", exponent), math.sqrt(math.tau) * sd)


def _incomplete(name: str, graph: Graph, *arguments: Value) -> Value:
    """Where constants hold x at an end, as in rate*t for t = 0, the density may be infinite and yet not matter."""
    from nlp_cli.algebra.rewrites.logarithms import vanishing

    *shapes, x = arguments
    zero = vanishing(graph.wrap(x)) * 1.0
    one = 0.0 if isinstance(x, Node) else (x == (1.0 if name == "betainc" else math.inf)) * 1.0
    if not np.any(zero + one):
        return graph.call(name, *arguments)
    inside = np.where(one, 0.5, x)[()] if np.any(one) else x
    found = graph.multiply(graph.call(name, *shapes, inside + _BESIDE_ZERO * zero), 1.0 - zero - one)
    return found + one if np.any(one) else found


DERIVED: dict[tuple[str, int], Callable[..., Value]] = {
    ("gamma", 1): _gamma,
    ("factorial", 1): lambda g, n: _gamma(g, n + 1.0),
    ("binomial", 2): _binomial,
    ("beta", 2): lambda g, a, b: g.divide(g.multiply(_gamma(g, a), _gamma(g, b)), _gamma(g, a + b)),
    ("normpdf", 1): _normpdf,
    ("normpdf", 3): _normpdf,
    ("normcdf", 3): lambda g, x, mean, sd: g.call("normcdf", g.divide(x - mean, sd)),
    ("norminv", 3): lambda g, p, mean, sd: mean + g.multiply(sd, g.call("norminv", p)),
    ("gammainc", 2): partial(_incomplete, "gammainc"),
    ("betainc", 3): partial(_incomplete, "betainc"),
}
