"""Follow-up split into periods, so that a Poisson model of the rows is a proportional hazards model of the subjects.

Time at risk is measured on the clock of the cumulative baseline hazard of Cox's model with all the predictors. On that
clock the baseline hazard is flat, however steep it is in days, so a few periods are enough to let it move. Only the
order of the times matters: an event at time 0 has been at risk, and tied events share their risk by Efron's rule.
"""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array
from bagnb.survival.risk_sets import RiskSets

EVENTS_PER_PERIOD = 15
_PERIODS = (6, 12, 24)  # the first that is enough is taken
_NEGLIGIBLE = 1.04  # a ratio of variances


@dataclass(frozen=True)
class FollowUp:
    times: Array  # the distinct times of events
    clock: Array  # its reading just after each of them
    borders: Array  # the readings between periods, from 0 to the last
    events: Array  # the number in each period
    subject: Array  # these four are by row: one for each period in which a subject is at risk
    period: Array
    exposure: Array
    event: Array
    excess: float  # the periods take the hazard's shape as known, and so overstate the information by up to this factor

    @classmethod
    def of(cls, X: Array, time: Array, event: Array, weights: Array) -> "FollowUp":
        """By subject: the predictors, the time, whether it ended in the event, and a weight."""
        sets = RiskSets(time, event, weights)
        scores = sets.cox_scores(X)
        for periods in _PERIODS:
            if (found := cls._split(sets, scores, periods)).excess < _NEGLIGIBLE:
                break
        return found

    @classmethod
    def _split(cls, sets: RiskSets, scores: Array, periods: int) -> "FollowUp":
        clock, reading = sets.cumulative_hazards(np.exp(scores))
        reading = np.maximum(reading, 1e-6 * clock[0])  # a subject who leaves before any event still has a row
        ends = _period_ends(sets.counts, periods)
        borders, last = np.r_[0.0, clock[ends]], np.searchsorted(ends, sets.passed - 1)
        subject = np.repeat(np.arange(len(last)), last + 1)
        period = np.arange(len(subject)) - np.searchsorted(subject, subject)
        exposure = np.minimum(reading[subject], borders[period + 1]) - borders[period]
        ended = sets.event[subject] & (period == last[subject])
        expected, score = exposure * (sets.weights * np.exp(scores))[subject], scores[subject]
        centres = np.bincount(period, expected * score) / np.bincount(period, expected)
        ours, exact = expected @ np.square(score - centres[period]), sets.information(scores[:, None], scores).item()
        excess = float(np.clip(ours / exact, 1, 4)) if exact > 1e-9 else 1.0
        return cls(
            sets.times, clock, borders, np.bincount(period[ended]), subject, period, exposure, 1.0 * ended, excess
        )

    @property
    def n_periods(self) -> int:
        return len(self.events)

    def time_in_periods(self, times: Array) -> Array:
        """(times, periods): how much of each period has passed by each time, on the clock."""
        reading = np.r_[0.0, self.clock][np.searchsorted(self.times, times, side="right")]
        return np.clip(reading[:, None] - self.borders[:-1], 0, np.diff(self.borders))


def _period_ends(counts: Array, most: int) -> Array:
    """The last time of events in each period. Periods have about equal numbers of events, as far as ties allow."""
    total = np.cumsum(counts)
    wanted = int(np.clip(total[-1] // EVENTS_PER_PERIOD, 1, most))
    ends, before = [], 0
    for end in np.searchsorted(total, total[-1] * np.arange(1, wanted) / wanted):
        if min(total[end] - before, total[-1] - total[end]) >= EVENTS_PER_PERIOD * 2 / 3:
            ends.append(end)
            before = total[end]
    return np.array([*ends, len(counts) - 1])
