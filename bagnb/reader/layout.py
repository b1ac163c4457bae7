"""Finding the table among a file's rows: past titles and units, and short of totals and notes.

The header is the row that names the columns, and the body is the rows below it. A word is a cell that is neither a
number, a date nor a missing value. `wanted` are names of columns, in lower case, that the file should have.

A `Row` is a row's number in the file and its cells. `numeric` lists the positions of the columns that mostly hold
numbers. A *notice* is a note for the user: a template, and the *figures* that `str.format` fills it with.
"""

import math
import re
from typing import Any

import numpy as np

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.reader.cells import HEAD_ROWS, InputError, Row, Sheet, folded, tidy
from bagnb.reader.values import DECIMAL_MARKS, WrittenNumber, is_date, plain_numbers, read_number

_SUMMARY_LABEL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|all|overall|mean|average|avg|median|sd|st\.? ?dev|std|standard|variance"
    r"|min|minimum|max|maximum|count|n)\b.*"
)
_TOTAL_LABEL = re.compile(r"(grand )?totals?:?")
_LETTER = re.compile("[a-zA-Z]")
_NOTE_OPENING = re.compile(r"(sources?|notes?):.*|[*#].*")
_DASHES = "-–—"

_HEADER_ROWS = 50  # how many rows are searched for the header
_DATA_RUN = 3  # this many rows of numbers in succession mark the start of the data
_NUMERIC_SHARE = 0.6  # a column is numeric if more than this share of the sampled rows have a number in it
_WIDE_TABLE = 2000  # from this many columns on, fewer rows are sampled, to save time
_MOST_FOOTER_ROWS = 12
_FEWEST_DATA_ROWS = 3  # that a summary can be a summary of


def find_table(sheet: Sheet, wanted: set[str]) -> tuple[list[str], list[Row]]:
    """Return the names of the columns and the rows of data. Every row that is skipped gets a notice on the sheet."""

    def tell_skipped(finding: str, **figures: int) -> None:
        sheet.notices.append(Notice("skipped_rows", finding, figures=figures))

    if not sheet.rows:
        raise InputError("The file is empty.")
    position = _header_position(sheet.rows, wanted)
    header_row, header = sheet.rows[position]
    if position:
        tell_skipped(
            "The header is in row {row}; {count} row(s) above it were skipped.", row=header_row, count=position
        )
    body = sheet.rows[position + 1 :]
    if not body:
        raise InputError(f"There are no rows of data below the header in row {header_row}.")

    numeric = _numeric_positions(body)
    first_row, first_cells = body[0]
    if _is_row_of_units(first_cells, numeric):
        del body[0]
        tell_skipped("Row {row} has words in place of numbers, and was skipped as a row of units.", row=first_row)

    names = _header_names(header)
    for _ in range(_count_footer_rows(body, numeric, n_columns=len(names))):
        last_row, _ = body.pop()
        tell_skipped("Row {row} was skipped as a total or a note.", row=last_row)
    return _names_for_body(names, body, sheet.separator), body


def _filled(cells: list[Any], positions: list[int] | None = None) -> list[Any]:
    """Return a row's cells that are not blank: all of them, or those at the given positions."""
    if positions is not None:
        cells = [cells[j] for j in positions if j < len(cells)]
    return [cell for cell in cells if str(cell).strip()]


def _width(cells: list[Any]) -> int:
    """Return a row's length without the blank cells at its end."""
    width = len(cells)
    while width and not str(cells[width - 1]).strip():
        width -= 1
    return width


def _is_word(cell: Any) -> bool:
    return read_number(cell) is None and not is_date(cell)


def _is_number(cell: Any) -> bool:
    """Return whether a cell is a number, and not a missing value."""
    reading = read_number(cell)
    is_missing = isinstance(reading, float) and math.isnan(reading)
    return reading is not None and not is_missing


def _has_number(cells: list[Any]) -> bool:
    return any(map(_is_number, cells))


def _header_names(header: list[Any]) -> list[str]:
    """Return a row's cells as names, without the comment mark that NumPy writes before a header."""
    names = [tidy(cell) for cell in header]
    names[0] = names[0].removeprefix("# ")
    return names


