"""The cost per resample of a bagged fit, beside scikit-learn's, on one thread."""

import numpy as np
from sklearn.ensemble import BaggingRegressor
from sklearn.linear_model import LassoLarsIC
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR


def compare(n: int, m: int) -> None:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, m)) @ np.linalg.cholesky(0.6 ** np.abs(np.subtract.outer(range(m), range(m)))).T
    y = 1 + 0.5 * X[:, :8].sum(axis=1) + 3 * rng.normal(size=n)
    seconds = best_seconds(
        {
            "peer": lambda: BaggingRegressor(LassoLarsIC("bic"), 300, random_state=0).fit(X, y),
            "FastFSR": lambda: BaggedRegressor(FastFSR(), 300, random_state=0).fit(X, y),
            "AdaptiveLasso": lambda: BaggedRegressor(AdaptiveLasso(), 300, random_state=0).fit(X, y),
        }
    )
    for name, value in seconds.items():
        print(f"n={n} m={m} {name:14}{value / 300 * 1e6:8.1f} µs {seconds['peer'] / value:6.0f} x")


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(150, 26)
        compare(150, 48)
