"""The result of a transcription in the file's own terms: no hidden variable or equation is left in it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.results.entries import Entries
from nlp_cli.core.results.result import Result
from nlp_cli.core.results.trajectory import Path, Trajectory
from nlp_cli.driver.dynamics.accuracy import INTEGRATION
from nlp_cli.modelling.dynamics.posing import Posed
from nlp_cli.modelling.dynamics.slots import evaluated, slots_in
from nlp_cli.modelling.passes.formulation import Block


@np.errstate(all="ignore")
def presented(result: Result, posed: Posed) -> Result:
    """A copy."""
    n, families, v = posed.on.n, posed.shell.statement.variable_families, posed.whole(result.variables.values)
    own = _part(result.variables, slice(n))._replace(families=families)
    constraints, written = _constraints(result, posed, v)
    names = {family.name for family in families}

    def without_hidden(facts: Any) -> Any:
        if isinstance(facts, list):
            return list(map(without_hidden, facts))
        if not isinstance(facts, dict):
            return facts
        kept = {name: value for name, value in facts["x"].items() if name in names} if "x" in facts else None
        return {key: kept if key == "x" else without_hidden(value) for key, value in facts.items()}

    details = {
        k: without_hidden(facts) if k in ("search", "better_point") else facts for k, facts in result.details.items()
    }
    if "fit" in details:
        details["fit"] = details["fit"] | {"correlation": details["fit"]["correlation"][:n, :n]}
    if contrast := details.get("l1", {}).get("least_squares"):
        details["l1"] = details["l1"] | {"least_squares": contrast | {"values": contrast["values"][:n]}}
    return replace(
        result,
        variables=own,
        constraints=constraints,
        written=written,
        resolution=None if result.resolution is None else result.resolution[:n],
        details=details,
        primal_dual=None,
        paths=_trajectory(posed, v) if posed.integrator and result.violation is not None else None,
    )


def _constraints(result: Result, posed: Posed, v: Array) -> tuple[Entries, Entries]:
    """As they are solved, and as they are written."""
    given, spans = posed.on.system.given, {family.name: family.span for family in result.constraints.families[::-1]}
    pairs = [[_part(entries, slice(0)) for entries in (result.constraints, result.written)]]
    for block in given.constraints:
        pair = [_part(entries, spans.get(block.name, slice(0))) for entries in (result.constraints, result.written)]
        pairs.append(_at_tightest(posed, block, v, pair[0]) if posed.on.holds_always(block) else pair)
    solved, written = (
        Entries(given.constraint_families, *map(np.concatenate, zip(*(part[1:] for part in parts), strict=True)))
        for parts in zip(*pairs, strict=True)
    )
    return solved, written


def _part(entries: Entries, span: slice) -> Entries:
    resolution = np.zeros(len(entries.values)) if entries.resolution is None else entries.resolution
    columns: list[Any] = [column[span] for column in (*entries[1:7], resolution)]
    return Entries((), *columns)


def _at_tightest(posed: Posed, block: Block, v: Array, found: Entries) -> list[Entries]:
    """A constraint for all times, at the time when it has least room. Its multiplier is that of moving its limit at
    all times at once. `found` is empty if it was never imposed."""
    size, imposed = len(block.lower), posed.on.constraint(block)
    count = len(imposed.lower) // max(size, 1)
    values, limits = (evaluated([(side, imposed.size)], v, count) for side in (imposed.value, imposed.limit))
    tightest = np.nan_to_num(np.maximum(block.lower - values, values - block.upper), nan=np.inf).argmax(axis=0)
    value, limit = (table[tightest, np.arange(size)] for table in (values, limits))
    multipliers, active = found.multipliers.reshape(-1, size).sum(axis=0), found.active.reshape(-1, size).any(axis=0)
    low, high = (block.lower, block.upper) if block.sign > 0 else (-block.upper, -block.lower)
    rest: Any = active, np.zeros(size, bool), INTEGRATION / 10 * np.abs(values + limits).max(axis=0)
    return [
        Entries((), value, block.lower, block.upper, multipliers, *rest),
        Entries((), block.sign * value + limit, low + limit, high + limit, block.sign * multipliers + 0.0, *rest),
    ]


def _trajectory(posed: Posed, v: Array) -> Trajectory:
    on, system, times = posed.on, posed.on.system, posed.times(v)
    bounds = {block.name: block for block in system.given.constraints}
    paths = []

    def add(kind: str, family: Any, values: Array, lower: Any = None, upper: Any = None) -> None:
        far = np.full(family.size, np.inf)
        ends = -far if lower is None else lower, far if upper is None else upper
        paths.append(Path(kind, family, np.ascontiguousarray(values.T) + 0.0, *ends))

    for state in system.states:
        ends = {end: bounds.get(f"{state.family.name}.{end}") for end in ("lower", "upper")}
        limits = {end: getattr(b, end) for end, b in ends.items() if b and len(b.lower) == state.family.size}
        add("state", state.family, v[on.states[:, state.family.span]], **limits)
    controls = on.controls_at(v, on.points)
    for _, family, _, lower, upper in system.controls:
        add("control", family, np.clip(controls[:, family.span], lower, upper), lower, upper)
    for family, output in system.defined:
        if slots_in([output[0]]) & system.running:
            add("defined", family, evaluated(on.along([output], on.points), v, len(times)))
    return Trajectory(times, tuple(paths))
