"""The search for a Farkas certificate: a proof that linear constraints and bounds cannot hold together.

Write each limit as g(x) <= 0. If positive weights y make the derivatives of sum(y*g) cancel and its value is positive,
no point meets them all. Derivatives must cancel to rounding in each variable, and the value must be clear of rounding.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.infeasibility import Members, by_multipliers
from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Mask, largest
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.core.problems.problem import Problem
from nlp_cli.proposer.violations import constraint_rounding
from nlp_cli.solvers.linalg.symmetric import Factor

_CANCELLED = 32 * EPSILON  # of a variable's terms
_BOUND_SHARE = 1e-4  # a derivative that leaves more of its terms than this is held by a bound, and is no solver's error
_DAMPING = 1e-10  # singular values below this count as 0, in a matrix whose rows have length 1
_SPURIOUS = 1e-3  # a weight that a correction shrinks this far was only the solver's error
_CORRECTIONS = 30
_WORK = 2_000_000  # entries that may be factored while needless members are removed; each removal costs at least
_LEAST_WORK = 3_000  # this much


def certificate(problem: Problem, x: Array, weights: Array, check_time: Callable[[], None]) -> Members | None:
    """Make a proof from rough weights, positive at upper limits. None if that fails.

    A convex constraint may stand among them, by its tangent plane at x."""
    m, values, jacobian = problem.constraints.size, problem.constraints.values(x), problem.constraints.jacobian(x)
    limits = np.where(weights > 0, problem.constraint_upper, problem.constraint_lower)
    weights = np.where(np.isfinite(limits), weights, 0.0)
    gradients = Triplets.of(jacobian)
    rows, columns, entries = (part[weights[gradients.rows] * gradients.values != 0] for part in gradients[:3])

    # The bounds follow the constraints as further members, and take up the derivatives that are left.
    left, terms = (summed(columns, part, problem.n) for part in (entries * weights[rows], abs(entries * weights[rows])))
    bounds = np.where(left < 0, problem.upper, problem.lower)
    held = np.flatnonzero(np.isfinite(bounds) & (np.abs(left) > _BOUND_SHARE * terms))
    rows, entries = np.append(rows, m + np.arange(len(held))), np.append(entries, np.ones(len(held)))
    system = _System(
        Triplets(rows, np.append(columns, held), entries, (m + len(held), problem.n)),
        np.append(values - limits, (x - bounds)[held]),
        np.append(constraint_rounding(problem, x, values, jacobian), EPSILON * np.abs(bounds[held])),
        np.append(problem.equal, (problem.lower == problem.upper)[held]),
        check_time,
    )
    proof = system.corrected(np.append(weights, -left[held]))
    if proof is None:
        return None
    proof, minimal = system.reduced(proof)
    members = by_multipliers(problem, x, proof[:m])
    return members and members._replace(minimal=minimal)


class _System(NamedTuple):
    gradients: Triplets  # members by variables
    excess: Array  # each member's value less its limit
    rounding: Array
    two_sided: Mask  # equalities, whose weights may change sign
    check_time: Callable[[], None]

    def corrected(self, y: Array) -> Array | None:
        """Weights near y that are a proof."""
        for _ in range(_CORRECTIONS):
            members, terms = self._terms(y)
            left, sizes = (summed(terms.columns, part, terms.shape[1]) for part in (terms.values, np.abs(terms.values)))
            if (np.abs(left) <= _CANCELLED * sizes).all():
                return y if y[members] @ self.excess[members] > np.abs(y[members]) @ self.rounding[members] else None
            factors = self._projected(terms, np.ones(len(members)))
            if factors is None:
                break
            y = y.copy()
            y[members] *= np.where(np.where(self.two_sided[members], abs(factors), factors) > _SPURIOUS, factors, 0.0)
        return None

    def reduced(self, y: Array) -> tuple[Array, bool]:
        """A proof with fewer members, and whether it is minimal: it is when its weights are the only ones that cancel
        (Gleeson and Ryan, 1990). Otherwise they can be changed, one way or the other, until one of them is 0."""
        random, work = np.random.default_rng(0), 0
        while work < _WORK:
            members, terms = self._terms(y)
            work += max(len(terms.values), _LEAST_WORK)
            change = self._projected(terms, random.normal(size=len(members)))
            if change is None:
                break
            change -= change.mean()
            if largest(change) < _SPURIOUS:
                return y, True
            gain = (y[members] * self.excess[members]) @ change
            change *= 1.0 if gain >= 0 else -1.0
            factors = 1 - change / change.min()
            trial = y.copy()
            trial[members] *= np.where(factors > _DAMPING, factors, 0.0)
            if (smaller := self.corrected(trial / largest(trial))) is None:
                break
            y = smaller
        return y, False

    def _terms(self, y: Array) -> tuple[Indices, Triplets]:
        """The members that have a weight, and their weighted derivatives, each variable's scaled to length 1."""
        members, values = np.flatnonzero(y), self.gradients.values * y[self.gradients.rows]
        rows, columns, values = (part[values != 0] for part in (self.gradients.rows, self.gradients.columns, values))
        used, columns = np.unique(columns, return_inverse=True)
        values = values / summed(columns, np.abs(values), len(used))[columns]  # so that the squares stay in range
        values = values / np.sqrt(summed(columns, values**2, len(used)))[columns]
        return members, Triplets(np.searchsorted(members, rows), columns, values, (len(members), len(used)))

    def _projected(self, terms: Triplets, factors: Array) -> Array | None:
        """The nearest factors, one for each member, with which the terms cancel."""
        self.check_time()
        count, width = terms.shape
        diagonal = np.arange(count + width)
        factor = Factor(count + width, np.append(count + terms.columns, diagonal), np.append(terms.rows, diagonal))
        if not factor.refactor(np.append(terms.values, np.repeat([_DAMPING, -_DAMPING], [count, width]))):
            return None
        return factors - factor.solve(np.append(np.zeros(count), terms.transposed_times(factors)))[:count]
