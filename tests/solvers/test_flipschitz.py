from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, problem_of, solve
from pytest import approx
from scipy.optimize import linprog

import nlp_cli
from nlp_cli.core.options import Options
from nlp_cli.driver import solve as driver
from nlp_cli.solvers.reformulations.embedding import Affine


def boxed(objective, rows, n, low=-10, high=10):
    return {"variables": {f"x[1..{n}]": {"lower": low, "upper": high}}, "maximize": objective, "subject_to": rows}


@pytest.mark.parametrize(
    ("changed", "value"), [({}, 0.386754322), ({"c": [1 / 15] * 5}, 0.334739825), ({"w": 0.05}, 0.400488794)]
)
def test_detection(changed, value):
    result = nlp_cli.solve(EXAMPLES["detection"], set=changed)
    assert result.success and result.objective == approx(value, abs=1e-9)


def test_a_feasible_fixed_point_that_is_not_optimal():
    assert nlp_cli.solve(EXAMPLES["detection"], set={"w": 0.1}).status == "not_qualified"
    assert nlp_cli.solve(EXAMPLES["detection"], set={"w": 0.1}, algorithm="auto").objective == approx(0.441076795)


@pytest.mark.parametrize(
    ("changed", "total"),
    [
        ({}, 0.960477813),
        ({"M": 0}, 0.960476867),
        ({"noise": 4e-11}, 0.040616113),
        ({"noise": 1e-13, "gain": 1e-8}, 10**-1.5),
    ],
)
def test_power_control(changed, total):
    result = nlp_cli.solve(EXAMPLES["power-control"], set=changed)
    assert result.success and sum(result.objective) == approx(total, abs=1e-9)
    assert (result.details["flipschitz"]["case"], result.details["flipschitz"]["proved"]) == (2, True)


def test_infeasibility_is_proved():
    result = nlp_cli.solve(EXAMPLES["power-control"], set={"noise": 1e-7})
    assert result.status == "infeasible" and result.details["infeasibility"]["proved"]
    barely = nlp_cli.solve(EXAMPLES["power-control"], set={"noise": 1e-13, "gain": 9e-9})
    assert barely.status in ("infeasible", "not_qualified")


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (boxed("sum(x)", ["x[1] <= 1", "x[2] <= 0.25 - 0.5*x[1]"], 2, 0, 2), 0.5),
        (boxed("sum(x)", ["x[1] <= 1", "x[2] == 0.75 + 0.5*x[1]"], 2, 0, 1), 1.5),
        (boxed("sum(x)", ["4*x[1] <= 4", "0.9*x[1] + x[2] <= 0", "0.9*x[1] + x[3] <= 0"], 3), 8),
        (boxed("sum(x)", ["x[1] <= 1", "x[2] <= -0.8*x[1]", "x[3] <= 0.8*x[2]"], 3), 4.4),
    ],
)
def test_counterexamples_to_the_theorems(text, optimum):
    assert solve(text, algorithm="flipschitz").status == "not_qualified"
    assert solve(text).objective == approx(optimum)


@pytest.mark.parametrize(
    ("text", "x", "case"),
    [
        (boxed("sum(x)", ["x[2] <= 0.5*x[1]", "x[1] <= 2"], 2, 0, 1), [1, 0.5], 2),
        (boxed("sum(x)", ["x[1] <= 1", "x[2] <= -0.9*x[1]", "x[3] <= -0.9*x[2]"], 3), [1, -0.9, 0.81], 3),
        (boxed("2*x[1] + x[2]", ["x[1] <= 1 + 0.2*x[2]", "x[2] <= 1.2 - 0.2*x[1]"], 2), [1.24 / 1.04, 1 / 1.04], 4),
        (boxed("x[1] - x[2]", ["3*x[2] + x[1] >= 1", "8 == 2*x[1] + x[2]"], 2), [4.6, -1.2], 2),
    ],
)
def test_the_form_is_found_and_the_case_is_named(text, x, case):
    result = solve(text, algorithm="flipschitz")
    assert result.success and result.x["x"] == approx(x) and result.details["flipschitz"]["case"] == case


