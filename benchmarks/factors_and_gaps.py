"""What many levels and many incomplete columns cost, on one thread.

Give the folder of another checkout, such as a release's, to time its code too.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from contestants import Array
from threadpoolctl import threadpool_limits
from timing import best_seconds, in_checkout

from bagnb import BaggedRegressor

RESAMPLES = 10


def fit(X: pd.DataFrame | Array, y: Array, missing: str = "error") -> object:
    return BaggedRegressor(n_resamples=RESAMPLES, missing=missing, random_state=0, progress=False).fit(X, y)


def factor_fits(rng: np.random.Generator) -> dict[str, Callable[[], object]]:
    """4,000 rows, of three columns that matter and others that do not."""
    X = pd.DataFrame(rng.normal(size=(4000, 1002))).add_prefix("x")
    y = X.iloc[:, :3].to_numpy() @ [0.8, 0.5, 0.3] + rng.normal(size=4000)
    fits: dict[str, Callable[[], object]] = {"999 numeric columns": partial(fit, X, y)}
    for levels in 100, 1000:
        zone = pd.Categorical(rng.permutation(np.arange(4000) % levels))
        fits[f"a factor of {levels:,} levels"] = partial(fit, X.iloc[:, :3].assign(zone=zone), y)
    return fits


def imputing_fits(rng: np.random.Generator) -> dict[str, Callable[[], object]]:
    """1,000 rows of correlated columns, with a tenth of the values missing."""
    fits: dict[str, Callable[[], object]] = {}
    for m in 10, 100:
        X = rng.normal(size=(1000, m)) + 0.5 * rng.normal(size=(1000, 1))
        y = X[:, :3].sum(axis=1) + rng.normal(size=1000)
        X[rng.random(X.shape) < 0.1] = np.nan
        fits[f"imputing {m} columns"] = partial(fit, X, y, "impute")
    return fits


def seconds() -> dict[str, float]:
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        return best_seconds(factor_fits(rng) | imputing_fits(rng), rounds=2)


if __name__ == "__main__":
    for checkout in [Path(__file__).parents[1], *map(Path, sys.argv[1:])]:
        print(f"\n| {checkout.resolve().name} | seconds for {RESAMPLES} resamples |\n|---|---|")
        for name, each in in_checkout(checkout, seconds).items():
            print(f"| {name} | {each:.3f} |", flush=True)
