"""The forestci package's estimator, applied to any bagged replicates, as an outside reference.

forestci asks each tree of a forest to predict at some rows. The replicates are those predictions already, so they are
dressed as a forest, and each "row" that it is given is the number of a target.
"""

from collections.abc import Iterator

import forestci
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from bagnb._types import Array


class _Replicate:
    """One resample's estimates, dressed as a tree."""

    def __init__(self, values: Array) -> None:
        self.values = values

    def predict(self, target_numbers: Array) -> Array:
        return self.values[target_numbers[:, 0]]

    def __deepcopy__(self, memo: object) -> "_Replicate":
        """forestci's calibration copies the forest. A replicate never changes, so it can be shared."""
        return self


class _Forest(RegressorMixin, BaseEstimator):
    """Replicates (B, q), with those attributes of a random forest that forestci reads."""

    def __init__(self, replicates: Array) -> None:
        self.estimators_ = [_Replicate(values) for values in replicates]
        self.n_estimators = len(replicates)

    def __iter__(self) -> Iterator[_Replicate]:
        return iter(self.estimators_)


def forestci_error(replicates: Array, counts: Array, calibrate: bool, seed: int = 0) -> Array:
    """Return forestci's standard errors (q,) for replicates (B, q), whose resamples have the row counts (B, n).

    A negative variance gives 0.
    """
    n = counts.shape[1]
    target_numbers = np.arange(replicates.shape[1])[:, None]
    # The calibration draws from NumPy's global generator, so that is seeded, and then put back as it was.
    state = np.random.get_state()
    np.random.seed(seed % 2**32)
    try:
        variances = forestci.random_forest_error(
            _Forest(replicates), (n, 1), target_numbers, inbag=counts.T.astype(float), calibrate=calibrate
        )
    finally:
        np.random.set_state(state)
    return np.sqrt(variances.clip(min=0))
