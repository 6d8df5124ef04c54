"""Discrete variables and proofs, as users meet them. The expected values are closed forms or enumerations."""

import io
import itertools
import json
import math
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest
import sympy as sp
from helpers import EXAMPLES, NLP, json_lines, nlp, refusal, solve, write
from scipy.optimize import minimize_scalar

import nlp_cli
from nlp_cli.core.running.events import Bounds
from nlp_cli.modelling.scip.job import Report
from nlp_cli.modelling.scip.link import Link
from nlp_cli.report.terminal.progress import progress_line

WELLS = "variables: {x: {start: 1, lower: -3, upper: 3}}\nparameters: {a: 1}\nminimize: (x**2 - 1)**2 + a*x/4"
# Packing points in a square: good answers come at once, and a proof takes hours.
ENDLESS = """
variables: {"x[1..14]": {lower: 0, upper: 1}, "y[1..14]": {lower: 0, upper: 1}, d: {lower: 0, upper: 2}}
maximize: d
subject_to: ["(x[i] - x[j])**2 + (y[i] - y[j])**2 >= d for i in 1..14 for j in 1..14 if i < j"]
"""


def deepest(a):
    return min((x**2 - 1) ** 2 + a * x / 4 for x in np.roots([4, 0, -4, a / 4]).real)


@pytest.mark.parametrize(
    ("model", "objective"),
    [
        (  # set-up costs with no bound to take a big M from
            "variables: {'x[1..2]': {lower: 0}}\nsubject_to: ['sum(x) >= 100']\n"
            "minimize: (50 + 2*x[1] if x[1] > 0 else 0) + (80 + x[2] if x[2] > 0 else 0)",
            180,
        ),
        (  # a closed plant's output has no derivative
            "variables: {'x[1..2]': {lower: 0}, 'y[1..2]': {binary: yes}}\nsubject_to: [x <= 100*y, sum(x) <= 100]\n"
            "maximize: 10*sqrt(x[1]) + 9*sqrt(x[2]) - 50*sum(y)",
            50,
        ),
        (
            "variables: {'x[1..2]': {lower: 0}, 'y[1..2]': {binary: true}}\nsubject_to: [x <= 1e9*y, sum(x) >= 5]\n"
            "minimize: x[1]**2 + 2*x[2]**2 + 100*y[1] + 10*y[2]",
            60,
        ),
        ("variables: {x: {lower: -3, upper: 3, start: 1}}\nminimize: log(x)**2 + 2 if x > 0 else (x + 2)**2 + 1", 1),
        ("variables: {'n[1..2]': {integer: true, lower: 0, upper: 5000}}\nminimize: 1 + sum(n*log(2*n))", 1),
        ("variables: {'x[i in 1..3]': {integer: i > 1}}\nminimize: sum((x - 0.4)**2)", 0.32),
        (
            "sets: {P: [a, b]}\nvariables: {'d[P]': {values: {a: [1, 2.5], b: [3, 7]}}}\nminimize: sum((d - 6)**2)",
            13.25,
        ),
        (
            "parameters: {S: [[1, 2], [10, 20]]}\nminimize: sum((d - 18)**2) + k\n"
            "variables: {'d[i in 1..2]': {values: 'S[i, :]'}, k: {values: 2..5, lower: 2.5}}",
            263,
        ),
        (
            "variables: {x: {lower: 0, upper: 1e-8}}\nminimize: 1e-12*cos(1e9*x)*exp(1e7*x)",
            -1e-12 * math.exp((3 * math.pi + math.atan(0.01)) / 100) / math.hypot(1, 0.01),
        ),
    ],
)
def test_proved_optima(model, objective):
    result = solve(model, search="prove")
    assert (result.status, result.proved_global, result.proof) == ("optimal", True, "bound")
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=0) and result.gap <= 1e-4


def test_the_bound_holds_far_below_scips_tolerances():
    """Sandgren's gear train."""
    teeth = "variables: {'t[1..4]': {integer: true, lower: 12, upper: 60}}"
    result = solve(f"{teeth}\nminimize: (1/6.931 - t[1]*t[2]/(t[3]*t[4]))**2")
    assert (
        result.proved_global
        and 0 <= result.bound <= (1 / 6.931 - 16 * 19 / (43 * 49)) ** 2 < 1.001 * result.objective < 1e-6
    )


def test_variables_whose_magnitudes_show_only_in_the_coefficients():
    variables = "variables: {x: {lower: 0, upper: 2e4}, y: {lower: 0, upper: 2e9}, n: {binary: true}}"
    result = solve(f"{variables}\nminimize: n + cos(1e-13*x*y) + (1e-4*x)**4/1000")
    least = minimize_scalar(lambda u: math.cos(2 * u) + u**4 / 1000, bounds=(1, 2)).fun  # with y at its bound
    assert result.proved_global and result.objective == pytest.approx(least, rel=1e-6)


