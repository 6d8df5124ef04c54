"""Options as files give them: a problem's `options` entry, and config files."""

from __future__ import annotations

import os
from typing import Any

from nlp_cli.core import bundled, options
from nlp_cli.core.errors import InputError, Place, suggestion
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.reading.source import Snippet, Source, decode
from nlp_cli.reading.yaml_tree import read_tree

_OUTPUT_SUFFIXES = {"trace": (".jsonl", ".ndjson", ".trace"), "plot": options.PLOT_SUFFIXES}


def read_options(entries: list[tuple[Snippet, Any, Snippet]], in_problem: bool) -> dict[str, Any]:
    """Checked options from (key, value, the value's place) entries."""
    found: dict[str, Any] = {}
    for key, value, where in entries:
        option = options.find(key.text, key.place())
        if option.field in found:
            raise key.error(f"the option '{option.flag}' is given twice", "Keep one of them.")
        if in_problem and not option.in_problem:
            raise key.error(f"a problem file cannot set '{option.flag}'", f"Give --{option.flag} on the command line.")
        found[option.field] = options.convert(option, value, where.place())
        if in_problem and option.kind == "path":
            _check_output(option.flag, value, where)
    return found


def _check_output(flag: str, name: str, where: Snippet) -> None:
    """Solving someone else's file must not overwrite one of the user's own."""
    from pathlib import PurePath

    path = PurePath(name)
    if path.anchor or ".." in path.parts or path.suffix.lower() not in _OUTPUT_SUFFIXES[flag]:
        kinds = ", ".join(_OUTPUT_SUFFIXES[flag])
        message = f"a problem file's '{flag}' must lie under the current folder and end in {kinds}"
        raise where.error(message, f"--{flag} on the command line takes any path.")


def with_config(given: dict[str, Any], files: Files | None = None, place: Place | None = None) -> dict[str, Any]:
    """Options laid over those of the config that they name. `place` is set if a problem file names it."""
    return (
        options.layered(_read_config(given["config"], files or Files(), place), given) if "config" in given else given
    )


def _read_config(name: str, files: Files, place: Place | None) -> dict[str, Any]:
    """A config file, or else the bundled one of that name."""
    named = {path.stem: str(path) for path in bundled.folder("configs").glob("*.yaml")}
    path = os.path.join(os.path.dirname(place.file), name) if place else name
    if not (path in files.contents or os.path.isfile(path)):
        stem = name.removeprefix("configs/").removesuffix(".yaml")
        if stem not in named:
            hint = suggestion(stem, named, f"The bundled ones are {', '.join(sorted(named))}.")
            raise InputError(f"there is no config file or bundled config '{name}'", place, hint)
        path, files = named[stem], Files()
    tree = read_tree(Source(path, decode(files.read(path, limits.FILE_BYTES, place), path)))
    pairs = [(key, value) for key, value in tree.pairs("a config") if key.text.lower() != "description"]
    if len(pairs) == 1 and pairs[0][0].text.lower() == "options":
        pairs = pairs[0][1].pairs("options")
    found = read_options([(key, value.plain(), value.snippet) for key, value in pairs], in_problem=bool(place))
    if "config" in found:
        raise InputError("a config cannot name another config", Place(path))
    return found
