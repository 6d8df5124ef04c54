"""Never optimal when it is not, and failures that explain themselves."""

import math

import numpy as np
import pytest
from helpers import EXAMPLES, json_lines, nlp, problem_of, solve
from pytest import approx

import nlp_cli
from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Rejection, check
from nlp_cli.checker.point import Point
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver.attempts import LocalRun
from nlp_cli.proposer.verdict import verify


def text(variables, objective, *rows):
    return {"variables": variables, "minimize": objective, "subject_to": list(rows)}


BOX = {"lower": -1, "upper": 1}
UNIT = {"lower": 0, "upper": 1}


@pytest.mark.parametrize(
    ("problem", "value"),
    [
        (text(["x"], "cos(x)"), -1),
        (text(["x", "y"], "x**2 - y**2 + y**4"), -0.25),
        (text({"x": BOX}, "x**3"), -1),
        (text({"x": BOX | {"start": 0.5}}, "x**3"), -1),
        (text({"x": BOX}, "-x**4"), -1),
        (text(dict.fromkeys("xyz", UNIT), "-x*y*z"), -1),
        (text(dict.fromkeys("xyz", BOX), "x*y*z"), -1),
        (text(dict.fromkeys("xy", UNIT), "x**2 + y**2 - 3*x*y"), -1),
        (text({"x": 1, "y": 0}, "x", "x**2 + y**2 == 1"), -1),
        (text(["x", "y"], "x**2 + 2*y**2", "x**2 + y**2 >= 1"), 1),
        (text(["x", "y"], "x + y", "x**2 + y**2 == 2"), -2),
        (text(["x"], "max(cos(x), -0.5)"), -0.5),
        (text(["x"], "abs(x**2 - 4)"), 0),
        (text({"x": 1e-9}, "(x - 5)**2"), 0),
        (text(["x"], "(x - 8388608)**2"), 0),
        (text(dict.fromkeys("xyzw", UNIT), "w**2 - x*y*z"), -1),
        (text(dict.fromkeys("xyzw", UNIT | {"upper": 2}), "max(x, w**2) - 2*min(w, w) - 2*z**2 - 2*y**3"), -25),
        (text(["x", "y"], "max(abs(x - 1), abs(y**3 - 1))"), 0),
        (text({"x": BOX, "y": {"lower": -2, "upper": 2}}, "(y - x**2)*(y - 2*x**2)"), -0.25),
        (text(dict.fromkeys("xyz", 1), "-log(x) - log(y) - log(z)", "x + 10*y + 100*z == 3"), math.log(1000)),
        (text({"p[1..80]": UNIT}, "sum(p[i]*log(p[i]) + i*p[i] for i in 1..80)", "sum(p) == 1"), math.log(math.e - 1)),
        (text({"x": 30}, "exp(x) - 2*x"), 2 - 2 * math.log(2)),
        (text({"x": 1}, "1e12 + (x - 5)**2"), 1e12),
        (text({"x": 1}, "(x/1e15 - 1)**2"), 0),
        (text({"x": 4, "y": 1}, "x + y", "x**2 + y**2 <= 2", "x**2 + y**2 >= 2"), -2),
        (text({"x": 4, "y": 1}, "x**2 + y**2", "x*y == 4", "2*x*y == 8"), 8),
        (text({"x": {"lower": 0, "start": 1}}, "sqrt(x)"), 0),
        (text(["x", "y"], "sqrt(x**2 + y**2) + (x - 3)**2 + y**2"), 2.75),
        (text({"x": 1, "p": 0.5}, "p", "sqrt(p) + exp(x) == 1", "p >= 0"), 0),
        (text(dict.fromkeys("xyz", UNIT | {"start": 0.4}), "x**0.6 + 2*y**0.6 + 3*z**0.6", "x + y + z >= 1"), 1),
        (text({"x": UNIT | {"start": 1}}, "x", "(x - 0.5)**4 >= 0"), 0),
        (text({"x": {"lower": 0}}, "x*log(x)"), -1 / math.e),
        (text({"x": {"lower": 0}}, "x + 1/x"), 2),
        (text(["x"], "x - 2*log(x - 3)", "x >= 3"), 5 - 2 * math.log(2)),
    ],
    ids=lambda value: value["minimize"] if isinstance(value, dict) else "",
)
def test_traps_are_passed(problem, value):
    result = solve(problem)
    assert result.success and result.objective == approx(value, abs=2e-6, rel=1e-13), result.message


