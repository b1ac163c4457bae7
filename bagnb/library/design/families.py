"""How a response varies around its mean: each family's link, variance, deviance and checks.

`eta` is the linear predictor: the mean response on the scale of the family's link.

The kernels, which are the compiled fitting routines, have their own formulas in `kernels/newton.py`. Other modules
branch on the flags `is_linear`, `is_binary` and `is_rate`, or on the class: `inference/reference.py`,
`cluster_factors.py` and `fitting/bag.py` are among them.

`message` makes an error from a class, a kind that code can test, templates of a finding and any remedy, and *figures*:
the keyword arguments that fill the templates in. Besides Python's formats, `{family:family=}` shows the user how to set
`family` to the figure `family` (see `bagnb._messages`).
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, xlogy

from bagnb._checks import check_choice
from bagnb._messages import message
from bagnb._text import listed
from bagnb._types import Array

_DISPERSION_CAP = 1.25  # times the dispersion's information-weighted form
_LEAST_DRAWN_DISPERSION = 1e-6  # new counts are drawn in units of the dispersion, which an exact fit makes 0
_LEAST_PROBABILITY = 1e-15  # keeps logarithms and log odds finite
_LEAST_RATE = 1e-100  # keeps logarithms and ratios finite
_LARGEST_LOG_RATE = 200  # keeps even the square of a rate finite
_LARGEST_POISSON_MEAN = 1e18  # NumPy draws counts as 64-bit integers
_MOST_EVENTS_IN_SMALLEST_COUNT = 1000  # how far the search for the weight of one event goes
_COUNTS_SCREENED = 20  # in that search, only a unit that divides the first few counts is tried on all of them


def dispersion(squares: Array, information: Array, df: int) -> float:
    """Estimate Pearson's dispersion from each row's squared Pearson residual, on `df` degrees of freedom.

    It is capped at a quarter above what the mean of the `squares`, weighted by each row's `information`, would give.
    One event where next to none is expected, as after a short exposure, would otherwise make it huge.
    """
    cap = _DISPERSION_CAP * len(squares) * np.average(squares, weights=information)
    return min(squares.sum(), cap) / df


class Gaussian:
    """A mean plus an error, fitted by least squares. The other families override what differs."""

    name = "gaussian"
    model_name = "linear"
    link_name = ""  # what the scale of the coefficients is called
    ratio_name = ""  # what an exponentiated coefficient is called
    mean_of_event = "the share of rows in which"  # what a prediction is, if the response has two classes
    is_linear = True
    is_binary = False
    is_rate = False  # a rate is not negative, and its weight is an exposure
    least_dispersion = 0.0  # the smallest dispersion that an interval may assume
    methods: tuple[str, ...] | None = None  # the variance methods that make sense; None for all
    measures: tuple[str, ...] = ("r2", "rmse")  # of prediction, from `inference/scores.py`; the main one first

    def encode(self, y: Any) -> tuple[Any, tuple[Any, ...]]:
        """Return y with any class labels turned into numbers, and those labels."""
        return y, ()

    def check(self, y: Array) -> None:
        """Refuse responses that leave nothing to estimate."""

    def weight_unit(self, y: Array, weights: Array) -> float:
        """Return the weight of one observation. Dividing by it makes every result free of the weights' scale."""
        return weights.mean()

    def mean(self, eta: Array) -> Array:
        """Return the mean response at the linear predictor eta. This is the inverse of `link`."""
        return eta

    def link(self, mean: Array) -> Array:
        """Return the linear predictor that gives this mean response."""
        return mean

    def variance(self, mean: Array) -> Array:
        """Return the variance of a response with this mean, up to a constant factor.

        Each link is canonical, so this is also the derivative of the mean with respect to eta.
        """
        return np.ones_like(mean)

    def deviances(self, y: Array, means: Array) -> Array:
        """Return each row's unweighted part of the deviance."""
        return np.square(y - means)

    def saturated(self, y: Array) -> Array:
        """Return each row's log likelihood if it were fitted exactly, less the constants that the kernels leave out.

        A deviance is twice the amount by which a fit's log likelihood falls short of this.
        """
        return np.zeros_like(y)


class Generalised(Gaussian):
    """What the families that are fitted by maximum likelihood share."""

    is_linear = False
    # Keys of `inference.methods.METHODS`: the variance of differences (vod), the jackknife after bootstrap (jab), the
    # infinitesimal jackknife (ij), and their blend.
    methods = ("blend", "vod", "vod_wild", "jab", "jab_corrected", "ij", "ij_corrected")

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        """Draw new responses around the `means` of a fit to y that left `df` degrees of freedom."""
        raise NotImplementedError

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        """Return responses and weights whose ordinary fit takes a step towards Firth's (1993) estimate."""
        raise NotImplementedError


