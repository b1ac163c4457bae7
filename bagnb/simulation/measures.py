"""Performance measures over simulated data sets, each with its Monte Carlo standard error.

Data sets run along the first axis. Any further axes (target rows, coefficients) are averaged over.
The errors come from each data set's influence on the measure, which is the delta method.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bagnb._types import Array


class Measure(NamedTuple):
    value: float
    error: float


class Linearised(NamedTuple):
    """A measure with each data set's influence on it, from which the error of a paired difference follows."""

    value: float
    influence: Array

    @classmethod
    def of(cls, value: Array, influence: Array) -> "Linearised":
        """Averages over any further axes."""
        return cls(float(np.mean(value)), np.reshape(influence, (len(influence), -1)).mean(axis=1))

    def less(self, other: "Linearised") -> "Linearised":
        """Both are from the same data sets."""
        return Linearised(self.value - other.value, self.influence - other.influence)

    @property
    def measure(self) -> Measure:
        return Measure(self.value, float(self.influence.std(ddof=1) / np.sqrt(len(self.influence))))


def mean(values: Array) -> Measure:
    """Also a share or a coverage, for values that are true or false."""
    return linearised_mean(values).measure


def linearised_mean(values: Array) -> Linearised:
    return Linearised.of(np.mean(values, axis=0), values)


def share(value: float, n: int) -> Measure:
    """A share of `n` independent trials, with its binomial error."""
    return Measure(value, float(np.sqrt(value * (1 - value) / n)))


def ratio(values: Array, others: Array) -> Measure:
    """Of two means over the same data sets."""
    value = np.mean(values) / np.mean(others)
    return Linearised.of(np.asarray(value), (values - value * others) / np.mean(others)).measure


def mse(estimates: Array, truth: Array | float) -> Measure:
    return mean(np.square(estimates - truth))


def coverage(estimates: Array, errors: Array, truth: Array | float) -> Measure:
    """Of the nominal 95% interval, estimate +- 1.96 standard errors."""
    return mean(np.abs(estimates - truth) <= 1.959964 * errors)


def bias_ratio(estimates: Array, errors: Array) -> Measure:
    """The mean standard error over the true standard deviation of the estimates (Duan 4.2).

    A target whose estimate never varies has no ratio, and is left out of the average. Dividing by a sample's
    standard deviation makes a ratio too large, by 9% with 10 data sets and 0.8% with 100. That is taken out.
    """
    return linearised_bias_ratio(estimates, errors).measure


def linearised_bias_ratio(estimates: Array, errors: Array) -> Linearised:
    estimates, errors = (np.reshape(values, (len(values), -1)) for values in (estimates, errors))
    varies = np.ptp(estimates, axis=0) > 0
    if not varies.any():
        return Linearised(np.nan, np.full(len(estimates), np.nan))
    estimates, errors = estimates[:, varies], errors[:, varies]
    sd, relative = _sd(estimates)
    sd = sd * _mean_inverse_sd(len(estimates))
    ratio = errors.mean(axis=0) / sd
    return Linearised.of(ratio, errors / sd - ratio * relative)


def cv(errors: Array) -> Measure:
    """The standard deviation of the standard errors over their mean (Duan 4.3)."""
    return linearised_cv(errors).measure


def linearised_cv(errors: Array) -> Linearised:
    (sd, relative), centre = _sd(errors), errors.mean(axis=0)
    centre = np.where(centre > 0, centre, np.inf)
    return Linearised.of(sd / centre, sd / centre * (relative - errors / centre))


def columns(**measures: Measure) -> dict[str, float]:
    """Table columns: `name` and `name_mcse` for each measure."""
    return {name + suffix: x for name, pair in measures.items() for suffix, x in zip(("", "_mcse"), pair, strict=True)}


def average(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Average each measure over independent rows, such as cells, and combine their errors."""
    names = [name for name in table.columns if f"{name}_mcse" in table]
    groups = table.groupby(by, sort=False)
    errors = groups[[f"{name}_mcse" for name in names]].agg(lambda error: np.linalg.norm(error) / len(error))
    return groups[names].mean().join(errors)[[name + suffix for name in names for suffix in ("", "_mcse")]]


def overall(table: pd.DataFrame, name: str) -> Measure:
    """The same for one measure, over all the rows."""
    return Measure(table[name].mean(), float(np.linalg.norm(table[f"{name}_mcse"])) / len(table))


def spread_between(table: pd.DataFrame, name: str, replicated: list[str], by: list[str]) -> pd.Series:
    """The sd of a measure over repeats of the same `replicated` cell, net of Monte Carlo noise, pooled within `by`."""
    groups = table.assign(noise=table[f"{name}_mcse"] ** 2).groupby([*dict.fromkeys(replicated + by)])
    return (groups[name].var() - groups["noise"].mean()).groupby(by).mean().clip(lower=0) ** 0.5


def _sd(values: Array) -> tuple[Array, Array]:
    """The standard deviation, and each data set's influence on its logarithm (up to a constant)."""
    variance = values.var(axis=0, ddof=1)
    return np.sqrt(variance), np.square(values - values.mean(axis=0)) / np.where(variance > 0, 2 * variance, np.inf)


def _mean_inverse_sd(n: int) -> float:
    """The mean of 1 / sd over samples of n standard normals. With two there is none, and nothing is corrected."""
    return float(np.sqrt((n - 1) / 2) / special.poch((n - 2) / 2, 0.5)) if n > 2 else 1.0
