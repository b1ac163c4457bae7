"""Where bagnb keeps things, and how it writes them."""

import hashlib
import itertools
import os
import uuid
from collections.abc import Iterable
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("BAGNB_CACHE") or platformdirs.user_cache_dir("bagnb")).expanduser()


def shipped(name: str) -> Path:
    """`notebooks` or `params`: inside an installed wheel, or beside the package in a checkout."""
    package = Path(__file__).parent
    return package / name if (package / name).is_dir() else package.parent / name


def refuse_to_overwrite(outputs: Iterable[Path], inputs: Iterable[str]) -> None:
    """Under any name: links and other spellings of a path count too."""
    for output, source in itertools.product(outputs, filter(os.path.isfile, inputs)):
        if output.exists() and output.samefile(source):
            raise ValueError(f"Writing {output} would overwrite the input {source}. Choose another place.")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, even if this process is killed."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_text(path: Path) -> str:
    """Of a file that bagnb wrote. Damage shows as a wrong letter, and is no error here."""
    return path.read_text(encoding="utf-8-sig", errors="replace")


def checksum(content: str | bytes) -> str:
    """Of text, whichever line ending git or an editor gave it."""
    content = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()
