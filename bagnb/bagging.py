"""BaggedRegressor: the scikit-learn face of bagging and its error bars."""

from copy import deepcopy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags, check_consistent_length, get_tags, indexable
from sklearn.utils.validation import check_is_fitted, validate_data

from bagnb import diagnostics, intervals, methods, variance
from bagnb._checks import check_choice, check_count, check_share
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine, Engine, GeneralEngine
from bagnb.estimate import Estimate
from bagnb.regions import ConfidenceRegion
from bagnb.resampling import resolve_seed
from bagnb.selectors.base import column_names, runs_compiled, validate
from bagnb.selectors.fast_fsr import FastFSR


class BaggedRegressor(RegressorMixin, BaseEstimator):
    """A regressor averaged over bootstrap resamples, with standard errors that allow for selection.

    Every question takes rows X to predict at, or no X to ask about `coef_`. Answers have the shape
    of `predict(X)` or of `coef_`. The further fits that a method needs are made once and kept.

    Parameters
    ----------
    estimator
        A bagnb selector (compiled), or any scikit-learn regressor or pipeline. None is `FastFSR()`.
    n_resamples
        B, the number of resamples that are averaged.
    bootstrap
        "pairs" resamples rows. "parametric" draws responses from the normal fit of the full model.
    n_jobs
        Threads for a selector, processes for other estimators. It never changes a result.
    random_state
        Fixes every result.
    n_outer, n_inner
        B1 and B2 of the bootstrap after bootstrap.
    progress
        Whether work that takes over two seconds shows a progress bar.

    Attributes
    ----------
    coef_, intercept_, selection_frequency_
        Means over the resamples, and the share in which each coefficient is not 0. Only for
        estimators that have `coef_`.
    n_aliased_
        The number of resamples in which a selector found a column constant or collinear.
    counts_
        (B, n): how often each row is in each pairs resample.
    """

    def __init__(
        self,
        estimator: Any = None,
        n_resamples: int = 300,
        bootstrap: str = "pairs",
        n_jobs: int | None = None,
        random_state: Any = None,
        *,
        n_outer: int = 30,
        n_inner: int = 10,
        progress: bool = True,
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.bootstrap = bootstrap
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.n_outer = n_outer
        self.n_inner = n_inner
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        check_choice("bootstrap", self.bootstrap, ("pairs", "parametric"))
        bag = self._prepare(X, y)
        fits = bag.fits()
        self.n_aliased_ = bag.n_aliased
        for stale in ("intercept_", "coef_", "selection_frequency_"):
            if hasattr(self, stale):
                delattr(self, stale)
        if bag.engine.has_coefficients(fits):
            mean = bag.estimate(None)
            self.intercept_ = mean[0, 0] if self._flat else mean[0]
            self.coef_ = self._shaped(mean, None)
            self.selection_frequency_ = self._shaped(bag.engine.selection_frequency(fits), None)
        diagnostics.warn_if_aliased(bag)
        return self

    @property
    def counts_(self) -> Array:
        check_is_fitted(self)
        if self._bag.bootstrap != "pairs":
            raise AttributeError("Only the pairs bootstrap has counts_; the parametric one keeps every row.")
        return self._bag.counts.astype(int)

    def predict(self, X: ArrayLike) -> Array:
        """The mean prediction over the resamples: (q,), or (q, p) for p responses."""
        if X is None:
            raise ValueError("predict needs rows of X, not None.")
        X = self._target(X)
        return self._shaped(self._bag.estimate(X), X)

    def replicates(self, X: ArrayLike | None = None) -> Array:
        """The estimate from each resample, along a new first axis."""
        X = self._target(X)
        return self._shaped(self._bag.replicates(X), X)

    def standard_error(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """The standard error of the bagged estimate. `docs/methods.md` defines the methods."""
        estimate = self._estimate(X)
        return self._shaped(estimate.standard_error(_checked(estimate, method)), X)

    def covariance(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """The covariance matrix of `predict(X).ravel()`, or of `coef_.ravel()`."""
        estimate = self._estimate(X)
        return self._ordered(estimate.variance(_checked(estimate, method), covariance=True)[0], X)

    def monte_carlo_error(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """By what share another seed would move each standard error. Four times the resamples halve it."""
        return self._shaped(self._estimate(X).monte_carlo_error(methods.resolve(method, self._bag)), X)

    def confidence_interval(
        self, X: ArrayLike | None = None, level: float = 0.95, method: str | None = None, kind: str | None = None
    ) -> tuple[Array, Array]:
        """(lower, upper) for the mean response. A new observation varies more.

        kind="smoothed" is the bagged estimate +- z standard errors by `method`, and "bias_aware" widens
        that for the bias of selection. "standard" is the unbagged estimate +- z standard deviations of
        the replicates; "percentile" is their quantiles. None means "bias_aware" for a selector with the
        default method, "blend", and otherwise "smoothed".
        """
        lower, upper = _interval(self._estimate(X), level, method, kind)
        return self._shaped(lower, X), self._shaped(upper, X)

    def confidence_region(
        self, X: ArrayLike | None = None, level: float = 0.95, method: str | None = None, kind: str = "smoothed"
    ) -> ConfidenceRegion:
        """A joint chi-squared region for all the mean responses at X; `kind` is "smoothed" or "standard"."""
        estimate = self._estimate(X)
        _check_kind(kind, method, ("smoothed", "standard"))
        if kind == "smoothed":
            centre, covariance = estimate.value, estimate.variance(_checked(estimate, method), covariance=True)[0]
        else:
            diagnostics.warn_of_extreme_replicates(estimate)
            centre = self._bag.replicates(estimate.X, "original")[0]
            covariance = variance.bootstrap(estimate.replicates(), covariance=True)
        return ConfidenceRegion(self._shaped(centre, X), self._ordered(covariance, X), level)

    def summary(self, method: str | None = None, level: float = 0.95, *, intercept: bool = False) -> pd.DataFrame:
        """By variable, and by response if there are several: coefficient, error, interval, share selected."""
        estimate, bag = self._estimate(None), self._bag
        error = estimate.standard_error(methods.resolve(method, bag))
        lower, upper = _interval(estimate, level, method, None)
        columns = {"coefficient": bag.estimate(None), "standard_error": error, "lower": lower, "upper": upper}
        columns["selected"] = bag.engine.selection_frequency(bag.fits())
        start = 0 if intercept else 1
        index = pd.Index(["(intercept)", *column_names(self)][start:], name="variable")
        if not self._flat:
            index = pd.MultiIndex.from_product([self._responses, index], names=["response", "variable"])
        return pd.DataFrame({name: values[start:].T.ravel() for name, values in columns.items()}, index)

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._base())
        tags.target_tags.multi_output = inner.target_tags.multi_output
        tags.input_tags.allow_nan, tags.input_tags.sparse = inner.input_tags.allow_nan, inner.input_tags.sparse
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_bag")

    def _base(self) -> Any:
        return FastFSR() if self.estimator is None else self.estimator

    def _prepare(self, X: Any, y: Any) -> Bag:
        """Check the settings and the data, and set up the resamples without fitting any."""
        check_count("n_resamples", self.n_resamples, 2)
        check_count("n_outer", self.n_outer, 2)
        check_count("n_inner", self.n_inner, 1)
        base, seed, names = clone(self._base()), resolve_seed(self.random_state), getattr(y, "columns", None)
        if not hasattr(base, "predict") or is_classifier(base):
            raise ValueError(f"estimator must be a regressor, and {type(base).__name__} is not.")
        engine: Engine
        if runs_compiled(base):
            X, y = validate(base, self, X, y)
            engine = CompiledEngine(base, X, y, self.n_jobs, self.progress)
        else:  # X stays as it is: a pipeline may take text columns or missing values
            y = np.array(validate_data(self, y=y, y_numeric=True, multi_output=True), dtype=float)
            X = deepcopy(indexable(validate_data(self, X, "no_validation", skip_check_array=True))[0])
            check_consistent_length(X, y)
            if len(y) < 2:
                raise ValueError("There is only 1 sample, and resampling needs at least 2.")
            engine = GeneralEngine(base, X, y, seed, self.n_jobs, self.progress)
        self._bag = Bag(engine, seed, self.n_resamples, self.bootstrap, self.n_outer, self.n_inner)
        self._flat = y.ndim == 1
        self._responses = [f"y{r}" for r in range(self._bag.p)] if names is None else list(names)
        return self._bag

    def _target(self, X: Any) -> Any:
        check_is_fitted(self)
        if X is None:
            return None
        if self._bag.engine.selects:
            return validate_data(self, X, reset=False, dtype=np.float64)
        return X  # the fitted estimators check it

    def _estimate(self, X: Any) -> Estimate:
        X = self._target(X)
        return Estimate(self._bag, X)

    def _shaped(self, values: Array, X: Any) -> Array:
        """From (..., q, p) to the shape of `predict(X)`, or without the intercept to that of `coef_`."""
        if X is None:
            values = values[..., 1:, :]
            return values[..., 0] if self._flat else values.swapaxes(-1, -2)
        return values[..., 0] if self._flat else values

    def _ordered(self, covariance: Array, X: Any) -> Array:
        order = self._shaped(np.arange(len(covariance)).reshape(-1, self._bag.p), X).ravel()
        return covariance[np.ix_(order, order)]


def bag_of(model: BaggedRegressor) -> Bag:
    """The layer below a fitted model, for the rest of bagnb."""
    return model._bag


def _checked(estimate: Estimate, method: str | None) -> str:
    """The name of the variance method, after any warnings about its result."""
    name = methods.resolve(method, estimate.bag)
    diagnostics.warn_about_variance(estimate, name)
    return name


def _interval(estimate: Estimate, level: float, method: str | None, kind: str | None) -> intervals.Interval:
    bag = estimate.bag
    check_share("level", level)
    if kind is None:
        aware = bag.engine.selects and methods.METHODS[methods.resolve(method, bag)].recommended
        kind = "bias_aware" if aware else "smoothed"
    _check_kind(kind, method, ("bias_aware", "smoothed", "standard", "percentile"))
    if kind == "percentile":
        return intervals.percentile(estimate, level)
    if kind == "standard":
        diagnostics.warn_of_extreme_replicates(estimate)
        return intervals.standard(estimate, level)
    interval = intervals.smoothed if kind == "smoothed" else intervals.bias_aware
    return interval(estimate, level, _checked(estimate, method))


def _check_kind(kind: str, method: str | None, kinds: tuple[str, ...]) -> None:
    check_choice("kind", kind, kinds)
    if kind in ("standard", "percentile") and method is not None:
        raise ValueError(f"kind={kind!r} is built from the replicates alone, so it takes no method.")


def bootstrap_standard_error(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike,
    X_new: ArrayLike | None = None,
    *,
    bootstrap: str = "pairs",
    n_resamples: int = 300,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Array:
    """The bootstrap standard error of an *unbagged* estimator's predictions at X_new, or of its `coef_`.

    Selection is repeated in each resample. `bootstrap` is "pairs", "residual" (around the selected
    fit) or "parametric" (from the normal fit of the full model).
    """
    check_choice("bootstrap", bootstrap, ("pairs", "residual", "parametric"))
    model = BaggedRegressor(estimator, n_resamples, bootstrap, n_jobs, random_state)
    bag = model._prepare(X, y)
    estimate = model._estimate(X_new)
    error = np.sqrt(variance.bootstrap(estimate.replicates()))
    diagnostics.warn_if_aliased(bag)
    diagnostics.warn_of_extreme_replicates(estimate)
    if bootstrap == "residual" and not bag.engine.selects:
        few_pairs = Bag(bag.engine, bag.sampler.seed, 5)
        diagnostics.warn_if_overfitted(few_pairs, "This bootstrap", "bootstrap='pairs'")
    return model._shaped(error, X_new)
