"""Checks on the data, made once at the door, and the record `Data` in which the checked data go on.

`read` takes the arguments of a `fit`, and `new_rows` those of a `predict`. The `owner` is the estimator whose method
the user called: a selector or a `BaggedRegressor`. As scikit-learn asks, the number and the names of the fitted columns
are recorded on it. A *gap* is a missing value in X.

X is (n, m), and y has p columns. A *selector* is one of bagnb's own regressors. A *design effect* is a robust variance
over the model-based one.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in.
"""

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

    together: Sequence[Sequence[int]] = ()  # sets of columns that are each made from one variable
    row: Unit = ROW  # what one row is called
    times: RiskSets | None = None  # if the response stands for a censored time, whose partial likelihood is fitted
    exposures: Array | None = None  # with `times`: each row's weight is its exposure times the subject's own weight


class Data(NamedTuple):
    """A checked data set, without any rows of weight 0."""

    X: Any  # coded as floats (n, columns), unless it is to go to a scikit-learn estimator as it was given
    y: Array  # (n,) or (n, p)
    coding: Coding
    weights: Array | None = None  # as they were given
    weight_unit: float = 1.0  # the weight of one observation
    clusters: Array | None = None  # each row's, numbered from 0
    categories: pd.DataFrame | None = None  # the text and category columns, as they were given
    classes: tuple[Any, ...] = ()  # the labels of a binary response, the event last
    cluster_labels: Array | None = None  # the label that each cluster was given by
    kept_rows: Array | None = None  # a mask over the rows that were given, if some had weight 0
    structure: KnownStructure = KnownStructure()

    @classmethod
    def of_arrays(cls, X: Array, y: Array, weights: Array | None = None, clusters: Array | None = None) -> "Data":
        """Wrap arrays that need no checks, and whose weights are already in units of one observation."""
        coding = Coding.of(None, _default_names(X.shape[1]))
        return cls(X, y, coding, weights=weights, clusters=clusters)

    @property
    def scaled_weights(self) -> Array:
        """(n,): the weights that fits use, which are the given ones, or else ones, over `weight_unit`."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        return weights / self.weight_unit


class WholeData(NamedTuple):
    """What a selector is told of the whole data when a wrapper, such as a grid search, fits it to a resample.

    It then takes the responses unchecked, since a resample may lack a class, and treats the rows as the whole data's.
    """

    coding: Coding
    weight_unit: float
    clusters: Array | None  # of the resample's rows
    design_effect: float | None  # the one that all columns share; None if it must be found afresh


# What a fit records on its owner


class ScoresLabels(RegressorMixin):
    """Lets `score` take the labels that a binary response was fitted with."""

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R² of `predict(X)`. A binary response counts as 1 for the event and 0 otherwise."""
        classes = getattr(self, "_classes", ())
        if classes:
            other, event = classes[0], classes[1]
            labels = np.asarray(y, dtype=object)
            if not ((labels == other) | (labels == event)).all():
                raise ValueError(f"y must hold only the fitted classes, {other!r} and {event!r}.")
            y = (labels == event).astype(float)
        return float(super().score(X, y, sample_weight))


def record_classes(owner: Any, data: Data) -> None:
    """Keep the labels of a binary response on the owner, for `score` and as `event_`. Forget an earlier fit's."""
    owner._classes = data.classes
    vars(owner).pop("event_", None)
    if data.classes:
        owner.event_ = data.classes[1]


@contextmanager
def guarded_fit(owner: Any, X: Any, **by_row: Any) -> Iterator[None]:
    """Surround a `fit`, so that if it fails `owner` is left as it was, and not as a mixture of two fits.

    This also records the column labels of X, for `check_column_order`. `by_row` has the other arguments of `fit` that
    hold a value for each row, and any of them that has the index of X in another order gets a warning.
    """
    attributes_before = dict(vars(owner))
    try:
        _warn_of_reordered_rows(X, by_row)
        owner._column_labels = getattr(X, "columns", None)
        yield
    except BaseException:
        owner.__dict__ = attributes_before
        raise


