"""Branch and bound on the discrete variables alone, over local solves (Dakin, 1965; Gupta and Ravindran, 1985).

It finds points while SCIP bounds, and stands in for SCIP where a function cannot be passed. A node is dropped soundly
by interval bounds, or by its relaxation if the problem is convex. Dropping it on any other ground ends the proof.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Status
from nlp_cli.driver.proving.incumbent import Found, Incumbent

_WHOLE = 1e-7  # of the step between two values: a relaxed variable so near one of them has it
_MARGIN = 1e-9  # relative; interval bounds are not rounded outward
_EVALUATED, _SOLVED = 100_000, 200  # combinations that are all tried: with no continuous variable, and with some


class _Node(NamedTuple):
    bound: float
    order: int
    lower: Array
    upper: Array
    start: Array


class Tree:
    """`alone` is False beside SCIP, where it only has to be quick."""

    def __init__(self, incumbent: Incumbent, lower: Array, upper: Array, alone: bool) -> None:
        assert incumbent.problem.discrete
        self.incumbent, self.problem, self.discrete = incumbent, incumbent.problem, incumbent.problem.discrete
        self.alone, self.is_sound, self.nodes = alone, True, 0
        self._order, self._dropped = count(), np.inf
        self._open = [_Node(-np.inf, 0, lower, upper, self.problem.start)]
        self._is_pure = not np.delete(lower < upper, self.discrete.variables)[: self.problem.declared].any()
        combinations = self.discrete.counts(lower, upper).prod()
        self.enumerates = alone and combinations <= (_EVALUATED if self._is_pure else _SOLVED)

    @property
    def bound(self) -> float:
        """No point is better, if nothing was dropped unsoundly."""
        least = min((node.bound for node in self._open[:1]), default=np.inf)
        return min(least, self._dropped, self.incumbent.value) if self.is_sound else -np.inf

    def steps(self) -> Iterator[None]:
        """A dive from the node with the least bound to a leaf gives points early. It pauses after each node."""
        while self._open:
            children = self._branched(self._open[0])  # it stays open, and so counts in the bound, during the dive
            later: list[_Node] = []
            while children:
                yield
                later += children[1:]
                children = self._branched(children[0])
            heapq.heappop(self._open)
            for node in later:
                heapq.heappush(self._open, node)
            yield

    def _branched(self, node: _Node) -> list[_Node]:
        """Its children, the more promising first."""
        incumbent, discrete, (bound, _, lower, upper, x) = self.incumbent, self.discrete, node
        self.nodes += 1
        incumbent.monitor.check_time()
        posed = replace(self.problem, lower=lower, upper=upper, discrete=None).starting_at(self.problem.start)
        if bound >= incumbent.value or _least(posed) >= incumbent.value:
            return []
        counts, x = discrete.counts(lower, upper), posed.starting_at(x).start
        if (counts == 1).all():
            found = incumbent.settle(x, False, self.alone and not self._is_pure)
            self.is_sound &= (self._is_pure and posed.n == posed.declared) or self._bounds(found)
            return []
        if not self.enumerates or self.problem.is_convex:
            found = incumbent.solved(posed, x, self.alone and self.problem.is_convex)
            if found and found.attempt.status is not Status.UNBOUNDED:
                bound = max(bound, found.value) if self._bounds(found) else bound
                x = found.x if found.value < np.inf else x
            distances = self._distances(x, counts)
            if found and found.value < np.inf and (distances.max() <= _WHOLE or self.nodes == 1):
                incumbent.settle(x, distances.max() <= _WHOLE)
            margin = found.attempt.verdict.margin if found else 0.0
            if not found or (found.value + margin >= incumbent.value and found.attempt.status is not Status.UNBOUNDED):
                if self._bounds(found):
                    self._dropped = min(self._dropped, bound)
                    return []
                if not self.enumerates:
                    self.is_sound = False
                    return []
            j = int(distances.argmax())
            place = x[j]
        else:
            j = int(counts.argmax())
            place = (lower[j] + upper[j]) / 2
        at = np.where(np.arange(len(x)) == j, place, x)
        below = min(discrete.floor(at)[j], discrete.beside(j, upper[j], -1))
        above, first, second = discrete.beside(j, below, 1), upper.copy(), lower.copy()
        first[j], second[j] = below, above
        boxes = [(lower, first), (second, upper)][:: 1 if place - below <= above - place else -1]
        return [_Node(bound, -next(self._order) - 1, *box, x) for box in boxes]

    def _bounds(self, found: Found | None) -> bool:
        """Whether a local solve has settled its whole node: by a global optimum, or by a proved conflict."""
        return bool(
            found and (found.is_proved_infeasible or (found.is_verified and found.attempt.verdict.proved_global))
        )

    def _distances(self, x: Array, counts: Array) -> Array:
        """How far each variable is from its nearest value, in steps; -1 if it cannot be branched on."""
        below, above = self.discrete.floor(x), self.discrete.ceil(x)
        return np.where(
            counts > 1, np.nan_to_num(np.minimum(x - below, above - x) / (above - below), False, 0, 0, 0), -1
        )


def _least(posed: Problem) -> float:
    """A lower bound on the objective by intervals; infinite if they show that some constraint cannot hold."""
    box = posed.lower, posed.upper
    if posed.constraints.size and (ranges := posed.constraints.value_range(*box)):
        (low, high), lower, upper = ranges, posed.constraint_lower, posed.constraint_upper
        slack = _MARGIN * np.nan_to_num(abs(posed.constraints.jacobian(posed.start)) @ np.abs(posed.start), nan=np.inf)
        if ((low - _MARGIN * np.abs(low) - slack > upper) | (high + _MARGIN * np.abs(high) + slack < lower)).any():
            return np.inf
    if not (ranges := posed.objective.value_range(*box)):
        return -np.inf
    least = float(ranges[0].sum() if posed.vector else ranges[0].max())
    return -np.inf if np.isnan(least) else least - _MARGIN * abs(least) if np.isfinite(least) else least


def descend(incumbent: Incumbent) -> Iterator[None]:
    """Move one discrete variable at a time to its next value, until no such step improves the best point."""
    problem, value = incumbent.problem, np.inf
    assert problem.discrete
    while incumbent.lowest and incumbent.value < value:
        value = incumbent.value
        for j in problem.discrete.variables.tolist():
            for way in (-1, 1):
                x = incumbent.lowest.x.copy()
                x[j] = problem.discrete.beside(j, x[j], way)
                if problem.lower[j] <= x[j] <= problem.upper[j] and np.isfinite(x[j]):
                    incumbent.explore(x)
                    yield
