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
    text        what is in the quotes
    call        the function's name    its arguments
    index       the family's name      its subscripts
    at          the family's name      a member of it, then the time: C[s](hours)
    sum         a sign for each term   the terms, however many
    product     * / % // for each      the factors
    matmul                             both sides of @
    transpose                          what .T follows
    power                              base, exponent
    compare     the operators          one more side than operators
    member                             both sides of `in`
    cases                              a, its condition, ..., the value after the last else
    and or not                         the conditions
    range                              both ends
    all                                none: it is the : of x[i, :]
    mapping     each entry's keys      the entries
    array       (numbers, labels)      none: it came from Python; labels are by axis, or None
    list tuple                         the items
    clause      its indices' names     what it runs over, then any filters
    generator                          the body, then its clauses
    """

    kind: str
    value: Any
    args: tuple[Expr, ...]
    snippet: Snippet
    start: int
    end: int

    @property
    def full_text(self) -> str:
        return " ".join(self.snippet.text[self.start : self.end].split())

    @property
    def text(self) -> str:
        """Short enough for a message."""
        text = self.full_text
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
        """Every name that is used as a value or is subscripted. Those of a pair after `for` may have values too."""
        found: set[str] = set()
        for part in self.walk():
            if part.kind in ("name", "index"):
                found.add(part.value)
            elif part.kind == "clause" and len(part.value) > 1:
                found.update(part.value)
        return found

    def bound(self) -> set[str]:
        """Every name that a `for` or a Sum within it gives a meaning."""
        found: set[str] = set()
        for part in self.walk():
            if part.kind == "clause":
                found.update(part.value)
            elif part.kind == "call" and part.value in ("Sum", "Product"):
                found.update(limit.args[0].value for limit in part.args[1:] if limit.kind == "tuple")
        return found

    @property
    def is_slice(self) -> bool:
        return self.kind == "index" and any(arg.kind in ("all", "range") for arg in self.args)

    def like(self, kind: str, value: Any = None, args: tuple[Expr, ...] = ()) -> Expr:
        """Another expression that stands in the same place."""
        return Expr(kind, value, args, self.snippet, self.start, self.end)
