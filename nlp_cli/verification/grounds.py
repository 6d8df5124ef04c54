"""The ground on which a stationary point is called a minimum, or what was found that speaks against it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, finite, largest, unit
from nlp_cli.verification.face import DenseFace, Face, face_of
from nlp_cli.verification.measure import PRECISION, ROUNDING, TOLERANCE, Measure, sampled_noise, scattered
from nlp_cli.verification.newton import Candidate, has_arrived
from nlp_cli.verification.walks import End, Walk, Walker, unsteady

_AXES = 8  # variables that are walked along one by one, for each reason to
_MIXTURES = 4
_LEAP, _ASTRAY = 0.2, 1e6
_MAGNIFIED = 1e3
_DROWNED = 1e-4  # the share of the objective's slope that the rounding of the multipliers' terms may hide
_WAY_BACK = (0.75, 0.5, 0.25, 0.1, 1e-2, 1e-4, 1e-8, 0.0)  # shares of the way come
_ONE_SIDED = 1e4  # a valley that is level so many times further one way than the other is a plateau
_CANCELLED = 1e-6  # of its terms, for a component of the gradient
_NEARBY = 1e-3  # of the way come


class Finding(NamedTuple):
    """With none of `better`, `ray` and `doubt`, the point is a minimum; it is strict if nothing is `flat`."""

    flat: Mask | None = None  # the variables that move in a valley
    better: Array | None = None
    ray: Array | None = None  # a direction in which the objective levels off, and never turns up
    moving: Mask | bool = True  # the variables that take part in it
    idle: Mask | None = None  # variables that have lost their effect
    cusp: bool = False  # it is held by rows whose gradients vanish
    drowned: bool = False  # the multipliers are too large to be evidence
    sloping: bool = False  # it is not stationary after all
    blurred: bool = False  # rounding is too large for walks to show anything
    steep: bool = False  # a slope is left that the curvature only seems to excuse


def examine(found: Candidate, convex: bool) -> Finding:
    at, n = found.at, found.at.cell.n
    if _beside_a_pole(found):
        return Finding(steep=True)
    hollow = _hollow(found)
    if _drowned(found, hollow):
        return Finding(drowned=True)
    firm = _firm(found) & ~hollow
    face = found.face if np.array_equal(firm, found.face.held) else face_of(at, firm)
    failure = unsteady(found, face)
    if face.definite and failure is None and found.shortfall <= 1 and not hollow.any():
        return Finding()
    if _steep(found, face):
        return Finding(steep=True)
    walker, flat, fading = Walker(found, face), np.zeros(n, bool), at.cell.fading()
    if not convex and _blurred(at, walker.visible):
        return Finding(blurred=True)
    bent = False
    walked: list[Walk] = []
    if found.shortfall > 1:  # Newton's step is long only because a gentle slope has no curvature: it must end at a wall
        first, _ = walker.walk(found.move / largest(found.move / at.units[:n]), found.face)
        if first.end is not End.WALL and first.end is not End.OPEN and not first.fall:
            return Finding(sloping=True)
    for seed, only_flat, both_ways in _seeds(found, face, failure, hollow, convex, walked):
        sides = [list(walker.walks(sign * seed, only_flat)) for sign in (1, -1)[: 1 + both_ways]]
        walked[:] = [walk for side in sides for walk in side]
        for walk in walked:
            moving = np.abs(walk.direction) > _NEARBY * at.lengths
            if walk.fall > _tolerated(found, walk):
                return Finding(None, walk.lowest, walk.direction if walk.end is End.OPEN else None, moving)
            flat |= moving
            bent |= walk.end is End.BEND
        if (ray := _plateau([side[0] for side in sides if side], fading, at.lengths)) is not None:
            return Finding(ray=ray, moving=np.abs(ray) > _NEARBY * at.lengths)
    if bent and (gone := _run_away(found, flat)).any():
        return Finding(ray=(at.z - at.cell.start) * gone, moving=gone)
    return _without_effect(found, walker, fading & face.free) or Finding(
        None if convex and face.definite else flat, cusp=bool(hollow.any())
    )


def _tolerated(found: Candidate, walk: Walk) -> float:
    """A small fall is no objection if it was seen to end, and is what the remaining slope accounts for."""
    at, move = found.at, walk.lowest - found.at.z
    if walk.end in (End.RISE, End.WALL) and abs(at.value) <= walk.fall / _NEARBY and has_arrived(at, move):
        return 2 * abs(at.value)  # the objective tends to 0
    most = found.tolerance if walk.end is End.RISE else found.slack_tolerance if walk.end is End.WALL else 0.0
    return min(most, 2 * abs(at.residual(found.prices) @ move) + TOLERANCE * at.terms @ at.reach)


def levelling(found: Candidate) -> Finding:
    """For a point that is not stationary: the way in which Newton's steps leave, if they do not shrink."""
    at = found.at
    travel = at.z - at.cell.start
    moving = (found.move * travel > _NEARBY * travel**2) & (travel != 0)
    open_ = np.isinf(np.where(travel > 0, at.cell.upper[: at.cell.n], at.cell.lower[: at.cell.n]))
    if not (moving & open_).any():
        return Finding()
    walk, _ = Walker(found, found.face).walk(found.move / largest(found.move / at.units[: at.cell.n]), found.face)
    endless = walk.end is End.OPEN or (
        walk.end is not End.WALL
        and walk.fall > 0
        and (moving & open_ & at.cell.fading()).any()
        and walk.distance > _ONE_SIDED
    )
    return Finding(ray=found.move, moving=moving & open_) if endless else Finding()


