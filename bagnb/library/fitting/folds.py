"""Cross-validation inside a resample, with all copies of a row in one fold.

A copy in the test fold rewards a fit for learning the noise of its twin in the training fold. So the
folds are made once, on the original rows, and each copy takes its row's place. Where that cannot be done, rows *leak*
from the training folds to the test fold.

Parameters go by scikit-learn's nested names. In "search__cv", "search__" is the *prefix*, and names the `cv`'s owner.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in.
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

Splits = list[tuple[Array, Array]]  # the training rows and the test rows of each fold

_RIDGE_FOLDS = 10  # in place of RidgeCV's leave-one-out, whose shortcut leaves out only one copy of a row at a time
_AUTO_STOPPING_ROWS = 10_000  # with more rows, scikit-learn's early_stopping="auto" stops early


class Folds:
    """The folds of each `cv` parameter of an estimator, made on the original rows. Warns of any that it cannot set."""

    def __init__(self, estimator: Any, data: Data, seed: int) -> None:
        self._splits: dict[str, Splits] = {}  # by the name of the `cv` parameter
        self._other_parameters: dict[str, Any] = {}  # that must be set along with the folds
        n = len(data.y)
        parameters = estimator.get_params()
        leaking = [name for name in parameters if _turns_on_early_stopping(name, parameters, n)]
        prefixes = [name.removesuffix("cv") for name, value in parameters.items() if _is_cv(name, value)]
        for prefix in prefixes:
            owner = parameters.get(prefix.removesuffix("__"), estimator)
            # Folds inside another cross-validation would split its training rows, and not those of the resample.
            is_nested = any(prefix != outer and prefix.startswith(outer) for outer in prefixes)
            if is_nested or not _takes_splits(owner):
                leaking.append(prefix + "cv")
                continue
            cv = owner.cv
            if isinstance(owner, RidgeCV) and cv is None:
                cv = min(_RIDGE_FOLDS, n)
                # By default its leave-one-out scores by squared error, but its folds would by R².
                self._other_parameters[prefix + "scoring"] = owner.scoring or "neg_mean_squared_error"
            self._splits[prefix + "cv"] = _split_original_rows(cv, data, seed)
        if leaking:
            _warn_of_leaks(leaking)

    def parameters(self, rows: Array | None) -> dict[str, Any]:
        """Return what to set on the estimator before a fit to these rows: nothing for None, the original rows."""
        if rows is None:
            return {}
        folds = {name: _carried_over(splits, rows) for name, splits in self._splits.items()}
        return self._other_parameters | folds


def _carried_over(splits: Splits, rows: Array) -> Splits:
    """Turn folds of the original rows into folds of a resample's `rows`. A fold with an empty side is dropped."""
    found = []
    for original_train, original_test in splits:
        train = np.flatnonzero(np.isin(rows, original_train))
        test = np.flatnonzero(np.isin(rows, original_test))
        if len(train) and len(test):
            found.append((train, test))
    return found


def _is_cv(name: str, value: Any) -> bool:
    """Whether this parameter is a `cv` that splits the rows. The text "prefit" splits nothing."""
    return name.split("__")[-1] == "cv" and not isinstance(value, str)


def _takes_splits(owner: Any) -> bool:
    """Whether this estimator's `cv` may be set to a list of folds."""
    if isinstance(owner, RidgeCV):
        return not (owner.alpha_per_target or owner.store_cv_results)  # these work only with its leave-one-out
    return not isinstance(owner, TargetEncoder)


def _turns_on_early_stopping(name: str, parameters: dict[str, Any], n: int) -> bool:
    """Whether this parameter has an estimator stop early by a share of its n rows, which no `cv` can choose."""
    own_name = name.rpartition("__")[-1]
    prefix = name.removesuffix(own_name)
    value = parameters[name]
    if parameters.get(prefix + "validation_fraction") is None:
        return False
    if own_name == "early_stopping":
        return value is True or (value == "auto" and n > _AUTO_STOPPING_ROWS)
    if own_name == "n_iter_no_change":  # it is the switch only where there is no `early_stopping`
        return value is not None and prefix + "early_stopping" not in parameters
    return False


def _split_original_rows(cv: Any, data: Data, seed: int) -> Splits:
    """Make the folds that a `cv` parameter asks for.

    If it gives only their number, or nothing, they keep clusters whole. A random splitter without a seed gets this one.
    """
    splitter = check_cv(cv)
    if data.clusters is not None and (cv is None or isinstance(cv, Integral)):
        n_clusters = data.clusters.max() + 1
        splitter = GroupKFold(min(splitter.n_splits, n_clusters))
    lacks_seed = hasattr(splitter, "random_state") and splitter.random_state is None
    if lacks_seed and getattr(splitter, "shuffle", True):
        splitter = copy(splitter)
        splitter.random_state = seed % 2**32
    numbers = np.arange(len(data.y))  # indexing these turns masks, too, into row numbers
    return [(numbers[train], numbers[test]) for train, test in splitter.split(data.X, data.y, data.clusters)]


def _warn_of_leaks(settings: list[str]) -> None:
    """Warn that these parameters hold rows out in a way that can put copies of one row on both sides."""
    finding = (
        "The estimator holds rows out by itself ({settings}), and bagnb cannot keep the copies of a row "
        "together there. It will test on rows that it has seen, and overfit."
    )
    remedy = "Tune it once and bag the tuned estimator, or move the cross-validation to the outermost estimator."
    warn(AssumptionWarning, "leaking_folds", finding, remedy, settings=", ".join(settings))
