"""The tree that the parser builds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from nlp_cli.core.errors import InputError, Place
from nlp_cli.reading.source import Snippet


class Expr(NamedTuple):
    """One piece of an expression, and the stretch of text that it came from.

    kind        value                  args
    number      the float
    name        the name
    call        the function's name    its arguments
    index       the family's name      its subscripts
    sum         a sign for each term   the terms, however many
    product     * / % // for each      the factors
    power                              base, exponent
    compare     the operators          one more side than operators
    and or not                         the conditions
    range                              both ends
    list tuple                         the items
    clause      the index's name       what it runs over, then any filters
    generator                          the body, then its clauses
    """

    kind: str
    value: Any
    args: tuple[Expr, ...]
    snippet: Snippet
    start: int
    end: int

    @property
    def text(self) -> str:
        text = " ".join(self.snippet.text[self.start : self.end].split())
        return text if len(text) <= 70 else f"{text[:45]} ... {text[-20:]}"

    @property
    def place(self) -> Place:
        return self.snippet.place(self.start, self.end)

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.place, hint)

    def walk(self) -> Iterator[Expr]:
        pending = [self]
        while pending:
            expr = pending.pop()
            yield expr
            pending += reversed(expr.args)

    def names(self) -> set[str]:
        """Every name that is used as a value or is subscripted."""
        return {expr.value for expr in self.walk() if expr.kind in ("name", "index")}

    def like(self, kind: str, value: Any = None, args: tuple[Expr, ...] = ()) -> Expr:
        """Another expression that stands in the same place."""
        return Expr(kind, value, args, self.snippet, self.start, self.end)
