"""A Model into a Problem, with the warnings that point back to its text."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node
from nlp_cli.core.fits import Readings
from nlp_cli.core.problem import Defined, Problem
from nlp_cli.modelling import rows
from nlp_cli.modelling.formulation import Block, Formulation, numbered
from nlp_cli.modelling.generators import expand
from nlp_cli.modelling.members import Members
from nlp_cli.modelling.namespace import Namespace
from nlp_cli.modelling.reported import Reported
from nlp_cli.modelling.scope import Scope
from nlp_cli.modelling.structure import assemble


def build(names: Namespace) -> Problem:
    model, objective = names.model, lower_objective(names)
    if not names.n:
        raise model.whole.error("the problem has no variables", "Declare them under `variables`.")
    start, lower, upper = (np.concatenate([declared[k] for declared in names.declared]) for k in (1, 2, 3))
    written = rows.blocks(names, lower, upper)
    variables = start, lower, upper, tuple(declared.family for declared in names.declared)
    row_families = numbered([(block.name, block.subscripts) for block in written])
    problem, nodes, left, absolute = assemble(
        Formulation(model.name, names.lowering.graph, *variables, objective, model.maximize, written, row_families)
    )
    return replace(
        problem,
        readings=_readings(names, absolute) if len(absolute) == 1 and problem.weights is not None else None,
        defined=_defined(names, problem),
        description=model.description,
        warnings=_warnings(names, nodes, left, written),
        smooth=problem.smooth and not names.lowering.jumps,
    )


def lower_objective(names: Namespace) -> Output:
    expr, scope = names.model.objective, Scope()
    if expr is None:
        return 0.0, None
    if expr.kind == "generator":
        scope, _ = expand(names.lowering, expr.args[1:], scope)
        if not scope.size:
            raise expr.error("this objective has no components")
        expr = expr.args[0]
    value = names.lowering.value(expr, scope)
    if not isinstance(value, Node) and not np.isfinite(value).all():
        raise expr.error("the objective is infinite")
    return value, scope.size


def _defined(names: Namespace, problem: Problem) -> Defined | None:
    outputs: list[Output] = []
    named: list[tuple[str, Any]] = []
    for heading, _ in names.model.definitions:
        value = names.resolve(heading)
        if isinstance(value, Members):
            places = np.ones(value.shape) if value.positions is None else value.positions.reshape(value.shape) >= 0
            order = slice(None) if value.positions is None else np.argsort(value.positions[value.positions >= 0])
            outputs.append((value.values, value.size))
            named.append((heading.value, (np.argwhere(places) + value.lows)[order]))
        elif heading.kind != "call":
            outputs.append((value, None))
            named.append((heading.value, None))
    values = Reported(names.lowering.graph, outputs, problem.n, problem.squares is not None)
    return Defined(values, numbered(named)) if outputs else None


def _readings(names: Namespace, absolute: list[Any]) -> Readings | None:
    """For a residual written as `model - y[i]` or `y[i] - model`: y, and the first other data vector in it."""
    factor, node, size = absolute[0]
    written = names.lowering.kinks.get(node)
    if written is None or size is None or not np.all(factor) or written.args[0].kind != "sum":
        return None
    vectors = {part.value: names.vector(part.value, size) for part in written.walk() if part.kind == "index"}
    for sign, term in list(zip(written.args[0].value, written.args[0].args, strict=True))[::-1]:
        if term.kind == "index" and (values := vectors[term.value]) is not None:
            others = ((name, vector) for name, vector in vectors.items() if vector is not None and name != term.value)
            return Readings(term.value, values, 1.0 if sign == "-" else -1.0, *next(others, ("point", None)))
    return None


def _warnings(names: Namespace, nodes: list[Node], left: list[Node], written: list[Block]) -> tuple[str, ...]:
    lowering, found = names.lowering, []
    for node in left:
        if expr := lowering.kinks.get(node):
            found.append(
                f"{expr.text} (line {expr.place.line}) is not in a convex position, so it cannot be rewritten "
                "exactly; the solver may stall at its kink."
            )
    found += [f"{expr.text} (line {expr.place.line}) jumps, which derivatives cannot see." for expr in lowering.jumps]
    if fixed := [block.name for block in written if block.size is None and not isinstance(block.value, Node)]:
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
