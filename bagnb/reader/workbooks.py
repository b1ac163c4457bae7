"""From a workbook to the rows of one sheet: .xlsx by openpyxl, and .xls and .ods by calamine."""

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
from bagnb.reader.cells import HEAD, Row, Sheet, check_cells, folded, optional, sheet_of

_STRICT = re.compile(rb"purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument)/")


class _Worksheet(NamedTuple):
    name: str
    visible: bool
    rows: Callable[[], Iterator[Row]]


def read_xlsx(content: bytes, wanted: set[str], name: str) -> Sheet:
    import openpyxl  # slow to import, and most files are text

    def rows(sheet: Any) -> Iterator[Row]:
        extent = {}
        if merged:  # the sheet's own extent counts empty cells that have a format, and openpyxl has no other
            filled = [place for place, cell in sheet._cells.items() if cell.value is not None] or [(1, 1)]
            extent = {"max_row": max(row for row, _ in filled), "max_col": max(column for _, column in filled)}
            check_cells(extent["max_row"] * extent["max_col"])
        else:
            sheet.reset_dimensions()  # the stored size is often wrong
        ranges = [cells.bounds for cells in sheet.merged_cells.ranges] if merged else []
        spans = [(left - 1, top, bottom) for left, top, right, bottom in ranges if left == right]
        return _numbered(sheet.iter_rows(values_only=True, **extent), spans)

    content = _in_usual_namespaces(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    merged = any(b"mergeCell " in archive.read(part) for part in archive.namelist() if "worksheets/" in part)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which are not read
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=not merged, data_only=True)  # that hides merges
        sheets = [_Worksheet(s.title, s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets]
        return _chosen(sheets, wanted, name)


def _in_usual_namespaces(content: bytes) -> bytes:
    """Excel's "Strict Open XML" has the same cells under other names, which openpyxl does not know."""
    archive, usual = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    if "xl/workbook.xml" not in archive.namelist() or not _STRICT.search(archive.read("xl/workbook.xml")):
        return content
    with zipfile.ZipFile(usual, "w") as rewritten:
        for part in archive.namelist():
            rewritten.writestr(part, _STRICT.sub(rb"schemas.openxmlformats.org/\1/2006/", archive.read(part)))
    return usual.getvalue()


def read_other(content: bytes, wanted: set[str], name: str) -> Sheet:
    calamine = optional("python_calamine", "python-calamine", "an old .xls or an .ods workbook")
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(title: str) -> Iterator[Row]:
        sheet = book.get_sheet_by_name(title)
        check_cells(sheet.total_height * sheet.total_width)
        ranges = sheet.merged_cell_ranges or []
        spans = [(left, top + 1, bottom + 1) for (top, left), (bottom, right) in ranges if left == right]
        return _numbered(sheet.to_python(skip_empty_area=False), spans)

    visible = calamine.SheetVisibleEnum.Visible
    sheets = [_Worksheet(s.name, s.visible == visible, partial(rows, s.name)) for s in book.sheets_metadata]
    return _chosen(sheets, wanted, name)


def _numbered(rows: Iterable[Iterable[Any]], spans: list[tuple[int, int, int]]) -> Iterator[Row]:
    """A cell that is merged down a column, from row `top` to row `bottom`, fills that range."""
    below: dict[int, list[int]] = {}
    for column, top, bottom in spans:
        for number in range(top + 1, bottom + 1):
            below.setdefault(number, []).append(column)
    above: list[Any] = []
    for number, cells in enumerate(rows, start=1):
        row = ["" if cell is None else cell for cell in cells]
        for column in below.get(number, []):
            if column < min(len(row), len(above)):
                row[column] = above[column]
        yield number, (above := row)


def _chosen(sheets: list[_Worksheet], wanted: set[str], name: str) -> Sheet:
    """The named sheet; else a visible one that has the wanted columns above numbers."""

    def merit(sheet: _Worksheet) -> tuple[bool, bool, bool]:
        head = [[cell for cell in row if cell != ""] for _, row in islice(sheet.rows(), HEAD)]
        named = any(len(row) >= min(2, len(wanted)) and wanted & set(map(folded, row)) for row in head[:50])
        numeric = sum(len(row) > 1 and any(isinstance(c, int | float) for c in row) for row in head) > 2
        return sheet.visible, named, numeric

    if name:
        check_choice("sheet", name, [sheet.name for sheet in sheets])
    sheet = next(sheet for sheet in sheets if sheet.name == name) if name else max(sheets, key=merit)
    notice = Notice.of("sheet", "Read sheet {name!r} of {count}.", name=sheet.name, count=len(sheets))
    return sheet_of(sheet.rows(), "", [notice] if len(sheets) > 1 and not name else [])
