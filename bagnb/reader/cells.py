"""What every reader of a user's file shares: rows of cells, the limits on their size, and the error to raise.

A cell is one value as the file gives it: a string from a text file, or a string, number, date or boolean from a
workbook.

A *notice* is a note or a warning for the user, about how the file was read.
"""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import import_module
from types import ModuleType
from typing import IO, Any

from bagnb._memory import require_memory
from bagnb._messages import Notice

MOST_BYTES = 500_000_000  # of a file, after unpacking
MOST_CELLS = 20_000_000  # of a file, and of the table after its counts are expanded to a row for each observation
MOST_PREDICTORS = 20_000  # columns of X, after factors are coded
HEAD_ROWS = 200  # how many rows from the top are looked at to work out a file's layout

Row = tuple[int, list[Any]]  # the row's number in the file, from 1, and its cells

# Rough costs in memory of a table that is held as Python lists.
_BYTES_PER_CELL = 90
_BYTES_PER_ROW = 250
_BYTES_PER_READ = 2**20

# A terminal's colour codes, control characters, zero-width spaces, marks of writing direction, and byte-order marks.
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\u200e\u200f\u202a-\u202e\ufeff]")


class InputError(ValueError):
    """Something is wrong with a user's file or column names. The message says what, and how to mend it."""

    def _render_traceback_(self) -> list[str]:
        """Have Jupyter show the message alone."""
        return [f"{type(self).__name__}: {self}"]


@dataclass
class Sheet:
    """The rows of a text file or a worksheet, before the header and the data are told apart."""

    rows: list[Row]  # without the blank ones
    separator: str = ""  # between the cells of a text file; empty for a workbook
    notices: list[Notice] = field(default_factory=list)
    # For the first rows, by row number: the positions of the cells that were in quotation marks.
    quoted: dict[int, set[int]] = field(default_factory=dict)
    blank: list[int] = field(default_factory=list)  # the numbers of the blank rows that were left out of `rows`


def tidy(cell: Any) -> str:
    """Return a cell as text, without stray spaces or invisible characters. The float 3.0 becomes "3"."""
    if type(cell) is str and cell.isascii() and cell.isprintable() and " " not in cell:
        return cell  # most cells are like this, and the rest of the function is slow
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    visible = _INVISIBLE.sub("", str(cell))
    return " ".join(unicodedata.normalize("NFC", visible).split())


def folded(cell: Any) -> str:
    """Return a cell as tidy text in lower case, the form in which names are compared."""
    return tidy(cell).casefold()


def check_bytes(size: int) -> None:
    """Refuse a file whose unpacked size is over the limit."""
    _check_size(size, MOST_BYTES, "bytes, unpacked")


def check_cells(n_cells: int, n_rows: int = 0) -> None:
    """Refuse a table with too many cells. If `n_rows` is given, also check that there is memory to read it."""
    _check_size(n_cells, MOST_CELLS, "cells")
    if n_rows:
        needed = _BYTES_PER_CELL * n_cells + _BYTES_PER_ROW * n_rows
        require_memory(needed, "Reading this file", "Use a sample of its rows, or fewer columns.")


def _check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise InputError(f"The file is too large: the limit is {limit:,} {unit}. Use a sample of it, or the library.")


def read_limited(stream: IO[bytes] | Any) -> bytes:
    """Read a stream to its end, and refuse it as soon as it passes the limit on bytes.

    The check cannot come first, because a pipe or a packed file has no size until it is read.
    """
    chunks = []
    size = 0
    while chunk := stream.read(_BYTES_PER_READ):
        size += len(chunk)
        check_bytes(size)
        chunks.append(chunk)
    return b"".join(chunks)


def sheet_of(rows: Iterable[Row], separator: str, notices: list[Notice]) -> Sheet:
    """Gather rows into a `Sheet`, which keeps only the numbers of the blank ones.

    Empty lines at the end of a file are not rows of the table, and are forgotten. A line of bare separators, such as
    ",,,", is a blank row wherever it stands.
    """
    filled = []
    blank = []
    n_cells = 0
    last_row = 0
    for number, cells in rows:
        n_cells += len(cells)
        check_cells(n_cells)
        if any(str(cell).strip() for cell in cells):
            filled.append((number, cells))
            last_row = number
        else:
            blank.append(number)
            if separator and len(cells) > 1:
                last_row = number
    return Sheet(filled, separator, notices, blank=[number for number in blank if number <= last_row])


def import_optional(module: str, *, package: str, needed_for: str) -> ModuleType:
    """Import a module of bagnb's `formats` extra, or tell the user which package to install.

    `_fingerprint.py` cannot see imports by name, so it lists the modules that are imported here.
    """
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {needed_for} needs the package {package}. Install it with `pip install {package}`, or install "
            "bagnb with its extra `formats`."
        ) from None
