"""Intervals for new observations: the jackknife+ after bootstrap (Kim, Xu and Barber 2020).

The resamples that lack row i make a bagged fit that has not seen it. Each row's error under that fit,
put around that fit's prediction for the new row, says where a new observation might fall. Errors of
counts are measured in their own standard deviations.
"""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from bagnb._types import Array
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference.performance import apparent_and_out_of_bag
from bagnb.library.inference.stein import value_of

_MOST_ROWS = 5000  # more would not sharpen a quantile enough to be worth the time


def interval(bag: Bag, X: Any, level: float, weights: Array | None) -> tuple[Array, Array]:
    """(q, p) each. `weights` are those of the new observations, in the units of the engine's."""
    engine, family, held_out = bag.engine, bag.engine.family, apparent_and_out_of_bag(bag)[1]
    if family.is_binary:
        raise ValueError(
            "A new binary observation is one class or the other, so it has no interval. `predict` gives its "
            "probability, and `confidence_interval` an interval for that."
        )
    errors = np.abs(engine.in_user_units(engine.y) - held_out) / np.sqrt(family.variance(held_out))
    rows = np.flatnonzero(np.isfinite(errors).all(axis=1))
    if len(rows) > _MOST_ROWS:
        rows = np.random.default_rng(bag.sampler.seed).choice(rows, _MOST_ROWS, replace=False)
    rank = math.ceil(level * (len(rows) + 1) - 1e-9)
    if rank > len(rows):
        raise ValueError(
            f"A {100 * level:g}% prediction interval takes at least {math.ceil(level / (1 - level) - 1e-9)} rows that "
            f"some resample lacks, and there are {len(rows)}. Use a level of at most {len(rows) / (len(rows) + 1):.3f}."
        )
    power = 0.0 if weights is None else 0.5 if family.is_rate else _power_of_weight(errors[rows], engine.weights[rows])
    errors, spreads = errors[rows] * engine.weights[rows, None] ** power, None if weights is None else weights**-power
    parts = blocks(bag.n_checks, bag.n_rows, 2**20)
    unseen = np.concatenate([~bag.seen(which)[:, rows] for which in parts]).T
    shares = unseen / unseen.sum(axis=1, keepdims=True)
    replicates = engine.evaluate(bag.fits("pairs")[: bag.n_checks], X)
    unknown = np.zeros(replicates.shape[1:])  # a row with gaps may have more of them than the fitted rows do
    if (deviations := bag.gap_deviations(X, bag.n_checks)) is not None:
        unknown = ndtri((1 + level) / 2) * deviations.std(axis=0)
    stepped = family.link(value_of(bag, X)) - family.link(bag.estimate(X)) if bag.combine == "stein" else np.zeros(0)
    lower, upper = np.empty((2, *replicates.shape[1:]))
    for block in blocks(len(lower), errors.size, 2**21):
        some = slice(block.start, block.stop)
        centres = np.tensordot(shares, replicates[:, some], 1)
        if bag.combine == "stein":  # they move as the prediction does
            centres = family.mean(family.link(centres) + stepped[some])
        margins = errors[:, None] if spreads is None else errors[:, None] * spreads[some, None]
        margins = np.hypot(margins * np.sqrt(family.variance(centres)), unknown[some])
        upper[some] = np.partition(centres + margins, rank - 1, axis=0)[rank - 1]
        lower[some] = np.partition(centres - margins, -rank, axis=0)[-rank]
    return (np.maximum(lower, 0.0) if family.is_rate else lower), upper


def _power_of_weight(errors: Array, weights: Array) -> float:
    """A row's standard deviation is 1 / weight ** power. That is 1/2 for precision weights, and 0 for sampling weights.

    The power is the likeliest of a few for normal errors, with 1/2 preferred unless the data clearly say otherwise.
    """

    def log_likelihood(power: float) -> float:
        variances = np.mean(np.square(errors * weights[:, None] ** power), axis=0) + 1e-300
        return np.sum(power * np.log(weights).sum() - len(errors) * np.log(variances) / 2) + (power == 0.5)

    return max([0.5, 0.25, 0.0, -0.25], key=log_likelihood)
