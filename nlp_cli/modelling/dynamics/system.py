"""A dynamic model as expressions over slots, with no mesh yet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Value
from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.problems.families import Family
from nlp_cli.modelling.dynamics.mesh import Horizon
from nlp_cli.modelling.dynamics.recurrences import Recurrence
from nlp_cli.modelling.dynamics.slots import TIME
from nlp_cli.modelling.passes.formulation import Formulation


class State(NamedTuple):
    """dx/dt = rate. `family.first` counts among the states."""

    slot: int
    family: Family
    rate: Value
    initial: Value | None  # None if it is free
    start: Array  # NaN where none was given
    final: Array  # NaN where it is not a given number

    @property
    def output(self) -> Output:
        return self.rate, None if self.family.subscripts is None else self.family.size


class Control(NamedTuple):
    slot: int
    family: Family  # `first` counts among the controls
    start: Array
    lower: Array
    upper: Array


class Sample(NamedTuple):
    """The time, a state or a control at given times, of which -inf and inf stand for the ends of the horizon."""

    slot: int
    source: int  # its slot
    times: Array


class Integral(NamedTuple):
    slot: int
    integrand: Output


class System(NamedTuple):
    """`given` has the objective and the constraints. The bounds and start of its variables are the Problem's."""

    given: Formulation
    defined: list[tuple[Family, Output]]
    columns: dict[str, Array]  # the data, by name
    unstarted: Mask
    recurrences: list[Recurrence]
    order: Indices  # in which the members of all recurrences can be worked out
    horizon: Horizon | None = None
    states: tuple[State, ...] = ()
    controls: tuple[Control, ...] = ()
    samples: tuple[Sample, ...] = ()
    integrals: tuple[Integral, ...] = ()

    @property
    def running(self) -> set[int]:
        """The slots that are functions of time."""
        return {TIME, *(state.slot for state in self.states), *(control.slot for control in self.controls)}

    @property
    def free_starts(self) -> Array:
        """The starts of the initial values that are free; NaN where none was given."""
        return np.concatenate([[], *(state.start for state in self.states if state.initial is None)])

    @property
    def free(self) -> Mask:
        """Which states have no initial value."""
        return np.repeat([s.initial is None for s in self.states], [s.family.size for s in self.states]).astype(bool)
