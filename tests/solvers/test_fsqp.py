import csv
from dataclasses import replace

import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, ROOT, TABLE1, iterates, solve, write
from pytest import approx

import nlp_cli
from nlp_cli.core.options import Options
from nlp_cli.core.problems.function import Function
from nlp_cli.core.running.events import Iterate, Monitor
from nlp_cli.driver import solve as driver
from nlp_cli.modelling.loading.files import load
from nlp_cli.solvers.differences import differenced
from nlp_cli.solvers.fsqp.method import fsqp


class Watched(Function):
    def __init__(self, inner, watch):
        self.inner, self.watch, self.size = inner, watch, inner.size
        self.jacobian, self.hessian = inner.jacobian, inner.hessian

    def values(self, x):
        self.watch(x)
        return self.inner.values(x)


def test_table_1():
    agreeing = 0
    for row in csv.DictReader((ROOT / "benchmarks/table1.csv").read_text().splitlines()):
        result = nlp_cli.solve(EXAMPLES[row["problem"]], classic=True, mode=row["mode"], M=5, eps=row["eps"])
        printed = float(row["objective"])
        assert result.inform == 0 and result.objective <= printed + 1e-8 * max(1, abs(printed)), row
        agreeing += (result.iterations, result.ncallf) == (int(row["iterations"]), int(row["ncallf"]))
    assert agreeing >= 23


def test_the_guide_s_example():
    result = nlp_cli.solve(EXAMPLES["p32"], classic=True)
    assert (result.iterations, result.ncallf, result.ncallc) == (3, 3, 6)
    assert result.constraints.values == approx([-1, 0])


@pytest.mark.parametrize(
    "options",
    [{"gradient": "forward"}, {"gradient": "central"}, {"mode": 1}, {"hessian": "bfgs"}, {"algorithm": "sqp"}],
    ids=str,
)
@pytest.mark.parametrize("name", TABLE1)
def test_every_variant_solves_table_1(name, options):
    result = nlp_cli.solve(EXAMPLES[name], **{"algorithm": "fsqp"} | options)
    assert result.success and result.objective == approx(
        load(str(EXAMPLES[name]), {}).expect.objective, rel=1e-6, abs=1e-8
    )


@pytest.mark.parametrize("options", [{}, {"classic": True}, {"mode": 1, "M": 3}, {"gradient": "central"}], ids=str)
@pytest.mark.parametrize("name", [*TABLE1, "cb2"])
def test_iterates_are_feasible_and_descend(name, options):
    problem, random = load(str(EXAMPLES[name]), {}).problem, np.random.default_rng(1)
    inequalities = problem.constraint_lower < problem.constraint_upper

    def watch(x):
        assert (x >= problem.lower).all() and (x <= problem.upper).all()
        assert not problem.violations(problem.constraints.values(x))[inequalities & ~problem.linear].any()

    for _ in range(EFFORT):
        start = problem.start + random.normal(size=problem.n) * np.maximum(abs(problem.start), 1) / 3
        events, watched = [], replace(problem.starting_at(start), objective=Watched(problem.objective, watch))
        monitor, settings = Monitor([events.append]), Options(**options)
        with np.errstate(all="ignore"):
            outcome = fsqp(differenced(watched, settings.gradient, monitor), settings, monitor)
        points = [event for event in events if isinstance(event, Iterate) and event.phase == 2]
        values, memory = [point.objective for point in points], options.get("M", 0) + 1
        assert points or (name, outcome.inform) == ("p57", 2)  # the miss of its row has a saddle
        assert all(point.violation < 1e-8 for point in points)
        assert all(values[k] <= max(values[max(k - memory, 0) : k]) for k in range(1, len(values)))


@pytest.mark.parametrize("classic", [False, True])
def test_phase_1(classic):
    text = "variables: {x: 5, y: -4}\nminimize: x + y\nsubject_to: [x**2 + y**2 <= 2, x - y == 0.5 - 0.5]"
    result, seen = iterates(write(text.replace("y: -4", "y: 4")), classic=classic)
    phases = [point["phase"] for point in seen]
    assert result.objective == approx(-2) and phases == sorted(phases) and {1, 2} == set(phases)
    assert all(point["objective"] is None for point in seen if point["phase"] == 1)


@pytest.mark.parametrize("options", [{}, {"classic": True}, {"algorithm": "sqp"}], ids=str)
@pytest.mark.parametrize(
    ("objective", "start", "x"), [("x - log(x)", 10, 1), ("exp(exp(x)) - x*exp(1)", -30, 0), ("x - 2*sqrt(x)", 50, 1)]
)
def test_an_undefined_trial_point_shortens_the_step(objective, start, x, options):
    assert solve({"variables": {"x": start}, "minimize": objective}, eps=1e-7, **options).x["x"] == approx(x, abs=1e-6)


