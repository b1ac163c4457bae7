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
    """Return each term's p-value in Grambsch and Therneau's (1994) test that its effect drifts over time.

    `terms` maps a name to positions of columns of X. The test is made in the full model, which has every predictor.
    A term with no finite estimate there is left out. The result is empty if that model has no rows to spare, or if
    all the events are at one time.
    """
    full_model = cox_reference_of(bag_of(survival.model))
    if full_model is None or full_model.df < 1 or survival.follow_up.n_periods < 2:
        return pd.Series(dtype=float)
    p_values = {}
    for name, columns in terms.items():
        is_tested = np.isin(full_model.fitted_columns, columns) & ~full_model.cox.is_infinite
        tested = np.flatnonzero(is_tested)
        if len(tested):
            p_values[name] = stats.chi2.sf(full_model.cox.drift_statistic(tested), df=len(tested))
    return pd.Series(p_values, dtype=float)


def martingale_residuals(survival: Survival) -> tuple[Array, Array]:
    """Return each subject's fitted log hazard, centred; and its event (0 or 1) less the number that the fit expects."""
    log_hazards = survival.scores
    return log_hazards - log_hazards.mean(), survival.follow_up.martingale_residuals(log_hazards)


def kaplan_meier(time: Array, event: Array, weights: Array, times: Array) -> Array:
    """Return Kaplan and Meier's estimate of survival, which uses no predictor, at each of the `times`.

    `time`, `event` and `weights` are by subject. S(t) is the product, over the times up to t, of 1 - events / at risk.
    """
    distinct_times, position = np.unique(time, return_inverse=True)
    leaving = np.bincount(position, weights)  # at each distinct time, by an event or by censoring
    at_risk = np.cumsum(leaving[::-1])[::-1]
    events = np.bincount(position, weights * event)
    survival = np.r_[1.0, np.cumprod(1 - events / at_risk)]  # after 0, 1, 2, ... of the distinct times
    return survival[np.searchsorted(distinct_times, times, side="right")]
