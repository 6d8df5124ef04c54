"""How far a solution on a mesh is from one of the differential equations, and which mesh to try next."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, largest, scattered
from nlp_cli.modelling.dynamics.integration import FAIR, SMALL, TIGHT, Integrator
from nlp_cli.modelling.dynamics.mesh import NODES, STAGES, Points, divided, graded
from nlp_cli.modelling.dynamics.posing import Posed
from nlp_cli.modelling.dynamics.slots import OWN, TIME, Along, evaluated
from nlp_cli.modelling.dynamics.system import System
from nlp_cli.modelling.dynamics.transcription import Transcription

# Relative errors that a mesh may leave.
INTEGRATION = 1e-6  # in the states, the integrals and the objective, beside the independent integration
CONTROL = 1e-5  # in the objective, beside a mesh half as fine; and in a constraint, between the points that impose it
_RESOLVED = 1e-9  # in the states, below which the independent integration is no better

_FIRST = 20  # intervals of the first mesh, at least
_THINNING = 3  # of the integrator's steps to one interval of the first mesh
_PROBES = np.array([0.08, NODES[1], 0.4, NODES[2], 0.82, 1.0])  # of each interval: its nodes, and between them
_NODES = np.array([1, 3, 5])  # among the probes
_BETWEEN = np.vander(np.arange(1, 101) / 100, len(_PROBES)) @ np.linalg.inv(np.vander(_PROBES))  # interpolates them
_ORDER = 6  # of an interval's own error
_MOST_PIECES = 6
_SWITCH, _SWITCHES = 0.2, 12  # a control switches where it moves by this share of its range; so many are followed
_TYPICAL = 0.1  # of the greatest size of a constraint's terms, which they may have far from where it binds
_NUDGE = 1e-3  # relative: a change of the trajectory that shows the size of an expression's terms
_ROUNDING, _MARGIN = 4 * EPSILON, 10  # of a rate's terms; and times that, the least error that is asked of a state


class Errors(NamedTuple):
    """Each is relative. `local` and `outside` have each interval's share of `states` and of `between`."""

    states: float
    objective: float
    between: float
    local: Array
    outside: Array
    failure: str = ""

    @property
    def excess(self) -> float:
        """The factor by which the error of the integration is too large."""
        return max(self.states / INTEGRATION, min(self.objective / INTEGRATION, self.states / _RESOLVED))

    @property
    def acceptable(self) -> bool:
        return self.excess <= 1 and self.between <= CONTROL


