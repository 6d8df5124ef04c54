"""Operations that give a whole array from others: @, transposes, differences, keys, and tables of constants."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nlp_cli.algebra.graph import Node, Value, spread
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.alignment import aligned
from nlp_cli.modelling.indexing.index import Index, Members, check_count, matches, runs
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.reading.dates import DAY
from nlp_cli.reading.syntax import Expr


def product(context: Context, expr: Expr, scope: Scope) -> Value | Members:
    """a @ b, or dot(a, b): the last subscript of one is summed against the first of the other."""
    count_arguments(expr, 2)
    graph, (left, right) = context.graph, (context.members(arg, scope) for arg in expr.args)
    a, b = _factors(left.index, right.index)
    if max(a.rank, b.rank) > 2:
        raise expr.error("@ multiplies vectors and matrices, and no larger arrays", "Write the sum out, with a `for`.")
    inner_a, inner_b = a if a.rank == 1 else a.axis(1), b if b.rank == 1 else b.axis(0)
    at_a, at_b = np.arange(a.size) if a.rank == 1 else a.along(1), np.arange(b.size) if b.rank == 1 else b.along(0)
    if a.is_full and not b.is_full:
        at_b = aligned(inner_a, inner_b, expr.args[0], context.symbols, True)[at_b]
    else:
        at_a = aligned(inner_b, inner_a, expr.args[1], context.symbols, not a.is_full)[at_a]
    kept = [part.axis(k) for part, k in ((a, 0), (b, 1)) if part.rank == 2]
    index = Index([part.axes[0] for part in kept], None, any(part.keyed for part in kept))
    check_count(expr, index.size)
    width, blocks = b.shape[1] if b.rank == 2 else 1, left.blocks if right.blocks is None else right.blocks
    if blocks is None and a.is_full and b.is_full and not any(isinstance(m.values, Node) for m in (left, right)):
        first, second = np.zeros((index.size // max(width, 1), inner_a.size)), np.zeros((inner_a.size, width))
        first[a.along(0) if a.rank == 2 else 0, at_a], second[at_b, b.along(1) if b.rank == 2 else 0] = (
            left[0],
            right[0],
        )
        result = context.checked(expr, Scope(), (first @ second).ravel(), [])
        return Members(result, index) if kept else float(result[0])
    used_a, used_b = _nonzero(left), _nonzero(right)
    i, j = matches([at_a[used_a]], [at_b[used_b]], expr, limits.GENERATOR_TERMS)
    i, j = used_a[i], used_b[j]
    owners = (a.along(0)[i] * width if a.rank == 2 else 0 * i) + (b.along(1)[j] if b.rank == 2 else 0)
    count = 1 if blocks is None else len(blocks)
    check_count(expr, count * len(i))
    factors = (
        graph.take(m.values, _each(at, count, m.index.size * (m.blocks is not None)))
        for m, at in ((left, i), (right, j))
    )
    groups = Groups(_each(owners, count, index.size), count * index.size) if kept or blocks is not None else None
    result = graph.total(graph.multiply(*factors), count * len(i), groups)
    return Members(result, index, blocks) if kept else result


def _factors(a: Index, b: Index) -> tuple[Index, Index]:
    """A table's column is a vector, unless it has two keys and the other side is not as long."""
    named = a.by_name(), b.by_name()
    if a.rank == b.rank == 1 and a.size == b.size:
        return a, b
    return (a if named[0].rank == 1 else named[0]), (b if named[1].rank == 1 else named[1])


def _nonzero(members: Members) -> Indices:
    """Constant zeros are left out, so that a sparse matrix gives sparse rows."""
    constant = isinstance(members.values, np.ndarray) and members.blocks is None
    return np.flatnonzero(members.values) if constant else np.arange(members.index.size)


def _each(places: Indices, count: int, step: int) -> Indices:
    """The same places in each of `count` blocks."""
    return (np.arange(count)[:, None] * step + places).ravel()


def _taken(context: Context, members: Members, places: Indices) -> Value:
    count = 1 if members.blocks is None else len(members.blocks)
    return context.graph.take(members.values, _each(places, count, members.index.size))


def transpose(context: Context, expr: Expr, scope: Scope) -> Members:
    count_arguments(expr, 1)
    members = context.members(expr.args[0], scope)
    index = members.index.by_name()
    if index.rank == 1:
        return members
    if not index.is_full:
        return members._replace(index=Index.of(index.columns()[::-1], index.keyed))
    turned = Index(index.axes[::-1], None, index.keyed)
    return Members(_taken(context, members, index.locate(turned.columns()[::-1])), turned, members.blocks)


def _vector(context: Context, expr: Expr, scope: Scope, keys: bool = False) -> Members:
    count_arguments(expr, 1)
    members = context.members(expr.args[0], scope, keys)
    if members.index.rank != 1:
        raise expr.args[0].error(f"{expr.value} takes a vector", "A row of a matrix is written A[i, :].")
    return members


def _diff(context: Context, expr: Expr, scope: Scope) -> Members:
    members = _vector(context, expr, scope)
    places = np.arange(members.index.size)
    steps = _taken(context, members, places[1:]) - _taken(context, members, places[:-1])
    return Members(steps, Index.counting(len(places[1:])), members.blocks)


