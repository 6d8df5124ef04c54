"""The names of variables and constraints, from the .col and .row files beside an .nl file."""

from __future__ import annotations

import os

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits


class Labels:
    """One such file. Without it, the names are x[1], x[2], ... or c[1], c[2], ..."""

    def __init__(self, path: str, suffix: str, count: int, spare: int, files: Files) -> None:
        """After its `count` names the file may have `spare` more: a .row file ends with the objectives."""
        self.count, self.stem = count, "x" if suffix == ".col" else "c"
        self.names: list[str] | None = None
        self.warning = ""
        path = os.path.splitext(path)[0] + suffix
        if path not in files.contents and (files.sealed or not os.path.exists(path)):
            return
        from nlp_cli.reading.source import decode

        try:
            text = decode(files.read(path, limits.DATA_BYTES, Place(path)), path)
        except InputError as error:
            self.warning = f"The names in {path} are not used: {error.message}."
            return
        names = [name for line in text.split("\n") if (name := line.strip())]
        if not count <= len(names) <= count + spare:
            self.warning = f"The names in {path} are not used: it has {len(names):,}, and the model has {count:,}."
        elif len(set(names[:count])) < count:
            self.warning = f"The names in {path} are not used: some are repeated."
        else:
            self.names = names[:count]

    def __getitem__(self, position: int) -> str:
        return self.names[position] if self.names else f"{self.stem}[{position + 1}]"
