"""The engine for any scikit-learn regressor, which fits one resample at a time."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed

from bagnb._progress import collect
from bagnb._types import Array
from bagnb.engines.protocol import Draw
from bagnb.families import GAUSSIAN
from bagnb.resampling import Resamples, blocks, pick
from bagnb.selectors.design import Design


class GeneralEngine:
    """Fits are clones of the estimator, each with a seed of its own."""

    selects = False

    def __init__(self, estimator: Any, X: Any, y: Array, seed: int, n_jobs: int | None, progress: bool) -> None:
        self.estimator, self.X, self.seed, self.n_jobs, self.progress = estimator, X, seed, n_jobs, progress
        self.y, self.flat, self.family = y.reshape(len(y), -1), y.ndim == 1, GAUSSIAN

    @cached_property
    def design(self) -> Design | None:
        try:
            values = np.asarray(self.X, dtype=float)
        except (TypeError, ValueError):
            return None
        return Design(values, self.y) if values.ndim == 2 and np.isfinite(values).all() else None

    def fit(self, draw: Draw, count: int, label: str) -> tuple[Array, int]:
        parts = blocks(count, 1, budget=1)
        tasks = (delayed(self._fit_one)(draw(which), which.start, label) for which in parts)
        results = Parallel(self.n_jobs, return_as="generator")(tasks)
        fits = np.empty(count, dtype=object)
        for b, fit in enumerate(collect(results, parts, label, self.progress)):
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
            return np.array([self._intercept_and_slopes(fit) for fit in fits])
        return np.array([np.reshape(fit.predict(X), (-1, self.y.shape[1])) for fit in fits], dtype=float)

    def average(self, fits: Array, X: Any) -> Array:
        return np.divide(sum(self.evaluate(fits[b : b + 1], X)[0] for b in range(len(fits))), len(fits))

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        values = self.evaluate(fits, self.X)
        return values if rows is None else pick(values, rows)

    def sizes(self, fits: Array) -> Array:
        """As for selectors where the last step is linear; otherwise 1, which leaves residuals as they are."""
        p = self.y.shape[1]
        if not self.has_additive_errors(fits):
            return np.ones((len(fits), p), int)
        return 1 + np.count_nonzero([np.reshape(_last_step(fit).coef_, (p, -1)) for fit in fits], axis=2)

    def contrasts(self, fits: Array, X: Any) -> None:
        return None

    def coefficients(self, fits: Array) -> Array:
        return self.evaluate(fits, None).transpose(0, 2, 1)

    def has_coefficients(self, fits: Array) -> bool:
        return hasattr(fits[0], "coef_")

    def has_additive_errors(self, fits: Array) -> bool:
        last = _last_step(fits[0])  # a Poisson or gamma model has coefficients too, but its errors do not add
        return hasattr(last, "coef_") and not get_tags(last).target_tags.positive_only

    def selection_frequency(self, fits: Array) -> Array:
        return (self.evaluate(fits, None) != 0).mean(axis=0)

    def _intercept_and_slopes(self, fit: Any) -> Array:
        if not hasattr(fit, "coef_"):
            raise ValueError(f"{type(fit).__name__} has no coefficients. Pass rows of X to ask about predictions.")
        p = self.y.shape[1]
        return np.vstack([np.broadcast_to(getattr(fit, "intercept_", 0.0), p), np.reshape(fit.coef_, (p, -1)).T])


def _last_step(fit: Any) -> Any:
    return fit.steps[-1][1] if hasattr(fit, "steps") else fit
