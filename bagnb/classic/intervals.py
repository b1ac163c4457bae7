"""The two bootstrap intervals that `scipy.stats.bootstrap` lacks. Replicates run along the last axis."""

import numpy as np
from scipy.special import ndtri

from bagnb._types import Array


def normal_interval(estimate: Array, replicates: Array, level: float = 0.95) -> tuple[Array, Array]:
    """The ends of the normal interval: the bias-corrected estimate, plus and minus z bootstrap standard errors."""
    corrected = 2 * estimate - replicates.mean(axis=-1)
    z = ndtri((1 + level) / 2)
    margin = z * replicates.std(axis=-1, ddof=1)
    return corrected - margin, corrected + margin


def studentized_interval(
    estimate: Array, error: Array, replicates: Array, replicate_errors: Array, level: float = 0.95
) -> tuple[Array, Array]:
    """The ends of the bootstrap-t interval. `error` is the estimate's standard error, and each replicate has its own.

    The replicates' t statistics stand for that of the estimate, (estimate - truth) / error. Solving for the truth
    makes their upper quantile give the lower end.
    """
    if np.any(replicate_errors <= 0):
        raise ValueError("A resample has a standard error of 0, so its t statistic is undefined. Use more data.")
    t = (replicates - np.expand_dims(estimate, -1)) / replicate_errors
    t_low, t_high = np.quantile(t, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return estimate - t_high * error, estimate - t_low * error
