import numpy as np
import pytest
from helpers import problem_of
from pytest import approx

T, Y, W = np.array([1.0, 2, 3, 4, 6]), np.array([2.0, 3, 5, 9, 11]), np.array([1.0, 0, 2, 3, 0.5])


def fit(objective, variables=("a", "b"), **more):
    parameters, define = {"t": T, "y": Y, "w": W}, {"r[i in 1..5]": "a + b*t[i] - y[i]", "q[i in 1..5]": "r[i]**2"}
    kind = "maximize" if objective.startswith("-") else "minimize"
    return problem_of({"parameters": parameters, "variables": variables, "define": define, kind: objective} | more)


@pytest.mark.parametrize(
    ("objective", "points", "factor", "power"),
    [
        ("sum((a + b*t - y)**2)", 5, 1, 1),
        ("0.5*sum(r[i]**2/t[i]**2 + 1 for i in 1..5)", 5, 0.5, 1),
        ("sum(w[i]*r[i]*r[i] for i in 1..5)", 4, 1, 1),
        ("sum(q[i] for i in 2..4) + 3*(a - 1)**2", 4, 1, 1),
        ("(a + b - 2)**2 + (a + 2*b - 3)**2 + abs(a + 3*b - 5)**2", 3, 1, 1),
        ("3 + sqrt(mean(r**2)*20)", 5, 2, 0.5),
        ("norm(r)", 5, 1, 0.5),
        ("norm(r)**2", 5, 1, 1),
        ("dot(r, r)", 5, 1, 1),
        ("sum(r**2/(a + t)**2)", 5, 1, 1),
        ("-sum(r**2)/2", 5, 0.5, 1),
    ],
)
def test_a_sum_of_squares_is_found_however_it_is_written(objective, points, factor, power):
    problem, x = fit(objective), np.array([0.3, 0.7])
    squares = problem.structure.squares
    assert (squares.residuals.size, squares.factor, squares.power) == (points, approx(factor), power)
    assert squares.objective((squares.residuals.values(x) ** 2).sum()) == approx(problem.value(x))


@pytest.mark.parametrize(
    "objective", ["a**2 - b**2", "sum(r**2) + a", "sum((w - 1)*r**2)", "sum(r**2/(a + t))", "sqrt(a**2 + b**2 - 1)"]
)
def test_what_is_no_sum_of_squares(objective):
    assert fit(objective).structure.squares is None


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        ("(a - c)*exp(-t/b) + c", "ac"),
        ("a*(1 + b*t + c*t**2)", "a"),
        ("a/(b + t) + c*b", "ac"),
        ("a/b*LambertW(a*exp(c*t))", ""),
        ("a + b*max(t - c, 0)", "ab"),
    ],
)
def test_linear_parameters(model, linear):
    formula = fit(f"sum(({model} - y)**2)", ["a", "b", "c"]).structure.formula
    assert formula.linear.tolist() == [name in linear for name in "abc"]


@pytest.mark.parametrize(
    "residual", ["a*t**2 + b*log(t) - y", "(y - a*t**2 - b*log(t))/t", "(a*t**2 + b*log(t))/y - 1"]
)
def test_the_data_are_told_from_the_model_which_runs_between_them(residual):
    formula, between = fit(f"sum(({residual})**2)").structure.formula, np.array([1.5, 5.0])
    (run,) = formula.readings
    assert (run.name, run.at_name) == ("y", "t") and run.values == approx(Y)
    assert formula.curve(run, between).values(np.array([2.0, 3.0])) == approx(2 * between**2 + 3 * np.log(between))
