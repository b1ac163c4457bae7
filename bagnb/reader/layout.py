"""Finding the table among a file's rows: past titles and units, and short of totals and notes."""

import re
from typing import Any

import numpy as np

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.reader.cells import HEAD, InputError, Row, Sheet, folded, tidy
from bagnb.reader.values import Written, is_date, plain_numbers, read_number

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|all|overall|mean|average|avg|median|sd|st\.? ?dev|std|standard|variance"
    r"|min|minimum|max|maximum|count|n)\b.*"
)
_TOTAL = re.compile(r"(grand )?totals?:?")
_LETTER = re.compile("[a-zA-Z]")  # a quick test that spares numbers the slow one
_NOTE = re.compile(r"(sources?|notes?):.*|[*#].*")


def find_table(sheet: Sheet, wanted: set[str]) -> tuple[list[str], list[Row]]:
    """The column names and the rows of data. Every row that is skipped gets a notice on the sheet."""
    if not sheet.rows:
        raise InputError("The file is empty.")
    position = _header_position(sheet.rows, wanted)
    (line, header), body = sheet.rows[position], sheet.rows[position + 1 :]
    if position:
        finding = "The header is in row {row}; {count} row(s) above it were skipped."
        sheet.notices.append(Notice.of("skipped_rows", finding, row=line, count=position))
    if not body:
        raise InputError(f"There are no rows of data below the header in row {line}.")
    numeric = _numeric_places(body)
    top = [cell for cell in _filled(body[0][1], numeric) if tidy(cell) not in "-–—"]  # a dash: no unit
    if len(numeric) > 1 and top and all(map(_is_word, top)):
        finding = "Row {row} has words in place of numbers, and was skipped as a row of units."
        sheet.notices.append(Notice.of("skipped_rows", finding, row=body.pop(0)[0]))
    names = _header_names(header)
    for _ in range(_summary_rows(body, numeric, len(names)) if numeric else 0):
        sheet.notices.append(
            Notice.of("skipped_rows", "Row {row} was skipped as a total or a note.", row=body.pop()[0])
        )
    return _column_names(names, body, sheet.separator), body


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


def _is_number(cell: Any) -> bool:
    number = read_number(cell)
    return number is not None and number == number


def _header_names(header: list[Any]) -> list[str]:
    """Without the comment mark that NumPy writes before a header."""
    names = [tidy(cell) for cell in header]
    return [names[0].removeprefix("# "), *names[1:]]


def _header_position(rows: list[Row], wanted: set[str]) -> int:
    """The last full row of words above the data that names a wanted column. A demand that no row meets is dropped."""
    head = [_filled(row) for _, row in rows[:50]]
    half = np.median([len(row) for row in head]) / 2
    data = [len(row) > half and any(map(_is_number, row)) for row in head]
    start = next((k for k in range(len(head)) if all(data[k : k + 3])), len(head))
    wordy = [k for k, row in enumerate(head) if not any(map(_is_number, row))]
    named = [k for k, row in enumerate(head) if wanted & set(map(folded, _header_names(row)))]
    if not (candidates := named or wordy):
        asked = f", or has {min(wanted)!r}. Check that name, or add" if wanted else ". Add"
        raise InputError(f"No row names the columns in words alone{asked} a header row above the data.")
    for demand in wordy, range(start + 1), [k for k, row in enumerate(head) if len(row) > half]:
        candidates = [k for k in candidates if k in demand] or candidates
    return candidates[-1] if named and candidates[-1] <= start else max(candidates, key=lambda k: len(head[k]))


def _numeric_places(body: list[Row]) -> list[int]:
    sample = [row for _, row in body[1 : 30 if len(body[0][1]) < 2000 else 6]]

    def numbers(j: int) -> int:
        return sum(not _is_word(cell) and not is_date(cell) for row in sample for cell in _filled(row, [j]))

    return [j for j in range(max(map(len, sample), default=0)) if numbers(j) > 0.6 * len(sample)]


def _summary_rows(body: list[Row], numeric: list[int], columns: int) -> int:
    """How many rows at the end are notes or summaries. Any label but "Total" must be borne out by the numbers."""

    def is_note(row: list[Any]) -> bool:
        cells = _filled(row)
        bare = not any(map(_is_number, cells)) and (len(cells) == 1 or len(cells) > columns)
        return (
            columns > 1
            and _is_word(cells[0])
            and (bare or bool(_NOTE.fullmatch(folded(cells[0]))) and len(cells) != columns)
        )

    def labels(row: list[Any]) -> list[str]:
        return [folded(cell) for cell in row if _LETTER.search(str(cell)) and _SUMMARY.fullmatch(folded(cell))]

    tail = [row for _, row in body[max(3, len(body) - 12) :]][::-1]
    suspects = next((k for k, row in enumerate(tail) if not (is_note(row) or labels(row))), len(tail))
    for count in range(min(suspects + 1, len(tail)), 0, -1):  # one more, as a total may have no label
        data = [row for _, row in body[:-count]]
        seen = {label for row in data[:HEAD] for label in labels(row)}
        new_labels = [set(labels(row)) - seen for row in tail[:count]]  # else it is one of a column's categories
        from_total = any(map(_TOTAL.fullmatch, new_labels[-1]))
        pairs = zip(tail, new_labels, strict=False)
        if from_total or all(is_note(row) or _summarises(row, data, numeric, bool(new)) for row, new in pairs):
            return count
    return 0


def _summarises(row: list[Any], data: list[list[Any]], numeric: list[int], labelled: bool) -> bool:
    """With a label, its numbers must be statistics of their columns; without, sums and means, with one sum at least."""
    matched = summed = False
    for j in (j for j in numeric if any(map(_is_number, _filled(row, [j])))):
        values = _numbers([cell for other in [*data, row] for cell in _filled(other, [j])])
        if len(values) < 4:
            return False
        x, value = values[:-1], values[-1]
        statistics = [x.sum(), x.mean()] + labelled * [
            np.median(x),
            x.std(ddof=1),
            x.var(ddof=1),
            x.min(),
            x.max(),
            len(x),
        ]
        rounding = 0.5 * 10.0 ** -len(f"{value:.10g}".partition(".")[2])
        close = np.isclose(value, statistics, rtol=1e-6, atol=min(rounding, 0.2 * x.std()) + 1e-12)
        if not close.any():
            return False
        matched = True
        summed |= bool(close[0] and abs(value) > 2 * np.abs(x).max())  # else it could be an ordinary value
    return summed or (matched and labelled)


def _numbers(cells: list[Any]) -> Array:
    """Under whichever decimal mark reads more of the cells; the others are left out."""
    if (plain := plain_numbers(cells)) is not None:
        return plain[np.isfinite(plain)]
    readings = [read_number(cell) for cell in cells]
    by_mark = [
        np.array([n.value(mark) if isinstance(n, Written) else n for n in readings], dtype=float) for mark in ".,"
    ]
    return max((values[np.isfinite(values)] for values in by_mark), key=len)


def _column_names(names: list[str], body: list[Row], separator: str) -> list[str]:
    widths = [_width(row) for _, row in body]
    if separator == " " and names[0] == "#" and max(widths) < len(names):
        names = names[1:]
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
    numbered = all(cell.isdecimal() for cell in first) and (
        min(map(int, first)) <= len(first) or first == sorted(first, key=int)
    )
    return len(set(first)) == len(first) and (numbered or all(map(_is_word, first)))
