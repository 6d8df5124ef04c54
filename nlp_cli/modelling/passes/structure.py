"""A Formulation into the Problem that solvers see: its structure is found, and its functions are compiled."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, ordered, spread, varies
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem, Rewriting, Structure
from nlp_cli.core.problems.statement import Statement
from nlp_cli.modelling.fitting.recognition import recognised
from nlp_cli.modelling.passes import kinks
from nlp_cli.modelling.passes.convexity import GraphConvexity
from nlp_cli.modelling.passes.formulas import Expressions, Formulas
from nlp_cli.modelling.passes.formulation import Block, Formulation, numbered
from nlp_cli.modelling.passes.norms import exposed, is_root
from nlp_cli.modelling.passes.switches import opened


class Assembled(NamedTuple):
    problem: Problem
    nodes: list[Node]  # all that the solvers' functions are made of
    kinks: list[Node]  # those that could not be rewritten
    absolute: list[Any]  # the objective's sums of absolute values: (weights, the abs node, its size)
    residuals: list[Output]  # their arguments


def assemble(given: Formulation) -> Assembled:
    graph, start, lower, upper, written = given.graph, given.start, given.lower, given.upper, given.constraints
    sign, (value, size) = -1.0 if given.maximize else 1.0, given.objective
    if graph.has_tables and isinstance(value, Node) and size is None:
        from nlp_cli.modelling.passes.tables import as_maxima

        value = sign * as_maxima(sign * value, Ranges(lower, upper))
    rewriter = kinks.Rewriter(graph, len(start))
    objective: list[Output] = [(sign * value, size)]
    absolute: list[Any] = []
    if size is None:
        rest, absolute = rewriter.absolute_terms(sign * value)
        objective = [(rewriter.smoothed(rest, 1), None)] if absolute else rewriter.pieces(sign * value, None)
    residuals, weights, residual_families = _residuals(graph, absolute)
    solved, owner = _rewritten(rewriter, written)
    n, helpers = rewriter.n, rewriter.n - len(start)
    rewriting = None
    if helpers or any(a is not b for a, b in zip(solved, written, strict=False)):
        originals = compile_function(graph, _outputs(written), n)
        rewriting = Rewriting(owner, originals, *_limits(written), compile_function(graph, rewriter.helpers, n))
    degrees = [spread(block.value.degree if isinstance(block.value, Node) else 0, block.size) for block in solved]
    outputs = objective + residuals + _outputs(solved)
    nodes, left = ordered(value for value, _ in outputs), kinks.remaining(outputs)
    smooth = is_smooth(nodes, left)
    lower, upper = np.append(lower, np.full(helpers, -math.inf)), np.append(upper, np.full(helpers, math.inf))
    problem = Problem(
        np.append(start, np.zeros(helpers)),
        lower,
        upper,
        compile_function(graph, objective, n),
        compile_function(graph, _outputs(solved), n),
        *_limits(solved),
        linear=np.concatenate([[], *degrees]) < 2,
        vector=size is not None,
        residuals=compile_function(graph, residuals, n) if residuals else None,
        weights=weights,
        constant_objective=not any(varies(piece) for piece, _ in objective),
        rewriting=rewriting,
        discrete=given.discrete,
        statement=Statement(
            given.name,
            variable_families=given.variable_families,
            constraint_families=given.constraint_families,
            sign=sign,
            residual_families=residual_families,
        ),
        structure=Structure(
            smooth=smooth,
            switches=None if smooth else opened(graph, objective, _outputs(solved), residuals, n),
            transcendental=_transcendental(nodes, n),
            norms=exposed(graph, objective, solved, lower, upper) if any(map(is_root, nodes)) else None,
            convex=GraphConvexity(objective, residuals, solved, lower, upper),
            formulas=Formulas(Expressions(objective, residuals, _outputs(solved))),
        ),
    )
    problem = recognised(problem, graph, objective, residuals)
    return Assembled(problem.starting_at(start), nodes, left, absolute, residuals)


def is_smooth(nodes: list[Node], kinked: list[Node]) -> bool:
    return not (kinked or any(node.op == "call" and OPERATORS[node.data].switch and not node.is_kink for node in nodes))


def _transcendental(nodes: list[Node], n: int) -> Mask:
    """The variables that stand in a denominator, or under any function but a whole power, a kink, a jump or a case."""
    found, under = np.zeros(n, bool), set[Node]()
    for node in filter(varies, reversed(nodes)):
        smooth_call = node.op == "call" and node.data != "where" and not OPERATORS[node.data].switch
        if node.op == "var":
            found[node.data] |= node in under
        elif (
            node in under
            or smooth_call
            or node.op == "matrix"
            or (node.op == "powc" and (node.data < 0 or node.data % 1))
        ):
            under.update(node.args)
        elif node.op == "div":
            under.add(node.args[1])
    return found


def _outputs(blocks: list[Block]) -> list[Output]:
    return [(block.value, block.size) for block in blocks]


def _limits(blocks: list[Block]) -> tuple[Array, Array]:
    return np.concatenate([[], *(b.lower for b in blocks)]), np.concatenate([[], *(b.upper for b in blocks)])


def _residuals(graph: Graph, absolute: list[Any]) -> tuple[list[Output], Array | None, tuple[Family, ...]]:
    """The terms of an l1 objective that have a positive weight, numbered as they are in their sums."""
    outputs: list[Output] = []
    weights, named = [], []
    for k, (factor, node, size) in enumerate(absolute):
        kept = np.flatnonzero(spread(factor, size))
        if len(kept):
            outputs.append((graph.take(node.args[0], kept), None if size is None else len(kept)))
            weights.append(spread(factor, size)[kept])
            named.append((f"f{k + 1}" if len(absolute) > 1 or size is None else "f", size and kept[:, None] + 1))
    return outputs, np.concatenate(weights) if weights else None, numbered(named)


def _rewritten(rewriter: kinks.Rewriter, written: list[Block]) -> tuple[list[Block], Any]:
    """The constraints that solvers see, and the user's constraint that each belongs to."""
    solved: list[Block] = []
    owners: list[Any] = []
    first = 0
    for block in written:
        own = first + np.arange(len(block.lower))
        first += len(own)
        parts = [block]
        if isinstance(block.value, Node) and block.value.kinked and (block.lower < block.upper).all():
            parts = []
            for sign, limit in ((1.0, block.upper), (-1.0, block.lower)):
                for piece, size in rewriter.pieces(sign * block.value, block.size) if np.isfinite(limit).any() else ():
                    low, high = [spread(-sign * math.inf, size), spread(limit, size)][:: int(sign)]
                    parts.append(Block(block.name, sign * piece, size, low, high))
        solved += parts
        owners += [np.broadcast_to(own, part.lower.shape) for part in parts]
    for value, size in rewriter.constraints:
        solved.append(Block("", value, size, spread(-math.inf, size), spread(0.0, size)))
        owners.append(spread(-1, size))
    return solved, np.concatenate([[], *owners]).astype(np.intp)
