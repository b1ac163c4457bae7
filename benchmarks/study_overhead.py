"""A `Study` of Duan's cells beside a plain loop over the same fits, on one core and with nothing cached."""

import os
import tempfile
import time
import tracemalloc
import warnings

import numpy as np
from threadpoolctl import threadpool_limits

from bagnb import BaggedRegressor, FastFSR
from bagnb.simulation import Study, designs

CELLS = designs.duan("M1")
STUDY = Study(CELLS, methods={"vod": "vod", "jab": "jab"})


def plain_loop(n_datasets: int, seed: int) -> None:
    rng, found = np.random.default_rng(seed), []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for design in CELLS.values():
            for _ in range(n_datasets):
                X, y, X_new, _ = design(rng)
                model = BaggedRegressor(FastFSR(), random_state=int(rng.integers(2**62)), progress=False).fit(X, y)
                found.append((model.predict(X_new), *(model.standard_error(X_new, name) for name in ("vod", "jab"))))


def study(n_datasets: int, seed: int) -> None:
    with tempfile.TemporaryDirectory() as os.environ["BAGNB_CACHE"]:
        STUDY.run(n_datasets, seed, jobs=1).summary()


def seconds(n_datasets: int, repeats: int) -> list[float]:
    """The loop's and the study's, taking turns, so that a drift in the machine's speed touches both."""
    totals = [0.0, 0.0]
    for seed in range(repeats):
        for k, run in enumerate([plain_loop, study]):
            began = time.perf_counter()
            run(n_datasets, seed)
            totals[k] += (time.perf_counter() - began) / repeats
    return totals


def peak_megabytes(n_datasets: int) -> float:
    tracemalloc.start()
    study(n_datasets, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


if __name__ == "__main__":
    seconds(2, 1)  # loads the kernels, and reads the code for its fingerprint
    print("| data sets in each of 4 cells | study's seconds | over the loop's | peak MB |\n|---|---|---|---|")
    for count, repeats in (25, 12), (250, 3):
        by_loop, by_study = seconds(count, repeats)
        print(f"| {count:,} | {by_study:.1f} | {by_study / by_loop:.2f} | {peak_megabytes(count):.1f} |", flush=True)
