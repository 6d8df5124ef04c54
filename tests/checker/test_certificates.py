"""Proofs of an optimum, of a conflict and of unboundedness, against closed forms; and the pieces at a kink."""

import math

import mpmath as mp
import numpy as np
import pytest
from helpers import json_lines, nlp, problem_of, solve, write
from pytest import approx

from nlp_cli.checker.form import Form
from nlp_cli.checker.infeasibility import by_multipliers
from nlp_cli.checker.point import Point
from nlp_cli.checker.unboundedness import by_pole, by_ray, by_sequence

POSITIVE = {"lower": 0}


def model(variables, objective, *constraints):
    return {"variables": variables, "minimize": objective, "subject_to": list(constraints)}


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (model({"x": 1}, "exp(x) - 3*x"), lambda: [mp.log(3)]),
        (model({"x": 1, "y": 0}, "x + 2*y", "x**2 + y**2 == 1"), lambda: [-1 / mp.sqrt(5), -2 / mp.sqrt(5)]),
        (model({"x": 0}, "max(exp(x), 3 - x)"), lambda: [3 - mp.lambertw(mp.exp(3))]),
        (model({"x": 1}, "abs(x**3 - 2) + x/10"), lambda: [mp.cbrt(2)]),
        (
            {"variables": {"a": 1, "b": 0}, "subject_to": ["a*exp(7*b) == 2", "a*exp(9*b) == 8"]},
            lambda: [2 / mp.mpf(128), mp.log(2)],
        ),
    ],
)
def test_the_exact_solution_is_within_the_proved_radius(problem, exact):
    result = solve(problem)
    assert result.proof == "interval" and "Interval arithmetic proves" in result.message
    with mp.workprec(200):
        for x, truth, radius in zip(result.variables.values, exact(), result.resolution, strict=True):
            assert abs(mp.mpf(x) - truth) <= radius < 1e-11


def test_a_weak_optimum_is_worded_as_evidence():
    result = solve(model({"x": 1, "y": 2}, "(x*y - 1)**2"))
    assert (result.status, result.second_order, result.proof) == ("optimal", "weak", None)
    assert "evidence" in result.message and "verified" not in result.message and "proved" not in result.message


def test_a_proof_of_convexity_lapses_with_the_bound_that_it_used():
    problem = model({"x": {"lower": -12, "start": 0}}, "(x + 14)**3 - 12*x")
    assert solve(problem).proved_global and not solve(problem, bigbnd=10).proved_global


def test_a_conflict_names_the_bound_that_its_proof_used():
    """At x = -1 the constraint holds."""
    assert set(solve(model({"x": {"lower": 0.5, "start": 3}}, "x", "x + 4/x <= 3")).conflict) == {"c1", "x.lower"}
    assert set(solve(model({"x": POSITIVE, "y": 1}, "0", "x*cosh(y) == -2")).conflict) == {"c1", "x.lower"}


def test_a_range_is_proved_in_a_sweep_too():
    write(model({"x": 0}, "x**2", "sech(x) <= a") | {"parameters": {"a": -1}})
    results = json_lines(nlp("solve", "problem.yaml", "--sweep", "a=-1,-2,-3", "--json", "--jobs", "1").stdout)
    assert [result["infeasibility"]["proved"] for result in results] == [True] * 3


@np.errstate(all="ignore")
def test_false_weights_prove_no_conflict():
    problem, x = problem_of(model({"x": POSITIVE, "y": 0}, "0", "x + y <= 1", "y >= 2")), np.zeros(2)
    members = by_multipliers(problem, x, np.array([1.0, -1.0]))
    assert (members.constraints.tolist(), members.lower.tolist(), members.upper.tolist()) == ([0, 1], [0], [])
    assert not by_multipliers(problem, x, np.array([1.0, -1.001])) and not by_multipliers(
        problem, x, np.array([-1.0, 1.0])
    )


