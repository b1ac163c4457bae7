"""Checks that a censored time is what the model takes it for: the time from 0 to the event or to censoring."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from bagnb._messages import Gravity
from bagnb._types import Array
from bagnb.reader.cells import InputError
from bagnb.reader.table import Column, Table

_START_NAME = re.compile(
    r"(?i)(.*[ _.])?(t?start|entry|enter|begin|from|t0|time0|_t0)([ _.]?(time|age|days?|months?))?"
)
_STOP_NAME = re.compile(r"(?i).*(stop|exit|end|time2).*")


def check_columns(table: Table, times: dict[Column, Array], used: Collection[Column]) -> None:
    """`times` are the columns that the target is made from, and `used` those that predict or describe the rows."""
    for column, values in times.items():
        if values.dtype == object:
            raise InputError(f"With --event the target is a time, but {column.name!r} holds categories.")
    if len(times) > 1:  # a difference, such as exit - entry
        return
    ((stop, stops),) = times.items()
    for column in table.columns:
        starts = column.plain if column is not stop and column.kind == "number" else None
        if starts is None or np.mean(starts > stops) > 0.05 or (starts < 0).any() or (later := starts > 0).sum() < 5:
            continue
        is_named = bool(_START_NAME.fullmatch(column.name))
        follows_on = np.mean((starts[1:] == stops[:-1])[later[1:]]) > 0.9 and len(np.unique(starts)) > 5
        if follows_on or (is_named and _STOP_NAME.fullmatch(stop.name)):
            raise InputError(
                f"Each row seems to run from {column.name!r} to {stop.name!r}, but a survival model here starts every "
                "row at time 0. Late entry and predictors that change over time are not supported. If the clock starts "
                f"afresh in each row, give --formula with Surv({stop.name} - {column.name}, ...). Otherwise the "
                "nearest is a Poisson model of the event, with each row's length as --exposure."
            )
        if is_named and column not in used:
            finding = (
                "Column {start!r} looks like the time at which follow-up began, but every row is fitted from time 0."
            )
            remedy = "If subjects entered late, the hazard ratios are biased: late entry is not supported."
            table.tell("late_entry", finding, remedy, Gravity.WRONG_QUESTION, start=column.name)


def check_times(y: pd.DataFrame) -> None:
    """Of the target as it is fitted, which a formula may have computed."""
    if y.shape[1] > 1:
        raise InputError("With --event there is one target, a column of times. For dates, subtract the start first.")
    times = y.iloc[:, 0]
    if (negative := times[times < 0]).size:
        raise InputError(
            f"{times.name!r} is a negative time in {len(negative)} row(s), the first being {negative.iloc[0]:g} in row "
            f"{negative.index[0]}. Follow-up starts at 0, so correct such rows or remove them."
        )
