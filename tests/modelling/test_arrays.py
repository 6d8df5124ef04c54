"""Whole-array expressions against numpy."""

import numpy as np
import pytest
from helpers import problem_of, refusal, solve, write
from pytest import approx
from scipy.special import lambertw

from nlp_cli.core.matrices.arrays import dense

A = np.array([[1.0, 2, 0], [0, -1, 3]])
C = np.array([0.5, -1.0, 2.0])
MODEL = {
    "parameters": {"A": A, "c": C, "n": 3},
    "variables": ["x[1..3]", "Y[1..2, 1..3]"],
    "define": {"f(v)": "sum(v**2) + v[1]", "g(t)": "sum(c[k]*t**k for k in 1..3)", "h(t)": "t if t > 0.4 else 0"},
}
CASES = {
    "A @ x": lambda x, Y: A @ x,
    "2*A @ x - 1": lambda x, Y: 2 * A @ x - 1,
    "A.T @ (Y @ x)": lambda x, Y: A.T @ (Y @ x),
    "x @ A.T @ A @ x": lambda x, Y: x @ A.T @ A @ x,
    "Y @ A.T": lambda x, Y: Y @ A.T,
    "A @ A.T + x[1]": lambda x, Y: A @ A.T + x[0],
    "dot(c, exp(x))": lambda x, Y: C @ np.exp(x),
    "Y*c - x": lambda x, Y: Y * C - x,
    "x - Y": lambda x, Y: x - Y,
    "x - mean(x)": lambda x, Y: x - x.mean(),
    "(Y - mean(Y))/std(Y)": lambda x, Y: (Y - Y.mean(0)) / Y.std(0, ddof=1),
    "var(x*c) + mean(x[i]**2 for i in 1..n)": lambda x, Y: (x * C).var(ddof=1) + (x**2).mean(),
    "cov(A) @ x": lambda x, Y: np.cov(A.T) @ x,
    "norm(x - c) + norm(Y, 3) + norm([x[1], 2])": lambda x, Y: (
        np.linalg.norm(x - C) + (Y**3).sum() ** (1 / 3) + np.hypot(x[0], 2)
    ),
    "norm(x - c, 1) * norm(x - c, inf)": lambda x, Y: abs(x - C).sum() * abs(x - C).max(),
    "x[2..n] - x[1..n-1]**2": lambda x, Y: x[1:] - x[:-1] ** 2,
    "diff(x**2) + Y[:, 2]": lambda x, Y: np.diff(x**2) + Y[:, 1],
    "cumsum(x*c) + cumsum(c)": lambda x, Y: np.cumsum(x * C + C),
    "diag(x) @ c + diag(A.T @ Y)": lambda x, Y: x * C + np.diag(A.T @ Y),
    "x[[3, 1]]": lambda x, Y: x[[2, 0]],
    "[x[1]*x[2], 3, x[3]]": lambda x, Y: [x[0] * x[1], 3, x[2]],
    "[[1, x[1]], [x[2], 2]] @ Y": lambda x, Y: np.array([[1, x[0]], [x[1], 2]]) @ Y,
    "sum([sum(x[k] for k in 1..3), 2]*i for i in 1..2)": lambda x, Y: [3 * x.sum(), 6],
    "sum(Y[i, :]*i for i in 1..2)": lambda x, Y: Y[0] + 2 * Y[1],
    "prod(Y[i, :] for i in 1..2)": lambda x, Y: Y.prod(0),
    "sum(norm(A @ Y[i, :] - i) for i in 1..2)": lambda x, Y: sum(np.linalg.norm(A @ Y[i] - i - 1) for i in (0, 1)),
    "sum(sum(x[i..i+1])**2 for i in 1..2)": lambda x, Y: ((x[1:] + x[:-1]) ** 2).sum(),
    "sum(f(Y[i, :]) for i in 1..2) + f(x - c)": lambda x, Y: (
        (Y**2).sum() + Y[:, 0].sum() + ((x - C) ** 2).sum() + x[0] - C[0]
    ),
    "g(x) + h(x)": lambda x, Y: np.polyval([*C[::-1], 0], x) + np.where(x > 0.4, x, 0),
    "log(c)*x if c > 0 else x if c == -1 else 7": lambda x, Y: np.where(C > 0, np.log(abs(C)) * x, x),
    "sum(sum(Y[i-1, :] if i > 1 else x) for i in 1..3)": lambda x, Y: Y.sum() + x.sum(),
    "sum(max(x - 0.4, 0)) + sum(max(x, 0.4)**2)": lambda x, Y: (np.maximum(x - 0.4, 0) + np.maximum(x, 0.4) ** 2).sum(),
    "max(x, 0.1) + min(x*c)": lambda x, Y: x.max() + (x * C).min(),
    "minimum(x, c) + where(c > 0, x, 0)": lambda x, Y: np.minimum(x, C) + np.where(C > 0, x, 0),
    "linspace(0, 1, n)*x + round(c*1.26, 1) + eye(3) @ ones(3)": lambda x, Y: x * [0, 0.5, 1] + [1.6, -0.3, 3.5],
    "LambertW(x*3)": lambda x, Y: lambertw(x * 3).real,
}


