"""A data file as a problem names it."""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.reading.source import Snippet
from nlp_cli.reading.tables.layout import Layout


class DataFile(NamedTuple):
    path: str
    snippet: Snippet
    columns: tuple[tuple[Snippet, Snippet], ...] = ()  # the model's name and the header's; none means all
    layout: Layout = Layout()
    key: tuple[Snippet, ...] = ()  # the columns that rows are looked up by; none means the text columns
    name: str = ""  # under which its keys are a set
