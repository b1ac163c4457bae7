"""Whether a build is as it was written, and says what its records say. `diff` and `verify` both ask."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bagnb.publish.pages import search, site
from bagnb.publish.pages.markdown import render
from bagnb.publish.pages.page import page
from bagnb.publish.records.builds import Build
from bagnb.publish.records.differences import Difference, in_table, read_rows
from bagnb.publish.records.folder import MANIFEST
from bagnb.publish.records.passages import in_passages
from bagnb.publish.records.record import Record, page_path, table_path
from bagnb.publish.records.released.pages import passages
from bagnb.report.images import image_source
from bagnb.report.scorecard import NOT_STATED

ALTERED = "altered or deleted"
_WORDS_OF_VERSION_0_1 = {f": {NOT_STATED}<": "<", ">met<": ">agrees<", ">missed<": ">differs<", ">aim: ": ">"}


@dataclass(frozen=True)
class Built:
    """A chapter as its folder held it at one moment."""

    record: Record
    page: str
    tables: dict[str, str]  # by path
    altered: list[str] = field(default_factory=list)  # paths
    faults: list[Difference] = field(default_factory=list)

    @classmethod
    def stored(cls, build: Build, record: Record) -> "Built":
        folder = build.folder
        tables = {path: folder.text(path) for path in map(table_path, record.tables) if folder.has(path)}
        altered = build.altered(record)
        if record.cells:
            views = site.chapter_files(record, build.chapters)
            altered += _unlike_views(build, views)
        built = cls(record, folder.text(page_path(record.name)), tables, list(dict.fromkeys(altered)))
        faults = [_altered(folder.root / path) for path in built.altered]
        if record.cells and built.page:  # other code lays a page out in another way, but around the same numbers
            path = page_path(record.name)
            found = in_passages(path, passages(built.page), passages(str(views[path])))
            faults += strictly(found) if path in altered else [each for each in found if each.kind != "reworded"]
        return replace(built, faults=faults)

    @classmethod
    def rebuilt(cls, record: Record) -> "Built":
        return cls(record, page(record, [record]), record.downloads)


def front_faults(build: Build) -> list[Difference]:
    """Of the files that belong to no one chapter."""
    folder, chapters = build.folder, build.chapters
    views = site.front(chapters)
    of_chapters = {path for record in build.records.values() for path in build.files_of(record)}
    needed = [*sorted(folder.files.keys() - of_chapters), "index.html", "scorecard.csv"]
    if any(record.format > 1 for record in chapters):
        needed += [path for path in site.FRONT_FILES if path != search.FILE]  # which no release before 0.4 wrote
    if build.has_manifest or any(record.cells for record in chapters):
        needed.append(MANIFEST)
    altered = [path for path in dict.fromkeys(needed) if not folder.is_intact(path)]
    found = [_altered(folder.root / path) for path in altered]
    if folder.has("scorecard.csv"):
        found += _in_scorecard(folder.text("scorecard.csv"), views["scorecard.csv"], chapters)
    stored = folder.text("index.html") + folder.text("scorecard.html")
    expected = views["index.html"] + views["scorecard.html"]
    if {"index.html", "scorecard.html"} & set(altered):
        found += strictly(in_passages("index.html", passages(stored), passages(expected)))
    elif stored != expected:
        found += _in_other_layout(stored, expected, build)
    return found


def unexplained_differences(first: Build, second: Build) -> list[Difference]:
    """Without a manifest, an edit shows beside a copy: builds whose records state the same checksums are the same."""
    stated = [[getattr(record, "checksums", {}) for record in build.records.values()] for build in (first, second)]
    if first.has_manifest or second.has_manifest or stated[0] != stated[1] or not all(stated[0]):
        return []
    paths = sorted((first.folder.files.keys() | second.folder.files.keys()) - {"run_times.json"})
    differing = [path for path in paths if first.folder.files.get(path) != second.folder.files.get(path)]
    return [Difference(path, "as built", "altered in one of the two") for path in differing]


def strictly(differences: Iterable[Difference]) -> list[Difference]:
    """In a file that was altered after it was written, no difference is harmless."""
    return [replace(each, kind="changed") if each.kind in ("rounding", "reworded") else each for each in differences]


def _altered(path: Path) -> Difference:
    return Difference(str(path), "as built", ALTERED)


def _unlike_views(build: Build, views: Mapping[str, str | bytes]) -> list[str]:
    """A table is the record's own text, whichever code wrote it. With no manifest, all must be as the views are."""
    paths = [path for path in views if path.startswith("tables/") or not build.has_manifest]
    return [path for path in paths if not build.folder.matches(path, views[path])]


def _in_scorecard(stored: str, expected: str, chapters: list[Record]) -> list[Difference]:
    later = ("column difference", "column rule") if all(record.format == 1 for record in chapters) else ()
    found = strictly(in_table("scorecard.csv", read_rows(stored), read_rows(expected)))
    return [each for each in found if not each.place.endswith(later)]


def _in_other_layout(stored: str, expected: str, build: Build) -> Iterator[Difference]:
    """Of a front page that other code wrote: its rows, its chapters' headlines, its figures and its links."""
    for newer, older in _WORDS_OF_VERSION_0_1.items():
        stored, expected = stored.replace(newer, older), expected.replace(newer, older)
    yield from in_passages("index.html", passages(stored), passages(expected), paired_only=True)
    shown = " ".join(passages(stored))
    for chapter in build.chapters:
        if (words := " ".join(passages(render(chapter.headline or chapter.answer)))) not in shown:
            yield Difference(f"index.html, on {chapter.name}", "other words", f"“{words}”")
    figures = {
        image_source(figure.image | figure.vectors) for chapter in build.chapters if (figure := chapter.front_figure)
    }
    images = set(re.findall(r'<img src="([^"]*)"', stored))
    if not images <= figures or (figures and not images):
        yield Difference("index.html, a figure", "as in a chapter's record", ALTERED)
    for target in sorted(set(re.findall(r'<a [^>]*?href="(?!data:)([^"#]*)', stored)) - {""}):
        if target not in build.folder.files and f'href="{target}' not in expected:
            yield Difference("index.html, a link", "to a file of the build", target)
