"""From a delimited text file to rows of cells, when the user has not said what separates them.

The separator " " stands for any run of spaces and tabs. `wanted` are names of columns, in lower case, that the file
should have.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from bagnb.reader.cells import HEAD_ROWS, InputError, Row, Sheet, check_cells, folded, sheet_of
from bagnb.reader.decoding import decode

# Two control characters that tables are not expected to hold.
_ONE_COLUMN = "\x1f"  # as the separator, it leaves each line whole
_WAS_QUOTED = "\x1e"  # put at the end of a quoted cell, because the csv module does not say which cells were quoted

_SEPARATORS = ["\t", ";", ",", "|", " ", _ONE_COLUMN]  # of two that fit equally, the earlier is taken
_HEAD_CHARACTERS = 1_000_000  # how much of the text is searched for the separator and for quotation marks
_HEADER_ROWS = 50  # how many rows are searched for a wanted name

# A separator's score is the share of the rows that it splits into the commonest number of cells, with these exceptions.
_ONE_COLUMN_SCORE = 0.3  # the score that a real separator must reach
_SPACE_DISCOUNT = 0.6  # spaces also occur inside cells
_TABS_IN_HEADER_DISCOUNT = 0.5  # if the header has more tabs than the rows, then any white space separates


def read_text(content: bytes, wanted: set[str], encoding: str) -> Sheet:
    """Decode a text file, find its separator, and split it into rows of cells."""
    text, notices = decode(content, wanted, encoding)
    _refuse_binary(text)
    text = _cleaned(text)
    if declaration := re.match(r'"?sep=(.)"?(?=\n)', text):  # a first line that tells Excel the separator
        separator = declaration[1]
        text = text[declaration.end() :]
    else:
        separator = _guess_separator(text[:_HEAD_CHARACTERS], wanted)
    _check_size(text, separator)
    sheet = sheet_of(_split_rows(text, separator), separator, notices)
    sheet.quoted = _quoted_cells(_first_lines(text), separator)
    return sheet


def _refuse_binary(text: str) -> None:
    """Refuse a PDF, or anything that starts with more than a few stray NUL characters."""
    if text[:4000].count("\0") > 40 or text.startswith("%PDF"):
        raise InputError(
            "This is not a text file, nor another format that bagnb reads. Save the table as CSV or .xlsx."
        )


def _cleaned(text: str) -> str:
    """Return the text with Unix line endings, and without NUL characters or Markdown's code fences."""
    text = re.sub(r"\r\n?", "\n", text)
    text = text.replace("\0", "")
    return re.sub(r"^```.*", "", text, flags=re.MULTILINE)


def _check_size(text: str, separator: str) -> None:
    """Refuse a text with too many cells, before memory is spent on splitting it."""
    n_lines = text.count("\n")
    n_separators = 0 if separator == " " else text.count(separator)  # a run of spaces would count many times
    check_cells(n_lines + n_separators, n_lines)


def _first_lines(text: str) -> str:
    """Return as many whole lines as fit in `_HEAD_CHARACTERS`."""
    if len(text) <= _HEAD_CHARACTERS:
        return text
    return text[: text.rfind("\n", 0, _HEAD_CHARACTERS) + 1]


def _quoted_cells(text: str, separator: str) -> dict[int, set[int]]:
    """Return the positions of the cells in quotation marks, by row number, for the first rows.

    They matter because R writes a factor's codes in quotation marks, and numbers without.
    """
    marked, n_quoted = re.subn(r'"((?:[^"]|"")*)"', rf'"\1{_WAS_QUOTED}"', text)
    if not n_quoted:
        return {}
    quoted = {}
    for number, cells in _first_rows(marked, separator):
        quoted[number] = {position for position, cell in enumerate(cells) if cell.endswith(_WAS_QUOTED)}
    return quoted


def _first_rows(text: str, separator: str) -> list[Row]:
    """Return the first rows that are not blank, stopping early at a quotation mark that is never closed."""
    rows = []
    with suppress(InputError):
        for number, cells in islice(_split_rows(text, separator), HEAD_ROWS):
            if any(cell.strip() for cell in cells):
                rows.append((number, cells))
    return rows


def _split_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield each row's cells, with the number of the line on which it starts. A quoted cell may span lines."""
    lines: Iterable[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            spans_lines = reader.line_num > first_line
            if spans_lines and _has_swallowed_rows(cells, separator):
                raise _unclosed_quotation(first_line)
            yield first_line, cells
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise _unclosed_quotation(first_line) from error


def _has_swallowed_rows(cells: list[str], separator: str) -> bool:
    """Return whether a cell holds a line break and a whole row's worth of separators, as after a stray quote."""
    separators_per_row = max(len(cells) - 1, 2)
    return any("\n" in cell and cell.count(separator) >= separators_per_row for cell in cells)


def _unclosed_quotation(row: int) -> InputError:
    return InputError(f"A quotation mark in row {row} is never closed, so the rows after it run together.")


def _guess_separator(text: str, wanted: set[str]) -> str:
    """Return the separator under which a wanted name is a cell, and most rows have the same number of cells."""

    def merit(separator: str) -> tuple[bool, float]:
        rows = [cells for _, cells in _first_rows(text, separator)]
        if separator == _ONE_COLUMN:
            starts_with_only_name = bool(rows) and wanted == {folded(rows[0][0])}
            return starts_with_only_name, _ONE_COLUMN_SCORE
        headers = _as_wide_as_most(rows) if separator == " " else rows  # or a word of a name would pass for a name
        return _has_wanted_name(headers, wanted), _regularity(rows, separator)

    return max(_SEPARATORS, key=merit)


def _as_wide_as_most(rows: list[list[str]]) -> list[list[str]]:
    """Return the rows within one cell of the commonest width. R's header has one less, and NumPy's one more."""
    widths = Counter(map(len, rows))
    commonest = max(widths, key=lambda width: (widths[width], -width), default=0)
    return [cells for cells in rows if commonest > 1 and abs(len(cells) - commonest) <= 1]


def _has_wanted_name(rows: list[list[str]], wanted: set[str]) -> bool:
    """Return whether an early row of several cells has a wanted name, perhaps after NumPy's comment mark."""
    for cells in rows[:_HEADER_ROWS]:
        if len(cells) > 1 and any(folded(cell).removeprefix("# ") in wanted for cell in cells):
            return True
    return False


def _regularity(rows: list[list[str]], separator: str) -> float:
    """Score a separator from 0 to 1, by the share of the rows that it splits into the commonest number of cells."""
    if not rows:
        return 0.0
    width, n_rows_of_width = Counter(map(len, rows)).most_common(1)[0]
    if width < 2:
        return 0.0
    share = n_rows_of_width / len(rows)
    if separator == " ":
        return share * _SPACE_DISCOUNT
    if separator == "\t" and len(rows[0]) > width:
        return share * _TABS_IN_HEADER_DISCOUNT
    return share
