"""The two bootstrap intervals that `scipy.stats.bootstrap` lacks. Replicates run along the last axis."""

import numpy as np
from scipy.special import ndtri

from bagnb._types import Array


def normal_interval(estimate: Array, replicates: Array, level: float = 0.95) -> tuple[Array, Array]:
    """The bias-corrected estimate, plus and minus z bootstrap standard errors."""
    centre, margin = 2 * estimate - replicates.mean(axis=-1), ndtri((1 + level) / 2) * replicates.std(axis=-1, ddof=1)
    return centre - margin, centre + margin


def studentized_interval(
    estimate: Array, error: Array, replicates: Array, replicate_errors: Array, level: float = 0.95
) -> tuple[Array, Array]:
    """The bootstrap-t interval. `error` is the estimate's standard error, and each replicate has its own."""
    if np.any(replicate_errors <= 0):
        raise ValueError("A resample has a standard error of 0, so its t statistic is undefined. Use more data.")
    t = (replicates - np.expand_dims(estimate, -1)) / replicate_errors
    low, high = np.quantile(t, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return estimate - high * error, estimate - low * error