def _header_position(rows: list[Row], wanted: set[str]) -> int:
    """Return the position of the header among the rows.

    The candidates are the rows that name a wanted column, or failing those, the rows without numbers. Three preferences
    narrow them in turn, and one that no candidate meets is passed over: to have no numbers, not to lie below the start
    of the data, and to be over half as wide as a typical row. Of rows that name a wanted column above the data, the
    last is the header, since a title may name it too. Otherwise the widest is.
    """
    head = [_filled(cells) for _, cells in rows[:_HEADER_ROWS]]
    half_width = np.median([len(cells) for cells in head]) / 2
    wide = [k for k, cells in enumerate(head) if len(cells) > half_width]
    without_numbers = [k for k, cells in enumerate(head) if not _has_number(cells)]
    naming = [k for k, cells in enumerate(head) if wanted.intersection(map(folded, _header_names(cells)))]

    is_data = [k in wide and k not in without_numbers for k in range(len(head))]
    data_start = next((k for k in range(len(head)) if all(is_data[k : k + _DATA_RUN])), len(head))

    candidates = naming or without_numbers
    if not candidates:
        advice = f", or has {min(wanted)!r}. Check that name, or add" if wanted else ". Add"
        raise InputError(f"No row names the columns in words alone{advice} a header row above the data.")
    for preferred in without_numbers, range(data_start + 1), wide:
        narrowed = [k for k in candidates if k in preferred]
        if narrowed:
            candidates = narrowed
    if naming and candidates[-1] <= data_start:
        return candidates[-1]
    return max(candidates, key=lambda k: len(head[k]))


def _numeric_positions(body: list[Row]) -> list[int]:
    """Return the positions of the columns that mostly hold numbers, or marks such as NA, in the first rows.

    The very first row is not looked at, since it may be a row of units.
    """
    _, first_cells = body[0]
    end = 30 if len(first_cells) < _WIDE_TABLE else 6
    sample = [cells for _, cells in body[1:end]]
    positions = []
    for j in range(max(map(len, sample), default=0)):
        n_numbers = sum(not _is_word(cell) and not is_date(cell) for cell in _filled_in_column(sample, j))
        if n_numbers > _NUMERIC_SHARE * len(sample):
            positions.append(j)
    return positions


def _filled_in_column(rows: list[list[Any]], position: int) -> list[Any]:
    """Return the cells of one column that are not blank. A row may be too short to have one."""
    return _filled([cells[position] for cells in rows if position < len(cells)])


def _is_row_of_units(cells: list[Any], numeric: list[int]) -> bool:
    """Return whether a row has only words, such as "kg", where the `numeric` columns should have numbers.

    A dash says that a column has no unit. With a single numeric column, one mistyped value would look the same, so
    there must be several.
    """
    units = [cell for cell in _filled(cells, numeric) if tidy(cell) not in _DASHES]
    return len(numeric) > 1 and bool(units) and all(map(_is_word, units))


def _count_footer_rows(body: list[Row], numeric: list[int], n_columns: int) -> int:
    """Return how many rows at the end of the body are notes or summaries, and not data.

    A footer that starts with the label "Total" is believed. In any other, each row must be a note, or have numbers that
    do summarise the `numeric` columns. The longest footer that passes is taken.
    """
    if not numeric:
        return 0
    tail = body[max(_FEWEST_DATA_ROWS, len(body) - _MOST_FOOTER_ROWS) :]
    n_suspects = 0
    for _, cells in reversed(tail):
        if not (_is_note(cells, n_columns) or _summary_labels(cells)):
            break
        n_suspects += 1
    longest = min(n_suspects + 1, len(tail))  # one more, since a row of totals may have no label
    for count in range(longest, 0, -1):
        data = [cells for _, cells in body[:-count]]
        footer = [cells for _, cells in body[-count:]]
        if _is_footer(footer, data, numeric, n_columns):
            return count
    return 0


def _is_footer(footer: list[list[Any]], data: list[list[Any]], numeric: list[int], n_columns: int) -> bool:
    """Return whether these last rows are notes on the rows of `data` above them, or summaries of those."""
    # A label such as "all" that occurs among the data too is just one of a column's categories.
    categories = {label for cells in data[:HEAD_ROWS] for label in _summary_labels(cells)}
    if any(_TOTAL_LABEL.fullmatch(label) for label in _summary_labels(footer[0]) - categories):
        return True
    for cells in reversed(footer):
        is_labelled = bool(_summary_labels(cells) - categories)
        if not (_is_note(cells, n_columns) or _summarises(cells, data, numeric, is_labelled=is_labelled)):
            return False
    return True


def _is_note(cells: list[Any], n_columns: int) -> bool:
    """Return whether a row is a remark: it starts with a word, and does not have the shape of a row of data.

    Either it opens as notes do ("Source:", "*"), and has more or fewer cells than there are columns. Or it has no
    numbers, and is one cell, or a sentence that the separator cut into more cells than there are columns.
    """
    filled = _filled(cells)
    if n_columns <= 1 or not _is_word(filled[0]):
        return False
    if _NOTE_OPENING.fullmatch(folded(filled[0])) and len(filled) != n_columns:
        return True
    return not _has_number(filled) and (len(filled) == 1 or len(filled) > n_columns)


