"""Who is at risk at each event, and Cox's fit to them, with Efron's (1977) rule for ties."""

import numpy as np

from bagnb._types import Array

_MOST_COLUMNS, _MOST_STEPS = 500, 40


class RiskSets:
    def __init__(self, time: Array, event: Array, weights: Array) -> None:
        self.event, self.weights = event, weights
        self.times, self.counts = np.unique(time[event], return_counts=True)
        self.passed = np.searchsorted(self.times, time, side="right")  # how many of those each subject reaches
        self._tie = np.repeat(np.arange(len(self.times)), self.counts)  # this and the next two are by event
        self._gone = (np.arange(len(self._tie)) - np.searchsorted(self._tie, self._tie)) / self.counts[self._tie]
        self._event_weights = (np.bincount(self.passed[event] - 1, weights[event]) / self.counts)[self._tie]

    def cumulative_hazards(self, risks: Array) -> tuple[Array, Array]:
        """The baseline's just after each time of events; and the part of it for which each subject was at risk."""
        hazards = self._event_weights / self._at_risk((self.weights * risks)[:, None])[:, 0]
        clock, missed = np.cumsum(np.bincount(self._tie, hazards)), np.bincount(self._tie, self._gone * hazards)
        return clock, np.r_[0.0, clock][self.passed] - self.event * missed[self.passed - 1]

    def information(self, X: Array, scores: Array) -> Array:
        """That of the partial likelihood about the coefficients of X, where the linear predictor is `scores`."""
        risks = self.weights * np.exp(scores)
        means = self._at_risk(X * risks[:, None]) / self._at_risk(risks[:, None])
        expected = risks * self.cumulative_hazards(np.exp(scores))[1]
        return X.T * expected @ X - means.T * self._event_weights @ means

    def cox_scores(self, X: Array) -> Array:
        """The linear predictor, by Newton's method. A gap counts as the mean, and a ridge keeps the fit finite."""
        X = np.nan_to_num((X - np.nanmean(X, axis=0)) / np.maximum(np.nanstd(X, axis=0), 1e-300))
        m, scores = X.shape[1], np.zeros(len(X))
        ridge, coef = 0.1 if m < len(self._tie) / 3 else m, np.zeros(m)
        for _ in range(_MOST_STEPS if m <= _MOST_COLUMNS else 0):
            residuals = self.weights * (self.event - np.exp(scores) * self.cumulative_hazards(np.exp(scores))[1])
            step = np.linalg.solve(self.information(X, scores) + ridge * np.eye(m), X.T @ residuals - ridge * coef)
            coef += step / max(1.0, (largest := np.abs(X @ step).max()) / 3)
            scores = np.clip(X @ coef, -30, 30)
            if largest < 1e-7:
                break
        return scores

    def _at_risk(self, values: Array) -> Array:
        """(events, columns): sums over those at risk. Each of d tied events takes a further 1/d of the tie away."""
        leaving, failing = np.zeros((2, len(self.times) + 1, values.shape[1]))
        np.add.at(leaving, self.passed, values)
        np.add.at(failing, self.passed[self.event], values[self.event])
        return np.cumsum(leaving[::-1], axis=0)[::-1][1 + self._tie] - self._gone[:, None] * failing[1 + self._tie]
