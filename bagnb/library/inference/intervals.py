"""The kinds of confidence interval for a bagged estimate, in the table `KINDS`.

Each kind is a function of an estimate, a level and the name of a variance method. It returns (lower, upper), each
(q, p) for q quantities and p responses, on the scale of the link. `Kind` maps the ends back, which keeps probabilities
and rates in their range.

`estimate.X` is the rows to predict at, or None for the intercept and the coefficients. The *reference* is the full
model, which selection does not bias. A *margin* is half the length of an interval.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. A *replicate* is
the estimate from one resample. z and t are quantiles of the normal law and of Student's. A *Stein step* moves the
estimate from the full model's part of the way to the bagged one. *Double selection* fits each column with only the
others that predict it or the response. The one `recommended` variance method is the project's own blend, and the rest
are the *published* ones.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit
from sklearn.utils import _safe_indexing

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.methods import METHODS
from bagnb.library.inference.reference import Reference, reference_of
from bagnb.library.inference.stein import SteinEstimate

Interval = tuple[Array, Array]

# The full model is not nearly saturated if it leaves this many residual degrees of freedom, or this share of the rows.
_ENOUGH_DF = 30
_ENOUGH_DF_SHARE = 1 / 4


def smoothed(estimate: Estimate, level: float, method: str) -> Interval:
    """Return the bagged estimate ± z standard errors. It makes no allowance for the bias of selection."""
    margin = _quantile(estimate, level) * _linked_error(estimate, method)
    return _uniform_where_rows_are_few(_around(estimate.linked, margin), estimate, level, method)


def bias_aware(estimate: Estimate, level: float, method: str) -> Interval:
    """Return the bagged estimate ± t √(V + d²), which covers on average over rows like the data's.

    V is its variance. Selection pulls it off the truth, and its distance d from the unbiased full model shows how far.
    """
    reference = _require_reference(estimate, "bias_aware")
    if reference.df < 1:
        _warn_of_no_allowance()
        return smoothed(estimate, level, method)
    if isinstance(estimate, SteinEstimate):
        interval = _shortened_full_model_interval(estimate, reference, level, method)
    else:
        distance = estimate.linked - reference.estimate(estimate.X)
        margin = _quantile(estimate, level, df=reference.df) * np.hypot(_linked_error(estimate, method), distance)
        interval = _around(estimate.linked, margin)
    return _uniform_where_rows_are_few(interval, estimate, level, method)


def uniform(estimate: Estimate, level: float, method: str) -> Interval:
    """Return the robust interval of a fit that is free of selection's bias, stretched to hold the bagged estimate.

    That fit is the full model, so the interval covers each quantity at any effect size. Where the rows are too few for
    the full model, a warning says what stands in. A redundant column that the full model leaves out gets NaN.
    """
    reference = _require_reference(estimate, "uniform")
    if estimate.X is None and _needs_double_selection(estimate.bag, reference):
        lower, upper = _by_double_selection(estimate, reference, level, method)
    elif reference.df < 1:
        _warn_of_no_allowance()
        lower, upper = smoothed(estimate, level, method)
    else:
        lower, upper = _around(reference.estimate(estimate.X), reference.margins(estimate.X, level))
    if estimate.X is None:
        left_out = [1 + relation.left_out for relation in reference.relations]
        lower[left_out] = np.nan
        upper[left_out] = np.nan
    return stretched_to_hold((lower, upper), estimate.linked)


def standard(estimate: Estimate, level: float, method: str) -> Interval:
    """Return the ordinary bootstrap interval: the unbagged estimate ± z standard deviations of the replicates."""
    link = estimate.family.link
    error = np.sqrt(formulas.bootstrap(link(estimate.replicates())))
    unbagged = estimate.bag.replicates(estimate.X, "original")[0]
    return _around(link(unbagged), _quantile(estimate, level) * error)


def percentile(estimate: Estimate, level: float, method: str) -> Interval:
    """Return the quantiles of the replicates that leave equal shares outside on either side."""
    replicates = estimate.family.link(estimate.replicates())
    lower, upper = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


@dataclass(frozen=True)
class Kind:
    """A kind of interval. Call it for the interval on the scale of the estimate."""

    on_link_scale: Callable[[Estimate, float, str], Interval]
    holds: str  # when its level is met, in plain words that follow "The intervals"
    takes_method: bool = True  # if not, it is built from the replicates alone

    def __call__(self, estimate: Estimate, level: float, method: str) -> Interval:
        """Return the interval, mapped back from the link. A coefficient that rests on a single cluster gets NaN."""
        lower, upper = self.on_link_scale(estimate, level, method)
        inverse_link = estimate.family.mean
        return estimate.where_known(inverse_link(lower)), estimate.where_known(inverse_link(upper))


_NO_ALLOWANCE = "make no allowance for the bias of selection or shrinkage, so they can cover weak effects too seldom"
KINDS = {
    "uniform": Kind(uniform, "have their stated coverage for each quantity, whatever the size of the effects"),
    "bias_aware": Kind(bias_aware, "have their stated coverage on average over rows, not for each row or coefficient"),
    "smoothed": Kind(smoothed, _NO_ALLOWANCE),
    "standard": Kind(standard, _NO_ALLOWANCE, takes_method=False),
    "percentile": Kind(percentile, _NO_ALLOWANCE, takes_method=False),
}


def default_kind(estimate: Estimate, method: str | None) -> str:
    """Return the key in `KINDS` for a user who names no kind. `method` is the variance method that they named, if any.

    A user who names a published method gets the interval of its source, which is the smoothed one.
    """
    bag = estimate.bag
    names_published_method = method is not None and not METHODS[method].recommended
    if names_published_method or reference_of(bag) is None:
        return "smoothed"
    if estimate.X is None:
        return "uniform"
    if bag.engine.traits.selector is not None and bag.bootstrap == "pairs":
        return "bias_aware"
    return "smoothed"


def stretched_to_hold(interval: Interval, value: Array) -> Interval:
    """Return the interval, with an end moved to `value` wherever that lies outside."""
    lower, upper = interval
    return np.minimum(lower, value), np.maximum(upper, value)


def _shortened_full_model_interval(
    estimate: SteinEstimate, reference: Reference, level: float, method: str
) -> Interval:
    """Return the `bias_aware` interval after a Stein step: the full model's, moved to the estimate and shortened.

    It needs no distance from the full model at each row, since the step's estimated risk pools those over the rows.
    """
    margin = reference.margins(estimate.X, level) * estimate.share_of_full_margin(method)
    centre = np.clip(estimate.centre, estimate.linked - margin, estimate.linked + margin)  # so it holds the estimate
    return _around(centre, margin)


def _needs_double_selection(bag: Bag, reference: Reference) -> bool:
    """Return whether the uniform intervals of coefficients must come from double selection.

    The full model assumes less, so it is used unless it cannot be fitted, or it is nearly saturated and the estimator
    assumes sparsity by dropping columns.
    """
    if bag.combine == "stein":  # it has leant on the full model already
        return False
    if reference.df < 1:
        return True
    if reference.df >= min(_ENOUGH_DF_SHARE * bag.n_rows, _ENOUGH_DF):
        return False
    selected_size = bag.engine.sizes(bag.fits("original")).min()
    full_size = len(reference.fit.places)
    return bool(selected_size < full_size)


def _by_double_selection(estimate: Estimate, reference: Reference, level: float, method: str) -> Interval:
    """Return the slopes' intervals by double selection, and the intercept's smoothed one. A warning says so."""
    bag = estimate.bag
    warn(
        AssumptionWarning,
        "double_selection",
        "{rows} rows are too few for the full model of {columns} columns, so the intervals for coefficients come "
        "from double selection. They hold only if few columns matter, and cover less often than their level even "
        "then. The intercept's makes no allowance for selection.",
        rows=bag.n_rows,
        columns=reference.design.m,
    )
    lower, upper = smoothed(estimate, level, method)
    fitted = bag.engine.fitted(bag.fits("original"))[0]
    slopes, margins = reference.by_double_selection(level, fitted)
    lower[1:], upper[1:] = _around(slopes, margins)
    return lower, upper


def _uniform_where_rows_are_few(interval: Interval, estimate: Estimate, level: float, method: str) -> Interval:
    """Overwrite the interval with the uniform one, for quantities that rest on a few rows such as a rare category.

    Resampling understates their variance. The published methods are left as their sources define them.
    """
    few = estimate.rests_on_few_rows
    reference = reference_of(estimate.bag)
    if reference is None or not METHODS[method].recommended or not few.any():
        return interval
    if estimate.X is None:
        of_full_model = _around(reference.estimate(None)[few], reference.margins(None, level)[few])
    else:
        rows = _safe_indexing(estimate.X, few)
        of_full_model = _around(reference.estimate(rows), reference.margins(rows, level))
    lower, upper = interval
    lower[few], upper[few] = stretched_to_hold(of_full_model, estimate.linked[few])
    return lower, upper


def _require_reference(estimate: Estimate, kind: str) -> Reference:
    """Return the full model, or refuse this kind of interval for an estimator that has none."""
    reference = reference_of(estimate.bag)
    if reference is None:
        raise ValueError(
            f"kind={kind!r} compares with the full linear model, so it needs one of bagnb's selectors, or a "
            "least-squares model of scikit-learn such as Lasso or Ridge, with an intercept and dense numeric X."
        )
    return reference


def _warn_of_no_allowance() -> None:
    """Warn that the full model has no residual degrees of freedom, so the smoothed interval stands in."""
    warn(
        AssumptionWarning,
        "no_full_model",
        "There are too few rows to fit the full model, so the intervals make no allowance for the bias of "
        "selection. They may cover much less often than their level.",
    )


def _linked_error(estimate: Estimate, method: str) -> Array:
    """Return the standard error on the scale of the link, by the delta method."""
    errors = estimate.standard_error(method)
    slope_of_mean = estimate.family.variance(estimate.value)  # the link is canonical
    return errors / slope_of_mean


def _quantile(estimate: Estimate, level: float, df: float = np.inf) -> float:
    """Return the two-sided quantile of t on `df` degrees of freedom, or by default of the normal law.

    With clusters, `df` is ignored, and the clusters give the degrees of freedom.
    """
    units = estimate.bag.units
    if units.clustered:
        reference = reference_of(estimate.bag)
        df = units.effective_count - 1
        if reference is not None and reference.df > 0:
            df = reference.cluster_df
    probability = (1 + level) / 2
    if df == np.inf:
        return float(ndtri(probability))
    return float(stdtrit(max(df, 1), probability))


def _around(centre: Array, margin: Array) -> Interval:
    return centre - margin, centre + margin
