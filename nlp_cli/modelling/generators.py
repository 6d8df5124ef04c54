"""The clauses of a generator into a Scope: ranges, dependent ranges and filters, all as array work."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.algebra.graph import spread
from nlp_cli.core import limits
from nlp_cli.core.arrays import Array, Indices
from nlp_cli.core.errors import InputError
from nlp_cli.modelling.scope import Scope
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.modelling.lowering import Lowering


def expand(
    lowering: Lowering, clauses: tuple[Expr, ...], scope: Scope, most: int = limits.GENERATOR_TERMS
) -> tuple[Scope, list[Array]]:
    """The scope inside the clauses, and each index's value at every term."""
    names = [clause.value or f"index {k + 1}" for k, clause in enumerate(clauses)]
    for k, (clause, name) in enumerate(zip(clauses, names, strict=True)):
        if name in names[:k]:
            raise clause.error(f"the index '{name}' is used twice here")
        scope = _clause(lowering, clause, name, scope, most)
        for test in clause.args[1:]:
            scope = scope.subset(np.flatnonzero(spread(lowering.filter(test, scope), scope.size)))
    return scope, [spread(scope.lookup(name, lowering.graph), scope.size) for name in names]


def _clause(lowering: Lowering, clause: Expr, name: str, scope: Scope, most: int) -> Scope:
    domain = clause.args[0]
    if domain.kind == "range":
        low, high = (lowering.whole(end, scope, "the end of a range") for end in domain.args)
        if np.ndim(low) or np.ndim(high):
            counts = np.maximum(spread(high - low + 1, scope.size), 0)
            _check_count(clause, counts.sum(), most)
            rows, offsets = _runs(counts.astype(np.intp))
            return Scope(len(rows), {name: spread(low, scope.size)[rows] + offsets}, scope, rows)
        _check_count(clause, high - low + 1, most)
        values = np.arange(low, high + 1, dtype=float)
    elif domain.kind == "list" or (domain.kind == "name" and lowering.is_family(domain, scope)):
        values = lowering.table(domain).ravel()
    else:
        raise domain.error("expected a range, such as 1..n, or a list", "A range includes both of its ends.")
    if scope.size is None:
        return Scope(len(values), {name: values}, scope)
    pairs = None
    with suppress(InputError):  # a side may be defined only where another part of the filter holds
        for test in clause.args[1:]:
            pairs = pairs or _joined(lowering, test, Scope(len(values), {name: values}), scope, most)
    if pairs is None:
        _check_count(clause, scope.size * len(values), most)
        pairs = np.repeat(np.arange(scope.size), len(values)), np.tile(np.arange(len(values)), scope.size)
    return Scope(len(pairs[0]), {name: values[pairs[1]]}, scope, pairs[0])


def _check_count(clause: Expr, count: float, most: int) -> None:
    if count > most:
        hint = "Narrow the range; a filter of the form `a[e] == i` is not expanded in full."
        raise clause.error(
            f"this makes {count:,.0f} terms; the limit is {most:,}"
            if count < 1e15
            else f"this makes {count:.3g} terms; the limit is {most:,}",
            hint,
        )


def _runs(counts: Indices) -> tuple[Indices, Indices]:
    """For runs of these lengths: the run that each entry is in, and its place in that run."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]


def _joined(lowering: Lowering, test: Expr, inner: Scope, outer: Scope, most: int) -> Any:
    """(outer terms, inner terms) covering all that pass an equality filter, found by sorting; or None."""
    if test.kind == "and":
        return next(filter(None, (_joined(lowering, part, inner, outer, most) for part in test.args)), None)
    if test.kind == "or":
        parts = [_joined(lowering, part, inner, outer, most) for part in test.args]
        if not all(parts):
            return None
        width = inner.size or 1
        return np.divmod(np.unique(np.concatenate([rows * width + columns for rows, columns in parts])), width)
    if test.kind != "compare" or test.value != ("==",):
        return None
    index, outside = inner.own[0], set(outer.bound()) - set(inner.own)
    for near, far in (test.args, test.args[::-1]):
        if index in near.names() and not near.names() & outside and index not in far.names():
            keys = spread(lowering.constant(near, inner, "a filter"), inner.size)
            sought = spread(lowering.constant(far, outer, "a filter"), outer.size)
            order = np.argsort(keys, kind="stable")
            first, last = (np.searchsorted(keys[order], sought, side) for side in ("left", "right"))
            _check_count(test, (last - first).sum(), most)
            rows, offsets = _runs(last - first)
            return rows, order[first[rows] + offsets]
    return None
