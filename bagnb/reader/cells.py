"""What every reader of a user's file shares: rows of cells, the limits on their size, and the error to raise."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import IO, Any

from bagnb._memory import require_memory
from bagnb._messages import Notice

MOST_BYTES, MOST_CELLS = 500_000_000, 20_000_000
MOST_PREDICTORS = 20_000  # after coding
HEAD = 200  # rows looked at to work out the layout
Row = tuple[int, list[Any]]  # its number in the file, and its cells

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


class InputError(ValueError):
    """Something is wrong with a user's file or column names. The message says what, and how to mend it."""


@dataclass
class Sheet:
    rows: list[Row]
    separator: str = ""  # empty for a workbook
    notices: list[Notice] = field(default_factory=list)
    quoted: dict[int, set[int]] = field(default_factory=dict)  # for the first rows: which cells were in quotation marks
    blank: list[int] = field(default_factory=list)  # the numbers of the rows left out of `rows`


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces or invisible characters."""
    if type(cell) is str and cell.isascii() and cell.isprintable() and " " not in cell:
        return cell
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def folded(cell: Any) -> str:
    return tidy(cell).casefold()


def check_bytes(size: int) -> None:
    _check_size(size, MOST_BYTES, "bytes, unpacked")


def check_cells(cells: int, rows: int = 0) -> None:
    _check_size(cells, MOST_CELLS, "cells")
    if rows:
        require_memory(90 * cells + 250 * rows, "Reading this file", "Use a sample of its rows, or fewer columns.")


def _check_size(size: int, most: int, unit: str) -> None:
    if size > most:
        raise InputError(f"The file is too large: the limit is {most:,} {unit}. Use a sample of it, or the library.")


def read_limited(stream: IO[bytes] | Any) -> bytes:
    """A pipe or a packed file has no size until it is read."""
    parts, size = [], 0
    while part := stream.read(2**20):
        check_bytes(size := size + len(part))
        parts.append(part)
    return b"".join(parts)


def sheet_of(rows: Iterable[Row], separator: str, notices: list[Notice]) -> Sheet:
    """Without its blank rows. At the end of the file, only a line of separators counts as a row."""
    kept, blank, cells, last = [], [], 0, 0
    for number, row in rows:
        check_cells(cells := cells + len(row))
        if any(str(cell).strip() for cell in row):
            kept.append((number, row))
            last = number
        else:
            blank.append(number)
            last = number if separator and len(row) > 1 else last
    return Sheet(kept, separator, notices, blank=[number for number in blank if number <= last])


def optional(module: str, package: str, what: str) -> ModuleType:
    """A reader from bagnb's `formats` extra."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {what} needs the package {package}. Install it with `pip install {package}`, or install bagnb "
            "with its extra `formats`."
        ) from None
