import math

import numpy as np
import pytest
from helpers import problem_of, refusal, solve
from pytest import approx


def value(expression, **parameters):
    problem = problem_of({"parameters": parameters, "variables": {"x": 2, "y": 3}, "minimize": expression})
    return problem.value(problem.start)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-x**2", -4),
        ("x^y^2", 512),
        ("2**-x", 0.25),
        ("x - y - 1", -2),
        ("x/y/2", 1 / 3),
        ("x*-y + +1", -5),
        ("1e-8*x + 1.d-8 + -.5 + 1.", 0.50000003),
        ("x − y × 2 ÷ 4 + x²·y⁻¹", 0.5 + 4 / 3),
        ("x + 7 % 4 + 7//2 + -1 % 5", 12),
        ("ln(x) + log10(1000) + log(8, 2)", math.log(2) + 6),
        ("Q(x - 2) + sech(0) + erf(x) + erfc(x)", 2.5),
        ("gamma(y + 1) + loggamma(y) + atan2(x, x)", 6 + math.log(2) + math.pi / 4),
        ("xlogy(x - 2, 0*x) + Rational(1, 4) + E + pi", 0.25 + math.e + math.pi),
        ("Max(x, y, 1) + Min(x, y) + Abs(x - y)", 6),
        ("Sum(x**i, (i, 1, 3)) + prod(x + i for i in 1..3)", 74),
        ("Sum(i*j*x, (j, 1, i), (i, 1, 2))", 14),
        ("Piecewise((sqrt(-x), x < 0), (y, (x >= 0) & (y > 5)), (x*y, True))", 6),
        ("max(x*k for k in [1, -5, 4]) + sum(x for i in 1..0)", 8),
    ],
)
def test_values(expression, expected):
    assert value(expression) == approx(expected, rel=1e-14)


def test_declared_names_win_over_built_in_ones():
    names = ["E", "I", "N", "S", "Q", "beta", "gamma", "lambda", "pi", "no", "on", "α"]
    assert value(" + ".join(names) + " + x", **dict.fromkeys(names, 1)) == len(names) + 2


def test_a_long_sum_does_not_recurse():
    assert value(" + ".join(f"sin(x + {k})" for k in range(3000))) == approx(np.sin(2 + np.arange(3000)).sum())


@pytest.mark.parametrize("expression", ["(x - 2)/(x - 2)", "sqrt(1 - x)**2", "log(-x) - log(-x)", "(-x)**1.5"])
def test_the_domain_is_kept(expression):
    assert math.isnan(value(expression))


def test_constants_keep_every_digit():
    assert value("0.30000000000000004*x + 0.1234567890123456789") == 0.30000000000000004 * 2 + 0.1234567890123456789


@pytest.mark.parametrize(
    ("expression", "column", "words"),
    [
        ("lgo(x)", 1, "Did you mean 'log'?"),
        ("x + sped", 5, "Did you mean 'speed'?"),
        ("2x", 2, "2*x"),
        ("x + 0,5", 6, "decimal comma"),
        ("x*(0,5 + x)", 3, "decimal comma"),
        ("x + (speed", 5, "never closed"),
        ("x +", 4, "the text ends"),
        ("x(1)", 1, "not a function"),
        ("sin(x, x)", 1, "takes 1 argument"),
        ("x <= 1", 1, "comparison cannot stand here"),
        ("x + log(0)", 5, "log(0) is undefined"),
        ("x/(1 - 1)", 1, "divides by zero"),
        ("x + 9**9**9**9", 8, "too large"),
        ("x + 1e999", 5, "too large"),
        ("x.real", 2, "never run"),
        ("__import__('os').mkdir('ran')", 17, "never run"),
        ("exec(x)", 1, "unknown function"),
        ("(" * 150 + "x" + ")" * 150, 101, "nested more than 100"),
    ],
)
def test_a_fault_is_named_and_pointed_at(expression, column, words, tmp_path):
    error = refusal(f"variables: [x, speed]\n\nminimize: {expression}\n")
    assert (error.place.line, error.place.column) == (3, len("minimize: ") + column)
    assert words in str(error) and "^" in str(error)
    assert not list(tmp_path.rglob("ran"))


def test_the_caret_follows_text_that_yaml_folded():
    error = refusal("variables: [x]\nminimize: >\n  x**2\n    + 3*x\n  + cso(x)\n")
    assert error.place[1:3] == (5, 5)


@pytest.mark.parametrize(
    "row", ["x = 1", "Eq(x, 1)", "x ≥ 1", "x > 1", "1 < x", "Le(1, x)", "1 ≤ x <= 2", "2 >= x >= 1"]
)
def test_ways_to_write_a_row(row):
    assert solve({"variables": ["x"], "minimize": "x**2", "subject_to": [row]}).x["x"] == approx(1)
