"""The engine for bagnb's selectors, whose compiled kernels fit a whole block of resamples in one call.

An *engine* fits one estimator to resamples of one data set, and reads those fits. A *selector* is one of bagnb's own
regressors. The *design* is the data as they are fitted: standardised columns, without constant or repeated ones.
`traits` describes the estimator.

There are B resamples, n rows, m columns in the design and p responses. A target X is q rows to predict at, or None for
the intercept and the coefficients. `draw` gives the resamples that have a range of numbers.

A remedy for lack of memory is a template, filled in from the keyword arguments of `require_memory`. In it,
`{resamples:n_resamples=}` shows the user how to set `n_resamples` to the value of `resamples` (see `bagnb._messages`).
"""

import sys
import time
from collections.abc import Iterable
from copy import copy
from functools import cached_property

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
from bagnb.library.fitting.engine import MOST_ESTIMATES_AT_ONCE, Draw, Results
from bagnb.library.fitting.traits import Traits, traits_of
from bagnb.library.kernels.jit import NOTICE
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import Selector, fit_resamples, make_design, separations

# Standardised coefficients this large nearly cancel, and their covariance would lose a prediction's digits.
_LARGEST_COEFFICIENT = 1e3
_FEW_COLUMNS = 200  # with more than this and than B, the replicates are smaller than their covariance
_NARROW = 6  # with fewer columns than this, the padding of the design's rows would be most of the reading
_SLOW_FIT = "bagnb: the first fit is taking over a second. Progress shows, and Ctrl-C is heard, only between fits."

# The size of a block of resamples, in numbers held.
_SMALLEST_BLOCK = 2**16  # on small data, a block fits in the cache
_RESAMPLES_PER_PASS = 16  # on large data, so many resamples share each pass over X
_LARGEST_BLOCK = 2**21

# On data within these limits no block takes seconds, so the fits are not timed.
_QUICK_ROWS = 10_000
_QUICK_COLUMNS_FOR_SWEEPS = 100  # for a linear model, unless the selector searches all subsets
_QUICK_COLUMNS = 12  # for Newton's method, or a search of all subsets

# For `require_room_to_fit`.
_FLOAT_BYTES = 8
_FEWEST_RESAMPLES = 100  # that a remedy suggests
_SAFE_SHARE = 0.8  # a remedy suggests this share of the rows that would just fit


