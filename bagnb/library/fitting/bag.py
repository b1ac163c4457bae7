"""The fits to every kind of resample of one data set, made on first need and then kept.

Each *kind* of resample has a label. It goes into seeds, so changing a label changes results.

- "pairs": units drawn with replacement, each with its own response. A *unit* is a row, or a cluster of rows.
- "parametric": the original rows, with responses drawn from the full model with normal errors.
- "residual": the original rows, with the original fit's residuals drawn with replacement.
- "original": the data themselves.
- "halves": half of the units, drawn without replacement.
- "vod" and "wild": the rows of each pairs resample, with new responses around that resample's own fit. Both serve the
  variance of differences. For censored times, "wild" instead repeats half of that resample's units and drops the rest.
- "dov" and "bab": pairs resamples of residual resamples, for the difference of variances and the bootstrap after
  bootstrap.

The *bagging* resamples are of one of the first three kinds. The last four serve the variance methods, which
docs/methods.md defines. There are B resamples, n rows, m columns and p responses. A target X is q rows to predict at,
or None for the intercept and the coefficients. The *full model* has every column, and a *gap* is a missing value.

An *engine* fits one estimator to resamples of one data set, and reads those fits. It is *compiled* if the estimator is
a *selector*, one of bagnb's own regressors, that the compiled routines fit directly. The *design* is the data as they
are fitted: standardised columns, without constant or repeated ones. Clusters make resamples differ in length, and
*longest* is the most rows in any.

The full model's *rank* is the number of coefficients that it estimates.
"""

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
from bagnb.library.fitting.parametric import NormalModel
from bagnb.library.selectors.least_squares import FullModel

Result = TypeVar("Result")

_MOST_COUNTS = 2**25  # resamples times units; more counts than this are not held, but drawn again when needed
_FEWEST_CHECKS = 50  # on large data, so many resamples are plenty for a share selected or an out-of-bag prediction
_MOST_IMPUTED_CHECKS = 300  # with gaps, each of those resamples takes an imputation of its own
_FITS_FOR_RATIO = 20  # for `in_bag_ratio`, which need only be rough
_NEGLIGIBLE_ERROR = 1e-9  # as a share of the range of y; errors of this size are rounding


def once_per_bag(compute: Callable[["Bag"], Result]) -> Callable[["Bag"], Result]:
    """Decorate a function of a bag, so that it runs once for each bag, which then keeps the result."""

    @wraps(compute)
    def remembered(bag: "Bag") -> Result:
        return bag.remember(f"{compute.__module__}.{compute.__name__}", lambda: compute(bag))

    return remembered


