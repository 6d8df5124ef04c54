"""The ground on which a stationary point is called a minimum, or what was found that speaks against it.

Curvature that is positive and steady is enough. Otherwise no walk along the face may find a lower point or a plateau.
Convexity only saves the walks that look for a saddle: it does not show that the least value is ever reached.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest, unit
from nlp_cli.verification import plateaus, singular
from nlp_cli.verification.face import DenseFace, Face, face_of
from nlp_cli.verification.finding import BEATEN, DROWNED, LEVELLED, Finding
from nlp_cli.verification.measure import PRECISION, TOLERANCE, sampled_noise, scattered
from nlp_cli.verification.newton import Candidate, has_arrived
from nlp_cli.verification.singular import CANCELLED, NEARBY
from nlp_cli.verification.walks import AXES, End, Walk, Walker, unsteady

_MIXTURES = 4
_KINKED_AXES = 50
_KINKED = Finding("it lies at a kink or an edge, where derivatives prove nothing", kinked=True)


class _Seed(NamedTuple):
    direction: Array
    flat: bool = True  # only its flat part is walked along
    both_ways: bool = True


def examine(found: Candidate, convex: bool) -> Finding:
    at = found.at
    if singular.beside_a_pole(found):
        return _KINKED
    hollow = np.zeros_like(found.face.held) if convex else singular.hollow_rows(found)
    if singular.drowned(found):
        return Finding(DROWNED)
    if not (convex or at.cell.problem.smooth) and (better := _across_kinks(found)) is not None:
        return Finding(BEATEN, better=better)
    saddle_free = convex and not isinstance(found.face, DenseFace)  # then a weak hold hides nothing worth a new factor
    firm = (found.face.held if saddle_free else _firm(found)) & ~hollow
    face = found.face if np.array_equal(firm, found.face.held) else face_of(at, firm)
    if not at.cell.exact and singular.blurred(at, sampled_noise(at.cell, at.z, at.reach).value):
        return Finding("the function is so noisy or coarse there that a change could hide")
    failure = unsteady(found, face)
    if face.definite and failure is None and found.shortfall <= 1 and not hollow.any():
        return Finding()
    if singular.beside_a_kink(found, face):
        return _KINKED if (ray := plateaus.levelling(found)) is None else Finding(LEVELLED, ray=ray)
    walker = Walker(found, face)
    if not convex and singular.blurred(at, walker.visible):
        return Finding("large terms cancel there, so that rounding hides any change in the objective")
    if found.shortfall > 1:  # Newton's step is long only because a gentle slope has no curvature: it must end at a wall
        walk, _ = walker.walk(found.move / largest(found.move / at.units[: at.cell.n]), found.face)
        if walk.end not in (End.WALL, End.OPEN) and not walk.fall:
            return Finding("the objective still slopes there")
    finding = _walked(found, walker, convex, _seeds(found, face, failure, hollow, convex))
    if finding.doubt:
        return finding
    leaning = singular.leaning(found, hollow)
    if leaning.any() and not singular.is_cusp(found, leaning):
        return Finding(DROWNED)
    return Finding(flat=None if convex and face.definite else finding.flat, cusp=bool(leaning.any()))


def _across_kinks(found: Candidate) -> Array | None:
    """A slope on a kink is that of one side, or of neither. So it shows nothing firm, and each axis is tried."""
    at, n = found.at, found.at.cell.n
    walker = Walker(found, face_of(at, at.cell.equal))
    for j in range(min(n, _KINKED_AXES if isinstance(walker.face, DenseFace) else 0)):
        for sign in (1, -1):
            for walk in walker.walks(sign * at.lengths * unit(n, j), False):
                if walk.fall > found.slack_tolerance:
                    return walk.lowest
    return None


def _firm(found: Candidate) -> Mask:
    """The constraints that would visibly cost something to leave, even if the objective curved down beyond them."""
    at = found.at
    force, visible = np.abs(found.prices) * at.units, PRECISION * at.size + at.noise
    bends = at.spans(at.bent(at.lengths) * at.lengths**2) / at.units
    return at.cell.equal | (found.face.held & (force > visible) & (force**2 > visible * bends))


def _walked(
    found: Candidate, walker: Walker, convex: bool, seeds: Generator[_Seed | None, list[Walk], None]
) -> Finding:
    at, flat, bent = found.at, np.zeros(found.at.cell.n, bool), walker.face.definite  # definite, yet walked: not steady
    seed = next(seeds)
    while seed:
        sides = [list(walker.walks(sign * seed.direction, seed.flat)) for sign in (1, -1)[: 1 + seed.both_ways]]
        walks = [walk for side in sides for walk in side]
        for walk in walks:
            moving = plateaus.moving_part(at, walk.direction)
            if walk.fall > _tolerated(found, walk):
                endless = walk.end is End.OPEN
                return Finding(LEVELLED if endless else BEATEN, better=walk.lowest, ray=moving if endless else None)
            flat, bent = flat | (moving != 0), bent or walk.end is End.BEND
        if objection := plateaus.one_sided(at, [side[0] for side in sides if side]):
            return objection
        seed = seeds.send(walks)
    may_leave = bent or bool((flat & at.cell.fading).any())  # a ratio's terms can grow together along a straight line
    return (
        (may_leave and plateaus.run_away(found, flat))
        or plateaus.without_effect(found, walker, convex)
        or Finding(flat=flat)
    )


def _tolerated(found: Candidate, walk: Walk) -> float:
    """A small fall is no objection if it was seen to end, and is what the remaining slope accounts for."""
    at, move, value = found.at, walk.lowest - found.at.z, abs(found.at.value)
    if walk.end not in (End.RISE, End.WALL):
        return 0.0
    vanished = value <= PRECISION**2 * at.cell.first_size and has_arrived(at, NEARBY * move)
    if vanished or (value <= walk.fall / NEARBY and has_arrived(at, move)):
        return 2 * value  # the objective tends to 0
    most = found.tolerance if walk.end is End.RISE else found.slack_tolerance
    return min(most, 2 * abs(at.residual(found.prices) @ move) + TOLERANCE * at.terms @ at.reach)


def _seeds(
    found: Candidate, face: Face, failure: Array | None, hollow: Mask, convex: bool
) -> Generator[_Seed | None, list[Walk], None]:
    """Where to walk, and then None. Each seed is answered with its walks."""
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    axes, fades = AXES if isinstance(face, DenseFace) else 1, bool(cell.fading.any())
    residual = at.residual(found.prices * ~hollow) * face.free
    explained = CANCELLED * at.terms + at.bent(np.abs(found.move) + at.rounding) * ~hollow.any()
    slopes = np.abs(residual) * at.lengths * (np.abs(residual) > explained)
    if slopes.any() or found.shortfall > 1:
        yield _Seed(face.step(residual, np.zeros(len(at.values)))[0], not face.definite, fades)
    for j in np.argsort(-slopes)[: min(axes, int(np.count_nonzero(slopes)))]:
        yield _Seed(-np.sign(residual[j]) * at.lengths * unit(n, j), not hollow.any(), False)
    if failure is not None:
        worst = np.argsort(-np.abs(failure) / at.units[:n])[:axes]
        for direction in (failure, found.move, at.z - cell.start, *(at.lengths * unit(n, j) for j in worst)):
            yield _Seed(direction, flat=False)
    if not face.definite and fades:
        yield _Seed(at.z - cell.start)
    if not face.definite and (fades or not convex):
        yield from _flat_seeds(found, face)
    yield None


def _flat_seeds(found: Candidate, face: Face) -> Generator[_Seed, list[Walk], None]:
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    walks = yield _Seed(at.lengths * scattered(n))
    level = not face.curves_down and not any(walk.end in (End.RISE, End.CLIFF) for walk in walks)
    if level and any(walk.distance > NEARBY and not walk.turned for walk in walks):
        return  # a valley that is level in a direction of no special kind is level in all
    axes = []
    for axis in face.softest() if face.curves_down or (isinstance(face, DenseFace) and not level) else ():
        walks = yield _Seed(axis)
        rises = [walk.direction * walk.quartic_length for walk in walks if walk.end in (End.RISE, End.CLIFF)]
        axes.append(rises[0] if rises else axis)
    if face.curves_down and isinstance(face, DenseFace):  # among walls, a single variable may be free where no blend is
        diagonal = at.diagonal * at.lengths**2 * face.free
        for j in np.argsort(diagonal)[: min(AXES, int(np.count_nonzero(diagonal < 0)))]:
            yield _Seed(at.lengths * unit(n, j))
    touching = (at.values - cell.lower <= at.allowed) * 1.0 - (cell.upper - at.values <= at.allowed)
    touching *= ~face.held / at.units
    inward = (touching[:n] + at.jacobian.transposed_times(touching[n:])) * at.lengths**2
    if inward.any():  # a gain may need every wall left behind at once, as for -x*y*z at the origin
        yield _Seed(inward + (at.lengths * scattered(n, 1) if level else 0.0) / 4, both_ways=False)
    # Each axis may rise where a blend falls, as in x**4 + y**4 - 3*x**2*y**2.
    for k in range(_MIXTURES if len(axes) > 1 else 0):
        yield _Seed(scattered(len(axes), k) @ axes + inward * (k % 2))