def test_a_cusp_has_no_multipliers_and_is_said_to():
    result = solve(text({"x": {"lower": 0}, "y": {"lower": 0}}, "(x - 2)**2 + y**2", "y <= (1 - x)**3"))
    assert result.status == "stalled" and result.objective == approx(1, abs=1e-4) and "multipliers" in result.message


def test_second_order_conditions_are_reported():
    assert solve(text({"x": 1, "y": 2}, "x**2 + y**2")).second_order == "strict"
    assert solve(text({"x": 1, "y": 2}, "(x + y)**2")).second_order == "weak"
    stuck = nlp_cli.solve(EXAMPLES["p33"], classic=True)
    assert (stuck.objective, stuck.inform, stuck.status, stuck.second_order) == (approx(-4), 0, "stalled", "fails")


@pytest.mark.parametrize(
    ("x", "multiplier", "accepted"),
    [(1, -2, True), (1, 2, True), (1, -1, True), (2, -4, False), (0.9, -1.8, False), (2, 0, False)],
)
def test_a_solver_s_word_is_not_taken(x, multiplier, accepted):
    problem, point = problem_of(text(["x"], "x**2", "x >= 1")), np.array([x], float)
    claim = Outcome(
        point, multipliers=Multipliers(np.ones(1), np.array([multiplier], float), np.zeros(1)), origin=point
    )
    with np.errstate(all="ignore"):
        assert verify(problem, claim).optimal == accepted


@pytest.mark.parametrize(
    ("problem", "conflict", "proved", "miss"),
    [
        (text({"x": UNIT, "y": UNIT, "z": UNIT}, "x", "z <= 5", "x + y >= 3"), {"c2", "x.upper", "y.upper"}, True, 1),
        (text(["x", "y"], "x", "x + y == 1", "x <= 7", "x + y == 1.00000001"), {"c1", "c3"}, True, 1e-8),
        (text({"x": BOX}, "x", "0*x >= 1"), {"c1"}, True, 1),
        (text(["p[1..3]"], "p[1]", "p[i] + 1 <= p[i % 3 + 1] for i in 1..3"), {"c1[1]", "c1[2]", "c1[3]"}, True, None),
        (text(["x"], "x**2", "exp(x)**2 <= -1"), {"c1"}, True, None),
        (text(["x"], "x", "abs(x) <= 1", "x >= 2"), {"c1", "c2"}, True, 1),
        (text(["x", "y"], "x", "x**2 + y**2 <= 1", "y <= 9", "(x - 4)**2 + y**2 <= 1"), {"c1", "c3"}, True, 3),
        (text({"x": {"lower": 2}, "y": BOX}, "y", "x**2 + y**2 == 1"), {"c1", "x.lower"}, True, 3),
    ],
)
def test_infeasible(problem, conflict, proved, miss):
    result = solve(problem)
    assert (result.status, set(result.conflict), result.details["infeasibility"]["proved"]) == (
        "infeasible",
        conflict,
        proved,
    )
    assert result.inform == (2 if "**" in str(problem["subject_to"]) else 1) and (
        miss is None or result.violation == approx(miss, rel=1e-3)
    )


