"""Folders that have no manifest: which of their files a release wrote, and what can be checked of those."""

import html
import json
import re

from bagnb._files import checksum
from bagnb.publish.records.folder import Folder
from bagnb.publish.records.lock import SWEEP_FILE
from bagnb.publish.records.record import Record, notebook_path, page_path, record_path, table_path
from bagnb.publish.records.released import pages
from bagnb.publish.records.released.formats import ReleasedRecord


def is_chapter_page(text: str) -> bool:
    return '<a class="home" href="index.html">bagnb</a>' in pages.navigation(text)


def files_of_build(folder: Folder, records: dict[str, Record], damaged: list[str]) -> list[str]:
    """The files of a chapter whose record is damaged are those that its page links to."""
    paths = [path for record in records.values() for path in files_of_chapter(folder, record)]
    for name in damaged:
        linked = re.findall(r'href="((?:tables|notebooks)/[^"/]+)"', folder.text(page_path(name)))
        paths += [record_path(name), page_path(name), *linked]
    if not paths:
        return []
    has_scorecard_page = 'href="scorecard.html' in folder.text("index.html")  # format 1 has it on the front page
    if has_scorecard_page or any(record.format > 1 for record in records.values()):
        paths += ["scorecard.html", "run_times.json"]
    if '"search.js"' in folder.text("index.html"):
        paths.append("search.js")
    return [*paths, "index.html", "scorecard.csv"]


def files_of_chapter(folder: Folder, record: Record) -> list[str]:
    """A release that wrote format 1 wrote a notebook only if the page links to one."""
    if record.cells:
        return record.paths
    page, notebook = page_path(record.name), notebook_path(record.name)
    has_notebook = record.format > 1 or (folder.has(notebook) and f'href="{notebook}"' in folder.text(page))
    return [record_path(record.name), page, *map(table_path, record.tables), *([notebook] if has_notebook else [])]


def files_of_sweep(folder: Folder) -> list[str]:
    listed = set(json.loads(folder.text(SWEEP_FILE))["files"])
    present = [*folder.root.glob("*.*"), *folder.root.glob("tables/*.csv")]
    return sorted(listed & {path.relative_to(folder.root).as_posix() for path in present} | {SWEEP_FILE})


def is_as_written(folder: Folder, record: Record, path: str, chapters: list[Record]) -> bool:
    """By the record's own checksum, if it has one. That leaves out the links to other chapters, which are read."""
    if not isinstance(record, ReleasedRecord):
        return True
    text = folder.text(path)
    if path == page_path(record.name) and not _links_are_sound(text, chapters):
        return False
    return path not in record.checksums or checksum(pages.without_links(text)) == record.checksums[path]


def _links_are_sound(page: str, chapters: list[Record]) -> bool:
    """The navigation holds links to the front page and to chapters, each under its own name, and nothing else."""
    link = re.compile(r'<a (?:class="home" )?href="([^"]*)\.html"[^>]*>([^<]*)</a>')
    navigation = pages.navigation(page)
    labels = {html.unescape(name): html.unescape(words) for name, words in link.findall(navigation)}
    is_labelled = all(words == name.replace("_", " ") for name, words in labels.items() if name != "index")
    is_complete = labels.get("index") == "bagnb" and all(chapter.name in labels for chapter in chapters)
    return is_labelled and is_complete and bool(re.fullmatch(r"<nav[^>]*>\s*</nav>", link.sub("", navigation)))
