"""The engine for data with gaps. It imputes them afresh for each resample, and has an *inner* engine fit that.

A *gap* is a missing value, and an *imputation* is one way to fill all the gaps, learnt from one resample. Rows are
*coded* if they are an array of numbers, with dummies for the factors and NaN in the gaps.

An *engine* fits one estimator to resamples of one data set, and reads those fits. The *design* is the data as they are
fitted: standardised columns, without constant or repeated ones. A `label` names a kind of resample: "pairs" for the
ordinary bootstrap, "halves" for half-samples, "original" for the data themselves, and so on.

There are B resamples, n rows and p responses. A target X is q rows to predict at, or None for the intercept and the
coefficients.
"""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from bagnb._progress import collect
from bagnb._types import Array
from bagnb.library.design.imputation import Imputation, Imputer
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples, Stream, blocks
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.fitting.engine import MOST_ESTIMATES_AT_ONCE, Draw, Engine, Results

# Every other kind of resample that may be imputed has the rows of a pairs resample, and shares its imputation.
_KINDS_WITH_OWN_ROWS = ("original", "halves")
_TARGETS_REMEMBERED = 4  # the latest sets of rows to predict at, whose filled values are kept
_MOST_REMEMBERED = 2**25  # filled values, for each of those


class Completion(NamedTuple):
    """The data as one imputation fills them."""

    design: Design | None
    design_rows: Callable[[Array], Array]  # as an engine's, with gaps filled by the same imputation


