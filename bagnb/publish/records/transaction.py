"""Changing several files of a folder at once: all of them, or none.

The new files are first written in full to a hidden journal inside the folder. Then each old file is moved into the
journal, and the new one takes its place. While the journal has its plan, the change is unfinished and can be undone.
"""

import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

Changes = Mapping[str, str | bytes | None]  # each file's new content by its path in the folder, or None to delete it
JOURNAL = ".bagnb-unfinished"


def commit(root: Path, changes: Changes) -> None:
    """The caller holds the folder's lock. After a failure, the folder is as it was."""
    if not changes:
        return
    journal = root / JOURNAL
    try:
        _prepare(root, changes)
        for position, (path, text) in enumerate(changes.items()):
            with _naming(root / path):
                if (root / path).exists():
                    os.replace(root / path, journal / f"{position}.old")
                if text is not None:
                    (root / path).parent.mkdir(parents=True, exist_ok=True)
                    os.replace(journal / f"{position}.new", root / path)
        (journal / "plan").unlink()  # from here on, the change stands
    finally:
        recover(root)


def recover(root: Path) -> None:
    """Undo a change that was cut short, if there is one. This can itself be cut short and repeated."""
    journal = root / JOURNAL
    if (journal / "plan").is_file():
        plan = json.loads((journal / "plan").read_bytes())
        for position, (path, is_new) in enumerate(plan["files"].items()):
            if (journal / f"{position}.old").exists():
                os.replace(journal / f"{position}.old", inside(root, path))
            elif is_new and not (journal / f"{position}.new").exists():
                inside(root, path).unlink(missing_ok=True)
        for path in plan["new_folders"]:
            with suppress(OSError):  # it was never made, or the user has since put something in it
                inside(root, path).rmdir()
        (journal / "plan").unlink()
    if journal.is_dir():
        shutil.rmtree(journal)


def inside(root: Path, path: str) -> Path:
    """The file at a path that a folder's own lists give. Those must not lead anywhere else."""
    if not (root / path).parent.resolve().is_relative_to(root.resolve()) or ".." in PurePosixPath(path).parts:
        raise ValueError(f"{root / path} leads out of {root}, and bagnb writes only inside that folder.")
    return root / path


def _prepare(root: Path, changes: Changes) -> None:
    journal = root / JOURNAL
    written = [path for path, text in changes.items() if text is not None]
    parents = {parent.as_posix() for path in written for parent in PurePosixPath(path).parents}
    plan = {
        "files": {path: not inside(root, path).exists() and path in written for path in changes},
        "new_folders": sorted((parent for parent in parents if not (root / parent).exists()), reverse=True),
    }
    with _naming(root):
        journal.mkdir()
    for position, (path, text) in enumerate(changes.items()):
        if text is not None:
            with _naming(root / path):
                _write_to_disk(journal / f"{position}.new", text)
    with _naming(root):
        _write_to_disk(journal / "plan.new", json.dumps(plan))
        os.replace(journal / "plan.new", journal / "plan")


def as_bytes(content: str | bytes) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _write_to_disk(path: Path, content: str | bytes) -> None:
    with path.open("wb") as file:
        file.write(as_bytes(content))
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The system's own error names the journal's file, or none."""
    try:
        yield
    except OSError as error:
        raise OSError(f"Cannot write {path}: {error.strerror or error}. The earlier reports are unchanged.") from error
