"""Arrays that are written out: lists, mappings, generators, sets, and labelled tables of numbers."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from nlp_cli.algebra.graph import Node, Value, spread
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.alignment import aligned
from nlp_cli.modelling.indexing.index import Axis, Index, Members
from nlp_cli.modelling.indexing.scope import Scope, is_per_term
from nlp_cli.modelling.language.context import Context
from nlp_cli.modelling.language.generators import domain, expand
from nlp_cli.reading.syntax import Expr

_MOST_AXES = 30


def listed(context: Context, expr: Expr, scope: Scope) -> Members:
    """A list of numbers, names, formulas, or further lists."""
    if all(item.kind == "number" for item in expr.args):
        return Members.of_table(np.array([item.value for item in expr.args], dtype=float))
    if (names := _names(context, expr.args, scope)) is not None:
        return Members.of_table(names)
    parts = [context.array(item, scope, True) for item in expr.args]
    shapes = [part.index if isinstance(part, Members) else Index([]) for part in parts]
    for item, shape in zip(expr.args, shapes, strict=True):
        if (shape.rank, shape.size) != (shapes[0].rank, shapes[0].size):
            raise item.error(f"this row has {shape.size} entries, but the first has {shapes[0].size}")
    first, varies = shapes[0], any(map(is_per_term, parts))
    count = scope.size or 0 if varies else 1
    if count * len(parts) * first.size > limits.GENERATOR_TERMS or first.rank > _MOST_AXES:
        raise expr.error(f"this list is too large; the limit is {limits.GENERATOR_TERMS:,} entries")
    for k, (item, part) in enumerate(zip(expr.args, parts, strict=True)):
        if isinstance(part, Members):
            blocks = np.zeros(count, np.intp) if part.blocks is None else part.blocks
            places = blocks[:, None] * first.size + aligned(part.index, first, item, context.symbols)
            parts[k] = context.graph.take(part.values, places.ravel())
    axes = first.axes if first.keyed and first.places is None else Index.counting(*first.shape).axes
    index = Index([Axis(len(parts)), *(axes if first.is_full else [Axis(first.size)])])
    return Members(_interleaved(context, parts, count, first.size), index, np.arange(count) if varies else None)


def _names(context: Context, items: Sequence[Expr], scope: Scope) -> Array | None:
    """Words that nothing declares are names, if the list has nothing else."""
    if not all(item.kind == "text" or (item.kind == "name" and context.is_word(item.value, scope)) for item in items):
        return None
    if not any(item.kind == "text" or not context.names.is_constant(item.value) for item in items):
        return None
    return context.symbols.column([item.value for item in items])


def _interleaved(context: Context, parts: list[Value], count: int, width: int) -> Value:
    """Each part has `count` blocks of `width` entries. The result has the first block of each, then the second..."""
    graph, size = context.graph, count * width
    places = np.arange(len(parts) * size).reshape(count, len(parts), width)
    if all(isinstance(part, Node) and part.op == "var" for part in parts):
        indices = [np.broadcast_to(part.data, size).reshape(count, width) for part in parts]
        return graph.variable(np.stack(indices, axis=1).ravel())
    constants, terms = np.zeros(places.shape), []
    for k, part in enumerate(parts):
        if isinstance(part, Node):
            terms.append((1.0, graph.total(part, size, Groups(places[:, k].ravel(), places.size))))
        else:
            constants[:, k] = spread(part, size).reshape(count, width)
    return graph.linear([*terms, (1.0, constants.ravel())]) if terms else constants.ravel()


def mapping(context: Context, expr: Expr, scope: Scope) -> Members:
    """Each level of a mapping is an axis, and so is a list within it."""
    if not expr.args:
        raise expr.error("this mapping is empty")
    paths, leaves = zip(*_leaves(expr, ()), strict=True)
    for path, leaf in zip(paths, leaves, strict=True):
        if len(path) != len(paths[0]):
            raise leaf.error(f"'{','.join(path)}' has {len(path)} keys, but the first entry has {len(paths[0])}")
    index = Index.of([context.symbols.column(texts) for texts in zip(*paths, strict=True)], True)
    if twice := index.repeated():
        raise leaves[twice[1]].error(f"'{','.join(paths[twice[1]])}' is given twice")
    entries = listed(context, expr.like("list", None, leaves), scope)
    if entries.index.rank > 1:
        raise expr.error("each entry of a mapping must be one value, a list or another mapping")
    return entries._replace(index=index)


def _leaves(expr: Expr, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Expr]]:
    if expr.kind not in ("mapping", "list"):
        yield path, expr
        return
    for keys, item in zip(expr.value or [(str(k + 1),) for k in range(len(expr.args))], expr.args, strict=True):
        yield from _leaves(item, path + keys)


def labelled(
    context: Context,
    values: Array,
    labels: Sequence[Sequence[str] | None],
    where: Expr,
    origin: str = "",
    dates: str = "",
) -> Members:
    """A table of numbers, with names along any of its axes. `dates` is their order of day and month, if stated."""
    axes = []
    for k, names in enumerate(labels):
        if names is None:
            axes.append(Axis(values.shape[k]))
            continue
        keys = context.symbols.column(names, dates)
        if twice := Index.of([keys]).repeated():
            kind = "columns" if k else "rows"
            raise where.error(f"two {kind} {origin.strip() or 'of this table'} are named '{names[twice[1]]}'")
        axis, places = Axis.of(keys)
        values = values if (np.diff(places) == 1).all() else np.take(values, np.argsort(places), axis=k)
        axes.append(axis)
    index = Index(axes, None, any(names is not None for names in labels))
    index.origin = origin
    return Members(values.ravel(), index)


def generated(context: Context, expr: Expr, scope: Scope, keys: bool) -> Members:
    """A generator's terms, under its keys if it runs over a set, and otherwise counted from 1."""
    shadowed = {clause.value[0] for clause in expr.args[1:] if len(clause.value) == 1}
    if scope.varies(expr.names() - shadowed, context.graph):
        raise expr.error("this generator cannot depend on an outer index", "To count its terms, write sum(1 for ...).")
    inner, body = expand(context, expr.args[1:], scope.shared(expr.names(), context.graph)), expr.args[0]
    if body.kind == "tuple":
        columns = [spread(context.key(part, inner.scope, "a key"), inner.scope.size) for part in body.args]
        return Members.of_set(Index.of(columns, True).distinct())
    found = context.array(body, inner.scope, keys)
    if isinstance(found, Members):
        raise body.error(f"'{body.text}' is an array, but one number is needed here", "Give it a subscript.")
    index = Index.of(inner.columns(context), True) if inner.keyed else None
    return Members(found, index if index and not index.repeated() else Index.counting(inner.scope.size or 0))


