"""How two arrays line up: by name where both have names, and otherwise by position."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.modelling.indexing.index import Index
from nlp_cli.modelling.indexing.symbols import Symbols
from nlp_cli.reading.syntax import Expr


def is_wider(index: Index, than: Index) -> bool:
    """Whether a result of both takes its shape from the first: it has more axes, or has names and the other not."""
    if index is than:
        return False
    a, b = index.by_name(), than.by_name()
    return (a.rank, a.keyed) > (b.rank, b.keyed)


def aligned(source: Index, target: Index, expr: Expr, symbols: Symbols, spare: bool = False) -> Indices:
    """For each member of the target, the member of `expr` that goes with it. With `spare`, it may have others too."""
    if source is target:
        return np.arange(target.size)
    other = target.by_name()
    own = _under_keys_of(source, other)
    other = _under_keys_of(target, own)
    if own.rank == other.rank:
        if not (own.keyed or other.keyed) and own.shape == other.shape and own.is_full and other.is_full:
            return np.arange(other.size)
        found = own.locate(other.columns())
        if (found >= 0).all() and (own.size == other.size or (spare and own.keyed)):
            return found
        if own.shape == other.shape and own.places is None and other.is_full:
            axes = [aligned(own.axis(k), other.axis(k), expr, symbols) for k in range(own.rank)] if own.rank > 1 else []
            if axes:
                return np.ravel_multi_index([places[other.along(k)] for k, places in enumerate(axes)], own.shape)
    flat = own.rank == other.rank == 1 or not (other.is_full and target is other)
    if own.size == other.size and flat and (_only_counts(own, other) or _only_counts(other, own)):
        return np.arange(other.size)
    if own.rank == 1 < other.rank:
        return _across(own, other, expr, symbols)
    raise _mismatch(own, other, expr, symbols)


def _under_keys_of(index: Index, other: Index) -> Index:
    """A table's rows under as many of its key columns as the other has keys, where that suits both."""
    natural = index.by_name()
    if not other.keyed or (natural.keyed and natural.rank >= other.rank):
        return natural
    wider = index.by_name(other.rank)
    suits = not natural.keyed or (wider.rank == other.rank and (wider.locate(other.columns()) >= 0).any())
    return wider if suits else natural


def _only_counts(index: Index, beside: Index) -> bool:
    """Whether it is a plain vector, whose numbers cannot be mistaken for the other's keys."""
    axis = index.axes[0]
    return index.rank == 1 and not index.keyed and (beside.axes[0].has_names or (axis.listed is None and axis.low <= 1))


def _across(vector: Index, table: Index, expr: Expr, symbols: Symbols) -> Indices:
    """A vector goes along the axis that has its names. As in numpy, that is otherwise the last."""
    named = [k for k, axis in enumerate(table.axes) if vector.keyed and (vector.locate([axis.keys]) >= 0).all()]
    if len(named) > 1:
        raise expr.error(f"'{expr.text}' could go along either of two subscripts here", "Write them out, with a `for`.")
    k = named[0] if named else table.rank - 1
    return aligned(vector, table.axis(k), expr, symbols, spare=not table.is_full)[table.along(k)]


def _mismatch(own: Index, other: Index, expr: Expr, symbols: Symbols) -> InputError:
    if own.rank == other.rank and own.keyed and other.keyed:
        lacks = (own.locate(other.columns()) < 0).any()
        has, has_not = (other, own) if lacks else (own, other)
        member = int(np.argmax(has_not.locate(has.columns()) < 0))
        key, name = has.label(member, symbols), f"'{expr.text}'{own.origin}"
        fault = f"{name} has no entry for {key}" if lacks else f"{name} has an entry for {key}, which the rest lacks"
        hint = "Whole arrays must have the same names; to use only some, write a `for`."
        return expr.error(
            fault, symbols.nearest(has.columns()[0][member], has_not.axes[0].keys, hint) if own.rank == 1 else hint
        )
    sizes = (" x ".join(map(str, i.shape)) if i.is_full else f"{i.size:,}" for i in (own, other))
    message = "'{}' has {} entries, but what it goes with has {}".format(expr.text, *sizes)
    return expr.error(message, f"They run over [{own.extent(symbols)}] and [{other.extent(symbols)}].")
