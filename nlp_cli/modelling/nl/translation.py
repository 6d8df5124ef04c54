"""An .nl file into a Problem whose variables and constraints are in the order of their names."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, TooLarge
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.problem import Problem, Rewriting
from nlp_cli.modelling.fitting.recognition import annotate
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.nl.gathering import Gatherer, added_into
from nlp_cli.modelling.nl.names import families
from nlp_cli.modelling.nl.rounding import attainable, uncrossed
from nlp_cli.modelling.nl.shapes import classes, shapes_of
from nlp_cli.modelling.nl.sums import as_sums
from nlp_cli.modelling.nl.undefined import Explainer
from nlp_cli.modelling.passes.formulation import Block, Formulation
from nlp_cli.modelling.passes.structure import assemble
from nlp_cli.reading.nl.labels import Labels
from nlp_cli.reading.nl.opcodes import NAMES, among
from nlp_cli.reading.nl.segments import NlModel, read_nl

if TYPE_CHECKING:
    from nlp_cli.modelling.passes.formulation import Edit

# A constraint with one of these at its top may be rewritten, which needs a family of constraints that all have that
# shape.
_REWRITTEN = [code for code, name in NAMES.items() if name in ("abs", "max", "min", "less", "piecewise", "sqrt")]
_MOST_SHAPES = 100  # of such constraints, that get a family each


class CrossedLimits(InputError):
    """A lower limit above the upper one. To a modelling system that is an infeasible model, not a faulty file."""


class Translated(NamedTuple):
    problem: Problem
    variables: Indices  # where each of the file's is in the problem
    rows: Indices


@np.errstate(all="ignore")
def translate(path: str, files: Files, edit: Edit | None = None) -> Translated:
    model = read_nl(path, files)
    try:
        return _translated(model, path, edit)
    except TooLarge as error:
        raise InputError(f"the model has more than {error}", Place(path)) from None
    except RecursionError:
        raise InputError("abs, max and min are nested too deeply in this model", Place(path)) from None


def load_nl(path: str, overrides: Mapping[str, object], files: Files, edit: Edit | None = None) -> Loaded:
    if overrides:
        hint = "Its numbers are written out; change them in the model that it was written from."
        raise InputError(f"an .nl file has no parameters, so {next(iter(overrides))} cannot be set", Place(path), hint)
    problem = translate(path, files, edit).problem
    return Loaded(problem.statement.name, "", problem, {}, None, 0)


def _checked(limits: tuple[Array, Array], labels: Labels, path: str) -> tuple[Array, Array]:
    lower, upper = uncrossed(*limits)
    if len(crossed := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))):
        k = crossed[0]
        raise CrossedLimits(f"the limits of {labels[k]} cross: {lower[k]:.10g} and {upper[k]:.10g}", Place(path))
    return lower, upper


def _corrections(written: tuple[Array, Array], used: tuple[Array, Array], labels: Labels) -> list[str]:
    """A warning, if any limit was moved."""
    before, after = np.transpose(written), np.transpose(used)
    moved = np.flatnonzero((before != after).any(axis=1))
    if not len(moved):
        return []
    k, side = moved[0], np.argmax(before[moved[0]] != after[moved[0]])
    change = f"The limit {float(before[k, side])} of {labels[k]} is read as {float(after[k, side])}"
    return [
        f"{change}: the difference is rounding error." + f" So it is for {len(moved) - 1:,} more." * (len(moved) > 1)
    ]


def _translated(model: NlModel, path: str, edit: Edit | None) -> Translated:
    header, graph, name = model.header, Graph(), os.path.splitext(os.path.basename(path))[0]
    bounds, limits = _checked(model.bounds, model.columns, path), _checked(model.row_limits, model.rows, path)
    (variable_families, variables), (constraint_families, rows) = families(model.columns), families(model.rows)
    given, low, high = (column[variables] for column in (model.start, *bounds))
    sums = as_sums(model, np.argsort(variables))
    start, (lower, upper) = np.nan_to_num(given), attainable(*limits, sums, (low, high))
    outline = Formulation(
        name, graph, start, low, high, variable_families, (0, None), model.maximize, [], constraint_families
    )
    integers = np.flatnonzero(np.isin(variables, [j for span in header.integers for j in span]))
    outline = outline._replace(discrete=Discrete.joined([Discrete(integers, {})]))
    if edit:  # it takes constraints out of families, so each constraint stands there as its number
        members = (rows[family.span] for family in constraint_families)
        outline = edit(outline._replace(constraints=[Block("", m, len(m), lower[m], upper[m]) for m in members]))
        rows = np.concatenate([rows[:0], *(block.value for block in outline.constraints)])
    shapes = shapes_of(sums, model.owners[model.owners >= header.rows + header.objectives])
    gatherer = Gatherer(graph, sums, shapes)
    objective = gatherer.values(np.array([header.rows])) if header.objectives else 0.0
    places = _row_groups(gatherer, rows, lower[rows], upper[rows])
    groups = (rows[group] for group in places)
    blocks = [Block("", gatherer.values(g), len(g) if len(g) > 1 else None, lower[g], upper[g]) for g in groups]
    assembled = assemble(outline._replace(objective=(objective, None), constraints=blocks))
    annotate(assembled.problem, {}, np.isnan(given))
    warnings = [*model.warnings, *_corrections(model.bounds, bounds, model.columns)]
    warnings += _corrections(model.row_limits, (lower, upper), model.rows)
    if header.objectives > 1:
        warnings.append(f"The file has {header.objectives:,} objectives; only the first is used.")
    if assembled.kinks:
        warnings.append(
            "An abs, max or min is not in a convex position, so it cannot be rewritten exactly; the solver may stall "
            "at its kink."
        )
    warnings += [f"{jump} jumps, which derivatives cannot see." for jump in gatherer.jumps]
    problem = _in_order(assembled.problem, graph, blocks, places).stating(warnings=tuple(warnings))
    explainer = Explainer(sums, shapes, header.rows if header.objectives else None, rows, problem)
    return Translated(problem.stating(explain=explainer), np.argsort(variables), np.argsort(rows))


def _row_groups(gatherer: Gatherer, rows: Indices, lower: Array, upper: Array) -> list[Indices]:
    """The places of the constraints that agree in what structure is judged by: linearity, and which sides are
    limited."""
    sums, shapes = gatherer.sums, gatherer.shapes
    if gatherer.as_written:
        return list(np.arange(len(rows))[:, None])
    kinds = (shapes.curved[rows], np.isfinite(lower), np.isfinite(upper), lower == upper)
    keys = np.packbits(kinds, axis=0)[0].astype(np.uint64)
    special = np.zeros(len(sums.size), bool)
    special[sums.owner[among(sums.op, _REWRITTEN)]] = True
    candidates = np.flatnonzero(special[rows])
    for number, members in enumerate(classes(shapes.sums[rows[candidates]])[:_MOST_SHAPES], 1):
        keys[candidates[members]] += np.uint64(number << 8)
    return classes(keys)


def _in_order(problem: Problem, graph: Graph, blocks: list[Block], places: list[Indices]) -> Problem:
    """The problem with the constraints of each block moved to their places."""
    moved = np.concatenate([np.zeros(0, np.intp), *places])
    if (moved[1:] > moved[:-1]).all():
        return problem
    parts = (added_into(graph, block.value, to, len(moved)) for block, to in zip(blocks, places, strict=True))
    outputs: list[Output] = [(graph.linear((1.0, part) for part in parts), len(moved))]
    rows = compile_function(graph, outputs, problem.n)
    written, order = problem.rewriting or problem, np.argsort(moved)
    lower, upper = written.constraint_lower[order], written.constraint_upper[order]
    if not (problem.rewriting or problem.structure.norms or problem.structure.switches):
        return replace(
            problem, constraints=rows, constraint_lower=lower, constraint_upper=upper, linear=problem.linear[order]
        ).knowing(formulas=problem.structure.formulas.with_constraints(outputs))
    # Other functions are laid out by block too, so the solvers keep that order, and only the answer is moved.
    if problem.rewriting:
        owner, helpers = np.append(moved, -1)[problem.rewriting.owner], problem.rewriting.helpers
    else:
        owner, helpers = moved, compile_function(graph, [], problem.n)
    return replace(problem, rewriting=Rewriting(owner, rows, lower, upper, helpers))
