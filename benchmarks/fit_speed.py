"""The headline: 300 resamples at n = 150 and Duan's two correlations, beside scikit-learn's, on one thread."""

import numpy as np
from contestants import adaptive_lasso_by_lars, fits, regression
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import AdaptiveLasso

if __name__ == "__main__":
    print("| predictors | ρ | selector | µs per resample | × LassoLarsIC | × lars_path |\n|---|---|---|---|---|---|")
    for m, rho in (26, 0.2), (26, 0.6), (48, 0.2), (48, 0.6):
        X, y = regression(150, m, rho)
        np.testing.assert_allclose(AdaptiveLasso().fit(X, y).coef_, adaptive_lasso_by_lars(X, y), atol=1e-8)
        with threadpool_limits(1):
            seconds = best_seconds(fits(X, y, 300, 300, jobs=1))
        for name in "FastFSR", "AdaptiveLasso":
            ratios = " | ".join(f"{seconds[peer] / seconds[name]:.0f}" for peer in ("LassoLarsIC", "lars_path"))
            print(f"| {m} | {rho} | `{name}` | {seconds[name] / 300 * 1e6:.1f} | {ratios} |")
