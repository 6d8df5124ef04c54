import json
import os
from pathlib import Path
from xml.etree import ElementTree

import pytest
from helpers import EFFORT, ROOT, json_lines, nlp, write

from nlp_cli import __version__

SIGNAL_SETS = """gaussian-sine-cosine-16 generalized-gaussian-sine-cosine-8 hyperbolic-secant-sine-cosine-8
laplacian-sine-sine-8 cauchy-sine-cosine-8 written-out""".split()
SQUARE = "variables: {x: 0, 'p[1..2]': 0}\nminimize: (x - 1)**2 + sum((p[i] - i)**2 for i in 1..2) + 3\n"


def test_every_bundled_problem():
    """A signal set takes seconds, so at the usual effort a few, with each noise, basis and size, stand for all."""
    signals = sorted((ROOT / "problems/signals").iterdir())
    usual = [path for path in signals if path.stem in SIGNAL_SETS]
    others = [folder for folder in (ROOT / "problems").iterdir() if folder.name != "signals"]
    run = nlp("test", *others, *(signals if EFFORT > 1 else usual), "--json")
    results = json_lines(run.stdout)
    assert [(r["name"], r["misses"]) for r in results if not r["passed"]] == []
    assert run.exit_code == 0 and len(results) > 50


@pytest.mark.parametrize(
    ("expect", "miss"),
    [
        ("{objective: 3.000001, x: {x: 1, p: [1, 2], 'p[2]': 2}, max_iterations: 9}", None),
        ("{objective: 3.1, tolerance: 0.1}", None),
        ("{objective: 3.00001}", "objective is 3, expected 3.00001"),
        ("{x: {p: [1, 3]}}", "p is 2 in entry 2, expected 3"),
        ("{x: {p: [1, 2, 3]}}", "p has 2 value(s), expected 3"),
        ("{x: {'p[9]': 1}}", "p[9] does not exist"),
        ("{status: infeasible}", "status is optimal, expected infeasible"),
        ("{max_ncallf: 1}", "expected at most 1"),
    ],
)
def test_expectations(expect, miss):
    run = nlp("test", write(f"{SQUARE}expect: {expect}"))
    assert run.exit_code == bool(miss) and (miss or "1 passed") in run.stdout


def test_what_is_not_a_pass():
    os.mkdir("empty")
    assert nlp("test", "empty").exit_code == nlp("test", "p32.yaml").exit_code == 2
    assert nlp("test", write("variables: [x]\nminimize: x")).exit_code == 1


def test_junit():
    write('name: "<a & \\x01b>"\n' + SQUARE, "set/a.yaml")
    write(SQUARE + "expect: {objective: 4}", "set/b.yaml")
    write("variables: [", "set/c.yaml")
    assert nlp("test", "set", "--junit", "out.xml").exit_code == 2
    suite = ElementTree.parse("out.xml").find("testsuite")
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert suite[0].get("name") == "<a & \ufffdb>" and "expected 4" in suite[1][0].get("message")


def test_a_baseline_catches_each_kind_of_change(monkeypatch):
    for name in ("a", "more/a", "more/b", "more/c"):
        write(SQUARE, f"set/{name}.yaml")
    assert nlp("test", "set", "--save", "set/base.json").exit_code == 0
    monkeypatch.chdir("set")

    def against(*arguments):
        run = nlp("test", *arguments, "--against", "base.json")
        return run.exit_code and run.stdout

    assert not against(".") and not against("more") and not against("more/b.yaml")
    assert nlp("test", ".", "--against", "base.json", "--junit", "base.json").exit_code == 2
    assert "ncallf changed" in against(".", "--gradient", "central") and "status changed" in against(".", "--miter", 0)
    write(SQUARE.replace("+ 3", "+ 4"), "a.yaml")
    Path("more/c.yaml").rename("more/d.yaml")
    assert all(words in against(".") for words in ("objective changed", "file is gone", "not in the baseline"))


@pytest.mark.parametrize("release", [{}, {"release": "9.0.0"}], ids=["unstated", "later"])
def test_another_releases_counts_are_reported_and_do_not_fail(release):
    def against(*flags, **changed):
        entry = {"status": "optimal", "objective": 3, "iterations": 77, "ncallf": 88, "ncallc": 0} | release | changed
        write({"format": "nlp-baseline", "version": 1, "problems": {"set/a.yaml": entry}}, "base.json")
        return nlp("test", write(SQUARE, "set/a.yaml"), "--against", "base.json", *flags)

    said = f"nlp {release.get('release', '0.1.0')}, iterations changed from 77"
    assert against().exit_code == 0 and said in against().stdout
    (found,) = json_lines(against("--json").stdout)
    assert (found["passed"], found["misses"]) == (True, []) and said in found["notes"][-1]
    assert against(objective=3.1).exit_code == against(status="stalled").exit_code == 1
    own = against(release=__version__)
    assert own.exit_code == 1 and "Only counts changed" in own.stdout


def test_a_partly_renewed_baseline_remembers_each_release():
    entry = {"status": "optimal", "objective": 3, "iterations": 77, "ncallf": 88, "ncallc": 0}
    problems = {write(SQUARE, f"set/{name}.yaml"): entry for name in "ab"}
    write({"format": "nlp-baseline", "version": 1, "problems": problems}, "base.json")
    assert nlp("test", "set/a.yaml", "--save", "base.json").exit_code == 0
    saved = json.loads(Path("base.json").read_text())["problems"]
    assert [entry.get("release") for entry in saved.values()] == [__version__, None]
    assert nlp("test", "set", "--against", "base.json").exit_code == 0


def test_format_1_of_a_baseline_opens():
    entry = {"status": "infeasible", "objective": 1.0, "iterations": 0, "ncallf": 0, "ncallc": 0}
    write({"format": "nlp-baseline", "version": 1, "problems": {"problem.yaml": entry}}, "base.json")
    write("variables: {x: {upper: 1}}\nminimize: x\nsubject_to: [x >= 2]\nexpect: {status: infeasible}")
    assert nlp("test", "problem.yaml", "--against", "base.json").exit_code == 0
    for damaged in ("{", "[]", '{"format": "nlp-baseline", "version": 2, "problems": {}}'):
        assert nlp("test", "problem.yaml", "--against", write(damaged, "base.json")).exit_code == 2