@np.errstate(all="ignore")
def test_false_evidence_of_unboundedness_is_refused():
    def points(problem, places):
        form = Form(problem_of(problem))
        return [Point(form, np.atleast_1d(np.asarray(z, float))) for z in places]

    (start,) = points(model(["x", "y"], "(x - 2*y)**2 - x"), [(0, 0)])
    assert by_ray(start, np.array([2.0, 1.0])) and not by_ray(start, np.array([2.0, 1 + 1e-9]))
    leaps = 4.0 ** np.arange(45)
    for problem, holds in [
        (model(["x"], "-log(x)"), True),
        (model(["x"], "1/x"), False),
        (model(["x"], "-x", "x <= 1e40"), False),
    ]:
        assert by_sequence((found := points(problem, leaps))[0], found) == holds
    bounded = points(model(["x", "y"], "x**2 + y**2"), [(99, 0), (98, 0), (96, 0), (92, 0), (84, 1)])
    assert not by_sequence(bounded[0], bounded)  # y's steps grow from 0, which is not by a factor of 1e24
    for objective, holds in [("log(x)", True), ("sqrt(x)", False), ("x*log(x)", False)]:
        assert (
            by_pole((found := points(model(["x"], objective), 0.1 ** np.arange(3, 9)))[0], found, np.zeros(1)) == holds
        )


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (model(["x", "y"], "(2*x - y)**2 - x"), "unbounded"),
        (model({"x": POSITIVE, "y": POSITIVE}, "(x - 3*y + 2)**2 + x - 4*y", "x - 3*y <= 5"), "unbounded"),
        (model({"x": POSITIVE}, "x", "1 - exp(-x) >= 1"), "stalled"),
        (model(["x", "y"], "y - 2*x + 3", "sqrt(4*x**2 + 9) <= y"), "stalled"),
    ],
)
def test_a_run_that_goes_far_out_claims_no_optimum(problem, status):
    assert solve(problem).status == status


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (model({"x[1..60]": {"lower": -1, "upper": 1}}, "sum(x**4) - 2*x[60]**4"), -1),
        (model({"x[1..70]": 0}, "sum(x**2) - 2*max(0, x[70])"), -1),
        (
            model({"x[1..30]": POSITIVE | {"upper": 1}}, "sum(x**2) + sum(x[i]*x[i+1] for i in 1..29) - 3*x[4]*x[20]"),
            -1,
        ),
        (model(["x", "y"], "(x - 1)**2 + y**2 + where(x < y, 0, 3*(x - y))"), 0.5),
        (model({"x": 2}, "x**2 + abs(abs(x) - 1)*3"), 1),
        (model({"x": {"start": 1.5, "lower": 1.2, "upper": 3}}, "5*ceil(x) - x"), 8),
        (
            model(
                {"a": POSITIVE | {"start": 4}, "b": POSITIVE | {"start": 4}},
                "a + (9 + 2*b if b > 0 else 0)",
                "a + b >= 5",
            ),
            5,
        ),
    ],
)
def test_saddles_kinks_and_jumps(problem, value):
    result = solve(problem)
    assert (result.status, result.objective) == ("optimal", approx(value))


def test_a_jump_whose_lower_side_is_open_has_no_minimum():
    result = solve(model({"x": {"lower": -1, "upper": 0.5, "start": -0.5}}, "(x - 0.1)**2 + floor(x)"), miter=60)
    assert result.status in ("stalled", "iteration_limit") and result.objective == approx(-0.99, abs=0.02)


def test_a_case_is_warned_of_and_not_called_smooth():
    result = solve(model({"x": 3}, "(x - 2)**2 + (1 if x < 0 else 0)"))
    assert "derivatives cannot see" in result.notes[0] and "is smooth" not in result.reason


def test_the_report_prints_what_was_computed():
    write(model({"x": 1}, "(x - 0.1)**2 + 1e-30", "x**2 >= 1e-40"))
    assert "Minimum: 1e-30" in nlp("solve", "problem.yaml").stdout
    write({"variables": {"x": 1}, "subject_to": ["x**2 - 2 == 0"]})
    assert f"{math.sqrt(2) ** 2 - 2:.0e}".lstrip("-") + " of exactly 0" in nlp("solve", "problem.yaml").stdout


@pytest.mark.parametrize(
    "problem",
    [
        {"variables": {"x": 0.3}, "subject_to": ["floor(x) == 0.5"]},
        model({"x": {"start": 0.4, "lower": 0, "upper": 1}}, "floor(x) - x"),
        model({"x": 3}, "(x - 1)**2 if x > 1 else 5"),
    ],
)
def test_what_is_only_approached_at_a_jump_is_not_claimed(problem):
    assert solve(problem, algorithm="sqp").status in ("stalled", "infeasible")


def test_a_long_fall_that_ends_is_not_unbounded():
    """The minimum is -250, at x = exp(500)."""
    assert (
        solve(model({"x": {"start": 2, "lower": 1}}, "log(x)**2/1000 - log(x)"), algorithm="fsqp").status == "stalled"
    )


def test_a_minimum_just_beside_an_inflection_is_found():
    assert solve(model(["x"], "x**4 - x**3/10000")).x["x"] == pytest.approx(7.5e-5)
