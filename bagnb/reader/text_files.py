"""From the bytes of a text file to rows of cells: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from bagnb._messages import Notice
from bagnb.reader.cells import HEAD, InputError, Row, Sheet, check_cells, folded, sheet_of

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", b"\xff\xfe": "utf-16", b"\xfe\xff": "utf-16"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]
_ONE_COLUMN = "\x1f"
_QUOTED = "\x1e"  # marks a cell that was in quotation marks


def read_text(content: bytes, wanted: set[str], encoding: str) -> Sheet:
    text, notices = _decode(content, wanted, encoding)
    if text[:4000].count("\0") > 40 or text.startswith("%PDF"):
        raise InputError(
            "This is not a text file, nor another format that bagnb reads. Save the table as CSV or .xlsx."
        )
    text = re.sub(r"^```.*", "", re.sub(r"\r\n?", "\n", text).replace("\0", ""), flags=re.MULTILINE)
    declared = re.match(r'"?sep=(.)"?(?=\n)', text)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else _separator(text[:1_000_000], wanted)
    check_cells(text.count("\n") + (0 if separator == " " else text.count(separator)), text.count("\n"))
    sheet = sheet_of(_split(text, separator), separator, notices)
    head = text[: text.rfind("\n", 0, 1_000_000) + 1] if len(text) > 1_000_000 else text
    sheet.quoted = _quoted_cells(head, separator)
    return sheet


def _quoted_cells(text: str, separator: str) -> dict[int, set[int]]:
    """By row, the places of the cells in quotation marks, which is how R writes a factor's codes."""
    marked, count = re.subn(r'"((?:[^"]|"")*)"', rf'"\1{_QUOTED}"', text)
    rows = _readable_rows(marked, separator) if count else []
    return {number: {j for j, cell in enumerate(row) if cell.endswith(_QUOTED)} for number, row in rows}


def _readable_rows(text: str, separator: str) -> list[Row]:
    """The first rows that are not blank, up to any bad quotation mark."""
    rows: list[Row] = []
    with suppress(InputError):
        rows.extend(row for row in islice(_split(text, separator), HEAD) if any(map(str.strip, row[1])))
    return rows


def _decode(content: bytes, wanted: set[str], encoding: str) -> tuple[str, list[Notice]]:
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
        return mended, [Notice("encoding", "The file is UTF-8 with some stray bytes, which were read as Windows-1252.")]
    page = _code_page(content, wanted)
    finding = "The file is not UTF-8, and was read as {page}."
    notice = Notice.of("encoding", finding, "If names look wrong, give {--encoding}.", page=page)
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
        rows = [row for _, row in _readable_rows(text, separator)]
        width, times = Counter(map(len, rows)).most_common(1)[0] if rows else (1, 0)
        if separator == _ONE_COLUMN:
            return bool(rows) and folded(rows[0][0]) in wanted and len(wanted) == 1, 0.3
        named = any(len(row) > 1 and wanted & {folded(c).removeprefix("# ") for c in row} for row in rows[:50])
        # A header with tabs above rows with spaces: then any white space separates.
        agreeing = separator != "\t" or not rows or len(rows[0]) <= width
        return named, 0.0 if width < 2 else (1 if agreeing else 0.5) * times / len(rows) * (
            0.6 if separator == " " else 1
        )

    return max(["\t", ";", ",", "|", " ", _ONE_COLUMN], key=merit)
