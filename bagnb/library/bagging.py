"""BaggedRegressor: the scikit-learn face of bagging and its error bars.

This file checks arguments, warns, and shapes the answers. The fits are in a `Bag` (see `fitting/`), and the statistics
are in `inference/`. Those work on arrays of shape (q, p): p responses at q rows of X, or, where X is None, the
intercept and the coefficients.
"""

import math
from collections.abc import Collection
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from bagnb import variance
from bagnb._checks import check_choice, check_count, check_share
from bagnb._docstrings import documented
from bagnb._memory import require_memory
from bagnb._messages import message, warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design import inputs, weights
from bagnb.library.design.resampling import resolve_seed
from bagnb.library.diagnostics import of_data, of_variance
from bagnb.library.diagnostics.of_selection import warn_if_selection_stalls, warn_of_missed_terms
from bagnb.library.fitting import dispatch
from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.traits import traits_of
from bagnb.library.inference import (
    differences,
    intervals,
    methods,
    new_observations,
    performance,
    redundancy,
    stein,
    whole_terms,
)
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.reference import Reference, reference_of
from bagnb.library.inference.regions import ConfidenceRegion
from bagnb.library.inference.stability import Stability, assess
from bagnb.library.selectors.fast_fsr import FastFSR

_KINDS_FROM_VARIANCE = ("smoothed", "bias_aware")  # the intervals whose length rests on the bagged fit's variance
_LARGEST_LOG = 700  # exp() overflows a little above this


