"""Standard errors, confidence sets and tests for a linear smoother.

They are about S f, the smoothed truth. Arguments `y` may hold many data sets along leading axes.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from bagnb._types import Array


class Distances(NamedTuple):
    """Three measures of how far a data set, or its fit, is from a true curve f."""

    total: Array  # |y - f|^2 / sigma^2, which is nu if S has an inverse
    nu: Array  # `LinearSmoother.distance` to S f
    largest_t: Array  # `LinearSmoother.largest_t` to S f


class LinearSmoother:
    def __init__(self, S: Array) -> None:
        self.S, self.n = S, len(S)
        self.norms = np.linalg.norm(S, axis=1)  # the fit's standard errors per unit of sigma
        self.df_trace, self.df_variance = float(np.trace(S)), float(np.sum(S**2))
        self.df = 2 * self.df_trace - self.df_variance  # what the fit takes from the residuals

    def fit(self, y: Array) -> Array:
        return y @ self.S.T

    def rss(self, y: Array) -> Array:
        return np.square(y - self.fit(y)).sum(axis=-1)

    def sigma(self, y: Array) -> Array:
        return np.sqrt(self.rss(y) / (self.n - self.df))

    def standard_errors(self, y: Array) -> Array:
        return self.sigma(y)[..., None] * self.norms

    @cached_property
    def _whitener(self) -> Array:
        """W with W W' the pseudo-inverse of S S'."""
        directions, lengths, _ = np.linalg.svd(self.S)
        kept = lengths > 1e-8 * lengths[0]
        return directions[:, kept] / lengths[kept]

    @property
    def rank(self) -> int:
        return self._whitener.shape[1]

    def distance(self, y: Array, curve: Array) -> Array:
        """nu: the squared distance from the fit to a curve, in the metric of the fit's covariance.

        S S' is often singular. The fit then never leaves the span of S, and a curve outside it is
        infinitely far away.
        """
        gap, span = self.fit(y) - curve, self._whitener / np.linalg.norm(self._whitener, axis=0)
        outside = np.linalg.norm(gap - gap @ span @ span.T, axis=-1) > 1e-5 * self.sigma(y)
        return np.where(outside, np.inf, np.square(gap @ self._whitener).sum(axis=-1) / self.sigma(y) ** 2)

    def largest_t(self, y: Array, curve: Array) -> Array:
        """The largest gap between the fit and a curve, in pointwise standard errors."""
        return np.max(np.abs(self.fit(y) - curve) / self.standard_errors(y), axis=-1)

    def distances(self, y: Array, truth: Array) -> Distances:
        """All three from one fit. `truth` is f itself, before smoothing."""
        fit = self.fit(y)
        gap, variance = fit - self.fit(truth), np.square(y - fit).sum(axis=-1) / (self.n - self.df)
        return Distances(
            np.square(y - truth).sum(axis=-1) / variance,
            np.square(gap @ self._whitener).sum(axis=-1) / variance,
            np.max(np.abs(gap) / self.norms, axis=-1) / np.sqrt(variance),
        )

    def total_quantile(self, level: Array | float) -> Array:
        """Of the total distance, by the F approximation of the notes' 8.4. Exact for a projection."""
        left = self.n - self.df
        return left + self.df_variance * stats.f.ppf(level, self.df_variance, left)

    def bootstrap(self, y: Array, n_resamples: int, rng: np.random.Generator) -> Distances:
        """The distances of residual resamples, in whose world the true curve is the fit."""
        return self.distances(self.resample(y, n_resamples, rng)[0], self.fit(y))

    def chi2_quantile(self, level: Array | float) -> Array:
        """Of nu, if sigma were known."""
        return stats.chi2.ppf(level, self.rank)

    def f_quantile(self, level: Array | float) -> Array:
        """Of nu, approximately: (rank - df) + df F. Exact for a projection, where it is p F.

        It is too low for a smoother that is neither a projection nor of full rank, such as R's loess.
        """
        return self.rank - self.df + self.df * stats.f.ppf(level, self.df, self.n - self.df)

    def resample(self, y: Array, n_resamples: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Residual resamples of one data set, and the smoothed truth of their world, which is S S y."""
        fit = self.fit(y)
        return fit + rng.choice(y - fit - np.mean(y - fit), (n_resamples, self.n)), self.fit(fit)


def f_test(y: Array, smoother: LinearSmoother, rougher: LinearSmoother) -> tuple[Array, Array]:
    """The approximate F statistic and p-value for the hypothesis that the smoother fit is enough."""
    extra, left = rougher.df - smoother.df, rougher.n - rougher.df
    if extra <= 1e-8:
        raise ValueError(
            f"The second smoother must have more degrees of freedom: {rougher.df:.2f} against {smoother.df:.2f}."
        )
    statistic = (smoother.rss(y) - rougher.rss(y)) / extra / (rougher.rss(y) / left)
    return statistic, stats.f.sf(statistic, extra, left)
