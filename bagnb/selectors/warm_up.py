"""Compiling every kernel ahead of a build, so that its chapters do not each compile the same ones.

`python -m bagnb.selectors.warm_up K` fits each selector of group K once.
"""

import sys
import warnings

import numpy as np

from bagnb import AdaptiveLasso, BestSubset, FastFSR, FullModel, LassoBIC, LeastSquares, SignificanceTest, Stepwise

# A group is one process's work. Its kernels share pieces, which then compile once.
GROUPS = [
    [
        *(FastFSR(), AdaptiveLasso(), LeastSquares(), LassoBIC()),
        *(FullModel("binomial"), FastFSR(family="binomial"), Stepwise(family="binomial")),
    ],
    [BestSubset(), SignificanceTest(), Stepwise()],
]

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    X = np.random.default_rng(0).normal(size=(30, 3))
    for selector in GROUPS[int(sys.argv[1])]:
        selector.fit(X[:, 1:], 1.0 * (X[:, 0] > 0))
