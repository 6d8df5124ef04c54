"""A model's constraints into blocks of constraints: lower <= value <= upper."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.algebra.graph import Node, Value, ordered, spread, varies
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import Labels
from nlp_cli.modelling.declarations.headings import are_whole, crossed
from nlp_cli.modelling.declarations.namespace import Namespace
from nlp_cli.modelling.indexing.index import Index
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import complexes
from nlp_cli.modelling.language.conditions import as_comparison
from nlp_cli.modelling.language.context import Context
from nlp_cli.modelling.language.generators import Expansion, expand
from nlp_cli.modelling.passes.formulation import Block
from nlp_cli.reading.syntax import Expr

_DIRECTIONS = {"<=": 1, "<": 1, ">=": -1, ">": -1, "==": 0}


def blocks(names: Namespace, lower: Array, upper: Array) -> list[Block]:
    """In a file with no declarations, constraints that only bound one variable go into `lower` and `upper` instead."""
    found: dict[str, Block] = {}
    position = 0
    for constraint in names.model.constraints:
        parts = lower_constraint(names, constraint.body)
        if names.model.implicit:
            parts = [part for part in parts if not _became_bound(names, part, constraint.body, lower, upper)]
        position += bool(parts)
        for part in parts:
            name = (constraint.name.text.strip() if constraint.name else f"c{position}") + part.name
            if name in found:
                hint = "Rename one; unnamed constraints are called c1, c2, ... by position."
                raise (constraint.name or constraint.body).error(f"two constraints are named '{name}'", hint)
            found[name] = part._replace(name=name)
    return list(found.values())


def lower_constraint(names: Namespace, body: Expr) -> list[Block]:
    """One block, or two (named .lower and .upper) for a range whose ends are not constant, or (.re and .im) for
    a complex equation."""
    lowering, outer, expansion = names.lowering, Scope(), None
    if body.kind == "generator":
        expansion = expand(lowering, body.args[1:], outer)
        body, outer = body.args[0], expansion.scope
    body = as_comparison(lowering, _cases_inside(body))
    if body.kind != "compare":
        if body.kind not in ("and", "or", "not", "member"):
            lowering.array(body, outer)  # a fault inside it is the likelier cause
        raise body.error(
            "a constraint needs one comparison: <=, >= or ==", "Write each constraint on a line of its own."
        )
    if "!=" in body.value:
        raise body.error("'!=' cannot be a constraint", "Choose the side that is wanted: <= or >=.")
    directions = {_DIRECTIONS[operator] for operator in body.value}
    if len(body.args) > 3 or (len(body.args) == 3 and directions not in ({1}, {-1})):
        raise body.error("a range reads a <= expression <= b", "Write anything else as separate constraints.")
    direction = directions.pop()
    sides, scope = lowering.elementwise(body, outer, lambda inner: [lowering.value(side, inner) for side in body.args])
    if expansion and scope.elements:
        lowering.refuse_slip(body, outer, lambda *_: True)
    subscripts = _subscripts(lowering, expansion if scope is outer or scope.base is outer else None, scope.elements)

    def block(suffix: str, value: Value, low: Value, high: Value) -> Block:
        low, high = spread(low, scope.size), spread(high, scope.size)
        wrong = (low > high) | (low == math.inf) | (high == -math.inf)
        if wrong.any():
            k = int(wrong.argmax())
            raise body.error(
                f"the limits of this constraint cross{lowering.describe(scope, k)}: {low[k]:g} and {high[k]:g}"
            )
        return Block(suffix, value, scope.size, low, high, *subscripts)

    def difference(suffix: str, left: Value, right: Value, way: int) -> Block:
        limit: Value = 0.0
        if not isinstance(left, Node) and np.isinf(left).any():
            left, right, way = right, left, -way
        if not isinstance(right, Node) and np.isinf(right).any():
            limit, right = np.where(np.isinf(right), right, 0.0), np.where(np.isinf(right), 0.0, right)[()]
        found = block(suffix, left - right, -math.inf if way > 0 else limit, math.inf if way < 0 else limit)
        turned = varies(right) and not varies(left)
        return found._replace(limit=left if turned else right, sign=-1.0 if turned else 1.0)

    if not direction and any(map(complexes.is_complex, sides)):
        left, right = (complexes.parts(lowering, side, value) for side, value in zip(body.args, sides, strict=True))
        return [difference(suffix, a, b, 0) for suffix, a, b in zip((".re", ".im"), left, right, strict=True)]
    sides = [complexes.real(lowering, *side, "a side of an inequality") for side in zip(body.args, sides, strict=True)]
    if len(sides) == 2:
        return [difference("", sides[0], sides[1], direction)]
    low, middle, high = sides[::direction]
    if isinstance(low, Node) or isinstance(high, Node):
        return [difference(".lower", middle, low, -1), difference(".upper", middle, high, 1)]
    return [block("", middle, low, high)]


def _cases_inside(body: Expr) -> Expr:
    """`x <= 1 if c else 2`, which Python would cut after the 1, as x <= (1 if c else 2)."""
    if body.kind != "cases" or body.args[0].kind != "compare":
        return body
    first, *rest = body.args
    if any(branch.kind == "compare" for branch in (*rest[1::2], rest[-1])):
        raise body.error(
            "a constraint cannot switch between comparisons",
            "Write a constraint for each, with a filter after its `for`.",
        )
    return body.like("compare", first.value, (*first.args[:-1], body.like("cases", None, (first.args[-1], *rest))))


def _subscripts(context: Context, expansion: Expansion | None, elements: Index | None) -> tuple[Indices | None, Labels]:
    """The indices of a constraint's `for`, then the keys of its arrays. Indices that are not whole give way to a
    count."""
    columns, keyed = (expansion.columns(context), expansion.keyed) if expansion else ([], False)
    if not keyed and not all(map(are_whole, columns)):
        columns = [np.arange(1.0, len(columns[0]) + 1)]
    if elements:
        columns, keyed = crossed(columns, elements.by_name()), keyed or elements.by_name().keyed
    if keyed:
        return Index.of(columns, True).subscripts(context.symbols)
    return np.column_stack(columns).astype(np.intp) if columns else None, ()


def _became_bound(names: Namespace, block: Block, body: Expr, lower: Array, upper: Array) -> bool:
    node = block.value
    if block.size is not None or not isinstance(node, Node) or node.degree > 1 or block.lower[0] == block.upper[0]:
        return False
    parts = ordered([node])
    if (
        parts[0].op != "var"
        or parts[0].data >= names.n
        or any(part.op != "lin" or len(part.args) > 1 for part in parts[1:])
    ):
        return False
    ends = np.array([block.lower[0], block.upper[0]])
    for part in parts[:0:-1]:
        ends = (ends - part.data[1]) / part.data[0][0] + 0.0
    j = parts[0].data
    lower[j], upper[j] = max(lower[j], ends.min()), min(upper[j], ends.max())
    if lower[j] > upper[j]:
        message = (
            f"the bounds of {names.declared[j].family.name} cross: lower is {lower[j]:.10g} and upper is "
            f"{upper[j]:.10g}"
        )
        raise body.error(message, "Check this constraint against the earlier bound.")
    return True