class Bag:
    """Draws the resamples of one data set, has an engine fit them, and keeps the fits.

    Nothing is fitted until it is asked for. `plan` lists the kinds of resample, and `fits(kind)` gives their fits.

    Attributes
    ----------
    bootstrap, n_resamples
        The kind and the number of the bagging resamples.
    n_outer, n_inner
        For "bab": the number of residual resamples, and of the pairs resamples of each.
    n_checks
        How many resamples are used for a share selected or an out-of-bag prediction.
    combine
        How `inference/` makes one estimate of the fits. `estimate` is always their mean.
    """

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
        self.engine = engine
        self.bootstrap = bootstrap
        self.n_resamples = n_resamples
        self.n_outer = n_outer
        self.n_inner = n_inner
        self.combine = combine
        self.structure = KnownStructure() if structure is None else structure
        self.n_rows, self.p = engine.y.shape
        self.units = Units(self.n_rows, clusters, self.structure.row)
        self.sampler = Sampler(seed, self.units.count)
        self.count_stream = CountStream(self.sampler, n_resamples)
        self._imputing = engine if isinstance(engine, ImputingEngine) else None
        self.n_checks = min(n_resamples, max(_FEWEST_CHECKS, _MOST_COUNTS // self.n_rows))
        if self.missing_shares:
            self.n_checks = min(self.n_checks, _MOST_IMPUTED_CHECKS)
        # Sorted rows are faster to read on large data, and a selector does not mind the order of its rows.
        self._sorts_rows = engine.traits.compiled and clusters is None and self.n_rows >= LARGE
        self._kept: dict[Hashable, Any] = {}

    def remember(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Compute something that depends on this bag alone, at most once."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    # The fits

    def results(self, kind: str | None = None) -> Results:
        """Return the fits to a kind of resample, with what went wrong in them. The default is the bagging resamples."""
        label = self.bootstrap if kind is None else kind

        def fit() -> Results:
            draw, count = self.plan(label)
            return self.engine.fit(draw, count, label)

        return self.remember(("fits", label), fit)

    def adopt(self, kind: str, results: Results) -> None:
        """Keep fits to `plan(kind)` that were made elsewhere.

        So a study that fits several selectors in one pass over the resamples can hand each bag its own fits.
        """
        self._kept["fits", kind] = results

    def fits(self, kind: str | None = None) -> Array:
        """Return an entry for each resample of a kind, in a form that only the engine can read."""
        return self.results(kind).fits

    def coefficients(self, kind: str | None = None) -> Array:
        """Return the fits of a selector with a compiled engine, (B, p, 1 + m), in the units of the design."""
        fits = self.fits(kind)
        return fits if self._imputing is None else fits["fit"]

    def estimate(self, X: Any) -> Array:
        """Return the bagged estimate at X, (q, p)."""
        return self.engine.average(self.fits(), X)

    def replicates(self, X: Any, kind: str | None = None) -> Array:
        """Return the estimate at X from each resample of a kind, (B, q, p). The default is the bagging resamples."""
        return self.engine.evaluate(self.fits(kind), X)

    @cached_property
    def selection_frequency(self) -> Array:
        """(1 + m, p): the share of the resamples in which each coefficient is not 0. Every model has the intercept."""
        slopes = self.replicates(None)[:, 1:]
        shares = (slopes != 0).mean(axis=0)
        return np.insert(shares, 0, 1.0, axis=0)

    # The full model

    @cached_property
    def full_model(self) -> LinearFit | None:
        """The full model's fit to the original rows, in the units of the engine's design. None without a design."""
        design = self.engine.design
        if design is None:
            return None
        return fit_in_family(design.family, design.predictors, design.y, range(design.m), design.weights)

    def of_full_model(self) -> "Bag":
        """Make a bag of the full model, on the first `n_checks` of the same resamples. The engine needs a design.

        It is what the predictive performance of selection is compared with.
        """
        design = self.engine.design
        assert design is not None
        clusters = self.units.of_row if self.units.clustered else None
        engine: Engine = CompiledEngine.on_arrays(
            FullModel(self.engine.family.name),
            X=design.predictors if self._imputing is None else self._imputing.original_rows(),
            y=self.engine.in_user_units(self.engine.y),
            weights=design.weights,
            clusters=clusters,
            structure=self.structure,
        )
        if self._imputing is not None:
            engine = self._imputing.around(engine)
        return Bag(engine, self.sampler.seed, self.n_checks, clusters=clusters, structure=self.structure)

    @cached_property
    def sufficient(self) -> Array:
        """(B, rank, p): the full model's coefficients on each parametric resample, in an orthonormal basis.

        They are the sufficient statistics on which the delta method regresses the fits.
        """
        parts = blocks(self.n_resamples, self.n_rows * self.p)
        return np.concatenate([self._normal_model.coefficients(self._normal_responses(which)) for which in parts])

    # Gaps. Other folders ask the bag about them, and need not know the imputing engine.

    @property
    def missing_shares(self) -> dict[str, float]:
        """The share of the fitted rows that is imputed, for each variable that has gaps."""
        return {} if self._imputing is None else self._imputing.imputer.missing_shares

    @property
    def incomplete_share(self) -> float:
        """The share of the fitted rows that have a value imputed."""
        return 0.0 if self._imputing is None else self._imputing.imputer.incomplete_share

    @property
    def takes_coded_rows(self) -> bool:
        """Whether rows to predict at must be numbers, coded as the fitted ones were."""
        return self.engine.traits.compiled or self._imputing is not None

    def rows_as_fitted(self, X: pd.DataFrame) -> pd.DataFrame:
        """Return X, the fitted rows coded as numbers, with any gaps filled as in the fit to the original data."""
        if self._imputing is None:
            return X
        return pd.DataFrame(self._imputing.original_rows(), index=X.index, columns=X.columns)

    def has_gaps(self, X: Any) -> bool:
        """Whether rows to predict at have values to impute."""
        return X is not None and self._imputing is not None and bool(np.isnan(X).any())

    def filled(self, X: Any) -> Any:
        """Return rows to predict at, with any gaps filled by the imputation that was learnt from the original data."""
        if self._imputing is None or not self.has_gaps(X):
            return X
        return self._imputing.filled_once(X)

    def gap_deviations(self, X: Any, count: int | None = None) -> Array | None:
        """Return deviations (count, q, p) whose mean square is the variance that gaps in X add to its predictions.

        They come from the first `count` pairs resamples, or from all. If X has no gaps, the result is None.
        """
        if self._imputing is None or not self.has_gaps(X):
            return None
        return self._imputing.deviations(self.fits("pairs")[:count], X)

    def completions(self, count: int) -> list[Completion]:
        """List the data as the first `count` bagging resamples imputed them. Without imputation the list is empty.

        The full model is fitted to each, and those fits are pooled by Rubin's rules.
        """
        if self._imputing is None:
            return []
        return self._imputing.completions(self.fits()[:count])

    # Which rows each pairs resample holds

    @cached_property
    def counts(self) -> Array:
        """(B, units): how often each unit is in each pairs resample."""
        return self.count_stream.whole()

    @property
    def holds_counts(self) -> bool:
        """Whether `counts` is small enough to ask for. If not, `count_stream` gives them block by block."""
        return self.n_resamples * self.units.count <= _MOST_COUNTS

    def seen(self, which: range) -> Array:
        """Return a mask (len(which), n) of the rows that are in each of these pairs resamples."""
        return self.units.for_rows(self.sampler.counts(Stream.BAGGING, which) > 0)

    def distinct_rows(self) -> Array:
        """Count the different rows in each of the first `n_checks` pairs resamples.

        That count, and not n, limits how many coefficients a resample can support.
        """
        return np.concatenate([self.seen(which).sum(axis=1) for which in blocks(self.n_checks, self.n_rows)])

    # Residuals

    @cached_property
    def in_bag_ratio(self) -> float:
        """The mean size of a row's residual when it is in a resample, over that when it is not, by the first few fits.

        It is near 0 for an estimator that interpolates. It is taken as 1 if even unseen rows are predicted exactly.
        """
        fits = self.fits("pairs")[:_FITS_FOR_RATIO]
        errors = np.abs(self.engine.y - self.engine.fitted(fits)).sum(axis=2)  # (fits, n)
        seen = self.seen(range(len(fits)))
        unseen = ~seen & np.isfinite(errors)  # a fit may be unable to predict a row that it has not seen
        has_both = seen.any(axis=0) & unseen.any(axis=0)
        in_bag = errors[:, has_both].mean(axis=0, where=seen[:, has_both]).sum()
        out_of_bag = errors[:, has_both].mean(axis=0, where=unseen[:, has_both]).sum()
        if out_of_bag > _NEGLIGIBLE_ERROR * np.ptp(self.engine.y) * has_both.sum():
            return float(in_bag / out_of_bag)
        return 1.0

    def pairs_residuals(self, which: range, rows: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the rows of these pairs resamples, and each one's own fitted values and adjusted residuals at them.

        The rows are (len(which), longest), and the other two (len(which), longest, p). A caller that has drawn the
        `rows` already, in any order, may pass them.
        """
        if rows is None:
            rows = self._pairs_rows(which)
        fits = self._pairs_fits(which)
        fitted = self.engine.fitted(fits, rows)
        y = pick(self.engine.y[None], rows)
        return rows, fitted, self._adjusted_residuals(y, fitted, fits)

    def _adjusted_residuals(self, y: Array, fitted: Array, fits: Array) -> Array:
        """Return (y - fitted) / √(1 - s / n), where s is each fit's size: residuals enlarged to the errors' size."""
        n = self._effective_rows
        share_absorbed = np.minimum(self.engine.sizes(fits), n - 1) / n
        if self.engine.traits.shrinks:
            # A shrunk fit absorbs less than its size suggests. Its residuals need be no larger than its errors at rows
            # that it has not seen.
            share_absorbed = np.minimum(share_absorbed, max(1 - self.in_bag_ratio**2, 0.0))
        residuals = y - fitted
        residuals /= np.sqrt(1 - share_absorbed)[:, None, :]
        return residuals

    @cached_property
    def _effective_rows(self) -> float:
        """The n for which each coefficient of a fit absorbs 1 / n of the errors' variance.

        Without clusters it is the number of rows. What the rows of a cluster share is absorbed faster, so n is then the
        full model's rank over the average leverage of a cluster's mean. That correction is not made if most clusters
        have an effect of their own in the model.
        """
        if not self.units.clustered:
            return self.n_rows
        design = self.engine.design
        full = self.full_model
        if design is None or full is None or fixed_effect_columns(design).sum() > self.units.count / 2:
            return self.n_rows
        leverage = np.square(self.units.totals(full.basis.T)).sum() / self.n_rows
        return float(np.clip(len(full.places) / leverage, 2, self.n_rows))

    @cached_property
    def _root_weights(self) -> Array:
        """(n, 1): the square roots of the weights, which put the rows' errors on one scale.

        Methods that pool residuals take a row's error variance to be inverse to its weight.
        """
        return np.sqrt(self.engine.weights)[:, None]

    # How each kind of resample is drawn. `which` is a range of the resamples of that kind.

    def plan(self, kind: str) -> tuple[Draw, int]:
        """Return the function that draws resamples of a kind, and how many of them there are."""
        plans: dict[str, tuple[Draw, int]] = {
            "pairs": (self._draw_pairs, self.n_resamples),
            "parametric": (self._draw_parametric, self.n_resamples),
            "residual": (self._draw_residual, self.n_resamples),
            "original": (self._draw_original, 1),
            "halves": (self._draw_halves, self.n_checks),
            "vod": (self._draw_vod, self.n_resamples),
            "wild": (self._draw_wild, self.n_resamples),
            "dov": (self._draw_dov, self.n_resamples),
            "bab": (self._draw_bab, self.n_outer * self.n_inner),
        }
        return plans[kind]

    def _draw_pairs(self, which: range) -> Resamples:
        """Draw units with replacement. On large data each resample's rows are sorted, for speed."""
        if self._sorts_rows:
            return Resamples(self.sampler.rows_in_order(Stream.BAGGING, which))
        return Resamples(self._pairs_rows(which))

    def _draw_parametric(self, which: range) -> Resamples:
        return Resamples(rows=None, responses=self._normal_responses(which))

    def _draw_residual(self, which: range) -> Resamples:
        return Resamples(rows=None, responses=self._around_original_fit(Stream.RESIDUAL, which))

    def _draw_original(self, which: range) -> Resamples:
        return Resamples(rows=None)

    def _draw_halves(self, which: range) -> Resamples:
        return Resamples(self.units.rows(self.sampler.halves(which)))

    def _draw_vod(self, which: range) -> Resamples:
        """Give each pairs resample new responses: its own fit, plus its own residuals drawn with replacement."""
        rows, fitted, residuals = self.pairs_residuals(which)
        family = self.engine.family
        if isinstance(family, Generalised):
            return Resamples(rows, self._responses_from_family(family, which, rows, fitted))
        root_weights = pick(self._root_weights[None], rows)
        residuals *= root_weights
        residuals -= residuals.mean(axis=1, keepdims=True)
        errors = pick(residuals, self.sampler.rows(Stream.VOD, which)) / root_weights
        return Resamples(rows, fitted + errors)

    def _responses_from_family(self, family: Generalised, which: range, rows: Array, fitted: Array) -> Array:
        """Draw new classes or counts around the `fitted` means of these pairs resamples, in place of residuals."""
        y = self.engine.y[rows]
        weights = self.engine.weights[rows, None]
        sizes = self.engine.sizes(self._pairs_fits(which))[:, 0]
        df = np.maximum(self.n_rows - sizes, 1)
        generators = self.sampler.generators(Stream.VOD, which)
        return np.array([family.draw(y[b], fitted[b], weights[b], df[b], rng) for b, rng in enumerate(generators)])

    def _draw_wild(self, which: range) -> Resamples:
        """Give each pairs resample new responses: its own fit, plus each row's own residual with a random sign.

        The rows of a cluster share one sign. The residuals are not centred: under a robust fit that would spread the
        outliers over every row.
        """
        if self.structure.times is not None:
            return self._doubled_or_dropped(which)
        if self._sorts_rows:
            rows, signs = self.sampler.signed_rows_in_order(Stream.BAGGING, Stream.WILD, which)
        else:
            drawn = self.sampler.rows(Stream.BAGGING, which)
            rows = self.units.rows(drawn)
            signs = self.units.spread(self.sampler.signs(Stream.WILD, which), drawn)
        _, fitted, residuals = self.pairs_residuals(which, rows)
        responses = residuals  # made in place, to save a copy
        responses *= signs[:, :, None]
        responses += fitted
        return Resamples(rows, responses)

    def _doubled_or_dropped(self, which: range) -> Resamples:
        """Take the units of each pairs resample two by two, and keep one of each two, at random, in both places.

        This stands in for "wild" with censored times, which have no residual whose sign could change. It moves the
        score by a random sign times each unit's own, as wild residuals do.
        """
        drawn = self.sampler.rows(Stream.BAGGING, which)
        signs = self.sampler.signs(Stream.WILD, which)
        first_of_two = np.arange(self.units.count) // 2 * 2
        chosen = np.where(signs[:, first_of_two] > 0, first_of_two + 1, first_of_two)
        chosen = np.minimum(chosen, self.units.count - 1)  # of an odd number of units, the last has no partner
        return Resamples(self.units.rows(np.take_along_axis(drawn, chosen, axis=1)))

    def _draw_dov(self, which: range) -> Resamples:
        """Draw one pairs resample from each of as many residual resamples of the original fit."""
        rows = self.sampler.rows(Stream.DOV_PAIRS, which)
        responses = self._around_original_fit(Stream.DOV_RESIDUALS, which)
        return Resamples(rows, pick(responses, rows))

    def _draw_bab(self, which: range) -> Resamples:
        """Draw `n_inner` consecutive pairs resamples from each of `n_outer` residual resamples of the original fit."""
        outer = np.arange(which.start, which.stop) // self.n_inner  # the residual resample that each is drawn from
        needed = range(int(outer[0]), int(outer[-1]) + 1)
        responses = self._around_original_fit(Stream.BAB_RESIDUALS, needed)
        rows = self.sampler.rows(Stream.BAB_PAIRS, which)
        return Resamples(rows, pick(responses[outer - needed.start], rows))

    def _pairs_rows(self, which: range) -> Array:
        """Return the rows (len(which), longest) of these pairs resamples, in the order drawn and padded with -1."""
        return self.units.rows(self.sampler.rows(Stream.BAGGING, which))

    def _pairs_fits(self, which: range) -> Array:
        return self.fits("pairs")[which.start : which.stop]

    def _around_original_fit(self, stream: Stream, which: range) -> Array:
        """Draw responses (len(which), n, p): the original fit, plus its residuals drawn with replacement."""
        fitted, residuals = self._original_fit
        errors = pick(residuals[None], self.sampler.rows(stream, which)) / self._root_weights
        return fitted + errors

    @cached_property
    def _original_fit(self) -> tuple[Array, Array]:
        """The fitted values (n, p) on the original data, and the adjusted residuals, put on one scale and centred."""
        fits = self.fits("original")
        fitted = self.engine.fitted(fits)
        residuals = self._adjusted_residuals(self.engine.y, fitted, fits)[0] * self._root_weights
        return fitted[0], residuals - residuals.mean(axis=0)

    def _normal_responses(self, which: range) -> Array:
        """Draw the responses (len(which), n, p) of these parametric resamples."""
        return self._normal_model.responses(self.sampler.normals(Stream.BAGGING, which, self.p))

    @cached_property
    def _normal_model(self) -> NormalModel:
        return NormalModel.of(self.full_model, self.engine.y, self._root_weights)
