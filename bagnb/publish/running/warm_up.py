"""Compiling every kernel ahead of a build, so that its chapters do not each compile the same ones.

`python -m bagnb.publish.running.warm_up` runs every group, and with a number that group alone. A group is
one process's work: its kernels share pieces, which then compile once.
"""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np

import bagnb
from bagnb.publish.running.parallel import run_all
from bagnb.publish.running.settings import neutral_environment

_DATA = np.random.default_rng(0).normal(size=(30, 3))
X, Y, CLUSTERS = _DATA[:, 1:], 1.0 * (_DATA[:, 0] > 0), np.arange(30) // 2


def paths() -> None:
    from bagnb.studies import tandem

    for selector in bagnb.FastFSR(), bagnb.AdaptiveLasso(), bagnb.LeastSquares(), bagnb.LassoBIC():
        selector.fit(X, Y)
    bagnb.FastFSR().fit(X, Y, groups=CLUSTERS)
    tandem.bags(X, Y, ["vod"], 0, 2)


def searches_and_families() -> None:
    for selector in bagnb.BestSubset(), bagnb.SignificanceTest(), bagnb.Stepwise():
        selector.fit(X, Y)
    for kind in bagnb.FullModel, bagnb.FastFSR, bagnb.Stepwise:
        kind(family="binomial").fit(X, Y)
    bagnb.BaggedRegressor(bagnb.FullModel("binomial"), 2, missing="impute").fit(np.where(X > 1, np.nan, X), Y)


GROUPS = [paths, searches_and_families]


def compile_all(at_once: int) -> None:
    """A failure is left for whatever needs the kernel to report."""
    commands = [[sys.executable, "-m", "bagnb.publish.running.warm_up", str(group)] for group in range(len(GROUPS))]
    run = partial(subprocess.run, check=False, capture_output=True, start_new_session=True, env=neutral_environment())
    run_all([partial(run, command) for command in commands], at_once, lambda _: None)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        GROUPS[int(sys.argv[1])]()
    else:
        compile_all(len(GROUPS))
