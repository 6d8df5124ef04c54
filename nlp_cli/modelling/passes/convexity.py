"""What the expression graph proves about a whole problem, as the solvers see it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.convexity.composition import is_convex
from nlp_cli.algebra.convexity.quadratics import is_product
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import NeedsValue, Node, TooLarge
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.algebra.terms import Terms, nonlinear_terms, whole
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.convexity import INFINITE, Convexity
from nlp_cli.modelling.fitting.copies import recorded, replayed
from nlp_cli.modelling.passes.formulation import Block


class GraphConvexity(Convexity):
    """Each proof is tried when it is first asked for. A pickled copy holds the answers, and no graph."""

    def __init__(
        self, objective: list[Output], residuals: list[Output], constraints: list[Block], lower: Array, upper: Array
    ) -> None:
        self._pieces = sum(1 if size is None else size for _, size in objective)
        self._objective, self._residuals = _nonlinear(objective), _nonlinear(residuals)
        self._curved = [block for block in constraints if isinstance(block.value, Node) and block.value.degree > 1]
        box = np.where(lower > -INFINITE, lower, -np.inf), np.where(upper < INFINITE, upper, np.inf)
        self._box, self.whole_needs, self.constraints_need = box, np.zeros(len(lower), bool), np.zeros(len(lower), bool)

    def __reduce__(self) -> tuple[Any, ...]:
        return Convexity, (self(), self.constraints, self.quadratic, self.whole_needs, self.constraints_need)

    def with_parameters(self, values: Array) -> Convexity:
        """A proof that asks for no parameter's value holds for all. Any other is made again, with the values put in."""
        if self._holds_for_all:
            return self
        other = object.__new__(GraphConvexity)
        other.__dict__ = {"_pieces": self._pieces, "_box": self._box}
        other.whole_needs = other.constraints_need = np.zeros(len(self._box[0]), bool)
        parts = (self._objective, self._residuals, [block.value for block in self._curved])
        copies = iter(replayed(recorded([(node, None) for part in parts for node in part], values)))
        other._objective, other._residuals, curved = ([next(copies)[0] for _ in part] for part in parts)
        other._curved = [block._replace(value=value) for block, value in zip(self._curved, curved, strict=True)]
        return other

    @cached_property
    def _holds_for_all(self) -> bool:
        try:
            return None not in (self.whole, self.quadratic)
        except NeedsValue:
            return False

    @cached_property
    def constraints(self) -> bool:  # type: ignore[override]
        if any(
            np.isfinite(block.upper - block.lower).any() for block in self._curved
        ):  # a curved constraint with two limits
            return False
        claims = []
        for block in self._curved:
            above, below = np.flatnonzero(block.upper < np.inf), np.flatnonzero(block.lower > -np.inf)
            entries = np.append(above, below)
            claims.append((block.value, Terms(entries, entries, np.repeat([1.0, -1.0], [len(above), len(below)]))))
        proved = is_convex(claims, ranges := Ranges(*self._box))
        self.constraints_need = ranges.consulted
        return proved

    @cached_property
    def whole(self) -> bool:  # type: ignore[override]
        if not self.constraints:
            return False
        ranges, claims = Ranges(*self._box), [(node, whole(node)) for node in self._objective]
        for node in self._residuals:
            with np.errstate(all="ignore"):
                signs = ranges.signs(node, terms := whole(node))
            if not signs.all():
                return False
            claims.append((node, terms.times(signs)))
        proved = is_convex(claims, ranges)
        self.whole_needs = ranges.consulted | self.constraints_need
        return proved

    @cached_property
    def quadratic(self) -> bool:  # type: ignore[override]
        if self._curved or self._residuals or (self._objective and self._pieces > 1):
            return False
        try:
            return all(
                is_product(node) for node, _ in nonlinear_terms([(node, whole(node)) for node in self._objective])
            )
        except TooLarge:
            return False


def _nonlinear(outputs: list[Output]) -> list[Node]:
    return [value for value, _ in outputs if isinstance(value, Node) and value.degree > 1]
