import numpy as np
import pytest
from helpers import EFFORT, problem_of, solve
from scipy.optimize import linprog

from nlp_cli.checker.infeasibility import by_bisection
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver.conflicts import find_conflict
from nlp_cli.proposer.farkas import certificate


@np.errstate(all="ignore")
def conflict_in(variables, rows):
    problem = problem_of({"variables": variables, "minimize": "0", "subject_to": rows})
    return find_conflict(problem, problem.start, False, Monitor())


def has_solution(A, b):
    return linprog(np.zeros(A.shape[1]), A, b, bounds=(None, None)).success


@pytest.mark.parametrize("seed", range(15 * EFFORT))
def test_linear_conflicts_are_true_and_minimal_in_any_units(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 6), rng.integers(4, 14)
    A, b = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.7), rng.normal(size=m) + 0.3
    units, row_units = 2.0 ** rng.integers(-50, 50, n), 2.0 ** rng.integers(-50, 50, m)
    origins = units * np.round(10 ** rng.uniform(0, 8, n))
    terms = [f"(x{j} - {origins[j]:.17g})/{units[j]:.17g}" for j in range(n)]
    rows = [
        f"{unit:.17g}*({' + '.join(f'{a}*{term}' for a, term in zip(row, terms, strict=True))}) <= {unit * limit:.17g}"
        for row, limit, unit in zip(A, b, row_units, strict=True)
    ]
    found = conflict_in({f"x{j}": origins[j] for j in range(n)}, rows)
    assert bool(found.names) != has_solution(A, b)
    if members := [int(name[1:]) - 1 for name in found.names]:
        assert found.proved and found.minimal and not has_solution(A[members], b[members])
        for others in ([i for i in members if i != k] for k in members):
            assert not others or has_solution(A[others], b[others])


@pytest.mark.parametrize(("slope", "limit", "proved"), [(1, 0, True), (1 + 1e-10, 0, False), (1, 1, False)])
def test_nearly_parallel_rows_and_a_gap_of_nothing_are_no_proof(slope, limit, proved):
    problem = problem_of(
        {"variables": ["x", "y"], "minimize": "0", "subject_to": ["x - y >= 1", f"x - {slope}*y <= {limit}"]}
    )
    assert bool(certificate(problem, problem.start, np.array([-1.0, 1.0]), lambda: None)) == proved


@pytest.mark.parametrize(("unit", "origin", "row_unit"), [(1, 0, 1), (1e-9, 0, 1e12), (1e12, 1e15, 1e-12)])
@pytest.mark.parametrize(
    ("rows", "names", "proved"),
    [
        (["X**2 + Y**2 - 1 <= 0", "Y - 9 <= 0", "(X - 4)**2 + Y**2 - 1 <= 0"], ("c1", "c3"), True),
        (["exp(X) + exp(-X) + Y**2 - 1 <= 0"], ("c1",), True),
        (["sqrt((X - 1)**2 + (Y - 1)**2) - X/2 + 1 <= 0"], ("c1",), True),  # least missed at the cone's tip
        (["X**2 + Y**2 - 1 == 0", "X + Y - 3 >= 0"], ("c1", "c2"), True),
        (["X**2 + Y**2 - 1 <= 0", "X + Y - 1.414 >= 0"], (), False),
        (["X**2 + Y**2 <= 0"], (), False),  # met only in the limit
        (["(X - 1)**3*(Y - 1)**3 - 1 == 0"], (), False),  # the start is flat
        (["exp(-(X - 50)**2) - 0.5 >= 0"], (), False),  # the start is on a plateau
    ],
)
def test_nonlinear_rows(rows, names, proved, unit, origin, row_unit):
    def written(row):
        left, relation, _ = row.rsplit(" ", 2)
        left = left.replace("X", f"((x - {origin})/{unit})").replace("Y", "y")
        return f"{row_unit if row is rows[0] else 1}*({left}) {relation} 0"

    found = conflict_in({"x": origin + unit, "y": 1}, list(map(written, rows)))
    assert ((found.names, found.proved) if found else ((), False)) == (names, proved)


@pytest.mark.parametrize("now", [1.7e9, 1.7e12, 1.7e15])
def test_a_schedule_in_unix_time_started_from_zero(now):
    def conflict(room):
        return conflict_in(["s", "e"], [f"s >= {now}", "e >= s + 500", f"e <= {now} + {room}"])

    assert conflict(100).names == ("c1", "c2", "c3") and conflict(500).names == ()


def test_many_rows_give_a_short_conflict():
    found = conflict_in(["a", "b"], ["cos(i)*a + sin(i)*b <= -1 for i in 1..20000"])
    assert found.proved and found.minimal and len(found.names) in (2, 3)


