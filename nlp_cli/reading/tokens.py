"""Expression text into tokens, taking the signs that word processors paste for the ones meant."""

from __future__ import annotations

import re
from typing import TypeAlias

from nlp_cli.core.errors import InputError
from nlp_cli.reading.source import Snippet

Token: TypeAlias = tuple[str, str, int, int]  # kind (number, name, text, end, or the operator itself), text, start, end

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_PASTED = str.maketrans(dict.fromkeys("−–—‐‑‒﹣", "-") | dict.fromkeys("×·∗⋅∙", "*") | dict.fromkeys("÷∕⁄", "/"))
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_NUMBER = r"(?:[0-9]+(?:_[0-9]{3})*(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TEXT = "|".join(f"{a}[^{b}]*{b}" for a, b in ('""', "''", "“”", "‘’"))
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>{NAME}|∞)|(?P<text>{_TEXT})"
    r"|(?P<sign>\*\*|//|\.\.|\.T\b|[<>=!]=|=[<>]|[-+*/%^@:()\[\],<>=≤≥⩽⩾≠&|∈])"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<other>\S)"
)
_SIGNS = {"^": "**", "=": "==", "≠": "!=", "&": "and", "|": "or", "∈": "in"}
_SIGNS |= dict.fromkeys(("≤", "⩽", "=<"), "<=") | dict.fromkeys(("≥", "⩾", "=>"), ">=")
_KEYWORDS = frozenset(("for", "in", "if", "and", "or", "not"))
NOT_CODE = "A problem file holds mathematics; Python code is never run."
_HINTS = dict.fromkeys('"“”‘’', "Close the quote.") | {
    "'": "Close the quote; a transpose is written A.T.",
    "`": NOT_CODE,
    "{": "Group with ( ), and subscript with [ ]. A set is written [a, b] or 1..n.",
    "}": "Group with ( ), and subscript with [ ].",
    ".": f"{NOT_CODE} Write exp(x), not math.exp(x) or np.exp(x), and sum(x), not x.sum().",
    ";": "Put each row or statement on a line of its own.",
    "√": "Write sqrt(...).",
    "!": "For a factorial write gamma(n + 1).",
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
            tokens.append((kind, text.lower().replace("d", "e"), start, end))
        elif kind == "text":
            tokens.append((kind, snippet.text[start + 1 : end - 1], start, end))
        elif kind == "raised":
            tokens += [("**", text, start, start), ("number", text.translate(_LOWERED), start, end)]
        else:
            shown = f"'{text}'" if text.isprintable() else f"U+{ord(text):04X}"
            raise InputError(
                f"{shown} has no meaning in an expression", snippet.place(start, end), _HINTS.get(text, "")
            )
    tokens.append(("end", "", len(snippet.text), len(snippet.text)))
    return tokens
