"""A JSON Schema of YAML problem files, for editors. It is built from the tables that the reader itself uses."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from nlp_cli.core import options
from nlp_cli.core.problems.problem import BASES, NOISES
from nlp_cli.core.results.result import Status
from nlp_cli.reading import yaml_format as keys
from nlp_cli.reading.model import EXPECT_KEYS
from nlp_cli.reading.tables.layout import LAYOUT_SCHEMA

# The reader takes every scalar as text, whatever type an editor gives it, and takes an empty entry as absent.
_SCALAR = {"type": ["string", "number", "boolean", "null"]}
_VALUE = {"$ref": "#/definitions/value"}
_LIST = {"type": "array", "items": _VALUE}


def _spellings(word: str) -> str:
    """A pattern for a word in any letter case, with spaces, hyphens or underscores between its parts."""
    letters = (
        f"[{c.lower()}{c.upper()}]" if c.isalpha() else r"[\s_–−-]+" if c in "-_ " else re.escape(c) for c in word
    )
    return rf"^[\s-]*{''.join(letters)}\s*$".replace("[iI][zZ][eE]", "[iI][zZsS][eE]")


def _record(names: Iterable[str], usual: dict[str, Any] = _SCALAR, **special: Any) -> dict[str, Any]:
    properties = {name: special.get(name, usual) for name in names}
    return {
        "type": ["object", "null"],
        "properties": properties,
        "patternProperties": {_spellings(name): kind for name, kind in properties.items()} | {"^<<$": {}},
        "additionalProperties": False,
    }


def _choice(words: Iterable[str]) -> dict[str, Any]:
    words = list(words)
    return {"anyOf": [{"enum": [*words, None]}, {"type": "string", "pattern": "|".join(map(_spellings, words))}]}


def _mapping(values: dict[str, Any]) -> dict[str, Any]:
    return {"type": ["object", "null"], "properties": {"<<": {}}, "additionalProperties": values}


def _one_or_many(*kinds: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [*kinds, {"type": "array", "items": {"anyOf": list(kinds)}}]}


def _option(row: options.Option) -> dict[str, Any]:
    kinds = {"choice": _choice(row.choices), "pair": _VALUE, "assignments": _VALUE, "names": _one_or_many(_SCALAR)}
    return {"description": row.help, **kinds.get(row.kind, _SCALAR)}


def problem_schema() -> dict[str, Any]:
    layout = {key: {"description": kind["description"], **_one_or_many(_SCALAR)} for key, kind in LAYOUT_SCHEMA.items()}
    columns = _one_or_many(_SCALAR, _mapping(_SCALAR))
    table = {"anyOf": [_SCALAR, _record(keys.DATA_KEYS, columns=columns, key=_one_or_many(_SCALAR), **layout)]}
    constants = _one_or_many(_mapping({"anyOf": [_record(keys.MATRIX_KEYS, **layout), _VALUE]}))
    variable = {"anyOf": [_record(keys.VARIABLE_KEYS, _VALUE), _SCALAR, _LIST]}
    control = {"anyOf": [_record(keys.CONTROL_KEYS, _VALUE), _SCALAR, _LIST]}
    noise = {"anyOf": [_choice(NOISES), _record(("density",))]}
    basis = {"anyOf": [_choice(BASES), _LIST]}
    settings = {row.flag: _option(row) for row in options.TABLE if row.in_problem}
    described: dict[str, tuple[str, dict[str, Any]]] = {
        "name": ("The name in reports; by default the file's stem.", _SCALAR),
        "description": ("What the problem is.", _SCALAR),
        "source": ("Where it comes from.", _SCALAR),
        "sets": ("Lists of names or numbers, and ranges.", _one_or_many(_mapping(_VALUE))),
        "parameters": ("Constants, lists and families; --set overrides them.", constants),
        "data": ("Tables, whose columns become vectors and keys.", _one_or_many(table, _mapping(table))),
        "variables": ("The unknowns, with their starts, bounds and kinds.", _one_or_many(_SCALAR, _mapping(variable))),
        "time": ("The horizon of the differential equations.", _record(keys.TIME_KEYS)),
        "controls": ("Functions of time that are to be chosen.", _one_or_many(_SCALAR, _mapping(control))),
        "odes": ("States, each with its rate of change.", _one_or_many(_mapping(_record(keys.ODE_KEYS, _VALUE)))),
        "define": ("Named expressions, families and functions, which may use variables.", constants),
        "minimize": ("The objective, to be made small.", _SCALAR),
        "maximize": ("The objective, to be made large.", _SCALAR),
        "subject_to": ("Constraints with <=, >= or ==, optionally named.", _one_or_many(_SCALAR, _mapping(_SCALAR))),
        "signal_set": ("A signal-set design.", _record(keys.SIGNAL_KEYS, noise=noise, basis=basis)),
        "algorithm": ("The method; auto reads the problem's structure.", _choice(options.ALGORITHMS)),
        "options": ("Options of `nlp solve`, by flag name.", _record(tuple(settings), **settings)),
        "expect": (
            "What `nlp test` requires.",
            _record((*EXPECT_KEYS, "defined"), _VALUE, status=_choice(map(str, Status))),
        ),
    }
    properties = {key: {"description": described[key][0], **described[key][1]} for key in keys.KEYS}
    properties |= {alias: properties.get(key, _SCALAR) for alias, key in keys.ALIASES.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "nlp problem file",
        **_record(tuple(properties), **properties),
        "definitions": {"value": {"anyOf": [_SCALAR, _LIST, _mapping(_VALUE)]}},
    }
