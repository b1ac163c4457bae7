"""The variance formulas, once each. `bagnb.variance` is their public face, and explains each one.

A formula that is a difference returns its two terms, so that callers can decide what a negative one gives.
"""

import math
import operator
from collections.abc import Callable, Iterator
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from bagnb._checks import check_count
from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import NegativeVarianceWarning
from bagnb.library.design.resampling import CountStream, blocks

Counts = ArrayLike | CountStream
Difference = tuple[Array, Array]  # an estimate is the first minus the second


def bootstrap(replicates: ArrayLike, *, covariance: bool = False) -> Array:
    t = _replicates(replicates)
    return _squares(_centred(t), covariance) / (len(t) - 1)


def vod(replicates: ArrayLike, second_level: ArrayLike, *, covariance: bool = False) -> Array:
    t, t2 = _paired(replicates, second_level)
    return bootstrap(t2 - t, covariance=covariance)


def vod_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    check_count("n", n, 2)
    t = _replicates(replicates)
    return (1 + (n - 1) / (n * len(t))) * (n / (n - 1)) ** 2 * vod(t, second_level, covariance=covariance)


def bab(groups: ArrayLike, *, covariance: bool = False) -> Array:
    return bootstrap(_groups(groups).mean(axis=1), covariance=covariance)


def jab(replicates: ArrayLike, counts: Counts, *, covariance: bool = False) -> Array:
    t, counts = _counted(replicates, counts)
    resamples, n = counts.shape
    absences = reduce(operator.iadd, (np.sum(block == 0, axis=0) for _, block in _by_resample(counts)))
    if not absences.all():
        enough = max(2 * resamples, math.ceil(math.log(100 * n) / -math.log(1 - 1 / math.e)))
        raise ValueError(
            f"jab needs every row to be missing from some resample, but row {absences.argmin()} is in all "
            f"{resamples}. Use at least {enough} resamples; an accurate result takes about {4 * n}."
        )
    total, squares = _over_rows(t, counts, lambda block, rows: (block == 0) / absences[rows], covariance)
    return (n - 1) / n * (squares - _squares(total[None], covariance) / n)


def ij(replicates: ArrayLike, counts: Counts, *, covariance: bool = False) -> Array:
    t, counts = _counted(replicates, counts)
    return _over_rows(t, counts, lambda block, rows: block.astype(float), covariance)[1] / len(t) ** 2


def delta(replicates: ArrayLike, sufficient: ArrayLike, *, covariance: bool = False) -> Array:
    t, s = _replicates(replicates), _replicates(sufficient, "sufficient")
    s = _centred(s).reshape(len(s), -1)
    if len(s) != len(t):
        raise ValueError(f"There are {len(t)} replicates but {len(s)} sufficient statistics.")
    if len(t) <= s.shape[1] + 1:
        raise ValueError(
            f"The delta method regresses the replicates on {s.shape[1]} statistics, which {len(t)} "
            f"resamples cannot support. Use {20 * s.shape[1]} or more."
        )
    basis, lengths, _ = np.linalg.svd(s / np.maximum(np.abs(s).max(axis=0), 1e-300), full_matrices=False)
    basis = basis[:, lengths > 1e-12 * lengths[0]]
    return _squares(np.tensordot(basis.T, _centred(t), 1), covariance) / len(t)


def monte_carlo_error(standard_error: Callable[[Array], ArrayLike], n_resamples: int, groups: int = 20) -> Array:
    check_count("n_resamples", n_resamples, 3)
    check_count("groups", groups, 3)
    every, groups = np.arange(n_resamples), min(groups, n_resamples)
    partial = np.array([standard_error(every[every % groups != j]) for j in range(groups)])
    spread, whole = np.sqrt((groups - 1) * partial.var(axis=0)), np.asarray(standard_error(every))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spread == 0, 0.0, spread / whole)


def dov_terms(replicates: ArrayLike, second_level: ArrayLike, n: int, covariance: bool) -> Difference:
    check_count("n", n, 2)
    t, t2 = _paired(replicates, second_level)
    return n / (n - 1) * bootstrap(t2, covariance=covariance), _plug_in(t, covariance)


def bab_terms(groups: ArrayLike, n_resamples: int, covariance: bool) -> Difference:
    check_count("n_resamples", n_resamples, 1)
    t = _groups(groups)
    outer, inner = t.shape[:2]
    if inner < 2:
        raise ValueError("bab_corrected needs at least 2 inner resamples to measure their noise.")
    deviations = (t - t.mean(axis=1, keepdims=True)).reshape(outer * inner, *t.shape[2:])
    within = _squares(deviations, covariance) / (outer * (inner - 1))
    return bab(t, covariance=covariance), (1 / inner - 1 / n_resamples) * within


