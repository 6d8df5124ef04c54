"""Which variables can lose their effect: those under a function that levels off, or in a denominator.

A piecewise polynomial that is flat is truly so. With any of these, it may only be flat to rounding.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.algebra.graph import Node
from nlp_cli.core.arrays import Mask

_NEVER_LEVEL_OFF = frozenset(("abs", "maximum", "where", "sqrt", "cbrt", "sin", "cos", "xlogy", "lt", "le", "gt", "ge"))


def fading_variables(nodes: list[Node], n: int) -> Mask:
    """`nodes` are those of the functions, arguments first."""
    fading = np.zeros(n, bool)
    under: set[Node] = set()
    for node in reversed(nodes):
        if node.op == "var":
            fading[node.data] |= node in under
        elif node in under or _levels_off(node):
            under.update(node.args)
        elif node.op == "div":
            under.add(node.args[1])
    return fading


def _levels_off(node: Node) -> bool:
    return node.data < 0 if node.op == "powc" else node.op == "call" and node.data not in _NEVER_LEVEL_OFF
