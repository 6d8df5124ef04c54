"""A model's variables, with their starts and bounds."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node, spread
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.families import Family
from nlp_cli.core.running import limits
from nlp_cli.modelling.declarations.headings import family_of, fitted, heading_index, over_heading
from nlp_cli.modelling.indexing.index import Index, Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.indexing.symbols import is_name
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
    discrete: Discrete | None = None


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

    def switch(given: Expr | None) -> Mask:
        """True or false, for all or for each; or a test, such as `kind[i] == "crate"`."""
        if given and given.kind in ("compare", "member", "and", "or", "not"):
            given = given.like("cases", None, (given.like("number", 1.0), given, given.like("number", 0.0)))
        if not np.isin(values := attribute(given, 0.0), (0, 1)).all() and given:
            raise given.error(f"expected true or false, not '{given.text}'")
        return values != 0

    discrete = None
    if variable.integer or variable.binary or variable.values:
        integer, binary = switch(variable.integer), switch(variable.binary)
        lower, upper = np.where(binary, np.maximum(lower, 0), lower), np.where(binary, np.minimum(upper, 1), upper)
        if variable.values and (integer | binary).any():
            raise variable.values.error("a variable with `values` cannot also be `integer` or `binary`", "Keep one.")
        catalogues = dict(enumerate(_catalogues(context, variable.values, scope, index))) if variable.values else {}
        discrete = Discrete(np.flatnonzero(integer | binary | bool(catalogues)), catalogues)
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
    declared = Declared(family, np.where(unstarted, 0.0, start), lower, upper, unstarted, index)
    return _restricted(declared, discrete, variable) if discrete and len(discrete.variables) else declared


def _catalogues(context: Context, given: Expr, scope: Scope, index: Index | None) -> list[Array]:
    """Each member's values: one list for all, or a list for each, such as `sizes[p, :]` or {a: [1, 2], b: [3]}."""
    count = index.size if index else 1
    if given.kind == "mapping" and index and index.rank == 1:
        lists = dict(zip((key for key, *_ in given.value), given.args, strict=True))
        labels = [index.label(k, context.symbols) for k in range(count)]
        if strays := sorted(set(labels) ^ set(lists)):
            raise given.error(f"`values` needs a list for each member and no other, but they differ in '{strays[0]}'")
        return [_catalogues(context, lists[label], Scope(), None)[0] for label in labels]
    found = over_heading(context, given, scope)
    values = found.values if isinstance(found, Members) else found
    if isinstance(values, Node):
        raise given.error("`values` must be constant, but this depends on the variables")
    if values is None or np.any(is_name(values)) or not np.isfinite(values).all() or not np.size(values):
        raise given.error("`values` must be a list of finite numbers", "Write {values: [0.5, 0.75, 2]}.")
    if not isinstance(found, Members):
        return list(spread(values, count)[:, None])
    if found.blocks is None:
        return [np.unique(values)] * count
    return [np.unique(block) for block in np.reshape(values, (-1, found.index.size))[found.blocks]]


def _restricted(declared: Declared, discrete: Discrete, variable: Variable) -> Declared:
    """A catalogue's ends become bounds. An integer's stay as written, for the sake of the relaxation."""
    family, least, most = declared.family, discrete.ceil(declared.lower), discrete.floor(declared.upper)
    if (least > most).any():
        k = int((least > most).argmax())
        low, high = declared.lower[k], declared.upper[k]
        where = f"is fixed at {low:.10g}" if low == high else f"lies between {low:.10g} and {high:.10g}"
        what = "none of its `values`" if discrete.catalogues else "no whole number"
        raise (variable.fixed or variable.values or variable.lower or variable.heading).error(
            f"{family.label(k)} {where}, which leaves it {what}"
        )
    if discrete.catalogues:
        declared = declared._replace(lower=least, upper=most)
    catalogues = {family.first + k: values for k, values in discrete.catalogues.items()}
    return declared._replace(discrete=Discrete(family.first + discrete.variables, catalogues))


def _attribute(context: Context, given: Expr, scope: Scope, index: Index | None, default: float) -> Any:
    """A mapping that is written out may leave members to the default."""
    found = given.value if given.kind == "number" else over_heading(context, given, scope)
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
    statements: list[Any] = [
        *model.parameters,
        *((constraint.body,) for constraint in model.constraints),
        (model.objective,),
    ]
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
