"""Cox's partial likelihood on one resample, with Efron's rule for ties, in the terms that Newton's method needs.

Subjects are taken from the latest time to the earliest, so that a running sum is a sum over those at risk. Arrays that
come from outside are over the resample's distinct rows, as in `newton.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels.crossproducts import Batch, weight_of
from bagnb.library.kernels.jit import allocating, called, inner

_LEAST_SCORE = -300.0  # below the highest; a fit that runs off to infinity must not make a risk 0


class Times(NamedTuple):
    """Of the rows of the data. They are empty unless the response is a censored time."""

    order: Array  # the rows, the latest time first
    time: Array
    exposures: Array  # a row's weight in the batch is this times the subject's own


class RiskSets(NamedTuple):
    times: Times
    place: Array  # (rows,) each row's place among the distinct ones, or -1
    places: Array  # (rows + 1,) those places in order of time; the last item is their number
    by_subject: Array  # (11, rows) in that order


WEIGHT, EVENTS, CLOSES, RISK = range(4)  # rows of `by_subject`. EVENTS counts copies, and CLOSES ends a tie
# Where a tie closes: sums over its events of the hazard's step h, times powers of the share f of the tie that has gone.
H, F_H, H_OVER_RISK, F_H_OVER_RISK, FF_H_OVER_RISK, FOR_ALL, FOR_EVENTS = range(4, 11)


@allocating
def new_risk_sets(times: Times) -> RiskSets:
    n = len(times.order)
    return RiskSets(times, np.zeros(n, np.int64), np.zeros(n + 1, np.int64), np.zeros((11, n)))


@called
def load(sets: RiskSets, batch: Batch, counts: Array, totals: Array) -> None:
    """After `place` is set. `counts` and `totals` are the weights and the weighted responses of the distinct rows."""
    rows, k, later = sets.by_subject, 0, math.inf
    for i in sets.times.order:
        place = sets.place[i]
        if place >= 0:
            if k > 0:
                rows[CLOSES, k - 1] = sets.times.time[i] < later
            sets.places[k], later = place, sets.times.time[i]
            rows[WEIGHT, k] = counts[place] / sets.times.exposures[i]
            rows[EVENTS, k] = math.floor(counts[place] / weight_of(batch, i) + 0.5) if totals[place] > 0 else 0.0
            rows[CLOSES, k] = 1.0
            k += 1
    sets.places[-1] = k


@inner
def _highest(sets: RiskSets, eta: Array, change: Array, share: float) -> float:
    highest = -math.inf
    for k in range(sets.places[-1]):
        highest = max(highest, eta[sets.places[k]] + share * change[sets.places[k]])
    return highest


@called
def log_likelihood(sets: RiskSets, eta: Array, change: Array, share: float) -> float:
    """At the linear predictor `eta + share * change`."""
    rows, highest = sets.by_subject, _highest(sets, eta, change, share)
    value = at_risk = failing = events = weight = 0.0
    for k in range(sets.places[-1]):
        score = max(eta[sets.places[k]] + share * change[sets.places[k]] - highest, _LEAST_SCORE)
        risk = rows[WEIGHT, k] * math.exp(score)
        at_risk += risk
        if rows[EVENTS, k] > 0:
            value += rows[WEIGHT, k] * score
            failing, events, weight = failing + risk, events + rows[EVENTS, k], weight + rows[WEIGHT, k]
        if rows[CLOSES, k]:
            for gone in range(int(events)):
                value -= weight / events * math.log(at_risk - gone / events * failing)
            failing = events = weight = 0.0
    return value


@called
def expect(sets: RiskSets, eta: Array, expected: Array) -> None:
    """Set each row's expected number of events, and keep what `subtract_risk_sets` needs."""
    rows, highest = sets.by_subject, _highest(sets, eta, eta, 0.0)
    at_risk = failing = events = weight = 0.0
    for k in range(sets.places[-1]):
        rows[RISK, k] = rows[WEIGHT, k] * math.exp(max(eta[sets.places[k]] - highest, _LEAST_SCORE))
        at_risk += rows[RISK, k]
        if rows[EVENTS, k] > 0:
            failing, events, weight = failing + rows[RISK, k], events + rows[EVENTS, k], weight + rows[WEIGHT, k]
        if rows[CLOSES, k]:
            for row in range(H, FOR_ALL):
                rows[row, k] = 0.0
            for gone in range(int(events)):
                share = gone / events
                left = at_risk - share * failing
                step = weight / events / left
                rows[H, k] += step
                rows[F_H, k] += share * step
                rows[H_OVER_RISK, k] += step / left
                rows[F_H_OVER_RISK, k] += share * step / left
                rows[FF_H_OVER_RISK, k] += share * share * step / left
            failing = events = weight = 0.0
    hazard = missed = 0.0
    for k in range(sets.places[-1] - 1, -1, -1):
        if rows[CLOSES, k]:
            hazard, missed = hazard + rows[H, k], rows[F_H, k]
        expected[sets.places[k]] = rows[RISK, k] * (hazard - (missed if rows[EVENTS, k] > 0 else 0.0))


@called
def subtract_risk_sets(sets: RiskSets, x: Array, expected: Array, product: Array) -> None:
    """Turn `expected * x` into the information about the linear predictors times x, in place.

    The partial likelihood says nothing of the intercept. That gets the information that a Poisson model would give it,
    which keeps the matrix regular and leaves the slopes' as it is.
    """
    rows = sets.by_subject
    at_risk = failing = total = events = 0.0
    for k in range(sets.places[-1]):
        place = sets.places[k]
        total, events = total + product[place], events + expected[place]
        at_risk += rows[RISK, k] * x[place]
        failing += rows[RISK, k] * x[place] if rows[EVENTS, k] > 0 else 0.0
        if rows[CLOSES, k]:
            rows[FOR_ALL, k] = at_risk * rows[H_OVER_RISK, k] - failing * rows[F_H_OVER_RISK, k]
            rows[FOR_EVENTS, k] = at_risk * rows[F_H_OVER_RISK, k] - failing * rows[FF_H_OVER_RISK, k]
            failing = 0.0
    mean = total / events if events > 0 else 0.0
    since = missed = 0.0
    for k in range(sets.places[-1] - 1, -1, -1):
        if rows[CLOSES, k]:
            since, missed = since + rows[FOR_ALL, k], rows[FOR_EVENTS, k]
        place = sets.places[k]
        product[place] += expected[place] * mean - rows[RISK, k] * (since - (missed if rows[EVENTS, k] > 0 else 0.0))
