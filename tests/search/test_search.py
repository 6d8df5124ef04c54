import math
import pickle
import time

import numpy as np
import pytest
from helpers import EXAMPLES, problem_of, refusal, solve
from pytest import approx

import nlp_cli
from nlp_cli.core.options import Options
from nlp_cli.core.running.events import Iterate, Progress
from nlp_cli.driver import solve as driver
from nlp_cli.driver.searching import LocalSolver
from nlp_cli.modelling.loading.files import load
from nlp_cli.search.region import BoxRegion
from nlp_cli.workers.executor import Executor, Lost


@pytest.mark.parametrize("strategy", ["multistart", "mlsl"])
def test_all_four_of_himmelblau_s_minima(strategy):
    result = nlp_cli.solve(EXAMPLES["himmelblau"], search=strategy, starts=150)
    search = result.details["search"]
    assert sorted(round(found["x"]["x"], 4) for found in search["minima"]) == [-3.7793, -2.8051, 3, 3.5844]
    assert sum(found["hits"] for found in search["minima"]) == search["local_solves"] and "Best found" in result.message
    assert search["local_solves"] == 150 if strategy == "multistart" else search["local_solves"] < 30


def test_the_seed_alone_decides_the_result():
    def run(**options):
        result = nlp_cli.solve(EXAMPLES["rastrigin"], search="multistart", starts=30, **options)
        return result.iterations, [(found["objective"], found["hits"]) for found in result.details["search"]["minima"]]

    assert run(seed=1) == run(seed=1, jobs=2) != run(seed=2)


@pytest.mark.parametrize("strategy", ["multistart", "mlsl"])
@pytest.mark.parametrize(
    ("objective", "rows", "value"),
    [
        ("-x**2 - 2*y**2", ["x >= 0", "y >= 0", "x + y <= 1"], -2),
        ("-(x - 0.1)**2 - y**2/2", ["x**2 + y**2 <= 1"], -1.21),
        ("-(x - 0.1)**2", ["x**2 + y**2 == 1"], -1.21),
        ("abs(x**2 - 1) + abs(x + 1) + abs(y)", ["abs(x) + abs(y) <= 3"], 0),
    ],
)
def test_a_region_bounded_by_rows(objective, rows, value, strategy):
    result = solve(
        {"variables": {"x": 0.8, "y": 0.1}, "minimize": objective, "subject_to": rows}, search=strategy, starts=60
    )
    assert result.success and result.objective == approx(value, abs=1e-8)


def test_an_unbounded_region_names_its_variable():
    text = {"variables": {"x": {"lower": 0, "upper": 1}, "y": {"lower": 0}}, "minimize": "x + y"}
    assert "y has no upper bound" in str(refusal(text, search="mlsl"))
    assert "signal sets only" in str(refusal(text, search="es"))


def test_a_search_with_no_feasible_point_says_so():
    text = {"variables": {"x": {"lower": 0, "upper": 1}}, "minimize": "x", "subject_to": ["x**2 >= 2"]}
    assert solve(text, search="multistart", starts=5).status == "infeasible"


def test_ctrl_c_gives_the_best_so_far():
    values = []

    def listen(event):
        values.extend([event.objective] if isinstance(event, Iterate) else [])
        if isinstance(event, Progress) and event.done == 10:
            raise KeyboardInterrupt

    result = driver.solve(load(str(EXAMPLES["rastrigin"]), {}).problem, Options(search="multistart", jobs=1), [listen])
    assert (result.status, result.objective, result.details["search"]["local_solves"]) == (
        "interrupted",
        min(values),
        10,
    )


def test_the_time_limit_ends_a_search():
    result = nlp_cli.solve(EXAMPLES["rastrigin"], search="multistart", starts=1_000_000, time_limit=0.5)
    assert result.status == "time_limit" and math.isfinite(result.objective) and np.isfinite(result.x["x"]).all()


@pytest.mark.parametrize(("row_unit", "unit"), [(1e16, 1), (1e-10, 1), (1, 1e-12), (1e9, 1e14)])
def test_the_box_does_not_depend_on_units(row_unit, unit):
    rows = [f"-{6 * row_unit} <= {row_unit}*(x/{unit} {sign} y) <= {6 * row_unit}" for sign in "+-"]
    problem = problem_of({"variables": {"x": unit, "y": 3}, "minimize": "x", "subject_to": rows})
    region = BoxRegion(problem, None)
    assert np.array([region.lower, region.upper]) / [unit, 1] == approx(np.array([[-6, -6], [6, 6]]))
    points = region.sample(np.random.default_rng(0), 50) / [unit, 1]
    assert 5 < np.abs(points).sum(axis=1).max() <= 6


def test_symmetric_copies_are_joined_but_not_mere_ties():
    box = {"lower": -4, "upper": 4}
    wells = {"variables": {"x": box, "y": box}, "minimize": "(x**2 - 1)**2 + (y**2 - 1)**2 + x*y/4"}
    search = solve(wells, search="multistart", starts=40).details["search"]
    assert (search["distinct"], [found["copies"] for found in search["up_to_symmetry"]]) == (4, [2, 2])
    assert sum(found["hits"] for found in search["up_to_symmetry"]) == 40
    search = nlp_cli.solve(EXAMPLES["himmelblau"], search="multistart", starts=40).details["search"]
    assert search["distinct_up_to_symmetry"] == 4


def test_a_search_that_lost_work_is_not_optimal(monkeypatch):
    def mapped(self, function, items, timeout=None):
        return (Lost("its worker died") if k == 2 else function(item) for k, item in enumerate(items))

    monkeypatch.setattr(Executor, "map", mapped)
    result = nlp_cli.solve(EXAMPLES["himmelblau"], search="multistart", starts=5, jobs=1)
    assert result.status == "stalled" and "1 of the search's 5" in result.message and "worker died" in result.message


def test_a_search_with_no_verified_start_is_not_optimal():
    result = nlp_cli.solve(EXAMPLES["himmelblau"], search="multistart", starts=5, miter=1, jobs=1)
    assert not result.success and "5 ended as iteration_limit" in " ".join([result.message, *result.notes])


def test_a_worker_gets_the_time_that_is_left_and_no_clock_reading(monkeypatch):
    sent, later = pickle.dumps(LocalSolver(Options(), "fsqp", 30.0)), time.monotonic() + 1e6
    for clock in ("time", "monotonic"):
        monkeypatch.setattr(time, clock, lambda: later)
    assert pickle.loads(sent).deadline - later == approx(30, abs=5)
