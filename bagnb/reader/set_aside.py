"""Telling the user which columns were set aside as no predictors, and whether that can change the answer.

It can if such a column predicts the target, as a date or a row number does when there is a trend in time. So each one
is tested against the outcomes: the targets, put into a form that one test suits.

A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
"""

import numpy as np
import pandas as pd
from scipy import stats

from bagnb._messages import Gravity, Notice
from bagnb._types import Array
from bagnb.library.design.risk_sets import RiskSets
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_LEVEL = 0.001  # of each test, so that a true identifier seldom raises a false alarm
_FEWEST_ROWS_FOR_TREND = 5


def tell_reasons(table: Table, reasons: dict[Column, Notice], outcomes: list[Array]) -> None:
    """Tell the user why each column was set aside, and warn of any that predicts one of the `outcomes`.

    Each reason's finding is a clause. Each outcome has a number for every row, or NaN; see `outcomes_to_test`.
    """
    for column, reason in reasons.items():
        subject = "{name!r}" if column.name else "an unnamed column"
        table.tell("set_aside", f"Set aside {subject}: {reason.finding}.", name=column.name, **reason.figures)
        if any(_p_value(column, outcome) < _LEVEL for outcome in outcomes):
            opening = "The set-aside column {name!r}" if column.name else "An unnamed column"
            table.tell(
                "set_aside_predicts",
                opening + " predicts the target, so leaving it out can change the other effects.",
                "If it stands for something real, such as time or dose, put that in the model.",
                gravity=Gravity.BIAS,
                name=column.name,
            )


def outcomes_to_test(targets: list[Array], sampling: dict[str, Array]) -> list[Array]:
    """Return what a set-aside column is tested against, as arrays of shape (rows,) with NaN where unknown.

    These are the ranks of each target, or of its share of the trials, or of its rate per exposure. For a censored time
    it is the martingale residuals. `sampling` has the values of the "event", "trials" and "exposure", where given.
    """
    numbers = [_ranks(target) if target.dtype == object else target for target in targets]
    if "event" in sampling:
        return [_survival_outcome(numbers, sampling["event"])]
    sizes = sampling.get("trials", sampling.get("exposure", 1.0))
    positive_sizes = np.where(np.greater(sizes, 0), sizes, np.nan)
    return [_ranks(target / positive_sizes) for target in numbers]


def _survival_outcome(time_columns: list[Array], status: Array) -> Array:
    """Return each row's event less its expectation under a model without predictors: its martingale residual.

    The status itself serves if there is no event, or if a formula has yet to compute the time from several columns.
    """
    times = time_columns[0]
    known = ~np.isnan(times + status)
    if len(time_columns) > 1 or not np.any(status == 1, where=known):
        return status
    risk_sets = RiskSets(np.abs(times[known]), status[known] == 1)  # a negative time gets its own message later
    residuals = np.full(len(times), np.nan)
    residuals[known] = risk_sets.martingale_residuals(np.zeros(known.sum()))
    return residuals


def _ranks(values: Array) -> Array:
    """Return the ranks of numbers or of texts, with NaN where a value is missing."""
    return pd.Series(values).rank().to_numpy(float)


def _p_value(column: Column, outcome: Array) -> float:
    """Return the p-value for an association between a column and an outcome, or 1 if there can be no test."""
    if column.kind == "text":
        return _p_value_between_categories(column, outcome)
    return _p_value_of_trend(_sortable_numbers(column), outcome)


def _p_value_between_categories(column: Column, outcome: Array) -> float:
    """Return the p-value of a one-way analysis of variance.

    The missing values form one category, and so do all the texts that occur only once.
    """
    known = ~np.isnan(outcome)
    labels = pd.Series(column.texts())[known].fillna("")
    is_repeated = labels.map(labels.value_counts()) > 1
    labels = labels.where(is_repeated, " ")  # no tidied text is a space
    groups = [group.to_numpy() for _, group in pd.Series(outcome)[known].groupby(labels)]
    if 1 < len(groups) < len(labels) and np.ptp(outcome[known]) > 0:
        return float(stats.f_oneway(*groups).pvalue)
    return 1.0


def _p_value_of_trend(x: Array, outcome: Array) -> float:
    """Return the p-value of the correlation between the ranks of x and the outcome."""
    known = ~np.isnan(x) & ~np.isnan(outcome)
    if known.sum() < _FEWEST_ROWS_FOR_TREND or np.ptp(x[known]) == 0 or np.ptp(outcome[known]) == 0:
        return 1.0
    return float(stats.pearsonr(stats.rankdata(x[known]), outcome[known]).pvalue)


def _sortable_numbers(column: Column) -> Array:
    """Return numbers in the same order as a column's numbers, dates or durations; NaN where a cell cannot be read."""
    texts = pd.Series(column.texts(), dtype=object)
    if column.kind == "date":
        dates = pd.to_datetime(texts, errors="coerce", format="mixed", utc=True)
        durations = pd.to_timedelta(texts, errors="coerce")
        better_reading = dates if dates.count() > durations.count() else durations
        return better_reading.rank().to_numpy(float)
    if column.plain is not None:
        return column.plain
    return pd.to_numeric(texts, errors="coerce").to_numpy(float)