def _beside_a_pole(found: Candidate) -> bool:
    """There a slope is so steep that rounding would seem to hide anything. A real move shows that it does not."""
    at, cell = found.at, found.at.cell
    weights = np.append(1.0, np.abs(found.prices) * ~cell.linear)
    allowed = _MAGNIFIED * (TOLERANCE * at.size + ROUNDING * abs(at.value)) + at.noise
    blur = at.rounding + PRECISION * at.travel
    if at.terms @ blur <= allowed:
        return False
    for sign in (1, -1):
        z = cell.clipped(at.z + sign * _MAGNIFIED * blur * scattered(cell.n) * ~at.pinned)
        if cell.may_evaluate(values := cell.constraints(z)):
            promised = np.abs(np.append(at.gradient @ (z - at.z), at.rates(z - at.z)))
            kept = np.abs(np.append(cell.value(z) - at.value, values - at.values))
            broken = weights @ np.fmax(promised - 4 * kept, 0.0)
            if broken > allowed and broken > _MAGNIFIED * sampled_noise(cell, at.z, at.reach).value:
                return True
    return False


def _drowned(found: Candidate, hollow: Mask) -> bool:
    """Whether the multipliers are too large to be evidence: their rounding hides the objective's slope, or they stand
    on an equality that has no slope, which no walk could leave."""
    at = found.at
    slope = at.own @ np.maximum(np.maximum(at.travel, at.lengths), at.rounding / TOLERANCE)
    hidden = (found.face.free * (at.terms - at.own)) @ at.rounding
    nil = TOLERANCE * at.size + at.rounding @ at.bent(at.rounding) + ROUNDING**2 * at.unit
    forces = np.abs(found.prices) * at.spans(at.travel) * (hollow & at.cell.equal)
    return bool(hidden > _DROWNED * slope + nil or largest(forces) > _NEARBY * at.own @ at.travel + at.tolerance)


def _blurred(at: Measure, visible: float) -> bool:
    """Whether rounding has grown so loud, as where vast terms cancel, that every walk would look level. It is no
    objection if the objective has all but vanished on the way."""
    grown = (at.travel > _NEARBY * np.abs(at.z)).any()
    return bool(
        grown
        and visible
        > max(
            _DROWNED * max(abs(at.value), min(at.own @ at.reach, at.cell.first_size)),
            10 * PRECISION * at.cell.first_size,
        )
    )


