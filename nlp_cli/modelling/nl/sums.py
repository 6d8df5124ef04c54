"""Expression trees as sums of terms, so that it no longer matters how a sum was bracketed or a factor placed.

A sum is a constant plus terms. A term is a coefficient times a variable, or times an operator whose operands are
sums again. The first sums are the model's constraints, objectives and defined variables.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.reading.nl.opcodes import DIVIDE, MAX, MIN, MINUS, NEGATE, NUMBER, PLUS, SUM, TIMES, VARIABLE, among
from nlp_cli.reading.nl.segments import NlModel
from nlp_cli.reading.nl.trees import Trees

BRACKET, SHARED = VARIABLE + 1, VARIABLE + 2  # operators that return their one operand: used once, or more often


class Sums(NamedTuple):
    """Sum s has the terms first[s] : first[s] + size[s]. A term's operands are the sums from `operand` on."""

    constant: Array
    first: Indices
    size: Indices
    owner: Indices  # from here on, an entry for each term
    coefficient: Array
    op: Indices
    operand: Indices  # of a variable, its index
    arity: Indices


def as_sums(model: NlModel, positions: Indices) -> Sums:
    """Variable j of the file becomes variable positions[j]."""
    model = model._replace(trees=_extremes_joined(model.trees))
    header, trees, linear = model.header, model.trees, model.linear
    defined = header.rows + header.objectives
    tops = defined + header.defined
    parent = _parents(trees)
    factor, is_linear, scales = _factors(trees, parent)

    # A difference of variables is exact, and would lose that if a factor were multiplied into it.
    adds_variables = np.zeros(len(parent) + 1, bool)
    adds_variables[parent[trees.op == VARIABLE]] = True
    bracket = among(trees.op, (PLUS, MINUS, SUM)) & adds_variables[:-1] & scales[parent] & (np.abs(factor) != 1)
    owner, coefficient, operand, arity = _placed(model, parent, factor, is_linear, np.zeros_like(bracket), tops)
    bracket &= (owner >= tops) & (parent >= 0)  # but a linear constraint must be seen to be one
    if bracket.any():
        owner, coefficient, operand, arity = _placed(model, parent, factor, is_linear, bracket, tops)

    numbers = (trees.op == NUMBER) & (factor != 0)
    count = tops + int(arity.sum())
    constant = np.bincount(owner[numbers], (coefficient * trees.value)[numbers], count).astype(float)
    kept = (trees.op != NUMBER) & (~is_linear | bracket)
    operand[trees.op == VARIABLE] = trees.value[trees.op == VARIABLE]
    listed = len(linear.owner)
    columns = (
        np.append(owner[kept], linear.owner),
        np.append(coefficient[kept], linear.coefficient),
        np.append(np.where(bracket, BRACKET, trees.op)[kept], np.full(listed, VARIABLE)),
        np.append(operand[kept], linear.variable),
        np.append(arity[kept], np.zeros(listed, np.intp)),
    )
    order = np.flatnonzero(columns[1])
    order = order[np.argsort(columns[0][order], kind="stable")]
    owner, coefficient, op, operand, arity = (column[order] for column in columns)

    uses = np.flatnonzero((op == VARIABLE) & (operand >= header.variables))
    operand[uses] += defined - header.variables
    op[uses], arity[uses] = np.where(np.bincount(operand[uses])[operand[uses]] > 1, SHARED, BRACKET), 1
    operand[op == VARIABLE] = positions[operand[op == VARIABLE]]
    counts = np.bincount(owner, minlength=count)
    return Sums(constant, np.cumsum(counts) - counts, counts, owner, coefficient, op, operand, arity)


def tops_of(above: Indices) -> Indices:
    """Where each chain ends, given the next link of each; an end links to itself."""
    while not np.array_equal(above, higher := above[above]):
        above = higher
    return above