class CompiledEngine:
    """An `Engine` whose fits are standardised coefficients, (B, p, 1 + m). `Engine` describes the methods.

    In a linear model, `y` and `fitted` are standardised too.
    """

    aims_at_full_model = True

    def __init__(self, traits: Traits, data: Data, n_jobs: int | None = None, progress: bool = False) -> None:
        self.traits = traits
        self.family = traits.family
        self.n_jobs = n_jobs
        self.progress = progress
        self.design = make_design(traits.estimator, data)
        self.y = self.design.y
        self.weights = self.design.weights
        self.terms = self.design.terms
        self._seconds_per_fit: float | None = None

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
        """Make an engine for a selector, on arrays that need no checks."""
        data = Data.of_arrays(X, y, weights, clusters)
        if structure is not None:
            data = data._replace(structure=structure)
        return cls(traits_of(selector), data)

    def design_rows(self, X: Array) -> Array:
        """Return X as it is: rows to predict at reach this engine coded already."""
        return X

    def on_values(self, X: Array) -> "CompiledEngine":
        """Return the same engine for the same rows, with other imputed values in X."""
        return self.on_design(self.design.on_values(X))

    def on_design(self, design: Design) -> "CompiledEngine":
        """Return the same engine on a variant of its design, with other imputed values or other allowances."""
        engine = copy(self)
        engine.design = design
        vars(engine).pop("_transposed_predictors", None)  # cached from the old design
        return engine

    def in_user_units(self, values: Array) -> Array:
        """Undo the standardisation of responses or fitted values."""
        return values * self.design.y_scale + self.design.y_centre

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        """Fit `count` resamples. They are drawn in blocks, and a block that would be slow is fitted in pieces.

        The blocks depend on the data's shape alone. A piece is cut from the draws of its whole block, so that no result
        depends on a timing.
        """
        all_blocks = self._blocks(count)
        piece_size = len(all_blocks[0])
        if count > 1:
            piece_size = min(piece_size, self._fits_per_call(draw))
        pieces = [(block, places) for block in all_blocks for places in blocks(len(block), 1, budget=piece_size)]

        def fit_piece(block: range, places: range) -> Fitted:
            return fit_resamples(self.traits.estimator, self.design, draw(block).part(places), len(places))

        results: Iterable[Fitted]
        if len(pieces) > 1 and effective_n_jobs(self.n_jobs) > 1:
            threads = Parallel(self.n_jobs, require="sharedmem", return_as="generator")  # the kernels release the GIL
            results = threads(delayed(fit_piece)(block, places) for block, places in pieces)
        else:
            results = (fit_piece(block, places) for block, places in pieces)
        ranges = [block[places.start : places.stop] for block, places in pieces]
        return join(self.design, collect(results, ranges, label, self.progress))

    def _blocks(self, count: int) -> list[range]:
        """Split `count` resamples into the blocks that are drawn together."""
        # Counting the columns too gives wide data enough blocks to keep the threads busy.
        width = max(self.y.size, self.design.m // 10)
        budget = int(np.clip(_RESAMPLES_PER_PASS * width, _SMALLEST_BLOCK, _LARGEST_BLOCK))
        return blocks(count, width, budget)

    def _fits_per_call(self, draw: Draw) -> int:
        """Return how many fits take about a second, but at least 1. On small data there is no limit.

        A kernel can be neither stopped nor watched, so it is given only so much work at a time.
        """
        fits_by_sweeps = self.family.is_linear and self.traits.limits.most_terms == np.inf
        quick_columns = _QUICK_COLUMNS_FOR_SWEEPS if fits_by_sweeps else _QUICK_COLUMNS
        if self.design.n <= _QUICK_ROWS and self.design.m <= quick_columns:
            return sys.maxsize
        if self._seconds_per_fit is None:
            self._seconds_per_fit = self._time_one_fit(draw)
        return max(int(1 / max(self._seconds_per_fit, 1e-6)), 1)

    def _time_one_fit(self, draw: Draw) -> float:
        """Return the seconds that a fit to the first resample takes, less any that are spent compiling kernels."""
        resample = draw(range(1))
        compiling_before = NOTICE.seconds
        with said_if_slow(_SLOW_FIT, self.progress):
            began = time.perf_counter()
            fit_resamples(self.traits.estimator, self.design, resample, 1)
        elapsed = time.perf_counter() - began
        return elapsed - (NOTICE.seconds - compiling_before)

    def evaluate(self, fits: Array, X: Array | None) -> Array:
        """Return each fit's mean response at X, or for None its coefficients, as (B, q, p) in the user's units."""
        values = self.design.evaluate(fits, X)
        return values if X is None else self.family.mean(values)

    def average(self, fits: Array, X: Array | None) -> Array:
        """Return the mean of `evaluate` over the fits, (q, p)."""
        if X is None or self.family.is_linear:  # the estimates are linear in the coefficients, so average those first
            return self.evaluate(fits.mean(axis=0, keepdims=True), X)[0]
        parts = blocks(len(X), len(fits), budget=MOST_ESTIMATES_AT_ONCE)
        return np.concatenate([self.evaluate(fits, X[rows.start : rows.stop]).mean(axis=0) for rows in parts])

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        """Return each fit's mean response at its own `rows` of the data, or at all of them: (B, rows, p)."""
        coef = fits.reshape(-1, fits.shape[2])
        eta = coef[:, 1:] @ self._transposed_predictors
        eta += coef[:, :1]
        eta = eta.reshape(len(fits), self.design.p, -1).transpose(0, 2, 1)
        if rows is not None:
            eta = pick(eta, rows)
        return self.family.mean(eta)

    @cached_property
    def _transposed_predictors(self) -> Array:
        """(m, n): a view of the design, or for a narrow one a compact copy, which is faster to read."""
        transposed = self.design.predictors.T
        return transposed.copy() if self.design.m < _NARROW else transposed

    def sizes(self, fits: Array) -> Array:
        """Count each fit's intercept and its slopes that are not 0, (B, p), apart from clusters' own effects.

        Residuals are enlarged by this count before they get random signs, to undo what fitting took from them. A
        cluster's own effect takes only the cluster's mean, on which the other slopes do not depend, so it is not
        counted.
        """
        slopes = fits[:, :, 1:]
        return 1 + np.count_nonzero(slopes[:, :, self._counted_columns], axis=2)

    @cached_property
    def _counted_columns(self) -> Array | slice:
        """An index of the columns that `sizes` counts."""
        if self.design.units.clustered:
            return ~fixed_effect_columns(self.design)
        return slice(None)

    def contrasts(self, fits: Array, X: Array | None) -> Array | None:
        """Return rows that turn the fits into the estimates at X, so that variances can come from one covariance.

        The result is None if the estimates are not linear in the fits, or if that covariance would be too large or lose
        digits.
        """
        is_linear_in_fits = X is None or self.family.is_linear
        has_few_columns = self.design.m <= max(len(fits), _FEW_COLUMNS)
        if is_linear_in_fits and has_few_columns and np.abs(fits).max() < _LARGEST_COEFFICIENT:
            return self.design.contrasts(X)
        return None

    def has_coefficients(self, fits: Array) -> bool:
        return True

    def suits_residuals(self, fits: Array) -> bool:
        """Return True, because new responses can be made around a selector's fit from its residuals."""
        return True


def join(design: Design, parts: Iterable[Fitted]) -> Results:
    """Join the kernels' results for consecutive blocks of resamples into one `Results`."""
    parts = list(parts)
    aliased = np.concatenate([part.aliased for part in parts])
    separated = np.concatenate([part.separated for part in parts])
    return Results(
        fits=np.concatenate([part.coef for part in parts]),
        n_aliased=int(aliased.sum()),
        separations=separations(design, separated),
    )


def require_room_to_fit(data: Data, n_resamples: int, n_jobs: int | None) -> None:
    """Refuse to bag a selector if its error bars could not be had in the free memory, and say what would fit.

    Sizes are in bytes, and the factors in them are from measurement.
    """
    n, m = data.X.shape
    p = data.y.size // len(data.y)
    for_data = _FLOAT_BYTES * n * (5 * m + 20 * p + 8)  # the design, and the factorisation of the full model
    per_resample = _FLOAT_BYTES * (1 + m) * p * 8  # the fits of each kind, and the statistics made from them
    per_thread = _FLOAT_BYTES * (14 * n * p + 8 * m * min(m, n))
    if for_data + per_resample * n_resamples + per_thread < WORTH_ASKING:
        return

    for_threads = effective_n_jobs(n_jobs) * per_thread
    needed = for_data + for_threads + per_resample * n_resamples
    free = available()
    most_resamples = int((free - for_data - for_threads) // per_resample)
    if most_resamples >= _FEWEST_RESAMPLES:
        kind = "memory"
        remedy = "Use {resamples:n_resamples=} or fewer."
    elif for_data + per_thread + _FEWEST_RESAMPLES * per_resample < free:
        kind = "memory_of_threads"
        remedy = f"Use n_jobs=1 and n_resamples={_FEWEST_RESAMPLES}."
    else:
        kind = "memory"
        remedy = "Use a sample of at most {rows:,.0f} rows, or fewer predictors."
    require_memory(
        needed,
        what=f"Bagging {n:,} rows of {m:,} predictors over {n_resamples:,} resamples",
        remedy=remedy,
        kind=kind,
        resamples=min(most_resamples, n_resamples) // 100 * 100,
        rows=_SAFE_SHARE * n * free / needed,
    )
