"""A user's table, and the reading of its columns as numbers or text."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bagnb._checks import near_matches
from bagnb._types import Array
from bagnb.data.cells import HEAD, InputError, folded, read_sheet, tidy
from bagnb.data.layout import find_table
from bagnb.data.values import MISSING_TEXT, Written, is_date, is_money, plain_numbers, read_number


@dataclass
class Column:
    name: str
    cells: Sequence[Any]
    rows: Sequence[int]  # each cell's row in the file

    @cached_property
    def plain(self) -> Array | None:
        return plain_numbers(self.cells)

    @cached_property
    def readings(self) -> dict[Any, float | Written | None]:
        return {cell: read_number(cell) for cell in dict.fromkeys(self.cells)}

    @cached_property
    def kind(self) -> str:
        """ "number", "date", "text" or "empty", by what most of the cells are."""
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
        """As categories, for which 1.0 and 1 are the same."""
        texts = {cell: re.sub(r"^(-?\d+)\.0$", r"\1", tidy(cell)) for cell in set(self.cells)}
        return [None if texts[cell].casefold() in MISSING_TEXT else texts[cell] for cell in self.cells]

    def where(self, cell: Any) -> str:
        return f"Column {self.name!r}, row {self.rows[self.cells.index(cell)]}: {tidy(cell)[:60]!r}"


@dataclass
class Table:
    columns: list[Column]
    separator: str = ""
    decimal: str = ""  # the user's choice, if any
    notices: list[str] = field(default_factory=list)
    expected_marks: frozenset[str] = frozenset()  # for rows to predict: those of the fitted file

    @cached_property
    def marks(self) -> frozenset[str]:
        """The decimal marks that some column can only be read with."""
        return frozenset(column.marks for column in self.columns if column.kind == "number") & {".", ","}

    @property
    def rows(self) -> Sequence[int]:
        return self.columns[0].rows

    def find(self, name: str) -> Column:
        """By exact name, else whatever the letter case and stray spaces."""
        for same in tidy, folded:
            if len(found := [column for column in self.columns if same(column.name) == same(name)]) > 1:
                raise InputError(f"{len(found)} columns are named {name!r}. Rename all but one.")
            if found:
                return found[0]
        names = [column.name for column in self.columns if column.name]
        listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
        raise InputError(f"There is no column {name!r}.{near_matches(name, names)} The columns are: {listed}.")

    def numbers(self, column: Column) -> Array:
        """NaN where a value is missing. Any other cell that is no number is an error."""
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
            self.notices.append(
                f"Column {column.name!r} is in {unit}" + (": 12% is read as 0.12." if unit == "%" else ".")
            )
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
            self.notices.append(
                f"{column.where(cell)} is read as having a thousands separator; --decimal changes that."
            )
        return mark


def read_table(path: Path, names: Collection[str], encoding: str = "", sheet: str = "", decimal: str = "") -> Table:
    """`names` are columns that the file should have, which help to find its header."""
    found = read_sheet(path, names, encoding, sheet)
    labels, body = find_table(found, {folded(name) for name in names})
    numbers = [number for number, _ in body]
    by_column = zip(*(row + [""] * (len(labels) - len(row)) for _, row in body), strict=False)
    columns = [Column(name, cells, numbers) for name, cells in zip(labels, by_column, strict=False)]
    return Table([c for c in columns if c.name or c.kind != "empty"], found.separator, decimal, found.notices)
