"""What each name of a model stands for. A name is worked out when it is first used, so order does not matter."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Graph, spread
from nlp_cli.core import limits
from nlp_cli.core.arrays import Array, Indices
from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.families import Family
from nlp_cli.core.files import Files
from nlp_cli.modelling.calls import FUNCTIONS
from nlp_cli.modelling.generators import expand
from nlp_cli.modelling.lowering import Lowering
from nlp_cli.modelling.members import Members
from nlp_cli.modelling.scope import Scope
from nlp_cli.reading.model import DataFile, Declaration, Model, Variable
from nlp_cli.reading.parser import parse, parse_heading
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr

CONSTANTS = {"pi": math.pi, "π": math.pi, "E": math.e, "True": 1.0, "False": 0.0, "true": 1.0, "false": 0.0}
CONSTANTS |= dict.fromkeys(("oo", "inf", "Inf", "infinity", "Infinity", "∞"), math.inf)


class Column(NamedTuple):
    table: Any
    position: int


class Declared(NamedTuple):
    """A variable or family of them, with its start and bounds."""

    family: Family
    start: Array
    lower: Array
    upper: Array


class Namespace:
    """With `point`, variables stand for its numbers, and lowering an expression evaluates it.

    With `slopes` too, a part whose derivative is undefined there counts as undefined.
    """

    def __init__(
        self, model: Model, overrides: Mapping[str, str], files: Files, point: Array | None = None, slopes: bool = False
    ) -> None:
        self.model, self.files, self.point = model, files, point
        self.lowering = Lowering(Graph(), self, slopes)
        self.entries: dict[str, Declaration | Variable | Column] = {}
        self.declared: list[Declared] = []
        self.n = 0
        self._known: dict[str, Any] = {}
        self._open: set[str] = set()
        self._columns: dict[str, list[Column]] = {}
        self._parameters = {heading.value for heading, _ in model.parameters}
        self.variables = _free_symbols(model) if model.implicit else model.variables
        written: list[Declaration | Variable] = [*model.parameters, *self.variables, *model.definitions]
        for entry in written:
            self._declare(entry.heading, entry)
        for data in model.data:
            self._open_table(data)
        for name, text in (dict(model.options.get("set", ())) | dict(overrides)).items():
            self._override(name, text)
        for name in [heading.value for heading, _ in model.parameters if not model.implicit]:
            self.resolve(self.entries[name].heading)  # type: ignore[union-attr]
        for variable in self.variables:
            self._add_variable(variable)
        for heading, _ in model.parameters + model.definitions:
            self.resolve(heading)

    def _declare(self, heading: Expr, entry: Declaration | Variable | Column) -> None:
        if heading.value in self.entries:
            raise heading.error(f"'{heading.value}' is declared twice", "Rename one of them.")
        self.entries[heading.value] = entry

    def _open_table(self, data: DataFile) -> None:
        from nlp_cli.reading.tables.table import Table, title

        wanted = {title(header.text) for _, header in data.columns}
        if not wanted:
            used = {part.value for expr in self.model.expressions() for part in expr.walk() if part.kind == "index"}
            wanted = (used - set(self.entries)) or {n for e in self.model.expressions() for n in e.names()}
        table = Table(data, self.files, wanted)
        for name, header in data.columns:
            matches = [k for k, found in enumerate(table.header) if found == title(header.text)]
            matches = matches or [
                k for k, found in enumerate(table.header) if found.lower() == title(header.text).lower()
            ]
            if not matches:
                hint = suggestion(header.text, table.header, f"Its columns are {', '.join(table.header[:20])}.")
                raise header.error(f"'{data.snippet.text}' has no column '{header.text}'", hint)
            self._declare(parse_heading(name), Column(table, matches[0]))
        for k, header_text in enumerate([] if data.columns else table.header):
            if table.header.index(header_text) == k:
                self._columns.setdefault(header_text, []).append(Column(table, k))

    def _override(self, name: str, text: str) -> None:
        if name not in self._parameters:
            known = f"Its parameters are {', '.join(sorted(self._parameters))}." if self._parameters else "It has none."
            message = f"'{name}' is not a parameter of this problem, so it cannot be set"
            raise InputError(
                message, self.model.whole.place()._replace(line=0, text=""), suggestion(name, self._parameters, known)
            )
        self.entries[name] = Declaration(self.entries[name].heading, parse(Snippet.alone(text, f"--set {name}")))  # type: ignore[union-attr]

    def declares(self, name: str) -> bool:
        return name in self.entries or name in self._columns

    def resolve(self, use: Expr) -> Any:
        """A Value, Members, or the Declaration of a function."""
        name = use.value
        if name in self._known:
            return self._known[name]
        entry = self.entries.get(name) or self._column(use)
        if entry is None:
            if name in CONSTANTS:
                return CONSTANTS[name]
            raise self._undeclared(use)
        if isinstance(entry, Variable):
            raise use.error(f"'{name}' is a variable, but this place needs a constant", "Write it as a row instead.")
        if name in self._open:
            raise use.error(f"'{name}' is defined in terms of itself", "For a recurrence, use variables and == rows.")
        self._open.add(name)
        try:
            if isinstance(entry, Column):
                value = Members.of_table(entry.table.column(entry.position))
            else:
                value = self._define(*entry)
        finally:
            self._open.discard(name)
        self._known[name] = value
        return value

    def _column(self, use: Expr) -> Column | None:
        found = self._columns.get(use.value)
        if not found and use.value not in CONSTANTS:
            found = [
                c for title, columns in self._columns.items() if title.lower() == use.value.lower() for c in columns
            ]
        if found and len(found) > 1:
            raise use.error(f"'{use.value}' could be either of two columns", "Name the one meant under `columns`.")
        return found[0] if found else None

    def _undeclared(self, use: Expr) -> InputError:
        name = use.value
        if name in FUNCTIONS:
            return use.error(f"'{name}' is a function", f"Write {name}(...), or declare the name.")
        advice = "For Euler's number write E or exp(1)." if name == "e" else "Declare it under variables or parameters."
        if self.model.implicit:
            advice = "Indexed variables need the YAML format; here, write x1, x2, ..."
        elif name in ("i", "j", "k"):
            return use.error(f"'{name}' is not declared", f"If it is an index, add `for {name} in 1..n`.")
        if self._columns:
            advice = f"The data's columns are {', '.join(list(self._columns)[:20])}; `columns` renames them."
        known = [*self.entries, *filter(str.isidentifier, self._columns), "pi"]
        return use.error(f"'{name}' is not declared", suggestion(name, known, advice))

    def _define(self, heading: Expr, body: Expr | DataFile) -> Any:
        if heading.kind == "call":
            if isinstance(body, DataFile):
                raise heading.error("a function cannot be read from a file")
            return Declaration(heading, body)
        if isinstance(body, DataFile):
            from nlp_cli.reading.tables.table import Table

            table = Table(body, self.files, None).matrix()
        elif heading.kind == "name" and (body.kind in ("list", "generator") or self.lowering.is_family(body, Scope())):
            return self.lowering.members(body, Scope())
        elif body.kind == "list":
            table = self.lowering.table(body)
        else:
            table = None
        if heading.kind == "name":
            return self.lowering.value(body, Scope()) if table is None else Members.of_table(table)  # type: ignore[arg-type]
        scope, subscripts = self._subscripts(heading, limits.GENERATOR_TERMS)
        values = self.lowering.value(body, scope) if table is None else _fitted(table, subscripts, heading)  # type: ignore[arg-type]
        return Members.at(subscripts, values, heading)

    def _subscripts(self, heading: Expr, most: int) -> tuple[Scope, Indices]:
        scope, columns = expand(self.lowering, heading.args, Scope(), most)
        return scope, _whole_subscripts(columns, heading)

    def _add_variable(self, variable: Variable) -> None:
        heading = variable.heading
        if heading.kind == "call":
            raise heading.error("a variable's subscripts go in square brackets", f"Write {heading.value}[1..n].")
        scope, subscripts = Scope(), None
        if heading.kind == "index":
            scope, subscripts = self._subscripts(heading, limits.VARIABLES - self.n)
        family = Family(heading.value, self.n, 1 if subscripts is None else len(subscripts), subscripts)
        start, lower, upper = (
            spread(default, scope.size) if given is None else self._attribute(given, scope, family)
            for given, default in zip(variable[1:], (0.0, -math.inf, math.inf), strict=True)
        )
        if variable.start and not np.isfinite(start).all():
            raise variable.start.error("a start must be a finite number")
        crossed = (lower > upper) | (lower == math.inf) | (upper == -math.inf)
        if crossed.any():
            k = int(crossed.argmax())
            message = f"the bounds of {family.label(k)} cross: lower is {lower[k]:.10g} and upper is {upper[k]:.10g}"
            raise (variable.lower or variable.upper or heading).error(message, "Swap them, or widen one.")
        self.declared.append(Declared(family, start, lower, upper))
        index: Any = self.n if subscripts is None else np.arange(self.n, self.n + family.size)
        value = self.lowering.graph.variable(index) if self.point is None else self.point[index]
        self._known[family.name] = value if subscripts is None else Members.at(subscripts, value, heading)
        self.n += family.size

    def _attribute(self, given: Expr, scope: Scope, family: Family) -> Array:
        if given.kind in ("list", "generator") or self.lowering.is_family(given, scope):
            return _fitted(self.lowering.table(given), family.subscripts, given)
        return spread(self.lowering.constant(given, scope, "a start or a bound"), scope.size)

    def vector(self, name: str, size: int) -> Array | None:
        """The constants of this name, if there are exactly so many."""
        values = getattr(self._known.get(name), "values", None)
        return values if isinstance(values, np.ndarray) and len(values) == size else None

    def varies(self, name: str) -> bool:
        """Whether a name may depend on the variables."""
        entry = self.entries.get(name)
        return isinstance(entry, Variable) or (isinstance(entry, Declaration) and name not in self._parameters)


def _whole_subscripts(columns: list[Array], where: Expr) -> Indices:
    table = np.column_stack(columns)
    if (table != np.rint(table)).any() or (np.abs(table) > 2**53).any():
        raise where.error("subscripts must be whole numbers", "Run over 1..len(v), and use v[i].")
    return table.astype(np.intp)


def _fitted(table: Array, subscripts: Indices | None, where: Expr) -> Array:
    """A table's entries for a family's members. A flat list fits any family of its size."""
    if subscripts is None and table.size != 1:
        raise where.error("a list is given for a single value", "For bounds, write {lower: 0, upper: 5}.")
    if subscripts is not None and table.size != len(subscripts):
        raise where.error(f"{table.size} values are given for {len(subscripts)}")
    shape = table.shape if subscripts is None else tuple(len(np.unique(axis)) for axis in subscripts.T)
    if len(shape) > 1 and table.ndim > 1 and table.shape != shape:
        given, wanted = (" x ".join(map(str, sizes)) for sizes in (table.shape, shape))
        raise where.error(f"a {given} table is given for a {wanted} family")
    return table.ravel()


def _free_symbols(model: Model) -> list[Variable]:
    """The variables of a file that declares none, in natural order."""
    found: dict[str, Variable] = {}
    for variable in model.variables:
        if variable.heading.value in found:
            raise variable.heading.error(f"the start of '{variable.heading.value}' is given twice")
        found[variable.heading.value] = variable
    taken = {*CONSTANTS, *(heading.value for heading, _ in model.parameters)}
    statements: list[Any] = [*model.parameters, *((row.body,) for row in model.rows), (model.objective,)]
    for statement in statements:
        parts = [part for expr in statement if expr for part in expr.walk()]
        bound = {part.value for part in parts if part.kind == "clause"}
        for part in parts:
            if part.kind == "call" and part.value in ("Sum", "Product"):
                bound |= {limit.args[0].value for limit in part.args[1:] if limit.kind == "tuple"}
        if len(statement) == 2 and statement[0].kind == "call":
            bound |= statement[0].names()
        for part in parts:
            if part.kind == "name" and part.value not in taken and part.value not in bound:
                found.setdefault(part.value, Variable(part))
    return [found[name] for name in sorted(found, key=natural_order)]


def natural_order(name: str) -> list[Any]:
    """A sort key under which x2 comes before x10."""
    return [float(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", name))]
