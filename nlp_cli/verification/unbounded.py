"""The evidence behind `unbounded`: feasible points that go on for ever, or to a pole, in falls that do not shrink."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, finite, largest, moved
from nlp_cli.core.problem import Problem
from nlp_cli.verification.cell import Cell
from nlp_cli.verification.face import Singular, face_of
from nlp_cli.verification.measure import Measure
from nlp_cli.verification.verdict import Verdict

_LEAP = 4.0  # each is so many times the last
_LEAPS = 40  # which makes 1e24 in all
_UNDIMINISHED = 0.999  # a logarithm's falls are equal, but for rounding
_REAL = 1e-6  # of the objective: a smaller fall may be only what the rows' rounding buys
_OVERFLOW = 1e250
_PROJECTIONS = 20
_RELATIVE = 1e-14  # of a row's terms: far out, it can hold no better
_DRIVES = 1e-6  # of the largest variable's part in the fall
_EDGE = 1e-4  # of the way come: how near a pole must be
_DECADES = 100.0 ** np.arange(4, 0, -1)  # distances from a pole, in the least that can be resolved


class Unbounded(NamedTuple):
    """Either the `heading` in which the variables leave, or the `variable` that nears a `pole`."""

    heading: Array | None = None
    variable: int = 0
    pole: float = 0.0


def unbounded(problem: Problem, verdict: Verdict) -> Unbounded | None:
    """Far out, rows hold only to a relative precision. The caller must know that they can hold at all."""
    if problem.squares or (problem.constant_objective and problem.residuals is not None) or not finite(verdict.x):
        return None  # sums of squares and of absolute values have a floor
    cell = Cell(problem, verdict.x, None)
    travel = cell.z - cell.start
    at = _measured(cell, cell.z)
    if at is None:
        return Unbounded(travel) if verdict.value < -_OVERFLOW else None
    falls = -at.gradient * travel
    ray = verdict.finding.ray
    driving = travel * (falls > _DRIVES * largest(falls))
    try:
        for direction in (driving, travel, *([] if ray is None else [ray])):
            if direction.any() and (heading := _leaps(at, direction)) is not None and heading.any():
                return Unbounded(heading)
    except (Singular, np.linalg.LinAlgError):
        return None
    return _pole(at, int(np.abs(falls).argmax())) if verdict.feasible and not problem.minimax else None


def _measured(cell: Cell, z: Array) -> Measure | None:
    at = Measure(cell, z, np.zeros(len(cell.lower)), curved=False)
    return at if at.defined else None


def _leaps(first: Measure, direction: Array) -> Array | None:
    """Which variables leave, and which way, if leaps from here keep falling."""
    cell, at, falls = first.cell, first, [0.0]
    for _ in range(_LEAPS):
        z = cell.clipped(at.z + (_LEAP - 1) * direction)
        if (
            cell.may_evaluate(values := cell.constraints(z))
            and cell.value(z) < -_OVERFLOW
            and not cell.excess(values).any()
        ):
            direction = z - at.z
            break
        following = _projected(cell, z)
        if following is None or not (fall := at.value - following.value) > _UNDIMINISHED * min(falls[-3:]):
            return None
        # The first falls may shrink while the leaps settle onto the rows; after that, none may.
        direction, at = (following.z - at.z) * _LEAP / (_LEAP - 1), following
        falls.append(fall)
        if at.value < -_OVERFLOW or largest(at.z) > np.sqrt(_OVERFLOW):
            break
    if not at.value < first.value - _REAL * np.fmax(cell.first_size, abs(first.value)) and len(falls) > _LEAPS:
        return None
    return np.sign(direction) * (np.abs(direction) > np.abs(first.z - cell.start))


def _projected(cell: Cell, z: Array) -> Measure | None:
    held = cell.equal
    for _ in range(_PROJECTIONS):
        if (at := _measured(cell, z)) is None or (at.excess <= at.allowed + _RELATIVE * at.spans(np.abs(z))).all():
            return at
        held = held | (at.excess > at.allowed)
        misses = (at.values - np.clip(at.values, cell.lower, cell.upper)) * held
        z = z + face_of(at, held).normal(misses)
        held[: cell.n] |= cell.clipped(z) != z
        z = cell.clipped(z)
    return None


def _pole(at: Measure, j: int) -> Unbounded | None:
    """Whether the objective drops by undiminishing amounts towards the edge of its domain, as a logarithm does."""
    cell, way = at.cell, -np.sign(at.gradient[j])

    def value(place: float) -> float:
        z = moved(at.z * (np.arange(cell.n) != j), j, place)
        holds = (cell.excess(values := cell.constraints(z)) <= at.excess + at.allowed).all()
        return cell.value(z) if holds and cell.may_evaluate(values) else np.nan

    inside, outside, lowest = at.z[j], at.z[j] + way * (_EDGE * at.reach[j] + at.rounding[j]), at.value
    least = max(EPSILON**2 * at.reach[j], float(np.spacing(max(abs(inside), abs(outside)) * EPSILON)))
    while abs(outside - inside) > least and inside != (middle := (inside + outside) / 2) != outside:
        if -np.inf < (found := value(middle)) <= lowest:
            inside, lowest = middle, found
        else:
            outside = middle
    least = max(least, float(np.spacing(abs(inside))))
    falls = -np.diff([value(outside - way * least * distance) for distance in _DECADES])
    steady = (
        falls[0] > _REAL * (np.nan_to_num(cell.first_size) or at.noise)
        and (falls[1:] > 0.99 * falls[:-1]).all()
        and value(outside) != lowest
    )
    return Unbounded(None, j, outside if abs(outside) > least * _DECADES[-1] else 0.0) if steady else None
