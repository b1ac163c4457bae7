"""Measures of prediction, in the table `MEASURES`. Each family names those that suit it.

A measure takes the family, y and the predicted means (n, p), and the rows' weights (n,). It returns a value for each of
the p responses.

There are n rows. R² is the share of the variance explained, RMSE the root mean squared error, and AUC the area under
the ROC curve.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from bagnb._types import Array
from bagnb.library.design.families import Family
from bagnb.library.selectors.base import fit_arrays
from bagnb.library.selectors.least_squares import FullModel


class Measure(NamedTuple):
    label: str  # its name, as people write it
    compute: Callable[[Family, Array, Array, Array], Array]


def _deviance_explained(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    """Return 1 - deviance / the deviance of y's mean. In a linear model that is R². It is NaN for a constant y."""
    deviance = weights @ family.deviances(y, predicted)
    null_deviance = weights @ family.deviances(y, np.average(y, axis=0, weights=weights))
    return 1 - deviance / np.where(null_deviance > 0, null_deviance, np.nan)


def _mean_squared_error(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    return np.average(np.square(y - predicted), axis=0, weights=weights)


def _root_mean_squared_error(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    return np.sqrt(_mean_squared_error(family, y, predicted, weights))


def _auc(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    """Return the area under the ROC curve of one yes/no response. It is NaN if these rows are all of one class."""
    if np.ptp(y) == 0:
        return np.full(1, np.nan)
    return np.array([roc_auc_score(y[:, 0], predicted[:, 0], sample_weight=weights)])


def _calibration_slope(family: Family, y: Array, predicted: Array, weights: Array) -> Array:
    """Return the slope of one response on its predictions, on the scale of the link. Below 1, they are too extreme."""
    if np.ptp(y) == 0:
        return np.full(1, np.nan)
    coefficients = fit_arrays(FullModel(family.name), family.link(predicted), y, weights)
    return coefficients[1]  # the intercept comes first


MEASURES = {
    "r2": Measure("R²", _deviance_explained),
    "rmse": Measure("RMSE", _root_mean_squared_error),
    "auc": Measure("AUC", _auc),
    "brier": Measure("Brier score", _mean_squared_error),
    "calibration_slope": Measure("calibration slope", _calibration_slope),
    "deviance_explained": Measure("deviance explained", _deviance_explained),
}

# How the rows and the columns of a table of performance are shown. `survival` computes the concordance.
NAMES = {name: measure.label for name, measure in MEASURES.items()} | {"concordance": "concordance"}
HEADINGS = {
    "out_of_bag": "out of bag",
    "full_apparent": "full model: apparent",
    "full_out_of_bag": "full model: out of bag",
}
