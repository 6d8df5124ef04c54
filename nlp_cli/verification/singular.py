"""Points at which derivatives are no evidence: beside a pole or a kink, on rows that have no slope, or in a blur."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Mask, largest
from nlp_cli.verification.face import Face
from nlp_cli.verification.measure import PRECISION, ROUNDING, TOLERANCE, Measure, sampled_noise, scattered, sizes_at
from nlp_cli.verification.newton import Candidate

NEARBY = 1e-3  # of a length, or of the way come
CANCELLED = 1e-6  # of its terms, for a component of the gradient
_MAGNIFIED = 1e3  # a move of so many roundings shows what one of them does
_HIDDEN = 1e-4  # the share of the objective, or of its slope, that rounding may hide
_SPENT = 1e-2  # of the slopes nearby


def beside_a_pole(found: Candidate) -> bool:
    """There a slope is so steep that rounding would seem to hide anything. A real move shows that it does not."""
    at, cell = found.at, found.at.cell
    allowed = _MAGNIFIED * (TOLERANCE * at.size + ROUNDING * abs(at.value)) + at.noise
    blur = at.rounding + PRECISION * at.travel
    if at.terms @ blur <= allowed:
        return False
    weights = np.append(1.0, np.abs(found.prices) * ~cell.linear)
    for sign in (1, -1):
        z = cell.clipped(at.z + sign * _MAGNIFIED * blur * scattered(cell.n) * ~at.pinned)
        if cell.may_evaluate(values := cell.constraints(z)):
            promised = np.abs(np.append(at.gradient @ (z - at.z), at.rates(z - at.z)))
            kept = np.abs(np.append(cell.value(z) - at.value, values - at.values))
            broken = weights @ np.fmax(promised - 4 * kept, 0.0)
            if broken > allowed and broken > _MAGNIFIED * sampled_noise(cell, at.z, at.reach).value:
                return True
    return False


def beside_a_kink(found: Candidate, face: Face) -> bool:
    """There, as at the tip of a norm, vast curvature makes any slope look spent. A slope that really is spent is
    small against those nearby; one that is merely gentle stays as it is."""
    at, cell = found.at, found.at.cell
    residual = at.residual(found.prices) * face.free
    room = np.where(residual > 0, at.z - cell.lower[: cell.n], cell.upper[: cell.n] - at.z)
    matters = (np.abs(residual) > CANCELLED * at.terms) & (np.abs(residual) * room > found.slack_tolerance)
    if not (matters.any() and cell.objective.exact):
        return False
    move = NEARBY * np.maximum(at.travel, at.lengths) * scattered(cell.n) * face.free
    for share in (1.0, NEARBY, NEARBY**2):  # a long move may overflow; beside an edge, every one is undefined
        change = largest((cell.residual(cell.clipped(at.z + share * move), found.prices) - residual) * move)
        if np.isfinite(change):
            break
    slope = largest(residual * matters * move)
    return not (change <= CANCELLED * slope or change >= slope / _SPENT)


def hollow_rows(found: Candidate) -> Mask:
    """Rows that hold by a vanishing gradient. (x - 1)**4 >= 0 seems a wall at 1, with a huge price, but is none."""
    at, cell = found.at, found.at.cell
    rows = found.face.held & ~cell.linear & (found.prices != 0)
    if rows.any():
        unresolved = max(_MAGNIFIED * (found.gain + at.noise), TOLERANCE * at.size)
        share = min(NEARBY**2, unresolved / (largest(at.own * at.lengths) or 1.0))
        move = cell.clipped(at.z + (share * at.lengths + _MAGNIFIED * at.rounding) * scattered(cell.n)) - at.z
        error = cell.constraints(at.z + move) - at.values - at.rates(move)
        rows &= np.abs(error) > at.spans(np.abs(move)) / 4 + at.allowed
    return rows


def leaning(found: Candidate, hollow: Mask) -> Mask:
    """The hollow rows whose multipliers, by slope or by curvature, weigh against the objective's own slope."""
    at = found.at
    if not hollow.any():
        return hollow
    cell, move = at.cell, NEARBY * at.travel * scattered(at.cell.n)
    trials = (cell.constraints(cell.clipped(at.z + sign * move)) for sign in (1, -1))
    change = np.fmax(*(np.abs(values - at.values) for values in trials))
    return hollow & (np.abs(found.prices) * change > NEARBY * (at.own @ np.abs(move) + at.size))


def is_cusp(found: Candidate, rows: Mask) -> bool:
    """Whether these hollow rows are inequalities that keep a steady slope in some variable, as y <= (1 - x)**3 does.
    A walk can then tell if they are walls. One with no slope at all, or an equality, tells nothing."""
    at, cell = found.at, found.at.cell
    beside = cell.slopes(cell.clipped(at.z + NEARBY * at.lengths * scattered(cell.n))).jacobian
    steady = np.abs(sizes_at(beside, at.slopes) - at.slopes.values) < _SPENT * at.slopes.values
    sloped = np.append(np.zeros(cell.n, bool), at.slopes.holding(steady * 1.0).times(np.ones(cell.n)) > 0)
    return not (rows & (cell.equal | ~sloped)).any()


def drowned(found: Candidate) -> bool:
    """Whether the multipliers are so large that their rounding hides the objective's slope, or its value."""
    at = found.at
    slope = at.own @ np.maximum(np.maximum(at.travel, at.lengths), at.rounding / TOLERANCE)
    hidden = (found.face.free * (at.terms - at.own)) @ at.rounding
    nil = TOLERANCE * at.size + at.noise + ROUNDING**2 * np.nan_to_num(at.cell.first_size)
    first, bought = at.cell.first_size, np.abs(found.prices) @ at.errors  # what the rows' rounding is worth
    return bool(hidden > _HIDDEN * slope + nil or _HIDDEN * max(abs(at.value), first) < bought < first / 2)


def pulled_off_a_bound(found: Candidate) -> bool:
    """Whether the prices leave a variable at its bound plainly unbalanced. One vanishing neighbour can give it a
    length of next to nothing, which would excuse that; so here it has the whole width of its bounds."""
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    inward, widths = (at.z == cell.lower[:n]) * 1.0 - (at.z == cell.upper[:n]), cell.upper[:n] - cell.lower[:n]
    if not (cell.exact and inward.any()):
        return False
    pull = -inward * at.residual(found.prices)
    terms = at.own + at.slopes.transposed_times(np.abs(found.prices[n:])) + at.bent(np.abs(found.move) + at.rounding)
    room = np.where(widths < np.inf, widths, at.lengths)
    return bool(((pull > _HIDDEN * terms) & (pull * room > _HIDDEN * at.unit)).any())


def blurred(at: Measure, visible: float) -> bool:
    """Whether rounding has grown so loud, as where vast terms cancel, that every walk would look level. It is no
    objection if the objective has all but vanished on the way."""
    first = at.cell.first_size
    size = max(abs(at.value), min(float(at.own @ at.reach), first))
    return bool((at.travel > NEARBY * np.abs(at.z)).any() and visible > max(_HIDDEN * size, 10 * PRECISION * first) > 0)
