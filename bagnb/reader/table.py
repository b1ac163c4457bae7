"""A user's table: making it from a file or a data frame, finding its columns by name, and reading them as numbers.

A *cell* is one value as the file gives it. Its *reading* is a float, a `WrittenNumber` that waits for the decimal mark
to be chosen, or None if it is no number. A *unit* here is one of measurement, such as kg or %.

A *notice* is a note or a warning for the user. `Table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in. Besides Python's formats,
`{--decimal}` names that option (see `bagnb._messages`).
"""

import datetime
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bagnb._messages import Gravity, Notice
from bagnb._text import near_matches
from bagnb._types import Array
from bagnb.library.design.precision import is_single
from bagnb.reader.cells import HEAD_ROWS, InputError, Sheet, folded, tidy
from bagnb.reader.column import Column
from bagnb.reader.formats import read_file
from bagnb.reader.layout import find_table
from bagnb.reader.statistical_files import Frame
from bagnb.reader.values import DECIMAL_MARKS, MISSING_TEXT, WrittenNumber, is_money

_MOST_NAMES_LISTED = 30
_LARGEST_EXACT_INTEGER = 2**53  # above this, a float cannot tell neighbouring integers apart


@dataclass
class Table:
    """The columns of a user's file, and the notices of all that has been done to read them."""

    columns: list[Column]
    separator: str = ""  # between the cells, if the file is text
    decimal: str = ""  # the user's choice of decimal mark, if any
    notices: list[Notice] = field(default_factory=list)
    expected_marks: frozenset[str] = frozenset()  # for a table of rows to predict: the fitted file's decimal marks
    blank_rows: list[int] = field(default_factory=list)  # the numbers of those below the header, which were skipped
    is_single: bool = False  # whether some of its numbers were stored in single precision

    def tell(
        self, kind: str, finding: str, remedy: str = "", /, gravity: Gravity = Gravity.NOTE, **figures: Any
    ) -> None:
        """Add a notice about the file. `finding` and `remedy` are templates, which the `figures` fill in."""
        self.notices.append(Notice(kind, finding, remedy, gravity, figures))

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks for which there is evidence: each is the only one that suits some column of numbers."""
        by_column = frozenset(column.marks for column in self.columns if column.kind == "number")
        return by_column.intersection(DECIMAL_MARKS)

    @property
    def rows(self) -> Sequence[int]:
        """What messages call each row of data: its number in the file, or its label in a data frame's index."""
        return self.columns[0].rows

    @cached_property
    def _by_folded_name(self) -> dict[str, list[Column]]:
        by_name: dict[str, list[Column]] = {}
        for column in self.columns:
            by_name.setdefault(folded(column.name), []).append(column)
        return by_name

    def has(self, name: str) -> bool:
        """Return whether a column has this name, whatever the letter case and stray spaces."""
        return folded(name) in self._by_folded_name

    def find(self, name: str) -> Column:
        """Return the one column of this name. Letter case counts only where it tells columns apart."""
        in_any_case = self._by_folded_name.get(folded(name), [])
        in_same_case = [column for column in in_any_case if tidy(column.name) == tidy(name)]
        matches = in_same_case or in_any_case
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
        if matches:
            return matches[0]
        names = [column.name for column in self.columns if column.name]
        shown = ", ".join(names[:_MOST_NAMES_LISTED])
        if len(names) > _MOST_NAMES_LISTED:
            shown += ", ..."
        raise InputError(f"There is no column {name!r}.{near_matches(name, names)} The columns are: {shown}.")

    def split_at_equals(self, entry: str) -> tuple[str, str]:
        """Split COLUMN=VALUE into its two parts. The entry must hold an "=".

        A name or a value may hold one too, so the cut is at the first "=" that follows a column's name. If there is
        none such, it is at the first "=".
        """
        cuts = [k for k, letter in enumerate(entry) if letter == "="]
        cut = next((k for k in cuts if self.has(entry[:k])), cuts[0])
        return entry[:cut], entry[cut + 1 :]

    def add_as_factor(self, name: str) -> str:
        """Add a copy of a column of numbers as categories, and return the copy's name, "C(name)".

        This is for a formula that uses the column both ways. A column that holds no numbers needs no copy, and its own
        name is returned.
        """
        column = self.find(name)
        if not column.holds_numbers:
            return column.name
        copy_name = f"C({column.name})"
        if not self.has(copy_name):
            copy = replace(column, name=copy_name, cells=[text or "" for text in column.texts()], coded=True)
            self.columns.append(copy)
            self._by_folded_name[folded(copy_name)] = [copy]
        return copy_name

    def numbers(self, column: Column) -> Array:
        """Return a column as floats, with NaN where a value is missing. Labelled values give their stored codes.

        Any other cell that is no finite number is an error. Each call tells the user of a unit or a thousands
        separator that it meets.
        """
        if column.codes is not None and not column.holds_numbers:
            return column.codes
        values = self._read_written_numbers(column) if column.plain is None else column.plain
        is_infinite = np.isinf(values)
        if is_infinite.any():
            raise InputError(f"{column.where_first(is_infinite)} is infinite. Correct or empty it.")
        return values

    def _read_written_numbers(self, column: Column) -> Array:
        """Return as floats a column whose cells may have units, thousands separators or a decimal comma."""
        mark = self._decimal_mark(column)
        by_cell = {}
        for cell, reading in column.readings.items():
            value = reading.value(mark) if isinstance(reading, WrittenNumber) else reading
            if value is None:
                raise InputError(
                    f"{column.where(cell)} is not a number like the rest of the column. Correct or empty it, "
                    "or give the column to --exclude or --categorical."
                )
            if isinstance(reading, WrittenNumber) and reading.unit != column.unit and value != 0:  # 0 needs no unit
                _refuse_other_unit(column, cell, reading.unit)
            by_cell[cell] = value
        if column.unit and not is_money(column.unit):
            ending = ": 12% is read as 0.12." if column.unit == "%" else "."
            finding = "Column {name!r} is in {unit}" + ending
            self.tell("unit_of_measurement", finding, name=column.name, unit=column.unit)
        return np.array([by_cell[cell] for cell in column.cells], dtype=float)

    def _decimal_mark(self, column: Column) -> str:
        """Choose a column's decimal mark: by its own cells, else by the user's word, else by the rest of the file."""
        if len(column.marks) < 2:
            return column.marks or "."
        ambiguous_cell = next(
            cell
            for cell, reading in column.readings.items()
            if isinstance(reading, WrittenNumber) and reading.value(".") != reading.value(",")
        )
        suggested = self._suggested_marks(has_point="." in str(ambiguous_cell))
        if self.decimal:
            mark = self.decimal
        elif len(suggested) == 1:
            (mark,) = suggested
        else:
            raise InputError(
                f"{column.where(ambiguous_cell)} could have a decimal mark or a thousands separator. "
                "Give --decimal . or --decimal ,"
            )
        if mark not in str(ambiguous_cell):
            finding = "{where} is read as having a thousands separator;"
            self.tell("decimal_mark", finding, "{--decimal} changes that.", where=column.where(ambiguous_cell))
        return mark

    def _suggested_marks(self, *, has_point: bool) -> Collection[str]:
        """Return the decimal marks that the file suggests for a cell such as "1.234" (`has_point`) or "1,234".

        The other columns count first, then the fitted file, then the separator. Anything but one mark leaves it open.
        """
        if self.marks:
            return self.marks
        if self.separator == "," and has_point:  # an ordinary CSV file, whatever the fitted file was like
            return {"."}
        if self.expected_marks:
            return self.expected_marks
        if self.separator == ",":
            return {"."}
        if self.separator == ";":  # usual where the decimal mark is a comma
            return set() if has_point else {","}
        return {"."} if has_point else set()


