"""A path into a ParsedModel, in whichever format the file has."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.running import limits
from nlp_cli.reading.model import ParsedModel
from nlp_cli.reading.settings import with_config
from nlp_cli.reading.source import Source, decode
from nlp_cli.reading.yaml_format import read_document, read_yaml

_YAML_SUFFIXES = (".yaml", ".yml", ".json")


def read_model(path: str, files: Files) -> ParsedModel:
    source = Source(path, decode(files.read(path, limits.FILE_BYTES), path))
    stem, suffix = os.path.splitext(os.path.basename(path))
    # The content decides for other suffixes: Notepad saves model.yaml as model.yaml.txt.
    is_yaml = suffix.lower() in _YAML_SUFFIXES or re.search(r'(?im)^(\{\s*")?(variables|signal_set)"?:', source.text)
    if is_yaml:
        model = read_yaml(source, stem)
    else:
        from nlp_cli.reading.line_format import read_lines

        model = read_lines(source, stem)
    model.options = with_config(model.options, files, Place(path))
    return model


def read_dict(given: Mapping[str, Any], files: Files) -> ParsedModel:
    """What a YAML file would hold, from Python. Paths are relative to the current folder."""
    from nlp_cli.reading.python_values import tree, with_tables

    model = read_document(tree(with_tables(given, files), "model"), "problem")
    model.options = with_config(model.options, files, Place("model"))
    return model


def gather(path: str) -> Files:
    """A problem file and every file that it names, sealed. Faults are kept, to be raised when the file is used."""
    files = Files()
    with suppress(InputError):
        model = read_model(path, files)
        for data in model.data_files():
            with suppress(InputError):
                files.read(data.path, limits.DATA_BYTES, data.snippet.place())
    files.sealed = True
    return files