class Binomial(Generalised):
    """A response with two classes, fitted by logistic regression. It is coded as 1 for the event and 0 otherwise."""

    name = "binomial"
    model_name = "logistic"
    link_name = "log odds"
    ratio_name = "odds_ratio"
    mean_of_event = "the probability that"
    is_binary = True
    least_dispersion = 1.0
    measures = ("auc", "brier", "calibration_slope")

    def encode(self, y: Any) -> tuple[Any, tuple[Any, ...]]:
        """Return y as 0 and 1, and its two labels. The event is the later label: see `_ordered_labels`."""
        values = np.asarray(y, dtype=object)
        missing = pd.isna(values).ravel()
        if missing.any():
            raise ValueError(f"y contains NaN in row {missing.argmax()} (from 0). Drop such rows.")
        labels = _ordered_labels(y, values)
        if len(labels) != 2:
            found = listed([repr(label) for label in labels], 5)
            finding = "{family:family=} takes a response with two classes, but y has {count}: {found}."
            raise message(ValueError, "classes", finding, family=self.name, count=len(labels), found=found)
        return (values == labels[1]).astype(float), tuple(labels)

    def check(self, y: Array) -> None:
        """Refuse a response that has only one class."""
        if np.ptp(y) == 0:
            raise ValueError("Only one class of y has a weight above zero, so there is nothing to tell apart.")

    def weight_unit(self, y: Array, weights: Array) -> float:
        """Return the weight of one observation, u = Σw²e² / Σwe², where e is the response less its weighted mean.

        With the weights w / u, the model-based variance of that mean is u Σwe² / (Σw)². This u makes it equal to the
        sandwich variance, Σw²e² / (Σw)², so the likelihood claims just the precision that the weighted rows have.
        """
        if np.ptp(weights) == 0:
            return weights[0]
        squares = np.square(y - np.average(y, weights=weights))
        return np.square(weights) @ squares / (weights @ squares)

    def mean(self, eta: Array) -> Array:
        return expit(eta)

    def link(self, mean: Array) -> Array:
        return logit(np.clip(mean, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean * (1 - mean), _LEAST_PROBABILITY)

    def deviances(self, y: Array, means: Array) -> Array:
        probability_of_observed = np.where(y > 0, means, 1 - means)
        return -2 * np.log(np.maximum(probability_of_observed, _LEAST_PROBABILITY))

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        return (rng.random(means.shape) < means).astype(float)

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        """Add to each row half its leverage in events, and as much in non-events."""
        trials = weights + leverage
        return (weights * y + leverage / 2) / trials, trials


def _ordered_labels(y: Any, values: Array) -> list[Any]:
    """List the distinct `values` of y: in the order of its categories if it has any, and otherwise sorted."""
    labels = sorted(pd.unique(values.ravel()).tolist(), key=_numbers_then_text)
    column = y[y.columns[0]] if hasattr(y, "columns") else y
    dtype = getattr(column, "dtype", None)
    categories = getattr(dtype, "categories", None)
    if categories is not None and hasattr(categories, "__len__"):
        return [label for label in categories if label in labels]
    return labels


def _numbers_then_text(label: Any) -> tuple[bool, Any]:
    """Return a key that sorts numbers before text, and text without regard to case."""
    if isinstance(label, str):
        return True, label.casefold()
    return False, label


class Poisson(Generalised):
    """Counts, or rates with the exposure as the weight."""

    name = "poisson"
    model_name = "Poisson"
    link_name = "log rate"
    ratio_name = "rate_ratio"
    mean_of_event = "the rate at which"
    is_rate = True
    measures: tuple[str, ...] = ("deviance_explained", "rmse")

    def check(self, y: Array) -> None:
        """Refuse a response that is negative in any row, or 0 in all."""
        if y.min() < 0:
            raise ValueError(f"family='poisson' takes counts or rates, but y is negative in row {y.argmin()} (from 0).")
        if not y.any():
            raise ValueError("y is 0 in every row, so there is no rate to estimate.")

    def weight_unit(self, y: Array, weights: Array) -> float:
        """Return the size of one event: the largest number of which every count w·y is a whole multiple.

        If none is found, a typical count stands in for it, Σ(wy)² / Σwy.
        """
        counts = (weights * y)[y > 0]
        units = counts.min() / np.arange(1, _MOST_EVENTS_IN_SMALLEST_COUNT + 1)
        divides_first_counts = _are_whole(counts[:_COUNTS_SCREENED] / units[:, None])
        for unit in units[divides_first_counts]:
            if _are_whole(counts / unit):
                return unit
        return counts @ counts / counts.sum()

    def mean(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, _LARGEST_LOG_RATE))

    def link(self, mean: Array) -> Array:
        return np.log(np.maximum(mean, _LEAST_RATE))

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean, _LEAST_RATE)

    def deviances(self, y: Array, means: Array) -> Array:
        return 2 * (xlogy(y, y / np.maximum(means, _LEAST_RATE)) - y + means)

    def saturated(self, y: Array) -> Array:
        return xlogy(y, y) - y

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        """Draw Poisson counts, scaled to have these means and the dispersion that the fit's own residuals show."""
        information = weights * self.variance(means)
        pearson_squares = np.square(weights * (y - means)) / information
        scale = max(dispersion(pearson_squares, information, df), _LEAST_DRAWN_DISPERSION) / weights
        return scale * rng.poisson(np.minimum(means / scale, _LARGEST_POISSON_MEAN))

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        """Add half of each row's leverage to its count."""
        return y + leverage / (2 * weights), weights


def _are_whole(values: Array) -> Array:
    """Whether all the values along the last axis are whole numbers, but for rounding errors."""
    return np.all(np.abs(values - values.round()) < 1e-6, axis=-1)


Family = Gaussian  # for annotations: every family is an instance of that class
FAMILIES = {family.name: family for family in (Gaussian(), Binomial(), Poisson())}
GAUSSIAN = FAMILIES["gaussian"]


def family_named(name: object) -> Family:
    """Look up a family by the name that a user gives, and refuse an unknown one."""
    check_choice("family", name, FAMILIES)
    return FAMILIES[str(name)]
