"""A folder of reports: the pages, their tables, the links between them, and the front page."""

import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from bagnb._files import read_text, write_if_changed
from bagnb.publish.pages import article
from bagnb.publish.pages.page import Page, templates
from bagnb.publish.records import run_times
from bagnb.publish.records.provenance import checksum
from bagnb.publish.records.record import DamagedRecord, Summary, read_record, record_path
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
_NAVIGATION = re.compile(r'<nav class="chapters".*?</nav>', re.DOTALL)
_LINK, _DORMANT_LINK = "<a href=", "<a data-not-built="  # a browser shows the second as plain text
_TO_CHAPTER = re.compile(rf'(?:{_LINK}|{_DORMANT_LINK})(?="(\d\w*)\.html)')


def add_chapter(out: Path, page: Page) -> None:
    """Write a chapter into the folder. Chapters built there earlier keep their place."""
    name, earlier = page.summary.name, stored_summary(out, page.summary.name)
    files = {f"tables/{table}.csv": csv for table, csv in page.tables.items()}
    files |= {f"notebooks/{name}.ipynb": page.notebook, f"{name}.html": page.html()}
    page.summary.outputs = {path: _checksum(content) for path, content in files.items()}
    stale = set(earlier.tables if earlier else []) - set(page.tables)
    for path, content in {**files, str(record_path(Path(), name)): page.summary.as_json()}.items():
        write_if_changed(out / path, content)
    run_times.store(out, name, page.seconds)
    for table in stale:  # it would pass for a result of this run
        (out / "tables" / f"{table}.csv").unlink(missing_ok=True)
    write_front(out)


def write_front(out: Path) -> None:
    """The front page, the scorecard, and the links between the chapters. Damaged records are left out."""
    chapters = [summary for name in chapter_names(out) if (summary := stored_summary(out, name))]
    for chapter in chapters:
        _link(out / f"{chapter.name}.html", chapters)
    for name, content in front(chapters).items():
        write_if_changed(out / name, content)


def front(chapters: list[Summary]) -> dict[str, str]:
    """The files that are made from the records alone."""
    contents = article.contents(chapters) | {"chapters": chapters, "paths": _paths(chapters)}
    return {
        "scorecard.csv": scorecard_table(chapters).to_csv(index=False, lineterminator="\n"),
        "scorecard.html": templates.get_template("verdicts.html").render(contents),
        "index.html": templates.get_template("index.html").render(contents),
    }


def scorecard_table(chapters: list[Summary]) -> pd.DataFrame:
    rows = [{"chapter": chapter.name, **row} for chapter in chapters for row in chapter.scorecard]
    frame = pd.DataFrame(rows, columns=["chapter", *(column.name for column in fields(Row))])
    return frame.map(lambda cell: re.sub(r"^−(?=[\d.]+$)", "-", spreadsheet_safe(cell)))  # numbers stay numbers


def altered_outputs(out: Path, summary: Summary) -> list[str]:
    """The chapter's files that are missing, or are no longer as they were written."""
    missing = [path for name in summary.tables if not (out / (path := f"tables/{name}.csv")).is_file()]
    altered = [
        path
        for path, written in summary.outputs.items()  # format 1 has no checksums
        if not (out / path).is_file() or _checksum(read_text(out / path)) != written
    ]
    return list(dict.fromkeys(missing + altered))


def _checksum(content: str) -> str:
    """Without the links to other chapters, which change when one is added."""
    return checksum(_NAVIGATION.sub("", content, count=1).replace(_DORMANT_LINK, _LINK))


def _paths(chapters: list[Summary]) -> list[dict[str, Any]]:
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


def read_summaries(out: Path) -> list[Summary]:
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


def stored_summary(out: Path, name: str) -> Summary | None:
    """None if the record is missing or damaged."""
    try:
        return read_record(out, name)
    except (DamagedRecord, FileNotFoundError):
        return None


def _link(path: Path, chapters: list[Summary]) -> None:
    links = templates.get_template("navigation.html").render(chapters=chapters, current=path.stem)
    built = {chapter.name for chapter in chapters}
    page = _TO_CHAPTER.sub(lambda link: _LINK if link[1] in built else _DORMANT_LINK, read_text(path))
    write_if_changed(path, _NAVIGATION.sub(lambda _: links, page, count=1))
