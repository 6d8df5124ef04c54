"""Second-order conditions: either the curvature is positive and holds steady, or real points must show the rest.

A walk follows one direction along the face through every scale, from steps that change nothing to the first that
changes something. So it needs no length.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, finite, largest
from nlp_cli.verification.face import DenseFace, Face, face_of
from nlp_cli.verification.measure import PRECISION, ROUNDING, sampled_noise
from nlp_cli.verification.newton import Candidate, restored
from nlp_cli.verification.singular import NEARBY

_SHORTEST, _FIRST, _FURTHEST = 1e-200, 2.0**-14, 1e24  # steps, in lengths
_GROWTH, _FINEST = 16.0, 1.5  # from one step to the next; and where the end of a fall or a cliff is sought
AXES = 8  # variables that are walked along one by one, for each reason to
_CORRECTIONS = 6
_WALLS = 6  # times that a walk may turn along the constraints that stop it
_FAR = 100.0  # lengths, beyond which rounding may have grown
_FOLLOWED = 0.1  # if correction leaves less of a rise than this, the rise is that of a valley that bends
_ABRUPT = 1e4  # a rise by this factor within one bisected step is no power of the distance below the 20th


class End(Enum):
    RISE = auto()  # the objective went up gradually, as it does around a minimum
    CLIFF = auto()  # it went up at once, as at the edge of a plateau
    WALL = auto()  # a constraint, or the edge of a function's domain
    BEND = auto()  # the face or the valley turned too far to be followed
    OPEN = auto()  # nothing, as far as arithmetic can tell


class Walk(NamedTuple):
    end: End
    direction: Array
    distance: float  # covered before the end
    fall: float  # the largest that was visible
    lowest: Array
    quartic_length: float  # at which the rise that ended it would reach 1, if it went as the fourth power
    turned: bool = False  # it keeps to a wall


class _Sample(NamedTuple):
    z: Array
    end: End | None = None
    change: float = 0.0
    straight: float = 0.0  # the change before any correction across the valley
    walls: Mask | None = None


class Walker:
    """`visible` is the least change in the objective that counts."""

    def __init__(self, found: Candidate, face: Face) -> None:
        self.at, self.face, self.prices = found.at, face, found.prices
        at, self.cell = self.at, self.at.cell
        self.noise = sampled_noise(self.cell, at.z, at.reach)
        left = min(found.gain, found.tolerance)
        self.visible = PRECISION * at.size + 4 * (at.noise + self.noise.value + left)

    def walks(self, seed: Array, flat: bool) -> Iterator[Walk]:
        """Along the seed's part in the face, and then along each wall that stops it close by."""
        at, cell, face = self.at, self.cell, self.face
        for _ in range(_WALLS):
            direction = face.along(seed, flat)
            size = largest(direction / at.units[: cell.n])
            if not size > 1e-7 * largest(seed / at.units[: cell.n]):
                return
            direction /= size
            rates = at.rates(direction)
            room = np.where(rates > 0, cell.upper - at.values, at.values - cell.lower)
            walls = cell.linear & ~face.held & (room <= at.allowed) & (np.abs(rates) > 1e-9 * at.units)
            if not walls.any():
                walk, met = self.walk(direction, face)
                yield walk._replace(turned=face is not self.face)
                if met is None or walk.distance > NEARBY or not (walls := met & ~face.held).any():
                    return
            face = face_of(at, face.held | walls)

    def walk(self, direction: Array, face: Face | None) -> tuple[Walk, Mask | None]:
        """Also the constraints that ended it. With no face, it goes straight."""
        near, far, last = 0.0, np.inf, _Sample(self.at.z)  # the end lies between two distances
        lowest, beyond, walls, t = last, _Sample(self.at.z, End.OPEN), None, _FIRST
        while _SHORTEST < t < _FURTHEST:
            if (sample := self._sample(direction, t, face, lowest.change)).end:
                far, beyond, walls = t, sample, sample.walls if walls is None else walls
            else:
                near, last, lowest = t, sample, min(lowest, sample, key=lambda s: s.change)
            abrupt = beyond.end is End.RISE and not beyond.change < _ABRUPT * self.visible
            if far <= near * (_FINEST if abrupt or lowest.change else _GROWTH):
                break
            t = near * _GROWTH if far == np.inf else np.sqrt(near) * np.sqrt(far) if near else far / _GROWTH
        end = beyond.end or End.OPEN
        followed = last.straight > self.visible + lowest.change or beyond.change < _FOLLOWED * beyond.straight
        if end is End.RISE and followed:
            end = End.BEND
        elif abrupt and not lowest.change and (np.abs(near * direction) > _ABRUPT * self.at.rounding).any():
            end = End.CLIFF
        return Walk(end, direction, near, -lowest.change, lowest.z, far / abs(beyond.change or 1.0) ** 0.25), walls

    def change_at(self, z: Array) -> float:
        """In the objective, or NaN if z is not feasible."""
        sample = self._landed(z, None)
        return np.nan if sample.end else sample.change

    def _sample(self, direction: Array, t: float, face: Face | None, lowest: float) -> _Sample:
        """The lowest point found at this distance. A change that is not visible is given as 0."""
        at, cell = self.at, self.cell
        sample = self._landed(at.z + t * direction, face)
        if sample.end:
            return sample
        moved = np.abs(sample.z - at.z) * ROUNDING
        visible, straight = self.visible + float((at.terms + at.bent(moved)) @ moved), sample.change
        for _ in range(_CORRECTIONS if face else 0):
            assert face
            if sample.change <= lowest + visible:
                break
            lower = self._landed(sample.z + self._across(sample.z, direction, face), face)
            if lower.end or not lower.change < sample.change:
                break
            sample, halved = lower, lower.change - lowest < (sample.change - lowest) / 2
            if not halved:
                break
        change = sample.change if abs(sample.change) > visible else 0.0
        if change and t > _FAR and abs(change) <= 10 * sampled_noise(cell, sample.z, np.abs(sample.z - at.z)).value:
            return _Sample(sample.z, End.OPEN)
        return _Sample(sample.z, End.RISE if sample.change > lowest + visible else None, change, straight)

    def _landed(self, z: Array, face: Face | None) -> _Sample:
        """The point back on the face, with the change in the objective net of what the rows' rounding buys."""
        at, cell, n = self.at, self.cell, self.cell.n
        allowed = at.allowed_after(z - at.z, np.where(face.held, face.accuracy, Face.accuracy) if face else 0.0)
        if (outside := np.abs(cell.clipped(z) - z) > allowed[:n]).any():
            return _Sample(z, End.WALL, walls=np.pad(outside, (0, len(at.values) - n)))
        landed = restored(face, cell.clipped(z), at.values) if face else cell.clipped(z)
        if landed is None:
            return _Sample(z, End.BEND)
        values = cell.constraints(z := landed)
        allowed += at.excess + self.noise.constraints
        if (walls := ~(cell.excess(values) <= allowed)).any() or not cell.may_evaluate(
            values := cell.constraints(z := cell.clipped(z))
        ):
            return _Sample(z, End.WALL, walls=walls | (~cell.equal & (cell.excess(values) > 0)))
        change = cell.value(z) - at.value + float(self.prices @ ((values - at.values) * self.face.held))
        return _Sample(z, End.WALL if np.isnan(change) else None, change)

    def _across(self, z: Array, direction: Array, face: Face) -> Array:
        """Newton's step across the valley."""
        at, units = self.at, self.at.units[: self.cell.n]
        residual = self.cell.residual(z, self.prices) * face.free
        if not finite(residual):
            return np.zeros(len(z))
        ahead = direction / units**2 / np.sum((direction / units) ** 2)
        move = face.step(residual - ahead * (residual @ direction), np.zeros(len(at.values)))[0]
        move -= 0.0 if face.definite else face.along(move, True)
        return move - direction * (ahead @ move)