def test_sampling_is_not_called_proof():
    facts = solve(boxed("x[1]", ["x[1] <= 1 + 0.01*x[1]*abs(x[1])"], 1, 0, 5), algorithm="flipschitz").details[
        "flipschitz"
    ]
    assert (facts["case"], facts["proved"]) == (2, False) and "not proved" in facts["conditions"]


@pytest.mark.parametrize("signs", ["positive", "negative", "mixed"])
def test_random_linear_instances_against_linprog(signs):
    endings = Counter()
    shells = {n: problem_of(boxed("sum(x)", [f"x[i] <= 0 for i in 1..{n}"], n)) for n in range(2, 8)}
    for seed in range(350 * EFFORT):
        random = np.random.default_rng(seed)
        n = random.integers(2, 8)
        J = random.random((n, n)) * {"positive": 1, "negative": -1, "mixed": random.choice([-1, 1], (n, n))}[signs]
        J *= random.uniform(0.1, 1.1) / np.abs(J).sum(axis=1).max()
        A, b, equal = np.eye(n) - J, random.normal(size=n), random.random(n) < 0.2 * (seed % 2)
        c, box = np.ones(n) if seed % 3 else random.uniform(0.2, 1, n), random.uniform(0.3, 6, (2, n)) * [[-1], [1]]
        rows = {"constraints": Affine(A), "constraint_upper": b, "constraint_lower": np.where(equal, b, -np.inf)}
        problem = replace(shells[n], objective=Affine(-c[None]), lower=box[0], upper=box[1], **rows)
        result = driver.solve(problem, Options(algorithm="flipschitz"))
        truth = linprog(-c, A[~equal], b[~equal], A[equal], b[equal], box.T)
        endings[str(result.status)] += 1
        assert result.status in ("optimal", "infeasible", "not_qualified"), seed
        assert result.success == (truth.status == 0 and result.objective == approx(-truth.fun, abs=1e-7)), seed
        assert result.status != "infeasible" or truth.status == 2, seed
    assert endings["optimal"] > endings.total() / 4


@pytest.mark.parametrize(
    "options",
    [{"iteration": "sync"}, {"iteration": "async", "loss": 0.5, "delay": 5}, {"iteration": "lagrangian"}],
    ids=str,
)
def test_distributed_iterations(options):
    first, second = (nlp_cli.solve(EXAMPLES["radio-network"], **options) for _ in range(2))
    assert first.success and first.objective == approx(1.3552232020) and first.iterations == second.iterations
    assert first.details["flipschitz"]["messages"] > 0


def test_the_iteration_bound_and_the_count_of_messages():
    result = nlp_cli.solve(EXAMPLES["radio-network"], iteration="sync", eps=1e-6)
    facts = result.details["flipschitz"]
    assert facts["contraction"] == approx(0.55) and facts["iteration_bound"] == 24  # ceil(ln(0.999e6)/ln(1/0.55))
    assert result.iterations <= 24 and facts["messages"] == 14 * result.iterations


@pytest.mark.parametrize("iteration", ["sync", "async"])
@pytest.mark.parametrize("quantum", [0.1, 0.01, 1e-4])
def test_the_quantised_error_is_within_its_bound(quantum, iteration):
    exact = nlp_cli.solve(EXAMPLES["power-control"]).x["p"]
    result = nlp_cli.solve(EXAMPLES["power-control"], quantum=quantum, iteration=iteration)
    assert (
        np.abs(result.x["p"] - exact).max() <= result.details["flipschitz"]["quantisation_bound"] and not result.success
    )


@pytest.mark.parametrize("coupling", [0.5, 0.999])
def test_auto_takes_a_large_square_problem(coupling):
    row = f"p[i] >= 1 + {coupling}*p[(i + 1) % 5000] for i in 0..4999"
    result = solve({"variables": {"p[0..4999]": {"lower": 0, "upper": 1e4}}, "minimize": "sum(p)", "subject_to": [row]})
    assert (result.status, result.algorithm) == ("optimal", "flipschitz") and result.objective == approx(
        5000 / (1 - coupling)
    )
    assert result.constraints.multipliers == approx(np.full(5000, 1 / (1 - coupling)))
