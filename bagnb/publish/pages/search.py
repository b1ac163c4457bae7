"""The index that the search box of every page reads: the words of each section of the site.

A page that is opened from disk cannot fetch a file, but it can load a script beside it. So the index is a script.
"""

import json
import re
from collections.abc import Iterator, Mapping, Sequence

from markupsafe import escape

from bagnb.publish.pages.markdown import headings_in, plain, render
from bagnb.publish.records.record import Record, opening, page_path
from bagnb.report.outputs import Figure, Output, Table, Text, Verdicts

FILE = "search.js"
_HEADING = re.compile(r'<h[23] id="(.*?)">(.*?)</h[23]>')
_NOT_PROSE = re.compile(r"<(nav|aside|form|script|style|footer)\b.*?</\1>", re.DOTALL)
_END_OF_BLOCK = re.compile(r"</(?:p|li|td|th|dt|dd|h\d|caption|figcaption)>")


def index(chapters: Sequence[Record], pages: Mapping[str, str]) -> str:
    """The script, which lists the sections of the chapters and of these other `pages`, given as HTML by their paths."""
    sections: list[dict[str, str]] = []
    for chapter in chapters:
        sections += _sections(page_path(chapter.name), chapter.title, "".join(_prose(chapter)))
    for path, markup in pages.items():
        sections += _sections(path, headings_in(markup, level=1)[0][1], markup.partition("</h1>")[2])
    lines = ",\n".join(json.dumps(section, ensure_ascii=False) for section in sections)
    return f"window.bagnbSections = [\n{lines}\n];\n"


def _sections(path: str, title: str, markup: str) -> Iterator[dict[str, str]]:
    """The page's text, cut at each heading."""
    opening_text, *rest = _HEADING.split(_NOT_PROSE.sub(" ", markup))
    yield {"address": path, "page": title, "heading": "", "text": _words(opening_text)}
    for anchor, heading, text in zip(rest[0::3], rest[1::3], rest[2::3], strict=True):
        yield {"address": f"{path}#{anchor}", "page": title, "heading": _words(heading), "text": _words(text)}


def _words(markup: str) -> str:
    return " ".join(plain(_END_OF_BLOCK.sub(" ", markup)).split())


def _prose(chapter: Record) -> Iterator[str]:
    """The chapter's words as HTML, in the order of its page. A record of an earlier release has only its summary."""
    yield from map(render, [chapter.question, chapter.answer])
    for position, cell in enumerate(chapter.cells):
        if cell.kind == "markdown":
            yield render(cell.source if position else opening(cell)[2])
        if "solution" not in cell.tags:
            yield from map(_output_prose, cell.outputs)


def _output_prose(output: Output) -> str:
    match output:
        case Text(role="text" | "finding"):
            return render(output.markdown)
        case Figure():
            return render(output.caption)
        case Table():
            labels = [cells for cells, is_numeric in zip(output.columns, output.numeric, strict=True) if not is_numeric]
            distinct = dict.fromkeys([*output.headings, *(cell for cells in labels for cell in cells)])
            return render(output.caption) + escape(" · ".join(distinct) + " ")
        case Verdicts():
            return escape(" ".join(f"{row['item']}. {row['note']}" for row in output.rows))
    return ""
