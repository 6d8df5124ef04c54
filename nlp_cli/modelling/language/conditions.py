"""Comparisons, logic and cases."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, spread
from nlp_cli.algebra.groups import Groups
from nlp_cli.modelling.indexing.index import Index
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.indexing.symbols import Symbols, is_name
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.modelling.language.generators import domain
from nlp_cli.reading.dates import needs_order
from nlp_cli.reading.syntax import Expr

RELATIONS = {"Eq": "==", "Ne": "!=", "Le": "<=", "Ge": ">=", "Lt": "<", "Gt": ">"}
LOGIC = {"And": "and", "Or": "or", "Not": "not"}
_TESTS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_LOOKED_AT = 200  # distinct keys, which are enough to tell dates from other names


def as_comparison(context: Context, expr: Expr) -> Expr:
    """sympy's Le(a, b) as a <= b, and its And(a, b) as a and b. Anything else comes back unchanged."""
    if expr.kind != "call" or context.names.declares(expr.value):
        return expr
    if expr.value in RELATIONS:
        count_arguments(expr, 2)
        return expr.like("compare", (RELATIONS[expr.value],), expr.args)
    return expr.like(LOGIC[expr.value], None, expr.args) if expr.value in LOGIC else expr


def condition(context: Context, expr: Expr, scope: Scope) -> Value:
    """1 where it holds and 0 elsewhere."""
    graph, expr = context.graph, as_comparison(context, expr)
    if expr.kind == "not":
        return graph.call("where", condition(context, expr.args[0], scope), 0.0, 1.0)
    if expr.kind in ("and", "or"):
        # `undecided` marks where the answer is still open; later parts are evaluated only there.
        undecided: Value = 1.0
        for part in expr.args:
            test = part if expr.kind == "and" else part.like("not", None, (part,))
            undecided = _where_held(context, undecided, scope, partial(condition, context, test))
        return undecided if expr.kind == "and" else graph.call("where", undecided, 0.0, 1.0)
    if expr.kind == "member":
        return _membership(context, expr.args[0], expr.args[1], scope)
    if expr.kind != "compare":
        return graph.call("ne", context.value(expr, scope), 0.0)
    sides, result = [context.key(arg, scope) for arg in expr.args], 1.0
    for k, operator in enumerate(expr.value):
        pair = sides[k : k + 2]
        if context.symbols:
            pair = _comparable(context, expr.args[k : k + 2], pair, operator, scope)
        holds = graph.call(_TESTS[operator], *pair)
        result = graph.call("where", result, holds, 0.0) if k else holds
    return result


def _comparable(context: Context, written: tuple[Expr, ...], sides: list[Value], operator: str, scope: Scope) -> Any:
    """Dates are ordered in time, and other names alphabetically.

    A name that no data has is taken for a slip if one is spelt much like it.
    """
    symbols = context.symbols
    named = [not isinstance(side, Node) and bool(np.any(is_name(side))) for side in sides]
    if not any(named):
        return sides
    if operator not in ("==", "!="):
        if scope.size == 0:
            return [0.0, 0.0]
        if not all(named):
            context.numeric(written[named[1]], sides[named[1]])
        if any(_are_dates(symbols, side) for side in sides):
            return _in_time(context, written, sides)
        return [symbols.alphabetical(side) for side in sides]
    symbols.sought.update(float(side) for side, has in zip(sides, named, strict=True) if has and not np.ndim(side))
    for text, other, values in zip(written, written[::-1], sides[::-1], strict=True):
        is_setting = other.kind == "name" and not np.ndim(values)
        if text.kind == "text" and not symbols.is_listed(text.value) and not is_setting:
            if symbols.code(text.value) in symbols.dates and not isinstance(values, Node):
                context.dates(other, [key for key in np.unique(values).tolist() if needs_order(symbols.text([key]))])
            listed = np.array([code for name, code in symbols.codes.items() if name in symbols.listed])
            if hint := symbols.nearest(symbols.code(text.value), listed):
                raise text.error(f"no set or table has the name '{text.value}'", hint)
            context.warnings.append(f"No set or table has the name '{text.value}' (line {text.place.line}).")
    return sides


def _are_dates(symbols: Symbols, keys: Any) -> bool:
    """Whether most are. A part number among other names may look like one."""
    distinct = np.unique(keys)[:_LOOKED_AT].tolist()
    return 2 * sum(key in symbols.dates or needs_order(symbols.text([key])) for key in distinct) > len(distinct)