@pytest.mark.parametrize("options", [{}, {"algorithm": "sqp"}], ids=str)
@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (text(["x", "y"], "x + (y - 1)**2"), "as x goes to -inf."),
        (text({"x": {"lower": 0}, "y": {"lower": 0}}, "-x - y", "x - y <= 1"), "y goes to +inf"),
        (text({"x": 1, "y": 2}, "-x", "y >= x**2"), "goes to +inf"),
        (text({"x": 1, "y": 1}, "x + y", "x*y == 1", "x <= 0"), "goes to -inf"),
        (text({"x": -1, "y": -1, "z": 2}, "x*y - 8*x + z**2", "5*x + 2*y <= 1"), "y goes to "),
        (text({"x": 2, "y": 0}, "3*x", "(4*x + 5*y)**2 + 2*x == 83"), "x goes to -inf"),
        (text({"x": 1}, "-log(x)"), "x goes to +inf"),
        (text({"x": 1}, "-exp(x)"), "x goes to +inf"),
        (text({"x": {"lower": 0, "start": 1}}, "log(x)"), "x nears 0"),
        (text({"x": 1}, "1/(x - 2)"), "x nears 2"),
    ],
    ids=lambda value: value["minimize"] if isinstance(value, dict) else "",
)
def test_unbounded(problem, words, options):
    result = solve(problem, **options)
    assert result.status == "unbounded" and words in result.message


@pytest.mark.parametrize("objective", ["exp(-x)", "1/x", "5 - atan(x)"])
def test_a_limit_that_is_never_reached_is_not_an_optimum(objective):
    result = solve(text({"x": {"lower": 0.5, "start": 1}}, objective))
    assert result.status == "stalled" and "never reaches as x goes to +inf" in result.message


def test_a_slope_that_flattens_is_followed_to_a_bound():
    result = solve(text({"x": {"lower": 0.5, "upper": 1e12, "start": 1}}, "1/x"))
    assert result.success and result.objective < 1e-9


def test_rows_that_conflict_only_by_a_constant_are_not_unbounded():
    result = solve(text({"x": 2, "y": 1}, "-x", "x**2 - y**2 == 1", "x**2 - y**2 == 0"))
    assert result.status == "infeasible"


def test_undefined_names_the_part_its_row_and_the_values():
    result = solve(text({"p[1..3]": [3, 1, 5]}, "sum(p)", {"gain": "1 + log(p[i] - 2) >= 0 for i in 1..3"}))
    assert result.status == "evaluation_error"
    assert (
        "In constraint gain (line 1), log(p[i] - 2) is undefined at p[i] = 1 for i = 2: its argument is -1."
        in result.message
    )


def test_a_start_with_only_an_undefined_derivative_is_explained():
    result = solve(text(["x"], "x - 2*sqrt(x)"))
    assert result.objective == approx(-1) and "the derivative of sqrt(x) is undefined at x = 0" in result.notes[0]


def test_a_stall_gives_its_likely_cause():
    result = solve(text({"x": 5}, "x + sqrt(x - 3)"))
    assert (
        result.status == "stalled"
        and "edge of a function's domain" in result.message
        and "sqrt(x - 3)" in result.message
    )


def test_passing_from_fsqp_to_sqp_is_stated():
    result = solve(text({"x": 4, "y": 1}, "x + y", "x**2 + y**2 <= 2", "x**2 + y**2 >= 2"))
    assert result.algorithm == "sqp" and any("sqp took over" in note for note in result.notes)


@pytest.mark.parametrize(
    ("problem", "proved", "words"),
    [
        (text({"x": UNIT, "y": UNIT}, "-x - 2*y", "x + y <= 1"), True, "An optimum was found"),
        (text(["x"], "exp(x) - 2*x"), True, "A global optimum"),
        (text({"x": 3}, "cos(x)"), False, "A strict local optimum"),
        (text({"x": 1, "y": 2}, "(x*y - 1)**2"), False, "flat along x and y"),
        ({"variables": {"x": 1}, "subject_to": ["x**3 == 8"]}, True, "A solution was found"),
    ],
)
def test_the_verdict_names_its_ground(problem, proved, words):
    result = solve(problem)
    assert result.success and result.proved_global == proved and words in result.message


