"""The record of what went into a problem: its tables, sets and parameters."""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.core.problems.statement import Inputs, ParameterRead, SetRead
from nlp_cli.modelling.declarations.namespace import CONSTANTS, Namespace
from nlp_cli.modelling.indexing.index import Index, Members
from nlp_cli.modelling.indexing.symbols import Symbols
from nlp_cli.reading.model import Declaration
from nlp_cli.reading.syntax import Expr

_FIRST = 6  # members that are kept of each


def inputs(names: Namespace) -> Inputs:
    """The sets are the declared ones, and the columns of keys that the model uses."""
    symbols, sets, parameters = names.lowering.symbols, [], []
    declared = {heading.value for heading, _ in names.model.sets}
    for name, value in names.known.items():
        if isinstance(value, Members) and (name in declared or (value.domain and name not in names.entries)):
            index = value.domain or value.index
            sets.append(SetRead(name, index.size, _first_keys(index, symbols)))
    for heading, _ in names.model.parameters:
        value, body = names.known[heading.value], names.entries[heading.value][1]
        values, shape, keys = value, tuple[int, ...](), tuple[str, ...]()
        if isinstance(value, Members):
            values, shape = value.values, value.index.shape if value.index.is_full else (value.index.size,)
            if value.index.keyed:
                keys = _first_keys(value.index, symbols)
        if values is not None and not isinstance(values, Node | Declaration):
            first = np.broadcast_to(values, int(np.prod(shape)))[:_FIRST].tolist()
            shown = (key if isinstance(key := symbols.key(v) if symbols else v, str) else v for v in first)
            computed = isinstance(body, Expr) and any(map(names.declares, body.names() - set(CONSTANTS)))
            parameters.append(ParameterRead(heading.value, shape, tuple(shown), computed, keys))
    return Inputs(tuple(names.data.read) if names.data else (), tuple(sets), tuple(parameters))


def _first_keys(index: Index, symbols: Symbols) -> tuple[str, ...]:
    labels = (index.label(k, symbols) for k in range(min(index.size, _FIRST)))
    return tuple(f"({text})" if index.rank > 1 else text for text in labels)
