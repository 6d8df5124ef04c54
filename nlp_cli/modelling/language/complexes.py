"""re, im, conj, arg and abs of complex values, and the places that need a real one."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nlp_cli.algebra.graph import Node, Value
from nlp_cli.modelling.language.context import Context
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.algebra.rewrites.complexes import Pair

FUNCTIONS = ("re", "im", "conj", "arg")


def is_complex(value: Value) -> bool:
    return isinstance(value, Node) and value.complex


def parts(context: Context, expr: Expr, value: Value) -> Pair:
    from nlp_cli.algebra.rewrites.complexes import NotComplex, Parts

    context.parts = context.parts or Parts(context.graph)
    try:
        return context.parts(value)
    except NotComplex as error:
        hint = "Take re(...), im(...) or abs(...) of its argument first."
        raise expr.error(f"{error} takes real numbers, but is given a complex one here", hint) from None


def applied(context: Context, name: str, expr: Expr, value: Value) -> Value:
    graph, z = context.graph, parts(context, expr, value)
    assert context.parts
    match name:
        case "re" | "im":
            return z[name == "im"]
        case "conj":
            return z.re - graph.multiply(graph.unit(), z.im)
        case "arg":
            return context.parts.argument(z)
    return graph.modulus(context.parts.squared_modulus(z))


def real(context: Context, expr: Expr, value: Value, what: str) -> Value:
    """A value whose imaginary part cancels as it is written, as that of z*conj(z) does, counts as real."""
    if not is_complex(value):
        return value
    from nlp_cli.algebra.terms import all_terms, whole

    z = parts(context, expr, value)
    terms, constants = all_terms([(node := context.graph.wrap(z.im), whole(node))], node.size or 1)
    if terms or np.any(constants):
        raise expr.error(f"{what} must be real, but this is complex", "Take abs(...), re(...), im(...) or arg(...).")
    return z.re
