"""The rows of --predict: reading them, and their predictions.

A *target* is a response. A *notice* is a note or a warning for the user. `Notice.of` makes one and `table.tell` adds
one, from a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword arguments that
fill the templates in.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.analysis.request import Request
from bagnb.library.bagging import BaggedRegressor, bag_of
from bagnb.library.design.families import Family
from bagnb.library.diagnostics.of_data import warn_of_extrapolation
from bagnb.reader.cells import tidy
from bagnb.reader.regression_data import Regression
from bagnb.reader.screening import is_identifier
from bagnb.reader.table import Table, read_table
from bagnb.survival.model import Survival

_TIME_QUANTILES = [0.1, 0.25, 0.5, 0.75, 0.9]  # of the times of events, at which survival is listed


@dataclass(frozen=True)
class NewRows:
    """The rows to predict at. X is coded like the fitted rows, and indexed by row number in its file."""

    X: pd.DataFrame
    weights: Array | None = None  # for intervals for new observations
    labels: pd.Series | None = None  # from their identifier column
    notices: list[Notice] = field(default_factory=list)  # from reading them


def read_new_rows(request: Request, data: Regression, family: Family, table: Table | None) -> NewRows:
    """Read the rows to predict at from `table`, or else from the file `request.predict`. With neither, X is empty."""
    if table is None:
        if not request.predict:
            return NewRows(data.X.iloc[:0])
        names = [variable.name for variable in data.variables]
        table = read_table(Path(request.predict), names, request.encoding, request.predict_sheet, request.decimal)
    X = data.new_rows(table)
    has_new_intervals = not (family.is_binary or data.event)
    weights = data.new_weights(table, vars(request)) if has_new_intervals else None
    labels = _identifiers(table, request, data, X.index)
    _tell_of_gaps(table, X)
    notices = [replace(notice, finding=f"In the rows to predict: {notice.finding}") for notice in table.notices]
    return NewRows(X=X, weights=weights, labels=labels, notices=notices)


def _identifiers(table: Table, request: Request, data: Regression, rows: pd.Index) -> pd.Series | None:
    """Return the first column that the model does not use, and that has no heading or looks like an identifier."""
    names = [variable.name for variable in data.variables]
    names += list(data.y)
    names += [name for name in (request.weights, request.exposure) if name]
    used = {table.find(name) for name in names if table.has(name)}
    for column in table.columns:
        if column not in used and (not column.name or is_identifier(column)):
            return pd.Series([tidy(cell) for cell in column.cells], index=rows, name=column.name or "name")
    return None


def _tell_of_gaps(table: Table, X: pd.DataFrame) -> None:
    """Add notices to the table about its blank rows, and about rows whose missing values will be imputed."""
    blank_rows = table.blank_rows
    if blank_rows:
        finding = "No prediction is made for {count} blank row(s). The first is row {first}."
        table.tell("blank_rows", finding, count=len(blank_rows), first=blank_rows[0])
    n_incomplete = X.isna().any(axis=1).sum()
    if n_incomplete:
        finding = "Missing values in {count} of them are imputed from the other predictors, which widens intervals."
        table.tell("imputed", finding, count=n_incomplete)


def predict(
    model: BaggedRegressor, survival: Survival | None, request: Request, data: Regression, new: NewRows
) -> tuple[pd.DataFrame, list[Notice]]:
    """Return the predictions by target and row, and a notice if some of their intervals cannot be given.

    The columns are `estimate`, `standard_error`, `lower` and `upper`. For a censored time they are for the probability
    of no event by each of a few values of `time`. Otherwise they are for the mean response.
    """
    if not len(new.X):
        columns = dict.fromkeys(["estimate", "standard_error", "lower", "upper"], np.empty(0))
        return _by_target_and_row(columns, data, new), []
    # With no margin, a file's user is told of any row that is outside the data, however near.
    warn_of_extrapolation(bag_of(model), new.X.to_numpy(float), margin=0)
    if survival:
        curves = survival.curves(new.X, round_times(survival.follow_up.times), request.level)
        return pd.concat({data.y.columns[0]: curves}, names=["target", "row"]), []
    return _predict_response(model, request, data, new)


def _predict_response(
    model: BaggedRegressor, request: Request, data: Regression, new: NewRows
) -> tuple[pd.DataFrame, list[Notice]]:
    """Predict the mean response. Unless it is yes/no, add `new_lower` and `new_upper` for a single new observation."""
    columns = {
        "estimate": model.predict(new.X),
        "standard_error": model.standard_error(new.X, request.method),
    }
    columns["lower"], columns["upper"] = model.confidence_interval(new.X, request.level, request.method)
    notices = []
    is_binary = hasattr(model, "event_")
    if not is_binary:
        if _has_rows_for_new_intervals(len(data.X), request.level):
            interval = model.prediction_interval(new.X, request.level, sample_weight=new.weights)
            columns["new_lower"], columns["new_upper"] = interval
        else:
            finding = "{count} rows are too few for {level:.0%} intervals for new observations."
            notices.append(Notice.of("no_new_intervals", finding, count=len(data.X), level=request.level))
    return _by_target_and_row(columns, data, new), notices


def _has_rows_for_new_intervals(n: int, level: float) -> bool:
    """Return whether n residuals can bound a new one at this level.

    The largest of n does so with probability n / (n + 1), which reaches the level once n (1 - level) >= level. This
    asks for a little more: 20 rows at 95%, and not 19.
    """
    return n * (1 - level) >= level + 0.05


def _by_target_and_row(columns: dict[str, Array], data: Regression, new: NewRows) -> pd.DataFrame:
    """Stack arrays of (new rows, targets), or of (new rows,) for one target, as the columns of one long table."""
    index = pd.MultiIndex.from_product([data.y, new.X.index], names=["target", "row"])
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index)


def round_times(times: Array) -> Array:
    """Return up to five times at which to list survival, spread like `times`, the sorted times of the events.

    They are rounded to two significant digits, unless that would merge two, or put one before the first event.
    """
    if len(times) <= len(_TIME_QUANTILES):
        return np.unique(times)
    quantiles = np.quantile(times, _TIME_QUANTILES)
    rounded = np.unique([float(f"{time:.2g}") for time in quantiles])
    if len(rounded) == len(quantiles) and rounded[0] >= times[0]:
        return rounded
    return np.unique(quantiles)
