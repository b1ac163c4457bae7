"""The variance of a bagged statistic, as pure functions of replicates and counts.

A replicate is the statistic on one resample: a number, or an array of any shape. Estimates that are
differences can be negative: they are returned as they are, with a `NegativeVarianceWarning`.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from bagnb._docstrings import documented
from bagnb._types import Array
from bagnb.library.inference import variance_formulas as formulas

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


@documented
def bootstrap(replicates: ArrayLike, *, covariance: bool = False) -> Array:
    """The sample variance of the replicates: the bootstrap variance of the *unbagged* statistic.

    $variance_sections
    >>> print(variance.bootstrap([1, 2, 6]).round(3))
    7.0
    """
    return formulas.bootstrap(replicates, covariance=covariance)


@documented
def vod(replicates: ArrayLike, second_level: ArrayLike, *, covariance: bool = False) -> Array:
    """Duan's variance of differences (3.8).

    $variance_sections
    >>> print(variance.vod([1, 2, 6], [2, 2, 5]).round(3))
    1.0
    """
    return formulas.vod(replicates, second_level, covariance=covariance)


@documented
def vod_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """`vod` times the factor that makes it unbiased for a bagged mean of n values (Duan 3.1).

    $variance_sections
    >>> print(variance.vod_adjusted([1, 2, 6], [2, 2, 5], 4).round(3))
    2.222
    """
    return formulas.vod_adjusted(replicates, second_level, n, covariance=covariance)


@documented
def dov(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """Duan's difference of variances (4.2): `dov_adjusted`, floored at 0.

    $variance_sections
    >>> print(variance.dov([1, 2, 3], [0, 2, 4], 4).round(3))
    4.667
    """
    estimate = dov_adjusted(replicates, second_level, n, covariance=covariance)
    return formulas.replace_failed(estimate, 0.0, formulas.diagonal(estimate, covariance) < 0, covariance)


@documented
def dov_adjusted(replicates: ArrayLike, second_level: ArrayLike, n: int, *, covariance: bool = False) -> Array:
    """n/(n-1) var(second_level) - (1 - 1/B) var(replicates), not floored (Duan 3.1).

    $variance_sections
    >>> print(variance.dov_adjusted([1, 2, 3], [0, 2, 4], 4).round(3))
    4.667
    """
    return _difference(formulas.dov_terms(replicates, second_level, n, covariance), covariance, formulas.DOV_CURE)


@documented
def bab(groups: ArrayLike, *, covariance: bool = False) -> Array:
    """Bootstrap after bootstrap: the variance of the outer resamples' bagged estimates.

    $variance_sections
    >>> print(variance.bab([[0, 2], [3, 5], [6, 8]]).round(3))
    9.0
    """
    return formulas.bab(groups, covariance=covariance)


@documented
def bab_corrected(groups: ArrayLike, n_resamples: int, *, covariance: bool = False) -> Array:
    """`bab` less the noise of bagging only a few inner resamples in place of `n_resamples`.

    $variance_sections
    >>> print(variance.bab_corrected([[0, 2], [3, 5], [6, 8]], 100).round(3))
    8.02
    """
    terms = formulas.bab_terms(groups, n_resamples, covariance)
    return _difference(terms, covariance, formulas.bab_cure(*np.shape(groups)[:2]))


@documented
def jab(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """Jackknife after bootstrap (Efron 1992), from the mean over the resamples that lack each row.

    $variance_sections
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.jab([0, 2, 2, 4], counts).round(3))
    4.0
    """
    return formulas.jab(replicates, counts, covariance=covariance)


@documented
def jab_corrected(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """`jab` less its Monte Carlo noise, (e - 1) n v / B (Wager, Hastie and Efron 2014).

    $variance_sections
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.jab_corrected([0, 2, 2, 4], counts).round(3))
    2.282
    """
    terms = formulas.jab_terms(replicates, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


@documented
def ij(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """The infinitesimal jackknife (Efron 2014): the sum over rows of cov(count, replicate) squared.

    $variance_sections
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.ij([0, 2, 2, 4], counts).round(3))
    2.0
    """
    return formulas.ij(replicates, counts, covariance=covariance)


@documented
def ij_corrected(replicates: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """`ij` less its Monte Carlo noise, n v / B (Wager, Hastie and Efron 2014).

    $variance_sections
    >>> counts = [[2, 0], [1, 1], [1, 1], [0, 2]]  # every resample of the two values 0 and 4
    >>> print(variance.ij_corrected([0, 2, 2, 4], counts).round(3))
    1.0
    """
    terms = formulas.ij_terms(replicates, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


@documented
def blend(replicates: ArrayLike, wild: ArrayLike, counts: ArrayLike, *, covariance: bool = False) -> Array:
    """This project's own estimator: a weighted mean of wild `vod`, which runs high, and `ij_corrected`.

    The weight on `ij_corrected` is 0.6 / (1 + 50 n / B^2), so that it fades where it would be noise.

    $variance_sections
    >>> print(variance.blend([0, 2, 2, 4], [0, 0, 4, 4], [[2, 0], [1, 1], [1, 1], [0, 2]]).round(3))
    2.529
    """
    terms = formulas.blend_terms(replicates, wild, counts, covariance)
    return _difference(terms, covariance, formulas.noise_cure(*np.shape(counts)))


@documented
def delta(replicates: ArrayLike, sufficient: ArrayLike, *, covariance: bool = False) -> Array:
    """The parametric delta method, C'V^-1 C (Efron 2014; Zhao's Theorem 2.3).

    C is the covariance of `sufficient` with the replicates, and V its own covariance.

    $variance_sections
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


def _difference(terms: formulas.Difference, covariance: bool, cure: str) -> Array:
    estimate = terms[0] - terms[1]
    formulas.warn_of_negatives(formulas.diagonal(estimate, covariance) < 0, cure)
    return estimate
