"""A bagged Cox model: its fit, its survival curves and its concordance."""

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


class Hazard(Poisson):
    """The Poisson family, in the words of survival analysis."""

    model_name, link_name, ratio_name, measures = "proportional hazards", "log hazard", "hazard_ratio", ("concordance",)


HAZARD = Hazard()


class Survival:
    """X is coded as numbers, with a row for each subject.

    Each resample maximises Cox's partial likelihood. To the rest of the library the response is a rate: the event over
    the time at risk, on a clock that makes that nearly the same model.
    """

    def __init__(
        self, X: pd.DataFrame, time: Array, event: Array, weights: Array | None = None, clusters: Any = None
    ) -> None:
        self.X, self.clusters = X, clusters
        self.follow_up = RiskSets(np.asarray(time, dtype=float), np.asarray(event, dtype=bool), weights)
        self.time, self.event, self.subject_weights = self.follow_up.time, self.follow_up.event, self.follow_up.weights
        self.unit = SUBJECT if clusters is None else OBSERVATION  # in a cluster, a subject may have several times

    def fit(self, model: BaggedRegressor, together: Sequence[Sequence[int]] = ()) -> BaggedRegressor:
        """`model` has a selector of the Poisson family."""
        exposures = self.follow_up.exposures(self.X.to_numpy(float))
        structure = KnownStructure(together=together, row=self.unit, times=self.follow_up, exposures=exposures)
        rates, weights = self.event / exposures, exposures * self.subject_weights
        self.model = fit_with(model, self.X, rates, weights, self.clusters, structure)
        return self.model

    @property
    def scores(self) -> Array:
        """Each subject's log hazard by the bagged fit, up to a constant."""
        return bag_of(self.model).rows_as_fitted(self.X).to_numpy(float) @ self.model.coef_

    def curves(self, X: pd.DataFrame, times: Array, level: float) -> pd.DataFrame:
        """By row of X and `time`: the `estimate` of the probability of no event by then, with its interval.

        The interval is the full model's for the log cumulative hazard, stretched to hold the bagged estimate.
        The `standard_error` is half the length of that model's 68% interval.
        """
        scores, reference = self.scores, reference_of(bag_of(self.model))
        replicates = np.log(np.maximum(self.model.replicates(X), 1e-300))
        baseline, baseline_variance, _ = self.follow_up.baseline(scores[:, None], scores, times)
        bagged = (replicates.mean(axis=0) - self.model.intercept_)[:, None] + baseline
        if reference is not None and reference.df > 0:
            centre, variance = reference.log_hazards(X[self.X.columns].to_numpy(float), times)
        else:  # the predictors outnumber the subjects
            centre, variance = bagged, replicates.var(axis=0)[:, None] + baseline_variance
        error, z = np.sqrt(variance), ndtri((1 + level) / 2)
        columns = {
            "estimate": _survival(bagged),
            "standard_error": (_survival(centre - error) - _survival(centre + error)) / 2,
            "lower": _survival(np.maximum(centre + z * error, bagged)),
            "upper": _survival(np.minimum(centre - z * error, bagged)),
        }
        found = {"time": np.tile(times, len(X))} | {name: values.ravel() for name, values in columns.items()}
        return pd.DataFrame(found, X.index.repeat(len(times)))

    def performance(self) -> pd.DataFrame:
        """Harrell's concordance, in the columns of `BaggedRegressor.performance`."""
        bag, found = bag_of(self.model), {}
        for prefix, each in ("", bag), ("full_", bagged_full_model(bag)):
            for name, held_out in ("apparent", False), ("out_of_bag", True):
                found[prefix + name] = np.nan if each is None else self._concordance(each, held_out)
        return pd.DataFrame(found, pd.Index(HAZARD.measures, name="measure"))

    def _concordance(self, bag: Bag, held_out: bool) -> float:
        gaps, i, j = pairs.compared(bag, np.flatnonzero(self.event), np.arange(len(self.time)), held_out)
        later = (self.time[j] > self.time[i]) | ((self.time[j] == self.time[i]) & ~self.event[j])
        weights = later * self.subject_weights[i] * self.subject_weights[j]
        return float(np.average(np.sign(gaps), weights=weights) / 2 + 0.5) if later.any() else np.nan


def _survival(log_hazard: Array) -> Array:
    return np.exp(-np.exp(np.minimum(log_hazard, 100)))
