"""Where a dynamic problem begins: a trajectory for the simultaneous form, and parameters for a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, finite
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor, Started
from nlp_cli.driver import choice
from nlp_cli.modelling.dynamics.integration import ROUGH
from nlp_cli.modelling.dynamics.mesh import Points
from nlp_cli.modelling.dynamics.posing import Posed
from nlp_cli.proposer.diagnosis import listed
from nlp_cli.solvers.lsq.fitter import Fit, Fitter
from nlp_cli.solvers.lsq.quality import Judge

_DRAWS, _POLISHED, _BATCHES = 40, 2, 4  # each draw is an integration, so there are far fewer than for a formula
_STEPS, _TOLERANCE = 40, 1e-5  # of a fit on a first mesh
_ITERATIONS = 80  # of the interior method, from the data
_SAME = 1e-3  # relative difference in cost of two fits, each on its own first mesh, that are one


def simulated(posed: Posed, x: Array) -> Array:
    """v by simulation. If that fails, or for states that have a `start`, as `straight` has it."""
    v, on = posed.simulation(x), posed.on
    if not finite(v[on.states]):
        return straight(posed, x)
    starts = np.concatenate([[], *(state.start for state in on.system.states)])
    v[on.states[1:]] = np.where(np.isnan(starts) | on.system.free, v[on.states[1:]], starts)
    return np.nan_to_num(posed.simulation.stepped(v) if finite(starts) and len(starts) else v, posinf=0.0, neginf=0.0)


def straight(posed: Posed, x: Array) -> Array:
    """v with each state at its `start`, or else on a straight line from its initial value to any `final` one."""
    on = posed.on
    v = np.append(x[: on.decided], np.zeros(on.size - on.decided))
    if posed.integrator and on.states.size:
        first, shares = posed.integrator.initial(v), on.points.places(on.mesh)[:, None] / on.mesh[-1]
        starts, finals = (np.concatenate([state[k] for state in on.system.states]) for k in (4, 5))
        v[on.states] = np.where(np.isnan(starts), first + shares * np.nan_to_num(finals - first), starts)
    return np.nan_to_num(posed.simulation.stepped(v), posinf=0.0, neginf=0.0)


def in_steps(posed: Posed, monitor: Monitor) -> Array:
    """v as it is best with controls that are constant on each interval. Those cannot exploit the mesh, as an angle does
    that turns full circles between two collocation points."""
    v = simulated(posed, posed.problem.start)
    found = _roughly_solved(posed.in_steps(), v, monitor) if posed.on.controls.size else v
    return found if finite(found) else v


def _roughly_solved(problem: Problem, v: Array, monitor: Monitor) -> Array:
    try:
        options = Options(miter=_ITERATIONS, eps=_TOLERANCE)
        found = choice.solver("interior")(problem.starting_at(v), options, monitor.quiet())
    except np.linalg.LinAlgError:
        return v
    return np.clip(found.x, problem.lower, problem.upper)


def carried(old: Posed, x: Array, new: Posed) -> Array:
    """A point of one problem as one of another, on a finer mesh or in the other form."""
    before, after, v = old.on, new.on, old.whole(x)
    found = np.concatenate(
        [v[: before.decided - before.controls.size], np.zeros(after.controls.size + after.states.size)]
    )
    found = np.append(found, v[before.members])
    if new.integrator:
        found[after.states] = before.states_at(v, Points.at(before.mesh, after.points.places(after.mesh)))
        for end, (places, side) in enumerate(((after.mesh[:-1], "right"), (after.mesh[1:], "left"))):
            found[after.controls[:, end]] = before.controls_at(v, Points.at(before.mesh, places, side))
    return found


class Search:
    """For the reduced form. `pose(x, reduced)` gives the problem on a first mesh that suits x.

    The fit is tried from the start that was given, then with the observed states started at their data, which copes
    with oscillations that are out of step (Bock, 1983), and then from random draws. It ends when a fit looks sound.
    """

    def __init__(self, posed: Posed, pose: Callable[[Array, bool], Posed], options: Options, monitor: Monitor) -> None:
        self.posed, self.pose, self.options, self.monitor = posed, pose, options, monitor
        self.start = posed.problem.start[: posed.on.decided].copy()
        self.observations = posed.observations(self.start)
        self.notes: list[str] = []
        self.draws = 0
        system, shell = posed.on.system, posed.shell
        self.missing: Mask = system.unstarted & (shell.start == np.clip(system.given.start, shell.lower, shell.upper))
        self.missing = np.append(self.missing & (shell.lower < shell.upper), np.isnan(system.free_starts))
        observed = self.observations.observed() if self.observations and self.missing.any() else {}
        for j, k in posed.on.initial_values().items():
            if self.missing[j] and k in observed:
                low, high = posed.problem.lower[j], posed.problem.upper[j]
                self.start[j], self.missing[j] = np.clip(observed[k][1][0], low, high), False

    def run(self) -> tuple[Posed, Array]:
        problem, options = self.posed.problem, self.options
        if options.search or options.classic or options.miter is not None:
            return self.posed, self.start
        if not (problem.structure.squares and self.observations and self.observations.has_data):
            is_fit = options.likelihood or (self.observations and self.observations.has_data)
            if self.missing.any() and (is_fit or not math.isfinite(self._cost(self.start))):
                x = next(self._screened(self.missing), self.start)
                self._note(f"no start was given for {self._names()}")
                return self.pose(x, True), x
            return self.posed, self.start
        why = f"no start was given for {self._names()}" if self.missing.any() else ""
        best: tuple[Posed, Fit, str] | None = None
        doubts = []
        for posed, fit in self._fits():
            doubt = Judge(self.observations, len(fit.residuals), None, False).doubt(fit)
            doubts.append(doubt)
            again = best and abs(fit.cost - best[1].cost) <= _SAME * fit.cost < math.inf
            if best is None or fit.cost < best[1].cost * (1 - _SAME) or (again and not doubt):
                best = posed, fit, doubt
            if not best[2] and (not why or len(doubts) >= _POLISHED):
                break
        assert best
        if self.draws:
            self._note(why or doubts[0])
        posed, fit, _ = best
        spoils = problem.constraints.size and not (why or doubts[0]) and posed.problem.violation(fit.x) > 0
        return (self.posed, self.start) if spoils or math.isinf(fit.cost) else (posed, fit.x)

    def _names(self) -> str:
        return listed([self.posed.problem.variable_name(j) for j in np.flatnonzero(self.missing).tolist()])

    def _note(self, why: str) -> None:
        self.notes.append(f"A search over {self.draws:,} starts was made (seed {self.options.seed}), as {why}.")

    def _fits(self) -> Iterator[tuple[Posed, Fit]]:
        everything = self.posed.problem.lower[: len(self.start)] < self.posed.problem.upper[: len(self.start)]
        if not self.missing.any():
            yield self._fitted(self.posed, self.start, shown=True)
            yield from self._from_the_data(self.start)
        for batch in range(_BATCHES):
            some = self.missing.any() and batch < _BATCHES / 2
            starts = list(islice(self._screened(self.missing if some else everything), _POLISHED))
            for x in starts:
                yield self._fitted(self.pose(x, True), x)
            yield from self._from_the_data(starts[0]) if starts else [self._fitted(self.posed, self.start)]

    def _fitted(self, posed: Posed, x: Array, shown: bool = False) -> tuple[Posed, Fit]:
        squares, monitor = posed.problem.structure.squares, self.monitor
        assert squares

        def visit(fit: Fit, kind: str) -> None:
            monitor.iterations += 1
            monitor.visit(fit.x, squares.objective(fit.cost), 0.0, step=kind)

        fitter = Fitter(posed.problem, squares.residuals, monitor)
        if shown and math.isfinite(cost := fitter.evaluated(x).cost):
            monitor.emit(Started("lsq"))
            monitor.visit(x, squares.objective(cost), 0.0)
        return posed, fitter.fit(x, _STEPS, _TOLERANCE, visit if shown else None, near=True)

    def _from_the_data(self, x: Array) -> Iterator[tuple[Posed, Fit]]:
        if not (self.observations and (observed := self.observations.observed())):
            return
        posed = self.pose(x, False)
        v, times = simulated(posed, x), posed.times(x)
        for k, data in observed.items():
            v[posed.on.states[:, k]] = np.interp(times, *data)
        if finite(x := _roughly_solved(posed.problem, v, self.monitor)[: len(x)]):
            yield self._fitted(self.pose(x, True), x)

    def _cost(self, x: Array) -> float:
        self.monitor.check_time()
        self.monitor.ncallf += 1
        posed = self.posed
        v = posed.simulation(x, ROUGH)
        return posed.lifted.problem.value(posed.with_helpers(v)) if finite(v) else math.inf

    def _screened(self, drawn: Mask) -> Iterator[Array]:
        """The best first, of random starts in which these variables are drawn afresh."""
        starts = np.where(drawn, self._drawn(np.random.default_rng([self.options.seed, self.draws])), self.start)
        starts = starts if self.draws else np.vstack([self.start, starts])
        self.draws += _DRAWS
        costs = np.array(list(map(self._cost, starts)))
        return iter(starts[np.argsort(costs)[: np.isfinite(costs).sum()]])

    def _drawn(self, random: np.random.Generator) -> Array:
        """A parameter is likely to be a rate, an amount, one over the other or a pure number; or near its own start."""
        problem, n, times = self.posed.problem, len(self.start), self.posed.times(self.start)
        readings = self.observations.readings if self.observations else []
        amount = max((float(np.abs(run.values).max()) for run in readings), default=0.0) or 1.0
        rate = 3 / (times[-1] - times[0]) if len(times) else 0.3
        kinds = np.array([rate, rate, rate / amount, rate * amount, amount, 1.0])
        sizes = np.where(random.random((_DRAWS, 1)) < 0.3, rate, random.choice(kinds, (_DRAWS, n)))
        sizes = np.where(self.missing | (self.start == 0), sizes, np.abs(self.start)) * 10 ** random.normal(
            0, 0.6, (_DRAWS, n)
        )
        lower, upper = problem.lower[:n], problem.upper[:n]
        signs = np.where(random.random((_DRAWS, n)) < 0.15, -1, 1) * np.where(self.start < 0, -1, 1)
        values = np.where(lower >= 0, 1, np.where(upper <= 0, -1, signs)) * sizes
        within = np.where(np.isfinite(upper - lower), lower + random.random((_DRAWS, n)) * (upper - lower), np.nan)
        beyond = np.where(np.isfinite(lower), lower + sizes, upper - sizes)
        return np.where((lower <= values) & (values <= upper), values, np.where(np.isnan(within), beyond, within))
