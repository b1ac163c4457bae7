"""What a result depends on: the code that it imports, however indirectly, and the versions of installed packages.

The simulation cache and the build both use it. Modules are read, and never imported. Comments, docstrings and layout
do not count.
"""

import ast
import hashlib
import platform
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil

from bagnb._files import checksum
from bagnb._installed import is_installed, is_standard, versions_of
from bagnb._released import ReleasedModules

# A module that was edited after this may not be the code that this process has loaded. Some systems round a process's
# start down to a whole second.
PROCESS_BEGAN = min(psutil.Process().create_time() + 1, time.time())
_CHANGES_NO_RESULT = {"bagnb.simulation.on_dask"}
_DATA_FILES = {"bagnb.data.datasets": "**/*.csv"}  # beside the module
# What bagnb's own modules import by a computed name. The package lists its modules too, for type checkers.
_IMPORTED_BY_NAME = {"bagnb": [], "bagnb.reader.cells": ["pyarrow", "pyreadstat", "python_calamine"]}
_IMPORTING_BY_NAME = {"__import__", "import_module", "spec_from_file_location", "run_path", "run_module"}


@dataclass
class Fingerprint:
    code: dict[str, str] = field(default_factory=dict)  # the digest of each module of bagnb or of the user
    files: dict[str, Path] = field(default_factory=dict)  # of those modules
    packages: set[str] = field(default_factory=set)  # the other top-level names that they import
    doubts: list[str] = field(default_factory=list)  # why there may be more than this

    @property
    def code_digest(self) -> str:
        return _digest(sorted(self.code.items()))

    @cached_property
    def versions(self) -> dict[str, str]:
        """Of Python, the packages, and all that those require."""
        return {"Python": platform.python_version()} | versions_of(self.packages)

    @property
    def digest(self) -> str:
        return _digest((self.code_digest, self.versions))

    def edits_since(self, moment: float) -> list[str]:
        """A file that is dated in the future has come from another clock, and is no edit."""
        dates = {path: path.stat().st_mtime for path in self.files.values() if path.exists()}
        return [f"{path} was edited meanwhile" for path, date in dates.items() if moment < date <= time.time()]


def fingerprint(modules: Iterable[str], folders: Sequence[str] = ()) -> Fingerprint:
    """Of these modules. The user's own are also looked for in `folders`."""
    found, seen, waiting = Fingerprint(), set(_CHANGES_NO_RESULT), list(modules)
    specs: dict[str, ModuleSpec | None] = {}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        top = name.partition(".")[0]
        spec = _locate(top, folders, specs)
        if is_standard(top, spec):
            continue
        if spec is None or (top != "bagnb" and is_installed(spec)):
            found.packages.add(top)
            continue
        if parent := name.rpartition(".")[0]:
            waiting.append(parent)  # importing a module runs its package
        if (spec := _locate(name, folders, specs)) is not None and spec.origin:
            waiting += _add(found, name, Path(spec.origin))
    return found


def read_source(source: str | bytes, package: str = "") -> tuple[str, list[str], bool]:
    """The code's digest, the modules that it may import, and whether it imports others by a computed name."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    called = {_dotted(node.func).rpartition(".")[2] for node in nodes if isinstance(node, ast.Call)}
    return _digest(_outline(tree)), list(_imports(nodes, package)), bool(called & _IMPORTING_BY_NAME)


def _add(found: Fingerprint, name: str, path: Path) -> list[str]:
    """Returns what the module imports."""
    found.files[name] = path
    try:
        status = path.stat()
        digest, imports, is_dynamic = _read(name, path, status.st_mtime_ns, status.st_size)
    except (OSError, SyntaxError, ValueError):
        found.doubts.append(f"{path} cannot be read")
        return []
    found.code[name] = digest
    if is_dynamic and name not in _IMPORTED_BY_NAME:
        found.doubts.append(f"{path} imports modules by a computed name")
    for file in path.parent.glob(_DATA_FILES[name]) if name in _DATA_FILES else []:
        if not file.name.startswith("."):
            found.code[f"{name}/{file.relative_to(path.parent).as_posix()}"] = checksum(file.read_bytes())
    return [*imports, *_IMPORTED_BY_NAME.get(name, [])]


@cache
def _read(name: str, path: Path, *stamp: int) -> tuple[str, list[str], bool]:
    """The file's date and size are part of the cache's key."""
    if path.suffix != ".py":  # compiled
        return hashlib.sha256(path.read_bytes()).hexdigest(), [], False
    return read_source(path.read_bytes(), name if path.stem == "__init__" else name.rpartition(".")[0])


def _locate(name: str, folders: Sequence[str], specs: dict[str, ModuleSpec | None]) -> ModuleSpec | None:
    """Without importing the module's package, as `importlib.util.find_spec` would. `specs` remembers the answers."""
    if name not in specs:
        parent, _, last = name.rpartition(".")
        if parent:
            package = _locate(parent, folders, specs)
            places = list(package.submodule_search_locations or []) if package else []
            spec = PathFinder.find_spec(last, places) if places else None
            specs[name] = spec or ReleasedModules.find_spec(name)
        else:
            specs[name] = _locate_top_level(name, folders)
    return specs[name]


def _locate_top_level(name: str, folders: Sequence[str]) -> ModuleSpec | None:
    is_reserved = name == "bagnb" or name in sys.stdlib_module_names
    own = None if is_reserved else PathFinder.find_spec(name, list(folders))
    if own is not None and own.origin:
        return own
    try:
        return find_spec(name) or own  # a folder with no __init__.py is the last choice
    except (ImportError, ValueError):
        return own


def _imports(nodes: list[ast.AST], package: str) -> Iterator[str]:
    """`from a import b` gives both a and a.b, since b may be a module."""
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            parents = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            if module := ".".join(filter(None, [*parents, node.module])):
                yield from [module, *(f"{module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Attribute) and _dotted(node).startswith("bagnb."):
            yield _dotted(node)  # bagnb loads a submodule when it is asked for


def _dotted(node: ast.expr) -> str:
    return f"{_dotted(node.value)}.{node.attr}" if isinstance(node, ast.Attribute) else getattr(node, "id", "")


def _outline(node: Any) -> Any:
    """The syntax tree as plain lists, without docstrings or empty parts, in which versions of Python differ."""
    if isinstance(node, ast.JoinedStr):  # an f-string, to which some versions add empty text
        return [_outline(part) for part in node.values if getattr(part, "value", None) != ""]
    if isinstance(node, list):
        return [
            _outline(part) for part in node if not (isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant))
        ]
    if isinstance(node, ast.AST):
        return [
            type(node).__name__,
            {name: _outline(part) for name, part in ast.iter_fields(node) if part not in (None, [])},
        ]
    return ascii(node)


def _digest(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()