def test_a_local_optimum_says_how_to_find_a_better_one():
    path = write(WELLS)
    assert "A better optimum may exist: try --global prove" in nlp("solve", path).stdout
    assert "may exist" not in nlp("solve", path, "--global", "prove").stdout + nlp("solve", EXAMPLES["lasso"]).stdout


def test_from_the_cache_in_workers_and_over_a_sweep():
    path = write(WELLS)
    for _ in range(2):
        [found] = json_lines(nlp("solve", path, "--global", "prove", "--json").stdout)
        assert found["objective"] == pytest.approx(deepest(1)) and found["bound"] <= found["objective"]
    run = nlp("solve", path, "--global", "prove", "--json", "--sweep", "a=1,2,3", "--gap", 1e-6, "--jobs", 2)
    assert [found["bound"] for found in json_lines(run.stdout)] == pytest.approx(
        list(map(deepest, (1, 2, 3))), rel=1e-6
    )


def test_the_report_the_relaxation_and_the_chart():
    run = nlp("solve", EXAMPLES["boilers"], "--plot", "run.svg", "--sensitivity")
    assert "discrete variables held at these values" in " ".join(run.stdout.split())
    assert ["lit[main]", "1", "0", "1", "upper"] in [line.split() for line in run.stdout.splitlines()]
    assert ["demand", "3.5"] in [line.split() for line in run.stdout.splitlines()]  # 2 + 0.02*75
    assert "Best value and bound" in Path("run.svg").read_text()
    model = "variables: {n: {integer: true}, d: {values: [1, 4]}}\nminimize: (n - 0.3)**2 + (d - 5)**2"
    assert solve(model, relax=True).x == pytest.approx({"n": 0.3, "d": 4})
    assert solve(model, fix={"d": 1}).x == {"n": 0, "d": 1}
    assert "n may not take the value 0.5" in str(refusal(model, fix={"n": 0.5}))
    assert "cannot take integer variables" in str(refusal(model, search="mlsl"))


@pytest.mark.parametrize(
    ("variable", "words"),
    [
        ("{integer: 2}", "expected true or false"),
        ("{integer: true, lower: 0.2, upper: 0.8}", "leaves it no whole number"),
        ("{values: [1, 2], fixed: 1.5}", "leaves it none of its `values`"),
        ("{values: [1, 2], binary: true}", "cannot also be"),
        ("{values: [1, inf]}", "finite numbers"),
    ],
)
def test_bad_declarations(variable, words):
    error = refusal(f"minimize: x\nvariables:\n  x: {variable}")
    assert words in error.message and error.place.line == 3


@pytest.mark.parametrize(
    ("variables", "constraints", "conflict"),
    [
        ("x: {integer: true, lower: 0, upper: 9}, y: {integer: true}", "a: 6*x + 9*y == 20, b: x <= 7", ("a",)),
        ("x: {values: [1, 2, 4]}, y: {integer: true, lower: 0, upper: 3}", "a: x*y == 7, b: x <= 9", ("a", "y.upper")),
        ("x: {lower: -5, upper: 5}, y: {}", "a: x**2 + y**2 <= 1, b: x <= 3, c: x*y >= 2", ("a", "c")),
    ],
)
def test_conflicts_are_named(variables, constraints, conflict):
    result = solve(f"variables: {{{variables}}}\nminimize: x\nsubject_to: {{{constraints}}}", search="prove")
    assert (result.status, result.conflict) == ("infeasible", conflict) and result.details["infeasibility"]["proved"]


@pytest.mark.parametrize(
    ("variable", "objective", "status"),
    [
        ("integer: true, lower: 0", "-x", "unbounded"),
        ("integer: true, lower: 0", "-x**2", "unbounded"),
        ("integer: true, lower: 1", "exp(-x)", "stalled"),
        ("start: 2.5, lower: 0, upper: 3", "log(x) + 10*(x - 2)**2", "unbounded"),
        ("start: 2", "x**3 - 3*x", "unbounded"),
    ],
)
def test_no_proof_where_there_is_no_optimum(variable, objective, status):
    result = solve(f"variables: {{x: {{{variable}}}}}\nminimize: {objective}", search="prove")
    assert (result.status, result.proved_global, result.bound) == (status, False, None)