@pytest.mark.parametrize("text", CASES)
def test_values_and_derivatives_agree_with_numpy(text):
    problem = problem_of(MODEL | {"subject_to": [f"({text}) == 0"]})
    rows, point = problem.constraints, np.array([0.3, 0.8, 0.5, 1.1, 0.2, 0.9, 0.4, 1.3, 0.6])

    def wanted(z):
        return np.ravel(CASES[text](z[:3], z[3:].reshape(2, 3)))

    def slopes(function):
        return np.array([function(point + h) - function(point - h) for h in 1e-6 * np.eye(9)]).T / 2e-6

    weights = np.arange(1.0, rows.size + 1)
    assert rows.values(point) == approx(wanted(point))
    assert dense(rows.jacobian(point)) == approx(slopes(wanted), abs=1e-6)
    assert dense(rows.hessian(point, weights)) == approx(slopes(lambda z: rows.gradient(z, weights)), abs=1e-5)


def test_whole_arrays_give_the_code_of_the_indexed_form():
    write("t,y,sigma\n1,2,0.5\n2,3,1\n3,5,2\n", "d.csv")
    model = {"data": "d.csv", "variables": ["a", "b"], "define": {"model(t)": "a*exp(b*t)"}}
    whole, indexed = (
        problem_of(model | {"minimize": text}).objective.program.steps
        for text in ("sum(((y - model(t))/sigma)**2)", "sum(((y[i] - model(t[i]))/sigma[i])**2 for i in 1..3)")
    )
    assert whole == indexed


def test_rows_and_definitions_take_the_subscripts_of_their_arrays():
    model = MODEL | {"subject_to": {"step[i in 1..2]": "Y[i, 2..3] <= i", "cap": "3 >= x[2..3]"}}
    problem = problem_of(model | {"define": {"r[i in 0..1]": "Y[i+1, :] - x"}})
    assert [problem.constraint_name(k) for k in (0, 3, 4)] == ["step[1,2]", "step[2,3]", "cap[2]"]
    assert problem.statement.defined.families[0].label(3) == "r[1,1]"
    x = np.arange(9.0)
    shown = problem.statement.sides.at(
        x, problem.constraints.values(x), problem.constraint_lower, problem.constraint_upper
    )
    assert (shown[0].tolist(), shown[2].tolist()) == ([4, 5, 7, 8, 1, 2], [1, 1, 2, 2, 3, 3])


def test_fixed_and_cases_in_bounds():
    variables = {"x[k in 0..2]": {"upper": "1 if k < 2 else 0.5", "fixed": {"0": -3}}, "z": {"fixed": 2}}
    result = solve(
        {"variables": variables, "maximize": "sum(x) + z", "subject_to": ["x[k] <= 0.7 if k == 1 else 9 for k in 0..2"]}
    )
    assert result.x["x"] == approx([-3, 0.7, 0.5]) and result.x["z"] == 2


def test_new_names_remain_free_for_a_file_s_own_use():
    model = {
        "parameters": {"mean": 2, "else": 1, "sets": 3},
        "variables": ["fixed"],
        "define": {"norm(a)": "a - 1", "dot": "else"},
    }
    assert solve(model | {"minimize": "(norm(fixed) - mean - dot - sets)**2"}).x["fixed"] == approx(7)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("A @ Y[:, 1] <= 1", "'Y[:, 1]' has 2 entries, but what it goes with has 3"),
        ("x + Y[:, 1] <= 1", "has 2 entries"),
        ("x <= c[i] for i in 1..2", "'x' needs a subscript"),
        ("sum(c*x[i] for i in 1..n) <= 1", "'c' needs a subscript"),
        ("sum(x[i] for i in 1..n if c > 0) <= 1", "'c' needs a subscript"),
        ("x[1:] <= 1", "2..n"),
        ("x[0..2] <= 1", "x[0] is out of range"),
        ("log(c)*x <= 1", "log(c) is undefined for entry 2"),
        ("dott(c, x) <= 1", "Did you mean 'dot'?"),
        ("norm(x[1], x[2]) <= 1", "the order of a norm"),
        ("x[i] <= 1 if i > 1 for i in 1..n", "A filter comes after its `for`"),
        ("np.sum(x) <= 1", "not math.exp(x) or np.exp(x)"),
    ],
)
def test_a_fault_is_named(row, said):
    assert said in str(refusal(MODEL | {"subject_to": [row]}))


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        ({"parameters": {f"p{k}[i in 1..29000000]": f"i + {k}" for k in range(14)}}, "400,000,000 stored"),
        (
            {"parameters": {"p": "linspace(0, 1, 29000000)", **{f"q{k}": f"p + {k}" for k in range(14)}}},
            "400,000,000 stored",
        ),
        ({"minimize": f"sum(x*({'+'.join(['sin(i + 1)'] * 70)}) for i in 1..29000000)"}, "4,000,000,000 operations"),
    ],
)
def test_limits_are_refused_before_anything_is_expanded(model, limit, monkeypatch):
    monkeypatch.setattr(np, "arange", None)
    monkeypatch.setattr(np, "linspace", None)
    assert limit in str(refusal({"variables": ["x"]} | model))


def test_definitions_may_nest_up_to_the_stated_limit():
    functions = {f"f{k}(u)": f"f{k + 1}(u)" for k in range(190)} | {"f190(u)": "u**2"}
    problem = problem_of({"variables": ["x"], "define": functions, "minimize": "f0(x)"})
    assert problem.value(np.array([3.0])) == 9
