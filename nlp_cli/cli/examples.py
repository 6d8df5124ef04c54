"""`nlp examples`."""

from __future__ import annotations

import re
from pathlib import Path

import click

from nlp_cli.core import bundled
from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.files import Files
from nlp_cli.reading.problem_file import gather, read_model


def show() -> int:
    from nlp_cli.report.terminal.console import section, table, terminal

    console = terminal()
    folders: dict[str, list[tuple[str, str]]] = {}
    for path in bundled.examples().values():
        first_sentence = re.split(r"(?<=\.) ", read_model(str(path), Files()).description)[0]
        folders.setdefault(path.parent.name, []).append((path.name, first_sentence))
    for folder, rows in folders.items():
        section(
            console,
            table((folder, ""), sorted(rows, key=lambda row: re.sub(r"\d+", lambda m: m[0].zfill(4), row[0])), (0, 1)),
        )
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
