"""A JSON Schema of YAML problem files, for editors. It is built from the tables that the reader itself uses."""

from __future__ import annotations

from typing import Any

from nlp_cli.core import options
from nlp_cli.core.problem import BASES, NOISES
from nlp_cli.core.result import Status
from nlp_cli.reading import yaml_format as keys
from nlp_cli.reading.model import EXPECT_KEYS

_TEXT = {"type": "string"}
_EXPRESSION = {"type": ["string", "number"]}
_VALUE = {"$ref": "#/definitions/value"}


def _record(names: tuple[str, ...], usual: dict[str, Any], **special: Any) -> dict[str, Any]:
    return {
        "type": "object",
        "properties": {name: special.get(name, usual) for name in names},
        "additionalProperties": False,
    }


def _mapping(values: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": values}


def _one_or_many(*kinds: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [*kinds, {"type": "array", "items": {"anyOf": list(kinds)}}]}


def _option(row: options.Option) -> dict[str, Any]:
    # YAML 1.1 editors take 1e-8 for text, so a number may be either.
    kinds = {
        "flag": {"type": "boolean"},
        "choice": {"enum": list(row.choices)},
        "int": _EXPRESSION,
        "float": _EXPRESSION,
    }
    kinds |= {"pair": _VALUE, "assignments": _one_or_many(_TEXT, _mapping(_VALUE))}
    return {"description": row.help, **kinds.get(row.kind, _TEXT)}  # type: ignore[dict-item]


def problem_schema() -> dict[str, Any]:
    decimal = {"enum": list(keys.DECIMAL_MARKS)}
    data = _record(keys.DATA_KEYS, _TEXT, columns=_one_or_many(_TEXT, _mapping(_EXPRESSION)), decimal=decimal)
    constants = _one_or_many(_mapping({"anyOf": [_VALUE, _record(("file", "decimal"), _TEXT, decimal=decimal)]}))
    variable = {"anyOf": [_record(keys.VARIABLE_KEYS, _VALUE), _VALUE, {"type": "null"}]}
    noise = {"anyOf": [{"enum": list(NOISES)}, _record(("density",), _TEXT)]}
    basis = {"anyOf": [{"enum": list(BASES)}, {"type": "array", "items": _EXPRESSION}]}
    settings = {row.flag: _option(row) for row in options.TABLE if row.in_problem}
    described: dict[str, tuple[str, dict[str, Any]]] = {
        "name": ("The name in reports; by default the file's stem.", _EXPRESSION),
        "description": ("What the problem is.", _TEXT),
        "source": ("Where it comes from.", _TEXT),
        "parameters": ("Constants, lists and families; --set overrides them.", constants),
        "data": ("CSV files, whose columns become vectors.", _one_or_many(_TEXT, data)),
        "variables": ("The unknowns, with optional start, lower and upper.", _one_or_many(_TEXT, _mapping(variable))),
        "define": ("Named expressions, families and functions, which may use variables.", constants),
        "minimize": ("The objective, to be made small.", _EXPRESSION),
        "maximize": ("The objective, to be made large.", _EXPRESSION),
        "subject_to": ("Rows with <=, >= or ==, optionally named.", _one_or_many(_TEXT, _mapping(_TEXT))),
        "signal_set": ("A signal-set design.", _record(keys.SIGNAL_KEYS, _EXPRESSION, noise=noise, basis=basis)),
        "algorithm": ("The method; auto reads the problem's structure.", {"enum": list(options.ALGORITHMS)}),
        "options": ("Options of `nlp solve`, by flag name.", _record(tuple(settings), _TEXT, **settings)),
        "expect": (
            "What `nlp test` requires.",
            _record(EXPECT_KEYS, _VALUE, status={"enum": list(map(str, Status))}, x=_mapping(_VALUE)),
        ),
    }
    properties = {key: {"description": described[key][0], **described[key][1]} for key in keys.KEYS}
    properties |= {
        alias: properties.get(key, _TEXT) for alias, key in (keys.ALIASES | {"subject to": "subject_to"}).items()
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "nlp problem file",
        **_record(tuple(properties), _TEXT, **properties),
        "definitions": {"value": {"anyOf": [_EXPRESSION, {"type": "array", "items": _VALUE}]}},
    }
