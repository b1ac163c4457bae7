"""The rows of --predict: reading them, and their predictions."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from bagnb._messages import Notice
from bagnb._types import Array
from bagnb.analysis.request import Request
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.design.families import Family
from bagnb.reader.cells import tidy
from bagnb.reader.screening import is_identifier
from bagnb.reader.table import Table, read_table
from bagnb.reader.variables import Regression
from bagnb.survival.model import Survival


@dataclass(frozen=True)
class NewRows:
    X: pd.DataFrame
    weights: Array | None = None  # for intervals for new observations
    labels: pd.Series | None = None  # from their identifier column
    notices: list[Notice] = field(default_factory=list)


def read_new_rows(request: Request, data: Regression, family: Family, table: Table | None) -> NewRows:
    if not request.predict and table is None:
        return NewRows(data.X.iloc[:0])
    names = [variable.name for variable in data.variables]
    table = table or read_table(Path(request.predict), names, request.encoding, request.predict_sheet, request.decimal)
    X, given = data.new_rows(table), [name for name in (request.weights, request.exposure) if name]
    weights = None if family.is_binary or data.event else data.new_weights(table, vars(request))
    used = {table.find(name) for name in [*names, *data.y, *given] if table.has(name)}
    column = next((c for c in table.columns if c not in used and (not c.name or is_identifier(c))), None)
    labels = None if column is None else pd.Series(list(map(tidy, column.cells)), X.index, name=column.name or "name")
    if blank := table.blank_rows:
        finding = "No prediction is made for {count} blank row(s). The first is row {first}."
        table.tell("blank_rows", finding, count=len(blank), first=blank[0])
    if incomplete := X.isna().any(axis=1).sum():
        finding = "Missing values in {count} of them are imputed from the other predictors, which widens intervals."
        table.tell("imputed", finding, count=incomplete)
    notices = [replace(notice, finding=f"In the rows to predict: {notice.finding}") for notice in table.notices]
    return NewRows(X, weights, labels, notices)


def of_response(model: BaggedRegressor, request: Request, data: Regression, new: NewRows) -> pd.DataFrame:
    """By target and row."""
    X, names, values = new.X, ["estimate", "standard_error", "lower", "upper"], [np.empty(0)] * 4
    if len(X):
        values = [model.predict(X), model.standard_error(X, request.method)]
        values += model.confidence_interval(X, request.level, request.method)
    if len(X) and not hasattr(model, "event_"):
        if len(data.X) * (1 - request.level) >= request.level + 0.05:
            values += model.prediction_interval(X, request.level, sample_weight=new.weights)
            names += ["new_lower", "new_upper"]
        else:
            finding = "{count} rows are too few for {level:.0%} intervals for new observations."
            new.notices.append(Notice.of("no_new_intervals", finding, count=len(data.X), level=request.level))
    index = pd.MultiIndex.from_product([data.y, X.index], names=["target", "row"])
    return pd.DataFrame({name: column.T.ravel() for name, column in zip(names, values, strict=True)}, index)


def of_survival(survival: Survival, request: Request, data: Regression, new: NewRows) -> pd.DataFrame:
    """By target and row, at a few round times: the probability of no event by then."""
    curves = survival.curves(new.X, round_times(survival.follow_up.times), request.level)
    return pd.concat({data.y.columns[0]: curves}, names=["target", "row"])


def round_times(times: Array) -> Array:
    """Up to five of two significant digits, spread like the times of the events."""
    chosen = times if len(times) <= 5 else np.quantile(times, [0.1, 0.25, 0.5, 0.75, 0.9])
    rounded = np.unique([float(f"{time:.2g}") for time in chosen])
    return rounded if len(times) > 5 and len(rounded) == 5 and rounded[0] >= times[0] else np.unique(chosen)
