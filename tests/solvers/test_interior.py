"""The interior-point method, against closed forms, published optima and other solvers."""

import io

import numpy as np
import pytest
from helpers import EXAMPLES, TABLE1, iterates, problem_of, refusal, solve, write
from scipy.optimize import isotonic_regression, linprog

import nlp_cli
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Status
from nlp_cli.core.running import memory
from nlp_cli.core.running.events import Iterate, Monitor, Started
from nlp_cli.driver.choice import choose
from nlp_cli.modelling.loading.files import load
from nlp_cli.report.terminal.progress import progress_line
from nlp_cli.solvers.interior.method import interior

UNIMODAL = [name for name in TABLE1 if name != "p44"]  # which has a second local minimum, of -13
MONOTONE = """
parameters: {n: %d}
variables: {"x[1..n]": {start: 0}}
minimize: sum((x[i] - i/n - sin(i**2)/4)**2 for i in 1..n)
subject_to: ["x[i] <= x[i+1] for i in 1..n-1"]
"""
# The logarithm is undefined outside the disc, and the start is outside it.
DISC = """
variables: {x: 3, y: 2}
minimize: -x - y - 0.1*log(1.5 - x**2 - y**2)
subject_to: ["x**2 + y**2 <= 1", "x - 2*y == 0"]
"""


def run(problem, **options):
    seen = []
    return interior(problem, Options(**options), Monitor([seen.append])), seen


@pytest.mark.parametrize("feasible", [False, True])
@pytest.mark.parametrize("name", [*UNIMODAL, "cb2", "rosen-suzuki", "bartels-conn-1", "pendulum", "ring-grid"])
def test_published_optima(name, feasible):
    loaded = load(str(EXAMPLES[name]), {})
    outcome, _ = run(loaded.problem, feasible=feasible)
    assert outcome.stop is None
    assert loaded.problem.violation(outcome.x) < 1e-8
    best = loaded.problem.statement.sign * loaded.expect.objective
    assert loaded.problem.value(outcome.x) <= best + 1e-6 * max(abs(best), 1)


def test_it_ends_on_the_active_set_at_any_size():
    n = 3000
    i = np.arange(1, n + 1.0)
    expected = isotonic_regression(i / n + np.sin(i**2) / 4).x
    outcome, _ = run(problem_of(MONOTONE % n))
    assert outcome.x == pytest.approx(expected, abs=1e-10)
    assert not outcome.multipliers.constraints[np.diff(expected) > 0].any()


def test_fixed_variables_dependent_constraints_and_those_that_are_bounds():
    outcome, _ = run(
        problem_of("""
        variables: {a: {lower: 2, upper: 2}, b: {lower: 0}, c: 5, d: 5, e: 4}
        minimize: a*b + 3*b + c**2 + d**2 + sqrt(e)
        subject_to: ["2*b == 0", "c + d == a", "2*c + 2*d == 4", "4*e >= 1"]
        """)
    )
    assert outcome.x == pytest.approx([2, 0, 1, 1, 0.25], abs=1e-10)
    rows = outcome.multipliers.constraints
    assert [rows[0], rows[1] + 2 * rows[2], rows[3]] == pytest.approx([-2.5, -2, -0.25])


@pytest.mark.parametrize(("unit", "origin", "weight"), [(1e-9, 0, 1e12), (1e9, 3e12, 1e-12)])
def test_units_and_origins_do_not_matter(unit, origin, weight):
    u = f"((x - {origin})/{unit})"
    problem = problem_of(
        {
            "variables": {"x": origin + 0.1 * unit, "y": 0.2},
            "minimize": f"{weight}*(({u} - 3)**2 + (y - 4)**2)",
            "subject_to": [f"{u}**2 + y**2 <= 1"],
        }
    )
    x, y = run(problem)[0].x
    assert [(x - origin) / unit, y] == pytest.approx([0.6, 0.8], abs=1e-8)


def test_a_sparse_l1_problem_agrees_with_its_linear_program():
    n = 150
    result = solve(f"""
        variables: {{"x[1..{n}]": {{start: 0}}}}
        minimize: sum(abs(x[i] - sin(i**2)) for i in 1..{n}) + 2*sum(abs(x[i] - x[i-1]) for i in 2..{n})
        """)
    rows, eye = np.vstack([np.eye(n), 2 * np.diff(np.eye(n), axis=0)]), np.eye(2 * n - 1)
    right = np.append(np.sin(np.arange(1.0, n + 1) ** 2), np.zeros(n - 1))
    cost, bounds = np.repeat([0, 1], [n, 4 * n - 2]), [(None, None)] * n + [(0, None)] * (4 * n - 2)
    assert (result.status, result.algorithm) == ("optimal", "interior")
    assert result.objective == pytest.approx(linprog(cost, None, None, np.hstack([rows, eye, -eye]), right, bounds).fun)


