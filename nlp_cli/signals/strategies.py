"""Global searches for signal sets: screened hopping (the default), and the paper's expanded space and homotopy."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Matrix
from nlp_cli.core.options import Options
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running import limits
from nlp_cli.search.tally import Local, Minimum, Tally
from nlp_cli.signals.design import Design, Distances, over_copies
from nlp_cli.signals.noise import Kernel, mixture, normalised
from nlp_cli.signals.screening import Screen

_SCREENED = 5000  # random sets of 8 signals; larger sets get fewer, as each costs more
_POLISHED = 8  # local solves for each screening
_HOPS = 24  # local solves in a round
_QUIET_ROUNDS, _MOST_ROUNDS = 3, 20
_SHAKES = (0.04, 0.25)  # as shares of the spacing between signals
_ES_RUNS, _ES_MAJOR, _ES_FIRST_RHO, _ES_GROWTH = 3, 7, 0.05, 2.0
_LAMBDA_STEP = 0.1


def screened(tally: Tally, design: Design, options: Options) -> None:
    """Screen random sets and polish the best. Then hop, from shaken copies of the leaders, while that pays.

    A soft screening finds the broad basins; a sharp one stays near its start, and so keeps the narrow ones. Hopping
    separates the many minima that differ only in which pairs touch, which screening blurs.
    """
    random, screen = np.random.default_rng(options.seed), Screen(design, tally.monitor)
    count = tally.facts["screened"] = options.starts or max(int(_SCREENED * min(8 / design.M, 1) ** 3), 40)
    for share, sharpness, stride in ((0.25, 4, 0.5), (0.75, 20, 0.2)):
        sets = design.sample(random, math.ceil(share * count))
        sets, scores = screen.improved(sets, 5 * min(design.M, 24), (sharpness, 50), (stride, 0.02))
        sets, scores = screen.improved(sets[np.argsort(-scores)[: 1 + len(sets) // 4]], 80, (50, 1000), (0.02, 0.0005))
        _, different = np.unique(np.round(-np.log(scores) / 3e-4), return_index=True)
        tally.solve(list(sets[different[:_POLISHED]]), lambda _: (tally.solves, 2 * _POLISHED + _QUIET_ROUNDS * _HOPS))
    spacing = math.exp(design.log_area / design.K) / design.M ** (1 / design.K)
    quiet = 0
    for _ in range(_MOST_ROUNDS):
        leaders = sorted(tally.minima, key=lambda found: found.value)[:4]
        if quiet == _QUIET_ROUNDS or not leaders:
            break
        ranks = np.minimum(random.geometric(0.7, _HOPS), len(leaders)) - 1
        shakes = spacing * random.uniform(*_SHAKES, (_HOPS, 1)) * random.normal(size=(_HOPS, design.dimension))
        total = tally.solves + (_QUIET_ROUNDS - quiet) * _HOPS
        starts = design.pulled_in(np.array([leaders[rank].x for rank in ranks]) + shakes)
        tally.solve(list(starts), lambda _, total=total: (tally.solves, total))
        quiet = quiet + 1 if min(found.value for found in tally.minima) == leaders[0].value else 0


class _Penalised(Function):
    """Each pair's distance between its own copies of the two signals, plus rho^2/2 times the copies' scatter."""

    def __init__(self, design: Design, rho: float) -> None:
        copies, a, b = design.M - 1, design.first, design.second
        self.distances = Distances(design, a * copies + b - (b > a), b * copies + a - (a > b), design.M * copies)
        self.size = self.distances.size
        self.scatter = rho**2 * np.kron(np.eye(design.M), np.kron(np.eye(copies) - 1 / copies, np.eye(design.K)))

    def values(self, x: Array) -> Array:
        return self.distances.values(x) + x @ self.scatter @ x / 2

    def jacobian(self, x: Array) -> Matrix:
        return self.distances.jacobian(x) + self.scatter @ x

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.distances.hessian(x, weights) + weights.sum() * self.scatter


def expanded_space(tally: Tally, design: Design, options: Options) -> None:
    """Algorithm ES (section 4.2), run from `starts` random points."""
    if (n := design.dimension * (design.M - 1)) > limits.DENSE_VARIABLES:
        message = f"the expanded space would have {n:,} variables; the limit is {limits.DENSE_VARIABLES:,}"
        raise InputError(message, None, "Leave out --global for the default strategy.")
    random, copies = np.random.default_rng(options.seed), design.M - 1
    starts = [design.sample(random, copies).ravel() for _ in range(options.starts or _ES_RUNS)]
    tally.run(partial(_expanded_run, tally.local, design, tally.problem), starts)


def _expanded_run(local: Local, design: Design, problem: Problem, copies: Array) -> Minimum:
    spent = np.zeros(3, int)

    def solved(part: Problem, start: Array) -> Minimum:
        found = local(part, start)
        spent[:] += found.counts
        return found

    def projected(x: Array) -> Minimum:
        """The copies' average can lie outside, since only one copy is bounded."""
        return solved(problem, design.pulled_in(x.reshape(design.M, -1, design.K).mean(axis=1).ravel()))

    best = projected(copies)
    # rho is measured against the curvature of the distances, so that the schedule suits any noise.
    unit = math.sqrt(abs(best.value) / (design.half_widths**2).mean() * design.M ** (2 / design.K) / (design.M - 1))
    rho, growth = _ES_FIRST_RHO * unit * 10, _ES_GROWTH
    for _ in range(_ES_MAJOR):
        moved = solved(over_copies(design, problem, _Penalised(design, rho), design.M - 1), copies)
        if moved.unbounded:  # too weak a penalty to hold the free copies
            rho *= _ES_GROWTH
            continue
        found = projected(moved.x)
        if found.value > best.value + 1e-6 * abs(best.value):
            growth = math.sqrt(growth)
        else:
            best, copies = found, moved.x
        rho *= growth
    return best._replace(counts=tuple(spent.tolist()))


def homotopy(tally: Tally, design: Design, options: Options) -> None:
    """Algorithm HOM (section 4.3): from the best set for Gaussian noise, through mixtures, to the noise in hand."""
    if design.spec.noise == "gaussian":
        screened(tally, design, options)
        return
    gaussian, monitor = design.under(Kernel("gaussian", design.reach)), tally.monitor
    side = Tally(gaussian.problem(), tally.local, tally.mapper, monitor.quiet(), None)
    screened(side, gaussian, options)
    tally.count((side.monitor.iterations, side.monitor.ncallf, side.monitor.ncallc))
    tally.losses += side.losses
    x, steps = side.best.x if side.best else tally.problem.start, round(1 / _LAMBDA_STEP)
    first, second = normalised("gaussian"), normalised(design.spec.noise)
    path = tally.facts["path"] = []
    for k in range(1, steps):
        monitor.visit(x, tally.problem.value(x), tally.problem.violation(x))
        tally.progress(k, steps)
        found = tally.local(design.under(Kernel(mixture(first, second, k / steps), design.reach)).problem(), x)
        tally.count(found.counts)
        x = found.x
        path.append({"lambda": k / steps, "objective": found.value})
    tally.solve([x], lambda _: (steps, steps))
