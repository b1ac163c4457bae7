"""A chapter: its notebook, the parameters that it declares, and its checks on them."""

import ast
import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from bagnb._files import checksum, shipped
from bagnb._text import near_matches, quoted
from bagnb.publish.records.record import INJECTED, notebook_path, page_path, record_path, table_path
from bagnb.report.parameter_types import ANNOTATIONS, ParameterError, read_value, type_of
from bagnb.report.plain_papermill import HEADING

Parameters = dict[str, Any]
Item = TypeVar("Item")
_PAGES_OF_A_BUILD = ("index", "scorecard")
HOW_TO_RUN = ("jobs", "scheduler")  # parameters that change no result, and so stay off the page and out of the record
SAVED_TABLE = re.compile(r"""\bshow\.save\(\s*f?["']([\w{}.-]*\w[\w{}.-]*)["']""")


@dataclass(frozen=True)
class Chapter:
    """Its file is read once, so that an edit during a build is not taken for what ran."""

    path: Path
    is_own: bool = False  # whether it is the user's, and not one that bagnb ships

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def source(self) -> str:
        """The path of the user's own chapter, from the working folder. Empty for a shipped one."""
        if not self.is_own:
            return ""
        is_reachable = self.path.drive == Path.cwd().drive
        return (Path(os.path.relpath(self.path)) if is_reachable else self.path).as_posix()

    @property
    def argument(self) -> str:
        """What names it in a command."""
        return quoted(self.source or self.name)

    @property
    def import_folders(self) -> list[str]:
        """Where it finds the user's modules: beside itself, as in JupyterLab, and in the working folder."""
        return list(dict.fromkeys([str(self.path.parent), os.getcwd()] if self.is_own else [os.getcwd()]))

    @cached_property
    def text(self) -> str:
        try:
            return self.path.read_text(encoding="utf-8-sig")
        except UnicodeDecodeError:
            raise ParameterError(f"{self.argument} is not text in UTF-8. Save it in that encoding.") from None

    @property
    def digest(self) -> str:
        return checksum(self.text)

    def read(self, parameters: Parameters | None = None) -> NotebookNode:
        """With a cell that sets the `parameters`, if there are any, where papermill would put it."""
        try:
            notebook = jupytext.reads(self.text, "py:percent")
        except Exception as error:  # its header is YAML, and its cells' options are JSON
            raise ParameterError(f"Jupytext cannot read {self.argument}: {error}") from None
        first = notebook.cells[0] if notebook.cells else None
        if first is None or first.cell_type != "markdown" or not first.source.startswith("#"):
            notebook.cells.insert(0, new_markdown_cell(f"# {self.name}"))
        if parameters:
            lines = [f"{name} = {_as_python(value)}\n" for name, value in parameters.items()]
            cell = new_code_cell("".join([HEADING, *lines]), metadata={"tags": [INJECTED]})
            tags = [each.metadata.get("tags", []) for each in notebook.cells]
            notebook.cells.insert(max(k for k, names in enumerate(tags) if "parameters" in names) + 1, cell)
        return notebook

    @cached_property
    def code_cells(self) -> list[NotebookNode]:
        return [cell for cell in self.read().cells if cell.cell_type == "code"]

    @property
    def table_patterns(self) -> list[str]:
        """As far as the notebook's text shows the names of its tables. A computed part is a star."""
        names = SAVED_TABLE.findall("\n".join(cell.source for cell in self.code_cells))
        patterns = [re.sub(r"\{.*?\}", "*", name) for name in names]
        return [pattern for pattern in patterns if pattern != "*"]

    def paths(self, root: Path) -> list[str]:
        """Those that a run may write in a build."""
        paths = [record_path(self.name), page_path(self.name), notebook_path(self.name)]
        for pattern in self.table_patterns:
            names = [path.stem for path in root.glob(table_path(pattern))] if "*" in pattern else [pattern]
            paths += map(table_path, names)
        return paths

    @cached_property
    def defaults(self) -> Parameters:
        return {name: default for name, (default, _) in self._declared.items()}

    def type_of(self, name: str) -> Any:
        if name not in self._declared:
            raise ParameterError(
                f"{self.name} has no parameter {name!r}.{near_matches(name, self.defaults)} "
                f"It has: {', '.join(self.defaults)}."
            )
        return self._declared[name][1]

    def value_of(self, name: str, given: Any) -> Any:
        """What was given for a parameter, in the parameter's type."""
        return read_value(self.type_of(name), given, f"Parameter {name} of {self.name}")

    def settings(self, parameters: Parameters) -> Parameters:
        """Every parameter that can affect a result, in the notebook's order."""
        return {name: value for name, value in (self.defaults | parameters).items() if name not in HOW_TO_RUN}

    def refuse_impossible(self, parameters: Parameters) -> None:
        """By running the notebook's cell tagged `checks`, which computes nothing."""
        if parameters.get("jobs") == 0:
            raise ParameterError(f"{self.name}: jobs must be a number of workers, or -1 for every core, not 0.")
        try:
            with _importing_from(self.import_folders if self.is_own else []):
                exec(self._tagged("checks"), self.defaults | parameters)
        except (ValueError, AssertionError) as error:
            raise ParameterError(f"{self.name}: {str(error) or 'an assertion in its checks failed.'}") from None
        except Exception as error:
            raise ParameterError(
                f"The cell of {self.name} tagged `checks` raised {type(error).__name__}: {error}. It runs before the "
                "others, with only the parameters, so it must have its own imports."
            ) from None

    @cached_property
    def _declared(self) -> dict[str, tuple[Any, Any]]:
        """Each parameter's default and type. The type is its annotation, or else that of the default."""
        declared = {}
        try:
            for line in ast.parse(self._tagged("parameters")).body:
                if isinstance(line, ast.Assign):
                    default = ast.literal_eval(line.value)
                    declared[ast.unparse(line.targets[0])] = default, type_of(default)
                elif isinstance(line, ast.AnnAssign) and line.value:
                    kind = ANNOTATIONS.get(ast.unparse(line.annotation))
                    declared[ast.unparse(line.target)] = ast.literal_eval(line.value), kind
        except (SyntaxError, ValueError) as error:
            raise ParameterError(f"The parameters of {self.name} must be lines such as `n = 100`: {error}") from None
        if unusable := [name for name, (_, kind) in declared.items() if kind is None]:
            raise ParameterError(f"Parameter {unusable[0]} of {self.name} must be one of: {', '.join(ANNOTATIONS)}.")
        return declared

    def _tagged(self, tag: str) -> str:
        return "\n".join(cell.source for cell in self.code_cells if tag in cell.metadata.get("tags", []))


