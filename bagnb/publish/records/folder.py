"""Which files of a folder bagnb wrote, and whether they are still as it wrote them. It touches no others."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

from bagnb._files import checksum, read_text
from bagnb._text import listed
from bagnb.publish.records.transaction import Changes, as_bytes, inside

MANIFEST = "bagnb-files.json"
FORMAT = 1  # of the manifest
# A file that differs from run to run holds its own checksum, so that the same inputs give the same manifest.
SEALED = "in the file"
_SEAL = "sha256"


@dataclass(frozen=True)
class Folder:
    root: Path
    files: dict[str, str] = field(default_factory=dict)  # the manifest: each file's checksum, by its path

    @classmethod
    def read(cls, root: Path) -> "Folder":
        """It has no files if the manifest is missing or unreadable."""
        try:
            content = json.loads((root / MANIFEST).read_bytes())
            version = int(content["format"])
            files = {path: str(value) for path, value in content["files"].items()}
        except (OSError, ValueError, TypeError, LookupError, AttributeError):
            return cls(root)
        if version > FORMAT:
            raise ValueError(f"A later bagnb wrote {root / MANIFEST}. Upgrade, or use another folder.")
        return cls(root, files)

    @classmethod
    def adopted(cls, root: Path, paths: Iterable[str]) -> "Folder":
        """A folder without a manifest, whose files are taken as they are."""
        return cls(root, {path: checksum((root / path).read_bytes()) for path in paths if (root / path).is_file()})

    def has(self, path: str) -> bool:
        return (self.root / path).is_file()

    def text(self, path: str) -> str:
        """Empty if the file is missing."""
        return read_text(self.root / path) if self.has(path) else ""

    def matches(self, path: str, content: str | bytes) -> bool:
        """Whether the file has this content, whichever line ending git or an editor gave it."""
        return self.has(path) and checksum((self.root / path).read_bytes()) == checksum(content)

    def is_intact(self, path: str) -> bool:
        if not self.has(path):
            return False
        expected = checksum(_manifest(self.files)) if path == MANIFEST else self.files.get(path)
        content = (self.root / path).read_bytes()
        return _is_sealed(content) if expected == SEALED else checksum(content) == expected

    def refuse_foreign(self, paths: Iterable[str]) -> None:
        """Raises if writing at these paths would replace anything that bagnb did not write."""
        foreign = {obstacle for path in [MANIFEST, *paths] if (obstacle := self._obstacle(path))}
        if foreign:
            pronoun = "it" if len(foreign) == 1 else "them"
            raise ValueError(
                f"bagnb did not write {listed(sorted(foreign), 30)} in {self.root}, and will not replace {pronoun}. "
                f"Move {pronoun}, or give another --out."
            )

    def changes(self, files: Changes) -> Changes:
        """What to commit so that the folder has these files. One that is already right keeps its date."""
        written = {path: text for path, text in files.items() if text is not None}
        deleted = [path for path in files if path not in written and path in self.files and self.has(path)]
        self.refuse_foreign(written)
        manifest = {path: value for path, value in self.files.items() if path not in files}
        for path, text in written.items():
            manifest[path] = SEALED if _is_sealed(as_bytes(text)) else checksum(text)
        written[MANIFEST] = _manifest(manifest)
        differing = {path: text for path, text in written.items() if not self._holds(path, text)}
        return differing | dict.fromkeys(deleted)

    def _holds(self, path: str, content: str | bytes) -> bool:
        return self.has(path) and (self.root / path).read_bytes() == as_bytes(content)

    def _obstacle(self, path: str) -> str:
        """What is in the way of writing at the path. Empty if nothing is."""
        for parent in PurePosixPath(path).parents[:-1]:
            if os.path.lexists(self.root / parent) and not (self.root / parent).is_dir():
                return parent.as_posix()
        target = inside(self.root, path)
        is_listed = bool(self.files) if path == MANIFEST else path in self.files
        is_ours = is_listed and target.is_file() and not target.is_symlink()
        return path if os.path.lexists(target) and not is_ours else ""


def sealed(content: dict[str, Any]) -> str:
    """As JSON that ends with the checksum of the rest."""
    content = {name: value for name, value in sorted(content.items()) if name != _SEAL}
    return json.dumps(content | {_SEAL: checksum(json.dumps(content))}, indent=1) + "\n"


def _is_sealed(content: bytes) -> bool:
    try:
        return f'\n "{_SEAL}": '.encode() in content and checksum(sealed(json.loads(content))) == checksum(content)
    except (ValueError, AttributeError):
        return False


def _manifest(files: dict[str, str]) -> str:
    return json.dumps({"format": FORMAT, "files": dict(sorted(files.items()))}, indent=1, ensure_ascii=False) + "\n"
