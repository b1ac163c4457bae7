"""Finding the table among a file's rows: past titles and units, and short of totals and notes."""

import re
from typing import Any

import numpy as np

from bagnb.data.cells import HEAD, InputError, Row, Sheet, folded, tidy
from bagnb.data.values import is_date, plain_numbers, read_number

_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average)\b.{0,12}")


def find_table(sheet: Sheet, wanted: set[str]) -> tuple[list[str], list[Row]]:
    """The column names and the rows of data. Every row that is skipped gets a notice on the sheet."""
    if not sheet.rows:
        raise InputError("The file is empty.")
    position = _header_position(sheet.rows, wanted)
    (line, header), body = sheet.rows[position], sheet.rows[position + 1 :]
    if position:
        sheet.notices.append(f"The header is in row {line}; {position} row(s) above it were skipped.")
    if not body:
        raise InputError(f"There are no rows of data below the header in row {line}.")
    numeric = _numeric_places(body)
    top = [cell for cell in _filled(body[0][1], numeric) if tidy(cell) not in "-–—"]  # a dash: no unit
    if len(numeric) > 1 and top and all(map(_is_word, top)):
        sheet.notices.append(f"Row {body.pop(0)[0]} has words in place of numbers, and was skipped as a row of units.")
    while len(body) > 3 and numeric and _ends_with_summary(body, numeric, len(_filled(header))):
        sheet.notices.append(f"Row {body.pop()[0]} was skipped as a total or a note.")
    return _column_names(header, body, sheet.separator), body


def _filled(row: list[Any], places: list[int] | None = None) -> list[Any]:
    cells = row if places is None else [row[j] for j in places if j < len(row)]
    return [cell for cell in cells if str(cell).strip()]


def _width(row: list[Any]) -> int:
    width = len(row)
    while width and not str(row[width - 1]).strip():
        width -= 1
    return width


def _is_word(cell: Any) -> bool:
    return read_number(cell) is None and not is_date(cell)


def _header_position(rows: list[Row], wanted: set[str]) -> int:
    """The fullest row that names a wanted column; failing that, the fullest row of words."""
    head = [_filled(row) for _, row in rows[:50]]
    named = [k for k, row in enumerate(head) if wanted & set(map(folded, row))]
    if not (candidates := named or [k for k, row in enumerate(head) if all(map(_is_word, row))]):
        raise InputError("No row names the columns. Add a header row above the data.")
    return max(candidates, key=lambda k: len(head[k]))


def _numeric_places(body: list[Row]) -> list[int]:
    sample = [row for _, row in body[1:30]]

    def numbers(j: int) -> int:
        return sum(not _is_word(cell) and not is_date(cell) for row in sample for cell in _filled(row, [j]))

    return [j for j in range(max(map(len, sample), default=0)) if numbers(j) > 0.6 * len(sample)]


def _ends_with_summary(body: list[Row], numeric: list[int], columns: int) -> bool:
    last = _filled(body[-1][1])
    if columns > 1 and len(last) == 1 and _is_word(last[0]):
        return True
    labels = {folded(cell) for cell in last if _TOTAL.fullmatch(folded(cell))}
    if labels and not any(labels & set(map(folded, row)) for _, row in body[: min(HEAD, len(body) - 1)]):
        return True  # unless the label is one of a column's categories
    return _adds_up(body, [j for j in numeric if _filled(body[-1][1], [j])])


def _adds_up(body: list[Row], places: list[int]) -> bool:
    """Whether each number in the last row is the sum of its column, as in a total without a label."""
    telling = False
    for j in places:
        values = plain_numbers([row[j] for _, row in body if j < len(row) and row[j] != ""])
        if values is None or not np.isclose(values[-1], values[:-1].sum(), rtol=1e-6, atol=0):
            return False
        telling |= bool(np.count_nonzero(values) > 5)  # a few small numbers can add up by chance
    return telling


def _column_names(header: list[Any], body: list[Row], separator: str) -> list[str]:
    names, widths = [tidy(cell) for cell in header], [_width(row) for _, row in body]
    if not separator:  # a worksheet's cells cannot slip sideways
        return names + [""] * (max(widths) - len(names))
    if max(widths) == len(names) + 1 <= min(len(row) for _, row in body) and _starts_with_row_names(body):
        names = ["", *names]  # R writes no name above them
    for (number, _), width in zip(body, widths, strict=True):
        if width > len(names) or (separator == " " and width < len(names)):
            raise InputError(
                f"Row {number} has {width} values, but the header has {len(names)}. "
                "Put quotation marks around any value that contains the separator, and mark missing values NA."
            )
    return names


def _starts_with_row_names(body: list[Row]) -> bool:
    first = [tidy(row[0]) for _, row in body]
    numbered = all(cell.isdecimal() for cell in first) and min(map(int, first)) <= len(first)
    return len(set(first)) == len(first) and (numbered or all(map(_is_word, first)))
