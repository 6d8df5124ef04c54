"""Members of an array by their subscripts: one, as in `cost[p, m]`, or a slice, as in `x[t, :]` and `x[2..n]`."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Value, spread
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.index import Axis, Index, Members, check_count, matches
from nlp_cli.modelling.indexing.scope import Scope, entry
from nlp_cli.modelling.indexing.symbols import is_name
from nlp_cli.modelling.language.context import Context
from nlp_cli.reading.syntax import Expr


def member(context: Context, expr: Expr, scope: Scope) -> Value:
    members = _subscripted(context, expr, scope)
    if mask := next((arg for arg in expr.args if arg.kind in ("compare", "member")), None):
        raise mask.error("a subscript cannot be a test", f"To pick members, write sum({expr.value}*({mask.text})).")
    _load_names(context, members, expr, scope)
    keys = [context.key(arg, scope, "a subscript") for arg in expr.args]
    index = _of_rank(context, expr, members.index.for_subscripts(keys))
    if scope.size == 0:
        return 0.0
    keys = [
        _on_axis(context, arg, scope, key, axis) for arg, key, axis in zip(expr.args, keys, index.axes, strict=True)
    ]
    return _taken(context, members, _located(context, expr, scope, index, keys), members.blocks)


def _load_names(context: Context, members: Members, expr: Expr, scope: Scope) -> None:
    """A word that nothing declares may be one of a table's keys, which are read only when needed."""
    if any(arg.kind == "name" and context.is_word(arg.value, scope) for arg in expr.args):
        members.index.by_name()


def _subscripted(context: Context, expr: Expr, scope: Scope) -> Members:
    name = expr.value
    members = scope.lookup(name, context.graph)
    members = context.names.resolve(expr) if members is None else members
    if not isinstance(members, Members):
        raise expr.error(f"'{name}' takes no subscript", f"A family is declared as {name}[1..n].")
    if members.values is None:
        context.numeric(expr.like("name", name)._replace(end=expr.start + len(name)), members)
    return members


def _of_rank(context: Context, expr: Expr, index: Index) -> Index:
    if len(expr.args) != index.rank:
        message = f"'{expr.value}' takes {index.rank} subscript(s), not {len(expr.args)}"
        raise expr.error(message, f"It runs over [{index.extent(context.symbols)}]. {index.advice}".strip())
    return index


def _on_axis(context: Context, arg: Expr, scope: Scope, key: Any, axis: Axis) -> Any:
    """A number picks by position from an axis of nothing but names, and is otherwise itself a key."""
    if axis.listed is not None and (axis.listed != np.rint(axis.listed)).any():
        return key
    key = context.rounded(arg, scope, key, "a subscript")
    if axis.only_names and not np.any(is_name(key)):
        places = Axis(axis.size).find(key)
        return np.where(places >= 0, axis.keys[places], key)[()]
    return key


def _located(context: Context, expr: Expr, scope: Scope, index: Index, keys: list[Any]) -> Any:
    found = index.locate(keys)
    if np.any(found < 0):
        term = int(np.argmax(found < 0))
        at = context.describe(scope, term) if np.ndim(found) else ""
        raise _missing(context, expr, index, [entry(key, term) for key in keys], at)
    return found


def _missing(context: Context, expr: Expr, index: Index, keys: list[float], at: str) -> InputError:
    symbols, name = context.symbols, expr.value
    asked, extent = f"{name}[{symbols.text(keys)}]", index.extent(symbols)
    if not index.keyed:
        gaps = "" if index.is_full else ", with gaps"
        return expr.error(f"{asked} is out of range{at}: '{name}' runs over {extent}{gaps}", index.advice)
    hint = f"Run only over those that exist: add `if ({', '.join(arg.text for arg in expr.args)}) in {name}`."
    for key, axis in zip(keys, index.axes, strict=True):
        if axis.find(key) < 0:
            hint = symbols.nearest(key, axis.keys, f"It runs over {extent}.")
    return expr.error(f"there is no {asked}{index.origin}{at and ',' + at}", hint)


