"""What `odes`, `controls`, `time` and `integral` mean. A bare state or control is a function of the running time."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, size_of, spread
from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.problems.families import Family
from nlp_cli.modelling.declarations import headings
from nlp_cli.modelling.declarations.variables import Declared, declare
from nlp_cli.modelling.dynamics import breakpoints
from nlp_cli.modelling.dynamics.mesh import Horizon
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.dynamics.slots import OWN, TIME, Along, filled, placeholder, slots_in
from nlp_cli.modelling.dynamics.system import Control, Integral, Sample, State
from nlp_cli.modelling.indexing.index import Members, check_count
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import complexes, interpolation
from nlp_cli.modelling.language.context import count_arguments
from nlp_cli.modelling.passes.formulation import Block
from nlp_cli.reading.model import Ode, ParsedModel, Variable
from nlp_cli.reading.shelf import Shelf
from nlp_cli.reading.syntax import Expr

_SAME = 16 * EPSILON  # relative: times so near are one
_OVER_ARRAYS = ("sum", "prod", "max", "min", "mean", "var", "std", "norm", "len")


class Odes(Recurrences):
    def __init__(self, model: ParsedModel) -> None:
        super().__init__(model)
        self.time = placeholder(self.lowering.graph, TIME, None)
        self.states: list[State] = []
        self.controls: list[Control] = []
        self.samples: list[Sample] = []
        self.integrals: list[Integral] = []
        self.limits: list[Block] = []  # the states' bounds and final values
        self._asked: list[tuple[Expr, Array]] = []  # each use of a function of time, and its constant times
        self._widths = {TIME: 1}
        self._paths = {v.heading.value: v for v in model.controls}
        self._paths |= {o.heading.value: Variable(o.heading, o.start, o.lower, o.upper) for o in model.odes}
        self._declared: dict[str, tuple[int, Declared]] = {}
        for heading in [*(control.heading for control in model.controls), *(ode.heading for ode in model.odes)]:
            if heading.value == "t":
                raise heading.error("'t' is the running time, so a state or control needs another name")
            self._check_new(heading)
            self.entries[heading.value] = self._paths[heading.value]

    @property
    def is_static(self) -> bool:
        return False

    def _bare(self, expr: Expr, names: Collection[str]) -> bool:
        """Whether one of these names stands in it with no time given, and outside every integral."""
        pending, bound = [expr], expr.bound()
        for part in pending:
            if part.kind in ("name", "index") and part.value in names and part.value not in bound:
                return True
            if part.kind == "at":
                pending += (*part.args[0].args, *part.args[1:])
            elif not self._is_integral(part):
                pending += part.args
        return False

    def _is_integral(self, expr: Expr) -> bool:
        return expr.kind == "call" and expr.value == "integral" and "integral" not in self.entries

    @cached_property
    def _flowing(self) -> list[Expr]:
        """The rates and the integrals."""
        integrals = (part for expr in self.model.expressions() for part in expr.walk() if self._is_integral(part))
        return [*(ode.rate for ode in self.model.odes), *integrals]

    @cached_property
    def _functions_of_time(self) -> set[str]:
        """The states and controls, and the definitions that use them or the running time.

        Where a column is called t, a definition has the running time only if a rate uses it and it sums nothing."""
        found = set(self._paths) | (set() if self.declares("t") else {"t"})
        definitions = [(h, body) for h, body in self.model.definitions if h.kind != "call" and isinstance(body, Expr)]
        used = set().union(*(expr.names() for expr in self._flowing))
        for heading, body in definitions:
            sums = any(part.kind == "call" and part.value in _OVER_ARRAYS for part in body.walk())
            is_free = "t" not in heading.bound() | body.bound()
            if heading.value in used and is_free and not sums and "t" not in self.entries and any(_times_in(body)):
                found.add(heading.value)
        while True:
            new = {heading.value for heading, body in definitions if self._bare(body, found - heading.bound())} - found
            if not new:
                return found - {"t"}
            found |= new

    @cached_property
    def timed(self) -> Collection[str]:
        return self._functions_of_time | ({"integral"} - set(self.entries))

    @cached_property
    def _running_time(self) -> set[int]:
        """The identities of those `t` in the text that are the running time, even if a column has that name."""
        model, timed = self.model, self._functions_of_time
        places = self._flowing + [
            constraint.body for constraint in model.constraints if self._bare(constraint.body, timed)
        ]
        places += [body for heading, body in model.definitions if heading.value in timed and isinstance(body, Expr)]
        return {id(part) for expr in places for part in _times_in(expr)}

    def varies(self, name: str) -> bool:
        return name == "t" or super().varies(name)

    def resolve(self, use: Expr) -> Any:
        name = use.value
        if name == "t" and (id(use) in self._running_time or not self.declares("t")):
            return self.time
        if name in self._paths and name not in self.known:
            if name in self._open:
                return self._met_again(use)
            self._open.append(name)
            declared, slot = declare(self.lowering, self._paths[name], 0), self.new_slot()
            self._open.pop()
            self._declared[name], self._widths[slot] = (slot, declared), declared.family.size
            self.running.add(slot)
            value = placeholder(self.lowering.graph, slot, declared.keys.size if declared.keys else None)
            self.known[name] = value if declared.keys is None else Members(value, declared.keys)
        return super().resolve(use)

    def fill(self, overrides: Mapping[str, Any], shelf: Shelf, codes_are_names: bool = False) -> None:
        super().fill(overrides, shelf, codes_are_names)
        for heading, _ in self.model.parameters:
            found = self.known[heading.value]
            if slots_in([found.values if isinstance(found, Members) else found]) & self.running:
                raise heading.error(
                    f"'{heading.value}' changes with time, so it is no parameter", "Move it to `define`."
                )
        for variable in self._paths.values():
            self.resolve(variable.heading)
        for variable in self.model.controls:
            slot, (family, start, lower, upper, unstarted, *_) = self._declared[variable.heading.value]
            one_signed = np.isfinite(upper - lower) & ((lower >= 0) | (upper <= 0))
            start = np.clip(np.where(unstarted & one_signed, (lower + upper) / 2, start), lower, upper)
            self.controls.append(Control(slot, _after(family, self.controls), start, lower, upper))
        for ode in self.model.odes:
            self.states.append(self._state(ode))

    def _state(self, ode: Ode) -> State:
        slot, (family, start, lower, upper, unstarted, index, *_) = self._declared[ode.heading.value]
        graph, size = self.lowering.graph, index.size if index else None

        def attribute(expr: Expr) -> Value:
            if index is None:
                return self._real(expr, self.lowering.value(expr, Scope()))
            found = headings.family(self.lowering, ode.heading, expr)
            if found.index.size != size:
                raise expr.error(f"this is an array for each member of '{family.name}'", "Add a subscript.")
            return self._real(expr, self.lowering.numeric(expr, found.values))

        def limit(name: str, value: Value, low: Any, high: Any, side: Value = 0.0) -> None:
            ends = spread(low, size), spread(high, size)
            self.limits.append(
                Block(f"{family.name}.{name}", value, size, *ends, family.subscripts, family.labels, side)
            )

        rate, initial = self.of_the_moment(ode.rate, attribute(ode.rate)), ode.initial and attribute(ode.initial)
        if ode.initial and not slots_in([initial]) <= {OWN}:
            hint = "Leave it out, and write a constraint such as x(0) == x(10)."
            raise ode.initial.error("an initial value can hold variables, but no states, controls or time", hint)
        state, final = placeholder(graph, slot, size), np.full(family.size, np.nan)
        if np.isfinite(lower).any():
            limit("lower", state, lower, math.inf)
        if np.isfinite(upper).any():
            limit("upper", state, -math.inf, upper)
        if ode.final:
            target = self.at_one_time(ode.final, attribute(ode.final))
            limit("final", self._sampled(state, size, np.array([math.inf])) - target, 0.0, 0.0, target)
            final = final if isinstance(target, Node) else spread(target, size)
        return State(slot, _after(family, self.states), rate, initial, np.where(unstarted, np.nan, start), final)

    def _real(self, expr: Expr, value: Value) -> Value:
        return complexes.real(self.lowering, expr, value, "a function of time")

    def at_one_time(self, expr: Expr, value: Value) -> Value:
        if slots_in([value]) & self.running:
            name = next(
                (p.text for p in expr.walk() if p.kind != "at" and self._bare(p, self.timed) and not p.args), "x"
            )
            hint = f"Give it a time, as in {name}(10), or write integral(...)."
            raise expr.error("this changes with time, but one number is needed here", hint)
        return value

    def of_the_moment(self, expr: Expr, value: Value) -> Value:
        """A rate, an integrand or a constraint for all times."""
        if not slots_in([value]) <= {OWN, *self.running}:
            hint = "Delays are not supported. For anything else, add a variable and tie it with a constraint."
            raise expr.error(
                "this holds at all times, so it cannot use another time, an integral or a recurrence", hint
            )
        for switch, argument in breakpoints.switches([value]):
            used = slots_in([argument])
            if not switch.piece and used & self.running and (used != {TIME} or self._stretches):
                where = "in a horizon that stretches" if used == {TIME} else "at a time that the variables decide"
                hint = "Derivatives cannot see such a jump. Use max or min, or a steep smooth step such as tanh."
                raise expr.error(f"this jumps {where}", hint)
        return value

    @cached_property
    def _ends(self) -> dict[str, Value]:
        ends = {"from": 0.0} | {key: self.lowering.value(end, Scope()) for key, end in self.model.time.items()}
        for key, end in self.model.time.items():
            if not slots_in([ends[key]]) <= {OWN} or not (isinstance(ends[key], Node) or math.isfinite(ends[key])):
                raise end.error("an end of the horizon is a finite number, or an expression of the variables")
        return ends

    @property
    def _stretches(self) -> bool:
        return any(isinstance(end, Node) for end in self._ends.values())

    def in_time(self, expr: Expr, scope: Scope) -> Any:
        lowering, graph = self.lowering, self.lowering.graph
        if self._is_integral(expr):
            count_arguments(expr, 1)
            value = self.of_the_moment(expr, self._real(expr, lowering.value(expr.args[0], scope)))
            self.integrals.append(Integral(slot := self.new_slot(), (value, size_of(value))))
            return placeholder(graph, slot, size_of(value))
        if expr.value not in self._functions_of_time:
            return super().in_time(expr, scope)
        subject = expr.args[0] if expr.kind == "at" else expr.like("name", expr.value)
        count_arguments(expr._replace(args=expr.args[expr.kind == "at" :]), 1)
        when = lowering.value(expr.args[-1], scope)
        if when is self.time:
            return lowering.value(subject, scope)
        whole = self.resolve(subject)
        member: Any = 0
        size = None
        if isinstance(whole, Members):
            whole, size = whole.values, whole.index.size
            member = self._member(subject, scope)
        elif expr.kind == "at":
            lowering.value(subject, scope)  # for its error
        times, which = np.unique(self._times(expr, when), return_inverse=True)
        check_count(expr, len(times) * (size or 1))
        self._asked.append((expr, times[np.isfinite(times)]))
        places = (which.ravel() if np.ndim(when) else 0) * (size or 1) + member
        return graph.take(self._sampled(self._real(expr, whole), size, times), places)

    def _member(self, subject: Expr, scope: Scope) -> Any:
        """Which member of a family a name with subscripts, or without, picks for each term."""
        family = self.resolve(subject)
        self.known[subject.value] = Members(np.arange(float(family.index.size)), family.index)
        try:
            return np.asarray(self.lowering.value(subject, scope)).astype(np.intp)[()]
        finally:
            self.known[subject.value] = family

    def _times(self, expr: Expr, when: Value) -> Array:
        if not isinstance(when, Node):
            if not np.isfinite(when).all():
                raise expr.args[-1].error("a time must be finite")
            return np.atleast_1d(when)
        for key, end in self._ends.items():
            if when is end:
                return np.array([math.inf if key == "to" else -math.inf])
        hint = "Delays are not supported." if TIME in slots_in([when]) else "For a free final time, add time: {to: T}."
        raise expr.args[-1].error("a time is a number, a column, or an end of the horizon", hint)

    def _sampled(self, value: Value, size: int | None, times: Array) -> Value:
        """A function of time at these times: its members for each in turn."""
        graph, given = self.lowering.graph, {}
        for source in {TIME} | slots_in([value]) & self.running:
            width, slot = self._widths[source], self.new_slot()
            given[source] = Along(placeholder(graph, slot, len(times) * width), width)
            self.samples.append(Sample(slot, source, times))
        return filled(graph, [(value, size)], given, len(times))[0][0]

    def horizon(self, at_all_times: list[Value]) -> Horizon:
        """Once everything has been lowered. The samples at its constant ends are marked as such."""
        asked = np.unique(np.concatenate([[], *(times for _, times in self._asked)]))
        begin, end = self._ends["from"], self._ends.get("to", asked[-1] if len(asked) else None)
        where = self.model.time.get("to") or self.model.time.get("from") or next(iter(self._paths.values())).heading
        if end is None:
            raise where.error("nothing says how long the horizon is", "Add time: {to: 10}.")
        low, high = (far if isinstance(e, Node) else float(e) for e, far in ((begin, -math.inf), (end, math.inf)))
        slack = _SAME * max(abs(e) for e in (0.0, low, high) if math.isfinite(e))
        for expr, times in self._asked:
            for time in times[(times < low - slack) | (times > high + slack)][:1]:
                way, key, edge = ("before", "from", low) if time < low else ("after", "to", high)
                message = (
                    f"{expr.text} asks for the time {time:.10g}, which is {way} the horizon's `{key}`, {edge:.10g}"
                )
                raise expr.error(message, f"Set it with time: {{{key}: ...}}.")
        if low >= high:
            raise where.error(f"the horizon must run forward, but goes from {low:.10g} to {high:.10g}")

        def marked(times: Array) -> Array:
            return np.where(times <= low + slack, -math.inf, np.where(times >= high - slack, math.inf, times))

        self.samples = [sample._replace(times=marked(sample.times)) for sample in self.samples]
        inner, knots = asked[np.isfinite(marked(asked))], np.zeros(0)
        if not self._stretches:
            knots = breakpoints.breakpoints([*at_all_times, *self.flowing()], low, high)
            if len(knots) > breakpoints.MOST:
                raise where.error(f"the rates have more than {breakpoints.MOST:,} jumps and kinks within the horizon")
            knots = knots[np.isfinite(marked(knots))]
            knots = knots[np.diff(knots, prepend=-math.inf) > slack]
            following = np.append(inner, math.inf)[np.searchsorted(inner, knots - slack)]
            knots = np.where(following <= knots + slack, following, knots)
            inner = np.union1d(inner, knots)
        return Horizon(begin, end, inner, np.searchsorted(inner, np.unique(knots)) + 1)

    def flowing(self) -> Iterator[Value]:
        yield from (state.rate for state in self.states)
        yield from (integral.integrand[0] for integral in self.integrals)


def _after(family: Family, earlier: list[State] | list[Control]) -> Family:
    return family._replace(first=earlier[-1].family.span.stop if earlier else 0)


def _times_in(expr: Expr) -> Iterator[Expr]:
    """Each `t`, except where only a column could stand: in the table of interp(t, t, y), or as in max(t)."""
    pending = [expr]
    for part in pending:
        if part.kind == "name" and part.value == "t":
            yield part
        elif part.kind == "call" and part.value in interpolation.FUNCTIONS:
            pending += part.args[:1]
        elif not (part.kind == "call" and part.value in _OVER_ARRAYS and [arg.kind for arg in part.args] == ["name"]):
            pending += part.args
