"""The Problem that solvers get from a transcription, in one of two forms.

In the simultaneous form all of v are variables, and the equations are constraints: sparse, and fit for controls. In
the reduced form the equations are solved at every evaluation, so that a fit is a function of its parameters alone.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph, Node, ordered
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.fitting import Squares, SummedSquares
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem, Structure
from nlp_cli.modelling.dynamics.elimination import Eliminated, Elimination
from nlp_cli.modelling.dynamics.integration import FAIR, Accuracy, Integrator
from nlp_cli.modelling.dynamics.observations import Observations
from nlp_cli.modelling.dynamics.slots import OWN, filled, slots_in
from nlp_cli.modelling.dynamics.system import System
from nlp_cli.modelling.dynamics.transcription import InTime, Transcription, labels
from nlp_cli.modelling.fitting.squares import sum_of_squares
from nlp_cli.modelling.passes.formulation import Block, Formulation, defined_of, in_turn, sides_of
from nlp_cli.modelling.passes.structure import Assembled, assemble

_FEW = 200  # variables, up to which the dense sensitivities of all states cost less than a sparse KKT system


def is_best_reduced(system: System, likelihood: bool) -> bool:
    """Whether a few parameters decide the whole trajectory. Linear recurrences keep their convexity unless fitted."""
    n = len(system.given.start) + system.free.sum()
    if system.controls or n > _FEW:
        return False
    if system.horizon:
        return bool(system.states)
    bodies = [recurrence.body for recurrence in system.recurrences]
    is_fit = likelihood or sum_of_squares(system.given.objective[0]) is not None
    is_linear = all(not isinstance(body, Node) or body.degree < 2 for body in bodies)
    return 2 * n < max(r.family.size for r in system.recurrences) and (is_fit or not is_linear)


class Simulation:
    """From the entries of v that are decided to all of it, without solving the collocation equations."""

    def __init__(self, on: Transcription, integrator: Integrator | None) -> None:
        self.on, self.integrator, self.stepper = on, integrator, None
        if on.system.recurrences:
            from nlp_cli.modelling.dynamics.stepping import Stepper

            self.stepper = Stepper(on.recurring, on.size - len(on.members), on.system.order)

    def __call__(self, x: Array, accuracy: Accuracy = FAIR) -> Array:
        return self.attempt(x, accuracy._replace(explains=False))[0]

    def attempt(self, x: Array, accuracy: Accuracy = FAIR) -> tuple[Array, str]:
        """And what went wrong, if anything did."""
        on, failure = self.on, ""
        v = np.append(x[: on.decided], np.zeros(on.size - on.decided))
        if self.integrator and on.states.size:
            values, _, failure = self.integrator(v, on.mesh, v[on.controls], on.points, accuracy)
            v[on.states] = values[:, : self.integrator.count]
        return self.stepped(v), failure

    def stepped(self, v: Array) -> Array:
        """With the members of the recurrences worked out from the rest."""
        return np.append(v[: -len(self.on.members)], self.stepper(v)) if self.stepper else v

    def failure(self, x: Array) -> str | None:
        """Statement.explain: a trajectory that cannot be found is the likeliest cause of an undefined value."""
        return self.attempt(x)[1] or None


class Posed:
    """`shell` is the problem as it was loaded. Without `always`, the constraints for all times are left out."""

    def __init__(self, shell: Problem, mesh: Array, integrator: Integrator | None, reduced: bool, always: bool) -> None:
        self.shell, self.integrator, self.reduced, self.always = shell, integrator, reduced, always
        self.on = on = Transcription(shell.dynamics, mesh)
        self.simulation = Simulation(on, integrator)
        self.imposed = [block for block in on.system.given.constraints if always or not on.holds_always(block)]

    def like(self, shell: Problem) -> Problem:
        """The same model with other parameters, on this mesh."""
        mesh, horizon = self.on.mesh, shell.dynamics and shell.dynamics.horizon
        if not shell.dynamics:
            return shell
        if horizon and horizon.last != mesh[-1]:
            mesh = np.union1d(mesh[mesh < horizon.last], np.arange(horizon.last + 1))
        return Posed(shell, mesh, horizon and Integrator(shell.dynamics), self.reduced, self.always).problem

    def _hidden(self) -> tuple[list[Family], Array, Array, Array]:
        """The families of v after the file's variables, and the start and bounds of all of v."""
        on, system, shell = self.on, self.on.system, self.shell
        start, lower, upper = np.zeros(on.size), np.full(on.size, -np.inf), np.full(on.size, np.inf)
        start[: on.n], lower[: on.n], upper[: on.n] = shell.start, shell.lower, shell.upper
        free = [state for state in system.states if state.initial is None]
        start[on.n : on.n + system.free.sum()] = np.nan_to_num(system.free_starts)
        for _, family, *columns in system.controls:
            for whole, column in zip((start, lower, upper), columns, strict=True):
                whole[on.controls[:, :, family.span]] = column
        families: list[Family] = [state.family._replace(name=f"{state.family.name}.initial") for state in free]
        ends = np.column_stack([on.mesh[:-1], on.mesh[1:]]).ravel()
        if system.controls:
            families.append(InTime.of(".controls", labels(*(c.family for c in system.controls)), ends))
        if system.states:
            families.append(InTime.of(".states", labels(*(s.family for s in system.states)), on.points.places(on.mesh)))
        return families + [recurrence.family for recurrence in system.recurrences], start, lower, upper

    @cached_property
    def _blocks(self) -> list[Block]:
        blocks = list(map(self.on.constraint, self.imposed))
        return blocks if self.reduced else blocks + self.on.equations[0]

    @cached_property
    def lifted(self) -> Assembled:
        """In all of v; with the equations only in the simultaneous form."""
        return assemble(self._given)

    @cached_property
    def _given(self) -> Formulation:
        on, given, (hidden, start, lower, upper) = self.on, self.on.system.given, self._hidden()
        return given._replace(
            graph=on.graph,
            start=start,
            lower=lower,
            upper=upper,
            variable_families=in_turn([*given.variable_families, *hidden]),
            objective=on.whole([self._with_data(given.objective) if self.reduced else given.objective])[0],
            constraints=self._blocks,
            constraint_families=in_turn(
                [*map(on.constraint_family, self.imposed), *on.equations[1] * (not self.reduced)]
            ),
        )

    def _with_data(self, objective: Output) -> Output:
        """sum(error**2) is a fit if `error` is a recurrence that holds data, which shows once that is written out."""
        if any(node.op == "const" and node.size for node in ordered([objective[0]])):
            return objective
        system = self.on.system
        graph = Graph()
        bodies = filled(graph, [(r.body, r.family.size) for r in system.recurrences], {})
        return filled(graph, [objective], {r.slot: b for r, (b, _) in zip(system.recurrences, bodies, strict=True)})[0]

    def in_steps(self) -> Problem:
        """The simultaneous form with each control constant on each interval."""
        first, last = (self.on.graph.variable(self.on.controls[:, end].ravel()) for end in (0, 1))
        zeros = np.zeros(self.on.controls.size // 2)
        level = Block("", last - first, len(zeros), zeros, zeros)
        return assemble(self._given._replace(constraints=[*self._blocks, level])).problem

    @cached_property
    def elimination(self) -> Elimination:
        on, (blocks, _, decides) = self.on, self.on.equations
        equations = compile_function(on.graph, [(block.value, block.size) for block in blocks], on.size)
        order = np.append(np.arange(on.states.size), on.states.size + on.system.order)
        nodes = ordered(block.value for block in blocks)
        smooth = not any(node.is_kink or (node.op == "call" and OPERATORS[node.data].switch) for node in nodes)
        return Elimination(equations, on.decided, decides, order, self.simulation, not on.states.size, smooth)

    def _compiled(self, outputs: list[Output]) -> Function:
        return Eliminated(compile_function(self.on.graph, outputs, self.lifted.problem.n), self.elimination)

    def with_helpers(self, v: Array) -> Array:
        """v as a point of the lifted problem."""
        lifted = self.lifted.problem
        return lifted.starting_at(v).start if lifted.rewriting else v

    def whole(self, x: Array) -> Array:
        """v, from a point of the problem."""
        if not self.reduced:
            return x[: self.on.size]
        found = self.elimination.at(x[: self.on.decided])
        return found.v if found else self.simulation(x)

    @cached_property
    def problem(self) -> Problem:
        on, system, problem = self.on, self.on.system, self.lifted.problem
        steady = [pair for pair in system.defined if not slots_in([pair[1][0]]) & system.running]
        named = list(zip([family for family, _ in steady], on.whole([output for _, output in steady]), strict=True))
        for family in problem.statement.variable_families:
            if on.n <= family.first < on.n + system.free.sum():
                indices = np.arange(family.first, family.first + family.size)
                named.append((family, (on.graph.variable(indices), None if family.subscripts is None else family.size)))
        own = problem.statement
        problem = replace(problem, statement=self.shell.statement).stating(
            variable_families=own.variable_families,
            constraint_families=own.constraint_families,
            residual_families=own.residual_families,
            defined=defined_of(on.graph, named, problem.n, False),
            sides=sides_of(self._given, problem.n),
            explain=self.simulation.failure if self.integrator else self.shell.statement.explain,
        )
        if self.reduced:
            return self._reduced(problem)
        formulas = None if self.integrator else problem.structure.formulas  # a bound on one mesh would prove nothing
        return problem.knowing(formula=None, squares=None, formulas=formulas)

    @cached_property
    def _squares(self) -> Any:
        value, size = self._given.objective
        return sum_of_squares(-value if self._given.maximize else value) if size is None else None

    def _reduced(self, whole: Problem) -> Problem:
        on, statement, structure = self.on, whole.statement, whole.structure
        kept = np.r_[: on.decided, on.size : whole.n]

        def reduced(holder: Any, *fields: str) -> Any:
            """A copy with these of its functions reduced."""
            own = {name: getattr(holder, name) for name in fields if holder}
            found: dict[str, Any] = {name: Eliminated(f, self.elimination) for name, f in own.items() if f}
            return holder and (replace(holder, **found) if isinstance(holder, Problem) else holder._replace(**found))

        problem = reduced(whole, "objective", "constraints", "residuals")
        squares = self._squares and Squares(self._compiled(self._squares.residuals), *self._squares[1:])
        switches, norms = (
            reduced(structure.switches, "objective", "constraints", "residuals"),
            reduced(structure.norms, "objective", "constraints"),
        )
        plain = np.repeat([slots_in([b.value]) <= {OWN} for b in self.imposed], [len(b.lower) for b in self._blocks])
        plain = np.append(plain, False)[whole.rewriting.owner] if whole.rewriting else plain
        return replace(
            problem,
            start=whole.start[kept],
            lower=whole.lower[kept],
            upper=whole.upper[kept],
            objective=SummedSquares(squares) if squares and squares.power == 1 else problem.objective,
            linear=whole.linear & (plain > 0),
            rewriting=reduced(whole.rewriting, "constraints", "helpers"),
            structure=Structure(
                structure.smooth and self.elimination.smooth,
                switches._replace(linear=switches.linear & False) if switches and self.elimination.smooth else None,
                norms and norms._replace(linear=norms.linear & False),
                squares=squares,
            ),
        ).stating(
            variable_families=tuple(family for family in statement.variable_families if family.first < on.decided),
            defined=reduced(statement.defined, "values"),
            sides=reduced(statement.sides, "limits"),
        )

    def observations(self, x: Array) -> Observations | None:
        """Of a reduced problem that is a fit, in squares or in absolute values."""
        on, lifted = self.on, self.lifted
        if slots_in([on.system.given.objective[0]]) & {integral.slot for integral in on.system.integrals}:
            return None  # the terms of a quadrature are no data
        residuals = self._squares.residuals if self._squares else lifted.residuals * lifted.problem.constant_objective
        return Observations(residuals, on, self.times(x), self._compiled) if self.reduced and residuals else None

    def times(self, x: Array) -> Array:
        """Those of the collocation points."""
        on, integrator = self.on, self.integrator
        return integrator.horizon.times(on.points.places(on.mesh), integrator.ends(x)) if integrator else np.zeros(0)
