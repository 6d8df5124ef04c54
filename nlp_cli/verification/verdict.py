"""The one judgement behind every `optimal`, whichever solver ran."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask, largest
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Multipliers, Outcome
from nlp_cli.verification.cell import Cell
from nlp_cli.verification.dust import without_dust
from nlp_cli.verification.face import Singular
from nlp_cli.verification.finding import BEATEN, DROWNED, Finding
from nlp_cli.verification.grounds import examine
from nlp_cli.verification.measure import TOLERANCE, Measure, sampled_noise
from nlp_cli.verification.newton import FINE, Candidate, best_of, refined
from nlp_cli.verification.plateaus import dead_rows, levelling
from nlp_cli.verification.singular import pulled_off_a_bound

_CLEARLY = 1e-6  # of the objective's size: by how much another point must be lower to be better
_ROUGHLY = 1e-7  # of the way come: how near to the feasible set a solver's own point must be to count as in it
_COARSE = 1e5  # and it may miss by no more than so many roundings, however far it has come
_RESTLESS = 15  # steps; multipliers that change for longer are growing without limit, since none exist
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
    measured = cell, cell.z, cell.prices * (not problem.without_objective)  # which would be only a solver's rounding
    if outcome.proved_global and (quick := Measure(*measured, curved=False)).defined and _cancels(quick):
        return replace(_standing(quick), prices=_prices(quick, quick.prices), second_order="strict", proved_global=True)
    first = Measure(*measured)
    if not first.defined:
        return Verdict(outcome.x, _UNDEFINED)
    first = (refine and without_dust(first)) or first
    given = _standing(first)
    if problem.without_objective and first.feasible and not dead_rows(first):
        return replace(given, prices=_prices(first, 0 * first.prices), proved_global=True)
    try:
        verdict = _judged(given, list(refined(first)), outcome, refine)
        if verdict.doubt is DROWNED:  # dependent rows leave a choice, so keep the face and find the least multipliers
            least = list(refined(Measure(cell, first.z, EPSILON**2 * first.prices)))
            verdict = _judged(given, least, outcome, refine)
    except (Singular, np.linalg.LinAlgError):
        verdict = replace(given, doubt=given.doubt or "its derivatives are too large to work with")
    if outcome.multipliers and not verdict.prices:
        verdict.prices = _prices(first, first.prices)
    return verdict


def appraise(problem: Problem, outcome: Outcome, exactly: bool = False) -> Verdict:
    """A point's value and feasibility, with no claim that it is optimal. `exactly` allows it only rounding."""
    cell = Cell(problem, outcome.x, outcome.multipliers)
    at = Measure(cell, cell.z, cell.prices, curved=False)
    if not at.defined:
        return Verdict(outcome.x, _UNDEFINED)
    verdict = replace(_standing(at), prices=_prices(at, at.prices) if outcome.multipliers else None)
    verdict.feasible &= at.feasible or not exactly
    return replace(verdict, doubt=verdict.doubt or "it is only the best that was seen")


def _judged(given: Verdict, candidates: list[Candidate], outcome: Outcome, refine: bool) -> Verdict:
    first, found = candidates[0], best_of(candidates)
    at, problem = found.at, found.at.cell.problem
    lowest = min((c.at for c in candidates if c.at.feasible), key=lambda at: at.value, default=at)
    rise, allowed = at.value - first.at.value, max(found.slack_tolerance, first.at.tolerance)
    if max(rise, at.value - lowest.value) > allowed:
        allowed += 4 * sampled_noise(at.cell, at.z, at.reach).value
    # An objective whose minimum is 0 has no size to be near by, so the variables of a finished run may be instead.
    way = np.abs(at.z - first.at.z) / np.maximum(first.at.travel, first.at.units[: len(at.z)])
    vanishes = outcome.stop is None and abs(at.value) <= abs(rise) and largest(way) <= _CLEARLY
    restorable = at.feasible and (first.at.excess <= first.at.allowed + _CLEARLY * first.at.units).all()
    close = (given.feasible or restorable) and (abs(rise) <= allowed or vanishes)
    stationary = at.feasible and (found.shortfall <= 1 or found.near_gain <= found.slack_tolerance)
    if not (at.feasible or given.doubt) and (missed := at.cell.linear & (at.excess > at.allowed)).any():
        given = _missing(given, at, missed)  # Newton's step meets linear rows if anything can
    if not stationary or (given.feasible and rise > allowed + first.gain) or not (refine or close):
        slopes = np.abs(first.at.residual(first.prices) * first.face.free * first.at.lengths)[: problem.n]
        doubt = given.doubt or f"the objective still slopes along {problem.variable_name(int(slopes.argmax()))}"
        return replace(given, doubt=doubt, finding=Finding(doubt, ray=levelling(found) if at.feasible else None))
    convex = outcome.proved_global or bool(problem.convex and problem.convex())
    if lowest.value < at.value - allowed - lowest.tolerance:
        finding = Finding(BEATEN, better=lowest.z)
    else:
        finding = dead_rows(at) or (_NOTHING if problem.without_objective else examine(found, convex))
    unmoved = close and not first.at.excess.any() and first.gain <= FINE * at.size + at.noise
    shown = first if unmoved or not refine else found
    if finding.cusp and refine:  # no multipliers exist at its very tip, so stop where they still mean something
        shown = next(c for c in (*candidates, found) if c.at.feasible and c.at.value - at.value <= allowed)
        finding = finding if shown.gain > TOLERANCE * at.size else Finding(DROWNED)
    unsettled = sum(not c.settled for c in candidates) > _RESTLESS and (problem.equal & ~problem.linear).any()
    if not finding.doubt and ((unsettled and not problem.without_objective) or pulled_off_a_bound(shown)):
        finding = Finding(DROWNED)
    verdict = replace(
        given if shown is first else _standing(shown.at), doubt=finding.doubt, finding=finding, feasible=True
    )
    verdict.prices = _prices(shown.at, _best_balanced(shown))
    if verdict.optimal:
        verdict.second_order, verdict.proved_global = "strict" if finding.flat is None else "weak", convex
        known = at.lengths if finding.flat is None else at.reach
        error = at.rounding + FINE * known + np.minimum(4 * np.abs(found.move), np.sqrt(TOLERANCE) * known)
        verdict.resolution = error[: problem.n] + np.abs(verdict.x - at.z[: problem.n])
        verdict.value_resolution = _in_objective(at, at.noise + 2 * found.gain)
    elif finding.better is not None and finding.ray is None:
        verdict.second_order = "fails"
    return verdict


