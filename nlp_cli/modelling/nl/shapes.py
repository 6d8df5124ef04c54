"""Which terms have the same shape: the same operators in the same places, whatever their numbers and variables.

A shape is a hash. Terms that share one have the same operator and arity for certain; deeper down, a wrong match
only makes the program slower, since each level is sorted afresh when it is built.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.modelling.nl.sums import BRACKET, SHARED, Sums, tops_of
from nlp_cli.reading.nl.opcodes import POWER, TIMES, VARIABLE
from nlp_cli.reading.nl.records import runs

SHORT = 8  # a sum of so few terms is written out. Its square has a second derivative for each pair of them.
_DEPTH = 12  # how far down shapes are compared
_FEW_EXPONENTS = 12  # so many are kept as numbers, which shows squares and convexity; more become an array
_OPERATOR_BITS = np.uint64(32)


class Shapes(NamedTuple):
    terms: Array
    sums: Array
    curved: Mask  # which sums are not affine
    levels: Indices  # how deep the shared sums inside each sum are nested


def shapes_of(sums: Sums, defined: Indices) -> Shapes:
    """`defined` has the sums of the defined variables, each before its uses."""
    curved, levels = _depths(sums, defined)
    inner = np.flatnonzero(sums.arity)
    arity = sums.arity[inner]
    operands, starts = runs(sums.operand[inner], arity), np.cumsum(arity) - arity
    positions = _mixed(operands - np.repeat(sums.operand[inner], arity))
    own = _mixed(_mixed(_traits(sums, inner)) + levels[sums.operand[inner]].astype(np.uint64))
    kind = np.unique(sums.arity << 8 | sums.op, return_inverse=True)[1].astype(np.uint64) << _OPERATOR_BITS
    is_short, is_shared = sums.size <= SHORT, sums.op[inner] == SHARED
    terms = kind.copy()
    for _ in range(_DEPTH):
        wholes = _totals(_mixed(terms), sums.first, sums.size) * is_short
        below = _totals(_mixed(wholes[operands] + positions), starts, arity) * ~is_shared
        refined = kind[inner] | _mixed(below + own) >> _OPERATOR_BITS
        if np.array_equal(refined, terms[inner]):
            break
        terms[inner] = refined
    return Shapes(terms, _totals(_mixed(terms), sums.first, sums.size), curved, levels)


def _traits(sums: Sums, terms: Indices) -> Array:
    """What else sets terms apart: a constant exponent, and a product's being a square."""
    traits = np.zeros(len(terms))
    left = sums.operand[terms]
    powers = np.flatnonzero(sums.op[terms] == POWER)
    powers = powers[sums.size[left[powers] + 1] == 0]
    exponents = sums.constant[left[powers] + 1]
    ranked = np.sort(exponents)
    few = np.count_nonzero(ranked[1:] != ranked[:-1]) < _FEW_EXPONENTS
    traits[powers] = exponents if few else exponents == 2
    if len(products := np.flatnonzero(sums.op[terms] == TIMES)):
        named = np.where((sums.op == VARIABLE) | (sums.op == SHARED), sums.operand, -sums.op)
        contents = _totals(_mixed(_mixed(named) + sums.coefficient.view(np.uint64)), sums.first, sums.size)
        contents += sums.constant.view(np.uint64)
        traits[products] = contents[left[products]] == contents[left[products] + 1]
    return traits.view(np.uint64)


def _depths(sums: Sums, defined: Indices) -> tuple[Mask, Indices]:
    """Whether each constraint or defined variable is curved, and each defined variable's level."""
    curved, levels = np.zeros(len(sums.size), bool), np.zeros(len(sums.size), np.intp)
    passes = (sums.op == BRACKET) | (sums.op == SHARED)
    curved[sums.owner[(sums.op != VARIABLE) & ~passes]] = True
    if not len(defined):
        return curved, levels
    top = np.arange(len(sums.size))  # the constraint, objective or defined variable that each sum is written in
    is_defined = np.zeros(len(top), bool)
    is_defined[defined] = True
    uses = passes & is_defined[np.where(passes, sums.operand, 0)]
    inner = np.flatnonzero((sums.arity > 0) & ~uses)
    top[runs(sums.operand[inner], sums.arity[inner])] = np.repeat(sums.owner[inner], sums.arity[inner])
    top = tops_of(top)
    rank = np.full(len(top), len(defined))
    rank[defined] = np.arange(len(defined))
    users, used = top[sums.owner[uses]], sums.operand[uses]
    order = np.argsort(rank[users], kind="stable")
    for user, source in zip(users[order].tolist(), used[order].tolist(), strict=True):
        levels[user] = max(levels[user], levels[source] + 1)
        curved[user] |= curved[source]
    return curved, levels


def _totals(values: Array, first: Indices, count: Indices) -> Array:
    """The sum of each run, modulo 2**64."""
    running = np.append(np.uint64(0), np.cumsum(values))
    return running[first + count] - running[first]


def _mixed(values: Array) -> Array:
    """Scrambled, so that sums of different values rarely agree. The multiplier is 2**64 over the golden ratio."""
    values = values.astype(np.uint64) + np.uint64(1)
    for _ in range(2):
        values ^= values >> np.uint64(32)
        values *= np.uint64(0x9E3779B97F4A7C15)
    return values


def classes(keys: Array) -> list[Indices]:
    """The positions of each distinct key, in the order in which the keys first appear."""
    order = np.argsort(keys, kind="stable")
    ranked = keys[order]
    found = np.split(order, np.flatnonzero(ranked[1:] != ranked[:-1]) + 1) if len(keys) else []
    return sorted(found, key=lambda members: members[0])