def _cumsum(context: Context, expr: Expr, scope: Scope) -> Members:
    members = _vector(context, expr, scope)
    size, count = members.index.size, 1 if members.blocks is None else len(members.blocks)
    sums: Value
    if not isinstance(members.values, Node):
        sums = spread(members.values, count * size).reshape(count, size).cumsum(axis=1).ravel()
    elif (sums := context.names.partial_sums(expr, members.values, size)) is None:
        check_count(expr, count * size * (size + 1) / 2)
        owners, places = runs(np.arange(1, size + 1))
        groups = Groups(_each(owners, count, size), count * size)
        sums = context.graph.total(_taken(context, members, places), len(groups.index), groups)
    return Members(sums, members.index, members.blocks)


def _diag(context: Context, expr: Expr, scope: Scope) -> Members:
    """The diagonal of a matrix, or the matrix with a vector for its diagonal."""
    count_arguments(expr, 1)
    members = context.members(expr.args[0], scope)
    index = members.index.by_name()
    if index.rank == 2 and index.is_full:
        across = index.axes[1].keys[aligned(index.axis(1), index.axis(0), expr.args[0], context.symbols)]
        return Members(
            _taken(context, members, index.locate([index.axes[0].keys, across])), index.axis(0), members.blocks
        )
    members = _vector(context, expr, scope)
    count, size = 1 if members.blocks is None else len(members.blocks), index.size
    check_count(expr, count * size**2)
    groups = Groups(_each(index.along(0) * (size + 1), count, size**2), count * size**2)
    square = Index(index.axes * 2, None, index.keyed)
    return Members(context.graph.total(members.values, count * size, groups), square, members.blocks)


def _constants(members: Members, expr: Expr) -> Array:
    if isinstance(members.values, Node) or members.blocks is not None:
        raise expr.error(f"{expr.value} takes constants, which depend on no variable and no index")
    return spread(members.values, members.index.size)


def _cov(context: Context, expr: Expr, scope: Scope) -> Members:
    count_arguments(expr, 1)
    members = context.members(expr.args[0], scope)
    index = members.index.by_name()
    if index.rank != 2 or not index.is_full or index.shape[0] < 2:
        raise expr.error("cov takes a full matrix with two rows or more, and a column for each quantity")
    check_count(expr, index.shape[1] ** 2)
    table = np.zeros(index.shape)
    table[index.along(0), index.along(1)] = _constants(members, expr)
    result = context.checked(expr, Scope(), np.cov(table, rowvar=False).ravel(), [])
    return Members(result, Index([index.axes[1]] * 2, None, index.axis(1).keyed))


def _days(context: Context, expr: Expr, scope: Scope) -> Members:
    """The days from the first of some dates or times to each."""
    members = _vector(context, expr, scope, True)
    times = [date.nanoseconds for date in context.dates(expr.args[0], _constants(members, expr))]
    return Members(np.array([(time - times[0]) / DAY for time in times]), members.index)


def _keys(context: Context, expr: Expr, scope: Scope) -> Members:
    """keys(x), rows(A) or columns(A), as a set."""
    count_arguments(expr, 1)
    index = context.members(expr.args[0], scope, True).index.by_name()
    if expr.value == "columns" and index.rank < 2:
        raise expr.error(
            f"'{expr.args[0].text}' is a vector, so it has no columns", f"Write keys({expr.args[0].text})."
        )
    if expr.value == "keys":
        return Members.of_set(Index(index.axes, index.places, index.keyed or index.rank > 1))
    return Members.of_set(index.axis(expr.value == "columns"))


def _scalar(context: Context, expr: Expr, scope: Scope, is_size: bool) -> float:
    value = (context.whole if is_size else context.constant)(expr, scope, "a size" if is_size else "an end")
    if np.ndim(value) or not np.isfinite(value) or (is_size and value < 0):
        raise expr.error(f"this must be one finite number{', zero or more' * is_size}")
    return float(value)


def _linspace(context: Context, expr: Expr, scope: Scope) -> Members:
    count_arguments(expr, 3)
    first, last, count = (_scalar(context, arg, scope, k == 2) for k, arg in enumerate(expr.args))
    check_count(expr, count)
    return Members.of_table(np.linspace(first, last, int(count)))


def _filled(context: Context, expr: Expr, scope: Scope) -> Members:
    """zeros(n), ones(n, m) or eye(n)."""
    count_arguments(expr, 1, 1 if expr.value == "eye" else 2)
    shape = [_scalar(context, arg, scope, True) for arg in expr.args * (2 if expr.value == "eye" else 1)]
    check_count(expr, max(math.prod(shape), *shape))
    sizes = tuple(map(int, shape))
    return Members.of_table(np.eye(sizes[0]) if expr.value == "eye" else np.full(sizes, float(expr.value == "ones")))


def _length(context: Context, expr: Expr, scope: Scope) -> Value:
    count_arguments(expr, 1)
    members = context.members(expr.args[0], scope, True)
    index = members.index
    return float(index.shape[0] if index.is_full and members.values is not None else index.size)


FUNCTIONS: dict[str, Callable[[Context, Expr, Scope], Value | Members]] = {
    "dot": product,
    "transpose": transpose,
    "diff": _diff,
    "cumsum": _cumsum,
    "diag": _diag,
    "cov": _cov,
    "days": _days,
    "linspace": _linspace,
    "len": _length,
    **dict.fromkeys(("keys", "rows", "columns"), _keys),
    **dict.fromkeys(("zeros", "ones", "eye"), _filled),
}
