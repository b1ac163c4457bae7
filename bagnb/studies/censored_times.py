"""A simulation of survival times: Cox's model with bagged fast FSR, beside Cox's model with all the predictors.

`beside_cox` is a task for the runner. It simulates and analyses one data set from a scenario, which the runner calls a
cell, and `table` summarises its results over the data sets.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.duration.hazard_regression import PHReg

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.survival.checks import kaplan_meier as kaplan_meier  # chapter 13 takes these two from here
from bagnb.survival.model import Survival as Survival

# The true log hazard ratios, before a scenario's `strength` multiplies them.
TRUTH = pd.Series({"treated": -0.5, "strong": 0.7, "moderate": 0.3, "weak": 0.12, "noise 1": 0.0, "noise 2": 0.0})

# These three are values of the baseline cumulative hazard, time ** shape, so that they mean the same for every shape.
_LATEST_DROPOUT = 5  # a subject drops out at a uniform value between 0 and this
_END_OF_STUDY = 1.5
_CURVES_CHECKED_AT = np.array([0.25, 0.5, 1.0])

_Z_95 = 1.959964  # the half-length of a normal 95% interval, in standard errors


@dataclass(frozen=True)
class Censored:
    """A scenario: n subjects whose times follow a Weibull proportional hazards model."""

    name: str
    shape: float  # Weibull's: the hazard is proportional to time ** (shape - 1)
    visits: int = 0  # if not 0, an event is only seen at the next of so many evenly spaced visits
    strength: float = 1.0  # multiplies the coefficients
    n: int = 250
    n_resamples: int = 100


# The leading fields of each `Censored`: its name and shape, and then any visits and strength.
SCENARIOS = [
    ("constant hazard", 1.0),
    ("steep hazard", 5.0),
    ("heavy ties", 1.0, 6),
    ("strong effects", 1.0, 0, 3.0),
]


def simulate(cell: Censored, rng: np.random.Generator) -> tuple[pd.DataFrame, Array, Array]:
    """Draw the predictors X, the observed times, and whether each ended in the event. About 40% are censored."""
    own_parts = rng.normal(size=(cell.n, len(TRUTH)))
    shared_part = rng.normal(size=(cell.n, 1))
    X = pd.DataFrame(0.85 * own_parts + 0.53 * shared_part, columns=TRUTH.index)  # variances 1.0, correlations 0.28
    X["treated"] = (rng.random(cell.n) < 0.5).astype(float)

    # A subject's cumulative hazard at the event, hazard_ratio * time ** shape, is a standard exponential variable.
    hazard_ratio = np.exp(cell.strength * X @ TRUTH).to_numpy()
    event_time = (rng.exponential(size=cell.n) / hazard_ratio) ** (1 / cell.shape)
    dropout = rng.uniform(0, _LATEST_DROPOUT, cell.n)
    censoring_time = np.minimum(dropout, _END_OF_STUDY) ** (1 / cell.shape)
    if cell.visits:
        event_time = _next_visit(event_time, cell.visits)
        censoring_time = _next_visit(censoring_time, cell.visits)
    return X, np.minimum(event_time, censoring_time), event_time <= censoring_time


def _next_visit(times: Array, visits: int) -> Array:
    """Round times up to a multiple of `_END_OF_STUDY / visits`. With a shape of 1, the last visit ends the study."""
    return np.ceil(visits * times / _END_OF_STUDY) * _END_OF_STUDY / visits


def beside_cox(cell: Censored, rng: np.random.Generator) -> dict[str, Array]:
    """Simulate a data set, and compare the 95% intervals of bagged fast FSR with those of Cox's full model.

    The first three results have an entry for each coefficient. "length" is the bagged interval's over Cox's.
    """
    X, time, event = simulate(cell, rng)
    truth = cell.strength * TRUTH.to_numpy()

    survival = Survival(X, time, event)
    model = survival.fit(BaggedRegressor(FastFSR(family="poisson"), cell.n_resamples, random_state=draw_seed(rng)))
    lower, upper = model.confidence_interval()
    cox = PHReg(time, X.to_numpy(), event, ties="efron").fit()
    return {
        "covered": (lower <= truth) & (truth <= upper),
        "covered by Cox": np.abs(cox.params - truth) <= _Z_95 * cox.bse,
        "length": (upper - lower) / (2 * _Z_95 * cox.bse),
        "curves covered": _curves_covered(survival, subjects=X[:2], truth=truth, shape=cell.shape),
    }


def _curves_covered(survival: Survival, subjects: pd.DataFrame, truth: Array, shape: float) -> Array:
    """Whether the 95% interval holds the true probability of no event, for each subject at each of three times."""
    times = _CURVES_CHECKED_AT ** (1 / shape)
    curves = survival.curves(subjects, times, level=0.95)
    cumulative_hazards = np.outer(np.exp(subjects @ truth), times**shape)
    true_curves = np.exp(-cumulative_hazards).ravel()
    return ((curves["lower"] <= true_curves) & (true_curves <= curves["upper"])).to_numpy()


def table(results: Mapping[Censored, Array]) -> pd.DataFrame:
    """Summarise the results of `beside_cox`, with a row for each scenario and a Monte Carlo error for each measure."""
    rows = {}
    for cell, records in results.items():
        rows[cell.name] = measures.columns(
            coverage=measures.mean(records["covered"]),
            least_covered=_lowest_coverage(records["covered"]),
            least_covered_by_cox=_lowest_coverage(records["covered by Cox"]),
            length_over_cox=measures.mean(records["length"]),
            curves_covered=measures.mean(records["curves covered"]),
        )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("scenario")


def _lowest_coverage(covered: Array) -> measures.Measure:
    """The coverage of the least covered coefficient. `covered` is (data sets, coefficients)."""
    return min(measures.mean(column) for column in covered.T)
