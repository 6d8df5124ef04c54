"""`nlp test`: results saved as a baseline, and compared with one."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.batches.regression import COUNTS, differs
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.results.result import Expectation, Result, Status
from nlp_cli.core.running import limits
from nlp_cli.core.version import __version__
from nlp_cli.reading.source import decode

Baseline: TypeAlias = dict[str, dict[str, Any]]

_FORMAT, _VERSION = "nlp-baseline", 1
_UNSTATED_RELEASE = "0.1.0"  # the last whose entries did not name it


class Keys:
    """Names for results in a baseline: paths from the folder that was tested, so the current folder does not matter."""

    def __init__(self, paths: Sequence[str], baseline: Baseline | None) -> None:
        self.paths = list(map(os.path.abspath, paths))
        tested = [path if os.path.isdir(path) else os.path.dirname(path) for path in self.paths]
        self.root = os.path.commonpath([folder for folder in tested if _drive(folder) == _drive(tested[0])])
        # A part of what was saved is being tested if more of the baseline's names lead to files from a folder above.
        folders = [self.root, *map(str, Path(self.root).parents)]
        self.root = max(folders, key=lambda root: sum(os.path.exists(self._file(root, key)) for key in baseline or ()))

    @staticmethod
    def _file(root: str, key: str) -> str:
        return os.path.normpath(os.path.join(root, key.partition(" | ")[0]))

    def of(self, result: Result) -> str:
        return self.of_file(result.file) + "".join(f" | {name}={value}" for name, value in result.parameters.items())

    def of_file(self, file: str) -> str:
        path = os.path.abspath(file)
        return (os.path.relpath(path, self.root) if _drive(path) == _drive(self.root) else path).replace(os.sep, "/")

    def is_related(self, baseline: Baseline, files: Sequence[str]) -> bool:
        """Whether the baseline has any problem of the tested folder, or of a folder above or below it."""
        tested = {os.path.basename(file) for file in files}
        paths = (self._file(self.root, key) for key in baseline)
        return not baseline or any(os.path.exists(path) or os.path.basename(path) in tested for path in paths)

    def covers(self, key: str) -> bool:
        """Whether the file of this name, if it still existed, would have been tested."""
        return any(self._file(self.root, key).startswith(os.path.join(path, "")) for path in self.paths)


def _drive(path: str) -> str:
    """On Windows, no relative path leads from one drive to another."""
    return os.path.splitdrive(path)[0].lower()


def record(result: Result) -> dict[str, Any]:
    objective = result.objective if result.objective is not None and np.isfinite(result.objective).all() else None
    counts = {count: getattr(result, count) for count in COUNTS}
    return {"status": str(result.status), "objective": objective, **counts, "release": __version__}


def baseline_text(records: Baseline) -> str:
    return json.dumps({"format": _FORMAT, "version": _VERSION, "problems": records}, indent=1) + "\n"


def read_baseline(path: str) -> Baseline:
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
        if not isinstance(entry, dict) or not {"status", "objective", *COUNTS} <= entry.keys():
            raise InputError(f"the baseline's entry for '{key}' is incomplete", Place(path), hint)
    return saved["problems"]


class _Count(str):
    """A change in the work done, and not in the answer."""


class Changes(NamedTuple):
    failures: list[str]
    remarks: list[str]


def changes(result: Result, expect: Expectation | None, before: dict[str, Any] | None) -> Changes:
    """How a result differs from its entry in a baseline. Counts belong to a release, so only its own can fail."""
    if before is None:
        return Changes(["it is not in the baseline"], [])
    now, tolerance = record(result), (expect or Expectation()).tolerance

    def changed(*keys: str) -> list[str]:
        return [f"{key} changed from {before[key]} to {now[key]}" for key in keys if before[key] != now[key]]

    moved = result.status is not Status.UNBOUNDED and differs(now["objective"], before["objective"], tolerance)
    answer, counts = changed("objective", "status") if moved else changed("status"), changed(*COUNTS)
    if counts and (release := before.get("release", _UNSTATED_RELEASE)) != __version__:
        return Changes(answer, [f"Since the baseline of nlp {release}, {', '.join(counts)}."])
    return Changes([*answer, *map(_Count, counts)], [])


def is_only_counts(failures: Sequence[str]) -> bool:
    return all(isinstance(failure, _Count) for failure in failures)
