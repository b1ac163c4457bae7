"""Measures of prediction for each family. y and the predictions are (n, p), and each measure has p values."""

from collections.abc import Callable

import numpy as np
from sklearn.metrics import roc_auc_score

from bagnb._types import Array
from bagnb.families import FAMILIES, Family
from bagnb.selectors.base import fit_arrays
from bagnb.selectors.least_squares import FullModel

NAMES = {  # as people write them
    "r2": "R²",
    "rmse": "RMSE",
    "auc": "AUC",
    "brier": "Brier score",
    "calibration_slope": "calibration slope",
    "deviance_explained": "deviance explained",
}
HEADINGS = {
    "out_of_bag": "out of bag",
    "full_apparent": "full model: apparent",
    "full_out_of_bag": "full model: out of bag",
}


def _explained(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    left, total = (weights @ family.deviances(y, means) for means in (predicted, np.average(y, 0, weights)))
    return 1 - left / np.where(total > 0, total, np.nan)


def _gaussian(y: Array, predicted: Array, weights: Array) -> dict[str, Array]:
    rmse = np.sqrt(np.average(np.square(y - predicted), 0, weights))
    return {"r2": _explained(FAMILIES["gaussian"], y, predicted, weights), "rmse": rmse}


def _binomial(y: Array, predicted: Array, weights: Array) -> dict[str, Array]:
    """The calibration slope is that of y on the predicted log odds. Below 1, predictions are too extreme."""
    auc = slope = np.nan
    if np.ptp(y) > 0:
        auc = roc_auc_score(y[:, 0], predicted[:, 0], sample_weight=weights)
        slope = fit_arrays(FullModel("binomial"), FAMILIES["binomial"].link(predicted), y, weights)[1, 0]
    brier = np.average(np.square(y - predicted), 0, weights)
    return {"auc": np.array([auc]), "brier": brier, "calibration_slope": np.array([slope])}


def _poisson(y: Array, predicted: Array, weights: Array) -> dict[str, Array]:
    explained = _explained(FAMILIES["poisson"], y, predicted, weights)
    return {"deviance_explained": explained, "rmse": _gaussian(y, predicted, weights)["rmse"]}


SCORES: dict[str, Callable[[Array, Array, Array], dict[str, Array]]] = {
    "gaussian": _gaussian,
    "binomial": _binomial,
    "poisson": _poisson,
}
