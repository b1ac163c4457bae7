"""The engine for any scikit-learn regressor, which fits one resample at a time.

*Steps* are the transformers that a pipeline has before its regressor. The *full model* is the ordinary regression on
all the columns, which intervals lean on. If steps make new columns from X or drop some, it has the columns that they
give. X is *precomputed* if it is a kernel or a distance between the rows.

An *engine* fits one estimator to resamples of one data set, and reads those fits. A *member* is the fit to one
resample. A *selector* is one of bagnb's own regressors. A *term* is one or more columns of X that selection takes or
leaves together, such as the dummies of a factor. A *design effect* is a robust variance over the model-based one.
`traits` describes the estimator. Its `changed_by` names the first step that makes new columns, if any does.

There are B resamples, n rows and p responses. A target X is q rows to predict at, or None for the intercept and the
coefficients.
"""

from contextlib import nullcontext
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.parallel import Parallel, delayed

from bagnb._progress import collect
from bagnb._types import Array
from bagnb.library.design.coding import Coding, has_labels
from bagnb.library.design.inputs import Data, WholeData
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples, fill_padding
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units
from bagnb.library.fitting import wrappers
from bagnb.library.fitting.engine import Draw, Results
from bagnb.library.fitting.folds import Folds
from bagnb.library.fitting.members import Member
from bagnb.library.fitting.traits import Traits
from bagnb.library.selectors.base import tell_selectors
from bagnb.library.selectors.design_effect import design_effects