def _warn_of_reordered_rows(X: Any, by_row: dict[str, Any]) -> None:
    """Warn of each argument in `by_row` whose pandas index is that of X in another order."""
    for name, values in by_row.items():
        if _is_reordered(getattr(values, "index", None), getattr(X, "index", None)):
            finding = "{name} has the index of X in another order, and rows are matched by position."
            remedy = "To match them by label, pass {name}.loc[X.index]."
            warn(AssumptionWarning, "row_order", finding, remedy, name=name)


def check_column_order(owner: Any, X: Any) -> None:
    """Refuse a data frame that has the fitted columns in another order, if their labels are not strings.

    Labels that are strings become `feature_names_in_`, and scikit-learn checks those itself.
    """
    labels = owner._column_labels
    if not hasattr(owner, "feature_names_in_") and _is_reordered(getattr(X, "columns", None), labels):
        raise ValueError(f"X has the fitted columns in another order. It must be {listed(list(map(repr, labels)))}.")


def _is_reordered(labels: Any, others: Any) -> bool:
    """Whether both are pandas indexes, with the same labels in different orders."""
    if not (isinstance(labels, pd.Index) and isinstance(others, pd.Index)):
        return False
    if labels.equals(others) or len(labels) != len(others):
        return False
    return bool(labels.isin(others).all() and others.isin(labels).all())


def column_names(owner: Any) -> list[str]:
    """Return the names of the columns that the owner was fitted to, or x0, x1 and so on if they had none."""
    if hasattr(owner, "feature_names_in_"):
        return [str(name) for name in owner.feature_names_in_]
    return _default_names(getattr(owner, "n_features_in_", 0))


def _default_names(count: int) -> list[str]:
    return [f"x{j}" for j in range(count)]


# The arguments of a fit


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
    """Check the arguments of a `fit`, and return them as `Data`, without the rows of weight 0.

    `check(owner, X, y)` deals with X and y: it is `for_selector` or `for_estimator`, with its options set. `whole` is
    given if the rows are a resample of data that have been read already.
    """
    _refuse_dates(y, "y")
    _refuse_dates(sample_weight, "sample_weight")
    classes: tuple[Any, ...] = ()
    if y is not None and whole is None:
        y, classes = family.encode(y)
    data = check(owner, X, y)
    weights = check_weights(sample_weight, len(data.y))
    labels = None if groups is None else _check_groups(groups, len(data.y))

    kept_rows = None
    if weights is not None and not weights.all():
        kept_rows = _rows_with_weight(owner, weights)
        # X is coded again, because the rows that remain may have fewer categories.
        kept_X = _safe_indexing(indexable(X)[0], np.flatnonzero(kept_rows))
        data = check(owner, kept_X, data.y[kept_rows])
        weights = weights[kept_rows]
        labels = None if labels is None else labels[kept_rows]

    if whole is not None:
        return _as_part_of(whole, data, weights)
    clusters, cluster_labels = _number_clusters(labels)
    family.check(data.y)
    return Data(
        X=data.X,
        y=data.y,
        coding=data.coding,
        weights=weights,
        weight_unit=unit_of(weights, data.y, family),
        clusters=clusters,
        categories=data.categories,
        classes=classes,
        cluster_labels=cluster_labels,
        kept_rows=kept_rows,
    )


def _rows_with_weight(owner: BaseEstimator, weights: Array) -> Array:
    """Return a mask of the rows whose weight is above 0, or refuse if the others cannot be dropped."""
    if get_tags(owner).input_tags.pairwise:
        raise ValueError("With a precomputed X, drop the rows of zero weight and their columns first.")
    has_weight = weights > 0
    if has_weight.sum() < 2:
        raise ValueError("Only 1 sample has a weight above zero, and at least 2 are needed.")
    return has_weight


def _as_part_of(whole: WholeData, data: Data, weights: Array | None) -> Data:
    """Give the data of a resample their weights, and the unit of weight and the clusters that `whole` tells of."""
    clusters = whole.clusters
    if clusters is not None and len(clusters) != len(data.y):
        clusters = None  # the folds of a search have fewer rows than the resample, and do without its clusters
    return data._replace(weights=weights, weight_unit=whole.weight_unit, clusters=clusters)


