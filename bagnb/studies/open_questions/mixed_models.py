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

_MIXED = "mixed model"
_RESAMPLED = "clusters resampled"
_PREDICTORS = ("between clusters", "mostly within")  # named for where each varies


@dataclass(frozen=True)
class Clusters:
    """A setting of the simulation: `count` clusters, of 3 to 13 rows each."""

    name: str
    count: int
    slope_sd: float = 0.0  # between clusters, of the second coefficient


SCENARIOS = [
    Clusters("40 clusters", count=40),
    Clusters("10 clusters", count=10),
    Clusters("40 clusters, random slopes", count=40, slope_sd=0.7),
]


def beside_resampling(cell: Clusters, rng: np.random.Generator) -> dict[str, Array]:
    """Fit a mixed model, and least squares bagged over clusters, to a new data set whose two coefficients are 0.

    Each method's result is (3, 2): its estimates, and the lower and upper ends of their 95% intervals.
    """
    sizes = rng.integers(3, 14, cell.count)
    groups = np.repeat(np.arange(cell.count), sizes)
    n = len(groups)
    between, shared, intercepts, slopes = rng.normal(size=(4, cell.count))[:, groups]  # constant within a cluster
    mostly_within = 0.5 * shared + rng.normal(size=n)
    X = np.column_stack([between, mostly_within])
    y = intercepts + cell.slope_sd * slopes * mostly_within + rng.normal(size=n)

    with warnings.catch_warnings(action="ignore"):  # of a variance on the boundary, which is a valid estimate
        mixed = MixedLM(y, np.column_stack([np.ones(n), X]), groups).fit()
    mixed_lower, mixed_upper = mixed.conf_int()[1:3].T  # the intercept's row comes before, and the variance's after

    bagged = BaggedRegressor(FullModel(), n_resamples=200, random_state=draw_seed(rng), progress=False)
    bagged.fit(X, y, groups=groups)
    return {
        _MIXED: np.array([mixed.fe_params[1:], mixed_lower, mixed_upper]),
        _RESAMPLED: np.array([bagged.coef_, *bagged.confidence_interval()]),
    }


def table(results: Mapping[Clusters, Array]) -> pd.DataFrame:
    """Summarise `beside_resampling` by design, predictor and method, with Monte Carlo errors.

    Risk, the mean squared error, and the intervals' length are relative to the mixed model's.
    """
    rows = {}
    for cell, records in results.items():
        for j, predictor in enumerate(_PREDICTORS):
            mixed_errors, mixed_lower, mixed_upper = records[_MIXED][:, :, j].T
            for method in _MIXED, _RESAMPLED:
                errors, lower, upper = records[method][:, :, j].T  # the truth is 0, so an estimate is its own error
                rows[cell.name, predictor, method] = measures.columns(
                    risk=measures.ratio(errors**2, mixed_errors**2),
                    coverage=measures.mean((lower <= 0) & (upper >= 0)),
                    length=measures.ratio(upper - lower, mixed_upper - mixed_lower),
                )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["design", "predictor", "method"])
