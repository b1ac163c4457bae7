"""The engine for data with gaps. It imputes them afresh for each resample, and has another engine fit that."""

from collections.abc import Callable, Iterator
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
from bagnb.library.fitting.engine import Draw, Engine, Results

_OWN_ROWS = ("original", "halves")  # every other kind of resample has the rows of a bagging resample
_MOST_REMEMBERED = 2**25  # filled values of rows to predict at


class Completion(NamedTuple):
    """The data as one imputation fills them."""

    design: Design | None
    design_rows: Callable[[Array], Array]  # as an engine's, with gaps filled by the same imputation


class ImputingEngine:
    """Each of the fits is a record of the inner engine's `fit` and its `imputation`. Targets are coded rows.

    The response helps to impute the rows that are fitted, and never the rows that are predicted or scored.
    """

    def __init__(
        self,
        imputer: Imputer,
        make_inner: Callable[[Array], Engine],
        seed: int,
        decode: Callable[[Array], Any] | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        """`make_inner` takes X without gaps. `decode` turns coded rows into those that the inner engine takes."""
        self.imputer, self.seed, self.n_jobs, self.progress = imputer, seed, n_jobs, progress
        self._decode: Callable[[Array], Any] = decode or np.asarray
        self._imputations: dict[tuple[str, int], Imputation] = {}
        self._filled_rows: dict[bytes, dict[int, Array]] = {}
        self.original = self._imputation(Resamples(None), 0, "original")
        self._take(make_inner(imputer.completed(self.original)))

    def _take(self, inner: Engine) -> None:
        self.inner, self.traits, self.family = inner, inner.traits, inner.family
        self.y, self.weights, self.terms = inner.y, inner.weights, inner.terms

    def around(self, inner: Engine) -> "ImputingEngine":
        """Another compiled engine, on the same imputations."""
        engine = copy(self)
        engine._decode, engine.progress = np.asarray, False
        engine._take(inner)
        return engine

    def completed(self, imputation: Imputation) -> Engine:
        """The inner engine, on the data as one imputation fills them."""
        if not self.imputer.incomplete:
            return self.inner
        return self.inner.on_values(self._decode(self.imputer.completed(imputation)))

    def completions(self, fits: Array) -> list[Completion]:
        return [
            Completion(self.completed(imputation).design, partial(self.design_rows, imputation=imputation))
            for imputation in fits["imputation"]
        ]

    def on_values(self, X: Any) -> Engine:
        return self.inner.on_values(X)

    @property
    def design(self) -> Design | None:
        """Of one imputation, from all the rows."""
        return self.inner.design

    @property
    def aims_at_full_model(self) -> bool:
        return self.inner.aims_at_full_model

    def filled_once(self, X: Array) -> Array:
        return next(self._filled([self.original], X))

    def design_rows(self, X: Array, imputation: Imputation | None = None) -> Array:
        return self.inner.design_rows(self._decode(next(self._filled([imputation or self.original], X))))

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        parts = blocks(count, 1, budget=1)
        tasks = (delayed(self._fit_one)(draw(which), which.start, label) for which in parts)
        pool = Parallel(self.n_jobs, require="sharedmem", return_as="generator")
        results, imputations = zip(*collect(pool(tasks), parts, label, self.progress), strict=True)
        inner = np.concatenate([result.fits for result in results])
        fits = np.empty(count, [("fit", inner.dtype, inner.shape[1:]), ("imputation", object)])
        fits["fit"] = inner
        for b, imputation in enumerate(imputations):
            fits["imputation"][b] = imputation  # one by one, because NumPy would unpack a tuple
        separations = [names for result in results for names in result.separations]
        return Results(fits, sum(result.n_aliased for result in results), separations)

    def _fit_one(self, resample: Resamples, b: int, label: str) -> tuple[Results, Imputation]:
        imputation = self._imputation(resample, b, label)
        engine = self.completed(imputation)
        if label in _OWN_ROWS and self.imputer.incomplete and isinstance(engine, CompiledEngine):
            shares = np.isnan(self.imputer.X).mean(axis=0)
            engine = engine.on_design(engine.design.allowing_for_imputation(shares))  # these are judged one by one
        return engine.fit(lambda which: resample, 1, f"{label} {b}"), imputation

    def _imputation(self, resample: Resamples, b: int, label: str) -> Imputation:
        key = label if label in _OWN_ROWS else "pairs", b
        if key not in self._imputations:
            n = len(self.imputer.X)
            counts = np.ones(n) if resample.rows is None else np.bincount(resample.rows[resample.rows >= 0], None, n)
            rng = np.random.default_rng([int(Stream.IMPUTATION), self.seed, b, *key[0].encode()])
            self._imputations[key] = self.imputer.draw(counts, rng)
        return self._imputations[key]

    def evaluate(self, fits: Array, X: Array | None) -> Array:
        if X is None or not np.isnan(X).any():
            return self.inner.evaluate(fits["fit"], None if X is None else self._decode(X))
        each = enumerate(self._filled(fits["imputation"], X))
        return np.concatenate([self.inner.evaluate(fits["fit"][b : b + 1], self._decode(rows)) for b, rows in each])

    def average(self, fits: Array, X: Array | None) -> Array:
        if X is None or not np.isnan(X).any():
            return self.inner.average(fits["fit"], None if X is None else self._decode(X))
        parts = blocks(len(fits), len(X), 2**20)
        return np.divide(sum(self.evaluate(fits[b.start : b.stop], X).sum(axis=0) for b in parts), len(fits))

    def deviations(self, fits: Array, X: Array) -> Array:
        """(B, q, p), whose mean square is the variance of a prediction that comes from its row's unknown values."""
        swapped = fits.copy()
        swapped["imputation"] = np.roll(fits["imputation"], 1)
        return (self.evaluate(swapped, X) - self.evaluate(fits, X)) / np.sqrt(2)

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        if not self.imputer.incomplete:
            return self.inner.fitted(fits["fit"], rows)
        if rows is None:
            engines = (self.on_values(self._decode(X)) for X in self._filled(fits["imputation"], self.imputer.X))
        else:
            engines = (self.completed(imputation) for imputation in fits["imputation"])
        return np.concatenate(
            [
                engine.fitted(fits["fit"][b : b + 1], None if rows is None else rows[b : b + 1])
                for b, engine in enumerate(engines)
            ]
        )

    def _filled(self, imputations: Any, X: Array) -> Iterator[Array]:
        """X as each imputation fills it without the response. The values for the last few X are remembered."""
        rows = np.isnan(X).any(axis=1)
        some, gaps = X[rows], np.isnan(X[rows])
        known = self._filled_rows.pop(some.tobytes(), {})
        self._filled_rows[some.tobytes()] = known
        if len(self._filled_rows) > 4:
            del self._filled_rows[next(iter(self._filled_rows))]
        for imputation in imputations:
            if (values := known.get(imputation.seed)) is None:
                values = self.imputer.without_response(imputation, some)[gaps] if len(some) else some[gaps]
                if len(known) * len(values) < _MOST_REMEMBERED:
                    known[imputation.seed] = values
            filled = X.copy()
            filled[np.isnan(X)] = values
            yield filled

    def in_user_units(self, values: Array) -> Array:
        return self.inner.in_user_units(values)

    def sizes(self, fits: Array) -> Array:
        return self.inner.sizes(fits["fit"])

    def contrasts(self, fits: Array, X: Any) -> None:
        return None

    def has_coefficients(self, fits: Array) -> bool:
        return self.inner.has_coefficients(fits["fit"])

    def suits_residuals(self, fits: Array) -> bool:
        return self.inner.suits_residuals(fits["fit"])
