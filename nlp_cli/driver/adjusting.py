"""A Problem with variables held (--fix), or begun from an earlier answer (--start)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.entries import not_found, positions


def fixed(problem: Problem, assignments: Sequence[tuple[str, Any]]) -> Problem:
    """The bounds only narrow, so whatever was proved over them still holds."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for name, given in assignments:
        if (found := positions(problem.statement.variable_families, name)) is None:
            raise not_found(problem.statement.variable_families, name, "variable", "fix")
        values = _numbers(given, problem, name, len(found))
        found, values = found[~np.isnan(values)], values[~np.isnan(values)]
        for j in found[(values < problem.lower[found]) | (values > problem.upper[found])][:1]:
            limits = f"{problem.lower[j]:.10g} and {problem.upper[j]:.10g}"
            message = f"{problem.variable_name(j)} cannot be fixed at {values[found == j][0]:.10g}"
            raise InputError(
                f"{message}: its bounds are {limits}", None, "Drop the bound too, as NAME.lower or NAME.upper."
            )
        lower[found] = upper[found] = values
    return replace(problem, lower=lower, upper=upper).starting_at(problem.start)


def _numbers(given: Any, problem: Problem, name: str, count: int) -> Array:
    """One number for all, a list with one each, or a mapping by name; NaN for members that a mapping leaves free."""
    family = next((f for f in problem.statement.variable_families if f.name == name), None)
    if family and hasattr(given, "items") and not np.isnan(values := _matched(family, given)).all():
        return values
    try:
        if isinstance(given, str):
            given = given.replace("−", "-")
            given = given.replace("[", "").replace("]", "").split(",") if given.startswith("[") else given
        values = np.broadcast_to(np.array(given, float).ravel(), count)
        if np.isfinite(values).all():
            return values
    except (TypeError, ValueError):
        pass
    wanted = "a number" + f", or a list of {count:,}" * (count > 1)
    raise InputError(f"{name} must be fixed at {wanted}, not '{given}'")


def started(problem: Problem, earlier: Sequence[Mapping[str, Any]]) -> Problem:
    """From the last result that has this problem's name, or else from the only one."""
    named = [found for found in earlier if found.get("name") == problem.statement.name]
    if not named and len({found.get("name") for found in earlier}) > 1:
        raise InputError(f"the start has results for several problems, and none is for '{problem.statement.name}'")
    x, families = (named or earlier)[-1]["x"], problem.statement.variable_families
    values = np.concatenate([_matched(family, x.get(family.name)) for family in families])
    missing = ~np.isfinite(values)
    if missing.all():
        hint = f"Its names are {', '.join(list(map(str, x))[:8])}; a value must be a number." if x else ""
        raise InputError("the start has a number for none of this problem's variables", None, hint)
    warnings = problem.statement.warnings
    if missing.any():
        first, others = problem.variable_name(int(missing.argmax())), int(missing.sum()) - 1
        warnings += (f"The given start lacks {first}{f' and {others:,} more' * bool(others)}; the file's is used.",)
    return problem.stating(warnings=warnings).starting_at(np.where(missing, problem.start[: len(values)], values))


def _matched(family: Family, given: Any) -> Array:
    """Each member's entry in something shaped like `x`, or NaN. Lists begin at the family's first subscript."""
    if given is None or not family.size:
        return np.full(family.size, np.nan)
    lows = () if family.subscripts is None else family.subscripts.min(axis=0).tolist()
    given = _plain(given)

    def entry(key: tuple[Any, ...]) -> float:
        found = given
        for part, low in zip(key, lows, strict=True):
            if isinstance(found, dict):
                found = found.get(str(part))
            elif isinstance(found, list):
                found = found[part - low] if isinstance(part, int) and 0 <= part - low < len(found) else None
        return float(found) if isinstance(found, Real) else np.nan

    return np.array(list(map(entry, family.keys())), float)


def _plain(given: Any) -> Any:
    if hasattr(given, "items"):
        return {str(key): _plain(part) for key, part in given.items()}
    return given.tolist() if hasattr(given, "tolist") else list(given) if isinstance(given, tuple) else given
