"""An output replaces only a file of its own kind."""

import json
import ntpath
import os
import stat
from pathlib import Path
from types import SimpleNamespace

import pytest
from helpers import json_lines, nlp, write

from nlp_cli.batches import baseline

SQUARE = "variables: [x]\nminimize: (x - 1)**2\n"
OUTPUTS = [
    ("solve", "--csv", "out.csv"),
    ("solve", "--table", "out.csv"),
    ("solve", "--trace", "out.jsonl"),
    ("solve", "--plot", "out.svg"),
    ("test", "--junit", "out.xml"),
    ("test", "--save", "out.json"),
]


@pytest.mark.parametrize(("command", "flag", "name"), OUTPUTS)
def test_an_output_replaces_its_own_kind_and_another_only_by_force(command, flag, name):
    arguments = command, write(SQUARE), flag, write("t,y\n1,2\n", name)
    os.chmod(name, 0o640)
    run = nlp(*arguments)
    assert run.exit_code == 2 and "--force" in run.stderr and Path(name).read_text() == "t,y\n1,2\n"
    assert nlp(*arguments, "--force").exit_code == nlp(*arguments).exit_code == 0
    assert Path(name).read_text() != "t,y\n1,2\n" and stat.S_IMODE(os.stat(name).st_mode) == 0o640
    assert sorted(os.listdir()) == sorted([name, "problem.yaml"])


def test_a_forgotten_name_after_junit_costs_no_problem():
    run = nlp("test", "--junit", write(SQUARE, "m1.yaml"), write(SQUARE, "m2.yaml"))
    assert run.exit_code == 2 and Path("m1.yaml").read_text() == SQUARE


@pytest.mark.parametrize("key", ["minimize", "minimze"])
def test_an_input_is_spared_even_if_it_is_of_the_kind_and_its_problem_has_a_typo(key):
    nlp("solve", write(SQUARE, "other.yaml"), "--csv", "d.csv")
    before = Path("d.csv").read_text()
    write(f"data: d.csv\nvariables: [a]\n{key}: (a - objective[1])**2")
    run = nlp("solve", "problem.yaml", "other.yaml", "--csv", "d.csv", "--force")
    assert run.exit_code == 2 and "is an input" in run.stderr and Path("d.csv").read_text() == before


def test_links_and_empty_files_are_written_through():
    os.symlink(write("", "real.csv"), "soft.csv")
    os.link("real.csv", "hard.csv")
    assert nlp("solve", write(SQUARE), "--csv", "soft.csv").exit_code == 0
    assert os.path.islink("soft.csv") and "optimal" in Path("hard.csv").read_text()
    assert nlp("solve", "problem.yaml", "--csv", "soft.csv", "--table", "real.csv").exit_code == 2


def saved():
    return json.loads(Path("base.json").read_text())["problems"]


def test_saving_part_of_a_folder_updates_that_part_of_its_baseline():
    for name in ("set/a", "set/more/a", "set/more/b", "other/c"):
        os.makedirs(os.path.dirname(name), exist_ok=True)
        write(SQUARE, f"{name}.yaml")
    nlp("test", "set", "--save", "base.json")
    write(SQUARE.rstrip() + " + 5", "set/more/a.yaml")
    os.remove("set/more/b.yaml")
    run = nlp("test", "set/more", "--save", "base.json")
    assert {key: entry["objective"] for key, entry in saved().items()} == pytest.approx({"a.yaml": 0, "more/a.yaml": 5})
    assert "keeps 1 problem" in run.stderr and "now gone: more/b.yaml" in run.stderr
    assert nlp("test", "set", "--against", "base.json").exit_code == 0
    assert "other problems" in nlp("test", "other", "--save", "base.json").stderr and len(saved()) == 2
    assert nlp("test", "other", "--save", "base.json", "--force").exit_code == 0 and list(saved()) == ["c.yaml"]


def test_a_baseline_of_problems_on_two_drives(monkeypatch):
    monkeypatch.setattr(baseline, "os", SimpleNamespace(path=ntpath, sep="\\"))
    files = [r"C:\models\a.yaml", r"D:\more\b.yaml"]
    assert list(map(baseline.Keys(files, None).of_file, files)) == ["a.yaml", "D:/more/b.yaml"]


def test_a_long_seed_and_a_name_that_is_not_utf8_lose_no_result():
    name = write("variables: {x: {lower: 0, upper: 2}}\nminimize: (x - 1)**2", os.fsdecode(b"caf\xe9.yaml"))
    search = "--global", "multistart", "--starts", 2, "--seed", 2**127
    run = nlp("test", name, *search, "--json", "--csv", "o.csv", "--junit", "o.xml", "--save", "o.json")
    assert run.exit_code == 0 and json_lines(run.stdout)[0]["search"]["seed"] == 2**127
    assert nlp("test", name, *search, "--against", "o.json").exit_code == 0


def test_expect_takes_defined_values_and_named_members():
    model = "sets: {town: [Bath, York]}\nvariables: ['q[town]']\ndefine: {both: 'q[\"Bath\"] + q[\"York\"]'}\n"
    model += "minimize: sum((q[t] - 2)**2 for t in town)\nexpect: {x: {both: %s, q: {York: %s}}}"
    assert nlp("test", write(model % (4, 2))).exit_code == 0
    run = nlp("test", write(model % (5, 3)))
    assert "both is 4, expected 5" in run.stdout and "q[York] is 2, expected 3" in run.stdout


@pytest.mark.parametrize("flag", ["--csv", "--table"])
def test_no_control_character_in_a_name_reaches_a_csv(flag):
    write("k,y\n\x1b[2Jred,1\n\x07=bell\x9b,2\n".encode(), "d.csv")
    assert (
        nlp("solve", write("data: d.csv\nvariables: ['x[k]']\nminimize: sum((x - y)**2)"), flag, "o.csv").exit_code == 0
    )
    written = Path("o.csv").read_text("utf-8-sig")
    assert "[2Jred" in written and written.replace("\n", "").isprintable() and ", =" not in written
