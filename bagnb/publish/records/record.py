"""A chapter's record, `chapters/<name>.json`: its cells with all that they showed, and what it was made from.

Every other file of a build is a view of the records.
"""

import base64
import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

from nbformat import NotebookNode

from bagnb.publish.records.exhibits import Exhibit, numbered
from bagnb.publish.records.provenance import Provenance
from bagnb.report.images import SVG
from bagnb.report.outputs import Download, Figure, Output, Text, Title, Verdicts, as_data, from_jupyter

FORMAT = 3  # `released/` reads the earlier ones
INJECTED = "injected-parameters"  # papermill's tag for the cell that sets a run's parameters
STATEMENTS = ("answer", "headline", "banner", "departure")  # roles of text that have a place of their own on a page
_PACKED_SVG = f"{SVG}+zlib"  # in base64; as plain text, the figures would be half of a record


@dataclass(frozen=True)
class Cell:
    kind: str  # markdown, code or raw
    source: str
    tags: list[str] = field(default_factory=list)
    folds: dict[str, bool] = field(default_factory=dict)  # what JupyterLab hides
    outputs: list[Output] = field(default_factory=list)


@dataclass
class Record:
    """Users read the JSON, so fields may be added but never renamed.

    The fields from `title` to `results` summarise the cells. Formats 1 and 2 have the summary and no cells.
    """

    name: str
    profile: str
    format: int = FORMAT
    title: str = ""
    question: str = ""
    answer: str = ""
    headline: str = ""
    banner: str = ""
    departure: str = ""  # how the run's settings differ from the source's, if they do
    differences: str = ""
    findings: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    scorecard: list[dict[str, str]] = field(default_factory=list)
    results: list[dict[str, str]] = field(default_factory=list)  # the main ones: `result`, `value` and `value_mcse`
    provenance: Provenance = field(default_factory=Provenance)
    cells: list[Cell] = field(default_factory=list)

    @classmethod
    def of(cls, name: str, profile: str, provenance: Provenance, cells: list[Cell]) -> "Record":
        """The first cell holds the title, then the question, then any further introduction."""
        title, question, _ = opening(cells[0])
        record = cls(name, profile, title=title, question=question, provenance=provenance, cells=cells)
        for output in record.outputs():
            record._summarise(output)
        return record

    def outputs(self) -> Iterator[Output]:
        return (output for cell in self.cells for output in cell.outputs)

    @property
    def exhibits(self) -> list[Exhibit]:
        """Its tables and figures, numbered."""
        return [each for each in numbered(self.name, self.outputs()) if isinstance(each, Exhibit)]

    @property
    def front_figure(self) -> Figure | None:
        figures = [output for output in self.outputs() if isinstance(output, Figure) and output.front]
        return figures[-1] if figures else None

    @property
    def downloads(self) -> dict[str, str]:
        """Each CSV file's text, by its path in a build."""
        return {table_path(each.name): each.csv for each in self.outputs() if isinstance(each, Download)}

    @property
    def paths(self) -> list[str]:
        """Of the chapter's files in a build."""
        paths = [record_path(self.name), page_path(self.name), *map(table_path, self.tables), notebook_path(self.name)]
        return paths + [path for exhibit in self.exhibits for path in exhibit.paths]

    def as_json(self) -> str:
        cells = [vars(cell) | {"outputs": [as_data(packed(each)) for each in cell.outputs]} for cell in self.cells]
        content = {"format": FORMAT} | asdict(replace(self, cells=[])) | {"cells": cells}
        return json.dumps(content, ensure_ascii=False, indent=1) + "\n"

    def _summarise(self, output: Output) -> None:
        match output:
            case Text(role=role) if role in STATEMENTS:
                setattr(self, role, output.markdown)
                self.results += output.results
            case Text(role="finding"):
                self.findings.append(output.markdown)
            case Title():
                self.title = output.words
            case Download() if output.name not in self.tables:
                self.tables.append(output.name)
            case Verdicts():
                self.scorecard += output.rows
                self.differences = output.differences or self.differences


def packed(output: Output) -> Output:
    """The output as a record's file holds it: a figure's SVG is compressed."""
    if not isinstance(output, Figure) or SVG not in output.vectors:
        return output
    vectors = dict(output.vectors)
    vectors[_PACKED_SVG] = base64.b64encode(zlib.compress(vectors.pop(SVG).encode())).decode()
    return replace(output, vectors=vectors)


def unpacked(output: Output) -> Output:
    """The reverse of `packed`."""
    if not isinstance(output, Figure) or _PACKED_SVG not in output.vectors:
        return output
    vectors = dict(output.vectors)
    svg = zlib.decompress(base64.b64decode(vectors.pop(_PACKED_SVG))).decode()
    return replace(output, vectors={SVG: svg} | vectors)


def cells_of(notebook: NotebookNode) -> list[Cell]:
    return [
        Cell(
            kind=cell.cell_type,
            source=cell.source,
            tags=list(cell.metadata.get("tags", [])),
            folds=folds_of(cell),
            outputs=from_jupyter(cell.get("outputs", [])),
        )
        for cell in notebook.cells
    ]


def folds_of(cell: NotebookNode) -> dict[str, bool]:
    """What JupyterLab is to hide of a cell, by its tags. Copies of released notebooks say it in Jupyter's own key."""
    tags = cell.metadata.get("tags", [])
    folds = dict(cell.metadata.get("jupyter", {}))
    if "solution" in tags:
        folds |= {"outputs_hidden": True, "source_hidden": True}
    if "hide-input" in tags:
        folds["source_hidden"] = True
    return folds


def with_results(cells: list[Cell], executed: list[Cell]) -> list[Cell]:
    """The cells, with the outputs of a run of the same code. Their prose and comments may differ."""

    def computes(cell: Cell) -> bool:
        return cell.kind == "code" and INJECTED not in cell.tags

    outputs = (cell.outputs for cell in executed if computes(cell))
    return [replace(cell, outputs=next(outputs)) if computes(cell) else cell for cell in cells]


def opening(cell: Cell) -> tuple[str, str, str]:
    """The title, the question and the introduction, from a chapter's first cell."""
    title, _, rest = cell.source.partition("\n\n")
    question, _, introduction = rest.partition("\n\n")
    return title.lstrip("# "), question, introduction


def record_path(name: str) -> str:
    return f"chapters/{name}.json"


def page_path(name: str) -> str:
    return f"{name}.html"


def notebook_path(name: str) -> str:
    return f"notebooks/{name}.ipynb"


def table_path(name: str) -> str:
    return f"tables/{name}.csv"
