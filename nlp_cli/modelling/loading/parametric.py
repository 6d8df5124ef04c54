"""A model compiled once for many values of some scalar parameters.

The parameters are lowered as extra variables, so one that reaches a range, a filter, a subscript or a bound is refused
like any variable there. Only the compiled functions come from that graph. The problem's structure comes from a plain
load at a generic value nearby, where no term vanishes by chance, and is found again whenever a sign changes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import has_cases
from nlp_cli.algebra.graph import Node, TooLarge, Value, ordered
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Matrix
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.convexity import Convexity
from nlp_cli.core.problems.function import Enclosure, Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.declarations.expect_and_signals import expectation
from nlp_cli.modelling.declarations.namespace import Namespace
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.loading.build import defined_values, formulate
from nlp_cli.modelling.loading.translation import Reading
from nlp_cli.modelling.passes.formulas import Formulas
from nlp_cli.modelling.passes.formulation import Edit, sides_of

_NUDGE = 1e-4 * np.pi  # relative; far above rounding, and no number that a model would single out


class Bound(Function):
    """A function of the variables and the parameters, with the parameters given."""

    def __init__(self, function: Function, parameters: Array, n: int, affine: bool = False) -> None:
        self.function, self.parameters, self.n = function, parameters, n
        self.size, self.affine = function.size, affine

    def _all(self, x: Array) -> Array:
        return np.concatenate((x, self.parameters))

    def _own(self, entries: Triplets, rows: int) -> Triplets:
        kept = (entries.rows < rows) & (entries.columns < self.n)
        return Triplets(entries.rows[kept], entries.columns[kept], entries.values[kept], (rows, self.n))

    def values(self, x: Array) -> Array:
        return self.function.values(self._all(x))

    def jacobian(self, x: Array) -> Matrix:
        return self.function.jacobian(self._all(x))[:, : self.n].copy()

    def hessian(self, x: Array, weights: Array) -> Matrix:
        return self.function.hessian(self._all(x), weights)[: self.n, : self.n].copy()

    def jacobian_triplets(self, x: Array) -> Triplets:
        return self._own(self.function.jacobian_triplets(self._all(x)), self.size)

    def hessian_triplets(self, x: Array, weights: Array) -> Triplets:
        return self._own(self.function.hessian_triplets(self._all(x), weights), self.n)

    def enclose(self, x: Ball) -> Enclosure:
        return _BoundEnclosure(self.function.enclose(joined([x, Ball.of(self.parameters)])), self.n)

    def value_range(self, lower: Array, upper: Array) -> tuple[Array, Array] | None:
        return self.function.value_range(self._all(lower), self._all(upper))

    def jacobian_range(self, lower: Array, upper: Array) -> tuple[Matrix, Matrix] | None:
        found = self.function.jacobian_range(self._all(lower), self._all(upper))
        return found and (found[0][:, : self.n], found[1][:, : self.n])


class _BoundEnclosure(Enclosure):
    def __init__(self, whole: Enclosure, n: int) -> None:
        self.whole, self.n, self.values, self.rigorous = whole, n, whole.values, whole.rigorous

    def gradient(self, weights: Ball) -> Ball:
        return self.whole.gradient(weights)[: self.n]

    def jacobian(self) -> Ball:
        return self.whole.jacobian()[:, : self.n]

    def hessian(self, weights: Ball) -> Ball:
        return self.whole.hessian(weights)[: self.n, : self.n]

    def dense_entries(self) -> float:
        return self.whole.dense_entries()


class _ProvedLater(Convexity):
    """That of a plain load, made only if somebody asks."""

    def __init__(self, load: Callable[[], Loaded]) -> None:
        self._load = load

    @cached_property
    def _proved(self) -> Convexity:
        return self._load().problem.structure.convex  # type: ignore[union-attr, return-value]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._proved, name)

    def __reduce__(self) -> Any:
        return self._proved.__reduce__()


class Parametric:
    """`plain` loads the model in the usual way, for one value of each of the parameters `swept`."""

    def __init__(
        self, reading: Reading, swept: Sequence[str], plain: Callable[[Array], Loaded], edit: Edit | None
    ) -> None:
        self._reading, self._swept, self._plain, self._edit = reading, swept, plain, edit
        self._compiled: _Compiled | None = None
        self._refused = False
        self._bases: dict[tuple[Any, ...], Loaded | None] = {}

    @np.errstate(all="ignore")
    def load(self, values: Array, explain: Callable[[Array], str | None]) -> Loaded | None:
        """None where only a plain load will do."""
        if not (self._compiled or self._refused):
            self._compile(values)
        if not (compiled := self._compiled) or (signs := compiled.signs(values)) is None:
            return None
        if signs not in self._bases:
            nearby = _nearby(values)
            if compiled.signs(nearby) != signs:
                return None
            try:
                base = self._plain(nearby)
            except InputError:
                return None
            self._bases[signs] = base if isinstance(base.problem, Problem) and compiled.fits(base.problem) else None
        if (found := self._bases[signs]) is None:
            return None
        assert isinstance(found.problem, Problem)
        convex = (
            found.problem.structure.convex if compiled.keeps_curvature else _ProvedLater(lambda: self._plain(values))
        )
        formulas = Formulas(lambda: self._plain(values).problem.structure.formulas)  # type: ignore[union-attr]
        problem = compiled.bound(found.problem, values).knowing(convex=convex, formulas=formulas)
        return found._replace(problem=problem.stating(explain=explain))

    def _compile(self, values: Array) -> None:
        try:
            problem = self._plain(values).problem
        except InputError:  # another value may be sound
            return
        scalars = problem.statement.inputs.scalars if isinstance(problem, Problem) and problem.statement.inputs else {}
        self._refused = True
        if isinstance(problem, Problem) and not problem.dynamics and set(self._swept) <= set(scalars):
            try:
                self._compiled = _Compiled(self._reading, self._swept, problem.declared, self._edit)
            except (InputError, TooLarge):
                return


def _nearby(values: Array) -> Array:
    return values * (1 + _NUDGE / np.sqrt(np.arange(1, len(values) + 1)))


class _Compiled:
    def __init__(self, reading: Reading, swept: Sequence[str], n: int, edit: Edit | None) -> None:
        names = Namespace(reading.model)
        graph, self.n, total = names.lowering.graph, n, n + len(swept)
        names.known |= {name: graph.variable(n + k) for k, name in enumerate(swept)}
        names.fill(*reading[1:])
        self.given = given = formulate(names, edit)
        expectation(names)
        outputs = [(-given.objective[0] if given.maximize else given.objective[0], given.objective[1])]
        rows = [(block.value, block.size) for block in given.constraints]
        uses = _uses(list(graph.nodes.values()), n)
        roots = [value for value, _ in outputs + rows]
        nodes = ordered(roots)
        has_codes = names.data and any(table.met_codes for table in names.data.tables)
        if (
            names.n != n
            or has_codes
            or names.lowering.jumps
            or has_cases(nodes)
            or any(node.kinked or (node.op == "call" and OPERATORS[node.data].switch) for node in nodes)
        ):
            raise InputError("its structure may depend on the values")
        self.keeps_curvature = _keeps_curvature(nodes, uses)
        self.objective, self.rows = compile_function(graph, outputs, total), compile_function(graph, rows, total)
        self.defined, self.sides = defined_values(names, total, False), sides_of(given, total)
        self._constants = generate([node for node, (x, p) in uses.items() if p and not x and not node.complex])
        read = {heading.value: names.known[heading.value] for heading, _ in reading.model.parameters}
        read = {name: found.values if isinstance(found, Members) else found for name, found in read.items()}
        self._moving = {
            name: value
            for name, value in read.items()
            if isinstance(value, Node) and not (uses[value][0] or value.complex)
        }
        self._parameters = generate(list(self._moving.values()))

    def _at(self, values: Array) -> Array:
        return np.concatenate((np.zeros(self.n), values))

    def signs(self, values: Array) -> tuple[Any, ...] | None:
        """Those of every constant that moves. None if one is not finite, or is zero, which would remove a term."""
        signs = []
        for constant in self._constants(self._at(values)):
            low, high = (
                (constant, constant)
                if isinstance(constant, float)
                else (constant.min(initial=np.inf), constant.max(initial=-np.inf))
            )
            if not (-np.inf < low <= high < np.inf and (low > 0 or high < 0 or np.all(constant))):
                return None
            signs.append((low > 0, high > 0))
        return tuple(signs)

    def fits(self, plain: Problem) -> bool:
        """Whether a plain load has these very constraints, and no other functions, which would hold the values too."""
        blocks = self.given.constraints
        limits = (np.concatenate([[], *(block[k] for block in blocks)]) for k in (3, 4))
        return (
            not plain.minimax
            and not (plain.residuals or plain.rewriting)
            and not any(isinstance(known, tuple) for known in plain.structure)
            and [family[:3] for family in plain.statement.constraint_families]
            == [family[:3] for family in self.given.constraint_families]
            and all(map(np.array_equal, limits, (plain.constraint_lower, plain.constraint_upper)))
            and plain.statement.sides is not None
            and np.array_equal(plain.statement.sides.signs, self.sides.signs)
            and _names_of(plain.statement.defined) == _names_of(self.defined)
        )

    def bound(self, plain: Problem, values: Array) -> Problem:
        assert plain.statement.inputs
        moved = dict(zip(self._moving, self._parameters(self._at(values)), strict=True))
        parameters = tuple(
            read._replace(first=tuple(np.resize(moved[read.name], len(read.first)).tolist()))
            if read.name in moved
            else read
            for read in plain.statement.inputs.parameters
        )
        return replace(
            plain,
            objective=Bound(self.objective, values, self.n, plain.objective.affine),
            constraints=Bound(self.rows, values, self.n, plain.constraints.affine),
        ).stating(
            defined=self.defined and self.defined._replace(values=Bound(self.defined.values, values, self.n)),
            sides=self.sides._replace(limits=Bound(self.sides.limits, values, self.n)),
            inputs=plain.statement.inputs._replace(parameters=parameters),
        )


def _names_of(defined: Any) -> list[str]:
    return [family.name for family in defined.families] if defined else []


def _uses(nodes: list[Node], n: int) -> dict[Value, tuple[bool, bool]]:
    """Whether each node depends on the variables, and whether on the parameters."""
    uses: dict[Value, tuple[bool, bool]] = {}
    for node in nodes:
        if node.op == "var":
            uses[node] = bool(np.any(node.data < n)), bool(np.any(node.data >= n))
        else:
            uses[node] = any(uses[arg][0] for arg in node.args), any(uses[arg][1] for arg in node.args)
    return uses


def _keeps_curvature(nodes: list[Node], uses: dict[Value, tuple[bool, bool]]) -> bool:
    """Whether the parameters move only the affine part of every function, so that one proof of convexity serves."""
    affine: dict[Node, bool] = {}  # in the variables
    for node in nodes:
        varying = [arg for arg in node.args if uses[arg][0]]
        scales = (node.op == "mul" and len(varying) == 1) or (node.op == "div" and not uses[node.args[1]][0])
        adds = node.op in ("var", "lin", "take", "total")
        affine[node] = not uses[node][0] or ((adds or scales) and all(affine[arg] for arg in varying))
        is_quadratic = (node.op == "mul" or (node.op == "powc" and node.data == 2)) and all(
            arg.degree == 1 for arg in node.args
        )
        has_fixed_factor = scales and any(arg.op == "const" for arg in node.args)
        if uses[node][1] and not (affine[node] or adds or is_quadratic or has_fixed_factor):
            return False
    return True