def _cancels(at: Measure) -> bool:
    """The first-order conditions, term by term. They are enough where a method has proved its solution unique."""
    cell, prices = at.cell, at.prices
    residual = (at.residual(prices) + prices[: cell.n]) * ~cell.equal[: cell.n]
    slack = _priced_slack(at, prices)
    return at.feasible and bool(
        (np.abs(residual) <= TOLERANCE * at.terms).all() and np.abs(prices) @ slack <= at.tolerance
    )


def _priced_slack(at: Measure, prices: Array) -> Array:
    """How far each constraint that has a price is from the limit that the price speaks of."""
    cell = at.cell
    return np.where(prices != 0, np.abs(np.where(prices > 0, cell.upper, cell.lower) - at.values), 0.0)


def _standing(at: Measure) -> Verdict:
    """The point's value and feasibility. The only doubt that it gives is a miss."""
    cell, problem, x = at.cell, at.cell.problem, at.cell.x(at.z)
    value = problem.value(x) if cell.squares else at.value
    verdict = Verdict(x, "", True, value, _in_objective(at, _CLEARLY * at.size + 10 * at.noise))
    if not at.feasible:
        rough = np.minimum(at.spans(_ROUGHLY * at.reach), _COARSE * at.allowed)
        return _missing(verdict, at, at.excess > at.allowed + rough)
    return verdict


def _missing(verdict: Verdict, at: Measure, missed: Mask) -> Verdict:
    problem, rows = at.cell.problem, slice(at.cell.n, at.cell.n + at.cell.rows.size)
    doubt = "it lies outside the bounds" * bool(missed[: problem.n].any())
    if missed[rows].any():
        worst = int(np.argmax((at.excess / at.units * missed)[rows]))
        doubt = f"it misses {problem.row_name(worst)} by {at.excess[rows][worst]:.2g}"
    return replace(verdict, doubt=doubt, feasible=not doubt)


def _best_balanced(shown: Candidate) -> Array:
    """Newton's multipliers belong to the end of its step. On an ill-conditioned face, those that came with the point
    may suit it better."""
    at, cell = shown.at, shown.at.cell

    def misfit(prices: Array) -> float:
        slack = _priced_slack(at, prices)
        residual = (at.residual(prices) + prices[: cell.n]) * at.lengths
        return float(np.abs(residual).sum() + np.abs(prices) @ (slack - at.allowed).clip(0))

    newton = misfit(shown.prices)
    return at.prices if newton > TOLERANCE * at.size and misfit(at.prices) < newton / 2 else shown.prices


def _prices(at: Measure, prices: Array) -> Prices:
    cell, n = at.cell, at.cell.n
    slack = cell.gaps(at.values)
    near = np.where(prices != 0, np.sqrt(TOLERANCE) * at.units, TOLERANCE * at.spans(at.reach))
    active = slack <= at.allowed + near
    if squares := cell.squares:  # the cell's prices are those of the plain sum of squares
        prices = prices * squares.factor * squares.power * (at.value or 1.0) ** (squares.power - 1)
    prices = np.append(np.where(at.pinned, -at.gradient * np.inf, prices[:n]), prices[n:])
    return Prices(cell.multipliers(prices), active[n : n + cell.rows.size], cell.x(active))


def _in_objective(at: Measure, change: float) -> float:
    """A change in the cell's value, in the units of the problem's."""
    squares = at.cell.squares
    return squares.factor * ((at.value + change) ** squares.power - at.value**squares.power) if squares else change
