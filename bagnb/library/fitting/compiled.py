"""The engine for bagnb's selectors, whose kernels fit a whole block of resamples in one call."""

import sys
import time
from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from bagnb._memory import WORTH_ASKING, available, require_memory
from bagnb._progress import collect, said_if_slow
from bagnb._types import Array
from bagnb.library.design.cluster_factors import fixed_effect_columns
from bagnb.library.design.inputs import Data, KnownStructure
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import blocks, pick
from bagnb.library.fitting.engine import Draw, Results
from bagnb.library.fitting.traits import Traits, traits_of
from bagnb.library.kernels.jit import NOTICE
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import Selector, fit_resamples, make_design, separations

# Standardised coefficients this large nearly cancel, and their covariance would lose a prediction's digits.
_LARGEST_COEFFICIENT = 1e3
_SLOW_FIT = "bagnb: the first fit is taking over a second. Progress shows, and Ctrl-C is heard, only between fits."
_FEW_COLUMNS = 200  # with more than this and than B, the replicates are smaller than their covariance


class CompiledEngine:
    """Fits are standardised coefficients, (B, p, 1 + m). In a linear model `y` and `fitted` are standardised too."""

    aims_at_full_model = True

    def __init__(self, traits: Traits, data: Data, n_jobs: int | None = None, progress: bool = False) -> None:
        self.traits, self.family, self.n_jobs, self.progress = traits, traits.family, n_jobs, progress
        self.design = make_design(traits.estimator, data)
        self._seconds_per_fit: float | None = None
        self.y, self.weights, self.terms = self.design.y, self.design.weights, self.design.terms

    @classmethod
    def on_arrays(
        cls,
        selector: Selector,
        X: Array,
        y: Array,
        weights: Array | None = None,
        clusters: Array | None = None,
        structure: KnownStructure | None = None,
    ) -> "CompiledEngine":
        """For data that need no checks."""
        data = Data.of_arrays(X, y, weights, clusters)._replace(structure=structure or KnownStructure())
        return cls(traits_of(selector), data)

    @cached_property
    def _columns(self) -> Array:
        """The predictors, transposed. If they are few, then without the padding, which would be most of the reading."""
        return self.design.predictors.T.copy() if self.design.m < 6 else self.design.predictors.T

    def design_rows(self, X: Array) -> Array:
        return X

    def on_values(self, X: Array) -> "CompiledEngine":
        return self.on_design(self.design.on_values(X))

    def on_design(self, design: Design) -> "CompiledEngine":
        engine = copy(self)
        engine.design = design
        vars(engine).pop("_columns", None)
        return engine

    def in_user_units(self, values: Array) -> Array:
        return values * self.design.y_scale + self.design.y_centre

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        # Small data: a block fits in the cache. Large data: 16 resamples share each pass over X.
        # Wide data: there are enough blocks to keep the threads busy.
        width = max(self.y.size, self.design.m // 10)
        parts = blocks(count, width, budget=int(np.clip(16 * width, 2**16, 2**21)))

        size = len(parts[0]) if count == 1 else min(len(parts[0]), self._fits_per_second(draw))
        pieces = [(which, some) for which in parts for some in blocks(len(which), 1, size)]

        def fit_piece(piece: tuple[range, range]) -> Fitted:
            which, some = piece  # the draws are those of the whole block, so that no result depends on a timing
            return fit_resamples(self.traits.estimator, self.design, draw(which).part(some), len(some))

        results: Iterable[Any] = map(fit_piece, pieces)
        if len(pieces) > 1 and effective_n_jobs(self.n_jobs) > 1:  # threads: the kernels release the GIL
            pool = Parallel(self.n_jobs, require="sharedmem", return_as="generator")
            results = pool(map(delayed(fit_piece), pieces))
        ranges = [which[some.start : some.stop] for which, some in pieces]
        return join(self.design, collect(results, ranges, label, self.progress))

    def _fits_per_second(self, draw: Draw) -> int:
        """At least 1. A kernel can be neither stopped nor watched, so it is given about a second's work at a time."""
        design, selector = self.design, self.traits.estimator
        is_sweeps = self.family.is_linear and self.traits.limits.most_terms == np.inf
        if design.n <= 10_000 and design.m <= (100 if is_sweeps else 12):  # no block of these takes seconds
            return sys.maxsize
        if self._seconds_per_fit is None:
            resample, compiled = draw(range(1)), NOTICE.seconds
            with said_if_slow(_SLOW_FIT, self.progress):
                began = time.perf_counter()
                fit_resamples(selector, design, resample, 1)
            self._seconds_per_fit = time.perf_counter() - began - (NOTICE.seconds - compiled)
        return max(int(1 / max(self._seconds_per_fit, 1e-6)), 1)

    def evaluate(self, fits: Array, X: Array | None) -> Array:
        values = self.design.evaluate(fits, X)
        return values if X is None else self.family.mean(values)

    def average(self, fits: Array, X: Array | None) -> Array:
        if X is None or self.family.is_linear:
            return self.evaluate(fits.mean(axis=0, keepdims=True), X)[0]
        parts = blocks(len(X), len(fits), 2**20)
        return np.concatenate([self.evaluate(fits, X[rows.start : rows.stop]).mean(axis=0) for rows in parts])

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        flat = fits.reshape(-1, fits.shape[2])
        values = flat[:, 1:] @ self._columns
        values += flat[:, :1]
        values = values.reshape(len(fits), self.design.p, -1).transpose(0, 2, 1)
        return self.family.mean(values if rows is None else pick(values, rows))

    def sizes(self, fits: Array) -> Array:
        """A cluster's own effect takes nothing from the residuals that a whole cluster's sign could give back."""
        return 1 + np.count_nonzero(fits[:, :, 1:][:, :, self._counted], axis=2)

    @cached_property
    def _counted(self) -> Array | slice:
        return ~fixed_effect_columns(self.design) if self.design.units.clustered else slice(None)

    def contrasts(self, fits: Array, X: Array | None) -> Array | None:
        linear, few = X is None or self.family.is_linear, self.design.m <= max(len(fits), _FEW_COLUMNS)
        return self.design.contrasts(X) if linear and few and np.abs(fits).max() < _LARGEST_COEFFICIENT else None

    def has_coefficients(self, fits: Array) -> bool:
        return True

    def suits_residuals(self, fits: Array) -> bool:
        return True


def join(design: Design, parts: Iterable[Fitted]) -> Results:
    """From the kernels' results for each block of resamples."""
    coef, aliased, _, separated = map(np.concatenate, zip(*parts, strict=True))
    return Results(coef, int(aliased.sum()), separations(design, separated))


def require_room(data: Data, n_resamples: int, n_jobs: int | None) -> None:
    """Refuse a fit whose error bars could not be had in the free memory. The factors are from measurement."""
    (n, m), p = data.X.shape, data.y.size // len(data.y)
    for_data = 8 * n * (5 * m + 20 * p + 8)  # the design, and the factorisation of the full model
    for_resample = 8 * (1 + m) * p * 8  # the fits of each kind, and the statistics made from them
    for_thread = 8 * (14 * n * p + 8 * m * min(m, n))
    if for_data + for_resample * n_resamples + for_thread < WORTH_ASKING:
        return
    threads, free = effective_n_jobs(n_jobs), available()
    fitting = int((free - for_data - threads * for_thread) // for_resample)
    kind, rows = "memory", 0.8 * n * free / (for_data + threads * for_thread + n_resamples * for_resample)
    if fitting >= 100:
        remedy = "Use {resamples:n_resamples=} or fewer."
    elif for_data + for_thread + 100 * for_resample < free:
        kind, remedy = "memory_of_threads", "Use n_jobs=1 and n_resamples=100."
    else:
        remedy = "Use a sample of at most {rows:,.0f} rows, or fewer predictors."
    what = f"Bagging {n:,} rows of {m:,} predictors over {n_resamples:,} resamples"
    needed = for_data + for_resample * n_resamples + for_thread * threads
    require_memory(needed, what, remedy, kind, resamples=min(fitting, n_resamples) // 100 * 100, rows=rows)
