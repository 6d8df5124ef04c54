"""A problem with the values of its fixed variables put into its nonlinear terms.

Fixing by bounds leaves sqrt(n) with no derivative at n = 0, and `5 if n > 0 else 0` on a jump. Here both are constants.
Affine terms keep their variables, since the checker takes the tolerance of a constraint from the sizes of its terms.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Node, Value, ordered
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.passes import kinks
from nlp_cli.modelling.passes.formulas import Expressions
from nlp_cli.modelling.passes.structure import is_smooth
from nlp_cli.modelling.passes.switches import opened


@np.errstate(all="ignore")
def frozen(problem: Problem, expressions: Expressions) -> Problem:
    """It has the same variables and constraints, so a point and its multipliers need no map back."""
    fixed, graph = problem.lower == problem.upper, expressions.objective[0][0].graph
    inner: dict[Node, Value] = {}  # with the values put in everywhere
    outer: dict[Node, Value] = {}
    for node in ordered(value for part in expressions for value, _ in part):
        if node.op == "var":
            held, values = fixed[node.data], problem.lower[node.data]
            inner[node] = values if held.all() else node * (1.0 - held) + np.where(held, values, 0.0)
            inner[node], outer[node] = inner[node] if held.any() else node, node
            continue
        inner[node] = outer[node] = graph.rebuilt(node, [inner[arg] for arg in node.args])
        if node.op in ("lin", "take", "total") or (node.op == "mul" and not min(arg.degree for arg in node.args)):
            outer[node] = graph.rebuilt(node, [outer[arg] for arg in node.args])

    def copied(outputs: list[Output]) -> list[Output]:
        return [(outer[value], size) for value, size in outputs]

    objective, residuals, constraints = map(copied, expressions)
    outputs = objective + residuals + constraints
    smooth = is_smooth(ordered(value for value, _ in outputs), kinks.remaining(outputs))
    return replace(
        problem,
        objective=compile_function(graph, objective, problem.n),
        residuals=compile_function(graph, residuals, problem.n) if residuals else None,
        constraints=compile_function(graph, constraints, problem.n),
    ).knowing(
        smooth=smooth,
        switches=None if smooth else opened(graph, objective, constraints, residuals, problem.n),
        norms=None,
        squares=None,
        formula=None,
    )
