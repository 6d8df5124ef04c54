"""The one judgement behind every `optimal`, whichever solver ran."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Multipliers, Outcome
from nlp_cli.verification.cell import Cell
from nlp_cli.verification.face import Singular
from nlp_cli.verification.grounds import Finding, examine, levelling
from nlp_cli.verification.measure import TOLERANCE, Measure, sampled_noise
from nlp_cli.verification.newton import FINE, Candidate, best_of, refined

_CLEARLY = 1e-6  # of the objective's size: by how much another point must be lower to be better
_ROUGHLY = 1e-7  # of the way come: how near to the feasible set a solver's own point must be to count as in it
_UNDEFINED = "a function or a derivative is undefined there"
_NOTHING = Finding()


class Prices(NamedTuple):
    """The multipliers at a point, and which rows and variables are at a limit."""

    multipliers: Multipliers
    active_rows: Mask
    active_bounds: Mask


@dataclass(eq=False)
class Verdict:
    """`doubt` completes the sentence 'This is not a verified optimum: ...'; it is empty for one that is.

    It speaks of `x`: the solver's point, or for an optimum the same one refined.
    """

    x: Array
    doubt: str = ""
    feasible: bool = False
    value: float = np.nan
    margin: float = 0.0  # another value must be lower by this much to be better
    prices: Prices | None = None
    second_order: str | None = None
    proved_global: bool = False
    finding: Finding = _NOTHING
    resolution: Array | None = None  # the change in each variable that cannot be told from none
    value_resolution: float = 0.0

    @property
    def optimal(self) -> bool:
        return not self.doubt

    @property
    def defined(self) -> bool:
        return not np.isnan(self.value)

    @property
    def better(self) -> Array | None:
        """A feasible point to go on from."""
        return None if self.finding.better is None else self.finding.better[: len(self.x)]


def verify(problem: Problem, outcome: Outcome, refine: bool = False) -> Verdict:
    """Without `refine` the verdict is on the solver's own point, which must lie within tolerance of the optimum."""
    cell = Cell(problem, outcome.x, outcome.multipliers)
    measured = cell, cell.z, cell.prices
    if outcome.proved_global and (quick := Measure(*measured, curved=False)).defined and _cancels(quick):
        return replace(_described(quick, quick.prices), second_order="strict", proved_global=True)
    first = Measure(*measured)
    if not first.defined:
        return Verdict(outcome.x, _UNDEFINED)
    given = _described(first, first.prices if outcome.multipliers else None)
    if problem.constant_objective and problem.residuals is None and first.feasible:
        return replace(given, proved_global=True, second_order=None)
    try:
        candidates = list(refined(first))
        return _judged(given, candidates, best_of(candidates), refine, outcome.proved_global)
    except (Singular, np.linalg.LinAlgError):
        return replace(given, doubt=given.doubt or "its derivatives are too large to work with")


def appraise(problem: Problem, outcome: Outcome, exactly: bool = False) -> Verdict:
    """A point's value and feasibility, with no claim that it is optimal. `exactly` allows it only rounding."""
    cell = Cell(problem, outcome.x, outcome.multipliers)
    at = Measure(cell, cell.z, cell.prices, curved=False)
    if not at.defined:
        return Verdict(outcome.x, _UNDEFINED)
    verdict = _described(at, at.prices if outcome.multipliers else None)
    verdict.feasible &= at.feasible or not exactly
    return replace(verdict, doubt=verdict.doubt or "it is only the best that was seen")


