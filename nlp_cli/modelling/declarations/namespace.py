"""What each name of a model stands for. A name is worked out when it is first used, so order does not matter."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of
from nlp_cli.core.errors import COMPARED_NAMES, InputError, suggestion
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running import limits
from nlp_cli.modelling.declarations import headings, settings
from nlp_cli.modelling.declarations.variables import Declared, declare, free_symbols
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.budget import check_budget, too_many_numbers
from nlp_cli.modelling.language.calls import FUNCTIONS
from nlp_cli.modelling.language.literals import as_set
from nlp_cli.modelling.language.lowering import Lowering
from nlp_cli.reading.model import Declaration, ParsedModel, Variable
from nlp_cli.reading.overrides import read_override
from nlp_cli.reading.parser import parse
from nlp_cli.reading.shelf import Shelf
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tokens import DATE

if TYPE_CHECKING:
    from nlp_cli.modelling.declarations.data import Data

CONSTANTS = {"pi": math.pi, "π": math.pi, "E": math.e, "True": 1.0, "False": 0.0, "true": 1.0, "false": 0.0}
CONSTANTS |= dict.fromkeys(("oo", "inf", "Inf", "infinity", "Infinity", "∞"), math.inf)


class Namespace:
    """With `point`, variables stand for its numbers, and lowering an expression evaluates it.

    With `derivatives` too, a part that has no derivative there counts as undefined. Nothing is read until `fill`.
    """

    def __init__(self, model: ParsedModel, point: Array | None = None, derivatives: bool = False) -> None:
        self.model, self.point = model, point
        self.lowering = Lowering(Graph(), self, derivatives)
        self.entries: dict[str, Declaration | Variable] = {}
        self.known: dict[str, Any] = {}
        self.data: Data | None = None
        self.declared: list[Declared] = []
        self.n = self._stored = 0
        self._open: list[str] = []  # the names that are being worked out, the outermost first
        self._overrides: dict[str, Expr] = {}
        self._sets = {heading.value for heading, _ in model.sets}
        self._parameters = {heading.value for heading, _ in model.parameters} | self._sets
        self.variables = free_symbols(model, CONSTANTS) if model.implicit else model.variables
        written: list[Declaration | Variable] = [*model.sets, *model.parameters, *self.variables, *model.definitions]
        for entry in written:
            self._check_new(entry.heading)
            self.entries[entry.heading.value] = entry
        self.functions = {
            name: e for name, e in self.entries.items() if isinstance(e, Declaration) and e.heading.kind == "call"
        }

    def fill(self, overrides: Mapping[str, Any], shelf: Shelf, codes_are_names: bool = False) -> None:
        """Read the data, and work out every declaration."""
        model = self.model
        if model.data_files():
            self._open_data(shelf, codes_are_names)
        for name, given in (dict(model.options.get("set", ())) | dict(overrides)).items():
            self._override(name, given)
        check_budget(self.lowering, model, {k: e for k, e in self.entries.items() if isinstance(e, Declaration)})
        for heading, _ in () if model.implicit else model.sets + model.parameters:
            self.resolve(heading)
        for variable in self.variables:
            self._add_variable(variable)
        for heading, _ in model.parameters + model.definitions:
            self.resolve(heading)

    def _check_new(self, heading: Expr) -> None:
        if heading.value in self.entries:
            raise heading.error(f"'{heading.value}' is declared twice", "Rename one of them.")

    def _open_data(self, shelf: Shelf, codes_are_names: bool) -> None:
        from nlp_cli.modelling.declarations.data import Data

        self.data = Data(self.lowering, self.model, shelf, codes_are_names)
        used: set[str] = set()
        for heading, expr in self.model.statements():
            indices = heading.names() if heading.kind == "call" and heading is not expr else heading.bound()
            used |= expr.names() - expr.bound() - indices
        for entry in self.model.data:
            for heading in self.data.open(entry, used - set(self.entries)):
                self._check_new(heading)

    def _override(self, label: str, given: Any) -> None:
        name = label.partition("[")[0]
        if name not in self._parameters and (name in self.entries or not self.declares(name)):
            known = f"Its parameters are {', '.join(sorted(self._parameters))}." if self._parameters else "It has none."
            message = f"'{name}' is not a parameter of this problem, so it cannot be set"
            raise InputError(
                message, self.model.whole.place()._replace(line=0, text=""), suggestion(name, self._parameters, known)
            )
        self._overrides[label] = body = read_override(label, given, label in self._sets)
        if label in self.entries:
            self.entries[name] = Declaration(self.entries[name].heading, body)

    def declares(self, name: str, any_case: bool = False) -> bool:
        return name in self.entries or bool(self.data and (self.data.find(name) if any_case else self.data.has(name)))

    def is_constant(self, name: str) -> bool:
        return name in CONSTANTS

    def varies(self, name: str) -> bool:
        return name in self.entries and name not in self._parameters

    def resolve(self, use: Expr) -> Any:
        name = use.value
        if name in self.known:
            return self.known[name]
        entry = self.entries.get(name)
        if isinstance(entry, Variable):
            raise use.error(
                f"'{name}' is a variable, but this place needs a constant", "Write it as a constraint instead."
            )
        if entry is None and name in CONSTANTS and not self.declares(name):
            return CONSTANTS[name]
        if name in self._open:
            return self._met_again(use)
        self._open.append(name)
        try:
            value = self._define(*entry) if entry else self._from_data(use)
            for label in (label for label in self._overrides if label.startswith(name + "[")):
                value = settings.member_with(self.lowering, value, label, self._overrides[label])
        finally:
            self._open.pop()
        if isinstance(value, Members) and isinstance(value.values, np.ndarray):
            self._stored += size_of(value.values) or 0
            if self._stored > limits.MODEL_ENTRIES:
                raise too_many_numbers(use)
        self.known[name] = value
        return value

    def _met_again(self, use: Expr) -> Any:
        circle = " -> ".join([*self._open[self._open.index(use.value) :], use.value])
        hint = "A recurrence has a subscript: h[t in 1..n]: 1 if t == 1 else a*h[t-1]."
        raise use.error(f"'{use.value}' is defined in terms of itself: {circle}", hint)

    @property
    def timed(self) -> Collection[str]:
        return ()

    def in_time(self, expr: Expr, scope: Scope) -> Any:
        hint = f"For a product write {expr.args[0].text}*(...). Only states and controls take a time."
        raise expr.error("an operator is missing between ']' and '('", hint)

    def partial_sums(self, expr: Expr, terms: Node, size: int) -> Value | None:
        return None

    def require_numbers(self, name: str) -> None:
        for records, k in self.data.find(name) if self.data and name not in self.entries else ():
            records.table.numbers(k)

    def _from_data(self, use: Expr) -> Members:
        name, data = use.value, self.data
        if data and (found := data.find(name)):
            body = self._overrides.get(name)
            return settings.column_with(self.lowering, found[0].records, body) if body else data.column(use, found)
        if data and name in data.table_names:
            parts = (part for expr in self.model.expressions() for part in expr.walk())
            subscripted = any(part.kind == "index" and part.value == name for part in parts)
            return data.table_numbers(use) if subscripted else data.table_keys(name)
        raise self._undeclared(use)

    def _undeclared(self, use: Expr) -> InputError:
        name, columns = use.value, [*self.data.renamed, *self.data.columns] if self.data else []
        advice = "For Euler's number write E or exp(1)." if name == "e" else "Declare it under variables or parameters."
        if self.model.implicit:
            advice = "Indexed variables need the YAML format; here, write x1, x2, ..."
        elif name in ("i", "j", "k"):
            return use.error(f"'{name}' is not declared", f"If it is an index, add `for {name} in 1..n`.")
        if columns:
            advice = f"The data's columns are {', '.join(columns[:20])}; `columns` renames them."
        hint = suggestion(
            name,
            [*self.entries, *filter(str.isidentifier, columns), "pi", *self.lowering.symbols.names[:COMPARED_NAMES]],
        )
        if name in FUNCTIONS and not hint and not columns:
            return use.error(f"'{name}' is a function", f"Write {name}(...), or declare the name.")
        return use.error(f"'{name}' is not declared", hint or advice)

    def _define(self, heading: Expr, body: Expr | DataFile) -> Any:
        if heading.value in self._sets:
            if heading.kind != "name" or isinstance(body, DataFile):
                raise heading.error("a set has a plain name", "For a set that depends on an index, use a set of pairs.")
            return as_set(self.lowering, body)
        if heading.kind == "call":
            if isinstance(body, DataFile):
                raise heading.error("a function cannot be read from a file")
            return Declaration(heading, body)
        given = self.data.matrix(body, heading) if self.data and isinstance(body, DataFile) else body
        assert not isinstance(given, DataFile)
        if heading.kind == "index":
            return headings.family(self.lowering, heading, given)
        if isinstance(given, Members):
            return given
        code = self._as_name(given) if given.kind in ("name", "text") else None
        return code or self.lowering.array(given, Scope(), True)

    def _as_name(self, body: Expr) -> float | None:
        """YAML drops quotes, so `home: New Malden` is a name if a set or a table has it, and otherwise a formula."""
        symbols = self.lowering.symbols
        if body.kind == "name" and (body.value in CONSTANTS or self.declares(body.value, any_case=True)):
            return None
        if self.data:
            self.data.read_keys()
        for heading in (heading for heading, body in self.model.sets if isinstance(body, Expr) and body.kind == "list"):
            self.resolve(heading)
        if body.kind == "text" and body.value not in symbols.listed:
            if body.value == body.snippet.text.strip() and not DATE.fullmatch(body.value):  # it had no quotes
                if hint := suggestion(body.value, symbols.names[:COMPARED_NAMES]):
                    raise body.error(f"no set or table has the name '{body.value}'", hint)
                parse(body.snippet)
            symbols.listed.add(body.value)
        return symbols.code(body.value) if body.value in symbols.listed else None

    def _add_variable(self, variable: Variable) -> None:
        declared = declare(self.lowering, variable, self.n)
        self.declared.append(declared)
        family, index = declared.family, declared.keys
        places: Any = self.n if index is None else np.arange(self.n, self.n + family.size)
        value = self.lowering.graph.variable(places) if self.point is None else self.point[places]
        self.known[family.name] = value if index is None else Members(value, index)
        self.n += family.size