def _check_groups(groups: Any, n: int) -> Array:
    """Return the user's `groups` as an array of n labels, none of them missing."""
    labels = np.asarray(groups, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"groups must have one label for each of the {n} rows, not shape {labels.shape}.")
    missing = pd.isna(labels)
    if missing.any():
        raise ValueError(f"groups is missing (NaN) in row {missing.argmax()} (from 0). Label it, or drop the row.")
    return labels


def _number_clusters(labels: Array | None) -> tuple[Array | None, Array | None]:
    """From each row's label, return each row's cluster, numbered from 0, and each cluster's label."""
    if labels is None:
        return None, None
    clusters, cluster_labels = pd.factorize(labels)
    if len(cluster_labels) == 1:
        raise ValueError("groups has only one cluster, and resampling needs at least 2.")
    return clusters, cluster_labels


def for_selector(
    owner: BaseEstimator, X: Any, y: Any, several_responses: bool, gaps: bool = False, whole: WholeData | None = None
) -> Data:
    """Check X and y, and code them as floats, which selectors and the imputation need.

    With `gaps`, X may lack values. With `whole`, factors keep the categories that they have in the whole data.
    """
    if not gaps and _need_no_checks(X, y):  # scikit-learn's checks cost as much as 30 fits
        owner.n_features_in_ = X.shape[1]
        vars(owner).pop("feature_names_in_", None)
        return Data(X, y, Coding.of(X, column_names(owner)))

    _refuse_dates(X, "X")
    _refuse_two_labels(y)
    data = _checked_and_coded(owner, X, y, several_responses, gaps, whole)
    return data._replace(
        X=with_exact_relations(data.X) if is_single(X) else data.X,
        y=with_exact_relations(data.y) if is_single(y) else data.y,
    )


def _need_no_checks(X: Any, y: Any) -> bool:
    """Whether X (n, m) and y (n,) are arrays of finite floats already, with at least two rows."""
    if not (_is_finite_array(X) and _is_finite_array(y)):
        return False
    return X.ndim == 2 and y.ndim == 1 and len(X) == len(y) > 1


def _checked_and_coded(
    owner: BaseEstimator, X: Any, y: Any, several_responses: bool, gaps: bool, whole: WholeData | None
) -> Data:
    """Put X and y through scikit-learn's checks, with any text and category columns coded first."""
    options = {
        "dtype": np.float64,
        "y_numeric": True,
        "ensure_min_samples": 2,
        "multi_output": several_responses,
        "ensure_all_finite": _finite_option(gaps),
    }
    frame = as_pandas(X)
    if frame is None:
        _refuse_non_finite(X, getattr(X, "columns", None), gaps)
        X, y = validate_data(owner, X, y, **options)
        coding = replace(Coding.of(X, column_names(owner)), gaps=gaps)
        return Data(X, np.asarray(y, dtype=float), coding)

    validate_data(owner, X, y, skip_check_array=True)  # records the columns on the owner
    known_variables = () if whole is None else whole.coding.variables
    coding = replace(Coding.of(frame, column_names(owner), known_variables), gaps=gaps)
    coded = coding.apply(frame)
    _refuse_non_finite(coded, coding.columns, gaps)
    coded, y = check_X_y(coded, y, ensure_min_features=0, **options)
    factors = {}
    for j, variable in enumerate(coding.variables):
        if variable.categories:
            factors[variable.name] = frame.iloc[:, j].to_numpy()
    return Data(coded, np.asarray(y, dtype=float), coding, categories=pd.DataFrame(factors))


def for_estimator(owner: BaseEstimator, X: Any, y: Any, find_factors: bool) -> Data:
    """Check y, and copy X as it is, since a scikit-learn pipeline may take text columns or missing values.

    With `find_factors`, the result's `coding` has a factor for each text or category column. Otherwise it takes every
    column to be a number.
    """
    y = np.array(validate_data(owner, y=y, y_numeric=True, multi_output=True), dtype=float)
    X = validate_data(owner, X, "no_validation", skip_check_array=True)  # records the columns on the owner
    X = deepcopy(indexable(X)[0])  # resamples are fitted later too, when the user may have edited the original
    check_consistent_length(X, y)
    if len(y) < 2:
        raise ValueError("There is only 1 sample, and resampling needs at least 2.")
    frame = as_pandas(X)
    categories = None if frame is None else frame.select_dtypes(["object", "string", "category"])
    coding = Coding.of(X if find_factors else None, column_names(owner))
    return Data(X, y, coding, categories=categories)


