"""A user's table, and the reading of its columns as numbers or text."""

import datetime
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bagnb._messages import Gravity, Notice
from bagnb._text import near_matches
from bagnb._types import Array
from bagnb.library.design.precision import is_single
from bagnb.reader.cells import HEAD, InputError, folded, tidy
from bagnb.reader.formats import read_file
from bagnb.reader.layout import find_table
from bagnb.reader.statistical_files import Frame
from bagnb.reader.values import MISSING_TEXT, Written, is_date, is_money, plain_numbers, read_number

_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}  # from the full-width forms of East Asian keyboards


@dataclass(eq=False)
class Column:
    name: str
    cells: Sequence[Any]
    rows: Sequence[int]  # each cell's row in the file
    coded: bool = False  # whether the file marks it as categories, even if they look like numbers
    levels: Sequence[Any] = ()  # the categories in the file's own order, if it has one
    codes: Array | None = None  # the numbers behind labelled values
    label: str = ""  # the variable's name in words

    @cached_property
    def plain(self) -> Array | None:
        return plain_numbers(self.cells)

    @cached_property
    def readings(self) -> dict[Any, float | Written | None]:
        return {cell: read_number(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def kind(self) -> str:
        """ "number", "date", "text" or "empty"."""
        return "text" if self.coded and self._content != "empty" else self._content

    @property
    def holds_numbers(self) -> bool:
        return self._content == "number"

    @cached_property
    def _content(self) -> str:
        """What most of the cells are."""
        if self.plain is not None:
            return "empty" if np.isnan(self.plain).all() else "number"
        filled = [cell for cell in self.cells if self.readings[cell] == self.readings[cell]]  # NaN is missing
        if not filled:
            return "empty"
        if np.mean([is_date(cell) for cell in filled[:HEAD]]) > 0.5:
            return "date"
        numbers = [reading for cell in filled if (reading := self.readings[cell]) is not None]
        words = Counter(
            n.unit for n in numbers if isinstance(n, Written) and n.unit not in "%" and not is_money(n.unit)
        )
        labels = len(words) > 1 and words.most_common(1)[0][1] < 0.9 * words.total() > len(filled) / 2  # 1st, 2nd, 3b
        # A few different values that do not share a unit are labels, too: 1Fam and Duplex, or "1. Single".
        distinct = set(filled)
        alike = Counter(n.unit for cell in distinct if isinstance(n := self.readings[cell], Written))
        labels |= bool(words) and len(distinct) <= 20 and alike.most_common(1)[0][1] <= 0.75 * len(distinct)
        measured = len(set(numbers)) >= 8 and len({c for c in filled if self.readings[c] is None}) <= 3  # and "<0.5"
        return "number" if (2 * len(numbers) >= len(filled) or measured) and not labels else "text"

    @cached_property
    def unit(self) -> str:
        """What most of the numbers carry, or the currency that some do."""
        if self.plain is not None:
            return ""
        units = Counter(n.unit for cell in self.cells if isinstance(n := self.readings[cell], Written))
        return (units.most_common(1)[0][0] if units else "") or next(filter(is_money, units), "")

    @cached_property
    def marks(self) -> str:
        """The decimal marks under which all the numbers can be read, where it matters; else empty."""
        if self.plain is not None:
            return "." if any(isinstance(cell, str) and "." in cell for cell in self.cells) else ""
        written = [n for n in self.readings.values() if isinstance(n, Written) and re.search("[.,]", n.digits)]
        read = {mark: sum(n.value(mark) is not None for n in written) for mark in ".,"}
        return "".join(mark for mark in read if written and read[mark] == max(read.values()))

    def texts(self) -> list[str | None]:
        """As categories."""
        texts = {cell: self.text(cell) for cell in set(self.cells)}
        return [None if texts[cell].casefold() in MISSING_TEXT else texts[cell] for cell in self.cells]

    def text(self, cell: Any) -> str:
        """1.0 and 1 are the same. So are 0.50 and 0.5 among numbers, but not among codes."""
        zeros = r"^(-?\d+)\.0+$|^(-?\d*\.\d*[1-9])0+$" if not self.coded and self.marks == "." else r"^(-?\d+)\.0()$"
        return re.sub(zeros, r"\1\2", tidy(cell).translate(_NARROW))

    def where(self, cell: Any) -> str:
        return f"Column {self.name!r}, row {self.rows[self.cells.index(cell)]}: {tidy(cell)[:60]!r}"


@dataclass
class Table:
    columns: list[Column]
    separator: str = ""
    decimal: str = ""  # the user's choice, if any
    notices: list[Notice] = field(default_factory=list)
    expected_marks: frozenset[str] = frozenset()  # for rows to predict: those of the fitted file
    blank_rows: list[int] = field(default_factory=list)  # below the header; they were skipped
    is_single: bool = False  # whether some of its numbers were stored in single precision

    def tell(
        self, kind: str, finding: str, remedy: str = "", /, gravity: Gravity = Gravity.NOTE, **figures: Any
    ) -> None:
        """Add a notice about the file."""
        self.notices.append(Notice(kind, finding, remedy, gravity, figures))

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks that some column can only be read with."""
        return frozenset(column.marks for column in self.columns if column.kind == "number") & {".", ","}

    @property
    def rows(self) -> Sequence[int]:
        return self.columns[0].rows

    @cached_property
    def _by_name(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        for column in self.columns:
            found.setdefault(folded(column.name), []).append(column)
        return found

    def has(self, name: str) -> bool:
        return folded(name) in self._by_name

    def find(self, name: str) -> Column:
        """By exact name, else whatever the letter case and stray spaces."""
        alike = self._by_name.get(folded(name), [])
        for found in [column for column in alike if tidy(column.name) == tidy(name)], alike:
            if len(found) > 1:
                raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
            if found:
                return found[0]
        names = [column.name for column in self.columns if column.name]
        listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
        raise InputError(f"There is no column {name!r}.{near_matches(name, names)} The columns are: {listed}.")

    def add_as_factor(self, name: str) -> str:
        """A copy of a column of numbers as categories, for a formula that uses it both ways. Returns its name."""
        if not (column := self.find(name)).holds_numbers:
            return column.name
        if not self.has(copy := f"C({column.name})"):
            self.columns.append(replace(column, name=copy, cells=[text or "" for text in column.texts()], coded=True))
            self._by_name[folded(copy)] = self.columns[-1:]
        return copy

    def numbers(self, column: Column) -> Array:
        """NaN where a value is missing. Any other cell that is no number is an error."""
        if column.codes is not None and not column.holds_numbers:
            return column.codes
        values = self._written_numbers(column) if column.plain is None else column.plain
        if np.isinf(values).any():
            raise InputError(
                f"{column.where(column.cells[int(np.isinf(values).argmax())])} is infinite. Correct or empty it."
            )
        return values

    def _written_numbers(self, column: Column) -> Array:
        mark, unit, values = self._mark(column), column.unit, {}
        for cell, number in column.readings.items():
            values[cell] = number.value(mark) if isinstance(number, Written) else number
            if values[cell] is None:
                raise InputError(
                    f"{column.where(cell)} is not a number like the rest of the column. Correct or empty it, "
                    "or give the column to --exclude or --categorical."
                )
            if (
                isinstance(number, Written)
                and number.unit != unit
                and values[cell]
                and (number.unit or not is_money(unit))
            ):
                others = f"are in {unit}" if unit else "are plain numbers"
                raise InputError(
                    f"{column.where(cell)} is in other units than the rest, which {others}. Make them alike."
                )
        if unit and not is_money(unit):
            ending = ": 12% is read as 0.12." if unit == "%" else "."
            self.tell("unit_of_measurement", "Column {name!r} is in {unit}" + ending, name=column.name, unit=unit)
        return np.array([values[cell] for cell in column.cells], dtype=float)

    def _mark(self, column: Column) -> str:
        """The column's own evidence, else the user's word, else that of the other columns or the separator."""
        if len(column.marks) < 2:
            return column.marks or "."
        cell = next(c for c, n in column.readings.items() if isinstance(n, Written) and n.value(".") != n.value(","))
        evidence = set(self.marks)
        if not evidence and not (self.separator == "," and "." in str(cell)):
            evidence = set(self.expected_marks)
        if not evidence and (self.separator == "," or (self.separator == ";") != ("." in str(cell))):
            evidence = {"," if self.separator == ";" else "."}
        if not self.decimal and len(evidence) != 1:
            raise InputError(
                f"{column.where(cell)} could have a decimal mark or a thousands separator. "
                "Give --decimal . or --decimal ,"
            )
        mark = self.decimal or evidence.pop()
        if mark not in str(cell):
            finding = "{where} is read as having a thousands separator;"
            self.tell("decimal_mark", finding, "{--decimal} changes that.", where=column.where(cell))
        return mark


def read_table(path: Path, names: Collection[str], encoding: str = "", sheet: str = "", decimal: str = "") -> Table:
    """`names` are columns that the file should have, which help to find its header."""
    found = read_file(path, names, encoding, sheet)
    if isinstance(found, Frame):
        table = table_from(found.data.set_axis(range(1, len(found.data) + 1)))
        for column, name in zip(table.columns, found.data, strict=True):
            column.codes = found.codes[name].to_numpy(float) if name in found.codes else None
            column.label = tidy(found.labels.get(name) or "")
        return replace(table, decimal=decimal, notices=found.notices)
    labels, body = find_table(found, {folded(name) for name in names})
    numbers = [number for number, _ in body]
    by_column = zip(*(row + [""] * (len(labels) - len(row)) for _, row in body), strict=False)
    columns = [Column(name, cells, numbers) for name, cells in zip(labels, by_column, strict=False)]
    _mark_codes(columns, found.quoted)
    above = max(number for number, _ in found.rows if number < numbers[0])
    columns, blank = [c for c in columns if c.name or c.kind != "empty"], [row for row in found.blank if row > above]
    return Table(columns, found.separator, decimal, found.notices, blank_rows=blank)


def table_from(frame: pd.DataFrame) -> Table:
    """Its index numbers the rows."""
    if frame.empty:
        raise InputError("There are no rows of data.")
    rows, columns = list(frame.index), []
    for name, values in frame.items():
        coded = isinstance(values.dtype, pd.CategoricalDtype)
        columns.append(Column(tidy(name), _cells(values), rows, coded, list(values.cat.categories) if coded else ()))
    return Table(columns, is_single=is_single(frame))


def _cells(values: pd.Series) -> list[Any]:
    if pd.api.types.is_integer_dtype(values) and (values.abs() > 2**53).any():  # too long for a float
        return [str(cell) for cell in values.astype(object).fillna("")]
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        short = getattr(values.dtype, "itemsize", 8) == 4 and pd.api.types.is_float_dtype(values)
        numbers = values.to_numpy(float, na_value=np.nan)
        return (numbers.astype(np.float32).astype(str).astype(float) if short else numbers).tolist()  # 0.1 as typed
    # Booleans as words, since True equals 1; and lists and the like, since cells are keys.
    kept = (str, datetime.date, datetime.time, datetime.timedelta)
    return [cell if isinstance(cell, kept) else str(cell) for cell in values.astype(object).fillna("")]


def _mark_codes(columns: list[Column], quoted: dict[int, set[int]]) -> None:
    """Whole numbers that are quoted, in a file where other numbers are not, are the codes of categories."""
    if not any(quoted.values()):
        return
    shares = []
    for j, column in enumerate(columns):
        head = zip(column.rows[:HEAD], column.cells, strict=False)
        marks = [j in quoted[row] for row, cell in head if row in quoted and folded(cell) not in MISSING_TEXT]
        shares.append(np.mean(marks) if marks else np.nan)
    if any(share == 0 and column.holds_numbers for column, share in zip(columns, shares, strict=True)):
        for column, share in zip(columns, shares, strict=True):
            column.coded = share == 1 and all(re.fullmatch(r"-?\d+|\D*", tidy(cell)) for cell in set(column.cells))
