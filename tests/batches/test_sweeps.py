import csv
import os
import re
from pathlib import Path

import pytest
from helpers import json_lines, nlp, write
from pytest import approx

from nlp_cli.algebra import compiler
from nlp_cli.batches import sweeps


def swept(content, *flags):
    return nlp("solve", write(content), "--jobs", 1, "--sweep", *flags).stdout


def test_a_sweep_compiles_once_and_leaves_the_cache_alone(monkeypatch):
    made, generate = [], compiler.generate
    monkeypatch.setattr(compiler, "generate", lambda *given: made.append(1) or generate(*given))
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
    alone = [json_lines(nlp("solve", "problem.yaml", "--set", f"a={a}", "--json").stdout)[0] for a in values]
    assert [result["x"]["x"] for result in results] == approx([result["x"]["x"] for result in alone], abs=1e-5)
    assert sum(result["iterations"] for result in results) < sum(result["iterations"] for result in alone)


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
