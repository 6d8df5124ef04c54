"""Meshes of time, and Radau collocation on them (Hairer and Wanner, Solving ODEs II, IV.5).

A mesh is a rising array of places. Place k is the horizon's k-th anchor, and places between two are spread evenly in
time. So a mesh stretches with an end that is a variable, and keeps the times of the data among its points.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Value
from nlp_cli.core.matrices.arrays import Array, Indices, scattered

# Radau IIA with three stages: of order 5, and L-stable. On each interval a state is the cubic through these nodes.
NODES = np.array([0.0, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0])
WEIGHTS = np.array([(16 - math.sqrt(6)) / 36, (16 + math.sqrt(6)) / 36, 1 / 9])  # of the quadrature at NODES[1:]
STAGES = len(WEIGHTS)
_COEFFICIENTS = np.linalg.inv(np.vander(NODES, increasing=True))
DERIVATIVES = np.vander(NODES[1:], STAGES, increasing=True) * np.arange(1, STAGES + 1) @ _COEFFICIENTS[1:]


def state_weights(fractions: Array) -> Array:
    """For each fraction of an interval, the weight of each node's value in the cubic."""
    exact = fractions[:, None] == NODES
    return np.where(
        exact.any(axis=1)[:, None], exact, np.vander(fractions, STAGES + 1, increasing=True) @ _COEFFICIENTS
    )


def control_weights(fractions: Array) -> Array:
    """A control is a straight line on each interval, so it keeps to its bounds, and may jump between intervals."""
    return np.column_stack([1 - fractions, fractions])


class Points(NamedTuple):
    """Some times, each as an interval of a mesh and a fraction of it."""

    intervals: Indices
    fractions: Array

    @classmethod
    def each(cls, mesh: Array, fractions: Any, with_first: bool = False) -> Points:
        """These fractions of every interval, perhaps after the mesh's very first point."""
        intervals, tiled = np.repeat(np.arange(len(mesh) - 1), len(fractions)), np.tile(fractions, len(mesh) - 1)
        return cls(np.append(0, intervals), np.append(0.0, tiled)) if with_first else cls(intervals, tiled)

    @classmethod
    def at(cls, mesh: Array, places: Array, side: Any = "right") -> Points:
        """A point of the mesh goes to the interval on this side of it."""
        intervals = np.clip(np.searchsorted(mesh, places, side) - 1, 0, len(mesh) - 2)
        return cls(intervals, (places - mesh[intervals]) / np.diff(mesh)[intervals])

    def places(self, mesh: Array) -> Array:
        return mesh[self.intervals] * (1 - self.fractions) + mesh[self.intervals + 1] * self.fractions


class Horizon(NamedTuple):
    """Its anchors are `begin`, the constant times `inner`, and `end`."""

    begin: Value
    end: Value
    inner: Array
    breaks: Indices  # the anchors at which a rate may jump or have a kink

    @property
    def last(self) -> int:
        return len(self.inner) + 1

    def terms(self, places: Array) -> Array:
        """Three rows, (a, b, c), such that the times are a + b*begin + c*end."""
        constant = np.interp(places, np.arange(self.last + 1), [0.0, *self.inner, 0.0])
        return np.array([constant, np.maximum(1 - places, 0.0), np.maximum(places - (self.last - 1), 0.0)])

    def times(self, places: Array, ends: Array) -> Array:
        return np.append(1.0, ends) @ self.terms(places)

    def places(self, times: Array, ends: Array) -> Array:
        return np.interp(times, [ends[0], *self.inner, ends[1]], np.arange(self.last + 1.0))

    def anchor(self, times: Array) -> Indices:
        """Of times that the model asks for, where -inf and inf stand for the two ends."""
        return np.where(times == -np.inf, 0, np.searchsorted(self.inner, times) + 1)


def divided(mesh: Array, pieces: Any) -> Array:
    """With each interval cut into so many equal pieces."""
    ends = np.append(0, np.cumsum(np.broadcast_to(pieces, len(mesh) - 1)))
    return np.interp(np.arange(ends[-1] + 1), ends, mesh)


def shifted(mesh: Array, seed: int) -> Array:
    """With every point but the anchors moved by up to a quarter of the way to its nearer neighbour."""
    steps = np.diff(mesh)
    moves = np.pad(np.minimum(steps[:-1], steps[1:]), 1) * scattered(len(mesh), seed) / 4
    return mesh + moves * (mesh % 1 != 0)


def graded(horizon: Horizon, places: Array, counts: Array) -> Array:
    """A mesh through all anchors, with about counts[k] intervals between its beginning and places[k]."""
    anchors = np.arange(horizon.last + 1.0)
    reached = np.interp(anchors, places, counts)
    pieces = np.maximum(np.ceil(np.diff(reached) - 1e-6), 1).astype(np.intp)
    mesh = np.interp(divided(reached, pieces), counts, places)
    mesh[np.append(0, np.cumsum(pieces))] = anchors
    return np.unique(mesh)
