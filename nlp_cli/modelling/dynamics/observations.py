"""The residuals of a dynamic fit: which data they hold, at which times, and the model between those times."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, ordered
from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.problems.fitting import Readings
from nlp_cli.core.problems.function import Function
from nlp_cli.modelling.dynamics.mesh import Points
from nlp_cli.modelling.dynamics.transcription import Transcription
from nlp_cli.modelling.fitting.copies import ELEMENTWISE
from nlp_cli.modelling.fitting.formula import GraphFormula
from nlp_cli.modelling.fitting.readings import column_name, split, unpicked

if TYPE_CHECKING:
    from collections.abc import Callable

    from nlp_cli.algebra.derivatives import Output

_RUN = 3  # the fewest data of one state that make a curve of their own


class Observations:
    """A core.problems.fitting.Formula, for statistics and pictures. It draws no starts."""

    offsets = None

    def __init__(
        self, residuals: list[Output], on: Transcription, times: Array, compiled: Callable[[list[Output]], Function]
    ) -> None:
        """`times` are those of the points, and `compiled` makes a function of the variables from expressions in v."""
        self.on, self.times, self.compiled = on, times, compiled
        self.formula = GraphFormula([(on.graph.wrap(value), size) for value, size in residuals], on.size)
        self.columns = self.formula.columns = on.system.columns
        self.has_data, self.defaults = self.formula.has_data, np.full(on.decided, np.nan)
        self.linear: Mask = np.zeros(on.decided, bool)

    def sample(self, most: int) -> Any:
        """All of the residuals, since each needs the whole trajectory anyway."""
        return SimpleNamespace(residuals=self.compiled(self.formula.outputs))

    def _states(self, model: Value) -> list[Indices]:
        """For each state at given times that the model uses, its places among `on.states`."""
        first, count = self.on.decided, self.on.states.size
        found = (node.data - first for node in ordered([model]) if node.op == "var" and node.size)
        return [places for places in found if 0 <= places[0] < count]

    def _model(self, readings: Readings) -> tuple[Node, slice]:
        """The residual that holds these readings, and which of its members they are."""
        k = next(k for k, span in enumerate(self.formula.spans) if readings.span.start < span.stop)
        first = self.formula.spans[k].start
        return unpicked(self.formula.outputs[k][0]), slice(readings.span.start - first, readings.span.stop - first)

    @cached_property
    def readings(self) -> list[Readings]:
        """A residual that goes through the members of a family, one after another, has a run for each."""
        found = []
        for run in self.formula.readings:
            if not (states := self._states(self._model(run)[0])) or len(states[0]) != len(run.values):
                found.append(run)
                continue
            points, components = np.divmod(states[0], self.on.states.shape[1])
            at, cuts = self.times[points], [0, *np.flatnonzero(np.diff(components)) + 1, len(points)]
            at_name, several = column_name(at, self.columns) or "t", len(cuts) > 2 and min(np.diff(cuts)) >= _RUN
            for low, high in pairwise(cuts if several else [0, len(points)]):
                span, own = slice(run.span.start + low, run.span.start + high), slice(low, high)
                name = f"{run.name} for {self.on.state_name(components[low])}" if several else run.name
                found.append(Readings(span, run.values[own], run.weights[own], name, at[own], at_name))
        return found

    def observed(self) -> dict[int, tuple[Array, Array]]:
        """By state, the times and the values of the data that it is compared with directly."""
        parts: dict[int, list[Any]] = {}
        for run in self.readings:
            residual, rows = self._model(run)
            if (model := split(residual)[0]).op == "var" and run.at is not None and (states := self._states(model)):
                components = states[0][rows] % self.on.states.shape[1]
                for k in set(components.tolist()):
                    parts.setdefault(k, []).append([run.at[components == k], run.values[components == k]])
        joined = {k: np.concatenate(runs, axis=1) for k, runs in parts.items()}
        return {k: tuple(pairs[:, np.argsort(pairs[0])]) for k, pairs in joined.items()}

    @np.errstate(all="ignore")
    def curve(self, readings: Readings, at: Array, rows: Indices | None = None) -> Function | None:
        on, (residual, span) = self.on, self._model(readings)
        own = slice(None) if rows is None else rows
        rows = np.arange(span.start, span.stop)[own]
        model, values, _ = split(residual)
        if not (on.system.horizon and self._states(model)) or readings.at is None:
            return None
        points = Points.at(on.mesh, on.system.horizon.places(at, self.times[[0, -1]]))
        paths, copies = on.paths(points), dict[Node, Value]()
        for node in ordered([model]):
            data = node.data[rows] if node.op in ("var", "const") and node.size else node.data
            if node.op == "var" and self._states(node):
                point, component = np.divmod(data - on.decided, on.states.shape[1])
                if np.ptp(component) or not np.array_equal(self.times[point], readings.at[own]):
                    return None
                slot, family, *_ = next(s for s in on.system.states if component[0] < s.family.span.stop)
                members = np.arange(len(at)) * family.size + component[0] - family.first
                copies[node] = on.graph.take(paths[slot].value, members)
            elif node.op in ("var", "const") and not np.ptp(data):
                copies[node] = on.graph.apply(node.op, np.ravel(data)[0].item(), [])
            elif node.op in ELEMENTWISE:
                copies[node] = on.graph.apply(node.op, data, [copies[arg] for arg in node.args])
            else:
                return None
        sign = 1.0 if np.array_equal(values[rows], readings.values[own]) else -1.0
        return self.compiled([(sign * copies[model], len(at))])
