"""The format of sympy expressions, one statement a line."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from nlp_cli.core.errors import suggestion
from nlp_cli.reading.model import EXPECT_KEYS, Constraint, Declaration, ParsedModel, Variable
from nlp_cli.reading.parser import parse, parse_heading, parse_list
from nlp_cli.reading.settings import read_options
from nlp_cli.reading.source import Snippet, Source
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tokens import NAME, plain_signs

_KEYWORDS = ("let", "minimize", "maximize", "subject to", "start", "expect", "algorithm", "options")
_STATEMENT = re.compile(
    r"(m(?:in|ax)imi[sz]e|subject[ _]+to|s\.t\.|constraints)(?!\w)\s*:?"
    # These are also good names for variables and constraints, so a name must follow them.
    rf"|(let|start|expect|algorithm|options?)(?:\s+|\s*:\s*(?=[^<>≤≥]*$)(?!.*==))(?={NAME})",
    re.IGNORECASE,
)
_ROW_NAME = re.compile(r"([^:()<>=]+?)\s*:")
_CONTINUES = tuple("+-*/^%,<>=≤≥\\")


def read_lines(source: Source, stem: str) -> ParsedModel:
    model = ParsedModel(stem, Snippet("", source), implicit=True)
    first = source.text.lstrip().partition("\n")[0]
    model.description = first.lstrip("# ").strip() if first.startswith("#") else ""
    settings: list[tuple[Snippet, Any, Snippet]] = []
    for statement in _statements(source):
        match = _STATEMENT.match(statement.text)
        word = (match[1] or match[2]).lower() if match else ""
        rest = _after(statement, match.end()) if match else statement
        if word.startswith("m"):
            if model.objective:
                raise statement.error("the objective is given twice", "Keep one `minimize` or `maximize`.")
            model.objective, model.maximize = parse(rest), word.startswith("max")
        elif word == "let":
            model.parameters += [Declaration(heading, value) for heading, value in _definitions(rest)]
        elif word == "start":
            model.variables += [Variable(name, value) for name, value in _assignments(rest)]
        elif word == "expect":
            _expect(model, rest)
        elif word == "algorithm":
            settings.append((statement._replace(text=word), rest.text.strip(" ="), rest))
        elif word.startswith("option"):
            settings += _options(rest)
        elif rest.text.strip():
            model.constraints.append(_constraint(rest))
    if not model.objective and not model.constraints:
        raise model.whole.error("the file states no problem", "Write `minimize ...`, some constraints, or both.")
    model.options = read_options(settings, in_problem=True)
    return model


def _statements(source: Source) -> Iterator[Snippet]:
    parts: list[str] = []
    first = depth = 0
    for number, line in enumerate(source.lines):
        code = line.partition("#")[0].strip()
        if not code:
            continue
        first = first if parts else number
        parts.append(code.removesuffix("\\"))
        depth += code.count("(") + code.count("[") - code.count(")") - code.count("]")
        awaits_objective = re.fullmatch(r"(?i)m(in|ax)imi[sz]e:?", code)
        if depth <= 0 and not plain_signs(code).endswith(_CONTINUES) and not awaits_objective:
            yield Snippet(" ".join(parts), source, first)
            parts, depth = [], 0
    if parts:
        yield Snippet(" ".join(parts), source, first)


def _after(snippet: Snippet, offset: int) -> Snippet:
    place = snippet.place(offset - 1, offset)
    return Snippet(snippet.text[offset:], snippet.source, place.line - 1, place.column)


def _constraint(statement: Snippet) -> Constraint:
    if match := _ROW_NAME.match(statement.text):
        return Constraint(statement._replace(text=match[1].strip()), parse(_after(statement, match.end())))
    if match := re.match(r"(?i)(min|max)\s+[^<>=≤≥]*$", statement.text):
        raise statement._replace(text=match[1]).error(
            f"unknown statement '{match[1]}'", f"Did you mean '{match[1]}imize'?"
        )
    if re.match(r"[-+*/][^<>=≤≥]*$", statement.text):
        raise statement.error("this line is not a statement", "To continue the line above, end that with the operator.")
    if (match := re.match(rf"({NAME})(?:\s+to$|\s+[\w(])", statement.text)) and len(match[1]) > 3:
        hint = suggestion(match[1], _KEYWORDS)
        if hint and not re.match(r"\w+\s+\(.*[<>=]", statement.text):
            raise statement._replace(text=match[1]).error(f"unknown statement '{match[1]}'", hint)
    return Constraint(None, parse(statement))


def _assignments(snippet: Snippet) -> list[tuple[Expr, Expr]]:
    pairs = []
    for item in parse_list(snippet):
        if item.kind != "compare" or item.value != ("==",) or item.args[0].kind != "name":
            raise item.error("expected `name = value`")
        pairs.append((item.args[0], item.args[1]))
    return pairs


def _definitions(snippet: Snippet) -> list[tuple[Expr, Expr]]:
    left, equals, _ = snippet.text.partition("=")
    if equals and left.rstrip().endswith((")", "]")):
        return [(parse_heading(snippet._replace(text=left)), parse(_after(snippet, len(left) + 1)))]
    return _assignments(snippet)


def _expect(model: ParsedModel, snippet: Snippet) -> None:
    model.expect = model.expect or {}
    for name, value in _assignments(snippet):
        key = name.value.lower()
        if key == "status":
            model.expect[key] = value.like("word", value.text.lower())
        elif key in EXPECT_KEYS and key != "x":
            model.expect[key] = value
        else:
            model.expected_x.append((name, value))


def _options(snippet: Snippet) -> Iterator[tuple[Snippet, str, Snippet]]:
    for match in re.finditer(r"(?=\S)([^=,]+)(?:=\s*(.+?))?\s*(?:,(?=\s*[A-Za-z])|$)", snippet.text):
        here = _after(snippet, match.start()) if match.start() else snippet
        yield here._replace(text=match[1].strip()), match[2] or "true", here._replace(text=match[0])