@pytest.mark.parametrize(
    "options", [{"algorithm": "fsqp"}, {"classic": True, "eps": 1e-6}, {"algorithm": "sqp"}], ids=str
)
def test_nonlinear_equalities(options):
    # Hock and Schittkowski, problem 71
    text = {
        "variables": {"x[1..4]": {"start": [1, 5, 5, 1], "lower": 1, "upper": 5}},
        "minimize": "x[1]*x[4]*(x[1] + x[2] + x[3]) + x[3]",
    }
    result = solve(text | {"subject_to": ["prod(x) >= 25", "sum(x[i]**2 for i in 1..4) == 40"]}, **options)
    assert result.success and result.objective == approx(17.0140173)


@pytest.mark.parametrize("algorithm", ["sqp", "fsqp"])
def test_an_inconsistent_linearisation(algorithm):
    text = {"variables": {"x": {"start": 0.1, "lower": 0, "upper": 3}}, "minimize": "x", "subject_to": ["x**2 == 4"]}
    result = solve(text, algorithm=algorithm)
    assert result.x["x"] == approx(2) and not result.notes


@pytest.mark.parametrize(
    "options", [{}, {"mode": 1}, {"classic": True, "eps": 1e-6}, {"classic": True, "mode": 1, "eps": 1e-6}], ids=str
)
@pytest.mark.parametrize(
    ("name", "value"), [("cb2", 1.9522245), ("cb3", 2), ("rosen-suzuki", -44), ("chebyshev", 1 / 32)]
)
def test_minimax(name, value, options):
    result = nlp_cli.solve(EXAMPLES[name], **options)
    assert result.success and result.algorithm == "fsqp" and result.objective == approx(value)


def test_dust_in_the_start_suggests_no_vast_length():
    variables = {"x": 0.35, "y": 1e-19, "t": 0.1, "u": 0.35, "v": 1e-19, "s": 0.1}
    rows = ["x**2 + y**2 + 1 <= t", "u**2 + v**2 + 1 <= s"]
    result = solve({"variables": variables, "minimize": "t - 2*x + s - 2*u", "subject_to": rows}, algorithm="fsqp")
    assert result.objective == approx(0, abs=1e-9) and not result.notes


@pytest.mark.parametrize("objective", ["x", "-x**2", "-exp(x)", "-log(x)"])
def test_a_runaway_ends_before_the_iteration_limit(objective):
    result = solve({"variables": {"x": 1}, "minimize": objective}, algorithm="fsqp")
    assert result.status == "unbounded" and result.iterations < 600  # Newton steps down -exp(x) are 1 long


def test_a_state_that_decays_by_many_orders():
    steps, cost = 40, 0.0  # the Riccati recursion gives the optimum
    for _ in range(steps):
        cost = 1 + cost / (1 + cost / 16)
    problem = {
        "variables": {f"x[0..{steps}]": 0, f"u[1..{steps}]": 0},
        "minimize": f"sum(x[k-1]**2 + u[k]**2 for k in 1..{steps})",
        "subject_to": ["x[0] == 1", f"x[k] == x[k-1] + u[k]/4 for k in 1..{steps}"],
    }
    result = solve(problem, algorithm="fsqp")
    assert result.success and result.objective == approx(cost) and result.iterations <= 10


def test_thousands_of_related_rows():
    row = "x*cos(2*pi*i/5000) + y*sin(2*pi*i/5000) + (x**2 + y**2)/2 <= 1.5 for i in 1..5000"
    assert solve({"variables": ["x", "y"], "maximize": "3*x + 4*y", "subject_to": [row]}).objective == approx(
        5, rel=1e-6
    )


def test_a_run_cut_short_returns_its_best_feasible_point():
    result, seen = iterates(EXAMPLES["p100"], miter=3, mode=1)
    assert (result.status, result.inform, result.iterations, result.violation) == ("iteration_limit", 3, 3, 0)
    assert result.objective == min(point["objective"] for point in seen) < seen[0]["objective"]
    for miter in range(1, 12):  # mode 1 climbs on the way
        result, seen = iterates(EXAMPLES["p100"], miter=miter, mode=1, classic=True)
        assert result.objective == min(point["objective"] for point in seen)
    timed = nlp_cli.solve(EXAMPLES["p100"], time_limit=1e-9)
    assert (timed.status, timed.violation, timed.objective) == ("time_limit", 0, 714)


def test_ctrl_c_returns_the_best_feasible_point():
    def interrupt(event):
        if isinstance(event, Iterate) and event.iteration == 2:
            raise KeyboardInterrupt

    result = driver.solve(load(str(EXAMPLES["p100"]), {}).problem, Options(), [interrupt])
    assert (result.status, result.violation) == ("interrupted", 0) and result.objective < 714


def test_bigbnd_and_eps():
    text = "variables: {x: {lower: -1e6}}\nminimize: x"
    assert solve(text).objective == -1e6 and solve(text, bigbnd=1e6).status == "unbounded"
    loose = nlp_cli.solve(EXAMPLES["p100"], algorithm="fsqp", eps=30)
    assert (loose.inform, loose.status) == (0, "stalled") and loose.ktnorm <= 30 and "not a verified" in loose.message