def _parents(trees: Trees) -> Indices:
    parent = np.full(len(trees.op), -1)
    parent[trees.operands] = np.repeat(np.arange(len(parent)), trees.arity)
    return parent


def _extremes_joined(trees: Trees) -> Trees:
    """max(max(a, b), c) as max(a, b, c), and min likewise. JuMP writes the largest of a list so."""
    is_extreme = (trees.op == MAX) | (trees.op == MIN)
    if not is_extreme.any():
        return trees
    parent = _parents(trees)
    kept = ~(is_extreme & (parent >= 0) & (trees.op[parent] == trees.op))
    number = np.cumsum(kept) - 1
    operands = np.flatnonzero(kept & (parent >= 0))
    above = number[tops_of(np.where(kept, np.arange(len(kept)), parent))[parent[operands]]]
    arity = np.bincount(above, minlength=number[-1] + 1)
    operands = number[operands[np.argsort(above, kind="stable")]]
    return Trees(trees.op[kept], trees.value[kept], arity, np.cumsum(arity) - arity, operands, number[trees.roots])


def _factors(trees: Trees, parent: Indices) -> tuple[Array, Mask, Mask]:
    """What each node is multiplied by in its parent, which nodes are linear, and which of those only scale."""
    op, value = trees.op, trees.value
    factor, scales = np.ones(len(op)), op == NEGATE
    factor[trees.operands[trees.first[scales]]] = -1.0
    factor[trees.operands[trees.first[op == MINUS] + 1]] = -1.0
    scaled = np.zeros(len(op), np.intp)
    scaled[scales] = trees.operands[trees.first[scales]]
    for code, side in ((TIMES, 0), (TIMES, 1), (DIVIDE, 1)):
        nodes = np.flatnonzero((op == code) & ~scales)
        number, other = trees.operands[trees.first[nodes] + side], trees.operands[trees.first[nodes] + 1 - side]
        by = value[number] if code == TIMES else 1 / value[number]
        found = (op[number] == NUMBER) & np.isfinite(by)
        factor[other[found]], factor[number[found]] = by[found], 0.0
        scales[nodes[found]], scaled[nodes[found]] = True, other[found]
    # (c*u)*v is c*(u*v), which shows a square to be one. That product may be scaled inside another in its turn, so
    # each factor is moved once, to the end of its chain.
    inside = np.flatnonzero(scales & (parent >= 0) & (op[parent] == TIMES) & ~scales[parent])
    inside = inside[factor[scaled[inside]] != 0]
    outward, moved = np.arange(len(op)), np.ones(len(op))
    outward[scaled[inside]] = parent[inside]
    np.multiply.at(moved, tops_of(outward), factor)
    return moved, scales | among(op, (PLUS, MINUS, SUM)), scales


def _placed(
    model: NlModel, parent: Indices, factor: Array, is_linear: Mask, bracket: Mask, tops: int
) -> tuple[Indices, Array, Indices, Indices]:
    """For each node: the sum that it is part of, its coefficient there, its own first sum, and how many it has."""
    trees, nodes = model.trees, len(parent)
    arity = np.where(is_linear, bracket, trees.arity)
    operand = tops + np.cumsum(arity) - arity
    above = parent[trees.operands]
    slot = np.where(bracket[above], 0, np.arange(len(above)) - trees.first[above])
    up, coefficient = np.empty(nodes, np.intp), factor.copy()  # from `nodes` on, `up` means a sum
    up[trees.operands] = np.where(arity[above] > 0, nodes + operand[above] + slot, above)
    up[trees.roots] = nodes + model.owners
    climbing = np.flatnonzero(up < nodes)
    while len(climbing):  # the stride doubles each time, so a sum nested a million deep takes twenty rounds
        reached = up[climbing]
        coefficient[climbing] *= coefficient[reached]
        up[climbing] = up[reached]
        climbing = climbing[up[climbing] < nodes]
    return up - nodes, coefficient, operand, arity
