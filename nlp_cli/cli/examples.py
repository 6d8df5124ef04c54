"""`nlp examples`."""

from __future__ import annotations

import re
from pathlib import Path

import click

from nlp_cli.core import bundled
from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.files import Files
from nlp_cli.reading.problem_file import gather, read_model

_FIRST = ("general", "fits", "tables")  # what most people come for
_FROM_PAPERS = re.compile(r"(table1|signals)/.*|minimax/(?!chebyshev).*|.*-\d+")
_ROOM = 220  # characters, for the names in one folder


def _abridged(names: list[str]) -> str:
    whole = " ".join(names)
    return whole if len(whole) <= _ROOM else f"{names[0]}, and {len(names) - 1} more"


def show(everything: bool = False) -> int:
    from nlp_cli.report.terminal.console import section, table, terminal

    console = terminal()
    folders: dict[str, list[tuple[str, str]]] = {}
    tests: dict[str, list[str]] = {}
    for path in sorted(
        bundled.examples().values(), key=lambda path: re.sub(r"\d+", lambda m: m[0].zfill(4), str(path))
    ):
        if not everything and _FROM_PAPERS.fullmatch(f"{path.parent.name}/{path.stem}"):
            tests.setdefault(path.parent.name, []).append(path.name)
            continue
        first_sentence = re.split(r"(?<=\.) ", read_model(str(path), Files()).description)[0]
        folders.setdefault(path.parent.name, []).append((path.name, first_sentence))
    for folder in sorted(folders, key=lambda folder: (*_FIRST, folder).index(folder)):
        section(console, table((folder, ""), folders[folder], (0, 1)))
    if tests:
        rows = [(folder, _abridged(names)) for folder, names in tests.items()]
        section(console, table(("papers", "Test problems, which `nlp examples --all` describes"), rows, (0, 1)))
    section(console, "`nlp solve NAME` solves one from any folder, and `nlp examples NAME` copies it here.")
    return 0


def copy(name: str) -> int:
    known = bundled.examples()
    source = known.get(name) or known.get(Path(name).stem)
    if source is None:
        raise InputError(
            f"there is no example '{name}'", None, suggestion(Path(name).stem, known, "`nlp examples` lists them.")
        )
    contents = {Path(Path(path).name): content for path, content in gather(str(source)).contents.items()}
    try:
        for target, content in contents.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError(
                    f"'{target}' is already here, and differs from the example", None, "Move or rename it first."
                )
        for target, content in contents.items():
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write '{error.filename}': {error.strerror}") from None
    click.echo(f"Copied {', '.join(map(str, contents))}. Try: nlp solve {source.name}")
    return 0
