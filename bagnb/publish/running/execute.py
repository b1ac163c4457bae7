"""Running a notebook with papermill."""

import logging
import os
import sys
from collections.abc import Mapping
from contextlib import nullcontext

import papermill
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from bagnb.publish.records.chapters import Chapter, Parameters
from bagnb.publish.running.jupyter_kernel import Kernel, running_kernel
from bagnb.publish.running.settings import importing_from

_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


class ChapterError(Exception):
    """A cell failed. The message names the chapter and the cell."""


def execute(
    chapter: Chapter, parameters: Parameters, environment: Mapping[str, str] | None = None, kernel: Kernel | None = None
) -> NotebookNode:
    """The executed notebook. What its cells write to standard error, progress included, goes to ours.

    Unless a `kernel` is given, one is started with `environment` added to its variables.
    The notebook's metadata has what the run used, under "usage".
    """
    notebook = chapter.read(parameters)
    notebook.metadata["kernelspec"] = _KERNEL  # whatever the notebook names, if it names any
    notebook.cells.append(new_code_cell("import bagnb.publish.records.usage\nbagnb.publish.records.usage.report()"))
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    variables = importing_from(chapter.import_folders) | dict(environment or {})
    with nullcontext(kernel) if kernel else running_kernel(chapter.name, variables) as manager:
        try:
            notebook = papermill.execute_notebook(
                notebook,
                None,
                kernel_name="python3",
                language="python",
                km=manager,
                progress_bar=False,
                request_save_on_cell_execute=False,
                stderr_file=sys.stderr,
                start_timeout=120,
            )
        except papermill.PapermillExecutionError as error:
            source = "\n".join(f"    {line}" for line in error.source.splitlines())
            raise ChapterError(
                f"{chapter.name} failed in code cell {error.exec_count}:\n{source}\n{error.ename}: {error.evalue}"
            ) from error
        except DeadKernelError as error:
            raise ChapterError(f"{chapter.name} failed: its kernel died, perhaps for lack of memory.") from error
    if not (outputs := notebook.cells.pop().outputs):  # papermill takes sys.exit(0) for a success
        raise ChapterError(f"{chapter.name} failed: a cell called sys.exit, so the rest did not run.")
    notebook.metadata["usage"] = outputs[-1].data["application/json"]
    return notebook


def blas_threads(threads: int | None) -> dict[str, str]:
    """The variable that limits BLAS and OpenMP, unless the user's environment already does."""
    return {} if threads is None else {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", str(threads))}
