"""What the cells of a column mean: numbers as people write them, dates, and missing values."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.reader.cells import folded, tidy

MISSING_TEXT = {"", "na", "n/a", "nan", "null", "#n/a", "<na>", "?", "."}
MISSING_TEXT |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!"}  # of spreadsheets
_MISSING_NUMBER = MISSING_TEXT | {"none", "n.a.", "-", "--", "–", "—"}

_MONEY = r"[A-Z]{0,2}[$£€¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|Rs"
_UNIT = r'(?:[°"]|[^\W\d_])[^\s\d()-]{0,7}(?: [a-z]{1,2})?[23]?'  # kg, °C, sq ft, m2
_WRITTEN = re.compile(
    rf"(?P<lead>[-+(]?) ?(?P<money>{_MONEY})? ?(?P<sign>[-+(]?)(?P<digits>[.,]?\d(?:[\d.,']| (?=\d))*(?:[eE][-+]?\d+)?)"
    rf"(?P<end>[-)]?) ?(?P<unit>%|{_MONEY}|{_UNIT})?(?P<last>[-)]?)"
)
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{2}})*(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?"
_DAY_FORMS = [
    r"\d{4}([-/.])\d\d?\1\d\d?",
    r"\d\d?([-/.])\d\d?\2(?:\d\d|\d{4})",
    r"\d{4}-[01]\d",
    rf"\d\d?[-. ]+{_MONTH}[-, ]+\d{{2,4}}",
    rf"{_MONTH}[- ](?:\d\d?,? )?\d{{2,4}}",
]
_DATE = re.compile(rf"(?:{'|'.join(_DAY_FORMS)})(?:,?[ t]{_CLOCK})?|(?:-?\d+ days? \+?)?{_CLOCK}")


class Written(NamedTuple):
    """A number that is not yet read, because "1,234" depends on the decimal mark."""

    digits: str
    negative: bool
    unit: str  # "%", a currency, a unit of measure, or ""

    def value(self, mark: str) -> float | None:
        if not _DIGITS[mark].fullmatch(self.digits):
            return None
        value = float(re.sub(rf"[^\d{mark}eE+-]", "", self.digits).replace(",", "."))
        return (-value if self.negative else value) / (100 if self.unit == "%" else 1)


def is_money(unit: str) -> bool:
    return bool(re.fullmatch(_MONEY, unit))


def is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date | datetime.time | datetime.timedelta) or bool(_DATE.fullmatch(folded(cell)))


def read_number(cell: Any) -> float | Written | None:
    """A float (NaN if missing) for a cell that needs no more reading; None for one that is no number."""
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    if type(cell) is str and _PLAIN.fullmatch(cell):
        return Written(cell.lstrip("-"), cell[0] == "-", "")
    text = re.sub("[−–’]", lambda found: "'" if found[0] == "’" else "-", unicodedata.normalize("NFKC", tidy(cell)))
    if text.casefold() in _MISSING_NUMBER:
        return np.nan
    if text.casefold().lstrip("+-") in ("inf", "infinity", "∞"):
        return np.inf
    if not (parts := _WRITTEN.fullmatch(text)):
        return None
    signs = parts["lead"] + parts["sign"] + parts["end"] + parts["last"]
    number = Written(parts["digits"], signs in ("-", "()"), (parts["money"] or "") + (parts["unit"] or ""))
    readable = signs in ("", "+", "-", "()") and any(number.value(mark) is not None for mark in ".,")
    return number if readable else None


def plain_numbers(cells: Sequence[Any]) -> Array | None:
    """The quick way, for a column of clean numbers that could not be read with a decimal comma."""
    if not all(type(cell) is str and "_" not in cell for cell in cells):
        return np.array(cells, dtype=float) if all(type(cell) in (int, float) for cell in cells) else None
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    pointed = [cell for cell in cells if "." in cell]
    return None if pointed and all(_DIGITS[","].fullmatch(cell.strip(" +-")) for cell in pointed) else values
