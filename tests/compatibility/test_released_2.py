"""Programs and files from the second release keep working.

`released-2.yaml` and `v2/` were written with that release, and are frozen: mend the code, never them.
"""

import csv
import shutil
from pathlib import Path

import pytest
import yaml
from compatibility.test_released import shape, words
from helpers import json_lines, nlp
from pytest import approx

import nlp_cli
from nlp_cli.cli.ampl import run
from nlp_cli.cli.commands import nlp as commands

HERE = Path(__file__).parent
RELEASED = yaml.safe_load((HERE / "released-2.yaml").read_text())


@pytest.fixture(autouse=True)
def stored_files(own_folder):
    shutil.copytree(HERE / "v2", ".", dirs_exist_ok=True)


def shipping(*flags):
    (found,) = json_lines(nlp("solve", "problems/shipping.yaml", "--json", *flags).stdout)
    return found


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


def test_a_stored_baseline_passes():
    tested = nlp("test", "problems", "--against", "baseline.json", "--jobs", 1)
    assert tested.exit_code == 0 and "8 passed" in tested.stdout, tested.stdout


def test_the_papers_algorithm_keeps_the_counts_of_the_first_release():
    """Another release's counts cannot fail a baseline, so the notes are read."""
    paths, baseline = (HERE / "v1/problems" / name for name in ("disc.nlp", "order.yaml")), "v1/classic-baseline.json"
    results = json_lines(nlp("test", *paths, "--classic", "--against", HERE / baseline, "--json", "--jobs", 1).stdout)
    assert [(r["passed"], [note for note in r["notes"] if "changed" in note]) for r in results] == [(True, [])] * 2


def test_a_stored_config_and_a_stored_result():
    found = shipping("--config", "config.yaml")
    assert (found["algorithm"], found["sensitivity"]) == ("interior", approx({"coal_limit": 0}))
    started = shipping("--start", "earlier.json", "--miter", 0)["x"]["ship"]
    assert started["St. Neots"] == approx({"York": 20, "Ely": 40})


def test_what_if():
    assert shipping("--fix", "ship[Hull,*]=55")["objective"] == approx(252.5)
    assert shipping("--drop", "supply[Hull]")["objective"] == approx(240)
    assert shipping("--set", "need[York]=85")["objective"] == approx(265)


def test_tables():
    shipping("--table", "tidy.csv", "--csv", "wide.csv", "--sensitivity")
    header, *lines = csv.reader(Path("tidy.csv").read_text().splitlines())
    assert header == "kind name index value lower upper multiplier".split()
    tidy = {tuple(line[:3]): [float(cell) if cell else None for cell in line[3:]] for line in lines}
    assert tidy["constraint", "supply", "Hull"] == approx([60, None, 60, -0.5])
    assert tidy["variable", "ship", "Hull,York"][0] == tidy["defined", "sent", "Hull"][0] == approx(60)
    (wide,) = csv.DictReader(Path("wide.csv").read_text().splitlines())
    columns = "ship[Hull,York]", "sent[Hull]", "sensitivity.coal_limit"
    assert [float(wide[column]) for column in columns] == approx([60, 60, 0])


@pytest.mark.parametrize("stub", ["problems/disc", "problems/binary.nl"])
def test_ampls_protocol(stub):
    assert run([stub, "-AMPL"]) == 0
    lines = Path(stub).with_suffix(".sol").read_text().partition("\n\nOptions\n")[2].splitlines()
    assert list(map(float, lines[:11])) == approx([3, 1, 1, 0, 1, 1, 2, 2, -17 / 3, 0.8, 0.6])
    assert lines[11:14] == ["objno 0 0", "suffix 4 1 13 0 0", "ipopt_zL_out"]


def test_ampls_options(capsys):
    for name in words(RELEASED["ampl"]):
        run(["missing", "-AMPL", f"{name}=1"])
    assert "unknown option" not in capsys.readouterr().err


def test_python_names():
    model = nlp_cli.load(
        {
            "parameters": {"price": {"oats": 2, "beans": 3}, "protein": {"oats": 10, "beans": 30}, "least": 60},
            "variables": {"buy[f in price]": {"lower": 0}},
            "define": {"weight": "sum(buy)"},
            "minimize": "price @ buy",
            "subject_to": {"enough": "protein @ buy >= least"},
        }
    )
    result = model.solve(sensitivity=True)
    enough = result.rows["enough"]
    assert (enough.value, enough.lower, enough.upper, enough.multiplier) == approx((60, 60, float("inf"), 0.1))
    assert (result.defined["weight"], result.sensitivity["least"]) == approx((2, 0.1))
    assert result.proved_global and result.data == () and result.tidy()[1][:3] == ("variable", "buy", "beans")
    assert list(result.to_frame().kind) == ["variable", "variable", "constraint", "defined"]
    assert model.variant(set={"least": 90}).solve(start=result, fix={"buy[beans]": 1}).objective == approx(15)
    assert model.variant(drop="enough").solve().objective == approx(0)
    assert nlp_cli.solve("problems/line-fit.yaml").details["fit"]["stderr"]["b"] == approx(0.1 / 10**0.5)
