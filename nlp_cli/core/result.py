"""What a solver hands back (Outcome), and what the user is told once it has been judged (Result)."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask
from nlp_cli.core.errors import InputError
from nlp_cli.core.families import Family


class Status(StrEnum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    STALLED = "stalled"
    EVALUATION_ERROR = "evaluation_error"
    NOT_QUALIFIED = "not_qualified"
    INTERRUPTED = "interrupted"
    INVALID = "invalid"


def run_label(name: str, swept: Iterable[tuple[str, str]]) -> str:
    return name + "".join(f" {parameter}={value}" for parameter, value in swept)


class Multipliers(NamedTuple):
    """The weights of the Lagrangian pieces.objective + residuals.r + rows.c + bounds.x.

    Those of rows and bounds are positive at an upper limit and negative at a lower one.
    """

    pieces: Array
    rows: Array
    bounds: Array
    residuals: Array | None = None


@dataclass(eq=False)
class Outcome:
    """Where a solver stopped, and why. `stop` is None if its own test was met: only the verifier says optimal.

    The multipliers are the solver's evidence, which the verifier checks.
    """

    x: Array
    stop: Status | None = None
    message: str = ""
    inform: int | None = None  # FSQP's code; other solvers leave it to be derived from the status
    multipliers: Multipliers | None = None
    origin: Array | None = None  # where the objective was first evaluated; None if it never was
    ktnorm: float | None = None
    undefined: Array | None = None  # the latest trial point at which something had no value
    advice: str = ""  # what to tell the user if the point is not verified, where the solver knows best
    conflict: tuple[str, ...] = ()  # set only by a solver that has proved infeasibility itself
    details: dict[str, Any] = field(default_factory=dict)
    proved_global: bool = False  # the method's own conditions make a verified optimum global
    notes: tuple[str, ...] = ()  # turns that the solver took, for the user


class Entries(NamedTuple):
    """The user's variables or rows at the final point, flat and in the order of the file.

    A multiplier is the rate at which the optimal objective, with the user's sign, changes as the limit rises.
    """

    families: tuple[Family, ...]
    values: Array
    lower: Array
    upper: Array
    multipliers: Array
    active: Mask
    linear: Mask


NO_ENTRIES = Entries((), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, bool), np.zeros(0, bool))


@dataclass(eq=False)
class Result:
    """The answer in the user's terms. It is plain data, so it can cross between processes."""

    name: str
    status: Status
    message: str = ""
    file: str = ""
    algorithm: str = ""
    reason: str = ""  # why the first algorithm was chosen
    took_over: bool = False  # whether another one followed it
    inform: int = 0
    objective: float | list[float] | None = None  # a list for a vector objective
    maximize: bool = False
    variables: Entries = NO_ENTRIES
    constraints: Entries = NO_ENTRIES
    violation: float | None = None
    ktnorm: float | None = None
    second_order: str | None = None  # "strict", "weak" (flat in some direction), "fails", or None if not examined
    proved_global: bool = False
    resolution: Array | None = None  # for each variable, the change that the verdict cannot tell from none
    objective_resolution: float = 0.0
    conflict: tuple[str, ...] = ()
    iterations: int = 0
    ncallf: int = 0
    ncallc: int = 0
    load_seconds: float = 0.0
    solve_seconds: float = 0.0
    warnings: tuple[str, ...] = ()  # about the problem as written
    notes: list[str] = field(default_factory=list)  # the warnings, then turns that the run took
    details: dict[str, Any] = field(default_factory=dict)  # by topic: "l1", "search", ...; JSON types and arrays
    parameters: dict[str, str] = field(default_factory=dict)  # the values that a sweep gave this run
    error: InputError | None = None

    @property
    def x(self) -> dict[str, Any]:
        """The variables by name: numbers, and arrays for indexed ones."""
        return {family.name: family.nested(self.variables.values) for family in self.variables.families}

    @property
    def total(self) -> float | None:
        """The objective; for a vector one, its sum."""
        return float(np.sum(self.objective)) if isinstance(self.objective, list) else self.objective

    @property
    def label(self) -> str:
        return run_label(self.name, self.parameters.items())

    @property
    def success(self) -> bool:
        return self.status is Status.OPTIMAL

    @classmethod
    def invalid(cls, name: str, file: str, error: InputError) -> Result:
        return cls(name, Status.INVALID, str(error), file, inform=7, error=error)


class Expectation(NamedTuple):
    """A file's `expect` entry. `x` maps a name, or a member such as `p[3]`, to a number or nested lists."""

    status: Status = Status.OPTIMAL
    objective: float | list[float] | None = None
    x: dict[str, Any] | None = None
    tolerance: float = 1e-6
    max_iterations: int | None = None
    max_ncallf: int | None = None
    max_ncallc: int | None = None
