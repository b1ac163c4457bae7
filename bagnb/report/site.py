"""A folder of reports: the pages, their tables, the links between them, and the front page."""

import json
import re
from dataclasses import asdict, fields
from pathlib import Path

import pandas as pd

from bagnb._files import write_atomically
from bagnb.report.page import Page, Summary, templates
from bagnb.report.scorecard import Row
from bagnb.report.text import spreadsheet_safe

FORMAT = 1  # of chapters/<name>.json
_NAVIGATION = re.compile(r'<nav class="chapters".*?</nav>', re.DOTALL)


def add_chapter(out: Path, page: Page) -> None:
    """Write a chapter into the folder. Chapters built there earlier keep their place."""
    name, markup = page.summary.name, page.html()
    for table, csv in page.tables.items():
        write_atomically(out / "tables" / f"{table}.csv", csv)
    write_atomically(out / f"{name}.html", markup)
    record = json.dumps({"format": FORMAT, **asdict(page.summary)}, ensure_ascii=False, indent=1)
    write_atomically(out / "chapters" / f"{name}.json", record + "\n")

    chapters = read_summaries(out)
    for chapter in chapters:
        _link(out / f"{chapter.name}.html", chapters)
    rows = [{"chapter": chapter.name, **row} for chapter in chapters for row in chapter.scorecard]
    frame = pd.DataFrame(rows, columns=["chapter", *(column.name for column in fields(Row))])
    cells = frame.map(lambda cell: re.sub(r"^−(?=[\d.]+$)", "-", spreadsheet_safe(cell)))  # numbers stay numbers
    write_atomically(out / "scorecard.csv", cells.to_csv(index=False, lineterminator="\n"))
    write_atomically(out / "index.html", templates.get_template("index.html").render(chapters=chapters, rows=rows))


def read_summaries(out: Path) -> list[Summary]:
    summaries = []
    for path in sorted((out / "chapters").glob("*.json")):
        if not (out / f"{path.stem}.html").is_file():
            continue
        try:
            record = json.loads(path.read_bytes())
            if record.pop("format") > FORMAT:
                raise ValueError("a later bagnb wrote it")
            summaries.append(Summary(**record))
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"Cannot read {path} ({error}). Delete it, or build {path.stem} again.") from error
    return summaries


def _link(path: Path, chapters: list[Summary]) -> None:
    links = templates.get_template("navigation.html").render(chapters=chapters, current=path.stem)
    before = path.read_text(encoding="utf-8")
    if (after := _NAVIGATION.sub(lambda _: links, before, count=1)) != before:
        write_atomically(path, after)
