"""Hjort and Claeskens' (2003) model averages beside bagging, for two responses under local misspecification.

*Local misspecification* means that the optional coefficients are of size delta / sqrt(n), so that selection stays
uncertain at any n. The aim is the first response's mean at one target row.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from bagnb._types import Array
from bagnb.library.selectors.subsets import BestSubset
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import bagged

_TARGET = np.array([[0.5, 1.0, 1.0, -1.0, 1.0]])  # the first column is in every model
_SUBSETS = [[0, *chosen] for size in range(5) for chosen in itertools.combinations(range(1, 5), size)]
FULL = "full model"
BAGGED = "bagged AIC, smoothed interval"
BIAS_AWARE = "bagged AIC, bias-aware interval"
AVERAGED = "AIC weights, Buckland's interval"
CORRECTED = "AIC weights, corrected interval"


@dataclass(frozen=True)
class Local:
    """A setting of the simulation, with `n` rows."""

    delta: float  # each of the four optional coefficients is this over root n, in size
    n: int = 100


SCENARIOS = [Local(delta) for delta in (0.0, 1.0, 2.0, 3.0, 5.0)]


def submodels(X: Array, Y: Array) -> tuple[Array, Array, Array, Array]:
    """Fit each of the 16 subsets of the optional columns by least squares. The last is the full model.

    The four arrays have an entry for each: the first response's fitted mean at the target, its variance, the deviance
    (-2 log likelihood, up to a constant), and the number of coefficients.
    """
    n = len(X)
    fits = []
    for columns in _SUBSETS:
        design = np.column_stack([np.ones(n), X[:, columns]])
        target = np.r_[1, _TARGET[0, columns]]
        inverse = np.linalg.inv(design.T @ design)
        coef = inverse @ design.T @ Y
        residuals = Y - design @ coef
        error_variance = residuals[:, 0] @ residuals[:, 0] / (n - len(target))
        leverage = target @ inverse @ target
        deviance = n * np.linalg.slogdet(residuals.T @ residuals).logabsdet
        fits.append((target @ coef[:, 0], error_variance * leverage, deviance, coef.size))
    estimates, variances, deviances, sizes = np.transpose(fits)
    return estimates, variances, deviances, sizes


def beside_bagging(cell: Local, rng: np.random.Generator) -> dict[str, Array]:
    """Apply selection, model averaging and bagging to a new data set.

    Each method's result is its estimate and the two ends of its 95% interval, all less the true mean.
    """
    X = rng.normal(size=(cell.n, 5)) @ np.linalg.cholesky(duan_design.correlation(5, 0.3)).T
    # The optional coefficients have the signs of the target's entries. The second response's are half as large.
    optional = cell.delta / np.sqrt(cell.n) * np.outer(_TARGET[0, 1:], [1, 0.5])
    coef = np.vstack([[1, 1], optional])
    Y = X @ coef + rng.normal(size=(cell.n, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
    true_mean = _TARGET[0] @ coef[:, 0]

    answers = _from_submodels(X, Y)
    model = bagged(BestSubset("aic", keep=[0]), X, Y, draw_seed(rng))
    for method, kind in (BAGGED, "smoothed"), (BIAS_AWARE, "bias_aware"):
        estimate = model.predict(_TARGET)
        lower, upper = model.confidence_interval(_TARGET, kind=kind)
        answers[method] = [estimate[0, 0], lower[0, 0], upper[0, 0]]
    return {method: np.array(answer) - true_mean for method, answer in answers.items()}


def _from_submodels(X: Array, Y: Array) -> dict[str, list[float]]:
    """The estimate and the ends of the 95% interval, by each method that needs no resamples."""
    estimates, variances, deviances, sizes = submodels(X, Y)
    best = np.argmin(deviances + 2 * sizes)
    answers = {
        FULL: _with_interval(estimates[-1], variances[-1] ** 0.5),
        "one AIC selection, naive interval": _with_interval(estimates[best], variances[best] ** 0.5),
    }
    for method, penalty in (AVERAGED, 2), ("BIC weights, Buckland's interval", np.log(len(X))):
        weights = softmax(-(deviances + penalty * sizes) / 2)
        average = weights @ estimates
        # Buckland's standard error treats each submodel's distance from the average as its bias.
        standard_error = weights @ np.sqrt(variances + (estimates - average) ** 2)
        answers[method] = _with_interval(average, standard_error)
    # In a linear model, Hjort and Claeskens' estimate of the bias is the distance from the full model's estimate. So
    # their corrected interval is the full model's.
    answers[CORRECTED] = [answers[AVERAGED][0], *answers[FULL][1:]]
    return answers


def _with_interval(estimate: float, standard_error: float) -> list[float]:
    """The estimate, and the ends of its normal 95% interval."""
    return [estimate, estimate - 1.96 * standard_error, estimate + 1.96 * standard_error]


def table(results: Mapping[Local, Array]) -> pd.DataFrame:
    """Summarise `beside_bagging` by method and size of the effects, with Monte Carlo errors.

    Risk, the mean squared error, and the intervals' length are relative to the full model's. `over_aic_weights` is the
    risk relative to the average with AIC weights.
    """
    rows = {}
    for cell, records in results.items():
        full_errors, full_lower, full_upper = records[FULL].T
        averaged_errors = records[AVERAGED][:, 0]
        for method in records.dtype.names or ():
            errors, lower, upper = records[method].T
            rows[method, cell.delta] = measures.columns(
                risk=measures.ratio(errors**2, full_errors**2),
                over_aic_weights=measures.ratio(errors**2, averaged_errors**2),
                coverage=measures.mean((lower <= 0) & (upper >= 0)),
                length=measures.ratio(upper - lower, full_upper - full_lower),
            )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["method", "δ"])
