"""The times at which a rate has a jump or a kink that time alone decides, such as a dose or a knot of a table."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.functions.entries import Switch
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.modelling.dynamics.slots import TIME, Along, filled, slots_in

_GRID = 1024  # times at which each switch is looked at; it is missed only if it turns and turns back between two
_HALVINGS = 60  # of the grid's spacing, which leaves less than the rounding of the horizon
MOST = 100_000


def switches(values: list[Value]) -> Iterator[tuple[Switch, Value]]:
    """Each kink or jump, inner ones first, with the argument that decides it."""
    for node in ordered(values):
        if node.op == "call" and (switch := OPERATORS[node.data].switch):
            first, *rest = node.operands
            yield switch, first - (rest[0] if rest else switch.offset)


def breakpoints(values: list[Value], begin: float, end: float) -> Array:
    """By bisection, wherever a switch is on different sides at two neighbouring times. It stops beyond MOST."""
    found = np.zeros(0)
    for switch, argument in switches(values):
        if slots_in([argument]) == {TIME}:
            beside = 8 * EPSILON * (np.abs(found) + end - begin)
            grid = np.unique([*np.linspace(begin, end, _GRID), *(found - beside), *(found + beside)])
            found = np.union1d(found, _changes(switch, argument, grid[:-1], grid[1:]))
    return found


def _changes(switch: Switch, argument: Node, low: Array, high: Array) -> Array:
    graph = Graph()
    program = generate([graph.wrap(filled(graph, [(argument, None)], {TIME: graph.variable(0)})[0][0])])

    def sides(times: Array) -> Array:
        if argument.size is None:  # then the program is elementwise in its one variable
            u = program.on_arrays([times], None)[0]
        else:
            u = filled(Graph(), [(argument, argument.size)], {TIME: Along(times, 1)}, len(times))[0][0]
        u = np.reshape(u, (len(times), -1))
        if switch.knots is not None:
            return np.searchsorted(switch.knots, u, "right")
        return np.nan_to_num(np.floor(u)) if switch.periodic else u > 0

    for _ in range(_HALVINGS):
        if not len(low) or len(low) > MOST:
            break
        middle = (low + high) / 2
        low, high = np.append(low, middle), np.append(middle, high)
        changes = (sides(low) != sides(high)).any(axis=1)
        low, high = low[changes], high[changes]
    return high
