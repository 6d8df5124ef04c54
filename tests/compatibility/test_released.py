"""Programs and files from the first release keep working.

`released.yaml` and `v1/` were written with that release, and are frozen: mend the code, never them.
"""

import csv
import inspect
import re
import shutil
from pathlib import Path

import pytest
import yaml
from helpers import json_lines, nlp, write
from pytest import approx

import nlp_cli
from nlp_cli.cli.commands import nlp as commands

HERE = Path(__file__).parent
RELEASED = yaml.safe_load((HERE / "released.yaml").read_text())
STATUSES = "optimal infeasible unbounded iteration_limit time_limit stalled evaluation_error not_qualified interrupted"
RESULT_FIELDS = """name status message file algorithm reason inform objective maximize variables constraints violation
    ktnorm second_order conflict iterations ncallf ncallc load_seconds solve_seconds warnings notes details parameters
    error x total label success"""


@pytest.fixture(autouse=True)
def stored_files(own_folder):
    shutil.copytree(HERE / "v1", ".", dirs_exist_ok=True)


def words(listed):
    return set(filter(None, listed.split(", ")))


def shape(value, path=""):
    """The path to each value in some JSON, with and without its type; a null was released as the bare path."""
    if isinstance(value, dict):
        return {found for key, part in value.items() for found in shape(part, f"{path}.{key}".lstrip("."))}
    if isinstance(value, list):
        return {f"{path} list"}.union(*(shape(part, f"{path}[]") for part in value))
    kind = {str: "text", bool: "boolean", type(None): "null"}.get(type(value), "number")
    return {path, f"{path} {kind}"}


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags_and_their_choices(command):
    offered = {
        f"{spelling} {choice}".strip()
        for parameter in commands.commands[command].params
        for spelling in (*parameter.opts, *parameter.secondary_opts)
        for choice in ("", *getattr(parameter.type, "choices", ()))
    }
    assert words(RELEASED["flags"][command]) - offered == set()


@pytest.mark.parametrize("name", [name for name in RELEASED["json"] if name != "all"])
def test_a_stored_problem_has_its_answer_under_the_released_keys(name):
    (found,) = json_lines(nlp("test", f"problems/{name}", "--json").stdout)
    assert (found["passed"], found["misses"]) == (True, [])
    assert (words(RELEASED["json"]["all"]) | words(RELEASED["json"][name])) - shape(found) == set()


def test_a_row_s_value_and_multiplier_keep_their_meaning():
    (found,) = json_lines(nlp("solve", "problems/plant.yaml", "--json").stdout)
    cost, spread = found["constraints"]
    assert (cost["value"], spread["value"]) == approx((0, 4), abs=1e-5)  # left minus right; the middle of a range
    assert cost["multiplier"] == approx(6**0.6 * 2**0.4 / 10)  # output is proportional to the budget


def test_a_stored_config():
    (found,) = json_lines(nlp("solve", "problems/plant.yaml", "--config", "config.yaml", "--json").stdout)
    assert found["x"] == approx({"labour": 3, "capital": 1})
    for name in ("paper", "nonmonotone", "differences", "thorough", "ci"):
        assert nlp("solve", "problems/wells.yaml", "--config", name, "--starts", 3, "--iprint", 0).exit_code != 2


def test_stored_baselines():
    """Counts belong to a version, except those of the paper's algorithm."""
    results = json_lines(nlp("test", "problems", "--against", "baseline.json", "--json", "--jobs", 1).stdout)
    misses = [miss for result in results if result["status"] == "optimal" for miss in result["misses"]]
    assert len(results) == 12 and [m for m in misses if not re.match("(iterations|ncall[fc]) changed", m)] == []
    classic = nlp("test", "problems/disc.nlp", "problems/order.yaml", "--classic", "--against", "classic-baseline.json")
    assert classic.exit_code == 0, classic.stdout


def test_exit_codes():
    bad = write("variables: [x]\nminimize: x +")
    runs = [("solve", "problems/disc.nlp"), ("solve", "problems/conflict.yaml"), ("test", "problems/conflict.yaml")]
    runs += [("test", "problems/plant.yaml", "--set", "budget=3"), ("solve", bad), ("solve", bad, "--no-such-flag")]
    assert [nlp(*run).exit_code for run in runs] == [0, 1, 0, 1, 2, 2]
    (found,) = json_lines(nlp("solve", bad, "--json").stdout)
    assert found["status"] == "invalid" and {"message", "line", "column", "hint"} <= set(found["error"])


def test_sweeps_tables_and_traces():
    flags = "--sweep", "budget=5,10", "--csv", "out.csv", "--trace", "out.jsonl", "--json", "--jobs", 1
    results = json_lines(nlp("solve", "problems/plant.yaml", *flags).stdout)
    assert [result["parameters"] for result in results] == [{"budget": 5}, {"budget": 10}]
    columns = "name file budget algorithm status objective violation iterations ncallf ncallc seconds message labour"
    assert next(csv.reader(Path("out.csv").read_text().splitlines())) == [*columns.split(), "capital"]
    keys = {"name", "iteration", "phase", "x", "objective", "violation", "ktnorm"}
    assert all(keys <= set(line) for line in json_lines(Path("out.jsonl").read_text()))


def test_python_names():
    assert set(nlp_cli.Status) == {*STATUSES.split(), "invalid"} and issubclass(nlp_cli.InputError, ValueError)
    signatures = {
        nlp_cli.solve: "path callback",
        nlp_cli.load: "path",
        nlp_cli.Model.solve: "self callback",
        nlp_cli.from_sympy: "objective constraints start bounds maximize name",
        nlp_cli.fsqp: "fun x0 args jac hess hessp bounds constraints callback tol maxiter disp",
    }
    for function, names in signatures.items():
        assert list(inspect.signature(function).parameters)[: len(names.split())] == names.split()
    model = nlp_cli.load(Path("problems/order.yaml"), set={"y": [1, 2, 3, 4, 5]}, time_limit=60)
    result = model.solve(algorithm="sqp")
    assert (model.name, model.variables, isinstance(result, nlp_cli.Result)) == ("order", ["u", "v"], True)
    assert [name for name in RESULT_FIELDS.split() if not hasattr(result, name)] == [] and nlp_cli.__version__
    assert result.x["u"].tolist() == approx([1, 2, 3, 4, 5]) and result.constraints.values[:4] == approx([1, 1, 1, 1])
    assert result.variables.active.tolist() == [False] * 5 + [True] * 3
    assert result.variables.multipliers[5:] == approx([2, 4, 8])
