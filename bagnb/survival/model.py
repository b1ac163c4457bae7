"""A bagged Cox model: its fit, its survival curves and its concordance.

The *full model* is Cox's fit of all the predictors to the original subjects, with no selection.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor, bag_of, fit_with
from bagnb.library.design.families import Poisson
from bagnb.library.design.inputs import KnownStructure
from bagnb.library.design.risk_sets import RiskSets
from bagnb.library.design.units import OBSERVATION, SUBJECT
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import pairs
from bagnb.library.inference.performance import bagged_full_model
from bagnb.library.inference.reference import reference_of

_SMALLEST_RATE = 1e-300  # so that a rate which has underflowed to 0 has a logarithm
_LARGEST_LOG_HAZARD = 100  # survival is 0 long before this, and a much larger one would overflow


class Hazard(Poisson):
    """The Poisson family, in the words of survival analysis."""

    model_name = "proportional hazards"
    link_name = "log hazard"
    ratio_name = "hazard_ratio"
    measures = ("concordance",)


HAZARD = Hazard()


class Survival:
    """Censored times, and the bagged Cox model that `fit` gives them.

    X is coded as numbers, with a row for each subject. The other arguments have a value for each: `time` is when its
    follow-up ended, and `event` is whether that was by the event, and not by censoring.

    Each resample maximises Cox's partial likelihood. To the rest of the library the response is a rate: the event over
    the time at risk, on a clock that makes that nearly the same model.
    """

    def __init__(
        self, X: pd.DataFrame, time: Array, event: Array, weights: Array | None = None, clusters: Any = None
    ) -> None:
        self.X = X
        self.clusters = clusters
        self.follow_up = RiskSets(np.asarray(time, dtype=float), np.asarray(event, dtype=bool), weights)
        self.time = self.follow_up.time  # in which times that differ only by rounding are tied
        self.event = self.follow_up.event
        self.subject_weights = self.follow_up.weights  # of mean 1
        self.unit = SUBJECT if clusters is None else OBSERVATION  # in a cluster, a subject may have several times

    def fit(self, model: BaggedRegressor, together: Sequence[Sequence[int]] = ()) -> BaggedRegressor:
        """Fit `model`, whose selector has the Poisson family, to the times; keep it as `self.model`, and return it.

        Each entry of `together` has the positions of the columns of X that are made from one variable.
        """
        exposures = self.follow_up.exposures(self.X.to_numpy(float))
        structure = KnownStructure(together=together, row=self.unit, times=self.follow_up, exposures=exposures)
        rates = self.event / exposures
        weights = exposures * self.subject_weights
        self.model = fit_with(model, self.X, rates, weights, self.clusters, structure)
        return self.model

    @property
    def scores(self) -> Array:
        """Each subject's log hazard by the bagged fit, up to a constant."""
        return bag_of(self.model).rows_as_fitted(self.X).to_numpy(float) @ self.model.coef_

    def curves(self, X: pd.DataFrame, times: Array, level: float) -> pd.DataFrame:
        """Return, for each row of X and each `time`, the `estimate` of the probability of no event by then.

        `lower` and `upper` are from the full model's interval for the log cumulative hazard, stretched to hold the
        bagged estimate. The `standard_error` is half the length of that model's 68% interval.
        """
        bagged, bagged_variance = self._bagged_log_hazards(X, times)
        full_model = reference_of(bag_of(self.model))
        if full_model is not None and full_model.df > 0:
            centre, variance = full_model.log_hazards(X[self.X.columns].to_numpy(float), times)
        else:  # the predictors outnumber the subjects
            centre, variance = bagged, bagged_variance
        error = np.sqrt(variance)
        margin = ndtri((1 + level) / 2) * error

        # Survival falls as the hazard rises, so the hazard's upper end gives the lower one.
        estimate = _survival(bagged)
        lower = _survival(np.maximum(centre + margin, bagged))
        upper = _survival(np.minimum(centre - margin, bagged))
        standard_error = (_survival(centre - error) - _survival(centre + error)) / 2
        columns = {
            "time": np.tile(times, len(X)),
            "estimate": estimate.ravel(),
            "standard_error": standard_error.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
        }
        return pd.DataFrame(columns, index=X.index.repeat(len(times)))

    def _bagged_log_hazards(self, X: pd.DataFrame, times: Array) -> tuple[Array, Array]:
        """Return the bagged log cumulative hazard and a rough variance for it, each (rows of X, times).

        The variance is that of the resamples' log rates, plus that of the baseline hazard for known coefficients.
        """
        scores = self.scores
        log_rates = np.log(np.maximum(self.model.replicates(X), _SMALLEST_RATE))  # (resamples, rows of X)
        new_scores = log_rates.mean(axis=0) - self.model.intercept_
        log_baseline, baseline_variance, _ = self.follow_up.baseline(scores[:, None], scores, times)
        return new_scores[:, None] + log_baseline, log_rates.var(axis=0)[:, None] + baseline_variance

    def performance(self) -> pd.DataFrame:
        """Return Harrell's concordance, in the columns of `BaggedRegressor.performance`."""
        bag = bag_of(self.model)
        full_bag = bagged_full_model(bag)
        columns = {
            "apparent": self._concordance(bag, held_out=False),
            "out_of_bag": self._concordance(bag, held_out=True),
            "full_apparent": np.nan if full_bag is None else self._concordance(full_bag, held_out=False),
            "full_out_of_bag": np.nan if full_bag is None else self._concordance(full_bag, held_out=True),
        }
        return pd.DataFrame(columns, index=pd.Index(HAZARD.measures, name="measure"))

    def _concordance(self, bag: Bag, held_out: bool) -> float:
        """Return the weighted share of comparable pairs in which the fit gives the higher hazard to the first to fail.

        A pair (i, j) is comparable if i had the event, and j is known to have lasted longer. A tie in the hazards
        counts a half. With `held_out`, a pair is judged only by the resamples that lack both subjects.
        """
        with_event = np.flatnonzero(self.event)
        everyone = np.arange(len(self.time))
        score_differences, i, j = pairs.compared(bag, with_event, everyone, held_out)
        censored_at_same_time = (self.time[j] == self.time[i]) & ~self.event[j]
        is_comparable = (self.time[j] > self.time[i]) | censored_at_same_time
        if not is_comparable.any():
            return np.nan
        weights = np.where(is_comparable, self.subject_weights[i] * self.subject_weights[j], 0.0)
        return float(np.average(np.sign(score_differences), weights=weights) / 2 + 0.5)


def _survival(log_cumulative_hazard: Array) -> Array:
    """Return S = exp(-H), given log H."""
    return np.exp(-np.exp(np.minimum(log_cumulative_hazard, _LARGEST_LOG_HAZARD)))
