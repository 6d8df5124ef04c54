"""How far a proof has come. Values are those of the minimisation."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass

from nlp_cli.checker.infeasibility import Members
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running.events import Bounds
from nlp_cli.driver.proving.edges import Edge
from nlp_cli.driver.proving.gap import Gap
from nlp_cli.driver.proving.incumbent import Found, Incumbent

_HISTORY = 400  # entries, beyond which every other one is dropped


@dataclass(eq=False)
class State:
    incumbent: Incumbent
    gap: Gap
    bound: float = -math.inf  # SCIP's
    own_bound: float = -math.inf  # that of our own tree
    nodes: int = 0
    history: tuple[Bounds, ...] = ()
    obstacle: str = ""  # why SCIP gave no bound
    ending: str = ""  # infeasible or unbounded, if SCIP found so
    local: Found | None = None  # a local solve that settles the whole problem
    last: Found | None = None  # the last local solve, which explains a failure
    conflict: Members | None = None
    near: Array | None = None  # the point to show with it
    endless: Edge | None = None  # the best point is beaten as an integer goes to infinity
    is_spent: bool = False  # our own search ended at its limit

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.incumbent.monitor.clock.began

    @property
    def least(self) -> float:
        """The lowest value of any feasible point seen."""
        return min(self.incumbent.value, self.endless.value if self.endless else math.inf)

    @property
    def trusted(self) -> float:
        """The best bound that no point refutes."""
        bounds = [bound for bound in (self.bound, self.own_bound) if not self.gap.is_beaten(self.least, bound)]
        return min(max(bounds, default=-math.inf), self.least)

    @property
    def is_closed(self) -> bool:
        """Whether nothing better is left to find."""
        return bool(self.incumbent.unbounded) or self.gap.is_closed(self.least, self.trusted)

    @property
    def is_proved(self) -> bool:
        """Whether the checker has passed a point that closes the gap, or has shown that there is no bound."""
        found = self.incumbent.verified
        return bool(self.incumbent.unbounded or (found and self.gap.is_closed(found.value, self.trusted)))

    def bounds(self, best: float) -> Bounds:
        sign, bound = self.incumbent.problem.statement.sign, self.trusted
        values = sign * best + 0.0, sign * bound + 0.0, self.gap.between(best, bound)
        return Bounds(self.elapsed, self.nodes, *(value if math.isfinite(value) else None for value in values))

    def tell(self) -> None:
        now = self.bounds(self.incumbent.value)
        if not self.history or self.history[-1][2:] != now[2:]:
            self.history = (*self.history[:: 1 + (len(self.history) >= _HISTORY)], now)
        self.incumbent.monitor.emit(now)
