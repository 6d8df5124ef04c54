"""`nlp test`: results against each file's `expect`."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.results.result import Expectation, Result

COUNTS = ("iterations", "ncallf", "ncallc")


def differs(found: Any, wanted: Any, tolerance: float) -> str | None:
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
    if expect.objective is not None and (how := differs(result.objective, expect.objective, expect.tolerance)):
        found.append(f"objective {how}")
    for name, wanted in (expect.x or {}).items():
        value = result.value_of(name)
        how = "does not exist" if value is None else differs(value, wanted, expect.tolerance)
        found += [f"{name} {how}"] if how else []
    for count in COUNTS:
        if (most := getattr(expect, f"max_{count}")) is not None and getattr(result, count) > most:
            found.append(f"{count} is {getattr(result, count)}, expected at most {most}")
    return found
