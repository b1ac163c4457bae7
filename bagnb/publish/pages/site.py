"""The files of a build, as views of its records: the pages, their tables and notebooks, and the front page."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import pandas as pd
from markupsafe import Markup

from bagnb.publish.pages import article, exports, search
from bagnb.publish.pages.markdown import headings_in
from bagnb.publish.pages.navigation import released_links, sidebar
from bagnb.publish.pages.notebook import notebook
from bagnb.publish.pages.page import page, with_live_links
from bagnb.publish.pages.templating import templates
from bagnb.publish.records import run_times
from bagnb.publish.records.builds import Build
from bagnb.publish.records.record import Record, notebook_path, page_path, record_path
from bagnb.publish.records.released import pages as released_pages
from bagnb.publish.records.transaction import Changes
from bagnb.report.scorecard import Row
from bagnb.report.text import spreadsheet_safe

FRONT_FILES = ("index.html", "scorecard.html", "scorecard.csv", search.FILE, run_times.FILE)
_PATHS = {  # each title's blurb, and its chapters in reading order
    "For the student": (
        "Start here if the bootstrap is new to you. Each chapter is a notebook whose parameters you can change.",
        ["09_resampling_basics", "09b_tests_and_validation", "08_smoother_bands", "05_ncaa"],
    ),
    "For the reviewer": (
        "The theorems, simulations and examples of the sources, with each published figure beside ours.",
        [
            "01_theorems",
            "02_simulation",
            "03_jackknife_after_bootstrap",
            "04_unbagged_bootstraps",
            "06_cholesterol",
            "07_multivariate",
        ],
    ),
    "For the analyst": (
        "What to use on your own data, and the evidence that it works.",
        [
            "your_data",
            "11_stability",
            "12_binary_and_counts",
            "13_missing_and_survival",
            "10_choosing_a_method",
            "15_fair_contest",
            "14_open_questions",
        ],
    ),
}


def changes(build: Build, added: Sequence[Record], seconds: Mapping[str, float] | None = None) -> Changes:
    """What to commit so that the build has these records. Its other chapters keep their place, and get new links."""
    new = {record.name: record for record in added}
    records = dict(sorted((build.records | new).items()))
    chapters = replace(build, records=records).chapters
    refuse_shared_tables({chapter.name: chapter.tables for chapter in chapters})
    files: dict[str, str | bytes | None] = {path: None for path in build.folder.files if not build.folder.has(path)}
    files |= dict.fromkeys(_left_behind(build))
    for name in new.keys() & build.records.keys():  # a table that is not made again would pass for a new result
        files |= dict.fromkeys(build.files_of(build.records[name]))
    for record in chapters:
        if record.name in new:
            files |= chapter_files(record, chapters) | {record_path(record.name): record.as_json()}
        else:
            files |= _refreshed(build, record, chapters)
    files |= front(chapters) | {run_times.FILE: run_times.updated(build.folder, list(records), seconds or {})}
    return build.folder.changes(files)


def chapter_files(record: Record, chapters: Sequence[Record]) -> dict[str, str | bytes]:
    """The views of one record. `chapters` are those of its build."""
    views = {notebook_path(record.name): notebook(record), page_path(record.name): page(record, chapters)}
    return {**record.downloads, **views, **exports.files(record)}


def _left_behind(build: Build) -> list[str]:
    """The files of chapters whose records have been deleted, unless someone has edited them."""
    owned = {*FRONT_FILES, *(path for record in build.records.values() for path in build.files_of(record))}
    return [] if build.damaged else [path for path in build.folder.files.keys() - owned if build.folder.is_intact(path)]


def _refreshed(build: Build, record: Record, chapters: list[Record]) -> dict[str, str | bytes]:
    """The views of a chapter that is not being built. A file that someone has edited is left alone."""
    if record.cells:
        files = chapter_files(record, chapters)
    else:
        path = page_path(record.name)
        linked = released_pages.with_navigation(build.folder.text(path), released_links(record, chapters))
        files = {path: with_live_links(linked, chapters)}
    edited = set(filter(build.folder.has, build.altered(record)))
    if record.cells and not build.has_manifest:  # then only its views can tell
        views = chapter_files(record, build.chapters)
        edited |= {path for path in filter(build.folder.has, views) if not build.folder.matches(path, views[path])}
    if record_path(record.name) in edited:
        return {}
    return {path: text for path, text in files.items() if path not in edited}


def refuse_shared_tables(tables: Mapping[str, Sequence[str]]) -> None:
    """`tables` has their names, by chapter."""
    owners: dict[str, str] = {}
    for chapter, names in tables.items():
        for name in names:
            if (owner := owners.setdefault(name.lower(), chapter)) != chapter:
                raise ValueError(
                    f"Both {owner} and {chapter} save a table named {name}. Rename one of them, or give another --out."
                )


def front(chapters: list[Record]) -> dict[str, str]:
    """The files that are made from the records alone."""
    shipped = [chapter for chapter in chapters if not chapter.provenance.source]  # the article is about these alone
    contents = article.contents(shipped) | {"chapters": shipped, "every_chapter": chapters, "paths": _paths(chapters)}
    contents["parts"] = {chapter.name: article.Part([chapter]) for chapter in chapters}
    pages = {
        "index.html": _front_page("index", "index.html" if shipped else "own_index.html", contents, chapters),
        "scorecard.html": _front_page("scorecard", "verdicts.html", contents, chapters),
    }
    return pages | {
        "scorecard.csv": scorecard_table(chapters).to_csv(index=False, lineterminator="\n"),
        search.FILE: search.index(chapters, pages),
    }


def _front_page(name: str, template: str, contents: dict[str, Any], chapters: list[Record]) -> str:
    """The article or the scorecard, with a sidebar that lists its own sections."""
    body = Markup(templates.get_template(template).render(contents))
    title = headings_in(body, level=1)[0][1]
    return templates.get_template("front_page.html").render(
        title=title, body=body, sidebar=sidebar(name, headings_in(body), chapters)
    )


def scorecard_table(chapters: list[Record]) -> pd.DataFrame:
    rows = [{"chapter": chapter.name, **row} for chapter in chapters for row in chapter.scorecard]
    frame = pd.DataFrame(
        rows, columns=["chapter", *(column.name for column in fields(Row) if column.name != "section")]
    )
    return frame.map(lambda cell: re.sub(r"^−(?=[\d.]+$)", "-", spreadsheet_safe(cell)))  # numbers stay numbers


def _paths(chapters: list[Record]) -> list[dict[str, Any]]:
    unplaced = {chapter.name: chapter for chapter in chapters if not chapter.provenance.source}
    own = [chapter for chapter in chapters if chapter.provenance.source]
    blurb = "These are not among bagnb's chapters, and the article does not count them."
    paths: list[dict[str, Any]] = [{"title": "Added chapters", "blurb": blurb, "chapters": own}]
    for title, (blurb, names) in _PATHS.items():
        paths.append(
            {"title": title, "blurb": blurb, "chapters": [unplaced.pop(name) for name in names if name in unplaced]}
        )
    paths.append({"title": "Other chapters", "blurb": "", "chapters": list(unplaced.values())})
    return [path for path in paths if path["chapters"]]
