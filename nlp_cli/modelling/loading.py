"""Loading a problem file, through the cache. On a repeat run neither YAML nor the compiler is imported."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.modelling.loaded import Loaded

if TYPE_CHECKING:
    from nlp_cli.reading.model import Model

_CACHED_ENTRIES = 50_000  # a model with more stored numbers than this is mostly array work, which a cache cannot save


class Explainer:
    """Problem.explain. It reads the model again when asked, so the cache need not hold its text."""

    def __init__(self, source: str | Model, overrides: Mapping[str, str], files: Files | None) -> None:
        self.source, self.overrides, self.files = source, dict(overrides), files

    def __call__(self, x: Array) -> str | None:
        from nlp_cli.modelling.translation import explain
        from nlp_cli.reading.problem_file import read_model

        files = self.files or Files()
        try:
            model = read_model(self.source, files) if isinstance(self.source, str) else self.source
        except InputError:  # the file has gone since it was loaded
            return None
        return explain(model, self.overrides, files, x)


def load(path: str, overrides: Mapping[str, str], use_cache: bool = True, files: Files | None = None) -> Loaded:
    files = files or Files()
    entry = None
    if use_cache:
        from nlp_cli.modelling.cache import Entry

        entry = Entry(path, overrides, files)
        if (found := entry.fetch()) is not None:
            return found
    from nlp_cli.modelling.translation import translate
    from nlp_cli.reading.problem_file import read_model

    explainer = Explainer(path, overrides, files if files.sealed else None)
    loaded = translate(read_model(path, files), overrides, files, explainer)
    if entry and not files.sealed and loaded.entries <= _CACHED_ENTRIES:
        entry.store(loaded)
    return loaded
