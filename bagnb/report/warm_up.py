"""Compiling every kernel ahead of a build, so that its chapters do not each compile the same ones.

`python -m bagnb.report.warm_up K` runs group K. A group is one process's work: its kernels share pieces, which then
compile once.
"""

import sys
import warnings

import numpy as np

import bagnb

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


GROUPS = [paths, searches_and_families]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    GROUPS[int(sys.argv[1])]()
