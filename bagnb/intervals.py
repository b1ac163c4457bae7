"""The kinds of confidence interval. Each is (lower, upper), shaped (q, p)."""

import numpy as np
from scipy.special import ndtri, stdtrit

from bagnb import formulas
from bagnb._checks import warn
from bagnb._types import Array
from bagnb.estimate import Estimate
from bagnb.exceptions import AssumptionWarning

Interval = tuple[Array, Array]


def smoothed(estimate: Estimate, level: float, method: str) -> Interval:
    return _around(estimate.value, ndtri((1 + level) / 2) * estimate.standard_error(method))


def bias_aware(estimate: Estimate, level: float, method: str) -> Interval:
    """Selection pulls the bagged estimate off the truth. Its distance from the unbiased full model shows how far."""
    engine, full = estimate.bag.engine, estimate.bag.full_model
    if not engine.selects or full is None:
        raise ValueError("kind='bias_aware' compares with the full linear model, so it needs one of bagnb's selectors.")
    if full.df < 1:
        warn(
            "There are too few rows to fit the full model, so the intervals make no allowance for the bias of "
            "selection. They may cover much less often than their level.",
            AssumptionWarning,
        )
        return smoothed(estimate, level, method)
    distance = estimate.value - engine.evaluate(full.coef[None], estimate.X)[0]
    margin = stdtrit(full.df, (1 + level) / 2) * np.hypot(estimate.standard_error(method), distance)
    return _around(estimate.value, margin)


def standard(estimate: Estimate, level: float) -> Interval:
    error = np.sqrt(formulas.bootstrap(estimate.replicates()))
    return _around(estimate.bag.replicates(estimate.X, "original")[0], ndtri((1 + level) / 2) * error)


def percentile(estimate: Estimate, level: float) -> Interval:
    lower, upper = np.quantile(estimate.replicates(), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def _around(centre: Array, margin: Array) -> Interval:
    return centre - margin, centre + margin