def _summary_labels(cells: list[Any]) -> set[str]:
    """Return a row's cells that name a summary, such as "total" or "mean", in lower case."""
    with_letters = (folded(cell) for cell in cells if _LETTER.search(str(cell)))  # spares numbers the slow `folded`
    return {text for text in with_letters if _SUMMARY_LABEL.fullmatch(text)}


def _summarises(cells: list[Any], data: list[list[Any]], numeric: list[int], *, is_labelled: bool) -> bool:
    """Return whether each of a row's numbers is a statistic of its column in the rows of `data`.

    A row with a label such as "Mean" may hold any of the usual statistics. A row without one may hold only sums and
    means, and at least one must be a sum that is too large to be an ordinary value.
    """
    positions = [j for j in numeric if _has_number(_filled(cells, [j]))]
    has_clear_sum = False
    for j in positions:
        numbers = _finite_numbers(_filled_in_column([*data, cells], j))
        if len(numbers) <= _FEWEST_DATA_ROWS:
            return False
        x, value = numbers[:-1], numbers[-1]
        statistics = [x.sum(), x.mean()]
        if is_labelled:
            statistics += [np.median(x), x.std(ddof=1), x.var(ddof=1), x.min(), x.max(), len(x)]
        matches = np.isclose(value, statistics, rtol=1e-6, atol=_rounding_allowance(value, x))
        if not matches.any():
            return False
        is_sum = matches[0]
        if is_sum and abs(value) > 2 * np.abs(x).max():
            has_clear_sum = True
    return has_clear_sum or (is_labelled and bool(positions))


def _rounding_allowance(value: float, x: Array) -> float:
    """Return how far a printed statistic of x may be from the exact one: half a unit in its last decimal place.

    It is at most a fifth of the standard deviation of x, or in a column of small whole numbers any value would pass.
    """
    n_decimals = len(f"{value:.10g}".partition(".")[2])
    return min(0.5 * 10.0**-n_decimals, 0.2 * x.std()) + 1e-12


def _finite_numbers(cells: list[Any]) -> Array:
    """Return the finite numbers among the cells, under whichever decimal mark reads more of them."""
    plain = plain_numbers(cells)
    if plain is not None:
        return plain[np.isfinite(plain)]
    readings = [read_number(cell) for cell in cells]
    by_mark = []
    for mark in DECIMAL_MARKS:
        values = [reading.value(mark) if isinstance(reading, WrittenNumber) else reading for reading in readings]
        numbers = np.array(values, dtype=float)  # None becomes NaN
        by_mark.append(numbers[np.isfinite(numbers)])
    return max(by_mark, key=len)


def _names_for_body(names: list[str], body: list[Row], separator: str) -> list[str]:
    """Line the header's names up with the body's columns, and refuse a row whose cells may have slipped sideways.

    A column without a name gets "".
    """
    widths = [_width(cells) for _, cells in body]
    if not separator:  # a worksheet's cells cannot slip
        return names + [""] * (max(widths) - len(names))
    if separator == " " and names[0] == "#" and max(widths) < len(names):
        names = names[1:]  # NumPy's comment mark was split off as if it were a name
    has_extra_column = max(widths) == len(names) + 1 and all(len(cells) > len(names) for _, cells in body)
    if has_extra_column and _starts_with_row_names(body):
        names = ["", *names]  # R writes no name above its row names
    for (number, _), width in zip(body, widths, strict=True):
        # Between spaces an empty cell leaves no trace, so in a short row there is no telling which one is missing.
        if width > len(names) or (separator == " " and width < len(names)):
            raise InputError(
                f"Row {number} has {width} values, but the header has {len(names)}. "
                "Put quotation marks around any value that contains the separator, and mark missing values NA."
            )
    return names


def _starts_with_row_names(body: list[Row]) -> bool:
    """Return whether the first column looks like R's row names: distinct words, or distinct row numbers.

    Row numbers may have gaps or be shuffled, so it is enough that they rise, or that one is within the number of rows.
    """
    first = [tidy(cells[0]) for _, cells in body]
    if len(set(first)) < len(first):
        return False
    if all(cell.isdecimal() for cell in first):
        numbers = [int(cell) for cell in first]
        if min(numbers) <= len(numbers) or numbers == sorted(numbers):
            return True
    return all(map(_is_word, first))
