"""An executed notebook as one self-contained HTML page, and what the front page needs to know of it."""

import base64
import platform
import re
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import jinja2
import nbformat
from markupsafe import Markup
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from bagnb.report.chapters import Parameters
from bagnb.report.markdown import plain, render
from bagnb.report.scorecard import DIFFERENCES, NOT_STATED, OWN_AIMS

_PACKAGES = ["bagnb", "numpy", "scipy", "numba", "pandas", "scikit-learn", "statsmodels", "papermill"]

templates = jinja2.Environment(
    loader=jinja2.PackageLoader("bagnb.report"), autoescape=True, undefined=jinja2.StrictUndefined,
    trim_blocks=True, lstrip_blocks=True,
)  # fmt: skip
templates.filters["markdown"] = render
templates.globals |= {"own_aims": OWN_AIMS, "differences": DIFFERENCES, "not_stated": NOT_STATED}


@dataclass
class Summary:
    """A chapter as the front page shows it. Stored as JSON, so fields may be added but never renamed."""

    name: str
    profile: str
    title: str = ""
    question: str = ""
    answer: str = ""
    banner: str = ""
    differences: str = ""
    headline: str = ""
    figure: dict[str, str] = field(default_factory=dict)  # its `source` and `alt`, if it has one for the front page
    findings: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    scorecard: list[dict[str, str]] = field(default_factory=list)


@dataclass
class Page:
    summary: Summary
    parameters: Parameters
    seconds: float
    notebook: str  # as .ipynb, without its outputs
    blocks: list[dict[str, Any]] = field(default_factory=list)
    tables: dict[str, str] = field(default_factory=dict)

    @classmethod
    def read(cls, notebook: NotebookNode, name: str, profile: str, parameters: Parameters) -> "Page":
        """The first cell holds the title, then the question, then any further introduction."""
        page = cls(Summary(name, profile), parameters, notebook.metadata.papermill.duration, _unexecuted(notebook))
        first, *cells = notebook.cells
        title, page.summary.question, *rest = first.source.split("\n\n")
        page.summary.title = title.lstrip("# ")
        page.blocks.append({"kind": "prose", "html": render("\n\n".join(rest))})
        for cell in cells:
            if cell.cell_type == "markdown":
                page.blocks.append({"kind": "prose", "html": render(cell.source)})
            elif cell.cell_type == "code":
                page._add_code(cell.source)
                for output in cell.outputs:
                    page._add_output(output)
        return page

    def html(self, linked: bool = True) -> str:
        """`linked` is false for a report that stands alone, with no front page or tables beside it."""
        prose = "".join(block["html"] for block in self.blocks if block["kind"] == "prose")
        contents = [(anchor, plain(title)) for anchor, title in re.findall(r'<h2 id="(.*?)">(.*?)</h2>', prose)]
        versions = {"Python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
        code_style = Markup(HtmlFormatter().get_style_defs(".highlight"))
        return templates.get_template("chapter.html").render(
            page=self, chapter=self.summary, contents=contents, versions=versions, linked=linked, code_style=code_style
        )

    def _add_code(self, source: str) -> None:
        code = Markup(highlight(source, PythonLexer(), HtmlFormatter()))
        if self.blocks[-1]["kind"] == "code":  # cells with nothing between them share one fold
            self.blocks[-1]["html"] += code
        else:
            self.blocks.append({"kind": "code", "html": code})

    def _add_output(self, output: NotebookNode) -> None:
        data, details = output.get("data", {}), output.get("metadata", {}).get("bagnb", {})
        role = details.get("role", "text")
        if role in ("answer", "banner", "headline"):
            setattr(self.summary, role, data["text/markdown"])
        elif role == "csv":
            self.tables[details["name"]] = details["csv"]
            self.summary.tables.append(details["name"])
        elif role == "scorecard":
            self.summary.scorecard += details["rows"]
            self.summary.differences = details["differences"] or self.summary.differences
            self.blocks.append({"kind": "scorecard", "rows": details["rows"]})
        elif role == "title":
            self.summary.title = data["text/plain"]
        elif kind := next((kind for kind in ("image/png", "image/svg+xml") if kind in data), None):
            content = data[kind].strip() if kind == "image/png" else base64.b64encode(data[kind].encode()).decode()
            alt = plain(render(details.get("alt", "Figure")))
            self.blocks.append({"kind": "image", "source": f"data:{kind};base64,{content}", "alt": alt})
            if details.get("front"):
                self.summary.figure = {key: self.blocks[-1][key] for key in ("source", "alt")}
        elif "text/markdown" in data:
            self.summary.findings += [data["text/markdown"]] if role == "finding" else []
            self.blocks.append({"kind": role, "html": render(data["text/markdown"])})
        elif "text/html" in data:
            self.blocks.append({"kind": "output", "html": Markup(data["text/html"])})
        elif output.get("name") != "stderr":  # progress and notices are for the terminal
            self.blocks.append({"kind": "printed", "text": output.get("text") or data.get("text/plain", "")})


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
