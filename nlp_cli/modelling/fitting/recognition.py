"""What is added to a Problem that turns out to be a fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.derivatives import Output
from nlp_cli.algebra.graph import Graph
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.fitting import Squares, SummedSquares
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running import limits
from nlp_cli.modelling.fitting.formula import GraphFormula
from nlp_cli.modelling.fitting.squares import sum_of_squares

_FEW = 100  # variables, below which a dense Hessian costs nothing


def recognised(problem: Problem, graph: Graph, objective: list[Output], absolute: list[Output]) -> Problem:
    """`objective` and `absolute` are what the problem's objective and residuals were compiled from."""
    if absolute:
        return problem.knowing(formula=_formula(graph, absolute, problem.n)) if problem.constant_objective else problem
    found = sum_of_squares(objective[0][0]) if len(objective) == 1 and objective[0][1] is None else None
    if found is None:
        return problem
    count = sum(1 if size is None else size for _, size in found.residuals)
    if problem.constraints.size and count + problem.equal.sum() <= problem.declared:
        return problem  # neither a case for least squares nor a fit with statistics, so not worth compiling
    squares = Squares(compile_function(graph, found.residuals, problem.n), found.factor, found.power, found.constant)
    if found.power == 1 and problem.n < min(len(found.residuals), _FEW):  # terms written out are slow to compile twice
        problem = replace(problem, objective=SummedSquares(squares))
    return problem.knowing(squares=squares, formula=_formula(graph, found.residuals, problem.n, count))


def _formula(graph: Graph, residuals: list[Output], n: int, squares: int = 0) -> GraphFormula | None:
    """Beyond the dense methods' limit, only a fit to groups can use it, and that has data to spare."""
    wanted = n <= limits.DENSE_VARIABLES or (n <= limits.GROUPED_VARIABLES and squares > 2 * n)
    return GraphFormula([(graph.wrap(r), size) for r, size in residuals], n) if wanted else None


def annotate(problem: Problem, columns: Mapping[str, Array], unstarted: Mask) -> None:
    """Tell a fit what the graph cannot show: the names of the data, and which variables were given no start."""
    if formula := problem.structure.formula:
        formula.columns = {name: column for name, column in columns.items() if formula.has_data and len(column) > 1}
        formula.defaults[: len(unstarted)] = np.where(unstarted, problem.start[: len(unstarted)], np.nan)
