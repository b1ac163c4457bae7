"""Honest error bars for bagged regression after variable selection.

The public interface is the names below, `bagnb.variance`, `bagnb.exceptions` and the command line.
Every other module is internal.
"""

from bagnb import exceptions, variance
from bagnb.bagging import BaggedRegressor, bootstrap_standard_error
from bagnb.ensembles import ensemble_replicates
from bagnb.inference.regions import ConfidenceRegion
from bagnb.inference.stability import Stability
from bagnb.selectors.fast_fsr import FastFSR
from bagnb.selectors.lasso import AdaptiveLasso, LassoBIC
from bagnb.selectors.least_squares import FullModel, LeastSquares
from bagnb.selectors.significance import SignificanceTest
from bagnb.selectors.stepwise import Stepwise
from bagnb.selectors.subsets import BestSubset

__version__ = "0.2.0"

__all__ = [
    "AdaptiveLasso",
    "BaggedRegressor",
    "BestSubset",
    "ConfidenceRegion",
    "FastFSR",
    "FullModel",
    "LassoBIC",
    "LeastSquares",
    "SignificanceTest",
    "Stability",
    "Stepwise",
    "bootstrap_standard_error",
    "ensemble_replicates",
    "exceptions",
    "variance",
]
