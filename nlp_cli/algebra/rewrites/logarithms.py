"""Logarithms of products, powers, gamma functions and tails, taken apart so that nothing overflows or underflows.

An expression is written as rest*exp(exponent), where `rest` is of ordinary size and has the expression's sign. Its
logarithm is then exponent + log(rest), which is undefined exactly where the original is.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.algebra.functions.special import DEFERRED
from nlp_cli.algebra.graph import Graph, Node, Value, ordered, size_of, unscaled
from nlp_cli.algebra.rewrites.matrices import EXPANDED, by_cofactors
from nlp_cli.algebra.terms import operation

_GAMMAS = ("gamma", DEFERRED)
_WILD = (*_GAMMAS, "exp", "normcdf", "erf", "erfc", "sigmoid", "gammainc", "betainc", "besseli")
_PRODUCTS = ("mul", "div", "powc", "pow")
_LOW_POWER = 8  # up to it, a power of an ordinary number is ordinary
_ABSENT = 1e100  # below any exponent
_ORDINARY = 30.0  # the logarithm of a constant of which several can be multiplied and squared
_MOST_TERMS = 32  # of a sum that is opened to look for tails


class Scaled(NamedTuple):
    """rest*exp(exponent)."""

    rest: Value
    exponent: Value = 0.0

    @property
    def is_plain(self) -> bool:
        return isinstance(self.exponent, float) and not self.exponent

    def is_just(self, value: Value) -> bool:
        return self.is_plain and self.rest is value


Tails = tuple[Scaled, Scaled]  # a probability p, and 1 - p


@np.errstate(all="ignore")
def stable(graph: Graph, roots: list[Value]) -> list[Value]:
    """The same values. Logarithms, and products that hold a gamma function, are evaluated by way of exponents."""
    rewriter = _Rewriter(graph)
    for node in ordered(roots):
        rewriter.visit(node)
    return [rewriter.copy(root) for root in roots]


def overflows(value: Value) -> bool:
    """Whether a constant in what `stable` gave is still too large."""
    if not isinstance(value, Node):
        return not np.isfinite(value).all()
    nodes = ordered([value])
    constants = [
        np.hstack(node.data) if node.op == "lin" else node.data for node in nodes if node.op in ("const", "lin")
    ]
    return any(operation(node) == DEFERRED for node in nodes) or not all(np.isfinite(c).all() for c in constants)


class _Rewriter:
    def __init__(self, graph: Graph) -> None:
        self.graph, self.call = graph, graph.call
        self.copies: dict[Node, Value] = {}
        self.wild: set[Node] = set()  # the sums and products that hold an exponential, a tail or a gamma function
        self.gammas: set[Node] = set()  # the products that hold a gamma function
        self._splits: dict[tuple[Node, bool], Scaled] = {}

    def copy(self, value: Value) -> Value:
        return (
            self.copies.get(value, value.data if value.op == "const" else value) if isinstance(value, Node) else value
        )

    def visit(self, node: Node) -> None:
        name, graph, args = operation(node), self.graph, node.args
        factors = args[:1] if name == "pow" else args
        if node in graph.products:
            name, factors = "mul", graph.products[node][:1]
        if name in _GAMMAS or ((name in _PRODUCTS or name == "take") and self.gammas.intersection(factors)):
            self.gammas.add(node)
        passes_on = name in (*_PRODUCTS, "lin", "take", "total", "sqrt", "where") and self.wild.intersection(factors)
        if passes_on or name in _WILD:
            self.wild.add(node)
        if name in ("log", "xlogy") and not self.split(args[-1], True).is_just(self.copy(args[-1])):
            found = self.split(args[-1], True)
            count = self.copy(args[0]) if name == "xlogy" else 1.0
            logarithm = self.call("xlogy", count, found.rest) if name == "xlogy" else self.call("log", found.rest)
            self.copies[node] = graph.multiply(count, found.exponent) + logarithm
        elif name in _PRODUCTS and node in self.gammas:
            found = self.split(node, True)
            self.copies[node] = graph.multiply(found.rest, self.call("exp", found.exponent))
        elif name == "pow" and args[0].degree and args[1].degree and np.any(zero := vanishing(args[0]) * 1.0):
            base, power = map(self.copy, args)  # (t/b)**a has derivatives at t = 0, but the chain rule gives 0*inf
            self.copies[node] = graph.power(base + zero, power) * graph.power(1.0 - zero, power)
        elif name == "matrix" and node.data.name == "det" and node.data.order <= EXPANDED:
            self.copies[node] = by_cofactors(graph, node.data, self.copy(args[0]))
        elif any(arg in self.copies for arg in args):
            self.copies[node] = graph.rebuilt(node, list(map(self.copy, args)))

    def split(self, node: Node, powers: bool) -> Scaled:
        """Without `powers`, as in a term of a sum, a power is left as it is: it has a derivative where it is 0."""
        if (node, powers) not in self._splits:
            try:
                found = self._split(node, powers) if powers or node in self.wild else None
            except RecursionError:  # a chain of hundreds of products is evaluated as it was written
                found = None
            is_new = found is not None and (node in self.wild or not found.is_plain)
            self._splits[node, powers] = found if found and is_new else Scaled(self.copy(node))
        return self._splits[node, powers]

    def _split(self, node: Node, powers: bool) -> Scaled | None:
        graph, call, args, name = self.graph, self.call, node.args, operation(node)
        u = [self.copy(arg) for arg in args]
        if node in graph.products:
            return self._product(*graph.products[node])
        if name != "exp" and node in self.wild and (tails := self._tails(node)):
            return tails[0]
        match name:
            case "const":
                return _constant(node.data)
            case "exp":
                return Scaled(1.0, u[0])
            case _ if name in _GAMMAS:
                return Scaled(call("gammasign", u[0]), call("loggamma", u[0]))
            case "matrix" if node.data.name == "det":
                return Scaled(
                    *(graph.matrix(node.data._replace(name=part), *u) for part in ("det_sign", "log_abs_det"))
                )
            case "mul" | "div":
                a, b = (self.split(arg, True) for arg in args)
                if name == "div":
                    return Scaled(graph.divide(a.rest, b.rest), a.exponent - b.exponent)
                return self._times(a, b)
            case "powc" | "sqrt":
                base, power = self.split(args[0], True), 0.5 if name == "sqrt" else node.data
                own = (
                    self._power(base.rest, power) if abs(power) > _LOW_POWER else Scaled(graph.power(base.rest, power))
                )
                return self._times(own, Scaled(1.0, power * base.exponent))
            case "pow":
                base = self.split(args[0], True)
                return self._times(self._power(base.rest, u[1]), Scaled(1.0, graph.multiply(base.exponent, u[1])))
            case "take":
                return Scaled(*(graph.take(part, node.data) for part in self.split(args[0], powers)))
            case "where" if node in self.wild:
                one, other = (
                    Scaled(0.0, -_ABSENT) if np.all(vanishing(arg)) else self.split(arg, powers) for arg in args[1:]
                )
                cases = zip(one, other, strict=True)
                return Scaled(*(a if a is b else call("where", u[0], a, b) for a, b in cases))
            case "besseli" if not args[0].degree:  # over cosh(x), which is exp(softplus(2*x) - x)/2
                return Scaled(0.5 * call("besselicosh", *u), call("softplus", 2.0 * u[1]) - u[1])
            case "total" if not (terms := self.split(args[0], False)).is_plain:
                shift, size = terms.exponent, args[0].size or 0
                shift = shift if size_of(shift) is None else graph.reduce("summit", shift, node.data)
                own = graph.take(shift, node.data.index) if node.data else shift
                return Scaled(graph.total(self._shifted(terms, own), size, node.data), shift)
            case "lin" if len(args) == 1 and not node.data[1]:
                return self._times(_constant(node.data[0][0]), self.split(args[0], powers))
            case "lin" | "erfc" if node in self.wild:
                return self._of_tails(node) or (self._of_terms(node) if name == "lin" else None)
        return None

    def _times(self, a: Scaled, b: Scaled) -> Scaled:
        return Scaled(self.graph.multiply(a.rest, b.rest), a.exponent + b.exponent)

    def _shifted(self, term: Scaled, shift: Value) -> Value:
        return self.graph.multiply(term.rest, self.call("exp", term.exponent - shift))

    def _power(self, base: Value, power: Value) -> Scaled:
        """A negative base may have whole powers, so those keep their last factor, and with it their sign."""
        if not isinstance(base, Node) and np.all(base > 0):
            return Scaled(1.0, self.graph.multiply(power, np.log(base)))
        if (
            not isinstance(base, Node)
            or np.any(vanishing(base))
            or (not isinstance(power, Node) and np.max(np.abs(power)) < 2)
        ):
            return Scaled(self.graph.power(base, power))
        if isinstance(power, Node) or np.any(power % 1):
            return Scaled(1.0, self.graph.multiply(power, self.call("log", base)))
        return Scaled(self.graph.power(base, power % 2), self.call("xlogy", power // 2, base**2))

    def _product(self, terms: Node, size: int, groups: Any) -> Scaled:
        """Its sign is cos(pi*k), if k of its factors are negative."""
        graph, (rest, exponent) = self.graph, self.split(terms, True)
        negative = graph.total(0.5 - 0.5 * self.call("polarity", rest), size, groups)
        magnitudes = exponent + self.call("log", graph.multiply(rest, self.call("polarity", rest)))
        return Scaled(self.call("cos", math.pi * negative), graph.total(magnitudes, size, groups))

    def _of_terms(self, node: Node) -> Scaled:
        terms = [
            self._times(_constant(c), self.split(arg, False)) for c, arg in zip(node.data[0], node.args, strict=True)
        ]
        return self._sum(terms + [Scaled(node.data[1])] * bool(node.data[1]))

    def _sum(self, terms: list[Scaled]) -> Scaled:
        """Any shift would do, so it needs no derivative."""
        if len(terms) == 2 and terms[1].is_plain and all(isinstance(c, float) and c > 0 for c, _ in terms):
            a, b = (term.exponent + math.log(term.rest) for term in terms)
            return Scaled(1.0, b + self.call("softplus", a - b))
        absent = (vanishing(self.graph.wrap(term.rest)) for term in terms)  # such a term must not set the shift
        terms = [
            Scaled(rest, power - _ABSENT * mask) if np.any(mask) else Scaled(rest, power)
            for (rest, power), mask in zip(terms, absent, strict=True)
        ]
        shift = terms[0].exponent
        for term in terms[1:]:
            shift = self.call("larger", shift, term.exponent)
        return Scaled(self.graph.linear((1.0, self._shifted(term, shift)) for term in terms), shift)

    def _of_tails(self, node: Node) -> Scaled | None:
        """A multiple of p, of 1 - p, or of p - q, which is p*(1 - q) - q*(1 - p) and so cancels in neither tail."""
        terms, constant = self._opened(node)
        found = [(c, tails) for c, term in terms if (tails := self._tails(term))]
        if len(found) != len(terms) or not found:
            return None
        (c, (p, not_p)), (d, (q, not_q)) = found[0], found[-1]
        if len(found) == 1 and constant in (0, -c):
            return self._times(Scaled(constant or c), not_p if constant else p)
        if len(found) == 2 and not constant and c == -d and operation(terms[0][1]) != "exp":
            parts = (self._times(Scaled(k), self._times(a, b)) for k, a, b in ((c, p, not_q), (d, q, not_p)))
            return self._sum(list(parts))
        return None

    def _opened(self, node: Node) -> tuple[list[tuple[float, Node]], float]:
        """A sum's terms and its constant, without brackets, and with erf and erfc as normcdf."""
        pending, terms, constant = [(1.0, node)], [], 0.0
        for c, term in pending:
            name = operation(term)
            if name == "lin" and len(pending) < _MOST_TERMS:
                pending += [(c * own, arg) for own, arg in zip(term.data[0], term.args, strict=True)]
                constant += c * term.data[1]
            elif name in ("erf", "erfc"):
                terms.append(
                    (2 * c, self.call("normcdf", self.copy(term.args[0]) * (1 if name == "erf" else -1) * 2**0.5))
                )
                constant -= c * (name == "erf")
            else:
                terms.append((c, term))
        return terms, constant

    def _tails(self, node: Node) -> Tails | None:
        call, graph, name, u = self.call, self.graph, operation(node), [self.copy(arg) for arg in node.args]

        def both(lower: Value, upper: Value) -> Tails:
            return Scaled(1.0, lower), Scaled(1.0, upper)

        if (odds := u[0] if name == "sigmoid" else self._log_odds(node) if name == "div" else None) is not None:
            return both(-call("softplus", -odds), -call("softplus", odds))
        match name:
            case "normcdf":
                return both(call("lognormcdf", u[0]), call("lognormcdf", -u[0]))
            case "gammainc":
                return both(call("loggammainc", *u), call("loggammaincc", *u))
            case "betainc":
                return both(call("logbetainc", *u), call("logbetainc", u[1], u[0], 1.0 - u[2]))
            case "exp":
                return Scaled(1.0, u[0]), Scaled(-call("expm1", u[0]))
            case "take" if tails := self._tails(node.args[0]):
                lower, upper = (Scaled(*(graph.take(part, node.data) for part in tail)) for tail in tails)
                return lower, upper
            case "mul":  # p times a column of 0s and 1s
                mask, other = sorted(node.args, key=lambda arg: arg.degree)
                if mask.op == "const" and np.isin(mask.data, (0, 1)).all() and (tails := self._tails(other)):
                    upper = Scaled(
                        graph.multiply(tails[1].rest, mask.data) + (1 - mask.data), tails[1].exponent * mask.data
                    )
                    return self._times(Scaled(mask.data), tails[0]), upper
        return None

    def _log_odds(self, node: Node) -> Value | None:
        """u, if the node is 1/(1 + exp(-u)) or exp(u)/(1 + exp(u))."""
        above, below = node.args
        if below.op != "lin" or below.data != ((1.0,), 1.0) or operation(below.args[0]) != "exp":
            return None
        u = self.copy(below.args[0].args[0])
        return u if above is below.args[0] else -u if above.op == "const" and np.all(above.data == 1) else None


def _constant(value: Any) -> Scaled:
    """A vast or tiny one, such as a factorial, goes into the exponent."""
    exponent = np.log(np.abs(value) + (value == 0))
    return Scaled(np.sign(value), exponent) if _ORDINARY < np.abs(exponent).max(initial=0.0) < np.inf else Scaled(value)


def vanishing(node: Node, depth: int = 8) -> Any:
    """The entries that a constant factor holds at 0, whatever the variables are."""
    node = unscaled(node)[1]
    if node.op == "const":
        return node.data == 0
    if node.op == "total" and node.data:
        return np.bincount(node.data.index, minlength=node.data.count) == 0
    if depth and node.op == "take":
        return found[node.data] if np.ndim(found := vanishing(node.args[0], depth - 1)) else found
    if depth and node.op in ("mul", "div"):
        return vanishing(node.args[0], depth - 1) | (node.op == "mul" and vanishing(node.args[1], depth - 1))
    return False
