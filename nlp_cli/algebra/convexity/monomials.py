"""Products, quotients and powers as one product of powers."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.algebra.terms import Parts, Terms, exponent, flatten, operation


def is_monomial(node: Node) -> bool:
    return exponent(node) is not None or operation(node) in ("mul", "div", "abs") or _multiple(node) is not None


def factors(root: Node, powers: Terms, ranges: Ranges) -> list[tuple[Node, Terms, Any]]:
    """|root|**weight as a product of |base|**exponent: each base, its exponents, and whether it is a radicand,
    which cannot be negative where the product is defined."""

    def opened(node: Node, terms: Terms) -> Parts | None:
        power = exponent(node)
        if power is None:
            return _factors_of(node, terms)
        base = node.args[0]
        if np.any(power % 1) and not is_monomial(base) and not (ranges.signs(base, terms) > 0).all():
            return None
        return [(base, terms.of(base).times(terms.pick(power)))]

    found = []
    for node, terms in flatten([(root, powers)], opened):
        if (power := exponent(node)) is None:
            found.append((node, terms, False))
        else:
            power = terms.pick(power)
            found.append((node.args[0], terms.of(node.args[0]).times(power), power % 1 != 0))
    return found


def _multiple(node: Node) -> Any:
    """For a sum that has just one term at each entry: where that is its first operand. Otherwise None."""
    if node.op != "lin" or node.data[1]:
        return None
    if len(node.args) == 1:
        return True
    first, rest = node.args[0], node.args[1:]  # how `prod` pads a factor that has no partner: u*mask + (1 - mask)
    masks = [arg.constant for arg in first.args if not arg.degree] if first.op == "mul" else []
    if masks and len(rest) == 1 and rest[0].op == "const" and not np.any(masks[0] * rest[0].data):
        return masks[0] != 0
    return None


def _factors_of(node: Node, terms: Terms) -> Parts | None:
    name = operation(node)
    if not node.degree:
        return []
    if name == "take":
        return [(node.args[0], terms._replace(entries=terms.pick(node.data)))]
    if name in ("mul", "abs"):
        return [(arg, terms.of(arg)) for arg in node.args]
    if name == "div":
        return [(node.args[0], terms.of(node.args[0])), (node.args[1], terms.of(node.args[1]).times(-1.0))]
    kept = _multiple(node)
    return None if kept is None else [(node.args[0], terms.where(terms.pick(kept)).of(node.args[0]))]
