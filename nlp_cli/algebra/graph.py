"""Expressions as a graph in which equal subexpressions are one node.

A node is a scalar or stands for a whole family at once, so its cost does not grow with the family. Parts free of
variables and parameters never become operations: they are computed as they are built. Nothing that would change the
domain is simplified, so x/x stays undefined at 0.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.functions.matrices import Stack
from nlp_cli.algebra.functions.special import DEFERRED
from nlp_cli.algebra.groups import Groups
from nlp_cli.algebra.operators import ON_ARRAYS, OPERATORS, Unlisted
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.running import limits

Value: TypeAlias = Any  # a float, an Array of constants, or a Node; scalars broadcast
_KINKS = frozenset(name for name, entry in OPERATORS.items() if entry.switch and entry.switch.piece)


class TooLarge(Exception):
    """The graph has passed one of the stated limits."""


class NeedsValue(Exception):
    """A decision depends on the value of a parameter, so it cannot be made once for all values."""


class Node:
    """op       data                      args
    var         an index, or Indices
    parameter   an index
    weight      an index, or (from, to)
    const       a float or an Array
    lin         (coefficients, constant)  the terms
    mul div                               two
    powc        the exponent              the base
    call        an operator's name        its arguments
    take        an index, or Indices      the vector to pick from
    total peak leader summit   Groups or None    the vector to reduce
    matrix      a Stack                   the matrices, and any right-hand sides
    unit        None: the imaginary unit, which is gone before anything is compiled
    """

    __slots__ = ("args", "complex", "data", "degree", "graph", "id", "is_kink", "kinked", "op", "size")
    __array_ufunc__ = None  # so that array * node comes to __rmul__

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], data: Any, size: int | None, degree: int) -> None:
        self.graph, self.op, self.args, self.data = graph, op, args, data
        self.id = len(graph.nodes)  # arguments always have lower ids
        self.size = size  # None for a scalar
        self.degree = degree  # in the variables: 0 constant, 1 affine, 2 anything else
        self.is_kink = op == "peak" or (op == "call" and data in _KINKS)
        graph.has_kinks |= self.is_kink
        self.kinked: bool = graph.has_kinks and (self.is_kink or any(arg.kinked for arg in args))
        self.complex: bool = graph.has_unit and (op == "unit" or any(arg.complex for arg in args))

    @property
    def constant(self) -> Any:
        """The value of a node of degree 0."""
        if self.op != "const":
            raise NeedsValue
        return self.data

    @property
    def operands(self) -> list[Value]:
        return [arg.data if arg.op == "const" else arg for arg in self.args]

    def __add__(self, other: Value) -> Value:
        return self.graph.linear([(1.0, self), (1.0, other)])

    def __sub__(self, other: Value) -> Value:
        return self.graph.linear([(1.0, self), (-1.0, other)])

    def __rsub__(self, other: Value) -> Value:
        return self.graph.linear([(1.0, other), (-1.0, self)])

    def __neg__(self) -> Value:
        return self.graph.linear([(-1.0, self)])

    def __mul__(self, other: Value) -> Value:
        return self.graph.multiply(self, other)

    def __truediv__(self, other: Value) -> Value:
        return self.graph.divide(self, other)

    def __rtruediv__(self, other: Value) -> Value:
        return self.graph.divide(other, self)

    def __pow__(self, other: Value) -> Value:
        return self.graph.power(self, other)

    __radd__ = __add__
    __rmul__ = __mul__


_SIZED = (Node, np.ndarray)  # a tuple, since a union would be built anew at each test


def size_of(value: Value) -> int | None:
    return value.size if isinstance(value, _SIZED) else None


def varies(value: Value) -> bool:
    """Whether it depends on the variables."""
    return isinstance(value, Node) and value.degree > 0


def ordered(roots: Iterable[Value]) -> list[Node]:
    """The nodes that the roots depend on, arguments first."""
    seen = {root for root in roots if isinstance(root, Node)}
    nodes = list(seen)
    for node in nodes:
        for arg in node.args:
            if arg not in seen:
                seen.add(arg)
                nodes.append(arg)
    return sorted(nodes, key=attrgetter("id"))


class Graph:
    """Builds nodes. Use it with numpy's floating-point warnings off."""

    def __init__(self) -> None:
        self.parameters: Array | None = None  # their values, for code that is given no others
        self.nodes: dict[Any, Node] = {}
        self.entries = 0
        self.most_nodes = limits.GRAPH_NODES
        self.has_unit = self.has_kinks = self.has_tables = False
        self.moduli: set[Node] = set()  # square roots of what is never negative
        self.products: dict[Node, tuple[Node, int, Groups | None]] = {}  # the factors that each was multiplied out of
        self._arrays: dict[Any, list[Any]] = {}

    def _node(self, op: str, args: tuple[Node, ...], data: Any, size: int | None, degree: int, key: Any = None) -> Node:
        key = (op, args, data if key is None else key)
        node = self.nodes.get(key)
        if node is None:
            if len(self.nodes) >= self.most_nodes:
                raise TooLarge(f"{limits.GRAPH_NODES:,} distinct subexpressions")
            node = self.nodes[key] = Node(self, op, args, data, size, degree)
        return node

    def _interned(self, array: Any) -> Any:
        """One copy of each distinct array, so that its identity can stand for its contents."""
        array = np.ascontiguousarray(array)
        twins = self._arrays.setdefault((array.dtype.kind, len(array), zlib.crc32(array.data)), [])
        for twin in twins:
            if twin is array or np.array_equal(twin, array):
                return twin
        self.entries += len(array)
        if self.entries > limits.MODEL_ENTRIES:
            raise TooLarge(f"{limits.MODEL_ENTRIES:,} stored numbers")
        twins.append(array)
        return array

    def wrap(self, value: Value) -> Node:
        if isinstance(value, Node):
            return value
        if isinstance(value, np.ndarray):
            array = self._interned(value)
            return self._node("const", (), array, len(array), 0, ("array", id(array)))
        return self._node("const", (), float(value), None, 0)

    def _elementwise(self, op: str, args: tuple[Node, ...], data: Any = None) -> Node:
        size, degree = None, 0
        for arg in args:
            size, degree = arg.size if size is None else size, arg.degree if arg.degree > degree else degree
        return self._node(op, args, data, size, degree if op == "lin" else degree and 2)

    def _indexed(self, op: str, args: tuple[Node, ...], index: int | Indices, degree: int) -> Node:
        if not isinstance(index, np.ndarray):
            return self._node(op, args, int(index), None, degree)
        if len(index) and index[0] == index[-1] and (index == index[0]).all():
            return self._node(op, args, int(index[0]), None, degree)
        index = self._interned(index)
        return self._node(op, args, index, len(index), degree, ("array", id(index)))

    def variable(self, index: int | Indices) -> Node:
        return self._indexed("var", (), index, 1)

    def parameter(self, index: int) -> Node:
        """A number that is supplied at evaluation, and has no derivative."""
        return self._node("parameter", (), index, None, 0)

    def unit(self) -> Node:
        self.has_unit = True
        return self._node("unit", (), None, None, 2)

    def modulus(self, squares: Value) -> Value:
        """The root of a sum of squares, which an even power undoes."""
        if isinstance(root := self.call("sqrt", squares), Node):
            self.moduli.add(root)
        return root

    def matrix(self, stack: Stack, *operands: Value, frozen: bool = False) -> Value:
        """One that is `frozen` is computed at each point, but counts as a constant in derivatives."""
        if not any(isinstance(operand, Node) for operand in operands):
            return ON_ARRAYS[stack.name](stack, *operands)
        args = tuple(map(self.wrap, operands))
        degree = 0 if frozen or not any(map(varies, args)) else 2
        return self._node("matrix", args, stack, stack.size, degree, (stack, frozen))

    def weight(self, first: int, size: int | None) -> Node:
        """Part of the weights of a weighted Hessian."""
        return self._node("weight", (), first if size is None else (first, first + size), size, 0)

    def linear(self, terms: Iterable[tuple[float, Value]]) -> Value:
        """The sum of coefficient * value."""
        merged: dict[Node, float] = {}
        constant: Any = 0.0
        for coefficient, value in terms:
            if not isinstance(value, Node):
                constant = constant + coefficient * value
            elif coefficient:
                factor, node = unscaled(value)
                merged[node] = merged.get(node, 0.0) + coefficient * factor
        kept = merged if all(merged.values()) else {node: c for node, c in merged.items() if c or node.degree > 1}
        if not kept:
            return constant
        if isinstance(constant, np.ndarray):
            kept[self.wrap(constant)], constant = 1.0, 0.0
        coefficients = tuple(map(float, kept.values()))
        if coefficients == (1.0,) and not constant:
            return next(iter(kept))
        return self._elementwise("lin", tuple(kept), (coefficients, float(constant)))

    def multiply(self, a: Value, b: Value) -> Value:
        if not isinstance(a, Node):
            if not isinstance(b, Node):
                return a * b
            a, b = b, a
        if not isinstance(b, _SIZED):
            return a if b == 1 else self._scaled(a, b)
        (first, a), (second, b) = unscaled(a), unscaled(self.wrap(b))
        if a is b:
            product = self.power(a, 2.0)
        elif "call" in (a.op, b.op) and (_vanishes_with_log(a, b) or _vanishes_with_log(b, a)):
            a, b = (a, b) if _vanishes_with_log(a, b) else (b, a)
            product = self._elementwise("call", (a, b.args[0]), "xlogy")
        else:
            size, degree = b.size if a.size is None else a.size, a.degree + b.degree
            product = self._node("mul", (a, b) if a.id < b.id else (b, a), None, size, degree if degree < 2 else 2)
        return product if first * second == 1 else self.multiply(product, first * second)

    def _scaled(self, node: Node, coefficient: float) -> Value:
        """A sum of one term, which is much the commonest."""
        factor, term = unscaled(node)
        if (factor := float(coefficient * factor)) in (0, 1):
            return self.linear([(coefficient, node)])
        return self._node("lin", (term,), ((factor,), 0.0), term.size, term.degree)

    def divide(self, a: Value, b: Value) -> Value:
        if isinstance(b, Node):
            if not b.degree and varies(a):
                return self.multiply(a, self.divide(1.0, b))
            return self._elementwise("div", (self.wrap(a), b))
        return self.multiply(a, np.divide(1.0, b)) if isinstance(a, Node) else np.divide(a, b)

    def power(self, base: Value, exponent: Value) -> Value:
        if not isinstance(base, Node) or isinstance(exponent, _SIZED):
            return self.call("pow", base, exponent)
        if exponent in (0, 1):
            return base if exponent else 1.0
        if exponent % 2 == 0 and base.op == "call" and base.data == "abs":
            base = base.args[0]
        elif exponent % 2 == 0 and self.moduli and (split := self._with_modulus(base)):
            return self.multiply(self.power(split[0], exponent), self.power(split[1].args[0], exponent / 2))
        return self.call("sqrt", base) if exponent == 0.5 else self._elementwise("powc", (base,), float(exponent))

    def _with_modulus(self, node: Node) -> tuple[Value, Node] | None:
        """A constant and a modulus whose product is the node, if there are such."""
        factor, node = unscaled(node)
        if node.op == "mul" and (constants := [arg for arg in node.args if arg.op == "const"]):
            factor, node = factor * constants[0].data, node.args[constants[0] is node.args[0]]
        return (factor, node) if node in self.moduli else None

    def call(self, name: str, *operands: Value) -> Value:
        if name == DEFERRED or any(isinstance(operand, Node) for operand in operands):
            self.has_tables |= isinstance(name, Unlisted)
            return self._elementwise("call", tuple(map(self.wrap, operands)), name)
        entry = OPERATORS[name]
        if not any(isinstance(operand, np.ndarray) for operand in operands):
            try:
                return float((entry.on_floats or entry.on_arrays)(*map(float, operands)))
            except (ArithmeticError, ValueError):
                return float(entry.on_arrays(*map(np.float64, operands)))
        return entry.on_arrays(*operands)

    def take(self, value: Value, index: int | Indices) -> Value:
        """Entries of a vector. A scalar stands for every entry, so it comes back as it is."""
        if size_of(value) is None:
            return value
        if not isinstance(value, Node):
            return value[index]
        if isinstance(index, np.ndarray) and len(index) == value.size and (index == np.arange(len(index))).all():
            return value
        if value.op == "var":
            return self.variable(value.data[index])
        if value.op == "take":
            value, index = value.args[0], value.data[index]
        return self._indexed("take", (value,), index, value.degree)

    def total(self, value: Value, size: int, groups: Groups | None = None) -> Value:
        """The sum of `size` entries, or one sum for each group."""
        if size_of(value) is None:
            counts = float(size) if groups is None else np.bincount(groups.index, minlength=groups.count) * 1.0
            return self.multiply(value, counts)
        return self.reduce("total", value, groups) if size else 0.0

    def reduce(self, op: str, value: Value, groups: Groups | None) -> Value:
        if not isinstance(value, Node):
            return ON_ARRAYS[op](value, groups)
        key = groups and (id(self._interned(groups.index)), groups.count)
        size = value.size if op == "leader" else None if groups is None else groups.count
        return self._node(op, (value,), groups, size, {"total": value.degree, "summit": 0}.get(op, 2), key)

    def apply(self, op: str, data: Any, operands: list[Value]) -> Value:
        """What a node of this kind and data stands for, on these operands."""
        match op:
            case "const":
                return data
            case "var":
                return self.variable(data)
            case "lin":
                return self.linear([*zip(data[0], operands, strict=True), (1.0, data[1])])
            case "mul":
                return self.multiply(*operands)
            case "div":
                return self.divide(*operands)
            case "powc":
                return self.power(operands[0], data)
            case "call":
                return self.call(data, *operands)
            case "take":
                return self.take(operands[0], data)
            case "matrix":
                return self.matrix(data, *operands)
        return self.reduce(op, operands[0], data)

    def rebuilt(self, node: Node, operands: list[Value]) -> Value:
        """The same operation on other operands, which may be scalars where the node's own are families."""
        if node.op == "total":
            return self.total(operands[0], node.args[0].size or 0, node.data)
        return self.apply(node.op, node.data, operands)


def unscaled(node: Node) -> tuple[float, Node]:
    if node.op == "lin" and len(node.args) == 1 and not node.data[1]:
        return node.data[0][0], node.args[0]
    return 1.0, node


def _vanishes_with_log(factor: Node, other: Node) -> bool:
    """Whether factor*other is like p*log(p), or a count times a logarithm, where 0*log(0) means 0."""
    if other.op != "call" or other.data != "log":
        return False
    if factor.op == "const":
        return not factor.data.all()
    return factor is other.args[0] or (other.args[0].op != "call" and factor in other.args[0].args)


def spread(value: Value, size: int | None) -> Array:
    """A constant as an array with an entry for each member of its family."""
    if size is None and isinstance(value, float | int):  # broadcasting takes ten times as long
        return np.array([value], float)
    return np.broadcast_to(np.asarray(value, float), (1 if size is None else size,))
