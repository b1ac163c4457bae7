"""What a cell puts on the page, as data. Each kind knows how Jupyter shows it.

A notebook writes no files. The data travels in the metadata of what is displayed, where a build finds it.
"""

import html
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any
from urllib.parse import quote

Content = dict[str, Any]  # by MIME type, as Jupyter takes it
IMAGE_TYPES = ("image/png", "image/svg+xml")
METADATA_KEY = "bagnb"
DOWNLOAD_TYPE = "application/vnd.bagnb.download"  # which the JupyterLab of `make lab` shows as a link to the CSV
_NUMERIC = re.compile(r"([-−+±<\d.,e% ()]|to |baseline|kept)*")
_DOLLAR = '<span class="tex2jax_ignore mathjax_ignore">&#36;</span>'
_LONG_CELL = 24  # characters


@dataclass(frozen=True)
class Text:
    """Prose. Its `role` is text, finding, answer, headline, banner or departure."""

    markdown: str
    role: str = "text"
    results: list[dict[str, str]] = field(default_factory=list)  # of an answer: `result`, `value` and `value_mcse`

    def contents(self) -> list[Content]:
        return [_for_jupyter(self.markdown)]


@dataclass(frozen=True)
class Title:
    words: str

    def contents(self) -> list[Content]:
        return [{"text/plain": self.words}]


@dataclass(frozen=True)
class Table:
    """A table as people read it, with each cell rounded. The caption is Markdown, unless the table is folded."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    folded: bool = False

    def contents(self) -> list[Content]:
        markup = {"text/html": self.html()}
        return [markup] if self.folded else [_for_jupyter(self.caption), markup]

    @property
    def columns(self) -> list[list[str]]:
        return [[row[j] for row in self.rows] for j in range(len(self.headings))]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers, and so is aligned to the right."""
        return [all(_NUMERIC.fullmatch(cell) for cell in cells) for cells in self.columns]

    def html(self) -> str:
        """For Jupyter: the table, inside a fold if it is folded."""
        table = self.grid()
        summary = f'<summary class="tex2jax_ignore mathjax_ignore">{html.escape(self.caption)}</summary>'
        return f"<details>{summary}{table}</details>" if self.folded else table

    def grid(self) -> str:
        """The headings and rows alone, as HTML."""
        classes = list(map(_column_class, self.columns, self.numeric))

        def line(tag: str, cells: list[str]) -> str:
            parts = (f"<{tag}{kind}>{html.escape(cell)}</{tag}>" for kind, cell in zip(classes, cells, strict=True))
            return f"<tr>{''.join(parts)}</tr>"

        body = "\n".join(line("td", row) for row in self.rows)
        table = f"<table><thead>{line('th', self.headings)}</thead><tbody>\n{body}</tbody></table>"
        return f'<div class="table tex2jax_ignore mathjax_ignore">{table}</div>'


@dataclass(frozen=True)
class Figure:
    caption: str
    alt: str
    front: bool  # whether the front page shows it too
    image: dict[str, str]  # what Jupyter shows, by MIME type
    vectors: dict[str, str] = field(default_factory=dict)  # its SVG and PDF, which only a build draws

    def contents(self) -> list[Content]:
        return [self.image | {"text/plain": "Figure"}, _for_jupyter(self.caption)]


@dataclass(frozen=True)
class Download:
    """A table at full precision, which a build writes as `tables/<name>.csv`."""

    name: str
    csv: str

    def contents(self) -> list[Content]:
        headings = self.csv.partition("\n")[0]
        return [{DOWNLOAD_TYPE: self.name, "text/plain": f"This notebook holds the table {self.name}: {headings}"}]


@dataclass(frozen=True)
class Verdicts:
    rows: list[dict[str, str]]  # of a scorecard
    differences: str  # the disagreements, in plain words

    def contents(self) -> list[Content]:
        from bagnb.report.scorecard import OWN_AIMS  # here, because that module imports this one

        reproduced = [row for row in self.rows if row["source"] != OWN_AIMS]
        aims = [row for row in self.rows if row["source"] == OWN_AIMS]
        tables = _scorecard(reproduced, are_aims=False) + _scorecard(aims, are_aims=True)
        return [{"text/html": f'<div class="scorecard tex2jax_ignore mathjax_ignore">{tables}</div>'}]


