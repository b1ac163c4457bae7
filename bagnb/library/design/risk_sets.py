"""Censored times: who is at risk at each event, and Cox's partial likelihood, with Efron's (1977) rule for ties.

A subject is *at risk* up to and at its own time. The events at one time are a *tie*. By Efron's rule, the k-th of d
tied events, counted from 0, has a risk set from which a share k / d of each of those d subjects has gone.

`scores` are the subjects' linear predictors, and *risks* are their exponentials, relative to the highest. Arrays run
over the subjects, over the events in order of time, or over the distinct times of events. X is (subjects, columns).
"""

from functools import cached_property

import numpy as np

from bagnb._types import Array

WIDEST_SCORE_RANGE = 690  # the range of the linear predictors within which floats can hold their risks
_SAME_TIME = 1.5e-8  # a relative difference that only rounding makes, as in R's survival package
_TINY = 1e-300  # stands in for 0 in a denominator or a logarithm

# For Newton's method.
_MOST_STEPS = 100
_SAFE_STEP = 1  # a step that moves no score further is taken without a check that it gains
_SETTLED = 1e-12  # the last step is one for which gradient @ step, twice its expected gain, is below this

# For `exposures`, which need only be rough.
_MOST_COLUMNS = 500  # with more, the predictors are ignored
_EVENTS_PER_COLUMN = 3  # with more events for each column than this, a weak ridge is enough
_WEAK_RIDGE = 0.1
_LARGEST_SCORE = 5
_LEAST_EXPOSURE = 1e-6  # as a share of the least that a subject with the event has


