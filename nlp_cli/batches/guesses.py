"""Starts for the points of a fine sweep, interpolated between the optima at some of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, largest
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome, Result

_REACH = 3  # anchors on each side. Through six, a smooth path is found so nearly that one Newton step ends the solve.
_STILL = 1e-6  # of a variable: less movement than this is the solver's error


class Span(NamedTuple):
    """The optimum's path from one anchor to the next."""

    stencil: (
        Array  # a row for each anchor nearby: x, then the multipliers of the bounds, the pieces and the constraints
    )
    left: Array
    right: Array
    widths: Array  # how far each variable moves over the whole sweep


class Guess(NamedTuple):
    """A point `share` of the way along a span. `weights` are those of the stencil's rows."""

    span: Span
    share: float
    weights: Array

    def outcome(self, problem: Problem) -> Outcome | None:
        """None if the problem has another shape than at the anchors."""
        n, pieces, found = problem.n, problem.objective.size, self.weights @ self.span.stencil
        if (len(self.span.left), len(found)) != (n, 2 * n + pieces + problem.constraints.size):
            return None
        multipliers = Multipliers(found[2 * n : 2 * n + pieces], found[2 * n + pieces :], found[n : 2 * n])
        return Outcome(found[:n], multipliers=multipliers)

    def is_borne_out(self, result: Result) -> bool:
        """Whether the optimum follows one path along the span. If it jumps from one valley to another, the point
        found is at least share*(1 - share) of the jump from the chord, and the file's own start must decide."""
        if not (result.success and result.primal_dual):
            return False
        _, left, right, widths = self.span
        jump = (right - left) / widths
        distance = largest((result.primal_dual[0] - left) / widths - self.share * jump)
        return distance <= self.share * (1 - self.share) * largest(jump) / 2 + np.sqrt(EPSILON)


def guesses(values: Array, anchors: Mapping[int, Result]) -> Iterator[tuple[int, Guess]]:
    """`values` are the parameter's, in order, and `anchors` are the results at some positions among them."""
    solved = {k: result.primal_dual for k, result in anchors.items() if result.success and result.primal_dual}
    packed = {k: np.concatenate((x, y.bounds, y.pieces, y.constraints)) for k, (x, y) in solved.items()}
    packed = {k: row for k, row in packed.items() if np.isfinite(row).all()}  # an infinite derivative has no neighbours
    if len({(len(solved[k][0]), len(row)) for k, row in packed.items()}) != 1:
        return  # the parameter changes the model's shape
    optima, order = np.array([solved[k][0] for k in packed]), list(anchors)
    widths = np.maximum(np.ptp(optima, axis=0), _STILL * np.abs(optima).max(axis=0)) + np.finfo(float).tiny
    active_sets = {k: (row[optima.shape[1] :] != 0).tobytes() for k, row in packed.items()}
    for place, (left, right) in enumerate(pairwise(order)):
        if left in packed and right in packed:
            nearby = order[max(place + 1 - _REACH, 0) : place + 1 + _REACH]
            used = [
                k for k in nearby if k in (left, right) or active_sets.get(k) == active_sets[left] == active_sets[right]
            ]
            span = Span(np.array([packed[k] for k in used]), solved[left][0], solved[right][0], widths)
            shares = (values[left + 1 : right] - values[left]) / (values[right] - values[left])
            nodes = (values[used] - values[left]) / (values[right] - values[left])
            for k, (share, weights) in enumerate(zip(shares.tolist(), _lagrange(nodes, shares), strict=True), left + 1):
                yield k, Guess(span, share, weights)


def _lagrange(nodes: Array, points: Array) -> Array:
    """For each point, the weight of each node's value in the polynomial through them all (barycentric form)."""
    terms = 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1) / (points[:, None] - nodes)
    return terms / terms.sum(axis=1, keepdims=True)