class ImputingEngine:
    """An `Engine` whose fits are records of two fields: the inner engine's `fit`, and its `imputation`.

    `Engine` describes the methods. Rows to predict at must be coded. The response helps to impute the rows that are
    fitted, and never the rows that are predicted or scored.

    `make_inner` makes the inner engine from coded rows without gaps, and `decode` turns coded rows into those that the
    inner engine takes. The attribute `original` is the imputation that is learnt from the original data.
    """

    def __init__(
        self,
        imputer: Imputer,
        make_inner: Callable[[Array], Engine],
        seed: int,
        decode: Callable[[Array], Any] = np.asarray,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.imputer = imputer
        self.seed = seed
        self.n_jobs = n_jobs
        self.progress = progress
        self._decode = decode
        self._imputations: dict[tuple[str, int], Imputation] = {}  # by the kind and the number of the resample
        self._filled_values: dict[bytes, dict[int, Array]] = {}  # by the incomplete rows, then the imputation's seed
        self.original = self._imputation(Resamples(None), 0, "original")
        self._set_inner(make_inner(self.original_rows()))

    def _set_inner(self, inner: Engine) -> None:
        """Adopt an inner engine, and copy from it the attributes that every `Engine` must have."""
        self.inner = inner
        self.traits = inner.traits
        self.family = inner.family
        self.y = inner.y
        self.weights = inner.weights
        self.terms = inner.terms

    def around(self, inner: Engine) -> "ImputingEngine":
        """Return an engine with the same imputations around another inner one, which takes coded rows.

        So the full model can be bagged on the very imputations that the estimator had.
        """
        engine = copy(self)
        engine._decode = np.asarray
        engine.progress = False
        engine._set_inner(inner)
        return engine

    # The fitted rows, with their gaps filled

    def original_rows(self) -> Array:
        """Return the fitted rows, coded, with their gaps filled by the `original` imputation."""
        return self.imputer.completed(self.original)

    def completions(self, fits: Array) -> list[Completion]:
        """List the data as the imputation of each of these fits fills them."""
        return [
            Completion(self._inner_on(imputation).design, partial(self.design_rows, imputation=imputation))
            for imputation in fits["imputation"]
        ]

    def _inner_on(self, imputation: Imputation) -> Engine:
        """Return the inner engine, on the data as one imputation fills them."""
        if not self.imputer.incomplete:
            return self.inner
        return self.inner.on_values(self._decode(self.imputer.completed(imputation)))

    def on_values(self, X: Any) -> Engine:
        """Return the inner engine on the same rows with the values X, which have no gaps and are decoded."""
        return self.inner.on_values(X)

    @property
    def design(self) -> Design | None:
        """The data of the full model, as the `original` imputation fills them."""
        return self.inner.design

    # Fitting

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        """Impute and fit each of `count` resamples."""
        singles = [range(b, b + 1) for b in range(count)]
        tasks = (delayed(self._fit_one)(draw(which), which.start, label) for which in singles)
        threads = Parallel(self.n_jobs, require="sharedmem", return_as="generator")  # they share `_imputations`
        results, imputations = zip(*collect(threads(tasks), singles, label, self.progress), strict=True)

        inner_fits = np.concatenate([result.fits for result in results])
        fits = np.empty(count, dtype=[("fit", inner_fits.dtype, inner_fits.shape[1:]), ("imputation", object)])
        fits["fit"] = inner_fits
        for b, imputation in enumerate(imputations):
            fits["imputation"][b] = imputation  # one by one, because NumPy would unpack a tuple
        return Results(
            fits,
            n_aliased=sum(result.n_aliased for result in results),
            separations=[columns for result in results for columns in result.separations],
        )

    def _fit_one(self, resample: Resamples, b: int, label: str) -> tuple[Results, Imputation]:
        """Impute and fit a block of one resample, which is number b of the kind `label`."""
        imputation = self._imputation(resample, b, label)
        engine = self._inner_on(imputation)
        if label in _KINDS_WITH_OWN_ROWS and self.imputer.incomplete and isinstance(engine, CompiledEngine):
            # These fits are judged one by one, so their tests must not take imputed values for known ones.
            missing_shares = np.isnan(self.imputer.X).mean(axis=0)
            engine = engine.on_design(engine.design.allowing_for_imputation(missing_shares))
        # To the inner engine every resample is number 0. With b in the label, each still gets seeds of its own.
        results = engine.fit(lambda which: resample, 1, f"{label} {b}")
        return results, imputation

    def _imputation(self, resample: Resamples, b: int, label: str) -> Imputation:
        """Return the imputation of resample b of the kind `label`, which is drawn on first need."""
        kind = label if label in _KINDS_WITH_OWN_ROWS else "pairs"
        if (kind, b) not in self._imputations:
            n = len(self.imputer.X)
            rows = resample.rows
            counts = np.ones(n) if rows is None else np.bincount(rows[rows >= 0], minlength=n)
            rng = np.random.default_rng([int(Stream.IMPUTATION), self.seed, b, *kind.encode()])
            self._imputations[kind, b] = self.imputer.draw(counts, rng)
        return self._imputations[kind, b]

    # Rows to predict at, with their gaps filled

    def filled_once(self, X: Array, imputation: Imputation | None = None) -> Array:
        """Return coded rows with their gaps filled by one imputation, by default the `original`."""
        if imputation is None:
            imputation = self.original
        return next(self._filled_by_each([imputation], X))

    def design_rows(self, X: Array, imputation: Imputation | None = None) -> Array:
        """Fill coded rows as `filled_once` does, and turn them into the full model's columns."""
        return self.inner.design_rows(self._decode(self.filled_once(X, imputation)))

    def _filled_by_each(self, imputations: Iterable[Imputation], X: Array) -> Iterator[Array]:
        """Yield the coded rows X as each imputation fills them, without the response."""
        is_gap = np.isnan(X)
        incomplete_rows = X[is_gap.any(axis=1)]
        remembered = self._remembered_values(incomplete_rows)
        for imputation in imputations:
            values = remembered.get(imputation.seed)
            if values is None:
                values = self._values_for_gaps(imputation, incomplete_rows)
                if len(remembered) * len(values) < _MOST_REMEMBERED:
                    remembered[imputation.seed] = values
            filled = X.copy()
            filled[is_gap] = values
            yield filled

    def _values_for_gaps(self, imputation: Imputation, incomplete_rows: Array) -> Array:
        """Return the values with which an imputation fills the gaps of these rows, row after row."""
        if len(incomplete_rows) == 0:
            return np.zeros(0)
        return self.imputer.fill_without_response(imputation, incomplete_rows)[np.isnan(incomplete_rows)]

    def _remembered_values(self, incomplete_rows: Array) -> dict[int, Array]:
        """Return the store of filled values for these rows, by the imputation's seed. Only the latest few are kept."""
        key = incomplete_rows.tobytes()
        store = self._filled_values.pop(key, {})
        self._filled_values[key] = store  # at the end, as the latest
        if len(self._filled_values) > _TARGETS_REMEMBERED:
            oldest = next(iter(self._filled_values))
            del self._filled_values[oldest]
        return store

    # Reading the fits

    def evaluate(self, fits: Array, X: Array | None) -> Array:
        """Return each fit's estimate at X, (B, q, p), with any gaps in X filled by that fit's own imputation."""
        inner_fits = fits["fit"]
        if X is None:
            return self.inner.evaluate(inner_fits, None)
        if not np.isnan(X).any():
            return self.inner.evaluate(inner_fits, self._decode(X))
        estimates = [
            self.inner.evaluate(inner_fits[b : b + 1], self._decode(filled))
            for b, filled in enumerate(self._filled_by_each(fits["imputation"], X))
        ]
        return np.concatenate(estimates)

    def average(self, fits: Array, X: Array | None) -> Array:
        """Return the mean of `evaluate` over the fits, (q, p)."""
        if X is None:
            return self.inner.average(fits["fit"], None)
        if not np.isnan(X).any():
            return self.inner.average(fits["fit"], self._decode(X))
        parts = blocks(len(fits), len(X), budget=MOST_ESTIMATES_AT_ONCE)
        total = sum(self.evaluate(fits[which.start : which.stop], X).sum(axis=0) for which in parts)
        return np.divide(total, len(fits))

    def deviations(self, fits: Array, X: Array) -> Array:
        """Return deviations (B, q, p) whose mean square is the variance that gaps in X add to its predictions.

        Each fit predicts with its own imputation and with another fit's. The difference has twice that variance.
        """
        swapped = fits.copy()
        swapped["imputation"] = np.roll(fits["imputation"], 1)
        return (self.evaluate(swapped, X) - self.evaluate(fits, X)) / np.sqrt(2)

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        """Return each fit's mean response at its own `rows` of the data, or at all of them: (B, rows, p).

        A fit's own rows are filled as they were when it was fitted. Values at all the rows serve to score the fit, so
        for those the gaps are filled without the response.
        """
        inner_fits = fits["fit"]
        if not self.imputer.incomplete:
            return self.inner.fitted(inner_fits, rows)
        values = []
        if rows is None:
            for b, filled in enumerate(self._filled_by_each(fits["imputation"], self.imputer.X)):
                engine = self.inner.on_values(self._decode(filled))
                values.append(engine.fitted(inner_fits[b : b + 1]))
        else:
            for b, imputation in enumerate(fits["imputation"]):
                engine = self._inner_on(imputation)
                values.append(engine.fitted(inner_fits[b : b + 1], rows[b : b + 1]))
        return np.concatenate(values)

    def contrasts(self, fits: Array, X: Any) -> None:
        """Return None, because the fits are records and not coefficients."""
        return None

    # What the inner engine answers alone

    @property
    def aims_at_full_model(self) -> bool:
        return self.inner.aims_at_full_model

    def in_user_units(self, values: Array) -> Array:
        return self.inner.in_user_units(values)

    def sizes(self, fits: Array) -> Array:
        return self.inner.sizes(fits["fit"])

    def has_coefficients(self, fits: Array) -> bool:
        return self.inner.has_coefficients(fits["fit"])

    def suits_residuals(self, fits: Array) -> bool:
        return self.inner.suits_residuals(fits["fit"])
