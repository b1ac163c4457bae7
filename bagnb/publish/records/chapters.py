"""The notebooks, their parameters, and the profiles that set them. Everything is checked before a run."""

import ast
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import jupytext
import yaml
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from bagnb._files import shipped
from bagnb._text import near_matches, quoted
from bagnb.publish.records.record import INJECTED

Parameters = dict[str, Any]
Item = TypeVar("Item")
HOW_TO_RUN = ("jobs", "scheduler")  # parameters that change no result, and so stay off the page and out of the record
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", list: "a list"}


class ParameterError(ValueError):
    """A chapter, profile or parameter that does not exist, or a value that is impossible."""


@dataclass(frozen=True)
class Chapter:
    path: Path

    @property
    def name(self) -> str:
        return self.path.stem

    def read(self, parameters: Parameters | None = None) -> NotebookNode:
        """With a cell that sets the `parameters`, if there are any, where papermill would put it."""
        notebook = jupytext.read(self.path)
        if parameters:
            lines = [f"{name} = {_as_python(value)}\n" for name, value in parameters.items()]
            cell = new_code_cell("".join(["# Parameters\n", *lines]), metadata={"tags": [INJECTED]})
            tags = [each.metadata.get("tags", []) for each in notebook.cells]
            notebook.cells.insert(max(k for k, names in enumerate(tags) if "parameters" in names) + 1, cell)
        return notebook

    @cached_property
    def _tagged(self) -> dict[str, str]:
        cells = self.read().cells
        return {
            tag: "\n".join(cell.source for cell in cells if tag in cell.metadata.get("tags", []))
            for tag in ("parameters", "checks")
        }

    def refuse_impossible(self, parameters: Parameters) -> None:
        """By running the notebook's cell tagged `checks`, which computes nothing."""
        try:
            exec(self._tagged["checks"], self.defaults | parameters)
        except ValueError as error:
            raise ParameterError(f"{self.name}: {error}") from None

    @cached_property
    def defaults(self) -> Parameters:
        """The assignments in the cell tagged `parameters`."""
        lines = [line for line in ast.parse(self._tagged["parameters"]).body if isinstance(line, ast.Assign)]
        return {ast.unparse(line.targets[0]): ast.literal_eval(line.value) for line in lines}

    def checked(self, name: str, value: Any) -> Any:
        """The value, in the type of the parameter's default."""
        if name not in self.defaults:
            raise ParameterError(
                f"{self.name} has no parameter {name!r}.{near_matches(name, self.defaults)} "
                f"It has: {', '.join(self.defaults)}."
            )
        return _like(self.defaults[name], value, f"Parameter {name} of {self.name}")

    def parsed(self, name: str, text: str) -> Any:
        """The same for a value from the command line."""
        default = self.defaults.get(name)
        listed = f"[{text}]" if isinstance(default, list) and not text.startswith("[") else text
        try:
            value = text if isinstance(default, str) else yaml.safe_load(listed)
        except yaml.YAMLError:
            value = text
        return self.checked(name, value)

    def settings(self, parameters: Parameters) -> Parameters:
        """Every parameter that can affect a result, in the notebook's order."""
        return {name: value for name, value in (self.defaults | parameters).items() if name not in HOW_TO_RUN}


def all_chapters() -> dict[str, Chapter]:
    return {path.stem: Chapter(path) for path in sorted(shipped("notebooks").glob("*.py"))}


def plan(names: Sequence[str], profile: str, overrides: Sequence[str] = ()) -> dict[Chapter, Parameters]:
    """The chapters to run, all if none is named, each with its checked parameters."""
    chapters = all_chapters()
    sections = {}
    for section, values in _read_profile(profile).items():
        chapter = find(str(section), chapters)
        if not isinstance(values, dict | None):
            raise ParameterError(f"Section {section} of profile {profile} must hold lines of the form `name: value`.")
        sections[chapter] = _section(chapter, values)
    chosen = {chapter: sections.get(chapter, {}) for chapter in (find(name, chapters) for name in names or chapters)}
    for override in overrides:
        _apply(override, chosen)
    for chapter, parameters in chosen.items():
        chapter.refuse_impossible(parameters)
    return chosen


