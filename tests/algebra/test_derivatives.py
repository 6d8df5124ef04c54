"""Our derivatives against sympy's, which shares no code with them."""

import pickle

import numpy as np
import pytest
import sympy as sp
from helpers import problem_of
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from nlp_cli.core.matrices import arrays
from nlp_cli.core.matrices.arrays import dense

X = sp.symbols("x0:4")  # not declared real, or sympy would bring in Abs
POINT = np.array([0.3, 0.7, 1.1, 0.45])
UNARY = "sqrt exp log sin cos tan asin acos atan sinh cosh tanh sech asinh acosh atanh".split()
UNARY += "erf erfc gamma loggamma cbrt erfinv factorial digamma".split()
BINARY = ["({} + {})", "({} - 2*{})", "({}*{})", "({}/{})", "({})**({})", "atan2({}, x2 + 1)*{}"]


def assert_agree(function, formulas, x=POINT):
    weights = np.cos(np.arange(len(formulas)) + 1.0)
    gradients = sp.Matrix(formulas).jacobian(X)
    hessian = (sp.Matrix([weights]) * gradients).jacobian(X)
    wanted = [
        np.array(m, complex) for m in sp.lambdify(X, [formulas, gradients.tolist(), hessian.tolist()], "mpmath")(*x)
    ]
    for ours, theirs in zip(
        (function.values(x), function.jacobian(x), function.hessian(x, weights)), wanted, strict=True
    ):
        assert dense(ours) == approx(theirs.real, rel=1e-7, abs=1e-9 * (1 + np.abs(theirs).max()))


def flat(text):
    return problem_of({"variables": list(map(str, X)), "subject_to": [f"{text} == 0"]}).constraints


@pytest.mark.parametrize("name", UNARY)
def test_each_function(name):
    text = f"{name}(x0*x1 + {1.5 if name == 'acosh' else 0.2})"
    assert_agree(flat(text), [sp.sympify(text, {str(x): x for x in X})])


@given(
    st.recursive(
        st.sampled_from([*map(str, X), "(x1 + 1)", "(3*x2)", "(x0**3)", "(x3**-1.5)"]),
        lambda inner: (
            st.builds("{}({})".format, st.sampled_from(UNARY[:14]), inner)
            | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
        ),
        max_leaves=6,
    )
)
def test_random_expressions(text):
    function = flat(text)
    assume(np.abs(function.hessian(POINT, np.ones(1))).max() < 1e6 and np.abs(function.values(POINT)) < 1e6)
    assert_agree(function, [sp.sympify(text, {str(x): x for x in X})])


R = range(4)
SRC, DST = [0, 1, 3, 3, 2], [1, 1, 0, 2, 1]
S = [sp.sin(X[i]) * X[(i + 1) % 4] for i in R]
TOTAL = sum(x**2 for x in X)
INDEXED = {
    "x[i]*x[(i + 1) % 4]**2*(i + 1) == 0 for i in 0..3": [X[i] * X[(i + 1) % 4] ** 2 * (i + 1) for i in R],
    "x[i]*x[j] == 0 for i in 0..3, j in i..3 if i + j != 3": [
        X[i] * X[j] for i in R for j in range(i, 4) if i + j != 3
    ],
    "log(total)*x[i] + s[3 - i]*s[0] == 0 for i in 0..3": [sp.log(TOTAL) * X[i] + S[3 - i] * S[0] for i in R],
    "exp(sum(s[j]*x[i] for j in 0..i-1)) == 0 for i in 0..3": [sp.exp(sum(S[j] * X[i] for j in range(i))) for i in R],
    "sum(K(sum(s[j]*i for j in 0..i))*total for i in 0..3) == 0": [
        sum(sp.log(1 + sum(S[j] * i for j in range(i + 1)) ** 2) * TOTAL for i in R)
    ],
    "sum(x[src[e]]**e for e in 1..5 if dst[e] == i or src[e] == i) == 0 for i in 0..3": [
        sum(X[a] ** e for e, (a, b) in enumerate(zip(SRC, DST, strict=True), 1) if i in (a, b)) for i in R
    ],
    "prod(x[j] - 0.5 for j in 1..i) + x[0] == 0 for i in 0..3": [
        sp.prod(X[j] - 0.5 for j in range(1, i + 1)) + X[0] for i in R
    ],
    "G(x[i]*x[0]) == 0 for i in 0..3": [sum((X[i] * X[0]) ** k for k in (0, 1, 2)) for i in R],
    "Piecewise((x[i - 1]**2, i > 0), (sqrt(x[i]), x[i] > 0), (sqrt(-x[i]), True)) == 0 for i in 0..3": [
        sp.sqrt(X[0]),
        *(x**2 for x in X[:3]),
    ],
    "max(s[j] for j in 0..i)**2 == 0 for i in 1..3": [S[1] ** 2] * 3,
    "xlogy(x[0], x[1]*x[2]) + x[3]*log(x[3]) + Q(x[0]) == 0": [
        X[0] * sp.log(X[1] * X[2]) + X[3] * sp.log(X[3]) + sp.erfc(X[0] / sp.sqrt(2)) / 2
    ],
}


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("row", INDEXED)
def test_indexed_families(row, sparse, monkeypatch):
    if sparse:
        monkeypatch.setattr(arrays, "_ALWAYS_DENSE", 0)
        monkeypatch.setattr(arrays, "_DENSE_FILL", 0)
    define = {"total": "sum(x[i]**2 for i in 0..3)", "s[i in 0..3]": "sin(x[i])*x[(i + 1) % 4]"}
    define |= {"K(d)": "log(1 + d**2)", "G(d)": "sum(d**k for k in 0..2)"}
    rows = problem_of(
        {"parameters": {"src": SRC, "dst": DST}, "variables": ["x[0..3]"], "define": define, "subject_to": [row]}
    ).constraints
    assert_agree(pickle.loads(pickle.dumps(rows)), INDEXED[row])
    if ranges := rows.jacobian_range(POINT - 0.1, POINT + 0.1):
        for x in POINT + np.random.default_rng(0).uniform(-0.1, 0.1, (20, 4)):
            assert (dense(ranges[0]) - 1e-12 <= dense(rows.jacobian(x))).all()
            assert (dense(rows.jacobian(x)) <= dense(ranges[1]) + 1e-12).all()


def test_a_function_of_a_wide_flat_sum():
    n = 60
    names, c, x = [f"v{k}" for k in range(n)], np.arange(1.0, n + 1), np.linspace(0, 0.01, n)
    inner = " + ".join(f"{k + 1}*{name}" for k, name in enumerate(names))
    objective = problem_of({"variables": names, "minimize": f"exp(sin({inner}) + v0)"}).objective
    value, slope = np.exp(np.sin(c @ x) + x[0]), np.cos(c @ x) * c + np.eye(n)[0]
    assert objective.hessian(x, np.ones(1)) == approx(value * (np.outer(slope, slope) - np.sin(c @ x) * np.outer(c, c)))
