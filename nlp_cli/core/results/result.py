"""What a solver hands back (Outcome), and what the user is told once it has been judged (Result)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.tables import TableRead
from nlp_cli.core.results.entries import NO_ENTRIES, TIDY_COLUMNS, Entries, positions

if TYPE_CHECKING:
    from nlp_cli.core.results.trajectory import Trajectory

_TIED = 1e-9  # relative: objectives that print alike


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
    """The weights of the Lagrangian pieces.objective + residuals.r + constraints.c + bounds.x.

    Those of constraints and bounds are positive at an upper limit and negative at a lower one.
    """

    pieces: Array
    constraints: Array
    bounds: Array
    residuals: Array | None = None


@dataclass(eq=False)
class Outcome:
    """Where a solver stopped, and why. `stop` is None if its own test was met: only the checker says optimal.

    The multipliers are the solver's evidence, which the checker checks.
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
    corrected: bool = False  # it comes from a Newton step too short to leave any error


class Row(NamedTuple):
    """A constraint as it was written: `value` is its left side. For a family, each field is shaped like `x`."""

    value: Any
    lower: Any
    upper: Any
    multiplier: Any


@dataclass(eq=False, repr=False)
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
    without_objective: bool = False  # equations, or constraints of which any feasible point will do
    variables: Entries = NO_ENTRIES
    constraints: Entries = NO_ENTRIES
    written: Entries = NO_ENTRIES  # the constraints as people read them: 500 of at most 600, not -100 of at most 0
    definitions: Entries = NO_ENTRIES
    violation: float | None = None
    ktnorm: float | None = None
    second_order: str | None = None  # "strict", "weak" (flat in some direction), "fails", or None if not examined
    proof: str | None = None  # "interval", "convexity", "f-lipschitz" or "bound", if one holds for an optimum
    proved_global: bool = False
    bound: float | None = None  # no point is better; known only from branch and bound
    gap: float | None = None  # between the objective and that bound, relative to the objective
    discrete: Mask | None = None  # the variables that were fixed for the checker, and so for the multipliers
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
    advice: str = ""  # how to look for a better optimum than a local one
    details: dict[str, Any] = field(default_factory=dict)  # by topic: "l1", "search", ...; JSON types and arrays
    parameters: dict[str, str] = field(default_factory=dict)  # the values that a sweep gave this run
    error: InputError | None = None
    data: tuple[TableRead, ...] = ()
    sensitivity: dict[str, float | None] | None = None  # by parameter, if asked for; None where there is no rate
    primal_dual: tuple[Array, Multipliers] | None = None  # the Problem's, helpers and all
    paths: Trajectory | None = None  # of a model with differential equations

    @property
    def trajectory(self) -> dict[str, Any] | None:
        """`t`, and each state and control at those times; None for a model without time."""
        return self.paths and self.paths.by_name()

    @property
    def x(self) -> dict[str, Any]:
        """The variables by name: numbers, arrays for those indexed by numbers, and dicts for those by names."""
        return self.variables.by_name(self.variables.values)

    @property
    def defined(self) -> dict[str, Any]:
        """The values under `define`, shaped like `x`."""
        return self.definitions.by_name(self.definitions.values)

    @property
    def rows(self) -> dict[str, Row]:
        """The constraints by name."""
        rows = self.written
        columns = rows.values, rows.lower, rows.upper, rows.multipliers
        return {family.name: Row(*map(family.nested, columns)) for family in rows.families}

    def value_of(self, name: str) -> Any:
        """A variable or defined value, a member such as `ship[Bath,York]`, or None if there is none.

        A whole family is an array: in the file's order, if it is indexed by names."""
        for entries in (self.variables, self.definitions):
            if (found := positions(entries.families, name)) is not None:
                whole: Any = next((f.nested(entries.values) for f in entries.families if f.name == name), {})
                return entries.values[found].squeeze()[()] if isinstance(whole, dict) else whole
        return None

    def tidy(self) -> list[tuple[Any, ...]]:
        """For each variable, constraint and defined value: kind, name, index, value, lower, upper, multiplier."""
        kinds = {"variable": self.variables, "constraint": self.written, "defined": self.definitions}
        lines = [line for kind, entries in kinds.items() for line in entries.tidy(kind)]
        return lines + list(self.paths.tidy() if self.paths else ())

    def to_frame(self) -> Any:
        """`tidy()` as a pandas DataFrame."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame() needs pandas; tidy() gives the same rows without it") from None
        return pandas.DataFrame(self.tidy(), columns=list(TIDY_COLUMNS))

    def __repr__(self) -> str:
        return f"<Result {self.label}: {self.status}, objective {self.total}>"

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


def best_of(results: Sequence[Result]) -> list[int]:
    """Which of a sweep's optima are the best. There are none if all are as good."""
    solved = {k: result for k, result in enumerate(results) if result.success and result.total is not None}
    costs = {k: (result.total or 0.0) * (-1 if result.maximize else 1) for k, result in solved.items()}
    least = min(costs.values(), default=0.0)
    best = [k for k, cost in costs.items() if cost - least <= _TIED * abs(least) + solved[k].objective_resolution]
    return best if len(best) < len(costs) else []


class Expectation(NamedTuple):
    """A file's `expect` entry. `x` maps a name, or a member such as `p[3]`, to a number or nested lists."""

    status: Status = Status.OPTIMAL
    objective: float | list[float] | None = None
    x: dict[str, Any] | None = None
    tolerance: float = 1e-6
    max_iterations: int | None = None
    max_ncallf: int | None = None
    max_ncallc: int | None = None
