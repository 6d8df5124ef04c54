"""Entries of an expression as flat sums of terms, or as flat products of powers, however they were nested.

Nothing here recurses: nodes are visited once each, from the results towards the variables.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra.graph import Node, TooLarge
from nlp_cli.core.matrices.arrays import Array, Indices

MOST_TERMS = 20_000_000  # half a gigabyte of indices and weights


class Terms(NamedTuple):
    """Result `owner[k]` takes entry `entries[k]` of some node, with the coefficient or exponent `weights[k]`."""

    entries: Indices
    owner: Indices
    weights: Array

    def where(self, kept: Any) -> Terms:
        return Terms(self.entries[kept], self.owner[kept], self.weights[kept])

    def times(self, factor: Any) -> Terms:
        return Terms(self.entries, self.owner, self.weights * factor)

    def of(self, operand: Node) -> Terms:
        """The same terms of an operand, which may be a scalar that stands for every entry."""
        return self if operand.size is not None else Terms(np.zeros_like(self.entries), self.owner, self.weights)

    def pick(self, values: Any) -> Any:
        """The values at these entries, from an array or from one value for all."""
        return values[self.entries] if np.ndim(values) else np.full(len(self.entries), values)

    def apart(self) -> Terms:
        """Each term as a result of its own."""
        return Terms(self.entries, np.arange(len(self.entries)), self.weights)


Parts: TypeAlias = list[tuple[Node, Terms]]


def whole(node: Node) -> Terms:
    """Every entry of a node, each a result of its own."""
    entries = np.arange(1 if node.size is None else node.size)
    return Terms(entries, entries, np.ones(len(entries)))


def members(group_of: Indices, count: int, wanted: Indices) -> tuple[Indices, Indices]:
    """Every (k, member) such that group_of[member] == wanted[k], as two arrays."""
    sizes = np.bincount(group_of, minlength=count)
    lengths = sizes[wanted]
    if lengths.sum() > MOST_TERMS:
        raise TooLarge(f"{MOST_TERMS:,} terms")
    k = np.repeat(np.arange(len(wanted)), lengths)
    shifts = np.cumsum(sizes)[wanted] - np.cumsum(lengths)
    return k, np.argsort(group_of, kind="stable")[np.arange(len(k)) + shifts[k]]


def flatten(seeds: Iterable[tuple[Node, Terms]], opened: Callable[[Node, Terms], Parts | None]) -> Parts:
    """Replace each node by the parts that `opened` gives, until it gives None. Like terms are collected."""
    waiting: dict[Node, list[Terms]] = {}
    order: list[tuple[int, Node]] = []
    leaves: Parts = []
    while True:
        for node, terms in seeds:
            if node not in waiting:
                heapq.heappush(order, (-node.id, node))
            waiting.setdefault(node, []).append(terms)
        if not order:
            return leaves
        _, node = heapq.heappop(order)
        terms = _collected(waiting.pop(node), node.size or 1)
        parts = opened(node, terms) if len(terms.entries) else []
        if parts is None:
            leaves.append((node, terms))
        seeds = parts or []


def _collected(parts: list[Terms], size: int) -> Terms:
    terms = parts[0]
    if len(parts) > 1:
        entries, owner, weights = map(np.concatenate, zip(*parts, strict=True))
        keys, places = np.unique(owner * size + entries, return_inverse=True)
        terms = Terms(keys % size, keys // size, np.bincount(places, weights, len(keys)))
    return terms if np.count_nonzero(terms.weights) == len(terms.weights) else terms.where(terms.weights != 0)


def nonlinear_terms(seeds: Parts) -> Parts:
    """The seeds as sums of multiples of nonlinear operations, without their affine part."""
    return flatten(seeds, lambda node, terms: _summands(node, terms, 2) if node.degree > 1 else [])


def all_terms(seeds: Parts, count: int) -> tuple[Parts, Array]:
    """The seeds as sums of multiples of variables and of nonlinear operations, and each result's constant."""
    constants = np.zeros(count)

    def opened(node: Node, terms: Terms) -> Parts | None:
        if not node.degree:
            np.add.at(constants, terms.owner, terms.weights * terms.pick(node.constant))
            return []
        if node.op == "lin" and node.data[1]:
            np.add.at(constants, terms.owner, terms.weights * node.data[1])
        return _summands(node, terms, 0)

    return flatten(seeds, opened), constants


def _summands(node: Node, terms: Terms, least_degree: int) -> Parts | None:
    if node.op == "lin":
        pairs = zip(node.data[0], node.args, strict=True)
        return [(arg, terms.of(arg).times(c)) for c, arg in pairs if arg.degree >= least_degree]
    if node.op == "mul" and not min(arg.degree for arg in node.args):
        factor, other = sorted(node.args, key=lambda arg: arg.degree)
        return [(other, terms.of(other).times(terms.pick(factor.constant)))]
    if node.op == "take":
        return [(node.args[0], terms._replace(entries=terms.pick(node.data)))]
    return [(node.args[0], reduced(node, terms))] if node.op == "total" else None


def reduced(node: Node, terms: Terms) -> Terms:
    """The entries of its operand that these entries of a total or a peak run over."""
    groups, size = node.data, node.args[0].size or 1
    if not groups and len(terms.entries) == 1:
        return Terms(np.arange(size), np.broadcast_to(terms.owner, size), np.broadcast_to(terms.weights, size))
    group_of, count = (groups.index, groups.count) if groups else (np.zeros(size, np.intp), 1)
    k, entries = members(group_of, count, terms.entries)
    return Terms(entries, terms.owner[k], terms.weights[k])


def operation(node: Node) -> str:
    """A primitive's name, or the kind of any other node."""
    return node.data if node.op == "call" else node.op


def exponent(node: Node) -> Any:
    """p, if the node is its first operand to the constant power p; otherwise None."""
    if operation(node) == "pow" and not node.args[1].degree:
        return node.args[1].constant
    return node.data if node.op == "powc" else 0.5 if operation(node) == "sqrt" else None
