"""The engine for any scikit-learn regressor, which fits one resample at a time."""

import inspect
from contextlib import nullcontext, suppress
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import sparse
from sklearn import get_config
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.cross_decomposition import PLSRegression
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import make_pipeline
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import has_fit_parameter

from bagnb._progress import collect
from bagnb._types import Array
from bagnb.library.design.coding import Coding, has_labels
from bagnb.library.design.inputs import Data, WholeData
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples, blocks
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units
from bagnb.library.fitting.engine import Draw, Results
from bagnb.library.fitting.folds import Folds
from bagnb.library.fitting.traits import Traits
from bagnb.library.fitting.wrappers import forms, keeps_columns, probe, transformed
from bagnb.library.selectors.base import tell_selectors
from bagnb.library.selectors.design_effect import design_effects


class Member(NamedTuple):
    """One fit. For a precomputed kernel or distance, `columns` are the rows of the data that it was fitted to."""

    estimator: Any
    columns: Array | None

    def predict(self, X: Any) -> Array:
        return self.estimator.predict(X if self.columns is None else _safe_indexing(X, self.columns, axis=1))

    @property
    def regressor(self) -> Any:
        return forms(self.estimator)[0].regressor


class GeneralEngine:
    """Fits are clones of the estimator, each with a seed of its own."""

    def __init__(self, traits: Traits, data: Data, seed: int, n_jobs: int | None, progress: bool) -> None:
        self.traits, self.family, self.seed, self.n_jobs, self.progress = traits, traits.family, seed, n_jobs, progress
        self.y, self.flat, self.coding = data.y.reshape(len(data.y), -1), data.y.ndim == 1, data.coding
        self.pairwise = get_tags(traits.estimator).input_tags.pairwise
        self.terms = Terms.of(data.coding)
        with suppress(
            ValueError
        ):  # behind a step, a selector's `terms` and `keep` may name other columns than those of X
            self.terms = Terms.of(data.coding, *(getattr(traits.selector, name, None) for name in ("terms", "keep")))
        self.X = self._unlabelled(data.X, len(data.y))
        self.folds = Folds(traits.estimator, data, seed)
        self._given_weights = {} if data.weights is None else {_weight_argument(traits.estimator): data.weights}
        self.weights, self._data = data.own_weights, data._replace(X=None, categories=None)

    def in_user_units(self, values: Array) -> Array:
        return values

    def on_values(self, X: Any) -> "GeneralEngine":
        effect, engine = self._design_effect, copy(self)
        engine.X, engine._design_effect = X, effect
        vars(engine).pop("design", None)
        return engine

    @cached_property
    def _steps(self) -> list[Any]:
        """Those that make or choose the full model's columns, fitted to all rows; none if the response has a say."""
        candidates = [form.steps for form in forms(self.traits.estimator)]
        shaping = [isinstance(step, ColumnTransformer) or not keeps_columns(step) for step in candidates[0]]
        if not any(shaping) or (self.traits.changed_by and not self.traits.aims_at_full_model):
            return []
        count = np.flatnonzero(shaping)[-1] + 1
        steps = forms(self._fit_one(Resamples(None), 0, "original").estimator)[0].steps[:count]
        tuned = len({repr(each[:count]) for each in candidates}) > 1
        supervised = any(get_tags(step).target_tags.required or isinstance(step, SelectorMixin) for step in steps)
        fits = np.shape(transformed(steps, _safe_indexing(self.X, [0])))[1] < len(self.y) - self.y.shape[1]
        return steps if (fits or not self.traits.changed_by) and not (tuned or supervised) else []

    @cached_property
    def _has_labels(self) -> bool:
        """Whether text or categories reach the regressor without being coded."""
        return not self.coding.has_factors and has_labels(self._without_dropped(self.X))

    def _without_dropped(self, X: Any) -> Any:
        """With 0 in the columns that a step always drops, which takes them out of the full model."""
        if not self._steps or self.traits.changed_by:
            return X
        kept, X = probe(self._steps)[0], pd.DataFrame(X.toarray() if sparse.issparse(X) else X)
        return pd.DataFrame({j: X.iloc[:, j] if j in kept else 0.0 for j in range(X.shape[1])}, X.index)

    def design_rows(self, X: Any) -> Array:
        X = transformed(self._steps, X) if self.traits.changed_by else self._without_dropped(X)
        X = self.coding.apply(X) if self.coding.has_factors else X
        return np.asarray(X.toarray() if sparse.issparse(X) else X, dtype=float)

    @cached_property
    def design(self) -> Design | None:
        made = bool(self._steps and self.traits.changed_by)
        if self.pairwise or (not made and (sparse.issparse(self.X) or self._has_labels)):
            return None
        try:
            values = self.design_rows(self.X)
        except (TypeError, ValueError):
            return None
        terms = Terms.of(Coding.of(None, _output_names(self._steps, values.shape[1]))) if made else self.terms
        complete = values.shape[1:] == (len(terms.columns),) and np.isfinite(values).all()
        return Design(self._data._replace(X=values), terms, self.family) if complete else None

    @property
    def aims_at_full_model(self) -> bool:
        return self.traits.aims_at_full_model and bool(self._steps or not self.traits.changed_by)

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        parts = blocks(count, 1, budget=1)
        tasks = (delayed(self._fit_one)(draw(which), which.start, label, self._design_effect) for which in parts)
        results = Parallel(self.n_jobs, return_as="generator")(tasks)
        fits = np.empty(count, dtype=object)
        for b, fit in enumerate(collect(results, parts, label, self.progress)):
            fits[b] = fit  # one by one, because NumPy would unpack a tuple
        selectors = [fit.regressor for fit in fits] if self.traits.selector else []
        return Results(fits, sum(s._aliased for s in selectors), [names for s in selectors for names in s._separations])

    def _fit_one(self, resample: Resamples, b: int, label: str, design_effect: float | None = None) -> Member:
        (drawn, y), X = resample.one(0, self.y), self.X
        if (rows := None if resample.rows is None else drawn) is not None:
            X = _safe_indexing(X, rows)
            X = _safe_indexing(X, rows, axis=1) if self.pairwise else X
        weights = {name: values[drawn] for name, values in self._given_weights.items()}
        estimator = clone(self.traits.estimator)
        names = sorted(name for name in estimator.get_params() if name.split("__")[-1] == "random_state")
        seeds = np.random.SeedSequence([self.seed, b, *label.encode()]).generate_state(len(names)) >> 1
        estimator.set_params(**dict(zip(names, seeds.tolist(), strict=True)), **self.folds.parameters(rows))
        if self.traits.selector:
            whole = WholeData(self.coding, self._data.weight_unit, self._clusters(rows), design_effect)
            tell_selectors(estimator, whole)
        try:
            # A selector's fit takes less time than handing it to another process would.
            with parallel_config("sequential") if self.traits.selector else nullcontext():
                return Member(estimator.fit(X, y[:, 0] if self.flat else y, **weights), rows if self.pairwise else None)
        except Exception as error:
            error.add_note(f"bagnb: raised while fitting resample {b} ({label}).")
            raise

    @cached_property
    def _design_effect(self) -> float | None:
        """With clusters each column has its own, and the steps may reorder them."""
        shared = self.traits.selector and self._data.clusters is None
        return design_effects(self.design).mean() if shared and self.design is not None and self.design.m else None

    def _clusters(self, rows: Array | None) -> Array | None:
        """Each copy of a cluster is one of its own."""
        if self._data.clusters is None or rows is None:
            return self._data.clusters
        return np.r_[0, np.cumsum(Units(len(self.y), self._data.clusters).closes[rows[:-1]])]

    def evaluate(self, fits: Array, X: Any) -> Array:
        if X is None:
            if not self.has_coefficients(fits):
                raise ValueError(f"{self.traits.why_no_coefficients} Pass rows of X to ask about predictions.")
            return np.array([self._intercept_and_slopes(fit) for fit in fits])
        X = self._unlabelled(X, len(self.y))
        return np.array([self._predict(fit, X) for fit in fits])

    def average(self, fits: Array, X: Any) -> Array:
        return np.divide(sum(self.evaluate(fits[b : b + 1], X)[0] for b in range(len(fits))), len(fits))

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        if rows is None:
            return np.array([self._where_possible(fit, np.arange(len(self.y))) for fit in fits])
        unpadded = np.where(rows < 0, rows[:, :1], rows)
        return np.array([self._predict(fit, _safe_indexing(self.X, unpadded[b])) for b, fit in enumerate(fits)])

    def sizes(self, fits: Array) -> Array:
        return np.array([self._size(fit.regressor) for fit in fits])

    def _size(self, regressor: Any) -> Array:
        """A kernel machine has a coefficient for each row. Other models get 1, which leaves residuals as they are."""
        if hasattr(regressor, "coef_"):
            return 1 + np.count_nonzero(self._slopes(regressor), axis=1)
        return np.full(self.y.shape[1], len(self.y) if hasattr(regressor, "dual_coef_") else 1)

    def contrasts(self, fits: Array, X: Any) -> None:
        return None

    def has_coefficients(self, fits: Array) -> bool:
        same_columns = not (self.pairwise or self.traits.changed_by or self._has_labels)
        return same_columns and all(hasattr(fit.regressor, "coef_") for fit in fits)

    def suits_residuals(self, fits: Array) -> bool:
        """Random signs would move a quantile to the middle, and the residuals of a tree say little of its errors."""
        linear = all(hasattr(fit.regressor, "coef_") or hasattr(fit.regressor, "dual_coef_") for fit in fits)
        return linear and self.traits.estimates_centre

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

    def _intercept_and_slopes(self, fit: Member) -> Array:
        steps, estimator = forms(fit.estimator)[0]
        slopes, intercept = self._slopes(estimator), getattr(estimator, "intercept_", 0.0)
        if isinstance(estimator, PLSRegression):  # its intercept_ is for centred X
            names = getattr(estimator, "feature_names_in_", None)
            origin = np.zeros((1, slopes.shape[1]))
            intercept = estimator.predict(origin if names is None else pd.DataFrame(origin, columns=names)).ravel()
        values = np.vstack([np.broadcast_to(intercept, len(slopes)), slopes.T])
        if not steps:
            return values
        (columns, shifts, scales), found = probe(steps), np.zeros((1 + len(self.coding.columns), len(slopes)))
        found[0] = values[0] + shifts @ values[1:]
        np.add.at(found, 1 + columns, scales[:, None] * values[1:])
        return found


def _output_names(steps: list[Any], count: int) -> list[str]:
    try:
        return list(make_pipeline(*steps).get_feature_names_out())
    except (AttributeError, ValueError):
        return [f"transformed column {j}" for j in range(count)]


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
