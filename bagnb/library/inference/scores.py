"""Measures of prediction. y and the predictions are (n, p), and each measure has p values."""

import numpy as np
from sklearn.metrics import roc_auc_score

from bagnb._types import Array
from bagnb.library.design.families import Family
from bagnb.library.selectors.base import fit_arrays
from bagnb.library.selectors.least_squares import FullModel


def _explained(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    left, total = (weights @ family.deviances(y, means) for means in (predicted, np.average(y, 0, weights)))
    return 1 - left / np.where(total > 0, total, np.nan)


def _mean_square(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    return np.average(np.square(y - predicted), 0, weights)


def _auc(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    return np.array([roc_auc_score(y[:, 0], predicted[:, 0], sample_weight=weights) if np.ptp(y) else np.nan])


def _calibration_slope(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    """That of y on the predictions, on the scale of the link. Below 1, predictions are too extreme."""
    return (
        fit_arrays(FullModel(family.name), family.link(predicted), y, weights)[1] if np.ptp(y) else np.full(1, np.nan)
    )


MEASURES = {  # each with its name as people write it
    "r2": ("R²", _explained),
    "rmse": ("RMSE", lambda *arguments: np.sqrt(_mean_square(*arguments))),
    "auc": ("AUC", _auc),
    "brier": ("Brier score", _mean_square),
    "calibration_slope": ("calibration slope", _calibration_slope),
    "deviance_explained": ("deviance explained", _explained),
}
NAMES = {measure: name for measure, (name, _) in MEASURES.items()} | {"concordance": "concordance"}
HEADINGS = {
    "out_of_bag": "out of bag",
    "full_apparent": "full model: apparent",
    "full_out_of_bag": "full model: out of bag",
}
