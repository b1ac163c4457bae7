"""A record as an executed notebook. Its outputs are those that a run displays, so nbval can hold a copy to them."""

import itertools
from dataclasses import replace

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output, new_raw_cell

from bagnb.publish.records.record import Record
from bagnb.report.outputs import Figure, Output, Printed, to_jupyter

_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
_SOLUTION_LABEL = "# Solution. It needs the cells above to have run."  # Jupyter shows a folded cell's first line
_NEW_CELL = {"code": new_code_cell, "markdown": new_markdown_cell, "raw": new_raw_cell}


def notebook(record: Record) -> str:
    """As the text of an `.ipynb` file."""
    cells, counts = [], itertools.count(1)
    for position, cell in enumerate(record.cells):
        metadata = {name: value for name, value in (("tags", cell.tags), ("jupyter", cell.folds)) if value}
        source = cell.source
        if cell.kind == "code" and "solution" in cell.tags:
            source = f"{_SOLUTION_LABEL}\n{source}"
        made = _NEW_CELL[cell.kind](source, id=f"cell-{position}", metadata=metadata)
        if cell.kind == "code":
            made.execution_count = next(counts)  # nbval compares no cell that lacks one
            made.outputs = [display for output in cell.outputs for display in displays(output)]
        cells.append(made)
    return nbformat.writes(new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})) + "\n"


def displays(output: Output) -> list[NotebookNode]:
    """The outputs that a run in Jupyter gives a cell for this one."""
    if isinstance(output, Printed):
        return [new_output("stream", name="stdout", text=output.text)]
    if isinstance(output, Figure):
        output = replace(output, vectors={})  # the page has those
    return [new_output("display_data", content, metadata=metadata) for content, metadata in to_jupyter(output)]