def _refuse_other_unit(column: Column, cell: Any, unit: str) -> None:
    """Refuse a cell whose `unit` is not its column's, unless it is a bare number among sums of money."""
    if not unit and is_money(column.unit):
        return
    others = f"are in {column.unit}" if column.unit else "are plain numbers"
    raise InputError(f"{column.where(cell)} is in other units than the rest, which {others}. Make them alike.")


def read_table(path: Path, names: Collection[str], encoding: str = "", sheet: str = "", decimal: str = "") -> Table:
    """Read a file of any supported format into a `Table`.

    `names` are columns that the file should have, which help to find its header. The `encoding` of a text file, the
    `sheet` of a workbook or archive, and the `decimal` mark are worked out from the file unless they are given.
    """
    content = read_file(path, names, encoding=encoding, sheet=sheet)
    if isinstance(content, Frame):
        return _table_from_stored_frame(content, decimal)
    return _table_from_sheet(content, names, decimal)


def _table_from_stored_frame(frame: Frame, decimal: str) -> Table:
    """Make a table of a Parquet, Stata, SPSS or SAS file, with its labels and codes. Rows are numbered from 1."""
    table = table_from(frame.data.set_axis(range(1, len(frame.data) + 1)))
    for column, name in zip(table.columns, frame.data, strict=True):
        if name in frame.codes:
            column.codes = frame.codes[name].to_numpy(float)
        column.label = tidy(frame.labels.get(name) or "")
    return replace(table, decimal=decimal, notices=frame.notices)


