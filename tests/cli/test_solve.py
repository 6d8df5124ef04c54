import csv
import re
from pathlib import Path

import pytest
from helpers import EXAMPLES, json_lines, nlp, write
from pytest import approx

from nlp_cli.cli import commands
from nlp_cli.cli.invocation import given_options, plain_solve
from nlp_cli.core.bundled import folder
from nlp_cli.report.terminal.guide import fortran

P32 = EXAMPLES["p32"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1, "0.10000000000000e+01"),
        (0, "0.00000000000000e+00"),
        (-0.7, "-0.70000000000000e+00"),
        (3.1401849173676e-16, "0.31401849173676e-15"),
        (9.9999999999999999, "0.10000000000000e+02"),
    ],
)
def test_numbers_in_the_guide_s_style(value, text):
    assert fortran(value) == text


def labels(text):
    return set(re.findall(r"^ ([a-z][a-z0-9]*(?: [a-z]+)?) {2,}\S", text, re.MULTILINE))


BASIC = {"iteration", "inform", "x", "objective", "constraints", "ktnorm", "ncallf", "ncallc"}
DETAILS = {"d0norm", "d1norm", "d", "dnorm", "rho", "dtilde", "dtnorm", "gradf", "gradg", "multipliers", "hess"}
DETAILS |= {"trial step", "trial point", "trial objective", "trial constraints"}


def test_the_main_job():
    run = nlp("solve", "p32.yaml", "--mode", 1, "--M", 5)
    assert run.exit_code == 0 and "bundled example" in run.stderr and labels(run.stdout) == BASIC | {"maxobj"}
    assert "The given initial point is feasible" in run.stdout and "You have obtained a solution !!" in run.stdout
    assert re.search(r"budget +[01] of exactly [01] +active +2\n", run.stdout)


@pytest.mark.parametrize("classic", [[], ["--classic"]])
def test_levels_of_printing(classic):
    silent, each, every = (nlp("solve", P32, "--iprint", level, *classic).stdout for level in (0, 2, 3))
    iterations = json_lines(nlp("solve", P32, "--json", *classic).stdout)[0]["iterations"]
    assert silent == "" and each.count("\n iteration") == iterations + 1
    assert "Convergence" in nlp("solve", EXAMPLES["p12"], "--iprint", 2, *classic).stdout
    assert labels(each) == BASIC and labels(every) == BASIC | DETAILS


@pytest.mark.parametrize(
    "name", ["p118", "cooling", "power-control", "mixed-signs", "himmelblau", "chebyshev", "dice-mixture"]
)
def test_reports_fit_80_columns_without_colour(name):
    text = nlp("solve", EXAMPLES[name], "--jobs", 1).stdout
    assert 0 < max(map(len, text.splitlines())) <= 80 and "\x1b" not in text and "…" not in text


def test_json():
    (found,) = json_lines(nlp("solve", P32, "--json", "--classic", "--iprint", 3).stdout)
    expected = {
        "name": "p32",
        "algorithm": "fsqp",
        "status": "optimal",
        "inform": 0,
        "iterations": 3,
        "ncallf": 3,
        "ncallc": 6,
    }
    assert expected.items() <= found.items() and found["x"] == approx({"x1": 0, "x2": 0, "x3": 1})
    assert found["constraints"][0] == {"name": "c1", "value": approx(-1), "multiplier": 0, "active": False}
    assert found["bound_multipliers"]["x2"] == approx(4) and set(found["seconds"]) == {"load", "solve"}
    assert {"file", "message", "objective", "violation", "ktnorm"} <= set(found)


def test_families_in_json():
    (found,) = json_lines(nlp("solve", EXAMPLES["p118"], "--json").stdout)
    ramp, supply = found["constraints"]
    assert found["x"]["x"][0] == approx([8, 49, 3]) and len(ramp["value"]) == 12 and ramp["index"][0] == [2, 1]
    assert supply["name"] == "supply" and supply["active"] == [True, False, True, True, True]


def test_trace():
    nlp("solve", write("variables: {x: 3}\nmaximize: x\nsubject_to: [x**2 <= 1]"), "--trace", "t.jsonl")
    lines = json_lines(Path("t.jsonl").read_text())
    assert {"iteration": 0, "phase": 1, "x": {"x": 3}, "objective": None, "violation": 8}.items() <= lines[0].items()
    assert (lines[-1]["phase"], lines[-1]["objective"]) == (2, approx(1))


