"""Logistic, Poisson and Cox regression on one resample, by Newton's method over its distinct rows.

One operation does the algebra. `append` adds a column to the Cholesky factor of X'WX and solves for its
share of the gradient. Over the model's columns that makes a Newton step; for a column outside the model it
gives the score statistic; and with the counts as weights it finds aliased columns.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.kernels import risk_sets
from bagnb.library.kernels.crossproducts import ALIASED, Batch, weight_of
from bagnb.library.kernels.jit import allocating, called, inner
from bagnb.library.kernels.lanes import WIDTH, load, padded, spread, store, total, where
from bagnb.library.kernels.risk_sets import RiskSets, Times
from bagnb.library.kernels.sweep import Fitted

_MOST_ITERATIONS = 60
_SETTLED = 1e-5  # a step that moves no linear predictor further is the last: the next would be its square
_SATURATED = 0.05  # a logistic fit that leaves less than this share of the variance all but separates the classes


class Likelihood(NamedTuple):
    """The family, and the normal prior for fits that would otherwise run off to infinity."""

    poisson: bool
    centre: float  # of the intercept's prior; the slopes' is 0
    precisions: Array  # (1 + m,)
    times: Times  # if there are any, Cox's partial likelihood takes the place of Poisson's


class Model(NamedTuple):
    """Column 0 is the intercept. Arrays over rows hold the distinct rows, padded with zeros."""

    likelihood: Likelihood
    starts: Array
    parents: Array
    included: Array  # (terms,)
    x: Array  # (1 + m, rows)
    by_row: Array  # (7, rows)
    coef: Array  # (1 + m,)
    columns: Array  # (most,) those in the model, in order
    factor: Array  # (most, most)
    solved: Array  # (2, most) the gradient through the factor, and the step
    sizes: Array  # (4,)
    null: Array  # (3,) of the fit with only an intercept
    sets: RiskSets


COUNT, TOTAL, ETA, WEIGHT, RESIDUAL, CHANGE, SCRATCH = range(7)  # rows of `by_row`
DRAWN, DISTINCT, RANK, ONE_CLASS = range(4)  # places in `sizes`
INTERCEPT, LOG_LIKELIHOOD, CURVATURE = range(3)  # places in `null`


@allocating
def new_model(batch: Batch, likelihood: Likelihood) -> Model:
    n, most = len(batch.y) + WIDTH, min(batch.m, len(batch.y)) + 2
    return Model(
        likelihood, batch.starts, batch.parents, np.zeros(len(batch.parents), np.bool_), padded(1 + batch.m, n),
        padded(7, n), np.zeros(1 + batch.m), np.zeros(most, np.int64), np.zeros((most, most)), np.zeros((2, most)),
        np.zeros(4, np.int64), np.zeros(3), risk_sets.new_risk_sets(likelihood.times),
    )  # fmt: skip


@inner
def _is_cox(model: Model) -> bool:
    return len(model.sets.place) > 0


@called
def start(model: Model, batch: Batch, b: int) -> None:
    """Load resample b. Copies of a row become one row, with their total weight and weighted response."""
    counts, totals, drawn, distinct = model.by_row[COUNT], model.by_row[TOTAL], 0, 0
    for i in range(len(counts)):
        counts[i] = totals[i] = 0.0
    for k in range(batch.rows.shape[1]):
        i = batch.rows[b, k] if len(batch.rows) else k
        if i >= 0:
            drawn += 1
            counts[i] += weight_of(batch, i)
            totals[i] += weight_of(batch, i) * (batch.responses[b, k, 0] if len(batch.responses) else batch.y[i, 0])
    weight = events = 0.0
    for i in range(len(batch.y)):
        if _is_cox(model):
            model.sets.place[i] = distinct if counts[i] > 0 else -1
        if counts[i] > 0:
            counts[distinct], totals[distinct], model.x[0, distinct] = counts[i], totals[i], 1.0
            for j in range(batch.m):
                model.x[1 + j, distinct] = batch.x[i, j]
            weight, events, distinct = weight + counts[distinct], events + totals[distinct], distinct + 1
    for row in model.by_row:
        for i in range(distinct, len(row)):
            row[i] = 0.0
    mean, poisson = events / weight, model.likelihood.poisson
    one_class = not (mean > 0 and (poisson or mean < 1 - 1e-12))
    eta = model.likelihood.centre if one_class else math.log(mean if poisson else mean / (1 - mean))
    model.sizes[DRAWN], model.sizes[DISTINCT], model.sizes[ONE_CLASS] = drawn, distinct, one_class
    model.null[INTERCEPT], model.null[LOG_LIKELIHOOD] = eta, events * eta - weight * _cumulant(poisson, eta)
    model.null[CURVATURE] = events if poisson else events * (1 - mean)
    if _is_cox(model):
        risk_sets.load(model.sets, batch, counts, totals)
        model.null[LOG_LIKELIHOOD] = risk_sets.log_likelihood(model.sets, model.x[0], model.x[0], 0.0)
    restart(model)


@inner
def restart(model: Model) -> None:
    for j in range(len(model.coef)):
        model.coef[j] = 0.0
    model.coef[0] = model.null[INTERCEPT]


@inner
def _cumulant(poisson: bool, eta: float) -> float:
    return math.exp(eta) if poisson else max(eta, 0.0) + math.log1p(math.exp(-abs(eta)))


@inner
def _dot(left: Array, right: Array, length: int) -> float:
    """Two sums, so that neither waits for the other."""
    even = odd = spread(0.0)
    for i in range(0, length, 2 * WIDTH):
        even, odd = even + load(left, i) * load(right, i), odd + load(left, i + WIDTH) * load(right, i + WIDTH)
    return total(even + odd)


@called
def append(model: Model, k: int, j: int, of_fit: bool, ridge: float, pull: float) -> bool:
    """Make column j the k-th of the factor, unless those before explain it.

    The weights are those `of_fit`, or else the counts. `ridge` and `pull` are the prior's.
    """
    n, x, scratch, row = model.sizes[DISTINCT], model.x[j], model.by_row[SCRATCH], model.factor[k]
    weights = model.by_row[WEIGHT if of_fit else COUNT]
    for i in range(0, n, WIDTH):
        store(scratch, i, load(weights, i) * load(x, i))
    if of_fit and _is_cox(model):
        risk_sets.subtract_risk_sets(model.sets, x, weights, scratch)
    squares = _dot(scratch, x, n) + ridge
    pivot, gradient = squares, _dot(model.by_row[RESIDUAL], x, n) - pull
    for a in range(k):
        product = _dot(scratch, model.x[model.columns[a]], n)
        for c in range(a):
            product -= row[c] * model.factor[a, c]
        row[a] = product / model.factor[a, a]
        pivot, gradient = pivot - row[a] * row[a], gradient - row[a] * model.solved[0, a]
    usable = pivot > ALIASED * squares
    # An infinite pivot leaves the column's coefficient where it is, and takes no part in later columns.
    model.columns[k], row[k] = j, math.sqrt(pivot) if usable else math.inf
    model.solved[0, k] = gradient / row[k]
    return usable


@called
def choose_columns(model: Model) -> bool:
    """List the kept and included columns that are not aliased, and zero the rest. Says whether any was aliased."""
    rank, aliased, term = 0, False, -1
    for j in range(len(model.coef)):
        while j > model.starts[term + 1]:
            term += 1
        wanted = term < 0 or model.included[term]
        if wanted and rank < model.sizes[DISTINCT] and append(model, rank, j, False, 0.0, 0.0):
            rank += 1
        else:
            aliased, model.coef[j] = aliased or wanted, 0.0
    model.sizes[RANK] = rank
    return aliased


@inner
def combine(model: Model, multiples: Array, count: int, out: Array) -> None:
    """The factor's first `count` columns times `multiples`, summed."""
    for i in range(0, model.sizes[DISTINCT], WIDTH):
        sums = spread(0.0)
        for a in range(count):
            sums = sums + multiples[a] * load(model.x[model.columns[a]], i)
        store(out, i, sums)


