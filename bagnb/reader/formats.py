"""Which kind of file this is, by its contents and never by its name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from bagnb._text import listed
from bagnb.reader import statistical_files, workbooks
from bagnb.reader.cells import InputError, Sheet, check_bytes, folded, read_limited
from bagnb.reader.statistical_files import Frame
from bagnb.reader.text_files import read_text

_PACKERS: dict[bytes, tuple[str, Callable[[Any], Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9]1AY&SY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_FRAMES: dict[bytes, tuple[str, Callable[[bytes, Path], Frame]]] = {
    rb"PAR1[\x00-\x1f]": ("Parquet", statistical_files.read_parquet),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("Stata", statistical_files.read_stata),
    rb"\$FL[23]": ("SPSS", statistical_files.read_spss),
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIB": ("SAS", statistical_files.read_sas),
}
_MOST_LAYERS = 3


def read_file(path: Path, names: Collection[str], encoding: str = "", sheet: str = "") -> Sheet | Frame:
    """`names` are columns that the file should have; they settle what the bytes leave open."""
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"There is no file {path}.")
    check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        content, wanted = read_limited(file), {folded(name) for name in names}
    for _ in range(_MOST_LAYERS + 1):
        if packer := _matching(_PACKERS, content):
            with _read_as(f"a {packer[0]} file"):
                content = read_limited(packer[1](io.BytesIO(content)))
        elif content.startswith(b"PK\x03\x04"):
            with _read_as("an .xlsx or .ods workbook, or a zip archive"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                if reader := _workbook_reader(archive):
                    check_bytes(sum(part.file_size for part in archive.infolist()))
                    return reader(content, wanted, sheet)
                member = _member(archive, sheet)
                content, sheet = read_limited(archive.open(member)), "" if sheet == member else sheet
        else:
            return _read_unpacked(content, path, wanted, encoding, sheet)
    raise InputError("The file is packed several times over. Unpack it first.")


def _read_unpacked(content: bytes, path: Path, wanted: set[str], encoding: str, sheet: str) -> Sheet | Frame:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        with _read_as("an old .xls workbook (it may have a password)"):
            return workbooks.read_other(content, wanted, sheet)
    if reader := _matching(_FRAMES, content):
        with _read_as(f"a {reader[0]} file"):
            return reader[1](content, path)
    if content[257:262] == b"ustar":
        raise InputError("This is a tar archive. Unpack it, and give the table itself.")
    if re.match(rb"RD[XAB][23]\n|X\n\x00\x00\x00[\x02\x03]", content):
        raise InputError("This is an R data file. Save the table from R with write.csv().")
    return read_text(content, wanted, encoding)


def _matching(kinds: dict[bytes, Any], content: bytes) -> Any:
    return next((kind for start, kind in kinds.items() if re.match(start, content)), None)


def _workbook_reader(archive: zipfile.ZipFile) -> Callable[[bytes, set[str], str], Sheet] | None:
    parts = archive.namelist()
    if "content.xml" in parts or "xl/workbook.bin" in parts:
        return workbooks.read_other
    return workbooks.read_xlsx if "[Content_Types].xml" in parts else None


def _member(archive: zipfile.ZipFile, name: str) -> str:
    """The one table in an archive, apart from notes and what file managers add."""
    parts = [part.filename for part in archive.infolist() if not part.is_dir()]
    if name in parts:
        return name
    clutter = re.compile(r"\..*|(read_?me|licen[cs]e)\b.*|.*\.(md|pdf|names|docx?)", re.IGNORECASE)
    tables = [
        part for part in parts if not (part.startswith("__MACOSX/") or clutter.fullmatch(PurePosixPath(part).name))
    ]
    if len(tables) != 1:
        raise InputError(
            f"The archive holds {listed(list(map(repr, parts))) or 'nothing'}. Name the table with --sheet."
        )
    return tables[0]


@contextmanager
def _read_as(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file raises errors of a dozen kinds
        raise InputError(f"The file cannot be read as {kind}. {error}") from error
