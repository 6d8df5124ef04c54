"""Telling a plateau, where a variable has run away or lost its effect, from a valley that is truly level."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlp_cli.core.arrays import Array, Mask, largest, unit
from nlp_cli.verification.finding import BEATEN, LEVELLED, Finding
from nlp_cli.verification.measure import PRECISION, TOLERANCE, Measure
from nlp_cli.verification.newton import Candidate
from nlp_cli.verification.singular import NEARBY
from nlp_cli.verification.walks import AXES, End, Walk, Walker

_ONE_SIDED = 1e4  # a valley that is level so many times further one way than the other is a plateau
_LEAP = 0.2  # Newton's step, against the way come, of a variable that is still leaving
_ASTRAY = 1e6  # times the largest change seen
_FURTHER = 0.01  # of the way come
_WAY_BACK = (0.75, 0.5, 0.25, 0.1, 1e-2, 1e-4, 1e-8, 0.0)  # shares of the way come


def moving_part(at: Measure, direction: Array) -> Array:
    return direction * (np.abs(direction) > NEARBY * at.lengths)


def _leaving(at: Measure) -> Array:
    """The way that each variable has come, if there is no bound ahead of it."""
    travel, n = at.z - at.cell.start, at.cell.n
    open_ = np.isinf(np.where(travel > 0, at.cell.upper[:n], at.cell.lower[:n]))
    return travel * (open_ & (np.abs(travel) > at.rounding / TOLERANCE))


def levelling(found: Candidate) -> Array | None:
    """For a point that is not stationary: the way in which Newton's steps leave, if nothing turns them back."""
    at, travel = found.at, _leaving(found.at)
    moving = found.move * travel > NEARBY * travel**2
    if not moving.any():
        return None
    walk, _ = Walker(found, found.face).walk(found.move / largest(found.move / at.units[: at.cell.n]), found.face)
    fades = walk.end is not End.WALL and walk.fall and walk.distance > _ONE_SIDED and (moving & at.cell.fading).any()
    return found.move * moving if walk.end is End.OPEN or fades else None


def one_sided(at: Measure, sides: Sequence[Walk]) -> Finding | None:
    """Two opposite walks show a plateau if one rises at once, or if one rises and the other never does."""
    if len(sides) < 2:
        return None
    back, on = sorted(sides, key=lambda walk: walk.distance)
    ray, ends = moving_part(at, on.direction) * at.cell.fading, (back.end, on.end)
    endless = back.end in (End.RISE, End.CLIFF) and on.end is not End.WALL and on.distance > _ONE_SIDED * back.distance
    sheer = End.CLIFF in ends and End.WALL not in ends
    return Finding(LEVELLED, ray=ray) if ray.any() and (endless or sheer) else None


def run_away(found: Candidate, flat: Mask) -> Finding | None:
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
        usual[(usual <= at.errors[n:] / NEARBY) | cell.linear[n:]] = np.inf
        gone[effects.columns[effects.values > _ASTRAY * usual[effects.rows]]] = True
    ray = _leaving(at) * gone
    return Finding(LEVELLED, ray=ray) if ray.any() else None


def without_effect(found: Candidate, walker: Walker, convex: bool) -> Finding | None:
    """A valley is a true one only if each variable in it still acts, on the objective or on a row."""
    at, n = found.at, found.at.cell.n
    reach = np.where(at.reach > 0, at.reach, at.lengths)
    on_rows = at.slopes.transposed_times(1 / np.maximum(at.allowed[n:], np.finfo(float).tiny)) * reach
    faint = (at.reach == 0) | ((at.terms + at.bent(reach)) * reach < walker.visible / NEARBY**2)
    idle, suspects = np.zeros(n, bool), at.cell.fading | (not (convex or at.cell.problem.smooth))  # as under min
    for j in np.flatnonzero(suspects & walker.face.free & faint & (on_rows < 1 / NEARBY))[:AXES]:
        sides, walls = zip(*(walker.walk(sign * at.lengths * unit(n, j), None) for sign in (1, -1)), strict=True)
        if any(met is not None and met[n:].any() for met in walls):
            continue
        if (lowest := max(sides, key=lambda walk: walk.fall)).fall > found.tolerance:
            return Finding(BEATEN, better=lowest.lowest)
        idle[j] = all(walk.end in (End.OPEN, End.WALL) for walk in sides)
        if objection := one_sided(at, sides) or (idle[j] and _on_the_way_back(found, walker, j)):
            return objection
    return Finding("it lies on a plateau", idle=idle) if idle.any() else None


def dead_rows(at: Measure) -> Finding | None:
    """A row that was missed at the start may be met only because it has underflowed, as x*exp(-x) == 0 is at 745.
    It then has no slope, and stays met as the variables go further."""
    cell, travel = at.cell, at.z - at.cell.start
    if cell.linear.all() or not cell.fading.any():
        return None
    first = cell.excess(cell.first_values)
    at_limit = cell.gaps(at.values) <= at.allowed
    dead = at_limit & ~cell.linear & (at.spans(np.abs(travel)) < PRECISION * first)
    if dead.any():
        further = cell.constraints(cell.clipped(at.z + _FURTHER * travel))
        dead &= np.abs(further - at.values) <= PRECISION**2 * first + at.allowed
    if not dead.any():
        return None
    name = cell.problem.row_name(min(int(dead.argmax()) - cell.n, cell.rows.size - 1))
    return Finding(f"{name} holds only because its terms have died away", idle=cell.fading & (travel != 0))


def _on_the_way_back(found: Candidate, walker: Walker, j: int) -> Finding | None:
    """A walk's long steps pass over the place where a variable last acted, which is likely near its start."""
    at = found.at
    travel = (at.z - at.cell.start) * unit(at.cell.n, j)
    for share in _WAY_BACK if travel[j] else ():
        back = np.where(travel, at.cell.start + share * travel, at.z)
        if (change := walker.change_at(back)) < -found.tolerance - walker.visible:
            return Finding(BEATEN, better=back)
        if change > walker.visible:
            return Finding(LEVELLED, ray=travel)
    return None
