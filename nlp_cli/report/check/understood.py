"""The first part of `nlp check`: what was read, and what the constraints came to once names and data were put in."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import Console

from nlp_cli.core.matrices.arrays import Array, Matrix, is_dense
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.problems.statement import Inputs, ParameterRead
from nlp_cli.driver.answer import written_limits
from nlp_cli.report.terminal.console import Cell, number, resolved, section, table, text

LINES = 40  # of any one table
_TERMS = 6  # of a constraint
_MEMBERS = 3  # of a family of constraints
_COLUMNS = 12  # of a data file


def rest(lines: Sequence[object]) -> list[str]:
    return [f"... and {len(lines) - LINES:,} more"] * (len(lines) > LINES)


def extent(values: Array) -> str:
    low, high = resolved(values.min(initial=np.inf), 0.0, 7), resolved(values.max(initial=-np.inf), 0.0, 7)
    return "" if not len(values) else low if low == high else f"{low} to {high}"


def name_and_size(family: Family) -> str:
    return family.name if family.subscripts is None else f"{family.name} ({family.size:,})"


def show_inputs(console: Console, inputs: Inputs) -> None:
    lines: list[Cell] = []
    for read in inputs.tables:
        columns = f"; columns {_some(read.columns[:_COLUMNS], len(read.columns))}" if read.header_line else ""
        lines += [f"Read {read}{columns}.", *(text(f"  {note}", "yellow") for note in read.notes)]
    if lines:
        section(console, *lines)
    if sets := [(s.name, f"{s.size:,}", _some(s.first, s.size)) for s in inputs.sets]:
        section(console, table(("Set", "Size", "Members"), sets[:LINES], (0, 2)), *rest(sets))
    if parameters := list(map(_parameter, inputs.parameters)):
        headings = "Parameter", "Size" * any(line[1] for line in parameters), "Value", ""
        section(console, table(headings, parameters[:LINES], (0, 2, 3)), *rest(parameters))


def _some(first: Sequence[str], size: int) -> str:
    return ", ".join(first) + ", ..." * (size > len(first))


def _parameter(read: ParameterRead) -> tuple[str, ...]:
    first = [
        value if isinstance(value, str) else resolved(value, 0.0, 6 if read.shape else 10) for value in read.first[:4]
    ]
    if read.keys:
        first = [f"{key}: {value}" for key, value in zip(read.keys, first, strict=False)]
    shape = " x ".join(f"{length:,}" for length in read.shape)
    return read.name, shape, _some(first, int(np.prod(read.shape))), "computed" * read.computed


def show_linear_constraints(console: Console, problem: Problem) -> None:
    """The first members of each linear family, multiplied out. A wrong key or filter shows here."""
    constraints = problem.rewriting.constraints if problem.rewriting else problem.constraints
    linear = np.full(constraints.size, constraints.affine) if problem.rewriting else problem.linear
    families = [
        family for family in problem.statement.constraint_families[:LINES] if family.size and linear[family.span].all()
    ]
    if not families:
        return
    constants, jacobian = constraints.values(problem.start * 0), constraints.jacobian(problem.start)
    lines = [line for family in families for line in _expanded(problem, family, constants, jacobian)]
    section(console, table(("Linear constraint", "With the numbers put in"), lines[:LINES], (0, 1)), *rest(lines))


def _expanded(problem: Problem, family: Family, constants: Array, jacobian: Matrix) -> Iterator[tuple[str, str]]:
    lower, upper = written_limits(problem)
    for member in range(min(family.size, _MEMBERS)):
        i = family.first + member
        coefficients = np.ravel(jacobian[i] if is_dense(jacobian) else jacobian.tocsr()[[i]].toarray())
        low, high = (resolved(limit[i] - constants[i]) for limit in (lower, upper))
        written = _terms(problem, coefficients)
        if lower[i] == upper[i] or np.isinf(upper[i]):
            written += f" {'==' if lower[i] == upper[i] else '>='} {low}"
        else:
            written = f"{low} <= " * bool(np.isfinite(lower[i])) + f"{written} <= {high}"
        yield family.label(member), written
    if family.size > _MEMBERS:
        yield "", f"... and {family.size - _MEMBERS:,} more"


def _terms(problem: Problem, coefficients: Array) -> str:
    used, words = np.flatnonzero(coefficients), ""
    for j in used[:_TERMS].tolist():
        factor = "" if abs(coefficients[j]) == 1 else f"{number(abs(coefficients[j]), 6)}*"
        words += f" {'-' if coefficients[j] < 0 else '+'} {factor}{problem.variable_name(j)}"
    words = "-" + words[3:] if words.startswith(" -") else words[3:] or "0"
    return words + f" + ... ({len(used):,} terms)" * (len(used) > _TERMS)
