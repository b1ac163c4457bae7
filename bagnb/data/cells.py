"""From a user's file to rows of cells: its encoding, its separator, or its worksheet."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from bagnb._checks import check_choice

MOST_BYTES, MOST_CELLS = 500_000_000, 20_000_000
HEAD = 200  # rows looked at to work out the layout
Row = tuple[int, list[Any]]  # its number in the file, and its cells

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_ONE_COLUMN = "\x1f"
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


class InputError(ValueError):
    """Something is wrong with a user's file or column names. The message says what, and how to mend it."""


@dataclass
class Sheet:
    rows: list[Row]
    separator: str = ""  # empty for a workbook
    notices: list[str] = field(default_factory=list)


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces or invisible characters."""
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(cell: Any) -> str:
    return tidy(cell).casefold()


def read_sheet(path: Path, names: Collection[str], encoding: str = "", sheet: str = "") -> Sheet:
    """`names` are columns that the file should have; they settle what the bytes leave open."""
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    _check_size(path.stat().st_size, MOST_BYTES, "bytes")
    with path.open("rb") as file:
        content = file.read(MOST_BYTES + 1)  # a pipe has no size until it is read
    _check_size(len(content), MOST_BYTES, "bytes")
    wanted = {folded(name) for name in names}
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, wanted, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls file or a password-protected workbook. Save it as .xlsx or CSV.")
    text, notices = _decode(content, wanted, encoding)
    if "\0" in text[:4000] and text[:4000].count("\0") > 40 or text.startswith("%PDF"):
        raise InputError("This is not a text file or an .xlsx workbook. Save the table as CSV or .xlsx.")
    text = re.sub(r"^```.*", "", re.sub(r"\r\n?", "\n", text).replace("\0", ""), flags=re.MULTILINE)
    declared = re.match(r'"?sep=(.)"?(?=\n)', text)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else _separator(text[:1_000_000], wanted)
    _check_size(text.count("\n") + (0 if separator == " " else text.count(separator)), MOST_CELLS, "cells")
    return Sheet(_counted(_split(text, separator)), separator, notices)


def _check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(f"The file is too large: the limit is {most:,} {unit}. Use a sample of it, or the library.")


def _counted(rows: Iterator[Row]) -> list[Row]:
    """The rows that are not blank."""
    kept, cells = [], 0
    for number, row in rows:
        _check_size(cells := cells + len(row) + 1, MOST_CELLS, "cells")
        if any(str(cell).strip() for cell in row):
            kept.append((number, row))
    return kept


def _decode(content: bytes, wanted: set[str], encoding: str) -> tuple[str, list[str]]:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), "")
    if (
        not encoding
        and len(content) > 1
        and (content[:400:2].count(0) > 0.4 * len(content[:400]))
        != (content[1:400:2].count(0) > 0.4 * len(content[:400]))
    ):
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"  # no mark, but every other byte is 0
    try:
        return content.decode(encoding or "utf-8").removeprefix("\ufeff"), []
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise InputError(f"The file cannot be read as {encoding}: {error}. Give another --encoding.") from error
    loose = content.decode("utf-8", "surrogateescape").removeprefix("\ufeff")
    strays = re.findall("[\udc80-\udcff]", loose[:1_000_000])
    if len(re.findall("[^\0-\x7f\udc80-\udcff]", loose[:1_000_000])) >= len(strays):
        mended = re.sub("[\udc80-\udcff]", lambda byte: _western(bytes([ord(byte[0]) - 0xDC00])), loose)
        return mended, ["The file is UTF-8 with some stray bytes, which were read as Windows-1252."]
    page = _code_page(content, wanted)
    notice = f"The file is not UTF-8, and was read as {page}. If names look wrong, give --encoding."
    return _western(content) if page == "cp1252" else content.decode(page, "backslashreplace"), [notice]


def _western(content: bytes) -> str:
    return content.decode("cp1252", "backslashreplace")


def _code_page(content: bytes, wanted: set[str]) -> str:
    head, telling = content[:100_000], [name for name in wanted if not name.isascii()]
    found = {page: sum(name in folded(head.decode(page, "replace")) for name in telling) for page in _CODE_PAGES}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    if re.search(rb"[\x80-\xff]{4}", head):  # accents come singly; runs mean another script
        from charset_normalizer import from_bytes

        if best := from_bytes(head.rpartition(b"\n")[0] or head, cp_isolation=_CODE_PAGES).best():
            return best.encoding
    return "cp1252"


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text)
    source = (line.replace("\t", " ").strip() for line in lines) if separator == " " else lines
    reader, start = csv.reader(source, delimiter=separator, skipinitialspace=True), 1
    unclosed = "A quotation mark in row {} is never closed, so the rows after it run together."
    try:
        for row in reader:
            if reader.line_num > start and any("\n" in c and c.count(separator) >= max(len(row) - 1, 2) for c in row):
                raise InputError(unclosed.format(start))
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(unclosed.format(start)) from error


def _separator(text: str, wanted: set[str]) -> str:
    """The one under which a wanted name is a cell, and most rows have the same number of cells."""

    def merit(separator: str) -> tuple[bool, float]:
        rows: list[list[str]] = []
        try:
            rows.extend(row for _, row in islice(_split(text, separator), HEAD) if any(map(str.strip, row)))
        except InputError:
            rows = rows[:HEAD]  # what came before the bad quotation mark still counts
        width, times = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if separator == _ONE_COLUMN:
            return bool(rows) and folded(rows[0][0]) in wanted and len(wanted) == 1, 0.3
        named = any(len(row) > 1 and wanted & {folded(c).removeprefix("# ") for c in row} for row in rows[:50])
        return named, 0.0 if width < 2 else times / len(rows) * (0.6 if separator == " " else 1)

    return max(["\t", ";", ",", "|", " ", _ONE_COLUMN], key=merit)


def _workbook(content: bytes, wanted: set[str], name: str) -> Sheet:
    import openpyxl  # slow to import, and most files are text

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # the stored size is often wrong
        for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
            yield number, ["" if cell is None else cell for cell in row]

    def merit(sheet: Any) -> tuple[bool, bool]:
        head = [[cell for cell in row if cell != ""] for _, row in islice(rows(sheet), HEAD)]
        named = any(len(row) >= min(2, len(wanted)) and wanted & set(map(folded, row)) for row in head[:50])
        return named, sum(len(row) > 1 and any(isinstance(c, int | float) for c in row) for row in head) > 2

    try:
        _check_size(
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()), MOST_BYTES, "bytes"
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            if name:
                check_choice("sheet", name, book.sheetnames)
            sheet = book[name] if name else max(book.worksheets, key=merit)
            notices = [f"Read sheet {sheet.title!r} of {len(book.worksheets)}."]
            return Sheet(_counted(rows(sheet)), "", notices if len(book.worksheets) > 1 and not name else [])
    except InputError:
        raise
    except Exception as error:  # a damaged archive raises errors of a dozen kinds
        raise InputError(f"The file cannot be read as an .xlsx workbook. {error}") from error
