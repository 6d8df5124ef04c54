"""A problem file as read: parsed, with every piece's place, but with no name resolved yet."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tables.entry import DataFile

EXPECT_KEYS = ("status", "objective", "x", "tolerance", "max_iterations", "max_ncallf", "max_ncallc")


class Declaration(NamedTuple):
    """A set, a parameter or a definition. `heading` is a name, an index with clauses, or a call."""

    heading: Expr
    body: Expr | DataFile


class Variable(NamedTuple):
    heading: Expr
    start: Expr | None = None
    lower: Expr | None = None
    upper: Expr | None = None
    fixed: Expr | None = None
    integer: Expr | None = None
    binary: Expr | None = None
    values: Expr | None = None


class Ode(NamedTuple):
    """A state, and its derivative with respect to time."""

    heading: Expr
    rate: Expr
    initial: Expr | None = None
    final: Expr | None = None
    start: Expr | None = None
    lower: Expr | None = None
    upper: Expr | None = None


class Constraint(NamedTuple):
    name: Snippet | None
    body: Expr


class ParsedModel:
    def __init__(self, name: str, whole: Snippet, maximize: bool = False, implicit: bool = False) -> None:
        self.name, self.description, self.maximize = name, "", maximize
        self.whole = whole  # where errors about the file as a whole point
        self.implicit = implicit  # free symbols are variables, and a constraint on one variable is a bound
        self.data: list[DataFile] = []
        self.sets: list[Declaration] = []
        self.parameters: list[Declaration] = []
        self.variables: list[Variable] = []
        self.definitions: list[Declaration] = []
        self.odes: list[Ode] = []
        self.controls: list[Variable] = []
        self.time: dict[str, Expr] = {}  # `from` and `to`
        self.objective: Expr | None = None
        self.constraints: list[Constraint] = []
        self.signal_set: dict[str, Expr] | None = None
        self.options: dict[str, Any] = {}
        self.expect: dict[str, Expr] | None = None
        self.expected_x: list[tuple[Expr, Expr]] = []

    def data_files(self) -> list[DataFile]:
        return [*self.data, *(body for _, body in self.parameters + self.definitions if isinstance(body, DataFile))]

    def statements(self) -> Iterator[tuple[Expr, Expr]]:
        """Every expression, after the heading whose indices it may use; or after itself, if it has none."""
        declared: list[Declaration | Variable | Ode] = [*self.sets, *self.parameters, *self.definitions]
        for entry in (*declared, *self.variables, *self.odes, *self.controls):
            parts = (part for part in (*entry.heading.args, *entry[1:]) if isinstance(part, Expr))
            yield from ((entry.heading, part) for part in parts)
        for expr in filter(
            None, (self.objective, *(constraint.body for constraint in self.constraints), *self.time.values())
        ):
            yield expr, expr

    def expressions(self) -> Iterator[Expr]:
        return (expr for _, expr in self.statements())
