"""Compiled problems in the user's cache folder. It is safe to delete, and to find damaged or read-only."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np

from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.core.version import __version__

try:
    from _blake2 import blake2b  # what hashlib hands out, without its loading of OpenSSL
except ImportError:
    from hashlib import blake2b

_SUFFIX = ".nlpc"
_DIGEST = 20  # bytes
_OVERSHOOT = 0.05  # of a limit, which a batch may add before the whole folder is looked at again
_added = _OVERSHOOT


def folder() -> str:
    if chosen := os.environ.get("NLP_CACHE_DIR"):
        return chosen
    usual = "~/Library/Caches" if sys.platform == "darwin" else os.environ.get("LOCALAPPDATA", "~/.cache")
    return os.path.join(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or usual), "nlp")


def _digest(content: bytes) -> bytes:
    return blake2b(content, digest_size=_DIGEST).digest()


def _sources(package: str) -> Iterator[tuple[str, int, int]]:
    for entry in os.scandir(package) if os.path.isdir(package) else ():  # a zipped install has no folders
        if entry.name.endswith(".py"):
            yield entry.name, entry.stat().st_mtime_ns, entry.stat().st_size
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry.path)


@cache
def _build() -> str:
    """What compiled code depends on. The sources count too, since an install from git keeps its version number."""
    package = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
    sources = [sorted(_sources(os.path.join(package, part))) for part in ("core", "algebra", "reading", "modelling")]
    return _digest(repr((sys.version, np.__version__, sources)).encode()).hex()


class Entry:
    """The slot of one problem file with one set of overrides. It lists the data files that went into it."""

    def __init__(self, path: str, overrides: Mapping[str, str], files: Files) -> None:
        self.source, self.files = path, files
        key = ascii((__version__, _build(), path, sorted(overrides.items()))).encode()
        self.key = _digest(key + files.read(path, limits.FILE_BYTES))
        self.path = os.path.join(folder(), self.key.hex() + _SUFFIX)

    def fetch(self) -> Any:
        try:
            with open(self.path, "rb") as stream:
                if hasattr(os, "getuid") and os.fstat(stream.fileno()).st_uid != os.getuid():
                    return None  # an entry holds code, so another user's is not to be trusted
                checksum, content = stream.read(_DIGEST), stream.read()
            if checksum != _digest(self.key + content):
                return None
            inputs, loaded = pickle.loads(content)
            fresh = all(_digest(self.files.read(path, limits.DATA_BYTES)) == known for path, known in inputs)
        except Exception:  # whatever is wrong with the entry, compiling again mends it
            return None
        return loaded if fresh else None

    def store(self, loaded: Any) -> None:
        inputs = [(path, _digest(content)) for path, content in self.files.contents.items() if path != self.source]
        content = pickle.dumps((inputs, loaded), pickle.HIGHEST_PROTOCOL)
        if len(content) > limits.CACHE_BYTES // 10:
            return
        scratch = f"{self.path}.{os.urandom(4).hex()}{_SUFFIX}"
        with suppress(OSError):
            os.makedirs(folder(), mode=0o700, exist_ok=True)
            with open(scratch, "wb") as stream:
                stream.write(_digest(self.key + content) + content)
            os.replace(scratch, self.path)
            _trim(max(1 / limits.CACHE_ENTRIES, len(content) / limits.CACHE_BYTES))


def _trim(share: float) -> None:
    """Drop the oldest entries until both limits hold. `share` is how much of a limit has just been added."""
    global _added
    if (_added := _added + share) < _OVERSHOOT:
        return
    _added = 0.0
    entries = [(entry.stat(), entry.path) for entry in os.scandir(folder()) if entry.name.endswith(_SUFFIX)]
    entries.sort(key=lambda entry: -entry[0].st_mtime_ns)
    size = 0
    for count, (stat, path) in enumerate(entries, 1):
        size += stat.st_size
        if size > limits.CACHE_BYTES or count > limits.CACHE_ENTRIES:
            os.remove(path)