def as_set(context: Context, expr: Expr) -> Members:
    """The members of a list as typed, or the distinct values or keys of anything that a `for` can run over."""
    if expr.kind == "list" and all(item.kind in ("text", "list") for item in expr.args):
        rows = [item.args if item.kind == "list" else (item,) for item in expr.args]
        for item, row in zip(expr.args, rows, strict=True):
            if len(row) != len(rows[0]) or not row or any(part.kind != "text" for part in row):
                raise item.error("each member of a set must be one name or number, or a list of as many as the first")
        columns = [context.symbols.column([part.value for part in axis]) for axis in zip(*rows, strict=True)]
        index = Index.of(columns or [np.zeros(0)], True)
        if twice := index.repeated():
            raise expr.args[twice[1]].error(f"'{index.label(twice[1], context.symbols)}' is in this set twice")
        return Members.of_set(index)
    if expr.kind in ("generator", "array"):
        members = context.members(expr, Scope(), True)
        if isinstance(members.values, Node):
            raise expr.error("a set cannot depend on the variables")
        if members.values is None:
            return members
        width = members.index.shape[1] if expr.kind == "array" and members.index.rank == 2 else 1
        columns = list(spread(members.values, members.index.size).reshape(-1, width).T)
    else:
        columns = domain(context, expr, Scope(), 0).columns
    return Members.of_set(Index.of(columns, expr.kind != "range").distinct())
