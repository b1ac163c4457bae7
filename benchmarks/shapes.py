"""Fast FSR beside glmnet's compiled lasso path on a grid of shapes and signals, per resample on one thread.

Install the peer with `pip install python-glmnet`. Arguments such as `2000x60` run those shapes alone.
"""

import itertools
import sys
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from contestants import Array, bagged, counts, lasso_paths
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import FastFSR

ROWS, COLUMNS = (50, 300, 2_000, 20_000), (10, 60, 300, 2_000)
# The share of the columns that matter, and the correlation of neighbours. A sparse signal has 3 columns or more.
SIGNALS = {"sparse": (0.0, 0.0), "dense": (0.5, 0.0), "sparse, correlated": (0.0, 0.8), "dense, correlated": (0.5, 0.8)}
LARGE = 2 * 10**6  # values of X; from here on there is one round, of fewer resamples


def regression(n: int, m: int, share: float, rho: float) -> tuple[Array, Array]:
    """The columns that matter are evenly spaced, have equal effects, and explain half of the variance."""
    rng = np.random.default_rng(0)
    X = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, m)), axis=1)
    signal = X[:, np.linspace(0, m - 1, int(share * m) or min(8, m // 3), dtype=int)].sum(axis=1)
    return X, signal / signal.std() + rng.normal(size=n)


def times_as_fast(X: Array, y: Array) -> float:
    """The peer's time is that of the faster of its two algorithms. Only ours includes drawing the resamples."""
    large = X.size >= LARGE
    resamples, weights = 20 if large else 300, counts(len(y), 1 if large else 3)
    peers = {name: partial(lasso_paths, k, X, y, weights) for k, name in enumerate(["covariance", "naive"], start=1)}
    seconds = best_seconds(
        {"ours": partial(bagged, FastFSR(), X, y, resamples), **peers}, 1 if large else 3, warm_up=False
    )
    ours, peer = seconds["ours"] / resamples, min(seconds["covariance"], seconds["naive"]) / len(weights)
    print(f"{X.shape}: {ours * 1e6:,.0f} µs beside {peer * 1e6:,.0f} µs", file=sys.stderr, flush=True)
    return peer / ours


def main() -> None:
    shapes = [tuple(map(int, shape.split("x"))) for shape in sys.argv[1:]] or itertools.product(ROWS, COLUMNS)
    bagged(FastFSR(), *regression(50, 10, 0.0, 0.0), 2)  # loads or compiles the kernels
    ratios = pd.DataFrame.from_dict(
        {
            f"{n:,} × {m:,}": {name: times_as_fast(*regression(n, m, *signal)) for name, signal in SIGNALS.items()}
            for n, m in shapes
        },
        orient="index",
    )
    print(f"| rows × predictors | {' | '.join(SIGNALS)} |\n|---{'|---' * len(SIGNALS)}|")
    for shape, row in ratios.iterrows():
        print(f"| {shape} | {' | '.join(f'{ratio:.{int(ratio < 3)}f}' for ratio in row)} |")
    cells = ratios.stack()
    print(f"\nWorst: {cells.min():.1f} at {cells.idxmin()}. Best: {cells.max():.0f} at {cells.idxmax()}.")


if __name__ == "__main__":
    if not find_spec("glmnet"):
        print("Skipped: glmnet is not installed. See the top of benchmarks/shapes.py.")
    else:
        warnings.simplefilter("ignore")
        with threadpool_limits(1):
            main()
