"""The YAML and JSON problem format."""

from __future__ import annotations

import os
import re
from itertools import pairwise

from nlp_cli.core.errors import InputError
from nlp_cli.reading.model import EXPECT_KEYS, DataFile, Declaration, Model, Row, Variable
from nlp_cli.reading.parser import parse, parse_heading
from nlp_cli.reading.settings import read_options
from nlp_cli.reading.source import Snippet, Source
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.yaml_tree import Item, read_tree

MODEL_KEYS = ("data", "variables", "define", "minimize", "maximize", "subject_to")
KEYS = ("name", "description", "source", "parameters", *MODEL_KEYS, "signal_set", "algorithm", "options", "expect")
ALIASES = {"minimise": "minimize", "maximise": "maximize", "constraints": "subject_to", "$schema": "$schema"}
VARIABLE_KEYS = ("start", "lower", "upper")
DATA_KEYS = ("file", "columns", "decimal")
SIGNAL_KEYS = ("noise", "basis", "signals", "samples", "amplitude", "sigma")
DECIMAL_MARKS = {"point": ".", "comma": ","}
_COMPARISON = re.compile("[<>=≤≥]+")
_YAML_INFINITY = re.compile(r"([-+]?)\.?inf(inity)?", re.IGNORECASE)


def read_yaml(source: Source, stem: str) -> Model:
    tree = read_tree(source)
    if tree.kind == "empty":
        raise tree.snippet.error("the file is empty", "`nlp examples p32` copies a problem to start from.")
    if tree.kind == "text" and re.match(r"(?i)(m(in|ax)imi[sz]e|let)\s", tree.snippet.text):
        raise tree.snippet.error("this is not YAML", "A file of sympy expressions needs the suffix .nlp.")
    top = tree.fields("a problem file", KEYS, ALIASES)
    nothing = Item("empty", tree.snippet)
    model = Model(top["name"].text("name").text.strip() if "name" in top else stem, tree.snippet)
    model.description = " ".join(top[key].text(key).text.strip() for key in ("description", "source") if key in top)
    model.data = [_data_file(item, DATA_KEYS) for item in top.get("data", nothing).listed()]
    model.parameters = [_declaration(*pair) for pair in _entries(top.get("parameters", nothing), "parameters")]
    model.definitions = [_declaration(*pair) for pair in _entries(top.get("define", nothing), "define")]
    model.variables = _variables(top.get("variables", nothing))
    model.rows = _rows(top.get("subject_to", nothing))
    _objective(model, top)
    if "signal_set" in top:
        if extra := next((key for key in MODEL_KEYS if key in top), None):
            raise top[extra].snippet.error(f"a signal_set is a whole problem, so '{extra}' cannot stand beside it")
        model.signal_set = _signal_set(top["signal_set"])
    entries = [(key, value.plain(), value.snippet) for key, value in top.get("options", nothing).pairs("options")]
    if "algorithm" in top:
        named = top["algorithm"].text("algorithm")
        entries.append((named._replace(text="algorithm"), named.text, named))
    model.options = read_options(entries, in_problem=True)
    if "expect" in top:
        _expect(model, top["expect"])
    return model


def _entries(item: Item, what: str) -> list[tuple[Snippet, Item]]:
    """A mapping's entries, which may also be written as a list of one-entry mappings."""
    return [pair for part in item.listed() for pair in part.pairs(what)]


def _expression(item: Item, what: str) -> Expr:
    if item.kind == "list":
        _refuse_split_numbers(item.children)
        return Expr("list", None, tuple(_expression(child, what) for child in item.children), item.snippet, 0, 0)
    snippet = item.text(what)
    if match := _YAML_INFINITY.fullmatch(snippet.text):
        return Expr("number", float(match[1] + "inf"), (), snippet, 0, len(snippet.text))
    return parse(snippet)


def _word(item: Item, what: str) -> Expr:
    snippet = item.text(what)
    return Expr("word", re.sub(r"[\s–−-]+", "-", snippet.text.strip().lower()), (), snippet, 0, len(snippet.text))