def test_a_function_that_scip_lacks():
    model = "minimize: 4*a + 7*b + 900*erfc((a + 2*b - 30)/9)\nvariables: {a: {%s, lower: 0, upper: 30}, b: {%s}}"
    least = min(
        4 * a + 7 * b + 900 * math.erfc((a + 2 * b - 30) / 9) for a, b in itertools.product(range(31), repeat=2)
    )
    whole = solve(model % ("integer: true", "integer: true, lower: 0, upper: 30"))
    assert whole.objective == pytest.approx(least) and whole.proved_global
    mixed = solve(model % ("start: 0", "integer: true, lower: 0, upper: 30"), starts=5)
    assert mixed.success and mixed.objective <= least and mixed.x["b"] % 1 == 0
    assert (mixed.proved_global, mixed.bound) == (False, None) and "SCIP has no function erfc" in mixed.message


@pytest.mark.parametrize("ending", [Report(0.2, ending="optimal"), Report(math.inf, ending="infeasible")])
def test_a_bound_that_a_point_beats_is_withdrawn(monkeypatch, ending):
    def reports(link, seconds):
        link.busy = False
        return [ending]

    monkeypatch.setattr(Link, "submit", lambda link, job: setattr(link, "busy", True))
    monkeypatch.setattr(Link, "reports", reports)
    result = solve(WELLS.replace("start: 1", "start: -1"), search="prove", starts=5)
    assert result.objective == pytest.approx(deepest(1)) and (result.proved_global, result.bound) == (False, None)
    assert "is withdrawn" in result.notes[-1]


def test_ctrl_c_gives_the_best_point_and_the_bound_and_leaves_no_process():
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a child inherits an ignored signal
    command = [*NLP, "solve", write(ENDLESS), "--global", "prove", "--json", "--trace", "trace.jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        signal.signal(signal.SIGINT, usual)
        process, trace = psutil.Process(run.pid), Path("trace.jsonl")
        while not (trace.exists() and trace.read_text() and sum(process.children()[0].cpu_times()[:2]) > 1.5):
            assert run.poll() is None
            time.sleep(0.05)
        children = process.children()
        run.send_signal(signal.SIGINT)
        output, errors = run.communicate()
    found = json.loads(output)
    assert (run.returncode, errors, found["status"], found["global"]) == (130, b"", "interrupted", False)
    assert 0 <= found["objective"] < found["bound"] <= 2 and found["violation"] < 1e-9
    assert not any(child.is_running() for child in children)


def test_the_progress_line():
    with progress_line(stream := io.StringIO(), 1.0, quiet=0) as listen:
        listen(Bounds(3.0, 1200, 10.0, 9.5, 0.05))
    assert "node 1,200: best 10, bound 9.5, gap 5%" in stream.getvalue()


def test_from_sympy():
    n, d = sp.Symbol("n", integer=True, positive=True), sp.Symbol("d")
    assert nlp_cli.from_sympy(n**2 + (d - 2) ** 2, values={d: [0.5, 3, 7]}).solve().x == {"d": 3, "n": 1}


def test_pyomo_agrees_with_yaml():
    m, names = pyo.ConcreteModel(), ["old", "main", "spare", "peak"]
    data = dict(zip(names, [(20, 5, 40), (150, 2, 80), (90, 3, 60), (10, 9, 30)], strict=True))
    m.lit, m.steam = pyo.Var(names, within=pyo.Binary), pyo.Var(names, bounds=(0, None))
    m.cost = pyo.Objective(
        expr=sum(a * m.lit[b] + c * m.steam[b] + m.steam[b] ** 2 / 100 for b, (a, c, _) in data.items())
    )
    m.supply = pyo.Constraint(expr=sum(m.steam.values()) >= 95)
    m.most = pyo.Constraint(names, rule=lambda m, b: m.steam[b] <= data[b][2] * m.lit[b])
    m.least = pyo.Constraint(names, rule=lambda m, b: m.steam[b] >= data[b][2] * m.lit[b] / 2)
    pyo.assert_optimal_termination(pyo.SolverFactory("asl:nlp").solve(m))
    ours = nlp_cli.solve(EXAMPLES["boilers"])
    assert {b: m.lit[b].value for b in names} == ours.x["lit"] == {"old": 1, "main": 1, "spare": 0, "peak": 0}
    assert pyo.value(m.cost) == pytest.approx(ours.objective) == pytest.approx(480.25)


@pytest.mark.parametrize(
    ("term", "proved"), [("0.01*log(x)", False), ("1e-9/(x - 0.7)", False), ("1/x + x*log(x)", True)]
)
def test_no_bound_is_claimed_where_the_objective_falls_towards_a_pole(term, proved):
    variables = "variables: {x: {lower: 1e-300, upper: 3, start: 2}}"
    assert solve(f"{variables}\nminimize: (x - 2)**2 + {term}", **{"global": "prove"}).proved_global == proved