def ij_terms(replicates: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    return ij(replicates, counts, covariance=covariance), _noise(replicates, counts, covariance)


def jab_terms(replicates: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    return jab(replicates, counts, covariance=covariance), (math.e - 1) * _noise(replicates, counts, covariance)


def blend_terms(replicates: ArrayLike, wild: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    jackknife, noise = ij_terms(replicates, counts, covariance)
    weight = blend_weight(*_counted(replicates, counts)[1].shape)
    return (1 - weight) * vod(replicates, wild, covariance=covariance) + weight * jackknife, weight * noise


def blend_weight(resamples: int, n: int) -> float:
    """The Monte Carlo variance of the corrected IJ grows like n / B^2, so its weight fades where it would be noise."""
    return 0.6 / (1 + 50 * n / resamples**2)


def jackknife_noise(resamples: int, n: int, factor: float) -> float:
    """The relative Monte Carlo error of a corrected jackknife's standard error, if its bias is factor n V / B."""
    return math.sqrt(n * (factor / resamples) ** 2 / 2 + factor / resamples)


def _noise(replicates: ArrayLike, counts: Counts, covariance: bool) -> Array:
    t, counts = _counted(replicates, counts)
    resamples, n = counts.shape
    if not isinstance(counts, CountStream) and np.any(counts.sum(axis=1) != n):
        raise ValueError(f"The noise correction holds for bootstrap resamples only: each must draw {n} rows.")
    return n * _plug_in(t, covariance) / resamples


def _plug_in(t: Array, covariance: bool) -> Array:
    return (1 - 1 / len(t)) * bootstrap(t, covariance=covariance)


def _over_rows(
    t: Array, counts: Array | CountStream, weights: Callable[[Array, slice], Array], covariance: bool
) -> tuple[Array, Array]:
    """Sum, and sum of squares, over rows i of sum_b weights[b, i] (t_b - mean). `weights` maps counts to them."""
    centred, n = _centred(t), counts.shape[1]
    total, squares = np.zeros(t.shape[1:]), _squares(centred[:0], covariance)
    # Stored counts are read a few rows at a time. A stream is drawn again for each block, so those are large.
    width, budget = (t[0].size, 2**25) if isinstance(counts, CountStream) else (max(len(t), t[0].size), 2**17)
    for block in blocks(n, width, budget):
        rows = slice(block.start, block.stop)
        parts = (
            np.tensordot(centred[which], weights(part[:, rows], rows), (0, 0)) for which, part in _by_resample(counts)
        )
        by_row = np.moveaxis(reduce(operator.iadd, parts), -1, 0)
        total, squares = total + by_row.sum(axis=0), squares + _squares(by_row, covariance)
    return total, squares


def _by_resample(counts: Array | CountStream) -> Iterator[tuple[slice, Array]]:
    return iter(counts) if isinstance(counts, CountStream) else iter([(slice(None), counts)])


def _centred(t: Array) -> Array:
    shifted = t - t[0]  # so that a constant statistic gives exact zeros
    return shifted - shifted.mean(axis=0)


def _squares(deviations: Array, covariance: bool) -> Array:
    if not covariance:
        return np.square(deviations).sum(axis=0)
    flat = deviations.reshape(len(deviations), math.prod(deviations.shape[1:]))
    return flat.T @ flat


def diagonal(estimate: Array, covariance: bool) -> Array:
    return np.diag(estimate) if covariance else estimate


def replace(estimate: Array, fallback: Array | float, failed: Array, covariance: bool) -> Array:
    """`fallback` in place of each failed variance, and of its row and column in a covariance matrix."""
    return np.where(failed[:, None] | failed if covariance else failed, fallback, estimate)[()]


def warn_of_negatives(negative: Array, advice: str) -> None:
    if np.any(negative):
        finding = "{count} of {total} variances came out negative."
        warn(
            NegativeVarianceWarning,
            "negative_variance",
            finding,
            advice,
            count=np.sum(negative),
            total=np.size(negative),
        )


DOV_CURE = "DoV is a difference of two similar variances, and more resamples may not cure that; VoD is never negative."


def noise_cure(resamples: int, n: int) -> str:
    return (
        f"The Monte Carlo noise of {resamples} resamples swamps the estimate; "
        f"about {4 * max(resamples, n)} would probably do."
    )


def bab_cure(outer: int, inner: int) -> str:
    return (
        f"The Monte Carlo noise of {outer} x {inner} resamples swamps the estimate; "
        f"about {2 * outer} x {4 * inner} would probably do."
    )


def _replicates(values: ArrayLike, name: str = "replicates") -> Array:
    t = np.asarray(values, dtype=float)
    if t.ndim == 0 or len(t) < 2:
        raise ValueError(f"{name} must hold at least 2 resamples along its first axis.")
    if not np.isfinite(t).all():
        raise ValueError(f"{name} holds NaN or infinity, first in resample {np.argwhere(~np.isfinite(t))[0, 0]}.")
    return t


def _paired(replicates: ArrayLike, second_level: ArrayLike) -> tuple[Array, Array]:
    t, t2 = _replicates(replicates), _replicates(second_level, "second_level")
    if t.shape != t2.shape:
        raise ValueError(f"replicates has shape {t.shape} but second_level has shape {t2.shape}.")
    return t, t2


def _groups(groups: ArrayLike) -> Array:
    if np.ndim(groups) < 2:
        raise ValueError("groups must have one axis for the outer resamples and one for the inner.")
    return _replicates(groups, "groups")


def _counted(replicates: ArrayLike, counts: Counts) -> tuple[Array, Array | CountStream]:
    if isinstance(counts, CountStream):
        return _replicates(replicates), counts
    t, counts = _replicates(replicates), np.asarray(counts)
    if counts.ndim != 2 or len(counts) != len(t):
        raise ValueError(f"counts must have shape ({len(t)}, rows) to match the replicates, not {counts.shape}.")
    if not counts.min() >= 0:
        raise ValueError("counts must not be negative or NaN.")
    return t, counts
