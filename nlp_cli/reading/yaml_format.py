"""The YAML and JSON problem format."""

from __future__ import annotations

import os
import re

from nlp_cli.core.errors import InputError
from nlp_cli.core.options import SWITCHES
from nlp_cli.reading.model import EXPECT_KEYS, Constraint, Declaration, Ode, ParsedModel, Variable
from nlp_cli.reading.parser import parse, parse_heading
from nlp_cli.reading.settings import read_options
from nlp_cli.reading.source import Snippet, Source
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.layout import LAYOUT_KEYS, read_layout
from nlp_cli.reading.values import expression, keyed, members, word
from nlp_cli.reading.yaml_tree import Item, read_tree

MODEL_KEYS = ("data", "variables", "time", "controls", "odes", "define", "minimize", "maximize", "subject_to")
_ABOUT_KEYS = ("name", "description", "source")
KEYS = (*_ABOUT_KEYS, "sets", "parameters", *MODEL_KEYS, "signal_set", "algorithm", "options", "expect")
ALIASES = {"minimise": "minimize", "maximise": "maximize", "constraints": "subject_to", "$schema": "$schema"}
VARIABLE_KEYS = ("start", "lower", "upper", "fixed", "integer", "binary", "values")
CONTROL_KEYS = VARIABLE_KEYS[:4]
ODE_KEYS = Ode._fields[1:]
TIME_KEYS = ("from", "to")
MATRIX_KEYS = ("file", *LAYOUT_KEYS)
DATA_KEYS = ("file", "columns", "key", *LAYOUT_KEYS)
EXPECTED_VALUES = ("x", "defined")
SIGNAL_KEYS = ("noise", "basis", "signals", "samples", "amplitude", "sigma")
_COMPARISON = re.compile("[<>=≤≥]+")
_INDEXED_NAME = re.compile(r"(\w+) *\[.*(\bin\b|∈).*\]")


def read_yaml(source: Source, stem: str) -> ParsedModel:
    tree = read_tree(source)
    if tree.kind == "empty":
        raise tree.snippet.error("the file is empty", "`nlp examples p32` copies a problem to start from.")
    if tree.kind == "text" and re.match(r"(?i)(m(in|ax)imi[sz]e|let)\s", tree.snippet.text):
        raise tree.snippet.error("this is not YAML", "A file of sympy expressions needs the suffix .nlp.")
    return read_document(tree, stem)


def read_document(tree: Item, stem: str) -> ParsedModel:
    top = tree.fields("a problem file", KEYS, ALIASES)
    nothing = Item("empty", tree.snippet)
    model = ParsedModel(top["name"].text("name").text.strip() if "name" in top else stem, tree.snippet)
    model.description = " ".join(top[key].text(key).text.strip() for key in ("description", "source") if key in top)
    model.data = [data for item in top.get("data", nothing).listed() for data in _tables(item)]
    sets = _entries(top.get("sets", nothing), "sets")
    model.sets = [Declaration(parse_heading(key), members(item, f"the set '{key.text}'")) for key, item in sets]
    model.parameters = [_declaration(*pair) for pair in _entries(top.get("parameters", nothing), "parameters")]
    model.definitions = [_declaration(*pair) for pair in _entries(top.get("define", nothing), "define")]
    model.variables = _variables(top.get("variables", nothing))
    _dynamics(model, top, nothing)
    model.constraints = _constraints(top.get("subject_to", nothing))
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


def _has_key(item: Item, keys: tuple[str, ...]) -> bool:
    return item.kind == "mapping" and any(key.text.strip().lower() in keys for key, _ in item.pairs("this"))


def _tables(item: Item) -> list[DataFile]:
    """One entry of `data`, or a mapping that gives each table a name."""
    if item.kind != "mapping" or _has_key(item, ("file", "columns", "key", "decimal", "sheet")):
        return [_data_file(item, DATA_KEYS)]
    return [_data_file(table, DATA_KEYS)._replace(name=key.text.strip()) for key, table in item.pairs("data")]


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
    key = tuple(part.text("key") for part in fields["key"].listed()) if "key" in fields else ()
    return DataFile(path, name, tuple(columns), read_layout(fields), key)


def _declaration(key: Snippet, item: Item) -> Declaration:
    body = _data_file(item, MATRIX_KEYS) if _has_key(item, ("file",)) else keyed(item, f"'{key.text}'")
    return Declaration(parse_heading(key), body)


def _variables(item: Item, what: str = "variable", keys: tuple[str, ...] = VARIABLE_KEYS) -> list[Variable]:
    variables = []
    for part in item.listed():
        if part.kind == "text":
            variables.append(Variable(parse_heading(part.snippet)))
            continue
        for key, entry in part.pairs(what + "s"):
            is_start = entry.kind not in ("mapping", "empty")
            fields = {"start": entry} if is_start else entry.fields(f"the {what} '{key.text}'", keys)
            variables.append(Variable(parse_heading(key), **{k: _variable_attribute(v, k) for k, v in fields.items()}))
    return variables


