"""The forestci package's estimator, applied to any bagged replicates, as an outside reference."""

from collections.abc import Iterator

import forestci
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin

from bagnb._types import Array


class _Replicate:
    def __init__(self, values: Array) -> None:
        self.values = values

    def predict(self, which: Array) -> Array:
        return self.values[which[:, 0]]

    def __deepcopy__(self, memo: object) -> "_Replicate":
        return self


class _Forest(RegressorMixin, BaseEstimator):
    """Our replicates, with as much of a forest's face as forestci looks at."""

    def __init__(self, replicates: Array) -> None:
        self.estimators_, self.n_estimators = [_Replicate(values) for values in replicates], len(replicates)

    def __iter__(self) -> Iterator[_Replicate]:
        return iter(self.estimators_)


def forestci_error(replicates: Array, counts: Array, calibrate: bool, seed: int = 0) -> Array:
    """Standard errors for replicates (B, q). A negative variance gives 0."""
    state, which = np.random.get_state(), np.arange(replicates.shape[1])[:, None]
    np.random.seed(seed % 2**32)  # its calibration draws from NumPy's global generator
    try:
        options = {"inbag": counts.T.astype(float), "calibrate": calibrate}
        variances = forestci.random_forest_error(_Forest(replicates), (counts.shape[1], 1), which, **options)
    finally:
        np.random.set_state(state)
    return np.sqrt(variances.clip(min=0))
