"""A problem as graph expressions, whichever kind of file it came from."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Value
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.families import Family, Labels


class Block(NamedTuple):
    """A row or a family of rows: lower <= value <= upper."""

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
