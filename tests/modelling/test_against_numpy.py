"""Random nested expressions of whole arrays, generators and kinks, against numpy.

A form is a pair of texts, ours and numpy's. In both, S stands for a scalar, V for 3 entries, W for 2, M for a 2 x 3
matrix, K for a constant, J for a subscript from 1 to 3, and T and U for a scalar and a vector under a new index I.
"""

import random
import re

import numpy as np
import pytest
from helpers import EFFORT, problem_of
from pytest import approx

from nlp_cli.core.matrices.arrays import dense

A, C = np.array([[1.0, -0.5, 0], [0, -1, 0.75]]), np.array([0.5, -1.0, 1.25])
MODEL = {
    "parameters": {"A": A, "c": C},
    "variables": ["x[1..3]", "Y[1..2, 1..3]", "z"],
    "define": {"f(v)": "sum(v**2)/3 - v[2]", "d[k in 1..3]": "2*x[k]*z - k"},
}
N = 10


def forms(text):
    """One a line, or several between semicolons. Where numpy's text differs from ours, it follows a bar."""
    return [(form.split("|") * 2)[:2] for form in re.split(r"[;\n]", text) if form.strip()]


LEAVES = {
    "S": forms("z; K; x[J] | x[J - 1]; x[J] | x[J - 1]; Y[2, J] | Y[1, J - 1]; c[J] | c[J - 1]; d[J] | d[J - 1]; J"),
    "V": forms("x[:]; c[:]; d[:]; Y[1, :] | Y[0]; A[2, :] | A[1]; linspace(K, 2, 3)"),
    "W": forms("Y[:, J] | Y[:, J - 1]; x[2..3] | x[1:]; A[:, J] | A[:, J - 1]"),
    "M": forms("Y[:, :]; A[:, :]"),
}
ELEMENTWISE = """K*?; ?*K; ?/K; -?; K - ?; ? + ?; ? - S; ?*?; S*?; K*(K*?*?)*?; ?**2; ?/(2 + cos(?)); sin(?); tanh(?)**3
    exp(sin(?)); log(1 + ?**2); (2 + sin(?))**cos(?); abs(?); maximum(?, ?); minimum(?, K)
    where(? > 0.123, ?, ?); (? if S < 0.123 else ?)"""
GENERAL = {
    "S": """sum(V); sum(M); prod(V); max(V); min(M); mean(W); var(V); std(V + [e1, e2, 0]); V @ V; dot(W, W); f(V)
        norm(V + e1); norm(M + e1, 3); norm(W, 1); norm(V, inf); max(S, S, K) | max([S, S, K])
        sum(T for I in 1..3) | sum([T for I in span(1, 3)])
        sum(T for I in J..3 if I != J) | sum([T for I in span(J, 3) if I != J])
        sum(T for I in 1..J - 1) | sum([T for I in span(1, J - 1)])
        sum(T for I in 1..3 if I == J) | sum([T for I in span(1, 3) if I == J])
        sum(T*n for I in 1..3, n in 1..I if c[n] > 0) | sum([T*n for I in span(1, 3) for n in span(1, I) if c[n-1] > 0])
        sum((T if I > J else T) for I in [3, 1]) | sum([(T if I > J else T) for I in [3, 1]])
        prod(T for I in 2..J) | prod([T for I in span(2, J)])
        max(T for I in J..3) | max([T for I in span(J, 3)])
        min(T for I in 1..J) | min([T for I in span(1, J)])
        mean(T for I in 1..J) | mean([T for I in span(1, J)])
        sum(Y[1 + J % 2, 2..3]) | sum(Y[J % 2, 1:])""",
    "V": """W @ M; transpose(M) @ W; cumsum(V); mean(M); var(M); [S, K, S] | array([S, K, S]); diag(V) @ V
        diag(transpose(M) @ M)
        sum(U for I in 1..J) | array([U for I in span(1, J)]).sum(0)
        prod(U for I in 1..2) | array([U for I in span(1, 2)]).prod(0)
        max(U for I in J..3) | array([U for I in span(J, 3)]).max(0)""",
    "W": "M @ V; diff(V); [S, S] | array([S, S]); diag(M @ transpose(M))",
    "M": "M*V; V - M; diag(W) @ M; M @ diag(V); [[S, K], [0, S]] @ M | array([[S, K], [0, S]]) @ M",
}
# Mostly what keeps a kink in a convex position, but also what does not, and must then be left as it is.
KINKED = "K*?; 1.5*?; ?/2; ? + ?; ? + ?; ? - ?; ? + K; -?; abs(?); abs(? - K); maximum(?, ?); -minimum(?, K); ?**2"
KINKS = {
    "S": """sum(V); sum(c[:]*V); max(V); -min(V); norm(V, 1); norm(V, inf); max(S, S, K) | max([S, S, K]); c[:] @ V
        exp(S/9); (abs(S) + abs(S))**2; (abs(S) + K)**2; max(S, 0)**2 | maximum(S, 0)**2; z*S; mean(V)
        sum(T for I in J..3) | sum([T for I in span(J, 3)])
        sum(c[I]*T for I in 1..3) | sum([c[I - 1]*T for I in span(1, 3)])
        max(T for I in 1..J) | max([T for I in span(1, J)])
        sum(max(n*z/99, K*x[1]) for n in 1..201)/99 | sum(maximum(arange(1, 202)*z/99, K*x[0]))/99""",
    "V": "V + S; V*c[:]; V*[0, 1, 2]; cumsum(V); [S, K, S] | array([S, K, S])",
}


def grammar(elementwise, others):
    return {kind: (forms(elementwise.replace("?", kind)), forms(text)) for kind, text in others.items()}


