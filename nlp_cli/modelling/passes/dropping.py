"""A Formulation without some of its constraints or bounds (--drop). Its structure is then found afresh."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlp_cli.core.results.entries import not_found, positions
from nlp_cli.modelling.passes.formulation import Formulation


def without(names: Sequence[str], given: Formulation) -> Formulation:
    """A name is that of a constraint, a family, a member or a slice; or of a bound, as conflicts spell it:
    `x.lower`."""
    kept = np.ones(sum(family.size for family in given.constraint_families), bool)
    bounds = {"lower": given.lower.copy(), "upper": given.upper.copy()}
    for name in names:
        stem, bracket, rest = name.partition("[")
        spellings = (name, *(f"{stem}.{end}{bracket}{rest}" for end in bounds))  # a range may be two constraints
        named = [found for text in spellings if (found := positions(given.constraint_families, text)) is not None]
        variable, _, end = name.rpartition(".")
        if named:
            kept[np.concatenate(named)] = False
        elif end in bounds and (found := positions(given.variable_families, variable)) is not None:
            bounds[end][found] = -np.inf if end == "lower" else np.inf
        else:
            raise not_found(given.constraint_families, name, "constraint", "drop")
    blocks, families, first = [], [], 0
    for block, family in zip(given.constraints, given.constraint_families, strict=True):
        members = np.flatnonzero(kept[family.span])
        if family.size and not len(members):
            continue
        if len(members) < family.size:
            assert family.subscripts is not None
            family = family._replace(size=len(members), subscripts=family.subscripts[members])
            value, limit = (given.graph.take(side, members) for side in (block.value, block.limit))
            block = block._replace(value=value, limit=limit, size=family.size, subscripts=family.subscripts)
            block = block._replace(lower=block.lower[members], upper=block.upper[members])
        blocks.append(block)
        families.append(family._replace(first=first))
        first += family.size
    return given._replace(
        constraints=blocks, constraint_families=tuple(families), lower=bounds["lower"], upper=bounds["upper"]
    )
