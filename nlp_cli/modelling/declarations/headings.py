"""A declaration's heading and its value into one family: `cost[p in plant, m in market]: ...`."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Value
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Family
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.alignment import aligned
from nlp_cli.modelling.indexing.index import Index, Members, check_count
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context
from nlp_cli.modelling.language.generators import expand
from nlp_cli.reading.syntax import Expr


def heading_index(context: Context, heading: Expr, most: int = limits.GENERATOR_TERMS) -> tuple[Scope, Index]:
    """The scope inside a heading, and the keys of the members that it declares."""
    expansion = expand(context, heading.args, Scope(), most)
    index = Index.of(expansion.columns(context), expansion.keyed)
    if not index.keyed and not all(axis.listed is None or are_whole(axis.listed) for axis in index.axes):
        raise heading.error("subscripts must be whole numbers", "Run over 1..len(v), and use v[i].")
    if twice := index.repeated():
        key = index.label(twice[1], context.symbols)
        raise heading.error(f"some subscripts of '{heading.value}' occur twice, such as {key}")
    return expansion.scope, index


def family_of(context: Context, name: str, index: Index | None, first: int = 0) -> Family:
    """The members as reports name them."""
    if index is None:
        return Family(name, first)
    return Family(name, first, index.size, *index.by_name().subscripts(context.symbols))


def are_whole(numbers: Array) -> bool:
    return bool((numbers == np.rint(numbers)).all() and (np.abs(numbers) < 2**53).all())


def over_heading(context: Context, body: Expr, scope: Scope, keys: bool = False) -> Value | Members:
    """A value for each member; or, if it uses none of the heading's indices, perhaps one array for them all."""
    if body.kind == "generator" or not body.names() & set(scope.bound()):
        return context.array(body, Scope(), keys)
    return context.array(body, scope, keys)


def family(context: Context, heading: Expr, body: Expr | Members) -> Members:
    scope, index = heading_index(context, heading)
    found = body if isinstance(body, Members) else over_heading(context, body, scope, True)
    if not isinstance(found, Members):
        return Members(found, index)
    if found.blocks is None:
        return Members(fitted(context, found, index, heading), index)
    assert isinstance(body, Expr)
    context.refuse_slip(body, scope, lambda *_: True)
    inner = found.index.by_name()  # each member is an array, whose subscripts follow the heading's
    check_count(heading, index.size * inner.size)
    columns = crossed(index.columns(), inner)
    return Members(found.values, Index.of(columns, index.keyed or inner.keyed))


def crossed(columns: list[Array], inner: Index) -> list[Array]:
    """The keys of every pair of an outer term and a member of `inner`."""
    count = len(columns[0]) if columns else 1
    return [*(np.repeat(column, inner.size) for column in columns), *(np.tile(c, count) for c in inner.columns())]


def fitted(context: Context, given: Members, index: Index | None, where: Expr) -> Value:
    """An array's entries for a family's members: by name if both have names. A flat list fits any of its size."""
    size, shape = given.index.size, given.index.shape
    if given.values is None:
        context.numeric(where, given)
    if index is None:
        if size != 1:
            raise where.error("a list is given for a single value", "For bounds, write {lower: 0, upper: 5}.")
        return context.graph.take(given.values, 0)
    has_keys = given.index.for_subscripts([0.0]).keyed  # which a table's rows have only if `key` names numbers
    if has_keys or (index.keyed and given.index.origin):
        return context.graph.take(given.values, aligned(given.index, index, where, context.symbols, spare=True))
    if size != index.size:
        raise where.error(f"{size} values are given for {index.size}")
    if index.rank > 1 and len(shape) > 1 and given.index.is_full and shape != index.shape:
        sizes = (" x ".join(map(str, sizes)) for sizes in (shape, index.shape))
        raise where.error("a {} table is given for a {} family".format(*sizes))
    return given.values
