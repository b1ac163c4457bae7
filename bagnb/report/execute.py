"""Running one notebook with papermill, in this interpreter's own kernel."""

import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode

from bagnb.report.chapters import Chapter, Parameters


class ChapterError(Exception):
    """A cell failed. The message names the chapter and the cell."""


def execute(chapter: Chapter, parameters: Parameters) -> NotebookNode:
    """The executed notebook. What its cells write to standard error, progress included, goes to ours."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as sockets:

        class OwnKernel(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                # With no kernel folders to search, a user's own `python3` kernel cannot win.
                options["kernel_spec_manager"] = KernelSpecManager(kernel_dirs=[])
                if sys.platform != "win32":
                    options |= {"transport": "ipc", "ip": str(Path(sockets) / "kernel")}
                super().__init__(**options)

        try:
            return papermill.execute_notebook(
                chapter.read(), None, parameters, kernel_name="python3", kernel_manager_class=OwnKernel,
                progress_bar=False, request_save_on_cell_execute=False, stderr_file=sys.stderr,
                extra_arguments=["--IPKernelApp.log_level=CRITICAL"],  # it logs its own shutdown as an error
            )  # fmt: skip
        except papermill.PapermillExecutionError as error:
            source = "\n".join(f"    {line}" for line in error.source.splitlines())
            raise ChapterError(
                f"{chapter.name} failed in code cell {error.exec_count}:\n{source}\n{error.ename}: {error.evalue}"
            ) from error
        except DeadKernelError as error:
            raise ChapterError(f"{chapter.name} failed: its kernel died, perhaps for lack of memory.") from error
