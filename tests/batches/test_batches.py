import csv
from pathlib import Path

from helpers import EXAMPLES, ROOT, json_lines, nlp, write
from pytest import approx


def untimed(text):
    return [result | {"seconds": None} for result in json_lines(text)]


def test_any_number_of_workers_gives_the_same_lines_in_order():
    paths = [EXAMPLES["p57"], write("variables: ["), "missing.yaml", ROOT / "problems/l1"]
    one, three = (nlp("solve", *paths, "--json", "--jobs", jobs) for jobs in (1, 3))
    assert untimed(one.stdout) == untimed(three.stdout) and one.exit_code == three.exit_code == 2
    assert [result["status"] for result in untimed(one.stdout)] == ["optimal", "invalid", "invalid"] + ["optimal"] * 7


def test_sweeps():
    write("parameters: {a: 0, b: 0}\nvariables: [x]\nminimize: (x - a - b)**2")
    run = nlp("solve", "problem.yaml", "--sweep", "a=0:1:3", "--sweep", "b=10,max(1, 20)", "--csv", "out.csv")
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [float(row["x"]) for row in rows] == approx([10, 20, 10.5, 20.5, 11, 21]) and rows[2]["a"] == "0.5"
    assert run.exit_code == 0 and "20.5" in run.stdout
    for sweep in ("a=1:2", "a=1,,2", "a=0:1:1e9", "c=1,2"):
        assert nlp("solve", "problem.yaml", "--sweep", sweep).exit_code == 2
