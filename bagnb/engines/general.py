"""The engine for any scikit-learn regressor, which fits one resample at a time."""

import inspect
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config
from sklearn import linear_model as linear
from sklearn.base import clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from bagnb._progress import collect
from bagnb._types import Array
from bagnb.coding import has_labels
from bagnb.engines.folds import Folds
from bagnb.engines.protocol import Draw, Results
from bagnb.families import GAUSSIAN
from bagnb.inputs import Data
from bagnb.resampling import Resamples, blocks
from bagnb.selectors.base import Selector
from bagnb.selectors.design import Design
from bagnb.terms import Terms

# Whatever their penalties, these estimate the coefficients of the full least-squares model.
_LEAST_SQUARES = (
    Selector, linear.LinearRegression, linear.Ridge, linear.RidgeCV, linear.ElasticNet, linear.ElasticNetCV,
    linear.LassoCV, linear.MultiTaskLassoCV, linear.MultiTaskElasticNetCV, linear.Lars, linear.BayesianRidge,
    linear.ARDRegression, linear.OrthogonalMatchingPursuit, linear.OrthogonalMatchingPursuitCV, PLSRegression,
)  # fmt: skip


class Member(NamedTuple):
    """One fit. For a precomputed kernel or distance, `columns` are the rows of the data that it was fitted to."""

    estimator: Any
    columns: Array | None

    def predict(self, X: Any) -> Array:
        return self.estimator.predict(X if self.columns is None else _safe_indexing(X, self.columns, axis=1))

    @property
    def last_step(self) -> Any:
        return self.estimator.steps[-1][1] if hasattr(self.estimator, "steps") else self.estimator


