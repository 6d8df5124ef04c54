"""Dates and times, however they are spelt, as points on one time axis."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import NamedTuple

DAY_FIRST, MONTH_FIRST = "day-first", "month-first"
ORDER_ADVICE = f"Add `dates: {DAY_FIRST}` or `dates: {MONTH_FIRST}` beside `file`; elsewhere, write 2025-03-31."
_SECOND = 10**9  # nanoseconds, so that no timestamp of pandas is rounded
DAY = 86_400 * _SECOND
_LAST_CENTURY = 69  # two-digit years from this one on are 19xx, as in POSIX
_MONTHS = "january february march april may june july august september october november december".split()
_MONTH_NUMBERS = {name[:length]: k for k, name in enumerate(_MONTHS, 1) for length in (3, 4, len(name))}

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d{1,9}))?)?(?: ?(?P<half>[ap])m)?"
)
_ZONE = r" ?(?P<zone>z|utc|gmt|(?P<sign>[-+])(?P<hours>\d\d)(?::?(?P<minutes>\d\d))?)"
_TIME = rf"(?:(?:t|,? +){_CLOCK}(?:{_ZONE})?)?"
_NAMED = r"(?P<month>[a-z]{3,9})\.?"
_FORMS = (
    rf"(?P<year>\d{{4}})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?){_TIME}",
    rf"(?P<one>\d\d?)(?P<mark>[-/.])(?P<other>\d\d?)\2(?P<year>\d{{4}}|\d\d){_TIME}",
    rf"(?P<day>\d\d?)[- ]{_NAMED}[- ](?P<year>\d{{4}}|\d\d){_TIME}",
    rf"{_NAMED} (?P<day>\d\d?),? (?P<year>\d{{4}}){_TIME}",
    r"(?P<year>\d{4})[-/](?P<month>\d\d)",
    r"(?P<month>\d\d?)/(?P<year>\d{4})",
    rf"{_NAMED}[- ](?P<year>\d{{4}})",
    _CLOCK,
)
# These spare long columns the forms above, which take several times as long.
may_be_date = re.compile(rf"\d+[-/.: ]|(?:{'|'.join(name[:3] for name in _MONTHS)})[a-z]*[-. ]", re.IGNORECASE).match
_PLAIN_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}(?::[0-9]{2})?)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{4}")


class Date(NamedTuple):
    """Two spellings mean the same if `kind` and `nanoseconds` agree. A month stands at its first instant."""

    kind: str  # "instant", "month", or "time" of day
    nanoseconds: int  # in UTC, which is also taken for a date without a zone
    offset: int | None = None  # of its zone from UTC, in minutes


def read_date(text: str, order: str = "") -> Date | None:
    """None if it is no date, or could be two. `order` tells 04/03/2025, and 25/03/04 too."""
    if _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):
            since = datetime.datetime.fromisoformat(text) - datetime.datetime.min
            return Date("instant", (since.days + 1) * DAY + since.seconds * _SECOND)
    if not (parts := _parts(text)):
        return None
    if order or "one" not in parts:
        return _date(parts, order)
    orders = (DAY_FIRST,) if parts["mark"] == "." else (DAY_FIRST, MONTH_FIRST)  # no country writes 03.25.2025
    readings = {_date(parts, order) for order in orders} - {None}
    return readings.pop() if len(readings) == 1 and len(parts["year"]) == 4 else None


def needs_order(text: str) -> bool:
    """Whether it is a date only once the order of day and month is known."""
    return not read_date(text) and bool(read_date(text, DAY_FIRST) or read_date(text, MONTH_FIRST))


def evident_order(texts: Iterable[str]) -> str:
    """The order of day and month that some of these show and none contradicts, or ''."""
    pairs = {match.groups() for match in map(_YEAR_LAST.match, texts) if match}
    day_first, month_first = (any(int(pair[k]) > len(_MONTHS) for pair in pairs) for k in (0, 1))
    return "" if day_first == month_first else DAY_FIRST if day_first else MONTH_FIRST


@cache
def _forms() -> list[re.Pattern[str]]:
    return [re.compile(form, re.IGNORECASE | re.ASCII) for form in _FORMS]


def _parts(text: str) -> dict[str, str]:
    for form in _forms() if may_be_date(text) else ():
        if match := form.fullmatch(text):
            return match.groupdict("")
    return {}


def _date(parts: dict[str, str], order: str) -> Date | None:
    clock = _clock(parts) if parts.get("hour") else 0
    if "year" not in parts:
        return Date("time", clock)
    if "one" in parts:
        day, month = (parts["one"], parts["other"])[:: 1 if order == DAY_FIRST else -1]
    else:
        day, month = parts.get("day", "1"), parts["month"]
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 1900 if year >= _LAST_CENTURY else 2000
    try:
        days = datetime.date(year, _MONTH_NUMBERS.get(month.lower()) or int(month), int(day)).toordinal()
    except ValueError:
        return None
    offset = None
    if parts.get("zone"):
        offset = (60 * int(parts["hours"] or 0) + int(parts["minutes"] or 0)) * (-1 if parts["sign"] == "-" else 1)
    return Date("instant" if "hour" in parts else "month", days * DAY + clock - (offset or 0) * 60 * _SECOND, offset)


def _clock(parts: dict[str, str]) -> int:
    hour = int(parts["hour"])
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    seconds = (60 * hour + int(parts["minute"])) * 60 + int(parts["second"] or 0)
    return seconds * _SECOND + int(parts["fraction"].ljust(9, "0"))
