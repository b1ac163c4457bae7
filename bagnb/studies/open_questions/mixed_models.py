"""A mixed model with a random intercept, beside bagging that resamples whole clusters."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.selectors.least_squares import FullModel
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed

_METHODS, _COLUMNS = ("mixed model", "clusters resampled"), ("between clusters", "mostly within")


@dataclass(frozen=True)
class Clusters:
    name: str
    count: int
    slope_sd: float = 0.0  # between clusters, of the second coefficient


SCENARIOS = [Clusters("40 clusters", 40), Clusters("10 clusters", 10), Clusters("40 clusters, random slopes", 40, 0.7)]


def beside_resampling(cell: Clusters, rng: np.random.Generator) -> dict[str, Array]:
    """Each method's estimates of two coefficients that are truly 0, and the ends of their 95% intervals."""
    groups = np.repeat(np.arange(cell.count), rng.integers(3, 14, cell.count))
    between, shared, intercepts, slopes = rng.normal(size=(4, cell.count))[:, groups]
    X = np.column_stack([between, 0.5 * shared + rng.normal(size=len(groups))])
    y = intercepts + cell.slope_sd * slopes * X[:, 1] + rng.normal(size=len(groups))
    with warnings.catch_warnings(action="ignore"):  # of a variance on the boundary, which is a valid estimate
        mixed = MixedLM(y, np.column_stack([np.ones(len(y)), X]), groups).fit()
    model = BaggedRegressor(FullModel(), 200, random_state=draw_seed(rng), progress=False).fit(X, y, groups=groups)
    found = [mixed.fe_params[1:], *mixed.conf_int()[1:3].T], [model.coef_, *model.confidence_interval()]
    return {name: np.array(values) for name, values in zip(_METHODS, found, strict=True)}


def table(results: Mapping[Clusters, Array]) -> pd.DataFrame:
    rows = {}
    for cell, records in results.items():
        for j, column in enumerate(_COLUMNS):
            mixed = records[_METHODS[0]][:, :, j].T
            for name in _METHODS:
                errors, lower, upper = records[name][:, :, j].T
                rows[cell.name, column, name] = measures.columns(
                    risk=measures.ratio(errors**2, mixed[0] ** 2),
                    coverage=measures.mean((lower <= 0) & (upper >= 0)),
                    length=measures.ratio(upper - lower, mixed[2] - mixed[1]),
                )
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["design", "predictor", "method"])