def _run_away(found: Candidate, flat: Mask) -> Mask:
    """A valley that bends can be followed only a little way, and far out it is level to rounding though it never ends,
    as that of (x*y - 1)**2 + x**2. Its variables are still leaving; or else, at the rates of the start, they would
    have changed the objective or a row by a million times more than anything did."""
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    travel = at.z - cell.start
    gone = found.face.definite & (found.move * travel > _LEAP * travel**2)
    if not np.isnan(cell.first_size):
        gradient, _, jacobian = cell.first_slopes
        gone |= np.abs(gradient * travel) > _ASTRAY * max(cell.first_size, abs(at.value), at.terms @ at.reach)
        effects = jacobian.holding(np.abs(jacobian.values * travel[jacobian.columns]))
        usual = effects.times(~flat * 1.0) + np.abs(at.values - cell.first_values)[n:]
        vast = effects.values > _ASTRAY * np.where(usual > _MAGNIFIED * at.errors[n:], usual, np.inf)[effects.rows]
        gone[effects.columns[vast & ~cell.linear[n:][effects.rows]]] = True
    open_ = np.isinf(np.where(travel > 0, cell.upper[:n], cell.lower[:n]))
    return gone & open_ & (np.abs(travel) > at.rounding / TOLERANCE)


def _firm(found: Candidate) -> Mask:
    """The constraints that would visibly cost something to leave, even if the objective curved down beyond them."""
    at = found.at
    force, visible = np.abs(found.prices) * at.units, PRECISION * at.size + at.noise
    bends = at.spans(at.bent(at.lengths) * at.lengths**2) / at.units
    return at.cell.equal | (found.face.held & (force > visible) & (force**2 > visible * bends))


def _hollow(found: Candidate) -> Mask:
    """Rows that hold by a vanishing gradient. (x - 1)**4 >= 0 seems a wall at 1, with a huge price, but is none."""
    at, cell = found.at, found.at.cell
    rows = found.face.held & ~cell.linear & (found.prices != 0)
    if rows.any():
        share = min(_NEARBY**2, found.slack_tolerance / (largest(at.own * at.lengths) or 1.0))
        move = cell.clipped(at.z + share * at.lengths * scattered(cell.n)) - at.z
        error = cell.constraints(at.z + move) - at.values - at.rates(move)
        rows &= np.abs(error) > at.spans(np.abs(move)) / 4 + at.allowed
    return rows


def _steep(found: Candidate, face: Face) -> bool:
    """Beside a kink, such as the tip of a norm, vast curvature makes any slope look spent. A slope that really is
    spent is small against those nearby; one that is merely gentle stays as it is."""
    at, cell = found.at, found.at.cell
    residual = at.residual(found.prices) * face.free
    room = np.where(residual > 0, at.z - cell.lower[: cell.n], cell.upper[: cell.n] - at.z)
    matters = (np.abs(residual) > _CANCELLED * at.terms) & (np.abs(residual) * room > found.slack_tolerance)
    if not (matters.any() and cell.objective.exact):
        return False
    move = _NEARBY * np.maximum(at.travel, at.lengths) * scattered(cell.n) * face.free
    gradient, _, jacobian = cell.slopes(cell.clipped(at.z + move))
    change = largest((gradient + jacobian.transposed_times(found.prices[cell.n :]) - residual) * move)
    return _CANCELLED * (slope := largest(residual * matters * move)) < change < 100 * slope