@documented
class BaggedRegressor(inputs.ScoresLabels, BaseEstimator):
    """A regressor averaged over bootstrap resamples, with standard errors that allow for selection.

    Every question takes rows X to predict at, or no X to ask about `coef_`. Answers have the shape
    of `predict(X)` or of `coef_`. The further fits that a method needs are made once and kept.

    Parameters
    ----------
    estimator
        A bagnb selector (compiled), or any scikit-learn regressor, pipeline or search. None is `FastFSR()`.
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
    missing
        "error" refuses gaps in X. "impute" fills them afresh inside each resample, so that the error bars count the
        imputation. It assumes that values are missing at random, given the other columns and the response.
    combine
        "mean" averages the resamples' fits. That beats the full model when effects are few or weak, and loses when
        many are moderate: by up to 1.5 times the squared error in chapter 15, and other designs can be worse.
        "stein" moves from the full model towards that average only as far as their estimated risk advises. It takes
        a bagnb selector, one response, no imputation, and more rows than columns.

    Attributes
    ----------
    coef_, coef_names_, intercept_, selection_frequency_
        Means over the resamples, and the share in which each coefficient is not 0. Only for
        estimators that have `coef_`, alone or behind steps that keep the columns' meaning.
    step_
        With combine="stein": the share of the estimate that is the bagged fit's, from 0 to 1. The rest is the full
        model's, on the scale of the link. So `coef_` is 0 for a column that is never selected only if this is 1.
        It is 0 unless selection may drop three columns or more.
    n_aliased_
        The number of resamples in which a selector found a column constant or collinear.
    n_separated_
        The number in which a logistic or Poisson fit had no finite estimate, and was given a weak prior.
    event_
        For a binary response, the label whose probability is predicted: the later of the two in order.
    oob_prediction_
        At each row, the mean prediction of the resamples that lack it; NaN at a row of weight 0.
    counts_
        (B, n): how often each row, or each cluster in order of appearance, is in each pairs resample.

    $fitted_example
    >>> print(model.coef_names_[model.selection_frequency_ > 0.99])
    ['bmi' 'bp' 's5']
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
        missing: str = "error",
        combine: str = "mean",
    ) -> None:
        self.estimator = estimator
        self.n_resamples = n_resamples
        self.bootstrap = bootstrap
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.n_outer = n_outer
        self.n_inner = n_inner
        self.progress = progress
        self.missing = missing
        self.combine = combine

    def set_params(self, **params: Any) -> Self:
        """As in scikit-learn. `estimator__gamma` and the like also reach the default estimator."""
        if params.get("estimator", self.estimator) is None and any(name.startswith("estimator__") for name in params):
            params["estimator"] = FastFSR()
        return super().set_params(**params)

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Fit the estimator to every resample.

        Parameters
        ----------
        X
            Numbers, or a pandas or polars data frame. For a selector, each text or category column is a factor.
        y
            The response, or a column for each of several.
        sample_weight
            A weight for each row, which stays with the row. It is not a number of repeats. Weight 0 drops a row.
        groups
            A label for each row. Rows that share one, such as a patient's visits, are resampled as a whole cluster.

        Returns
        -------
        The fitted model.

        Examples
        --------
        >>> from statsmodels.datasets import grunfeld
        >>> from bagnb import BaggedRegressor, Stepwise
        >>> firms = grunfeld.load_pandas().data
        >>> model = BaggedRegressor(Stepwise(keep=["capital"]), random_state=0)
        >>> model = model.fit(firms[["value", "capital"]], firms["invest"], groups=firms["year"])
        >>> print(model.coef_.round(2))
        [0.12 0.21]
        """
        fit_with(self, X, y, sample_weight, groups, inputs.KnownStructure())
        return self

    def _set_fitted_attributes(self, bag: Bag) -> None:
        """Set the public attributes that end in an underscore, and warn if selection has gone wrong."""
        fits, self.n_aliased_, separations = bag.results()
        self.n_separated_ = len(separations)
        for stale in ("intercept_", "coef_", "coef_names_", "selection_frequency_", "step_"):
            if hasattr(self, stale):
                delattr(self, stale)
        if bag.combine == "stein":
            self.step_ = stein.step_of(bag).size
        if bag.engine.has_coefficients(fits):
            coefficients = stein.value_of(bag, None)
            self.intercept_ = coefficients[0, 0] if self._y_is_vector else coefficients[0]
            self.coef_ = self._shaped(coefficients, None)
            self.coef_names_ = np.array(self._coding.columns, dtype=object)
            self.selection_frequency_ = self._shaped(bag.selection_frequency.copy(), None)
            if bag.engine.terms.parents:  # interactions are the likeliest to be missed; `summary` checks other models
                warn_of_missed_terms(bag)
        warn_if_selection_stalls(bag, quick=True)

    @property
    def counts_(self) -> Array:
        """How often each resample holds each row, or each cluster: (n_resamples, n)."""
        check_is_fitted(self)
        if self._bag.bootstrap != "pairs":
            raise AttributeError("Only the pairs bootstrap has counts_; the parametric one keeps every row.")
        require_memory(9 * math.prod(self._bag.count_stream.shape), "counts_", "Use fewer rows or resamples.")
        return self._bag.count_stream.whole().astype(int)

    @property
    def oob_prediction_(self) -> Array:
        """Each fitted row's prediction by the resamples that lack it. NaN at a row of weight 0."""
        check_is_fitted(self)
        _, out_of_bag = performance.apparent_and_out_of_bag(self._bag)
        if self._kept_rows is None:
            predicted = out_of_bag.copy()
        else:
            predicted = np.full((len(self._kept_rows), self._bag.p), np.nan)
            predicted[self._kept_rows] = out_of_bag
        return predicted[:, 0] if self._y_is_vector else predicted

    def predict(self, X: ArrayLike) -> Array:
        """The mean response, combined over the resamples as `combine` says: a probability or a rate, in those families.

        Parameters
        ----------
        X
            Rows with the columns that `fit` had.

        Returns
        -------
        (q,) for q rows, or (q, p) for p responses.

        $fitted_example
        >>> print(model.predict(X[:2]).round())
        [206.  70.]
        """
        if X is None:
            raise ValueError("predict needs rows of X, not None.")
        X = self._checked_rows(X)
        values = stein.value_of(self._bag, X)
        of_data.warn_about_new_rows(self._bag, X)
        return self._shaped(values, X)

    def replicates(self, X: ArrayLike | None = None) -> Array:
        """The estimate from each resample. Their mean is the bagged fit, before any Stein step.

        $parameters

        Returns
        -------
        The shape of `predict(X)` or of `coef_`, after a first axis of resamples.

        $fitted_example
        >>> model.replicates(X[:2]).shape
        (300, 2)
        """
        X = self._checked_rows(X)
        return self._shaped(self._bag.replicates(X), X)

    def standard_error(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """The standard error of the estimate. It counts the selection, but not selection's bias.

        Parameters
        ----------
        $X
        method
            A variance method. None is "blend" for a linear estimator, else "ij_corrected". Others include "vod", "bab",
            "jab" and "ij"; `docs/methods.md` defines them all.

        $returns_estimates

        $fitted_example
        >>> print(model.standard_error(X[:2]).round(1))
        [7.8 5.6]
        """
        estimate = self._estimate(X)
        return self._shaped(estimate.standard_error(_method_with_warnings(estimate, method)), X)

    def covariance(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """The covariance matrix of the bagged estimates. It ignores selection's bias, which `difference` allows for.

        $parameters

        Returns
        -------
        The matrix for `predict(X).ravel()`, or for `coef_.ravel()`.

        $fitted_example
        >>> model.covariance().shape
        (10, 10)
        """
        estimate = self._estimate(X)
        return self._ordered(_covariance(estimate, method), X)

    def monte_carlo_error(self, X: ArrayLike | None = None, method: str | None = None) -> Array:
        """By what share another seed would move each standard error. Four times the resamples halve it.

        $parameters

        $returns_estimates

        $fitted_example
        >>> print(model.monte_carlo_error(X[:2]).round(2))
        [0.06 0.06]
        """
        estimate = self._estimate(X)
        name = methods.resolve(method, self._bag)
        return self._shaped(estimate.monte_carlo_error(name), X)

    def confidence_interval(
        self, X: ArrayLike | None = None, level: float = 0.95, method: str | None = None, kind: str | None = None
    ) -> tuple[Array, Array]:
        """An interval for the mean response at X, or for the coefficients. Its coverage was found by simulation.

        Parameters
        ----------
        $X
        $level
        $method
        kind
            "uniform" holds for each quantity at any effect size, and is the default for coefficients. It is the
            full model's robust interval, stretched to hold the bagged estimate.
            "bias_aware" holds only on average over rows. It is the default for predictions.
            It is shorter than "uniform" only if few predictors matter, and can be far longer if many do. With
            combine="stein" it is never longer on the scale of the link.
            "smoothed" is the bagged estimate +- z standard errors. It is the default when `method` is named, and
            for estimators other than least squares. "standard" is the unbagged estimate +- z standard deviations of
            the replicates, and "percentile" is their quantiles. These three make no allowance for bias.

        Returns
        -------
        (lower, upper). Both are NaN for a redundant column that the full model leaves out, and for a coefficient that
        rests on a single cluster.

        $fitted_example
        >>> print(*(end.round() for end in model.confidence_interval(X[:1])))
        [191.] [222.]
        """
        lower, upper, _ = self._interval(self._estimate(X), level, method, kind)
        return self._shaped(lower, X), self._shaped(upper, X)

    def prediction_interval(
        self, X: ArrayLike, level: float = 0.95, *, sample_weight: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """An interval for a new observation, by the jackknife+ after bootstrap.

        It holds on average over rows like the data's, not for each row. With `groups`, it is for a new cluster.

        Parameters
        ----------
        X
            Rows to predict at.
        $level
        sample_weight
            The new observations' weights, on which their variance may depend. For rates, their exposures.

        Returns
        -------
        (lower, upper), each in the shape of `predict(X)`.

        $fitted_example
        >>> print(*(end.round() for end in model.prediction_interval(X[:1], 0.9)))
        [114.] [298.]
        """
        check_share("level", level)
        n_rows = len(self.predict(X))  # predicting also warns about rows that are unlike the fitted ones
        X = self._checked_rows(X)
        relative_weights = weights.for_new_rows(sample_weight, n_rows, self._weight_unit)
        lower, upper = new_observations.interval(self._bag, X, level, relative_weights)
        return self._shaped(lower, X), self._shaped(upper, X)

    def confidence_region(
        self, X: ArrayLike | None = None, level: float = 0.95, method: str | None = None, kind: str | None = None
    ) -> ConfidenceRegion:
        """A joint region for all the mean responses at X, or for all the coefficients.

        Parameters
        ----------
        $X
        $level
        $method
        kind
            "uniform" is the full model's robust region, which holds at any effect size. It is the default unless a
            `method` is named, or the data cannot support it. "smoothed" and "standard" are Zhao's chi-squared regions
            around the bagged and the unbagged estimate. They ignore bias, and need many rows for each dimension.

        Returns
        -------
        A `ConfidenceRegion`.

        $fitted_example
        >>> [205, 70] in model.confidence_region(X[:2])
        True
        """
        estimate = self._estimate(X)
        check_share("level", level)
        if kind is not None:
            _check_kind(kind, method, ("uniform", "smoothed", "standard"), self._bag)
        if kind == "uniform" or (kind is None and method is None):
            methods.resolve(method, self._bag)  # refuses an unknown one
            reference = reference_of(self._bag)
            obstacle = reference.why_no_region(estimate.X) if reference else "the estimator has no full model"
            if reference is not None and not obstacle:
                return self._uniform_region(reference, estimate, level, X)
            if kind == "uniform":
                raise ValueError(f"There is no uniform region, because {obstacle}.")
            of_variance.warn_of_no_uniform_region(obstacle)
        of_variance.warn_of_crowded_region(estimate)
        if kind != "standard":
            centre = estimate.value
            covariance = _covariance(estimate, method)
        else:
            of_variance.warn_of_extreme_replicates(estimate)
            centre = self._bag.replicates(estimate.X, "original")[0]
            covariance = variance.bootstrap(estimate.replicates(), covariance=True)
        return ConfidenceRegion(self._shaped(centre, X), self._ordered(covariance, X), level)

    def difference(self, X: ArrayLike, X_reference: ArrayLike, level: float = 0.95) -> pd.DataFrame:
        """The mean response at each row of X, less that at a reference row. Its interval holds at any effect size.

        Parameters
        ----------
        X
            Rows to predict at.
        X_reference
            The row that each is compared with, or one row for all.
        $level

        Returns
        -------
        By row, and by response if there are several: the `estimate` and its `standard_error`; and `lower` and
        `upper`, the full model's robust interval, stretched to hold that estimate.

        $fitted_example
        >>> print(model.difference(X[:1], X[1:2]).round().to_dict("records"))
        [{'estimate': 136.0, 'standard_error': 11.0, 'lower': 117.0, 'upper': 159.0}]
        """
        check_share("level", level)
        if X is None or X_reference is None:
            raise ValueError("difference needs rows of X and of X_reference, not None.")
        estimate = self._estimate(X)
        at_reference = self._estimate(X_reference)
        method = _method_with_warnings(estimate, None)
        columns = differences.between(self._bag, estimate.X, at_reference.X, level, method)
        index = X.index if isinstance(X, pd.DataFrame) else pd.RangeIndex(len(estimate.value))
        return self._by_response(columns, index.to_flat_index().rename("row"))

    def term_tests(self) -> pd.DataFrame:
        """The full model's test of each whole term, such as a factor or a spline, which selection does not bias.

        Returns
        -------
        By term, and by response if there are several: its number of `columns`, and the `p_value` for their all being 0.
        That is NaN where the full model cannot be fitted, or leaves the term out as redundant.

        $fitted_example
        >>> print(model.term_tests().loc["sex"].round(4).to_dict())
        {'columns': 1.0, 'p_value': 0.0001}
        """
        check_is_fitted(self)
        bag = self._bag
        terms = bag.engine.terms
        if reference_of(bag) is None or bag.engine.traits.changed_by:
            raise ValueError("term_tests needs the full model of X: give a selector or a least-squares estimator.")
        of_data.warn_of_redundancy(bag)
        columns_by_term = [np.flatnonzero(terms.of_column == k) for k in range(len(terms.names))]
        sizes = np.tile([[len(columns)] for columns in columns_by_term], bag.p)
        p_values = np.array([whole_terms.p_values(bag, columns) for columns in columns_by_term])
        return self._by_response({"columns": sizes, "p_value": p_values}, pd.Index(terms.names, name="term"))

    def summary(
        self, method: str | None = None, level: float = 0.95, *, intercept: bool = False, kind: str | None = None
    ) -> pd.DataFrame:
        """A table of the coefficients. By default its intervals hold for each one, at any effect size.

        Parameters
        ----------
        $method
        $level
        intercept
            Whether to list the intercept first.
        kind
            As in `confidence_interval`.

        Returns
        -------
        By variable, and by response if there are several: `coefficient`, `standard_error`, `lower`, `upper`, and the
        share of resamples that `selected` it. Redundant columns add `identified`. For a binary or count response
        these are on the log scale, and `odds_ratio` or `rate_ratio` follows, with its `_lower` and `_upper`.

        $fitted_example
        >>> print(model.summary().loc["bmi"].round().to_dict())
        {'coefficient': 527.0, 'standard_error': 68.0, 'lower': 386.0, 'upper': 654.0, 'selected': 1.0}
        """
        estimate = self._estimate(None)
        bag = self._bag
        lower, upper, kind = self._interval(estimate, level, method, kind)
        if kind in _KINDS_FROM_VARIANCE:  # the interval has already warned about that variance
            method = methods.resolve(method, bag)
        else:
            method = _method_with_warnings(estimate, method)
        if not bag.engine.terms.parents:  # with interactions, `fit` has already warned
            warn_of_missed_terms(bag)

        columns = {
            "coefficient": estimate.value,
            "standard_error": estimate.standard_error(method),
            "lower": lower,
            "upper": upper,
            "selected": bag.selection_frequency,
        }
        if ratio := bag.engine.family.ratio_name:
            log_ratios = {ratio: estimate.value, f"{ratio}_lower": lower, f"{ratio}_upper": upper}
            columns |= {name: np.exp(np.minimum(values, _LARGEST_LOG)) for name, values in log_ratios.items()}
        reference = reference_of(bag) if kind == "uniform" else None
        if reference and reference.relations:
            unidentified = redundancy.unidentified(reference.relations, len(self._coding.columns))
            columns["identified"] = np.tile(~unidentified[:, None], bag.p)

        start = 0 if intercept else 1
        index = pd.Index(["(intercept)", *self._coding.columns][start:], name="variable")
        table = self._by_response({name: values[start:] for name, values in columns.items()}, index)
        table.attrs["intervals"] = f"These {kind} intervals {intervals.KINDS[kind].holds}."
        if hasattr(self, "event_"):
            table.attrs["event"] = self.event_
        return table

    def stability(self) -> Stability:
        """How often each term, each model and each pair of terms is selected, in half-samples of the data.

        Returns
        -------
        A `Stability`, with the tables `variables`, `models` and `pairs`.

        $fitted_example
        >>> print(model.stability().variables.loc[["age", "bmi"], "selected"].round(1).tolist())
        [0.0, 1.0]
        """
        check_is_fitted(self)
        return assess(self._bag)

    def performance(self) -> pd.DataFrame:
        """How well the model predicts. It warns if selection does far worse than the full model.

        Returns
        -------
        By measure (`r2` and `rmse`; `auc`, `brier` and `calibration_slope`; or `deviance_explained` and `rmse`):
        `apparent`, on the fitted rows; `out_of_bag`, from the resamples that lack each row
        or its cluster; and `full_apparent` and `full_out_of_bag` for the bagged full model (NaN if there is none).
        With combine="stein" those two are for the full model itself, and the step is held fixed.

        $fitted_example
        >>> print(model.performance().loc["r2"].round(2).tolist())
        [0.52, 0.49, 0.52, 0.49]
        """
        check_is_fitted(self)
        warn_if_selection_stalls(self._bag, quick=False)
        return performance.table(self._bag, None if self._y_is_vector else self._response_names)

    def __sklearn_tags__(self) -> Tags:
        """Tell scikit-learn what data fit: what the inner estimator takes, changed by `missing` and `combine`."""
        tags = super().__sklearn_tags__()
        inner = get_tags(self._inner_estimator())
        imputes = self.missing == "impute"
        tags.input_tags.allow_nan = inner.input_tags.allow_nan or imputes
        tags.input_tags.sparse = inner.input_tags.sparse and not imputes
        tags.input_tags.pairwise = inner.input_tags.pairwise
        tags.target_tags.multi_output = inner.target_tags.multi_output and self.combine != "stein"
        tags.target_tags.positive_only = inner.target_tags.positive_only
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_bag")

    def _inner_estimator(self) -> Any:
        return FastFSR() if self.estimator is None else self.estimator

    def _fit_bag(self, X: Any, y: Any, sample_weight: Any, groups: Any, structure: inputs.KnownStructure) -> Bag:
        """Check the settings and the data, fit the bagging resamples, and warn about the data."""
        check_count("n_resamples", self.n_resamples, 2)
        check_count("n_outer", self.n_outer, 2)
        check_count("n_inner", self.n_inner, 1)
        check_choice("missing", self.missing, ("error", "impute"))
        check_choice("combine", self.combine, ("mean", "stein"))
        traits = traits_of(self._inner_estimator(), X)
        seed = resolve_seed(self.random_state)
        self._check_bootstrap(is_clustered=groups is not None, is_linear=traits.family.is_linear)

        data = dispatch.read_data(self, traits, X, y, sample_weight, groups)._replace(structure=structure)
        engine = dispatch.engine_for(self, traits, data, seed, X)
        bag = Bag(
            engine,
            seed,
            bootstrap=self.bootstrap,
            clusters=data.clusters,
            structure=structure,
            combine=self.combine,
            n_resamples=self.n_resamples,
            n_outer=self.n_outer,
            n_inner=self.n_inner,
        )
        if self.combine == "stein" and (obstacle := stein.why_no_step(bag)):
            finding = "{stein:combine=} " + obstacle + "."
            raise message(ValueError, "no_stein_step", finding, "Use {mean:combine=}.", stein="stein", mean="mean")
        of_data.warn_about_data(bag, data.categories)

        self._bag = bag
        self._coding = data.coding
        self._y_is_vector = data.y.ndim == 1
        self._weight_unit = None if data.weights is None else data.weight_unit
        self._kept_rows = data.kept_rows
        self._cluster_labels = data.cluster_labels
        inputs.record_classes(self, data)
        names = getattr(y, "columns", None)
        self._response_names = [f"y{r}" for r in range(bag.p)] if names is None else list(names)
        return bag

    def _check_bootstrap(self, *, is_clustered: bool, is_linear: bool) -> None:
        """Refuse a bootstrap that keeps the rows and redraws their errors, where that would be wrong."""
        if self.bootstrap == "pairs":
            return
        if is_clustered:
            fault = "ignores the clusters"
        elif not is_linear:
            fault = "adds errors to a linear fit"
        elif self.missing == "impute":
            fault = "would treat imputed values as known"
        else:
            return
        finding = f"The {self.bootstrap} bootstrap {fault}."
        raise message(ValueError, "unsuited_bootstrap", finding, "Use bootstrap='pairs'.")

    def _checked_rows(self, X: Any) -> Any:
        """The user's rows to predict at, checked, and coded if the fits need that. None stays None."""
        check_is_fitted(self)
        if X is None:
            return None
        if self._bag.takes_coded_rows:
            return inputs.new_rows(self, self._coding, X)
        inputs.check_column_order(self, X)
        return X  # the fitted estimators check the rest

    def _estimate(self, X: Any) -> Estimate:
        """The estimate at these rows, or of the coefficients if X is None, after any warnings about that target."""
        X = self._checked_rows(X)
        estimate = stein.estimate_of(self._bag, X)
        if X is None and self._cluster_labels is not None:
            of_data.warn_of_lone_clusters(self._bag, self._cluster_labels)
        if X is not None and len(estimate.value):  # the estimators have checked X by now
            of_data.warn_about_new_rows(self._bag, X)
        return estimate

    def _interval(
        self, estimate: Estimate, level: float, method: str | None, kind: str | None
    ) -> tuple[Array, Array, str]:
        """The lower and upper ends, each (q, p), and the kind of interval, which is chosen here if `kind` is None."""
        bag = self._bag
        check_share("level", level)
        name = methods.resolve(method, bag)
        if kind is None:
            kind = intervals.default_kind(estimate, method)
            if kind == "smoothed" and estimate.X is None and reference_of(bag) is not None:
                warn(
                    AssumptionWarning,
                    "smoothed_coefficients",
                    "With {method:method=} the intervals for coefficients " + intervals.KINDS[kind].holds + ".",
                    "Give kind='uniform' for ones that hold at every effect size, or kind='smoothed' to keep these.",
                    method=method,
                )
        _check_kind(kind, method, intervals.KINDS, bag)
        if kind in _KINDS_FROM_VARIANCE:
            of_variance.warn_about_variance(estimate, name)
        elif kind == "standard":
            of_variance.warn_of_extreme_replicates(estimate)
        if estimate.X is None:
            of_data.warn_of_redundancy(bag)
        lower, upper = intervals.KINDS[kind](estimate, level, name)
        return lower, upper, kind

    def _uniform_region(self, reference: Reference, estimate: Estimate, level: float, X: Any) -> ConfidenceRegion:
        """The region around `reference`, the full model, which selection does not bias."""
        family = estimate.family
        covariance = reference.joint_covariance(estimate.X)
        if X is None:  # with a place for the intercepts, which `_ordered` leaves out
            covariance = np.pad(covariance, (self._bag.p, 0))
        return ConfidenceRegion(
            self._shaped(family.mean(reference.estimate(estimate.X)), X),
            self._ordered(covariance, X),
            level,
            quantile=reference.joint_threshold(estimate.X, level),
            link=None if family.is_linear else family.link,
        )

    def _by_response(self, columns: dict[str, Array], index: pd.Index) -> pd.DataFrame:
        """A table from columns that are each (len(index), p)."""
        if not self._y_is_vector:
            index = pd.MultiIndex.from_product([self._response_names, index], names=["response", index.name])
        return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)

    def _shaped(self, values: Array, X: Any) -> Array:
        """From (..., q, p) to the shape of `predict(X)`, or without the intercept to that of `coef_`."""
        if X is None:
            values = values[..., 1:, :]
            return values[..., 0] if self._y_is_vector else values.swapaxes(-1, -2)
        return values[..., 0] if self._y_is_vector else values

    def _ordered(self, covariance: Array, X: Any) -> Array:
        """Reorder a (q p, q p) covariance to match `predict(X).ravel()`, or `coef_.ravel()`."""
        order = self._shaped(np.arange(len(covariance)).reshape(-1, self._bag.p), X).ravel()
        return covariance[np.ix_(order, order)]


def bag_of(model: BaggedRegressor) -> Bag:
    """The layer below a fitted model, for the rest of bagnb."""
    return model._bag


def fit_with(
    model: BaggedRegressor, X: Any, y: Any, weights: Any, groups: Any, structure: inputs.KnownStructure
) -> BaggedRegressor:
    """`model.fit`, for the rest of bagnb, which knows more of the data than their numbers say."""
    check_choice("bootstrap", model.bootstrap, ("pairs", "parametric"))
    with inputs.guarded_fit(model, X, y=y, sample_weight=weights, groups=groups):
        model._set_fitted_attributes(model._fit_bag(X, y, weights, groups, structure))
    return model


def _method_with_warnings(estimate: Estimate, method: str | None) -> str:
    """The name of the variance method, after any warnings about its result."""
    name = methods.resolve(method, estimate.bag)
    of_variance.warn_about_variance(estimate, name)
    return name


def _covariance(estimate: Estimate, method: str | None) -> Array:
    """The estimate's (q p, q p) covariance matrix by this variance method, after any warnings about it."""
    return estimate.variance(_method_with_warnings(estimate, method), covariance=True).values


def _check_kind(kind: str, method: str | None, kinds: Collection[str], bag: Bag) -> None:
    """Refuse a kind of interval or region that is not among `kinds`, or that clashes with the other settings."""
    check_choice("kind", kind, kinds)
    if not intervals.KINDS[kind].takes_method and bag.combine == "stein":
        raise ValueError(f"kind={kind!r} is built from the replicates, which take no Stein step. Use combine='mean'.")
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
    sample_weight: ArrayLike | None = None,
    groups: ArrayLike | None = None,
) -> Array:
    """The bootstrap standard error of an *unbagged* estimator. Selection is repeated in each resample.

    Parameters
    ----------
    estimator, n_resamples, n_jobs, random_state
        As in `BaggedRegressor`.
    X, y, sample_weight, groups
        As in its `fit`.
    X_new
        Rows to predict at, or None for the coefficients.
    bootstrap
        "pairs", "residual" (around the selected fit) or "parametric" (from the normal fit of the full model).

    Returns
    -------
    The shape of the predictions or of `coef_`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from bagnb import FastFSR, bootstrap_standard_error
    >>> X, y = load_diabetes(return_X_y=True)
    >>> print(bootstrap_standard_error(FastFSR(), X, y, X[:2], random_state=0).round(1))
    [8.3 6.4]
    """
    check_choice("bootstrap", bootstrap, ("pairs", "residual", "parametric"))
    model = BaggedRegressor(estimator, n_resamples, bootstrap, n_jobs, random_state)
    with inputs.guarded_fit(model, X, y=y, sample_weight=sample_weight, groups=groups):
        bag = model._fit_bag(X, y, sample_weight, groups, inputs.KnownStructure())
    estimate = model._estimate(X_new)
    error = np.sqrt(variance.bootstrap(estimate.replicates()))
    of_variance.warn_of_extreme_replicates(estimate)
    if bootstrap == "residual" and not bag.engine.traits.selector:
        few_pairs = Bag(bag.engine, bag.sampler.seed, n_resamples=5)  # enough to compare errors in and out of bag
        of_variance.warn_if_overfitted(few_pairs, "This bootstrap", "Use bootstrap='pairs'.")
    return model._shaped(error, X_new)