def _taken(context: Context, members: Members, found: Any, blocks: Indices | None) -> Value:
    return context.graph.take(members.values, found if blocks is None else found + blocks * members.index.size)


class Picked(NamedTuple):
    """The members that a slice picks. If they differ from term to term, `rows` has the term that each is for."""

    values: Value
    size: int
    rows: Indices | None
    shape: Index | None  # None if it is not the same for every term


def pick(context: Context, expr: Expr, scope: Scope) -> Picked:
    members = _subscripted(context, expr, scope)
    _load_names(context, members, expr, scope)
    given = {k: context.key(a, scope, "a subscript") for k, a in enumerate(expr.args) if a.kind not in ("all", "range")}
    if [arg.kind for arg in expr.args] == ["all"] and members.index.rank == 1 and members.blocks is None:
        return Picked(members.values, members.index.size, None, members.index)
    index = members.index.for_subscripts([0.0] * len(expr.args))
    _of_rank(context, expr, index)
    given = {k: _on_axis(context, expr.args[k], scope, key, index.axes[k]) for k, key in given.items()}
    if index.is_full or any(arg.kind == "range" for arg in expr.args):
        return _regular(context, expr, scope, members, index, given)
    columns, varies = index.columns(), members.blocks is not None or any(map(np.ndim, given.values()))
    sought = [spread(key, scope.size if varies else None) for key in given.values()]
    if not given:
        return Picked(members.values, index.size, None, index)
    rows, found = matches(sought, [columns[k] for k in given], expr, limits.GENERATOR_TERMS)
    values = _taken(context, members, found, None if members.blocks is None else members.blocks[rows])
    if varies:
        return Picked(values, len(found), rows, None)
    if not len(found):
        raise expr.error(f"{expr.text} has no members", f"'{expr.value}' runs over {index.extent(context.symbols)}.")
    kept = [column[found] for k, column in enumerate(columns) if k not in given]
    return Picked(values, len(found), None, Index.of(kept, index.keyed))


def _regular(
    context: Context, expr: Expr, scope: Scope, members: Members, index: Index, given: dict[int, Any]
) -> Picked:
    """A slice with the same number of members for every term."""
    axes, shifts = {}, {}
    for k, arg in enumerate(expr.args):
        if arg.kind == "all":
            axes[k] = index.axes[k]
        elif arg.kind == "range":
            low, high = (context.whole(end, scope, "the end of a range") for end in arg.args)
            lengths = np.ravel(np.maximum(high - low + 1, 0))
            if (lengths != lengths[:1]).any():
                raise arg.error("this slice is not always of one length", f"Write it with `for j in {arg.text}`.")
            check_count(arg, length := lengths[:1].sum())
            axes[k], shifts[k] = (Axis(int(length), 0), low) if np.ndim(low) else (Axis(int(length), int(low)), 0.0)
    result = Index(list(axes.values()), None, index.keyed and any(axis.listed is not None for axis in axes.values()))
    varies = members.blocks is not None or any(map(np.ndim, [*given.values(), *shifts.values()]))
    check_count(expr, result.size * (count := (scope.size or 0) if varies else 1))
    inner = (scope if varies else Scope()).over(result)
    columns = dict(zip(axes, result.columns(), strict=True))
    keys = []
    for k, arg in enumerate(expr.args):
        key = context.graph.take(given[k] if k in given else shifts.get(k, 0.0), inner.rows)  # type: ignore[arg-type]
        if k in columns:
            key = key + np.tile(columns[k], count)
        keys.append(_on_axis(context, arg, inner, key, index.axes[k]) if k in shifts else key)
    blocks = None if members.blocks is None else members.blocks[inner.rows]
    values = _taken(context, members, _located(context, expr, inner, index, keys), blocks)
    return Picked(values, inner.size or 0, inner.rows, result)


def sliced(context: Context, expr: Expr, scope: Scope) -> Members:
    values, _, rows, index = pick(context, expr, scope)
    if index is None:
        hint = f"sum({expr.text}) adds them up; for anything else write `for (i, j) in {expr.value}`."
        raise expr.error(f"{expr.text} has different members for different subscripts", hint)
    return Members(values, index, None if rows is None else np.arange(scope.size or 0))
