"""Telling the data from the model in a residual, and evaluating the model between the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, ordered, spread
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.fitting import Readings
from nlp_cli.modelling.fitting.copies import ELEMENTWISE, Copier

_SAME = 1e-12  # relative difference of two columns that differ by rounding
_PROBED = 2000  # rows on which columns are compared
_SMOOTH = 0.1  # the share of a column's range by which a point may miss the line through its neighbours
_SCALES: tuple[tuple[Callable[[Array], Array], Callable[[Array], Array]], ...] = (
    (np.positive, np.positive),
    (np.log, np.exp),
)


def split(residual: Node) -> tuple[Value, Any, Any]:
    """(model, values, weights) such that the residual is weights*(model - values). Values are 0 if it has no data."""
    terms, values, weights = _parts(residual)
    return residual.graph.linear(terms), values, weights


def _parts(node: Node) -> tuple[list[tuple[float, Node]], Any, Any]:
    """As `split`, with the model as the terms of a sum, so that nothing is added to the graph."""
    weights: Any = 1.0
    while True:
        constants = [arg.data for arg in node.args if arg.op == "const"]
        if node.op == "mul" and constants:
            weights, node = weights * constants[0], max(node.args, key=lambda arg: arg.degree)
        elif node.op == "lin" and len(node.args) == 1 and not node.data[1]:
            weights, node = weights * node.data[0][0], node.args[0]
        else:
            break
    terms, rest = _terms(node)
    if len(terms) == 1 and not np.ndim(rest) and rest and terms[0][1].op == "mul":  # model/y - 1
        model, values, factors = _parts(terms[0][1])
        if np.ndim(factors) and not np.any(values):
            return model, -rest / (factors * terms[0][0]), weights * factors * terms[0][0]
    sign = -1.0 if all(c < 0 for c, _ in terms) else 1.0
    return [(sign * c, term) for c, term in terms], -sign * rest, sign * weights


def _terms(top: Node) -> tuple[list[tuple[float, Node]], Any]:
    """A sum's terms and its constant, with brackets opened until a column of data is found."""
    terms: list[tuple[float, Node]] = [(1.0, top)]
    rest: Any = 0.0
    while not np.ndim(rest) and (sums := [(c, node) for c, node in terms if node.op == "lin"]):
        merged = {node: c for c, node in terms if node.op != "lin"}
        for c, node in sums:
            rest = rest + c * node.data[1]
            for inner, arg in zip(node.data[0], node.args, strict=True):
                merged[arg] = merged.get(arg, 0.0) + c * inner
        rest = rest + sum(c * node.data for node, c in merged.items() if node.op == "const")
        terms = [(c, node) for node, c in merged.items() if node.op != "const"]
    return terms, rest


def unpicked(residual: Node) -> Node:
    """The residual in a graph of its own, which no other thread adds to, with any pick of rows moved to its data."""
    copier = Copier()
    if residual.size is None or all(node.op not in ("take", "total") for node in ordered([residual])):
        return copier.graph.wrap(copier.whole(residual))
    return copier.graph.wrap(copier.rows(residual, np.arange(residual.size)))


def readings_of(residual: Node, span: slice, columns: Mapping[str, Array]) -> Readings | None:
    """`columns` has the user's names for columns of data."""
    if residual.size is None:
        _, value, weight = _parts(residual)
        return Readings(span, np.array([value]), np.array([weight])) if value else None
    model, values, weights = split(unpicked(residual))
    if not np.ndim(values):
        return None
    values, weights = (spread(part, span.stop - span.start) for part in (values, weights))
    if not column_name(values, columns) and column_name(-values, columns):
        values, weights = -values, -weights
    name = column_name(values, columns) or column_name(np.exp(values), columns, "log({})") or "data"
    used = _columns_in(model)
    named = [column for column in columns.values() if len(column) == residual.size and not _alike(column, values)]
    candidates = [column for column in named if any(_alike(column, c) or _alike(column, -c) for c in used)] + named
    candidates = [column for column in candidates + used if np.ptp(column) > 0]
    if not (used and candidates):
        return Readings(span, values, weights, name)
    at = next((at for at in candidates if all(_between(at, column) for column in used)), candidates[0])
    at = -at if not column_name(at, columns) and column_name(-at, columns) else at
    return Readings(span, values, weights, name, at, column_name(at, columns) or "x")


def curve(residual: Node, readings: Readings, at: Array) -> Node | None:
    """The model at other abscissae. Columns such as t**2 were computed long ago, so they are interpolated."""
    assert readings.at is not None
    model, values, _ = split(unpicked(residual))
    if any(node.size is not None and node.op not in ("const", *ELEMENTWISE) for node in ordered([model])):
        return None
    found = {id(column): _between(readings.at, column) for column in _columns_in(model)}
    between = {key: function for key, function in found.items() if function}
    if not found or len(between) < len(found):
        return None
    copier = Copier()
    sign = 1.0 if _alike(values, readings.values) else -1.0
    return copier.graph.wrap(sign * copier.whole(model, lambda column: between[id(column)](at)))


def _columns_in(model: Value) -> list[Array]:
    return [node.data for node in ordered([model]) if node.op == "const" and node.size == model.size and node.size]


def _alike(a: Array, b: Array) -> bool:
    step = 1 + len(a) // _PROBED
    return len(a) == len(b) and bool((np.abs(a[::step] - b[::step]) <= _SAME * np.abs(b[::step])).all())


def column_name(values: Array, columns: Mapping[str, Array], form: str = "{}") -> str:
    """The name of the column that these values are, or else are picked from."""
    whole = (name for name, column in columns.items() if _alike(values, column))
    part = (n for n, column in columns.items() if len(column) != len(values) and np.isin(values[:20], column).all())
    return next((form.format(name) for names in (whole, part) for name in names), "")


def _between(at: Array, column: Array) -> Callable[[Array], Array] | None:
    """A column as a function of `at`, or None if it is no smooth function of it.

    It is interpolated on whichever scales, plain or logarithmic, make it straightest. That is exact for lines, powers,
    logarithms and exponentials.
    """
    if np.ptp(column) == 0:
        return lambda points: np.full(len(points), column[0])
    probed = np.argsort(at[: _PROBED * 10], kind="stable")
    sign = -1.0 if column.max() <= 0 else 1.0
    x, y = at[probed], sign * column[probed]
    distinct = np.append(True, np.diff(x) > 0)
    if np.abs(np.diff(y)[~distinct[1:]]).max(initial=0.0) > _SAME * np.abs(y).max() or distinct.sum() < 2:
        return None
    x, y = x[distinct], y[distinct]
    trials = []
    for across, _ in _SCALES:
        for up, down in _SCALES:
            u, v = across(x), up(y)
            guess = down(v[:-2] + (v[2:] - v[:-2]) * (u[1:-1] - u[:-2]) / (u[2:] - u[:-2]))
            if np.isfinite(u).all() and np.isfinite(v).all():
                trials.append((float(np.abs(guess - y[1:-1]).max(initial=0.0)), across, up, down))
    miss, across, up, down = min(trials, key=lambda trial: trial[0])
    if not miss <= _SMOOTH * np.ptp(y):
        return None

    def interpolated(points: Array) -> Array:
        order = np.argsort(at, kind="stable")
        return sign * down(np.interp(across(points), across(at[order]), up(sign * column[order])))

    return interpolated
