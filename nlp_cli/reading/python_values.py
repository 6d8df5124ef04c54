"""Python's dicts, arrays, Series and DataFrames as the tree that a YAML file would give. pandas is never imported."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Mask
from nlp_cli.core.running import limits
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.values import Ready
from nlp_cli.reading.yaml_tree import Item

_LONG = 100  # a longer list of numbers is taken as an array, and not parsed entry by entry
_FILL = "Fill it in, or leave it out."


def tree(value: Any, origin: str, depth: int = 0) -> Item:
    """`origin` says where the value is, for messages: model['variables']['x']."""
    here = Snippet.alone("", origin)
    if depth > limits.NESTING:
        raise here.error(f"this is nested more than {limits.NESTING} deep")
    if value is None:
        return Item("empty", here)
    if isinstance(value, str | Real | os.PathLike | np.bool_) and not isinstance(value, np.timedelta64):
        return Item("text", Snippet.alone(_text(value), origin))
    if hasattr(value, "__array__") or (isinstance(value, Mapping) and any(isinstance(k, tuple) for k in value)):
        return _data(value, here, depth)
    if isinstance(value, Mapping):
        pairs = ((tree(_key(k), origin), tree(v, f"{origin}[{k!r}]", depth + 1)) for k, v in value.items())
        return Item("mapping", here, tuple(item for pair in pairs for item in pair))
    if isinstance(value, list | tuple | range) and len(value) > _LONG and all(isinstance(v, Real) for v in value):
        return _data(np.array(value, float), here, depth)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        items = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return Item("list", here, tuple(tree(v, f"{origin}[{k}]", depth + 1) for k, v in enumerate(items)))
    return Item("text", Snippet.alone(_key(value), origin)) if hasattr(value, "isoformat") else _refuse(value, here)


def with_tables(model: Mapping[str, Any], files: Files) -> dict[str, Any]:
    """The model with each DataFrame or dict of columns under `data` as a file in `files`, and so read like one."""

    def entry(value: Any, name: str) -> Any:
        if isinstance(value, Mapping) and "file" in value:
            table = entry(value["file"], name)
            return {**value, **table} if isinstance(table, dict) else value
        if hasattr(value, "to_csv"):
            text = value.to_csv(index=any(_labels(value.index) or ()) or any(value.index.names))
        elif isinstance(value, Mapping) and any(map(_is_column, value.values())):
            if len({len(column) if _is_column(column) else -1 for column in value.values()}) > 1:
                raise Snippet.alone("", name).error("the columns of this table are not all of one length")
            csv.writer(stream := io.StringIO()).writerows([value, *zip(*value.values(), strict=True)])
            text = stream.getvalue()
        elif isinstance(value, Mapping):
            return {key: entry(table, f"{name}[{key!r}]") for key, table in value.items()}
        else:
            return value
        files.contents[name] = text.encode()
        return {"file": name, "header": 1, "decimal": "point"}

    data = model.get("data")
    if isinstance(data, list | tuple):
        return {**model, "data": [entry(table, f"data[{k}]") for k, table in enumerate(data)]}
    return {**model, "data": entry(data, "data")}


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _refuse(value: Any, here: Snippet) -> Item:
    hint = "Give a number, a formula as text, a list, a dict, an array, a Series or a DataFrame."
    raise here.error(f"a {type(value).__name__} cannot stand in a model", hint)


def _text(value: Any) -> str:
    return (
        repr(float(value)).removesuffix(".0") if isinstance(value, Real) and not isinstance(value, int) else str(value)
    )


def _key(value: Any) -> str:
    return value.isoformat().removesuffix("T00:00:00") if hasattr(value, "isoformat") else _text(value)


def _labels(axis: Any) -> list[str] | None:
    """None for pandas' own numbering, which is no name."""
    labels = axis.tolist()
    return None if axis.name is None and labels == list(range(len(labels))) else list(map(_key, labels))


def _data(value: Any, here: Snippet, depth: int) -> Item:
    if isinstance(value, Mapping) or getattr(getattr(value, "index", None), "nlevels", 1) > 1:
        pairs = list(value.items())
        keys = tuple(tuple(map(_key, key if isinstance(key, tuple) else (key,))) for key, _ in pairs)
        entries = (_leaf(entry, here) for _, entry in pairs)
        return _ready(Expr("mapping", keys, tuple(entries), here, 0, 0))
    array = np.asarray(value)
    if array.dtype.kind == "m":
        raise here.error("a duration has no unit here", "Divide it by one, such as np.timedelta64(1, 'D').")
    labels = [_labels(axis) for axis in value.axes] if hasattr(value, "axes") else [None] * array.ndim
    if isinstance(value, np.ma.MaskedArray):
        _refuse_gaps(np.ma.getmaskarray(value), "masked", labels, here)
    if array.dtype.kind == "M" or getattr(getattr(value, "dtype", None), "kind", "") == "M":
        _refuse_gaps(array != array, "NaT", labels, here)
        array = array.astype("datetime64[us]").astype(object) if array.dtype.kind == "M" else array
    if not array.ndim:
        return tree(array.item(), here.source.name, depth + 1)
    if array.dtype.kind in "biuf" or all(isinstance(entry, Real) for entry in array.flat):
        array = array.astype(float)
        _refuse_gaps(np.isnan(array), "NaN", labels, here)
        return _ready(Expr("array", (array, labels), (), here, 0, 0))
    if array.ndim == 1 and labels[0]:
        return _data(dict(zip(labels[0], array.tolist(), strict=True)), here, depth)
    if hasattr(value, "columns"):
        raise here.error("this DataFrame holds more than numbers", "Make its names the index, or put it under `data`.")
    return tree(array.tolist(), here.source.name, depth + 1)


def _refuse_gaps(missing: Mask, mark: str, labels: list[Any], here: Snippet) -> None:
    if missing.any():
        where = np.argwhere(missing)[0]
        place = ", ".join(str(k) if names is None else names[k] for k, names in zip(where, labels, strict=True))
        raise here.error(f"{f'the entry [{place}]' if place else 'this value'} is missing ({mark})", _FILL)


def _leaf(value: Any, here: Snippet) -> Expr:
    if not (isinstance(value, str | Real) or hasattr(value, "isoformat")):
        _refuse(value, here)
    if value != value:
        raise here.error("an entry is missing (NaN)", _FILL)
    if isinstance(value, Real):
        return Expr("number", float(value), (), here, 0, 0)
    return Expr("text", _key(value), (), here, 0, 0)


def _ready(expr: Expr) -> Item:
    item = Ready("table", expr.snippet)
    item.expr = expr
    return item
