"""Random starts at the scales of the data.

This is dimensional analysis with numbers. The terms of a sum should be alike in size, and the argument of a function
such as exp should vary by about 1. So sizes are passed down the expression, each parameter takes the size that
reaches it, and one that is subtracted from a column of data takes a position within that column.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node, ordered
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.function import Function
from nlp_cli.modelling.fitting import roles
from nlp_cli.modelling.fitting.copies import ELEMENTWISE

if TYPE_CHECKING:
    from nlp_cli.algebra.derivatives import Output

_DECADES = (0.0, 0.3, 0.6, 0.6, 1.0, 1.5)  # standard deviations of a parameter about its size; each draw takes one
_NEGATIVE = 0.3  # the share of draws in which a parameter is negative

_OVERSAMPLING = 8  # frequencies in the periodogram for each one that the data resolve
_CLOSE_PAIRS, _MOST_BINS = 20, 1 << 15
_DEEPEST = 100  # levels of an expression down which sizes are passed; Python's recursion is limited


class GraphSample:
    """A core.fits.Sample."""

    def __init__(self, outputs: list[Output], rows: Indices, weights: Array, residuals: Function) -> None:
        self.outputs, self.rows, self.weights, self.residuals = outputs, rows, weights, residuals
        self.nodes = ordered(node for node, _ in outputs)
        self.groups = roles.groups(self.nodes)

    def draw(self, random: np.random.Generator, held: Array, misfit: Array, lower: Array, upper: Array) -> Array:
        draws = _Draws(self.nodes, random, held.copy(), lower, upper)
        firsts = np.cumsum([0, *(size or 1 for _, size in self.outputs)])
        for k in sorted(random.permutation(len(self.outputs)), key=lambda k: firsts[k] - firsts[k + 1]):
            if np.isnan(draws.x).any():
                draws.misfit = misfit[firsts[k] : firsts[k + 1]]
                draws.give(self.outputs[k][0], draws.about(1.0))
        draws.assign(np.arange(len(lower)), draws.about(1.0))
        return draws.x


class _Size(NamedTuple):
    """What an expression should come to, as columns with a row for each draw."""

    value: Array
    exact: Array  # where it is a position or a frequency, to be met as it is and not merely in magnitude
    swing: bool = False  # it is the change over all the data, and not a typical value

    def over(self, divisor: Any) -> _Size:
        return self._replace(value=self.value / divisor)

    def root(self, power: Any) -> _Size:
        return self._replace(value=np.abs(self.value) ** (1 / power))


class _Draws:
    """Values have a row for each draw, and a column for each point if they vary over the data."""

    def __init__(self, nodes: list[Node], random: np.random.Generator, x: Array, lower: Array, upper: Array) -> None:
        self.random, self.x, self.lower, self.upper = random, x, lower, upper
        self.column = (len(x), 1)
        self.misfit: Array = np.zeros(0)
        self.values: dict[Node, Any] = {}
        self.depends = roles.dependence(nodes)
        self.open = sum(1 << int(j) for j in np.flatnonzero(np.isnan(x).any(axis=0)))
        self.depth = 0

    def about(self, value: Any) -> _Size:
        return _Size(np.broadcast_to(value, self.column), np.zeros(self.column, bool))

    def give(self, node: Node, size: _Size) -> Any:
        """Draw the open parameters in a node so that it has about this size, and return its value."""
        if node not in self.values:
            self.depth += 1
            if node.op == "const":
                self.values[node] = np.reshape(node.data, (1, -1))
            elif node.op == "var":
                self.assign(np.unique(node.data), size)
                self.values[node] = self.x[:, np.ravel(node.data)]
            elif node.op not in ELEMENTWISE or self.depth > _DEEPEST:
                self.values[node] = size.value
            else:
                self.values[node] = getattr(self, f"_{node.op}")(node, size)
            self.depth -= 1
        return self.values[node]

    def assign(self, variables: Indices, size: _Size) -> None:
        random, shape = self.random, (len(self.x), len(variables))
        scatter = 10 ** (random.choice(_DECADES, shape) * random.standard_normal(shape))
        scatter *= np.where(random.random(shape) < _NEGATIVE, -1, 1)
        values = np.where(size.exact, size.value, np.abs(size.value) * scatter)
        values = np.where(np.isfinite(values), values, scatter)
        lower, upper = self.lower[variables], self.upper[variables]
        values = np.where((values < lower) | (values > upper), -values, values)
        inside = np.where(np.isinf(upper), lower + np.abs(values), upper - np.abs(values))
        inside = np.where(np.isfinite(upper - lower), lower + (upper - lower) * random.random(shape), inside)
        values = np.where((values < lower) | (values > upper), inside, values)
        self.x[:, variables] = np.where(np.isnan(self.x[:, variables]), values, self.x[:, variables])
        self.open &= ~sum(1 << int(j) for j in variables)

    def _has_size(self, node: Node, depth: int = 8) -> bool:
        """Whether its size is settled by its own parts, whatever is asked of it."""
        if not self.depends[node] & self.open:
            return True
        if node.op not in ELEMENTWISE or not depth:
            return False
        sized = (self._has_size(arg, depth - 1) for arg in node.args)
        if node.op == "lin":
            return bool(node.data[1]) or any(sized)
        if node.op == "call" and not OPERATORS[node.data].homogeneity:
            return node.data != "pow" or next(sized)
        return all(sized)

    def _somewhere(self, value: Array, likely: bool = False) -> Array:
        """A value at one point for each draw. If `likely`, half of the points are chosen by their misfit."""
        points = self.random.integers(value.shape[1], size=self.column)
        if likely and len(self.misfit) == value.shape[1]:
            points = np.where(self._half(), points, self._in_proportion(self.misfit**2))
        return np.take_along_axis(np.broadcast_to(value, (len(self.x), value.shape[1])), points, 1)

    def _half(self) -> Array:
        return self.random.random(self.column) < 0.5

    def _in_proportion(self, odds: Array) -> Indices:
        total = np.cumsum(odds)
        return np.minimum(np.searchsorted(total, total[-1] * self.random.random(self.column)), len(odds) - 1)

    def _magnitude(self, value: Array, size: _Size) -> Array:
        """A typical size of a known factor or term: its value somewhere, or its change between two points."""
        if value.shape[1] == 1:
            return value
        span = np.ptp(value, axis=1, keepdims=True)
        if size.swing:
            return np.where(span > 0, span, value[:, :1])
        here = self._somewhere(value)
        typical = np.abs(np.where(self._half(), here, here - self._somewhere(value)))
        return np.where(typical > 0, typical, np.where(span > 0, span, np.abs(here)))

    def _lin(self, node: Node, size: _Size) -> Array:
        terms = sorted(
            zip(node.data[0], node.args, strict=True), key=lambda t: (not self._has_size(t[1]), not t[1].size)
        )
        total = np.full((1, 1), node.data[1])
        for k, (c, term) in enumerate(terms):
            wanted = size
            if not self._has_size(term) and term.size is None and total.shape[1] > 1:
                wanted = self._position(total)
            elif not self._has_size(term) and (k or node.data[1]) and not size.swing:
                wanted = self.about(self._magnitude(total, size))
            total = total + c * self.give(term, wanted.over(c))
        return total

    def _position(self, known: Array) -> _Size:
        """For a constant term beside one that varies: it cancels that at or near a point, or is merely as large."""
        typical = self._magnitude(known, self.about(1.0))
        kind = self.random.random(self.column)
        near = np.where(kind < 0.5, 0.01, 1.0) * np.ptp(known, axis=1, keepdims=True)
        position = -self._somewhere(known, likely=True) + near * self.random.standard_normal(self.column)
        return _Size(np.where(kind < 0.65, position, typical), kind < 0.65)

    def _mul(self, node: Node, size: _Size) -> Array:
        first, second = sorted(node.args, key=lambda arg: (not self._has_size(arg), not arg.size))
        known = self.give(first, self.about(1.0))
        return known * self.give(second, self._share(size, known))

    def _div(self, node: Node, size: _Size) -> Array:
        above, below = node.args
        if self._has_size(above) and not self._has_size(below):
            known = self.give(above, size)
            share = self._share(size, known)
            return known / self.give(below, share._replace(value=1 / share.value))
        known = 1 / self.give(below, self.about(1.0))
        return known * self.give(above, self._share(size, known))

    def _share(self, size: _Size, known: Array) -> _Size:
        """What is left of a size for the other factor of a product."""
        if size.swing and known.shape[1] > 1:
            size = _Size(size.value * self._turn(known[0]), np.ones(self.column, bool), True)
            return size.over(self._magnitude(known, size))._replace(swing=False)
        return size.over(self._magnitude(known, size))

    def _turn(self, times: Array) -> Array:
        """The angle through which a wave turns over these times: by the misfit's periodogram, or of any magnitude."""
        gaps = np.diff(np.unique(times))
        if not len(gaps) or not np.isfinite(gaps).all():
            return np.ones(self.column)
        close = np.quantile(gaps, min(0.1, _CLOSE_PAIRS / len(gaps)))  # uneven times resolve waves beyond the mean gap
        bins = round(min(gaps.sum() / close, _MOST_BINS))
        angles = (np.pi * bins) ** self.random.random(self.column)
        if len(times) != len(self.misfit):
            return angles
        places = np.rint((times - times.min()) / gaps.sum() * bins).astype(np.intp)
        power = np.abs(np.fft.rfft(np.bincount(places, self.misfit - self.misfit.mean()), _OVERSAMPLING * bins)) ** 2
        peaks = self._in_proportion((power / (power.max() or 1.0)) ** 2) + self.random.random(self.column) - 0.5
        return np.where(self._half(), angles, 2 * np.pi / _OVERSAMPLING * peaks)

    def _powc(self, node: Node, size: _Size) -> Array:
        return self.give(node.args[0], size.root(node.data)) ** node.data

    def _call(self, node: Node, size: _Size) -> Array:
        one = self.about(1.0)
        if node.data == "pow":
            base, exponent = node.args
            power = self.give(exponent, one)
            if power.shape[1] > 1:  # b**t is exp(t*log(b))
                rate = self.random.standard_normal(self.column) / self._magnitude(power, one)
                return self.give(base, _Size(np.exp(rate), ~one.exact)) ** power
            return self.give(base, size.root(power)) ** power
        entry = OPERATORS[node.data]
        wanted = size.root(entry.homogeneity) if entry.homogeneity else one._replace(swing=entry.period < np.inf)
        if node.data == "where":
            return np.where(self.give(node.args[0], one), *(self.give(arg, size) for arg in node.args[1:]))
        for arg in sorted(node.args, key=lambda arg: not self._has_size(arg)):  # operands are compared, as in t < t0
            value = self.give(arg, wanted)
            wanted = self._position(-value) if value.shape[1] > 1 else wanted
        return entry.on_arrays(*(self.values[arg] for arg in node.args))
