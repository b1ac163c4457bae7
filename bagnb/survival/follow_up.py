"""Follow-up split into periods, so that a Poisson model of the rows is a proportional hazards model of the subjects.

Time at risk is measured on the clock of the pooled cumulative hazard (Nelson and Aalen's). On that clock the baseline
hazard changes slowly, however steep it is in days, so a few periods are enough. Only the order of the times matters,
as in Cox's model: an event at time 0 has been at risk, and tied events share their risk by Efron's (1977) rule.
"""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array

MOST_PERIODS, EVENTS_PER_PERIOD = 6, 15


@dataclass(frozen=True)
class FollowUp:
    times: Array  # the distinct times of events
    clock: Array  # its reading just after each of them
    borders: Array  # the readings between periods, from 0 to the last
    events: Array  # the number in each period
    subject: Array  # this and the rest are by row: one for each period in which a subject is at risk
    period: Array
    exposure: Array
    event: Array

    @classmethod
    def of(cls, time: Array, event: Array, weights: Array) -> "FollowUp":
        """By subject: the time, whether it ended in the event, and a weight."""
        times, counts = np.unique(time[event], return_counts=True)
        steps, own_steps = _steps(times, counts, time, event, weights)
        clock, passed = np.cumsum(steps), np.searchsorted(times, time, side="right")
        reading = np.r_[0.0, clock][passed] - event * (steps - own_steps)[passed - 1]
        reading = np.maximum(reading, 1e-6 * clock[0])  # a subject who leaves before any event still has a row
        ends = _period_ends(counts)
        borders, last = np.r_[0.0, clock[ends]], np.searchsorted(ends, passed - 1)
        subject = np.repeat(np.arange(len(time)), last + 1)
        period = np.arange(len(subject)) - np.searchsorted(subject, subject)
        exposure = np.minimum(reading[subject], borders[period + 1]) - borders[period]
        ended = event[subject] & (period == last[subject])
        return cls(times, clock, borders, np.bincount(period[ended]), subject, period, exposure, ended.astype(float))

    @property
    def n_periods(self) -> int:
        return len(self.events)

    def time_in_periods(self, times: Array) -> Array:
        """(times, periods): how much of each period has passed by each time, on the clock."""
        reading = np.r_[0.0, self.clock][np.searchsorted(self.times, times, side="right")]
        return np.clip(reading[:, None] - self.borders[:-1], 0, np.diff(self.borders))


def _steps(times: Array, counts: Array, time: Array, event: Array, weights: Array) -> tuple[Array, Array]:
    """The clock's step at each time of events; and the part of it for which those with the event were at risk."""
    order = np.argsort(time)
    at_risk = np.cumsum(weights[order][::-1])[::-1][np.searchsorted(time[order], times)]
    leaving = np.bincount(np.searchsorted(times, time[event]), weights[event])
    tie = np.repeat(np.arange(len(times)), counts)
    gone = (np.arange(len(tie)) - np.searchsorted(tie, tie)) / counts[tie]  # the share of the tie that came before
    hazards = (leaving / counts)[tie] / (at_risk[tie] - gone * leaving[tie])
    return np.bincount(tie, hazards), np.bincount(tie, (1 - gone) * hazards)


def _period_ends(counts: Array) -> Array:
    """The last time of events in each period. Periods have about equal numbers of events, as far as ties allow."""
    total = np.cumsum(counts)
    wanted = int(np.clip(total[-1] // EVENTS_PER_PERIOD, 1, MOST_PERIODS))
    ends, before = [], 0
    for end in np.searchsorted(total, total[-1] * np.arange(1, wanted) / wanted):
        if min(total[end] - before, total[-1] - total[end]) >= EVENTS_PER_PERIOD * 2 / 3:
            ends.append(end)
            before = total[end]
    return np.array([*ends, len(counts) - 1])