def _table_from_sheet(sheet: Sheet, names: Collection[str], decimal: str) -> Table:
    """Make a table of the rows of a text file or a worksheet. Columns with neither name nor values are left out."""
    header, body = find_table(sheet, {folded(name) for name in names})
    row_numbers = [number for number, _ in body]
    padded_rows = (cells + [""] * (len(header) - len(cells)) for _, cells in body)
    cells_by_column = zip(*padded_rows, strict=False)
    columns = [Column(name, cells, row_numbers) for name, cells in zip(header, cells_by_column, strict=False)]
    _mark_quoted_codes(columns, sheet.quoted)
    row_above_data = max(number for number, _ in sheet.rows if number < row_numbers[0])
    return Table(
        columns=[column for column in columns if column.name or column.kind != "empty"],
        separator=sheet.separator,
        decimal=decimal,
        notices=sheet.notices,
        blank_rows=[number for number in sheet.blank if number > row_above_data],
    )


def table_from(frame: pd.DataFrame) -> Table:
    """Make a `Table` of a data frame. Messages will refer to its rows by their index."""
    if frame.empty:
        raise InputError("There are no rows of data.")
    rows = list(frame.index)
    columns = []
    for name, values in frame.items():
        is_categorical = isinstance(values.dtype, pd.CategoricalDtype)
        levels = list(values.cat.categories) if is_categorical else ()
        columns.append(Column(tidy(name), _cells_of(values), rows, coded=is_categorical, levels=levels))
    return Table(columns, is_single=is_single(frame))


def _cells_of(values: pd.Series) -> list[Any]:
    """Return a series as cells: floats, dates or strings. A missing value is NaN among floats, and otherwise ""."""
    if types.is_integer_dtype(values) and (values.abs() > _LARGEST_EXACT_INTEGER).any():
        return [str(cell) for cell in values.astype(object).fillna("")]
    if types.is_numeric_dtype(values) and not types.is_bool_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        is_float32 = getattr(values.dtype, "itemsize", 8) == 4 and types.is_float_dtype(values)
        if is_float32:  # going through text gives 0.1, as it was typed, and not 0.10000000149
            numbers = numbers.astype(np.float32).astype(str).astype(float)
        return numbers.tolist()
    # Cells are used as keys. So booleans become words, since True equals 1, and so do lists, which have no hash.
    kept_types = (str, datetime.date, datetime.time, datetime.timedelta)
    return [cell if isinstance(cell, kept_types) else str(cell) for cell in values.astype(object).fillna("")]


def _mark_quoted_codes(columns: list[Column], quoted: dict[int, set[int]]) -> None:
    """Mark as `coded` the columns of quoted whole numbers or words, which is how R writes a factor.

    Some programs quote every cell, so the marks mean something only if another column of numbers has none. `quoted`
    gives the positions of the quoted cells by row number.
    """
    if not any(quoted.values()):
        return
    shares = {column: _share_quoted(column, position, quoted) for position, column in enumerate(columns)}
    if not any(share == 0 and column.holds_numbers for column, share in shares.items()):
        return
    for column, share in shares.items():
        column.coded = share == 1 and all(re.fullmatch(r"-?\d+|\D*", tidy(cell)) for cell in set(column.cells))


def _share_quoted(column: Column, position: int, quoted: dict[int, set[int]]) -> float:
    """Return the share of a column's first values that were in quotation marks, or NaN if they are all missing."""
    head = zip(column.rows[:HEAD_ROWS], column.cells, strict=False)
    is_quoted = [position in quoted[row] for row, cell in head if row in quoted and folded(cell) not in MISSING_TEXT]
    return float(np.mean(is_quoted)) if is_quoted else np.nan
