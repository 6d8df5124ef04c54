"""Many terms into one number: sum, prod, max, min, mean, var, std and norm."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of
from nlp_cli.algebra.groups import Groups, summit
from nlp_cli.modelling.indexing.index import Index, Members, check_count
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import complexes
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.modelling.language.generators import expand
from nlp_cli.modelling.language.subscripts import pick
from nlp_cli.reading.syntax import Expr

FOLDS = ("sum", "prod", "max", "min")


class Terms(NamedTuple):
    """What is to be reduced. With `shape`, the results make an array."""

    values: Value
    size: int
    groups: Groups | None
    shape: Index | None = None
    blocks: Any = None

    @property
    def counts(self) -> Any:
        return np.bincount(self.groups.index, minlength=self.groups.count) * 1.0 if self.groups else float(self.size)

    def shaped(self, result: Value) -> Value | Members:
        return result if self.shape is None else Members(result, self.shape, self.blocks)


def _terms(context: Context, item: Expr, scope: Scope, by_column: bool = False) -> Terms | Value:
    """The terms of a generator or an array; or a single value, as it is."""
    if item.kind == "generator":
        return _generated(context, item, scope)
    if item.is_slice and not by_column:
        values, size, rows, _ = pick(context, item, scope)
        return Terms(context.numeric(item, values), size, None if rows is None else Groups(rows, scope.size or 0))
    if not isinstance(found := context.array(item, scope), Members):
        return found
    values, index, blocks, _ = found if found.blocks is None else context.members(item, scope)
    count = 1 if blocks is None else len(blocks)
    if by_column and index.rank == 2 and index.is_full:
        owners = (np.arange(count)[:, None] * index.shape[1] + index.along(1)).ravel()
        return Terms(values, len(owners), Groups(owners, count * index.shape[1]), index.axis(1), blocks)
    return Terms(values, count * index.size, None if blocks is None else Groups(np.repeat(blocks, index.size), count))


def _generated(context: Context, item: Expr, scope: Scope) -> Terms:
    body, outer = item.args[0], expand(context, item.args[1:], scope).scope
    size, count = outer.size or 0, 1 if scope.size is None else scope.size
    found = context.array(body, outer)
    if not isinstance(found, Members):
        return Terms(found, size, None if scope.size is None else Groups(outer.origins(scope), count))
    context.refuse_slip(body, outer, lambda name, index: context.names.varies(name) or index.size * count == size)
    width, blocks = found.index.size, np.zeros(size, np.intp) if found.blocks is None else found.blocks
    check_count(item, size * width)
    owners = np.zeros(size, np.intp) if scope.size is None else outer.origins(scope)
    places, owners = ((first[:, None] * width + np.arange(width)).ravel() for first in (blocks, owners))
    results = None if scope.size is None else np.arange(count)
    return Terms(
        context.graph.take(found.values, places), len(places), Groups(owners, count * width), found.index, results
    )


def fold(context: Context, name: str, expr: Expr, scope: Scope) -> Value | Members:
    """sum, prod, max or min of one generator or array."""
    item = expr.args[0]
    terms = _terms(context, item, scope)
    if not isinstance(terms, Terms):
        if name in ("max", "min") or item.kind == "name":
            return terms
        terms = _forced(context, expr, scope)
    result = _folded(context.graph, name, terms, item)
    if name in ("max", "min"):
        note_kink(context, result, expr)
        return terms.shaped(result)
    return terms.shaped(context.checked(expr, scope if terms.shape is None else Scope(), result, []))


def _forced(context: Context, expr: Expr, scope: Scope) -> Terms:
    """max(x, 0) alone is the largest of them all, but in sum(max(x, 0)) it can only be meant for each member."""
    item = expr.args[0]
    calls = (part for part in item.walk() if part.kind == "call" and part.value in ("max", "min") and part.args[1:])
    named = (arg for call in calls for arg in call.args if arg.kind == "name" and arg.value not in item.bound())
    family = next(filter(None, (context.family(arg, scope) for arg in named)), None)
    if family is None:
        raise expr.error(f"{expr.value} needs something to run over", f"Write {expr.value}(... for i in 1..n).")
    values, inner = context.elementwise(item, scope, lambda inner: context.value(item, inner), family.index)
    return Terms(values, inner.size or 0, None if inner.rows is None else Groups(inner.rows, scope.size or 0))


def note_kink(context: Context, result: Value, expr: Expr) -> None:
    if isinstance(result, Node):
        context.kinks.setdefault(result if result.is_kink else result.args[0] if result.args else result, expr)


def _folded(graph: Graph, name: str, terms: Terms, item: Expr) -> Value:
    values, size, groups = terms[:3]
    if name in ("sum", "prod"):
        result = graph.total(values, size, groups) if name == "sum" else _product(graph, values, size, groups)
        if name == "prod" and isinstance(result, Node) and result.id > graph.wrap(values).id:
            graph.products[result] = values, size, groups
        return result
    if not np.all(terms.counts):
        raise item.error(f"this {name} runs over no terms")
    sign = -1.0 if name == "min" else 1.0  # min(a, b) is -max(-a, -b)
    return values if size_of(values) is None else sign * graph.reduce("peak", sign * values, groups)


def joined(graph: Graph, name: str, parts: list[Value]) -> Value:
    """sum, prod, max or min of separate values, taken in pairs, so that the graph stays shallow."""
    sign = -1.0 if name == "min" else 1.0
    parts = [sign * part for part in parts]
    while len(parts) > 1:
        join = {"sum": lambda a, b: a + b, "prod": graph.multiply}.get(name, lambda a, b: graph.call("maximum", a, b))
        parts = [join(*parts[k : k + 2]) if k + 1 < len(parts) else parts[k] for k in range(0, len(parts), 2)]
    return sign * parts[0] if parts else float(name == "prod")


def _product(graph: Graph, terms: Value, size: int, groups: Groups | None) -> Value:
    """Neighbours are multiplied in rounds. No logarithm is taken, so factors may be zero or negative."""
    owner, count = (groups.index, groups.count) if groups else (np.zeros(size, np.intp), 1)
    order = np.argsort(owner, kind="stable")
    terms, owner = graph.take(terms, order), owner[order]
    while len(owner) and (owner[1:] == owner[:-1]).any():
        places = np.arange(len(owner)) - np.searchsorted(owner, owner)
        left = np.flatnonzero(places % 2 == 0)
        paired = np.append(owner[1:] == owner[:-1], False)[left] * 1.0
        right = graph.take(terms, left + paired.astype(np.intp))
        right = right if paired.all() else right * paired + (1.0 - paired)
        terms, owner = graph.multiply(graph.take(terms, left), right), owner[left]
    if not groups:
        return graph.take(terms, 0) if size else 1.0
    if len(owner) == count:
        return terms
    return graph.total(terms, len(owner), Groups(owner, count)) + (np.bincount(owner, minlength=count) == 0) * 1.0


def _needed(context: Context, expr: Expr, scope: Scope, by_column: bool = False) -> Terms:
    terms = _terms(context, expr.args[0], scope, by_column)
    return terms if isinstance(terms, Terms) else _forced(context, expr, scope)


def moment(context: Context, expr: Expr, scope: Scope) -> Value | Members:
    """mean, var or std. Those of a matrix go by column, and the last two divide by n - 1."""
    count_arguments(expr, 1)
    graph, terms = context.graph, _needed(context, expr, scope, by_column=True)
    values, size, groups = terms[:3]
    if np.any(terms.counts < (least := 1 if expr.value == "mean" else 2)):
        raise expr.error(f"{expr.value} needs at least {least} term{'s' * (least > 1)}")
    result = graph.divide(graph.total(values, size, groups), terms.counts)
    if expr.value != "mean":
        squares = graph.power(values - (graph.take(result, groups.index) if groups else result), 2.0)
        result = graph.divide(graph.total(squares, size, groups), terms.counts - 1)
    operands, result = [result], graph.call("sqrt", result) if expr.value == "std" else result
    return terms.shaped(context.checked(expr, scope if terms.shape is None else Scope(), result, operands))


def log_sum_exp(context: Context, expr: Expr, scope: Scope) -> Value | Members:
    """Constants are shifted here. Variables are when they are compiled, as in any logarithm of exponentials."""
    graph, terms = context.graph, _needed(context, expr, scope)
    values, size, groups = terms[:3]
    shift = values if size_of(values) is None else 0.0 if isinstance(values, Node) else summit(values, groups)
    total = graph.total(
        graph.call("exp", values - (graph.take(shift, groups.index) if groups else shift)), size, groups
    )
    return terms.shaped(context.checked(expr, Scope(), shift + graph.call("log", total), [total]))


def norm(context: Context, expr: Expr, scope: Scope) -> Value | Members:
    """norm(v) or norm(v, p), over all of an array's entries."""
    count_arguments(expr, 1, 2)
    graph, item = context.graph, expr.args[0]
    p = context.constant(expr.args[1], scope, "the order of a norm") if expr.args[1:] else 2.0
    if np.ndim(p) or not p >= 1:
        raise expr.args[1].error("the order of a norm must be one number from 1 to inf", "A vector is written [x, y].")

    def raised(value: Value) -> Value:
        if complexes.is_complex(value):
            size = complexes.applied(context, "abs", expr, value)
        else:
            note_kink(context, size := graph.call("abs", value), expr)
        return size if p == math.inf else graph.power(size, p)

    name, terms = "max" if p == math.inf else "sum", Terms(0.0, 0, None)
    entries = [context.array(part, scope) for part in item.args] if item.kind == "list" else []
    if entries and not any(isinstance(value, Members) for value in entries):
        result = joined(graph, name, list(map(raised, entries)))
    else:
        terms = _needed(context, expr, scope)
        result = _folded(graph, name, terms._replace(values=raised(terms.values)), item)
    note_kink(context, result, expr)
    root = result if p in (1, math.inf) else graph.power(result, 1 / p)
    return terms.shaped(
        context.checked(expr, scope if terms.shape is None else Scope(), root, [result] * (1 < p < math.inf))
    )
