"""Recognising a file's format by its contents, never by its name, and handing it to the reader of that format."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from bagnb._text import listed
from bagnb.reader import statistical_files, workbooks
from bagnb.reader.cells import InputError, Sheet, check_bytes, folded, read_limited
from bagnb.reader.statistical_files import Frame
from bagnb.reader.text_files import read_text


class _Format(NamedTuple):
    name: str
    signature: bytes  # a regular expression for the first bytes of such a file
    reader: Callable[..., Any]


# Each reader takes a stream of packed bytes, and returns a stream of unpacked ones.
_COMPRESSED_FORMATS = [
    _Format("gzip", rb"\x1f\x8b", gzip.open),
    _Format("bzip2", rb"BZh[1-9]1AY&SY", bz2.open),
    _Format("xz", rb"\xfd7zXZ\x00", lzma.open),
]
# Each reader takes the file's content and its path, and returns a `Frame`.
_FRAME_FORMATS = [
    _Format("Parquet", rb"PAR1[\x00-\x1f]", statistical_files.read_parquet),
    _Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", statistical_files.read_stata),
    _Format("SPSS", rb"\$FL[23]", statistical_files.read_spss),
    _Format("SAS", rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB", statistical_files.read_sas),
]
_ZIP_SIGNATURE = b"PK\x03\x04"  # .xlsx and .ods workbooks are zip archives too
_OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
_R_DATA_SIGNATURE = re.compile(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]")

_MOST_LAYERS = 3  # of packing; without a limit, an archive that contains itself would be unpacked for ever
_CLUTTER = re.compile(r"\..*|(read_?me|licen[cs]e)\b.*|.*\.(md|pdf|names|docx?)", re.IGNORECASE)


def read_file(path: Path, names: Collection[str], encoding: str = "", sheet: str = "") -> Sheet | Frame:
    """Unpack a file if need be, and read it as rows of cells (a `Sheet`) or as a stored data frame (a `Frame`).

    `names` are columns that the file should have. They settle what the bytes leave open, such as the separator.
    `sheet` names a workbook's sheet or an archive's member.
    """
    content = _read_bytes(path)
    wanted = {folded(name) for name in names}
    for _ in range(_MOST_LAYERS + 1):
        if compression := _recognise(content, _COMPRESSED_FORMATS):
            with _reading_as(f"a {compression.name} file"):
                content = read_limited(compression.reader(io.BytesIO(content)))
        elif content.startswith(_ZIP_SIGNATURE):
            with _reading_as("an .xlsx or .ods workbook, or a zip archive"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                if read_workbook := _workbook_reader(archive):
                    check_bytes(sum(part.file_size for part in archive.infolist()))
                    return read_workbook(content, wanted, sheet)
                member = _choose_member(archive, sheet)
                content = read_limited(archive.open(member))
            if sheet == member:
                sheet = ""  # it named the member, so it cannot also name a sheet inside that
        else:
            return _read_unpacked(content, path, wanted, encoding=encoding, sheet=sheet)
    raise InputError("The file is packed several times over. Unpack it first.")


def _read_bytes(path: Path) -> bytes:
    """Return the content of a file or a pipe, within the limit on size."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file.")
    if not path.exists():
        raise InputError(f"There is no file {path}.")
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        return read_limited(file)


def _read_unpacked(content: bytes, path: Path, wanted: set[str], *, encoding: str, sheet: str) -> Sheet | Frame:
    """Read content that is neither compressed nor a zip archive. What has no known signature is taken for text."""
    if content.startswith(_OLD_OFFICE_SIGNATURE):
        with _reading_as("an old .xls workbook (it may have a password)"):
            return workbooks.read_with_calamine(content, wanted, sheet)
    if stored := _recognise(content, _FRAME_FORMATS):
        with _reading_as(f"a {stored.name} file"):
            return stored.reader(content, path)
    if content[257:262] == b"ustar":
        raise InputError("This is a tar archive. Unpack it, and give the table itself.")
    if _R_DATA_SIGNATURE.match(content):
        raise InputError("This is an R data file. Save the table from R with write.csv().")
    return read_text(content, wanted, encoding)


def _recognise(content: bytes, formats: list[_Format]) -> _Format | None:
    """Return the first of the formats whose signature the content starts with, if any."""
    for candidate in formats:
        if re.match(candidate.signature, content):
            return candidate
    return None


def _workbook_reader(archive: zipfile.ZipFile) -> Callable[[bytes, set[str], str], Sheet] | None:
    """Return the function that reads this zip file as a workbook, or None if it is an ordinary archive."""
    parts = archive.namelist()
    if "content.xml" in parts or "xl/workbook.bin" in parts:  # .ods and .xlsb
        return workbooks.read_with_calamine
    if "[Content_Types].xml" in parts:
        return workbooks.read_xlsx
    return None


def _choose_member(archive: zipfile.ZipFile, name: str) -> str:
    """Return the archive's member of this name, or else its only member that can be a table."""
    members = [part.filename for part in archive.infolist() if not part.is_dir()]
    if name in members:
        return name
    tables = [member for member in members if not _is_clutter(member)]
    if len(tables) != 1:
        contents = listed([repr(member) for member in members]) or "nothing"
        raise InputError(f"The archive holds {contents}. Name the table with --sheet.")
    return tables[0]


def _is_clutter(member: str) -> bool:
    """Return whether a member of an archive is documentation, or something that a file manager added."""
    return member.startswith("__MACOSX/") or bool(_CLUTTER.fullmatch(PurePosixPath(member).name))


@contextmanager
def _reading_as(description: str) -> Iterator[None]:
    """Turn whatever a third-party reader raises into an `InputError` that says which format was tried."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises errors of a dozen kinds
        raise InputError(f"The file cannot be read as {description}. {error}") from error
