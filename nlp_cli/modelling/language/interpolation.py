"""interp, pchip and spline: a function of one argument, given by a table of constants."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nlp_cli.algebra.graph import Node, Value, spread
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.indexing.alignment import aligned
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.algebra.functions.piecewise import Piecewise

FUNCTIONS = ("interp", "pchip", "spline")


def interpolated(context: Context, expr: Expr, scope: Scope) -> Value:
    """The table may differ from term to term, as in interp(x[g], load, cost[g, :])."""
    count_arguments(expr, 3)
    graph, x = context.graph, context.value(expr.args[0], scope)
    xs, ys = (_column(context, expr, arg, scope) for arg in expr.args[1:])
    order = aligned(ys.index, xs.index, expr.args[2], context.symbols)

    def table(first: int, second: int) -> Piecewise:
        return _table(expr, _block(xs, first), _block(ys, second)[order])

    if xs.blocks is None and ys.blocks is None:
        return context.checked(expr, scope, graph.call(table(0, 0), x), [x])
    size = scope.size or 0
    blocks = np.column_stack([np.zeros(size, np.intp) if m.blocks is None else m.blocks for m in (xs, ys)])
    terms: dict[Piecewise, list[int]] = {}
    tables = {pair: table(*pair) for pair in set(map(tuple, blocks.tolist()))}
    for term, pair in enumerate(blocks.tolist()):
        terms.setdefault(tables[tuple(pair)], []).append(term)
    parts = (
        graph.total(graph.call(own, graph.take(x, np.array(rows))), len(rows), Groups(np.array(rows), size))
        for own, rows in terms.items()
    )
    return context.checked(expr, scope, graph.linear((1.0, part) for part in parts), [x])


def _column(context: Context, call: Expr, expr: Expr, scope: Scope) -> Members:
    found = context.at_base(expr, scope, lambda context, expr, base: context.members(expr, base))
    if isinstance(found.values, Node):
        hint = f"The order is {call.value}(x, xs, ys), and only x may hold variables."
        raise expr.error(f"the table of {call.value} must be constant, but this depends on the variables", hint)
    if found.index.rank != 1 and found.index.is_full:
        raise expr.error(f"{call.value} takes a vector here", "A row of a matrix is written A[i, :].")
    if found.index.size < 2:
        raise expr.error(f"{call.value} needs a table of two points or more")
    return found


def _block(column: Members, k: int) -> Array:
    size = column.index.size
    return column.values[k * size : (k + 1) * size] if np.ndim(column.values) else spread(column.values, size)


def _table(expr: Expr, xs: Array, ys: Array) -> Piecewise:
    from nlp_cli.algebra.functions import piecewise

    for values, arg in zip((xs, ys), expr.args[1:], strict=True):
        if not np.isfinite(values).all():
            raise arg.error(f"entry {np.argmin(np.isfinite(values)) + 1} of this table is not finite")
    if (np.diff(xs) <= 0).any():
        k = int(np.argmax(np.diff(xs) <= 0))
        fault = f"entries {k + 1} and {k + 2} are both {xs[k]:.10g}"
        hint = "Give each abscissa once: average the repeated ones, or leave them out."
        if xs[k] != xs[k + 1]:
            fault, hint = f"entry {k + 2}, {xs[k + 1]:.10g}, comes after {xs[k]:.10g}", "Sort the table by them."
        raise expr.args[1].error(f"the abscissae of {expr.value} must increase, but {fault}", hint)
    if expr.value == "interp":
        return piecewise.straight_lines(xs, ys)
    from scipy.interpolate import CubicSpline, PchipInterpolator

    return piecewise.cubics(xs, (PchipInterpolator if expr.value == "pchip" else CubicSpline)(xs, ys).c)
