"""Checks of a survival model against its data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._types import Array
from bagnb.bagging import bag_of
from bagnb.inference.reference import reference_of
from bagnb.survival.model import Survival


def proportionality(survival: Survival, terms: Mapping[str, Array]) -> pd.Series:
    """For each term, given by its columns, the p-value of a score test that its effect drifts over the periods.

    It is Grambsch and Therneau's (1994) test in the full model, on the ranks of the times. One period allows no test.
    """
    split, reference = survival.follow_up, reference_of(bag_of(survival.model))
    if split.n_periods == 1 or reference is None or reference.df < 1:
        return pd.Series(dtype=float)
    design, fit, found = reference.design, reference.fit, {}
    rank = (np.cumsum(split.events) - split.events / 2)[split.period, None] / split.events.sum()
    for name, columns in terms.items():
        drift = design.predictors[:, np.isin(design.used, columns)] * (rank - 0.5) * fit.scale
        size = np.linalg.norm(drift)
        directions, lengths, _ = np.linalg.svd(drift - fit.basis @ (fit.basis.T @ drift), full_matrices=False)
        scores = directions[:, lengths > 1e-6 * size].T * fit.residuals.T
        if len(scores):
            effect = 1.0 if survival.independent else np.square(reference.units.totals(scores)).sum(axis=1).mean()
            found[name] = stats.chi2.sf(np.square(scores.sum(axis=1)).sum() / effect, len(scores))
    return pd.Series(found, dtype=float)


def martingale_residuals(survival: Survival) -> tuple[Array, Array]:
    """By subject: the fitted log hazard, less its mean; and the event less the number that the fit expects."""
    split, rows = survival.follow_up, bag_of(survival.model).rows_as_fitted(survival.rows)
    rates = np.exp(survival.model.intercept_ + rows.to_numpy() @ survival.model.coef_)
    risk = np.log(rates[split.period == 0])
    return risk - risk.mean(), np.bincount(split.subject, split.event - split.exposure * rates)


def kaplan_meier(time: Array, event: Array, weights: Array, times: Array) -> Array:
    """The estimate of survival that uses no predictor, at `times`."""
    distinct, place = np.unique(time, return_inverse=True)
    at_risk = np.cumsum(np.bincount(place, weights)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(place, weights * event) / at_risk)
    return np.r_[1.0, survival][np.searchsorted(distinct, times, side="right")]
