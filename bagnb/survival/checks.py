"""Checks of a survival model against its data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._types import Array
from bagnb.library.bagging import bag_of
from bagnb.library.inference.reference import cox_reference_of
from bagnb.survival.model import Survival


def proportionality(survival: Survival, terms: Mapping[str, Array]) -> pd.Series:
    """For each term, given by its columns, the p-value of the full model's test that its effect drifts over time."""
    reference, found = cox_reference_of(bag_of(survival.model)), {}
    if reference is None or reference.df < 1 or survival.follow_up.n_periods < 2:
        return pd.Series(dtype=float)
    for name, columns in terms.items():
        places = np.flatnonzero(np.isin(reference.fitted_columns, columns) & ~reference.cox.is_infinite)
        if len(places):
            found[name] = stats.chi2.sf(reference.cox.drift_statistic(places), len(places))
    return pd.Series(found, dtype=float)


def martingale_residuals(survival: Survival) -> tuple[Array, Array]:
    """By subject: the fitted log hazard, less its mean; and the event less the number that the fit expects."""
    scores = survival.scores
    return scores - scores.mean(), survival.follow_up.martingale_residuals(scores)


def kaplan_meier(time: Array, event: Array, weights: Array, times: Array) -> Array:
    """The estimate of survival that uses no predictor, at `times`."""
    distinct, place = np.unique(time, return_inverse=True)
    at_risk = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(place, weights * event) / at_risk)
    return np.r_[1.0, survival][np.searchsorted(distinct, times, side="right")]
