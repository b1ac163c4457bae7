"""Cross-validation inside a resample, with all copies of a row in one fold.

A copy in the test fold rewards a fit for learning the noise of its twin in the training fold. So the
folds are made once, on the original rows, and each copy takes its row's place.
"""

from copy import copy
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.preprocessing import TargetEncoder

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.inputs import Data

Splits = list[tuple[Array, Array]]


class Folds:
    """The folds of every `cv` parameter of an estimator, by the parameter's name."""

    def __init__(self, estimator: Any, data: Data, seed: int) -> None:
        self.n, parameters = len(data.y), estimator.get_params()
        self.splits: dict[str, Splits] = {}
        self.fixed: dict[str, Any] = {}  # further parameters that the folds call for
        prefixes = [name.removesuffix("cv") for name, cv in parameters.items() if _is_cv(name, cv)]
        leaking = [name for name in parameters if _holds_out_rows(name, parameters, self.n)]
        for prefix in prefixes:
            owner = parameters.get(prefix.removesuffix("__"), estimator)
            nested = any(prefix != outer and prefix.startswith(outer) for outer in prefixes)
            if nested or not _takes_splits(owner):
                leaking.append(prefix + "cv")
                continue
            cv = owner.cv
            if isinstance(owner, RidgeCV) and cv is None:  # its shortcut leaves out one copy at a time
                cv, self.fixed[prefix + "scoring"] = min(10, self.n), owner.scoring or "neg_mean_squared_error"
            self.splits[prefix + "cv"] = _split(cv, data, seed)
        if leaking:
            warn(
                AssumptionWarning, "leaking_folds",
                "The estimator holds rows out by itself ({settings}), and bagnb cannot keep the copies of a row "
                "together there. It will test on rows that it has seen, and overfit.",
                "Tune it once and bag the tuned estimator, or move the cross-validation to the outermost estimator.",
                settings=", ".join(leaking),
            )  # fmt: skip

    def parameters(self, rows: Array | None) -> dict[str, Any]:
        """What to set on the estimator before it is fitted to these rows."""
        if rows is None:
            return {}
        return self.fixed | {name: self._inherited(splits, rows) for name, splits in self.splits.items()}

    def _inherited(self, splits: Splits, rows: Array) -> Splits:
        places = [tuple(np.flatnonzero(np.isin(rows, part)) for part in split) for split in splits]
        return [(train, test) for train, test in places if len(train) and len(test)]


def _is_cv(name: str, value: Any) -> bool:
    return name.split("__")[-1] == "cv" and not isinstance(value, str)  # "prefit" splits nothing


def _takes_splits(owner: Any) -> bool:
    if isinstance(owner, RidgeCV):
        return not (owner.alpha_per_target or owner.store_cv_results)
    return not isinstance(owner, TargetEncoder)


def _holds_out_rows(name: str, parameters: dict[str, Any], n: int) -> bool:
    """Early stopping on a validation share, which has no `cv` to set."""
    prefix, _, last = name.rpartition("__")
    siblings = f"{prefix}__" if prefix else ""
    if parameters.get(siblings + "validation_fraction") is None:
        return False
    if last == "early_stopping":
        return parameters[name] is True or (parameters[name] == "auto" and n > 10_000)
    return last == "n_iter_no_change" and parameters[name] is not None and siblings + "early_stopping" not in parameters


def _split(cv: Any, data: Data, seed: int) -> Splits:
    splitter = check_cv(cv)
    if data.clusters is not None and (cv is None or isinstance(cv, Integral)):
        splitter = GroupKFold(min(splitter.n_splits, data.clusters.max() + 1))
    if getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True):
        splitter = copy(splitter)
        splitter.random_state = seed % 2**32
    every = np.arange(len(data.y))
    return [(every[train], every[test]) for train, test in splitter.split(data.X, data.y, data.clusters)]
