"""The differential equations by an adaptive integrator, LSODA, which shares nothing with collocation but the rates."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Value
from nlp_cli.core.matrices.arrays import EPSILON, Array, finite
from nlp_cli.core.problems.families import label
from nlp_cli.core.problems.function import Function
from nlp_cli.modelling.dynamics.lsoda import Settings, lsoda
from nlp_cli.modelling.dynamics.mesh import Points
from nlp_cli.modelling.dynamics.slots import TIME, filled, slots_in
from nlp_cli.modelling.dynamics.system import System

INSIDE = 64 * EPSILON  # relative: a rate is asked so far inside an interval, to be on its own side of any jump
SMALL = 1e-6  # of a state's scale, below which its error is no longer held relative to its value
_HUGE = 1e6  # times the size that a state began with


class Accuracy(NamedTuple):
    tolerance: float
    restarts: int  # each after 500 steps
    looks: int  # the fewest steps over the horizon, where time itself drives a rate and a pulse could be stepped over
    explains: bool = True  # whether the cause of a failure is wanted


ROUGH, FAIR, TIGHT = Accuracy(1e-4, 2, 50), Accuracy(1e-7, 100, 150), Accuracy(1e-11, 1000, 2000)


class Integrated(NamedTuple):
    values: Array  # at each point: the states, and then the integrals so far. NaN from where it failed.
    asked: list[float]  # the times at which the rates were asked for
    failure: str = ""


class Integrator:
    def __init__(self, system: System) -> None:
        assert system.horizon
        self.horizon, self.n = system.horizon, len(system.given.start)
        self.families = tuple(state.family for state in system.states)
        self.free, self.count = system.free, len(system.free)
        self._graph = graph = Graph()
        self._slots: dict[int, Value] = {TIME: graph.variable(self.n)}
        self.width = self.n + 1
        for slot, family in [state[:2] for state in system.states] + [control[:2] for control in system.controls]:
            self._slots[slot] = graph.variable(self.width + np.arange(family.size))
            self.width += family.size
        rates = [state.output for state in system.states] + [integral.integrand for integral in system.integrals]
        self._rates, self._is_driven = self._compiled(rates), TIME in slots_in(value for value, _ in rates)
        initial = [(0.0 if state.initial is None else state.initial, state.output[1]) for state in system.states]
        self._initial = self._compiled([(self.horizon.begin, None), (self.horizon.end, None), *initial])

    def _compiled(self, outputs: list[Output]) -> Function:
        """As a function of the variables, the time, the states and the controls."""
        return compile_function(self._graph, filled(self._graph, outputs, self._slots), self.width)

    def ends(self, x: Array) -> Array:
        return self._initial.values(x[: self.n])[:2]

    def initial(self, x: Array) -> Array:
        """`x` has the file's variables, and then the initial values that are free."""
        values = self._initial.values(x[: self.n])[2:].copy()
        values[self.free] = x[self.n : self.n + self.free.sum()]
        return values

    @np.errstate(all="ignore")
    def __call__(
        self,
        x: Array,
        mesh: Array,
        controls: Array,
        points: Points,
        accuracy: Accuracy,
        least: Array | None = None,
        restarts: Array | None = None,
    ) -> Integrated:
        """`controls` has their values at both ends of each interval. Below `least`, a result's error is absolute.

        With `restarts`, each interval begins afresh from the states given for it."""
        ends, y = self.ends(x), np.append(self.initial(x), np.zeros(self._rates.size - self.count))
        times, edges = self.horizon.times(points.places(mesh), ends), self.horizon.times(mesh, ends)
        values, asked = np.full((len(times), len(y)), np.nan), list[float]()
        for k in np.flatnonzero(~np.isfinite(y))[:1].tolist():
            return Integrated(values, asked, f"The initial value of {label(self.families, k)} is undefined.")
        if not (finite(edges) and ends[0] < ends[1] and (np.diff(edges) >= 0).all()):
            message = f"The horizon, from {ends[0]:.6g} to {ends[1]:.6g}, does not hold the times that the model needs."
            return Integrated(values, asked, message)
        usual = SMALL * np.where(y != 0, np.abs(y), np.abs(y).max(initial=0.0) or SMALL)
        least = usual if least is None else np.where(least > 0, least, usual)
        longest = (ends[1] - ends[0]) / accuracy.looks * self._is_driven
        settings = Settings(accuracy.tolerance, accuracy.tolerance * least, longest, accuracy.restarts)
        cuts = np.arange(len(mesh))
        if restarts is None and not controls.size:
            cuts = np.searchsorted(mesh, [0, *self.horizon.breaks, self.horizon.last])
        rows = np.searchsorted(points.intervals, cuts)
        for (first, last), (low, high) in zip(pairwise(cuts), pairwise(rows), strict=True):
            y = y if restarts is None else restarts[first]
            wanted = np.clip([edges[first], *times[low:high], edges[last]], edges[first], edges[last])
            found, failure = self._across(x, y, wanted, controls[first], settings, accuracy.explains, asked)
            values[low:high], y = found[1:-1], found[-1]
            if failure:
                return Integrated(values, asked, failure)
        return Integrated(values, asked)

    def _across(
        self, x: Array, y: Array, times: Array, control: Array, settings: Settings, explains: bool, asked: list[float]
    ) -> tuple[Array, str]:
        """Over a stretch in which the rates are smooth."""
        n, count, rates, begin, span = self.n, self.count, self._rates.values, times[0], times[-1] - times[0]
        if not (len(y) and span > INSIDE * abs(begin)):
            return np.tile(y, (len(times), 1)), ""
        earliest, latest = begin + INSIDE * (abs(begin) or EPSILON * span), times[-1] - INSIDE * abs(times[-1])
        w, slope, steered = np.append(x[:n], np.zeros(self.width - n)), (control[1] - control[0]) / span, control.size
        last: list[Any] = [begin, y, y]  # the latest time, states and rates, up to the first rate that is not finite

        def rate(y: Array, elapsed: float) -> Array:
            asked.append(t := begin + elapsed)
            w[n], w[n + 1 : n + 1 + count] = earliest if t < earliest else latest if t > latest else t, y[:count]
            if steered:
                w[n + 1 + count :] = control[0] + slope * elapsed
            return rates(w)

        def watched(y: Array, elapsed: float) -> Array:
            found = rate(y, elapsed)
            if finite(last[2]) and finite(y):
                last[:] = begin + elapsed, y.copy(), found.copy()
            return found

        if finite(found := lsoda(rate, y, times - begin, settings)):
            return found, ""
        if explains:
            lsoda(watched, y, times - begin, settings)
        return found, self._failure(y, *last)

    def _failure(self, first: Array, t: float, y: Array, rates: Array) -> str:
        def name(k: int) -> str:
            return label(self.families, k) if k < self.count else "an integral"

        growth = np.abs(y) / (np.abs(first).max() or 1.0)
        if growth.max() > _HUGE:
            k = int(growth.argmax())
            return f"{'The state ' * (k < self.count)}{name(k)} blows up near t = {t:.5g}.".replace("an int", "An int")
        if not finite(rates):
            k = int(np.isfinite(rates).argmin())
            where = f", where it is {y[k]:.3g}" * (k < self.count)
            return f"The rate of {name(k)} is undefined near t = {t:.6g}{where}."
        k = int(np.nan_to_num(np.abs(rates) / np.fmax(np.abs(y), np.abs(first)), posinf=0.0).argmax())
        return f"The integration cannot get past t = {t:.6g}, where {name(k)} changes too fast."
