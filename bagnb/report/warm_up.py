"""Compiling every kernel ahead of a build, so that its chapters do not each compile the same ones.

`python -m bagnb.report.warm_up K` fits each selector of group K once.
"""

import sys
import warnings

import numpy as np

from bagnb import AdaptiveLasso, BestSubset, FastFSR, FullModel, LassoBIC, LeastSquares, SignificanceTest, Stepwise
from bagnb.studies import tandem

# A group is one process's work. Its kernels share pieces, which then compile once.
GROUPS = [
    [FastFSR(), AdaptiveLasso(), LeastSquares(), LassoBIC()],
    [
        *(BestSubset(), SignificanceTest(), Stepwise()),
        *(FullModel("binomial"), FastFSR(family="binomial"), Stepwise(family="binomial")),
    ],
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    group, X = GROUPS[int(sys.argv[1])], np.random.default_rng(0).normal(size=(30, 3))
    for selector in group:
        selector.fit(X[:, 1:], 1.0 * (X[:, 0] > 0))
    group[0].fit(X[:, 1:], X[:, 0], groups=np.arange(30) // 2)  # fast FSR has a further kernel for clusters
    if group is GROUPS[0]:  # its first two selectors also run as one kernel
        tandem.bags(X[:, 1:], X[:, 0], ["vod"], 0, 2)
