"""The one problem type that solvers see: arrays and numeric functions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask, finite_part
from nlp_cli.core.problems.convexity import Convexity
from nlp_cli.core.problems.families import label
from nlp_cli.core.problems.fitting import Formula, Squares
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.norms import Norms
from nlp_cli.core.problems.statement import Statement
from nlp_cli.core.problems.switches import Switches

if TYPE_CHECKING:  # a cached problem without such variables never needs it
    from nlp_cli.core.problems.discrete import Discrete

NOISES = ("gaussian", "laplacian", "hyperbolic-secant", "generalized-gaussian", "cauchy")
BASES = ("sine-sine", "sine-cosine")


class Rewriting(NamedTuple):
    """How a problem whose abs, max and min were rewritten maps back to the file.

    Helper variables come after the user's; `helpers(x)` gives the least values that they may take.
    """

    owner: Indices  # for each constraint of the problem, the user's that it is a piece of, or -1
    constraints: Function  # the user's, as written
    constraint_lower: Array
    constraint_upper: Array
    helpers: Function


class Structure(NamedTuple):
    """What the formulas show about a problem, and the values of its functions would not. By default, nothing."""

    smooth: bool = True  # False if kinks, jumps or cases remain, which derivatives cannot see
    switches: Switches | None = None  # those, laid open
    norms: Norms | None = None  # the Euclidean norms in convex positions that could be 0
    convex: Convexity | None = None
    transcendental: Mask | None = None  # the variables in which it is no piecewise polynomial; None if unknown
    squares: Squares | None = None  # the same objective, where it is a sum of squares
    formula: Formula | None = None  # of the residuals of `squares`, or else of the l1 terms
    typical: Array | None = None  # each variable's scale
    formulas: Any = None  # the expressions themselves, for SCIP; None for a black box


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise max(objective(x)) + sum(weights*|residuals(x)|)
    subject to constraint_lower <= constraints(x) <= constraint_upper and lower <= x <= upper.

    A smooth problem has one objective component and no residuals; a minimax problem has several components. With
    `vector` set, the components are instead separate criteria, judged by their sum. The start lies within the bounds.
    """

    start: Array
    lower: Array
    upper: Array
    objective: Function
    constraints: Function
    constraint_lower: Array
    constraint_upper: Array
    linear: Mask  # which constraints are affine
    statement: Statement  # for reports and messages
    structure: Structure = Structure()  # noqa: RUF009
    vector: bool = False
    residuals: Function | None = None
    weights: Array | None = None  # positive
    constant_objective: bool = False  # `objective` ignores x: a pure l1 fit, or a search for a feasible point
    rewriting: Rewriting | None = None
    # A modelling.dynamics.system.System. With one, the functions above stand empty until it has been transcribed.
    dynamics: Any = None
    discrete: Discrete | None = None  # which local solvers and the checker ignore
    facts: dict[str, Any] = field(default_factory=dict, init=False, repr=False)  # see `once_per_problem`

    def knowing(self, **structure: Any) -> Problem:
        """A copy with these fields of its structure replaced."""
        return replace(self, structure=self.structure._replace(**structure))

    def stating(self, **statement: Any) -> Problem:
        return replace(self, statement=self.statement._replace(**statement))

    @property
    def is_convex(self) -> bool:
        """Whether that is proved."""
        return bool(self.structure.convex and self.structure.convex())

    @property
    def is_quadratic(self) -> bool:
        """Whether it is known to be a linear or quadratic programme."""
        return bool(self.structure.convex and self.structure.convex.quadratic)

    @property
    def n(self) -> int:
        return len(self.start)

    @property
    def declared(self) -> int:
        """How many of the variables are the user's own."""
        return self.n - (self.rewriting.helpers.size if self.rewriting else 0)

    @property
    def minimax(self) -> bool:
        return self.objective.size > 1 and not self.vector

    @property
    def without_objective(self) -> bool:
        """Whether any feasible point will do."""
        return self.constant_objective and self.residuals is None

    @property
    def equal(self) -> Mask:
        """Which constraints are equalities."""
        return self.constraint_lower == self.constraint_upper

    @property
    def inequality(self) -> Mask:
        """Which constraints have room between their limits."""
        return self.constraint_lower < self.constraint_upper

    @property
    def limited(self) -> Mask:
        """Which constraints have a finite limit."""
        return np.isfinite(self.constraint_lower) | np.isfinite(self.constraint_upper)

    @property
    def kept_feasible(self) -> Mask:
        """The nonlinear inequalities, which FSQP's iterates meet exactly."""
        return ~self.linear & self.inequality

    @property
    def affine(self) -> bool:
        """Whether the objective's pieces, the constraints and any residuals all are."""
        return self.objective.affine and bool(self.linear.all()) and (not self.residuals or self.residuals.affine)

    def value(self, x: Array) -> float:
        """The number being minimised."""
        parts = self.objective.values(x)
        total = float(parts.sum() if self.vector else parts.max())
        if self.residuals is not None:
            total += float(self.weights @ np.abs(self.residuals.values(x)))
        return total

    def violations(self, values: Array) -> Array:
        """By how much each constraint is violated, given the constraints' values; NaN where it is undefined."""
        return np.maximum(np.maximum(self.constraint_lower - values, values - self.constraint_upper), 0.0)

    def violation(self, x: Array) -> float:
        """The largest violation of a constraint or bound, in its own units."""
        misses = (self.violations(self.constraints.values(x)), self.lower - x, x - self.upper)
        return float(np.concatenate(misses).max(initial=0.0))

    def starting_at(self, x: Array) -> Problem:
        """This problem from another start, given for the user's variables (helpers are filled in)."""
        start = np.zeros(self.n)
        start[: self.declared] = x[: self.declared]
        start = np.clip(start, self.lower, self.upper)
        if self.rewriting:
            start[self.declared :] = finite_part(self.rewriting.helpers.values(start))
        return self.at(start)

    def at(self, start: Array) -> Problem:
        """This problem from another start, given for every variable."""
        return replace(self, start=start)

    def named(self, x: Array) -> dict[str, Any]:
        """The user's variables by name: numbers, and arrays for indexed ones."""
        return {family.name: family.nested(x) for family in self.statement.variable_families}

    def variable_name(self, j: int) -> str:
        return label(self.statement.variable_families, j) if j < self.declared else "a helper for abs, max or min"

    def constraint_name(self, i: int) -> str:
        i = int(self.rewriting.owner[i]) if self.rewriting else i
        return label(self.statement.constraint_families, i) if i >= 0 else "a piece of abs, max or min"


_Fact = TypeVar("_Fact")


def once_per_problem(function: Callable[[Problem], _Fact]) -> Callable[[Problem], _Fact]:
    """Keep the answer on the problem. A changed copy begins with none."""
    key = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def remembered(problem: Problem) -> _Fact:
        if key not in problem.facts:
            problem.facts[key] = function(problem)
        return problem.facts[key]

    return remembered


class SignalSpec(NamedTuple):
    """A `signal_set` entry, with its formulas turned into numbers and functions."""

    noise: str | Callable[[Array], Array]  # a built-in name, or tau -> log of a density (perhaps unnormalised)
    basis: str | Array  # a built-in name, or samples x K values at t = 1..samples
    signals: int
    samples: int
    amplitude: float
    sigma: float
