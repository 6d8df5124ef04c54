"""Functions of matrices, in operations that have rules for derivatives.

About the present point A0, with X = inv(A0) and E = X (A - A0),

    log|det(A)| = log|det(A0)| + trace(E) - trace(E E)/2 + ...
    solve(A, B) = U + D - E D + ...,   where U = solve(A0, B0) and D = X ((B - B0) - (A - A0) U).

What is left out is of third order, so these have the function's own value, gradient and Hessian there. A0 follows the
point: what depends on it is a node of degree 0, and A - A0 an `increment`, whose value is 0 and derivative 1.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from nlp_cli.algebra.functions.matrices import Stack
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.algebra.groups import Groups

EXPANDED = 6  # the order up to which a determinant is written out, and so has derivatives where it is 0 too


def by_cofactors(graph: Graph, stack: Stack, A: Value) -> Value:
    """Laplace's expansion, in which each minor is built once."""
    n = stack.order

    @cache
    def minor(columns: tuple[int, ...]) -> Value:
        first = np.arange(stack.matrices) * n * n + (n - len(columns)) * n
        terms = (
            graph.multiply(
                graph.take(A, first + j if stack.size else first[0] + j), minor(columns[:k] + columns[k + 1 :])
            )
            for k, j in enumerate(columns)
        )
        return graph.linear(((-1.0) ** k, term) for k, term in enumerate(terms)) if columns else 1.0

    return minor(tuple(range(n)))


def product(graph: Graph, stack: Stack, square: Value, other: Value, width: int) -> Value:
    """Each square matrix of a stack times its own matrix of this width."""
    n = stack.order
    k, i, j, m = (axis.ravel() for axis in np.indices((stack.matrices, n, width, n)))
    terms = graph.multiply(graph.take(square, (k * n + i) * n + m), graph.take(other, (k * n + m) * width + j))
    return graph.total(terms, len(k), Groups(np.arange(len(k)) // n, len(k) // n) if len(k) > n else None)


def identities(stack: Stack) -> Value:
    return np.tile(np.eye(stack.order).ravel(), stack.matrices)


@np.errstate(all="ignore")
def expanded(graph: Graph, roots: list[Value], curved: bool) -> list[Value]:
    """To second order if `curved`, and otherwise to first order, which gives the gradient for less."""
    copies: dict[Node, Value] = {}
    for node in ordered(roots):
        if node.op == "matrix" or any(arg in copies for arg in node.args):
            operands = [copies.get(arg, operand) for arg, operand in zip(node.args, node.operands, strict=True)]
            copies[node] = _expansion(node, operands, curved) if node.op == "matrix" else graph.rebuilt(node, operands)
    return [copies.get(root, root) if isinstance(root, Node) else root for root in roots]


def _expansion(node: Node, operands: list[Value], curved: bool) -> Value:
    graph, stack, A = node.graph, node.data, operands[0]
    n, here = stack.order, graph.matrix(stack, *operands, frozen=True)
    if stack.name == "det_sign":
        return here
    X = graph.matrix(Stack("solve_matrix", stack.matrices, n, n), A, identities(stack), frozen=True)
    changes = [graph.call("increment", u) if isinstance(u, Node) else 0.0 for u in operands]
    if stack.name == "solve_matrix":

        def times(square: Value, other: Value) -> Value:
            return product(graph, stack, square, other, stack.width)

        D = times(X, changes[1] - times(changes[0], here))
        return here + D - times(X, times(changes[0], D)) if curved else here + D
    turned = np.arange(stack.matrices * n * n).reshape(-1, n, n).transpose(0, 2, 1).ravel()
    groups = Groups(np.arange(len(turned)) // n**2, stack.matrices) if stack.size else None
    terms = graph.take(X, turned) * changes[0]
    if curved:
        E = product(graph, stack, X, changes[0], n)
        terms = terms - 0.5 * E * graph.take(E, turned)
    change = graph.total(terms, len(turned), groups)
    return here * graph.call("exp", change) if stack.name == "det" else here + change
