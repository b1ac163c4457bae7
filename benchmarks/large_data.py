"""50 predictors and 300 resamples: the fit, then `vod` and `ij_corrected` for 1,000 new rows. One thread.

Each size runs in a process of its own, so that its peak memory is its own (Linux and macOS).
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

from contestants import SEEDS, fits, regression
from threadpoolctl import threadpool_limits

from bagnb import AdaptiveLasso, BaggedRegressor, FastFSR
from bagnb.exceptions import NegativeVarianceWarning


def measure(selector: object, n: int) -> tuple[float, float, float]:
    """Seconds, peak megabytes, and the seconds that scikit-learn would need for the 300 fits alone."""
    (X, y), X_new = regression(n, 50), regression(1000, 50)[0]
    warnings.simplefilter("ignore", NegativeVarianceWarning)  # 300 resamples are too few for ij_corrected here
    with threadpool_limits(1):
        BaggedRegressor(selector, 2).fit(X[:200], y[:200])  # loads the kernels
        rounds = []
        for _ in range(3):
            start = time.perf_counter()
            model = BaggedRegressor(selector, 300, random_state=next(SEEDS), progress=False).fit(X, y)
            model.standard_error(X_new, "vod"), model.standard_error(X_new, "ij_corrected")
            rounds.append(time.perf_counter() - start)
            del model
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        peer, start = fits(X, y, 2, 5, jobs=1)["LassoLarsIC"], time.perf_counter()
        peer()
        return min(rounds), peak, (time.perf_counter() - start) * 300 / 5


if __name__ == "__main__":
    print("| selector | rows | seconds | peak MB | × the smaller size | LassoLarsIC's fit alone, over ours |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for selector in FastFSR(), AdaptiveLasso():
            results = {n: pool.submit(measure, selector, n).result() for n in (10_000, 100_000)}
            for n, (seconds, peak, peer) in results.items():
                growth = seconds / results[10_000][0]
                print(f"| `{selector}` | {n:,} | {seconds:.2f} | {peak:.0f} | {growth:.1f} | {peer / seconds:.0f} |")
