"""Noticing survival data that the user is about to fit as an ordinary regression.

Survival data have a time, and a status that says whether the time ended in the event or was censored.

A *target* is a response. A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code
can test, templates of a finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
Besides Python's formats, `{time:target=}` shows the user how to set `target` to the figure `time` (see
`bagnb._messages`).
"""

import re

import numpy as np

from bagnb._messages import Gravity
from bagnb._types import Array
from bagnb.reader.cells import folded
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_TIME_NAME = re.compile(
    r"(?i).*(time|surv|follow|dur|tenure|day|week|month|year).*|.+rel|t\d?|tte|fu|[dpr]fs|os|aval|stop"
)
_STATUS_NAME = re.compile(
    r"(?i)(.*[ _.])?(fu|vital|[dpr]fs|os)?(stat(us)?|events?|cens(or(ed)?)?|cnsr|dead|death|died|delta|fail(ed|ure)?|"
    r"rel(apsed?)?|recur(red|rence)?|churn(ed)?)\d?([ _.](ind|indicator|flag|status|event))?"
)
_OTHER_KIND_OF_STATUS = re.compile(r"(?i).*(marital|smok|employ|work|social|economic|meno|hiv|insur).*")

_FEWEST_DISTINCT_TIMES = 5
_MOST_STATUS_VALUES = 4
# A status that has no telling name is recognised only if over this share of the rows have the longest time, and one of
# its values picks out those rows with over this accuracy.
_SHARE_AT_END_OF_STUDY = 0.1
_AGREEMENT_WITH_END_OF_STUDY = 0.97


def warn_of_censoring(table: Table, target: Column) -> None:
    """Warn, at most once, if the target looks like a time beside its status, or like a status beside its time."""
    for other in table.columns:
        if other is target:
            continue
        if _are_time_and_status(time=target, status=other):
            finding = (
                "The target {time!r} looks like a censored time, with the status {status!r}. Treating it as a "
                "measurement gives wrong effects."
            )
            _warn(table, finding, time=target, status=other)
            return
        if _is_named_like_status(target) and _are_time_and_status(time=other, status=target):
            finding = (
                "The target {status!r} looks like the status of a time, {time!r}. If subjects were followed "
                "for unequal times, this model gives wrong effects."
            )
            _warn(table, finding, time=other, status=target)
            return


def _warn(table: Table, finding: str, *, time: Column, status: Column) -> None:
    """Add the warning whose template is `finding`, with the options that would fit a survival model."""
    remedy = "For a survival model give {time:target=} {status:event=}."
    table.tell("censored_target", finding, remedy, gravity=Gravity.WRONG_QUESTION, time=time.name, status=status.name)


def _are_time_and_status(*, time: Column, status: Column) -> bool:
    """Return whether two columns look like a follow-up time and its status, by their names and their values."""
    times = _follow_up_times(time)
    if times is None:
        return False
    if len(set(status.cells[:2000])) > 2 * _MOST_STATUS_VALUES:  # a quick test, before all its cells are tidied
        return False
    labels = np.array(status.texts(), dtype=object)
    values = set(labels) - {None}
    if _is_named_like_status(status):
        return 2 <= len(values) <= _MOST_STATUS_VALUES
    # A study that follows everyone for the same period censors all its survivors at the longest time.
    is_at_end = times == np.nanmax(times)
    if len(values) != 2 or is_at_end.mean() <= _SHARE_AT_END_OF_STUDY:
        return False
    return any(np.mean((labels == value) == is_at_end) > _AGREEMENT_WITH_END_OF_STUDY for value in values)


def _follow_up_times(column: Column) -> Array | None:
    """Return a column's numbers if they could be times of follow-up, which ages and calendar years are not."""
    is_age = "age" in re.split(r"[\W_]", folded(column.name))
    if is_age or not _TIME_NAME.fullmatch(column.name):
        return None
    times = column.plain
    if times is None or not column.holds_numbers:
        return None
    are_calendar_years = np.nanmin(times) > 1800 and np.nanmax(times) < 2200
    if are_calendar_years or np.nanmin(times) < 0 or len(np.unique(times)) < _FEWEST_DISTINCT_TIMES:
        return None
    return times


def _is_named_like_status(column: Column) -> bool:
    """Return whether a name suits the status of a censored time, as "died" does and "marital_status" does not."""
    return bool(_STATUS_NAME.fullmatch(column.name)) and not _OTHER_KIND_OF_STATUS.fullmatch(column.name)