def _seeds(
    found: Candidate, face: Face, failure: Array | None, hollow: Mask, convex: bool, walked: list[Walk]
) -> Iterator[tuple[Array, bool, bool]]:
    """Directions to walk in; whether only their flat part; and whether backwards too. `walked` has the walks
    of the latest one."""
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    few, fades = not isinstance(face, DenseFace), bool(cell.fading().any())
    residual = at.residual(found.prices * ~hollow) * face.free
    uncancelled = np.abs(residual) > _CANCELLED * at.terms + at.bent(np.abs(found.move) + at.rounding) * ~hollow.any()
    if uncancelled.any() or found.shortfall > 1:
        yield face.step(residual, np.zeros(len(at.values)))[0], not face.definite, fades
    for j in np.argsort(-np.abs(residual) * at.lengths * uncancelled)[: min(1 if few else _AXES, uncancelled.sum())]:
        yield -np.sign(residual[j]) * at.lengths * unit(n, j), not hollow.any(), False
    if failure is not None:
        yield from ((seed, False, True) for seed in (failure, found.move, at.z - cell.start))
        for j in np.argsort(-np.abs(failure) / at.units[:n])[: 1 if few else min(_AXES, n)]:
            yield at.lengths * unit(n, j), False, True
    if face.definite:
        return
    if fades:
        yield at.z - cell.start, True, True
    if convex and not fades:
        return
    yield at.lengths * scattered(n), True, True
    if len(walked) == 2 and all(w.end in (End.BEND, End.OPEN) and w.distance > _NEARBY for w in walked):
        return  # a valley that is level in a direction of no special kind is level in all
    axes = []
    for axis in face.softest() if not few or face.curves_down else ():
        yield axis, True, True
        rises = [w.direction * w.quartic_length for w in walked if w.end in (End.RISE, End.CLIFF)]
        axes.append(rises[0] if rises else axis)
    touching = (at.values - cell.lower <= at.allowed) * 1.0 - (cell.upper - at.values <= at.allowed)
    touching *= ~face.held / at.units
    inward = (touching[:n] + at.jacobian.transposed_times(touching[n:])) * at.lengths**2
    if inward.any():  # a gain may need every wall left behind at once, as for -x*y*z at the origin
        yield inward, True, False
    for k in range(
        _MIXTURES * (len(axes) > 1)
    ):  # each axis may rise where a blend falls, as in x**4 + y**4 - 3*x**2*y**2
        yield scattered(len(axes), k) @ axes + inward * (k % 2), True, True


def _plateau(sides: Sequence[Walk], fading: Mask, lengths: Array) -> Array | None:
    """The way in which the objective has levelled off, if these two opposite walks show that."""
    if len(sides) < 2:
        return None
    back, on = sorted(sides, key=lambda walk: walk.distance)
    moving = np.abs(on.direction) > _NEARBY * lengths
    one_sided = (
        back.end in (End.RISE, End.CLIFF) and on.distance > _ONE_SIDED * back.distance and on.end is not End.WALL
    )
    sheer = End.CLIFF in (back.end, on.end) and End.WALL not in (back.end, on.end)
    return on.direction if (moving & fading).any() and (one_sided or sheer) else None


def _without_effect(found: Candidate, walker: Walker, suspects: Mask) -> Finding | None:
    """A valley is a true one only if each variable in it still acts, on the objective or on a row."""
    at, n = found.at, found.at.cell.n
    reach = np.where(at.reach > 0, at.reach, at.lengths)
    on_rows = at.slopes.transposed_times(1 / np.maximum(at.allowed[n:], 1e-300)) * reach
    on_objective = (at.terms + at.bent(reach)) * reach
    faint = suspects & (on_rows < 1 / _NEARBY) & ((at.reach == 0) | (on_objective < walker.visible / _NEARBY**2))
    idle = np.zeros(n, bool)
    for j in np.flatnonzero(faint)[:_AXES]:
        sides, walls = zip(*(walker.walk(sign * at.lengths * unit(n, j), None) for sign in (1, -1)), strict=True)
        if any(met is not None and met[n:].any() for met in walls):
            continue
        if (lowest := max(sides, key=lambda walk: walk.fall)).fall > found.tolerance:
            return Finding(better=lowest.lowest)
        if (ray := _plateau(sides, suspects, at.lengths)) is not None:
            return Finding(ray=ray)
        idle[j] = all(walk.end in (End.OPEN, End.WALL) for walk in sides)
        travel = (at.z - at.cell.start) * unit(n, j)
        for share in _WAY_BACK if idle[j] and travel[j] else ():  # long steps pass over where it last acted
            back = np.where(travel, at.cell.start + share * travel, at.z)
            if (change := walker.change_at(back)) < -found.tolerance - walker.visible:
                return Finding(better=back)
            if change > walker.visible:
                return Finding(ray=travel, moving=travel != 0)
    return Finding(idle=idle) if idle.any() else None
