"""One command at a time in a folder of reports."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bagnb.publish.records.transaction import JOURNAL, recover

LOCK = ".bagnb-lock"
POINTS = "points"  # the folder, within a sweep's, that holds its builds
SWEEP_FILE = "sweep.json"  # marks the folder of a sweep


@contextmanager
def for_writing(root: Path) -> Iterator[None]:
    """Makes the folder if need be, and takes it away again if nothing is written."""
    if root.exists() and not root.is_dir():
        raise ValueError(f"--out takes a folder, and {root} is a file.")
    made = [folder for folder in (root, *root.parents) if not folder.exists()]
    try:
        with _locked(root):
            yield
    finally:
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


@contextmanager
def for_reading(root: Path) -> Iterator[None]:
    """A folder that is missing or read-only is read without a lock."""
    guarded = _guarded_folder(root)
    if guarded.is_dir() and os.access(guarded, os.W_OK):
        with _locked(root):
            yield
    elif (guarded / JOURNAL / "plan").exists():
        raise ValueError(f"A change to {guarded} is unfinished, and the folder is read-only. Use a copy of it.")
    else:
        yield


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    guarded = _guarded_folder(root)
    guarded.mkdir(parents=True, exist_ok=True)
    lock = FileLock(guarded / LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another bagnb command, which is using {guarded}.", file=sys.stderr, flush=True)
        lock.acquire()
    try:
        recover(guarded)
        recover(root)
        yield
    finally:
        with suppress(OSError):  # whoever is waiting sees that the file has gone, and makes another
            (guarded / LOCK).unlink()
        lock.release()


def _guarded_folder(root: Path) -> Path:
    """A sweep's lock covers its points."""
    parent = root.resolve().parent
    in_sweep = parent.name == POINTS and any((parent.parent / name).exists() for name in (SWEEP_FILE, JOURNAL))
    return parent.parent if in_sweep else root
