"""A folder of reports: the pages, their tables, the links between them, and the front page."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from bagnb._files import checksum, read_text, write_if_changed
from bagnb.publish.pages import article
from bagnb.publish.pages.notebook import notebook
from bagnb.publish.pages.page import navigation, page, with_live_links
from bagnb.publish.pages.templating import templates
from bagnb.publish.records import run_times
from bagnb.publish.records.reading import DamagedRecord, read_record
from bagnb.publish.records.record import Record, notebook_path, page_path, record_path
from bagnb.publish.records.released import pages as released_pages
from bagnb.report.scorecard import Row
from bagnb.report.text import spreadsheet_safe

SWEEP_FILE = "sweep.json"  # marks the folder of a sweep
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
            "14_open_questions",
        ],
    ),
}


def add_chapter(out: Path, record: Record, seconds: float) -> None:
    """Write a chapter into the folder. Chapters built there earlier keep their place."""
    name, earlier = record.name, stored_summary(out, record.name)
    files = record.downloads | {notebook_path(name): notebook(record), page_path(name): page(record, [record])}
    record.checksums = {path: _checksum(content) for path, content in files.items()}
    stale = set(earlier.tables if earlier else []) - set(record.tables)
    for path, content in {**files, record_path(name): record.as_json()}.items():
        write_if_changed(out / path, content)
    run_times.store(out, name, seconds)
    for table in stale:  # it would pass for a result of this run
        (out / "tables" / f"{table}.csv").unlink(missing_ok=True)
    write_front(out)


def write_front(out: Path) -> None:
    """The front page, the scorecard, and the links between the chapters. Damaged records are left out."""
    chapters = [summary for name in chapter_names(out) if (summary := stored_summary(out, name))]
    for chapter in chapters:
        _link(out, chapter, chapters)
    for name, content in front(chapters).items():
        write_if_changed(out / name, content)


def front(chapters: list[Record]) -> dict[str, str]:
    """The files that are made from the records alone."""
    contents = article.contents(chapters) | {"chapters": chapters, "paths": _paths(chapters)}
    return {
        "scorecard.csv": scorecard_table(chapters).to_csv(index=False, lineterminator="\n"),
        "scorecard.html": templates.get_template("verdicts.html").render(contents),
        "index.html": templates.get_template("index.html").render(contents),
    }


def scorecard_table(chapters: list[Record]) -> pd.DataFrame:
    rows = [{"chapter": chapter.name, **row} for chapter in chapters for row in chapter.scorecard]
    frame = pd.DataFrame(rows, columns=["chapter", *(column.name for column in fields(Row))])
    return frame.map(lambda cell: re.sub(r"^−(?=[\d.]+$)", "-", spreadsheet_safe(cell)))  # numbers stay numbers


def altered_outputs(out: Path, summary: Record) -> list[str]:
    """The chapter's files that are missing, or are no longer as they were written."""
    missing = [path for name in summary.tables if not (out / (path := f"tables/{name}.csv")).is_file()]
    altered = [
        path
        for path, written in summary.checksums.items()  # format 1 has no checksums
        if not (out / path).is_file() or _checksum(read_text(out / path)) != written
    ]
    return list(dict.fromkeys(missing + altered))


def _checksum(content: str) -> str:
    """Without the links to other chapters, which change when one is added."""
    return checksum(released_pages.without_links(content))


def _paths(chapters: list[Record]) -> list[dict[str, Any]]:
    unplaced, paths = {chapter.name: chapter for chapter in chapters}, []
    for title, (blurb, names) in _PATHS.items():
        paths.append(
            {"title": title, "blurb": blurb, "chapters": [unplaced.pop(name) for name in names if name in unplaced]}
        )
    paths.append({"title": "Other chapters", "blurb": "", "chapters": list(unplaced.values())})
    return [path for path in paths if path["chapters"]]


def chapter_names(out: Path) -> list[str]:
    """Those with a record and a page. Deleting either takes a chapter out of the build."""
    return [path.stem for path in sorted((out / "chapters").glob("*.json")) if (out / f"{path.stem}.html").is_file()]


def read_summaries(out: Path) -> list[Record]:
    """Of a folder that must be a build."""
    if names := chapter_names(out):
        return [read_record(out, name) for name in names]
    if not out.is_dir():
        raise ValueError(f"There is no folder {out}.")
    if records := sorted(out.glob("chapters/*.json")):
        raise ValueError(f"{out} has lost its page {records[0].stem}.html. Build it again.")
    if (out / SWEEP_FILE).is_file():
        raise ValueError(f"{out} is a sweep, not a build. Each folder in {out / 'points'} is a build.")
    raise ValueError(f"{out} is not a build: it has no page with a record in chapters/. `bagnb build` writes those.")


def stored_summary(out: Path, name: str) -> Record | None:
    """None if the record is missing or damaged."""
    try:
        return read_record(out, name)
    except (DamagedRecord, FileNotFoundError):
        return None


def _link(out: Path, chapter: Record, chapters: list[Record]) -> None:
    path = out / page_path(chapter.name)
    linked = released_pages.with_navigation(read_text(path), navigation(chapter, chapters))
    write_if_changed(path, with_live_links(linked, chapters))
