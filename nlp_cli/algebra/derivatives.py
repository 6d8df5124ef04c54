"""Jacobians and weighted Hessians of a list of outputs, as graph expressions with the places where they go.

An elementwise expression is differentiated with respect to its ports: variables, and entries of intermediate
vectors (inner sums, and families that are picked from). The intermediates u join by the chain rule when numbers
are known: with T = du/dx,  J = Jx + Ju T  and  H = M + M'  for  M = Mxx + T'(Mux + Muu T). A sum that an output
merely adds up is no intermediate: the partials of its terms go straight to that output's rows.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra import rules
from nlp_cli.algebra.graph import Graph, Node, Value, ordered, varies
from nlp_cli.algebra.groups import Groups

Output: TypeAlias = tuple[Value, int | None]  # an expression, and its family's size (None for a scalar)
Partials: TypeAlias = dict[Node, Value]

_WIDE = 16  # a scalar with more ports than this becomes an intermediate, or its Hessian would be written out in full
# With so few, the chain rule costs next to nothing, and each sum's gradient is rounded by itself as a program written
# by hand would round it. The last steps of the FSQP guide's runs depend on that.
_FEW_VARIABLES = 20
_REDUCTIONS = ("total", "peak")


class Piece(NamedTuple):
    """Entries of a matrix. Rows and columns are an index, a slice or Indices; `size` is None for a single entry."""

    rows: Any
    columns: Any
    value: Value
    size: int | None


class Layout(NamedTuple):
    shape: tuple[int, int]
    pieces: list[Piece]


class Derivatives:
    def __init__(self, graph: Graph, outputs: list[Output], n: int) -> None:
        self.graph, self.outputs, self.n = graph, outputs, n
        self.nodes = [node for node in ordered(value for value, _ in outputs) if node.degree]
        self.has_cases = has_cases(self.nodes)
        self.partials: dict[Node, Partials] = {}
        self.firsts: dict[Node, list[Value]] = {}  # with respect to the node's own operands
        self.inner: dict[Node, Partials] = {}  # each intermediate's own partials
        self.levels: dict[Node, int] = {}
        self.outer = _outer_sums(self.nodes, outputs) if n > _FEW_VARIABLES else set()
        for node in self.nodes:
            self.partials[node] = self._forward(node)
        self.offsets: dict[Node, int] = {}
        self.held = 0
        for node in sorted(self.levels, key=self.levels.__getitem__):
            self.offsets[node] = self.held
            self.held += node.size or 1

    def _forward(self, node: Node) -> Partials:
        graph, args = self.graph, node.args
        if node.op == "take":
            self._hold(args[0], self.partials[args[0]])
        elif node.op in _REDUCTIONS and node not in self.outer:
            share = graph.reduce("leader", args[0], node.data) if node.op == "peak" else 1.0
            self._hold(node, {port: graph.multiply(share, p) for port, p in self.partials[args[0]].items()})
        if node.op in ("var", "take", *_REDUCTIONS):
            return {node: 1.0}
        if node.op == "call" and node.data == "where":  # selecting, unlike multiplying by 0, hides a NaN
            a, b = (self.partials.get(arg, {}) for arg in args[1:])
            return {port: graph.call("where", args[0], a.get(port, 0.0), b.get(port, 0.0)) for port in a | b}
        terms: dict[Node, list[Value]] = defaultdict(list)
        self.firsts[node] = rules.first(node)
        for arg, first in zip(args, self.firsts[node], strict=True):
            if arg.degree and not _is_zero(first):
                if node.op != "lin" and arg.size is None and len(self.partials[arg]) > _WIDE:
                    self._hold(arg, self.partials[arg])
                    self.partials[arg] = {arg: 1.0}
                for port, partial in self.partials[arg].items():
                    terms[port].append(graph.multiply(first, partial))
        return {port: self._added(parts) for port, parts in terms.items()}

    def _added(self, parts: list[Value]) -> Value:
        return parts[0] if len(parts) == 1 else self.graph.linear(zip(repeat(1.0), parts))

    def _hold(self, node: Node, partials: Partials) -> None:
        if node not in self.inner:
            self.inner[node] = partials
            self.levels[node] = 1 + max((self.levels.get(_holder(port), 0) for port in partials), default=0)

    def _columns(self, port: Node) -> Any:
        if port.op == "var":
            return port.data
        offset = self.offsets[_holder(port)]
        if port.op == "take":
            return offset + port.data
        return offset if port.size is None else offset + np.arange(port.size)

    def jacobian(self) -> list[Layout]:
        """A pair of layouts, with respect to x and to u, for each level of intermediates and last for the outputs."""
        stages: dict[int, list[Node]] = defaultdict(list)
        for node in self.offsets:
            stages[self.levels[node]].append(node)
        layouts: list[Layout] = []
        for members in stages.values():
            blocks = [(self.inner[m], m.size, m if m.op in _REDUCTIONS else None) for m in members]
            layouts += self._stage(blocks, self.offsets[members[0]])
        outputs = [(self.partials[v] if varies(v) else {}, size, None) for v, size in self.outputs]
        return layouts + self._stage(outputs, self.held)

    def _stage(self, blocks: list[Any], held: int) -> list[Layout]:
        direct: list[Piece] = []
        chained: list[Piece] = []
        first = 0
        for partials, size, reduction in blocks:
            rows: Any = first if size is None else slice(first, first + size)
            terms = size
            if reduction is not None:
                terms = reduction.args[0].size
                rows = first if reduction.data is None else first + reduction.data.index
            for port, entry in self._pieces(rows, partials, terms):
                (direct if port.op == "var" else chained).append(self._condensed(entry))
            first += 1 if size is None else size
        return [Layout((first, self.n), direct), Layout((first, held), chained)]

    def _pieces(self, rows: Any, partials: Partials, size: int | None) -> Iterator[tuple[Node, Piece]]:
        pending = [(rows, partials, size)]
        for rows, partials, size in pending:
            for port, value in partials.items():
                if port not in self.outer:
                    yield port, Piece(rows, self._columns(port), value, size)
                    continue
                terms, owners, factor = port.args[0], rows, value
                if port.data is not None:
                    group = port.data.index
                    owners = rows.start + group if isinstance(rows, slice) else self.graph.take(rows, group)
                    factor = self.graph.take(value, group)
                inner = {p: self.graph.multiply(factor, partial) for p, partial in self.partials[terms].items()}
                pending.append((owners, inner, terms.size))

    def _condensed(self, piece: Piece) -> Piece:
        """A family that all lands on one entry is summed first."""
        if piece.size is not None and isinstance(piece.rows, int) and isinstance(piece.columns, int):
            return Piece(piece.rows, piece.columns, self.graph.total(piece.value, piece.size), None)
        return piece

    def hessian(self) -> list[Layout]:
        """Mxx, Mux and Muu: over all nodes, the adjoint times the local curvature times the operands' partials."""
        adjoints: dict[Node, list[Value]] = defaultdict(list)
        first = 0
        for value, size in self.outputs:
            if isinstance(value, Node):
                self._pass_back(adjoints, value, self.graph.weight(first, size), size)
            first += 1 if size is None else size
        entries: dict[tuple[Node, Node, int | None], list[Value]] = defaultdict(list)
        for node in reversed(self.nodes):
            if node.degree > 1 and node in adjoints:
                adjoint = self._added(adjoints.pop(node))
                self._propagate(adjoints, node, adjoint)
                self._curve(entries, node, adjoint)
        shapes = ((self.n, self.n), (self.held, self.n), (self.held, self.held))
        layouts = [Layout(shape, []) for shape in shapes]
        for (p, q, size), parts in entries.items():
            p, q = (q, p) if p.op == "var" else (p, q)
            entry = self._condensed(Piece(self._columns(p), self._columns(q), self._added(parts), size))
            layouts[(p.op != "var") + (q.op != "var")].pieces.append(entry)
        return layouts

    def _pass_back(self, adjoints: dict[Node, list[Value]], node: Node, value: Value, size: int | None) -> None:
        if node.degree > 1:
            adjoints[node].append(self.graph.total(value, size) if node.size is None and size is not None else value)

    def _propagate(self, adjoints: dict[Node, list[Value]], node: Node, adjoint: Value) -> None:
        graph, source = self.graph, node.args[0]
        if node.op == "take":
            count = source.size or 0
            if node.size is None:
                adjoints[source].append(graph.multiply(adjoint, (np.arange(count) == node.data) * 1.0))
            else:
                adjoints[source].append(graph.total(adjoint, node.size, Groups(node.data, count)))
        elif node.op in _REDUCTIONS:
            share = graph.reduce("leader", source, node.data) if node.op == "peak" else 1.0
            adjoints[source].append(
                graph.multiply(share, graph.take(adjoint, node.data.index) if node.data else adjoint)
            )
        else:
            for arg, first in zip(node.args, self.firsts.get(node) or rules.first(node), strict=True):
                if arg.degree > 1 and not _is_zero(first):
                    self._pass_back(adjoints, arg, self._guarded(adjoint, graph.multiply(adjoint, first)), node.size)

    def _guarded(self, adjoint: Value, value: Value) -> Value:
        """A case of a Piecewise that is not in use has a zero adjoint, and may well be NaN."""
        return self.graph.call("where", adjoint, value, 0.0) if self.has_cases else value

    def _curve(self, entries: dict[Any, list[Value]], node: Node, adjoint: Value) -> None:
        multiply = self.graph.multiply
        for (i, j), (outer, inner) in rules.second(node).items():
            if not (node.args[i].degree and node.args[j].degree) or _is_zero(outer):
                continue
            weight = multiply(adjoint, outer)
            left = list(self.partials[node.args[i]].items())
            right = [(q, multiply(inner, along_q)) for q, along_q in self.partials[node.args[j]].items()]
            for position, (p, along_p) in enumerate(left):
                factor = multiply(weight, along_p)
                for q, along_q in right[position:] if i == j else right:
                    value = self._guarded(adjoint, multiply(factor, along_q))
                    key = (p, q, node.size) if p.id <= q.id else (q, p, node.size)
                    entries[key].append(multiply(value, 0.5) if i == j and p is q else value)


def _outer_sums(nodes: list[Node], outputs: list[Output]) -> set[Node]:
    """The sums that reach one output, along one path of constant factors and further sums."""
    uses = Counter(arg for node in nodes for arg in node.args)
    uses.update(value for value, _ in outputs if isinstance(value, Node))
    pending = [value for value, size in outputs if isinstance(value, Node) and value.size == size]
    found = set()
    for node in pending:
        if uses[node] == 1 and node.op == "total":
            found.add(node)
            pending.append(node.args[0])
        elif uses[node] == 1 and (node.op == "lin" or (node.op == "mul" and not all(a.degree for a in node.args))):
            pending += [arg for arg in node.args if arg.size == node.size]
    return found


def has_cases(nodes: list[Node]) -> bool:
    return any(node.op == "call" and node.data == "where" for node in nodes)


def _holder(port: Node) -> Node:
    return port.args[0] if port.op == "take" else port


def _is_zero(value: Value) -> bool:
    return isinstance(value, float) and not value
