from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, nlp, problem_of, solve, write
from pytest import approx
from scipy import stats

from nlp_cli.report.pictures import selection as pictures
from nlp_cli.report.terminal.fitting import with_error


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (238.94213, 2.7070, "238.9 ± 2.7"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (2400215834.8, 2565.4, "2400215800 ± 2600"),
        (3.13634e-9, 4.54e-11, "(3.136 ± 0.045)e-09"),
        (-0.004, 3.0, "0.0 ± 3.0"),
        (6.02e23, 1.5e21, "(6.020 ± 0.015)e+23"),
    ],
)
def test_a_value_is_rounded_to_match_its_error(value, error, shown):
    assert with_error(value, error) == shown


def charts(content, wanted=None):
    return pictures.of_run(problem_of(content), solve(content), [], wanted)


def test_the_band_of_a_line_is_the_textbook_s():
    t, y = np.arange(8.0), np.array([0.1, 1.3, 1.8, 3.4, 3.9, 5.2, 5.7, 7.3])
    (chart,) = charts({"parameters": {"t": t, "y": y}, "variables": ["a", "b"], "minimize": "sum((a + b*t - y)**2)"})
    band, curve, data = chart.series
    line = np.polynomial.Polynomial.fit(t, y, 1)
    scatter = np.sqrt(((y - line(t)) ** 2).sum() / 6)
    half = stats.t.ppf(0.975, 6) * scatter * np.sqrt(1 / 8 + (band.x - 3.5) ** 2 / 42)
    assert curve.y == approx(line(curve.x)) and band.top - curve.y == approx(half, rel=5e-3)
    assert data.y == approx(y) and chart.strip[1][1].y == approx(y - line(t))


def test_the_report_on_a_fit():
    shown = nlp("solve", EXAMPLES["resonance"], "--plot", "out.svg").stdout
    assert all(words in shown for words in ("178100 ± 4400", "57 degrees of freedom", "The fit to power", "residual"))
    assert "95% confidence band" in Path("out.svg").read_text() and max(map(len, shown.splitlines())) <= 80


def test_families_are_drawn_along_their_index_by_name_and_as_heat_maps():
    variables = {"u[3..6]": {"upper": 5}, "v[fruit]": 0, "z[fruit, 1..3]": 0}
    objective = (
        "sum((u[i] - i)**2 for i in 3..6) + sum((v[f] - 2)**2 + sum((z[f,k] - k)**2 for k in 1..3) for f in fruit)"
    )
    along, bars, table = charts({"sets": {"fruit": ["fig", "plum"]}, "variables": variables, "minimize": objective})
    assert along.series[0].x.tolist() == [3, 4, 5, 6] and along.series[0].y == approx([3, 4, 5, 5])
    assert along.series[1].label == "bound" and bars.names == table.heat.rows == ["fig", "plum"]
    assert table.heat.values == approx(np.array([[1, 2, 3]] * 2))


def test_a_sweep_is_drawn_with_a_gap_where_it_failed(monkeypatch):
    drawn = []
    monkeypatch.setattr("nlp_cli.report.pictures.figure.save", lambda charts, title, path: drawn.extend(charts))
    rows = {"define": {"cost": "x**2", "gain": "2*x"}, "subject_to": ["x >= a"]}
    path = write({"parameters": {"a": 1}, "variables": {"x": {"upper": 3}}, "minimize": "x**2"} | rows)
    nlp("solve", path, "--sweep", "a=4,1,2", "--plot", "out.png", "--jobs", 1)
    objective, frontier = drawn[:2]
    assert objective.series[0].y == approx([1, 4, np.nan], nan_ok=True) and objective.series[1].x.tolist() == [4]
    assert frontier.title == "gain against cost" and frontier.series[0].y[:2] == approx([2, 4])
    run = nlp("solve", path, "--sweep", "a=1,2", "--plot", "out.png", "--draw", "gian", "--jobs", 1)
    assert run.exit_code == 2 and "Did you mean 'gain'?" in run.stderr


def wells():
    order = np.random.default_rng(0).permutation(24)
    well, t = (column[order] for column in np.divmod(np.arange(24), 8))
    rows = "".join(f"W{g},{a},{(g + 1) * np.exp(-a / 3)},{a * a}\n" for g, a in zip(well, t, strict=True))
    model = {"data": write("well,t,y,unused\n" + rows, "wells.csv"), "variables": {"A[well]": 1, "k": 1}}
    return model | {"define": {"f(u)": "exp(-k*u)", "fit": "A[well]*f(t)"}, "minimize": "sum((fit - y)**2)"}


@pytest.mark.parametrize("wanted", [None, "fit vs t"])
def test_each_group_has_its_own_curve(wanted):
    lines = {line.label: line for line in charts(wells(), wanted)[0].series if line.style == "line"}
    assert sorted(lines) == ["W0", "W1", "W2"] and all(np.diff(line.x).min() > 0 for line in lines.values())
    assert lines["W2"].y == approx(3 * np.exp(-lines["W2"].x / 3))


def test_columns_and_functions_are_drawn():
    column, function = charts(wells(), "unused vs t, f")
    assert all(own.style == "points" and own.y == approx(own.x**2) for own in column.series)
    (line,) = function.series
    assert (line.x[0], line.x[-1]) == (0, 7) and line.y == approx(np.exp(-line.x / 3))


@pytest.mark.parametrize(("angle", "style"), [("i/5", "line"), ("i**2", "points")])
def test_points_are_joined_only_if_they_come_in_order(angle, style):
    objective = f"sum((x[i] - cos({angle}))**2 + (y[i] - sin({angle}))**2 for i in 1..30)"
    assert charts({"variables": ["x[1..30]", "y[1..30]"], "minimize": objective}, "y vs x")[0].series[0].style == style


def test_a_sweep_marks_its_best_row():
    path = write({"parameters": {"a": 0}, "variables": ["x"], "maximize": "-(a - 2)**2 - (x - a)**2"})
    lines = nlp("solve", path, "--sweep", "a=1,2,4", "--jobs", 1).stdout.splitlines()
    assert [line.split()[0] for line in lines if line.rstrip().endswith("best")] == ["2"]
