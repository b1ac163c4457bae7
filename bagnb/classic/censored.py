"""Three ways to resample right-censored survival times."""

import numpy as np
from scipy import stats

from bagnb._checks import check_choice
from bagnb._types import Array

SCHEMES = ("case", "model", "conditional")


def kaplan_meier(times: Array, died: Array) -> tuple[Array, Array]:
    """The distinct times, and the estimated chance of surviving past each."""
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~died)).sf
    return curve.quantiles, curve.probabilities


def median_survival(times: Array, died: Array) -> float:
    """The first time at which the curve is at or below one half; infinity if it never gets there."""
    steps, survival = kaplan_meier(times, died)
    return float(np.min(steps[survival <= 0.5 + 1e-12], initial=np.inf))


def median_survivals(times: Array, died: Array) -> Array:
    """`median_survival` of many samples at once. Patients run along the last axis."""
    order = np.lexsort((~died, times))  # on a tie, the death comes first
    times, died = np.take_along_axis(times, order, -1), np.take_along_axis(died, order, -1)
    survival = np.cumprod(1 - died / np.arange(times.shape[-1], 0, -1), axis=-1)
    return np.where(survival <= 0.5 + 1e-12, times, np.inf).min(axis=-1)


def model_probabilities(times: Array, died: Array) -> Array:
    """The chance that one draw of the "model" scheme gives each patient's time and status, in order of time."""
    died, ranks = died[np.lexsort((~died, times))], np.arange(len(times))
    alive, uncensored = kaplan_meier(ranks, died)[1], kaplan_meier(ranks, ~died)[1]
    return np.where(died, -np.diff(alive, prepend=1) * uncensored, -np.diff(uncensored, prepend=1) * alive)


def resample(times: Array, died: Array, scheme: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """`count` resamples of (times, died).

    "case" draws patients. "model" draws lifetimes and censoring times from their Kaplan-Meier
    estimates. "conditional" keeps each known censoring time, and draws the others given that they
    come after the patient's death.
    """
    check_choice("scheme", scheme, SCHEMES)
    order = np.lexsort((~died, times))  # on a tie, the death comes first
    times, died, n = times[order], died[order], len(times)
    if scheme == "case":
        rows = rng.integers(n, size=(count, n))
        return times[rows], died[rows]
    # Work in ranks. Probability that an estimate leaves over goes to rank n, beyond every observation.
    ranks = np.arange(n)
    alive, uncensored = kaplan_meier(ranks, died)[1], kaplan_meier(ranks, ~died)[1]
    death = np.searchsorted(-alive, -rng.random((count, n)))
    censoring = np.searchsorted(-uncensored, -rng.random((count, n)) * (uncensored if scheme == "conditional" else 1))
    if scheme == "conditional":
        censoring = np.where(died, censoring, ranks)
    return times[np.minimum(death, censoring)], death < censoring
