"""A chapter: its notebook, the parameters that it declares, and its checks on them."""

import ast
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from bagnb._files import checksum, shipped
from bagnb._text import near_matches
from bagnb.publish.records.record import INJECTED, notebook_path, page_path, record_path, table_path
from bagnb.report.parameter_types import ANNOTATIONS, ParameterError, read_value, type_of
from bagnb.report.plain_papermill import HEADING

Parameters = dict[str, Any]
Item = TypeVar("Item")
HOW_TO_RUN = ("jobs", "scheduler")  # parameters that change no result, and so stay off the page and out of the record
_SAVED_TABLE = re.compile(r"""\bshow\.save\(\s*f?["']([\w{}.-]*\w[\w{}.-]*)["']""")


@dataclass(frozen=True)
class Chapter:
    """Its file is read once, so that an edit during a build is not taken for what ran."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def text(self) -> str:
        return self.path.read_text(encoding="utf-8-sig")

    @property
    def digest(self) -> str:
        return checksum(self.text)

    def read(self, parameters: Parameters | None = None) -> NotebookNode:
        """With a cell that sets the `parameters`, if there are any, where papermill would put it."""
        notebook = jupytext.reads(self.text, "py:percent")
        if parameters:
            lines = [f"{name} = {_as_python(value)}\n" for name, value in parameters.items()]
            cell = new_code_cell("".join([HEADING, *lines]), metadata={"tags": [INJECTED]})
            tags = [each.metadata.get("tags", []) for each in notebook.cells]
            notebook.cells.insert(max(k for k, names in enumerate(tags) if "parameters" in names) + 1, cell)
        return notebook

    @cached_property
    def code_cells(self) -> list[NotebookNode]:
        return [cell for cell in self.read().cells if cell.cell_type == "code"]

    def paths(self, root: Path) -> list[str]:
        """Those that a run may write in a build, as far as the notebook's text shows the names of its tables."""
        paths = [record_path(self.name), page_path(self.name), notebook_path(self.name)]
        for name in _SAVED_TABLE.findall("\n".join(cell.source for cell in self.code_cells)):
            pattern = re.sub(r"\{.*?\}", "*", name)
            if pattern == name:
                paths.append(table_path(name))
            elif pattern != "*":
                paths += [table_path(path.stem) for path in root.glob(table_path(pattern))]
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
            exec(self._tagged("checks"), self.defaults | parameters)
        except ValueError as error:
            raise ParameterError(f"{self.name}: {error}") from None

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


def find(name: str, chapters: Mapping[str, Item]) -> Item:
    """By full name, by number or by title: 05_ncaa, 05 or ncaa."""
    for full, chapter in chapters.items():
        if Path(name).stem.zfill(2) in (full, *(full.split("_", 1) if full[0].isdigit() else ())):
            return chapter
    raise ParameterError(
        f"There is no chapter {name!r}.{near_matches(name, chapters)} Chapters: {', '.join(chapters)}."
    )


def _as_python(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_python, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)
