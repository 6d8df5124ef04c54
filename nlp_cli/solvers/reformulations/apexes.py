"""Two smooth problems that stand in for one whose norms may be at their apexes.

In both, each norm is replaced by something that is never larger. So they are relaxations, and a minimum of either at
which the replacements equal the norms is a minimum of the problem itself.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.convexity import Convexity
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.norms import Norms
from nlp_cli.core.problems.problem import Problem, Rewriting
from nlp_cli.solvers.reformulations.embedding import Embedded, restricted


def smoothed(problem: Problem, norms: Norms, widths: Array) -> Problem:
    """Each |r| becomes sqrt(|r|**2 + width**2) - width."""
    inputs = norms.inputs(problem.start, widths**2, 1.0, -widths)
    return replace(
        problem,
        objective=restricted(norms.objective, inputs, problem.n),
        constraints=restricted(norms.constraints, inputs, problem.n, np.arange(problem.constraints.size)),
    ).knowing(norms=None, switches=None, squares=None, formula=None)


class _Helpers(Function):
    """The values of a faceted problem's helper variables, those of abs and max first."""

    def __init__(self, problem: Problem, norms: Norms, at_apex: Mask, scales: Array) -> None:
        self.problem, self.norms, self.at_apex, self.scales = problem, norms, at_apex, scales
        self.size = problem.n - problem.declared + int(at_apex.sum() + 2 * at_apex[norms.owner].sum())

    def values(self, x: Array) -> Array:
        problem, norms, x = self.problem, self.norms, x[: self.problem.n]
        components = norms.components(x)
        parts = (components / self.scales[norms.owner])[self.at_apex[norms.owner]]
        earlier = problem.rewriting.helpers.values(x) if problem.rewriting else np.zeros(0)
        return np.concatenate((earlier, norms.lengths(components)[self.at_apex], parts.clip(0), (-parts).clip(0)))


def faceted(problem: Problem, norms: Norms, at_apex: Mask, subgradients: Array, scales: Array) -> Problem:
    """Each |r| that is `at_apex`, of k components, becomes u.r + (1 - |u|)*sum(abs(r))/sqrt(k), for its subgradient u.

    That pyramid's subdifferential at r = 0 contains all vectors near u, so a solver finds the apex exactly, and
    ordinary multipliers show that it is a minimum. The further variables are each such norm's value, and then the
    positive and the negative parts of its components, in the norm's `scales`. Their start only shows their sizes:
    `starting_at` gives them feasible values.
    """
    n, m, count = problem.n, problem.constraints.size, int(at_apex.sum())
    parts = np.flatnonzero(at_apex[norms.owner])
    owner, k = norms.owner[parts], len(parts)
    spread = ((1 - norms.lengths(subgradients)) / np.sqrt(np.bincount(norms.owner, minlength=len(at_apex))))[owner]
    total, own, value_rows = n + count + 2 * k, m + np.arange(k), m + k + (np.cumsum(at_apex) - 1)[owner]
    positive, negative = n + count + np.arange(k), n + count + k + np.arange(k)
    blocks: tuple[tuple[Array, Array, Array], ...] = (
        (own, positive, -np.ones(k)),
        (own, negative, np.ones(k)),
        (m + k + np.arange(count), n + np.arange(count), -1 / scales[at_apex]),
        (value_rows, positive, spread + subgradients[parts]),
        (value_rows, negative, spread - subgradients[parts]),
    )
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    linear = Triplets(rows, columns, values, (m + k + count, total))
    inputs = norms.inputs(problem.start, 1.0 * at_apex, 1.0 * ~at_apex, 0.0)
    places = np.append(np.arange(n), n + 2 * len(at_apex) + np.flatnonzero(at_apex))
    helpers = _Helpers(problem, norms, at_apex, scales)
    written = problem.rewriting or Rewriting(
        np.arange(m), problem.constraints, problem.constraint_lower, problem.constraint_upper, helpers
    )
    factors = np.append(np.ones(m), 1 / scales[owner])
    return replace(
        problem,
        start=np.concatenate((problem.start, -scales[at_apex], np.full(k, 2.0), np.ones(k))),
        lower=np.concatenate((problem.lower, np.full(count, -np.inf), np.zeros(2 * k))),
        upper=np.append(problem.upper, np.full(count + 2 * k, np.inf)),
        objective=Embedded(norms.objective, inputs, places=places),
        constraints=Embedded(
            norms.constraints, inputs, np.append(np.arange(m), m + parts), factors, 0.0, linear, places
        ),
        constraint_lower=np.append(problem.constraint_lower, np.zeros(k + count)),
        constraint_upper=np.append(problem.constraint_upper, np.zeros(k + count)),
        linear=np.concatenate((problem.linear, norms.linear[parts], np.ones(count, bool))),
        residuals=problem.residuals and Embedded(problem.residuals, problem.start),
        rewriting=written._replace(
            owner=np.append(written.owner, np.full(k + count, -1)),
            constraints=Embedded(written.constraints, problem.start),
            helpers=helpers,
        ),
    ).knowing(
        convex=problem.structure.convex and Convexity(problem.structure.convex(), False, False),
        transcendental=None
        if problem.structure.transcendental is None
        else np.pad(problem.structure.transcendental, (0, total - n)),
        norms=None,
        switches=None,
        squares=None,
        formula=None,
        typical=None,
    )
