"""What a single cell means: a number as people write it, a date, or a missing value.

The decimal mark is "." or ",". Whichever of the two it is not may separate thousands, so one cell cannot always be read
alone: "1,234" is either 1234 or 1.234. Such a cell is kept as a `WrittenNumber` until its column's mark is known.

A number's *unit* is one of measurement, such as kg, % or $.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.reader.cells import folded, tidy

DECIMAL_MARKS = (".", ",")

_SPREADSHEET_ERRORS = {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}
MISSING_TEXT = {"", "na", "n/a", "nan", "null", "#n/a", "<na>", "?", "."} | _SPREADSHEET_ERRORS
# Among categories, "none" or a dash may be a real answer. Among numbers it is a gap.
_MISSING_NUMBER = MISSING_TEXT | {"none", "n.a.", "-", "--", "–", "—"}

_TYPOGRAPHIC_TO_ASCII = str.maketrans({"−": "-", "–": "-", "’": "'"})
_MONEY = r"[A-Z]{0,2}[$£€¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs"
_UNIT = r'(?:[°"]|[^\W\d_])[^\s\d()-]{0,7}(?: [a-z]{1,2})?[23]?'  # kg, °C, sq ft, m2
# A sign may stand on either side of the currency or the unit: -$5, $-5, 5- €, 5 €-. Accountants write ($5) for -$5.
_WRITTEN_NUMBER = re.compile(
    rf"(?P<lead>[-+(]?) ?(?P<money>{_MONEY})? ?(?P<sign>[-+(]?)"
    r"(?P<digits>[.,]?\d(?:[\d.,']| (?=\d))*(?:[eE][-+]?\d+)?)"
    rf"(?P<end>[-)]?) ?(?P<unit>%|{_MONEY}|{_UNIT})?(?P<last>[-)]?)"
)
_NEGATIVE_SIGNS = ("-", "()")
_VALID_SIGNS = ("", "+", *_NEGATIVE_SIGNS)
_SIMPLE_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def _digits_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    """Return the pattern of an unsigned number under one convention.

    A space or an apostrophe may separate thousands too. Groups of two digits may come before those of three, as in
    the Indian 12,34,567.
    """
    separator = f"[{thousands_mark} ']"
    grouped = rf"[1-9]\d{{0,2}}(?:{separator}\d{{2}})*(?:{separator}\d{{3}})+"
    return re.compile(rf"(?:\d*|{grouped})(?:[{decimal_mark}]\d*)?(?:[eE][-+]?\d+)?")


_DIGITS_BY_MARK = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
_DAY_FORMS = [
    r"\d{4}([-/.])\d\d?\1\d\d?",  # 2024-03-15
    r"\d\d?([-/.])\d\d?\2(?:\d\d|\d{4})",  # 15.3.24, 3/15/2024
    r"\d{4}-[01]\d",  # 2024-03
    rf"\d\d?[-. ]+{_MONTH}[-, ]+\d{{2,4}}",  # 15 mar 2024
    rf"{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}}",  # march 15, 2024; mar-24
]
# A day with or without a time; or a time alone; or a duration such as "2 days 03:00:00".
_DATE = re.compile(rf"(?:{'|'.join(_DAY_FORMS)})(?:,?[ t]{_CLOCK})?|(?:-?\d+ days? \+?)?{_CLOCK}")


class WrittenNumber(NamedTuple):
    """A number whose value waits on the choice of decimal mark, as that of "1,234" does."""

    digits: str  # with any marks and exponent, but no sign
    negative: bool
    unit: str  # "%", a currency, a unit of measure, or ""

    def value(self, mark: str) -> float | None:
        """Return the value under this decimal mark, or None if the digits make no number under it. 12% is 0.12."""
        if not _DIGITS_BY_MARK[mark].fullmatch(self.digits):
            return None
        ungrouped = re.sub(rf"[^\d{mark}eE+-]", "", self.digits)
        value = float(ungrouped.replace(",", "."))
        if self.negative:
            value = -value
        return value / 100 if self.unit == "%" else value


Reading = float | WrittenNumber | None  # what `read_number` makes of a cell


def is_money(unit: str) -> bool:
    return bool(re.fullmatch(_MONEY, unit))


def is_date(cell: Any) -> bool:
    """Return whether a cell is a date, a time of day or a duration, as an object or as text."""
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return True
    return bool(_DATE.fullmatch(folded(cell)))


def read_number(cell: Any) -> Reading:
    """Read a cell as a number, as far as that can be done without knowing the decimal mark.

    The result is a float if the cell is stored as a number, is infinite, or is missing (NaN). It is a `WrittenNumber`
    for text that is a number under at least one decimal mark, and None for anything else.
    """
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if type(cell) is str and _SIMPLE_NUMBER.fullmatch(cell):  # the common case, which needs no tidying
        return WrittenNumber(cell.lstrip("-"), negative=cell[0] == "-", unit="")
    text = unicodedata.normalize("NFKC", tidy(cell)).translate(_TYPOGRAPHIC_TO_ASCII)
    if text.casefold() in _MISSING_NUMBER:
        return np.nan
    if text.casefold().lstrip("+-") in ("inf", "infinity", "∞"):
        return np.inf  # the sign does not matter, since an infinite value is refused
    return _parse_written_number(text)


def _parse_written_number(text: str) -> WrittenNumber | None:
    """Split text such as "-$1,234.50" into digits, sign and unit. Return None if it is no number."""
    parts = _WRITTEN_NUMBER.fullmatch(text)
    if not parts:
        return None
    signs = parts["lead"] + parts["sign"] + parts["end"] + parts["last"]
    if signs not in _VALID_SIGNS:
        return None
    unit = (parts["money"] or "") + (parts["unit"] or "")
    number = WrittenNumber(parts["digits"], negative=signs in _NEGATIVE_SIGNS, unit=unit)
    if all(number.value(mark) is None for mark in DECIMAL_MARKS):
        return None
    return number


def plain_numbers(cells: Sequence[Any]) -> Array | None:
    """Convert a whole column of clean numbers to floats at once, which is much faster than `read_number`.

    Return None if any cell needs more care, or if every point in the column could be a thousands separator, as in
    "1.234".
    """
    # `float` would take "1_000" for 1000.
    is_clean_text = all(type(cell) is str and "_" not in cell for cell in cells)
    if not is_clean_text:
        is_numeric = all(type(cell) in (int, float) for cell in cells)
        return np.array(cells, dtype=float) if is_numeric else None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    with_point = [cell for cell in cells if "." in cell]
    if with_point and all(_DIGITS_BY_MARK[","].fullmatch(cell.strip(" +-")) for cell in with_point):
        return None
    return values
