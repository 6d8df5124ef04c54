"""Naming the constraint of an .nl model, and the operation in it, that has no value or no derivative at a point."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra import rules
from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.graph import Graph, Node, Value, ordered
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import label
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.nl.gathering import Gatherer
from nlp_cli.modelling.nl.shapes import Shapes
from nlp_cli.modelling.nl.sums import Sums


class Explainer:
    """Problem.explain. `objective` and `rows` are numbers of sums."""

    def __init__(self, sums: Sums, shapes: Shapes, objective: int | None, rows: Indices, problem: Problem) -> None:
        self.sums, self.shapes, self.objective, self.rows, self.problem = sums, shapes, objective, rows, problem

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> str | None:
        written = (self.problem.rewriting or self.problem).constraints
        for slopes in (False, True):
            suspects = [] if self.objective is None else [("the objective", self.objective)]
            suspects += [
                (f"constraint {label(self.problem.statement.constraint_families, i)}", self.rows[i])
                for i in _faulty(written, x, slopes)
            ]
            for where, number in suspects:
                value = Gatherer(Graph(), self.sums, self.shapes).values(np.array([number]))
                if fault := _fault(value, x, slopes):
                    return f"In {where}, {fault}."
        return None


def _faulty(rows: Function, x: Array, slopes: bool) -> Indices:
    """The first constraint that has no value, or no derivative."""
    numbers = rows.jacobian(x) @ np.ones(len(x)) if slopes and rows.size else rows.values(x)
    return np.flatnonzero(~np.isfinite(numbers))[:1]


def _fault(root: Value, x: Array, slopes: bool) -> str | None:
    if not isinstance(root, Node):
        return None if np.isfinite(root) else "a constant is undefined"
    nodes = ordered([root])
    values = dict(zip(nodes, generate(nodes).on_arrays(x, None), strict=True))
    if not slopes:
        return None if np.isfinite(values[root]) else _undefined(root, values)
    for node in nodes:
        if node.op in ("div", "powc", "call"):
            found = [node.graph.wrap(s) for s, arg in zip(rules.first(node), node.args, strict=True) if arg.degree]
            steep = ~np.isfinite(sum(generate(found).on_arrays(x, None))) & np.isfinite(values[node])
            if steep.any():
                return f"{_written(node, values, int(steep.argmax()))} has no derivative"
    return None


def _undefined(node: Node, values: dict[Node, Any]) -> str:
    """Follow an entry that is not finite down to the operation whose operands all are."""
    member = 0
    while True:
        if node.op == "take":
            node, member = node.args[0], int(_entry(node.data, member))
        elif node.op in ("total", "peak"):
            wrong = ~np.isfinite(values[node.args[0]]) & (node.data is None or node.data.index == member)
            if not wrong.any():
                return "a sum overflows"
            node, member = node.args[0], int(wrong.argmax())
        else:
            args = node.args
            if node.op == "call" and node.data == "where":
                args = (args[1 if _entry(values[args[0]], member) else 2],)
            if not (undefined := [arg for arg in args if not np.isfinite(_entry(values[arg], member))]):
                ending = "is undefined" if np.isnan(_entry(values[node], member)) else "is infinite"
                return f"{_written(node, values, member)} {ending}"
            node = undefined[0]


def _entry(values: Any, member: int) -> float:
    return values[member] if np.ndim(values) else values


def _written(node: Node, values: dict[Node, Any], member: int) -> str:
    """The operation, with numbers for its operands."""
    numbers = [f"{_entry(values[arg], member):.6g}" for arg in node.args]
    match node.data if node.op == "call" else node.op:
        case "div" | "mul":
            return ("/" if node.op == "div" else "*").join(numbers)
        case "powc" | "pow":
            return f"({numbers[0]})**{format(node.data, '.6g') if node.op == 'powc' else numbers[1]}"
        case "xlogy":
            return f"log({numbers[1]})"
    return f"{node.data}({', '.join(numbers)})" if node.op == "call" else "a sum" if node.args else "a number"
