"""Solving a problem whose Euclidean norms may be 0 at the answer, where they have no derivative.

The norms are smoothed less and less, until it is plain which of them are heading for their apexes and with what
subgradients. Those are then replaced by pyramids with the same apexes, and that problem is solved and verified as any
other is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, finite, finite_part
from nlp_cli.core.matrices.triplets import summed
from nlp_cli.core.options import Options
from nlp_cli.core.problems.norms import Norms
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import choice
from nlp_cli.driver.restarts import verified
from nlp_cli.proposer.verdict import Duals, Verdict, verify
from nlp_cli.solvers.interior import suitability as interior
from nlp_cli.solvers.reformulations import norm_sizes
from nlp_cli.solvers.reformulations.apexes import faceted, smoothed

_NARROWING = 0.1  # of the smoothing's widths, from one solve to the next
_LEVELS = 30  # enough for a first width that is wrong by 1e18
_SHRINKS = 0.3  # a norm at its apex shrinks with the width, or as its 2/3 power if it is only just held there
_CLEAR = 10.0  # widths from its apex, at which a norm is clear of it
_EXACT = 1e-10  # the share of a norm's size by which its pyramid may fall short of it
_NEAR = 1e-4  # of its natural size: a norm this small has so much curvature that it could excuse any gradient
_ITERATIONS = 200  # for each solve
_ESCAPES = 5  # moves off stationary points that are no minima
_CANDIDATES = 6


class _Candidate(NamedTuple):
    """A faceted problem, and a point near its answer."""

    problem: Problem
    start: Array
    norms: Norms
    at_apex: Mask
    tolerances: Array
    scales: Array

    def tilted(self, original: Problem, near: Outcome) -> tuple[_Candidate, Outcome] | None:
        """Where an apex is only just held, its pyramid must have the very subgradient that holds it. That is found as
        the multiplier of r = 0, by holding every norm at its apex."""
        norms, parts, upper = self.norms, self.at_apex[self.norms.owner], self.problem.upper.copy()
        upper[len(upper) - 2 * parts.sum() :] = 0.0
        held = verify(replace(self.problem, upper=upper), replace(near, x=np.minimum(near.x, upper)), refine=True)
        if not (held.optimal and held.duals):
            return None
        own, heights = np.split(held.duals.multipliers.constraints[original.constraints.size :], [parts.sum()])
        subgradients = np.zeros(len(parts))
        subgradients[parts] = finite_part(own / heights[(np.cumsum(self.at_apex) - 1)[norms.owner[parts]]])
        posed = faceted(
            original,
            norms,
            self.at_apex,
            subgradients / np.maximum(norms.lengths(subgradients), 1)[norms.owner],
            self.scales,
        )
        return self._replace(problem=posed), Outcome(held.x, multipliers=held.duals.multipliers)

    def is_exact(self, x: Array) -> bool:
        """Whether the pyramids equal the norms at x, so that a minimum there is one of the original problem."""
        norms, owner = self.norms, self.norms.owner[self.at_apex[self.norms.owner]]
        own, heights, parts = np.split(x, len(x) - 2 * len(owner) - np.array([self.at_apex.sum(), 0]))
        at_corner = summed(np.tile(owner, 2), parts, len(self.at_apex)) == 0
        near = norms.lengths(norms.components(own))[self.at_apex] - heights <= self.tolerances[self.at_apex]
        return bool((near | at_corner[self.at_apex]).all())


def is_near_an_apex(problem: Problem, x: Array) -> bool:
    norms = problem.structure.norms
    assert norms is not None
    return bool((norms.lengths(norms.components(x)) < _NEAR * norm_sizes.natural_sizes(problem, norms)).any())


def solve_at_apexes(
    problem: Problem, near: Array, options: Options, monitor: Monitor
) -> tuple[str, Outcome, Verdict] | None:
    """The method that reached a verified optimum, and that optimum; or None. It is sought from `near`."""

    def minimise(posed: Problem) -> Outcome | None:
        for method in _methods(posed, options):
            left = _ITERATIONS if options.miter is None else min(options.miter - monitor.iterations, _ITERATIONS)
            if left <= 0:
                break
            inner = monitor.quiet()
            outcome = choice.solver(method)(posed, options._replace(miter=left, eps=None), inner)
            monitor.iterations += inner.iterations
            monitor.ncallf += inner.ncallf
            monitor.ncallc += inner.ncallc
            x = problem.starting_at(outcome.x).start
            monitor.visit(x, problem.value(x), problem.violation(x), outcome.ktnorm, step="smoothed")
            if outcome.stop not in (Status.INFEASIBLE, Status.UNBOUNDED, Status.EVALUATION_ERROR):
                used.append(method)
                return outcome
        return None

    used: list[str] = []
    for _ in range(_ESCAPES):
        for candidate in _candidates(problem, near, minimise):
            if (outcome := minimise(candidate.problem.at(candidate.start))) is None:
                continue
            verdict = verified(candidate.problem, outcome, monitor)
            if verdict.optimal and not candidate.is_exact(verdict.x) and (tilted := candidate.tilted(problem, outcome)):
                candidate, verdict = tilted[0], verified(tilted[0].problem, tilted[1], monitor)
            if verdict.optimal and candidate.is_exact(verdict.x):
                outcome = Outcome(verdict.x[: problem.n], ktnorm=outcome.ktnorm)
                return used[-1], outcome, _restricted(verdict, problem)
            if verdict.better is not None and candidate.is_exact(verdict.x):
                near = verdict.better[: problem.n]
                break
        else:
            break
    return None


def _methods(posed: Problem, options: Options) -> tuple[str, ...]:
    """The general method that was asked for, or else those that suit the size."""
    if options.algorithm in ("fsqp", "sqp", "interior") and not choice.obstacle(posed, options.algorithm):
        return (options.algorithm,)
    return ("interior",) if interior.claim(posed, options, cones=True) else ("fsqp", "sqp")


def _restricted(verdict: Verdict, problem: Problem) -> Verdict:
    """Without the variables and constraints that the pyramids added."""
    assert verdict.duals is not None and verdict.resolution is not None
    n, m, (multipliers, active, bounds), flat = problem.n, problem.constraints.size, verdict.duals, verdict.flat
    multipliers = multipliers._replace(constraints=multipliers.constraints[:m], bounds=multipliers.bounds[:n])
    return replace(
        verdict,
        x=verdict.x[:n],
        value=problem.value(verdict.x[:n]),
        duals=Duals(multipliers, active[:m], bounds[:n]),
        flat=None if flat is None else flat[:n],
        resolution=verdict.resolution[:n],
    )


def _candidates(problem: Problem, near: Array, minimise: Callable[[Problem], Outcome | None]) -> Iterator[_Candidate]:
    """Faceted problems to try in turn."""
    norms = problem.structure.norms
    assert norms is not None
    counts = np.maximum(np.bincount(norms.owner, minlength=len(norms.pointed)), 1)
    widths, x = norm_sizes.natural_sizes(problem, norms), near
    earlier, sizes = None, np.zeros(len(counts))
    given: list[
        tuple[int, bytes]
    ] = []  # the same apexes are tried again only after the subgradients have gained two digits
    for level in range(_LEVELS):
        widths = _NARROWING * widths
        outcome = minimise(smoothed(problem.at(x), norms, widths))
        if outcome is None or not finite(components := norms.components(outcome.x)):
            return
        lengths = norms.lengths(components)
        subgradients, sizes = components / np.hypot(lengths, widths)[norms.owner], np.maximum(sizes, lengths)
        x = reached = outcome.x
        if earlier:
            # The path of minima is nearly straight in the width.
            x = np.clip(reached + _NARROWING * (reached - earlier[0]), problem.lower, problem.upper)
            rounding = norm_sizes.rounding(norms, reached)
            at_apex = norms.pointed & (lengths <= _SHRINKS * earlier[1] + _EXACT * widths + rounding)
            room, tolerances = 1 - norms.lengths(subgradients), _EXACT * sizes + rounding
            steady = norms.lengths(subgradients - earlier[2]) * _SHRINKS * np.sqrt(counts) < room
            plain = np.where(at_apex, steady | (room * lengths < tolerances), lengths >= _CLEAR * widths)
            if plain.all() and (level - 1, at_apex.tobytes()) not in given:
                given.append((level, at_apex.tobytes()))
                scales = np.where(sizes > _EXACT * widths, sizes, widths)
                posed = faceted(problem, norms, at_apex, subgradients, scales)
                yield _Candidate(posed, posed.starting_at(x).start, norms, at_apex, tolerances, scales)
            if len(given) == _CANDIDATES or (widths <= rounding).all():
                return
        earlier = reached, lengths, subgradients