@pytest.mark.parametrize(
    ("problem", "leaving"),
    [
        (text({"x": 1, "y": 2}, "(x*y - 1)**2 + x**2"), "y goes to +inf"),
        (text(["a", "b"], "log(1 + exp(a + b)) + log(1 + exp(-a - 2*b))"), "b goes to +inf"),
    ],
)
def test_a_variable_that_runs_away_is_named(problem, leaving):
    result = solve(problem, algorithm="lsq" if problem["minimize"].endswith("**2") else "fsqp")
    assert result.status == "stalled" and leaving in result.message


def test_a_better_point_that_was_seen_is_never_dropped():
    """cos(x) has strict minima of -1. The start lies in a deeper well, which falls towards a jump and has no
    minimum."""
    problem = problem_of(text({"x": 20.5}, "Piecewise((cos(x), x <= 20), (-5 + x - 20, True))"))
    run = LocalRun(problem, Options(), Monitor())
    with np.errstate(all="ignore"):
        attempt = run.solve("fsqp", np.array([3.0]))
    assert attempt.status == "optimal" and attempt.verdict.value == approx(-1) and run.better.value <= -4.5


def test_advice_is_untried_and_in_the_caller_s_terms():
    message = solve(text({"x": -1, "y": 1}, "100*(y - x**2)**2 + (1 - x)**2", "x <= y + 9"), miter=2).message
    assert "`miter`" in message and "--" not in message
    assert "--miter" in json_lines(nlp("solve", "problem.yaml", "--miter", 2, "--json").stdout)[0]["message"]


@pytest.mark.parametrize(("row", "x"), [("exp(x) == 0", -800), ("1e13*exp(-1e4/x)*(500 - x) == 0", 10)])
@np.errstate(all="ignore")
def test_underflow_is_no_root(row, x):
    point = Point(Form(problem_of({"variables": ["x"], "subject_to": [row]})), np.array([x], float))
    assert point.feasible and check(point).rejection is Rejection.UNDERFLOW


def test_a_far_start_excuses_no_miss():
    result = solve(text(["s", "e"], "e", "s >= 1700000000000", "e >= s + 60", "e <= 1700000000059"))
    assert result.status == "infeasible"


def test_circles_that_start_together_are_not_packed_at_radius_zero():
    rows = ["x >= r", "y >= r", "x <= 1 - r", "y <= 1 - r", "(x[1] - x[2])**2 + (y[1] - y[2])**2 >= 4*r**2"]
    result = solve(text({"x[1..2]": 0, "y[1..2]": 0, "r": {"lower": 0}}, "-r", *rows))
    assert result.success and result.x["r"] == approx(1 / (2 + math.sqrt(2)))


def test_the_terms_of_a_ratio_that_run_away_together_are_no_optimum():
    """Kowalik and Osborne's fit, from NIST's far start. Its certified minimum is 3.0750560385e-4."""
    u = [4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625]
    y = [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
    variables = {name: {"start": start} for name, start in zip("abcd", (25, 39, 41.5, 39), strict=True)}
    model = text(variables, "sum((a*(u**2 + u*b)/(u**2 + u*c + d) - y)**2)") | {"parameters": {"u": u, "y": y}}
    result = solve(model, algorithm="fsqp")
    assert (result.status, result.objective) == (
        "optimal",
        approx(3.0750560385e-4),
    ) or "never reaches" in result.message


def test_a_curvature_below_rounding_is_no_ground_for_a_strict_minimum():
    """A discretised boundary-value problem, whose residuals can all be 0. The gradient is 0 to rounding at points
    far from that solution, since the Hessian's condition number is 1e14."""
    n = 5000
    result = solve(
        {
            "parameters": {"n": n, "h": 1 / (n + 1)},
            "variables": {
                "x[i in 0..n+1]": {
                    "start": "i*h*(i*h - 1)",
                    "lower": "-9*min(i, n + 1 - i)",
                    "upper": "9*min(i, n + 1 - i)",
                }
            },
            "minimize": "sum((2*x[i] - x[i-1] - x[i+1] + h**2*(x[i] + i*h + 1)**3/2)**2 for i in 1..n)",
        },
        algorithm="interior",
    )
    assert result.second_order != "strict" or result.objective < 1e-18
