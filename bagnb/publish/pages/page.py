"""A record as one self-contained HTML page."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from bagnb.publish.pages.article import with_anchors
from bagnb.publish.pages.markdown import headings_in, render
from bagnb.publish.pages.navigation import sidebar
from bagnb.publish.pages.templating import templates
from bagnb.publish.records.exhibits import Exhibit, numbered
from bagnb.publish.records.record import STATEMENTS, Cell, Record, opening
from bagnb.report.outputs import IMAGE_TYPES, Displayed, Download, Output, Printed, Table, Text, Verdicts

_LINK, _DORMANT_LINK = "<a href=", "<a data-not-built="  # a browser shows the second as plain text
_TO_CHAPTER = re.compile(rf'(?:{_LINK}|{_DORMANT_LINK})(?="(\d\w*)\.html)')
_CODE_STYLE = f"""{HtmlFormatter().get_style_defs(".highlight")}
@media screen and (prefers-color-scheme: dark) {{
.highlight span {{ color: inherit; }}
{HtmlFormatter(style="github-dark").get_style_defs(".highlight")}
}}"""


@dataclass
class Block:
    """A piece of a page. `templates/block.html` says what the content of each kind is."""

    kind: str
    content: Any = None


def page(record: Record, chapters: Sequence[Record] = ()) -> str:
    """`chapters` are those of its build. Without them the page stands alone, and holds every file that it offers."""
    blocks = _blocks(record)
    sections = [heading for block in blocks if block.kind == "prose" for heading in headings_in(block.content)]
    markup = templates.get_template("chapter.html").render(
        chapter=record,
        blocks=blocks,
        in_build=bool(chapters),
        sidebar=sidebar(record.name, sections, chapters),
        code_style=Markup(_CODE_STYLE),
    )
    return with_live_links(markup, chapters) if chapters else markup


def with_live_links(markup: str, chapters: Sequence[Record]) -> str:
    """A link to a chapter that is not built becomes plain text, and a link again once it is."""
    built = {chapter.name for chapter in chapters}
    return _TO_CHAPTER.sub(lambda link: _LINK if link[1] in built else _DORMANT_LINK, markup)


def results_by_cell(record: Record) -> Iterator[tuple[Cell, list[Block]]]:
    """Each cell with the blocks of its outputs. Tables and figures are numbered through the chapter."""
    outputs = numbered(record.name, record.outputs())
    rows_before = 0
    for cell in record.cells:
        blocks = []
        for output in islice(outputs, len(cell.outputs)):
            if isinstance(output, Verdicts):
                blocks.append(Block("scorecard", with_anchors(record.name, output.rows, rows_before)))
                rows_before += len(output.rows)
            else:
                blocks += _output_blocks(output)
        yield cell, blocks


def _blocks(record: Record) -> list[Block]:
    (first, _), *others = results_by_cell(record)
    blocks = [Block("prose", render(opening(first)[2]))]
    for cell, results in others:
        if cell.kind == "markdown":
            blocks.append(Block("prose", render(cell.source)))
        elif cell.kind != "code":
            continue
        elif "solution" in cell.tags:
            blocks += [Block("solution"), Block("open code", _highlighted(cell.source))]
            blocks += [*results, Block("end of solution")]
        elif "method" in cell.tags:  # this code is to be read
            blocks += [Block("open code", _highlighted(cell.source)), *results]
        else:
            earlier = blocks.pop().content if blocks[-1].kind == "code" else Markup()  # neighbours share one fold
            blocks += [Block("code", earlier + _highlighted(cell.source)), *results]
    return blocks


def _output_blocks(output: Output | Exhibit) -> list[Block]:
    match output:
        case Text(role=role) if role not in STATEMENTS:
            return [Block(role, render(output.markdown))]
        case Exhibit():
            return [Block("table" if isinstance(output.shown, Table) else "figure", output)]
        case Download():
            return [Block("download", output.name)]
        case Printed():
            return [Block("printed", output.text)]
        case Displayed():
            return [_displayed(output.content)]
    return []


def _displayed(content: dict[str, Any]) -> Block:
    """In the richest form that a page can hold."""
    if image := {kind: content[kind] for kind in IMAGE_TYPES if kind in content}:
        return Block("image", image)
    if "text/markdown" in content:
        return Block("text", render(content["text/markdown"]))
    if "text/html" in content:
        return Block("output", Markup(content["text/html"]))
    return Block("printed", content.get("text/plain", ""))


@lru_cache(maxsize=2048)  # each new chapter changes the navigation of all pages, which are then made again
def _highlighted(source: str) -> Markup:
    return Markup(highlight(source, PythonLexer(), HtmlFormatter()))
