"""What all selectors share: the scikit-learn face, and fitting a batch of resamples."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from bagnb._types import Array
from bagnb.full_model import LinearFit
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.sweep import Fitted
from bagnb.resampling import Resamples
from bagnb.selectors.design import Design

ORIGINAL = Resamples(None)
_MOST_INFLATION = 1e6  # past this variance inflation, cross-products keep fewer than ten digits


class Selector(RegressorMixin, BaseEstimator, ABC):
    """A linear regression with an intercept, on the variables that some rule selects."""

    _several_responses: ClassVar[bool] = False

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Select and fit. Sets `coef_`, `intercept_` and `support_`, the mask of selected variables."""
        X, y = validate(self, self, X, y)
        design = make_design(self, X, y)
        values = design.evaluate(fit_resamples(self, design, ORIGINAL, 1).coef, None)[0]
        values = values[:, 0] if y.ndim == 1 else values
        self.intercept_, self.coef_ = values[0], values[1:].T
        self.support_ = np.atleast_2d(self.coef_ != 0).any(axis=0)
        self._describe(design)
        return self

    def predict(self, X: ArrayLike) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, dtype=np.float64) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._several_responses
        return tags

    @abstractmethod
    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        """Call the kernel."""

    def _check(self, design: Design) -> None:
        """Refuse bad settings, and data that the rule cannot handle."""
        return None

    def _full_model_purpose(self) -> str:
        """Why the rule starts by fitting the full model, if it does."""
        return ""

    def _describe(self, design: Design) -> None:
        """Set further fitted attributes, which only a fit to the original data needs."""
        return None

    def _refit_columns(self, design: Design, coef: Array) -> Array:
        """The columns on which an ill-conditioned fit is redone by QR."""
        return np.flatnonzero(coef[:, 1:].any(axis=0))

    def _names(self, design: Design) -> Array:
        """The names of the columns that the kernels see."""
        return column_names(self)[design.used]


def runs_compiled(estimator: Any) -> bool:
    """A subclass with a fit or predict of its own must not be bypassed by the compiled path."""
    kind = type(estimator)
    return isinstance(estimator, Selector) and (kind.fit, kind.predict) == (Selector.fit, Selector.predict)


def validate(selector: Selector, owner: BaseEstimator, X: Any, y: Any) -> tuple[Array, Array]:
    """X and y as arrays, with the column names recorded on `owner`."""
    shape = () if y is None else np.asarray(y).shape
    if not selector._several_responses and len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"{type(selector).__name__} takes one response, but y has {shape[1]} columns. Fit them one "
            "at a time, or use BestSubset, SignificanceTest, LassoBIC or LeastSquares."
        )
    if _is_clean(X) and _is_clean(y) and (X.ndim, y.ndim) == (2, 1) and len(X) == len(y) > 1:
        return validate_data(owner, X, y, skip_check_array=True)  # the full check costs as much as 20 fits
    _name_missing_values(X)
    options = {"dtype": np.float64, "y_numeric": True, "ensure_min_samples": 2}
    X, y = validate_data(owner, X, y, multi_output=selector._several_responses, **options)
    return X, np.asarray(y, dtype=float)


def make_design(selector: Selector, X: Array, y: Array) -> Design:
    design = Design(X, y)
    selector._check(design)
    if fits_full_model(selector) and design.n < design.m + design.p + 1:
        raise ValueError(
            f"{type(selector).__name__} fits the full model {selector._full_model_purpose()}, which takes at least "
            f"{design.m + design.p + 1} rows for {design.m} predictors; there are {design.n}. "
            "FastFSR works with more predictors than rows, for one response at a time."
        )
    return design


def fit_resamples(selector: Selector, design: Design, resamples: Resamples, count: int) -> Fitted:
    out = empty_results(design, count)
    selector._run(design, design.batch(resamples), out)
    for b in np.flatnonzero(out.inflation > _MOST_INFLATION).tolist():
        rows = slice(None) if resamples.rows is None else resamples.rows[b]
        y = design.y[rows] if resamples.responses is None else resamples.responses[b]
        columns = selector._refit_columns(design, out.coef[b])
        fit = LinearFit(design.predictors[rows], y, columns)
        lost = len(fit.places) <= len(columns)
        out.coef[b], out.aliased[b] = fit.coef, lost or (out.aliased[b] and len(columns) < design.m)
    return out


def empty_results(design: Design, count: int) -> Fitted:
    return Fitted(np.zeros((count, design.p, 1 + design.m)), np.zeros(count, bool), np.zeros(count))


def column_names(estimator: Any) -> Array:
    default = [f"x{j}" for j in range(estimator.n_features_in_)]
    return np.asarray(getattr(estimator, "feature_names_in_", default), dtype=object)


def fits_full_model(estimator: Any) -> bool:
    return isinstance(estimator, Selector) and bool(estimator._full_model_purpose())


def _is_clean(values: Any) -> bool:
    plain = type(values) is np.ndarray and values.dtype == np.float64 and values.size > 0
    return plain and bool(np.isfinite(values).all())


def _name_missing_values(X: Any) -> None:
    """scikit-learn's own message says neither where the value is nor what suits this library."""
    try:
        values = np.asarray(X, dtype=float if hasattr(X, "columns") else None)
    except (TypeError, ValueError):
        return
    if values.ndim == 2 and values.dtype.kind == "f" and not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        column = repr(X.columns[j]) if hasattr(X, "columns") else j
        kind = "NaN" if np.isnan(values[i, j]) else "infinity"
        raise ValueError(f"X contains {kind} in column {column}, row {i} (from 0). Drop or fill in such rows.")
