"""What is sent to SCIP's process, and what comes back."""

from __future__ import annotations

from typing import NamedTuple

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.modelling.passes.formulas import Formulas

TOLERANCE = 1e-6  # SCIP's own for feasibility and integrality, which is absolute in a nonlinear constraint
TIGHT = 1e-8  # any less is too near the 1e-9 that it takes for 0, and it then loses feasible points


class Job(NamedTuple):
    """A Problem as plain data, and how it is to be solved. While it runs, better points may be sent after it."""

    formulas: Formulas
    discrete: Discrete | None
    lower: Array
    upper: Array
    constraint_lower: Array
    constraint_upper: Array
    weights: Array | None
    vector: bool
    sizes: Array  # each variable's typical magnitude
    scale: float | None = None  # the objective's; None if any feasible point will do
    start: Array | None = None  # a feasible point
    gap: float = 0.0
    absolute_gap: float = 0.0
    tolerance: float = TOLERANCE
    margin: float = 0.0  # by which a strict inequality in a case must hold, relative to its terms; else it is closed
    nodes: int = -1  # the limit, if any
    seed: int = 0
    tightens: bool = True  # bounds by linear programmes (OBBT), which rounding can lead to cut off the optimum


class Report(NamedTuple):
    """The last one of a job has an `ending`: optimal, infeasible, unbounded, limit, refused or failed."""

    bound: float = float("-inf")
    nodes: int = 0
    x: Array | None = None  # a new best point
    ending: str = ""
    reason: str = ""  # why it was refused or failed, or why its bound is not given