# Rows to predict at


def new_rows(owner: BaseEstimator, coding: Coding, X: Any) -> Array:
    """Check rows to predict at, and code them as the fitted ones were."""
    check_column_order(owner, X)
    _refuse_dates(X, "X")
    finite = _finite_option(coding.gaps)
    if coding.has_factors:
        coded = coding.apply(validate_data(owner, X, reset=False, skip_check_array=True))
        _refuse_non_finite(coded, coding.columns, coding.gaps)
        return check_array(coded, ensure_min_features=0, ensure_all_finite=finite)
    if _is_finite_array(X) and X.shape[1:] == (owner.n_features_in_,) and not hasattr(owner, "feature_names_in_"):
        return np.asarray(X)  # scikit-learn's checks are slow, and would find nothing
    return validate_data(owner, X, reset=False, dtype=np.float64, ensure_all_finite=finite)


# Checks of values


def _is_finite_array(values: Any) -> bool:
    """Whether this is a plain NumPy array of 64-bit floats, which is not empty and has no NaN or infinity."""
    is_plain = type(values) is np.ndarray and values.dtype == np.float64 and values.size > 0
    return is_plain and bool(np.isfinite(values).all())


def _finite_option(gaps: bool) -> bool | str:
    """Return the value of scikit-learn's `ensure_all_finite` that allows gaps, or that does not."""
    return "allow-nan" if gaps else True


def _refuse_dates(values: Any, name: str) -> None:
    """Refuse dates, times and durations in the argument of this `name`.

    As numbers they would be counts of some tick of the clock, and a missing one would be a huge negative count.
    """
    is_frame = hasattr(values, "columns")
    dtypes = list(values.dtypes) if is_frame else [getattr(values, "dtype", None)]
    for j, dtype in enumerate(dtypes):
        if _is_temporal(dtype):
            subject = f"Column {str(values.columns[j])!r}" if is_frame else name
            raise ValueError(
                f"{subject} holds dates or times. Turn them into numbers, such as days, or into categories."
            )


def _is_temporal(dtype: Any) -> bool:
    """Whether a dtype of NumPy, pandas or polars is one of dates, times or durations."""
    if getattr(dtype, "kind", "") in ("m", "M"):
        return True
    return bool(hasattr(dtype, "is_temporal") and dtype and dtype.is_temporal())


def _refuse_two_labels(y: Any) -> None:
    """Refuse a response of two labels that are not numbers, and point to the family that takes them."""
    values = np.asarray(y)
    holds_text_or_objects = values.dtype.kind in "OU"
    if not holds_text_or_objects:
        return
    labels = list(set(values.ravel()))
    if len(labels) == 2 and pd.to_numeric(pd.Series(labels), errors="coerce").isna().all():
        raise ValueError("y holds two labels. For a yes/no response, give the selector family='binomial'.")


def _refuse_non_finite(X: Any, names: Any, gaps: bool) -> None:
    """Refuse an infinity in X, or a NaN unless `gaps` allows it. `names` are those of the columns, or None.

    scikit-learn's own message says neither where the value is nor what suits this library. An X that is no table of
    floats is left to scikit-learn's checks.
    """
    try:
        values = np.asarray(X, dtype=None if names is None else float)
    except (TypeError, ValueError):
        return
    if values.ndim != 2 or values.dtype.kind != "f":
        return
    is_refused = np.isinf(values) if gaps else ~np.isfinite(values)
    if not is_refused.any():
        return

    i, j = np.argwhere(is_refused)[0].tolist()
    column = j if names is None else repr(names[j])
    place = f"column {column}, row {i} (from 0)"
    if np.isnan(values[i, j]):
        raise ValueError(
            f"X contains NaN in {place}. Drop or fill in such rows, or give BaggedRegressor missing='impute'."
        )
    raise ValueError(f"X contains infinity in {place}. Drop or fill in such rows.")
