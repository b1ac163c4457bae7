"""Every variance method on the same data sets: the task and the table of chapter 10."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bagnb import variance
from bagnb._types import Array
from bagnb.library.design.resampling import Resamples, Stream
from bagnb.library.diagnostics.of_variance import UNEQUAL_LEVEL, equal_variance_p_value
from bagnb.library.fitting.bag import Bag
from bagnb.library.fitting.compiled import CompiledEngine
from bagnb.library.inference import intervals
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.simulation.scenarios import N_TARGETS, Scenario
from bagnb.studies import duan, tandem
from bagnb.studies.classical import naive_standard_error, robust_standard_error
from bagnb.studies.forest_ci import forestci_error

LIBRARY = [name for name, method in METHODS.items() if method.bootstrap == "pairs"]
RERUN = ["vod_wild", "jab_corrected", "ij_corrected", "blend"]  # also tried with more resamples
Z = stats.norm.ppf(0.975)


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    n_resamples: int
    more_resamples: int


class _LeverageBag(Bag):
    def _draw_leverage(self, which: range) -> Resamples:
        """Wild VoD with each residual divided by 1 - leverage, as in HC3.

        The leverage is the full model's, scaled down to the size of the selected model.
        """
        rows, fitted, residuals = self.inside_pairs(which)
        assert self.full_model is not None
        sizes, basis = self.engine.sizes(self.fits("pairs")[which.start : which.stop]), self.full_model.basis
        leverage = np.minimum(np.square(basis).mean(axis=1)[rows] * sizes, 0.9)
        factors = self.sampler.signs(Stream.WILD, which) * np.sqrt(1 - sizes / self.n_rows) / (1 - leverage)
        return Resamples(rows, fitted + residuals * factors[:, :, None])


def compare(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """For each selector and method, a (4, targets + coefficients) array: estimate, error, lower, upper."""
    (X, y), rows, seed = trial.scenario.sample(rng), trial.scenario.targets()[0], draw_seed(rng)
    results: dict[str, Any] = {}
    kinds = ["pairs", "vod", "wild", "leverage", "dov", "bab"]
    bags = tandem.bags(X, y, kinds, seed, trial.n_resamples, make=_LeverageBag)
    for name, bag in bags.items():
        found = dict(_library(bag, rows, LIBRARY, ""))
        t, estimate = _both(bag.replicates(rows), bag.replicates(None)), found["vod"][0]
        wild = _both(bag.replicates(rows, "leverage"), bag.replicates(None, "leverage"))
        found["vod_leverage"] = _plain(estimate, np.sqrt(variance.vod(t, wild)))
        found["forestci"] = _plain(estimate, forestci_error(t, bag.counts, calibrate=False))
        unbagged = _both(bag.replicates(rows, "original")[0], bag.replicates(None, "original")[0])
        naive = [naive_standard_error(X, y, unbagged[N_TARGETS:] != 0, target) for target in (rows, None)]
        found["naive"] = _plain(unbagged, np.concatenate(naive))
        results |= {f"{name}: {method}": values for method, values in found.items()}
    results["ffsr warns"] = equal_variance_p_value(bags["ffsr"]) < UNEQUAL_LEVEL
    return results | _full_model(X, y, rows)


def compare_with_more(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """As `compare`, for the methods in RERUN with the larger number of resamples."""
    (X, y), rows, seed = trial.scenario.sample(rng), trial.scenario.targets()[0], draw_seed(rng)
    results: dict[str, Any] = {}
    for name, bag in tandem.bags(X, y, ["pairs", "wild"], seed, trial.more_resamples).items():
        results |= {f"{name}: {method}": values for method, values in _library(bag, rows, RERUN, " more")}
    return results | _full_model(X, y, rows)


def _full_model(X: Array, y: Array, rows: Array) -> dict[str, Any]:
    least_squares = LeastSquares().fit(X, y)
    full = np.r_[least_squares.predict(rows), least_squares.coef_]
    robust = np.concatenate([robust_standard_error(X, y, target) for target in (rows, None)])
    return {"full: robust": _plain(full, robust, stats.t.ppf(0.975, len(y) - X.shape[1] - 1))}


def calibrate_forestci(trial: Trial, rng: np.random.Generator) -> dict[str, Any]:
    """forestci with and without its calibration, which is too slow for the main study. Fast FSR only."""
    (X, y), seed = trial.scenario.sample(rng), draw_seed(rng)
    bag = Bag(CompiledEngine.on_arrays(duan.SELECTORS["ffsr"], X, y), seed, trial.n_resamples)
    t = bag.replicates(trial.scenario.targets()[0])[:, :, 0]
    errors = {"as it is": forestci_error(t, bag.counts, False), "calibrated": forestci_error(t, bag.counts, True, seed)}
    return {"estimate": t.mean(axis=0), **errors}


def performance(results: Mapping[Trial, Array]) -> pd.DataFrame:
    """A row per scenario, method and kind of target, averaged over the two selectors and over the targets.

    Lengths are relative to the full model's robust interval.
    """
    records = []
    for trial, data in results.items():
        _, means, beta = trial.scenario.targets()
        truth, place = np.r_[means, beta], np.arange(N_TARGETS + len(beta))
        kinds = {"predictions": place < N_TARGETS, "first row": place == 0}
        kinds |= {
            "real effects": (place >= N_TARGETS) & (truth != 0),
            "zero effects": (place >= N_TARGETS) & (truth == 0),
        }
        full_length = np.mean(data["full: robust"][:, 3] - data["full: robust"][:, 2], axis=0)
        fields = [name for name in data.dtype.names or () if ": " in name]
        for method in dict.fromkeys(name.split(": ")[1] for name in fields):
            stacked = np.stack([data[name] for name in fields if name.endswith(f": {method}")], axis=2)
            for kind, kept in kinds.items():
                estimate, error, lower, upper = stacked[..., kept].swapaxes(0, 1)
                found = measures.columns(
                    bias_ratio=measures.bias_ratio(estimate, error),
                    cv=measures.cv(error),
                    coverage=measures.mean((lower <= truth[kept]) & (truth[kept] <= upper)),
                    length=measures.mean((upper - lower) / full_length[kept]),
                )
                records.append({**scenario_labels(trial.scenario), "method": method, "target": kind, **found})
    return pd.DataFrame(records)


def scenario_labels(scenario: Scenario) -> dict[str, Any]:
    labels = {name: getattr(scenario, name) for name in ("family", "variant", "model", "rho", "r2", "n")}
    return labels | {"m": len(scenario.targets()[2])}


def _library(bag: Bag, rows: Array, names: list[str], suffix: str) -> Iterator[tuple[str, list[Array]]]:
    targets = [Estimate(bag, rows), Estimate(bag, None)]
    estimate = _both(*(target.value for target in targets))
    for name in names:
        errors = [target.standard_error(name) for target in targets]
        yield name + suffix, _plain(estimate, _both(*errors))
        if name == "blend":
            for label, interval in {"default": intervals.bias_aware, "uniform": intervals.uniform}.items():
                ends = zip(*(interval(target, 0.95, name) for target in targets), strict=True)
                yield label + suffix, [estimate, _both(*errors), *(_both(*end) for end in ends)]


def _both(predictions: Array, coefficients: Array) -> Array:
    """Predictions and then slopes, along the last axis."""
    return np.concatenate([predictions[..., 0], coefficients[..., 1:, 0]], axis=-1)


def _plain(estimate: Array, error: Array, quantile: float = Z) -> list[Array]:
    return [estimate, error, estimate - quantile * error, estimate + quantile * error]
