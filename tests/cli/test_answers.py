"""Changing a run from the command line, and using its answer."""

import csv
import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import json_lines, nlp, write
from pytest import approx

from nlp_cli.report.terminal.console import resolved

# Bath is cheaper everywhere, and saves most on York: so it sends York 200 and Hull the 100 that it has left.
SHIPPING = """
parameters:
  capacity: {Leeds: 600, Bath: 300}
  demand: {York: 200, Hull: 400}
  cost: {Leeds: {York: 5, Hull: 3}, Bath: {York: 1, Hull: 2}}
sets: {plant: [Leeds, Bath], market: [York, Hull]}
variables:
  ship[p in plant, m in market]: {lower: 0}
define:
  sent[p in plant]: sum(ship[p,m] for m in market)
  total: sum(sent)
minimize: sum(cost[p,m]*ship[p,m] for p in plant, m in market)
subject_to:
  - supply: sent[p] <= capacity[p] for p in plant
  - need: sum(ship[p,m] for p in plant) >= demand[m] for m in market
"""


def solved(*flags, content=SHIPPING):
    (found,) = json_lines(nlp("solve", write(content), "--json", *flags).stdout)
    return found


def report(*flags, content=SHIPPING):
    return nlp("solve", write(content), "--no-blocks", *flags).stdout


def read_csv(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


def test_names_and_defined_values_in_json():
    found = solved()
    assert found["objective"] == approx(1300) and found["x"]["ship"]["Bath"] == approx({"York": 200, "Hull": 100})
    assert found["defined"] == {"sent": approx({"Leeds": 300, "Bath": 300}), "total": approx(600)}
    assert found["constraints"][0]["index"] == ["Leeds", "Bath"]
    assert found["constraints"][0]["value"] == approx([-300, 0])


def test_the_report_reads_rows_as_they_were_written():
    shown = report()
    assert re.search(r"supply\[Leeds\] +300 of at most 600 +inactive\n", shown) and "OUTPUT" not in shown
    assert re.search(r"need\[Hull\] +400 of at least 400 +active +3\n", shown) and re.search(r"total +600\n", shown)
    turned = report(content="variables: [x]\nmaximize: 2*x\nsubject_to: {cap: 7 >= x}")
    assert re.search(r"cap +7 of at most 7 +active +2\n", turned)


def test_the_tidy_table():
    report("--table", "out.csv")
    lines = {(line["kind"], line["name"], line["index"]): line for line in read_csv("out.csv")}
    assert len(lines) == 11 and float(lines["variable", "ship", "Bath,York"]["value"]) == approx(200)
    row = lines["constraint", "supply", "Bath"]
    assert [float(row[key]) for key in ("value", "upper", "multiplier")] == approx([300, 300, -1]) and not row["lower"]
    assert float(lines["defined", "total", ""]["value"]) == approx(600)
    report("--csv", "wide.csv")
    assert float(read_csv("wide.csv")[0]["sent[Leeds]"]) == approx(300)


@pytest.mark.parametrize(
    ("flags", "objective"),
    [
        (["--fix", "ship[Bath, York]=0"], 1900),
        (["--fix", "ship[Bath,*]=0"], 2200),
        (["--fix", "ship=[200, 200, 0, 200]"], 2000),
        (["--drop", "supply"], 1000),
        (["--drop", "need[Hull]"], 200),
        (["--drop", "ship[Leeds,York].lower"], 1000),
    ],
)
def test_fix_and_drop(flags, objective):
    assert solved(*flags)["objective"] == approx(objective) and solved()["objective"] == approx(1300)


def test_a_dropped_row_is_never_evaluated():
    found = solved("--drop", "c1", content="variables: {x: 1}\nminimize: (x + 2)**2\nsubject_to: [log(x) >= 0]")
    assert found["x"] == approx({"x": -2}) and found["constraints"] == []


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--fix", "ship[Bath,Yrok]=0"], "Did you mean 'ship[Bath,York]'?"),
        (["--fix", "ship=-1"], "its bounds are 0 and inf"),
        (["--fix", "ship=many"], "a number, or a list of 4"),
        (["--drop", "suply"], "Did you mean 'supply'?"),
        (["--start", "problem.yaml"], "not a result in JSON"),
    ],
)
def test_a_bad_change_is_explained(flags, words):
    run = nlp("solve", write(SHIPPING), *flags)
    assert run.exit_code == 2 and words in run.stderr


def test_a_start_is_matched_by_name():
    wells = "sets: {{side: {}}}\nvariables:\n  x[side]: {{start: 2}}\nminimize: sum((x**2 - 1)**2)"
    earlier = json.dumps({"name": "old", "status": "optimal", "x": {"x": {"b": 3, "a": -3}, "gone": 1}})
    found = solved("--start", write(earlier.encode("utf-16"), "r.json"), content=wells.format("[a, b, c]"))
    assert found["x"]["x"] == approx({"a": -1, "b": 1, "c": 1}) and "lacks x[c]" in found["notes"][0]
    numbered = "variables:\n  x[0..1, 1..2]: {start: 2}\nminimize: sum((x**2 - 1)**2)"
    found = solved("--start", write({"x": {"x": [[-2, 2], [None, -2]]}}, "r.json"), "--starts", 3, content=numbered)
    assert found["x"]["x"] == [approx([-1, 1]), approx([1, -1])]


