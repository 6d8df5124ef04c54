"""What a problem keeps of the way that it was written, for reports. No solver looks at it."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.tables import TableRead


class Sides(NamedTuple):
    """A constraint's value is one side less the other. This gives them back, for every constraint of the file."""

    limits: Function  # the side that reads as the limit: the right one, unless only the left is constant
    signs: Array  # -1 where that is the left one

    def at(self, x: Array, values: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """The constraints' values and limits as people read them: 500, -inf and 600 for `sent <= 600`."""
        limits, turned = self.limits.values(x), self.signs < 0
        low, high = np.where(turned, -upper, lower), np.where(turned, -lower, upper)
        return self.signs * values + limits, low + limits, high + limits


class SetRead(NamedTuple):
    name: str
    size: int
    first: tuple[str, ...]  # a few members


class ParameterRead(NamedTuple):
    name: str
    shape: tuple[int, ...]  # empty for a scalar; the count alone where there are gaps
    first: tuple[float | str, ...]  # its value, or its first few
    computed: bool  # from other names, rather than typed or read
    keys: tuple[str, ...] = ()  # of those first values, if it is keyed


class Inputs(NamedTuple):
    """What went into a problem."""

    tables: tuple[TableRead, ...] = ()
    sets: tuple[SetRead, ...] = ()
    parameters: tuple[ParameterRead, ...] = ()

    @property
    def scalars(self) -> dict[str, float]:
        """The parameters that are one number."""
        return {p.name: p.first[0] for p in self.parameters if not p.shape and isinstance(p.first[0], float)}


class Defined(NamedTuple):
    """The file's `define`d values, as functions of the variables."""

    values: Function
    families: tuple[Family, ...]


class Statement(NamedTuple):
    name: str
    variable_families: tuple[Family, ...]
    constraint_families: tuple[Family, ...]
    sign: float = 1.0  # -1 for a maximisation, which is stored negated
    residual_families: tuple[Family, ...] = ()
    description: str = ""
    warnings: tuple[str, ...] = ()
    explain: Callable[[Array], str | None] | None = None  # names what is undefined at a point
    defined: Defined | None = None
    sides: Sides | None = None  # of the constraints as written
    inputs: Inputs | None = None  # the tables, sets and parameters that went into it
    sums_logarithms: bool = False  # whether the objective is written as a log-likelihood would be
