"""Two ways to fit a base estimator to many resamples: compiled for selectors, general for the rest.

Both keep their fits in an array with one entry per resample. A target is rows of X to predict at,
or None for the intercept and coefficients.
"""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import clone
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed

from bagnb._progress import progress_bar
from bagnb._types import Array
from bagnb.resampling import Resamples, blocks
from bagnb.selectors.base import ORIGINAL, Selector
from bagnb.selectors.least_squares import LeastSquares

Draw = Callable[[range], Resamples]


class CompiledEngine:
    """Fits are standardised coefficients, (B, p, 1 + m). `y` and `fitted` are standardised too."""

    def __init__(
        self, selector: Selector, X: Array, y: Array, n_jobs: int | None = None, progress: bool = False
    ) -> None:
        self.selector, self.n_jobs, self.progress = selector, n_jobs, progress
        self.design = selector._design(X, y)
        self.y = self.design.y

    def fit(self, draw: Draw, count: int, label: str) -> tuple[Array, int]:
        """The fits, and how many of them had an aliased column."""
        # Small data: a block fits in the cache. Large data: 16 resamples share each pass over X.
        parts = blocks(count, self.y.size, budget=int(np.clip(16 * self.y.size, 2**16, 2**21)))

        def fit_block(which: range) -> Any:
            return self.selector._fit_resamples(self.design, draw(which), len(which))

        results: Iterable[Any] = map(fit_block, parts)
        if len(parts) > 1 and effective_n_jobs(self.n_jobs) > 1:  # threads: the kernels release the GIL
            pool = Parallel(self.n_jobs, require="sharedmem", return_as="generator")
            results = pool(map(delayed(fit_block), parts))
        done = _collect(results, parts, label, self.progress)
        return np.concatenate([out.coef for out in done]), sum(int(out.aliased.sum()) for out in done)

    def evaluate(self, fits: Array, X: Array | None) -> Array:
        return self.design.evaluate(fits, X)

    def average(self, fits: Array, X: Array | None) -> Array:
        return self.evaluate(fits.mean(axis=0, keepdims=True), X)[0]

    def fitted(self, fits: Array) -> Array:
        flat = fits.reshape(-1, fits.shape[2])
        values = flat[:, 1:] @ self.predictors().T
        values += flat[:, :1]
        return values.reshape(len(fits), self.design.p, -1).transpose(0, 2, 1)

    def sizes(self, fits: Array) -> Array:
        """The number of terms, the intercept included, for each fit and response."""
        return 1 + np.count_nonzero(fits[:, :, 1:], axis=2)

    def selection_frequency(self, fits: Array) -> Array:
        shares = np.zeros((1 + self.design.n_columns, self.design.p))
        shares[0], shares[1 + self.design.kept] = 1.0, (fits[:, :, 1:] != 0).mean(axis=0).T
        return shares

    def predictors(self) -> Array:
        return self.design.x[:, : self.design.m]

    def is_linear(self, fits: Array) -> bool:
        return True

    @cached_property
    def full_fit(self) -> Array:
        """Least squares on every variable and the original rows."""
        return LeastSquares()._fit_resamples(self.design, ORIGINAL, 1).coef


class GeneralEngine:
    """Fits are clones of any scikit-learn regressor, each with a seed of its own."""

    def __init__(self, estimator: Any, X: Any, y: Array, seed: int, n_jobs: int | None, progress: bool) -> None:
        self.estimator, self.X, self.seed, self.n_jobs, self.progress = estimator, X, seed, n_jobs, progress
        self.y, self.flat = y.reshape(len(y), -1), y.ndim == 1

    def fit(self, draw: Draw, count: int, label: str) -> tuple[Array, int]:
        parts = blocks(count, 1, budget=1)
        tasks = (delayed(self._fit_one)(draw(which), which.start, label) for which in parts)
        fits = np.empty(count, dtype=object)
        for b, fit in enumerate(
            _collect(Parallel(self.n_jobs, return_as="generator")(tasks), parts, label, self.progress)
        ):
            fits[b] = fit  # one by one, because NumPy would unpack a pipeline as a sequence
        return fits, 0

    def _fit_one(self, resample: Resamples, b: int, label: str) -> Any:
        X, y = self.X, self.y
        if resample.rows is not None:
            X, y = _safe_indexing(X, resample.rows[0]), y[resample.rows[0]]
        if resample.responses is not None:
            y = resample.responses[0]
        estimator = clone(self.estimator)
        names = sorted(name for name in estimator.get_params() if name.split("__")[-1] == "random_state")
        seeds = np.random.SeedSequence([self.seed, b, *label.encode()]).generate_state(len(names)) >> 1
        estimator.set_params(**dict(zip(names, seeds.tolist(), strict=True)))
        try:
            return estimator.fit(X, y[:, 0] if self.flat else y)
        except Exception as error:
            error.add_note(f"bagnb: raised while fitting resample {b} ({label}).")
            raise

    def evaluate(self, fits: Array, X: Any) -> Array:
        if X is None:
            return np.array([self._coefficients(fit) for fit in fits])
        return np.array([np.reshape(fit.predict(X), (-1, self.y.shape[1])) for fit in fits], dtype=float)

    def average(self, fits: Array, X: Any) -> Array:
        return np.divide(sum(self.evaluate(fits[b : b + 1], X)[0] for b in range(len(fits))), len(fits))

    def fitted(self, fits: Array) -> Array:
        return self.evaluate(fits, self.X)

    def sizes(self, fits: Array) -> Array:
        """As for selectors where the last step is linear; otherwise 1, which leaves residuals as they are."""
        p = self.y.shape[1]
        if not self.is_linear(fits):
            return np.ones((len(fits), p), int)
        return 1 + np.count_nonzero([np.reshape(_last_step(fit).coef_, (p, -1)) for fit in fits], axis=2)

    def is_linear(self, fits: Array) -> bool:
        last = _last_step(fits[0])  # a Poisson or gamma model has coefficients too, but its errors do not add
        return hasattr(last, "coef_") and not get_tags(last).target_tags.positive_only

    def selection_frequency(self, fits: Array) -> Array:
        return (self.evaluate(fits, None) != 0).mean(axis=0)

    def predictors(self) -> Array:
        try:
            return np.asarray(self.X, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError("The parametric bootstrap fits a linear model, so X must be numeric.") from error

    def _coefficients(self, fit: Any) -> Array:
        if not hasattr(fit, "coef_"):
            raise ValueError(f"{type(fit).__name__} has no coefficients. Pass rows of X to ask about predictions.")
        p = self.y.shape[1]
        return np.vstack([np.broadcast_to(getattr(fit, "intercept_", 0.0), p), np.reshape(fit.coef_, (p, -1)).T])


Engine = CompiledEngine | GeneralEngine


def _last_step(fit: Any) -> Any:
    return fit.steps[-1][1] if hasattr(fit, "steps") else fit


def _collect(results: Iterable[Any], parts: list[range], label: str, progress: bool) -> list[Any]:
    if not progress or len(parts) == 1:
        return list(results)
    done = []
    with progress_bar(label, total=parts[-1].stop, unit="fit") as bar:
        for result, part in zip(results, parts, strict=True):
            done.append(result)
            bar.update(len(part))
    return done