def _judged(given: Verdict, candidates: list[Candidate], found: Candidate, refine: bool, proved: bool) -> Verdict:
    first, at, problem = candidates[0], found.at, found.at.cell.problem
    lowest = min((c.at for c in candidates if c.at.feasible), key=lambda at: at.value, default=at)
    rise, allowed = at.value - first.at.value, max(found.slack_tolerance, first.at.tolerance)
    if max(rise, at.value - lowest.value) > allowed:
        allowed += 4 * sampled_noise(at.cell, at.z, at.reach).value
    close = given.feasible and abs(rise) <= allowed
    stationary = at.feasible and (found.shortfall <= 1 or found.near_gain <= found.slack_tolerance)
    if not stationary or (given.feasible and rise > allowed + first.gain) or not (refine or close):
        steepest = int(
            np.abs(first.at.residual(first.prices) * first.face.free * first.at.lengths)[: problem.n].argmax()
        )
        doubt = given.doubt or f"the objective still slopes along {problem.variable_name(steepest)}"
        return replace(given, doubt=doubt, finding=levelling(found) if at.feasible else Finding())
    convex = proved or bool(problem.convex and problem.convex())
    finding = Finding() if problem.constant_objective and problem.residuals is None else examine(found, convex)
    unmoved = not first.at.excess.any() and first.gain <= FINE * at.size + at.noise and close
    if lowest.value < at.value - allowed - lowest.tolerance:
        finding = Finding(better=lowest.z)
    shown = first if unmoved or not refine else found
    if finding.cusp and refine:  # no multipliers exist at its very tip, so stop where they still mean something
        shown = next(c for c in (*candidates, found) if c.at.feasible and c.at.value - at.value <= allowed)
    verdict = _described(shown.at, shown.prices)
    verdict.finding, verdict.doubt = finding, _doubt(finding)
    if verdict.optimal:
        verdict.second_order, verdict.proved_global = "strict" if finding.flat is None else "weak", convex
        known = at.lengths if finding.flat is None else at.reach
        error = at.rounding + FINE * known + np.minimum(4 * np.abs(found.move), np.sqrt(TOLERANCE) * known)
        verdict.resolution = error[: problem.n] + np.abs(verdict.x - at.z[: problem.n])
        verdict.value_resolution = _in_objective(at, at.noise + 2 * found.gain)
    elif finding.better is not None and finding.ray is None:
        verdict.second_order = "fails"
    return verdict


def _doubt(finding: Finding) -> str:
    if finding.ray is not None:
        return "the objective has only levelled off"
    if finding.better is not None:
        return "it is stationary, but there are better points beside it"
    if finding.idle is not None:
        return "it lies on a plateau"
    if finding.sloping:
        return "the objective still slopes there"
    if finding.blurred:
        return "large terms cancel there, so that rounding hides any change in the objective"
    if finding.drowned:
        return "it is held only by huge multipliers, on rows that are dependent or have no slope"
    return "it lies at a kink or an edge, where derivatives prove nothing" if finding.steep else ""


def _cancels(at: Measure) -> bool:
    """The first-order conditions, term by term. They are enough where a method has proved its solution unique."""
    cell, prices = at.cell, at.prices
    residual = (at.residual(prices) + prices[: cell.n]) * ~cell.equal[: cell.n]
    slack = np.where(prices != 0, np.abs(np.where(prices > 0, cell.upper, cell.lower) - at.values), 0.0)
    return at.feasible and bool(
        (np.abs(residual) <= TOLERANCE * at.terms).all() and np.abs(prices) @ slack <= at.tolerance
    )


def _described(at: Measure, prices: Array | None) -> Verdict:
    """The point's value, feasibility and prices. The only doubt that it gives is a miss."""
    cell, problem = at.cell, at.cell.problem
    x, holds = (
        cell.x(at.z),
        at.excess
        <= at.allowed + np.minimum(at.spans(_ROUGHLY * at.reach), at.errors / _ROUGHLY + at.leeway / np.sqrt(_ROUGHLY)),
    )
    value = problem.value(x) if cell.squares else at.value
    verdict = Verdict(x, "", bool(holds.all()), value, _in_objective(at, _CLEARLY * at.size + 10 * at.noise))
    rows = slice(cell.n, cell.n + problem.rows.size)
    if holds[rows].all() and holds[: problem.n].all():
        verdict.feasible = True
    elif holds[rows].all():
        verdict.doubt = "it lies outside the bounds"
    else:
        worst = int(np.argmax((at.excess / at.units * ~holds)[rows]))
        verdict.doubt = f"it misses {problem.row_name(worst)} by {at.excess[rows][worst]:.2g}"
    if prices is not None:
        slack = np.minimum(np.abs(at.values - cell.lower), np.abs(cell.upper - at.values))
        active = slack <= at.allowed + np.where(
            prices != 0, np.sqrt(TOLERANCE) * at.units, TOLERANCE * at.spans(at.reach)
        )
        if squares := cell.squares:  # the cell's prices are those of the plain sum of squares
            prices = prices * squares.factor * squares.power * (at.value or 1.0) ** (squares.power - 1)
        multipliers = cell.multipliers(
            np.append(np.where(at.pinned, -at.gradient * np.inf, prices[: cell.n]), prices[cell.n :])
        )
        verdict.prices = Prices(multipliers, active[rows], cell.x(active))
    return verdict


def _in_objective(at: Measure, change: float) -> float:
    """A change in the cell's value, in the units of the problem's."""
    squares = at.cell.squares
    return squares.factor * ((at.value + change) ** squares.power - at.value**squares.power) if squares else change
