"""Each table and figure as files for the reader's own paper: CSV, LaTeX, SVG and PDF."""

import base64
import csv
import io
import re
from dataclasses import dataclass

from bagnb.publish.records.exhibits import Exhibit
from bagnb.publish.records.record import Record
from bagnb.report import latex
from bagnb.report.images import PDF, data_address
from bagnb.report.outputs import Figure, Table
from bagnb.report.text import spreadsheet_safe

_NUMBER = re.compile(r"[-−+]?\d+(\.\d+)?(e[-−+]?\d+)?%?")
_PLUS_OR_MINUS = " ± "


@dataclass(frozen=True)
class Offer:
    """A link to a file, beside a table or a figure."""

    label: str
    file_name: str
    address: str


def files(record: Record) -> dict[str, str | bytes]:
    """The chapter's LaTeX and PDF files, by their paths in a build."""
    found: dict[str, str | bytes] = {}
    for exhibit in filter(lambda exhibit: exhibit.paths, record.exhibits):
        found[exhibit.latex_path] = _latex(exhibit)
        if isinstance(exhibit.shown, Figure):
            found[exhibit.pdf_path] = base64.b64decode(exhibit.shown.vectors[PDF])
    return found


def offers(exhibit: Exhibit, in_build: bool) -> list[Offer]:
    """The page holds these files itself, so that it can be mailed. Only a build's large PDF files lie beside it."""
    name = exhibit.file_name
    if not exhibit.paths:
        return []
    source = Offer("LaTeX", f"{name}.tex", data_address("text/x-tex", _latex(exhibit).encode()))
    if isinstance(exhibit.shown, Table):
        text = as_shown_csv(exhibit.shown).encode("utf-8-sig")  # Excel needs that mark to read UTF-8
        return [Offer("CSV", f"{name}.csv", data_address("text/csv", text)), source]
    address = exhibit.pdf_path if in_build else f"data:{PDF};base64,{exhibit.shown.vectors[PDF]}"
    return [Offer("PDF", f"{name}.pdf", address), source]


def as_shown_csv(table: Table) -> str:
    """With the page's columns and digits. A column of "value ± error" becomes two columns of numbers."""
    columns = []
    for heading, cells in zip(table.headings, table.columns, strict=True):
        pairs = [cell.partition(_PLUS_OR_MINUS) for cell in cells]
        has_errors = any(error for _, _, error in pairs)
        if has_errors and all(_NUMBER.fullmatch(value) for value, _, _ in pairs if value):
            columns.append([heading, *(value for value, _, _ in pairs)])
            columns.append([f"{heading} ±", *(error for _, _, error in pairs)])
        else:
            columns.append([heading, *cells])
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in zip(*columns, strict=True))
    return text.getvalue()


def _csv_cell(text: str) -> str:
    """A number as a spreadsheet reads it. Anything else stays text there."""
    return text.replace("−", "-") if _NUMBER.fullmatch(text) else str(spreadsheet_safe(text))


def _latex(exhibit: Exhibit) -> str:
    if isinstance(exhibit.shown, Table):
        return latex.table(exhibit.shown, exhibit.file_name)
    return latex.figure(exhibit.pdf_path, exhibit.shown.caption, exhibit.file_name)
