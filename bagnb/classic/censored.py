"""The median of right-censored survival times, and three ways to resample such times.

Each patient has a time, and `died` says whether it ended in death. If not, the time is censored: the patient lived at
least so long.
"""

import numpy as np
from scipy import stats

from bagnb._checks import check_choice
from bagnb._types import Array

SCHEMES = ("case", "model", "conditional")
_ONE_HALF = 0.5 + 1e-12  # so that rounding cannot hide a curve that falls to exactly one half


def kaplan_meier(times: Array, died: Array) -> tuple[Array, Array]:
    """The distinct times, and Kaplan and Meier's estimate of the chance of surviving past each."""
    curve = stats.ecdf(stats.CensoredData.right_censored(times, ~died)).sf
    return curve.quantiles, curve.probabilities


def median_survival(times: Array, died: Array) -> float:
    """The first time at which the Kaplan-Meier curve is at or below one half; infinity if it never gets there."""
    steps, survival = kaplan_meier(times, died)
    return float(np.min(steps[survival <= _ONE_HALF], initial=np.inf))


def median_survivals(times: Array, died: Array) -> Array:
    """The `median_survival` of many samples at once. Patients run along the last axis."""
    times, died = _in_order_of_time(times, died)
    at_risk = np.arange(times.shape[-1], 0, -1)
    survival = np.cumprod(1 - died / at_risk, axis=-1)
    return np.where(survival <= _ONE_HALF, times, np.inf).min(axis=-1)


def model_probabilities(times: Array, died: Array) -> Array:
    """The chance that one draw of the "model" scheme gives each patient's time and status, in order of time.

    A death is drawn if the lifetime ends there and the censoring comes later, and a censored time if it is the reverse.
    """
    _, died = _in_order_of_time(times, died)
    alive, uncensored = _curves_by_rank(died)
    dies_here = -np.diff(alive, prepend=1)
    is_censored_here = -np.diff(uncensored, prepend=1)
    return np.where(died, dies_here * uncensored, is_censored_here * alive)


def resample(times: Array, died: Array, scheme: str, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Draw `count` resamples of `times` and `died`, each of shape (count, patients).

    The scheme "case" draws patients. "model" draws lifetimes and censoring times from their Kaplan-Meier estimates, and
    keeps the earlier of each pair. "conditional" draws the lifetimes likewise, but keeps each known censoring time, and
    draws the others given that they come after the patient's death.
    """
    check_choice("scheme", scheme, SCHEMES)
    times, died = _in_order_of_time(times, died)
    n = len(times)
    if scheme == "case":
        rows = rng.integers(n, size=(count, n))
        return times[rows], died[rows]

    alive, uncensored = _curves_by_rank(died)
    death_ranks = _first_rank_at_or_below(alive, rng.random((count, n)))
    uniform = rng.random((count, n))
    if scheme == "model":
        censoring_ranks = _first_rank_at_or_below(uncensored, uniform)
    else:
        # A level below the curve's value at a patient's own rank is reached only at a later rank.
        later_ranks = _first_rank_at_or_below(uncensored, uniform * uncensored)
        censoring_ranks = np.where(died, later_ranks, np.arange(n))
    return times[np.minimum(death_ranks, censoring_ranks)], death_ranks < censoring_ranks


def _in_order_of_time(times: Array, died: Array) -> tuple[Array, Array]:
    """Sort the patients along the last axis. On a tie, the death comes first."""
    order = np.lexsort((~died, times))
    return np.take_along_axis(times, order, axis=-1), np.take_along_axis(died, order, axis=-1)


def _curves_by_rank(died: Array) -> tuple[Array, Array]:
    """The Kaplan-Meier chances of being alive, and of being uncensored, after each patient in order of time.

    Ranks take the place of the times, so that there are no ties.
    """
    ranks = np.arange(len(died))
    _, alive = kaplan_meier(ranks, died)
    _, uncensored = kaplan_meier(ranks, ~died)
    return alive, uncensored


def _first_rank_at_or_below(curve: Array, levels: Array) -> Array:
    """Where a falling curve first reaches each level. Uniform levels give draws from the curve's distribution.

    A level that the curve never reaches gets the rank len(curve), which is beyond every observation.
    """
    return np.searchsorted(-curve, -levels)
