"""Passing a finished analysis to the notebook that reports it, so that `--report` analyses the data once."""

import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle

_VARIABLE = "BAGNB_FINISHED_ANALYSIS"


@contextmanager
def handed_over(analysis: Any) -> Iterator[dict[str, str]]:
    """Gives the environment for the notebook's kernel. Only this user can reach the folder."""
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder) / "analysis").open("wb") as file:
            cloudpickle.dump(analysis, file)  # a formula holds functions that pickle cannot store
        yield {_VARIABLE: str(path)}


def received(request: Any) -> Any:
    """The analysis of this request, if one was handed over."""
    if _VARIABLE not in os.environ:
        return None
    with open(os.environ[_VARIABLE], "rb") as file:
        analysis = pickle.load(file)
    return analysis if analysis.request == request else None
