"""Standard errors, confidence sets and tests for a linear smoother.

The data are y = f + errors, at n points, where the errors are independent with variance sigma². A linear smoother's
fit is S y, for a fixed matrix S. That fit aims at S f, the smoothed truth, so its standard errors, and its sets of the
distance nu, are about S f. An argument `y` is (..., n): it may hold many data sets along leading axes.

"The notes" are Irizarry's course notes on the bootstrap, which chapter 08 follows and cites.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from bagnb._types import Array

_RANK_TOLERANCE = 1e-8  # a singular value of S below this share of the largest is taken for rounding error
_SPAN_TOLERANCE = 1e-5  # a curve within so many sigmas of the span of S is taken to lie in it
_DF_TOLERANCE = 1e-8  # degrees of freedom that are this close are equal but for rounding


class Distances(NamedTuple):
    """Three measures of how far a data set, or its fit, is from a true curve f."""

    total: Array  # |y - f|² over the estimate of sigma², which is nu if S has an inverse
    nu: Array  # `LinearSmoother.distance` to S f
    largest_t: Array  # `LinearSmoother.largest_t` to S f


class LinearSmoother:
    """The smoother whose fit is S y, for an (n, n) matrix S."""

    def __init__(self, S: Array) -> None:
        self.S = S
        self.n = len(S)
        self.norms = np.linalg.norm(S, axis=1)  # the fit's standard errors per unit of sigma
        # Three counts of the degrees of freedom, which are equal for a projection.
        self.df_trace = float(np.trace(S))
        self.df_variance = float(np.sum(S**2))  # tr S S'
        self.df = 2 * self.df_trace - self.df_variance  # what the fit takes from the residuals' n

    @property
    def residual_df(self) -> float:
        return self.n - self.df

    def fit(self, y: Array) -> Array:
        """The fitted values, S y."""
        return y @ self.S.T

    def rss(self, y: Array) -> Array:
        """The residual sum of squares."""
        return np.square(y - self.fit(y)).sum(axis=-1)

    def sigma(self, y: Array) -> Array:
        """The estimate of the errors' standard deviation."""
        return np.sqrt(self.rss(y) / self.residual_df)

    def standard_errors(self, y: Array) -> Array:
        """The fit's standard error at each point."""
        return self.sigma(y)[..., None] * self.norms

    @cached_property
    def _whitener(self) -> Array:
        """The (n, rank) matrix W for which W W' is the pseudo-inverse of S S'.

        Its columns are the directions in which the fit can move, each divided by its singular value.
        """
        directions, singular_values, _ = np.linalg.svd(self.S)
        kept = singular_values > _RANK_TOLERANCE * singular_values[0]
        return directions[:, kept] / singular_values[kept]

    @property
    def rank(self) -> int:
        """The number of directions in which the fit can move."""
        return self._whitener.shape[1]

    def distance(self, y: Array, curve: Array) -> Array:
        """The squared distance, nu, from the fit to a curve, in the metric of the fit's estimated covariance.

        S S' is often singular. The fit then never leaves the span of S, and a curve outside it is infinitely far away.
        """
        gap = self.fit(y) - curve
        sigma = self.sigma(y)
        nu = np.square(gap @ self._whitener).sum(axis=-1) / sigma**2

        basis = self._whitener / np.linalg.norm(self._whitener, axis=0)  # orthonormal, for the span of S
        distance_from_span = np.linalg.norm(gap - gap @ basis @ basis.T, axis=-1)
        return np.where(distance_from_span > _SPAN_TOLERANCE * sigma, np.inf, nu)

    def largest_t(self, y: Array, curve: Array) -> Array:
        """The largest gap between the fit and a curve, in pointwise standard errors."""
        return np.max(np.abs(self.fit(y) - curve) / self.standard_errors(y), axis=-1)

    def distances(self, y: Array, truth: Array) -> Distances:
        """Measure all three `Distances` from one fit. `truth` is f itself, before smoothing."""
        fit = self.fit(y)
        gap = fit - self.fit(truth)
        variance = np.square(y - fit).sum(axis=-1) / self.residual_df
        return Distances(
            total=np.square(y - truth).sum(axis=-1) / variance,
            nu=np.square(gap @ self._whitener).sum(axis=-1) / variance,
            largest_t=np.max(np.abs(gap) / self.norms, axis=-1) / np.sqrt(variance),
        )

    def total_quantile(self, level: Array | float) -> Array:
        """A quantile of the total distance, by the F approximation of the notes' section 8.4.

        It is exact for a projection, if the errors are normal and the true curve is one that it can fit.
        """
        return self.residual_df + self.df_variance * stats.f.ppf(level, self.df_variance, self.residual_df)

    def resample(self, y: Array, n_resamples: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw residual resamples of one data set, (n_resamples, n), and return them with their smoothed truth.

        A resample is the fit plus centred residuals, drawn with replacement. So its true curve is the fit, S y, and its
        smoothed truth is S S y.
        """
        fit = self.fit(y)
        residuals = y - fit
        resamples = fit + rng.choice(residuals - residuals.mean(), (n_resamples, self.n))
        return resamples, self.fit(fit)

    def bootstrap(self, y: Array, n_resamples: int, rng: np.random.Generator) -> Distances:
        """The `Distances` of residual resamples of one data set from their true curve, which is its fit."""
        resamples, _ = self.resample(y, n_resamples, rng)
        return self.distances(resamples, truth=self.fit(y))


def f_test(y: Array, smoother: LinearSmoother, rougher: LinearSmoother) -> tuple[Array, Array]:
    """The approximate F statistic and p-value for the hypothesis that the smoother of two fits is enough.

    It is the F test of nested regressions, with each smoother's `df` for its number of coefficients.
    """
    extra_df = rougher.df - smoother.df
    if extra_df <= _DF_TOLERANCE:
        raise ValueError(
            f"The second smoother must have more degrees of freedom: {rougher.df:.2f} against {smoother.df:.2f}."
        )
    rougher_rss = rougher.rss(y)
    extra_mean_square = (smoother.rss(y) - rougher_rss) / extra_df
    residual_mean_square = rougher_rss / rougher.residual_df
    statistic = extra_mean_square / residual_mean_square
    return statistic, stats.f.sf(statistic, extra_df, rougher.residual_df)
