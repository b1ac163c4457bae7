"""Records of formats 1 and 2."""

import ast
import html
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bagnb._files import read_text
from bagnb._text import literal
from bagnb.publish.records.chapters import HOW_TO_RUN
from bagnb.publish.records.provenance import Provenance
from bagnb.publish.records.record import Record, page_path
from bagnb.publish.records.released import pages
from bagnb.report.outputs import Figure
from bagnb.report.scorecard import DIFFERS, NOT_STATED


@dataclass
class ReleasedRecord(Record):
    """It has no cells, so its page is all that holds its prose, tables and figures."""

    checksums: dict[str, str] = field(default_factory=dict)  # of its files, by path; format 1 has none
    figure: dict[str, str] = field(default_factory=dict)  # its `source` and `alt`, if it has one for the front page

    @property
    def front_figure(self) -> Figure | None:
        if not self.figure:
            return None
        caption = literal(self.figure["alt"])
        return Figure(caption, caption, True, pages.image(self.figure["source"]))


def upgraded(content: dict[str, Any]) -> dict[str, Any]:
    """A record's JSON, with the fields of `ReleasedRecord`."""
    content = {"checksums" if name == "outputs" else name: value for name, value in content.items()}
    for row in content.get("scorecard", []):
        row.setdefault("difference", NOT_STATED if row.get("verdict") == DIFFERS else "")
        row.setdefault("rule", "")
    return content


def stated_provenance(out: Path, name: str) -> Provenance:
    """Of format 1, from the foot of the page."""
    footer = _footer(out, name)
    settings = re.findall(r"<code>(\w+) = (.*?)</code>", footer, re.DOTALL)
    parameters = {name: ast.literal_eval(html.unescape(text)) for name, text in settings if name not in HOW_TO_RUN}
    versions = re.findall(r"([\w-]+) (\d[^,\s]*)", "".join(re.findall(r"<b>Versions</b>(.*?)</p>", footer)))
    return Provenance(parameters, dict(versions))


def stated_seconds(out: Path, name: str) -> int | None:
    """Of format 1, from the foot of the page."""
    found = re.search(r"<b>Run time</b> (\d+) s", _footer(out, name))
    return int(found[1]) if found else None


def _footer(out: Path, name: str) -> str:
    page = out / page_path(name)
    return read_text(page).partition("<footer>")[2] if page.is_file() else ""
