"""Checks that a standard error can be trusted, and the warnings when it cannot."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from bagnb._checks import warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning, WildReplicatesWarning
from bagnb.methods import METHODS
from bagnb.resampling import blocks

WILD_SHARE = 1 / 3  # under a normal law the most extreme 1% of replicates hold 8% of the variance
UNEQUAL_LEVEL = 0.05


def wild_share(replicates: Array) -> Array:
    """The share of each variance that comes from the most extreme 1% of the replicates."""
    squares = np.square(replicates - replicates.mean(axis=0))
    top = math.ceil(len(squares) / 100)
    total = squares.sum(axis=0)
    return np.partition(squares, -top, axis=0)[-top:].sum(axis=0) / np.where(total > 0, total, np.inf)


def warn_if_wild(bag: Bag, X: Any) -> None:
    """For predictions only: a coefficient that is seldom selected looks wild, and that is normal."""
    if X is None or bag.n_resamples < 100:
        return
    compiled = isinstance(bag.engine, CompiledEngine)
    parts = (X[r.start : r.stop] for r in blocks(len(X), bag.n_resamples, 2**20)) if compiled else [X]
    share = np.concatenate([wild_share(bag.replicates(part)).max(axis=1) for part in parts])
    if (share > WILD_SHARE).any():
        warn(
            f"At {(share > WILD_SHARE).sum()} of {len(share)} rows a few wild resamples dominate the spread of the "
            f"replicates: at row {share.argmax()} (from 0), 1% of them make up {share.max():.0%} of it. They "
            "usually extrapolate, having missed the nearest data. The standard error will vary much with the "
            "seed; look at replicates(X), and compare the percentile interval.",
            WildReplicatesWarning,
        )


def warn_if_aliased(bag: Bag) -> None:
    if count := bag.aliased[bag.bootstrap]:
        warn(
            f"In {count} of {bag.n_resamples} resamples a column was constant or collinear with others (a rare "
            "category, a redundant column, or too few distinct rows). It got the coefficient 0 there.",
            AliasedColumnWarning,
        )


def warn_about_residuals(bag: Bag, method: str) -> None:
    """Methods that resample residuals need them as large as the errors; those that pool them, all alike."""
    residuals = METHODS[method].residuals
    roomy = isinstance(bag.engine, CompiledEngine) and (method == "blend" or bag.n > 3 * bag.engine.design.m)
    if residuals and not roomy and bag.bootstrap == "pairs":
        warn_if_overfitted(bag, f"Method {method!r}", "method='ij_corrected'")
    if residuals == "pooled" and (p := equal_variance_p_value(bag)) < UNEQUAL_LEVEL:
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
    if bag.equal_variance_p is None:
        fit = bag.fits("original")
        if isinstance(bag.engine, CompiledEngine) and bag.n > 2 * bag.engine.design.m:
            fit = bag.engine.full_fit  # an effect that selection dropped would look like unequal variances
        fitted = bag.engine.fitted(fit)[0]
        some = slice(None, None, max(1, bag.n // 5000))  # plenty for a test, and quick for any n
        sizes, drivers = np.abs(bag.engine.y - fitted)[some], fitted[some]
        if isinstance(bag.engine, CompiledEngine):
            drivers = np.hstack([drivers, bag.engine.predictors()[some]])
        drivers = _rank_scores(np.hstack([drivers, np.abs(drivers - np.median(drivers, axis=0))]))
        exact = sizes.max(axis=0) <= 1e-9 * np.ptp(bag.engine.y, axis=0)
        z = np.sqrt(len(sizes) - 1) * np.abs(drivers.T @ _rank_scores(sizes * ~exact))
        bag.equal_variance_p = float(min(1.0, z.size * 2 * ndtr(-z.max())))
    return bag.equal_variance_p


def _rank_scores(values: Array) -> Array:
    """Ranks, centred and scaled to length 1 in each column."""
    ranks = rankdata(values, axis=0) - (len(values) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)


def warn_if_overfitted(bag: Bag, subject: str, cure: str) -> None:
    fits = bag.fits("pairs")[:20]
    squares = np.square(bag.engine.y - bag.engine.fitted(fits)).sum(axis=2)
    seen = bag.counts[: len(fits)] > 0
    if not seen.all() and squares[seen].mean() < 0.1 * squares[~seen].mean() > 1e-20 * bag.engine.y.var():
        warn(
            f"{subject} resamples residuals, but this estimator fits its own rows far better than rows it has "
            f"not seen, so the standard error may be much too small. Use {cure}.",
            AssumptionWarning,
        )
