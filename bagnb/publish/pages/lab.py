"""Results for JupyterLab to show before anything is run, taken from the pages of a build.

Jupytext pairs each `.py` notebook with an `.ipynb` file that holds its outputs. The `.py` file stays the source.
"""

import html
import os
import re
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.sign import NotebookNotary
from nbformat.v4 import new_output

from bagnb._files import read_text, write_atomically
from bagnb.publish.pages.markdown import render
from bagnb.publish.pages.page import cell_key
from bagnb.publish.pages.site import stored_summary
from bagnb.publish.records.chapters import Chapter, all_chapters, as_text
from bagnb.publish.records.record import Summary

_BLOCK = re.compile(r"<!--cell (\w+)-->(.*?)<!--/cell-->", re.DOTALL)
_IMAGE = re.compile(r'<img src="data:image/png;base64,([^"]*)"')


def prepare(build: Path, results: Path) -> None:
    """Write the paired file of each chapter that has none. One that exists may hold the user's own results."""
    for name, chapter in all_chapters().items():
        if not (path := results / f"{name}.ipynb").exists() and (summary := stored_summary(build, name)):
            notebook = with_outputs(chapter, summary, read_text(build / f"{name}.html"))
            write_atomically(path, nbformat.writes(notebook))
            NotebookNotary().sign(nbformat.read(path, 4))  # or JupyterLab would strip the formulas from its tables
            os.utime(path, (chapter.path.stat().st_mtime,) * 2)  # Jupytext refuses a source that is the older file


def with_outputs(chapter: Chapter, summary: Summary, page: str) -> NotebookNode:
    """A cell that has been edited since the build gets no output."""
    notebook, blocks = chapter.read(), _BLOCK.findall(page)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        markups = [markup for key, markup in blocks if key == cell_key(cell.source)]
        if "parameters" in cell.metadata.get("tags", []):
            markups = [_notice(chapter, summary)]
        cell.outputs = [new_output("display_data", _content(markup)) for markup in markups]
    return notebook


def _content(markup: str) -> dict[str, str]:
    image = _IMAGE.search(markup)
    return {"image/png": image[1]} if image else {"text/html": markup}


def _notice(chapter: Chapter, summary: Summary) -> str:
    used = summary.provenance.parameters.items()
    other = ", ".join(f"{name} = {as_text(value)}" for name, value in used if value != chapter.defaults.get(name))
    return (
        f"<p><b>The results below are stored ones</b>, from the {html.escape(summary.profile)} build"
        f"{html.escape(f', which has {other}') if other else ''}. To compute your own with the values above, choose "
        f"<i>Run All Cells</i> in the <i>Run</i> menu.</p>{render(summary.answer)}"
    )
