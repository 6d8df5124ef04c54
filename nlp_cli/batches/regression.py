"""`nlp test`: results against each file's `expect`, and against a saved baseline."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nlp_cli.core import limits
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.result import Expectation, Result, Status
from nlp_cli.reading.source import decode

_FORMAT, _VERSION = "nlp-baseline", 1
_COUNTS = ("iterations", "ncallf", "ncallc")


def _differs(found: Any, wanted: Any, tolerance: float) -> str | None:
    try:
        found, wanted = np.array(found, float), np.array(wanted, float)
    except (TypeError, ValueError):
        return "cannot be compared"
    if found.shape != wanted.shape and wanted.size != np.isfinite(found).sum() and wanted.ndim:
        return f"has {found.size} value(s), expected {wanted.size}"
    if found.shape != wanted.shape and wanted.ndim:  # a flat list for a table, perhaps one with gaps
        found, wanted = found[np.isfinite(found)], wanted.ravel()
    found, wanted = np.broadcast_arrays(found, wanted)
    wrong = ~(np.abs(found - wanted) <= tolerance * np.maximum(1, np.abs(wanted))) & ~(
        np.isnan(found) & np.isnan(wanted)
    )
    if not wrong.any():
        return None
    k = int(wrong.argmax())
    return f"is {found.flat[k]:.10g}{f' in entry {k + 1}' if found.ndim else ''}, expected {wanted.flat[k]:.10g}"


def misses(result: Result, expect: Expectation | None) -> list[str]:
    """Each way in which the result is not as expected. With no `expect`, it must be optimal."""
    expect = expect or Expectation()
    if result.status is not expect.status:
        return [f"status is {result.status}, expected {expect.status}"]
    found = []
    if expect.objective is not None and (how := _differs(result.objective, expect.objective, expect.tolerance)):
        found.append(f"objective {how}")
    for name, wanted in (expect.x or {}).items():
        how = (
            _differs(value, wanted, expect.tolerance)
            if (value := _variable(result, name)) is not None
            else "does not exist"
        )
        found += [f"{name} {how}"] if how else []
    for count in _COUNTS:
        if (most := getattr(expect, f"max_{count}")) is not None and getattr(result, count) > most:
            found.append(f"{count} is {getattr(result, count)}, expected at most {most}")
    return found


def _variable(result: Result, name: str) -> Any:
    for family in result.variables.families:
        if family.name == name:
            return family.nested(result.variables.values)
        if name.startswith(family.name + "[") and family.subscripts is not None:
            wanted = list(map(int, name[len(family.name) + 1 : -1].split(",")))
            if (
                len(wanted) == family.subscripts.shape[1]
                and (matches := (family.subscripts == wanted).all(axis=1)).any()
            ):
                return result.variables.values[family.first + matches.argmax()]
    return None


class Keys:
    """Names for results in a baseline: paths from the folder that was tested, so the current folder does not matter."""

    def __init__(self, paths: Sequence[str], baseline: dict[str, Any] | None) -> None:
        self.paths = list(map(os.path.abspath, paths))
        self.root = os.path.commonpath([path if os.path.isdir(path) else os.path.dirname(path) for path in self.paths])
        # A part of what was saved is being tested if more of the baseline's names lead to files from a folder above.
        folders = [self.root, *map(str, Path(self.root).parents)]
        self.root = max(folders, key=lambda root: sum(os.path.exists(self._file(root, key)) for key in baseline or ()))

    @staticmethod
    def _file(root: str, key: str) -> str:
        return os.path.normpath(os.path.join(root, key.partition(" | ")[0]))

    def of(self, result: Result) -> str:
        path = os.path.relpath(os.path.abspath(result.file), self.root).replace(os.sep, "/")
        return path + "".join(f" | {name}={value}" for name, value in result.parameters.items())

    def covers(self, key: str) -> bool:
        """Whether the file of this name, if it still existed, would have been tested."""
        return any(self._file(self.root, key).startswith(os.path.join(path, "")) for path in self.paths)


def record(result: Result) -> dict[str, Any]:
    objective = result.objective if result.objective is not None and np.isfinite(result.objective).all() else None
    return {"status": str(result.status), "objective": objective} | {count: getattr(result, count) for count in _COUNTS}


def baseline_text(records: dict[str, dict[str, Any]]) -> str:
    return json.dumps({"format": _FORMAT, "version": _VERSION, "problems": records}, indent=1) + "\n"


def read_baseline(path: str) -> dict[str, dict[str, Any]]:
    hint = "Write one with `nlp test PATH --save FILE`."
    text = decode(Files().read(path, limits.DATA_BYTES), path)
    try:
        saved = json.loads(text)
    except json.JSONDecodeError as error:
        place = Place(path, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
        raise InputError(f"this baseline is not valid JSON: {error.msg}", place, hint) from None
    except (RecursionError, ValueError):
        saved = None
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT or not isinstance(saved.get("problems"), dict):
        raise InputError("this is not a baseline", Place(path), hint)
    if saved.get("version") != _VERSION:
        raise InputError(
            f"this baseline has format version {saved.get('version')}", Place(path), "It needs a newer nlp."
        )
    for key, entry in saved["problems"].items():
        if not isinstance(entry, dict) or not {"status", "objective", *_COUNTS} <= entry.keys():
            raise InputError(f"the baseline's entry for '{key}' is incomplete", Place(path), hint)
    return saved["problems"]


def changes(result: Result, expect: Expectation | None, before: dict[str, Any] | None) -> list[str]:
    """How a result differs from its entry in a baseline."""
    if before is None:
        return ["it is not in the baseline"]
    now = record(result)
    found = [
        f"{key} changed from {before[key]} to {now[key]}" for key in ("status", *_COUNTS) if before[key] != now[key]
    ]
    if result.status is not Status.UNBOUNDED and _differs(
        now["objective"], before["objective"], (expect or Expectation()).tolerance
    ):
        found.insert(0, f"objective changed from {before['objective']} to {now['objective']}")
    return found
