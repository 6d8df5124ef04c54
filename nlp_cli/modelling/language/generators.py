"""The clauses of a generator into a Scope: ranges, sets, dependent ranges and filters, all as array work."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node, spread
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.index import Index, Members, check_count, matches, runs
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context, WholeArray
from nlp_cli.reading.syntax import Expr


class Domain(NamedTuple):
    """What a clause runs over: a column for each of its indices."""

    columns: list[Array]
    keyed: bool = False  # as an Index is
    rows: Indices | None = None  # if it differs from term to term of the scope: the term that each entry is for


class Expansion(NamedTuple):
    """The scope inside some clauses, and the names of their indices."""

    scope: Scope
    indices: list[str]
    keyed: bool

    def columns(self, context: Context) -> list[Array]:
        """Each index's value at every term."""
        return [spread(self.scope.lookup(name, context.graph), self.scope.size) for name in self.indices]


def expand(context: Context, clauses: tuple[Expr, ...], scope: Scope, most: int = limits.GENERATOR_TERMS) -> Expansion:
    indices: list[str] = []
    keyed = False
    try:
        for k, clause in enumerate(clauses):
            found = domain(context, clause.args[0], scope, len(clause.value), most)
            names = clause.value or [f"index {len(indices) + j + 1}" for j in range(len(found.columns))]
            # As in AMPL, an index of a pair that has a value already keeps it: `for (n, j) in arcs` leaves n.
            given = [name for name in names if len(names) > 1 and scope.lookup(name, context.graph) is not None]
            for name in (name for name in names if name not in given):
                if name in indices:
                    raise clause.error(f"the index '{name}' is used twice here")
                indices.append(name)
            scope = _clause(
                context, clauses[k:], dict(zip(names, found.columns, strict=True)), found, given, scope, most
            )
            for test in clause.args[1:]:
                scope = scope.subset(np.flatnonzero(spread(context.filter(test, scope), scope.size)))
            keyed = keyed or found.keyed
    except WholeArray as met:
        raise met.fault() from None
    return Expansion(scope, indices, keyed)


