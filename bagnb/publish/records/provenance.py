"""What a report was made from: the code, the parameters, the data and the versions."""

import hashlib
import platform
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bagnb import __version__
from bagnb._files import checksum
from bagnb.data import datasets
from bagnb.data.fetch import ChecksumError, Unavailable

if TYPE_CHECKING:  # a notebook's kernel imports this module, and should not wait for Jupytext
    from bagnb.publish.records.chapters import Chapter, Parameters

PACKAGE = Path(__file__).parents[2]
# Those that can change a number, or how a page shows it.
_PACKAGES = [
    *("numpy", "scipy", "numba", "pandas", "scikit-learn", "statsmodels", "scikit-misc", "forestci", "formulaic"),
    *("papermill", "jupytext", "matplotlib", "jinja2", "mistune", "latex2mathml", "pygments"),
]


@dataclass(frozen=True)
class Provenance:
    """Part of a chapter's record. Releases before format 2 stated only the first two fields."""

    parameters: dict[str, Any] = field(default_factory=dict)  # every one that can affect a result
    versions: dict[str, str] = field(default_factory=dict)
    commit: str = ""  # empty without git
    tree_changed: bool = False
    library_digest: str = ""
    notebook_digest: str = ""
    data: dict[str, str] = field(default_factory=dict)  # each third-party file's SHA-256, or datasets.STAND_IN
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file that a parameter names
    command: str = ""

    @property
    def is_complete(self) -> bool:
        return bool(self.library_digest)

    def same_code(self, other: "Provenance") -> bool:
        return self.is_complete and not self.changes(other).keys() & {"code", "versions"}

    def changes(self, other: "Provenance") -> dict[str, str]:
        """In words, for each kind of input that differs in `other`. What either leaves unstated is not compared."""
        found = {
            "parameters": _changed(self.parameters, other.parameters),
            "versions": _changed(self.versions, other.versions),
        }
        if self.is_complete and other.is_complete:
            found["code"] = _changed(self._code, other._code)
            found["data"] = _changed(self._checksums, other._checksums, absent="not read")
        return {kind: words for kind, words in found.items() if words}

    @property
    def _code(self) -> dict[str, str]:
        return {"notebook": self.notebook_digest[:12], "library": self.library_digest[:12]}

    @property
    def _checksums(self) -> dict[str, str]:
        return {name: checksum[:12] for name, checksum in (self.data | self.files).items()}


class Present:
    """The code, data and versions that a run would use now. Each is looked up once."""

    def __init__(self) -> None:
        self.library_digest = library_digest()
        self.commit, self.tree_changed = _commit()
        self._data: dict[str, str] = {}
        self._downloads_work = True

    def provenance(self, chapter: "Chapter", parameters: "Parameters", command: str, data: Iterable[str]) -> Provenance:
        """`data` names the third-party files that the chapter reads."""
        paths = [value for value in parameters.values() if isinstance(value, str) and _is_file(value)]
        notebook = checksum(chapter.path.read_bytes())
        return Provenance(
            parameters, self.versions, self.commit, self.tree_changed, self.library_digest, notebook,
            {name: self.checksum_of(name) for name in data}, {path: file_checksum(Path(path)) for path in paths},
            command,
        )  # fmt: skip

    @cached_property
    def versions(self) -> dict[str, str]:
        own = {"Python": platform.python_version(), "bagnb": __version__}
        return own | {name: metadata.version(name) for name in _PACKAGES}

    def has(self, name: str) -> bool:
        """Whether the real third-party file is at hand."""
        return name in datasets.FILES and self.checksum_of(name) == datasets.FILES[name].sha256

    def checksum_of(self, name: str) -> str:
        """Of a third-party file. One that is missing is downloaded, until a download has failed."""
        if name not in self._data:
            try:
                datasets.FILES[name].fetch(attempts=int(self._downloads_work))
                self._data[name] = datasets.FILES[name].sha256
            except Unavailable:
                self._data[name], self._downloads_work = datasets.STAND_IN, False
            except (ChecksumError, KeyError):
                self._data[name] = "unusable"
        return self._data[name]


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def library_digest() -> str:
    """Of the package's code, templates and published tables. A wheel and its checkout give the same one."""
    paths = {path.relative_to(PACKAGE): path for path in PACKAGE.rglob("*.*") if path.is_file()}
    digests = [
        f"{checksum(path.read_bytes())}  {name.as_posix()}"
        for name, path in paths.items()
        if name.suffix in (".py", ".html", ".css", ".csv")
        and name.parts[0] != "notebooks"
        and not any(part.startswith(".") for part in name.parts)
    ]
    return checksum("\n".join(sorted(digests)))


def _is_file(text: str) -> bool:
    try:
        return Path(text).is_file()
    except (OSError, ValueError):  # too long for a path, as a formula may be
        return False


def _commit() -> tuple[str, bool]:
    """The commit, and whether the tree differs from it. Reports are output, so they do not count."""
    if not (PACKAGE.parent / ".git").exists():  # a folder further up may be someone else's repository
        return "", False
    try:
        if not _git("ls-files", f"{PACKAGE.name}/__init__.py"):
            return "", False
        edited = _git("status", "--porcelain", "--untracked-files=no", "--", ".", ":!reports")
        added = _git("ls-files", "--others", "--exclude-standard", "--", PACKAGE.name, "notebooks", "params")
        return _git("rev-parse", "HEAD"), bool(edited or added)
    except (OSError, subprocess.CalledProcessError):
        return "", False


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", *arguments]
    done = subprocess.run(command, cwd=PACKAGE.parent, check=True, capture_output=True)
    return done.stdout.decode(errors="replace").strip()


def _changed(before: Mapping[str, Any], after: Mapping[str, Any], absent: str | None = None) -> str:
    """Such as "seed 0 → 1". A name that only one side has is passed over, unless `absent` says how to show that."""
    names = [name for name in {**before, **after} if absent or (name in before and name in after)]
    pairs = {name: (before.get(name, absent), after.get(name, absent)) for name in names}
    return ", ".join(f"{name} {_shown(old)} → {_shown(new)}" for name, (old, new) in pairs.items() if old != new)


def _shown(value: Any) -> str:
    return "''" if value == "" else str(value)
