"""Results for programs: JSON lines, CSV and JUnit XML."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import orjson

from nlp_cli.core.result import Entries, Result

_CSV_VARIABLES = 1000  # for each problem; the JSON has them all


def _fallback(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(type(value))


def _clean(text: str) -> str:
    """A file name that is not valid UTF-8 reaches Python with stray surrogates in it."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def json_line(value: Any) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    return orjson.dumps(value, _fallback, orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE)


def _constraints(rows: Entries) -> list[dict[str, Any]]:
    entries = []
    for family in rows.families:
        at = family.first if family.subscripts is None else family.span
        entry = {
            "name": family.name,
            "value": rows.values[at],
            "multiplier": rows.multipliers[at],
            "active": rows.active[at],
        }
        if family.subscripts is not None:
            entry["index"] = family.subscripts.ravel() if family.subscripts.shape[1] == 1 else family.subscripts
        entries.append(entry)
    return entries


def as_dict(result: Result) -> dict[str, Any]:
    variables = result.variables
    found: dict[str, Any] = {
        "name": _clean(result.name),
        "file": _clean(result.file),
        "algorithm": result.algorithm or None,
        "status": str(result.status),
        "inform": result.inform,
        "message": _clean(result.message),
        "objective": result.objective,
        "x": result.x,
        "violation": result.violation,
        "ktnorm": result.ktnorm,
        "constraints": _constraints(result.constraints),
        "bound_multipliers": {family.name: family.nested(variables.multipliers) for family in variables.families},
        "iterations": result.iterations,
        "ncallf": result.ncallf,
        "ncallc": result.ncallc,
        "seconds": {"load": result.load_seconds, "solve": result.solve_seconds},
        "reason": result.reason,
        "second_order": result.second_order,
        "global": result.proved_global,
        "notes": result.notes,
    }
    if result.conflict:
        found["conflict"] = result.conflict
    if result.parameters:
        found["parameters"] = {name: _number_or_text(text) for name, text in result.parameters.items()}
    if error := result.error:
        line, column = (error.place.line or None, error.place.column or None) if error.place else (None, None)
        found["error"] = {"message": _clean(error.message), "line": line, "column": column, "hint": _clean(error.hint)}
    return found | result.details


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def csv_row(result: Result) -> dict[str, Any]:
    """A variable or parameter whose name is taken gets the prefix x. or set."""
    row: dict[str, Any] = {"name": result.name, "file": result.file}
    fixed = {
        key: getattr(result, key)
        for key in ("algorithm", "status", "objective", "violation", "iterations", "ncallf", "ncallc")
    }
    fixed |= {
        "objective": result.total,
        "seconds": round(result.load_seconds + result.solve_seconds, 6),
        "message": result.message,
    }
    row |= {
        f"set.{n}" if n in row or n in fixed else n: _number_or_text(v) for n, v in result.parameters.items()
    } | fixed
    if len(result.variables.values) <= _CSV_VARIABLES:
        for family in result.variables.families:
            for k, value in enumerate(result.variables.values[family.span].tolist()):
                name = family.label(k)
                row[f"x.{name}" if name in row else name] = value
    return row


def csv_text(rows: Iterable[dict[str, Any]]) -> str:
    import csv
    import io

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return value if np.isfinite(value) else ""
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value

    rows, text = list(rows), io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    csv.writer(text).writerows([list(map(cell, columns)), *([cell(row.get(key)) for key in columns] for row in rows)])
    return _clean(text.getvalue())


def junit_text(cases: list[tuple[str, Result | None, list[str]]]) -> str:
    """From each case's key, its result (None if it is only in the baseline), and its misses."""
    from xml.etree import ElementTree as xml

    def legal(text: str) -> str:
        return re.sub("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", "\ufffd", text)

    root = xml.Element("testsuites")
    suite, counts, total = xml.SubElement(root, "testsuite", name="nlp"), {"failure": 0, "error": 0}, 0.0
    for key, result, misses in cases:
        seconds = result.load_seconds + result.solve_seconds if result else 0.0
        name = result.label if result else key
        case = xml.SubElement(suite, "testcase", name=legal(name), classname=legal(key), time=f"{seconds:.3f}")
        total += seconds
        if misses:
            kind = "error" if result and result.error else "failure"
            counts[kind] += 1
            xml.SubElement(case, kind, message=legal("; ".join(misses))).text = legal(result.message if result else "")
    suite.attrib |= {
        "tests": str(len(cases)),
        "failures": str(counts["failure"]),
        "errors": str(counts["error"]),
        "time": f"{total:.3f}",
    }
    xml.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + xml.tostring(root, "unicode") + "\n"
