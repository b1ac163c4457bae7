"""Which chapters run with which parameters, from a profile and the `-p` options. All is checked before a run."""

import sys
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from bagnb._text import near_matches, quoted
from bagnb.publish.records.chapters import Chapter, Parameters, all_chapters, chapter_for, shipped_profiles
from bagnb.report.parameter_types import ParameterError, as_text

_MERGE, _NULL = "tag:yaml.org,2002:merge", "tag:yaml.org,2002:null"


def plan(names: Sequence[str], profile: str, overrides: Sequence[str] = ()) -> dict[Chapter, Parameters]:
    """The chapters to run, each with its checked parameters. No name means all."""
    chosen = read_parameters(names, profile, overrides)
    for chapter, parameters in chosen.items():
        chapter.refuse_impossible(parameters)
    return chosen


def read_parameters(names: Sequence[str], profile: str, overrides: Sequence[str]) -> dict[Chapter, Parameters]:
    """As `plan`, but without the chapters' own checks."""
    sections = _read_profile(profile)
    is_all_own = bool(sections) and all(chapter.is_own for chapter in sections)
    every = list(sections) if is_all_own else [*all_chapters().values(), *sections]
    chosen = list(dict.fromkeys(map(chapter_for, names) if names else every))
    _refuse_shared_names(chosen)
    for chapter in chosen:
        if chapter.is_own and chapter not in sections and profile != "quick":
            notice = f"Profile {profile} has no section for {chapter.argument}, so it sets none of its parameters."
            print(notice, file=sys.stderr)
    given: dict[Chapter, Parameters] = {chapter: {} for chapter in chosen}
    for override in overrides:
        name, equals, text = (part.strip() for part in override.partition("="))
        if not equals:
            raise ParameterError(f"-p takes NAME=VALUE, not {override!r}.")
        for chapter in _having(name, chosen):
            _set_once(given[chapter], name, chapter.value_of(name, text), "-p")
    return {chapter: sections.get(chapter, {}) | given[chapter] for chapter in chosen}


def build_command(
    chapter: Chapter, profile: str, parameters: Parameters, verb: str = "build", without: Collection[str] = ()
) -> str:
    """A command that sets these parameters, less those `without`, and needs no parameter file of the user's."""
    profile = profile if profile in shipped_profiles() else "quick"
    sections = {} if chapter.is_own else _read_profile(profile, only=chapter)
    implied = chapter.settings(sections.get(chapter, {}))
    options = [
        f"-p {quoted(f'{name}={as_text(value)}')}"
        for name, value in chapter.settings(parameters).items()
        if value != implied[name] and name not in without
    ]
    naming_profile = [] if chapter.is_own and profile == "quick" else ["--profile", profile]
    return " ".join(["bagnb", verb, chapter.argument, *naming_profile, *options])


def _refuse_shared_names(chapters: list[Chapter]) -> None:
    """Some file systems ignore case."""
    seen: dict[str, Chapter] = {}
    for chapter in chapters:
        if (other := seen.setdefault(chapter.name.lower(), chapter)) != chapter:
            raise ParameterError(
                f"{other.argument} and {chapter.argument} would both write {chapter.name}.html. Rename one, or build "
                "them in different folders."
            )


def _having(name: str, chapters: list[Chapter]) -> list[Chapter]:
    if found := [chapter for chapter in chapters if name in chapter.defaults]:
        return found
    known = sorted({known for chapter in chapters for known in chapter.defaults})
    raise ParameterError(
        f"No chapter being built has a parameter {name!r}.{near_matches(name, known)} Parameters: {', '.join(known)}."
    )


def _set_once(parameters: Parameters, name: str, value: Any, source: str) -> None:
    if parameters.setdefault(name, value) != value:
        first, second = as_text(parameters[name]), as_text(value)
        advice = f", with all its items: {first},{second}" if isinstance(value, list) else ""
        raise ParameterError(f"{source} sets {name} twice, to {first} and to {second}. Give it once{advice}.")


def _read_profile(profile: str, only: Chapter | None = None) -> dict[Chapter, Parameters]:
    """Sections of the same chapter are merged."""
    sections: dict[Chapter, Parameters] = {}
    no_sections = f"Profile {profile} must have one section for each chapter that it sets."
    for heading, section in _entries(_compose(profile), no_sections):
        chapter = chapter_for(heading)
        if only not in (None, chapter):
            continue
        parameters = sections.setdefault(chapter, {})
        refusal = f"Section {heading} of profile {profile} must hold lines of the form `name: value`."
        for name, node in _entries(section, refusal):
            value = chapter.value_of(name, _as_typed(node, chapter.type_of(name)))
            _set_once(parameters, name, value, f"Section {heading} of profile {profile}")
    return sections


def _compose(profile: str) -> yaml.Node | None:
    """The file's structure, with each value still the text that was typed. YAML's own types read 047 as 39."""
    named = shipped_profiles()
    path = named.get(profile, Path(profile))
    if not path.is_file():
        raise ParameterError(
            f"There is no profile {profile!r}.{near_matches(profile, named)} Give {', '.join(named)} or a YAML file."
        )
    try:
        return yaml.compose(path.read_bytes(), yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise ParameterError(f"Profile {profile} is not valid YAML: {error}") from error


def _entries(node: yaml.Node | None, refusal: str) -> Iterator[tuple[str, yaml.Node]]:
    """A mapping's keys and values, with any repeats. What `<<` brings in gives way to the mapping's own keys."""
    if node is None or node.tag == _NULL:
        return
    if not isinstance(node, yaml.MappingNode) or not all(isinstance(key, yaml.ScalarNode) for key, _ in node.value):
        raise ParameterError(refusal)
    own = [(key.value, value) for key, value in node.value if key.tag != _MERGE]
    yield from own
    taken = {name for name, _ in own}
    for merged in [value for key, value in node.value if key.tag == _MERGE]:
        for mapping in merged.value if isinstance(merged, yaml.SequenceNode) else [merged]:
            inherited = [entry for entry in _entries(mapping, refusal) if entry[0] not in taken]
            taken |= {name for name, _ in inherited}
            yield from inherited


def _as_typed(node: yaml.Node, kind: Any) -> Any:
    """The text, or the list of texts, at a node. Anything else is given as a dict, which no parameter takes."""
    if isinstance(node, yaml.SequenceNode):
        return [item.value if isinstance(item, yaml.ScalarNode) else {} for item in node.value]
    if not isinstance(node, yaml.ScalarNode):
        return {}
    is_one_name = kind == list[str] and ", " in node.value  # `target: price, USD` has always named one column
    return [node.value] if is_one_name else node.value
