"""Results for JupyterLab to show before anything is run, from the records of a build.

Jupytext pairs each `.py` notebook with an `.ipynb` file that holds its outputs. The `.py` file stays the source.
"""

import html
import os
from collections.abc import Callable
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.sign import NotebookNotary
from nbformat.v4 import new_output

from bagnb._files import read_text, write_atomically
from bagnb.publish.pages.markdown import render
from bagnb.publish.pages.page import Block, results_by_cell
from bagnb.publish.pages.templating import templates
from bagnb.publish.records.builds import Build
from bagnb.publish.records.chapters import Chapter, all_chapters
from bagnb.publish.records.record import Record, page_path
from bagnb.publish.records.released import pages as released_pages
from bagnb.report.outputs import Content
from bagnb.report.parameter_types import as_text


def prepare(folder: Path, results: Path) -> None:
    """Write the paired file of each chapter that has none. One that exists may hold the user's own results."""
    records = Build.read(folder).records
    for name, chapter in all_chapters().items():
        path = results / f"{name}.ipynb"
        if not path.exists() and (record := records.get(name)):
            write_atomically(path, nbformat.writes(with_outputs(chapter, record, folder)))
            NotebookNotary().sign(nbformat.read(path, 4))  # or JupyterLab would strip the formulas from its tables
            os.utime(path, (chapter.path.stat().st_mtime,) * 2)  # Jupytext refuses a source that is the older file


def with_outputs(chapter: Chapter, record: Record, folder: Path) -> NotebookNode:
    """A cell that has been edited since the build gets no output."""
    notebook = chapter.read()
    page = folder / page_path(record.name)
    if record.cells:
        results = _results_by_source(record)
    else:
        results = released_pages.results_by_source(read_text(page) if page.is_file() else "")
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        is_parameters = "parameters" in cell.metadata.get("tags", [])
        contents = [{"text/html": _notice(chapter, record)}] if is_parameters else results(cell.source)
        cell.outputs = [new_output("display_data", content) for content in contents]
    return notebook


def _results_by_source(record: Record) -> Callable[[str], list[Content]]:
    """Cells with the same source get their results in turn."""
    unused: dict[str, list[list[Block]]] = {}
    for cell, blocks in results_by_cell(record):
        unused.setdefault(cell.source, []).append(blocks)
    return lambda source: list(map(_content, unused[source].pop(0))) if unused.get(source) else []


def _content(block: Block) -> Content:
    if block.kind == "image":
        return dict(block.content)
    return {"text/html": str(templates.get_template("block.html").module.shown(block))}  # type: ignore[attr-defined]


def _notice(chapter: Chapter, record: Record) -> str:
    used = record.provenance.parameters.items()
    other = ", ".join(f"{name} = {as_text(value)}" for name, value in used if value != chapter.defaults.get(name))
    return (
        f"<p><b>The results below are stored ones</b>, from the {html.escape(record.profile)} build"
        f"{html.escape(f', which has {other}') if other else ''}. To compute your own with the values above, choose "
        f"<i>Run All Cells</i> in the <i>Run</i> menu.</p>{render(record.answer)}"
    )
