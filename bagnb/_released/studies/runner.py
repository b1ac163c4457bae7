"""Where released notebooks find `bagnb.simulation.runner`."""

import copy
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.simulation import runner
from bagnb.simulation.runner import Task, draw_seed

__all__ = ["Runner", "draw_seed"]


class Runner(runner.Runner):
    """Also serves chapter 10 of version 0.1, for which `comparison.compare` answered at both numbers of resamples.

    Later copies of that chapter make the same call and expect one number. Only their parameters tell them apart.
    """

    def run(self, task: Task, cells: Sequence[Any], n_datasets: int, block_size: int = 10) -> dict[Any, Array]:
        notebook = sys._getframe(1).f_globals
        is_of_first_version = "n_datasets_development" in notebook and "n_datasets_worst" not in notebook
        if is_of_first_version and task is getattr(notebook.get("comparison"), "compare", None):
            task = compare_at_both_sizes
        return super().run(task, cells, n_datasets, block_size)


def compare_at_both_sizes(trial: Any, rng: np.random.Generator) -> dict[str, Any]:
    """Return the answers of chapter 10's two tasks, for the same data set."""
    from bagnb.studies import comparison

    return comparison.compare(trial, copy.deepcopy(rng)) | comparison.compare_with_more(trial, rng)
