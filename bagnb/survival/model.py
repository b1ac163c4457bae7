"""A bagged proportional hazards model: its fit, its survival curves and its concordance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from bagnb._types import Array
from bagnb.bagging import BaggedRegressor, bag_of, fit_with
from bagnb.design.families import Poisson
from bagnb.design.inputs import Structure
from bagnb.fitting.bag import Bag
from bagnb.inference import pairs
from bagnb.inference.performance import bagged_full_model
from bagnb.survival.follow_up import FollowUp

PERIOD = "(period)"  # the term of the baseline hazard


class Hazard(Poisson):
    """The Poisson family, in the words of survival analysis."""

    model_name, link_name, ratio_name, measures = "proportional hazards", "log hazard", "hazard_ratio", ("concordance",)


HAZARD = Hazard()


class Survival:
    """X is coded as numbers, with a row for each subject. `model` is fitted to the split rows: X, then the periods."""

    def __init__(
        self, X: pd.DataFrame, time: Array, event: Array, weights: Array | None = None, clusters: Any = None
    ) -> None:
        self.time, self.event, self.independent = time, event, weights is None and clusters is None
        self.subject_weights = np.ones(len(time)) if weights is None else weights / weights.mean()
        self.follow_up = split = FollowUp.of(X.to_numpy(float), time, event, self.subject_weights)
        self.period_columns = [f"(period {k + 1})" for k in range(1, split.n_periods)]
        self.rows = self._rows(X.iloc[split.subject], np.eye(split.n_periods)[split.period])
        self.rate, self.weights = split.event / split.exposure, split.exposure * self.subject_weights[split.subject]
        if clusters is None:  # named for their rows, unless those were repeated
            clusters = X.index if X.index.is_unique else np.arange(len(X))
        self.groups = np.asarray(clusters)[split.subject]

    def fit(self, model: BaggedRegressor, together: Sequence[Sequence[int]] = ()) -> BaggedRegressor:
        """`model` has a selector of the Poisson family, with the `terms` and `keep` of X."""
        selector = model.estimator = clone(model.estimator)
        if self.period_columns and "terms" in selector.get_params():
            terms = {**(selector.terms or {}), PERIOD: self.period_columns}
            selector.set_params(terms=terms, keep=[*(selector.keep or []), PERIOD])
        structure = Structure(together, self.follow_up.subject, self.independent, self.follow_up.excess)
        self.model = fit_with(model, self.rows, self.rate, self.weights, self.groups, structure)
        return self.model

    def curves(self, X: pd.DataFrame, times: Array, level: float) -> pd.DataFrame:
        """By row of X and `time`: the `estimate` of the probability of no event by then, with its interval.

        The log of the cumulative hazard is nearly a weighted mean of the periods' log rates, which is one prediction.
        Its interval is widened for the shape of the hazard inside the last period.
        """
        split, count = self.follow_up, len(X)
        passed, periods = split.time_in_periods(times), np.eye(split.n_periods)
        each_period = self._rows(X.iloc[np.repeat(np.arange(count), len(periods))], np.tile(periods, (count, 1)))
        log_rates = np.log(self.model.replicates(each_period)).mean(axis=0).reshape(count, 1, -1)
        parts = np.exp(log_rates) * passed
        hazard = parts.sum(axis=2)
        shares = parts / np.maximum(hazard, 1e-300)[:, :, None]
        mixed = self._rows(X.iloc[np.repeat(np.arange(count), len(times))], shares.reshape(hazard.size, -1))
        ends = np.log(self.model.confidence_interval(mixed, level, kind="uniform")).reshape(2, *hazard.shape)
        done = passed / np.diff(split.borders)
        shape = np.sum(np.square(shares) * (1 - done) / np.maximum(done * split.events, 1e-300), axis=2)
        z = ndtri((1 + level) / 2)
        below, above = np.hypot(ends - np.sum(shares * log_rates, axis=2), z * np.sqrt(shape))
        with np.errstate(over="ignore"):
            columns = {
                "estimate": np.exp(-hazard),
                "standard_error": np.exp(-hazard) * hazard * (below + above) / (2 * z),
                "lower": np.exp(-hazard * np.exp(above)),
                "upper": np.exp(-hazard * np.exp(-below)),
            }
        found = {"time": np.tile(times, count)} | {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(found, X.index.repeat(len(times)))

    def performance(self) -> pd.DataFrame:
        """Harrell's concordance, in the columns of `BaggedRegressor.performance`."""
        bag, found = bag_of(self.model), {}
        for prefix, each in ("", bag), ("full_", bagged_full_model(bag)):
            for name, held_out in ("apparent", False), ("out_of_bag", True):
                found[prefix + name] = np.nan if each is None else self._concordance(each, held_out)
        return pd.DataFrame(found, pd.Index(HAZARD.measures, name="measure"))

    def _concordance(self, bag: Bag, held_out: bool) -> float:
        """Subjects are compared by their rows for the first period, so the baseline hazard cancels."""
        split = self.follow_up
        first_rows = np.flatnonzero(split.period == 0)
        gaps, *rows = pairs.compared(bag, first_rows[self.event], first_rows, held_out)
        i, j = (split.subject[each] for each in rows)
        later = (self.time[j] > self.time[i]) | ((self.time[j] == self.time[i]) & ~self.event[j])
        weights = later * self.subject_weights[i] * self.subject_weights[j]
        return float(np.average(np.sign(gaps), weights=weights) / 2 + 0.5) if later.any() else np.nan

    def _rows(self, X: pd.DataFrame, periods: Array) -> pd.DataFrame:
        return pd.DataFrame(np.hstack([X.to_numpy(float), periods[:, 1:]]), columns=[*X.columns, *self.period_columns])