def test_conflicts_and_runaways_end_soon():
    apart = "{variables: {x: 0, y: 3}, minimize: y, subject_to: ['x**2 + y**2 <= 1', 'x == 3']}"
    outcome, seen = run(problem_of(apart))
    assert (outcome.stop, len(seen) < 100) == (Status.INFEASIBLE, True)
    assert outcome.x == pytest.approx([3, 0], abs=1e-3)
    outcome, seen = run(problem_of("{variables: {x: 1, y: 1}, minimize: -x - y, subject_to: [x - 2*y <= 1]}"))
    assert (outcome.stop, len(seen) < 100) == (Status.UNBOUNDED, True)


def test_feasible_iterates_and_evaluations(monkeypatch):
    problem, asked = problem_of(DISC), []
    values = problem.objective.values
    monkeypatch.setattr(problem.objective, "values", lambda x: asked.append(x) or values(x))
    outcome, seen = run(problem, feasible=True)
    assert outcome.x == pytest.approx(np.array([2, 1]) / np.sqrt(5))
    phases = [point.phase for point in seen]
    assert phases == sorted(phases)
    assert phases[0] == 1
    assert all(x[0] ** 2 + x[1] ** 2 <= 1 for x in asked + [point.x for point in seen if point.phase == 2])


def test_a_feasible_run_cut_short_returns_its_best_point():
    result, seen = iterates(write(MONOTONE % 200), feasible=True, miter=5, no_cache=True)
    assert (result.status, result.algorithm) == ("iteration_limit", "interior")
    assert all((np.diff(point["x"]["x"]) >= 0).all() for point in seen)
    assert result.objective == pytest.approx(min(point["objective"] for point in seen))


@np.errstate(all="ignore")
def test_the_choice_under_auto():
    small, large = problem_of(MONOTONE % 20), problem_of(MONOTONE % 300)
    assert [choose(problem, Options())[0] for problem in (small, large)] == ["fsqp", "interior"]
    assert {choose(large, options)[0] for options in (Options(classic=True), Options(fsqp_settings=True))} == {"fsqp"}
    assert "does not keep to the inequalities" in str(refusal(DISC, algorithm="sqp", feasible=True))
    row_each = "{variables: {'x[0..2499]': 0}, minimize: 'sum((x[i] - 1)**2 for i in 0..2499)', subject_to: [%s]}"
    assert (
        choose(problem_of(row_each % "'x[i] + 3*x[(i + 1) % 2500] <= 2 for i in 0..2499'"), Options())[0] == "interior"
    )


def test_a_singular_arc_is_followed_to_its_end():
    """Jacobson's problem: full braking, and then u = x. Ipopt ends at 0.376788, above the optimum by its last mu."""
    result = solve("""
        parameters: {n: 6000}
        variables: {"x[0..n]": 0, "v[0..n]": 0, "u[0..n]": {lower: -1, upper: 1, start: 0}}
        minimize: 5/n*sum(x[i]**2 + v[i]**2 for i in 1..n)/2
        subject_to:
          - x[i] == x[i-1] + 5/n*(v[i] + v[i-1])/2 for i in 1..n
          - v[i] == v[i-1] + 5/n*(u[i] + u[i-1])/2 for i in 1..n
          - x[0] == 0
          - v[0] == 1
    """)
    assert (result.status, result.objective) == ("optimal", pytest.approx(0.376788, abs=1e-5))
    assert result.iterations < 25


def test_mu_rises_to_meet_huge_multipliers():
    """The convex sequence that is nearest to a concave one is the line of least squares."""
    t = np.arange(1, 5001) / 5000
    result = solve("""
        variables: {"x[1..5000]": 0}
        minimize: sum((x[i] - sin(3*i/5000))**2 for i in 1..5000)
        subject_to: ["x[i-1] + x[i+1] >= 2*x[i] for i in 2..4999"]
    """)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.polyfit(t, np.sin(3 * t), 1, full=True)[1][0], rel=1e-7)
    assert result.iterations < 80


def test_a_model_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "capacity", lambda: 1e8)
    with pytest.raises(nlp_cli.InputError, match=r"not enough memory.*about 0\.3 GB"):
        solve(MONOTONE % 250_000)


def test_the_progress_line_waits_and_is_wiped():
    for quiet, shown in ((60, False), (0, True)):
        with progress_line(stream := io.StringIO(), -1.0, quiet) as listen:
            listen(Started("interior"))
            listen(Iterate(7, 2, np.zeros(1), -2.5, 0.0, 0, 0))
        assert ("interior iteration 7: objective 2.5" in stream.getvalue()) == shown
        assert not stream.getvalue().rstrip("\r").rpartition("\r")[2].strip()
