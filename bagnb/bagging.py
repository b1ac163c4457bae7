"""BaggedRegressor: the scikit-learn face of bagging and its error bars."""

from collections.abc import Collection
from copy import deepcopy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin, clone, is_classifier
from sklearn.utils import Tags, check_consistent_length, get_tags, indexable
from sklearn.utils.validation import check_is_fitted, validate_data

from bagnb import design_checks, diagnostics, intervals, methods, redundancy, variance
from bagnb._checks import check_choice, check_count, check_share, warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine, Engine, GeneralEngine
from bagnb.estimate import Estimate
from bagnb.exceptions import AssumptionWarning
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

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `estimator__gamma` and the like also reach the default estimator."""
        if params.get("estimator", self.estimator) is None and any(name.startswith("estimator__") for name in params):
            params["estimator"] = FastFSR()
        return super().set_params(**params)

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
        design_checks.warn_about_design(bag, self._names, X)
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
        values = self._bag.estimate(X)
        design_checks.warn_of_unidentified_rows(self._bag, self._names, X)
        return self._shaped(values, X)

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
        """(lower, upper) for the mean response at X, or for the coefficients. A new observation varies more.

        The default for coefficients is kind="uniform": the robust interval of the full model, stretched to
        hold the bagged estimate. It holds for each quantity at any effect size. The default for predictions
        is the shorter "bias_aware", which holds only on average over rows like the data's.

        "smoothed" is the bagged estimate +- z standard errors. It is the default when `method` is named, and
        for estimators other than least squares. "standard" is the unbagged estimate +- z standard deviations
        of the replicates; "percentile" is their quantiles. These three make no allowance for bias.
        Coverage was found by simulation.
        """
        lower, upper, _ = self._interval(self._estimate(X), level, method, kind)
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

    def summary(
        self, method: str | None = None, level: float = 0.95, *, intercept: bool = False, kind: str | None = None
    ) -> pd.DataFrame:
        """By variable, and by response if there are several: coefficient, error, interval, share selected."""
        estimate, bag = self._estimate(None), self._bag
        lower, upper, kind = self._interval(estimate, level, method, kind)
        name = methods.resolve(method, bag) if kind in ("smoothed", "bias_aware") else _checked(estimate, method)
        columns = {"coefficient": estimate.value, "standard_error": estimate.standard_error(name)}
        columns |= {"lower": lower, "upper": upper, "selected": bag.engine.selection_frequency(bag.fits())}
        if kind == "uniform" and bag.reference is not None and bag.reference.relations:
            unidentified = redundancy.unidentified(bag.reference.relations, len(self._names))
            columns["identified"] = np.tile(~unidentified[:, None], bag.p)
        start = 0 if intercept else 1
        index = pd.Index(["(intercept)", *self._names][start:], name="variable")
        if not self._flat:
            index = pd.MultiIndex.from_product([self._responses, index], names=["response", "variable"])
        table = pd.DataFrame({name: values[start:].T.ravel() for name, values in columns.items()}, index)
        table.attrs["intervals"] = f"These {kind} intervals {intervals.KINDS[kind].holds}."
        return table

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self._base())
        tags.target_tags.multi_output = inner.target_tags.multi_output
        tags.input_tags.allow_nan, tags.input_tags.sparse = inner.input_tags.allow_nan, inner.input_tags.sparse
        tags.input_tags.pairwise = inner.input_tags.pairwise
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
        self._flat, self._names = y.ndim == 1, column_names(self).tolist() if hasattr(self, "n_features_in_") else []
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
        estimate = Estimate(self._bag, X)
        if X is not None and len(estimate.value):  # the estimators have checked X by now
            design_checks.warn_of_unidentified_rows(self._bag, self._names, X)
        return estimate

    def _interval(
        self, estimate: Estimate, level: float, method: str | None, kind: str | None
    ) -> tuple[Array, Array, str]:
        """The two ends, and the kind that None stood for."""
        bag = self._bag
        check_share("level", level)
        name = methods.resolve(method, bag)
        if kind is None:
            kind = intervals.default_kind(estimate, method)
            if kind == "smoothed" and estimate.X is None and bag.reference is not None:
                warn(
                    f"With method={method!r} the intervals for coefficients {intervals.KINDS[kind].holds}. Give "
                    "kind='uniform' for ones that hold at every effect size, or kind='smoothed' to keep these.",
                    AssumptionWarning,
                )
        _check_kind(kind, method, intervals.KINDS)
        if kind in ("smoothed", "bias_aware"):
            diagnostics.warn_about_variance(estimate, name)
        elif kind == "standard":
            diagnostics.warn_of_extreme_replicates(estimate)
        if estimate.X is None:
            design_checks.warn_of_redundancy(bag, self._names)
        return *intervals.KINDS[kind].interval(estimate, level, name), kind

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


def _check_kind(kind: str, method: str | None, kinds: Collection[str]) -> None:
    check_choice("kind", kind, kinds)
    if not intervals.KINDS[kind].takes_method and method is not None:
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
    design_checks.warn_about_design(bag, model._names, X)
    diagnostics.warn_of_extreme_replicates(estimate)
    if bootstrap == "residual" and not bag.engine.selects:
        few_pairs = Bag(bag.engine, bag.sampler.seed, 5)
        diagnostics.warn_if_overfitted(few_pairs, "This bootstrap", "bootstrap='pairs'")
    return model._shaped(error, X_new)
