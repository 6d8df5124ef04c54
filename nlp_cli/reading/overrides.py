"""The values that `--set` and `set=` give, as expressions."""

from __future__ import annotations

from typing import Any

from nlp_cli.reading import values
from nlp_cli.reading.source import Snippet, Source
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.yaml_tree import Item, read_tree


def read_override(name: str, given: Any, is_set: bool) -> Expr:
    """Text is a formula, or a list or mapping as the file would have it. Anything else came from Python."""
    if not isinstance(given, str):
        from nlp_cli.reading.python_values import tree

        item = tree(given, f"set[{name!r}]")
    elif given.lstrip().startswith(("{", "[") if is_set else "{"):
        item = read_tree(Source(f"--set {name}", given))
    else:
        item = Item("text", Snippet.alone(given, f"--set {name}"))
    return (values.members if is_set else values.keyed)(item, f"'{name}'")
