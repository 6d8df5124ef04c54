"""What one cell holds: a number under either decimal mark, an amount, a gap, a unit, or a name."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.reading.dates import needs_order, read_date
from nlp_cli.reading.tokens import plain_signs


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eEdD][-+]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", ", '’"),
    ",": str.maketrans(",dD", ".ee", ". '’"),
}
_PLAIN = {mark: re.compile(rf"[-+0-9eE {mark}]*") for mark in _PATTERNS}
SPREADSHEET_ERRORS = ("#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!")
_GAPS = frozenset(
    ("", "na", "n/a", "n.a.", "nan", "<na>", "null", "none", "missing", *"-–—?.", "--", "..", *SPREADSHEET_ERRORS)
)
_GAPS_OR_NAMES = frozenset(("NA", "Na", "na", "Nan", "None", "none"))  # North America, sodium, no treatment
_QUANTITY = re.compile(r"(?!1/|10\^)[-+<>=~≈$€£ ]*(\.?[0-9]|(?i:inf|infinity|∞)$)")
_CURRENCY = r"[A-Z]{0,2}\$|[£¥₠-₿]|USD|EUR|GBP|CHF"
_AMOUNT = re.compile(rf"([-+(]?)({_CURRENCY}) *([-+(.,0-9].*)|([-+(.,0-9].*?) *(%|{_CURRENCY})(\)?)")
_CODE = re.compile(r"(?m)^ *0[0-9]+ *$")
_PLAIN_LINES = re.compile(r"(?:-?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?[0-9]+)?(?:\n|\Z))*+")


def title(cell: str) -> str:
    """A header cell without its padding, or the # that numpy writes before a header."""
    return " ".join(cell.lstrip("# ").split())


def filled(row: Sequence[str]) -> int:
    """The number of cells, less any empty ones at the end."""
    count = len(row)
    while count and not row[count - 1].strip():
        count -= 1
    return count


def is_gap(cell: str) -> bool:
    """Whether it is one of the ways in which programs write a missing value."""
    return cell.strip().lower() in _GAPS


def may_be_unit(cell: str) -> bool:
    """Like mV or 1/s; and not like a mistyped number, 5 kg, or <0.01."""
    return not is_gap(cell) and not _QUANTITY.match(plain_signs(cell.strip()))


def may_be_name(cell: str) -> bool:
    """Whether a mark for a missing value is also an ordinary name."""
    return cell.strip() in _GAPS_OR_NAMES


def are_names(column: Sequence[str]) -> bool:
    """Whether half of these cells at least, gaps aside, are neither numbers nor dates."""
    present = [cell.strip() for cell in column if not is_gap(cell)]
    return 0 < len(present) >= 2 * sum(bool(is_number(c) or read_date(c) or needs_order(c)) for c in present)


def is_text(column: Sequence[str]) -> bool:
    """Whether these cells are names: most are not numbers, or some are codes such as 007."""
    if _CODE.search(joined := "\n".join(column)):
        return True
    if _PLAIN_LINES.fullmatch(joined):
        return False
    present = [cell for cell in column if not is_gap(cell)]
    return 2 * sum(map(is_number, present)) < len(present)


def numbers(column: Sequence[str], mark: str) -> Array:
    """Each cell's value, or NaN. Plain cells are converted together, which is twenty times as fast."""
    if _PLAIN[mark].fullmatch("".join(column)):
        plain = column if mark == "." else [cell.replace(",", ".") for cell in column]
        with suppress(ValueError):
            values = np.fromiter(map(float, plain), float, len(plain))
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([number(cell, mark) for cell in column], float)


def number(cell: str, mark: str) -> float | None:
    """The cell's value with this decimal mark, or None if it is not a finite number."""
    text = plain_signs(cell.strip())
    if not _PATTERNS[mark].fullmatch(text):
        return None
    value = float(text.translate(_TO_PYTHON[mark]))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    return is_plain_number(cell) or is_amount(cell)


def is_plain_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_amount(cell: str) -> bool:
    """Whether it is a percentage or a sum of money."""
    unit, figure = _amount(cell)
    return bool(unit) and is_plain_number(figure)


def _amount(cell: str) -> tuple[str, str]:
    """Its unit, or '', and the number: 5% is 5e-2, and an accountant's ($5) is -5."""
    if not (match := _AMOUNT.fullmatch(plain_signs(cell.strip()))):
        return "", cell
    before, unit, after = match.group(1, 2, 3) if match[2] else match.group(4, 5, 6)
    figure = before + after
    figure = "-" + figure[1:-1].strip() if figure[0] + figure[-1] == "()" else figure
    return unit, figure + "e-2" * (unit == "%")


def unit_of(column: Sequence[str]) -> str:
    """% or the currency of a column, going by its first value, or ''. A bare 0 may stand in any."""
    first = next((cell for cell in column if not is_gap(cell) and number(cell, ".") != 0), "")
    return _amount(first)[0] if is_amount(first) else ""


def without_unit(column: Sequence[str]) -> Sequence[str]:
    """The numbers of a column of amounts, with a blank for any in another unit or in none."""
    if not (unit := unit_of(column)):
        return column
    amounts = map(_amount, column)
    return [figure if own == unit or number(figure, ".") == 0 else "" for own, figure in amounts]


def last_place(cell: str, mark: str) -> float:
    """What 1 in the last digit of a number is worth."""
    digits, _, exponent = plain_signs(cell.strip()).lower().replace("d", "e").partition("e")
    return (number(f"1e{exponent or 0}", ".") or 0.0) * 10.0 ** -len(digits.partition(mark)[2])


def is_ambiguous(cell: str) -> bool:
    """Whether it is like 1,234: a different number under each mark."""
    return len({number(cell, mark) for mark in _PATTERNS} - {None}) == 2


def evident_mark(cells: Iterable[str]) -> str:
    """The decimal mark shown by the first cell that reads only one way, or '' if none does."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark in _PATTERNS if number(cell, mark) is not None]
            if len(fitting) == 1:
                return fitting[0]
    return ""


def doubtful(column: Sequence[str], others: str, usual: str) -> tuple[str, int | None]:
    """The mark of a column that does not show its own, and the position of a cell that leaves it in doubt, if any.

    `others` is the mark that other columns show, and `usual` the one that goes with the file's delimiter.
    """
    first = next((k for k, cell in enumerate(column) if ("." in cell or "," in cell) and is_ambiguous(cell)), None)
    if first is None:
        return ".", None
    written = "," if "," in column[first] else "."
    if others or written != usual or written == ".":
        return written, None if written == (others or usual) else first
    # 950 beside 1,250 is what a thousands mark looks like; 1 beside 1,125, or 1500, is not.
    values, marked = numbers(column, ","), np.array(["," in cell for cell in column])
    whole, fractions = (np.nanmax(np.abs(values[which]), initial=0) for which in (~marked, marked))
    return written, first if 2 * fractions < whole < 1000 else None
