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


def split(cell: Population, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """X and y of n rows to fit, and of up to 300 others."""
    X, y = population(cell.name)
    fitted, others = np.split(rng.permutation(len(y))[: cell.n + 300], [cell.n])
    return X[fitted], y[fitted], X[others], y[others]


def held_out(cell: Population, rng: np.random.Generator) -> dict[str, Any]:
    X, y, X_new, y_new = split(cell, rng)
    model = bagged(FastFSR(), X, y, draw_seed(rng))
    for_mean, for_new = model.confidence_interval(X_new, LEVEL), model.prediction_interval(X_new, LEVEL)
    return {"mean": covers(for_mean, y_new).mean(), "new": covers(for_new, y_new).mean()}


def table(results: Mapping[Population, Array]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "data": cell.name,
            "rows fitted": cell.n,
            "skewness of y": pd.Series(population(cell.name)[1]).skew(),
            "interval for the mean": data["mean"].mean(),
            **measures.columns(**{"prediction interval": measures.mean(data["new"])}),
        }
        for cell, data in results.items()
    )
