"""The one judgement behind every `optimal`, whichever solver ran."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nlp_cli.core import limits
from nlp_cli.core.arrays import Array
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome
from nlp_cli.solvers.auxiliary import scalarised
from nlp_cli.verification.first_order import Evidence
from nlp_cli.verification.second_order import examine


@dataclass(eq=False)
class Verdict:
    """`doubt` completes the sentence 'This is not a verified minimum: ...'; it is empty for one that is."""

    doubt: str = ""
    evidence: Evidence | None = None  # None if the point could not be measured
    second_order: str | None = None
    better: Array | None = None  # a nearby feasible point to go on from
    ray: Array | None = None

    @property
    def optimal(self) -> bool:
        return not self.doubt

    @property
    def stranded(self) -> bool:
        """Whether an optimum looks like a plateau: it is flat, and a variable has run far or lost all its effect."""
        evidence = self.evidence
        if evidence is None or self.second_order != "weak":
            return False
        first = evidence.yardstick.slopes * evidence.yardstick.typical
        effect = (evidence.own + evidence.others) * evidence.lengths + np.abs(evidence.hessian).sum(axis=1)
        lost = (effect < 1e-9 * first) & (evidence.value > 1e-6 * evidence.yardstick.value)
        return bool(lost.any() or (np.abs(evidence.x) > 1e6 * evidence.yardstick.typical).any())

    @property
    def feasible(self) -> bool:
        return self.evidence is not None and self.evidence.feasible


def verify(problem: Problem, outcome: Outcome) -> Verdict:
    if outcome.multipliers is None or outcome.origin is None:
        return Verdict("no multipliers were found for it")
    evidence = Evidence(scalarised(problem), outcome)
    if not evidence.defined:
        return Verdict("a function or a derivative is undefined there")
    if not evidence.feasible:
        misses = evidence.point.excess
        if not (misses > evidence.row_tolerances).any():
            return Verdict("it lies outside the bounds", evidence)
        worst = int(np.argmax(np.where(misses > evidence.row_tolerances, misses, 0)))
        return Verdict(f"it misses {problem.row_name(worst)} by {misses[worst]:.2g}", evidence)
    if not evidence.complementary:
        return Verdict(f"the objective could still improve by about {evidence.gap:.2g}", evidence)
    curvature = None
    if evidence.small and problem.n * problem.rows.size <= limits.DENSE_ENTRIES:
        curvature = examine(evidence, outcome.stop is None)
    if not (curvature.near if curvature else evidence.stationary):
        steepest = problem.variable_name(int(np.abs(evidence.residual * evidence.lengths).argmax()))
        return Verdict(f"the objective still slopes along {steepest}", evidence)
    if curvature is None:
        return Verdict("", evidence)
    if curvature.better is not None:
        return Verdict("it is stationary, but there are better points beside it", evidence, "fails", curvature.better)
    if curvature.ray is not None:
        return Verdict("the objective only flattens out, and goes on improving", evidence, ray=curvature.ray)
    return Verdict("", evidence, curvature.kind)
