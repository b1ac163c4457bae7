"""Checks on the data, made once at the door."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import _safe_indexing, check_array, check_consistent_length, check_X_y, get_tags, indexable
from sklearn.utils.validation import validate_data

from bagnb._messages import warn
from bagnb._text import listed
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.coding import Coding, as_pandas
from bagnb.library.design.families import Family
from bagnb.library.design.precision import is_single, with_exact_relations
from bagnb.library.design.risk_sets import RiskSets
from bagnb.library.design.units import ROW, Unit
from bagnb.library.design.weights import check_weights, unit_of


class KnownStructure(NamedTuple):
    """What the file reader knows of the data, and the numbers alone do not say."""

    together: Sequence[Sequence[int]] = ()  # columns that are made from one variable
    row: Unit = ROW  # what one row is
    times: RiskSets | None = None  # if the response stands for a censored time, whose partial likelihood is fitted
    exposures: Array | None = None  # then the weights are these times the subjects' own


class Data(NamedTuple):
    """The rows that count: those of weight 0 are gone."""

    X: Any
    y: Array
    coding: Coding
    weights: Array | None = None
    weight_unit: float = 1.0
    clusters: Array | None = None  # each row's, numbered from 0
    categories: pd.DataFrame | None = None  # the text and category columns, as they were given
    classes: tuple[Any, ...] = ()  # of a binary response, the event last
    cluster_labels: Array | None = None  # as they were given
    kept_rows: Array | None = None  # a mask over the rows that were given, if some had weight 0
    structure: KnownStructure = KnownStructure()

    @classmethod
    def of_arrays(cls, X: Array, y: Array, weights: Array | None = None, clusters: Array | None = None) -> "Data":
        """For data that need no checks, and whose weights are in their own unit."""
        return cls(X, y, Coding.of(None, [f"x{j}" for j in range(X.shape[1])]), weights, clusters=clusters)

    @property
    def own_weights(self) -> Array:
        """Those that fits use."""
        return (np.ones(len(self.y)) if self.weights is None else self.weights) / self.weight_unit


class WholeData(NamedTuple):
    """What a selector is told when a wrapper, such as a grid search, fits it to a resample.

    It then takes the responses unchecked, since a resample may lack a class, and treats the rows as the whole data's.
    """

    coding: Coding
    weight_unit: float
    clusters: Array | None  # of the resample's rows
    design_effect: float | None  # that all columns share; None if it must be found afresh


class ScoresLabels(RegressorMixin):
    """Lets `score` take the labels that a binary response was fitted with."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of `predict(X)`. A binary response counts as 1 for the event and 0 otherwise."""
        if classes := getattr(self, "_classes", ()):
            y = np.asarray(y, dtype=object)
            if not ((y == classes[0]) | (y == classes[1])).all():
                raise ValueError(f"y must hold only the fitted classes, {classes[0]!r} and {classes[1]!r}.")
            y = (y == classes[1]).astype(float)
        return float(super().score(X, y, sample_weight))


@contextmanager
def fitting(owner: Any, X: Any, **by_row: Any) -> Iterator[None]:
    """Surrounds a `fit`. If that fails, `owner` is left as it was, and not as a mixture of two fits.

    `by_row` has the other arguments that hold a value for each row.
    """
    before = dict(vars(owner))
    try:
        for name, values in by_row.items():
            if _is_reordered(getattr(values, "index", None), getattr(X, "index", None)):
                finding = "{name} has the index of X in another order, and rows are matched by position."
                remedy = "To match them by label, pass {name}.loc[X.index]."
                warn(AssumptionWarning, "row_order", finding, remedy, name=name)
        owner._column_labels = getattr(X, "columns", None)
        yield
    except BaseException:
        owner.__dict__ = before
        raise


def check_column_order(owner: Any, X: Any) -> None:
    """scikit-learn checks only names that are strings."""
    labels = owner._column_labels
    if not hasattr(owner, "feature_names_in_") and _is_reordered(getattr(X, "columns", None), labels):
        raise ValueError(f"X has the fitted columns in another order. It must be {listed(list(map(repr, labels)))}.")


