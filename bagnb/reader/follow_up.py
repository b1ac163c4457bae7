"""Checks that a censored time is what the model takes it for: the time from 0 to the event or to censoring.

The usual way for that to fail is start-stop data, in which each row covers a spell from one time to another. Subjects
then enter late, or have several rows, and neither is supported.

A *target* is a response. A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code
can test, templates of a finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
"""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bagnb._messages import Gravity
from bagnb._types import Array
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_START_NAME = re.compile(
    r"(?i)(.*[ _.])?(t?start|entry|enter|begin|from|t0|time0|_t0)([ _.]?(time|age|days?|months?))?"
)
_STOP_NAME = re.compile(r"(?i).*(stop|exit|end|time2).*")

_MOST_STARTS_AFTER_STOP = 0.05  # as a share of the rows; a few may be errors in the data
_FEWEST_LATE_STARTS = 5
# Rows are consecutive spells if over this share of the late starts equal the stop of the row above, and the starts
# have too many different values for that to be chance.
_SHARE_FOLLOWING_ON = 0.9
_FEWEST_DISTINCT_STARTS = 6


def check_columns(table: Table, times: dict[Column, Array], added: Collection[Column]) -> None:
    """Refuse a time that is not a number, and refuse or warn of a table that has a column of starting times.

    `times` are the columns that the target is made from, with their values. A column that the user has `added` as a
    predictor gets no warning.
    """
    for column, values in times.items():
        if values.dtype == object:
            raise InputError(f"With --event the target is a time, but {column.name!r} holds categories.")
    if len(times) > 1:  # a difference such as exit - entry, which already starts at 0
        return
    ((stop, stops),) = times.items()
    for column in table.columns:
        starts = column.plain_if_numeric
        if column is stop or starts is None or not _could_be_starts(starts, stops):
            continue
        is_named_like_start = _START_NAME.fullmatch(column.name)
        if _are_consecutive_spells(starts, stops) or (is_named_like_start and _STOP_NAME.fullmatch(stop.name)):
            raise InputError(
                f"Each row seems to run from {column.name!r} to {stop.name!r}, but a survival model here starts every "
                "row at time 0. Late entry and predictors that change over time are not supported. If the clock starts "
                f"afresh in each row, give --formula with Surv({stop.name} - {column.name}, ...). Otherwise the "
                "nearest is a Poisson model of the event, with each row's length as --exposure."
            )
        if is_named_like_start and column not in added:
            table.tell(
                "late_entry",
                "Column {start!r} looks like the time at which follow-up began, but every row is fitted from time 0.",
                "If subjects entered late, the hazard ratios are biased: late entry is not supported.",
                gravity=Gravity.WRONG_QUESTION,
                start=column.name,
            )


def _could_be_starts(starts: Array, stops: Array) -> bool:
    """Return whether numbers are never negative, seldom after their row's stop, and several times above 0."""
    if (starts < 0).any() or np.mean(starts > stops) > _MOST_STARTS_AFTER_STOP:
        return False
    return bool((starts > 0).sum() >= _FEWEST_LATE_STARTS)


def _are_consecutive_spells(starts: Array, stops: Array) -> bool:
    """Return whether nearly every row that starts after time 0 starts just where the row above it stopped."""
    follows_on = starts[1:] == stops[:-1]
    is_late = starts[1:] > 0
    return bool(
        np.mean(follows_on[is_late]) > _SHARE_FOLLOWING_ON and len(np.unique(starts)) >= _FEWEST_DISTINCT_STARTS
    )


def check_times(y: pd.DataFrame) -> None:
    """Refuse several targets, or a negative time. `y` is the target as it is fitted, perhaps computed by a formula."""
    if y.shape[1] > 1:
        raise InputError("With --event there is one target, a column of times. For dates, subtract the start first.")
    times = y.iloc[:, 0]
    negative = times[times < 0]
    if len(negative):
        raise InputError(
            f"{times.name!r} is a negative time in {len(negative)} row(s), the first being {negative.iloc[0]:g} in row "
            f"{negative.index[0]}. Follow-up starts at 0, so correct such rows or remove them."
        )
