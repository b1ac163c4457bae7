"""How many times as fast per resample a bagged fit is, over sizes of data and on one and two cores."""

from contestants import fits, regression
from threadpoolctl import threadpool_limits
from timing import best_seconds

# Rows, predictors, our resamples and the peers' resamples.
GRID = [(150, 10, 4000, 200), (150, 48, 4000, 100), (1000, 50, 1000, 60), (1000, 200, 300, 16), (10_000, 50, 300, 16)]
GRID += [(100_000, 10, 300, 12), (100_000, 50, 300, 4), (100_000, 200, 40, 2)]

if __name__ == "__main__":
    print("| rows | predictors | cores | `FastFSR` × LassoLarsIC | `AdaptiveLasso` × LassoLarsIC | × lars_path |")
    print("|---|---|---|---|---|---|")
    for n, m, ours, theirs in GRID:
        X, y = regression(n, m)
        for jobs in 1, 2:
            with threadpool_limits(1):
                seconds = best_seconds(fits(X, y, ours, theirs, jobs), rounds=2 if n < 100_000 else 1)
            pairs = [("FastFSR", "LassoLarsIC"), ("AdaptiveLasso", "LassoLarsIC"), ("AdaptiveLasso", "lars_path")]
            ratios = " | ".join(f"{seconds[peer] / theirs / (seconds[name] / ours):.0f}" for name, peer in pairs)
            print(f"| {n:,} | {m} | {jobs} | {ratios} |", flush=True)
