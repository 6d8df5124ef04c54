"""The values of a YAML file into expressions: formulas, lists, mappings and the members of sets."""

from __future__ import annotations

import re
from itertools import pairwise

from nlp_cli.core.errors import InputError
from nlp_cli.reading.parser import parse
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.yaml_tree import Item

_YAML_INFINITY = re.compile(r"([-+]?)\.?inf(inity)?", re.IGNORECASE)
_DECIMAL = re.compile(r"[0-9]{1,20}(\.[0-9]*)?")  # most values are such, and need no parser
_MONTH = re.compile(r"[12]\d{3}-(0[1-9]|1[0-2])")
_WORDS = re.compile(r"[^\W\d][^()\[\]*/+^<>=]*")  # such as `St. Ives`: no formula, and no attempt at one


class Ready(Item):
    """A value that is no text, such as an array from Python, and so is an expression already."""

    expr: Expr


def expression(item: Item, what: str) -> Expr:
    if isinstance(item, Ready):
        return item.expr
    if item.kind == "list":
        _refuse_split_numbers(item.children)
        if len(item.children) > 1 and all(_MONTH.fullmatch(child.snippet.text) for child in item.children):
            return members(item, what)
        return Expr("list", None, tuple(_entry(child, what) for child in item.children), item.snippet, 0, 0)
    snippet = item.text(what)
    if _DECIMAL.fullmatch(snippet.text):
        return _whole("number", float(snippet.text), snippet)
    if match := _YAML_INFINITY.fullmatch(snippet.text):
        return _whole("number", float(match[1] + "inf"), snippet)
    return parse(snippet)


def keyed(item: Item, what: str) -> Expr:
    """An expression, a name, or a mapping of names to them."""
    if item.kind != "mapping":
        return _entry(item, what)
    pairs = item.pairs(what)
    entries = tuple(keyed(value, what) for _, value in pairs)
    return Expr("mapping", tuple((key.text.strip(),) for key, _ in pairs), entries, item.snippet, 0, 0)


def members(item: Item, what: str) -> Expr:
    """A set: a list whose entries stand for themselves, as typed, or an expression such as 1..n."""
    if item.kind == "mapping":
        raise item.snippet.error(f"{what} must be a list or a range", "Write [a, b, c] or 1..n.")
    if item.kind != "list" or any(isinstance(child, Ready) for child in item.children):
        return expression(item, what)
    _refuse_split_numbers(item.children)
    entries = (members(c, what) if c.kind == "list" else _name(c.text(f"a member of {what}")) for c in item.children)
    return Expr("list", None, tuple(entries), item.snippet, 0, 0)


def word(item: Item, what: str) -> Expr:
    snippet = item.text(what)
    return _whole("word", re.sub(r"[\s–−-]+", "-", snippet.text.strip().lower()), snippet)


def _whole(kind: str, value: object, snippet: Snippet) -> Expr:
    return Expr(kind, value, (), snippet, 0, len(snippet.text))


def _name(snippet: Snippet) -> Expr:
    return _whole("text", snippet.text.strip(), snippet)


def _entry(item: Item, what: str) -> Expr:
    try:
        return expression(item, what)
    except InputError:
        if item.kind == "text" and _WORDS.fullmatch(item.snippet.text):
            return _name(item.snippet)
        raise


def _refuse_split_numbers(items: tuple[Item, ...]) -> None:
    """[1,5, 2,5] and [1,000] are probably not lists of four and of two."""
    texts = [item.snippet for item in items if item.kind == "text" and item.snippet.inline]
    pairs = list(pairwise(texts))
    tight = [(b.line, b.column) == (a.line, a.column + len(a.text) + 1) for a, b in pairs]
    paired = not all(tight) and not any(map(all, pairwise(tight)))
    for (a, b), touching in zip(pairs, tight, strict=True):
        if touching and a.text.lstrip("-").isdecimal() and b.text.isdecimal() and (paired or re.match(r"0\d", b.text)):
            hint = (
                "Write decimals with a point, and no thousands mark. Between two numbers, put a space after the comma."
            )
            raise a._replace(text=f"{a.text},{b.text}").error(f"'{a.text},{b.text}' could be one number or two", hint)
