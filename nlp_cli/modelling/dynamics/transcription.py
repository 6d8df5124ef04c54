"""A System on a mesh: its states at the collocation points become variables, and its equations constraints
(Biegler, Nonlinear Programming, 2010, chapter 10). A recurrence is the same with nothing to discretise.

    v = (the file's variables, free initial values, controls | states point by point, members of recurrences)

There is one equation for each entry after the bar, so those are functions of the entries before it.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value, spread
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import Family, label
from nlp_cli.core.running import limits
from nlp_cli.modelling.dynamics.integration import INSIDE
from nlp_cli.modelling.dynamics.mesh import DERIVATIVES, NODES, STAGES, WEIGHTS, Points, control_weights, state_weights
from nlp_cli.modelling.dynamics.slots import TIME, Along, evaluated, filled, slots_in
from nlp_cli.modelling.dynamics.system import Control, State, System
from nlp_cli.modelling.passes.formulation import Block, families_of

AT = "@"  # in a label, before a place on the mesh: u@(0.25)


class InTime(Family):
    """Members at several places on the mesh. Its labels are the members' own, and the places."""

    @classmethod
    def of(cls, name: str, names: list[str], places: Array) -> InTime:
        count = len(places) * len(names)
        subscripts = np.column_stack(np.divmod(np.arange(count), max(len(names), 1)))
        return cls(name, 0, count, subscripts, (tuple(places.tolist()), tuple(names)))

    def label(self, member: int) -> str:
        place, name = self.key(member)
        return f"{name}{AT}({place})"


def labels(*families: Family) -> list[str]:
    return [family.label(k) for family in families for k in range(family.size)]


