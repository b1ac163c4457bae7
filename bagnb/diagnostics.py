"""Checks that a standard error can be trusted, and the warnings when it cannot."""

import math
from typing import Any

import numpy as np

from bagnb._checks import warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine
from bagnb.exceptions import AliasedColumnWarning, AssumptionWarning, WildReplicatesWarning
from bagnb.resampling import blocks

WILD_SHARE = 1 / 3  # under a normal law the most extreme 1% of replicates hold 8% of the variance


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


def warn_if_overfitted(bag: Bag, method: str) -> None:
    """Methods that resample residuals need residuals about as large as the errors."""
    fits = bag.fits("pairs")[:20]
    squares = np.square(bag.engine.y - bag.engine.fitted(fits)).sum(axis=2)
    seen = bag.counts[: len(fits)] > 0
    if not seen.all() and squares[seen].mean() < 0.1 * squares[~seen].mean():
        warn(
            f"Method {method!r} resamples residuals, but this estimator fits its own rows far better than rows "
            "it has not seen, so the standard error may be much too small. Use method='ij_corrected'.",
            AssumptionWarning,
        )
