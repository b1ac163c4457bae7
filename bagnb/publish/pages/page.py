"""An executed notebook as one self-contained HTML page, and what the front page needs to know of it."""

import hashlib
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import jinja2
import nbformat
from markupsafe import Markup
from nbformat import NotebookNode
from papermill.translators import PythonTranslator
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from bagnb.publish.pages.markdown import plain, render
from bagnb.publish.records.chapters import Parameters
from bagnb.publish.records.record import Summary
from bagnb.report.plots import image_source
from bagnb.report.scorecard import DIFFERENCES, NOT_STATED, OWN_AIMS, RULES

templates = jinja2.Environment(
    loader=jinja2.PackageLoader("bagnb.publish.pages"), autoescape=True, undefined=jinja2.StrictUndefined,
    trim_blocks=True, lstrip_blocks=True,
)  # fmt: skip
templates.filters["markdown"] = render
templates.globals |= {"own_aims": OWN_AIMS, "differences": DIFFERENCES, "not_stated": NOT_STATED, "rules": RULES}


@dataclass
class Page:
    summary: Summary
    seconds: float  # with nothing cached
    notebook: str  # as .ipynb, without its outputs
    blocks: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, notebook: NotebookNode, name: str, profile: str, parameters: Parameters) -> "Page":
        """The first cell holds the title, then the question, then any further introduction.

        The page shows `parameters` in place of those that papermill was given.
        """
        notebook = _with_parameters(notebook, parameters)
        seconds = notebook.metadata.papermill.duration + notebook.metadata.usage.seconds_saved
        page = cls(Summary(name, profile), seconds, _unexecuted(notebook))
        first, *cells = notebook.cells
        title, page.summary.question, *rest = first.source.split("\n\n")
        page.summary.title = title.lstrip("# ")
        page.blocks.append({"kind": "prose", "html": render("\n\n".join(rest))})
        for cell in cells:
            if cell.cell_type == "markdown":
                page.blocks.append({"kind": "prose", "html": render(cell.source)})
            elif cell.cell_type == "code":
                page._add_cell(cell)
        page._number_captions()
        return page

    def html(self, linked: bool = True) -> str:
        """`linked` is false for a report that stands alone, with no front page or tables beside it."""
        prose = "".join(block["html"] for block in self.blocks if block["kind"] == "prose")
        contents = [(anchor, plain(title)) for anchor, title in re.findall(r'<h2 id="(.*?)">(.*?)</h2>', prose)]
        code_style = Markup(HtmlFormatter().get_style_defs(".highlight"))
        return templates.get_template("chapter.html").render(
            page=self, chapter=self.summary, contents=contents, linked=linked, code_style=code_style
        )

    def _add_cell(self, cell: NotebookNode) -> None:
        solution = "solution" in cell.metadata.get("tags", [])
        self.blocks += [{"kind": "solution"}] * solution
        if solution or "method" in cell.metadata.get("tags", []):  # this code is to be read
            self.blocks.append({"kind": "code", "html": _highlighted(cell.source), "open": True})
        else:
            self._add_code(cell.source)
        first = len(self.blocks)
        for output in cell.outputs:
            self._add_output(output)
        for block in self.blocks[first:]:
            block["cell"] = cell_key(cell.source)
        self.blocks += [{"kind": "end of solution"}] * solution

    def _number_captions(self) -> None:
        counts: Counter[str] = Counter()
        for block in self.blocks:
            if block["kind"] in ("figure-caption", "table-caption"):
                counts[word := block["kind"].removesuffix("-caption")] += 1
                label = f'<p><b class="number" id="{word}-{counts[word]}">{word.capitalize()} {counts[word]}.</b> '
                block["html"] = Markup(str(block["html"]).replace("<p>", label, 1))

    def _add_code(self, source: str) -> None:
        code, last = _highlighted(source), self.blocks[-1]
        if last["kind"] == "code" and "open" not in last:  # cells with nothing between them share one fold
            self.blocks[-1]["html"] += code
        else:
            self.blocks.append({"kind": "code", "html": code})

    def _add_output(self, output: NotebookNode) -> None:
        data, details = output.get("data", {}), output.get("metadata", {}).get("bagnb", {})
        role = details.get("role", "text")
        if role in ("answer", "banner", "departure", "headline"):
            setattr(self.summary, role, data["text/markdown"])
            self.summary.results += details.get("results", [])
        elif role == "csv":
            self.tables[details["name"]] = details["csv"]
            self.summary.tables.append(details["name"])
        elif role == "scorecard":
            self.summary.scorecard += details["rows"]
            self.summary.differences = details["differences"] or self.summary.differences
            self.blocks.append({"kind": "scorecard", "rows": details["rows"]})
        elif role == "title":
            self.summary.title = data["text/plain"]
        elif source := image_source(data):
            alt = plain(render(details.get("alt", "Figure")))
            self.blocks.append({"kind": "image", "source": source, "alt": alt})
            if details.get("front"):
                self.summary.figure = {key: self.blocks[-1][key] for key in ("source", "alt")}
        elif "text/markdown" in data:
            self.summary.findings += [data["text/markdown"]] if role == "finding" else []
            self.blocks.append({"kind": role, "html": render(data["text/markdown"])})
        elif "text/html" in data:
            self.blocks.append({"kind": "output", "html": Markup(data["text/html"])})
        elif output.get("name") == "stdout" and self.blocks[-1]["kind"] == "printed":  # it comes in timed pieces
            self.blocks[-1]["text"] += output.text
        elif output.get("name") != "stderr":  # progress and notices are for the terminal
            self.blocks.append({"kind": "printed", "text": output.get("text") or data.get("text/plain", "")})


def _highlighted(source: str) -> Markup:
    return Markup(highlight(source, PythonLexer(), HtmlFormatter()))


def cell_key(source: str) -> str:
    """Marks the blocks of a page that a cell made."""
    return hashlib.sha256(source.strip().encode()).hexdigest()[:8]


def _with_parameters(notebook: NotebookNode, parameters: Parameters) -> NotebookNode:
    cells = []
    for cell in notebook.cells:
        if "injected-parameters" not in cell.metadata.get("tags", []):
            cells.append(cell)
        elif parameters:
            source = PythonTranslator.codify(parameters)
            cells.append(nbformat.v4.new_code_cell(source, metadata={"tags": ["injected-parameters"]}))
    return NotebookNode(notebook, cells=cells)


def _unexecuted(notebook: NotebookNode) -> str:
    make = {
        "code": nbformat.v4.new_code_cell,
        "markdown": nbformat.v4.new_markdown_cell,
        "raw": nbformat.v4.new_raw_cell,
    }
    cells = [
        make[cell.cell_type](
            cell.source,
            id=f"cell-{k}",
            metadata={key: cell.metadata[key] for key in ("tags", "jupyter") if cell.metadata.get(key)},
        )
        for k, cell in enumerate(notebook.cells)
    ]
    return (
        nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": notebook.metadata.kernelspec}))
        + "\n"
    )