def test_exit_codes_and_errors():
    assert nlp("solve", P32, "--miter", 1).exit_code == 1
    run = nlp("solve", write("variables: [x]\nminimize: lgo(x)"), "--json")
    assert run.exit_code == 2 and json_lines(run.stdout)[0]["status"] == "invalid"
    lines = ["Error: problem.yaml:2:11: unknown function 'lgo'", "    minimize: lgo(x)", " " * 14 + "^^^"]
    assert run.stderr.splitlines() == [*lines, "Did you mean 'log'?"]
    for arguments in (
        ["none.yaml"],
        [P32, "--mode", 3],
        [P32, "--eps", "nan"],
        [P32, "--algorithm", "l1"],
        [P32, "--config", "none"],
        [P32, "--set", "k"],
        [P32, "--trace", "no/t.jsonl"],
        [P32, "--plot", "p.doc"],
    ):
        run = nlp("solve", *arguments)
        assert (run.exit_code, run.stdout) == (2, "") and run.stderr.startswith("Error: "), arguments


def test_flags_win_over_the_config_which_wins_over_the_file():
    write(EXAMPLES["p12"].read_text() + "options: {miter: 1}")
    write("miter: 2", "mine.yaml")

    def iterations(*flags):
        return json_lines(nlp("solve", "problem.yaml", "--json", *flags).stdout)[0]["iterations"]

    assert [iterations(), iterations("--config", "mine.yaml"), iterations("--config", "mine.yaml", "--miter", 3)] == [
        1,
        2,
        3,
    ]


@pytest.mark.parametrize("config", [path.stem for path in folder("configs").iterdir()])
def test_bundled_configs(config):
    assert nlp("solve", EXAMPLES["p30"], "--config", config, "--starts", 5).exit_code == 0


def test_an_output_never_replaces_an_input():
    nlp("examples", "cooling")
    before = Path("cooling.csv").read_bytes()
    assert (
        nlp("solve", "cooling.yaml", "--csv", "cooling.csv").exit_code == 2
        and Path("cooling.csv").read_bytes() == before
    )


def test_a_copy_of_an_example_wins_over_the_bundled_one():
    write("variables: {x: 1}\nminimize: x**2 + 7", "can.yaml")
    assert json_lines(nlp("solve", "can", "--json").stdout)[0]["objective"] == 7


def test_a_switch_in_the_file_can_be_turned_off():
    write(EXAMPLES["p33"].read_text() + "options: {classic: true}")
    assert (nlp("solve", "problem.yaml").exit_code, nlp("solve", "problem.yaml", "--no-classic").exit_code) == (1, 0)


def test_names_stay_text():
    name = "=1+1 [bold]<b>\x1b[2J"
    write({"name": name, "variables": ["x"], "minimize": "x**2", "subject_to": {"[/red]": "x >= 1"}})
    for command in ("solve", "check", "test"):
        shown = nlp(command, "problem.yaml").stdout
        assert "=1+1 [bold]<b>" in shown and "\x1b" not in shown and (command == "test" or "[/red]" in shown)
    nlp("solve", "problem.yaml", "--csv", "out.csv")
    assert next(csv.DictReader(Path("out.csv").read_text().splitlines()))["name"] == "'" + name.replace("\x1b", " ")


@pytest.mark.parametrize(
    ("line", "is_plain"),
    [
        ("a.yaml", True),
        ("--json a.yaml --jobs 1 b.yaml --no-cache --jobs 2 --M 3", True),
        ("a.yaml --set a=1 --set b=2 --drop c1 --global mlsl --config ci", True),
        ("a.yaml --algorithm FSQP", False),
        ("a.yaml --idn -1", False),
        ("a.yaml --jobs=2 --no-blocks --csv out.csv", False),
    ],
)
def test_a_plain_command_line_is_read_as_click_reads_it(line, is_plain):
    plain = plain_solve(["solve", *line.split()])
    assert bool(plain) == is_plain
    if plain:
        flags = commands.solve.make_context("solve", line.split()).params
        assert (plain[0], given_options(plain[1])) == (list(flags.pop("paths")), given_options(flags))


@pytest.mark.parametrize("line", ["solve", "solve --json", "solve a.yaml --jobs", "solve a.yaml -h", "check a.yaml"])
def test_a_faulty_command_line_is_left_to_click(line):
    assert plain_solve(line.split()) is None
