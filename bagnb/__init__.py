"""Honest error bars for bagged regression after variable selection.

The public interface is the names below, `bagnb.variance`, `bagnb.exceptions`, `bagnb.simulation`, the command line,
and what `docs/notebooks.md` lists. Everything else is internal.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from bagnb import _released  # noqa: F401 (it keeps the module names of earlier releases importable)

if TYPE_CHECKING:
    from bagnb import exceptions, variance
    from bagnb.library.bagging import BaggedRegressor, bootstrap_standard_error
    from bagnb.library.ensembles import ensemble_replicates
    from bagnb.library.inference.regions import ConfidenceRegion
    from bagnb.library.inference.stability import Stability
    from bagnb.library.selectors.fast_fsr import FastFSR
    from bagnb.library.selectors.lasso import AdaptiveLasso, LassoBIC
    from bagnb.library.selectors.least_squares import FullModel, LeastSquares
    from bagnb.library.selectors.significance import SignificanceTest
    from bagnb.library.selectors.stepwise import Stepwise
    from bagnb.library.selectors.subsets import BestSubset

__version__ = "0.4.0"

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

# Each name is imported on first use, so that `bagnb --help` does not wait for scikit-learn and numba.
_MODULES = {
    "AdaptiveLasso": "selectors.lasso",
    "BaggedRegressor": "bagging",
    "BestSubset": "selectors.subsets",
    "ConfidenceRegion": "inference.regions",
    "FastFSR": "selectors.fast_fsr",
    "FullModel": "selectors.least_squares",
    "LassoBIC": "selectors.lasso",
    "LeastSquares": "selectors.least_squares",
    "SignificanceTest": "selectors.significance",
    "Stability": "inference.stability",
    "Stepwise": "selectors.stepwise",
    "bootstrap_standard_error": "bagging",
    "ensemble_replicates": "ensembles",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(f"bagnb.library.{_MODULES[name]}"), name)
    if name.isidentifier() and not name.startswith("__") and find_spec(f"bagnb.{name}"):
        return import_module(f"bagnb.{name}")
    raise AttributeError(f"module 'bagnb' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
