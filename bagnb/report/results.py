"""Reading the results of a notebook that papermill or JupyterLab has run."""

import io
import os

import nbformat
import pandas as pd

from bagnb.report.outputs import METADATA_KEY


def read_tables(path: str | os.PathLike[str]) -> dict[str, pd.DataFrame]:
    """The tables of an executed `.ipynb` file, by name. They are those that a build writes in `tables/`."""
    try:
        notebook = nbformat.read(path, 4)
    except ValueError as error:
        raise ValueError(f"{path} is not an .ipynb file. Give the one that papermill wrote.") from error
    displays = [display for cell in notebook.cells for display in cell.get("outputs", [])]
    for display in displays:
        if display.output_type == "error":
            raise ValueError(f"The run in {path} failed, with {display.ename}: {display.evalue}")
    if any(cell.cell_type == "code" and cell.source.strip() and not cell.execution_count for cell in notebook.cells):
        raise ValueError(f"{path} has cells that were never run. Give the file that papermill wrote, not its input.")
    outputs = [display.get("metadata", {}).get(METADATA_KEY, {}) for display in displays]
    texts = {output["name"]: output["csv"] for output in outputs if "csv" in output}
    if not texts:
        raise ValueError(f"{path} has no table that `show.save` offered. Run it with papermill, and give the result.")
    return {name: pd.read_csv(io.StringIO(text)) if text.strip() else pd.DataFrame() for name, text in texts.items()}
