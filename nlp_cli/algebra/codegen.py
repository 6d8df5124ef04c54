"""Graph expressions into the steps of a Program."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Node, Value, ordered
from nlp_cli.algebra.program import ADD, ARITHMETIC, DIV, GET, IN_PLACE, INPUTS, MUL, NEG, SUB, Program, Step, operands


def generate(values: list[Value]) -> Program:
    """A program that returns the values of these nodes, given the variables x, the weights w and the parameters p."""
    nodes, writer = ordered(values), _Writer()
    for node in nodes:
        writer.places[node] = writer.written(node)
    steps, results = writer.steps, [writer.places[value] for value in values]
    if vectors := {writer.places[node] for node in nodes if node.size is not None}:
        steps, results = _thrifty(steps, results, vectors, writer.registers)
    parameters = nodes[0].graph.parameters if nodes else None
    return Program(steps, writer.registers, results, writer.functions, not vectors, parameters)


class _Writer:
    """Each step's result has a register of its own."""

    def __init__(self) -> None:
        self.registers: list[Any] = [None] * (len(INPUTS) + len(ARITHMETIC))
        self.functions: dict[str, int] = {}
        self.steps: list[Step] = []
        self.places: dict[Node, int] = {}

    def _held(self, value: Any) -> int:
        self.registers.append(value)
        return len(self.registers) - 1

    def _step(self, function: int, a: Any, b: int | None) -> int:
        self.steps.append((function, a, b, place := len(self.registers)))
        self.registers.append(None)
        return place

    def _call(self, name: str, *args: int) -> int:
        function = self.functions.get(name) or self.functions.setdefault(name, self._held(None))
        return self._step(function, *args) if len(args) == 2 else self._step(function, args, None)

    def written(self, node: Node) -> int:
        """The register that holds the node's value."""
        op, data, places = node.op, node.data, self.places
        if op == "mul" or op == "div":
            return self._step(MUL if op == "mul" else DIV, places[node.args[0]], places[node.args[1]])
        if op == "const":
            return self._held(data)
        args = [places[arg] for arg in node.args]
        match op:
            case "lin":
                return self._sum(args, *data)
            case "powc" if data in (2, 3, 4):  # far quicker than pow, above all on arrays
                square = self._step(MUL, args[0], args[0])  # which intervals know to be positive
                return square if data == 2 else self._step(MUL, square, args[0] if data == 3 else square)
            case "powc":
                return self._call("pow", args[0], self._held(data))
            case "call":
                return self._call(data, *args)
            case "var" | "weight" | "parameter" | "take":
                return self._step(GET, args[0] if args else INPUTS.index(op), self._held(_subscript(data)))
            case "matrix":
                return self._call(data.name, self._held(data), *args)
        return self._call(op, args[0], self._held(data))

    def _sum(self, args: list[int], coefficients: tuple[float, ...], constant: float) -> int:
        total = 0
        for c, arg in zip(coefficients, args, strict=True):
            if c == -1:
                total = self._step(SUB, total, arg) if total else self._step(NEG, (arg,), None)
            else:
                term = arg if c == 1 else self._step(MUL, self._held(c), arg)
                total = self._step(ADD, total, term) if total else term
        return self._step(ADD, total, self._held(constant)) if constant else total


def _subscript(index: Any) -> Any:
    """A run of consecutive entries is a slice, which copies nothing."""
    if isinstance(index, np.ndarray) and len(index) == (len(index) and index[-1] - index[0] + 1) > 0:
        return slice(int(index[0]), int(index[-1]) + 1) if (np.diff(index) == 1).all() else index
    return slice(*index) if isinstance(index, tuple) else index


def _depth_first(steps: list[Step], results: list[int]) -> list[Step]:
    """Each step just before its result is first needed, so that a sum's terms are not all held at once."""
    waiting, order, pending = {step[3]: step for step in steps}, [], results[::-1]
    while pending:
        if missing := pending[-1] in waiting and [k for k in operands(waiting[pending[-1]]) if k in waiting]:
            pending += missing[::-1]
        elif (place := pending.pop()) in waiting:
            order.append(waiting.pop(place))
    return order


def _thrifty(
    steps: list[Step], results: list[int], vectors: set[int], registers: list[Any]
) -> tuple[list[Step], list[int]]:
    """The same steps for arrays. A register is used again once its value is spent, which frees that; and arithmetic
    overwrites an array that was made for it alone."""
    uses = Counter([*(k for step in steps for k in operands(step)), *results])
    moved: dict[int, int] = {}
    fresh, free, written = set[int](), list[int](), list[Step]()
    for step in _depth_first(steps, results):
        function, a, b, place = step
        used = operands(step)
        if function in IN_PLACE and not vectors.isdisjoint(used):
            vectors.add(place)
            a, b = (b, a) if function in (ADD, MUL) and b in fresh else (a, b)
            function = IN_PLACE[function] if a in fresh else function
        is_copy = step[0] in IN_PLACE or (function == GET and isinstance(registers[b or 0], np.ndarray))
        if is_copy and place in vectors and uses[place] == 1:
            fresh.add(place)
        uses.subtract(used)
        free += [moved[k] for k in dict.fromkeys(used) if k in moved and not uses[k]]
        moved[place] = free.pop() if free else place
        a, b = (tuple(moved.get(k, k) for k in a), None) if b is None else (moved.get(a, a), moved.get(b, b))
        written.append((function, a, b, moved[place]))
    return written, [moved.get(k, k) for k in results]
