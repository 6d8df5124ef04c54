"""The report on a least-squares fit or a likelihood: errors, goodness, and what to beware of."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from rich.console import Console

from nlp_cli.core.problems.families import label
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.entries import Entries
from nlp_cli.core.results.result import Result
from nlp_cli.report.terminal.console import number, plural, resolved, section, text

_STRONG = 0.9  # a correlation that makes an error bar misleading on its own
_LISTED = 6
_SKETCHED = 4  # groups, whose curves characters can keep apart
_SPARE = 4  # terms, beyond those that a small problem with equations has by chance
_FIXED = range(-4, 10)  # the powers of ten at which a number is written without an exponent


def with_error(value: float, error: float, sign: str = "±") -> str:
    """The error to two digits, and the value to the same place."""
    if not 0 < error < math.inf:
        return f"{number(value)} {sign} {number(error)}"
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    first = max(int(f"{value:e}".partition("e")[2]) if value else last, last + 1)
    if first - last > 15:  # the data are exact, and the error is rounding
        return f"{number(value, 15)} {sign} {error:.1g}"
    power = 0 if first in _FIXED and last < 3 else first
    parts = (f"{round(float(part), -last) / 10.0**power + 0.0:.{max(power - last, 0)}f}" for part in (value, error))
    return f"({f' {sign} '.join(parts)})e{power:+03}" if power else f" {sign} ".join(parts)


def _worth_showing(result: Result) -> dict[str, Any] | None:
    """Few would call a sum of squares a fit unless it has plenty of terms, or else data that it cannot match."""
    fit, n = result.details.get("fit"), len(result.variables.values)
    if fit is None or "aic" in fit or fit["absolute_sigma"] or fit["points"] > 2 * n:
        return fit
    unknowns = n - int((result.constraints.lower == result.constraints.upper).sum())
    if fit["points"] > 2 * unknowns + _SPARE and not math.isnan(fit["r2"]):
        return fit
    return fit if fit["points"] > n and fit["r2"] < 1 else None


def estimate(console: Console, result: Result, entries: Entries, k: int) -> str:
    """A variable or defined value with its standard error, as a cell of a table. Empty if the result is no fit."""
    fit = _worth_showing(result)
    family = next(family for family in entries.families if k < family.first + family.size) if fit else None
    if not (fit and family) or entries.active[k] or (error := fit["stderr"].get(family.name)) is None:
        return ""
    member = k - family.first
    for axis, key in enumerate(family.key(member)):
        places = family.subscripts[:, axis]  # type: ignore[index]
        error = error[str(key)] if isinstance(error, dict) else error[places[member] - places.min()]
    if math.isnan(error):
        return "undetermined" if "aic" in fit or fit["dof"] or fit["absolute_sigma"] else ""
    return with_error(entries.values[k], error, "±" if console.encoding.startswith("utf") else "+/-")


def show(console: Console, result: Result, fit: dict[str, Any]) -> None:
    if not _worth_showing(result):
        return
    facts, basis = _likelihood(fit) if "aic" in fit else _goodness(fit)
    lines = [text(f"Fit: {', '.join(facts)}."), text(basis, "dim")]
    if pairs := list(_correlations(result, fit["correlation"])):
        lines.append(text(f"Strongly correlated: {_some(pairs, '; ')}."))
    section(console, *lines, *(text(line, "yellow") for line in _cautions(fit)))


def _likelihood(fit: dict[str, Any]) -> tuple[list[str], str]:
    facts = [f"log-likelihood {number(fit['log_likelihood'], 7)}", plural(fit["parameters"], "parameter")]
    return [*facts, f"AIC {number(fit['aic'], 7)}"], "The errors are from the observed information."


def _goodness(fit: dict[str, Any]) -> tuple[list[str], str]:
    freedom = f"{fit['dof']:,} degree{'s' * (fit['dof'] != 1)} of freedom"
    facts = [plural(fit["points"], "point"), freedom]
    if fit["dof"]:
        facts.append(f"reduced chi-square {number(fit['reduced_chi2'], 4)}")
    if not math.isnan(fit["r2"]):
        facts.append(f"R2 {_near_one(fit['r2'], 4)}")
    if fit["absolute_sigma"]:
        return facts, "The errors take the weights as true."
    if not fit["dof"]:
        return facts, "No scatter is left for errors."
    return facts, "The errors are scaled by the scatter of the residuals."


def _near_one(value: float, digits: int) -> str:
    """With enough decimals to show how far it is from 1 or -1."""
    gap = max(abs(1 - abs(value)), 1e-11)
    return f"{value:.{max(digits, 1 - math.floor(math.log10(gap)))}f}" if gap > 1e-11 else number(round(value))


def _correlations(result: Result, matrix: Any) -> Iterator[str]:
    if matrix is None:
        return
    strength = np.triu(np.nan_to_num(np.abs(matrix)), 1)
    pairs = np.argwhere(strength >= _STRONG)
    for i, j in pairs[np.argsort(-strength[tuple(pairs.T)], kind="stable")[: _LISTED + 1]]:
        first, second = (label(result.variables.families, k) for k in (i, j))
        yield f"{first} and {second} ({_near_one(matrix[i, j], 2)})"


def _cautions(fit: dict[str, Any]) -> Iterator[str]:
    for group in fit["undetermined"][:_LISTED]:
        if len(group) == 1:
            yield f"{group[0]} has no effect on the fit here, so the data do not determine it."
        else:
            yield f"The data cannot tell {_some(group, ', ')} apart: other values fit as well. Fix one of them."
    if held := fit["at_bound"]:
        yield f"Held at a bound, so without an error: {_some(held, ', ')}."
    if count := fit.get("outlier_count"):
        yield f"{plural(count, 'suspected outlier')}: {_some(list(map(_outlier, fit['outliers'])), '; ', 3)}."
        yield "Outliers pull a least-squares fit. To resist them, sum abs(...) instead of squares: an l1 fit."


def _outlier(entry: dict[str, Any]) -> str:
    place = "".join(f"{name} = {resolved(value, 0.0, 6)}, " for name, value in entry.get("at", {}).items())
    return f"point {entry['point']:,} ({place}{entry['deviations']:,.0f} standard deviations off)"


def _some(items: list[str], separator: str, most: int = _LISTED) -> str:
    return separator.join(items[:most] + ["and more"] * (len(items) > most))


def show_picture(console: Console, problem: Problem, result: Result) -> None:
    """The data, the curve and the residuals, for a fit to columns of data."""
    if (
        problem.structure.formula
        and problem.structure.formula.has_data
        and ("l1" in result.details or _worth_showing(result))
    ):
        from nlp_cli.report.pictures import sketch
        from nlp_cli.report.pictures.fit_charts import fit_charts

        for chart in fit_charts(problem, result, _SKETCHED):
            section(console, sketch.draw(chart, console))
