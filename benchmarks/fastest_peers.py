"""Per resample on one thread, beside the fastest peers: glmnet's compiled paths and R's `leaps`.

Install them with `pip install python-glmnet` and R's `install.packages("leaps")`. One that is absent is skipped.
"""

import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from contestants import bagged, counts, lasso_paths, regression
from threadpoolctl import threadpool_limits
from timing import best_seconds

from bagnb import AdaptiveLasso, BestSubset, FastFSR, LassoBIC

PEER_RESAMPLES = 10
# The set-up is timed with the search, but no formula or data frame, which would be most of the time.
LEAPS = """
d <- as.matrix(read.table("{path}")); X <- d[, -1]; y <- d[, 1]; set.seed(0)
rows <- replicate({count}, sample(nrow(X), replace = TRUE))
run <- function() for (b in seq_len(ncol(rows))) leaps::regsubsets(X[rows[, b], ], y[rows[, b]], nvmax = ncol(X))
cat(min(replicate(3, system.time(run())[["elapsed"]])) / ncol(rows))
"""


def beside_glmnet() -> None:
    print("| rows × predictors | selector | µs per resample | glmnet's µs | times as fast |\n|---|---|---|---|---|")
    for n, m in (150, 30), (2000, 160), (100, 1000):
        X, y = regression(n, m)
        ours = [FastFSR(), AdaptiveLasso(), LassoBIC()] if n > m else [FastFSR()]
        runs = {repr(selector): partial(bagged, selector, X, y, 300) for selector in ours}
        seconds = best_seconds(
            runs | {f"{k}": partial(lasso_paths, k, X, y, counts(n, PEER_RESAMPLES)) for k in (1, 2)}
        )
        peer = min(seconds["1"], seconds["2"]) / PEER_RESAMPLES  # the faster of its two algorithms
        for name in runs:
            row(f"{n:,} × {m:,}", name, seconds[name] / 300, peer)
    logistic()


def logistic() -> None:
    from glmnet import LogitNet

    X, y = regression(300, 20)
    events, selector = (y > np.median(y)).astype(float), FastFSR(family="binomial")
    rows = [np.repeat(np.arange(300), w.astype(int)) for w in counts(300, PEER_RESAMPLES)]
    seconds = best_seconds(
        {
            "ours": partial(bagged, selector, X, events, 300),
            "peer": lambda: [LogitNet(n_splits=0).fit(X[drawn], events[drawn]) for drawn in rows],
        }
    )
    row("300 × 20, beside `LogitNet`", repr(selector), seconds["ours"] / 300, seconds["peer"] / PEER_RESAMPLES)


def beside_leaps() -> None:
    print("| rows × predictors | selector | µs per resample | leaps' µs | times as fast |\n|---|---|---|---|---|")
    for m, count in (12, 500), (20, 200), (28, 20):
        X, y = regression(150, m)
        ours = best_seconds({"": partial(bagged, BestSubset("bic"), X, y, 300)}, 3)[""] / 300
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(path := Path(folder) / "data.txt", np.column_stack([y, X]))
            peer = subprocess.check_output(["Rscript", "-e", LEAPS.format(path=path.as_posix(), count=count)])
        row(f"150 × {m}", 'BestSubset("bic")', ours, float(peer))


def row(shape: str, name: str, ours: float, peer: float) -> None:
    print(f"| {shape} | `{name}` | {ours * 1e6:,.1f} | {peer * 1e6:,.0f} | {peer / ours:.0f} |", flush=True)


def has_leaps() -> bool:
    return bool(shutil.which("Rscript")) and not subprocess.call(
        ["Rscript", "-e", "library(leaps)"], stderr=subprocess.DEVNULL
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name, present, compare in (
            ("glmnet", find_spec("glmnet"), beside_glmnet),
            ("leaps", has_leaps(), beside_leaps),
        ):
            if present:
                compare()
            else:
                print(f"Skipped: {name} is not installed. See the top of benchmarks/fastest_peers.py.")
            print()