def test_a_target_out_of_reach_of_a_long_control():
    """With |acceleration| <= 1, the furthest that one can go and stop in a unit of time is 1/4."""
    rows = ["x[i] == x[i-1] + v[i]/1000 for i in 1..1000", "v[i] == v[i-1] + u[i]/1000 for i in 1..1000"]
    rows += ["x[0] == 0", "v[0] == 0", "v[1000] == 0"]
    variables = {"x[0..1000]": 0, "v[0..1000]": 0, "u[1..1000]": {"lower": -1, "upper": 1}}
    assert "target" in conflict_in(variables, [*rows, {"target": "x[1000] >= 0.251"}]).names
    assert conflict_in(variables, [*rows, {"target": "x[1000] >= 0.249"}]).names == ()


TERMS = "x*y x**2 y**3 sin(3*x) cos(x*y) exp(x-y) x/(1+y**2) sqrt(x**2+1) log(y**2+2) floor(x) abs(x-y) z*x tanh(z)"


@pytest.mark.parametrize("seed", range(30 * EFFORT))
@np.errstate(all="ignore")
def test_bisection_never_excludes_a_point_that_was_planted(seed):
    rng = np.random.default_rng(seed)
    point = dict(zip("xyz", rng.normal(size=3) * 10 ** rng.uniform(-2, 1), strict=True))
    rows = []
    for _ in range(rng.integers(2, 5)):
        left = " + ".join(f"{rng.integers(1, 4) * rng.choice([-1, 1])}*{t}" for t in rng.choice(TERMS.split(), 3))
        rows.append(f"{left} == {eval(left, vars(np) | point):.17g}")
    variables = {name: {"lower": value - rng.choice([0, 5]), "upper": value + 1} for name, value in point.items()}
    assert by_bisection(problem_of({"variables": variables, "minimize": "0", "subject_to": rows})) is None


@pytest.mark.parametrize(
    ("variables", "rows", "names"),
    [
        (["x", "y"], ["x**2 + y**2 <= 1", "x*y >= 0.51", "x <= 4"], {"c1", "c2"}),  # xy <= (x^2 + y^2)/2
        (["x", "y"], ["sin(x) + cos(y) >= 2.001"], {"c1"}),
        ({"x": {"lower": 0, "upper": 2.5}}, ["floor(x) >= 3"], {"c1", "x.upper"}),
        # Too many variables to cut, but the local conflict has only two.
        (["x[1..12]"], ["x[1]**2 + x[2]**2 == 1", "x[1]*x[2] >= 1", "sum(x) <= 90"], {"c1", "c2"}),
    ],
)
def test_nonconvex_conflicts_are_proved(variables, rows, names):
    result = solve({"variables": variables, "minimize": "0", "subject_to": rows})
    assert (result.status, set(result.conflict)) == ("infeasible", names)
    assert result.details["infeasibility"]["proved"] and "Interval arithmetic proves" in result.message


def test_a_conflict_that_intervals_cannot_prove_stays_local():
    """x**3*exp(-x**2) is at most 0.41, but its range over a box with no end has no bound."""
    result = solve({"variables": ["x"], "minimize": "0", "subject_to": ["x**3*exp(-x**2) >= 1 + x**2"]})
    assert not result.details["infeasibility"]["proved"] and "local finding" in result.message
    assert not result.notes  # they do exclude every start that would have been tried


def test_a_feasible_point_far_beyond_a_local_conflict_is_never_denied():
    """The constraint holds from x = 1e7 or so."""
    result = solve({"variables": {"x": 1}, "minimize": "0", "subject_to": ["1e-7*x**3 - x**2 >= 1"]})
    assert result.success or not result.details["infeasibility"]["proved"]


@pytest.mark.parametrize(
    ("variables", "rows", "most"),
    [
        (["x[1..300]"], ["x[i]**2 + x[i+1]**2 <= 4 for i in 1..299", "x[77] >= 3"], 2),
        (["a", "b"], ["(a - cos(i))**2 + (b - sin(i))**2 <= 0.5 for i in 1..2000"], 3),  # by Helly's theorem
    ],
)
def test_a_small_conflict_among_many_constraints_is_reduced(variables, rows, most):
    found = conflict_in(variables, rows)
    assert found.proved and found.minimal and 2 <= len(found.names) <= most


def test_a_start_on_a_tiny_bound_does_not_hide_the_feasible_set():
    result = solve({"variables": {"x": {"lower": 1e-6}}, "minimize": "x", "subject_to": ["x**2 - x >= 2"]})
    assert result.success and result.objective == pytest.approx(2)


@np.errstate(all="ignore")
def test_a_condition_that_is_undefined_proves_nothing():
    """It is false for x < 0, so the constraint holds at x = -2."""
    variables = {"x": {"lower": -3, "upper": 4, "start": 2}}
    problem = problem_of({"variables": variables, "minimize": "0", "subject_to": ["(5 if sqrt(x) < 10 else x) <= -1"]})
    assert not problem.violation(np.array([-2.0])) and by_bisection(problem) is None


def test_gradients_that_overflow_do_not_end_the_reduction():
    variables = {name: {"lower": -2, "upper": 3, "start": 1} for name in "xyz"}
    result = solve({"variables": variables, "minimize": "y**2 + z**2", "subject_to": ["log(1 - normcdf(x)) >= 0.5"]})
    assert result.status == "infeasible" and result.details["infeasibility"]["proved"]
