"""How a response varies around its mean. All that depends on the family is here, or in `kernels/newton.py`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, xlogy

from bagnb._checks import check_choice
from bagnb._messages import message
from bagnb._text import listed
from bagnb._types import Array


def dispersion(squares: Array, information: Array, df: int) -> float:
    """Pearson's, from each row's squared residual, but at most a quarter above their mean weighted by `information`.

    One event where next to none is expected, as after a short exposure, would otherwise make it huge.
    """
    return min(squares.sum(), 1.25 * len(squares) * np.average(squares, weights=information)) / df


class Gaussian:
    """A mean plus an error, fitted by least squares. The other families override what differs."""

    name, model_name = "gaussian", "linear"
    link_name = ratio_name = ""  # of the coefficients' scale, and of an exponentiated coefficient
    mean_of_event = "the share of rows in which"  # what a prediction is, if the response has two classes
    is_linear, is_binary, is_rate = True, False, False  # a rate is not negative, and its weight is an exposure
    least_dispersion = 0.0  # that an interval may assume
    methods: tuple[str, ...] | None = None  # the variance methods that make sense; None for all
    measures: tuple[str, ...] = ("r2", "rmse")  # of prediction, from `inference/scores.py`; the main one first

    def encode(self, y: Any) -> tuple[Any, tuple[Any, ...]]:
        """y as numbers, and the labels of its classes if it has any."""
        return y, ()

    def check(self, y: Array) -> None:
        """Refuse responses that leave nothing to estimate."""

    def weight_unit(self, y: Array, weights: Array) -> float:
        """The weight of one observation. Dividing by it makes every result free of the weights' scale."""
        return weights.mean()

    def mean(self, eta: Array) -> Array:
        return eta

    def link(self, mean: Array) -> Array:
        return mean

    def variance(self, mean: Array) -> Array:
        """Up to a factor. Each link is canonical, so this is also the slope of the mean."""
        return np.ones_like(mean)

    def deviances(self, y: Array, means: Array) -> Array:
        return np.square(y - means)

    def saturated(self, y: Array) -> Array:
        """Each row's log likelihood if it were fitted exactly, on the kernels' scale."""
        return np.zeros_like(y)


class Generalised(Gaussian):
    """What the families that are fitted by maximum likelihood share."""

    is_linear = False
    methods = ("blend", "vod", "vod_wild", "jab", "jab_corrected", "ij", "ij_corrected")

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        """New responses around the means of a fit to y that left `df` degrees of freedom."""
        raise NotImplementedError

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        """Responses and weights whose ordinary fit takes a step towards Firth's (1993) estimate."""
        raise NotImplementedError


class Binomial(Generalised):
    name, model_name, link_name, ratio_name = "binomial", "logistic", "log odds", "odds_ratio"
    mean_of_event, is_binary, least_dispersion = "the probability that", True, 1.0
    measures = ("auc", "brier", "calibration_slope")

    def encode(self, y: Any) -> tuple[Any, tuple[Any, ...]]:
        """The event is the later of the two labels: in a Categorical's order, or else in sorted order."""
        values = np.asarray(y, dtype=object)
        if (missing := pd.isna(values).ravel()).any():
            raise ValueError(f"y contains NaN in row {missing.argmax()} (from 0). Drop such rows.")
        labels = pd.unique(values.ravel()).tolist()
        labels.sort(key=lambda label: (isinstance(label, str), label.casefold() if isinstance(label, str) else label))
        column = y[y.columns[0]] if hasattr(y, "columns") else y
        order = getattr(getattr(column, "dtype", None), "categories", None)
        if order is not None and hasattr(order, "__len__"):
            labels = [label for label in order if label in labels]
        if len(labels) != 2:
            found = listed([repr(label) for label in labels], 5)
            finding = "{family:family=} takes a response with two classes, but y has {count}: {found}."
            raise message(ValueError, "classes", finding, family=self.name, count=len(labels), found=found)
        return (values == labels[1]).astype(float), tuple(labels)

    def check(self, y: Array) -> None:
        if np.ptp(y) == 0:
            raise ValueError("Only one class of y has a weight above zero, so there is nothing to tell apart.")

    def weight_unit(self, y: Array, weights: Array) -> float:
        """That under which the likelihood knows the share of events as well as the weighted rows do."""
        squares = np.square(y - np.average(y, weights=weights))
        return weights[0] if np.ptp(weights) == 0 else np.square(weights) @ squares / (weights @ squares)

    def mean(self, eta: Array) -> Array:
        return expit(eta)

    def link(self, mean: Array) -> Array:
        return logit(np.clip(mean, 1e-15, 1 - 1e-15))

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean * (1 - mean), 1e-15)

    def deviances(self, y: Array, means: Array) -> Array:
        return -2 * np.log(np.maximum(np.where(y > 0, means, 1 - means), 1e-15))

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        return (rng.random(means.shape) < means).astype(float)

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        return (weights * y + leverage / 2) / (weights + leverage), weights + leverage


class Poisson(Generalised):
    """Counts, or rates with the exposure as the weight."""

    name, model_name, link_name, ratio_name = "poisson", "Poisson", "log rate", "rate_ratio"
    mean_of_event, is_rate = "the rate at which", True
    measures: tuple[str, ...] = ("deviance_explained", "rmse")

    def check(self, y: Array) -> None:
        if y.min() < 0:
            raise ValueError(f"family='poisson' takes counts or rates, but y is negative in row {y.argmin()} (from 0).")
        if not y.any():
            raise ValueError("y is 0 in every row, so there is no rate to estimate.")

    def weight_unit(self, y: Array, weights: Array) -> float:
        """One event, if the weighted responses are whole multiples of something. Else the typical one of them."""
        counts = (weights * y)[y > 0]
        units = counts.min() / np.arange(1, 1001)
        for unit in units[_are_whole(counts[:20] / units[:, None])]:
            if _are_whole(counts / unit):
                return unit
        return counts @ counts / counts.sum()

    def mean(self, eta: Array) -> Array:
        return np.exp(np.minimum(eta, 200))  # so that a square is still finite

    def link(self, mean: Array) -> Array:
        return np.log(self.variance(mean))

    def variance(self, mean: Array) -> Array:
        return np.maximum(mean, 1e-100)

    def deviances(self, y: Array, means: Array) -> Array:
        return 2 * (xlogy(y, y / self.variance(means)) - y + means)

    def saturated(self, y: Array) -> Array:
        return xlogy(y, y) - y

    def draw(self, y: Array, means: Array, weights: Array, df: int, rng: np.random.Generator) -> Array:
        """Scaled Poisson counts, with the dispersion that the fit's own residuals show."""
        information = weights * self.variance(means)
        unit = max(dispersion(np.square(weights * (y - means)) / information, information, df), 1e-6) / weights
        return unit * rng.poisson(np.minimum(means / unit, 1e18))

    def with_jeffreys_prior(self, y: Array, weights: Array, leverage: Array) -> tuple[Array, Array]:
        return y + leverage / (2 * weights), weights


def _are_whole(values: Array) -> Array:
    return np.all(np.abs(values - values.round()) < 1e-6, axis=-1)


Family = Gaussian
FAMILIES = {family.name: family for family in (Gaussian(), Binomial(), Poisson())}
GAUSSIAN = FAMILIES["gaussian"]


def family_named(name: object) -> Family:
    check_choice("family", name, FAMILIES)
    return FAMILIES[str(name)]