def _in_time(context: Context, written: tuple[Expr, ...], sides: list[Value]) -> list[Any]:
    """Each date's rank among those of both sides, since a float cannot hold its nanoseconds."""
    distinct = [np.unique(side) for side in sides]
    dates = [context.dates(expr, keys) for expr, keys in zip(written, distinct, strict=True)]
    if len({date.kind == "time" for side in dates for date in side}) > 1:
        raise written[1].error("a time of day cannot be compared with a date", "Give both a date: 2025-03-31 14:05.")
    ranks = {time: k for k, time in enumerate(sorted({date.nanoseconds for side in dates for date in side}))}
    return [
        np.array([ranks[date.nanoseconds] for date in found], float)[np.searchsorted(keys, side)]
        for found, keys, side in zip(dates, distinct, sides, strict=True)
    ]


def _membership(context: Context, item: Expr, among: Expr, scope: Scope) -> Any:
    parts = item.args if item.kind == "tuple" else (item,)
    if among.kind == "range" and len(parts) == 1:
        key = context.key(item, scope, "what `in` looks for")
        low, high = (context.whole(end, scope, "the end of a range") for end in among.args)
        return ((low <= key) & (key <= high) & (key == np.rint(key))) * 1.0
    found = domain(context, among, scope if scope.elements is None else Scope(), len(parts))
    keys = [context.key(part, scope, "what `in` looks for") for part in parts]
    columns, family = found.columns, context.family(among, scope)
    if family and len(keys) == 1 and np.any(is_name(keys[0])) and not is_name(columns[0]).any():
        columns = family.index.by_name(1).columns()[:1]  # a name is sought among a column's keys, not its numbers
    for sought in (*(key for key in keys if not np.ndim(key)), *(columns if among.kind == "list" else ())):
        context.symbols.sought.update(np.extract(is_name(sought), sought).tolist())
    if found.rows is not None:
        columns, keys = [found.rows * 1.0, *columns], [np.arange(scope.size or 0.0), *keys]
    return (Index.of(columns).locate(keys) >= 0) * 1.0


def _where_held(context: Context, test: Value, scope: Scope, compute: Callable[[Scope], Value]) -> Value:
    """compute(scope) where a test holds, and 0 elsewhere. A constant test keeps it from being tried elsewhere."""
    if isinstance(test, Node):
        return context.graph.call("where", test, compute(scope), 0.0)
    if np.all(test) or not np.any(test):
        return compute(scope) if np.all(test) else 0.0
    rows = np.flatnonzero(test)
    value = compute(scope.subset(rows))
    if isinstance(value, Node):
        return context.graph.total(value, len(rows), Groups(rows, len(test)))
    return np.bincount(rows, spread(value, len(rows)), len(test))  # no product, since it may be infinite


def cases(context: Context, expr: Expr, scope: Scope, keys: bool = False) -> Value:
    """`a if c else b`, Piecewise((a, c), (b, True)) or where(c, a, b)."""
    result: Value = 0.0
    remaining: Value = 1.0
    switches = False  # whether the variables decide among the cases
    for body, test in _branches(expr):
        holds = _where_held(context, remaining, scope, partial(condition, context, test))
        switches |= isinstance(holds, Node)
        allowed = keys and not isinstance(holds, Node)
        result = result + _where_held(context, holds, scope, partial(context.value, body, keys=allowed))
        remaining = 0.0 if test.kind == "number" and test.value else context.graph.call("where", holds, 0.0, remaining)
    if switches:
        context.jumps.append(expr)
    if isinstance(remaining, Node):
        return result + context.graph.call("where", remaining, math.nan, 0.0)
    if np.any(remaining):
        raise context.undefined(expr, scope, remaining, "none of its conditions holds")
    return result


def _branches(expr: Expr) -> Iterable[tuple[Expr, ...]]:
    parts, always = expr.args, expr.like("number", 1.0)
    if expr.value == "where":
        count_arguments(expr, 3)
        return (parts[1], parts[0]), (parts[2], always)
    if expr.kind == "cases":
        return zip(parts[::2], (*parts[1::2], always), strict=True)
    for case in parts:
        if case.kind != "tuple" or len(case.args) != 2:
            raise case.error("each case of a Piecewise is (value, condition)", "End with (value, True).")
    return (case.args for case in parts)
