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
def place() -> Iterator[dict[str, str]]:
    """Gives the environment for the notebook's kernel. Only this user can reach the folder that it names."""
    with tempfile.TemporaryDirectory() as folder:
        yield {_VARIABLE: str(Path(folder) / "analysis")}


def hand_over(analysis: Any, environment: dict[str, str]) -> None:
    with open(environment[_VARIABLE], "wb") as file:
        cloudpickle.dump(analysis, file)  # a formula holds functions that pickle cannot store


def received(request: Any) -> Any:
    """The analysis of this request, if one was handed over."""
    if _VARIABLE not in os.environ:
        return None
    with open(os.environ[_VARIABLE], "rb") as file:
        analysis = pickle.load(file)
    return analysis if analysis.request == request else None
