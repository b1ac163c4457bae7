"""A simulation of values that are missing at random: complete cases and imputation, beside the data with no gaps.

`with_and_without_gaps` is a task for the runner. It simulates and analyses one data set from a scenario, which the
runner calls a cell, and `table` summarises its results over the data sets.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.design.families import FAMILIES
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed

_NO_GAPS, _COMPLETE_CASES, _IMPUTED = ANALYSES = ("no values missing", "complete cases", "imputed")
# The true coefficients of the linear model. The other families' are multiples of them.
EFFECTS = pd.Series(
    {"normal": 0.5, "skewed": 0.4, "factor: b": 0.6, "factor: c": -0.6, "complete": 0.4, "weak": 0.15, "noise": 0.0}
)
_EFFECT_SCALES = {"gaussian": 1.0, "binomial": 1.5, "poisson": 0.5}
_INCOMPLETE = ("normal", "skewed", "factor", "noise")  # the predictors that get gaps
_FACTOR_CUTS = [-0.25, 0.6]  # of a standard normal, which puts 40%, 32% and 27% of the rows in the three categories
_SKEWED_MEAN = 1.2  # about exp(0.6² / 2), the mean of the lognormal predictor


@dataclass(frozen=True)
class Gaps:
    """A scenario: a regression with n rows and six predictors, four of which have missing values."""

    family: str
    n: int
    share: float = 0.2  # of each incomplete column that is missing, roughly
    n_resamples: int = 100
    correlation: float = 0.3  # between the normal variables that the predictors are made from

    @property
    def truth(self) -> pd.Series:
        """The true coefficients, by name."""
        return EFFECTS * _EFFECT_SCALES[self.family]


def simulate(cell: Gaps, rng: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame, Array]:
    """Draw the predictors X, a copy of X with gaps, and the response y."""
    X = _draw_predictors(cell, rng)
    y = _draw_response(cell, X, rng)
    chance = _chance_of_a_gap(cell, X, y)
    columns_with_gaps = {name: X[name].mask(rng.random(cell.n) < chance) for name in _INCOMPLETE}
    return X, X.assign(**columns_with_gaps), y


def _draw_predictors(cell: Gaps, rng: np.random.Generator) -> pd.DataFrame:
    """Six predictors, each made from one of six equally correlated standard normal variables."""
    own_parts = rng.normal(size=(6, cell.n))
    shared_part = rng.normal(size=cell.n)
    z = np.sqrt(1 - cell.correlation) * own_parts + np.sqrt(cell.correlation) * shared_part
    return pd.DataFrame(
        {
            "normal": z[0],
            "skewed": np.exp(0.6 * z[1]),
            "factor": pd.Categorical.from_codes(np.digitize(z[2], _FACTOR_CUTS), ["a", "b", "c"]),
            "complete": z[3],
            "weak": z[4],
            "noise": z[5],
        }
    )


def _draw_response(cell: Gaps, X: pd.DataFrame, rng: np.random.Generator) -> Array:
    """Draw y from the scenario's linear, logistic or Poisson model."""
    columns = [  # in the order of EFFECTS
        X["normal"],
        X["skewed"] - _SKEWED_MEAN,
        X["factor"] == "b",
        X["factor"] == "c",
        X["complete"],
        X["weak"],
        X["noise"],
    ]
    linear_predictor = np.column_stack(columns) @ cell.truth.to_numpy()
    if cell.family == "gaussian":
        return linear_predictor + rng.normal(size=cell.n)
    if cell.family == "binomial":
        return (rng.random(cell.n) < expit(linear_predictor)).astype(float)
    return rng.poisson(np.exp(linear_predictor)).astype(float)


def _chance_of_a_gap(cell: Gaps, X: pd.DataFrame, y: Array) -> Array:
    """Each row's chance of losing a value, which averages `cell.share`.

    It is higher where y is high, and highest where the predictor `complete` is high too. Neither of those is ever
    missing, so the values are missing at random.
    """
    is_high = y > 0 if cell.family == "binomial" else y > np.median(y)
    interaction = np.where(is_high, X["complete"], 0.0)
    risk = expit(1.2 * (y - y.mean()) / y.std() + interaction - 1)
    return cell.share * risk / risk.mean()


def with_and_without_gaps(cell: Gaps, rng: np.random.Generator) -> dict[str, Array]:
    """Simulate a data set, and fit bagged fast FSR to it by each of the `ANALYSES`.

    Each result is (4, coefficients): the estimates, their standard errors, and the two ends of their 95% intervals.
    """
    X, X_with_gaps, y = simulate(cell, rng)
    seed = draw_seed(rng)

    def analyse(predictors: pd.DataFrame, response: Array, missing: str = "error") -> Array:
        model = BaggedRegressor(FastFSR(family=cell.family), cell.n_resamples, random_state=seed, missing=missing)
        summary = model.fit(predictors, response).summary().reindex(EFFECTS.index)
        return summary[["coefficient", "standard_error", "lower", "upper"]].to_numpy().T

    is_complete = X_with_gaps.notna().all(axis=1).to_numpy()
    return {
        _NO_GAPS: analyse(X, y),
        _COMPLETE_CASES: analyse(X[is_complete], y[is_complete]),
        _IMPUTED: analyse(X_with_gaps, y, missing="impute"),
    }


def table(results: Mapping[Gaps, Array]) -> pd.DataFrame:
    """Summarise the results of `with_and_without_gaps`, with a row for each model, analysis and coefficient."""
    rows = {}
    for cell, records in results.items():
        model_name = FAMILIES[cell.family].model_name
        for analysis in records.dtype.names or ():
            for j, (coefficient, truth) in enumerate(cell.truth.items()):
                rows[model_name, analysis, coefficient] = _performance(
                    fits=records[analysis][:, :, j], fits_with_no_gaps=records[_NO_GAPS][:, :, j], truth=truth
                )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["model", "analysis", "coefficient"])


def _performance(fits: Array, fits_with_no_gaps: Array, truth: float) -> dict[str, float]:
    """Measure how well an analysis estimates one coefficient.

    Both arrays are (data sets, 4): the estimate, its standard error and its interval's ends. Biases are in standard
    deviations of the estimate. The added bias and the length are relative to the analysis with no values missing.
    """
    estimates, errors, lower, upper = fits.T
    no_gap_estimates, _, no_gap_lower, no_gap_upper = fits_with_no_gaps.T
    sd = estimates.std(ddof=1)
    return {
        **measures.columns(
            bias=measures.mean((estimates - truth) / sd),
            added_bias=measures.mean((estimates - no_gap_estimates) / sd),
            coverage=measures.mean((lower <= truth) & (truth <= upper)),
        ),
        "error_ratio": errors.mean() / sd,
        "length_ratio": np.mean(upper - lower) / np.mean(no_gap_upper - no_gap_lower),
    }
