"""Dates, missing values and odd names, which must never pass for other numbers."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import refusal, solve, write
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


def picked(dates, test, keys=""):
    """Which of the rows pass a filter, as a string of their numbers; and the warnings."""
    write("date;y\n" + "".join(f"{date};{2**k}\n" for k, date in enumerate(dates)), "d.csv")
    total = f"sum(y[i] for i in 1..len(y) if {test.replace('@', 'date[i]')})"
    result = solve(f"data: {{file: d.csv, {keys}}}\nvariables: [x]\nminimize: (x - {total})**2")
    return "".join(str(k + 1) for k in range(len(dates)) if round(result.x["x"]) >> k & 1), " ".join(result.warnings)


MOMENTS = pd.to_datetime(
    ["2024-12-25 23:00", "2025-03-01 09:00", "2025-03-01 12:00", "2025-03-01 15:00", "2025-11-02"], format="ISO8601"
)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M UTC", "%d/%m/%Y %H:%M"),
        *("%m/%d/%Y %I:%M %p", "%d.%m.%Y %H:%M", "%d-%b-%y %H:%M", "%B %d, %Y %H:%M"),
    ],
)
def test_dates_compare_as_instants_however_they_are_spelt(spelling):
    dates = MOMENTS.strftime(spelling)
    for test, rows in {"@ > 2025-03-01 12:00": "45", "@ <= 2025-03-01T12:00:00": "123", "@ == 2025-11-02": "5"}.items():
        assert picked(dates, test) == (rows, "")
    assert picked(dates, "@ in [2025-03-01 09:00:00, 2025-03-01T15:00]") == ("24", "")


def test_zones_count_and_a_missing_one_is_pointed_out():
    dates = ["2025-03-01T12:30+01:00", "2025-03-01T07:30-0500", "2025-03-01T12:00Z"]
    assert picked(dates, "@ >= 2025-03-01T13:00+01:00") == ("23", "")
    rows, warnings = picked(dates, "@ >= 2025-03-01 12:00")
    assert rows == "23" and "'2025-03-01 12:00' has no time zone" in warnings


def test_nanoseconds_months_and_times_of_day():
    assert picked([f"2025-03-01 00:00:00.00000000{k}" for k in (1, 2, 3)], "@ > date[2]")[0] == "3"
    assert picked(["Dec 2024", "Feb 2025", "Apr 2025"], "@ < 2025-03")[0] == "12"
    assert picked(["9:00", "10:30", "1:15 PM"], "@ > '10:00'")[0] == "23"
    assert picked(["bolt", "10-11-2012", "nut"], "@ < 'cog'")[0] == "12"


@pytest.mark.parametrize("dates", [["04/03/2025", "03/04/2025"], ["04/03/25", "03/04/25"]])
@pytest.mark.parametrize("test", ["@ < 2025-04-01", "@ == 2025-03-04"])
def test_the_order_of_day_and_month_is_never_guessed(dates, test):
    with pytest.raises(nlp_cli.InputError, match=f"(?s)'{dates[0]}' could be more than one date.*`dates: day-first`"):
        picked(dates, test)
    assert [picked(dates, test, f"dates: {order}-first")[0] for order in ("day", "month")] == ["1", "2"]
    assert picked(dates, f"@ == '{dates[1]}'") == ("2", "")
    assert "could be more than one date" in picked(dates, "@ in [2025-03-04]")[1]


@pytest.mark.parametrize(
    ("dates", "words"),
    [
        (["2025-01-01", "soon", "2025-05-01"], "'soon' is not a date"),
        (["2025-01-01", "", "2025-05-01"], "a date is missing"),
        (["25/01/2025", "01/26/2025", "03/04/2025"], "more than one date"),
        (["Jan-25", "Feb-25"], "'Jan-25' is not a date"),
        (["9:00", "10:00"], "time of day"),
    ],
)
def test_only_dates_are_ordered_against_a_date(dates, words):
    with pytest.raises(nlp_cli.InputError, match=words):
        picked(dates, "@ < 2025-04-01")


def test_tables_join_on_dates_and_keep_their_spelling():
    write("day,y\n25/01/2025,1\n04/03/2025,2\n", "a.csv")
    write("when,z\n2025-03-04T00:00,20\n2025-01-25T00:00,10\n", "b.csv")
    model = {"data": ["a.csv", "b.csv"], "parameters": {"feast": "2025-03-04"}, "variables": {"x[day]": 0}}
    result = solve(model | {"minimize": "sum((x - y - z - days(day))**2) + (x[feast] - 60)**2"})
    assert result.x["x"] == approx({"25/01/2025": 11, "04/03/2025": 60})
