"""Telling the user that a column is no predictor. That can change the answer, if the column predicts the response."""

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity, Notice
from bagnb._types import Array
from bagnb.library.design.risk_sets import RiskSets
from bagnb.reader.table import Column, Table

_FALSE_ALARMS = 0.001  # for each column


def tell(table: Table, reasons: dict[Column, Notice], responses: list[Array]) -> None:
    """`responses` are numbers for each row, NaN where unknown."""
    for column, reason in reasons.items():
        subject = "{name!r}" if column.name else "an unnamed column"
        table.tell("set_aside", f"Set aside {subject}: {reason.finding}.", name=column.name, **reason.figures)
        if any(_p_value(column, response) < _FALSE_ALARMS for response in responses):
            finding = f"The set-aside column {subject} predicts" if column.name else "An unnamed column predicts"
            finding += " the target, so leaving it out can change the other effects."
            remedy = "If it stands for something real, such as time or dose, put that in the model."
            table.tell("set_aside_predicts", finding, remedy, Gravity.BIAS, name=column.name)


def _p_value(column: Column, response: Array) -> float:
    """Of a trend with the ranks of numbers or dates, and of a difference between categories, 'missing' among them."""
    known = ~np.isnan(response)
    if column.kind == "text":
        labels = pd.Series(column.texts())[known].fillna("")
        labels = labels.where(labels.map(labels.value_counts()) > 1, " ")  # those that occur once go together
        groups = [each.to_numpy() for _, each in pd.Series(response)[known].groupby(labels)]
        return (
            float(stats.f_oneway(*groups).pvalue)
            if 1 < len(groups) < len(labels) and np.ptp(response[known]) > 0
            else 1.0
        )
    values = _in_order(column)
    known &= ~np.isnan(values)
    if known.sum() < 5 or np.ptp(values[known]) == 0 or np.ptp(response[known]) == 0:
        return 1.0
    return float(stats.pearsonr(stats.rankdata(values[known]), response[known]).pvalue)


def _in_order(column: Column) -> Array:
    """Numbers that rise with the column's own. NaN where a cell cannot be read."""
    cells = pd.Series(column.texts(), dtype=object)
    if column.kind == "date":
        dates = pd.to_datetime(cells, errors="coerce", format="mixed", utc=True)
        durations = pd.to_timedelta(cells, errors="coerce")
        return max(durations, dates, key=pd.Series.count).rank().to_numpy(float)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float) if column.plain is None else column.plain


def to_predict(responses: list[Array], given: dict[str, Array]) -> list[Array]:
    """Each response as the ranks of its values, rates or shares; or for a time, the event less its expectation."""
    numbers = [pd.Series(each).rank().to_numpy(float) if each.dtype == object else each for each in responses]
    if "event" in given:
        known = ~np.isnan(numbers[0] + given["event"])
        if len(numbers) > 1 or not np.any(given["event"] == 1, where=known):
            return [given["event"]]
        residuals = np.full(len(known), np.nan)
        sets = RiskSets(np.abs(numbers[0][known]), given["event"][known] == 1)
        residuals[known] = sets.martingale_residuals(np.zeros(known.sum()))
        return [residuals]
    sizes = given.get("trials", given.get("exposure", 1.0))
    sizes = np.where(np.greater(sizes, 0), sizes, np.nan)
    return [pd.Series(each / sizes).rank().to_numpy(float) for each in numbers]
