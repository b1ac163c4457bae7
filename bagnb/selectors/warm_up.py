"""Compiling every kernel ahead of a build, so that its chapters do not each compile the same ones.

`python -m bagnb.selectors.warm_up NAME...` fits the named selectors once.
"""

import sys
import warnings

import numpy as np

from bagnb import AdaptiveLasso, BestSubset, FastFSR, FullModel, LassoBIC, LeastSquares, SignificanceTest, Stepwise

# Kernels in a group share pieces, which compile once in a process.
GROUPS = {
    "linear": [FastFSR(), AdaptiveLasso(), LeastSquares(), LassoBIC()],
    "subsets": [BestSubset(), SignificanceTest(), Stepwise()],
    "families": [FullModel("binomial"), FastFSR(family="binomial"), Stepwise(family="binomial")],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    X = np.random.default_rng(0).normal(size=(30, 3))
    for name in sys.argv[1:]:
        for selector in GROUPS[name]:
            selector.fit(X[:, 1:], 1.0 * (X[:, 0] > 0))
