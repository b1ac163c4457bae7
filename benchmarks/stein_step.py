"""The time of a fit with its default intervals under combine="stein", over that under combine="mean". One thread."""

import time
import warnings
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bagnb import BaggedRegressor, FastFSR
from bagnb.studies.contest.scenarios import Scenario

CASES = [
    Scenario("sparse", 50, 5, (6, 3)),
    Scenario("sparse", 150, 26, (8, 6, 4)),
    Scenario("dense", 2000, 100, (3,) * 100),
    Scenario("sparse", 20_000, 10, (8, 6, 4)),
    Scenario("sparse", 200, 24, (8, 5, 3), twist="weights"),
    Scenario("sparse", 270, 15, (8, 5, 3), twist="clusters"),
    Scenario("sparse", 450, 18, (8, 6, 4), family="binomial"),
    Scenario("sparse", 220, 20, (9, 6, 4), family="poisson"),
]


def seconds(scenario: Scenario, combine: str, data: tuple[Any, ...], seed: int) -> float:
    X, y, X_new, _, fit_arguments = data
    began = time.perf_counter()
    model = BaggedRegressor(FastFSR(family=scenario.family), random_state=seed, progress=False, combine=combine)
    model.fit(X, y, **fit_arguments)
    model.confidence_interval(X_new)
    model.confidence_interval()
    return time.perf_counter() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("| data | milliseconds, mean | Stein over mean |\n|---|---|---|")
    with threadpool_limits(1):
        for case in CASES:
            data, times = case(np.random.default_rng(0)), []
            for seed in range(15):  # the two take turns, and neither finds the other's draws remembered
                times.append([seconds(case, how, data, 2 * seed + k) for k, how in enumerate(["mean", "stein"])])
            by_mean, by_stein = np.median(times, axis=0)
            print(f"| {case.name} | {1000 * by_mean:.0f} | {by_stein / by_mean:.2f} |", flush=True)
