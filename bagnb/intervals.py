"""The four kinds of confidence interval. Each is (lower, upper), shaped (q, p)."""

from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from bagnb import variance
from bagnb._checks import warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine
from bagnb.exceptions import AssumptionWarning

Interval = tuple[Array, Array]


def smoothed(bag: Bag, X: Any, level: float, error: Array) -> Interval:
    return _around(bag.estimate(X), ndtri((1 + level) / 2) * error)


def bias_aware(bag: Bag, X: Any, level: float, error: Array) -> Interval:
    """Selection pulls the bagged estimate off the truth. Its distance from the unbiased full model shows how far."""
    if not isinstance(bag.engine, CompiledEngine):
        raise ValueError("kind='bias_aware' compares with the full linear model, so it needs one of bagnb's selectors.")
    full = bag.engine.full_fit
    df = bag.n - bag.engine.sizes(full).max()
    if df < 1:
        warn(
            "There are too few rows to fit the full model, so the intervals make no allowance for the bias of "
            "selection. They may cover much less often than their level.",
            AssumptionWarning,
        )
        return smoothed(bag, X, level, error)
    estimate = bag.estimate(X)
    return _around(estimate, stdtrit(df, (1 + level) / 2) * np.hypot(error, estimate - bag.engine.evaluate(full, X)[0]))


def standard(bag: Bag, X: Any, level: float) -> Interval:
    error = np.sqrt(variance.bootstrap(bag.replicates(X)))
    return _around(bag.replicates(X, "original")[0], ndtri((1 + level) / 2) * error)


def percentile(bag: Bag, X: Any, level: float) -> Interval:
    lower, upper = np.quantile(bag.replicates(X), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


def _around(centre: Array, margin: Array) -> Interval:
    return centre - margin, centre + margin
