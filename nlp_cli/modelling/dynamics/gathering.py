"""From a dynamic model that has been lowered to its System, inside a Problem that has the file's own variables."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node, ordered
from nlp_cli.core.matrices.arrays import Array, Mask, Matrix
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.problems.statement import Statement
from nlp_cli.modelling.dynamics.breakpoints import switches
from nlp_cli.modelling.dynamics.odes import Odes
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.dynamics.slots import TIME, slots_in
from nlp_cli.modelling.dynamics.system import System
from nlp_cli.modelling.passes.formulation import Block, Edit, Formulation, families_of

HORIZON = "time"  # the constraint that keeps an end that is a variable beyond the times that the model asks for


class _Untranscribed(Function):
    """It has no value until there is a mesh."""

    def __init__(self, size: int) -> None:
        self.size = size

    def values(self, x: Array) -> Array:
        return np.full(self.size, np.nan)

    def jacobian(self, x: Array) -> Matrix:
        return np.full((self.size, len(x)), np.nan)


def gathered(
    names: Recurrences,
    given: Formulation,
    defined: list[tuple[Family, Output]],
    columns: dict[str, Array],
    unstarted: Mask,
    edit: Edit | None,
) -> tuple[Problem, list[Node]]:
    """The problem, and all the nodes that its functions will be made of."""
    system = System(given, defined, columns, unstarted, names.recurrences, names.order)
    roots = [recurrence.body for recurrence in system.recurrences]
    if isinstance(names, Odes):
        system = _with_time(names, system)
        assert system.horizon
        roots += [*names.flowing(), *system.horizon[:2], *(state.initial for state in system.states)]
    system = _edited(system, edit) if edit else system
    given = system.given
    roots += [given.objective[0], *(block.value for block in given.constraints)]
    if all(switch.piece or slots_in([argument]) == {TIME} for switch, argument in switches(roots)):
        names.lowering.jumps.clear()  # the mesh has a point at each
    statement = Statement(given.name, given.variable_families, (), -1.0 if given.maximize else 1.0)
    box, none = (given.lower, given.upper), np.zeros(0)
    functions = _Untranscribed(1), _Untranscribed(0)
    problem = Problem(np.clip(given.start, *box), *box, *functions, none, none, none > 0, statement, dynamics=system)
    return replace(problem, discrete=given.discrete), ordered(roots)


def _with_time(names: Odes, system: System) -> System:
    given, model = system.given, names.model
    if model.objective:
        names.at_one_time(model.objective, given.objective[0])
    at_all_times = [block for block in given.constraints if slots_in([block.value]) & names.running]
    for position, constraint in enumerate(model.constraints, 1):
        name = constraint.name.text.strip() if constraint.name else f"c{position}"
        for block in (block for block in at_all_times if block.name in (name, f"{name}.lower", f"{name}.upper")):
            names.of_the_moment(constraint.body, block.value)
    horizon = names.horizon([block.value for block in at_all_times])
    blocks, start = [*given.constraints, *names.limits], given.start.copy()
    anchors = [horizon.begin, *horizon.inner.tolist(), horizon.end]
    for key, end, beside, way in (("to", anchors[-1], anchors[-2], 1.0), ("from", anchors[0], anchors[1], -1.0)):
        if not isinstance(end, Node) or (key == "from" and isinstance(beside, Node)):
            continue
        if end.op == "var" and not isinstance(beside, Node):
            if way * (start[end.data] - beside) <= 0:  # an empty horizon has no derivatives to go by
                start[end.data] = beside + way * max(abs(beside), 1.0)
            if way * ((given.lower if way > 0 else given.upper)[end.data] - beside) >= 0:
                continue
        low, high = np.array([[0.0], [math.inf]] if way > 0 else [[-math.inf], [0.0]])
        blocks.append(Block(f"{HORIZON}.{key}", end - beside, None, low, high, limit=beside))
    given = given._replace(start=start, constraints=blocks, constraint_families=families_of(blocks))
    if len({block.name for block in blocks}) < len(blocks):
        raise model.whole.error("a constraint has the name of a state's bound or final value", "Rename it.")
    system = system._replace(given=given, horizon=horizon, states=tuple(names.states), controls=tuple(names.controls))
    return system._replace(samples=tuple(names.samples), integrals=tuple(names.integrals))


def _edited(system: System, edit: Edit) -> System:
    """To the edit, each control is one more variable, so that its bounds can be dropped."""
    given, controls, n = system.given, system.controls, len(system.given.start)
    families = (*given.variable_families, *(c.family._replace(first=n + c.family.first) for c in controls))
    lower, upper = (np.concatenate([getattr(part, end) for part in (given, *controls)]) for end in ("lower", "upper"))
    found = edit(given._replace(variable_families=families, lower=lower, upper=upper))
    return system._replace(
        given=found._replace(variable_families=given.variable_families, lower=found.lower[:n], upper=found.upper[:n]),
        controls=tuple(
            c._replace(lower=found.lower[n:][c.family.span], upper=found.upper[n:][c.family.span]) for c in controls
        ),
    )
