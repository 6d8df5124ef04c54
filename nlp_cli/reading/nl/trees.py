"""Expressions in prefix order into trees. Nothing recurses, and nothing loops over the nodes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.reading.nl import opcodes
from nlp_cli.reading.nl.header import DAMAGED
from nlp_cli.reading.nl.records import Records, runs

_ARITIES = np.array([opcodes.ARITIES.get(code, 0) for code in range(opcodes.VARIABLE + 1)])


class Trees(NamedTuple):
    """The nodes of all expressions. The operands of node i are operands[first[i] : first[i] + arity[i]]."""

    op: Indices
    value: Array  # of a number; of a variable, its index
    arity: Indices
    first: Indices
    operands: Indices
    roots: Indices


def read_trees(records: Records, heads: Indices, begins: Indices, ends: Indices, known: Indices) -> Trees:
    """The expression in records[begins[k] : ends[k]], for each k. Variable j is defined at the record known[j]."""
    records.refuse(heads, begins >= ends, "an expression is missing here")
    lines = runs(begins, ends - begins)
    is_node = records.are("nslvo")[lines]
    nodes = lines[is_node]
    records.refuse(lines, records.widths[lines] != 1, "a part of an expression is one letter and one number")
    value, letters = records.column(nodes, 0), records.letters[nodes]
    is_variable, is_operator = letters == ord("v"), letters == ord("o")
    variables = records.indices(nodes[is_variable], 0, len(known), "variable")
    records.refuse(nodes[is_variable], known[variables] > nodes[is_variable], "this is used before it is defined")
    op = np.where(is_variable, opcodes.VARIABLE, opcodes.NUMBER)
    op[is_operator] = _operators(records, nodes[is_operator])
    arity = _ARITIES[op]
    listed = arity == opcodes.LISTED
    counts = nodes[listed] + 1
    bare = np.append(records.letters == 0, False)
    records.refuse(nodes[listed], ~bare[counts], "the count of operands is missing after this")
    bare[counts] = False
    records.refuse(lines, bare[lines], "this is no part of an expression")
    arity[listed] = records.indices(counts, 0, len(nodes), "count of operands")
    records.refuse(nodes, listed & (arity == 0) & (op != opcodes.SUM), "this operator needs operands")
    arity[op == opcodes.PIECEWISE] *= 2  # it counts slopes; between them are breakpoints, and last the argument

    # Reading keeps a stack of the operands still owed: each node takes the top place, and adds one for each operand.
    roots, stops = np.searchsorted(nodes, begins), np.searchsorted(nodes, ends)
    owed = np.cumsum(arity - 1)
    after = 1 + owed - np.repeat(np.append(0, owed)[roots], stops - roots)
    records.refuse(heads, after[stops - 1] > 0, "the expression that begins here is not complete")
    records.refuse(heads, np.minimum.reduceat(after - arity, roots) < 0, "more than one expression follows this")
    # At each height of that stack, places are added and taken in turn; so sorting by height pairs them.
    height, first = after - arity + 1, np.cumsum(arity) - arity
    added = np.repeat(height + arity - 1 + first, arity) - np.arange(arity.sum())
    takers = np.delete(np.arange(len(nodes)), roots)
    operands = np.empty(len(takers), np.intp)
    operands[np.argsort(added, kind="stable")] = takers[np.argsort(height[takers], kind="stable")]
    return Trees(op, value, arity, first, operands, roots)


def _operators(records: Records, lines: Indices) -> Indices:
    codes = records.indices(lines, 0, opcodes.NUMBER, "operator")
    if (unknown := _ARITIES[codes] == 0).any():
        code, place = codes[unknown.argmax()], records.place(int(lines[unknown.argmax()]))
        if name := opcodes.REFUSED.get(code):
            raise InputError(f"the operator '{name}' is not supported", place, "nlp solves continuous problems only.")
        raise InputError(f"there is no operator number {code}", place, DAMAGED)
    return codes
