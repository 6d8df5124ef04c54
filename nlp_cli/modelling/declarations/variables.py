"""A model's variables, with their starts and bounds."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node, spread
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.families import Family
from nlp_cli.core.running import limits
from nlp_cli.modelling.declarations.headings import family_of, fitted, heading_index, over_heading
from nlp_cli.modelling.indexing.index import Index, Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context
from nlp_cli.reading.model import ParsedModel, Variable
from nlp_cli.reading.syntax import Expr


class Declared(NamedTuple):
    """A variable or family of them, with its start and bounds."""

    family: Family
    start: Array
    lower: Array
    upper: Array
    unstarted: Mask  # where the file gives no start
    keys: Index | None


def declare(context: Context, variable: Variable, first: int) -> Declared:
    heading = variable.heading
    if heading.kind == "call":
        raise heading.error("a variable's subscripts go in square brackets", f"Write {heading.value}[1..n].")
    is_family = heading.kind == "index"
    scope, index = heading_index(context, heading, limits.VARIABLES - first) if is_family else (Scope(), None)
    family = family_of(context, heading.value, index, first)

    def attribute(given: Expr | None, default: float) -> Array:
        return spread(default if given is None else _attribute(context, given, scope, index, default), scope.size)

    start, lower, upper = map(attribute, variable[1:4], (math.nan, -math.inf, math.inf))
    if variable.start and np.isinf(start).any():
        raise variable.start.error("a start must be a finite number")
    if variable.fixed:
        fixed = attribute(variable.fixed, math.nan)
        if (outside := (fixed < lower) | (fixed > upper) | np.isinf(fixed)).any():
            k = int(outside.argmax())
            raise variable.fixed.error(f"{family.label(k)} is fixed at {fixed[k]:.10g}, which is outside its bounds")
        start, lower, upper = (np.where(np.isnan(fixed), free, fixed) for free in (start, lower, upper))
    if (crossed := (lower > upper) | (lower == math.inf) | (upper == -math.inf)).any():
        k = int(crossed.argmax())
        message = f"the bounds of {family.label(k)} cross: lower is {lower[k]:.10g} and upper is {upper[k]:.10g}"
        raise (variable.lower or variable.upper or heading).error(message, "Swap them, or widen one.")
    unstarted = np.isnan(start)
    return Declared(family, np.where(unstarted, 0.0, start), lower, upper, unstarted, index)


def _attribute(context: Context, given: Expr, scope: Scope, index: Index | None, default: float) -> Any:
    """A mapping that is written out may leave members to the default."""
    found = over_heading(context, given, scope)
    if isinstance(values := found.values if isinstance(found, Members) else found, Node):
        if values.complex:
            raise given.error("variables are real", "For a complex unknown declare two, and define z as x + 1j*y.")
        raise given.error("a start or a bound must be constant, but this depends on the variables")
    if not isinstance(found, Members):
        return found
    if found.blocks is not None:
        raise given.error(f"'{given.text}' is an array for each member, but one number is needed", "Add a subscript.")
    if given.kind != "mapping" or index is None or index.rank != found.index.rank:
        return fitted(context, found, index, given)
    columns = found.index.columns()
    if ((places := index.locate(columns)) < 0).any():
        stray = int(places.argmin())
        hint = context.symbols.nearest(columns[0][stray], index.axes[0].keys)
        raise given.error(f"the variable has no member '{found.index.label(stray, context.symbols)}'", hint)
    values = np.full(index.size, default)
    values[places] = found.values
    return values


def free_symbols(model: ParsedModel, constants: Collection[str]) -> list[Variable]:
    """The variables of a file that declares none, in natural order."""
    found: dict[str, Variable] = {}
    for variable in model.variables:
        if variable.heading.value in found:
            raise variable.heading.error(f"the start of '{variable.heading.value}' is given twice")
        found[variable.heading.value] = variable
    taken = {*constants, *(heading.value for heading, _ in model.parameters)}
    statements: list[Any] = [*model.parameters, *((row.body,) for row in model.rows), (model.objective,)]
    for statement in statements:
        parts = list(filter(None, statement))
        bound = set().union(*(expr.bound() for expr in parts))
        if len(statement) == 2 and statement[0].kind == "call":
            bound |= statement[0].names()
        for part in (part for expr in parts for part in expr.walk()):
            if part.kind == "name" and part.value not in taken and part.value not in bound:
                found.setdefault(part.value, Variable(part))
    return [found[name] for name in sorted(found, key=natural_order)]


def natural_order(name: str) -> list[Any]:
    """A sort key under which x2 comes before x10."""
    return [float(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", name))]
