"""A Model into the Problem that solvers see."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.problem import Family, Problem, Readings, Rewriting
from nlp_cli.symbolic import kinks, rows
from nlp_cli.symbolic.compiler import compile_function
from nlp_cli.symbolic.derivatives import Output, has_cases
from nlp_cli.symbolic.generators import expand
from nlp_cli.symbolic.graph import Node, ordered, spread
from nlp_cli.symbolic.namespace import Namespace
from nlp_cli.symbolic.rows import Block
from nlp_cli.symbolic.scope import Scope


def build(names: Namespace) -> Problem:
    model, graph = names.model, names.lowering.graph
    sign = -1.0 if model.maximize else 1.0
    value, size = lower_objective(names)
    if not names.n:
        raise model.whole.error("the problem has no variables", "Declare them under `variables`.")
    start, lower, upper = (np.concatenate([declared[k] for declared in names.declared]) for k in (1, 2, 3))
    written = rows.blocks(names, lower, upper)
    rewriter = kinks.Rewriter(graph, names.n)
    objective: list[Output] = [(sign * value, size)]
    absolute: list[Any] = []
    if size is None:
        rest, absolute = rewriter.absolute_terms(sign * value)
        objective = [(rewriter.smoothed(rest, 1), None)] if absolute else rewriter.pieces(sign * value, None)
    residuals, weights, residual_families = _residuals(names, absolute)
    solved, owner = _rewritten(rewriter, written)
    n, helpers = rewriter.n, rewriter.n - names.n
    rewriting = None
    if helpers or any(a is not b for a, b in zip(solved, written, strict=False)):
        originals = compile_function(graph, _outputs(written), n)
        rewriting = Rewriting(owner, originals, *_limits(written), compile_function(graph, rewriter.helpers, n))
    degrees = [spread(block.value.degree if isinstance(block.value, Node) else 0, block.size) for block in solved]
    outputs = objective + residuals + _outputs(solved)
    nodes, left = ordered(value for value, _ in outputs), kinks.remaining(outputs)
    problem = Problem(
        model.name,
        np.append(start, np.zeros(helpers)),
        np.append(lower, np.full(helpers, -math.inf)),
        np.append(upper, np.full(helpers, math.inf)),
        compile_function(graph, objective, n),
        compile_function(graph, _outputs(solved), n),
        *_limits(solved),
        linear=np.concatenate([[], *degrees]) < 2,
        variable_families=tuple(declared.family for declared in names.declared),
        row_families=_families([(block.name, block.subscripts) for block in written]),
        sign=sign,
        vector=size is not None,
        residuals=compile_function(graph, residuals, n) if residuals else None,
        weights=weights,
        residual_families=residual_families,
        constant_objective=not any(isinstance(piece, Node) for piece, _ in objective),
        rewriting=rewriting,
        readings=_readings(names, absolute) if len(absolute) == 1 and weights is not None else None,
        description=model.description,
        warnings=_warnings(names, nodes, left, written),
        smooth=not (left or names.lowering.jumps or has_cases(nodes)),
    )
    return problem.starting_at(start)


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


def _outputs(blocks: list[Block]) -> list[Output]:
    return [(block.value, block.size) for block in blocks]


def _limits(blocks: list[Block]) -> tuple[Array, Array]:
    return np.concatenate([[], *(b.lower for b in blocks)]), np.concatenate([[], *(b.upper for b in blocks)])


def _families(named: list[tuple[str, Any]]) -> tuple[Family, ...]:
    families, first = [], 0
    for name, subscripts in named:
        families.append(Family(name, first, 1 if subscripts is None else len(subscripts), subscripts))
        first += families[-1].size
    return tuple(families)


def _residuals(names: Namespace, absolute: list[Any]) -> tuple[list[Output], Array | None, tuple[Family, ...]]:
    """The terms of an l1 objective that have a positive weight, numbered as they are in their sums."""
    outputs: list[Output] = []
    weights, named = [], []
    for k, (factor, node, size) in enumerate(absolute):
        kept = np.flatnonzero(spread(factor, size))
        if len(kept):
            outputs.append((names.lowering.graph.take(node.args[0], kept), None if size is None else len(kept)))
            weights.append(spread(factor, size)[kept])
            named.append((f"f{k + 1}" if len(absolute) > 1 or size is None else "f", size and kept[:, None] + 1))
    return outputs, np.concatenate(weights) if weights else None, _families(named)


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


def _rewritten(rewriter: kinks.Rewriter, written: list[Block]) -> tuple[list[Block], Any]:
    """The rows that solvers see, and the user's row that each belongs to."""
    solved: list[Block] = []
    owners: list[Any] = []
    first = 0
    for block in written:
        own = first + np.arange(len(block.lower))
        first += len(own)
        parts = [block]
        if isinstance(block.value, Node) and block.value.kinked and (block.lower < block.upper).all():
            parts = []
            for sign, limit in ((1.0, block.upper), (-1.0, block.lower)):
                for piece, size in rewriter.pieces(sign * block.value, block.size) if np.isfinite(limit).any() else ():
                    ends = [spread(-sign * math.inf, size), spread(limit, size)][:: int(sign)]
                    parts.append(Block(block.name, sign * piece, size, *ends))
        solved += parts
        owners += [np.broadcast_to(own, part.lower.shape) for part in parts]
    for value, size in rewriter.rows:
        solved.append(Block("", value, size, spread(-math.inf, size), spread(0.0, size)))
        owners.append(spread(-1, size))
    return solved, np.concatenate([[], *owners]).astype(np.intp)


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
