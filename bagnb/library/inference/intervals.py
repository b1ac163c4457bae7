"""The kinds of confidence interval. Each is (lower, upper), shaped (q, p).

They are built on the scale of the link and mapped back, which keeps probabilities and rates in their range.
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


def smoothed(estimate: Estimate, level: float, method: str) -> Interval:
    interval = _around(estimate.linked, _quantile(estimate, level) * _linked_error(estimate, method))
    return _uniform_where_rows_are_few(interval, estimate, level, method)


def bias_aware(estimate: Estimate, level: float, method: str) -> Interval:
    """Selection pulls the bagged estimate off the truth. Its distance from the unbiased full model shows how far."""
    reference = _reference(estimate, "bias_aware")
    if reference.df < 1:
        _warn_of_no_allowance()
        return smoothed(estimate, level, method)
    if isinstance(estimate, SteinEstimate):  # it has pooled those distances over the rows
        margin = reference.margins(estimate.X, level) * estimate.share_of_full_margin(method)
        centre = np.clip(estimate.centre, estimate.linked - margin, estimate.linked + margin)
    else:
        distance = estimate.linked - reference.estimate(estimate.X)
        margin = _quantile(estimate, level, reference.df) * np.hypot(_linked_error(estimate, method), distance)
        centre = estimate.linked
    return _uniform_where_rows_are_few(_around(centre, margin), estimate, level, method)


def uniform(estimate: Estimate, level: float, method: str) -> Interval:
    """The robust interval of a fit that is free of selection's bias, stretched to hold the bagged estimate."""
    reference, bag = _reference(estimate, "uniform"), estimate.bag
    if estimate.X is None and _needs_double_selection(bag, reference):
        warn(
            AssumptionWarning, "double_selection",
            "{rows} rows are too few for the full model of {columns} columns, so the intervals for coefficients come "
            "from double selection. They hold only if few columns matter, and cover less often than their level even "
            "then. The intercept's makes no allowance for selection.",
            rows=bag.n_rows, columns=reference.design.m,
        )  # fmt: skip
        lower, upper = smoothed(estimate, level, method)
        lower[1:], upper[1:] = _around(
            *reference.by_double_selection(level, bag.engine.fitted(bag.fits("original"))[0])
        )
    elif reference.df < 1:
        _warn_of_no_allowance()
        lower, upper = smoothed(estimate, level, method)
    else:
        lower, upper = _around(reference.estimate(estimate.X), reference.margins(estimate.X, level))
    if estimate.X is None:
        left_out = [1 + relation.left_out for relation in reference.relations]
        lower[left_out] = upper[left_out] = np.nan
    return np.minimum(lower, estimate.linked), np.maximum(upper, estimate.linked)


def standard(estimate: Estimate, level: float, method: str) -> Interval:
    error = np.sqrt(formulas.bootstrap(estimate.family.link(estimate.replicates())))
    unbagged = estimate.bag.replicates(estimate.X, "original")[0]
    return _around(estimate.family.link(unbagged), _quantile(estimate, level) * error)


def percentile(estimate: Estimate, level: float, method: str) -> Interval:
    lower, upper = np.quantile(estimate.family.link(estimate.replicates()), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return lower, upper


@dataclass(frozen=True)
class Kind:
    on_link_scale: Callable[[Estimate, float, str], Interval]
    holds: str  # when its level is met, in plain words
    takes_method: bool = True

    def __call__(self, estimate: Estimate, level: float, method: str) -> Interval:
        lower, upper = map(estimate.family.mean, self.on_link_scale(estimate, level, method))
        return estimate.where_known(lower), estimate.where_known(upper)


_NO_ALLOWANCE = "make no allowance for the bias of selection or shrinkage, so they can cover weak effects too seldom"
KINDS = {
    "uniform": Kind(uniform, "have their stated coverage for each quantity, whatever the size of the effects"),
    "bias_aware": Kind(bias_aware, "have their stated coverage on average over rows, not for each row or coefficient"),
    "smoothed": Kind(smoothed, _NO_ALLOWANCE),
    "standard": Kind(standard, _NO_ALLOWANCE, takes_method=False),
    "percentile": Kind(percentile, _NO_ALLOWANCE, takes_method=False),
}


def default_kind(estimate: Estimate, method: str | None) -> str:
    """A user who names one of the sources' methods gets the sources' interval."""
    bag = estimate.bag
    if (method is not None and not METHODS[method].recommended) or reference_of(bag) is None:
        return "smoothed"
    if estimate.X is None:
        return "uniform"
    return "bias_aware" if bag.engine.traits.selector and bag.bootstrap == "pairs" else "smoothed"


def _needs_double_selection(bag: Bag, reference: Reference) -> bool:
    """The full model assumes less, so it is used unless it is nearly saturated and the estimator assumes sparsity."""
    if bag.combine == "stein":  # it has leant on the full model already
        return False
    if reference.df < 1 or reference.df >= min(bag.n_rows / 4, 30):
        return reference.df < 1
    return bool(bag.engine.sizes(bag.fits("original")).min() < len(reference.fit.places))


def _uniform_where_rows_are_few(interval: Interval, estimate: Estimate, level: float, method: str) -> Interval:
    few, reference = estimate.rests_on_few_rows, reference_of(estimate.bag)
    if reference is None or not (METHODS[method].recommended and few.any()):
        return interval
    (lower, upper), value = interval, estimate.linked[few]
    X, part = (None, few) if estimate.X is None else (_safe_indexing(estimate.X, few), slice(None))
    safe = _around(reference.estimate(X)[part], reference.margins(X, level)[part])
    lower[few], upper[few] = np.minimum(safe[0], value), np.maximum(safe[1], value)
    return lower, upper


def _reference(estimate: Estimate, kind: str) -> Reference:
    if (reference := reference_of(estimate.bag)) is None:
        raise ValueError(
            f"kind={kind!r} compares with the full linear model, so it needs one of bagnb's selectors, or a "
            "least-squares model of scikit-learn such as Lasso or Ridge, with an intercept and dense numeric X."
        )
    return reference


def _warn_of_no_allowance() -> None:
    warn(
        AssumptionWarning,
        "no_full_model",
        "There are too few rows to fit the full model, so the intervals make no allowance for the bias of "
        "selection. They may cover much less often than their level.",
    )


def _linked_error(estimate: Estimate, method: str) -> Array:
    return estimate.standard_error(method) / estimate.family.variance(estimate.value)


def _quantile(estimate: Estimate, level: float, df: float = np.inf) -> float:
    units, reference = estimate.bag.units, reference_of(estimate.bag)
    if units.clustered:
        df = reference.cluster_df if reference is not None and reference.df > 0 else units.effective_count - 1
    return float(ndtri((1 + level) / 2) if df == np.inf else stdtrit(max(df, 1), (1 + level) / 2))


def _around(centre: Array, margin: Array) -> Interval:
    return centre - margin, centre + margin
