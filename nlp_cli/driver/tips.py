"""Solving a problem whose Euclidean norms may be 0 at the answer, where they have no derivative.

The norms are smoothed less and less, until it is plain which of them are heading for their tips and with what slopes.
Those are then replaced by pyramids with the same tips, and that problem is solved and verified as any other is.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask, finite
from nlp_cli.core.norms import Norms
from nlp_cli.core.problem import Problem
from nlp_cli.core.triplets import summed
from nlp_cli.solvers.tips import faceted, smoothed

_NARROWING = 0.1  # of the smoothing's widths, from one solve to the next
_LEVELS = 30  # enough for a first width that is wrong by 1e18
_SHRINKS = 0.3  # a norm at its tip shrinks with the width, or as its 2/3 power if it is only just held there
_CLEAR = 10.0  # widths from its tip, at which a norm is clear of it
_EXACT = 1e-10  # the share of a norm's size by which its pyramid may fall short of it
_ROUNDINGS = 16
_CANDIDATES, _REPEATS = 6, 2  # in all, and with the same tips


class Candidate(NamedTuple):
    """A faceted problem, started near its answer."""

    problem: Problem
    norms: Norms
    tips: Mask
    tolerances: Array

    def is_exact(self, x: Array) -> bool:
        """Whether the pyramids equal the norms at x, so that a minimum there is one of the original problem."""
        norms, owner = self.norms, self.norms.owner[self.tips[self.norms.owner]]
        own, heights, parts = np.split(x, len(x) - 2 * len(owner) - np.array([self.tips.sum(), 0]))
        at_corner = summed(np.tile(owner, 2), parts, len(self.tips)) == 0
        near = norms.lengths(norms.components(own))[self.tips] - heights <= self.tolerances[self.tips]
        return bool((near | at_corner[self.tips]).all())


def candidates(problem: Problem, near: Array, minimise: Callable[[Problem], Array]) -> Iterator[Candidate]:
    """Faceted problems to try in turn. `near` is where an attempt on the problem as it stands has ended."""
    norms = problem.norms
    assert norms is not None
    counts = np.maximum(np.bincount(norms.owner, minlength=len(norms.pointed)), 1)
    widths, x = _first_widths(norms, problem.start, near), near
    earlier, given, sizes = None, Counter[bytes](), np.zeros(len(counts))
    for _ in range(_LEVELS):
        widths = _NARROWING * widths
        reached = minimise(smoothed(problem.at(x), norms, widths))
        components = norms.components(reached)
        if not finite(components):
            return
        lengths = norms.lengths(components)
        slopes, sizes = components / np.hypot(lengths, widths)[norms.owner], np.maximum(sizes, lengths)
        x = reached
        if earlier:
            # The path of minima is nearly straight in the width.
            x = np.clip(reached + _NARROWING * (reached - earlier[0]), problem.lower, problem.upper)
            rounding = _rounding(norms, reached)
            tips = norms.pointed & (lengths <= _SHRINKS * earlier[1] + _EXACT * widths + rounding)
            room, tolerances = 1 - norms.lengths(slopes), _EXACT * sizes + rounding
            steady = norms.lengths(slopes - earlier[2]) * _SHRINKS * np.sqrt(counts) < room
            plain = np.where(tips, steady | (room * lengths < tolerances), lengths >= _CLEAR * widths)
            if plain.all() and given[tips.tobytes()] < _REPEATS:
                given[tips.tobytes()] += 1
                units = np.where(sizes > _EXACT * widths, sizes, widths)
                yield Candidate(faceted(problem.at(x), norms, tips, slopes, units), norms, tips, tolerances)
            if given.total() == _CANDIDATES or (widths <= rounding).all():
                return
        earlier = reached, lengths, slopes


def _first_widths(norms: Norms, *points: Array) -> Array:
    """Each norm's largest value so far. Any width will do in the end, so where that is 0 a guess serves."""
    lengths = np.nan_to_num([norms.lengths(norms.components(x)) for x in points], posinf=0.0).max(axis=0)
    return np.where(lengths > 0, lengths, lengths.max() or 1.0) * norms.pointed


def _rounding(norms: Norms, x: Array) -> Array:
    """How far from 0 each norm could be only because x is rounded."""
    slopes = norms.rows.jacobian_triplets(norms.inputs(x, 1.0, 1.0, 0.0))
    terms = slopes.holding(np.abs(slopes.values)).times(np.abs(norms.inputs(x, 0.0, 0.0, 0.0)))
    return _ROUNDINGS * EPSILON * norms.lengths(terms[len(terms) - len(norms.owner) :])
