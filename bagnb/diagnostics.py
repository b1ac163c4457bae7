"""Checks that a standard error can be trusted, and the warnings when it cannot."""

import math

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from bagnb import formulas
from bagnb._checks import warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.estimate import Estimate
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.methods import METHODS

WILD_SHARE = 1 / 3  # under a normal law the most extreme 1% of replicates hold 8% of the variance
UNEQUAL_LEVEL = 0.05
_MOST_NOISE, _MOST_INFLATION = 0.125, 0.5  # relative errors of a standard error: random, and systematic


def warn_about_variance(estimate: Estimate, name: str) -> None:
    """Everything that may be wrong with the variance of an estimate by a named method."""
    method = METHODS[name]
    if method.cure is not None:
        used = "0" if method.floored else "the uncorrected variance, which is too large,"
        advice = f"For those, {name!r} gives {used} instead. {method.cure(estimate.bag)}"
        negative = estimate.variance(name)[1]
        if method.recommended and estimate.X is None:  # a term that is hardly ever selected has next to no variance
            negative = negative & (estimate.bag.engine.selection_frequency(estimate.bag.fits()).ravel() > 0.05)
        formulas.warn_of_negatives(negative, advice)
    if method.noise:
        warn_of_noise(estimate, name)
    warn_of_extreme_replicates(estimate)
    warn_about_residuals(estimate.bag, name)


def wild_share(replicates: Array) -> Array:
    """The share of each variance that comes from the most extreme 1% of the replicates."""
    values = np.ascontiguousarray(np.moveaxis(replicates, 0, -1))  # each target's replicates side by side, for speed
    squares, top = np.square(values - values.mean(axis=-1, keepdims=True)), math.ceil(len(replicates) / 100)
    total = squares.sum(axis=-1)
    return np.partition(squares, -top)[..., -top:].sum(axis=-1) / np.where(total > 0, total, np.inf)


def warn_of_extreme_replicates(estimate: Estimate) -> None:
    """For predictions only: a coefficient that is seldom selected has a few extreme replicates, and that is normal."""
    if estimate.X is None or estimate.bag.n_resamples < 100:
        return
    share = np.concatenate(
        [wild_share(estimate.family.link(part)).max(axis=1) for part in estimate.replicates_in_parts()]
    )
    if (share > WILD_SHARE).any():
        warn(
            f"At {(share > WILD_SHARE).sum()} of {len(share)} rows a few extreme resamples dominate the spread of the "
            f"replicates: at row {share.argmax()} (from 0), 1% of them make up {share.max():.0%} of it. They "
            "usually extrapolate, having missed the nearest data. The standard error will vary much with the "
            "seed; look at replicates(X), and compare the percentile interval.",
            WildReplicatesWarning,
        )


def warn_of_noise(estimate: Estimate, name: str) -> None:
    """The jackknives need B to grow with n. Their Monte Carlo bias is n v / B, and its sd is that times sqrt(2 / n)."""
    method, bag, spread = METHODS[name], estimate.bag, estimate.bootstrap_variance()
    n, corrected, varies = bag.units.count, method.cure is not None, spread > 0
    if not varies.any():
        return
    # A bagged estimate varies no more than a replicate, whatever a noisy jackknife says.
    shares = estimate.variance(name)[0][varies] / spread[varies] - (
        0 if corrected else method.noise * n / bag.n_resamples
    )
    gain = 1 / np.clip(np.median(shares), 0.02, 1.0)

    def error(resamples: int) -> float:
        if corrected:
            return formulas.jackknife_noise(resamples, n, method.noise * gain)
        return math.sqrt(1 + n * method.noise * gain / resamples) - 1

    if error(bag.n_resamples) > (_MOST_NOISE if corrected else _MOST_INFLATION):
        enough = next(size for k in range(1, 40) if error(size := bag.n_resamples * 2**k) < 0.8 * _MOST_NOISE)
        harm = "is off by about {:.0%} either way" if corrected else "runs about {:.0%} too high"
        other = "" if corrected else f", or method='{name}_corrected'"
        warn(
            f"{bag.n_resamples} resamples are too few for method {name!r} on {n} {bag.units.name}: through Monte "
            f"Carlo noise alone, a standard error {harm.format(error(bag.n_resamples))}. "
            f"Use n_resamples={enough}{other}.",
            MonteCarloWarning,
        )


def warn_about_residuals(bag: Bag, method: str) -> None:
    """Methods that resample residuals need them as large as the errors; those that pool them, all alike."""
    residuals = METHODS[method].residuals
    design = bag.engine.design if bag.engine.selects else None
    safe = design is not None and (METHODS[method].recommended or bag.n_rows > 3 * design.m)
    if residuals and not safe and bag.bootstrap == "pairs":
        # The jackknives run low too when a linear fit interpolates.
        linear = bag.engine.suits_residuals(bag.fits())
        cure = "a stronger penalty or fewer predictors" if linear else "method='ij_corrected'"
        warn_if_overfitted(bag, f"Method {method!r}", cure)
    if residuals == "pooled" and bag.engine.family.is_linear and (p := equal_variance_p_value(bag)) < UNEQUAL_LEVEL:
        cure = "the default method" if bag.bootstrap == "pairs" else "the pairs bootstrap"
        warn(
            f"Method {method!r} assumes equal error variances, but the size of the residuals changes with the "
            f"predictors (p = {p:.1g}). Its standard errors may be far too small in places. Use {cure}.",
            AssumptionWarning,
        )


def equal_variance_p_value(bag: Bag) -> float:
    """Whether the size of the residuals follows a predictor or the fit, or its distance from the middle.

    Rank correlations with a Bonferroni correction, so that heavy tails alone raise no alarm.
    """
    return bag.remember("equal variances", lambda: _test_equal_variances(bag))


def _test_equal_variances(bag: Bag) -> float:
    engine = bag.engine
    design, fitted = engine.design if engine.selects else None, engine.fitted(bag.fits("original"))[0]
    if design is not None and design.family.is_linear and bag.n_rows > 2 * design.m and bag.full_model is not None:
        # An effect that selection dropped would look like unequal variances.
        fitted = engine.y - bag.full_model.residuals / bag.full_model.scale
    some = slice(None, None, max(1, bag.n_rows // 5000))  # plenty for a test, and quick for any n
    sizes, drivers = (
        (np.abs(engine.y - fitted) * np.sqrt(engine.weights[:, None] / engine.family.variance(fitted)))[some],
        fitted[some],
    )
    if np.ptp(engine.weights) > 0:
        drivers = np.hstack([drivers, engine.weights[some, None]])
    if design is not None:
        drivers = np.hstack([drivers, design.predictors[some]])
    drivers = _rank_scores(np.hstack([drivers, np.abs(drivers - np.median(drivers, axis=0))]))
    exact = sizes.max(axis=0) <= 1e-9 * np.ptp(engine.y, axis=0)
    z = np.sqrt(len(sizes) - 1) * np.abs(drivers.T @ _rank_scores(sizes * ~exact))
    return float(min(1.0, z.size * 2 * ndtr(-z.max())))


def _rank_scores(values: Array) -> Array:
    """Ranks, centred and scaled to length 1 in each column."""
    ranks = rankdata(values, axis=0) - (len(values) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)


def warn_if_overfitted(bag: Bag, subject: str, cure: str) -> None:
    if bag.overfits:
        warn(
            f"{subject} resamples residuals, but this estimator fits its own rows far better than rows it has "
            f"not seen, so the standard error may be much too small. Use {cure}.",
            AssumptionWarning,
        )