def _is_reordered(labels: Any, others: Any) -> bool:
    if not (isinstance(labels, pd.Index) and isinstance(others, pd.Index)) or labels.equals(others):
        return False
    return len(labels) == len(others) and bool(labels.isin(others).all() and others.isin(labels).all())


def record_classes(owner: Any, data: Data) -> None:
    owner._classes = data.classes
    vars(owner).pop("event_", None)
    if data.classes:
        owner.event_ = data.classes[1]


def read(
    owner: BaseEstimator,
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    family: Family,
    check: Callable[..., Data],
    whole: WholeData | None = None,
) -> Data:
    """`check` is `for_selector` or `for_estimator`. It records the column names on `owner`."""
    refuse_times(y, "y")
    refuse_times(sample_weight, "sample_weight")
    y, classes = (y, ()) if y is None or whole else family.encode(y)
    data = check(owner, X, y)
    weights, kept = check_weights(sample_weight, len(data.y)), None
    labels = None if groups is None else _check_groups(groups, len(data.y))
    if weights is not None and not weights.all():
        if get_tags(owner).input_tags.pairwise:
            raise ValueError("With a precomputed X, drop the rows of zero weight and their columns first.")
        if (kept := weights > 0).sum() < 2:
            raise ValueError("Only 1 sample has a weight above zero, and at least 2 are needed.")
        data, weights = check(owner, _safe_indexing(indexable(X)[0], np.flatnonzero(kept)), data.y[kept]), weights[kept]
        labels = None if labels is None else labels[kept]
    if whole:  # the folds of a search have fewer rows than the resample, and do without its clusters
        clusters = whole.clusters if whole.clusters is not None and len(whole.clusters) == len(data.y) else None
        return data._replace(weights=weights, weight_unit=whole.weight_unit, clusters=clusters)
    clusters, labels = (None, None) if labels is None else pd.factorize(labels)
    if labels is not None and len(labels) == 1:
        raise ValueError("groups has only one cluster, and resampling needs at least 2.")
    family.check(data.y)
    unit = unit_of(weights, data.y, family)
    return Data(data.X, data.y, data.coding, weights, unit, clusters, data.categories, classes, labels, kept)


def for_selector(
    owner: BaseEstimator, X: Any, y: Any, several_responses: bool, gaps: bool = False, whole: WholeData | None = None
) -> Data:
    """X and y coded as numbers. With `gaps`, X may lack values."""
    if not gaps and _is_clean(X) and _is_clean(y) and (X.ndim, y.ndim) == (2, 1) and len(X) == len(y) > 1:
        owner.n_features_in_ = X.shape[1]  # scikit-learn's checks cost as much as 30 fits
        vars(owner).pop("feature_names_in_", None)
        return Data(X, y, Coding.of(X, column_names(owner)))
    refuse_times(X, "X")
    data = _coded(owner, X, y, several_responses, gaps, whole)
    return data._replace(
        X=with_exact_relations(data.X) if is_single(X) else data.X,
        y=with_exact_relations(data.y) if is_single(y) else data.y,
    )


def refuse_times(values: Any, name: str) -> None:
    """As numbers they would be counts of some tick of the clock, and a missing one would be a huge negative count."""
    is_frame = hasattr(values, "columns")
    kinds = list(values.dtypes) if is_frame else [getattr(values, "dtype", None)]
    for j, kind in enumerate(kinds):
        if getattr(kind, "kind", "") in ("m", "M") or (hasattr(kind, "is_temporal") and kind and kind.is_temporal()):
            subject = f"Column {str(values.columns[j])!r}" if is_frame else name
            raise ValueError(
                f"{subject} holds dates or times. Turn them into numbers, such as days, or into categories."
            )


