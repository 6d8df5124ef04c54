"""Dates, missing values and odd names, which must never pass for other numbers."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import refusal, solve
from pytest import approx

import nlp_cli

DAYS = pd.date_range("2025-01-01", periods=3)
LINE = {"parameters": {"t": 0, "y": [2, 4, 6]}, "variables": ["a", "b"], "minimize": "sum((a + b*days(t) - y)**2)"}


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("[2025-01-01, 2025-01-02, 2025-01-04]", 4),
        ("[2025-01-01, 2025-01-01 12:00, 2025-01-02T00:00:00Z]", 1.5),
        ("[2025-10, 2025-11, 2025-12]", 92),
        ("{p: 2025-12-31, q: 2026-01-01}", 1),
    ],
)
def test_dates_in_a_file(dates, days):
    content = f"parameters: {{t: {dates}}}\nvariables: [x]\nminimize: (x - sum(days(t)))**2"
    assert solve(content).x["x"] == approx(days)
    assert re.search("2025-.*but a number is needed", str(refusal(content.replace("days(t)", "t"))))


def test_a_date_alone_and_in_a_formula():
    head = "parameters: {t: [2025-01-01, 2025-01-09, 2025-01-20], cut: 2025-01-05, n: 2000 - 10 - 10}\nvariables: [x]\n"
    assert solve(head + "minimize: (x - n - sum(1 for d in t if d > cut and d < 2025-01-10))**2").x["x"] == approx(1981)


@pytest.mark.parametrize(
    "dates",
    [
        DAYS,
        DAYS.to_numpy(),
        list(DAYS.date),
        list(DAYS.to_numpy()),
        pd.Series(DAYS.tz_localize("UTC")),
        pd.Series(DAYS, list("pqr")),
        "[2025-01-01, 2025-01-02, 2025-01-03]",
    ],
)
def test_dates_from_python(dates):
    assert nlp_cli.solve(LINE, set={"t": dates}).x == approx({"a": 2, "b": 2})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"y": np.ma.masked_values([2, -999, 6], -999)}, r"\[1\] is missing \(masked"),
        ({"y": [2, np.ma.masked, 6]}, "missing"),
        ({"t": pd.Series([DAYS[0], pd.NaT, DAYS[2]])}, r"\[1\] is missing \(NaT"),
        ({"y": DAYS - DAYS[0]}, "duration"),
    ],
)
def test_what_is_no_number_is_refused(given, words):
    with pytest.raises(nlp_cli.InputError, match=words):
        nlp_cli.solve(LINE, set={"t": DAYS} | given)


@pytest.mark.parametrize(
    ("term", "advice"), [("x[Bank.B]", '"Bank.B"'), ("x[1, O'Neil]", '"O\'Neil"'), ("x[np.abs(1)]", "Python")]
)
def test_an_odd_name_in_a_subscript_needs_quotes(term, advice):
    assert advice in str(refusal(f"variables: [x]\nminimize: {term}"))
