"""The headline: a bagged fit of 300 resamples at n = 150, beside scikit-learn's, on one thread."""

import numpy as np
from contestants import adaptive_lasso_by_lars, fits, regression
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import AdaptiveLasso

if __name__ == "__main__":
    print("| predictors | selector | µs per resample | × LassoLarsIC | × lars_path |\n|---|---|---|---|---|")
    for m in 26, 48:
        X, y = regression(150, m)
        np.testing.assert_allclose(AdaptiveLasso().fit(X, y).coef_, adaptive_lasso_by_lars(X, y), atol=1e-8)
        with threadpool_limits(1):
            seconds = best_seconds(fits(X, y, 300, 300, jobs=1))
        for name in "FastFSR", "AdaptiveLasso":
            ratios = " | ".join(f"{seconds[peer] / seconds[name]:.0f}" for peer in ("LassoLarsIC", "lars_path"))
            print(f"| {m} | `{name}` | {seconds[name] / 300 * 1e6:.1f} | {ratios} |")
