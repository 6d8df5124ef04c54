"""Convexity by the rules of composition (Boyd and Vandenberghe, Convex Optimization, sections 3.1.5, 3.2 and 3.5).

A claim about a node is reduced to claims about its operands, until all are affine or one has no rule. Claims are
made entry by entry, so the members of a family may differ in sign. A function counts as convex if it is so where
it is defined within the box, and that set is convex.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.convexity.monomials import factors, is_monomial
from nlp_cli.algebra.convexity.quadratics import are_squares, is_product, semidefinite
from nlp_cli.algebra.graph import Node, TooLarge
from nlp_cli.algebra.operators import ALL, NONE, OPERATORS, Operator, Span
from nlp_cli.algebra.ranges import Ranges
from nlp_cli.algebra.terms import Parts, Terms, all_terms, nonlinear_terms, operation, reduced
from nlp_cli.core.matrices.arrays import EPSILON

_MOST_CLAIMS = 200_000  # a few seconds' work; shared subexpressions could otherwise be met exponentially often
_MANY = 10_000  # terms
_SLACK = 1 + 8 * EPSILON  # exponents such as 1/3 + 1/3 + 1/3 add up to 1 only to within rounding

Rule: TypeAlias = Callable[[Node, Terms], None]


class _Unproved(Exception):
    pass


def _require(holds: Any) -> None:
    if not np.all(holds):
        raise _Unproved


@np.errstate(all="ignore")
def is_convex(claims: Parts, ranges: Ranges) -> bool:
    """Whether each of these entries, times its weight, is proved convex."""
    proof = _Proof(ranges)
    try:
        for node, terms in claims:
            proof.convex(node, terms)
        proof.finish()
    except (_Unproved, TooLarge):
        return False
    return True


class _Proof:
    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self._claims: list[tuple[Rule, Node, Terms]] = []
        self._claimed: dict[Node, Any] = {}  # by entry: whether it was claimed concave, and whether convex
        self._forms: list[Any] = []  # quadratic forms, left till last because they need a factorization

    def finish(self) -> None:
        for _ in range(_MOST_CLAIMS):
            if not self._claims:
                return _require(all(semidefinite(*form) for form in self._forms))
            rule, node, terms = self._claims.pop()
            rule(node, terms)
        raise _Unproved

    def _claim(self, rule: Rule, node: Node, terms: Terms) -> None:
        if node.degree and len(terms.entries):
            self._claims.append((rule, node, terms.of(node).apart()))

    def convex(self, node: Node, terms: Terms) -> None:
        """Claim that weight * node is convex."""
        if node.degree > 1:
            _require(np.isfinite(terms.weights))
            terms = terms.of(node)
            before = self._claimed.get(node, False)
            wanted = np.zeros((2, node.size or 1), bool)
            wanted[(terms.weights > 0) * 1, terms.entries] = True
            self._claimed[node] = wanted | before
            side, entries = np.nonzero(wanted > before)
            self._claim(self._sum, node, Terms(entries, entries, 2.0 * side - 1))

    def _through(self, operand: Node, terms: Terms, trend: Any) -> None:
        """The operand of a convex function that rises with it (trend 1), falls with it (-1) or may do either (0)."""
        _require(trend)
        self.convex(operand, terms._replace(weights=trend))

    def _sum(self, root: Node, claimed: Terms) -> None:
        products = []
        for node, terms in nonlinear_terms([(root, claimed)]):
            if is_product(node):
                products.append((node, terms))
            elif len(terms.entries) > _MANY:  # one member goes first, since it usually fails if any does
                self._claims += [(self._operation, node, terms), (self._operation, node, terms.where(slice(1)))]
            else:
                self._operation(node, terms)
        if not are_squares(products):
            _require(not are_squares([(node, terms.times(-1.0)) for node, terms in products]))  # plainly concave
            self._forms.append((products,))

    def _operation(self, node: Node, terms: Terms) -> None:
        name, terms = operation(node), terms.apart()
        if name in ("peak", "maximum"):
            _require(terms.weights > 0)
            for operand in node.args:
                self.convex(operand, reduced(node, terms) if name == "peak" else terms)
        elif name == "log":
            self._log(node.args[0], terms)
        elif name == "matrix":
            _require(node.data.name == "log_definite" and node.args[0].degree < 2 and terms.weights < 0)
        elif name == "log1p":
            self.convex(node.args[0], terms.where(terms.weights < 0))
            self._log(node.args[0], terms.where(terms.weights > 0))
        elif name == "xlogy":
            self._xlogy(node.args[0], node.args[1], terms)
        elif name == "pow" and not node.args[0].degree:  # exp(operand * log(base))
            rate = np.log(terms.pick(node.args[0].constant))
            _require((terms.weights > 0) & np.isfinite(rate))
            self.convex(node.args[1], terms.times(rate).where(rate != 0))
        elif node.op == "call" and not is_monomial(node):
            self._function(node.args[0], terms, OPERATORS[name])
        else:
            # -abs(x) is linear for x >= 0, but the derivative of 0 that it is given at 0 would be no subgradient.
            _require(is_monomial(node) and (name != "abs" or terms.weights > 0))
            signs = self.ranges.signs(node, terms)
            _require(signs)
            ones, convex = terms._replace(weights=np.ones(len(signs))), terms.weights * signs > 0
            self._claim(self._convex_monomial, node, ones.where(convex))
            self._claim(self._concave_monomial, node, ones.where(~convex))

    def _function(self, operand: Node, terms: Terms, entry: Operator) -> None:
        def within(ends: Span) -> Any:
            if ends in (ALL, NONE):
                return ends == ALL
            found = self.ranges[operand]
            return terms.pick((found.low >= ends[0]) & (found.high <= ends[1]))

        _require(np.where(terms.weights > 0, within(entry.convex), within(entry.concave)))
        if operand.degree > 1:
            trend = np.where(within(entry.increasing), 1, -1 * within(entry.decreasing))
            self._through(operand, terms, np.sign(terms.weights) * trend)

    def _concave_size(self, base: Node, terms: Terms, radicand: Any, kept: Any) -> None:
        if kept.any():
            signs = np.where(radicand, 1.0, self.ranges.signs(base, terms))
            self._through(base, terms.where(kept), -signs[kept])

    def _concave_monomial(self, node: Node, powers: Terms) -> None:
        """A geometric mean of concave factors, or a lower power of one."""
        degrees = np.zeros(len(powers.entries))
        for base, terms, radicand in factors(node, powers, self.ranges):
            _require(terms.weights >= 0)
            np.add.at(degrees, terms.owner, terms.weights)
            self._concave_size(base, terms, radicand, terms.weights > 0)
        _require(degrees <= _SLACK)

    def _convex_monomial(self, node: Node, powers: Terms) -> None:
        """u**a / (v**b w**c ...) is convex if u**(a/(1 + b + c ...)) is, and v, w ... are concave."""
        found = factors(node, powers, self.ranges)
        above, below = np.zeros(len(powers.entries)), np.ones(len(powers.entries))
        for _, terms, _ in found:
            np.add.at(above, terms.owner, terms.weights > 0)
            np.add.at(below, terms.owner, np.maximum(-terms.weights, 0.0))
        if above.max() > 1:
            self._log_product(node, powers)  # what is log-convex is convex
            return
        for base, terms, radicand in found:
            self._concave_size(base, terms, radicand, terms.weights < 0)
            terms = terms.times(1 / below[terms.owner])
            root = (terms.weights > 0) & (terms.weights * _SLACK < 1)
            self._claim(self._norm, base, terms.where(root))
            if (kept := (terms.weights > 0) & ~root).any() and base.degree > 1:
                self._through(base, terms.where(kept), np.where(radicand, 1.0, self.ranges.signs(base, terms))[kept])

    def _norm(self, root: Node, powers: Terms) -> None:
        """root**weight, for a weight 1/p below 1: the p-norm of the p-th roots of its terms, if those are convex."""
        parts, constants = all_terms([(root, powers._replace(weights=np.ones(len(powers.entries))))], len(powers.owner))
        quadratic = []
        for node, terms in parts:
            if node.op == "var" or is_product(node):
                _require(powers.weights[terms.owner] * _SLACK >= 0.5)
                quadratic.append((node, terms))
                continue
            _require(terms.weights > 0)
            if operation(node) == "exp":
                self.convex(node, terms)
            else:
                _require(is_monomial(node) and self.ranges.signs(node, terms) > 0)
                self._claim(self._convex_monomial, node, terms._replace(weights=powers.weights[terms.owner]))
        if not (are_squares(quadratic) and constants.min() >= 0):
            _require(bool(quadratic))
            self._forms.append((quadratic, constants))

    def _log(self, node: Node, terms: Terms) -> None:
        """Claim that weight * log(node) is convex."""
        self._claim(self._log_sum, node, terms.where(terms.weights > 0))
        self._claim(self._log_concave, node, terms.where(terms.weights < 0))

    def _log_sum(self, root: Node, claimed: Terms) -> None:
        """A sum of log-convex terms is log-convex: log-sum-exp, and log(1 + exp(u))."""
        parts, constants = all_terms([(root, claimed)], len(claimed.owner))
        _require(constants >= 0)
        for node, terms in parts:
            _require(terms.weights > 0)
            _require(self.ranges.signs(node, terms) > 0)
            self._log_term(node, terms.apart())

    def _log_concave(self, node: Node, terms: Terms) -> None:
        if _is_logistic_complement(node):
            self._log(node.args[0].args[1], terms.times(-1.0))
        elif node.degree > 1 and _has_log_rule(node) and (self.ranges.signs(node, terms) > 0).all():
            self._log_term(node, terms)
        else:
            self.convex(node, terms)

    def _log_term(self, node: Node, terms: Terms) -> None:
        _require(_has_log_rule(node))
        if operation(node) == "exp":
            self.convex(node.args[0], terms)
        elif _log_curvature(node):
            _require(node.args[0].degree < 2 and terms.weights * _log_curvature(node) > 0)
        else:
            self._log_product(node, terms)

    def _log_product(self, node: Node, powers: Terms) -> None:
        for base, terms, radicand in factors(node, powers, self.ranges):
            _require(radicand | (self.ranges.signs(base, terms) > 0))
            self._log(base, terms)

    def _xlogy(self, a: Node, b: Node, terms: Terms) -> None:
        """A count times a logarithm; or an entropy, a*log(k*a + c) or a*log(a/v), with a affine."""
        if not a.degree:
            self._log(b, terms.times(terms.pick(a.constant)))
            return
        _require(a.degree == 1)
        other = b.args[b.args[0] is a] if len(b.args) == 2 and a in b.args else None
        if b.op == "div" and other:
            _require(terms.weights * (1 if b.args[0] is a else -1) > 0)
            _require(self.ranges.signs(other, terms) > 0)
            self.convex(other, terms._replace(weights=-np.abs(terms.weights)))
            return
        _require(terms.weights > 0)
        shifted = b.op == "lin" and b.args == (a,) and b.data[0][0] > 0 and b.data[1] >= 0
        scaled = b.op == "mul" and other and not other.degree and terms.pick(other.constant) > 0
        _require(b is a or shifted or scaled)


def _log_curvature(node: Node) -> int:
    return OPERATORS[node.data].log_curvature if node.op == "call" else 0


def _has_log_rule(node: Node) -> bool:
    return operation(node) == "exp" or bool(_log_curvature(node)) or is_monomial(node)


def _is_logistic_complement(node: Node) -> bool:
    """Whether it is 1 - p, for p = 1/(1 + exp(u)) or exp(u)/(1 + exp(u)) with u affine."""
    if node.op != "lin" or node.data != ((-1.0,), 1.0) or node.args[0].op != "div":
        return False
    above, below = node.args[0].args
    if below.op != "lin" or below.data != ((1.0,), 1.0) or operation(below.args[0]) != "exp":
        return False
    return below.args[0].args[0].degree < 2 and (
        above is below.args[0] or (not above.degree and bool(np.all(above.constant == 1)))
    )
