"""A Model into a Problem, with the warnings that point back to its text."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node, varies
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.declarations import constraints
from nlp_cli.modelling.declarations.headings import family_of
from nlp_cli.modelling.declarations.inputs import inputs
from nlp_cli.modelling.declarations.namespace import Namespace
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.fitting.recognition import annotate
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.indexing.symbols import is_name
from nlp_cli.modelling.language import complexes
from nlp_cli.modelling.language.calls import CASES
from nlp_cli.modelling.language.context import WholeArray
from nlp_cli.modelling.language.generators import expand
from nlp_cli.modelling.passes.formulation import Block, Edit, Formulation, defined_of, families_of, sides_of
from nlp_cli.modelling.passes.structure import assemble
from nlp_cli.reading.model import Declaration


def _formulate(names: Namespace) -> Formulation:
    model, objective = names.model, lower_objective(names)
    if not (names.n or model.controls or any(not ode.initial for ode in model.odes)):
        raise model.whole.error("the problem has no variables", "Declare them under `variables`.")
    start, lower, upper = (np.concatenate([[], *(declared[k] for declared in names.declared)]) for k in (1, 2, 3))
    written = constraints.blocks(names, lower, upper)
    variables = start, lower, upper, tuple(declared.family for declared in names.declared)
    given = Formulation(
        model.name, names.lowering.graph, *variables, objective, model.maximize, written, families_of(written)
    )
    return given._replace(discrete=Discrete.joined([declared.discrete for declared in names.declared]))


def build(names: Recurrences, explain: Callable[[Array], str | None], edit: Edit | None) -> Problem:
    given = _formulate(names)
    unstarted = np.concatenate([np.zeros(0, bool), *(declared.unstarted for declared in names.declared)])
    if names.is_static:
        given = edit(given) if edit else given
        problem, nodes, left, *_ = assemble(given)
        if problem.structure.formula:
            annotate(problem, _columns(names), unstarted)
        defined = defined_of(given.graph, _definitions(names), problem.n, problem.structure.squares is not None)
        problem = problem.stating(defined=defined, sides=sides_of(given, problem.n))
    else:
        from nlp_cli.modelling.dynamics.gathering import gathered

        problem, nodes = gathered(names, given, _definitions(names), _columns(names), unstarted, edit)
        left = []
    return problem.stating(
        inputs=inputs(names),
        explain=explain,
        sums_logarithms=_sums_logarithms(names),
        description=names.model.description,
        warnings=_warnings(names, nodes, left, given.constraints),
    )


def _sums_logarithms(names: Namespace) -> bool:
    """Whether it maximises, or negates, a sum with logarithms of more terms than there are variables."""
    model = names.model
    upward = model.maximize or (model.objective is not None and model.objective.text.startswith("-"))
    return upward and names.lowering.logarithms > names.n


def lower_objective(names: Namespace) -> Output:
    expr, scope = names.model.objective, Scope()
    if expr is None:
        return 0.0, None
    if expr.kind == "generator":
        scope = expand(names.lowering, expr.args[1:], scope).scope
        if not scope.size:
            raise expr.error("this objective has no components")
        expr = expr.args[0]
    try:
        value = complexes.real(names.lowering, expr, names.lowering.value(expr, scope), "the objective")
    except WholeArray as met:
        raise met.fault("An objective is one number: add its terms up with sum(...).") from None
    if not isinstance(value, Node) and not np.isfinite(value).all():
        raise expr.error("the objective is infinite")
    return value, scope.size


def _holds_numbers(values: object) -> bool:
    return isinstance(values, Node) or not (
        values is None or isinstance(values, Declaration) or np.any(is_name(values))
    )


def _definitions(names: Namespace) -> list[tuple[Family, Output]]:
    """In a file of sympy expressions, these are the names that `let` gives to expressions of the variables."""
    definitions = []
    for heading, _ in names.model.parameters if names.model.implicit else names.model.definitions:
        found = names.known[heading.value]
        values, index = (found.values, found.index) if isinstance(found, Members) else (found, None)
        if varies(values) if names.model.implicit else _holds_numbers(values):
            shown = {heading.value: values}
            if complexes.is_complex(values):
                parts = complexes.parts(names.lowering, heading, values)
                shown = dict(zip((f"{heading.value}.re", f"{heading.value}.im"), parts, strict=True))
            size = index.size if index else None
            definitions += [(family_of(names.lowering, name, index), (part, size)) for name, part in shown.items()]
    return definitions


def _columns(names: Namespace) -> dict[str, Array]:
    """The vectors of constants that the model uses."""
    vectors = {name: found.values for name, found in names.known.items() if isinstance(found, Members)}
    return {
        name: values for name, values in vectors.items() if isinstance(values, np.ndarray) and _holds_numbers(values)
    }


def _warnings(names: Namespace, nodes: list[Node], left: list[Node], written: list[Block]) -> tuple[str, ...]:
    lowering, found = names.lowering, list(names.lowering.warnings)
    if names.data and lowering.symbols:
        from nlp_cli.modelling.declarations.misspellings import misspelt_keys

        sets = {heading.value: names.known[heading.value].index for heading, _ in names.model.sets}
        found += misspelt_keys(names.data, {name: index.axes[0] for name, index in sets.items() if index.rank == 1})
    for node in left:
        if expr := lowering.kinks.get(node):
            found.append(
                f"{expr.text} (line {expr.place.line}) is not in a convex position, so it cannot be rewritten "
                "exactly; the solver may stall at its kink."
            )
    for expr in lowering.jumps:
        verb = "jumps" if expr.kind == "call" and expr.value not in CASES else "has cases, and so may have jumps"
        found.append(f"{expr.text} (line {expr.place.line}) {verb}, which derivatives cannot see.")
    if fixed := [block.name for block in written if block.size is None and not varies(block.value)]:
        hint = " E and pi are constants, unless `start` names them." * names.model.implicit
        found.append(f"No variable stands in {', '.join(fixed[:10])}.{hint}")
    if names.model.implicit and any(v.heading.value == "e" and v.start is None for v in names.variables):
        found.append("e is taken for a variable; for Euler's number write E or exp(...).")
    used = np.zeros(names.n + 1, bool)
    for node in nodes:
        if node.op == "var":
            used[np.minimum(node.data, names.n)] = True
    idle = [declared.family.name for declared in names.declared if not used[declared.family.span].any()]
    if idle:
        found.append(f"Nothing depends on {', '.join(idle[:10])}; any value within the bounds will do.")
    return tuple(dict.fromkeys(found))[:10]
