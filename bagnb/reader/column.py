"""One column of a user's table, and what its cells show about it: its kind, its unit and its decimal mark.

A *cell* is one value as the file gives it. Its *reading* is what `values.read_number` makes of it: a float (NaN if it
is missing), a `WrittenNumber` that waits for the decimal mark to be chosen, or None if it is no number. A *unit* here
is one of measurement, such as kg, % or $.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.reader.cells import HEAD_ROWS, tidy
from bagnb.reader.values import (
    DECIMAL_MARKS,
    MISSING_TEXT,
    Reading,
    WrittenNumber,
    is_date,
    is_money,
    plain_numbers,
    read_number,
)

# How a message describes a column that is not of numbers, by its kind.
KIND_IN_WORDS = {
    "text": "text",
    "date": "dates or times",
    "empty": "empty (a formula counts only once a spreadsheet has computed it)",
}

# A column with many different numbers and few different words is a measurement with remarks such as "<0.5", even if
# the remarks fill most of its rows.
_FEWEST_MEASURED_VALUES = 8
_MOST_REMARKS = 3
# Labels such as "1st" and "3b" parse as numbers with units. A real unit is the same in nearly all of a column.
_UNIT_SHARE_OF_CELLS = 0.9
_UNIT_SHARE_OF_FEW_VALUES = 0.75
_FEW_VALUES = 20

_FULL_WIDTH_TO_ASCII = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # as East Asian keyboards type them
# Each pattern has two groups, which together are the number without its needless zeros.
_TRAILING_ZEROS = re.compile(r"^(-?\d+)\.0+$|^(-?\d*\.\d*[1-9])0+$")  # 1.00 and 0.50
_POINT_ZERO = re.compile(r"^(-?\d+)\.0()$")  # 1.0 alone


@dataclass(eq=False)
class Column:
    """A named column of cells. Columns compare and hash by identity, since a file may repeat a name."""

    name: str  # empty if the header has none
    cells: Sequence[Any]
    rows: Sequence[int]  # each cell's row number in the file
    coded: bool = False  # whether the file marks it as categories, even if they look like numbers
    levels: Sequence[Any] = ()  # the categories in the file's own order, if it has one
    codes: Array | None = None  # the numbers behind labelled values, as Stata, SPSS and SAS store them
    label: str = ""  # the variable's name in words, from the same formats

    @cached_property
    def plain(self) -> Array | None:
        """The cells as floats, if they are all clean numbers with no unit and no doubt about the decimal mark."""
        return plain_numbers(self.cells)

    @property
    def plain_if_numeric(self) -> Array | None:
        """`plain`, but None also for a column that the file marks as categories, or that is empty."""
        return self.plain if self.kind == "number" else None

    @cached_property
    def readings(self) -> dict[Any, Reading]:
        """What `read_number` makes of each distinct cell, in order of first appearance."""
        return {cell: read_number(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def kind(self) -> str:
        """How the column is treated: as "number", "date", "text" or "empty". Codes of categories are "text"."""
        if self.coded and self._content != "empty":
            return "text"
        return self._content

    @property
    def holds_numbers(self) -> bool:
        """Whether the cells are numbers, even if the file marks them as the codes of categories."""
        return self._content == "number"

    @cached_property
    def _content(self) -> str:
        """What most of the cells are: "number", "date", "text" or "empty"."""
        if self.plain is not None:
            return "empty" if np.isnan(self.plain).all() else "number"
        # A missing cell reads as NaN, the only reading that is not equal to itself.
        filled = [cell for cell in self.cells if self.readings[cell] == self.readings[cell]]
        if not filled:
            return "empty"
        if np.mean([is_date(cell) for cell in filled[:HEAD_ROWS]]) > 0.5:
            return "date"
        if self._is_mostly_numbers(filled) and not self._are_numbered_labels(filled):
            return "number"
        return "text"

    def _is_mostly_numbers(self, filled: list[Any]) -> bool:
        """Return whether at least half of the filled cells are numbers, or the rest are a few kinds of remark."""
        numbers = [self.readings[cell] for cell in filled if self.readings[cell] is not None]
        if 2 * len(numbers) >= len(filled):
            return True
        remarks = {cell for cell in filled if self.readings[cell] is None}
        return len(set(numbers)) >= _FEWEST_MEASURED_VALUES and len(remarks) <= _MOST_REMARKS

    def _are_numbered_labels(self, filled: list[Any]) -> bool:
        """Return whether the filled cells are labels that start with a digit, and only look like numbers with units."""
        suffixes = [
            count for unit, count in self._count_units(filled).items() if unit not in ("", "%") and not is_money(unit)
        ]
        if not suffixes:
            return False
        # Most cells have a suffix, and no one suffix prevails: 1st, 2nd, 3b.
        nearly_all = _UNIT_SHARE_OF_CELLS * sum(suffixes)
        if max(suffixes) < nearly_all and nearly_all > len(filled) / 2:
            return True
        # There are a few different values, which do not share a unit: 1Fam and Duplex, or "1. Single".
        distinct = set(filled)
        if len(distinct) > _FEW_VALUES:
            return False
        return max(self._count_units(distinct).values()) <= _UNIT_SHARE_OF_FEW_VALUES * len(distinct)

    def _count_units(self, cells: Iterable[Any]) -> Counter[str]:
        """Count the units of those cells that are written numbers. A bare number has the unit ""."""
        readings = map(self.readings.__getitem__, cells)
        return Counter(reading.unit for reading in readings if isinstance(reading, WrittenNumber))

    @cached_property
    def unit(self) -> str:
        """The numbers' commonest unit. If they are mostly bare, it is the currency that some carry, or else ""."""
        if self.plain is not None:
            return ""
        units = self._count_units(self.cells)
        if not units:
            return ""
        commonest, _ = units.most_common(1)[0]
        if commonest:
            return commonest
        return next(filter(is_money, units), "")

    @cached_property
    def marks(self) -> str:
        """The decimal marks under which most of the numbers can be read.

        It is "." or "," if the column settles the matter, ".," if both serve equally, and "" if no cell has either.
        """
        if self.plain is not None:
            has_point = any(isinstance(cell, str) and "." in cell for cell in self.cells)
            return "." if has_point else ""
        with_mark = [
            reading
            for reading in self.readings.values()
            if isinstance(reading, WrittenNumber) and re.search("[.,]", reading.digits)
        ]
        if not with_mark:
            return ""
        n_readable = {mark: sum(number.value(mark) is not None for number in with_mark) for mark in DECIMAL_MARKS}
        return "".join(mark for mark in DECIMAL_MARKS if n_readable[mark] == max(n_readable.values()))

    def texts(self) -> list[str | None]:
        """Return each cell as the name of a category, or None where it is missing."""
        by_cell = {cell: self.text(cell) for cell in set(self.cells)}
        return [None if by_cell[cell].casefold() in MISSING_TEXT else by_cell[cell] for cell in self.cells]

    def folded_texts(self) -> list[str | None]:
        """Return `texts` in lower case, the form in which categories are compared."""
        return [None if text is None else text.casefold() for text in self.texts()]

    def text(self, cell: Any) -> str:
        """Return a cell, or a value that the user typed, as the name of one of this column's categories.

        1.0 and 1 are always the same category. So are 0.50 and 0.5 among numbers, but not among codes.
        """
        is_decimal = not self.coded and self.marks == "."
        needless_zeros = _TRAILING_ZEROS if is_decimal else _POINT_ZERO
        return needless_zeros.sub(r"\1\2", tidy(cell).translate(_FULL_WIDTH_TO_ASCII))

    def where(self, cell: Any) -> str:
        """Point to a cell's first occurrence for a message, as in "Column 'age', row 7: 'n.k.'"."""
        row = self.rows[self.cells.index(cell)]
        return f"Column {self.name!r}, row {row}: {tidy(cell)[:60]!r}"

    def where_first(self, mask: Array) -> str:
        """Point to the first cell at which a mask of the rows is true, for a message."""
        return self.where(self.cells[int(mask.argmax())])
