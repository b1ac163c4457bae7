"""Censored times: who is at risk at each event, and Cox's partial likelihood, with Efron's (1977) rule for ties."""

from functools import cached_property

import numpy as np

from bagnb._types import Array

WIDEST = 690  # the range of the linear predictors within which floats can hold their risks
_MOST_STEPS = 100
_SAME_TIME = 1.5e-8  # a relative difference that only rounding makes, as in R's survival package
_MOST_COLUMNS = 500  # for `exposures`, which need only be rough


class RiskSets:
    """Arguments are by subject. `scores` are linear predictors, and X is (subjects, columns)."""

    def __init__(self, time: Array, event: Array, weights: Array | None = None) -> None:
        self.time, self.event = tied(time), event
        self.weights = np.ones(len(time)) if weights is None else weights / weights.mean()
        self.is_weighted = bool(np.ptp(self.weights) > 0)
        self.times, self.counts = np.unique(self.time[event], return_counts=True)
        self.passed = np.searchsorted(self.times, self.time, side="right")  # how many of those each subject reaches
        # These three are by event. Each of d tied events takes a further 1/d of the tie out of the risk set.
        self._tie = np.repeat(np.arange(len(self.times)), self.counts)
        self._gone = (np.arange(len(self._tie)) - np.searchsorted(self._tie, self._tie)) / self.counts[self._tie]
        self._event_weights = self._mean_in_tie(self.weights)[self._tie]

    @property
    def n_periods(self) -> int:
        """The partial likelihood is that of a hazard with a level of its own at each time of events."""
        return len(self.times)

    @cached_property
    def ranks(self) -> Array:
        """For each time of events, the share of the events that come before it, less a half."""
        return (np.cumsum(self.counts) - self.counts / 2) / self.counts.sum() - 0.5

    def fit(self, X: Array, precisions: Array) -> Array:
        """The coefficients, by Newton's method, under independent normal priors with these precisions."""
        coef = np.zeros(X.shape[1])

        def objective(values: Array) -> float:
            return self.log_likelihood(X @ values) - precisions @ np.square(values) / 2

        for _ in range(_MOST_STEPS):
            gradient = X.T @ (self.weights * self.martingale_residuals(X @ coef)) - precisions * coef
            step = np.linalg.solve(self.information(X, X @ coef) + np.diag(precisions), gradient)
            before = objective(coef)
            while np.abs(X @ step).max() > 1 and not objective(coef + step) > before:
                step /= 2
            coef += step
            if gradient @ step < 1e-12:
                break
        return coef

    def exposures(self, X: Array) -> Array:
        """Each subject's time at risk, on the clock of the baseline hazard. On it, the events are nearly Poisson's.

        A gap in X counts as the mean, and a ridge keeps the fit finite.
        """
        X = np.nan_to_num((X - np.nanmean(X, axis=0)) / np.maximum(np.nanstd(X, axis=0), 1e-300))
        m, scores = X.shape[1], np.zeros(len(X))
        if m <= _MOST_COLUMNS:
            scores = np.clip(X @ self.fit(X, np.full(m, 0.1 if m < len(self._tie) / 3 else m)), -5, 5)
        exposures = self._while_at_risk(self._hazards(np.exp(scores))[:, None])[:, 0]
        return np.maximum(exposures, 1e-6 * exposures[self.event].min())  # for those who leave before any event

    def log_likelihood(self, scores: Array) -> float:
        risks = _risks(scores)
        at_risk = self._at_risk((self.weights * risks)[:, None])[:, 0]
        return float(self.weights[self.event] @ np.log(risks[self.event]) - self._event_weights @ np.log(at_risk))

    def martingale_residuals(self, scores: Array) -> Array:
        """The event, less the number of events that the fit expects."""
        risks = _risks(scores)
        return self.event - risks * self._while_at_risk(self._hazards(risks)[:, None])[:, 0]

    def information(self, X: Array, scores: Array, factors: Array | None = None) -> Array:
        """That about the coefficients of X. With `factors`, each time of events counts so many times."""
        risks, each = _risks(scores), 1.0 if factors is None else factors[self._tie]
        expected = self.weights * risks * self._while_at_risk((each * self._hazards(risks))[:, None])[:, 0]
        means = self._means(X, risks)
        return X.T * expected @ X - means.T * (each * self._event_weights) @ means

    def schoenfeld_residuals(self, X: Array, scores: Array) -> Array:
        """For each subject with the event: X less its mean over those at risk then, times the weight. Others get 0."""
        means = self._sum_in_tie(self._means(X, _risks(scores))) / self.counts[:, None]
        return (self.weights * self.event)[:, None] * (X - means[self.passed - 1])

    def score_residuals(self, X: Array, scores: Array) -> Array:
        """Each subject's part of the gradient (Lin and Wei 1989)."""
        risks = _risks(scores)
        hazards = self._hazards(risks)[:, None]
        expected = X * self._while_at_risk(hazards) - self._while_at_risk(hazards * self._means(X, risks))
        return self.schoenfeld_residuals(X, scores) - (self.weights * risks)[:, None] * expected

    def baseline(self, X: Array, scores: Array, times: Array) -> tuple[Array, Array, Array]:
        """At each of the `times`: the log cumulative hazard for a score of 0, and its variance for known coefficients.

        The third is the mean of X over the risk sets until then, by which that logarithm falls as a coefficient rises.
        """
        hazards, reached = self._hazards(risks := _risks(scores)), self._reached(times)
        total = np.maximum(self._until(hazards[:, None])[reached], 1e-300)
        spread = self._mean_in_tie(self.weights**2)[self._tie] / np.square(self._event_weights)
        with np.errstate(over="ignore", invalid="ignore"):
            variance = np.nan_to_num(self._until((spread * np.square(hazards))[:, None])[reached] / total / total)
        means = self._until(hazards[:, None] * self._means(X, risks))[reached] / total
        return np.log(total[:, 0]) - scores.max(), variance[:, 0], means

    def baseline_influence(self, scores: Array, times: Array) -> Array:
        """(subjects, times): each one's part in the error of the log cumulative hazard, for known coefficients."""
        hazards, reached = self._hazards(risks := _risks(scores)), self._reached(times)
        jumps = hazards / self._event_weights
        own = self.event * (self._sum_in_tie(jumps[:, None])[:, 0] / self.counts)[self.passed - 1]
        expected = self._until((hazards * jumps)[:, None])[:, 0][np.minimum(self.passed[:, None], reached)]
        errors = own[:, None] * (self.passed[:, None] <= reached) - risks[:, None] * expected
        return self.weights[:, None] * errors / np.maximum(self._until(hazards[:, None])[reached, 0], 1e-300)

    def _reached(self, times: Array) -> Array:
        return np.searchsorted(self.times, times, side="right")

    def _hazards(self, risks: Array) -> Array:
        """The baseline hazard's step at each event."""
        return self._event_weights / self._at_risk((self.weights * risks)[:, None])[:, 0]

    def _means(self, X: Array, risks: Array) -> Array:
        """(events, columns), over those at risk."""
        weights = (self.weights * risks)[:, None]
        return self._at_risk(X * weights) / self._at_risk(weights)

    def _at_risk(self, values: Array) -> Array:
        """From (subjects, columns) to their sums over those at risk at each event."""
        leaving, failing = np.zeros((2, len(self.times) + 1, values.shape[1]))
        np.add.at(leaving, self.passed, values)
        np.add.at(failing, self.passed[self.event], values[self.event])
        return np.cumsum(leaving[::-1], axis=0)[::-1][1 + self._tie] - self._gone[:, None] * failing[1 + self._tie]

    def _while_at_risk(self, values: Array) -> Array:
        """From (events, columns) to their sums over the events at which each subject was at risk."""
        own_tie = self._sum_in_tie((1 - self._gone)[:, None] * values)[self.passed - 1]
        until = self._until(values)
        return np.where(self.event[:, None], until[self.passed - 1] + own_tie, until[self.passed])

    def _until(self, values: Array) -> Array:
        """From (events, columns) to their sums over the first 0, 1, 2, ... times of events."""
        return np.vstack([np.zeros(values.shape[1]), np.cumsum(self._sum_in_tie(values), axis=0)])

    def _sum_in_tie(self, values: Array) -> Array:
        return np.add.reduceat(values, np.cumsum(self.counts) - self.counts, axis=0)

    def _mean_in_tie(self, values: Array) -> Array:
        """From a value for each subject to its mean over the events at each time."""
        return np.bincount(self.passed[self.event] - 1, values[self.event]) / self.counts


def tied(time: Array) -> Array:
    """With one value for times that differ only by rounding, as those computed by subtraction do."""
    distinct, places = np.unique(time, return_inverse=True)
    is_new = np.r_[True, np.diff(distinct) > _SAME_TIME * distinct[1:]]
    first = np.array([float(f"{each:.11g}") for each in distinct[is_new]])
    return first[np.cumsum(is_new) - 1][places]


def _risks(scores: Array) -> Array:
    """Over the highest. A fit that runs off to infinity must not make them 0."""
    return np.exp(np.maximum(scores - scores.max(), -WIDEST))