def _dynamics(model: ParsedModel, top: dict[str, Item], nothing: Item) -> None:
    model.controls = _variables(top.get("controls", nothing), "control", CONTROL_KEYS)
    for key, entry in _entries(top.get("odes", nothing), "odes"):
        fields = entry.fields(f"the state '{key.text}'", ODE_KEYS) if entry.kind == "mapping" else {}
        if "rate" not in fields:
            raise key.error(f"the state '{key.text}' needs a `rate`", "Write x: {rate: -k*x, initial: 1}.")
        model.odes.append(Ode(parse_heading(key), **{k: _attribute(v, k) for k, v in fields.items()}))
    if "time" in top:
        if top["time"].kind != "mapping":
            raise top["time"].snippet.error(
                "`time` gives the two ends of the horizon", "Write time: {from: 0, to: 10}."
            )
        model.time = {key: expression(end, key) for key, end in top["time"].fields("time", TIME_KEYS).items()}


def _variable_attribute(item: Item, what: str) -> Expr:
    is_switch = what in ("integer", "binary") and item.kind == "text" and item.snippet.text.lower() in SWITCHES
    if is_switch:
        return word(item, what)._replace(kind="number", value=float(SWITCHES[item.snippet.text.lower()]))
    return _attribute(item, what)


def _attribute(item: Item, what: str) -> Expr:
    return keyed(item, what) if item.kind == "mapping" else expression(item, what)


def _objective(model: ParsedModel, top: dict[str, Item]) -> None:
    given = [key for key in top if key in ("minimize", "maximize")]
    if len(given) > 1:
        raise top[given[1]].snippet.error("a problem has `minimize` or `maximize`, not both")
    if given:
        model.objective, model.maximize = expression(top[given[0]], given[0]), given[0] == "maximize"


def _constraints(item: Item) -> list[Constraint]:
    if item.folded:
        # Lines such as `-x <= 1` fold into one text, which could parse as something else.
        raise item.snippet.error(
            "these constraints run together as one", "Start each with a dash and a space: `- x <= 1`."
        )
    constraints = []
    for part in item.listed():
        if part.kind == "mapping":
            constraints += [_named_constraint(name, body) for name, body in part.pairs("subject_to")]
        elif part.kind == "list":
            raise part.snippet.error(
                "a constraint cannot be a list", "If the second dash is a minus sign, drop its space."
            )
        elif part.kind == "text":
            constraints.append(Constraint(None, _constraint(part, "a constraint")))
    return constraints


def _named_constraint(name: Snippet, item: Item) -> Constraint:
    """`cap[i in 1..n]: x[i] <= 1` is `cap: x[i] <= 1 for i in 1..n`. Any other name is only text."""
    body = _constraint(item, f"the constraint '{name.text}'")
    match = _INDEXED_NAME.fullmatch(name.text.strip())
    if match and body.kind != "generator" and body.names() & set(re.findall(r"\w+", name.text[match.end(1) :])):
        clauses = parse_heading(name).args
        return Constraint(name._replace(text=match[1]), body.like("generator", None, (body, *clauses)))
    return Constraint(name, body)


def _constraint(item: Item, what: str) -> Expr:
    snippet = item.text(what)
    below = range(snippet.line + 1, snippet.place(len(snippet.text) - 1).line) if item.folded else ()
    for line in below if len(_COMPARISON.findall(snippet.text)) > 1 else ():
        text = snippet.source.lines[line]
        if text.lstrip().startswith("- ") and _COMPARISON.search(text):
            place = snippet.source.place(line, text.index("-"))
            raise InputError(
                "this constraint is indented further, so it runs into the one above", place, "Line the dashes up."
            )
    return parse(snippet)


def _signal_set(item: Item) -> dict[str, Expr]:
    found = {}
    for key, value in item.fields("signal_set", SIGNAL_KEYS).items():
        if key == "noise" and value.kind == "mapping":
            found["density"] = expression(value.fields("noise", ("density",)).get("density", value), "density")
        else:
            is_word = key == "noise" or (key == "basis" and value.kind == "text")
            found[key] = word(value, key) if is_word else expression(value, key)
    return found


def _expect(model: ParsedModel, item: Item) -> None:
    model.expect = {}
    for key, value in item.fields("expect", (*EXPECT_KEYS, "defined")).items():
        if key in EXPECTED_VALUES:
            model.expected_x += [(_label(name), _attribute(entry, name.text)) for name, entry in value.pairs(key)]
        else:
            model.expect[key] = word(value, key) if key == "status" else expression(value, key)


def _label(name: Snippet) -> Expr:
    """A variable or one of its members, whose names need no quotes."""
    try:
        return parse(name)
    except InputError:
        return Expr("index", name.text.partition("[")[0].strip(), (), name, 0, len(name.text))