@inner
def _deviation(model: Model, j: int) -> float:
    return model.coef[j] - (model.likelihood.centre if j == 0 else 0.0)


@called
def log_likelihood(model: Model, share: float, guarded: bool) -> float:
    """Up to a constant, after this share of the step. If `guarded`, the prior counts too."""
    rows, value = model.by_row, 0.0
    if _is_cox(model):
        value = risk_sets.log_likelihood(model.sets, rows[ETA], rows[CHANGE], share)
    for i in range(0 if _is_cox(model) else model.sizes[DISTINCT]):
        eta = rows[ETA, i] + share * rows[CHANGE, i]
        value += rows[TOTAL, i] * eta - rows[COUNT, i] * _cumulant(model.likelihood.poisson, eta)
    for a in range(model.sizes[RANK] if guarded else 0):
        j = model.columns[a]
        value -= 0.5 * model.likelihood.precisions[j] * (_deviation(model, j) + share * model.solved[1, a]) ** 2
    return value


@inner
def _linearise(model: Model) -> float:
    """Set the weights and residuals of the current fit. Returns the sum of the weights."""
    rows, curvature = model.by_row, spread(0.0)
    if _is_cox(model):
        risk_sets.expect(model.sets, rows[ETA], rows[WEIGHT])
    if model.likelihood.poisson:
        for i in range(model.sizes[DISTINCT]):
            if not _is_cox(model):
                rows[WEIGHT, i] = rows[COUNT, i] * math.exp(rows[ETA, i])
            rows[RESIDUAL, i] = rows[TOTAL, i] - rows[WEIGHT, i]
    for i in range(0, model.sizes[DISTINCT], WIDTH):
        if not model.likelihood.poisson:
            eta, counts = load(rows[ETA], i), load(rows[COUNT], i)
            odds = _exp_of_minus(where(eta > 0.0, eta, 0.0 - eta))
            larger = 1.0 / (1.0 + odds)
            store(rows[WEIGHT], i, counts * odds * larger * larger)
            store(rows[RESIDUAL], i, load(rows[TOTAL], i) - counts * where(eta > 0.0, larger, odds * larger))
        curvature = curvature + load(rows[WEIGHT], i)
    return total(curvature)


