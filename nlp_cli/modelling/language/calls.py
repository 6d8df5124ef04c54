"""The functions that an expression may call: the built-in ones, and those that the file defines."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial, reduce

import numpy as np

from nlp_cli.algebra.graph import Node, Value, varies
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.errors import InputError
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import (
    complexes,
    conditions,
    distributions,
    interpolation,
    linear_algebra,
    matrices,
    reductions,
)
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.modelling.language.undefined import TOO_LARGE
from nlp_cli.reading.syntax import Expr

_ARITIES = {name: entry.arity for name, entry in OPERATORS.items() if entry.spellings is not None}
UNARY = [name for name, arity in _ARITIES.items() if arity == 1]
_DERIVED: dict[tuple[str, int], Callable[..., Value]] = {
    ("log", 2): lambda g, u, base: g.divide(g.call("log", u), g.call("log", base)),
    ("log10", 1): lambda g, u: g.call("log", u) / math.log(10),
    ("log2", 1): lambda g, u: g.call("log", u) / math.log(2),
    ("cot", 1): lambda g, u: g.divide(g.call("cos", u), g.call("sin", u)),
    ("sec", 1): lambda g, u: g.divide(1.0, g.call("cos", u)),
    ("csc", 1): lambda g, u: g.divide(1.0, g.call("sin", u)),
    ("Q", 1): lambda g, u: 0.5 * g.call("erfc", u * math.sqrt(0.5)),
    ("pow", 2): lambda g, a, b: g.power(a, b),
    ("round", 2): lambda g, u, digits: g.divide(g.call("round", u * g.power(10.0, digits)), g.power(10.0, digits)),
    ("square", 1): lambda g, u: g.power(u, 2.0),
    ("hypot", 2): lambda g, a, b: g.call("sqrt", g.power(a, 2.0) + g.power(b, 2.0)),
    ("maximum", 2): lambda g, a, b: reductions.joined(g, "max", [a, b]),
    ("minimum", 2): lambda g, a, b: reductions.joined(g, "min", [a, b]),
    **distributions.DERIVED,
    ("Rational", 1): lambda g, a: a,
    ("Rational", 2): lambda g, a, b: g.divide(a, b),
}
SPELLINGS = {other: name for name, entry in OPERATORS.items() for other in entry.spellings or ()}
SPELLINGS |= {"Min": "min", "Max": "max"}
_ON_ARRAYS = matrices.FUNCTIONS | dict.fromkeys(("mean", "var", "std"), reductions.moment) | {"norm": reductions.norm}
_ON_ARRAYS |= linear_algebra.FUNCTIONS
_GAMMAS = ("gamma", "factorial", "binomial", "beta")
_TESTS, CASES = {*conditions.RELATIONS, *conditions.LOGIC}, ("Piecewise", "where")
FUNCTIONS = frozenset(
    [
        *_ARITIES,
        *(name for name, _ in _DERIVED),
        *SPELLINGS,
        *_ON_ARRAYS,
        *_TESTS,
        *CASES,
        *complexes.FUNCTIONS,
        "logsumexp",
        *interpolation.FUNCTIONS,
        *reductions.FOLDS,
        "Sum",
        "Product",
    ]
)
NO_COMPARISON = (
    "a comparison cannot stand here",
    "Constraints go under subject_to; for cases write `a if x < 0 else b`.",
)


def call(context: Context, expr: Expr, scope: Scope, keys: bool) -> Value | Members:
    """Only a function of whole arrays, or one that the file defines, gives Members."""
    name = SPELLINGS.get(expr.value, expr.value)
    if expr.value in context.names.functions:
        return context.at_base(expr, scope, partial(_defined, keys=keys))
    if expr.value not in FUNCTIONS:
        raise _unknown(context, expr, scope)
    if name in _TESTS:
        raise expr.error(*NO_COMPARISON)
    if name in CASES:
        return conditions.cases(context, expr, scope, keys)
    if name in interpolation.FUNCTIONS:
        return interpolation.interpolated(context, expr, scope)
    if name in _ON_ARRAYS:
        return context.at_base(expr, scope, _ON_ARRAYS[name])
    if name == "logsumexp":
        return _log_sum_exp(context, expr, scope)
    if name in ("log", "log10", "log2", *_GAMMAS):
        return context.absorbed(partial(_elementary, context, name, expr, scope))
    if name in ("Sum", "Product"):
        name, expr = name.lower()[:4], expr.like("call", name, (_as_generator(expr),))
    return (_fold if name in reductions.FOLDS else _elementary)(context, name, expr, scope)


def _unknown(context: Context, expr: Expr, scope: Scope) -> InputError:
    name = expr.value
    if not context.is_word(name, scope):
        return expr.error(
            f"'{name}' is not a function", f"For a product write {name}*(...); for a subscript, {name}[...]."
        )
    if name == "integral":
        return expr.error("an integral runs over time, and this model has none", "Add `time: {to: 1}`, or `odes`.")
    if name in ("range", "arange"):
        return expr.error(
            "expected a range, such as 1..n", "A range includes both of its ends, and lists count from 1."
        )
    from nlp_cli.modelling.language.hints import for_function

    hint = for_function(name, sorted(FUNCTIONS - _TESTS), context.names.functions)
    return expr._replace(end=expr.start + len(name)).error(f"unknown function '{name}'", hint)


def _defined(context: Context, expr: Expr, scope: Scope, keys: bool) -> Value | Members:
    heading, body = context.names.resolve(expr)
    count_arguments(expr, len(heading.args))
    context.calls += 1
    if context.calls > limits.FUNCTION_CALLS:
        raise expr.error(f"the model is too large: its definitions make more than {limits.FUNCTION_CALLS:,} calls")
    given = {name.value: context.array(arg, scope, True) for name, arg in zip(heading.args, expr.args, strict=True)}
    if context.arguments is not None:
        first = given[heading.args[0].value]
        context.arguments[expr.value].append(first.values if isinstance(first, Members) else first)
    return context.array(body, Scope(scope.size, given), keys)


def _elementary(context: Context, name: str, expr: Expr, scope: Scope) -> Value:
    derived = _DERIVED.get((name, len(expr.args)))
    if not derived:
        count_arguments(expr, _ARITIES.get(name) or max((n for known, n in _DERIVED if known == name), default=1))
    operands = [context.value(arg, scope) for arg in expr.args]
    if name in complexes.FUNCTIONS or (name == "abs" and complexes.is_complex(operands[0])):
        result = complexes.applied(context, name, expr, operands[0])
        if not isinstance(result, Node) and not np.isfinite(result).all():
            raise context.undefined(expr, scope, ~np.isfinite(result), "it divides by zero, or overflows")
        return result
    result = derived(context.graph, *operands) if derived else context.graph.call(name, *operands)
    if name in _GAMMAS and isinstance(result, Node) and not any(isinstance(u, Node) for u in operands):
        largest = np.max(np.broadcast_arrays(*operands), axis=0)
        context.overflow = context.undefined(expr, scope, largest == largest.max(), TOO_LARGE)
        context.overflow.rescalable = True
    if name in _ARITIES and OPERATORS[name].jumps and isinstance(result, Node):
        context.jumps.append(expr)
    if name == "log" and varies(result):
        context.logarithms = max(context.logarithms, scope.size or 0)
    if name in ("abs", "maximum", "minimum"):
        reductions.note_kink(context, result, expr)
    return context.checked(expr, scope, result, operands)


def _log_sum_exp(context: Context, expr: Expr, scope: Scope) -> Value | Members:
    """Over one array or generator; or of several values, member by member."""
    if len(expr.args) == 1:
        return context.at_base(expr, scope, reductions.log_sum_exp)
    graph, terms = context.graph, [context.value(arg, scope) for arg in expr.args]
    if not any(isinstance(term, Node) for term in terms):
        return reduce(np.logaddexp, terms)
    return graph.call("log", graph.linear((1.0, graph.call("exp", term)) for term in terms))


def _as_generator(expr: Expr) -> Expr:
    """Sum(e, (i, 1, n), ...), whose first limits are the innermost."""
    clauses = []
    for limit in expr.args[:0:-1] or (expr,):
        if limit.kind != "tuple" or len(limit.args) != 3 or limit.args[0].kind != "name":
            raise limit.error(f"write {expr.value}(expression, (i, 1, n))")
        clauses.append(limit.like("clause", (limit.args[0].value,), (limit.like("range", None, limit.args[1:]),)))
    return expr.like("generator", None, (expr.args[0], *clauses))


def _fold(context: Context, name: str, expr: Expr, scope: Scope) -> Value | Members:
    """With one argument it runs over that. With several it goes member by member, as arithmetic does, but for one
    case: outside whole-array arithmetic, a family's bare name gives all of its members."""

    def over(call: Expr) -> Value | Members:
        return context.at_base(call, scope, lambda context, call, base: reductions.fold(context, name, call, base))

    first = expr.args[0]
    if len(expr.args) == 1 and first.kind != "list":
        return over(expr)
    parts = []
    for item in first.args if len(expr.args) == 1 else expr.args:
        if item.kind == "generator" or (scope.elements is None and context.family(item, scope)):
            parts.append(context.element(item, scope, over(expr.like("call", name, (item,)))))
        else:
            parts.append(context.value(item, scope))
    result = reductions.joined(context.graph, name, parts)
    if name in ("max", "min"):
        reductions.note_kink(context, result, expr)
        return result
    return context.checked(expr, scope, result, [])
