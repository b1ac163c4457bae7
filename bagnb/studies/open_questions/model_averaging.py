"""Hjort and Claeskens' (2003) model averages beside bagging, for two responses under local misspecification."""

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
FULL, BAGGED, AVERAGED = "full model", "bagged AIC, smoothed interval", "AIC weights, Buckland's interval"
CORRECTED, BIAS_AWARE = "AIC weights, corrected interval", "bagged AIC, bias-aware interval"


@dataclass(frozen=True)
class Local:
    delta: float  # each of the four optional coefficients is this over root n, in size
    n: int = 100


SCENARIOS = [Local(delta) for delta in (0.0, 1.0, 2.0, 3.0, 5.0)]


def submodels(X: Array, Y: Array) -> tuple[Array, Array, Array, Array]:
    """For each subset: the first response's mean at the target, its variance, -2 log likelihood, and the size."""
    found = []
    for columns in _SUBSETS:
        design, row = np.column_stack([np.ones(len(X)), X[:, columns]]), np.r_[1, _TARGET[0, columns]]
        inverse = np.linalg.inv(design.T @ design)
        residuals = Y - design @ (coef := inverse @ design.T @ Y)
        spread = residuals[:, 0] @ residuals[:, 0] / (len(X) - len(row)) * (row @ inverse @ row)
        found.append((row @ coef[:, 0], spread, len(X) * np.linalg.slogdet(residuals.T @ residuals)[1], coef.size))
    estimates, variances, deviances, sizes = np.transpose(found)
    return estimates, variances, deviances, sizes


def beside_bagging(cell: Local, rng: np.random.Generator) -> dict[str, Array]:
    """For each method, the error of its estimate and of the two ends of its 95% interval."""
    X = rng.normal(size=(cell.n, 5)) @ np.linalg.cholesky(duan_design.correlation(5, 0.3)).T
    coef = np.vstack([[1, 1], cell.delta / np.sqrt(cell.n) * np.outer(_TARGET[0, 1:], [1, 0.5])])
    Y = X @ coef + rng.normal(size=(cell.n, 2)) @ np.linalg.cholesky([[1, 0.5], [0.5, 1]]).T
    estimates, variances, deviances, sizes = submodels(X, Y)

    def around(estimate: float, centre: float, error: float) -> list[float]:
        return [estimate, centre - 1.96 * error, centre + 1.96 * error]

    best = np.argmin(deviances + 2 * sizes)
    found = {FULL: around(estimates[-1], estimates[-1], variances[-1] ** 0.5)}
    found["one AIC selection, naive interval"] = around(estimates[best], estimates[best], variances[best] ** 0.5)
    for name, penalty in (AVERAGED, 2), ("BIC weights, Buckland's interval", np.log(cell.n)):
        average = (weights := softmax(-(deviances + penalty * sizes) / 2)) @ estimates
        found[name] = around(average, average, weights @ np.sqrt(variances + (estimates - average) ** 2))
    # In a linear model their estimate of the bias is the distance from the full model, so they get its interval.
    found[CORRECTED] = [found[AVERAGED][0], *found[FULL][1:]]
    model = bagged(BestSubset("aic", keep=[0]), X, Y, draw_seed(rng))
    for name, kind in (BAGGED, "smoothed"), (BIAS_AWARE, "bias_aware"):
        found[name] = [each[0, 0] for each in (model.predict(_TARGET), *model.confidence_interval(_TARGET, kind=kind))]
    return {name: np.array(values) - _TARGET[0] @ coef[:, 0] for name, values in found.items()}


def table(results: Mapping[Local, Array]) -> pd.DataFrame:
    rows = {}
    for cell, records in results.items():
        for name in records.dtype.names or ():
            (errors, lower, upper), full = records[name].T, records[FULL].T
            rows[name, cell.delta] = measures.columns(
                risk=measures.ratio(errors**2, full[0] ** 2),
                over_aic_weights=measures.ratio(errors**2, records[AVERAGED][:, 0] ** 2),
                coverage=measures.mean((lower <= 0) & (upper >= 0)),
                length=measures.ratio(upper - lower, full[2] - full[1]),
            )
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["method", "δ"])
