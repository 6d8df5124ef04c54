"""Tutorials, check, compare, examples, pictures and the schema."""

import json
import shlex
from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import EXAMPLES, json_lines, nlp, refusal, write

from nlp_cli import __version__
from nlp_cli.cli.commands import TOPICS
from nlp_cli.core import options
from nlp_cli.report.pictures import figure


@pytest.mark.parametrize("topic", TOPICS)
def test_a_tutorial_runs_through_and_so_does_what_it_suggests(topic):
    run = nlp("demo", topic)
    assert run.exit_code == 0 and max(map(len, run.stdout.splitlines())) <= 80
    suggested = shlex.split(run.stdout.splitlines()[-1])
    shorter = ["--starts", 20] * (topic == "signals")
    assert suggested[:2] == ["nlp", "solve"] and nlp(*suggested[1:], *shorter).exit_code == (topic == "flipschitz")


def test_check_takes_every_example():
    """The signal sets of 16 differ from those of 8 only in size."""
    for path in (path for name, path in EXAMPLES.items() if not name.endswith("-16")):
        assert "`nlp solve` will use" in " ".join(nlp("check", path).stdout.split()), path


def test_what_check_shows():
    shown = nlp("check", EXAMPLES["p32"], "--derivatives").stdout
    assert all(
        words in shown
        for words in ("d/dx2  = -2⋅x₁ + 26⋅x₂ + 6⋅x₃", "nonlinear", "The start is feasible", "c1 is nonlinear")
    )
    assert "case 2 holds, proved" in nlp("check", EXAMPLES["power-control"]).stdout
    shown = " ".join(nlp("check", write("variables: {x: 1e-9, y: 1e3}\nminimize: log(x - y)")).stdout.split())
    assert "starts range from 1e-09 (x)" in shown and "log(x - y) is undefined" in shown


def test_compare():
    results = json_lines(nlp("compare", EXAMPLES["conopt-1"], "--json").stdout)
    assert {result["algorithm"] for result in results} == {"fsqp", "sqp", "interior", "conopt"} and len(results) >= 7
    assert all(result["objective"] == pytest.approx(4 / 9, abs=1e-6) for result in results)
    assert "Not l1" in nlp("compare", EXAMPLES["p12"]).stdout


def test_examples_are_copied_with_their_data_and_never_overwrite():
    assert all(path.name in nlp("examples").stdout for path in [EXAMPLES["p32"], EXAMPLES["cb3"]])
    assert nlp("examples", "radio-network").exit_code == nlp("test", "radio-network.yaml").exit_code == 0
    write("mine", "p32.yaml")
    assert nlp("examples", "p32").exit_code == 2 and Path("p32.yaml").read_text() == "mine"
    assert "Did you mean 'cooling'?" in nlp("examples", "coolign").stderr


def test_version_help_and_completion():
    assert nlp("--version").stdout == f"nlp {__version__}\n" and "_NLP_COMPLETE" in nlp("completion", "zsh").stdout
    shown = nlp("solve", "--help").stdout
    assert all(f"--{row.flag}" in shown and f"{row.group}:" in shown for row in options.TABLE)


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("p12", ["Path of the iterates", "infeasible", "Convergence"]),
        ("cooling", ["The fit", "least squares"]),
        ("p100", ["Variables"]),
        ("gaussian-sine-cosine-8", ["Constellation"]),
    ],
)
def test_pictures(name, titles):
    assert nlp("solve", EXAMPLES[name], "--plot", "out.svg", "--starts", 20).exit_code == 0
    assert all(title in Path("out.svg").read_text() for title in titles)


@pytest.mark.parametrize(
    "problem", ["minimize: log(-x)", "minimize: x + y", "minimize: x\nsubject_to: [x >= 1, x <= 0]", "name: $x^$"]
)
def test_a_failed_or_trivial_run_can_be_drawn_too(problem):
    assert nlp("solve", write("variables: [x, y]\n" + problem), "--plot", "out.png", "--iprint", 2).exit_code < 2
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(figure, "find_spec", lambda name: None)
    run = nlp("solve", EXAMPLES["p12"], "--plot", "out.png")
    assert (run.exit_code, run.stdout) == (2, "") and "[plot]" in run.stderr


def test_the_schema_agrees_with_the_reader():
    validator = jsonschema.Draft7Validator(json.loads(nlp("schema").stdout))
    validator.check_schema(validator.schema)
    for path in EXAMPLES.values():
        if path.suffix == ".yaml":
            validator.validate(yaml.safe_load(path.read_text()))
    wrong = [
        {"minimze": "x"},
        {"variables": {"x": {"lb": 0}}},
        {"options": {"csv": "a"}},
        {"algorithm": "newton"},
        {"expect": {"f": 1}},
    ]
    for entry in wrong:
        assert not validator.is_valid({"variables": ["x"]} | entry) and refusal({"variables": ["x"]} | entry)
