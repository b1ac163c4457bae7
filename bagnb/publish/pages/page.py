"""A record as one self-contained HTML page."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from markupsafe import Markup
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from bagnb.publish.pages.markdown import headings, plain, render
from bagnb.publish.pages.templating import templates
from bagnb.publish.records.record import STATEMENTS, Cell, Record, opening
from bagnb.report.outputs import IMAGE_TYPES, Displayed, Figure, Output, Printed, Table, Text, Verdicts

_LINK, _DORMANT_LINK = "<a href=", "<a data-not-built="  # a browser shows the second as plain text
_TO_CHAPTER = re.compile(rf'(?:{_LINK}|{_DORMANT_LINK})(?="(\d\w*)\.html)')


@dataclass
class Block:
    """A piece of a page. `templates/block.html` says what the content of each kind is."""

    kind: str
    content: Any = None
    alt: str = ""


def page(record: Record, chapters: Sequence[Record] = ()) -> str:
    """`chapters` are those of its build. Without them the page stands alone, with no front page or tables beside it."""
    prose = [opening(record.cells[0])[2], *(cell.source for cell in record.cells[1:] if cell.kind == "markdown")]
    markup = templates.get_template("chapter.html").render(
        chapter=record,
        blocks=_blocks(record),
        contents=[heading for text in prose for heading in headings(text)],
        navigation=Markup(navigation(record, chapters)) if chapters else "",
        code_style=Markup(HtmlFormatter().get_style_defs(".highlight")),
    )
    return with_live_links(markup, chapters) if chapters else markup


def navigation(record: Record, chapters: Sequence[Record]) -> str:
    return templates.get_template("navigation.html").render(chapters=chapters, current=record.name)


def with_live_links(markup: str, chapters: Sequence[Record]) -> str:
    """A link to a chapter that is not built becomes plain text, and a link again once it is."""
    built = {chapter.name for chapter in chapters}
    return _TO_CHAPTER.sub(lambda link: _LINK if link[1] in built else _DORMANT_LINK, markup)


def results_by_cell(record: Record) -> Iterator[tuple[Cell, list[Block]]]:
    """Each cell with the blocks of its outputs. Tables and figures are numbered through the chapter."""
    counts: Counter[str] = Counter()
    for cell in record.cells:
        yield cell, [block for output in cell.outputs for block in _output_blocks(output, counts)]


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


def _output_blocks(output: Output, counts: Counter[str]) -> list[Block]:
    match output:
        case Text(role=role) if role not in STATEMENTS:
            return [Block(role, render(output.markdown))]
        case Table():
            table = Block("output", Markup(output.html()))
            return [table] if output.folded else [_caption("table", output.caption, counts), table]
        case Figure():
            image = Block("image", output.image, alt=plain(render(output.alt)))
            return [image, _caption("figure", output.caption, counts)]
        case Verdicts():
            return [Block("scorecard", output.rows)]
        case Printed():
            return [Block("printed", output.text)]
        case Displayed():
            return [_displayed(output.content)]
    return []


def _displayed(content: dict[str, Any]) -> Block:
    """In the richest form that a page can hold."""
    if image := {kind: content[kind] for kind in IMAGE_TYPES if kind in content}:
        return Block("image", image, alt="Figure")
    if "text/markdown" in content:
        return Block("text", render(content["text/markdown"]))
    if "text/html" in content:
        return Block("output", Markup(content["text/html"]))
    return Block("printed", content.get("text/plain", ""))


def _caption(word: str, markdown: str, counts: Counter[str]) -> Block:
    counts[word] += 1
    label = f'<p><b class="number" id="{word}-{counts[word]}">{word.capitalize()} {counts[word]}.</b> '
    return Block(f"{word}-caption", Markup(str(render(markdown)).replace("<p>", label, 1)))


@lru_cache(maxsize=2048)  # each new chapter changes the navigation of all pages, which are then made again
def _highlighted(source: str) -> Markup:
    return Markup(highlight(source, PythonLexer(), HtmlFormatter()))
