"""Families that are defined in terms of their own members: h[t in 1..n]: 1 if t == 1 else a + b*h[t-1].

Such a family gets a slot, and its definition becomes the equations that its members must meet. If no variable enters
them, they are stepped through at once, and the family is a constant like any other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, Value
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import Family, label
from nlp_cli.modelling.declarations.headings import family_of, heading_index
from nlp_cli.modelling.declarations.namespace import Namespace
from nlp_cli.modelling.dynamics.slots import SPAN, TIME, filled, placeholder, slots_in
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.language import complexes
from nlp_cli.modelling.language.undefined import Undefined
from nlp_cli.modelling.passes.formulation import in_turn
from nlp_cli.reading.model import ParsedModel
from nlp_cli.reading.syntax import Expr

_WRITTEN_OUT = 200  # terms of a cumsum, up to which its n**2/2 entries cost less than n further variables
_SHOWN = 8  # members of a circle


class Recurrence(NamedTuple):
    slot: int
    family: Family
    body: Value


def _numbered(recurrences: Sequence[Recurrence], first: int) -> tuple[dict[int, Node], list[Output]]:
    """In a graph of their own: the members, by slot, as variables from `first` on; and their definitions."""
    graph, families = Graph(), in_turn([recurrence.family for recurrence in recurrences])
    slots = (recurrence.slot for recurrence in recurrences)
    members = {s: graph.variable(first + f.first + np.arange(f.size)) for s, f in zip(slots, families, strict=True)}
    bodies = filled(graph, [(recurrence.body, recurrence.family.size) for recurrence in recurrences], members)
    return members, [(graph.wrap(value), size) for value, size in bodies]


class Recurrences(Namespace):
    def __init__(self, model: ParsedModel, point: Array | None = None, slopes: bool = False) -> None:
        super().__init__(model, point, slopes)
        self.recurrences: list[Recurrence] = []
        self.order: Indices = np.zeros(0, np.intp)  # in which all of their members can be worked out
        self.running = {TIME}  # the slots that are functions of time
        self._slots = TIME
        self._members: dict[str, tuple[int, Any]] = {}  # the slot and the Members of each unfinished family
        self._finished: list[tuple[Expr, Recurrence]] = []  # those that wait for the rest of their circle
        self._known_before: set[str] = set()

    @property
    def is_static(self) -> bool:
        return not self.recurrences

    def new_slot(self) -> int:
        self._slots += 1
        return self._slots

    def _met_again(self, use: Expr) -> Any:
        circle = self._open[self._open.index(use.value) :]
        families = [name for name in circle if name in self.entries and self.entries[name].heading.kind == "index"]
        if not families:
            return super()._met_again(use)
        if not self._members:
            self._known_before = set(self.known)
        for name in (name for name in families if name not in self._members):
            self._members[name] = (slot := self.new_slot()), None
            index = heading_index(self.lowering, self.entries[name].heading)[1]
            self._members[name] = slot, Members(placeholder(self.lowering.graph, slot, index.size), index)
        if use.value not in families:  # it has no heading to give its shape, but the families that it uses now have
            return self._define(*self.entries[use.value])
        if (members := self._members[use.value][1]) is None:  # its heading uses it
            return super()._met_again(use)
        return members

    def _define(self, heading: Expr, body: Any) -> Any:
        found = super()._define(heading, body)
        if heading.value not in self._members:
            return found
        slot, members = self._members.pop(heading.value)
        if found.index.size != members.index.size or self.running & slots_in([found.values]):
            raise heading.error(f"each member of the recurrence '{heading.value}' must be one number")
        family = family_of(self.lowering, heading.value, members.index)
        self._finished.append(
            (heading, Recurrence(slot, family, complexes.real(self.lowering, heading, found.values, "a recurrence")))
        )
        if self._members:
            return members
        self.known[heading.value] = members
        self._close()
        return self.known[heading.value]

    def _close(self) -> None:
        """All the families of a circle have been read."""
        from graphlib import CycleError

        from nlp_cli.modelling.dynamics.stepping import Stepper, evaluation_order, recurring

        headings, recurrences = zip(*self._finished, strict=True)
        self._finished = []
        families, beyond = in_turn([recurrence.family for recurrence in recurrences]), self.new_slot() * SPAN
        numbered, bodies = _numbered(recurrences, beyond)
        if any(node.op == "matrix" for node in recurring(bodies, beyond)):
            raise headings[0].error(
                "det, inv and solve cannot take the members of a recurrence within it", "Write them out."
            )
        try:
            order = evaluation_order(bodies, beyond)
        except CycleError as error:
            circle = error.args[1][::-1]
            names = [label(families, member) for member in circle[: _SHOWN + 1]]
            shown = " -> ".join(names if len(circle) <= _SHOWN + 1 else [*names[:_SHOWN], "...", names[0]])
            heading = next(h for h in headings if names[0].startswith(h.value + "["))
            hint = "A member may use any others, so long as none leads back to it. For equations, use variables."
            raise heading.error(f"{names[0]} is defined in terms of itself: {shown}", hint) from None

        if not slots_in(r.body for r in recurrences) <= numbered.keys():
            self.order = np.append(self.order, len(self.order) + order)
            self.recurrences += recurrences
            return
        values = Stepper(bodies, beyond, order)(np.zeros(0))
        for member in order[~np.isfinite(values[order])][:1].tolist():
            name = label(families, member)
            heading = next(h for h in headings if name.startswith(h.value + "["))
            raise Undefined(f"{name} is {'undefined' if np.isnan(values[member]) else 'infinite'}", heading.place)
        constants = {f.name: self.known[f.name]._replace(values=values[f.span]) for f in families}
        self.known = {name: self.known[name] for name in self.known if name in self._known_before} | constants

    def with_members(self, value: Value, size: int | None, x: Array) -> Value:
        """An expression in which each member of a recurrence has its value at the variables x."""
        if not self.recurrences:
            return value
        from nlp_cli.modelling.dynamics.stepping import Stepper

        numbered, bodies = _numbered(self.recurrences, self.n)
        values = Stepper(bodies, self.n, self.order)(x[: self.n])
        given = {slot: values[members.data - self.n] for slot, members in numbered.items()}
        return filled(self.lowering.graph, [(value, size)], given)[0][0]

    def partial_sums(self, expr: Expr, terms: Node, size: int) -> Value | None:
        if (
            size <= _WRITTEN_OUT
            or terms.size is None
            or terms.complex
            or self._members
            or self.running & slots_in([terms])
        ):
            return None
        graph, slot = self.lowering.graph, self.new_slot()
        sums, later = placeholder(graph, slot, terms.size), np.flatnonzero(np.arange(terms.size) % size)
        before = graph.total(graph.take(sums, later - 1), len(later), Groups(later, terms.size))
        family = Family(expr.text, 0, terms.size, np.arange(1, terms.size + 1)[:, None])
        self.recurrences.append(Recurrence(slot, family, before + terms))
        self.order = np.append(self.order, len(self.order) + np.arange(terms.size))
        return sums
