"""The fits to every kind of resample of one data set, made on first need and then kept."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from bagnb._types import Array
from bagnb.engines import Engine
from bagnb.resampling import Resamples, Sampler, Stream, adjusted_residuals, blocks, count_rows, pick


class Bag:
    """`fits(kind)` gives the fits to the resamples that `_draw_<kind>` describes."""

    def __init__(
        self,
        engine: Engine,
        seed: int,
        n_resamples: int,
        bootstrap: str = "pairs",
        n_outer: int = 30,
        n_inner: int = 10,
    ) -> None:
        self.engine, self.bootstrap = engine, bootstrap
        self.n_resamples, self.n_outer, self.n_inner = n_resamples, n_outer, n_inner
        self.n, self.p = engine.y.shape
        self.sampler = Sampler(seed, self.n)
        self.aliased: dict[str, int] = {}
        self.covariances: dict[Any, Any] = {}  # kept by `methods`
        self.equal_variance_p: float | None = None  # kept by `diagnostics`
        self._fits: dict[str, Array] = {}

    def fits(self, kind: str) -> Array:
        if kind not in self._fits:
            count = {"original": 1, "bab": self.n_outer * self.n_inner}.get(kind, self.n_resamples)
            self._fits[kind], self.aliased[kind] = self.engine.fit(getattr(self, f"_draw_{kind}"), count, kind)
        return self._fits[kind]

    def estimate(self, X: Any) -> Array:
        """The bagged estimate, (q, p)."""
        return self.engine.average(self.fits(self.bootstrap), X)

    def replicates(self, X: Any, kind: str | None = None) -> Array:
        """The estimate from every resample of a kind, (B, q, p); by default from the bagging resamples."""
        return self.engine.evaluate(self.fits(kind or self.bootstrap), X)

    @cached_property
    def counts(self) -> Array:
        counts = np.empty((self.n_resamples, self.n), np.uint8)  # a count of 256 has probability 1/256!
        for which in blocks(self.n_resamples, self.n):
            counts[which.start : which.stop] = count_rows(self.sampler.rows(Stream.BAGGING, which), self.n)
        return counts

    @cached_property
    def sufficient(self) -> Array:
        """The full model's coefficients on each parametric resample, in an orthonormal basis."""
        parts = blocks(self.n_resamples, self.n * self.p)
        return np.concatenate([self._full_model[0].T @ self._normal_responses(which) for which in parts])

    def _draw_original(self, which: range) -> Resamples:
        return Resamples(None)

    def _draw_pairs(self, which: range) -> Resamples:
        return Resamples(self.sampler.rows(Stream.BAGGING, which))

    def _draw_parametric(self, which: range) -> Resamples:
        return Resamples(None, self._normal_responses(which))

    def _draw_residual(self, which: range) -> Resamples:
        return Resamples(None, self._around_original(Stream.RESIDUAL, which))

    def _draw_vod(self, which: range) -> Resamples:
        rows, fitted, residuals = self._inside_pairs(which)
        return Resamples(rows, fitted + pick(residuals, self.sampler.rows(Stream.VOD, which)))

    def _draw_wild(self, which: range) -> Resamples:
        rows, fitted, residuals = self._inside_pairs(which)
        return Resamples(rows, fitted + residuals * self.sampler.signs(Stream.WILD, which)[:, :, None])

    def _draw_dov(self, which: range) -> Resamples:
        rows = self.sampler.rows(Stream.DOV_PAIRS, which)
        return Resamples(rows, pick(self._around_original(Stream.DOV_RESIDUALS, which), rows))

    def _draw_bab(self, which: range) -> Resamples:
        outer = np.arange(which.start, which.stop) // self.n_inner
        responses = self._around_original(Stream.BAB_RESIDUALS, range(int(outer[0]), int(outer[-1]) + 1))
        rows = self.sampler.rows(Stream.BAB_PAIRS, which)
        return Resamples(rows, pick(responses[outer - outer[0]], rows))

    def _inside_pairs(self, which: range) -> tuple[Array, Array, Array]:
        """The rows of bagging resamples, with each one's own fitted values and adjusted residuals."""
        rows, fits = self.sampler.rows(Stream.BAGGING, which), self.fits("pairs")[which.start : which.stop]
        fitted = pick(self.engine.fitted(fits), rows)
        return rows, fitted, adjusted_residuals(self.engine.y.take(rows, axis=0), fitted, self.engine.sizes(fits))

    def _around_original(self, stream: Stream, which: range) -> Array:
        fitted, residuals = self._original
        return fitted + residuals.take(self.sampler.rows(stream, which), axis=0)

    @cached_property
    def _original(self) -> tuple[Array, Array]:
        fit = self.fits("original")
        fitted = self.engine.fitted(fit)
        return fitted[0], adjusted_residuals(self.engine.y, fitted, self.engine.sizes(fit))[0]

    def _normal_responses(self, which: range) -> Array:
        _, fitted, error_root = self._full_model
        return fitted + self.sampler.normals(Stream.BAGGING, which, self.p) @ error_root

    @cached_property
    def _full_model(self) -> tuple[Array, Array, Array]:
        """An orthonormal basis of the full model, its fitted values, and a root of its error covariance."""
        x = self.engine.predictors()
        x = (x - x.mean(axis=0))[:, np.ptp(x, axis=0) > 0]
        basis = scipy.linalg.orth(np.column_stack([np.ones(self.n), x / x.std(axis=0)]), rcond=1e-9)
        if self.n < basis.shape[1] + self.p:
            raise ValueError("The parametric bootstrap needs more rows than predictors to estimate the error variance.")
        fitted = basis @ (basis.T @ self.engine.y)
        root = np.linalg.qr(self.engine.y - fitted, mode="r") / np.sqrt(self.n - basis.shape[1])
        return basis, fitted, root * np.copysign(1.0, np.diag(root))[:, None]
