"""What a report was made from: the code, the parameters, the data and the versions."""

import ast
import hashlib
import os
import re
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from IPython.core.inputtransformer2 import TransformerManager

from bagnb import __version__
from bagnb._files import checksum
from bagnb._fingerprint import Fingerprint, fingerprint, read_source
from bagnb._text import listed
from bagnb.data import datasets
from bagnb.data.fetch import ChecksumError, Unavailable
from bagnb.publish.records.commits import commit_of_files, commit_of_package

if TYPE_CHECKING:  # that module imports this one, through the record
    from bagnb.publish.records.chapters import Chapter, Parameters

PACKAGE = Path(__file__).parents[2]
_RUNS_CHAPTERS = ["bagnb.publish.running.execute", "bagnb.publish.running.launcher", "bagnb.publish.records.usage"]
_RUNS_OTHER_CODE = re.compile(r"^\s*(%run|%%|!\w)|\b(run_path|spec_from_file_location)\(", re.MULTILINE)
_MOST_CHANGES_SHOWN = 8


@dataclass(frozen=True)
class Provenance:
    """Part of a chapter's record. Releases before format 2 stated only the first two fields."""

    parameters: dict[str, Any] = field(default_factory=dict)  # every one that can affect a result
    versions: dict[str, str] = field(default_factory=dict)
    commit: str = ""  # empty without git
    tree_changed: bool = False
    library_digest: str = ""  # of the code that the notebook imports, less comments and docstrings
    notebook_digest: str = ""  # of its whole text
    data: dict[str, str] = field(default_factory=dict)  # each third-party file's SHA-256, or datasets.STAND_IN
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each file that a parameter names
    command: str = ""
    notebook_code_digest: str = ""  # of its code cells, less comments and docstrings; from format 3
    own_modules: dict[str, str] = field(default_factory=dict)  # the user's that ran, each with its folder
    doubts: list[str] = field(default_factory=list)  # why the digests may not cover all the code
    source: str = ""  # the path of the user's own chapter; empty for a shipped one
    own_commit: str = ""  # of the repository that holds it; empty without git
    own_files_changed: bool = False  # whether it, or a module of the user's that it imports, differs from that commit

    @property
    def is_complete(self) -> bool:
        return bool(self.library_digest)

    def same_code(self, other: "Provenance") -> bool:
        is_same_text = self.notebook_digest == other.notebook_digest
        return self.is_complete and is_same_text and not self.changes(other).keys() & {"code", "versions"}

    def changes(self, other: "Provenance") -> dict[str, str]:
        """In words, for each kind of input that differs in `other`. What either leaves unstated is not compared."""
        found = {
            "parameters": _changed(self.parameters, other.parameters),
            "versions": _changed(self.versions, other.versions),
        }
        if self.is_complete and other.is_complete:
            by_code = bool(self.notebook_code_digest and other.notebook_code_digest)
            modules = listed(list(self.own_modules | other.own_modules))
            imported = f"library or {modules}" if modules else "library"
            found["code"] = _changed(self._code(by_code, imported), other._code(by_code, imported))
            found["data"] = _changed(self._checksums, other._checksums, absent="not read")
        return {kind: words for kind, words in found.items() if words}

    def _code(self, by_code: bool, imported: str) -> dict[str, str]:
        notebook = self.notebook_code_digest if by_code else self.notebook_digest
        return {"notebook": notebook[:12], imported: self.library_digest[:12]}

    @property
    def _checksums(self) -> dict[str, str]:
        return {name: checksum[:12] for name, checksum in (self.data | self.files).items()}


class CurrentState:
    """The code, data and versions that a run would use now. Each is looked up once."""

    def __init__(self) -> None:
        self.began = time.time()
        self.commit, self.tree_changed = commit_of_package(PACKAGE)
        self._code: dict[tuple[Any, ...], tuple[str, Fingerprint]] = {}
        self._data: dict[str, str] = {}
        self._downloads_work = True

    def provenance(
        self,
        chapter: "Chapter",
        parameters: "Parameters",
        command: str,
        data: Iterable[str],
        own_modules: Mapping[str, str],
    ) -> Provenance:
        """`data` names the third-party files that the chapter reads."""
        paths = [value for value in parameters.values() if isinstance(value, str) and os.path.isfile(value)]
        notebook_code_digest, imported = self._code_of(chapter, own_modules)
        own_files = [path for name, path in imported.files.items() if name.partition(".")[0] != "bagnb"]
        own_commit, own_files_changed = commit_of_files(chapter.path, own_files) if chapter.is_own else ("", False)
        return Provenance(
            parameters=parameters,
            versions={"bagnb": __version__} | imported.versions,
            commit=self.commit,
            tree_changed=self.tree_changed,
            library_digest=imported.code_digest,
            notebook_digest=chapter.digest,
            data={name: self.checksum_of(name) for name in data},
            files={path: file_checksum(Path(path)) for path in paths},
            command=command,
            notebook_code_digest=notebook_code_digest,
            own_modules=dict(own_modules),
            doubts=imported.doubts,
            source=chapter.source,
            own_commit=own_commit,
            own_files_changed=own_files_changed,
        )

    def edits(self, chapter: "Chapter", own_modules: Mapping[str, str]) -> list[str]:
        """To the code that the chapter imports, since this command began."""
        return self._code_of(chapter, own_modules)[1].edits_since(self.began)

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

    def _code_of(self, chapter: "Chapter", own_modules: Mapping[str, str]) -> tuple[str, Fingerprint]:
        """The digest of the notebook's code, and the fingerprint of what that imports."""
        key = (chapter, *own_modules.items())
        if key not in self._code:
            cells = [_read_cell(cell.source) for cell in chapter.code_cells]
            modules = [*_RUNS_CHAPTERS, *own_modules, *(name for _, names in cells for name in names)]
            folders = [*chapter.import_folders, *map(os.path.abspath, own_modules.values())]
            imported = fingerprint(modules, folders)
            if any(_RUNS_OTHER_CODE.search(cell.source) for cell in chapter.code_cells):
                imported.doubts.append("its notebook runs code that it does not import by name")
            self._code[key] = checksum(" ".join(digest for digest, _ in cells)), imported
        return self._code[key]


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_cell(source: str) -> tuple[str, list[str]]:
    """Its digest, and what it imports. A cell shows the value of its last line, so that is never a docstring."""
    try:
        digest, imports, _ = read_source(code := TransformerManager().transform_cell(source))
        last = ast.parse(code).body[-1:]
    except SyntaxError:  # the run will say where
        return checksum(source), []
    is_shown = last and isinstance(last[0], ast.Expr) and isinstance(last[0].value, ast.Constant)
    return digest + (ast.unparse(last[0]) if is_shown else "") + ";" * source.rstrip().endswith(";"), imports


def _changed(before: Mapping[str, Any], after: Mapping[str, Any], absent: str | None = None) -> str:
    """Such as "seed 0 → 1". A name that only one side has is passed over, unless `absent` says how to show that."""
    names = [name for name in {**before, **after} if absent or (name in before and name in after)]
    pairs = {name: (before.get(name, absent), after.get(name, absent)) for name in names}
    found = [f"{name} {_shown(old)} → {_shown(new)}" for name, (old, new) in pairs.items() if old != new]
    more = len(found) - _MOST_CHANGES_SHOWN
    return ", ".join(found[:_MOST_CHANGES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def _shown(value: Any) -> str:
    return "''" if value == "" else str(value)
