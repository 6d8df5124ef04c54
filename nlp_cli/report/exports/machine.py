"""Results for programs: JSON lines and CSV."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import orjson

from nlp_cli.core.errors import printable
from nlp_cli.core.results.entries import TIDY_COLUMNS, Entries
from nlp_cli.core.results.result import Result

_CSV_VALUES = 16_000  # for each problem; a spreadsheet has 16,384 columns
_JSON_FLAGS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE
_FORMULA = re.compile(r"\s*(?![-+]?[\d.][-+\d.,e]*$)[-+=@]")  # a spreadsheet would run such text


def _fallback(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value))


def _clean(text: str) -> str:
    """A file name that is not valid UTF-8 reaches Python with stray surrogates in it."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _writable(value: Any) -> Any:
    """Without what orjson refuses: stray surrogates, keys that are not text, and integers beyond 64 bits."""
    if isinstance(value, dict):
        return {_clean(str(key)): _writable(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_writable, value))
    if isinstance(value, int) and not isinstance(value, bool):
        return orjson.Fragment(str(value))
    return _clean(value) if isinstance(value, str) else value


def json_line(value: Any) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    try:
        return orjson.dumps(value, _fallback, _JSON_FLAGS)
    except orjson.JSONEncodeError:
        return orjson.dumps(_writable(value), _fallback, _JSON_FLAGS)


def _constraints(constraints: Entries) -> list[dict[str, Any]]:
    entries = []
    for family in constraints.families:
        at = family.first if family.subscripts is None else family.span
        entry = {
            "name": family.name,
            "value": constraints.values[at],
            "multiplier": constraints.multipliers[at],
            "active": constraints.active[at],
        }
        if family.subscripts is not None:
            entry["index"] = family.index()
        entries.append(entry)
    return entries


def as_dict(result: Result) -> dict[str, Any]:
    variables = result.variables
    found: dict[str, Any] = {
        "name": result.name,
        "file": result.file,
        "algorithm": result.algorithm or None,
        "status": str(result.status),
        "inform": result.inform,
        "message": result.message,
        "objective": result.objective,
        "x": result.x,
        "defined": result.defined,
        "violation": result.violation,
        "ktnorm": result.ktnorm,
        "constraints": _constraints(result.constraints),
        "bound_multipliers": variables.by_name(variables.multipliers),
        "iterations": result.iterations,
        "ncallf": result.ncallf,
        "ncallc": result.ncallc,
        "seconds": {"load": result.load_seconds, "solve": result.solve_seconds},
        "reason": result.reason,
        "second_order": result.second_order,
        "proof": result.proof,
        "global": result.proved_global,
        "bound": result.bound,
        "gap": result.gap,
        "notes": result.notes,
    }
    if result.paths:
        found["trajectory"] = result.trajectory
    if result.advice:
        found["advice"] = result.advice
    if result.data:
        found["data"] = [read._asdict() for read in result.data]
    if result.sensitivity is not None:
        found["sensitivity"] = result.sensitivity
    if result.conflict:
        found["conflict"] = result.conflict
    if result.parameters:
        found["parameters"] = {name: _number_or_text(text) for name, text in result.parameters.items()}
    if error := result.error:
        line, column = (error.place.line or None, error.place.column or None) if error.place else (None, None)
        found["error"] = {"message": error.message, "line": line, "column": column, "hint": error.hint}
    return found | result.details


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def csv_row(result: Result) -> dict[str, Any]:
    """A variable, defined value or parameter whose name is taken gets the prefix x., defined. or set."""
    row: dict[str, Any] = {"name": result.name, "file": result.file}
    fixed = {
        key: getattr(result, key)
        for key in ("algorithm", "status", "objective", "violation", "iterations", "ncallf", "ncallc")
    }
    fixed |= {
        "objective": None if result.parameters and not result.success else result.total,
        "seconds": round(result.load_seconds + result.solve_seconds, 6),
        "message": result.message,
    }
    fixed |= {"bound": result.bound, "gap": result.gap} if "branch_and_bound" in result.details else {}
    row |= _swept(result, {*row, *fixed}) | fixed
    left_out = []
    for prefix, entries in (("x", result.variables), ("defined", result.definitions)):
        for family in entries.families:
            if len(row) + family.size > _CSV_VALUES:
                left_out.append(family.name)
                continue
            for k, value in enumerate(entries.values[family.span].tolist()):
                name = family.label(k)
                row[f"{prefix}.{name}" if name in row else name] = value
    row |= {f"sensitivity.{name}": rate for name, rate in (result.sensitivity or {}).items()}
    return row | ({"left out": f"{' '.join(left_out)} (too wide; --table has them)"} if left_out else {})


def _swept(result: Result, taken: Collection[str]) -> dict[str, float | str]:
    return {f"set.{n}" if n in taken else n: _number_or_text(text) for n, text in result.parameters.items()}


def csv_text(rows: Iterable[dict[str, Any]]) -> str:
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    return _csv([columns, *([row.get(key) for key in columns] for row in rows)])


def table_text(results: Sequence[Result], batch: bool = False) -> str:
    """The tidy table. In a batch, further columns say which run each line is from, and how that ended."""
    runs: list[dict[str, Any]] = [{} for _ in results]
    for run, result in zip(runs, results if batch else (), strict=False):
        run |= {"problem": result.name, "status": result.status}
        run |= _swept(result, {*TIDY_COLUMNS, *run})
    columns = list(dict.fromkeys(key for run in runs for key in run))
    lines = (
        (*line, *map(run.get, columns)) for run, result in zip(runs, results, strict=True) for line in result.tidy()
    )
    return _csv([(*TIDY_COLUMNS, *columns), *lines])


def _csv(lines: Iterable[Iterable[Any]]) -> str:
    import csv
    import io

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return value if math.isfinite(value) else ""
        if isinstance(value, str):
            value = printable(_clean(value))
            return "'" + value if _FORMULA.match(value) else value
        return value

    text = io.StringIO()
    csv.writer(text).writerows(map(cell, line) for line in lines)
    return text.getvalue()
