"""What a picture shows, as plain data. `sketch` draws it in the terminal, and `figure` into a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array

NAMED_GROUPS = 10  # so many have colours of their own, and are named in the legend


class Series(NamedTuple):
    """`style` is line, path (a line with its points marked), points, marks (points that should stand out), bars,
    limit (a faint line), band (from `y` up to `top`), or gaps (places along x that have no value)."""

    label: str
    style: str
    x: Array
    y: Array
    top: Array | None = None
    group: int | None = None  # series of one group share a colour


class Field(NamedTuple):
    """The objective over a grid, and how far each grid point is outside the feasible set (negative inside)."""

    x: Array
    y: Array
    objective: Array
    outside: Array
    equalities: list[Array]


class Heat(NamedTuple):
    """A table, with NaN where it has no entry, and the name of each row and column."""

    values: Array
    rows: Sequence[str]
    columns: Sequence[str]


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    series: list[Series]
    logarithmic: bool = False  # along y
    square: bool = False
    field: Field | None = None
    heat: Heat | None = None
    logarithmic_x: bool = False
    whole_x: bool = False  # x counts something
    names: Sequence[str] = ()  # of the places x = 0, 1, 2, ...
    strip: tuple[str, list[Series]] | None = None  # a low chart under this one, with the same x: its label and series


def spans_decades(values: Array) -> bool:
    """Whether a logarithmic axis would spread these values more evenly than a plain one."""
    low, high = float(values.min()), float(values.max())
    return 0 < 50 * low < high and float(np.median(values)) - low < (high - low) / 8
