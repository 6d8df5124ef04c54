"""Our own search for the best point: beside SCIP, or alone where SCIP has left no proof."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from nlp_cli.core.results.result import Status
from nlp_cli.driver.proving.edges import lowest_edge
from nlp_cli.driver.proving.incumbent import Found, fixed_at
from nlp_cli.driver.proving.region import Region
from nlp_cli.driver.proving.state import State
from nlp_cli.driver.proving.tree import Tree, descend

CHECKS = 4  # steps that test even the quickest proof
_STARTS = 100  # when there is no bound to wait for
_NODES = 20_000  # of our own tree, without a time limit
_ON_THE_WAY = 1e3  # in a variable's magnitudes: far enough out to show a trend, and not so far that it is lost


class Search:
    def __init__(self, state: State, region: Region) -> None:
        self.state, self.region, self.incumbent, self.problem = state, region, state.incumbent, region.problem
        self._looked_from: Found | None = None
        problem = self.problem
        chosen = problem.discrete.variables if problem.discrete else np.zeros(0, np.intp)
        may_hop = np.delete(region.lower < region.upper, chosen)[: problem.declared].any() and not problem.is_convex
        self._hops = self._hopping() if may_hop else iter(())
        tree = problem.discrete and Tree(self.incumbent, region.lower, region.upper, alone=False)
        self._nodes = tree.steps() if tree else iter(())

    def step(self) -> bool:
        """A node of our own tree, and a local solve from a random start. False if neither is left to do."""
        return [next(source, False) for source in (self._nodes, self._hops)] != [False, False]

    def _hopping(self) -> Iterator[None]:
        """Anywhere, until there is a feasible point; then hops of several lengths from the best (basin hopping)."""
        incumbent, problem = self.incumbent, self.problem
        while not incumbent.lowest:
            incumbent.explore(self.region.anywhere(problem.start))
            yield
        for share, way in self.region.moves():
            x = self.region.moved(centre := incumbent.lowest.x, share, way)
            if problem.discrete:
                x[problem.discrete.variables] = centre[problem.discrete.variables]
            incumbent.explore(x)
            yield

    def look_at_edges(self) -> None:
        """Once for each best point."""
        problem, incumbent, best = self.problem, self.incumbent, self.incumbent.best
        if not best or best is self._looked_from:
            return
        self._looked_from, edge = best, lowest_edge(problem, best.x, best.value)
        self.state.endless = edge if edge and edge.is_endless else None
        if not (edge and (edge.is_endless or incumbent.promises(edge.x))):
            return
        posed, reach = fixed_at(problem, best.x), _ON_THE_WAY * self.region.sizes
        if edge.is_endless:
            free = np.arange(problem.n) == edge.variable
            lower, upper = np.where(free, [problem.lower, problem.upper], [posed.lower, posed.upper])
            posed = replace(posed, lower=lower, upper=upper)
        else:
            incumbent.settle(edge.x, is_near=False)
        x = np.clip(edge.x, best.x - reach, best.x + reach)
        x = x if np.any(x != edge.x) else edge.x + (best.x - edge.x) / _ON_THE_WAY**2
        incumbent.seconds = np.inf
        found = incumbent.solved(posed, posed.starting_at(x).start)
        if found and found.attempt.status is Status.UNBOUNDED:
            incumbent.keep(found)

    def finish(self) -> None:
        """To its end, with no SCIP beside it."""
        problem, incumbent, state, options = self.problem, self.incumbent, self.state, self.incumbent.options
        incumbent.seconds, incumbent.insists = np.inf, True
        most = None if options.time_limit else _NODES
        if incumbent.best and not incumbent.best.is_verified:
            incumbent.settle(incumbent.best.x, thorough=True)
        if problem.discrete and not (state.is_proved or state.ending) and state.bound == -np.inf:
            tree = Tree(incumbent, self.region.lower, self.region.upper, alone=True)
            state.is_spent = not self._follow(tree.steps(), None if tree.enumerates else most, tree)
            if tree.bound == np.inf:
                return
        if problem.discrete and not state.is_proved:
            state.is_spent |= not self._follow(descend(incumbent), _STARTS if state.ending else most)
        if not state.is_proved:
            self._follow(self._hops, CHECKS if state.is_closed else options.starts or _STARTS)
        if not state.is_proved:  # a weak optimum stands only if no lower point is found beside it
            state.last = incumbent.settle(incumbent.best.x if incumbent.best else problem.start, thorough=True)
            if state.last and not state.last.is_verified:
                incumbent.verified = None

    def _follow(self, steps: Iterator[None], most: int | None, tree: Tree | None = None) -> bool:
        """Whether they came to their end, or need not."""
        state, nodes = self.state, self.state.nodes
        for _ in islice(steps, most):
            if tree:
                state.nodes, state.own_bound = nodes + tree.nodes, tree.bound
            self.look_at_edges()
            state.tell()
            if self.incumbent.unbounded or state.endless or (state.is_proved and not tree):
                return True
        return next(steps, False) is False
