"""Names, such as `Leeds`, as numbers, so that filters, joins and subscripts are array work on either kind of key.

Each name gets a code from a stretch of huge floats. Lowering keeps codes out of arithmetic, so none reaches the graph.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import COMPARED_NAMES, suggestion
from nlp_cli.core.families import Key

_FIRST, _STEP = 2.0**1000, 2.0**960  # every code is exact, and 2**40 of them lie below 2 * _FIRST
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,14}")
_NUMBER = re.compile(r"[-+]?((0|[1-9][0-9]{0,14})(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_SHOWN = 6  # keys that a message lists


def is_name(keys: Any) -> Any:
    return (keys >= _FIRST) & (keys < 2 * _FIRST)


def ordinals(keys: Any) -> Any:
    """Each name's number among the model's names, from 0; and -1 for a key that is no name."""
    return np.where(is_name(keys), keys / _STEP - _FIRST / _STEP, -1).astype(np.intp)


class Symbols:
    """The names of one model. Text that spells an integer plainly is that number, so `7` is one key everywhere."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.codes: dict[str, float] = {}
        self.listed: set[str] = set()  # those that data or a declaration gave, rather than only a formula

    def __bool__(self) -> bool:
        return bool(self.names)

    def code(self, text: str) -> float:
        if text not in self.codes:
            if _INTEGER.fullmatch(text):
                return float(text)
            self.codes[text] = _FIRST + _STEP * len(self.names)
            self.names.append(text)
        return self.codes[text]

    def column(self, texts: Sequence[str]) -> Array:
        """The keys that these texts spell: numbers if all of them are, and otherwise as typed."""
        distinct = dict.fromkeys(texts, 0.0)
        convert = float if all(map(_NUMBER.fullmatch, distinct)) else self.code
        distinct = {text: convert(text) for text in distinct}
        self.listed.update(distinct)
        return np.fromiter(map(distinct.__getitem__, texts), float, len(texts))

    def key(self, code: float) -> Key:
        if _FIRST <= code < 2 * _FIRST:
            return self.names[int((code - _FIRST) / _STEP)]
        return int(code) if code % 1 == 0 and abs(code) < 1e15 else float(code)

    def text(self, codes: Iterable[float]) -> str:
        """One member's subscripts, as in its label."""
        return ",".join(str(self.key(code)) for code in codes)

    def texts(self, codes: Array) -> list[str]:
        """As many as are searched for a near spelling."""
        return [str(self.key(code)) for code in codes[:COMPARED_NAMES].tolist()]

    def listing(self, codes: Array) -> str:
        shown = self.texts(codes[:_SHOWN])
        return ", ".join(shown) + (f", ... ({len(codes):,} in all)" if len(codes) > _SHOWN else "")

    def nearest(self, code: float, among: Array, otherwise: str = "") -> str:
        """A hint that offers a near spelling of a name."""
        known = self.texts(among[among != code])
        return suggestion(self.text([code]), known, otherwise) if is_name(code) else otherwise

    def alphabetical(self, keys: Any) -> Any:
        """Other codes for the same keys, which compare as the names do. ISO dates then compare as dates."""
        ranks = np.argsort(sorted(range(len(self.names)), key=self.names.__getitem__))
        return np.where(is_name(keys), _FIRST + _STEP * ranks[ordinals(keys)], keys)[()]
