"""A result as the text of AMPL's .sol file."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.errors import printable
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.version import __version__
from nlp_cli.reading.nl.header import Header

# Callers go by the hundreds. They take 100 to 199, "solved, but doubtful", for a success, so nothing gets those.
CODES = {
    Status.OPTIMAL: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 500,
    Status.EVALUATION_ERROR: 501,
    Status.NOT_QUALIFIED: 502,
}
_REAL_PER_VARIABLE = 4  # the kind of a suffix


def message(result: Result) -> str:
    """It has no blank line, since that would end it."""
    lines = [f"nlp {__version__}: {result.status.replace('_', ' ')}. {result.message}"]
    if unnamed := [name for name in result.conflict if name not in result.message]:
        lines.append(f"{'Also in' if len(unnamed) < len(result.conflict) else 'In'} the conflict: {', '.join(unnamed)}")
    if result.algorithm:
        value = "" if result.total is None else f"; objective {result.total:.10g}"
        lines.append(f"Number of Iterations ({result.algorithm}): {result.iterations}{value}")  # as Pyomo looks for it
    return "\n".join(line for line in printable("\n".join(lines + result.notes)).split("\n") if line.strip())


def sol_text(result: Result, header: Header, variables: Indices, constraints: Indices) -> str:
    """`variables` and `constraints` say where the file's are in the result; they are empty if that has no point."""
    point, duals = _if_known(result.variables.values[variables]), _if_known(result.constraints.multipliers[constraints])
    tolerance = [] if header.tolerance is None else [header.tolerance]
    counts = [header.rows, len(duals), header.variables, len(point)]
    numbers = [len(header.options) + 2 * len(tolerance), *header.options, *counts, *tolerance, *duals, *point]
    lines = [message(result), "", "Options", *map(repr, numbers), f"objno 0 {CODES[result.status]}"]
    if header.wants_suffixes:  # under Ipopt's names, which JuMP reads and existing Pyomo scripts declare
        prices = result.variables.multipliers[variables]
        at_lower = (prices > 0) != result.maximize
        lines += _suffix(
            "ipopt_zL_out", np.where(at_lower, prices, 0.0), np.isfinite(result.variables.lower[variables])
        )
        lines += _suffix(
            "ipopt_zU_out", np.where(at_lower, 0.0, prices), np.isfinite(result.variables.upper[variables])
        )
    return "\n".join(lines) + "\n"


def _if_known(values: Array) -> list[float]:
    """The format takes all of them, or none."""
    return values.tolist() if np.isfinite(values).all() else []


def _suffix(name: str, values: Array, bounded: Array) -> list[str]:
    given = np.flatnonzero(bounded & np.isfinite(values))
    entries = [f"{j} {value!r}" for j, value in zip(given.tolist(), values[given].tolist(), strict=True)]
    return [f"suffix {_REAL_PER_VARIABLE} {len(entries)} {len(name) + 1} 0 0", name, *entries] if entries else []