def first_mesh(system: System, integrator: Integrator, x: Array) -> Array:
    """Even, but without controls also fine wherever the integrator takes short steps at x."""
    horizon, ends = integrator.horizon, integrator.ends(x)
    places = np.arange(horizon.last + 1.0)
    times = horizon.times(places, ends)
    if not (np.diff(times) > 0).all():
        return divided(places, -(-_FIRST // horizon.last))
    steps = np.zeros(0)
    if not system.controls:
        run = integrator(x, places, np.zeros((horizon.last, 2, 0)), Points.each(places, [1.0]), FAIR)
        steps = steps if run.failure else np.unique(run.asked)
    times = np.union1d(times, steps[(steps > ends[0]) & (steps < ends[1])])
    counts = _FIRST * (times - ends[0]) / (ends[1] - ends[0]) + np.searchsorted(steps, times) / _THINNING
    return graded(horizon, horizon.places(times, ends), counts)


def _scales(values: Array) -> Array:
    """Of each column."""
    return np.nan_to_num(np.abs(values), posinf=0.0).max(axis=0, initial=0.0)


def _nudged(values: Array) -> Array:
    return values * (1 + _NUDGE * scattered(values.size).reshape(values.shape))


def objective_scale(posed: Posed, v: Array) -> float:
    """Its size; or where it is near 0, as that of a perfect fit is, the change that a nudge makes."""
    value, other = (posed.lifted.problem.value(posed.with_helpers(point)) for point in (v, _nudged(v)))
    return float(np.fmax(abs(value), np.nan_to_num(abs(other - value), posinf=0.0))) or 1.0


def _terms(on: Transcription, v: Array, increments: Array) -> Array:
    """How much a nudge changes each state and integral. Where the terms of a rate cancel, as thrust and weight do in a
    hover, that sets the scale of its errors. The state itself is then only noise, so it passes the change on."""
    moved, sizes, noisy = _nudged(v), _scales(v[on.states]), np.zeros(on.states.shape[1], bool)
    while True:
        terms = np.nan_to_num(np.abs(on.increments(moved) - increments), posinf=0.0).sum(axis=0)
        found = ~noisy & (sizes < _MARGIN * _ROUNDING / _NUDGE / INTEGRATION * terms[: len(sizes)])
        if not found.any():
            return terms
        moved[on.states[:, found]] += terms[: len(sizes)][found]
        noisy |= found


def compared(posed: Posed, x: Array) -> Errors:
    """With controls, each interval is integrated from its own first state. Otherwise the errors of an unstable system,
    which the controls would have to correct in any case, would hide those of the mesh."""
    on, integrator, v = posed.on, posed.integrator, posed.whole(x)
    assert integrator
    points, count, increments = Points.each(on.mesh, _PROBES), integrator.count, on.increments(v)
    own = np.cumsum(np.pad(increments, ((1, 0), (0, 0))), axis=0)[::STAGES]
    own[:, :count] = v[on.states[::STAGES]]
    terms = _terms(on, v, increments)
    rounding = _ROUNDING * terms / _NUDGE
    scales = np.maximum(_scales(own), np.append(_MARGIN * rounding[:count] / INTEGRATION, terms[count:]))
    least = np.maximum(SMALL * scales, rounding / TIGHT.tolerance / len(increments))

    def integrated(restarting: bool) -> tuple[Array, Array, str]:
        run = integrator(v, on.mesh, v[on.controls], points, TIGHT, least, own[:-1] if restarting else None)
        values = run.values.reshape(on.intervals, len(_PROBES), -1)
        sizes = np.maximum(scales, _scales(values[:, -1]))
        errors = np.abs(values[:, -1] - own[1:]) / np.where(sizes > 0, sizes, 1.0)
        return values[:, :, :count], np.nan_to_num(errors, nan=np.inf, posinf=np.inf), run.failure

    states, errors, failure = integrated(restarting=bool(on.controls.size))
    worst, objective = largest(errors.sum(axis=0) if on.controls.size else errors), 0.0
    if not (on.controls.size or failure):
        other, lifted = v.copy(), posed.lifted.problem
        other[on.states[1:]] = states[:, _NODES].reshape(on.states[1:].shape)
        ours, theirs = (lifted.value(posed.with_helpers(point)) for point in (v, posed.simulation.stepped(other)))
        objective = np.nan_to_num(abs(ours - theirs) / objective_scale(posed, v), nan=np.inf, posinf=np.inf)
    outside = _outside(posed, v, points, states.reshape(len(points.fractions), count), scales[:count])
    found = Errors(worst, float(objective), largest(outside), errors.max(axis=1, initial=0.0), outside, failure)
    if found.excess > 1 and not (on.controls.size or failure):
        return found._replace(local=integrated(restarting=True)[1].max(axis=1, initial=0.0))
    return found


def _outside(posed: Posed, v: Array, points: Points, states: Array, scales: Array) -> Array:
    """For each interval, the largest violation of a constraint for all times, as a share of the size of its terms."""
    on, system, count = posed.on, posed.on.system, len(points.fractions)
    found = np.zeros(on.intervals)
    blocks = [block for block in system.given.constraints if on.holds_always(block)]
    if not blocks:
        return found
    controls = on.controls_at(v, points)
    time = evaluated([(on.paths(points)[TIME].value, count)], v, count).ravel()

    def values(block: int, nudge: float) -> Array:
        given = {OWN: v, TIME: Along(time, 1)}
        for paths, table, sizes in ((system.states, states, scales), (system.controls, controls, _scales(controls))):
            moved = table + nudge * sizes * scattered(table.size).reshape(table.shape)
            given |= {p.slot: Along(moved[:, p.family.span].ravel(), p.family.size) for p in paths}
        return evaluated([(blocks[block].value, blocks[block].size)], given, count)

    for k, block in enumerate(blocks):
        here = values(k, 0.0)
        sizes = np.maximum(_scales(values(k, _NUDGE) - here) / _NUDGE, _scales(here)) * _TYPICAL
        dense = _BETWEEN @ here.reshape(on.intervals, len(_PROBES), -1)  # a peak may lie just beside a probe
        beyond = np.maximum(block.lower - dense.min(axis=1), dense.max(axis=1) - block.upper)
        found = np.fmax(found, (beyond / np.where(sizes > 0, sizes, 1.0)).max(axis=1, initial=0.0))
    return found


def pieces_for_accuracy(errors: Errors) -> Array:
    """Into how many to cut each interval, so that their errors are equal, and their sum well within the tolerance."""
    pieces = np.where(errors.outside > CONTROL / 2, np.ceil(np.sqrt(2 * errors.outside / CONTROL)), 1.0)
    if errors.excess > 1:
        local = errors.local
        if not (np.isfinite(local).all() and np.isfinite(errors.excess) and local.any()):
            return np.maximum(np.minimum(pieces, _MOST_PIECES), 2).astype(np.intp)
        shares = local ** (1 / _ORDER)
        factor = (4 * errors.excess * shares.sum() / local.sum()) ** (1 / (_ORDER - 1))
        pieces = np.maximum(pieces, np.ceil(factor * shares))
    return np.clip(pieces, 1, _MOST_PIECES).astype(np.intp)


def pieces_for_controls(controls: Array) -> Array:
    """Every interval is halved, and those in which a control switches are cut finer."""
    ends = controls.reshape(2 * len(controls), -1)
    ranges = np.ptp(ends, axis=0)
    moves = np.pad((np.abs(np.diff(ends, axis=0)) / np.where(ranges > 0, ranges, 1.0)).max(axis=1), 1)
    moves = moves[:-1:2] + moves[1::2] + moves[2::2]  # before, within and after each interval
    sharpest = np.argsort(-moves, kind="stable")[:_SWITCHES]
    pieces = np.full(len(controls), 2)
    pieces[sharpest[moves[sharpest] > _SWITCH]] = _MOST_PIECES
    return pieces
