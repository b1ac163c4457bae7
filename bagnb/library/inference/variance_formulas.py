"""The variance formulas, as plain functions of arrays. `bagnb.variance` is their public face.

There are B resamples of n units (rows, or clusters of rows). The *replicate* t_b is the statistic on resample b, and
the mean t̄ of the replicates is the bagged estimate. v = Σ(t_b - t̄)² / B is their plug-in variance.

    replicates      (B, ...): t_b, which may have any shape
    second_level    (B, ...): the statistic on B resamples that were each drawn in two stages
    counts          (B, n): N_bi, the number of times that unit i is in resample b. A `CountStream` stands in for counts
                    that are too many to hold, and draws them again at each pass

A variance has the shape of one replicate. With `covariance`, squares become outer products, and the result is the
covariance matrix of the flattened statistic.

A formula that is a difference returns its two terms, so that callers can decide what a negative one gives.

VoD is the variance of differences, DoV the difference of variances, BaB the bootstrap after bootstrap, JaB the
jackknife after bootstrap, and IJ the infinitesimal jackknife. The *blend* is a weighted mean of a VoD and an IJ.
Numbers such as (3.8) are places in Duan's work.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in.
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator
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

JAB_NOISE_FACTOR = math.e - 1  # the Monte Carlo bias of `jab`, over that of `ij`
_BLEND_MOST_WEIGHT = 0.6  # the blend's weight on the corrected IJ, when resamples are so many that it has no noise
_BLEND_FADE = 50  # that weight is halved when B² is this many times n
_RESAMPLES_PER_UNIT = 4  # about what a jackknife needs to be accurate
_RANK_TOLERANCE = 1e-12  # a singular value below this share of the largest is rounding error
# How many numbers the jackknives work on at once. Stored counts are read a few units at a time. A stream is drawn again
# for each block of units, so its blocks are large.
_BLOCK_OF_STORED = 2**17
_BLOCK_OF_STREAM = 2**25

DOV_CURE = "DoV is a difference of two similar variances, and more resamples may not cure that; VoD is never negative."


# Formulas that cannot be negative


def bootstrap(replicates: ArrayLike, *, covariance: bool = False) -> Array:
    """Return the sample variance of the replicates, Σ(t_b - t̄)² / (B - 1). It is that of the *unbagged* statistic."""
    t = _checked_replicates(replicates)
    return _sum_of_squares(_centred(t), covariance) / (len(t) - 1)


def vod(replicates: ArrayLike, second_level: ArrayLike, *, covariance: bool = False) -> Array:
    """Return Duan's variance of differences (3.8): the sample variance of t_b1 - t_b.

    t_b1, in `second_level`, is the statistic on one further resample that was drawn from resample b.
    """
    t, t_second = _checked_levels(replicates, second_level)
    return bootstrap(t_second - t, covariance=covariance)


def vod_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """Return `vod` times (1 + (n - 1) / (n B)) (n / (n - 1))², which is unbiased for a bagged mean (Duan 3.1)."""
    check_count("n", n, 2)
    t = _checked_replicates(replicates)
    n_resamples = len(t)
    adjustment = (1 + (n - 1) / (n * n_resamples)) * (n / (n - 1)) ** 2
    return adjustment * vod(t, second_level, covariance=covariance)


def bab(groups: ArrayLike, *, covariance: bool = False) -> Array:
    """Return the bootstrap after bootstrap: the sample variance of the outer resamples' bagged estimates.

    `groups` is (outer, inner, ...): the statistic on each inner resample of each outer resample.
    """
    bagged_estimates = _checked_groups(groups).mean(axis=1)
    return bootstrap(bagged_estimates, covariance=covariance)


def jab(replicates: ArrayLike, counts: Counts, *, covariance: bool = False) -> Array:
    """Return the jackknife after bootstrap (Efron 1992): (n - 1) / n Σ_i (t̄_(i) - their mean)².

    t̄_(i) is the mean of the replicates whose resamples lack unit i.
    """
    t, counts = _checked_counts(replicates, counts)
    n_resamples, n = counts.shape
    absences = _add_up(np.sum(block == 0, axis=0) for _, block in _blocks_of_resamples(counts))
    _require_absences(absences, n_resamples)

    def mean_over_absences(block: Array, units: slice) -> Array:
        return (block == 0) / absences[units]

    total, squares = _sums_over_units(t, counts, mean_over_absences, covariance)
    centred_squares = squares - _sum_of_squares(total[None], covariance) / n
    return (n - 1) / n * centred_squares


def ij(replicates: ArrayLike, counts: Counts, *, covariance: bool = False) -> Array:
    """Return the infinitesimal jackknife (Efron 2014): Σ_i cov(N_bi, t_b)².

    The covariance is Σ_b N_bi (t_b - t̄) / B. The counts need no centring, because the replicates are centred.
    """
    t, counts = _checked_counts(replicates, counts)
    _, squares = _sums_over_units(t, counts, lambda block, units: block.astype(float), covariance)
    return squares / len(t) ** 2


def delta(replicates: ArrayLike, sufficient: ArrayLike, *, covariance: bool = False) -> Array:
    """Return the parametric delta method's variance, C' V⁻¹ C (Efron 2014; Zhao's Theorem 2.3).

    `sufficient` (B, ...) has each resample's sufficient statistics. V is their covariance, and C their covariance with
    the replicates. C' V⁻¹ C is the variance of the replicates' least-squares fit on those statistics, so it is computed
    by a projection, which needs no inverse.
    """
    t = _checked_replicates(replicates)
    statistics = _checked_replicates(sufficient, "sufficient")
    statistics = _centred(statistics).reshape(len(statistics), -1)
    n_resamples = len(t)
    n_statistics = statistics.shape[1]
    if len(statistics) != n_resamples:
        raise ValueError(f"There are {n_resamples} replicates but {len(statistics)} sufficient statistics.")
    if n_resamples <= n_statistics + 1:
        raise ValueError(
            f"The delta method regresses the replicates on {n_statistics} statistics, which {n_resamples} "
            f"resamples cannot support. Use {20 * n_statistics} or more."
        )
    projected = np.tensordot(_orthonormal_basis(statistics).T, _centred(t), 1)
    return _sum_of_squares(projected, covariance) / n_resamples


# Formulas that are differences


def dov_terms(replicates: ArrayLike, second_level: ArrayLike, n: int, covariance: bool) -> Difference:
    """Return the two terms of Duan's difference of variances (3.1 and 4.2): n / (n - 1) var(`second_level`), and v.

    Each entry of `second_level` is the statistic on a resample of a resample. The first stage stands for drawing new
    data, and the second for bagging them. So their variance is that of the bagged estimate plus that of the replicates
    around it, and subtracting v leaves the former.

    Each stage of resampling shrinks the variance of a mean by (n - 1) / n. The factor n / (n - 1) undoes that, and
    makes the difference unbiased for a bagged mean if the stages resample the raw data.
    """
    check_count("n", n, 2)
    t, t_second = _checked_levels(replicates, second_level)
    of_both_levels = n / (n - 1) * bootstrap(t_second, covariance=covariance)
    return of_both_levels, _plug_in_variance(t, covariance)


def bab_terms(groups: ArrayLike, n_resamples: int, covariance: bool) -> Difference:
    """Return `bab`, and the noise that it has from bagging only a few inner resamples in place of `n_resamples`.

    That noise is (1 / inner - 1 / B) times the pooled variance within the groups. `groups` is (outer, inner, ...).
    """
    check_count("n_resamples", n_resamples, 1)
    t = _checked_groups(groups)
    outer, inner = t.shape[:2]
    if inner < 2:
        raise ValueError("bab_corrected needs at least 2 inner resamples to measure their noise.")
    deviations = (t - t.mean(axis=1, keepdims=True)).reshape(outer * inner, *t.shape[2:])
    within = _sum_of_squares(deviations, covariance) / (outer * (inner - 1))
    noise = (1 / inner - 1 / n_resamples) * within
    return bab(t, covariance=covariance), noise


def ij_terms(replicates: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    """Return `ij` and its Monte Carlo bias, n v / B (Wager, Hastie and Efron 2014)."""
    return ij(replicates, counts, covariance=covariance), _ij_bias(replicates, counts, covariance)


def jab_terms(replicates: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    """Return `jab` and its Monte Carlo bias, (e - 1) n v / B (Wager, Hastie and Efron 2014)."""
    return jab(replicates, counts, covariance=covariance), JAB_NOISE_FACTOR * _ij_bias(replicates, counts, covariance)


def blend_terms(replicates: ArrayLike, wild: ArrayLike, counts: Counts, covariance: bool) -> Difference:
    """Return the terms of the blend, (1 - w) wild VoD + w (IJ - n v / B): all but the IJ's bias, and w times that bias.

    Wild VoD is steady and runs high, and the corrected IJ is noisy and runs low. `wild` (B, ...) is the second level of
    `vod`, in which each row kept its own residual with a random sign.
    """
    jackknife, bias = ij_terms(replicates, counts, covariance)
    _, counts = _checked_counts(replicates, counts)
    n_resamples, n = counts.shape
    weight = blend_weight(n_resamples, n)
    uncorrected = (1 - weight) * vod(replicates, wild, covariance=covariance) + weight * jackknife
    return uncorrected, weight * bias


def blend_weight(resamples: int, n: int) -> float:
    """Return the blend's weight on the corrected IJ, w = 0.6 / (1 + 50 n / B²).

    The Monte Carlo variance of the corrected IJ grows like n / B², so its weight fades where it would be noise.
    """
    return _BLEND_MOST_WEIGHT / (1 + _BLEND_FADE * n / resamples**2)


# Monte Carlo error


def monte_carlo_error(standard_error: Callable[[Array], ArrayLike], n_resamples: int, groups: int = 20) -> Array:
    """Return the relative Monte Carlo error of a standard error, by a jackknife over J groups of resamples.

    That is √((J - 1) / J Σ(sd_(j) - their mean)²) / sd, where sd_(j) is the standard error without group j.
    `standard_error(kept)` must compute it from the resamples whose numbers are in `kept`.
    """
    check_count("n_resamples", n_resamples, 3)
    check_count("groups", groups, 3)
    groups = min(groups, n_resamples)
    resamples = np.arange(n_resamples)
    group_of_resample = resamples % groups
    without_each = np.array([standard_error(resamples[group_of_resample != group]) for group in range(groups)])
    jackknife_error = np.sqrt((groups - 1) * without_each.var(axis=0))
    with_all = np.asarray(standard_error(resamples))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(jackknife_error == 0, 0.0, jackknife_error / with_all)


def jackknife_noise(resamples: int, n: int, factor: float) -> float:
    """Return the relative Monte Carlo error of a corrected jackknife's standard error, in closed form.

    It is √(n (factor / B)² / 2 + factor / B), if the subtracted bias is factor n / B times the variance sought.

    `factor` is 1 for the IJ and e - 1 for the JaB, times any ratio of v to the variance sought. This needs no pass over
    the resamples, unlike `monte_carlo_error`.
    """
    return math.sqrt(n * (factor / resamples) ** 2 / 2 + factor / resamples)


# Negative variances


def diagonal(estimate: Array, covariance: bool) -> Array:
    """Return the variances in a formula's result, whether or not that is a `covariance` matrix."""
    return np.diag(estimate) if covariance else estimate


def replace_failed(estimate: Array, fallback: Array | float, failed: Array, covariance: bool) -> Array:
    """Put `fallback` in place of each variance that the mask `failed` marks, and in a matrix of its row and column."""
    if covariance:
        failed = failed[:, None] | failed
    return np.where(failed, fallback, estimate)[()]  # the empty index turns an array of no dimensions into a number


def warn_of_negatives(negative: Array, advice: str) -> None:
    """Warn if the mask `negative` marks any variance."""
    if np.any(negative):
        warn(
            NegativeVarianceWarning,
            "negative_variance",
            "{count} of {total} variances came out negative.",
            advice,
            count=np.sum(negative),
            total=np.size(negative),
        )


def noise_cure(resamples: int, n: int) -> str:
    """Return the advice for a negative variance from a corrected jackknife or the blend."""
    return (
        f"The Monte Carlo noise of {resamples} resamples swamps the estimate; "
        f"about {_RESAMPLES_PER_UNIT * max(resamples, n)} would probably do."
    )


def bab_cure(outer: int, inner: int) -> str:
    """Return the advice for a negative variance from the corrected bootstrap after bootstrap."""
    return (
        f"The Monte Carlo noise of {outer} x {inner} resamples swamps the estimate; "
        f"about {2 * outer} x {4 * inner} would probably do."
    )


# Steps that the formulas share


def _ij_bias(replicates: ArrayLike, counts: Counts, covariance: bool) -> Array:
    """Return n v / B, by which Monte Carlo noise raises the infinitesimal jackknife."""
    t, counts = _checked_counts(replicates, counts)
    n_resamples, n = counts.shape
    if not isinstance(counts, CountStream) and np.any(counts.sum(axis=1) != n):
        raise ValueError(f"The noise correction holds for bootstrap resamples only: each must draw {n} rows.")
    return n * _plug_in_variance(t, covariance) / n_resamples


def _plug_in_variance(t: Array, covariance: bool) -> Array:
    """Return v: the variance of the replicates, with the divisor B and not B - 1."""
    return (1 - 1 / len(t)) * bootstrap(t, covariance=covariance)


def _sums_over_units(
    t: Array, counts: Array | CountStream, weights: Callable[[Array, slice], Array], covariance: bool
) -> tuple[Array, Array]:
    """Return Σ_i u_i and Σ_i u_i² over the units, where u_i = Σ_b w_bi (t_b - t̄). Both jackknives have this form.

    `weights(block, units)` turns a block of the counts, whose columns are those `units`, into the w_bi. The units are
    taken a block at a time, so that the u_i are never all held.
    """
    centred = _centred(t)
    total = np.zeros(t.shape[1:])
    squares = _sum_of_squares(centred[:0], covariance)  # zeros, in the shape of the result
    for units in _blocks_of_units(counts, statistic_size=t[0].size):
        weighted_sums = _add_up(
            np.tensordot(centred[resamples], weights(block[:, units], units), (0, 0))
            for resamples, block in _blocks_of_resamples(counts)
        )
        u = np.moveaxis(weighted_sums, -1, 0)  # (units, ...)
        total = total + u.sum(axis=0)
        squares = squares + _sum_of_squares(u, covariance)
    return total, squares


def _blocks_of_units(counts: Array | CountStream, statistic_size: int) -> list[slice]:
    """Split the columns of the counts into blocks that are small enough to work on."""
    n_resamples, n = counts.shape
    if isinstance(counts, CountStream):
        ranges = blocks(n, statistic_size, _BLOCK_OF_STREAM)
    else:
        ranges = blocks(n, max(n_resamples, statistic_size), _BLOCK_OF_STORED)
    return [slice(units.start, units.stop) for units in ranges]


def _blocks_of_resamples(counts: Array | CountStream) -> Iterator[tuple[slice, Array]]:
    """Iterate over blocks of resamples, as (which resamples, their counts). Stored counts are a single block."""
    if isinstance(counts, CountStream):
        return iter(counts)
    return iter([(slice(None), counts)])


def _add_up(arrays: Iterable[Array]) -> Array:
    """Sum the arrays into the first of them, which is overwritten."""
    return reduce(operator.iadd, arrays)


def _centred(t: Array) -> Array:
    """Return t less its mean over the first axis."""
    shifted = t - t[0]  # so that a constant statistic gives exact zeros
    return shifted - shifted.mean(axis=0)


def _sum_of_squares(deviations: Array, covariance: bool) -> Array:
    """Sum the squares over the first axis, or with `covariance` the outer products of the flattened entries."""
    if not covariance:
        return np.square(deviations).sum(axis=0)
    flat = deviations.reshape(len(deviations), math.prod(deviations.shape[1:]))
    return flat.T @ flat


def _orthonormal_basis(columns: Array) -> Array:
    """Return a basis (rows, rank) of the span of the columns. They are scaled first, so their units do not matter."""
    largest = np.maximum(np.abs(columns).max(axis=0), 1e-300)
    basis, singular_values, _ = np.linalg.svd(columns / largest, full_matrices=False)
    return basis[:, singular_values > _RANK_TOLERANCE * singular_values[0]]


# Checks of the arguments


def _checked_replicates(values: ArrayLike, name: str = "replicates") -> Array:
    """Return the values as floats, if they are finite and cover two resamples or more. `name` is the argument's."""
    t = np.asarray(values, dtype=float)
    if t.ndim == 0 or len(t) < 2:
        raise ValueError(f"{name} must hold at least 2 resamples along its first axis.")
    if not np.isfinite(t).all():
        first = np.argwhere(~np.isfinite(t))[0, 0]
        raise ValueError(f"{name} holds NaN or infinity, first in resample {first}.")
    return t


def _checked_levels(replicates: ArrayLike, second_level: ArrayLike) -> tuple[Array, Array]:
    """Return both levels of replicates as arrays, if their shapes agree."""
    t = _checked_replicates(replicates)
    t_second = _checked_replicates(second_level, "second_level")
    if t.shape != t_second.shape:
        raise ValueError(f"replicates has shape {t.shape} but second_level has shape {t_second.shape}.")
    return t, t_second


def _checked_groups(groups: ArrayLike) -> Array:
    """Return nested replicates as an array (outer, inner, ...)."""
    if np.ndim(groups) < 2:
        raise ValueError("groups must have one axis for the outer resamples and one for the inner.")
    return _checked_replicates(groups, "groups")


def _checked_counts(replicates: ArrayLike, counts: Counts) -> tuple[Array, Array | CountStream]:
    """Return the replicates and the counts, if they match. A stream comes from bagnb itself, and is not checked."""
    t = _checked_replicates(replicates)
    if isinstance(counts, CountStream):
        return t, counts
    counts = np.asarray(counts)
    if counts.ndim != 2 or len(counts) != len(t):
        raise ValueError(f"counts must have shape ({len(t)}, rows) to match the replicates, not {counts.shape}.")
    if not counts.min() >= 0:
        raise ValueError("counts must not be negative or NaN.")
    return t, counts


def _require_absences(absences: Array, n_resamples: int) -> None:
    """Refuse `jab` if a unit is in every resample. `absences` (n,) counts the resamples that lack each unit."""
    if absences.all():
        return
    n = len(absences)
    # A unit is in a resample with a chance of about 1 - 1/e. This B makes n (1 - 1/e)^B, which bounds the chance that
    # some unit is in all of them, at most 1%.
    safe = math.ceil(math.log(100 * n) / -math.log(1 - 1 / math.e))
    enough = max(2 * n_resamples, safe)
    raise ValueError(
        f"jab needs every row to be missing from some resample, but row {absences.argmin()} is in all "
        f"{n_resamples}. Use at least {enough} resamples; an accurate result takes about {_RESAMPLES_PER_UNIT * n}."
    )
