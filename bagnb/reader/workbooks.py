"""From a workbook to the rows of one sheet: .xlsx by openpyxl, and .xls, .xlsb and .ods by calamine.

Both readers take the file's `content`, the `wanted` names of columns in lower case, which help to choose the sheet, and
the `sheet_name` that the user gave, if any.

A `Row` is a row's number in the sheet and its cells. A *notice* is a note for the user: a kind, a template, and the
keyword arguments that fill it in.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from bagnb._checks import check_choice
from bagnb._messages import Notice
from bagnb.reader.cells import HEAD_ROWS, Row, Sheet, check_cells, folded, import_optional, sheet_of

_STRICT_NAMESPACE = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")
_USUAL_NAMESPACE = rb"schemas.openxmlformats.org/\1/2006/"
_HEADER_ROWS = 50  # how many rows are searched for a wanted name
_FEWEST_NUMERIC_ROWS = 3  # for a sheet to look like data, and not like a cover page


class _Worksheet(NamedTuple):
    name: str
    visible: bool
    read_rows: Callable[[], Iterator[Row]]  # each call starts again from the top


class _VerticalMerge(NamedTuple):
    """Cells of one column that are merged into one. Only the top cell holds the value."""

    column: int  # a position, from 0
    top: int  # row numbers, from 1
    bottom: int


def read_xlsx(content: bytes, wanted: set[str], sheet_name: str) -> Sheet:
    """Read one sheet of an .xlsx workbook. A cell with a formula gives the result that is stored with it."""
    import openpyxl  # slow to import, and most files are text

    content = _in_usual_namespaces(content)
    has_merges = _has_merged_cells(content)
    read_rows = _xlsx_rows_with_merges if has_merges else _xlsx_rows
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        # Read-only mode is the fast one, but it does not show which cells are merged.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=not has_merges, data_only=True)
        sheets = [
            _Worksheet(sheet.title, visible=sheet.sheet_state == "visible", read_rows=partial(read_rows, sheet))
            for sheet in book.worksheets
        ]
        return _read_chosen_sheet(sheets, wanted, sheet_name)


def _in_usual_namespaces(content: bytes) -> bytes:
    """Convert a workbook in Excel's "Strict Open XML" to an ordinary one. Any other is returned as it is.

    The strict format has the same cells under other XML namespaces, which openpyxl does not know.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "xl/workbook.xml" not in archive.namelist() or not _STRICT_NAMESPACE.search(archive.read("xl/workbook.xml")):
        return content
    converted = io.BytesIO()
    with zipfile.ZipFile(converted, "w") as rewritten:
        for part in archive.namelist():
            rewritten.writestr(part, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(part)))
    return converted.getvalue()


def _has_merged_cells(content: bytes) -> bool:
    """Return whether any sheet of an .xlsx workbook has merged cells, by a search of its raw XML."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    return any(b"mergeCell " in archive.read(part) for part in archive.namelist() if "worksheets/" in part)


def _xlsx_rows(sheet: Any) -> Iterator[Row]:
    """Return the rows of a sheet that openpyxl opened in read-only mode."""
    sheet.reset_dimensions()  # the stored size is often wrong
    return _numbered_rows(sheet.iter_rows(values_only=True), merges=[])


def _xlsx_rows_with_merges(sheet: Any) -> Iterator[Row]:
    """Return the rows of a sheet that openpyxl loaded in full, as far as the last cell with a value."""
    # The sheet's own extent counts empty cells that have a format, and openpyxl has no public way to find another.
    filled = [place for place, cell in sheet._cells.items() if cell.value is not None]
    n_rows = max((row for row, _ in filled), default=1)
    n_columns = max((column for _, column in filled), default=1)
    check_cells(n_rows * n_columns)
    merges = []
    for merged in sheet.merged_cells.ranges:
        left, top, right, bottom = merged.bounds  # all from 1
        if left == right:
            merges.append(_VerticalMerge(column=left - 1, top=top, bottom=bottom))
    return _numbered_rows(sheet.iter_rows(values_only=True, max_row=n_rows, max_col=n_columns), merges)


def read_with_calamine(content: bytes, wanted: set[str], sheet_name: str) -> Sheet:
    """Read one sheet of an .xls, .xlsb or .ods workbook."""
    calamine = import_optional(
        "python_calamine", package="python-calamine", needed_for="an old .xls or an .ods workbook"
    )
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = [
        _Worksheet(
            sheet.name,
            visible=sheet.visible == calamine.SheetVisibleEnum.Visible,
            read_rows=partial(_calamine_rows, book, sheet.name),
        )
        for sheet in book.sheets_metadata
    ]
    return _read_chosen_sheet(sheets, wanted, sheet_name)


def _calamine_rows(book: Any, sheet_name: str) -> Iterator[Row]:
    """Return the rows of a sheet that calamine opened, with each vertical merge filled from its top cell."""
    sheet = book.get_sheet_by_name(sheet_name)
    check_cells(sheet.total_height * sheet.total_width)
    merges = []
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:  # all from 0
        if left == right:
            merges.append(_VerticalMerge(column=left, top=top + 1, bottom=bottom + 1))
    return _numbered_rows(sheet.to_python(skip_empty_area=False), merges)


def _numbered_rows(rows: Iterable[Iterable[Any]], merges: list[_VerticalMerge]) -> Iterator[Row]:
    """Yield the rows with their numbers. An empty cell becomes "", and a merged cell's value fills its whole range."""
    copied_from_above: dict[int, list[int]] = {}  # the columns, by row number
    for merge in merges:
        for number in range(merge.top + 1, merge.bottom + 1):
            copied_from_above.setdefault(number, []).append(merge.column)
    above: list[Any] = []
    for number, stored in enumerate(rows, start=1):
        cells = ["" if cell is None else cell for cell in stored]
        for column in copied_from_above.get(number, []):
            if column < min(len(cells), len(above)):
                cells[column] = above[column]
        above = cells
        yield number, cells


def _read_chosen_sheet(sheets: list[_Worksheet], wanted: set[str], sheet_name: str) -> Sheet:
    """Read the sheet that the user named; or else the likeliest, with a notice if there was a choice."""
    notices = []
    if sheet_name:
        check_choice("sheet", sheet_name, [sheet.name for sheet in sheets])
        chosen = next(sheet for sheet in sheets if sheet.name == sheet_name)
    else:
        chosen = max(sheets, key=partial(_merit, wanted=wanted))
        if len(sheets) > 1:
            notices.append(Notice.of("sheet", "Read sheet {name!r} of {count}.", name=chosen.name, count=len(sheets)))
    return sheet_of(chosen.read_rows(), separator="", notices=notices)


def _merit(sheet: _Worksheet, wanted: set[str]) -> tuple[bool, bool, bool]:
    """Return a key that ranks sheets: first by being visible, then by naming a wanted column, then by their numbers."""
    head = [[cell for cell in cells if cell != ""] for _, cells in islice(sheet.read_rows(), HEAD_ROWS)]
    narrowest_header = min(2, len(wanted))
    headers = [cells for cells in head[:_HEADER_ROWS] if len(cells) >= narrowest_header]
    has_wanted_name = any(wanted.intersection(map(folded, cells)) for cells in headers)
    numeric_rows = [cells for cells in head if len(cells) > 1 and any(isinstance(cell, int | float) for cell in cells)]
    return sheet.visible, has_wanted_name, len(numeric_rows) >= _FEWEST_NUMERIC_ROWS
