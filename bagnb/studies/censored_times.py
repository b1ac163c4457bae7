"""Survival times: Cox's model with bagged fast FSR, beside Cox's model with all the predictors."""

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
from bagnb.survival.model import Survival

TRUTH = pd.Series({"treated": -0.5, "strong": 0.7, "moderate": 0.3, "weak": 0.12, "noise 1": 0.0, "noise 2": 0.0})


@dataclass(frozen=True)
class Censored:
    name: str
    shape: float  # Weibull's: the hazard is proportional to time ** (shape - 1)
    visits: int = 0  # if not 0, an event is only seen at the next of so many
    strength: float = 1.0  # multiplies the coefficients
    n: int = 250
    n_resamples: int = 100


SCENARIOS = [("constant hazard", 1.0), ("steep hazard", 5.0), ("heavy ties", 1.0, 6), ("strong effects", 1.0, 0, 3.0)]


def simulate(cell: Censored, rng: np.random.Generator) -> tuple[pd.DataFrame, Array, Array]:
    """X, the times, and whether each ended in the event. About 40% are censored."""
    X = pd.DataFrame(0.85 * rng.normal(size=(cell.n, 6)) + 0.53 * rng.normal(size=(cell.n, 1)), columns=TRUTH.index)
    X["treated"] = 1.0 * (rng.random(cell.n) < 0.5)
    time = (rng.exponential(size=cell.n) / np.exp(cell.strength * X @ TRUTH).to_numpy()) ** (1 / cell.shape)
    end = np.minimum(rng.uniform(0, 5, cell.n), 1.5) ** (1 / cell.shape)
    if cell.visits:
        time, end = (np.ceil(cell.visits * values / 1.5) * 1.5 / cell.visits for values in (time, end))
    return X, np.minimum(time, end), time <= end


def beside_cox(cell: Censored, rng: np.random.Generator) -> dict[str, Array]:
    X, time, event = simulate(cell, rng)
    survival = Survival(X, time, event)
    model = survival.fit(BaggedRegressor(FastFSR(family="poisson"), cell.n_resamples, random_state=draw_seed(rng)))
    lower, upper = model.confidence_interval()
    cox, truth = PHReg(time, X.to_numpy(), event, ties="efron").fit(), cell.strength * TRUTH.to_numpy()
    times = np.array([0.25, 0.5, 1.0]) ** (1 / cell.shape)
    curves = survival.curves(X[:2], times, 0.95)
    true_curves = np.exp(-np.outer(np.exp(X[:2] @ truth), times**cell.shape)).ravel()
    return {
        "covered": (lower <= truth) & (truth <= upper),
        "covered by Cox": np.abs(cox.params - truth) <= 1.959964 * cox.bse,
        "length": (upper - lower) / (2 * 1.959964 * cox.bse),
        "curves covered": ((curves["lower"] <= true_curves) & (true_curves <= curves["upper"])).to_numpy(),
    }


def table(results: Mapping[Censored, Array]) -> pd.DataFrame:
    rows = {
        cell.name: measures.columns(
            coverage=measures.mean(records["covered"]),
            least_covered=min(map(measures.mean, records["covered"].T)),
            least_covered_by_cox=min(map(measures.mean, records["covered by Cox"].T)),
            length_over_cox=measures.mean(records["length"]),
            curves_covered=measures.mean(records["curves covered"]),
        )
        for cell, records in results.items()
    }
    return pd.DataFrame.from_dict(rows, "index").rename_axis("scenario")
