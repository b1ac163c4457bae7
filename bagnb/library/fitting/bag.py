"""The fits to every kind of resample of one data set, made on first need and then kept."""

from collections.abc import Callable, Hashable
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.cluster_factors import fixed_effect_columns
from bagnb.library.design.families import Generalised
from bagnb.library.design.full_model import LinearFit, fit_in_family
from bagnb.library.design.inputs import KnownStructure
from bagnb.library.design.resampling import LARGE, CountStream, Resamples, Sampler, Stream, blocks, pick
from bagnb.library.design.units import Units
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.fitting.engine import Draw, Engine, Results
from bagnb.library.fitting.imputing import Completion, ImputingEngine
from bagnb.library.selectors.least_squares import FullModel

Result = TypeVar("Result")
_MOST_COUNTS = 2**25  # that are kept; more are drawn again when needed
_MOST_IMPUTED_CHECKS = 300


def once_per_bag(compute: Callable[["Bag"], Result]) -> Callable[["Bag"], Result]:
    """For the layers above, which keep their results with the bag."""
    return wraps(compute)(lambda bag: bag.remember(compute.__name__, lambda: compute(bag)))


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
        clusters: Array | None = None,
        structure: KnownStructure | None = None,
        combine: str = "mean",
    ) -> None:
        self.combine = combine  # how `inference/` makes one estimate of the fits. `estimate` is always their mean
        self.engine, self.bootstrap = engine, bootstrap
        self.n_resamples, self.n_outer, self.n_inner = n_resamples, n_outer, n_inner
        self.n_rows, self.p = engine.y.shape
        self.structure = structure or KnownStructure()
        self.units = Units(self.n_rows, clusters, self.structure.row)
        self.sampler = Sampler(seed, self.units.count)
        self.count_stream = CountStream(self.sampler, n_resamples)
        # On large data, fewer resamples are plenty for a share selected or an out-of-bag prediction.
        self.n_checks = min(n_resamples, max(50, _MOST_COUNTS // self.n_rows))
        self._imputing = engine if isinstance(engine, ImputingEngine) else None
        if self.missing_shares:  # each check takes an imputation of its own
            self.n_checks = min(self.n_checks, _MOST_IMPUTED_CHECKS)
        # A selector does not mind the order of its rows.
        self._sorts = engine.traits.compiled and clusters is None and self.n_rows >= LARGE
        self._kept: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute something that depends on this bag alone, at most once."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def results(self, kind: str | None = None) -> Results:
        """By default, those of the bagging resamples."""
        kind = kind or self.bootstrap
        return self.remember(("fits", kind), lambda: self.engine.fit(*self.plan(kind), kind))

    def fits(self, kind: str | None = None) -> Array:
        return self.results(kind).fits

    def estimate(self, X: Any) -> Array:
        """The bagged estimate, (q, p)."""
        return self.engine.average(self.fits(), X)

    def replicates(self, X: Any, kind: str | None = None) -> Array:
        """The estimate from every resample of a kind, (B, q, p); by default from the bagging resamples."""
        return self.engine.evaluate(self.fits(kind), X)

    @cached_property
    def selection_frequency(self) -> Array:
        """(1 + m, p): the share of the resamples in which each coefficient is not 0. Every model has the intercept."""
        return np.insert((self.replicates(None)[:, 1:] != 0).mean(axis=0), 0, 1.0, axis=0)

    @cached_property
    def counts(self) -> Array:
        """(B, units): how often each unit is in each pairs resample."""
        return self.count_stream.whole()

    @property
    def holds_counts(self) -> bool:
        return self.n_resamples * self.units.count <= _MOST_COUNTS

    @cached_property
    def full_model(self) -> LinearFit | None:
        """In the units of the engine's design, if it has one."""
        if (design := self.engine.design) is None:
            return None
        return fit_in_family(design.family, design.predictors, design.y, range(design.m), design.weights)

    @property
    def missing_shares(self) -> dict[str, float]:
        """The share that is imputed of each variable that has gaps in the fitted rows."""
        return self._imputing.imputer.missing_shares if self._imputing else {}

    @property
    def incomplete_share(self) -> float:
        """Of the fitted rows."""
        return self._imputing.imputer.incomplete_share if self._imputing else 0.0

    @property
    def takes_coded_rows(self) -> bool:
        """Whether rows to predict at must be numbers, coded as the fitted ones were."""
        return self.engine.traits.compiled or self._imputing is not None

    def rows_as_fitted(self, X: pd.DataFrame) -> pd.DataFrame:
        """The fitted rows X, coded as numbers, with any gaps as the fit to the original data had them filled."""
        if self._imputing is None:
            return X
        return pd.DataFrame(self._imputing.imputer.completed(self._imputing.original), X.index, X.columns)

    def coefficients(self, kind: str | None = None) -> Array:
        """(B, p, 1 + m): a selector's fits, in the units of the design."""
        return self.fits(kind)["fit"] if self._imputing else self.fits(kind)

    def has_gaps(self, X: Any) -> bool:
        """Whether rows to predict at have values to impute."""
        return X is not None and self._imputing is not None and bool(np.isnan(X).any())

    def filled(self, X: Any) -> Any:
        """Rows to predict at, with any gaps filled in one way."""
        return self._imputing.filled_once(X) if self._imputing and self.has_gaps(X) else X

    def gap_deviations(self, X: Any, count: int | None = None) -> Array | None:
        """(resamples, q, p), whose mean square is the variance that comes from the rows' gaps. None without gaps."""
        if self._imputing is None or not self.has_gaps(X):
            return None
        return self._imputing.deviations(self.fits("pairs")[:count], X)

    def completions(self, count: int) -> list[Completion]:
        """The data as the first few bagging resamples imputed them. There are none unless the model imputes."""
        return self._imputing.completions(self.fits()[:count]) if self._imputing else []

    def of_full_model(self) -> "Bag":
        """The full model on the first `n_checks` of the same resamples. The engine must have a design."""
        engine, design = self.engine, self.engine.design
        assert design is not None
        X = self._imputing.imputer.completed(self._imputing.original) if self._imputing else design.predictors
        clusters = self.units.of_row if self.units.clustered else None
        selector, y = FullModel(engine.family.name), engine.in_user_units(engine.y)
        full = CompiledEngine.on_arrays(selector, X, y, design.weights, clusters, self.structure)
        around = self._imputing.around(full) if self._imputing else full
        return Bag(around, self.sampler.seed, self.n_checks, clusters=clusters, structure=self.structure)

    def seen(self, which: range) -> Array:
        """(len(which), rows): whether each row is in each of these pairs resamples."""
        return self.units.for_rows(self.sampler.counts(Stream.BAGGING, which) > 0)

    def distinct_rows(self) -> Array:
        """How many different rows each of the first `n_checks` pairs resamples holds."""
        return np.concatenate([self.seen(which).sum(axis=1) for which in blocks(self.n_checks, self.n_rows)])

    @cached_property
    def in_bag_ratio(self) -> float:
        """The size of a row's residual when it is in the resample, over that when it is not; by the first fits."""
        fits = self.fits("pairs")[:20]
        sizes = np.abs(self.engine.y - self.engine.fitted(fits)).sum(axis=2)
        seen = self.seen(range(len(fits)))
        unseen = ~seen & np.isfinite(sizes)
        both = seen.any(axis=0) & unseen.any(axis=0)
        inside, outside = (sizes[:, both].mean(axis=0, where=mask[:, both]).sum() for mask in (seen, unseen))
        return float(inside / outside) if outside > 1e-9 * np.ptp(self.engine.y) * both.sum() else 1.0

    @cached_property
    def sufficient(self) -> Array:
        """The full model's coefficients on each parametric resample, in an orthonormal basis."""
        parts = blocks(self.n_resamples, self.n_rows * self.p)
        return np.concatenate(
            [self._normal_law[0].T @ (self._normal_responses(which) * self._scale) for which in parts]
        )

    def inside_pairs(self, which: range, rows: Array | None = None) -> tuple[Array, Array, Array]:
        """The rows of bagging resamples, with each one's own fitted values and adjusted residuals."""
        rows, fits = self._pairs(which) if rows is None else rows, self.fits("pairs")[which.start : which.stop]
        fitted = self.engine.fitted(fits, rows)
        return rows, fitted, self._residuals(pick(self.engine.y[None], rows), fitted, fits)

    def plan(self, kind: str) -> tuple[Draw, int]:
        """How the resamples of a kind are drawn, and how many there are."""
        count = {"original": 1, "halves": self.n_checks, "bab": self.n_outer * self.n_inner}.get(kind, self.n_resamples)
        return getattr(self, f"_draw_{kind}"), count

    def adopt(self, kind: str, results: Results) -> None:
        """Keep fits to `plan(kind)` that were made elsewhere."""
        self._kept["fits", kind] = results

    def _pairs(self, which: range) -> Array:
        return self.units.rows(self.sampler.rows(Stream.BAGGING, which))

    def _draw_original(self, which: range) -> Resamples:
        return Resamples(None)

    def _draw_pairs(self, which: range) -> Resamples:
        return Resamples(self.sampler.rows_in_order(Stream.BAGGING, which) if self._sorts else self._pairs(which))

    def _draw_halves(self, which: range) -> Resamples:
        return Resamples(self.units.rows(self.sampler.halves(which)))

    def _draw_parametric(self, which: range) -> Resamples:
        return Resamples(None, self._normal_responses(which))

    def _draw_residual(self, which: range) -> Resamples:
        return Resamples(None, self._around_original(Stream.RESIDUAL, which))

    def _draw_vod(self, which: range) -> Resamples:
        rows, fitted, residuals = self.inside_pairs(which)
        if isinstance(family := self.engine.family, Generalised):
            y, weights = self.engine.y[rows], self.engine.weights[rows, None]
            df = np.maximum(self.n_rows - self.engine.sizes(self.fits("pairs")[which.start : which.stop])[:, 0], 1)
            generators = self.sampler.generators(Stream.VOD, which)
            return Resamples(rows, np.array(list(map(family.draw, y, fitted, weights, df, generators))))
        scale = pick(self._scale[None], rows)
        residuals *= scale
        residuals -= residuals.mean(axis=1, keepdims=True)
        return Resamples(rows, fitted + pick(residuals, self.sampler.rows(Stream.VOD, which)) / scale)

    def _draw_wild(self, which: range) -> Resamples:
        """The residuals are not centred: under a robust fit that would spread the outliers over every row."""
        if self.structure.times is not None:
            return self._doubled_or_dropped(which)
        if self._sorts:
            rows, signs = self.sampler.signed_rows_in_order(Stream.BAGGING, Stream.WILD, which)
        else:
            drawn = self.sampler.rows(Stream.BAGGING, which)
            rows, signs = self.units.rows(drawn), self.units.spread(self.sampler.signs(Stream.WILD, which), drawn)
        _, fitted, residuals = self.inside_pairs(which, rows)
        residuals *= signs[:, :, None]
        residuals += fitted
        return Resamples(rows, residuals)

    def _doubled_or_dropped(self, which: range) -> Resamples:
        """A censored time has no residual whose sign could change. Of each two units drawn, one is taken twice instead.

        That moves the score by a random sign times each unit's own, as wild residuals do.
        """
        drawn, signs = self.sampler.rows(Stream.BAGGING, which), self.sampler.signs(Stream.WILD, which)
        first = np.arange(self.units.count) // 2 * 2
        chosen = np.minimum(first + (signs[:, first] > 0), self.units.count - 1)
        return Resamples(self.units.rows(np.take_along_axis(drawn, chosen, axis=1)))

    def _draw_dov(self, which: range) -> Resamples:
        rows = self.sampler.rows(Stream.DOV_PAIRS, which)
        return Resamples(rows, pick(self._around_original(Stream.DOV_RESIDUALS, which), rows))

    def _draw_bab(self, which: range) -> Resamples:
        outer = np.arange(which.start, which.stop) // self.n_inner
        responses = self._around_original(Stream.BAB_RESIDUALS, range(int(outer[0]), int(outer[-1]) + 1))
        rows = self.sampler.rows(Stream.BAB_PAIRS, which)
        return Resamples(rows, pick(responses[outer - outer[0]], rows))

    def _residuals(self, y: Array, fitted: Array, fits: Array) -> Array:
        share_fitted = np.minimum(self.engine.sizes(fits), self._room - 1) / self._room
        if self.engine.traits.shrinks:  # residuals need be no larger than the errors at rows that a fit has not seen
            share_fitted = np.minimum(share_fitted, max(1 - self.in_bag_ratio**2, 0.0))
        residuals = y - fitted
        residuals /= np.sqrt(1 - share_fitted)[:, None, :]
        return residuals

    @cached_property
    def _room(self) -> float:
        """A coefficient absorbs 1 / room of the errors' variance. What rows of a cluster share is absorbed faster."""
        design = self.engine.design if self.units.clustered else None
        if (
            design is None
            or (full := self.full_model) is None
            or fixed_effect_columns(design).sum() > self.units.count / 2
        ):
            return self.n_rows
        leverage = np.square(self.units.totals(full.basis.T)).sum() / self.n_rows  # of a cluster's mean, on average
        return float(np.clip(len(full.places) / leverage, 2, self.n_rows))

    @cached_property
    def _scale(self) -> Array:
        """(n, 1). Methods that pool residuals take a row's error variance to be inverse to its weight."""
        return np.sqrt(self.engine.weights)[:, None]

    def _around_original(self, stream: Stream, which: range) -> Array:
        fitted, residuals = self._original
        return fitted + pick(residuals[None], self.sampler.rows(stream, which)) / self._scale

    @cached_property
    def _original(self) -> tuple[Array, Array]:
        fit = self.fits("original")
        fitted = self.engine.fitted(fit)
        residuals = self._residuals(self.engine.y, fitted, fit)[0] * self._scale
        return fitted[0], residuals - residuals.mean(axis=0)

    def _normal_responses(self, which: range) -> Array:
        _, fitted, error_root = self._normal_law
        responses = self.sampler.normals(Stream.BAGGING, which, self.p) @ error_root
        responses /= np.repeat(self._scale, self.p, axis=1)  # broadcasting along a short last axis is slow
        responses += fitted
        return responses

    @cached_property
    def _normal_law(self) -> tuple[Array, Array, Array]:
        """An orthonormal basis of the full model, its fitted values, and a root of its error covariance."""
        full, y = self.full_model, self.engine.y * self._scale
        if full is None:
            raise ValueError("The parametric bootstrap fits a linear model, so X must be numeric and complete.")
        if full.df < self.p:
            raise ValueError("The parametric bootstrap needs more rows than predictors to estimate the error variance.")
        fitted = full.basis @ (full.basis.T @ y)
        root = np.linalg.qr(y - fitted, mode="r") / np.sqrt(full.df)
        return full.basis, fitted / self._scale, root * np.copysign(1.0, np.diag(root))[:, None]
