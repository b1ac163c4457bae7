"""A `.py` notebook as JupyterLab opens it, and the part of an open notebook that belongs in the `.py` file.

An open notebook has folds and results, which the file does not. Each code cell that has run has a *stamp*: a digest of
its code and of all the code above it, as they were run. Solutions are left out. JupyterLab's side, in `tools/jupyter/`,
stamps the user's own runs in the same way, and tells the reader when a stamp does not fit the code on the screen.
"""

import copy
import zlib
from contextlib import suppress
from pathlib import Path

from jupytext.combine import map_outputs_to_inputs
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from bagnb.publish.pages.notebook import displays
from bagnb.publish.records.chapters import Chapter
from bagnb.publish.records.reading import read_record
from bagnb.publish.records.record import INJECTED, Record, folds_of, record_path
from bagnb.report.parameter_types import ParameterError, as_text

STAMP = "bagnb_stamp"  # the key in a cell's metadata
_FOLDS_IN_FILE = "bagnb_folds_in_file"  # keeps the `jupyter` key of a cell's header, which folding overwrites
_CHANGED_BY_READING = ("jupyter", "collapsed", "scrolled", "trusted", "execution", "jp-MarkdownHeadingCollapsed", STAMP)


def opened(source: NotebookNode, results: list[NotebookNode]) -> NotebookNode:
    """The notebook with its cells folded, and with the outputs and stamps of the code cells in `results`."""
    notebook = copy.deepcopy(source)
    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell, position in zip(code_cells, map_outputs_to_inputs(code_cells, results), strict=True):
        if position is None:
            cell.metadata["trusted"] = True  # it has no outputs to distrust
            continue
        result = results[position]
        cell.outputs = result.outputs
        cell.execution_count = result.execution_count
        cell.metadata |= {key: result.metadata[key] for key in (STAMP, "trusted") if key in result.metadata}
    for cell in notebook.cells:
        if "jupyter" in cell.metadata:
            cell.metadata[_FOLDS_IN_FILE] = cell.metadata["jupyter"]
        if folds := folds_of(cell):
            cell.metadata["jupyter"] = folds
    return notebook


def without_traces(notebook: NotebookNode) -> NotebookNode:
    """An open notebook less all that reading and running it have added to its cells."""
    source = copy.deepcopy(notebook)
    for cell in source.cells:
        metadata = {key: value for key, value in cell.metadata.items() if key not in _CHANGED_BY_READING}
        if _FOLDS_IN_FILE in metadata:
            metadata["jupyter"] = dict(sorted(metadata.pop(_FOLDS_IN_FILE).items()))
        cell.metadata = dict(sorted(metadata.items()))  # JupyterLab keeps no order
        if cell.cell_type == "code":
            cell.outputs = []
            cell.execution_count = None
    return source


def without_own_keys(notebook: NotebookNode) -> NotebookNode:
    """An open notebook with its outputs, less the metadata that `opened` and the stamps have added to its cells."""
    plain = copy.deepcopy(notebook)
    for cell in plain.cells:
        cell.metadata = {key: value for key, value in cell.metadata.items() if key not in (STAMP, _FOLDS_IN_FILE)}
    return plain


def published_results(chapter: Chapter, folder: Path) -> list[NotebookNode]:
    """The chapter's code cells as the build in `folder` ran them, stamped.

    There are none if it lacks the chapter, or if its record is of format 1 or 2, which have no cells.
    """
    if not (folder / record_path(chapter.name)).is_file():
        return []
    record = read_record(folder, chapter.name)
    cells = _recorded_cells(record)
    origin = _origin(chapter, record)
    digest = 0
    for cell in cells:
        cell.metadata["trusted"] = True  # or JupyterLab would strip the markup of its tables
        if "solution" not in cell.metadata.get("tags", []):
            digest = zlib.crc32(cell.source.strip().encode(), digest)
            cell.metadata[STAMP] = {"digest": digest, "published": origin}
    return cells


def _recorded_cells(record: Record) -> list[NotebookNode]:
    cells = []
    for cell in record.cells:
        if cell.kind == "code" and INJECTED not in cell.tags:
            outputs = [display for output in cell.outputs for display in displays(output)]
            cells.append(new_code_cell(cell.source, metadata={"tags": cell.tags}, outputs=outputs))
    return cells


def _origin(chapter: Chapter, record: Record) -> str:
    """Words that name the build, and those of its parameters that are not the notebook's."""
    defaults = {}
    with suppress(ParameterError):  # a notebook must open for its parameters to be mended
        defaults = chapter.defaults
    used = record.provenance.parameters
    others = [f"{name} = {as_text(value)}" for name, value in used.items() if value != defaults.get(name)]
    build = f"the {record.profile} build"
    return f"{build}, which has {', '.join(others)}" if others else build
