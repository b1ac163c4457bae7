"""The variance of a bagged statistic, as pure functions of replicates and counts.

A replicate is the statistic on one resample: a number, or an array of any shape. Estimates that are
differences can be negative: they are returned as they are, with a `NegativeVarianceWarning`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bagnb import formulas
from bagnb._types import Array

__all__ = [
    "bab",
    "bab_corrected",
    "blend",
    "bootstrap",
    "delta",
    "dov",
    "dov_adjusted",
    "ij",
    "ij_corrected",
    "jab",
    "jab_corrected",
    "monte_carlo_error",
    "vod",
    "vod_adjusted",
]


def bootstrap(replicates: ArrayLike, *, covariance: bool = False) -> Array:
    """The sample variance of the replicates: the bootstrap variance of the *unbagged* statistic.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.bootstrap([1, 2, 6]).round(3))
    7.0
    """
    return formulas.bootstrap(replicates, covariance=covariance)


def vod(replicates: ArrayLike, second_level: ArrayLike, *, covariance: bool = False) -> Array:
    """Duan's variance of differences (3.8).

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    second_level
        `second_level[b]` is the statistic on one resample of resample b.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.vod([1, 2, 6], [2, 2, 5]).round(3))
    1.0
    """
    return formulas.vod(replicates, second_level, covariance=covariance)


def vod_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """`vod` times the factor that makes it unbiased for a bagged mean of n values (Duan 3.1).

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    second_level
        `second_level[b]` is the statistic on one resample of resample b.
    n
        The number of rows.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.vod_adjusted([1, 2, 6], [2, 2, 5], 4).round(3))
    2.222
    """
    return formulas.vod_adjusted(replicates, second_level, n, covariance=covariance)


def dov(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """Duan's difference of variances (4.2): `dov_adjusted`, floored at 0.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    second_level
        `second_level[b]` is the statistic on one resample of resample b.
    n
        The number of rows.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.dov([1, 2, 3], [0, 2, 4], 4).round(3))
    4.667
    """
    estimate = dov_adjusted(replicates, second_level, n, covariance=covariance)
    return formulas.replace(estimate, 0.0, formulas.diagonal(estimate, covariance) < 0, covariance)


def dov_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """n/(n-1) var(second_level) - (1 - 1/B) var(replicates), not floored (Duan 3.1).

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    second_level
        `second_level[b]` is the statistic on one resample of resample b.
    n
        The number of rows.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.dov_adjusted([1, 2, 3], [0, 2, 4], 4).round(3))
    4.667
    """
    return _difference(formulas.dov_terms(replicates, second_level, n, covariance), covariance, formulas.DOV_CURE)


def bab(groups: ArrayLike, *, covariance: bool = False) -> Array:
    """Bootstrap after bootstrap: the variance of the outer resamples' bagged estimates.

    Parameters
    ----------
    groups
        `groups[i, j]` is the statistic on inner resample j of outer resample i.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.bab([[0, 2], [3, 5], [6, 8]]).round(3))
    9.0
    """
    return formulas.bab(groups, covariance=covariance)


def bab_corrected(groups: ArrayLike, n_resamples: int, *, covariance: bool = False) -> Array:
    """`bab` less the noise of bagging only a few inner resamples in place of `n_resamples`.

    Parameters
    ----------
    groups
        `groups[i, j]` is the statistic on inner resample j of outer resample i.
    n_resamples
        B, the number of resamples in the bagged estimate.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.bab_corrected([[0, 2], [3, 5], [6, 8]], 100).round(3))
    8.02
    """
    terms = formulas.bab_terms(groups, n_resamples, covariance)
    return _difference(terms, covariance, formulas.bab_cure(*np.shape(groups)[:2]))


def jab(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """Jackknife after bootstrap (Efron 1992), from the mean over the resamples that lack each row.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    counts
        (B, n): how often each row, or each cluster, is in each resample.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.jab([0, 2, 2, 4], counts).round(3))
    4.0
    """
    return formulas.jab(replicates, counts, covariance=covariance)


def jab_corrected(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """`jab` less its Monte Carlo noise, (e - 1) n v / B (Wager, Hastie and Efron 2014).

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    counts
        (B, n): how often each row, or each cluster, is in each resample.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.jab_corrected([0, 2, 2, 4], counts).round(3))
    2.282
    """
    terms = formulas.jab_terms(replicates, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


def ij(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """The infinitesimal jackknife (Efron 2014): the sum over rows of cov(count, replicate) squared.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    counts
        (B, n): how often each row, or each cluster, is in each resample.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.ij([0, 2, 2, 4], counts).round(3))
    2.0
    """
    return formulas.ij(replicates, counts, covariance=covariance)


def ij_corrected(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """`ij` less its Monte Carlo noise, n v / B (Wager, Hastie and Efron 2014).

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    counts
        (B, n): how often each row, or each cluster, is in each resample.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.ij_corrected([0, 2, 2, 4], counts).round(3))
    1.0
    """
    terms = formulas.ij_terms(replicates, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


def blend(replicates: ArrayLike, wild: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """This project's own estimator: a weighted mean of wild `vod`, which runs high, and `ij_corrected`.

    The weight on `ij_corrected` is 0.6 / (1 + 50 n / B^2), so that it fades where it would be noise.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    wild
        `wild[b]` is the statistic on resample b with a random sign on each residual.
    counts
        (B, n): how often each row, or each cluster, is in each resample.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.blend([0, 2, 2, 4], [0, 0, 4, 4], [[2, 0], [1, 1], [1, 1], [0, 2]]).round(3))
    2.529
    """
    terms = formulas.blend_terms(replicates, wild, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


def delta(replicates: ArrayLike, sufficient: ArrayLike, *, covariance: bool = False) -> Array:
    """The parametric delta method, C'V^-1 C (Efron 2014; Zhao's Theorem 2.3).

    C is the covariance of `sufficient` with the replicates, and V its own covariance.

    Parameters
    ----------
    replicates
        The statistic on each bagging resample, along the first axis.
    sufficient
        A sufficient statistic of each parametric resample, such as the *full* model's coefficients.
    covariance
        Whether to return the covariance matrix of the flattened statistic.

    Returns
    -------
    Variances in the shape of one replicate, or their covariance matrix.

    Examples
    --------
    >>> from bagnb import variance
    >>> print(variance.delta([0, 0, 2, 2], [1, 2, 3, 4]).round(3))
    0.8
    """
    return formulas.delta(replicates, sufficient, covariance=covariance)


def monte_carlo_error(standard_error: Callable[[Array], ArrayLike], n_resamples: int, groups: int = 20) -> Array:
    """The relative Monte Carlo error of a standard error, by a jackknife over groups of resamples.

    Parameters
    ----------
    standard_error
        `standard_error(kept)` must recompute it from the resamples whose numbers are in `kept`.
    n_resamples
        How many resamples there are.
    groups
        Into how many groups they are split.

    Returns
    -------
    Shares: 0.05 means that another seed would move the standard error by about 5%.

    Examples
    --------
    >>> import numpy as np
    >>> from bagnb import variance
    >>> replicates = np.random.RandomState(0).normal(size=200)
    >>> print(variance.monte_carlo_error(lambda kept: replicates[kept].std(), 200).round(2))
    0.06
    """
    return formulas.monte_carlo_error(standard_error, n_resamples, groups)


def _difference(terms: formulas.Terms, covariance: bool, cure: str) -> Array:
    estimate = terms[0] - terms[1]
    formulas.warn_of_negatives(formulas.diagonal(estimate, covariance) < 0, cure)
    return estimate
