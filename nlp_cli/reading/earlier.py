"""The earlier --json results that --start names."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.reading.source import decode

_ANYTHING = re.compile(r"\S")
_HINT = "Write one with `nlp solve FILE --json > result.json`."


def with_start(given: dict[str, Any]) -> dict[str, Any]:
    """The options, with the file that `start` names read once, so that workers need not see it."""
    if "start" not in given:
        return given
    path = given["start"]
    text = decode(Files().read(path, limits.DATA_BYTES), path)
    results = tuple(
        {"name": str(entry.get("name")), "x": entry["x"]}
        for value in _values(text, path)
        for entry in (value if isinstance(value, list) else [value])
        if isinstance(entry, dict) and isinstance(entry.get("x"), dict) and entry["x"]
    )
    if not results:
        raise InputError("there is no result with an `x` here to start from", Place(path), _HINT)
    return given | {"earlier": results}


def _values(text: str, path: str) -> Iterator[Any]:
    """One after another, as a batch prints them, however they have been laid out since."""
    decoder, end = json.JSONDecoder(parse_int=float), 0
    while begun := _ANYTHING.search(text, end):
        try:
            value, end = decoder.raw_decode(text, begun.start())
        except json.JSONDecodeError as error:
            place = Place(path, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
            raise InputError(f"this is not a result in JSON: {error.msg}", place, _HINT) from None
        except RecursionError:
            raise InputError("this is nested too deeply to be a result", Place(path), _HINT) from None
        yield value
