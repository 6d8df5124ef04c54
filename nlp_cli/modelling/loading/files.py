"""Loading a problem file, through the cache. On a repeat run neither YAML nor the compiler is imported."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running import stopping
from nlp_cli.modelling.loaded import Loaded

if TYPE_CHECKING:
    from nlp_cli.modelling.loading.cache import Entry
    from nlp_cli.modelling.loading.parametric import Parametric
    from nlp_cli.modelling.loading.translation import Reading
    from nlp_cli.modelling.passes.formulation import Edit
    from nlp_cli.reading.model import ParsedModel

Source: TypeAlias = "str | Mapping[str, Any] | ParsedModel"  # a path, what a YAML file would hold, or a model as read

_CACHED_ENTRIES = 50_000  # a model with more stored numbers than this is mostly array work, which a cache cannot save


def _read(source: Source, overrides: Mapping[str, Any], files: Files) -> Reading:
    from nlp_cli.modelling.loading.translation import Reading
    from nlp_cli.reading.problem_file import read_dict, read_model
    from nlp_cli.reading.shelf import Shelf

    if isinstance(source, str):
        source = read_model(source, files)
    return Reading(read_dict(source, files) if isinstance(source, Mapping) else source, overrides, Shelf(files))


class Explainer:
    """Problem.explain. It reads the model again when asked, so the cache need not hold its text."""

    def __init__(
        self, source: Source, overrides: Mapping[str, Any], files: Files | None, codes_are_names: bool
    ) -> None:
        self.source, self.overrides, self.files, self.codes_are_names = source, overrides, files, codes_are_names

    def reading(self) -> Reading:
        return _read(self.source, self.overrides, self.files or Files())._replace(codes_are_names=self.codes_are_names)

    def __call__(self, x: Array) -> str | None:
        from nlp_cli.modelling.loading.translation import explain

        try:
            reading = self.reading()
        except InputError:  # the file has gone since it was loaded
            return None
        return explain(reading, x)


class Template:
    """A problem that is loaded for many values of its parameters. Its text and its tables are parsed once.

    Where the values leave its shape alone it is compiled once too. Either way, a load is as sound as a plain one.
    """

    def __init__(
        self, source: Source, overrides: Mapping[str, Any] = {}, files: Files | None = None, edit: Edit | None = None
    ) -> None:
        files = files or Files()
        self._reading, self._edit = _read(source, overrides, files), edit
        stopping.limit_loading(self._reading.model.options.get("time_limit"))
        is_path = isinstance(source, str)
        self._source = source if is_path else self._reading.model
        self._files = files if files.sealed or not is_path else None
        self._parametric: dict[tuple[str, ...], Parametric | None] = {}

    def load(self, values: Mapping[str, Any] = {}) -> Loaded:
        try:
            numbers = np.array([float(value) for value in values.values()])
        except (TypeError, ValueError):  # a formula, or a table
            return self._plain(values)
        if not values:
            return self._plain(values)
        plain = cache(partial(self._plain, values))
        if (swept := tuple(values)) not in self._parametric:
            from nlp_cli.modelling.loading.parametric import Parametric

            self._parametric[swept] = Parametric.of(self._reading, swept, numbers, plain().problem, self._edit)
        explainer = Explainer(self._source, {**self._reading.overrides, **values}, self._files, False)
        return parametric.load(numbers, plain, explainer) if (parametric := self._parametric[swept]) else plain()

    def _plain(self, values: Mapping[str, Any]) -> Loaded:
        from nlp_cli.modelling.loading.translation import translate

        overrides = {**self._reading.overrides, **values}
        explainer = partial(Explainer, self._source, overrides, self._files)
        return translate(self._reading._replace(overrides=overrides), explainer, self._edit)


def cache_entry(source: Source, overrides: Mapping[str, Any], files: Files) -> Entry | None:
    """None for what is never cached."""
    from nlp_cli.modelling.loading.cache import Entry

    is_text = all(isinstance(value, str) for value in overrides.values())
    return Entry(source, overrides, files) if isinstance(source, str) and is_text and not is_nl(source) else None


def is_nl(source: Source) -> bool:
    return isinstance(source, str) and source.lower().endswith(".nl")


def load(
    source: Source,
    overrides: Mapping[str, Any],
    use_cache: bool = True,
    files: Files | None = None,
    edit: Edit | None = None,
) -> Loaded:
    """An override is a formula as text, or any value from Python. `edit` changes the problem before it is compiled."""
    files = files or Files()
    if isinstance(source, str) and is_nl(source):
        from nlp_cli.modelling.nl.translation import load_nl

        return load_nl(source, overrides, files, edit)
    entry = cache_entry(source, overrides, files) if use_cache and not edit else None
    if entry and (found := entry.fetch()):
        return found
    loaded = Template(source, overrides, files, edit).load()
    if entry and not files.sealed and loaded.entries <= _CACHED_ENTRIES:
        entry.store(loaded)
    return loaded
