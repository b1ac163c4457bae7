"""Rewrite the nbval notebooks in tests/expected/: `make expected`, or `make expected CHAPTERS=05`."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from nbformat import NotebookNode

EXPECTED = Path(__file__).parent.parent / "tests" / "expected"


def isolate(cache: str) -> None:
    """The same conditions on every machine: stand-in data, no network, no progress bars, an empty cache."""
    for name in "BAGNB_DATA", "MPLBACKEND":
        os.environ.pop(name, None)
    os.environ.update(BAGNB_OFFLINE="1", BAGNB_CACHE=cache, TQDM_DISABLE="1")


def stripped(notebook: NotebookNode) -> NotebookNode:
    """Without what changes from run to run or is never compared: images, timings, cell ids, a build's notices."""
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    for position, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{position}", {"tags": cell.metadata.get("tags", [])}
        if cell.cell_type != "code":
            continue
        for output in cell.outputs:
            if "data" in output:
                output.metadata = {}
                output.data.pop("image/png", None)
            elif "text" in output:
                output.text = re.sub(r"(bagnb: compiling|Using simulated).*\n", "", output.text)
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return notebook


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        isolate(folder)
        from bagnb.publish.records.profiles import plan
        from bagnb.publish.running.execute import execute

        EXPECTED.mkdir(exist_ok=True)
        for chapter, parameters in plan(sys.argv[1:], "smoke").items():
            nbformat.write(stripped(execute(chapter, parameters)), EXPECTED / f"{chapter.name}.ipynb")
            print(f"wrote tests/expected/{chapter.name}.ipynb")
