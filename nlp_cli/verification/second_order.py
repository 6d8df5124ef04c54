"""Curvature along the face that a point lies on, backed by real trial points where it is flat or negative."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.solvers.point import Point, balance
from nlp_cli.verification.face import Face
from nlp_cli.verification.first_order import Evidence

_FLAT = 1e-3  # curvature below this share of the objective's size could be outweighed by higher terms nearby
_SINGULAR = 1e-8
_NEAR = 1e-8  # the share of the objective's size that a Newton step may still gain
_PROBED = 10  # eigenvectors
_STEPS = (1e-1, 1e-2)
_DESCENDING_STEPS = (0.5, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6)
_ROUGH_AXES = 50


class Curvature(NamedTuple):
    kind: str  # strict, weak or fails
    near: bool  # whether a Newton step shows the point to be a minimiser to within tolerance
    better: Array | None = None  # a feasible point nearby with a lower objective
    ray: Array | None = None  # a direction in which the objective sinks for ever towards a limit


def examine(evidence: Evidence, converged: bool) -> Curvature:
    face = Face(evidence)
    basis, residual = face.basis, evidence.residual * evidence.lengths
    ceiling = evidence.value - _NEAR * evidence.size - 10 * (evidence.noise + evidence.gap)
    if (better := _off_the_face(face, ceiling)) is not None:
        return Curvature("fails", True, better)
    if not basis.size:
        return Curvature("strict", evidence.stationary or _signs_hold(face, residual))
    values, vectors = np.linalg.eigh(basis.T @ evidence.hessian @ basis)
    least = _SINGULAR * min(evidence.size, largest(values))
    singular = max(least, 1e-13 * largest(evidence.hessian))
    slopes = residual @ basis @ vectors
    newton = basis @ (vectors @ (-slopes / np.maximum(np.abs(values), least or 1.0)))
    gain = -float(residual @ newton)
    # A solver that is still crawling along a curved valley also has a short Newton step.
    allowed = (_NEAR if converged else 1e-4 * _NEAR) * evidence.size + 100 * evidence.noise
    resolved = values[0] > singular or 0 < singular <= max(evidence.size, abs(evidence.value))
    short = largest(newton) <= 1e-3 and gain <= allowed and resolved
    near = evidence.stationary or (
        short and evidence.plausible and _signs_hold(face, residual + evidence.hessian @ newton)
    )
    if not near:
        return Curvature("fails", False)
    # Newton's method creeps up to an inflection, as of x**3, and leaves a step that is long for so small a slope.
    flat = max(max(_FLAT, 1e7 * largest(newton)) * evidence.size, singular)
    if values[0] > flat:
        return Curvature("strict", True)
    stiff = values > flat
    spring = basis @ vectors[:, stiff] / np.sqrt(values[stiff])
    for direction in () if evidence.problem.affine else _directions(face, values, vectors, flat):
        descends = (direction @ vectors) ** 2 @ values < -singular
        better = _lower_along(face, basis @ direction, _DESCENDING_STEPS if descends else _STEPS, ceiling, spring)
        if better is not None:
            return Curvature("fails", True, better)
    ray = None
    if (far := _sunk(face, newton)) is not None:
        ends = np.where(newton > 0, evidence.problem.upper, evidence.problem.lower)
        if np.isfinite(ends[np.abs(newton) >= 1e-3 * largest(newton)]).all():
            return Curvature("fails", True, far)
        ray = newton * evidence.lengths
    return Curvature("strict" if values[0] > max(singular, 1e-6 * evidence.size) else "weak", True, ray=ray)


def _off_the_face(face: Face, ceiling: float) -> Array | None:
    """A better point that the multipliers rule out wrongly: past a row that is no real wall, or beside a kink."""
    evidence, trials = face.evidence, []
    if (hollow := face.hollow()).any():
        force = evidence.multipliers.rows * hollow @ evidence.point.jacobian * evidence.lengths
        trials.append((wider := Face(evidence, hollow), force @ wider.basis))
    if not (evidence.problem.smooth and evidence.problem.objective.exact):  # differences can miss a slope too
        wider = Face(evidence, trusted=False)
        trials += [(wider, sign * axis) for axis in np.eye(wider.basis.shape[1])[:_ROUGH_AXES] for sign in (1, -1)]
    found = (_lower_along(on, on.basis @ on.admitted(way), _DESCENDING_STEPS[1:], ceiling) for on, way in trials)
    return next((x for x in found if x is not None), None)


def _lower_along(
    face: Face, direction: Array, steps: tuple[float, ...], ceiling: float, spring: Array | None = None
) -> Array | None:
    """`spring` S has S S' for the inverse of the positive curvature. With it, the longest trial also follows a valley
    that bends, by a Newton step across it."""
    evidence = face.evidence
    for length in steps if largest(direction) > 1e-300 else ():
        step = direction * (length / largest(direction))
        if (point := face.moved(step)) is None:
            continue
        if (value := _value(face, point)) < ceiling:
            return point.x
        if value >= ceiling and spring is not None and spring.size and point.differentiate():
            slopes = balance(point, evidence.multipliers)[2] * evidence.lengths
            across, spring = -spring @ (slopes @ spring), None
            promising = value + slopes @ across < evidence.value and largest(across) < length
            if promising and (point := face.moved(step + across)) and _value(face, point) < ceiling:
                return point.x
    return None


def _value(face: Face, point: Point) -> float:
    problem = face.problem
    value = point.value if problem.residuals is None else problem.value(point.x)
    return value + float(np.abs(face.evidence.multipliers.rows) @ point.excess)


def _signs_hold(face: Face, residual: Array) -> bool:
    """Whether the multipliers can absorb the residual without leaving their ranges."""
    if not face.normals.size:
        return True
    change = np.linalg.lstsq(face.normals.T, -residual, rcond=1e-10)[0]
    return bool((change >= -face.room[0]).all() and (change <= face.room[1]).all())


def _directions(face: Face, values: Array, vectors: Array, flat: float) -> Iterator[Array]:
    """Directions of least curvature that pass through no wall. Mixtures find what single axes miss, as in x*y*z."""
    low = vectors[:, values <= flat]
    seeds = [*low.T[:_PROBED]]
    if low.shape[1] > 1:  # fixed irrational weights: as good as random ones, and repeatable
        seeds += [low @ np.cos(np.arange(1, low.shape[1] + 1) * turn) for turn in (1.0, 2.4)]
    seeds = [sign * seed for seed in seeds for sign in (1.0, -1.0)]
    if len(face.walls):  # a gain may need every wall left behind at once, but no curved direction taken
        inward = low @ (-face.walls.sum(axis=0) @ low)
        seeds += [inward, *(inward / (largest(inward) or 1.0) + seed / 2 for seed in seeds[-6:])]
    for seed in seeds:
        direction = face.admitted(seed)
        # Among walls, the least curvature is not an eigenvalue; a few projected power steps look for it.
        for _ in range(8 if len(face.walls) and values[0] < -1e-9 * largest(values) else 0):
            along = direction @ vectors
            if largest(direction) < 1e-8 or along**2 @ values < 0:
                break
            direction = face.admitted(vectors @ (along * (1 - values / largest(values))))
        if largest(direction) > 1e-8:
            yield direction


def _sunk(face: Face, newton: Array) -> Array | None:
    """A lower point much further on, if this one is only far out on a slope that flattens, as on 1/x or exp(-x)."""
    if largest(newton) < 1e-3:
        return None
    last = face.evidence.value - face.evidence.noise - 10 * face.evidence.gap
    for length in (0.5, 4.0, 100.0):
        step = newton * (length / largest(newton))
        point = face.moved(step)
        if point is None or largest((point.x - face.evidence.x) / face.evidence.lengths - step) > length / 2:
            return None
        if not (value := _value(face, point)) <= last:
            return None
        last, far = value + face.evidence.noise, point.x
    return far
