import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, iterates, solve, write
from pytest import approx
from scipy.optimize import linprog

import nlp_cli


def test_the_paper_s_problems_take_no_more_than_its_100_iterations():
    results = [nlp_cli.solve(EXAMPLES[f"bartels-conn-{k}"]) for k in (1, 2, 3, 4)]
    assert [r.objective for r in results] == approx([0.4704242266, 7.8942267343, 0.5598130654, 1], abs=1e-9)
    assert all(r.success and r.algorithm == "l1" for r in results) and sum(r.iterations for r in results) <= 100
    assert results[2].details["l1"]["interpolated"] == [f"f[{k}]" for k in (1, 2, 4, 7, 10, 49)]


def test_the_line_and_its_report():
    result, seen = iterates(EXAMPLES["line"])
    fit = result.details["l1"]
    assert fit["interpolated"] == ["f[3]", "f[7]"] and [e["name"] for e in fit["largest"] if e["suspect"]] == ["f[8]"]
    assert fit["least_squares"]["values"] == approx([1.848214, 0.380952], abs=1e-6)
    assert all(point["step"] for point in seen[1:])


def linear_fit(X, y, w, **more):
    m, n = X.shape
    objective = f"sum(w[i]*abs(sum(X[i,j]*b[j] for j in 1..{n}) - y[i]) for i in 1..{m})"
    return {"parameters": {"X": X, "y": y, "w": w}, "variables": [f"b[1..{n}]"], "minimize": objective} | more


@pytest.mark.parametrize("kind", ["real", "integer", "mostly exact", "dependent", "constrained", "badly scaled"])
def test_random_linear_fits_match_the_dual_lp(kind):
    for seed in range(15 * EFFORT):
        random = np.random.default_rng(seed)
        n, m = random.integers(1, 7), random.integers(3, 60)
        X, y, w = random.normal(size=(m, n)), random.normal(size=m), random.integers(1, 4, m)
        if kind != "real":
            X, y = np.round(2 * X), np.round(2 * y)
        if kind == "mostly exact":
            y = X @ random.integers(-3, 4, n) + y * (random.random(m) < 0.25)
        if kind == "dependent":
            X[:, -1] = 2 * X[:, 0]
        if kind == "constrained":  # b >= 0, and b[1] <= 0.5 as a row
            more = {"variables": {f"b[1..{n}]": {"lower": 0}}, "subject_to": ["b[1] <= 0.5"]}
            dual = linprog(
                np.append(-y, 0.5), np.c_[X.T, -np.eye(n, 1)], np.zeros(n), bounds=[*zip(-w, w, strict=True), (0, None)]
            )
        else:
            more, dual = {}, linprog(-y, A_eq=X.T, b_eq=np.zeros(n), bounds=np.c_[-w, w])
        units = 10.0 ** random.integers(-5, 6, n + 1) if kind == "badly scaled" else np.ones(n + 1)
        result = solve(linear_fit(X * units[1:], y * units[0], w, **more), algorithm="l1")
        assert result.success and result.objective / units[0] == approx(-dual.fun, abs=1e-8), seed


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_nonlinear_fit_with_outliers_in_any_units(unit):
    t = np.linspace(0, 4, 3000)
    y = unit * (3 * np.exp(-0.7 * t) + 1 + 5 * (np.arange(3000) % 9 == 0))
    write("t,y\n" + "".join(f"{a:.17g},{b:.17g}\n" for a, b in zip(t, y, strict=True)), "d.csv")
    text = {
        "data": "d.csv",
        "variables": {"a": unit, "k": 1, "c": 0},
        "minimize": "sum(abs(a*exp(-k*t[i]) + c - y[i]) for i in 1..len(t))",
    }
    result = solve(text)
    assert (result.status, result.algorithm) == ("optimal", "l1") and result.details["l1"]["suspect_count"] == 334
    assert result.variables.values / [unit, 1, unit] == approx([3, 0.7, 1])


@pytest.mark.parametrize("options", [{}, {"gradient": "forward"}, {"algorithm": "fsqp"}], ids=str)
def test_a_constrained_fit(options):
    result = nlp_cli.solve(EXAMPLES["fit-in-a-disc"], **{"algorithm": "l1"} | options)
    assert result.objective == approx(3.8231821) and result.constraints.multipliers == approx([-1.22786], abs=1e-5)


def test_a_degenerate_bound_an_equality_and_a_flat_minimum():
    line = EXAMPLES["line"].read_text().replace("[intercept, slope]", "{intercept: {lower: 0}, slope: 0}")
    assert solve(line).objective == approx(9.5)
    circle = solve(
        {"variables": {"x": 1, "y": 0.5}, "minimize": "abs(x - 2) + abs(y - 2)", "subject_to": ["x**2 + y**2 == 2"]},
        algorithm="l1",
    )
    assert circle.success and circle.x == approx({"x": 1, "y": 1})
    flat = solve("variables: {x: 5}\nminimize: abs(x) + abs(x - 1)")
    assert (flat.objective, flat.second_order) == (approx(1), "weak")


def test_a_quantile_loss_is_an_l1_problem():
    loss = "sum(max(0.9*(i - q), 0.1*(q - i)) for i in 1..5001)"
    result = solve({"variables": ["q"], "minimize": loss})
    assert (result.algorithm, result.status, result.x["q"]) == ("l1", "optimal", approx(4501))


def test_constraints_that_cannot_hold():
    result = solve({"variables": {"x": 1}, "minimize": "abs(x - 2)", "subject_to": ["x**2 <= -1"]}, algorithm="l1")
    assert (result.status, result.conflict) == ("infeasible", ("c1",))