def _coded(owner: BaseEstimator, X: Any, y: Any, several_responses: bool, gaps: bool, whole: WholeData | None) -> Data:
    labels = set(np.asarray(y).ravel()) if np.asarray(y).dtype.kind in "OU" else ()
    if len(labels) == 2 and pd.to_numeric(pd.Series(list(labels)), "coerce").isna().all():
        raise ValueError("y holds two labels. For a yes/no response, give the selector family='binomial'.")
    options = {"dtype": np.float64, "y_numeric": True, "ensure_min_samples": 2, "multi_output": several_responses}
    options["ensure_all_finite"] = _finite(gaps)
    if (frame := as_pandas(X)) is None:
        _name_missing_values(X, getattr(X, "columns", None), gaps)
        X, y = validate_data(owner, X, y, **options)
        return Data(X, np.asarray(y, dtype=float), replace(Coding.of(X, column_names(owner)), gaps=gaps))
    validate_data(owner, X, y, skip_check_array=True)
    coding = Coding.of(frame, column_names(owner), whole.coding.variables if whole else ())
    coding = replace(coding, gaps=gaps)
    X = coding.apply(frame)
    _name_missing_values(X, coding.columns, gaps)
    X, y = check_X_y(X, y, ensure_min_features=0, **options)
    factors = {v.name: frame.iloc[:, j].to_numpy() for j, v in enumerate(coding.variables) if v.categories}
    return Data(X, np.asarray(y, dtype=float), coding, categories=pd.DataFrame(factors))


def new_rows(owner: BaseEstimator, coding: Coding, X: Any) -> Array:
    """Rows to predict at, coded as the fitted ones were."""
    check_column_order(owner, X)
    refuse_times(X, "X")
    if not coding.has_factors:
        if _is_clean(X) and X.shape[1:] == (owner.n_features_in_,) and not hasattr(owner, "feature_names_in_"):
            return np.asarray(X)
        return validate_data(owner, X, reset=False, dtype=np.float64, ensure_all_finite=_finite(coding.gaps))
    coded = coding.apply(validate_data(owner, X, reset=False, skip_check_array=True))
    _name_missing_values(coded, coding.columns, coding.gaps)
    return check_array(coded, ensure_min_features=0, ensure_all_finite=_finite(coding.gaps))


def for_estimator(owner: BaseEstimator, X: Any, y: Any, find_factors: bool) -> Data:
    """X stays as it is: a pipeline may take text columns or missing values."""
    y = np.array(validate_data(owner, y=y, y_numeric=True, multi_output=True), dtype=float)
    X = deepcopy(indexable(validate_data(owner, X, "no_validation", skip_check_array=True))[0])
    check_consistent_length(X, y)
    if len(y) < 2:
        raise ValueError("There is only 1 sample, and resampling needs at least 2.")
    frame = as_pandas(X)
    categories = None if frame is None else frame.select_dtypes(["object", "string", "category"])
    return Data(X, y, Coding.of(X if find_factors else None, column_names(owner)), categories=categories)


def column_names(estimator: Any) -> list[str]:
    if hasattr(estimator, "feature_names_in_"):
        return list(map(str, estimator.feature_names_in_))
    return [f"x{j}" for j in range(getattr(estimator, "n_features_in_", 0))]


def _check_groups(groups: Any, n: int) -> Array:
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"groups must have one label for each of the {n} rows, not shape {labels.shape}.")
    if (missing := pd.isna(labels)).any():
        raise ValueError(f"groups is missing (NaN) in row {missing.argmax()} (from 0). Label it, or drop the row.")
    return labels


def _is_clean(values: Any) -> bool:
    plain = type(values) is np.ndarray and values.dtype == np.float64 and values.size > 0
    return plain and bool(np.isfinite(values).all())


def _finite(gaps: bool) -> bool | str:
    return "allow-nan" if gaps else True


def _name_missing_values(X: Any, names: Any, gaps: bool) -> None:
    """scikit-learn's own message says neither where the value is nor what suits this library."""
    try:
        values = np.asarray(X, dtype=None if names is None else float)
    except (TypeError, ValueError):
        return
    if (
        values.ndim == 2
        and values.dtype.kind == "f"
        and (bad := np.isinf(values) if gaps else ~np.isfinite(values)).any()
    ):
        i, j = np.argwhere(bad)[0].tolist()
        kind, cure = (
            ("NaN", ", or give BaggedRegressor missing='impute'") if np.isnan(values[i, j]) else ("infinity", "")
        )
        column = j if names is None else repr(names[j])
        raise ValueError(f"X contains {kind} in column {column}, row {i} (from 0). Drop or fill in such rows{cure}.")
