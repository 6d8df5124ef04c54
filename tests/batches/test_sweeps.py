import csv
import os
import re
from pathlib import Path

import pytest
from helpers import json_lines, nlp, write
from pytest import approx

from nlp_cli.algebra.compiler import Compiler
from nlp_cli.batches import sweeps


def swept(content, *flags):
    return nlp("solve", write(content), "--jobs", 1, "--sweep", *flags).stdout


def test_a_sweep_compiles_once_and_leaves_the_cache_alone(monkeypatch):
    made, differentiate = [], Compiler.jacobian
    monkeypatch.setattr(Compiler, "jacobian", lambda self: made.append(1) or differentiate(self))
    content = "parameters: {a: 1}\nvariables: [x]\nminimize: (x - a)**2 + exp(x - a) - x\nsubject_to: [x**2 <= 400]"
    swept(content, "a=2:3:3", "--json")
    few = len(made)
    results = json_lines(swept(content, "a=2:13:12", "--json"))
    assert [result["x"]["x"] for result in results] == approx(list(range(2, 14)))
    assert len(made) == 2 * few and not os.path.exists(os.environ["NLP_CACHE_DIR"])


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_fine_sweep_finds_the_optima_that_single_solves_do(monkeypatch, jobs):
    """The start at 0 lies in the well on the right until the ridge at a passes it."""
    monkeypatch.setattr(sweeps, "_ANCHORS", 5)
    content = "parameters: {a: 1}\nvariables: [x]\nminimize: log(1 + ((x - a)**2 - 1)**2)"
    results = json_lines(swept(content, "a=-0.96:0.99:40", "--json", "--jobs", jobs))
    values = [result["parameters"]["a"] for result in results]
    assert values == approx([-0.96 + 0.05 * k for k in range(40)])
    alone = [json_lines(nlp("solve", "problem.yaml", "--set", f"a={a}", "--json").stdout)[0] for a in values[15:25]]
    assert [result["x"]["x"] for result in results[15:25]] == approx([r["x"]["x"] for r in alone], abs=1e-5)
    assert [abs(result["x"]["x"] - a) for result, a in zip(results, values, strict=True)] == approx([1] * 40)
    assert sum(result["iterations"] for result in results[:10]) < sum(result["iterations"] for result in alone)


def test_a_failed_point_shows_no_objective():
    content = "parameters: {a: 1}\nvariables: {x: {upper: 5}}\nminimize: x + 70\nsubject_to: [x >= a]"
    shown = swept(content, "a=4,6", "--csv", "out.csv", "--table", "tidy.csv")
    assert re.search(r"4 +optimal +74 +4\n6 +infeasible +- +-\n", shown)
    wide, tidy = (list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("out.csv", "tidy.csv"))
    assert [row["objective"] for row in wide] == ["74.0", ""]
    assert [(row["a"], row["status"]) for row in tidy[::2]] == [("4.0", "optimal"), ("6.0", "infeasible")]


def test_no_column_is_dropped_silently():
    content = """
        parameters: {a: 1}
        variables: ["x[1..30]"]
        define: {total: sum(x)}
        minimize: sum((x[i] - a/i)**2 for i in 1..30)
    """
    shown = swept(content, "a=1,2")
    assert "total" in shown and "No room for the rest of x" in shown and max(map(len, shown.splitlines())) <= 80
    assert "x[30]" in swept(content, "a=1,2", "--full")


def test_a_fine_sweep_follows_rows_and_bounds_as_they_become_active(monkeypatch):
    """The nearest point to (a, a) in a disc cut by y <= 0.6: inside, then on the cut, then at its corner."""
    monkeypatch.setattr(sweeps, "_ANCHORS", 10)
    content = """
        parameters: {a: 1}
        variables: {x: {}, y: {upper: 0.6}}
        minimize: (x - a)**2 + (y - a)**2
        subject_to: [x**2 + y**2 <= 1]
    """
    for result in json_lines(swept(content, "a=-1.01:1.2:60", "--json")):
        a = max(result["parameters"]["a"], -(0.5**0.5))
        assert result["x"] == approx({"x": min(a, 0.8), "y": min(a, 0.6)}, abs=1e-8)
        assert result["constraints"][0]["multiplier"] == approx(
            min(1 - result["parameters"]["a"] / result["x"]["x"], 0), abs=1e-6
        )
