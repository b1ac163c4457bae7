"""Fast FSR on a grid of shapes and signals, per resample on one thread, beside three yardsticks.

They are glmnet's compiled lasso path (`pip install python-glmnet`); the arithmetic floor, where there are thousands of
predictors; and the bagnb of another checkout, if one is given. Without glmnet its table is left out.
"""

import argparse
import itertools
import sys
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from contestants import Array, bagged, counts, lasso_paths
from scipy.linalg import blas, lapack
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits
from timing import best_seconds, in_checkout

from bagnb import FastFSR

ROWS, COLUMNS = (50, 300, 2_000, 20_000), (10, 60, 300, 2_000)
SHAPES = sorted([*itertools.product(ROWS, COLUMNS), (1_800, 1_700)])
# The share of the columns that matter, and the correlation of neighbours. A sparse signal has 3 columns or more.
SIGNALS = {"sparse": (0.0, 0.0), "dense": (0.5, 0.0), "sparse, correlated": (0.0, 0.8), "dense, correlated": (0.5, 0.8)}
LARGE = 2 * 10**6  # values of X; from here on there is one round, of fewer resamples


def regression(n: int, m: int, share: float, rho: float) -> tuple[Array, Array]:
    """The columns that matter are evenly spaced, have equal effects, and explain half of the variance."""
    rng = np.random.default_rng(0)
    X = lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=(n, m)), axis=1)
    signal = X[:, np.linspace(0, m - 1, int(share * m) or min(8, m // 3), dtype=int)].sum(axis=1)
    return X, signal / signal.std() + rng.normal(size=n)


def rounds(X: Array) -> int:
    return 1 if X.size >= LARGE else 3


def our_seconds(n: int, m: int) -> dict[str, float]:
    """By signal. The time includes drawing the resamples, setting up the fit and checking it."""
    bagged(FastFSR(), *regression(min(n, 400), min(m, 400), 0.0, 0.0), 2)  # loads or compiles the kernels
    bagged(FastFSR(), *regression(50, 10, 0.0, 0.0), 2)
    seconds = {}
    for name, signal in SIGNALS.items():
        X, y = regression(n, m, *signal)
        resamples = 20 if X.size >= LARGE else 300
        with threadpool_limits(1):
            best = best_seconds({"fit": partial(bagged, FastFSR(), X, y, resamples)}, rounds(X), warm_up=False)
        seconds[name] = best["fit"] / resamples
    return seconds


def glmnet_seconds(X: Array, y: Array) -> float:
    """Of the faster of its two algorithms."""
    weights = counts(len(y), rounds(X))
    paths = {name: partial(lasso_paths, k, X, y, weights) for k, name in enumerate(["covariance", "naive"], start=1)}
    return min(best_seconds(paths, rounds(X), warm_up=False).values()) / len(weights)


def floor_seconds(X: Array) -> float:
    """Of BLAS's `dsyrk` on the distinct rows of a resample, and then LAPACK's pivoted Cholesky factorisation."""
    weights = counts(len(X), 1)[0]
    rows = X[weights > 0] * np.sqrt(weights[weights > 0])[:, None]

    def factorise() -> None:
        lapack.dpstrf(blas.dsyrk(1.0, rows.T, lower=True), lower=True, overwrite_a=True)

    return best_seconds({"floor": factorise}, rounds=3, warm_up=False)["floor"]


def measure(n: int, m: int, other: Path | None) -> pd.DataFrame:
    """Seconds per resample, with a row for each signal and a column for each contestant."""
    seconds = pd.DataFrame({"ours": our_seconds(n, m)})
    if other:
        seconds["other"] = pd.Series(in_checkout(other, our_seconds, n, m))
    with threadpool_limits(1):
        if find_spec("glmnet"):
            seconds["glmnet"] = [glmnet_seconds(*regression(n, m, *signal)) for signal in SIGNALS.values()]
        if min(n, m) > 1_000:
            seconds["floor"] = floor_seconds(regression(n, m, 0.0, 0.0)[0])
    print(f"{n} × {m}, in µs:\n{(1e6 * seconds).round()}", file=sys.stderr, flush=True)
    return seconds


def print_ratios(title: str, ratios: pd.Series) -> None:
    ratios = ratios.dropna()
    print(f"\n{title}\n\n| rows × predictors | {' | '.join(SIGNALS)} |\n|---{'|---' * len(SIGNALS)}|")
    for shape, row in ratios.groupby(level=0, sort=False):
        print(f"| {shape} | {' | '.join(f'{ratio:.{int(ratio < 10) + int(ratio < 2)}f}' for ratio in row)} |")
    print(f"\nLeast: {ratios.min():.2f} at {ratios.idxmin()}. Greatest: {ratios.max():.2f} at {ratios.idxmax()}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", help="such as 2000x60 (default: the whole grid)")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    options = parser.parse_args()
    shapes = [tuple(map(int, shape.split("x"))) for shape in options.shapes] or SHAPES
    seconds = pd.concat({f"{n:,} × {m:,}": measure(n, m, options.against) for n, m in shapes})
    if "glmnet" in seconds:
        print_ratios("Times as fast as glmnet", seconds["glmnet"] / seconds["ours"])
    if "other" in seconds:
        print_ratios(f"Times as fast as {options.against}", seconds["other"] / seconds["ours"])
    if "floor" in seconds:
        print_ratios("Time over the floor's", seconds["ours"] / seconds["floor"])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