def expression(chance, rules, kind, depth, indices=()):
    """The k-th of each letter is filled with the same thing in both texts."""
    pair = chance.choice(chance.choice(rules[kind]) if depth and chance.random() < 0.9 else LEAVES[kind])
    index = f"i{len(indices)}"

    def filling(letter):
        if letter == "K":
            return [f"({chance.choice([1, -1, 2, round(chance.uniform(0.3, 2), 3) * chance.choice([1, -1])])})"] * 2
        if letter in "IJ":
            subscripts = [chance.choice("123"), *indices, *indices, *(f"(1 + {i} % 3)" for i in indices)]
            return [index if letter == "I" else chance.choice(subscripts)] * 2
        inner = (*indices, index) if letter in "TU" else indices
        return expression(chance, rules, {"T": "S", "U": "V"}.get(letter, letter), depth - 1, inner)

    fillings = {letter: [filling(letter) for _ in range(pair[0].count(letter))] for letter in "SVWMKJITU"}

    def filled(side):
        left = {letter: iter(found) for letter, found in fillings.items()}
        text = re.sub("[SVWMKJITU]", lambda letter: next(left[letter[0]])[side], pair[side].strip())
        return f"({text})".replace("e1", "0.7071").replace("e2", "0.3183")

    return filled(0), filled(1)


def magnitude(u):
    return np.where(np.real(u) < 0, -u, u)


def variance(u):
    return ((u - u.mean(0)) ** 2).sum(0) / (len(u) - 1)


NUMPY = vars(np) | {  # numpy's abs, var and norm would spoil a complex step
    "abs": magnitude,
    "var": variance,
    "std": lambda u: np.sqrt(variance(u)),
    "mean": lambda u: np.mean(u, 0),
    "norm": lambda u, p=2: magnitude(u).max() if p == np.inf else (magnitude(u) ** p).sum() ** (1 / p),
    "span": lambda first, last: range(first, last + 1),
    "f": lambda v: (v**2).sum() / 3 - v[1],
    "A": A,
    "c": C,
}


def reference(code, point):
    x, z = point[:3], point[9]
    return np.ravel(eval(code, NUMPY | {"x": x, "Y": point[3:9].reshape(2, 3), "z": z, "d": 2 * x * z - [1, 2, 3]}))


def constraint(chance, rules, depth):
    """Its expression, its `for` if it has one, and numpy's code for all of its members."""
    if chance.random() < 0.3:
        ours, theirs = expression(chance, rules, "S", depth, ("i0",))
        return ours, " for i0 in 1..3", compile(f"[{theirs} for i0 in span(1, 3)]", ours, "eval")
    ours, theirs = expression(chance, rules, chance.choice(list(rules)), depth)
    return ours, "", compile(theirs, ours, "eval")


@pytest.mark.parametrize("seed", range(60 * EFFORT))
def test_values_and_gradients(seed):
    """Equalities are never rewritten. Gradients are taken by complex steps."""
    chance, point = random.Random(seed), np.random.default_rng(seed).uniform(-1.2, 1.2, N)
    text, clause, code = constraint(chance, grammar(ELEMENTWISE, GENERAL), chance.choice([2, 3, 4]))
    problem = problem_of(MODEL | {"subject_to": [f"{text} + z == 0{clause}"]})
    gradients = np.transpose([reference(code, point + 1e-30j * axis).imag * 1e30 for axis in np.eye(N)])
    assert problem.constraints.values(point) - problem.constraint_upper == approx(
        reference(code, point) + point[9], 1e-9, 1e-9
    )
    assert dense(problem.constraints.jacobian(point)) == approx(gradients + np.eye(N)[9], 1e-7, 1e-7)


@pytest.mark.parametrize("seed", range(60 * EFFORT))
def test_a_smooth_reformulation_is_exact(seed):
    """With the epigraph variables at their least, the objective and each violation are those of the problem as written.
    No other feasible values of those variables give less."""
    chance, x = random.Random(seed), np.random.default_rng(seed).uniform(-1.2, 1.2, N)
    rules, sign = grammar(KINKED, KINKS), chance.choice([1, -1])
    objective, objective_code = expression(chance, rules, "S", chance.choice([2, 3, 4]))
    text, clause, code = constraint(chance, rules, chance.choice([2, 3]))
    relation, low, high = chance.choice([("{} <= -1", -np.inf, -1), ("-{} >= 1", -np.inf, -1), ("1 <= {} <= 2", 1, 2)])
    model = {"minimize": f"{objective} + z"} if sign > 0 else {"maximize": f"-{objective} - z"}
    problem = problem_of(MODEL | model | {"subject_to": [relation.format(f"({text} + z)") + clause]})
    values = reference(code, x) + x[9]
    wanted = np.append(reference(objective_code, x) + x[9], np.maximum(0, np.maximum(low - values, values - high)))
    owner = problem.rewriting.owner if problem.rewriting else np.arange(len(values))
    rounding = 1e-9 * (1 + np.abs(wanted))

    def measured(point):
        """The objective and the violations; and last, the largest violation of the epigraph constraints."""
        violations = np.zeros(len(values) + 1)
        np.maximum.at(violations, owner, problem.violations(problem.constraints.values(point)))
        return np.append(problem.value(point), violations)

    least = problem.starting_at(x).start
    assert measured(least) == approx([*wanted, 0], 1e-9, 1e-9)
    for _ in range(min(5 * (problem.n - N), 50)):
        point = least.copy()
        point[chance.randrange(N, problem.n)] += chance.choice([0, 1])
        point[chance.randrange(N, problem.n)] -= chance.choice([0, 0.01])
        *found, epigraph = measured(point)
        assert epigraph > 1e-9 or (found >= wanted - rounding).all()
