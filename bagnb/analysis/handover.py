"""Passing a finished analysis to the notebook that reports it, so that `--report` analyses the data once.

The command pickles the analysis to a temporary file. The notebook runs in another process, where an environment
variable names that file, and there `analyze` returns its content.
"""

import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import cloudpickle

if TYPE_CHECKING:  # these are slow to import, and the command starts the notebook's process first
    from bagnb.analysis.request import Request
    from bagnb.analysis.results import Analysis

_PATH_VARIABLE = "BAGNB_FINISHED_ANALYSIS"


@contextmanager
def place() -> Iterator[dict[str, str]]:
    """Make a temporary place for the analysis, and yield the environment that names it to the notebook's process.

    Only this user can reach the folder, which matters because loading a pickle can run code.
    """
    with tempfile.TemporaryDirectory() as folder:
        yield {_PATH_VARIABLE: str(Path(folder) / "analysis")}


def hand_over(analysis: "Analysis", environment: dict[str, str]) -> None:
    """Write the analysis to the file that an environment from `place` names."""
    with open(environment[_PATH_VARIABLE], "wb") as file:
        cloudpickle.dump(analysis, file)  # a formula holds functions that pickle cannot store


def received(request: "Request") -> "Analysis | None":
    """Return the analysis that was handed over to this process, or None if there is none for this request."""
    if _PATH_VARIABLE not in os.environ:
        return None
    with open(os.environ[_PATH_VARIABLE], "rb") as file:
        analysis = pickle.load(file)
    return analysis if analysis.request == request else None