class GeneralEngine:
    """An `Engine` whose fits are `Member`s: clones of the estimator, each with a seed of its own.

    `Engine` describes the methods. There are n rows and p responses.
    """

    def __init__(self, traits: Traits, data: Data, seed: int, n_jobs: int | None, progress: bool) -> None:
        self.traits = traits
        self.family = traits.family
        self.seed = seed
        self.n_jobs = n_jobs
        self.progress = progress
        self.y = data.y.reshape(len(data.y), -1)
        self.n, self.p = self.y.shape
        self.weights = data.scaled_weights
        self.coding = data.coding
        self.terms = _terms_of(data.coding, traits)
        self._is_precomputed = get_tags(traits.estimator).input_tags.pairwise
        self.X = self._checked_if_precomputed(data.X)
        self._folds = Folds(traits.estimator, data, seed)
        self._weights_by_argument: dict[str, Array] = {}  # the user's weights, under the name that `fit` takes them by
        if data.weights is not None:
            self._weights_by_argument[wrappers.weight_argument(traits.estimator)] = data.weights
        self._data = data._replace(X=None, categories=None)  # X is `self.X`, which `on_values` replaces

    def on_values(self, X: Any) -> "GeneralEngine":
        """Return the same engine for the same rows, with other imputed values in X but the same design effect."""
        design_effect = self._design_effect
        engine = copy(self)
        engine.X = X
        engine._design_effect = design_effect
        vars(engine).pop("design", None)  # cached from the old values
        return engine

    def _checked_if_precomputed(self, X: Any) -> Any:
        """Return a precomputed X as a matrix whose columns can be picked by position, and any other X as it is."""
        if not self._is_precomputed:
            return X
        X = X.tocsr() if sparse.issparse(X) else np.asarray(X)
        if X.ndim != 2 or X.shape[1] != self.n:
            raise ValueError(
                f"A precomputed X needs a column for each of the {self.n} fitted rows, not shape {X.shape}."
            )
        return X

    # The full model

    @cached_property
    def design(self) -> Design | None:
        """The data of the full model, or None if they are not a complete, dense table of numbers."""
        if self._is_precomputed:
            return None
        steps_make_columns = bool(self._shaping_steps and self.traits.changed_by)
        if not steps_make_columns and (sparse.issparse(self.X) or self._has_uncoded_labels):
            return None
        try:
            values = self.design_rows(self.X)
        except (TypeError, ValueError):
            return None

        terms = self.terms
        if steps_make_columns:
            names = wrappers.output_names(self._shaping_steps, values.shape[1])
            terms = Terms.of(Coding.of(None, names))
        if values.shape[1:] != (len(terms.columns),) or not np.isfinite(values).all():
            return None
        return Design(self._data._replace(X=values), terms, self.family)

    @property
    def aims_at_full_model(self) -> bool:
        """Whether the regressor aims at a full model's coefficients, and `design` has the columns that it sees."""
        if self.traits.changed_by and not self._shaping_steps:
            return False
        return self.traits.aims_at_full_model

    def design_rows(self, X: Any) -> Array:
        """Turn rows like the user's X into a dense array with the full model's columns."""
        if self.traits.changed_by:
            X = wrappers.transformed(self._shaping_steps, X)
        else:
            X = self._with_dropped_columns_zeroed(X)
        if self.coding.has_factors:
            X = self.coding.apply(X)
        return np.asarray(wrappers.dense(X), dtype=float)

    @cached_property
    def _shaping_steps(self) -> list[Any]:
        """The steps, fitted to all the rows, up to the last that makes or chooses the full model's columns.

        There are none if the response has a say in them, because they are supervised or a search tunes them. Steps that
        make new columns also count only if the regressor aims at a full model, and that would have enough rows.
        """
        if self.traits.changed_by and not self.traits.aims_at_full_model:
            return []
        candidates = [form.steps for form in wrappers.forms(self.traits.estimator)]
        shaping = [k for k, step in enumerate(candidates[0]) if _shapes_columns(step)]
        if not shaping:
            return []
        count = shaping[-1] + 1
        original = self._fit_one(Resamples(None), 0, "original")
        steps = wrappers.fitted_form(original.estimator).steps[:count]

        are_tuned = len({repr(candidate[:count]) for candidate in candidates}) > 1
        are_supervised = any(_may_use_response(step) for step in steps)
        n_columns = np.shape(wrappers.transformed(steps, _safe_indexing(self.X, [0])))[1]
        if are_tuned or are_supervised:
            return []
        if self.traits.changed_by and n_columns >= self.n - self.p:
            return []
        return steps

    @cached_property
    def _has_uncoded_labels(self) -> bool:
        """Whether text or categories reach the regressor without being coded."""
        return not self.coding.has_factors and has_labels(self._with_dropped_columns_zeroed(self.X))

    def _with_dropped_columns_zeroed(self, X: Any) -> Any:
        """Return X with 0 in the columns that a step always drops, which takes them out of the full model."""
        if not self._shaping_steps or self.traits.changed_by:
            return X
        passed_on = wrappers.trace_columns(self._shaping_steps).sources
        frame = pd.DataFrame(wrappers.dense(X))
        columns = {j: frame.iloc[:, j] if j in passed_on else 0.0 for j in range(frame.shape[1])}
        return pd.DataFrame(columns, index=frame.index)

    # Fitting

    def fit(self, draw: Draw, count: int, label: str) -> Results:
        """Fit a clone of the estimator to each of `count` resamples."""
        singles = [range(b, b + 1) for b in range(count)]
        tasks = (delayed(self._fit_one)(draw(which), which.start, label, self._design_effect) for which in singles)
        members = collect(Parallel(self.n_jobs, return_as="generator")(tasks), singles, label, self.progress)
        fits = np.empty(count, dtype=object)
        for b, member in enumerate(members):
            fits[b] = member  # one by one, because NumPy would unpack a tuple

        selectors = [] if self.traits.selector is None else [member.regressor for member in members]
        return Results(
            fits,
            n_aliased=sum(selector._aliased for selector in selectors),
            separations=[columns for selector in selectors for columns in selector._separations],
        )

    def _fit_one(self, resample: Resamples, b: int, label: str, design_effect: float | None = None) -> Member:
        """Fit a clone of the estimator to a block of one resample, which is number b of the kind `label`."""
        drawn, y = resample.one(0, self.y)
        if self._data.y.ndim == 1:
            y = y[:, 0]
        rows = None if resample.rows is None else drawn  # None stands for the original rows
        X = self._predictors_of(rows)
        weights = {argument: values[drawn] for argument, values in self._weights_by_argument.items()}

        estimator = clone(self.traits.estimator)
        estimator.set_params(**self._random_states(estimator, b, label), **self._folds.parameters(rows))
        has_selector = self.traits.selector is not None
        if has_selector:
            whole = WholeData(
                coding=self.coding,
                weight_unit=self._data.weight_unit,
                clusters=self._clusters_of(rows),
                design_effect=design_effect,
            )
            tell_selectors(estimator, whole)
        try:
            # A selector's fit takes less time than handing it to another process would.
            with parallel_config("sequential") if has_selector else nullcontext():
                fitted = estimator.fit(X, y, **weights)
        except Exception as error:
            error.add_note(f"bagnb: raised while fitting resample {b} ({label}).")
            raise
        return Member(fitted, columns=rows if self._is_precomputed else None)

    def _predictors_of(self, rows: Array | None) -> Any:
        """Return these rows of X, and of a precomputed X also these columns."""
        if rows is None:
            return self.X
        X = _safe_indexing(self.X, rows)
        return _safe_indexing(X, rows, axis=1) if self._is_precomputed else X

    def _random_states(self, estimator: Any, b: int, label: str) -> dict[str, int]:
        """Return a seed for each `random_state` parameter of the estimator, for resample b of the kind `label`."""
        names = sorted(name for name in estimator.get_params() if name.split("__")[-1] == "random_state")
        sequence = np.random.SeedSequence([self.seed, b, *label.encode()])
        seeds = sequence.generate_state(len(names)) >> 1  # 31 bits, which fit a signed integer
        return dict(zip(names, seeds.tolist(), strict=True))

    @cached_property
    def _design_effect(self) -> float | None:
        """The whole data's design effect, for a wrapped selector to use in every fit; None if it must find its own.

        It must with clusters, because each column then has its own effect, and the steps may reorder the columns.
        """
        if self.traits.selector is None or self._data.clusters is not None:
            return None
        if self.design is None or self.design.m == 0:
            return None
        return design_effects(self.design).mean()

    def _clusters_of(self, rows: Array | None) -> Array | None:
        """Number the clusters of a resample's rows from 0, with each copy of a cluster as one of its own."""
        if self._data.clusters is None or rows is None:
            return self._data.clusters
        closes_cluster = Units(self.n, self._data.clusters).closes[rows]
        return np.r_[0, np.cumsum(closes_cluster[:-1])]

    # Reading the fits

    def evaluate(self, fits: Array, X: Any) -> Array:
        """Return each member's predictions at X, or for None its coefficients, as (B, q, p)."""
        if X is None:
            if not self.has_coefficients(fits):
                raise ValueError(f"{self.traits.why_no_coefficients} Pass rows of X to ask about predictions.")
            return np.array([member.coefficients(len(self.coding.columns), self.p) for member in fits])
        X = self._checked_if_precomputed(X)
        return np.array([member.predict(X, self.p) for member in fits])

    def average(self, fits: Array, X: Any) -> Array:
        """Return the mean of `evaluate`, (q, p), from one member at a time."""
        total = sum(self.evaluate(fits[b : b + 1], X)[0] for b in range(len(fits)))
        return np.divide(total, len(fits))

    def fitted(self, fits: Array, rows: Array | None = None) -> Array:
        """Return each member's predictions at its own `rows` of the data, or at all of them: (B, rows, p)."""
        if rows is None:
            return np.array([self._predict_where_possible(member, np.arange(self.n)) for member in fits])
        rows = fill_padding(rows)
        return np.array([member.predict(_safe_indexing(self.X, rows[b]), self.p) for b, member in enumerate(fits)])

    def _predict_where_possible(self, member: Member, rows: Array) -> Array:
        """Predict at rows of the data, with NaN for any that the member refuses, such as those of a category it missed.

        The refused rows are found by halving.
        """
        try:
            return member.predict(_safe_indexing(self.X, rows), self.p)
        except ValueError:
            if len(rows) == 1:
                return np.full((1, self.p), np.nan)
            return np.concatenate([self._predict_where_possible(member, half) for half in np.array_split(rows, 2)])

    def in_user_units(self, values: Array) -> Array:
        """Return the values as they are, because this engine does not standardise the response."""
        return values

    def sizes(self, fits: Array) -> Array:
        """Return the number of coefficients that each member spent, (B, p)."""
        return np.array([member.size(self.n, self.p) for member in fits])

    def contrasts(self, fits: Array, X: Any) -> None:
        """Return None, because the fits are estimators and not coefficients."""
        return None

    def has_coefficients(self, fits: Array) -> bool:
        """Whether every member's regressor has `coef_`, for columns that each stand for one column of X."""
        if self._is_precomputed or self.traits.changed_by or self._has_uncoded_labels:
            return False
        return all(hasattr(member.regressor, "coef_") for member in fits)

    def suits_residuals(self, fits: Array) -> bool:
        """Whether every member is a linear model or a kernel machine that fits the middle of its errors.

        Random signs would move a quantile to the middle, and the residuals of a tree say little of its errors.
        """
        regressors = (member.regressor for member in fits)
        are_linear = all(hasattr(regressor, "coef_") or hasattr(regressor, "dual_coef_") for regressor in regressors)
        return are_linear and self.traits.estimates_centre


def _terms_of(coding: Coding, traits: Traits) -> Terms:
    """Return the terms of a wrapped selector if they suit the columns of X, and otherwise one for each variable."""
    if traits.selector is None:
        return Terms.of(coding)
    try:
        return Terms.of(coding, traits.selector.terms, traits.selector.keep)
    except ValueError:  # behind a step, a selector's `terms` and `keep` may name other columns than those of X
        return Terms.of(coding)


def _shapes_columns(step: Any) -> bool:
    """Whether a step makes new columns, or is a `ColumnTransformer`, which may drop some whatever the data are."""
    return isinstance(step, ColumnTransformer) or not wrappers.keeps_columns(step)


def _may_use_response(step: Any) -> bool:
    """Whether a step needs y in order to be fitted, or is one of scikit-learn's feature selectors."""
    return get_tags(step).target_tags.required or isinstance(step, SelectorMixin)
