"""Expression text into tokens, taking the signs that word processors paste for the ones meant."""

from __future__ import annotations

import re
from typing import TypeAlias

from nlp_cli.core.errors import InputError
from nlp_cli.reading.source import Snippet

Token: TypeAlias = tuple[
    str, str, int, int
]  # kind (number, imaginary, name, text, end, or the operator itself), text, start, end

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_PASTED = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | dict.fromkeys("×·∗⋅∙", "*") | dict.fromkeys("÷∕⁄", "/"))
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TEXT = "|".join(f"{a}[^{b}]*{b}" for a, b in ('""', "''", "“”", "‘’"))
_TIME = r"[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[-+]\d\d:?\d\d)?"
# Nobody writes a subtraction so. 2000-10 could be one, so a month alone counts only with its leading zero.
DATE = re.compile(rf"(?:1[5-9]|2\d)\d\d-(?:(?:0[1-9]|1[0-2])-(?:[0-2]\d|3[01])(?:{_TIME})?|0[1-9])")
_TOKEN = re.compile(
    r"(?P<sign>\*\*|//|\.\.|\.T\b|[<>=!]=|=[<>]|[-+*/%^@:()\[\],<>=≤≥⩽⩾≠&|∈])"
    rf"|(?P<name>{NAME}|∞)|(?P<date>{DATE.pattern}(?![\w.]|\s*[*/^]))"
    rf"|(?P<number>{_NUMBER}(?P<imaginary>[jJ](?!\w))?)|(?P<text>{_TEXT})"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<other>\S)"
)
_SIGNS = {"^": "**", "=": "==", "≠": "!=", "&": "and", "|": "or", "∈": "in"}
_SIGNS |= dict.fromkeys(("≤", "⩽", "=<"), "<=") | dict.fromkeys(("≥", "⩾", "=>"), ">=")
_UNQUOTED = re.compile(r" *(\w[^][(),\"]*)(?=[],])")
_KEYWORDS = frozenset(("for", "in", "if", "and", "or", "not"))
NOT_CODE = "A problem file holds mathematics; Python code is never run."
_HINTS = dict.fromkeys('"“”‘’', "Close the quote.") | {
    "'": "Close the quote; a transpose is written A.T.",
    "`": NOT_CODE,
    "{": "Group with ( ), and subscript with [ ]. A set is written [a, b] or 1..n.",
    "}": "Group with ( ), and subscript with [ ].",
    ".": f"{NOT_CODE} Write exp(x), not math.exp(x) or np.exp(x), and sum(x), not x.sum().",
    ";": "Put each constraint or statement on a line of its own.",
    "√": "Write sqrt(...).",
    "!": "For a factorial write factorial(n).",
    "?": "If this was a Greek letter or a sign, it was lost on saving: type it again and save as UTF-8.",
}


def plain_signs(text: str) -> str:
    return text if text.isascii() else text.translate(_PASTED)


def tokenize(snippet: Snippet) -> list[Token]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(plain_signs(snippet.text)):
        kind, text, (start, end) = match.lastgroup, match.group(), match.span()
        if kind == "sign":
            tokens.append((_SIGNS.get(text, text), text, start, end))
        elif kind == "name":
            tokens.append((text if text in _KEYWORDS else kind, text, start, end))
        elif kind == "number":
            tokens.append(("imaginary" if match["imaginary"] else kind, text.lower().replace("d", "e"), start, end))
        elif kind == "date":
            tokens.append(("text", text, start, end))
        elif kind == "text":
            tokens.append((kind, snippet.text[start + 1 : end - 1], start, end))
        elif kind == "raised":
            tokens += [("**", text, start, start), ("number", text.translate(_LOWERED), start, end)]
        else:
            shown = f"'{text}'" if text.isprintable() else f"U+{ord(text):04X}"
            hint = _quoting(snippet.text, start) or _HINTS.get(text, "")
            raise InputError(f"{shown} has no meaning in an expression", snippet.place(start, end), hint)
    tokens.append(("end", "", len(snippet.text), len(snippet.text)))
    return tokens


def _quoting(text: str, at: int) -> str:
    """The advice for a stray character, if it stands within a subscript that reads as a name: w[Bank.B]."""
    opener = text.rfind("[", 0, at)
    first = max(opener, text.rfind(",", 0, at)) + 1
    name = _UNQUOTED.match(text, first)
    if opener < 1 or "]" in text[opener:at] or not text[:opener][-1].isalnum() or not name or name.end() <= at:
        return ""
    return f'If this subscript is a name, put it in quotes: "{name[1].strip()}".'
