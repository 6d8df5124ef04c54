import math

import pytest
from helpers import solve
from pytest import approx

CASES = {
    "objective, row and derived": (
        "parameters: {a: 2, r: 1.5, area: r**2}\nvariables: [x, y]\nmaximize: a*x + y\n"
        "subject_to: [x**2 + y**2 <= area]",
        {"a": 1.5 * 2 / math.sqrt(5), "r": math.sqrt(5), "area": math.sqrt(5) / 3},
    ),
    "bounds and a range": (
        "parameters: {top: 1, low: 5, idle: 9}\nvariables: {x: {upper: top}, y: {}}\n"
        "minimize: (x - 3)**2 + y**2\nsubject_to: [low <= 2*y <= idle]",
        {"top": -4, "low": 2.5, "idle": 0},
    ),
    "a count has none": (
        "parameters: {n: 3, c: 2}\nvariables:\n  x[1..n]: {lower: c}\nminimize: sum(x[i]**2 for i in 1..n)",
        {"n": None, "c": 12},
    ),
    "minimax": ("parameters: {b: 2}\nvariables: [x]\nminimize: max(x**2, (x - b)**2)", {"b": 1}),
    "absolute values": (
        "parameters: {w: 0.5, far: 10}\nvariables: [x]\nminimize: abs(x) + abs(x - 1) + w*abs(x - far)",
        {"w": 9, "far": 0.5},
    ),
    "a weight of zero": ("parameters: {w: 0}\nvariables: [x]\nminimize: (x - 3)**2 + w*abs(x)", {"w": 3}),
    "a far origin": (
        "parameters: {t0: 1700000000}\nvariables: {t: {lower: 1700000010, start: 1700000011}}\n"
        "maximize: exp(-((t - t0)/10)**2)",
        {"t0": 0.2 / math.e},
    ),
    "small units": (
        "parameters: {c: 3e-12}\nvariables: {x: {start: 1e-11, lower: c}}\nminimize: x**2",
        {"c": 6e-12},
    ),
    "a pinned variable": (
        "parameters: {c: 3, top: 2}\nvariables: {x: {lower: 1, start: 2}, y: {upper: top}}\n"
        "minimize: c*sqrt(x - 1) + (y - 3)**2",
        {"c": 0, "top": -2},
    ),
    "a corner gives the rate for a rise": (
        "parameters: {a: 1, b: 1}\nvariables: [x]\nmaximize: x\nsubject_to: [x <= a, 2*x <= 2*b]",
        {"a": 0, "b": 0},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_rates_against_closed_forms(case):
    content, rates = CASES[case]
    result = solve(content, sensitivity=True)
    assert any("corner" in note for note in result.notes) == case.startswith("a corner")
    assert result.sensitivity == {
        name: rate if rate is None else approx(rate, rel=1e-4, abs=0) for name, rate in rates.items()
    }


def test_rates_agree_with_solving_again():
    content = """
        parameters: {a: 1.3, r: 0.9, k: 100, floor: 0.55}
        variables: {x: {}, y: {lower: floor}, z: {}}
        minimize: k*(y - x**2)**2 + (a - x)**2 + (z - a)**2
        subject_to: [x**2 + y**2 + z**2/k <= r**2]
    """
    values = {"a": 1.3, "r": 0.9, "k": 100, "floor": 0.55}
    for name, rate in solve(content, sensitivity=True).sensitivity.items():
        up, down = (solve(content, set={name: values[name] * (1 + way * 1e-4)}).objective for way in (1, -1))
        assert rate == approx((up - down) / (2e-4 * values[name]), rel=1e-3), name


def test_without_an_optimum_there_are_none():
    result = solve("parameters: {a: 1}\nvariables: [x]\nsubject_to: [x >= a, x <= 0]", sensitivity=True)
    assert result.sensitivity == {"a": None} and "no verified optimum" in result.notes[-1]
