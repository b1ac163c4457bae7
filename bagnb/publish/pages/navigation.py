"""The ways from a page to the others: its sidebar, and its links to the previous and the next page."""

from collections.abc import Sequence
from dataclasses import dataclass

from bagnb.publish.pages.templating import templates
from bagnb.publish.records.record import Record

_FIRST_OWN_WORK = "10"  # the shipped chapters before this one reproduce the sources


@dataclass(frozen=True)
class Entry:
    """A page of the site."""

    name: str  # of its file, without the suffix
    title: str
    number: str = ""
    part: str = ""  # the heading that it stands under in the sidebar


@dataclass(frozen=True)
class Sidebar:
    current: str
    sections: list[tuple[str, str]]  # of the current page: each anchor and heading
    entries: list[Entry]  # in reading order; none if the page stands alone

    @property
    def previous(self) -> Entry | None:
        return self._neighbour(-1)

    @property
    def next(self) -> Entry | None:
        return self._neighbour(+1)

    def _neighbour(self, step: int) -> Entry | None:
        names = [entry.name for entry in self.entries]
        if self.current not in names:
            return None
        place = names.index(self.current) + step
        return self.entries[place] if 0 <= place < len(names) else None


def sidebar(current: str, sections: list[tuple[str, str]], chapters: Sequence[Record] = ()) -> Sidebar:
    """Of the page named `current`. `chapters` are those of its build, if it is in one."""
    if not chapters:
        return Sidebar(current, sections, entries=[])
    shipped = [chapter for chapter in chapters if not chapter.provenance.source]
    added = [chapter for chapter in chapters if chapter.provenance.source]
    front = [Entry("index", "The article" if shipped else "Reports"), Entry("scorecard", "Scorecard")]
    return Sidebar(current, sections, [*front, *map(_entry, shipped + added)])


def released_links(record: Record, chapters: Sequence[Record]) -> str:
    """The strip of links for a page that an earlier release wrote, which has no room for a sidebar."""
    return templates.get_template("released_links.html").render(chapters=chapters, current=record.name)


def _entry(chapter: Record) -> Entry:
    if chapter.provenance.source:
        return Entry(chapter.name, chapter.title, part="Added chapters")
    if not chapter.name[0].isdigit():
        return Entry(chapter.name, chapter.title, part="An analysis of your own data")
    number = chapter.name.partition("_")[0]
    part = "The sources, reproduced" if number < _FIRST_OWN_WORK else "New work"
    return Entry(chapter.name, chapter.title, number, part)