def domain(context: Context, expr: Expr, scope: Scope, count: int, most: int = limits.GENERATOR_TERMS) -> Domain:
    """What `count` indices take from a range, a set, a vector's values or an array's keys. 0 takes what there is."""
    if expr.kind == "range" and count < 2:
        low, high = (context.whole(end, scope, "the end of a range") for end in expr.args)
        if not (np.ndim(low) or np.ndim(high)):
            check_count(expr, high - low + 1, most)
            return Domain([np.arange(low, high + 1, dtype=float)])
        counts = np.maximum(spread(high - low + 1, scope.size), 0)
        check_count(expr, counts.sum(), most)
        rows, offsets = runs(counts.astype(np.intp))
        return Domain([spread(low, scope.size)[rows] + offsets], False, rows)
    if expr.kind == "tuple" or not isinstance(context.array(expr, scope, True), Members):
        raise expr.error("expected a range, such as 1..n, a set or a list", "A range includes both of its ends.")
    members = context.members(expr, scope, True)
    if (index := _keys(members, expr, count)) is not None:
        if count and index.rank != count:
            wanted = f"for ({', '.join('ijklmn'[: index.rank])}) in" if index.rank > 1 else "for i in"
            message = f"'{expr.text}' has {index.rank} subscript{'s' * (index.rank > 1)}, not {count}"
            raise expr.error(message, index.advice or f"Write `{wanted} {expr.text}`.")
        return Domain(index.columns(), index.keyed)
    if isinstance(members.values, Node):
        raise expr.error(
            "this must be constant, but depends on the variables", f"For its subscripts: keys({expr.text})."
        )
    blocks, count = members.blocks, count or 1
    values = spread(members.values, members.index.size * (1 if blocks is None else len(blocks)))
    owners = None if blocks is None else np.repeat(blocks, members.index.size // count)
    return Domain(list(values.reshape(-1, count).T), count > 1, owners)


def _keys(members: Members, expr: Expr, count: int) -> Index | None:
    """The keys that a `for` runs over, or None if it runs over the values."""
    index = members.index
    if count < 2:
        by_keys = members.values is None or (index.keyed and expr.kind in ("name", "call", "generator"))
        return members.domain or (index if by_keys and (index.rank == 1 or expr.kind != "list") else None)
    index = members.domain if members.domain and members.domain.rank == count else index.by_name(count)
    if not index.keyed and index.is_full and index.shape[1:] == (count,) and isinstance(members.values, np.ndarray):
        if expr.kind == "list":
            return None
        hint = f"For its rows, declare it under `sets`; for its subscripts, write keys({expr.text})."
        raise expr.error(f"this could run over the rows of '{expr.text}' or over its subscripts", hint)
    return index


def _clause(
    context: Context,
    clauses: tuple[Expr, ...],
    own: dict[str, Array],
    found: Domain,
    given: list[str],
    scope: Scope,
    most: int,
) -> Scope:
    """The scope within the first of these clauses. It leaves out terms that a filter is sure to refuse."""
    size, outer, pairs = len(found.columns[0]), scope.size or 0, None
    if found.rows is not None:
        return Scope(size, own, scope, found.rows)
    if given:
        sought = [spread(context.key(clauses[0].like("name", name), scope, "an index"), scope.size) for name in given]
        pairs = matches(sought, [own.pop(name) for name in given], clauses[0], most)
    elif scope.size is None:
        return Scope(size, own, scope)
    for test, later in () if given else _filters(clauses):
        with suppress(InputError):  # a side may be defined only where another part of the filter holds
            pairs = pairs or _Join(context, Scope(size, dict(own)), scope, later, most).pairs(test)
    if pairs is None:
        check_count(clauses[0], outer * size, most)
        pairs = np.repeat(np.arange(outer), size), np.tile(np.arange(size), outer)
    names = {name: column[pairs[1]] for name, column in own.items()}
    return Scope(len(pairs[0]), names, scope, None if scope.size is None else pairs[0])


def _filters(clauses: tuple[Expr, ...]) -> Iterator[tuple[Expr, set[str]]]:
    """Each filter from here on, with the indices in force there that the first clause does not know yet."""
    for k, clause in enumerate(clauses):
        later = {name for other in clauses[1 : k + 1] for name in other.value}
        yield from ((test, later) for test in clause.args[1:])


class _Join(NamedTuple):
    """Finds by sorting the (outer terms, inner terms) that can pass `a[e] == i` or `(i, j) in pairs`."""

    context: Context
    inner: Scope
    outer: Scope
    later: set[str]
    most: int

    def pairs(self, test: Expr) -> Any:
        """None if the test is of another kind."""
        if test.kind == "and":
            return next(filter(None, map(self.pairs, test.args)), None)
        if test.kind == "or":
            parts = list(map(self.pairs, test.args))
            return self._united(parts) if all(parts) else None
        if test.kind == "member" and test.args[0].kind == "tuple":
            return self._members(test, test.args[0].args, test.args[1])
        if test.kind == "compare" and test.value == ("==",):
            near, far = self._sides(test.args)
            if near and far:
                return matches(list(far.values()), list(near.values()), test, self.most)
        return None

    def _sides(self, parts: tuple[Expr, ...]) -> tuple[dict[int, Array], dict[int, Array]]:
        """By position, the values of the parts that only the inner scope decides, and of those that only the outer."""
        own, near, far = set(self.inner.own), {}, {}
        for k, part in enumerate(parts):
            used = part.names()
            if used & own and not used & (self.later | set(self.outer.bound()) - own):
                near[k] = spread(self.context.key(part, self.inner, "a filter"), self.inner.size)
            elif not used & (self.later | own):
                far[k] = spread(self.context.key(part, self.outer, "a filter"), self.outer.size)
        return near, far

    def _members(self, test: Expr, parts: tuple[Expr, ...], among: Expr) -> Any:
        if among.names() & {*self.later, *self.inner.own, *self.outer.bound()}:
            return None
        columns, (near, far) = domain(self.context, among, Scope(), len(parts)).columns, self._sides(parts)
        if not (near and far):
            return None
        rows, entries = matches(list(far.values()), [columns[k] for k in far], test, self.most)
        kept, inner = matches([columns[k][entries] for k in near], list(near.values()), test, self.most)
        if not len(kept) and self.inner.size and self.outer.size and len(columns[0]) and self.context.symbols:
            first = self.context.symbols.text(column[0] for column in columns)
            self.context.warnings.append(f"{test.text} (line {test.place.line}) never holds; the first key is {first}.")
        return self._united([(rows[kept], inner)])

    def _united(self, parts: list[Any]) -> Any:
        width = self.inner.size or 1
        pairs = np.sort(np.concatenate([rows * width + columns for rows, columns in parts]))
        return np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], width)
