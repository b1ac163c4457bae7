"""Running notebooks with papermill, in this interpreter's own kernel, and stopping them cleanly."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

from bagnb._progress import LINES, on_terminal
from bagnb.report.chapters import Chapter, Parameters

_LONGEST_FOLDER = 60  # bytes; a socket's whole path must fit in about 100


class ChapterError(Exception):
    """A cell failed. The message names the chapter and the cell."""


def execute(chapter: Chapter, parameters: Parameters, environment: Mapping[str, str] | None = None) -> NotebookNode:
    """The executed notebook. What its cells write to standard error, progress included, goes to ours.

    `environment` adds to the kernel's variables. The notebook's metadata has what the run used, under "usage".
    """
    variables = os.environ | ({} if on_terminal() else {LINES: chapter.name}) | dict(environment or {})
    notebook = chapter.read()
    notebook.cells.append(new_code_cell("import bagnb.report.usage\nbagnb.report.usage.report()"))
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    with _socket_options() as sockets:

        class OwnKernel(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no kernel folders to search, a user's own `python3` kernel cannot win.
                super().__init__(**options | sockets, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                await super().start_kernel(**options, env=variables)

        try:
            notebook = papermill.execute_notebook(
                notebook, None, parameters, kernel_name="python3", kernel_manager_class=OwnKernel,
                progress_bar=False, request_save_on_cell_execute=False, stderr_file=sys.stderr, start_timeout=120,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],  # it logs its own shutdown as an error
            )  # fmt: skip
        except papermill.PapermillExecutionError as error:
            source = "\n".join(f"    {line}" for line in error.source.splitlines())
            raise ChapterError(
                f"{chapter.name} failed in code cell {error.exec_count}:\n{source}\n{error.ename}: {error.evalue}"
            ) from error
        except DeadKernelError as error:
            raise ChapterError(f"{chapter.name} failed: its kernel died, perhaps for lack of memory.") from error
    notebook.metadata["usage"] = notebook.cells.pop().outputs[-1].data["application/json"]
    return notebook


def blas_threads(threads: int | None) -> dict[str, str]:
    """The variable that limits BLAS and OpenMP, unless the user's environment already does."""
    return {} if threads is None else {"OMP_NUM_THREADS": os.environ.get("OMP_NUM_THREADS", str(threads))}


@contextmanager
def _socket_options() -> Iterator[dict[str, str]]:
    """Local sockets in a folder with a short name. Failing that, the kernel's default, which is loopback TCP."""
    places = [] if sys.platform == "win32" else [tempfile.gettempdir(), "/tmp", "/var/tmp"]
    usable = [place for place in places if len(os.fsencode(place)) <= _LONGEST_FOLDER and os.access(place, os.W_OK)]
    if not usable:
        yield {}
        return
    with tempfile.TemporaryDirectory(dir=usable[0]) as folder:
        yield {"transport": "ipc", "ip": str(Path(folder) / "kernel")}
