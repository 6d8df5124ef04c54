"""A problem as graph expressions, whichever kind of file it came from."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Value
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.families import Family, Labels
from nlp_cli.core.problems.statement import Defined, Sides
from nlp_cli.modelling.passes.reported import Reported


class Block(NamedTuple):
    """A constraint or a family of constraints: lower <= value <= upper."""

    name: str
    value: Value
    size: int | None
    lower: Array
    upper: Array
    subscripts: Indices | None = None
    labels: Labels = ()
    limit: Value = 0.0  # the side that reads as the limit
    sign: float = 1.0  # -1 where that is the left side


class Formulation(NamedTuple):
    """Everything is as written: nothing is negated or rewritten yet."""

    name: str
    graph: Graph
    start: Array
    lower: Array
    upper: Array
    variable_families: tuple[Family, ...]
    objective: Output  # a family is a vector objective
    maximize: bool
    constraints: list[Block]
    constraint_families: tuple[Family, ...]
    discrete: Discrete | None = None


Edit: TypeAlias = Callable[[Formulation], Formulation]


def numbered(named: list[tuple[str, Any]]) -> tuple[Family, ...]:
    """Families in turn, from each one's name and subscripts."""
    families, first = [], 0
    for name, subscripts in named:
        families.append(Family(name, first, 1 if subscripts is None else len(subscripts), subscripts))
        first += families[-1].size
    return tuple(families)


def in_turn(families: list[Family]) -> tuple[Family, ...]:
    firsts = accumulate((family.size for family in families), initial=0)
    return tuple(family._replace(first=first) for family, first in zip(families, firsts, strict=False))


def families_of(blocks: list[Block]) -> tuple[Family, ...]:
    return in_turn([Family(block.name, 0, len(block.lower), block.subscripts, block.labels) for block in blocks])


def defined_of(graph: Graph, named: list[tuple[Family, Output]], n: int, differentiable: bool) -> Defined | None:
    if not named:
        return None
    values = Reported(graph, [output for _, output in named], n, differentiable)
    return Defined(values, in_turn([family for family, _ in named]))


def sides_of(given: Formulation, n: int) -> Sides:
    limits = Reported(given.graph, [(block.limit, block.size) for block in given.constraints], n)
    return Sides(
        limits,
        np.repeat([block.sign for block in given.constraints], [len(block.lower) for block in given.constraints]),
    )
