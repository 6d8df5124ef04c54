"""Keys in a table that are nearly, but not quite, the members of a set. A filter would pass over them in silence."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from nlp_cli.core.errors import suggestion
from nlp_cli.modelling.data import Data
from nlp_cli.modelling.index import Axis

_LOOKED_AT = 5  # stray names of one column
_NEAR = 0.75


def misspelt_keys(data: Data, sets: dict[str, Axis]) -> Iterator[str]:
    """Only a column that mostly refers to a set, or to another table's one key, is held to it."""
    symbols, used = data.context.symbols, [(t, k, keys) for t in data.tables for k, keys in t.used_keys.items()]
    sets = sets | {t.table.header[k]: Axis.of(keys)[0] for t, k, keys in used if t.is_identifier(k)}
    for table, k, keys in used:
        for name, axis in () if table.is_identifier(k) else sets.items():
            strays = keys[axis.find(keys) < 0]
            if not axis.has_names or 2 * len(strays) > len(keys):
                continue
            for stray in dict.fromkeys(strays[:_LOOKED_AT].tolist()):
                text, is_known = symbols.text([stray]), any(other.find(stray) >= 0 for other in sets.values())
                others = (n for n in symbols.texts(axis.keys) if _without_digits(n) != _without_digits(text))
                if not is_known and (hint := suggestion(text, others, "", _NEAR)):
                    line = table.table.lines[int(np.argmax(keys == stray))]
                    yield f"'{text}', on line {line}{table.origin}, is not in {name}. {hint}"


def _without_digits(name: str) -> str:
    """`Bus 12` is no slip for `Bus 13`."""
    return re.sub("[0-9]+", "", name)
