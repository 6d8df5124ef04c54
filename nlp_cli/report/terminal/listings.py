"""The report's tables of variables, defined values and constraints."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from rich.console import Console

from nlp_cli.core.problems.families import Family
from nlp_cli.core.results.entries import Entries
from nlp_cli.core.results.result import Result, Status
from nlp_cli.report.terminal.console import DIGITS, MOST_DIGITS, Cell, number, resolved, section, table, text
from nlp_cli.report.terminal.fitting import estimate

_WHOLE = 30  # members of a family that are listed in full
_EXAMPLES = 6
_MOST_LINES = 100
_LIMIT_DIGITS = 7
_EXACT = 17  # digits that tell any two doubles apart
_ESTIMATE = "With standard error"

Choice = Callable[[Entries, Family], Sequence[int]]  # the members by which a long family is shown


def show(console: Console, result: Result, full: bool) -> None:
    conflict = set(result.conflict) if result.status is Status.INFEASIBLE else set()
    listing = _Listing(console, full, conflict)
    variables, defined, constraints = result.variables, result.definitions, result.written

    if result.without_objective:
        variables, constraints = (
            part._replace(multipliers=part.multipliers * np.nan) for part in (variables, constraints)
        )

    is_curve = "dof" in result.details.get("fit", ())
    digits = MOST_DIGITS if result.success and is_curve else DIGITS  # a fit's resolution limits them

    shown = listing.choose(variables, _off_bounds, "at a bound")
    headings: Sequence[str] = "Variable", _ESTIMATE, "Value", "Lower", "Upper", "At", "Multiplier"
    lines: list[list[Cell]] = [
        [name, estimate(console, result, variables, k), *_variable(variables, k, digits)] for name, k in shown
    ]
    listing.print(headings, lines)

    shown = listing.choose(defined, _ends, "")
    headings = "Defined", _ESTIMATE, "Value"
    listing.print(headings, [[n, estimate(console, result, defined, k), value_text(defined, k)] for n, k in shown])

    met = ("holds", "holds") if result.without_objective else ("inactive", "active")
    shown = listing.choose(constraints, _binding, "" if result.without_objective else "active")
    values = [value_text(constraints, k) for _, k in shown]
    width = max(map(len, values), default=0)
    lines = [
        [name, f"{value:>{width}} {_limits(constraints, k)}", _state(constraints, k, met), _multiplier(constraints, k)]
        for (name, k), value in zip(shown, values, strict=True)
    ]
    listing.print(("Constraint", "Value", "State", "Multiplier"), lines, (0, 1, 2))


class _Listing:
    """Chooses the lines of a table, and says under it what was left out."""

    def __init__(self, console: Console, full: bool, conflict: set[str]) -> None:
        self.console, self.full, self.conflict = console, full, conflict
        self.remarks: list[str] = []

    def choose(self, entries: Entries, choice: Choice, active: str) -> list[tuple[str, int]]:
        """The name and position of each line."""
        shown: list[tuple[str, int]] = []
        self.remarks = []
        for position, family in enumerate(entries.families):
            if len(shown) >= _MOST_LINES and not self.full:
                self.remarks.append(f"{sum(f.size for f in entries.families[position:]):,} more are left out.")
                break
            members = range(family.size) if self.full or family.size <= _WHOLE else choice(entries, family)
            shown += [(family.label(k), family.first + k) for k in members]
            if len(members) < family.size:
                ends = (family.first + int(end(entries.values[family.span])) for end in (np.argmin, np.argmax))
                low, high = (value_text(entries, k, 6) for k in ends)
                count = f"; {entries.active[family.span].sum():,} {active}" if active else ""
                span = f"all {low}" if low == high else f"from {low} to {high}"
                self.remarks.append(f"{family.name} has {family.size:,} members, {span}{count}.")
        return shown

    def print(self, headings: Sequence[str], lines: list[list[Cell]], left: Sequence[int] = (0,)) -> None:
        if not lines:
            return
        for line in lines:
            line[0] = text(f"{line[0]} (conflict)", "red") if line[0] in self.conflict else line[0]
        used = [k for k in range(len(headings)) if any(line[k] for line in lines)]
        kept = ([line[k] for k in used] for line in lines)
        remarks = self.remarks + ["--full lists them all, and --table FILE saves them."] * bool(self.remarks)
        grid = table([headings[k] for k in used], kept, [used.index(k) for k in left if k in used])
        section(self.console, grid, *(text(remark, "dim") for remark in remarks))


def _ends(entries: Entries, family: Family) -> Sequence[int]:
    return [*range(_EXAMPLES // 2), *range(family.size - _EXAMPLES // 2, family.size)]


def _off_bounds(entries: Entries, family: Family) -> Sequence[int]:
    """Where most are 0, as in a plan of shipments, the others are the answer."""
    span = family.span
    used = np.flatnonzero(~(entries.active[span] & ((entries.lower[span] == 0) & (_nearer_lower(entries, span)))))
    free = np.flatnonzero(~entries.active[span])
    for members in (used, free):
        if 0 < len(members) <= _WHOLE:
            return members.tolist()
    return used[:_EXAMPLES].tolist() if 0 < 2 * len(used) < family.size else _ends(entries, family)


def _binding(entries: Entries, family: Family) -> Sequence[int]:
    """The constraints that are violated most, or else those with the largest multipliers, or else the nearest to a
    limit."""
    span = family.span
    violation = np.maximum(entries.lower[span] - entries.values[span], entries.values[span] - entries.upper[span])
    violation = np.where(entries.active[span], 0.0, np.nan_to_num(violation, nan=np.inf))
    order = np.lexsort((-np.nan_to_num(np.abs(entries.multipliers[span])), -violation))
    return sorted(order[:_EXAMPLES].tolist())


def _nearer_lower(entries: Entries, k: int | slice) -> np.ndarray:
    return entries.values[k] - entries.lower[k] <= entries.upper[k] - entries.values[k]


def _nearer_limit(entries: Entries, k: int) -> float:
    return float(entries.lower[k] if _nearer_lower(entries, k) else entries.upper[k])


def value_text(entries: Entries, k: int, digits: int = DIGITS) -> str:
    """A value as far as it is known."""
    if np.isnan(entries.values[k]):
        return "undefined"
    if entries.resolution is None:
        return resolved(entries.values[k], 0.0, _telling_digits(entries, k) or digits)
    return resolved(entries.values[k], entries.resolution[k], digits)


def _telling_digits(entries: Entries, k: int) -> int | None:
    """Where an unverified value would pass for a limit that it is not at, the digits that tell them apart."""
    value, limit = entries.values[k], _nearer_limit(entries, k)
    if entries.resolution is not None or entries.active[k] or value == limit:
        return None
    digits = next((d for d in range(_LIMIT_DIGITS, _EXACT) if number(value, d) != number(limit, d)), _EXACT)
    return digits if digits > _LIMIT_DIGITS else None


def _limit_texts(entries: Entries, k: int) -> list[str]:
    digits = _telling_digits(entries, k) or _LIMIT_DIGITS
    return [
        resolved(limit, 0.0, digits) if np.isfinite(limit) else "" for limit in (entries.lower[k], entries.upper[k])
    ]


def _multiplier(entries: Entries, k: int) -> str:
    if not entries.active[k] or np.isnan(entries.multipliers[k]):
        return ""
    return number(entries.multipliers[k], 6)


def _variable(entries: Entries, k: int, digits: int) -> Iterator[str]:
    lower, upper = entries.lower[k], entries.upper[k]
    yield value_text(entries, k, digits)
    yield from _limit_texts(entries, k)
    yield (
        "fixed"
        if lower == upper
        else ""
        if not entries.active[k]
        else "lower"
        if _nearer_lower(entries, k)
        else "upper"
    )
    yield _multiplier(entries, k)


def _limits(entries: Entries, k: int) -> str:
    low, high = _limit_texts(entries, k)
    if entries.lower[k] == entries.upper[k]:
        return f"of exactly {low}"
    return f"within {low} to {high}" if low and high else f"of at least {low}" if low else f"of at most {high or 'inf'}"


def _state(entries: Entries, k: int, met: tuple[str, str]) -> Cell:
    value = entries.values[k]
    if entries.active[k] or entries.lower[k] <= value <= entries.upper[k]:
        return met[bool(entries.active[k])]
    return text("violated", "red")