@inner
def _exp_of_minus(x: Any) -> Any:
    """exp(-x) in every lane, for x >= 0, to 13 digits: a Taylor series at x / 256, squared eight times."""
    small, value = where(x > 64.0, 64.0, x) * (-1 / 256), spread(1.0)
    for k in range(12, 0, -1):
        value = 1.0 + value * (small * (1 / k))
    for _ in range(8):
        value = value * value
    return where(x > 64.0, 0.0, value)


@inner
def _newton_step(model: Model, guarded: bool) -> tuple[float, float, bool]:
    """Find the step. Returns the gain that it promises, its largest change in a row, and whether X'WX was regular."""
    rank, step, gain, regular = model.sizes[RANK], model.solved[1], 0.0, True
    for a in range(rank):
        j = model.columns[a]
        ridge = model.likelihood.precisions[j] if guarded else 0.0
        regular &= append(model, a, j, True, ridge, ridge * _deviation(model, j))
        gain += model.solved[0, a] ** 2
    for a in range(rank - 1, -1, -1):
        value = model.solved[0, a]
        for c in range(a + 1, rank):
            value -= model.factor[c, a] * step[c]
        step[a] = value / model.factor[a, a]
    combine(model, step, rank, model.by_row[CHANGE])
    furthest = 0.0
    for i in range(model.sizes[DISTINCT]):
        furthest = max(furthest, abs(model.by_row[CHANGE, i]))
    return gain, furthest, regular


@called
def set_linear_predictor(model: Model) -> None:
    for a in range(model.sizes[RANK]):
        model.solved[1, a] = model.coef[model.columns[a]]
    combine(model, model.solved[1], model.sizes[RANK], model.by_row[ETA])


@called
def maximise(model: Model, guarded: bool) -> bool:
    """From the current coefficients. Says whether it found a finite maximum.

    Under separation the gain dies away while the steps stay long, which ends the search near the likelihood's bound.
    """
    set_linear_predictor(model)
    rows, negligible = model.by_row, 1e-10 * min(model.null[CURVATURE], 1.0)
    for _ in range(_MOST_ITERATIONS):
        curvature = _linearise(model)
        gain, furthest, regular = _newton_step(model, guarded)
        if not furthest < math.inf or (gain < negligible and furthest > 0.1):
            return False
        share = 1.0
        if furthest > 1:  # a shorter step always gains, in every family
            before = log_likelihood(model, 0.0, guarded)
            while share * furthest > 1 and not log_likelihood(model, share, guarded) > before:
                share /= 2
        for a in range(model.sizes[RANK]):
            model.coef[model.columns[a]] += share * model.solved[1, a]
        for i in range(0, model.sizes[DISTINCT], WIDTH):
            store(rows[ETA], i, load(rows[ETA], i) + share * load(rows[CHANGE], i))
        if furthest < _SETTLED:
            return regular and curvature > _SATURATED * model.null[CURVATURE]
    return False


@inner
def _set_intercept(model: Model) -> None:
    """Cox's model has none. It gets the one at which the rows' exposures and rates give the number of events."""
    rows, highest, events, expected = model.by_row, -math.inf, 0.0, 0.0
    for i in range(model.sizes[DISTINCT]):
        highest = max(highest, rows[ETA, i])
    for i in range(model.sizes[DISTINCT]):
        events, expected = events + rows[TOTAL, i], expected + rows[COUNT, i] * math.exp(rows[ETA, i] - highest)
    model.coef[0] += math.log(events / expected) - highest


@called
def write_fit(model: Model, out: Fitted, b: int) -> None:
    """Fit the included terms as result b. If no estimate exists, mark the columns at fault and use the prior."""
    out.aliased[b] |= choose_columns(model)
    restart(model)
    if model.sizes[ONE_CLASS] or not maximise(model, False):
        largest, precisions = 0.0, model.likelihood.precisions
        for j in range(1, len(model.coef)):
            largest = max(largest, model.coef[j] ** 2 * precisions[j])
        for j in range(1, len(model.coef)):
            out.separated[b, j] = model.coef[j] ** 2 * precisions[j] > 0.1 * largest
        out.separated[b, 0] = True
        restart(model)
        maximise(model, True)
    if _is_cox(model) and not model.sizes[ONE_CLASS]:
        _set_intercept(model)
    for j in range(len(model.coef)):
        out.coef[b, 0, j] = model.coef[j]
