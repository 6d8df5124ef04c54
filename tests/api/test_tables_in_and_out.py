import sys

import numpy as np
import pandas as pd
import pytest
from helpers import write
from pytest import approx

import nlp_cli
from nlp_cli.workers import processes

NEAREST = {
    "parameters": {"target": {"a": 1, "b": 3}, "most": 2},
    "variables": {"x[i in target]": {"lower": 0}},
    "define": {"total": "sum(x)"},
    "minimize": "sum((x - target)**2)",
    "subject_to": {"cap": "total <= most"},
}


@pytest.mark.parametrize("target", [{"b": 4, "a": 3}, pd.Series({"b": 4, "a": 3})])
def test_named_values_in(target):
    result = nlp_cli.solve(NEAREST, set={"target": target})
    assert result.x["x"] == approx({"a": 0.5, "b": 1.5}) and result.defined == approx({"total": 2})
    assert result.rows["cap"] == approx((2, -np.inf, 2, -5))


def test_arrays_and_frames_in():
    system = {"parameters": {"A": [[1, 0], [0, 1]], "b": [0, 0]}, "variables": ["x[1..2]"]}
    system["minimize"] = "sum((A @ x - b)**2)"
    result = nlp_cli.solve(system, set={"A": np.array([[2, 0], [1, 1]]), "b": (2, 4)})
    assert result.x["x"] == approx([1, 3])
    assert nlp_cli.solve(system, set={"b": ["1/4", "sqrt(4)"]}).x["x"] == approx([0.25, 2])
    line = {"data": pd.DataFrame({"t": [0, 1, 2], "y": [1, 3, 5]}), "variables": ["a", "b"]}
    assert nlp_cli.solve(line | {"minimize": "sum((a + b*t - y)**2)"}).x == approx({"a": 1, "b": 2})


def test_a_tidy_frame_out(monkeypatch):
    result = nlp_cli.solve(NEAREST, set={"most": 3})
    frame = result.to_frame()
    assert list(frame.columns) == ["kind", "name", "index", "value", "lower", "upper", "multiplier"]
    assert list(frame["index"]) == ["a", "b", "", ""] and list(frame.value) == approx([0.5, 2.5, 3, 3])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="tidy"):
        result.to_frame()
    assert result.tidy()[2] == ("constraint", "cap", "", approx(3), -np.inf, 3, approx(-1))


def test_variants_leave_the_model_as_it_was():
    model = nlp_cli.load(NEAREST)
    wider = model.variant(set={"most": 3})
    assert [m.solve().objective for m in (wider, wider.variant(set={"most": 4}), model)] == approx([0.5, 0, 2])
    assert model.solve(drop="cap").x["x"] == approx({"a": 1, "b": 3})
    assert model.solve(fix={"x": {"a": 1}}, sensitivity=True).sensitivity == approx({"most": -4})
    seen = []
    model.solve(seen.append, start=wider.solve(), drop=["cap"])
    assert seen[0]["x"]["x"] == approx({"a": 0.5, "b": 2.5})


def test_no_file_starts_workers(monkeypatch):
    monkeypatch.setattr(processes.Processes, "__init__", lambda *_: pytest.fail("a worker was started"))
    write("jobs: 2", "mine.yaml")
    path = write("variables: {x: {lower: -1, upper: 2}}\nminimize: x**2\noptions: {jobs: 2, global: multistart}")
    assert nlp_cli.solve(path, starts=40).success and nlp_cli.solve(path, starts=40, config="mine.yaml").success
