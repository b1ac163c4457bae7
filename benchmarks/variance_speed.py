"""The corrected infinitesimal jackknife of one random forest: bagnb beside forestci, on one thread."""

import tracemalloc
import warnings
from collections.abc import Callable

import forestci
from contestants import regression
from sklearn.ensemble import RandomForestRegressor
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import ensemble_replicates, variance
from bagnb.exceptions import NegativeVarianceWarning


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(n: int) -> str:
    (X, y), X_new = regression(n, 10), regression(1000, 10)[0]
    forest = RandomForestRegressor(300, max_depth=2, max_features=1, random_state=0).fit(X, y)
    runs = {
        "bagnb": lambda: variance.ij_corrected(*ensemble_replicates(forest, X_new)),
        "forestci": lambda: forestci.random_forest_error(forest, X.shape, X_new, calibrate=False),
    }
    seconds, memory = best_seconds(runs, rounds=2), {name: peak_bytes(run) for name, run in runs.items()}
    return f"| {n:,} | {seconds['forestci'] / seconds['bagnb']:.1f} | {memory['forestci'] / memory['bagnb']:.1f} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", NegativeVarianceWarning)  # 300 trees are too few here, for both
    print("| rows | forestci's time over ours | forestci's peak memory over ours |\n|---|---|---|")
    with threadpool_limits(1):
        for n in 150, 10_000, 100_000:
            print(compare(n), flush=True)
