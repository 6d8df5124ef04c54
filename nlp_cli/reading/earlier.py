"""The earlier --json results that --start names."""

from __future__ import annotations

from typing import Any

import orjson

from nlp_cli.core import limits
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.reading.source import decode

_HINT = "Write one with `nlp solve FILE --json > result.json`."


def with_start(given: dict[str, Any]) -> dict[str, Any]:
    """The options, with the file that `start` names read once, so that workers need not see it."""
    if "start" not in given:
        return given
    path = given["start"]
    text = decode(Files().read(path, limits.DATA_BYTES), path)
    try:
        found = [orjson.loads(text)]
    except orjson.JSONDecodeError:  # a batch has a result on each line
        found = [_line(line, Place(path, k)) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    if len(found) == 1 and isinstance(found[0], list):
        found = found[0]
    found = [
        entry if "status" in entry or isinstance(entry.get("x"), dict) else {"x": entry}
        for entry in found
        if isinstance(entry, dict)
    ]
    results = tuple(
        {"name": str(entry.get("name")), "x": x} for entry in found if isinstance(x := entry.get("x"), dict) and x
    )
    if not results:
        raise InputError("there is no result with an `x` here to start from", Place(path), _HINT)
    return given | {"earlier": results}


def _line(line: str, place: Place) -> Any:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        raise InputError("this is not a result in JSON", place, _HINT) from None