class GeneralEngine:
    """Fits are clones of the estimator, each with a seed of its own."""

    selects = False

    def __init__(self, estimator: Any, data: Data, seed: int, n_jobs: int | None, progress: bool) -> None:
        self.estimator, self.seed, self.n_jobs, self.progress = estimator, seed, n_jobs, progress
        self.y, self.flat, self.family = data.y.reshape(len(data.y), -1), data.y.ndim == 1, GAUSSIAN
        self.pairwise, self.terms = get_tags(estimator).input_tags.pairwise, Terms.of(data.coding)
        self.X = self._unlabelled(data.X, len(data.y))
        self.folds = Folds(estimator, data, seed)
        self._given_weights = {} if data.weights is None else {_weight_argument(estimator): data.weights}
        self.weights = np.ones(len(data.y)) if data.weights is None else data.weights / data.weights.mean()

    def in_user_units(self, values: Array) -> Array:
        return values

    @cached_property
    def design(self) -> Design | None:
        if self.pairwise or sparse.issparse(self.X) or has_labels(self.X):
            return None
        try:
            values = np.asarray(self.X, dtype=float)
        except (TypeError, ValueError):
            return None
        complete = values.shape[1:] == (len(self.terms.names),) and np.isfinite(values).all()
        return Design(values, self.y, self.terms, self.weights) if complete else None

    @property
    def aims_at_full_model(self) -> bool:
        linear = getattr(self.estimator, "family", "gaussian") == "gaussian"
        return linear and isinstance(self.estimator, _LEAST_SQUARES) and getattr(self.estimator, "fit_intercept", True)

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        parts = blocks(count, 1, budget=1)
        tasks = (delayed(self._fit_one)(draw(which), which.start, label) for which in parts)
        results = Parallel(self.n_jobs, return_as="generator")(tasks)
        fits = np.empty(count, dtype=object)
        for b, fit in enumerate(collect(results, parts, label, self.progress)):
            fits[b] = fit  # one by one, because NumPy would unpack a tuple
        return Results(fits, 0, np.zeros((count, 1), bool))

    def _fit_one(self, resample: Resamples, b: int, label: str) -> Member:
        (drawn, y), X = resample.one(0, self.y), self.X
        if (rows := None if resample.rows is None else drawn) is not None:
            X = _safe_indexing(X, rows)
            X = _safe_indexing(X, rows, axis=1) if self.pairwise else X
        weights = {name: values[drawn] for name, values in self._given_weights.items()}
        estimator = clone(self.estimator)
        names = sorted(name for name in estimator.get_params() if name.split("__")[-1] == "random_state")
        seeds = np.random.SeedSequence([self.seed, b, *label.encode()]).generate_state(len(names)) >> 1
        estimator.set_params(**dict(zip(names, seeds.tolist(), strict=True)), **self.folds.parameters(rows))
        try:
            return Member(estimator.fit(X, y[:, 0] if self.flat else y, **weights), rows if self.pairwise else None)
        except Exception as error:
            error.add_note(f"bagnb: raised while fitting resample {b} ({label}).")
            raise

    def evaluate(self, fits: Array, X: Any) -> Array:
        if X is None:
            return np.array([self._intercept_and_slopes(fit.estimator) for fit in fits])
        X = self._unlabelled(X, len(self.y))
        return np.array([self._predict(fit, X) for fit in fits])

    def average(self, fits: Array, X: Any) -> Array:
        return np.divide(sum(self.evaluate(fits[b : b + 1], X)[0] for b in range(len(fits))), len(fits))

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        if rows is None:
            return np.array([self._where_possible(fit, np.arange(len(self.y))) for fit in fits])
        return np.array(
            [
                self._predict(fit, _safe_indexing(self.X, np.where(own < 0, own[0], own)))
                for fit, own in zip(fits, rows, strict=True)
            ]
        )

    def sizes(self, fits: Array) -> Array:
        """A kernel machine has a coefficient for each row. Other models get 1, which leaves residuals as they are."""
        if hasattr(fits[0].last_step, "coef_"):
            return 1 + np.array([np.count_nonzero(self._slopes(fit.last_step), axis=1) for fit in fits])
        return np.full((len(fits), self.y.shape[1]), len(self.y) if hasattr(fits[0].last_step, "dual_coef_") else 1)

    def shrinks(self, fits: Array) -> bool:
        return not isinstance(fits[0].last_step, Selector | linear.LinearRegression)

    def contrasts(self, fits: Array, X: Any) -> None:
        return None

    def coefficients(self, fits: Array) -> Array:
        return self.evaluate(fits, None).transpose(0, 2, 1)

    def has_coefficients(self, fits: Array) -> bool:
        return hasattr(fits[0].estimator, "coef_") and not self.pairwise

    def suits_residuals(self, fits: Array) -> bool:
        """Not so for a Poisson or gamma model. Nor for a quantile, which random signs would move to the middle."""
        last = fits[0].last_step
        central = getattr(last, "quantile", 0.5) == 0.5 and getattr(last, "link", None) != "log"
        central &= getattr(last, "family", "gaussian") == "gaussian"
        linear = hasattr(last, "coef_") or hasattr(last, "dual_coef_")
        return linear and central and not get_tags(last).target_tags.positive_only

    def selection_frequency(self, fits: Array) -> Array:
        return (self.evaluate(fits, None) != 0).mean(axis=0)

    def _unlabelled(self, X: Any, n: int) -> Any:
        """A precomputed matrix, whose columns are picked by position. Anything else stays as it is."""
        if not self.pairwise:
            return X
        X = X.tocsr() if sparse.issparse(X) else np.asarray(X)
        if X.ndim != 2 or X.shape[1] != n:
            raise ValueError(f"A precomputed X needs a column for each of the {n} fitted rows, not shape {X.shape}.")
        return X

    def _predict(self, fit: Member, X: Any) -> Array:
        try:
            return np.reshape(fit.predict(X), (-1, self.y.shape[1])).astype(float)
        except ValueError as error:
            if "unknown categor" in str(error):
                error.add_note(
                    "bagnb: a resample can miss a rare category, and then cannot predict at it. Merge it with "
                    "another, or give the encoder handle_unknown='ignore' or the list of all `categories`."
                )
            raise

    def _where_possible(self, fit: Member, rows: Array) -> Array:
        """Predictions at rows of the data, with NaN for any that the fit refuses, such as a category it missed."""
        try:
            return self._predict(fit, _safe_indexing(self.X, rows))
        except ValueError:
            if len(rows) == 1:
                return np.full((1, self.y.shape[1]), np.nan)
            return np.concatenate([self._where_possible(fit, half) for half in np.array_split(rows, 2)])

    def _slopes(self, estimator: Any) -> Array:
        coef = estimator.coef_
        return np.reshape(coef.toarray() if sparse.issparse(coef) else coef, (self.y.shape[1], -1))

    def _intercept_and_slopes(self, estimator: Any) -> Array:
        if self.pairwise or not hasattr(estimator, "coef_"):
            raise ValueError(
                f"{type(estimator).__name__} has no coefficients. Pass rows of X to ask about predictions."
            )
        slopes, intercept = self._slopes(estimator), getattr(estimator, "intercept_", 0.0)
        if isinstance(estimator, PLSRegression):  # its intercept_ is for centred X
            names = getattr(estimator, "feature_names_in_", None)
            origin = np.zeros((1, slopes.shape[1]))
            intercept = estimator.predict(origin if names is None else pd.DataFrame(origin, columns=names)).ravel()
        return np.vstack([np.broadcast_to(intercept, len(slopes)), slopes.T])


def _weight_argument(estimator: Any) -> str:
    """The name under which `fit` takes weights."""
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    routed = get_config()["enable_metadata_routing"]
    if hasattr(estimator, "steps") and not routed:
        name, last = estimator.steps[-1]
        return f"{name}__{_weight_argument(last)}"
    if any(argument.kind == argument.VAR_KEYWORD for argument in inspect.signature(estimator.fit).parameters.values()):
        inner = getattr(estimator, "estimator", None)  # a search passes its arguments on
        return "sample_weight" if routed or inner is None else _weight_argument(inner)
    raise ValueError(
        f"{type(estimator).__name__}.fit takes no sample_weight. Leave the weights out, or use one that does."
    )
