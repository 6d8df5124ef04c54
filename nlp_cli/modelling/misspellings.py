"""Keys that are missing from the set that their column refers to. A filter would pass over them in silence."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nlp_cli.modelling.data import Data
from nlp_cli.modelling.index import Axis

_REPORTED = 3  # stray names of one column


def misspelt_keys(data: Data, sets: dict[str, Axis]) -> Iterator[str]:
    """Only a column that mostly refers to a set, or to another table's one key, is held to it."""
    symbols, used = data.context.symbols, [(t, k, keys) for t in data.tables for k, keys in t.used_keys.items()]
    sets = sets | {t.table.header[k]: Axis.of(keys)[0] for t, k, keys in used if t.is_identifier(k)}
    for table, k, keys in used:
        found = {} if table.is_identifier(k) else {name: axis.find(keys) >= 0 for name, axis in sets.items()}
        name = max(found, key=lambda name: found[name].sum(), default="")
        if not name or not sets[name].has_names or 2 * found[name].sum() < len(keys):
            continue
        rows = np.flatnonzero(~np.any(list(found.values()), axis=0) & (keys != symbols.codes.get("", np.nan)))
        for stray in dict.fromkeys(keys[rows[:_REPORTED]].tolist()):
            where = f"on line {table.table.lines[int(np.argmax(keys == stray))]}{table.origin}"
            hint = symbols.nearest(stray, sets[name].keys)
            yield f"'{symbols.text([stray])}', {where}, is not in {name}. {hint}".strip()
