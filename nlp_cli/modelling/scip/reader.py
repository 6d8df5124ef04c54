"""The graph into SCIP's model, one member of a family at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.operators import ALL, OPERATORS
from nlp_cli.modelling.passes.formulas import MOST_OPERATIONS
from nlp_cli.modelling.scip.builder import ALWAYS, Builder, Impassable
from nlp_cli.modelling.scip.functions import written
from nlp_cli.modelling.scip.job import Job
from nlp_cli.modelling.scip.sums import Sum, combined, common_choice

_SPREAD = 1e4  # between a table's entries; beyond it, the integrality tolerance would swamp the least


def read(model: Any, job: Job, clears_poles: bool = False) -> tuple[Builder, float]:
    """With a lower bound on the objective by intervals, which is known before SCIP has any."""
    if (expressions := job.formulas()) is None:
        raise Impassable(f"SCIP is given no problem of more than {MOST_OPERATIONS:,} operations")
    builder = Builder(model, job, clears_poles)
    reader = _Reader(builder)
    limits = zip(job.constraint_lower.tolist(), job.constraint_upper.tolist(), strict=True)
    for member, span in zip(_members(expressions.constraints), limits, strict=True):
        if span != ALL:
            builder.require(reader.value(*member), *span)
    if job.scale is None:
        return builder, -math.inf
    pieces = [reader.value(*member) for member in _members(expressions.objective)]
    terms = [(1.0, piece) for piece in (pieces if job.vector else [_above(builder, pieces, job.scale)])]
    for weight, member in zip(() if job.weights is None else job.weights, _members(expressions.residuals), strict=True):
        residual = weight * reader.value(*member)
        terms.append((1.0, _above(builder, [residual, -residual], job.scale)))
    model.setObjective(builder.expression(_above(builder, [combined(terms)], job.scale), job.scale))
    lows = [float(piece.range.low) for piece in pieces]
    return builder, sum(lows) if job.vector else max(lows)


def _members(outputs: list[Output]) -> Iterator[tuple[Node, int]]:
    return ((node, k) for node, size in outputs for k in range(1 if size is None else size))


def _above(builder: Builder, pieces: list[Sum], scale: float) -> Sum:
    """The largest of these, for an objective, which SCIP wants linear: an epigraph variable if need be."""
    if len(pieces) == 1 and not pieces[0].operations and math.isfinite(pieces[0].constant):
        return pieces[0]
    top = builder.new(lambda: max(piece.value for piece in pieces), ALL, scale, scale=scale)
    for piece in pieces:
        builder.require(piece - top, high=0.0, divisor=scale)
    return top


class _Reader:
    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self._known: dict[tuple[Node, int, tuple[Sum, ...]], Sum] = {}
        self._groups = cache(_groups)

    def value(self, node: Node, k: int) -> Sum:
        """Member k of a node, within the builder's current case."""
        builder, k = self.builder, 0 if node.size is None else k
        cases, guarded = builder.cases, builder.guarded
        if (node, k, ()) in self._known:
            return self._known[node, k, ()]
        if (node, k, cases) in self._known:
            builder.guarded += 1
            return self._known[node, k, cases]
        found = self._read(node, k)
        self._known[node, k, cases if builder.guarded > guarded else ()] = found
        return found

    def _read(self, node: Node, k: int) -> Sum:
        builder, data = self.builder, node.data
        if node.op in ("const", "var", "take"):
            datum = data if node.size is None else data[k]
            if node.op == "const":
                return Sum.of(datum)
            return builder.variables[datum] if node.op == "var" else self.value(node.args[0], int(datum))
        if node.op == "matrix":
            return written(data.name, builder)
        if node.op in ("total", "peak", "summit"):
            parts = [self.value(node.args[0], member) for member in self._groups(node)[k]]
            return combined([(1.0, part) for part in parts]) if node.op == "total" else builder.largest(parts)
        if node.op == "call" and data == "where":
            test = self.value(node.args[0], k)
            cases = [self._case(held, branch, k) for held, branch in zip((test, 1 - test), node.args[1:], strict=True)]
            return self._applied(OPERATORS[data].on_arrays, partial(written, data, builder), [test, *cases], True)
        operands = [self.value(arg, k) for arg in node.args]
        match node.op:
            case "lin":
                return combined([*zip(data[0], operands, strict=True), (data[1], ALWAYS)])
            case "mul":
                return self._applied(np.multiply, builder.product, operands)
            case "div":
                inverse = self._applied(np.reciprocal, lambda u: builder.power(u, -1.0), operands[1:])
                return self._applied(np.multiply, builder.product, [operands[0], inverse])
            case "powc":
                return self._applied(lambda u: np.power(u, data), lambda u: builder.power(u, data), operands)
            case "call":
                entry = OPERATORS[data]
                return self._applied(entry.on_arrays, partial(written, data, builder), operands, entry.jumps)
        return written(node.op, builder)

    def _case(self, test: Sum, branch: Node, k: int) -> Sum:
        """A branch's value. One that has none, as when no condition holds, must not be taken."""
        if test.range.high <= 0:
            return Sum.of(0.0)
        with self.builder.case(test):
            found = self.value(branch, k)
        if math.isfinite(found.constant):
            return found
        self.builder.forbid(test)
        return Sum.of(0.0)

    def _applied(
        self, function: Callable[..., Any], rule: Callable[..., Sum], operands: list[Sum], jumps: bool = False
    ) -> Sum:
        """By its rule; or, if it depends on one discrete variable, by a table of its values. That is exact at a jump,
        needs no rule, and costs a catalogue no further variables."""
        if not any(u.terms for u in operands):
            return Sum.of(function(*(u.value for u in operands)))
        if not all(math.isfinite(u.constant) for u in operands):
            raise Impassable("SCIP takes no infinite number inside a formula")
        if not (choice := common_choice(operands)):
            return rule(*operands)
        table = function(*(np.broadcast_to(u.table, choice.values.shape) for u in operands))
        sizes = np.abs(table[table != 0])
        is_even = sizes.max(initial=0.0) <= _SPREAD * sizes.min(initial=np.inf)
        if not (jumps or (is_even and not choice.variable.step)) and np.isfinite(table).all():
            try:
                return rule(*operands).tabulated(choice, table)
            except Impassable:
                pass
        return self.builder.lookup(choice, table)


def _groups(node: Node) -> list[list[int]]:
    """The members of its operand that each member of a total or a peak runs over."""
    groups: list[list[int]] = [[] for _ in range(node.size or 1)]
    for member, group in enumerate(node.data.index.tolist() if node.data else [0] * (node.args[0].size or 1)):
        groups[group].append(member)
    return groups
