"""Seeing through scikit-learn's pipelines and searches, to the regressor inside and the steps before it."""

from inspect import getattr_static
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import preprocessing
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.pipeline import Pipeline

from bagnb._types import Array

_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.RobustScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
)
_FAR = 2.0**60  # so far from any data that a scaler's shift costs the probe no digits


class Form(NamedTuple):
    steps: list[Any]
    regressor: Any


def forms(estimator: Any) -> list[Form]:
    """What an estimator may turn out to be: a search has a form for each candidate, until it is fitted."""
    if hasattr(estimator, "best_estimator_"):
        return forms(estimator.best_estimator_)
    if getattr_static(estimator, "predict", None) is getattr_static(Pipeline, "predict"):  # and not a subclass's own
        before = _flattened([step for _, step in estimator.steps[:-1]])
        return [Form(before + steps, regressor) for steps, regressor in forms(estimator.steps[-1][1])]
    if hasattr(estimator, "param_grid"):
        settings = list(ParameterGrid(estimator.param_grid))
    elif hasattr(estimator, "param_distributions"):
        settings = [
            each for k in range(20) for each in ParameterSampler(estimator.param_distributions, 1, random_state=k)
        ]
    else:
        return [Form([], estimator)]
    candidates = (clone(estimator.estimator).set_params(**clone(each, safe=False)) for each in settings)
    return [form for candidate in candidates for form in forms(candidate)]


def only_rescales(step: Any) -> bool:
    return type(step) in _SCALERS and not getattr(step, "clip", False)


def keeps_columns(step: Any) -> bool:
    """Whether each column that it gives is one of those it takes, at most in other units or with its gaps filled."""
    if isinstance(step, ColumnTransformer):
        return all(map(keeps_columns, _flattened([step.remainder, *(part[1] for part in step.transformers)])))
    if isinstance(step, SimpleImputer | KNNImputer):
        return not step.add_indicator and pd.isna(step.missing_values)
    return only_rescales(step) or isinstance(step, SelectorMixin)


def transformed(steps: list[Any], X: Any) -> Any:
    for step in steps:
        X = step.transform(X)
    return X


def probe(steps: list[Any]) -> tuple[Array, Array, Array]:
    """For each column that comes out of fitted steps which keep the columns: that of X, and its shift and scale."""
    m, names = steps[0].n_features_in_, getattr(steps[0], "feature_names_in_", None)
    rows = _FAR * np.array([np.zeros(m), np.ones(m), np.arange(m)])
    rows = transformed(steps, rows if names is None else pd.DataFrame(rows, columns=names))
    origin, unit, source = rows.toarray() if sparse.issparse(rows) else np.asarray(rows, dtype=float)
    return np.rint((source - origin) / (unit - origin)).astype(int), origin, (unit - origin) / _FAR


def _flattened(steps: list[Any]) -> list[Any]:
    """With nested pipelines opened, and without "passthrough" and the like."""
    parts = (_flattened([inner for _, inner in step.steps]) if isinstance(step, Pipeline) else [step] for step in steps)
    return [step for part in parts for step in part if not isinstance(step, str | None)]
