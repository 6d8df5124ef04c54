import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, refusal, solve
from pytest import approx
from scipy.special import ndtri

import nlp_cli


def on_simplex(objective, n, start=0, **parameters):
    variables = {f"x[1..{n}]": {"lower": 0, "start": start}}
    return {"parameters": parameters, "variables": variables, "minimize": objective, "subject_to": ["sum(x) == 1"]}


FIRST = "4*x[1]**2 + x[2]**2 + x[3]**2"


@pytest.mark.parametrize("dsnt", [False, True])
def test_classic_stops_at_the_printed_point(dsnt):
    result = nlp_cli.solve(EXAMPLES["conopt-1"], classic=True, dsnt=dsnt)
    assert result.iterations == 5 and result.x["x"] == approx([0.11112108, 0.44443959, 0.44443959], abs=6e-9)
    assert result.success


def test_classic_on_example_2():
    result = nlp_cli.solve(EXAMPLES["conopt-2"], classic=True)
    assert result.iterations == 14 and result.x["x"] == approx([0.5, 0, 0.5], abs=1e-6)


def test_a_restart_at_the_solution_takes_no_iteration():
    assert solve(on_simplex(FIRST, 3, [1 / 9, 4 / 9, 4 / 9]), classic=True, xlam=8 / 9).iterations == 0


def test_zeros_are_exact():
    assert nlp_cli.solve(EXAMPLES["conopt-2"]).x["x"][1] == 0
    assert list(nlp_cli.solve(EXAMPLES["conopt-3"]).x["x"][:2]) == [0, 0]


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (on_simplex(FIRST, 3, [0, 0.5, 0.5]), [1 / 9, 4 / 9, 4 / 9]),
        (on_simplex(FIRST, 3, [1e-10, 0.5, 0.5]), [1 / 9, 4 / 9, 4 / 9]),
        (on_simplex("(x[1] + 0.001)**2 + (x[2] - 1.001)**2", 2, 0.5), [0, 1]),
        (on_simplex(f"1e-6*({FIRST})", 3, 1 / 3), [1 / 9, 4 / 9, 4 / 9]),
        (
            on_simplex("-sum(w[i]*log(x[i]) for i in 1..3)", 3, 1 / 3, w=[0.5, 0.5, 1e-5]),
            np.array([0.5, 0.5, 1e-5]) / 1.00001,
        ),
        (on_simplex("-sum(w[i]*log(x[i]) for i in 1..3)", 3, 1 / 3, w=[0.9999, 0.0001, 0]), [0.9999, 0.0001, 0]),
        (on_simplex("-x[1]**2 - x[2]**2", 2, 0.5), None),
    ],
)
def test_where_the_printed_method_fails(text, answer):
    bare = solve(text, classic=True, rstrt=True)
    assert bare.success == (answer is not None and bare.x["x"] == approx(answer, abs=1e-6))
    result = solve(text, algorithm="conopt")
    assert result.success and (
        result.objective == approx(-1) if answer is None else result.x["x"] == approx(answer, abs=1e-9)
    )


@pytest.mark.parametrize("start", ["centre", "vertex"])
@pytest.mark.parametrize("kind", ["least squares", "likelihood"])
def test_random_convex_problems_close_their_duality_gap(kind, start):
    for seed in range(15 * EFFORT):
        random = np.random.default_rng(seed)
        n, m = random.integers(3, 21), random.integers(2, 30)
        A, b = (
            random.normal(size=(m, n)) if kind == "least squares" else random.random((m, n)) ** 4,
            random.normal(size=m),
        )
        inner = f"sum(A[i,j]*x[j] for j in 1..{n})"
        term = f"({inner} - b[i])**2" if kind == "least squares" else f"-log({inner})"
        first = np.eye(n)[0] if start == "vertex" else 0
        result = solve(on_simplex(f"sum({term} for i in 1..{m})", n, first, A=A, b=b), algorithm="conopt")
        x = result.x["x"]
        gradient = 2 * (A @ x - b) @ A if kind == "least squares" else -(1 / (A @ x)) @ A
        assert result.success and x.min() >= 0 and x.sum() == approx(1, abs=1e-11), seed
        assert x @ gradient - gradient.min() <= 1e-6, seed


def test_a_mixture_of_200_components():
    z = np.r_[-2 + ndtri((np.arange(600) + 0.5) / 600), 2 + 1.5 * ndtri((np.arange(400) + 0.5) / 400)]
    density = "exp(-(z[i] + 6 - 12*(j - 1)/199)**2/2)/sqrt(2*pi)"
    result = solve(on_simplex(f"-sum(log(sum(x[j]*{density} for j in 1..200)) for i in 1..1000)/1000", 200, z=z))
    assert result.objective == approx(2.1210410696, abs=1e-10) and result.details["conopt"]["duality_gap"] < 1e-8


@pytest.mark.parametrize(
    ("variable", "rows", "multipliers"),
    [
        ({"lower": 0}, ["a + b == 4"], [-2]),
        ({"lower": 0, "upper": 4}, ["2*a == 8 - 2*b"], [-1]),
        ({"lower": 0}, ["a + b <= 4", "a + b >= 4"], [-2, 0]),
        (None, ["1 - a/4 - b/4 == 0", "a >= 0", "-2*b <= 0"], [8, 0, -2]),
    ],
)
def test_the_simplex_however_it_is_written(variable, rows, multipliers):
    result = solve(
        {"variables": {"a": variable, "b": variable}, "minimize": "(a - 5)**2 + (b + 1)**2", "subject_to": rows}
    )
    assert result.algorithm == "conopt" and result.x == approx({"a": 4, "b": 0})
    assert result.constraints.multipliers == approx(multipliers)


def test_what_is_not_a_simplex():
    assert nlp_cli.solve(EXAMPLES["error-exponent"]).algorithm == "fsqp"
    error = refusal(EXAMPLES["p32"].read_text(), algorithm="conopt")
    assert "c1 is nonlinear" in error.message and 'algorithm="fsqp"' in error.hint
