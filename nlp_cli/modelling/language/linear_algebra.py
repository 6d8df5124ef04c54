"""det, logdet, inv, solve and trace, of square matrices that may hold variables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nlp_cli.algebra.functions.matrices import Stack
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.algebra.groups import Groups
from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.alignment import aligned
from nlp_cli.modelling.indexing.index import Index, Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.context import Context, count_arguments
from nlp_cli.modelling.language.undefined import TOO_LARGE
from nlp_cli.reading.syntax import Expr

_SYMMETRIC = 1e-12  # relative: the same sum, taken in another order, differs by less


class _Square:
    """A matrix, or one for each term of a scope, with its columns in the order of its rows."""

    def __init__(self, context: Context, call: Expr, scope: Scope) -> None:
        self.context, self.expr = context, call.args[0]
        self.members = context.members(self.expr, scope)
        self.index = index = self.members.index.by_name()
        if index.rank != 2 or index.shape[0] != index.shape[1] or not index.is_full or not index.size:
            shape = " x ".join(map(str, index.shape))
            has = (
                f"has {index.size:,} entries"
                if index.rank == 1
                else f"is {shape}" + ", with gaps" * (not index.is_full)
            )
            raise self.expr.error(f"{call.value} takes a full square matrix, but '{self.expr.text}' {has}")
        self.order, rows, columns = index.shape[0], index.axis(0), index.axis(1)
        alike = rows.keyed and (columns.locate(rows.columns()) >= 0).all()
        self.across = columns.locate(rows.columns()) if alike else np.arange(self.order)
        self.places = _positions(index)[:, self.across]

    def taken(self, places: Indices, count: int) -> Value:
        return _stacked(self.context.graph, self.members, places.ravel(), count)

    @property
    def count(self) -> int:
        return 1 if self.members.blocks is None else len(self.members.blocks)


def _positions(index: Index) -> Indices:
    """Which member stands in each row and column."""
    places = np.zeros(index.shape, np.intp)
    places[tuple(index.along(k) for k in range(index.rank))] = np.arange(index.size)
    return places


def _stacked(graph: Graph, members: Members, places: Indices, count: int) -> Value:
    step = 0 if members.blocks is None else members.index.size
    return graph.take(members.values, (np.arange(count)[:, None] * step + places).ravel())


def _applied(context: Context, expr: Expr, stack: Stack, *operands: Value) -> Value:
    work = stack.matrices * stack.order**2 * (stack.width or stack.order)
    if isinstance(operands[0], Node) and work > limits.MATRIX_WORK:
        message = f"the derivatives of {expr.value} would have {work:,} terms here; the limit is {limits.MATRIX_WORK:,}"
        raise expr.error(message, "That is one matrix of order 200. Make the solution a variable, with A @ x == b.")
    result = context.graph.matrix(stack, *operands)
    if not isinstance(result, Node) and not np.isfinite(result).all():
        causes = {"det": TOO_LARGE, "log_definite": "the matrix is not positive definite"}
        raise context.undefined(expr, Scope(), True, causes.get(stack.name, "the matrix is singular"))
    return result


def _trace(context: Context, expr: Expr, scope: Scope) -> Value:
    count_arguments(expr, 1)
    A = _Square(context, expr, scope)
    groups = None if A.members.blocks is None else Groups(np.arange(A.count).repeat(A.order), A.count)
    return context.graph.total(A.taken(A.places.diagonal(), A.count), A.count * A.order, groups)


def _determinant(context: Context, expr: Expr, scope: Scope) -> Value:
    """logdet of a symmetric matrix is defined only where that is positive definite, as its concavity needs."""
    count_arguments(expr, 1)
    A = _Square(context, expr, scope)
    stack, values = Stack("det", A.count, A.order), A.taken(A.places, A.count)
    if expr.value == "det":
        return _applied(context, expr, stack, values)
    if _is_symmetric(stack, values):
        return _applied(context, expr, stack._replace(name="log_definite"), values)
    if isinstance(values, Node):
        return context.graph.call("log", _applied(context, expr, stack, values))
    if np.any(context.graph.matrix(stack._replace(name="det_sign"), values) <= 0):
        raise context.undefined(expr, Scope(), True, "the determinant is not positive")
    return _applied(context, expr, stack._replace(name="log_abs_det"), values)


def _is_symmetric(stack: Stack, values: Value) -> bool:
    """At a random point. A matrix that is analytic in the variables is then symmetric everywhere."""
    if isinstance(values, Node):
        from nlp_cli.algebra.codegen import generate

        if values.complex:
            return False
        n = 1 + max((int(np.max(node.data)) for node in ordered([values]) if node.op == "var"), default=0)
        values = generate([values])(np.random.default_rng(0).uniform(0.25, 0.75, n))[0]
    square = stack.square(values)
    sizes = np.sqrt(np.abs(square.diagonal(axis1=1, axis2=2)))
    allowed = _SYMMETRIC * (np.abs(square) + sizes[:, :, None] * sizes[:, None])
    return bool((np.abs(square - square.transpose(0, 2, 1)) <= allowed).all())


def _solve(context: Context, expr: Expr, scope: Scope) -> Members:
    """solve(A, b), for a vector or a matrix b; or inv(A). The result's rows have the names of A's columns."""
    from nlp_cli.algebra.rewrites.matrices import identities, product

    count_arguments(expr, 1 if expr.value == "inv" else 2)
    graph, A = context.graph, _Square(context, expr, scope)
    rows, columns, blocks = A.index.axis(0), A.index.axis(1), A.members.blocks
    inverse = Stack("solve_matrix", A.count, A.order, A.order)
    if expr.value == "inv":
        stack, kept = inverse, [rows]
        result = _applied(context, expr, stack, A.taken(A.places, A.count), identities(stack))
    else:
        b = context.members(expr.args[1], scope)
        index = b.index if b.index.rank == 1 else b.index.by_name()
        if index.rank > 2 or not index.is_full:
            raise expr.args[1].error("solve takes a vector or a full matrix here")
        kept, blocks = [index.axis(1)] if index.rank == 2 else [], blocks if b.blocks is None else b.blocks
        order = aligned(index.axis(0) if kept else index, rows, expr.args[1], context.symbols)
        stack = Stack("solve_matrix", 1 if blocks is None else len(blocks), A.order, index.size // A.order)
        sides = _stacked(graph, b, _positions(index)[order].ravel(), stack.matrices)
        if isinstance(A.members.values, Node) or not isinstance(sides, Node):
            result = _applied(context, expr, stack, A.taken(A.places, stack.matrices), sides)
        else:  # which is seen to be affine if b is
            constant = _applied(context, expr, inverse, A.taken(A.places, A.count), identities(inverse))
            result = product(graph, stack, np.resize(constant, stack.matrices * A.order**2), sides, stack.width)
    places = np.arange(stack.size or 1).reshape(stack.matrices, A.order, -1)[:, np.argsort(A.across)].ravel()
    axes = [columns, *kept]
    return Members(
        graph.take(result, places), Index([a.axes[0] for a in axes], None, any(a.keyed for a in axes)), blocks
    )


FUNCTIONS: dict[str, Callable[[Context, Expr, Scope], Value | Members]] = {
    "trace": _trace,
    **dict.fromkeys(("det", "logdet"), _determinant),
    **dict.fromkeys(("inv", "solve"), _solve),
}