def test_long_families_are_shown_whole_on_request():
    long = "variables: ['x[1..600]']\nminimize: sum((x[i] - i)**2 for i in 1..600)"
    assert "x has 600 members, from 1 to 600" in report(content=long)
    assert len(re.findall(r"(?m)^x\[(\d+)\] +\1$", report("--full", content=long))) == 600


@pytest.mark.parametrize(
    ("value", "resolution", "shown"),
    [
        (3.21e-17, 1e-9, "3e-17"),
        (0.0, 1e-9, "0"),
        (3e-17, 1e-27, "3e-17"),
        (1.99999997, 1e-6, "2"),
        (5.419260701, 1e-12, "5.4192607"),
        (1700000120.37, 1e-6, "1700000120.37"),
        (1234.5678, 20, "1200"),
    ],
)
def test_a_value_is_printed_as_far_as_it_is_known(value, resolution, shown):
    assert resolved(value, resolution) == shown


def test_rounding_is_shown_by_one_digit():
    content = "variables: [x, y]\nminimize: (x - 0.1)**2 + (y - 0.3)**2 + (3*x - y)**4"
    assert re.search(r"Minimum: (0|\de-\d\d+)\n", report(content=content))


def test_the_report_and_the_json_name_the_data():
    write("Monday's readings\ny\n1\n3\n", "d.csv")
    content = "data: d.csv\nvariables: [m]\nminimize: sum((y - m)**2)"
    assert "Read d.csv: 2 rows, header on line 2." in report(content=content)
    assert {"file": "d.csv", "header_line": 2, "rows": 2}.items() <= solved(content=content)["data"][0].items()
    assert "d.csv: 2 rows" in nlp("test", "problem.yaml").stdout


def test_a_result_is_not_lost_while_it_is_printed():
    content, seed = "variables: {x: {lower: -1, upper: 2}}\nminimize: x**2", 2**127 + 1
    flags = "--global", "multistart", "--starts", 2, "--jobs", 1, "--seed", seed
    assert solved(*flags, content=content)["search"]["seed"] == seed
    try:
        name = write(content, os.fsdecode(b"caf\xe9.yaml"))
    except (OSError, UnicodeError):
        pytest.skip("this file system takes only valid names")
    assert json_lines(nlp("solve", name, "--json", "--csv", "a.csv", "--table", "b.csv").stdout)[0]["name"] == "caf?"
    assert nlp("solve", name).exit_code == nlp("check", name).exit_code == 0


def test_equations_have_no_optimum_or_multipliers():
    shown = report(content="variables: [x, y]\nsubject_to: [x + y == 3, x - y == 1]")
    assert re.search(r"3 of exactly 3 +holds", shown) and not re.search("Minimum|[Mm]ultiplier", shown)


@pytest.mark.parametrize(("least", "most"), [("1700000000060", "1700000000059"), ("1.000000002", "1.000000001")])
def test_a_miss_shows_in_the_digits(least, most):
    content = f"variables: {{x: {{lower: {least}}}, y: 0}}\nminimize: x\nsubject_to: [x + y**2 <= {most}]"
    assert re.search(f"{least} of at most {most} +violated", nlp("solve", write(content), "--no-blocks").stdout)


def test_a_violated_row_is_not_active():
    content = "variables: {x: 3, y: 1}\nminimize: x + y\nsubject_to: [x**2 + y**2 == 1]"
    (result,) = json_lines(nlp("solve", write(content), "--json", "--algorithm", "sqp", "--miter", 1).stdout)
    assert result["violation"] > 0.1 and not result["constraints"][0]["active"]


def test_the_printed_parameters_give_the_curve_back():
    t = 1.7e9 + 90 * np.arange(40)
    y = 1e-6 * (t - t[0]) ** 2 + 0.1 * (-1) ** np.arange(40)
    model = {"parameters": {"t": t, "y": y}, "variables": ["a", "b", "c"], "minimize": "sum((a + b*t + c*t**2 - y)**2)"}
    a, b, c = map(float, re.findall(r"(?m)^[abc] .*±.* (\S+)$", report(content=model)))
    assert a + b * t + c * t**2 == approx(y, abs=0.15)


def test_check_lists_keyed_parameters_with_their_keys():
    content = "parameters: {p: {rye: 5, white: 3}}\nvariables: [x]\nminimize: (x - sum(p))**2"
    assert "rye: 5, white: 3" in nlp("check", write(content)).stdout
