"""The constraints and bounds to blame, once SCIP has found that no point is feasible.

It is a deletion filter (Chinneck and Dravnieks, 1991) that leaves out half of them at a time.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from nlp_cli.checker.infeasibility import Members
from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.scip.job import Job

_NODES = 2000  # for each trial; without its bounds, an integer problem may never be decided
_TRIALS = 200


def narrowed(problem: Problem, job: Job, ending: Callable[[Job], str], deadline: float) -> Members:
    """`ending` has SCIP solve a job. The ends of a binary variable or of a catalogue are never to blame."""
    n, m = problem.n, problem.constraints.size
    limits = np.concatenate((problem.lower, problem.upper))
    kept = np.append(np.ones(m, bool), np.isfinite(limits))
    inherent = np.zeros(n, bool)
    if discrete := problem.discrete:
        inherent[discrete.variables] = ((problem.lower == 0) & (problem.upper == 1))[discrete.variables]
        for j, values in discrete.catalogues.items():
            inherent[j] = problem.lower[j] == values[0] and problem.upper[j] == values[-1]
    is_own = problem.rewriting.owner >= 0 if problem.rewriting else np.ones(m, bool)
    candidates = kept & np.concatenate((is_own, ~inherent, ~inherent))
    trials, minimal = iter(range(_TRIALS)), True

    def without(some: Indices) -> None:
        """Leave these out if the rest still conflict, or else as many of them as can be."""
        nonlocal minimal
        if not len(some) or next(trials, None) is None or time.monotonic() > deadline:
            minimal &= not len(some)
            return
        kept[some] = False
        constraints, lower, upper = np.split(kept, [m, m + n])
        lower, upper = np.where(lower, problem.lower, -np.inf), np.where(upper, problem.upper, np.inf)
        for j, values in discrete.catalogues.items() if discrete else ():
            lower[j], upper[j] = max(lower[j], values[0]), min(upper[j], values[-1])
        trial = job._replace(lower=lower, upper=upper, scale=None, start=None, nodes=_NODES)
        trial = trial._replace(
            constraint_lower=np.where(constraints, problem.constraint_lower, -np.inf),
            constraint_upper=np.where(constraints, problem.constraint_upper, np.inf),
        )
        if (found := ending(trial)) == "infeasible":
            return
        kept[some] = True
        if len(some) > 1:
            without(some[: len(some) // 2])
            without(some[len(some) // 2 :])
        else:
            minimal &= found == "optimal"

    without(np.flatnonzero(candidates[:m]))
    without(m + np.flatnonzero(candidates[m:]))
    constraints, lower, upper = map(np.flatnonzero, np.split(kept & candidates, [m, m + n]))
    return Members(constraints, lower, upper, minimal)
