"""Seeing through scikit-learn's pipelines and searches, to the regressor inside and the *steps* before it.

A *step* is a transformer that X goes through. A *search*, such as `GridSearchCV`, compares several *candidates*.
"""

import inspect
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn import get_config, preprocessing
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import SelectorMixin
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.model_selection import ParameterGrid, ParameterSampler
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.validation import has_fit_parameter

from bagnb._types import Array

_SCALERS = (
    preprocessing.StandardScaler,
    preprocessing.RobustScaler,
    preprocessing.MinMaxScaler,
    preprocessing.MaxAbsScaler,
)
_SAMPLED_CANDIDATES = 20  # that stand for all those of a randomised search
_FAR = 2.0**60  # so far from any data that a scaler's shift costs `trace_columns` no digits


class Form(NamedTuple):
    """An estimator without its wrappers: the transformers that X goes through, in order, and then the regressor."""

    steps: list[Any]
    regressor: Any


class ColumnTrace(NamedTuple):
    """What steps do to the columns of X: their k-th output is `shifts[k] + scales[k] * X[:, sources[k]]`."""

    sources: Array
    shifts: Array
    scales: Array


def forms(estimator: Any) -> list[Form]:
    """List what an estimator may turn out to be. A search has a form for each candidate, until it is fitted."""
    if hasattr(estimator, "best_estimator_"):
        return forms(estimator.best_estimator_)
    if _is_plain_pipeline(estimator):
        *transformers, last = [step for _, step in estimator.steps]
        before = _flattened(transformers)
        return [Form(before + form.steps, form.regressor) for form in forms(last)]
    if hasattr(estimator, "param_grid") or hasattr(estimator, "param_distributions"):
        return [form for candidate in _candidates(estimator) for form in forms(candidate)]
    return [Form([], estimator)]


def fitted_form(estimator: Any) -> Form:
    """Return the one form that a fitted estimator has."""
    return forms(estimator)[0]


def _is_plain_pipeline(estimator: Any) -> bool:
    """Whether this is a pipeline that predicts as scikit-learn's does, and not by a subclass's own method."""
    return inspect.getattr_static(estimator, "predict", None) is inspect.getattr_static(Pipeline, "predict")


def _candidates(search: Any) -> list[Any]:
    """List the unfitted estimators that a grid search compares, or a fixed sample of a randomised search's."""
    if hasattr(search, "param_grid"):
        settings = list(ParameterGrid(search.param_grid))
    else:
        settings = []
        for seed in range(_SAMPLED_CANDIDATES):
            settings.extend(ParameterSampler(search.param_distributions, n_iter=1, random_state=seed))
    return [clone(search.estimator).set_params(**clone(setting, safe=False)) for setting in settings]


def _flattened(steps: list[Any]) -> list[Any]:
    """List the steps with nested pipelines opened, and without "passthrough", "drop" and None."""
    found = []
    for step in steps:
        if isinstance(step, Pipeline):
            found.extend(_flattened([inner for _, inner in step.steps]))
        elif not isinstance(step, str | None):
            found.append(step)
    return found


def only_rescales(step: Any) -> bool:
    """Whether a step is one of scikit-learn's scalers, and does no more than shift and scale each column."""
    return type(step) in _SCALERS and not getattr(step, "clip", False)


def keeps_columns(step: Any) -> bool:
    """Whether each column that a step gives is one of those it takes, at most in other units or with gaps filled.

    Only after such steps can a regressor's coefficients be read as those of the columns of X.
    """
    if isinstance(step, ColumnTransformer):
        transformers = [part[1] for part in step.transformers]  # each part is (name, transformer, columns)
        return all(keeps_columns(inner) for inner in _flattened([step.remainder, *transformers]))
    if isinstance(step, SimpleImputer | KNNImputer):
        return not step.add_indicator and pd.isna(step.missing_values)
    return only_rescales(step) or isinstance(step, SelectorMixin)


def transformed(steps: list[Any], X: Any) -> Any:
    """Pass X through fitted steps."""
    for step in steps:
        X = step.transform(X)
    return X


def dense(values: Any) -> Any:
    """Return a sparse matrix as an array, and anything else as it is."""
    return values.toarray() if sparse.issparse(values) else values


def trace_columns(steps: list[Any]) -> ColumnTrace:
    """Find where each output of fitted steps comes from, and how it is rescaled. The steps must keep the columns.

    Three made-up rows are passed through them. A row of zeros shows the shifts, a constant row shows the scales, and a
    row that is in proportion to the columns' numbers shows the sources.
    """
    m = steps[0].n_features_in_
    names = getattr(steps[0], "feature_names_in_", None)
    probes = _FAR * np.array([np.zeros(m), np.ones(m), np.arange(m)])
    outputs = transformed(steps, probes if names is None else pd.DataFrame(probes, columns=names))
    at_zeros, at_constant, at_numbers = outputs.toarray() if sparse.issparse(outputs) else np.asarray(outputs, float)
    rise = at_constant - at_zeros
    sources = np.rint((at_numbers - at_zeros) / rise).astype(int)
    return ColumnTrace(sources=sources, shifts=at_zeros, scales=rise / _FAR)


def output_names(steps: list[Any], count: int) -> list[str]:
    """Name the `count` columns that fitted steps give: as the steps do, or by number if they cannot."""
    try:
        return list(make_pipeline(*steps).get_feature_names_out())
    except (AttributeError, ValueError):
        return [f"transformed column {j}" for j in range(count)]


def weight_argument(estimator: Any) -> str:
    """Return the name under which the estimator's `fit` takes weights for its regressor. Refuse if it takes none."""
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    is_routed = get_config()["enable_metadata_routing"]  # scikit-learn then passes "sample_weight" on by itself
    if hasattr(estimator, "steps") and not is_routed:
        name, last = estimator.steps[-1]
        return f"{name}__{weight_argument(last)}"

    parameters = inspect.signature(estimator.fit).parameters.values()
    takes_any_keyword = any(parameter.kind == parameter.VAR_KEYWORD for parameter in parameters)
    if not takes_any_keyword:
        raise ValueError(
            f"{type(estimator).__name__}.fit takes no sample_weight. Leave the weights out, or use one that does."
        )
    inner = getattr(estimator, "estimator", None)  # a search passes its arguments on to this
    if is_routed or inner is None:
        return "sample_weight"
    return weight_argument(inner)
