"""The bytes of the files that a problem is made of, from disk or from a bundle sent to another machine."""

from __future__ import annotations

import os

from nlp_cli.core.errors import InputError, Place, suggestion


class Files:
    """Reads each file once and remembers it. Once `sealed`, it answers from memory alone."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}
        self.faults: dict[str, InputError] = {}
        self.sealed = False

    def read(self, path: str, limit: int, place: Place | None = None) -> bytes:
        if path not in self.contents:
            if self.sealed:
                raise self.faults.get(path) or InputError(f"'{path}' was not sent with the problem", place)
            try:
                self.contents[path] = _from_disk(path, limit, place)
            except InputError as error:
                self.faults[path] = error
                raise
        return self.contents[path]


def _from_disk(path: str, limit: int, place: Place | None) -> bytes:
    try:
        if place and os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device named inside a problem file could block, or never end.
            raise InputError(f"cannot read '{path}': it is not an ordinary file", place)
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            content = b"" if size > limit else stream.read(size + 1 if size else limit + 1)
    except FileNotFoundError:
        raise InputError(f"cannot read '{path}': no such file", place, _neighbour(path)) from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read '{path}': {getattr(error, 'strerror', None) or error}", place) from None
    if max(size, len(content)) > limit:
        hint = "" if place else "Long lists of numbers belong in a CSV file, under `data`."
        raise InputError(f"'{path}' is larger than the limit of {limit // 10**6:,} MB", place, hint)
    return content


def _neighbour(path: str) -> str:
    folder, name = os.path.split(path)
    try:
        return suggestion(name, os.listdir(folder or "."), "Check the name and the folder.")
    except OSError:
        return f"There is no folder '{folder}'."
