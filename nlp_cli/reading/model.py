"""A problem file as read: parsed, with every piece's place, but with no name resolved yet."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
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


class Row(NamedTuple):
    name: Snippet | None
    body: Expr


@dataclass
class ParsedModel:
    name: str
    whole: Snippet  # where errors about the file as a whole point
    description: str = ""
    data: list[DataFile] = field(default_factory=list)
    sets: list[Declaration] = field(default_factory=list)
    parameters: list[Declaration] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)
    definitions: list[Declaration] = field(default_factory=list)
    odes: list[Ode] = field(default_factory=list)
    controls: list[Variable] = field(default_factory=list)
    time: dict[str, Expr] = field(default_factory=dict)  # `from` and `to`
    objective: Expr | None = None
    maximize: bool = False
    rows: list[Row] = field(default_factory=list)
    implicit: bool = False  # free symbols are variables, and a constraint on one variable is a bound
    signal_set: dict[str, Expr] | None = None
    options: dict[str, Any] = field(default_factory=dict)
    expect: dict[str, Expr] | None = None
    expected_x: list[tuple[Expr, Expr]] = field(default_factory=list)

    def data_files(self) -> list[DataFile]:
        return [*self.data, *(body for _, body in self.parameters + self.definitions if isinstance(body, DataFile))]

    def statements(self) -> Iterator[tuple[Expr, Expr]]:
        """Every expression, after the heading whose indices it may use; or after itself, if it has none."""
        declared: list[Declaration | Variable | Ode] = [*self.sets, *self.parameters, *self.definitions]
        for entry in (*declared, *self.variables, *self.odes, *self.controls):
            parts = (part for part in (*entry.heading.args, *entry[1:]) if isinstance(part, Expr))
            yield from ((entry.heading, part) for part in parts)
        for expr in filter(None, (self.objective, *(row.body for row in self.rows), *self.time.values())):
            yield expr, expr

    def expressions(self) -> Iterator[Expr]:
        return (expr for _, expr in self.statements())
