"""Keys that a join or a filter would pass over in silence, since they are spelt otherwise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.declarations.data import Data, Records
from nlp_cli.modelling.indexing.index import Axis
from nlp_cli.modelling.indexing.symbols import is_name

_REPORTED = 3  # stray names of one column


def misspelt_keys(data: Data, sets: dict[str, Axis]) -> Iterator[str]:
    yield from _strays(data, sets)
    yield from _variants(data)


def _strays(data: Data, sets: dict[str, Axis]) -> Iterator[str]:
    """Keys missing from the set, or the other table's one key, that most of their column refers to."""
    symbols, used = data.context.symbols, [(t, k, keys) for t in data.tables for k, keys in t.used_keys.items()]
    sets = sets | {t.table.header[k]: Axis.of(keys)[0] for t, k, keys in used if t.is_identifier(k)}
    for table, k, keys in used:
        found = {} if table.is_identifier(k) else {name: axis.find(keys) >= 0 for name, axis in sets.items()}
        name = max(found, key=lambda name: found[name].sum(), default="")
        if not name or not sets[name].has_names or 2 * found[name].sum() < len(keys):
            continue
        rows = np.flatnonzero(~np.any(list(found.values()), axis=0) & (keys != symbols.codes.get("", np.nan)))
        for stray in dict.fromkeys(keys[rows[:_REPORTED]].tolist()):
            yield f"{_located(table, keys, stray)} is not in {name}. {symbols.nearest(stray, sets[name].keys)}".strip()


def _variants(data: Data) -> Iterator[str]:
    """Keys that differ from one that a filter looks for only in letter case or spacing."""
    symbols = data.context.symbols

    def folded(code: float) -> str:
        return "".join(symbols.text([code]).casefold().split())

    sought = {folded(code): code for code in sorted(symbols.sought)}
    for table in data.tables if sought else ():
        columns = [(keys, dict.fromkeys(keys[is_name(keys)].tolist())) for keys in table.used_keys.values()]
        for keys, distinct in columns:
            for code in distinct:
                meant = None if code in symbols.sought else sought.get(folded(code))
                if meant and (meant in distinct or not any(meant in other for _, other in columns)):
                    yield f"{_located(table, keys, code)} is not '{symbols.text([meant])}', which a filter seeks."


def _located(table: Records, keys: Array, code: float) -> str:
    return f"'{table.symbols.text([code])}', on line {table.table.lines[int(np.argmax(keys == code))]}{table.origin},"