def all_chapters() -> dict[str, Chapter]:
    return {path.stem: Chapter(path) for path in sorted(shipped("notebooks").glob("[!.]*.py"))}


def shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("params").glob("[!.]*.yaml"))}


def is_path(name: str) -> bool:
    return name.lower().endswith((".py", ".ipynb")) or "/" in name or os.sep in name


def chapter_for(name: str) -> Chapter:
    """A path always means that file. Anything else names a shipped chapter."""
    chapters = all_chapters()
    if not is_path(name):
        try:
            return find(name, chapters)
        except ParameterError as error:
            advice = f" For your own chapter, give its file: {name}.py." if os.path.isfile(f"{name}.py") else ""
            raise ParameterError(f"{error}{advice}") from None
    path = Path(name).expanduser()
    check_file_name(path)
    if not path.is_file():
        advice = f" The shipped chapter is named {path.stem}, with no .py." if path.stem in chapters else ""
        raise ParameterError(f"There is no file {name}.{advice}")
    path = path.parent.resolve() / path.name
    same = [chapter for chapter in chapters.values() if chapter.name == path.stem and chapter.path.samefile(path)]
    return same[0] if same else Chapter(path, is_own=True)


def check_file_name(path: Path) -> None:
    """Of a chapter. It names the chapter's page, record and notebook."""
    if path.suffix == ".ipynb":
        raise ParameterError(f"A chapter is a .py file. Make one with: jupytext --to py:percent {quoted(str(path))}")
    if path.suffix != ".py":
        raise ParameterError(f"A chapter is a .py file, and {path} is not.")
    if not re.fullmatch(r"\w[\w.-]*", path.stem) or ".." in path.stem:
        raise ParameterError(f"{path.name} will name a web page, so use only letters, digits, _, - and . in it.")
    if path.stem.lower() in _PAGES_OF_A_BUILD:
        raise ParameterError(f"Every build has a page {path.stem.lower()}.html. Give the chapter another name.")


def find(name: str, chapters: Mapping[str, Item]) -> Item:
    """By full name, by number or by title: 05_ncaa, 05 or ncaa."""
    if name in chapters:
        return chapters[name]
    for full, chapter in chapters.items():
        if full[0].isdigit() and name.zfill(2) in full.split("_", 1):
            return chapter
    raise ParameterError(
        f"There is no chapter {name!r}.{near_matches(name, chapters)} Chapters: {', '.join(chapters)}."
    )


def find_stored(name: str, chapters: Mapping[str, Item]) -> Item:
    """Among those of a build, where a file's chapter has the file's name."""
    if is_path(name) and Path(name).stem not in chapters:
        raise ParameterError(f"The build has no chapter {Path(name).stem}. It has: {', '.join(chapters)}.")
    return find(Path(name).stem if is_path(name) else name, chapters)


@contextmanager
def _importing_from(folders: list[str]) -> Iterator[None]:
    before = list(sys.path)
    sys.path += folders
    try:
        yield
    finally:
        sys.path[:] = before


def _as_python(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_python, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