def _data_file(item: Item, keys: tuple[str, ...]) -> DataFile:
    fields = item.fields("a data entry", keys) if item.kind == "mapping" else {"file": item}
    if "file" not in fields:
        raise item.snippet.error("a data entry needs a `file`")
    name = fields["file"].text("file")
    path = os.path.join(os.path.dirname(name.source.name), name.text.strip().replace("\\", "/"))
    columns = []
    for part in fields["columns"].listed() if "columns" in fields else ():
        pairs = [(part.snippet, part)] if part.kind == "text" else part.pairs("columns")
        columns += [(key, title.text("a column")) for key, title in pairs]
    decimal = ""
    if "decimal" in fields:
        word = _word(fields["decimal"], "decimal")
        decimal = DECIMAL_MARKS.get(word.value, word.value)
        if decimal not in DECIMAL_MARKS.values():
            raise word.error("decimal must be point or comma")
    return DataFile(path, name, tuple(columns), decimal)


def _declaration(key: Snippet, item: Item) -> Declaration:
    if item.kind == "mapping":
        return Declaration(parse_heading(key), _data_file(item, ("file", "decimal")))
    return Declaration(parse_heading(key), _expression(item, f"'{key.text}'"))


def _variables(item: Item) -> list[Variable]:
    variables = []
    for part in item.listed():
        if part.kind == "text":
            variables.append(Variable(parse_heading(part.snippet)))
            continue
        for key, entry in part.pairs("variables"):
            is_start = entry.kind in ("text", "list")
            fields = {"start": entry} if is_start else entry.fields(f"the variable '{key.text}'", VARIABLE_KEYS)
            variables.append(Variable(parse_heading(key), **{k: _expression(v, k) for k, v in fields.items()}))
    return variables


def _objective(model: Model, top: dict[str, Item]) -> None:
    given = [key for key in top if key in ("minimize", "maximize")]
    if len(given) > 1:
        raise top[given[1]].snippet.error("a problem has `minimize` or `maximize`, not both")
    if given:
        model.objective, model.maximize = _expression(top[given[0]], given[0]), given[0] == "maximize"


def _rows(item: Item) -> list[Row]:
    if item.folded:
        # Lines such as `-x <= 1` fold into one text, which could parse as something else.
        raise item.snippet.error("these rows run together as one", "Start each with a dash and a space: `- x <= 1`.")
    rows = []
    for part in item.listed():
        if part.kind == "mapping":
            rows += [Row(name, _row(body, f"the row '{name.text}'")) for name, body in part.pairs("subject_to")]
        elif part.kind == "list":
            raise part.snippet.error("a row cannot be a list", "If the second dash is a minus sign, drop its space.")
        elif part.kind == "text":
            rows.append(Row(None, _row(part, "a row")))
    return rows


def _row(item: Item, what: str) -> Expr:
    snippet = item.text(what)
    below = range(snippet.line + 1, snippet.place(len(snippet.text) - 1).line) if item.folded else ()
    for line in below if len(_COMPARISON.findall(snippet.text)) > 1 else ():
        text = snippet.source.lines[line]
        if text.lstrip().startswith("- ") and _COMPARISON.search(text):
            place = snippet.source.place(line, text.index("-"))
            raise InputError(
                "this row is indented further, so it runs into the one above", place, "Line the dashes up."
            )
    return parse(snippet)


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


def _signal_set(item: Item) -> dict[str, Expr]:
    found = {}
    for key, value in item.fields("signal_set", SIGNAL_KEYS).items():
        if key == "noise" and value.kind == "mapping":
            found["density"] = _expression(value.fields("noise", ("density",)).get("density", value), "density")
        else:
            is_word = key == "noise" or (key == "basis" and value.kind == "text")
            found[key] = _word(value, key) if is_word else _expression(value, key)
    return found


def _expect(model: Model, item: Item) -> None:
    model.expect = {}
    for key, value in item.fields("expect", EXPECT_KEYS).items():
        if key == "x":
            model.expected_x = [(parse(name), _expression(entry, name.text)) for name, entry in value.pairs("x")]
        else:
            model.expect[key] = _word(value, key) if key == "status" else _expression(value, key)
