"""Finding the Euclidean norms that stand in a convex position, where a smaller one is never worse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, TooLarge, Value, spread
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.algebra.terms import Parts, all_terms, operation, whole
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.norms import Norms
from nlp_cli.modelling.fitting.squares import sum_of_squares
from nlp_cli.modelling.passes.formulation import Block
from nlp_cli.modelling.passes.kinks import trends


class _Norm(NamedTuple):
    squares: Parts
    pointed: Mask


@np.errstate(all="ignore")
def exposed(graph: Graph, objective: list[Output], blocks: list[Block], lower: Array, upper: Array) -> Norms | None:
    """None if there are no such norms, or the problem is a fit."""
    wanted = [(value, 1) for value, _ in objective]
    wanted += [(block.value, int(np.isinf(block.lower).all()) - int(np.isinf(block.upper).all())) for block in blocks]
    places, ranges = _convex_places(wanted), Ranges(lower, upper)
    roots = [node for node, want in places if want > 0 and is_root(node)]
    is_one = not blocks and len(objective) == 1 and objective[0][1] is None
    if not roots or (is_one and sum_of_squares(objective[0][0])):
        return None
    if not (found := {node: norm for node in roots if (norm := _as_norm(node, ranges))}):
        return None
    pointed = np.concatenate([norm.pointed for norm in found.values()])
    n, count, first = len(lower), len(pointed), 0
    replaced: dict[tuple[Value, int], Value] = {}
    components: list[Output] = []
    owners, degrees = [], []
    for node, norm in found.items():
        own = first if node.size is None else first + np.arange(node.size)
        pad, kept, added = (graph.variable(n + k * count + own) for k in range(3))
        replaced[node, 1] = kept * graph.call("sqrt", node.args[0] + pad) + added
        for square, terms in norm.squares:
            if node.size is None and len(terms.entries) == 1:  # so that a scalar model's code stays scalar
                components.append((graph.take(square.args[0], terms.entries[0]) * terms.weights[0] ** 0.5, None))
            else:
                components.append((graph.take(square.args[0], terms.entries) * terms.weights**0.5, len(terms.entries)))
            owners.append(first + terms.owner)
            degrees.append(spread(square.args[0].degree, len(terms.owner)))
        first += len(norm.pointed)
    for node, want in places:
        parts = list(zip(node.operands, node.args, (want * trend for trend in trends(node)), strict=True))
        if (node, want) not in replaced and any(part[1:] in replaced for part in parts):
            replaced[node, want] = graph.rebuilt(node, [replaced.get(part[1:], part[0]) for part in parts])
    values = [replaced.get(pair, pair[0]) if isinstance(pair[0], Node) else pair[0] for pair in wanted]
    outputs = list(zip(values, [size for _, size in objective] + [block.size for block in blocks], strict=True))
    return Norms(
        compile_function(graph, outputs[: len(objective)], n + 3 * count),
        compile_function(graph, outputs[len(objective) :] + components, n + 3 * count),
        np.concatenate(owners),
        np.concatenate(degrees) < 2,
        pointed,
    )


def is_root(node: Node) -> bool:
    """Whether it is the square root of something nonlinear, as a norm is."""
    return operation(node) == "sqrt" and node.args[0].degree > 1


def _convex_places(wanted: list[tuple[Value, int]]) -> list[tuple[Node, int]]:
    """The nodes that should be small (1) or large (-1), operands first."""
    pending = [(value, want) for value, want in wanted if isinstance(value, Node) and value.degree > 1 and want]
    places = set(pending)
    while pending:
        node, want = pending.pop()
        for arg, trend in zip(node.args, trends(node), strict=True):
            if arg.degree > 1 and trend and (arg, want * trend) not in places:
                places.add((arg, want * trend))
                pending.append((arg, want * trend))
    return sorted(places, key=lambda place: (place[0].id, place[1]))


def _as_norm(node: Node, ranges: Ranges) -> _Norm | None:
    """If this root is that of a sum of squares that could all vanish within the bounds."""
    try:
        squares, constants = all_terms([(node.args[0], whole(node))], node.size or 1)
    except TooLarge:
        return None
    if not all(square.op == "powc" and square.data == 2 and terms.weights.min() > 0 for square, terms in squares):
        return None
    pointed = (constants == 0) & (ranges[node.args[0]].low <= 0)
    kept = [(square, terms.where(pointed[terms.owner])) for square, terms in squares]
    kept = [(square, terms) for square, terms in kept if len(terms.entries)]
    return _Norm(kept, pointed) if kept else None
