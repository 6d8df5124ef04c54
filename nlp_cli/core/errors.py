"""The one error that bad input raises, and the place that it points to."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

_EXCERPT = 72
COMPARED_NAMES = 20_000  # the most names of a set or family that are searched for a near spelling


class Place(NamedTuple):
    """A position in a file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    width: int = 1

    def __str__(self) -> str:
        return ":".join([self.file, *(str(part) for part in (self.line, self.line and self.column) if part)])

    def excerpt(self) -> list[str]:
        """The line, cut to fit a terminal, with carets under the fault."""
        if not self.text.strip():
            return []
        column = max(self.column - 1, 0)
        first = max(0, min(column - _EXCERPT // 2, len(self.text) - _EXCERPT))
        shown = printable(self.text[first : first + _EXCERPT])
        lead = "..." if first else ""
        lines = [lead + shown + ("..." if first + _EXCERPT < len(self.text) else "")]
        if self.column:
            offset = column - first
            lines.append(" " * (len(lead) + offset) + "^" * max(1, min(self.width, _EXCERPT - offset)))
        return lines


class InputError(ValueError):
    """Input or usage that cannot be accepted: the cause, where it is, and what to do."""

    def __init__(self, message: str, place: Place | None = None, hint: str = "") -> None:
        super().__init__(message, place, hint)
        self.message, self.place, self.hint = message, place, hint

    @property
    def suggests(self) -> bool:
        """Whether the hint offers a near spelling."""
        return isinstance(self.hint, Suggestion)

    def __str__(self) -> str:
        lines = [f"{self.place}: {self.message}" if self.place else self.message]
        if self.place:
            lines += ["    " + line for line in self.place.excerpt()]
        return printable("\n".join([*lines, self.hint] if self.hint else lines))


def printable(text: str) -> str:
    """The text with no control characters, which could rewrite a terminal, other than line ends."""
    return text if text.isprintable() else "".join(c if c.isprintable() or c == "\n" else " " for c in text)


class Suggestion(str):
    """A hint that offers a near spelling."""


def suggestion(word: str, known: Iterable[str], otherwise: str = "", cutoff: float = 0.6) -> str:
    """'Did you mean ...?' for the nearest known word, or `otherwise` if none is near."""
    from difflib import get_close_matches

    spellings = {name.casefold(): name for name in known}  # which also joins the micro sign and mu
    word = word.casefold()[:100]
    shuffled = [name for name in spellings if sorted(name) == sorted(word)]
    near = [word] if word in spellings else shuffled or get_close_matches(word, spellings, n=1, cutoff=cutoff)
    return Suggestion(f"Did you mean '{spellings[near[0]]}'?") if near else otherwise
