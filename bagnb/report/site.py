"""A folder of reports: the pages, their tables, the links between them, and the front page."""

import json
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import pandas as pd

from bagnb._files import write_atomically
from bagnb.report.page import Page, Summary, templates
from bagnb.report.scorecard import DIFFERS, NOT_STATED, Row
from bagnb.report.text import spreadsheet_safe

FORMAT = 1  # of chapters/<name>.json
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
        ["your_data", "11_stability", "12_binary_and_counts", "10_choosing_a_method"],
    ),
}
_NAVIGATION = re.compile(r'<nav class="chapters".*?</nav>', re.DOTALL)


def add_chapter(out: Path, page: Page) -> None:
    """Write a chapter into the folder. Chapters built there earlier keep their place."""
    name, markup = page.summary.name, page.html()
    for table, csv in page.tables.items():
        write_atomically(out / "tables" / f"{table}.csv", csv)
    write_atomically(out / f"{name}.html", markup)
    write_atomically(out / "notebooks" / f"{name}.ipynb", page.notebook)
    record = json.dumps({"format": FORMAT, **asdict(page.summary)}, ensure_ascii=False, indent=1)
    write_atomically(out / "chapters" / f"{name}.json", record + "\n")

    chapters = read_summaries(out)
    for chapter in chapters:
        _link(out / f"{chapter.name}.html", chapters)
    rows = [{"chapter": chapter.name, **row} for chapter in chapters for row in chapter.scorecard]
    frame = pd.DataFrame(rows, columns=["chapter", *(column.name for column in fields(Row))])
    cells = frame.map(lambda cell: re.sub(r"^−(?=[\d.]+$)", "-", spreadsheet_safe(cell)))  # numbers stay numbers
    write_atomically(out / "scorecard.csv", cells.to_csv(index=False, lineterminator="\n"))
    front = templates.get_template("index.html").render(chapters=chapters, rows=rows, paths=_paths(chapters))
    write_atomically(out / "index.html", front)


def _paths(chapters: list[Summary]) -> list[dict[str, Any]]:
    unplaced, paths = {chapter.name: chapter for chapter in chapters}, []
    for title, (blurb, names) in _PATHS.items():
        paths.append(
            {"title": title, "blurb": blurb, "chapters": [unplaced.pop(name) for name in names if name in unplaced]}
        )
    paths.append({"title": "Other chapters", "blurb": "", "chapters": list(unplaced.values())})
    return [path for path in paths if path["chapters"]]


def read_summaries(out: Path) -> list[Summary]:
    summaries = []
    for path in sorted((out / "chapters").glob("*.json")):
        if not (out / f"{path.stem}.html").is_file():
            continue
        try:
            record = json.loads(path.read_bytes())
            if record.pop("format") > FORMAT:
                raise ValueError("a later bagnb wrote it")
            for row in record.get("scorecard", []):
                row.setdefault("difference", NOT_STATED if row["verdict"] == DIFFERS else "")
            summaries.append(Summary(**record))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"Cannot read {path} ({error}). Delete it, or build {path.stem} again.") from error
    return summaries


def _link(path: Path, chapters: list[Summary]) -> None:
    links = templates.get_template("navigation.html").render(chapters=chapters, current=path.stem)
    before = path.read_text(encoding="utf-8")
    if (after := _NAVIGATION.sub(lambda _: links, before, count=1)) != before:
        write_atomically(path, after)
