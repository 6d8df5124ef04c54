"""Graph expressions into straight-line Python. Only our own identifiers and numbers reach the text."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, ordered
from nlp_cli.algebra.operators import Unlisted
from nlp_cli.algebra.program import Program

_DEPTH = 40  # operators nested in one statement; Python's compiler recurses on them
_INPUTS = {"var": "x", "weight": "w", "parameter": "p"}


def generate(values: list[Value]) -> Program:
    """A program that returns the values of these nodes, given the variables x, the weights w and the parameters p."""
    nodes = ordered(values)
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(values)
    uses.update(node.args[0] for node in nodes if node.op == "powc" and node.data in (2, 3, 4))
    writer = _Writer(uses.copy())
    for node in nodes:
        writer.write(node, shared=uses[node] > 1)
    results = ", ".join(writer.texts[value] for value in values)
    text = "\n ".join(["def run(x, w, p=None):", *writer.lines, f"return [{results}]"])
    scalar, parameters = all(node.size is None for node in nodes), nodes[0].graph.parameters if nodes else None
    return Program(compile(text, "<nlp>", "exec"), writer.constants, scalar, parameters)


class _Writer:
    def __init__(self, remaining: Counter[Node]) -> None:
        self.lines: list[str] = []
        self.constants: dict[str, Any] = {}
        self.texts: dict[Node, str] = {}
        self.depths: dict[Node, int] = {}
        self.reads: dict[Node, list[Node]] = {}  # the named arrays that a not yet written text reads
        self.remaining = remaining

    def write(self, node: Node, shared: bool) -> None:
        """Name a node that is used twice; inline the others, which also lets numpy reuse its temporaries."""
        text = self._text(node)
        depth = min(len(node.args), _DEPTH) + max((self.depths[arg] for arg in node.args), default=0)
        reads = [read for arg in node.args for read in self.reads.get(arg, ())]
        if node.op == "powc" and node.data in (2, 3, 4):
            reads *= 2
        if node.op != "const" and (shared or depth > _DEPTH):
            self.lines.append(f"v{node.id} = {text}")
            self.remaining.subtract(reads)
            self.lines += [f"del v{read.id}" for read in dict.fromkeys(reads) if not self.remaining[read]]
            text, depth, reads = f"v{node.id}", 0, [] if node.size is None else [node]
        self.texts[node], self.depths[node] = text, depth
        if reads:
            self.reads[node] = reads

    def _constant(self, node: Node, value: Any) -> str:
        self.constants[f"c{node.id}"] = value
        return f"c{node.id}"

    def _subscript(self, node: Node) -> str:
        index = node.data
        if isinstance(index, np.ndarray):
            if not len(index) or (np.diff(index) != 1).any():
                return self._constant(node, index)
            index = (index[0], index[-1] + 1)
        return f"{index[0]}:{index[1]}" if isinstance(index, tuple) else str(index)

    def _text(self, node: Node) -> str:
        args = [self.texts[arg] for arg in node.args]
        match node.op:
            case "const":
                return f"({node.data!r})" if node.size is None else self._constant(node, node.data)
            case "var" | "weight" | "parameter":
                return f"{_INPUTS[node.op]}[{self._subscript(node)}]"
            case "take":
                return f"{args[0]}[{self._subscript(node)}]"
            case "lin":
                return self._sum(node, args)
            case "mul" | "div":
                return f"({args[0]}{'*' if node.op == 'mul' else '/'}{args[1]})"
            case "powc" if node.data in (2, 3, 4):  # far quicker than pow, above all on arrays
                return f"({'*'.join(args * int(node.data))})"
            case "powc":
                return f"pow({args[0]}, {node.data!r})"
            case "call":
                if isinstance(node.data, Unlisted):
                    self.constants[str(node.data)] = node.data
                return f"{node.data}({', '.join(args)})"
            case "matrix":
                return f"{node.data.name}({self._constant(node, node.data)}, {', '.join(args)})"
        return f"{node.op}({args[0]}{', ' + self._constant(node, node.data) if node.data else ''})"

    def _sum(self, node: Node, args: list[str]) -> str:
        coefficients, constant = node.data
        terms = [
            ("-" if c < 0 else "+") + (arg if abs(c) == 1 else f"{abs(c)!r}*{arg}")
            for c, arg in zip(coefficients, args, strict=True)
        ]
        if constant:
            terms.append(f"{constant:+.17g}" if constant % 1 else f"+({constant!r})")
        text = "".join(terms[:_DEPTH]).removeprefix("+")
        for first in range(_DEPTH, len(terms), _DEPTH):
            self.lines.append(f"s{node.id} = {text}")
            text = f"s{node.id}" + "".join(terms[first : first + _DEPTH])
        return f"({text})"