def build_command(
    chapter: Chapter, profile: str, parameters: Parameters, verb: str = "build", without: Collection[str] = ()
) -> str:
    """A command that sets these parameters, less those `without`, and needs no parameter file of the user's."""
    profile = profile if profile in _shipped_profiles() else "quick"
    implied = chapter.settings(_section(chapter, _read_profile(profile).get(chapter.name)))
    options = [
        f"-p {quoted(f'{name}={as_text(value)}')}"
        for name, value in chapter.settings(parameters).items()
        if value != implied[name] and name not in without
    ]
    return " ".join(["bagnb", verb, quoted(chapter.name), "--profile", profile, *options])


def as_text(value: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(value, list):
        plain = ",".join(map(str, value))
        if re.fullmatch(r"\w[\w.,]*", plain) and yaml.safe_load(f"[{plain}]") == value:
            return plain
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def find(name: str, chapters: Mapping[str, Item]) -> Item:
    """By full name, by number or by title: 05_ncaa, 05 or ncaa."""
    for full, chapter in chapters.items():
        if Path(name).stem.zfill(2) in (full, *(full.split("_", 1) if full[0].isdigit() else ())):
            return chapter
    raise ParameterError(
        f"There is no chapter {name!r}.{near_matches(name, chapters)} Chapters: {', '.join(chapters)}."
    )


def _as_python(value: Any) -> str:
    return repr(value) if isinstance(value, bool) else json.dumps(value, ensure_ascii=False)


def _shipped_profiles() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("params").glob("*.yaml"))}


def _read_profile(profile: str) -> dict[Any, Any]:
    named = _shipped_profiles()
    path = named.get(profile, Path(profile))
    if not path.is_file():
        raise ParameterError(
            f"There is no profile {profile!r}.{near_matches(profile, named)} Give {', '.join(named)} or a YAML file."
        )
    try:
        sections = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise ParameterError(f"Profile {profile} is not valid YAML: {error}") from error
    if not isinstance(sections, dict | None):
        raise ParameterError(f"Profile {profile} must have one section for each chapter that it sets.")
    return sections or {}


def _section(chapter: Chapter, values: Parameters | None) -> Parameters:
    return {name: chapter.checked(name, value) for name, value in (values or {}).items()}


def _apply(override: str, chosen: dict[Chapter, Parameters]) -> None:
    """Set NAME=VALUE in every chosen chapter that has the parameter."""
    name, equals, text = (part.strip() for part in override.partition("="))
    if not equals:
        raise ParameterError(f"-p takes NAME=VALUE, not {override!r}.")
    takers = [chapter for chapter in chosen if name in chapter.defaults]
    if not takers:
        known = sorted({known for chapter in chosen for known in chapter.defaults})
        raise ParameterError(
            f"No chapter being built has a parameter {name!r}.{near_matches(name, known)} "
            f"Parameters: {', '.join(known)}."
        )
    for chapter in takers:
        chosen[chapter][name] = chapter.parsed(name, text)


def _like(default: Any, value: Any, subject: str) -> Any:
    if isinstance(default, list) and not isinstance(value, dict | None):  # one value stands for a list of one
        items = value if isinstance(value, list) else [value]
        return [_like(default[0] if default else "", item, f"Each item of {subject.lower()}") for item in items]
    if isinstance(default, float) and type(value) in (int, str):  # YAML reads 1e-3 as text
        try:
            value = float(value)
        except ValueError:
            value = str(value)
    if type(value) is not type(default) or value != value:
        raise ParameterError(f"{subject} must be {_KINDS[type(default)]}, not {value!r}.")
    return value