class RiskSets:
    """The follow-up of a set of subjects, and the sums over risk sets that Cox's model is made of.

    Attributes
    ----------
    time, event, weights
        By subject: the time of the event or of censoring, whether it is an event, and a weight, scaled to a mean of 1.
    times, counts
        The distinct times of events in order, and the number of events at each.
    passed
        For each subject, how many of those `times` it is at risk at. So its own event is at `times[passed - 1]`.
    """

    def __init__(self, time: Array, event: Array, weights: Array | None = None) -> None:
        self.time = _merge_near_ties(time)
        self.event = event
        self.weights = np.ones(len(time)) if weights is None else weights / weights.mean()
        self.is_weighted = bool(np.ptp(self.weights) > 0)
        self.times, self.counts = np.unique(self.time[event], return_counts=True)
        self.passed = self._n_times_until(self.time)

        # For each event: the number of its tie, the share k / d of the tie that has gone, and the tie's mean weight.
        self._tie = np.repeat(np.arange(len(self.times)), self.counts)
        place_in_tie = np.arange(len(self._tie)) - np.searchsorted(self._tie, self._tie)
        self._share_gone = place_in_tie / self.counts[self._tie]
        self._event_weights = self._mean_in_tie(self.weights)[self._tie]

    @property
    def n_periods(self) -> int:
        """The number of distinct times of events.

        The partial likelihood is that of a hazard with a level of its own at each of them.
        """
        return len(self.times)

    @cached_property
    def ranks(self) -> Array:
        """The mid-rank of each of the `times` among all the events, scaled to lie between -1/2 and 1/2."""
        return (np.cumsum(self.counts) - self.counts / 2) / self.counts.sum() - 0.5

    def fit(self, X: Array, precisions: Array) -> Array:
        """Find the coefficients by Newton's method, under independent normal priors with these `precisions`."""

        def log_posterior(coef: Array) -> float:
            return self.log_likelihood(X @ coef) - precisions @ np.square(coef) / 2

        coef = np.zeros(X.shape[1])
        for _ in range(_MOST_STEPS):
            scores = X @ coef
            gradient = X.T @ (self.weights * self.martingale_residuals(scores)) - precisions * coef
            curvature = self.information(X, scores) + np.diag(precisions)
            step = np.linalg.solve(curvature, gradient)
            before = log_posterior(coef)
            # "Not greater" also halves a step that gives NaN.
            while np.abs(X @ step).max() > _SAFE_STEP and not log_posterior(coef + step) > before:
                step /= 2
            coef += step
            if gradient @ step < _SETTLED:
                break
        return coef

    def exposures(self, X: Array) -> Array:
        """Return each subject's time at risk, on the clock of the baseline hazard of a rough fit to X.

        On that clock the events are nearly Poisson's. A subject who leaves before any event gets a tiny exposure.
        """
        hazards = self._hazards(np.exp(self._rough_scores(X)))
        exposures = self._sum_while_at_risk(hazards[:, None])[:, 0]
        return np.maximum(exposures, _LEAST_EXPOSURE * exposures[self.event].min())

    def _rough_scores(self, X: Array) -> Array:
        """Return the scores of a fit to standardised X that a ridge keeps finite. A gap in X counts as the mean."""
        n, m = X.shape
        if m > _MOST_COLUMNS:
            return np.zeros(n)
        X = np.nan_to_num((X - np.nanmean(X, axis=0)) / np.maximum(np.nanstd(X, axis=0), _TINY))
        n_events = len(self._tie)
        ridge = _WEAK_RIDGE if m < n_events / _EVENTS_PER_COLUMN else m
        coef = self.fit(X, np.full(m, ridge))
        return np.clip(X @ coef, -_LARGEST_SCORE, _LARGEST_SCORE)

    def log_likelihood(self, scores: Array) -> float:
        """Return the log partial likelihood: over the events, the log of own risk less the log of the total at risk."""
        risks = _risks(scores)
        own = self.weights[self.event] @ np.log(risks[self.event])
        at_risk = self._event_weights @ np.log(self._total_risks(risks))
        return float(own - at_risk)

    def martingale_residuals(self, scores: Array) -> Array:
        """Return each subject's number of events, 0 or 1, less the number that the fit expects."""
        risks = _risks(scores)
        cumulative_hazards = self._sum_while_at_risk(self._hazards(risks)[:, None])[:, 0]
        return self.event - risks * cumulative_hazards

    def information(self, X: Array, scores: Array, factors: Array | None = None) -> Array:
        """Return the information (columns, columns) about the coefficients of X.

        It is the sum over the events of the covariance of X among those at risk. `factors` has one for each of the
        `times`, by which the events at that time are multiplied.
        """
        risks = _risks(scores)
        event_factors = 1.0 if factors is None else factors[self._tie]
        hazards = event_factors * self._hazards(risks)
        expected_events = self.weights * risks * self._sum_while_at_risk(hazards[:, None])[:, 0]
        means = self._means_at_risk(X, risks)
        second_moments = (X.T * expected_events) @ X
        squared_means = (means.T * (event_factors * self._event_weights)) @ means
        return second_moments - squared_means

    def schoenfeld_residuals(self, X: Array, scores: Array) -> Array:
        """Return X less its mean over those at risk at each subject's event, times the weight; 0 for the censored."""
        means_by_event = self._means_at_risk(X, _risks(scores))
        means_by_time = self._sum_in_tie(means_by_event) / self.counts[:, None]
        return (self.weights * self.event)[:, None] * (X - means_by_time[self.passed - 1])

    def score_residuals(self, X: Array, scores: Array) -> Array:
        """Return each subject's part of the gradient, (subjects, columns), as in Lin and Wei (1989)."""
        risks = _risks(scores)
        hazards = self._hazards(risks)[:, None]
        means = self._means_at_risk(X, risks)
        expected = X * self._sum_while_at_risk(hazards) - self._sum_while_at_risk(hazards * means)
        return self.schoenfeld_residuals(X, scores) - (self.weights * risks)[:, None] * expected

    def baseline(self, X: Array, scores: Array, times: Array) -> tuple[Array, Array, Array]:
        """Estimate the log cumulative hazard for a score of 0, at each of these `times`.

        Returns
        -------
        log_hazard
            (times,).
        variance
            (times,): its variance, if the coefficients were known.
        means
            (times, columns): the mean of X over the risk sets until then. The log hazard falls by so much as each
            coefficient rises.
        """
        risks = _risks(scores)
        hazards = self._hazards(risks)
        reached = self._n_times_until(times)
        cumulative = np.maximum(self._running_sums(hazards[:, None])[reached], _TINY)

        unevenness = self._mean_in_tie(self.weights**2)[self._tie] / np.square(self._event_weights)  # 1 if unweighted
        with np.errstate(over="ignore", invalid="ignore"):
            step_variances = unevenness * np.square(hazards)
            variance = np.nan_to_num(self._running_sums(step_variances[:, None])[reached] / cumulative / cumulative)
        means = self._running_sums(hazards[:, None] * self._means_at_risk(X, risks))[reached] / cumulative
        log_hazard = np.log(cumulative[:, 0]) - scores.max()  # the risks were relative to the highest score
        return log_hazard, variance[:, 0], means

    def baseline_influence(self, scores: Array, times: Array) -> Array:
        """Return each subject's part in the error of the log cumulative hazard at these `times`, (subjects, times).

        The coefficients are taken as known. A subject adds to the hazard by its own event, and takes from it by being
        at risk.
        """
        risks = _risks(scores)
        hazards = self._hazards(risks)
        reached = self._n_times_until(times)
        jumps = hazards / self._event_weights  # what an event of weight 1 adds to the cumulative hazard

        jump_by_time = self._sum_in_tie(jumps[:, None])[:, 0] / self.counts
        own_jump = self.event * jump_by_time[self.passed - 1]
        observed = own_jump[:, None] * (self.passed[:, None] <= reached)

        n_times_at_risk = np.minimum(self.passed[:, None], reached)
        expected = risks[:, None] * self._running_sums((hazards * jumps)[:, None])[:, 0][n_times_at_risk]

        cumulative = np.maximum(self._running_sums(hazards[:, None])[reached, 0], _TINY)
        return self.weights[:, None] * (observed - expected) / cumulative

    def _n_times_until(self, times: Array) -> Array:
        """Count the distinct times of events up to and including each of these times."""
        return np.searchsorted(self.times, times, side="right")

    def _total_risks(self, risks: Array) -> Array:
        """Return the weighted sum of the `risks` over the risk set of each event."""
        return self._sum_over_risk_set((self.weights * risks)[:, None])[:, 0]

    def _hazards(self, risks: Array) -> Array:
        """Return the step of the cumulative baseline hazard at each event."""
        return self._event_weights / self._total_risks(risks)

    def _means_at_risk(self, X: Array, risks: Array) -> Array:
        """Return the mean of X over the risk set of each event, weighted by risk: (events, columns)."""
        weights = (self.weights * risks)[:, None]
        return self._sum_over_risk_set(X * weights) / self._sum_over_risk_set(weights)

    def _sum_over_risk_set(self, values: Array) -> Array:
        """Sum over the subjects who are at risk at each event: from (subjects, columns) to (events, columns)."""
        # Row k of these has the subjects whose `passed` is k: all of them, and those who have the event.
        leaving, failing = np.zeros((2, len(self.times) + 1, values.shape[1]))
        np.add.at(leaving, self.passed, values)
        np.add.at(failing, self.passed[self.event], values[self.event])
        leaving_then_or_later = np.cumsum(leaving[::-1], axis=0)[::-1]
        row_of_event = 1 + self._tie
        return leaving_then_or_later[row_of_event] - self._share_gone[:, None] * failing[row_of_event]

    def _sum_while_at_risk(self, values: Array) -> Array:
        """Sum over the events at which each subject is at risk: from (events, columns) to (subjects, columns).

        A subject is only partly at risk at the events of its own tie.
        """
        in_own_tie = self._sum_in_tie((1 - self._share_gone)[:, None] * values)[self.passed - 1]
        sums = self._running_sums(values)
        with_event = sums[self.passed - 1] + in_own_tie
        censored = sums[self.passed]
        return np.where(self.event[:, None], with_event, censored)

    def _running_sums(self, values: Array) -> Array:
        """Sum over the events at the first 0, 1, 2, ... times: from (events, columns) to (1 + times, columns)."""
        return np.vstack([np.zeros(values.shape[1]), np.cumsum(self._sum_in_tie(values), axis=0)])

    def _sum_in_tie(self, values: Array) -> Array:
        """Sum over the events at each time: from (events, columns) to (times, columns)."""
        first_events = np.cumsum(self.counts) - self.counts
        return np.add.reduceat(values, first_events, axis=0)

    def _mean_in_tie(self, values: Array) -> Array:
        """Average over the subjects who have their event at each time: from (subjects,) to (times,)."""
        return np.bincount(self.passed[self.event] - 1, weights=values[self.event]) / self.counts


def _merge_near_ties(time: Array) -> Array:
    """Give one value to times that differ only by rounding, as those computed by subtraction do.

    That value is the earliest of them, rounded to 11 digits.
    """
    distinct, place_of_subject = np.unique(time, return_inverse=True)
    starts_run = np.r_[True, np.diff(distinct) > _SAME_TIME * distinct[1:]]
    run_of_distinct = np.cumsum(starts_run) - 1
    time_of_run = np.array([float(f"{earliest:.11g}") for earliest in distinct[starts_run]])
    return time_of_run[run_of_distinct][place_of_subject]


def _risks(scores: Array) -> Array:
    """Return exp(scores) relative to the highest, but never 0, as a fit that runs off to infinity would make them."""
    return np.exp(np.maximum(scores - scores.max(), -WIDEST_SCORE_RANGE))