@dataclass(frozen=True)
class Printed:
    """What a cell wrote to standard output."""

    text: str

    def contents(self) -> list[Content]:
        return [{"text/plain": self.text}]


@dataclass(frozen=True)
class Displayed:
    """Whatever else a cell displayed, without the help of `show`."""

    content: dict[str, Any]

    def contents(self) -> list[Content]:
        return [self.content]


Output = Text | Title | Table | Figure | Download | Verdicts | Printed | Displayed
KINDS: dict[str, type[Output]] = {kind.__name__.lower(): kind for kind in Output.__args__}


def as_data(output: Output) -> dict[str, Any]:
    return {"kind": type(output).__name__.lower(), **asdict(output)}


def to_jupyter(output: Output) -> Iterator[tuple[Content, dict[str, Any]]]:
    """The content and the metadata of each display. The first carries the data, less an image, which it shows."""
    data = as_data(output)
    data.pop("image", None)
    for position, content in enumerate(output.contents()):
        yield content, {} if isinstance(output, Displayed) else {METADATA_KEY: {} if position else data}


def from_jupyter(displays: Iterable[Mapping[str, Any]]) -> list[Output]:
    """From the outputs of an executed cell. Standard error is for the terminal, and is left out."""
    found: list[Output] = []
    for display in displays:
        content = dict(display.get("data", {}))
        data = display.get("metadata", {}).get(METADATA_KEY)
        if display.get("name") == "stdout":
            earlier = found.pop() if found and isinstance(found[-1], Printed) else None  # it comes in timed pieces
            found.append(Printed((earlier.text if isinstance(earlier, Printed) else "") + display["text"]))
        elif data:
            fields = {name: value for name, value in data.items() if name != "kind"}
            if KINDS[data["kind"]] is Figure:
                fields["image"] = {kind: content[kind] for kind in IMAGE_TYPES if kind in content}
            found.append(KINDS[data["kind"]](**fields))
        elif data is None and content:
            found.append(Displayed(content))
    return found


def _for_jupyter(markdown: str) -> Content:
    """Jupyter looks for mathematics after Markdown has dropped its escapes, so an escaped dollar sign is set apart."""
    return {"text/markdown": re.sub(r"\\(.)", lambda escape: _DOLLAR if escape[1] == "$" else escape[0], markdown)}


def _column_class(cells: list[str], is_numeric: bool) -> str:
    if is_numeric:
        return ' class="n"'
    return ' class="long"' if max(map(len, cells)) > _LONG_CELL else ""


def _scorecard(rows: list[dict[str, str]], are_aims: bool) -> str:
    """The rows as an HTML table for Jupyter, with the columns that a page gives them. Empty if there are none."""
    if not rows:
        return ""
    headings = ["This project's own claim", "Aim"] if are_aims else ["Item", "Published"]
    head = "".join(f"<th>{heading}</th>" for heading in [*headings, "Ours ± Monte Carlo error", "Verdict"])
    lines = []
    for row in rows:
        published = html.escape(row["published"].removeprefix("aim: "))
        cells = [_item(row), published, html.escape(_ours(row)), _verdict(row, are_aims)]
        lines.append("".join(f"<td>{cell}</td>" for cell in cells))
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"


def _item(row: dict[str, str]) -> str:
    """What a scorecard's row is about, as a link if the row names its section."""
    item = html.escape(row["item"])
    if not row.get("section"):
        return item
    anchor = quote(row["section"].replace(" ", "-"))  # as Jupyter names a heading
    return f'<a href="#{anchor}">{item}</a>'


def _ours(row: dict[str, str]) -> str:
    ours, error = row["ours"], row["monte_carlo_error"]
    if not error:
        return ours
    return f"{ours} (error {error})" if " " in ours else f"{ours} ± {error}"


def _verdict(row: dict[str, str], is_aim: bool) -> str:
    verdict = row["verdict"]
    if is_aim:
        verdict = {"agrees": "met", "differs": "missed"}.get(verdict, verdict)
    elif row.get("difference"):
        verdict = f"{verdict}: {row['difference']}"
    return f"<b>{html.escape(verdict)}</b> <small>{html.escape(row['note'])}</small>"
