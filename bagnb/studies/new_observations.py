"""Prediction intervals on real data: fit on a random part, and see how many of the other rows they hold."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import Population, bagged, covers, population

LEVEL = 0.9
DATA_SETS = [Population("diabetes", 220), Population("anes96", 300), Population("fair", 400)]
_MOST_HELD_OUT = 300  # rows


def split(cell: Population, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Split the data at random. Return X and y of n rows to fit, and then X and y of up to 300 others."""
    X, y = population(cell.name)
    order = rng.permutation(len(y))
    fitted = order[: cell.n]
    others = order[cell.n : cell.n + _MOST_HELD_OUT]
    return X[fitted], y[fitted], X[others], y[others]


def held_out(cell: Population, rng: np.random.Generator) -> dict[str, Any]:
    """Return the shares of held-out responses inside the intervals for the "mean" and for a "new" observation."""
    X, y, X_new, y_new = split(cell, rng)
    model = bagged(FastFSR(), X, y, draw_seed(rng))
    for_mean = model.confidence_interval(X_new, LEVEL)
    for_new = model.prediction_interval(X_new, LEVEL)
    return {"mean": covers(for_mean, y_new).mean(), "new": covers(for_new, y_new).mean()}


def table(results: Mapping[Population, Array]) -> pd.DataFrame:
    """Tabulate the share of held-out responses that each kind of interval holds, by data set."""
    records = []
    for cell, data in results.items():
        _, y = population(cell.name)
        coverage = measures.mean(data["new"])
        records.append(
            {
                "data": cell.name,
                "rows fitted": cell.n,
                "skewness of y": pd.Series(y).skew(),
                "interval for the mean": data["mean"].mean(),
                "prediction interval": coverage.value,
                "prediction interval_mcse": coverage.error,
            }
        )
    return pd.DataFrame(records)
