"""The parts of a report that belong to one kind of problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice, repeat
from typing import Any

import numpy as np
from rich.console import Console

from nlp_cli.core.problems.families import label
from nlp_cli.core.results.result import Result
from nlp_cli.report.terminal import fitting
from nlp_cli.report.terminal.console import number, objective_text, plural, resolved, section, table, text
from nlp_cli.report.terminal.listings import value_text

_LISTED = 10
_ALIKE = 100  # how much coarser another optimum's resolution may be than the best one's


def show(console: Console, result: Result) -> None:
    for topic, facts in result.details.items():
        if topic in _VIEWS:
            _VIEWS[topic](console, result, facts)


def _l1(console: Console, result: Result, fit: dict[str, Any]) -> None:
    count, names = fit["interpolated_count"], fit["interpolated"]
    listed = ": " + ", ".join(names[:_LISTED]) + ", ..." * (count > _LISTED) if count else ""
    section(console, f"Interpolated (zero residual): {count:,} of {len(fit['residuals']):,}{listed}")
    if fit["largest"]:
        rows = [
            (entry["name"], number(entry["residual"], 6), "suspected outlier" * entry["suspect"])
            for entry in fit["largest"]
        ]
        remark = f"{plural(fit['suspect_count'], 'suspected outlier')} in all, beyond 3.5 robust standard deviations."
        section(
            console,
            table(("Largest residuals", "Value", ""), rows[: max(3, fit["suspect_count"])], (0, 2)),
            text(remark, "dim"),
        )
    if squares := fit.get("least_squares"):
        own = result.variables
        rows = [
            (label(own.families, k), value_text(own, k, 7), number(x, 7)) for k, x in enumerate(squares["values"][:20])
        ]
        rows.append(("objective", objective_text(result, 7), number(squares["objective"], 7)))
        heading = "Least squares" + " (ignoring constraints)" * bool(len(result.constraints.values))
        section(console, table(("For contrast", "l1 fit", heading), rows))


def _conopt(console: Console, result: Result, facts: dict[str, Any]) -> None:
    section(
        console,
        f"Duality gap: {facts['duality_gap']:.3g} (for a convex problem, no point is better by more).",
        f"Non-zero: {facts['support']:,} of {len(result.variables.values):,}.",
    )


def _minimax(console: Console, result: Result, facts: dict[str, Any]) -> None:
    section(console, f"The objective is decided by {facts['active']:,} of its {facts['pieces']:,} pieces.")


def _flipschitz(console: Console, result: Result, facts: dict[str, Any]) -> None:
    lines = [f"Qualifying conditions: {facts['conditions']}."]
    if result.success:
        lines.append(
            "So the optimum is global." if facts["proved"] else "The fixed point was verified by its multipliers."
        )
    if np.isfinite(facts["contraction"]):
        lines.append(f"Contraction modulus: {facts['contraction']:.6g}")
    if "iteration_bound" in facts:
        lines.append(
            f"Iteration bound: {facts['iteration_bound']:,} synchronous rounds, for an error of {facts['accuracy']:g}"
        )
    if facts.get("messages") is not None:
        lines.append(f"Messages sent: {facts['messages']:,} ({facts['iteration']})")
    if "quantisation_error" in facts:
        lines.append(
            f"Quantisation: error {facts['quantisation_error']:.3g}, bound {number(facts['quantisation_bound'], 3)}"
        )
    section(console, *lines)


def _search(console: Console, result: Result, facts: dict[str, Any]) -> None:
    resolution = np.zeros(4) if result.resolution is None else _ALIKE * result.resolution

    def place(x: dict[str, Any]) -> str:
        values = list(islice(_flat(x), 5))
        return ", ".join(map(resolved, values[:4], resolution, repeat(5))) + ", ..." * (len(values) > 4)

    located = "signal_set" not in result.details
    rows = [
        (
            resolved(found["objective"], _ALIKE * result.objective_resolution, 10),
            f"{found['hits']:,}",
            f"{found['hits'] / facts['local_solves']:.0%}",
            place(found["x"]) + f" (one of {found['copies']:,} symmetric copies)" * (found["copies"] > 1),
        )[: 3 + located]
        for found in facts["up_to_symmetry"][:_LISTED]
    ]
    sampled = "".join(
        f", {facts[key]:,} {words}"
        for key, words in (("samples", "samples"), ("screened", "sets screened"))
        if key in facts
    )
    classes = facts["distinct_up_to_symmetry"]
    joined = f" ({classes:,} up to symmetry)" * (classes < facts["distinct"])
    remark = (
        f"Global search ({facts['strategy']}, seed {facts['seed']}{sampled}): "
        f"{plural(facts['local_solves'], 'local solve')}, "
        f"{facts['distinct']:,} distinct {'optima' if facts['distinct'] != 1 else 'optimum'}{joined}, "
        f"{facts['failed']:,} unverified."
    )
    section(console, remark)
    if rows:
        section(console, table(("Objective", "Reached", "Share", "At")[: 3 + located], rows, (3,)))


def _flat(x: Any) -> Iterator[float]:
    """The numbers in something shaped like `x`."""
    if isinstance(x, dict | list):
        for part in x.values() if isinstance(x, dict) else x:
            yield from _flat(part)
    else:
        yield from (value for value in np.ravel(x).tolist() if not math.isnan(value))


def _mesh(console: Console, result: Result, facts: dict[str, Any]) -> None:
    from nlp_cli.report.terminal import trajectory

    trajectory.show(console, result, facts)


def _signal_set(console: Console, result: Result, facts: dict[str, Any]) -> None:
    from nlp_cli.report.pictures import charts, sketch

    section(console, sketch.draw(charts.constellation(result), console))


_VIEWS: dict[str, Callable[[Console, Result, dict[str, Any]], None]] = {
    "fit": fitting.show,
    "l1": _l1,
    "mesh": _mesh,
    "conopt": _conopt,
    "minimax": _minimax,
    "flipschitz": _flipschitz,
    "search": _search,
    "signal_set": _signal_set,
}