def unsteady(found: Candidate, face: Face) -> Array | None:
    """Where the quadratic model fails within ten Newton steps of the point, or None if it holds there.

    It fails on a plateau, at an inflection and at the bottom of x**4, however positive the curvature looks.
    """
    at, cell, n = found.at, found.at.cell, found.at.cell.n
    level = 100 * (found.gain + at.noise) + ROUNDING**2 * at.unit
    if not isinstance(face, DenseFace):
        level = min(level, 1e-8 * at.unit)
    for probe, unit_move in enumerate(face.probes()):
        move = np.sqrt(level) * unit_move
        z: Array | None = at.z + np.where(cell.clipped(at.z + move) == at.z + move, move, -move)
        if not cell.objective.exact and z is not None:
            z = restored(face, z, at.values)
        if z is None or (cell.clipped(z) != z).any() or not cell.may_evaluate(values := cell.constraints(z)):
            return move
        error = cell.residual(z, at.prices) - at.residual(at.prices) - at.curved(z - at.z)
        error, misses = np.where(face.free, error, 0.0), (values - at.values - at.rates(z - at.z)) * face.held
        if not (finite(error) and finite(misses)):
            return move
        if (mend := face.misfit(error, level, probe)) is not None:
            return mend
        bend = face.normal(np.where(np.abs(misses) > at.allowed, misses, 0.0))
        if largest(bend / at.units[:n]) > largest(move / at.units[:n]) / 4:
            return move
    return None