class Transcription:
    def __init__(self, system: System, mesh: Array) -> None:
        """A system with no horizon has an empty mesh."""
        self.system, self.mesh, self.graph = system, mesh, Graph()
        self.n, self.intervals = len(system.given.start), max(len(mesh) - 1, 0)
        free, controls = system.free, sum(control.family.size for control in system.controls)
        self.points = (
            Points.each(mesh, NODES[1:], with_first=True) if system.horizon else Points(*np.zeros((2, 0), int))
        )
        shapes = (self.intervals, 2, controls), (len(self.points.fractions), len(free)), (len(system.order),)
        ends = np.cumsum([self.n + free.sum(), *map(np.prod, shapes)]).tolist()
        if ends[-1] > limits.VARIABLES:
            raise InputError(f"on its mesh the model has more than {limits.VARIABLES:,} unknowns")
        self.controls, self.states, self.members = (np.arange(*ends[k : k + 2]).reshape(shapes[k]) for k in range(3))
        self.decided, self.size = ends[1], ends[-1]  # the entries before the bar, and all

    def state_name(self, k: int) -> str:
        return label(tuple(state.family for state in self.system.states), int(k))

    def control_name(self, k: int) -> str:
        return label(tuple(control.family for control in self.system.controls), int(k))

    def initial_values(self) -> dict[int, int]:
        """For each entry of v that is simply the initial value of a state, that state."""
        found = dict(enumerate(np.flatnonzero(self.system.free).tolist(), self.n))
        for _, family, _, initial, *_ in self.system.states:
            if isinstance(initial, Node) and initial.op == "var":
                found |= {int(j): family.first + k for k, j in enumerate(np.atleast_1d(initial.data))}
        return found

    def states_at(self, v: Array, points: Points) -> Array:
        nodes = self.states[points.intervals[:, None] * STAGES + np.arange(STAGES + 1)]
        return np.einsum("ij,ijk->ik", state_weights(points.fractions), v[nodes])

    def controls_at(self, v: Array, points: Points) -> Array:
        return np.einsum("ij,ijk->ik", control_weights(points.fractions), v[self.controls[points.intervals]])

    def increments(self, v: Array) -> Array:
        """What each collocation point's rates add to every state, and then to every integral, by the quadrature."""
        count = STAGES * self.intervals
        terms = evaluated([(value, count * width) for value, width in self._rates + self._integrands], v, count)
        return terms * np.tile(WEIGHTS, self.intervals)[:, None]

    @cached_property
    def _rates(self) -> list[tuple[Value, int]]:
        return list(self._times_step([state.output for state in self.system.states]))

    @cached_property
    def _integrands(self) -> list[tuple[Value, int]]:
        return list(self._times_step([integral.integrand for integral in self.system.integrals]))

    def _times(self, terms: Array) -> Value:
        horizon = self.system.horizon
        assert horizon
        ends = filled(self.graph, [(horizon.begin, None), (horizon.end, None)], {})
        return self.graph.linear([(1.0, terms[0]), *((1.0, end * terms[k]) for k, (end, _) in enumerate(ends, 1))])

    def _interpolated(self, path: State | Control, points: Points, weights: Array) -> Along:
        """The sum over an interval's nodes of each one's value times its weight, which differs from point to point."""
        nodes, span = np.arange(weights.shape[1]), path.family.span
        if isinstance(path, State):
            indices = self.states[points.intervals[:, None] * STAGES + nodes, span]
        else:
            indices = self.controls[points.intervals, :, span]
        graph, width = self.graph, path.family.size
        if np.isin(weights, (0.0, 1.0)).all():
            return Along(graph.variable(indices[np.arange(len(weights)), weights.argmax(axis=1)].ravel()), width)
        terms = (graph.variable(indices[:, k].ravel()) * np.repeat(weights[:, k], width) for k in nodes)
        return Along(graph.linear((1.0, term) for term in terms), width)

    def paths(self, points: Points, inside: bool = True) -> dict[int, Any]:
        """The time, the states and the controls at these points, by slot."""
        system = self.system
        assert system.horizon
        time = self._times(system.horizon.terms(points.places(self.mesh)))
        if inside and isinstance(time, np.ndarray):
            way = (points.fractions == 0) * 1.0 - (points.fractions == 1)
            time = time + way * INSIDE * np.maximum(np.abs(time), INSIDE * np.ptp(time))
        found = {TIME: Along(time, 1)}
        found |= {s.slot: self._interpolated(s, points, state_weights(points.fractions)) for s in system.states}
        return found | {
            c.slot: self._interpolated(c, points, control_weights(points.fractions)) for c in system.controls
        }

    def along(self, outputs: list[Output], points: Points) -> list[Output]:
        """Functions of time at these points: the members of each for one point after another."""
        return filled(self.graph, outputs, self._constants | self.paths(points), len(points.fractions))

    @cached_property
    def _steps(self) -> Value:
        """The length of the interval of each collocation point."""
        assert self.system.horizon
        return self._times(np.repeat(np.diff(self.system.horizon.terms(self.mesh)), STAGES, axis=1))

    def _times_step(self, outputs: list[Output]) -> Iterator[tuple[Value, int]]:
        """h*f at every collocation point, and the size of f."""
        count = STAGES * self.intervals
        given = self.paths(Points.each(self.mesh, NODES[1:])) if outputs else {}
        for value, size in filled(self.graph, outputs, given, count):
            width = (size or 0) // count
            yield self.graph.multiply(value, self.graph.take(self._steps, np.repeat(np.arange(count), width))), width

    @cached_property
    def _constants(self) -> dict[int, Any]:
        """What fills each slot that does not change with time."""
        system, graph, found, first = self.system, self.graph, {}, 0
        for slot, family, _ in system.recurrences:
            found[slot], first = graph.variable(self.members[first : first + family.size]), first + family.size
        at_times: dict[bytes, dict[int, Along]] = {}
        for slot, source, times in system.samples:
            assert system.horizon
            if (key := times.tobytes()) not in at_times:
                at_times[key] = self.paths(Points.at(self.mesh, system.horizon.anchor(times) * 1.0), inside=False)
            found[slot] = at_times[key][source].value
        for (slot, (_, size)), (value, width) in zip(system.integrals, self._integrands, strict=True):
            weights = np.repeat(np.tile(WEIGHTS, self.intervals), width)
            groups = None if size is None else Groups(np.arange(len(weights)) % width, width)
            found[slot] = graph.total(graph.multiply(value, weights), len(weights), groups)
        return found

    def whole(self, outputs: list[Output]) -> list[Output]:
        """Expressions that do not change with time."""
        return filled(self.graph, outputs, self._constants)

    @cached_property
    def recurring(self) -> list[Output]:
        bodies = self.whole([(r.body, r.family.size) for r in self.system.recurrences])
        return [(self.graph.wrap(value), size) for value, size in bodies]

    @cached_property
    def equations(self) -> tuple[list[Block], list[Family], Indices]:
        """With their names, and for each the entry of v that it decides."""
        system, graph = self.system, self.graph
        blocks, families, owners = [], [], []

        def add(family: Family, value: Value, decided: Indices) -> None:
            blocks.append(Block(family.name, value, decided.size, np.zeros(decided.size), np.zeros(decided.size)))
            families.append(family)
            owners.append(decided.ravel())

        collocated, free = Points.each(self.mesh, NODES[1:]) if system.states else self.points, self.n
        for state, (change, width) in zip(system.states, self._rates, strict=True):
            family, initial = state.family, state.initial
            if initial is None:
                initial, free = graph.variable(free + np.arange(width)), free + width
            else:
                initial = self.whole([(initial, width)])[0][0]
            first = self.states[0, family.span]
            add(family._replace(name=f"{family.name}.initial"), graph.variable(first) - initial, first)
            derivative = self._interpolated(state, collocated, np.tile(DERIVATIVES, (self.intervals, 1))).value
            names = [f"{name}.rate" for name in labels(family)]
            add(
                InTime.of(f"{family.name}.rate", names, collocated.places(self.mesh)),
                derivative - change,
                self.states[1:, family.span],
            )
        done = 0
        for (_, family, _), (body, _) in zip(system.recurrences, self.recurring, strict=True):
            own, done = self.members[done : done + family.size], done + family.size
            add(family, graph.variable(own) - (body.data if body.op == "const" else body), own)
        return blocks, families, np.concatenate([np.zeros(0, np.intp), *owners])

    def holds_always(self, block: Block) -> bool:
        return bool(slots_in([block.value]) & self.system.running)

    def imposed_at(self, block: Block) -> Points:
        """Where a constraint for all times is imposed. It gets no more equations than the controls could meet."""
        if slots_in([block.value]) & {control.slot for control in self.system.controls}:
            return Points.each(self.mesh, (0.0, 1.0))
        fractions = NODES[-1:] if (block.lower == block.upper).any() else NODES[1 + bool(self.system.controls) :]
        return Points.each(self.mesh, fractions, with_first=not self._holds_initially(block))

    def _holds_initially(self, block: Block) -> bool:
        """Whatever the variables are. To impose it there too would only make the constraints dependent."""
        assert self.system.horizon
        given = {TIME: self.system.horizon.begin} | {state.slot: state.initial for state in self.system.states}
        given = {slot: value for slot, value in given.items() if not (value is None or isinstance(value, Node))}
        if not slots_in([block.value]) <= given.keys():
            return False
        values, limits = evaluated([(block.value, block.size), (block.limit, block.size)], given, 1).reshape(2, -1)
        rounding = INSIDE * np.abs(limits)
        return bool(((block.lower - rounding <= values) & (values <= block.upper + rounding)).all())

    def constraint(self, block: Block) -> Block:
        sides: list[Output] = [(block.value, block.size), (block.limit, block.size)]
        if not self.holds_always(block):
            (value, _), (limit, _) = self.whole(sides)
            return block._replace(value=value, limit=limit)
        points = self.imposed_at(block)
        (value, size), (limit, _) = self.along(sides, points)
        lower, upper = (np.tile(spread(end, block.size), len(points.fractions)) for end in (block.lower, block.upper))
        return Block(block.name, value, size, lower, upper, limit=limit, sign=block.sign)

    def constraint_family(self, block: Block) -> Family:
        family = families_of([block])[0]
        if not self.holds_always(block):
            return family
        return InTime.of(block.name, labels(family), self.imposed_at(block).places(self.mesh))
