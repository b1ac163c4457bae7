"""The status that goes with a censored time: which rows ended in the event."""

import re

import numpy as np

from bagnb._messages import Gravity, message
from bagnb._text import listed
from bagnb._types import Array
from bagnb.reader.cells import InputError, folded
from bagnb.reader.table import Column, Table

_EVENT_WORD = re.compile(r"(?i)event|dead|died|death|deceased|fail(ed|ure)|relapsed?|recurre(d|nce)|progress(ed|ion)")
_OTHER_WORD = re.compile(r"(?i)no|not|non|none|never|without|free|alive|living|surviv(ed|or|ing)|censor(ed|ing)?")
_YES, _NO = {"y", "yes", "t", "true"}, {"n", "no", "f", "false"}
# In a column of such a name, 1 or yes usually marks a censored time. Under "cens", both codings are common.
_MARKS_NO_EVENT = re.compile(r"(?i).*(censored|cnsr|alive|survived|free).*|(not?|non)[ _.].*")
_MAY_MARK_CENSORING = re.compile(r"(?i).*cens.*")
# How to name the event, as templates.
_AS_OPTION = {side: f"{{{side}:event=}}" for side in ("example", "first", "second")}
_IN_SURV = {side: f"Surv(..., {{name}} == {{{side}_value}})" for side in _AS_OPTION}
_TIME_NAME = re.compile(
    r"(?i).*(time|surv|follow|dur|tenure|day|week|month|year).*|.+rel|t\d?|tte|fu|[dpr]fs|os|aval|stop"
)
_STATUS_NAME = re.compile(
    r"(?i)(.*[ _.])?(fu|vital|[dpr]fs|os)?(stat(us)?|events?|cens(or(ed)?)?|cnsr|dead|death|died|delta|fail(ed|ure)?|"
    r"rel(apsed?)?|recur(red|rence)?|churn(ed)?)\d?([ _.](ind|indicator|flag|status|event))?"
)
_OTHER_STATUS = re.compile(r"(?i).*(marital|smok|employ|work|social|economic|meno|hiv|insur).*")


def status_column(table: Table, event: str) -> tuple[Column, str]:
    """From COLUMN or COLUMN=VALUE. A name or a value may hold an = too."""
    cuts = [] if table.has(event) else [k for k, letter in enumerate(event) if letter == "="]
    cut = next((k for k in cuts if table.has(event[:k])), cuts[0] if cuts else len(event))
    return table.find(event[:cut]), event[cut + 1 :]


def read_status(table: Table, event: str, as_in_r: bool = False) -> tuple[Array, str]:
    """1 for the event, 0 if censored and NaN if missing; and the event in words.

    `as_in_r` says that the status was written in Surv(), which has a meaning whatever the column is called.
    """
    column, wanted = status_column(table, event)
    texts = [text and text.casefold() for text in column.texts()]
    spelling = {text.casefold(): text for text in column.texts() if text}
    codes = {} if column.codes is None else {f"{c:g}": t for c, t in zip(column.codes, texts, strict=True) if t}
    if not spelling:
        raise InputError(f"The status {column.name!r} is empty.")
    chosen = _named(column, wanted, spelling, codes) if wanted else [_inferred(table, column, spelling, as_in_r)]
    words = f"{column.name!r} is {' or '.join(repr(spelling[key]) for key in chosen)}"
    others = [repr(spelling[key]) for key in sorted(spelling) if key not in chosen]
    censored = "{others} count" + "s" * (len(others) == 1) + " as censored." if others else "No time is censored."
    table.tell("event", "The event is that {words}. " + censored, words=words, others=listed(others))
    if len(others) > 1:
        table.tell(
            "competing_risks",
            "If {others} in {name!r} include other kinds of event, the hazard ratios are cause-specific. One minus a "
            "survival curve then overstates the risk of this event.",
            gravity=Gravity.ERROR_BARS, others=listed(others), name=column.name,
        )  # fmt: skip
    return np.array([np.nan if text is None else text in chosen for text in texts], dtype=float), words


def _named(column: Column, wanted: str, spelling: dict[str, str], codes: dict[str, str]) -> list[str]:
    def key(value: str) -> str:
        text = column.text(value).casefold()
        return text if text in spelling else codes.get(text, "")

    values = [wanted] if key(wanted) else wanted.split(",")
    if unknown := [value for value in values if not key(value)]:
        raise InputError(
            f"The status {column.name!r} is never {unknown[0]!r}. It has {listed(sorted(spelling.values()), 10)}."
        )
    return list(dict.fromkeys(map(key, values)))


def _inferred(table: Table, column: Column, spelling: dict[str, str], as_in_r: bool) -> str:
    """By the values' words; or, for bare numbers, as R reads them: the 1 of 0 and 1, and the 2 of 1 and 2."""
    name, values = column.name, listed([repr(spelling[key]) for key in sorted(spelling)], 6)
    meanings = {key: _means_event(key) for key in spelling}
    events = [key for key, meaning in meanings.items() if meaning]
    undecided = [key for key, meaning in meanings.items() if meaning is None]
    ways = _IN_SURV if as_in_r else _AS_OPTION
    if len(spelling) == 1 and None in column.texts():
        raise InputError(
            f"The status {name!r} is {values} or empty. If empty means censored, write 0 there. If it means unknown, "
            "name the event, and those rows are dropped."
        )
    if len(spelling) > 2:
        commonest = max(events, key=[text and text.casefold() for text in column.texts()].count, default="")
        raise message(
            InputError, "several_events",
            "The status {name!r} has {count} values ({values}), so there are several kinds of event, or of censoring. "
            "Competing risks are not modelled.",
            f"Name the event, as in {ways['example']}, and the other values count as censored.",
            name=name, count=len(spelling), values=values, **_choice("example", name, spelling.get(commonest, "VALUE")),
        )  # fmt: skip
    if len(events) == 1:
        return events[0]
    if len(spelling) == 2 and not events and len(undecided) == 1:  # the other value says that it is censored
        return undecided[0]
    ones = [key for key in spelling if key in _YES] if set(spelling) <= _YES | _NO else []
    ones = [max(spelling)] if set(spelling) in ({"0", "1"}, {"1", "2"}, {"1"}) else ones
    if len(spelling) == 1 and not ones:
        raise InputError(f"The status {name!r} is {values} in every row. If that is the event, give it as its VALUE.")
    choices = _choice("first", name, spelling[min(spelling)]) | _choice("second", name, spelling[max(spelling)])
    is_misnamed = len(spelling) == 2 and _MARKS_NO_EVENT.fullmatch(name)
    if len(ones) != 1 or (is_misnamed and not as_in_r):
        finding = "The status {name!r} has the values {values}, and it is not clear which is the event."
        remedy = f"Give {ways['first']} or {ways['second']}."
        raise message(InputError, "event_in_doubt", finding, remedy, name=name, values=values, **choices)
    if is_misnamed or (len(spelling) == 2 and _MAY_MARK_CENSORING.fullmatch(name)):
        table.tell(
            "event_in_doubt", "{value!r} in {name!r} is taken as the event.",
            f"If it marks a censored time, give {ways['first']}.", Gravity.WRONG_QUESTION,
            value=spelling[ones[0]], name=name, **choices,
        )  # fmt: skip
    return ones[0]


def _choice(side: str, name: str, value: str) -> dict[str, str]:
    """The figures of a template that names this value as the event."""
    return {side: f"{name}={value}", f"{side}_value": value if re.fullmatch(r"-?[\d.]+|VALUE", value) else repr(value)}


def _means_event(value: str) -> bool | None:
    """None if its words do not say, or say both, as "alive with relapse" does."""
    words = re.findall(r"[^\W\d_]+", value)
    if value in _YES | _NO:  # these mean what the column's name does
        return None
    says_event, says_other = (any(map(pattern.fullmatch, words)) for pattern in (_EVENT_WORD, _OTHER_WORD))
    is_negated = bool(words) and (words[0] in ("no", "not") or words[-1] == "free")
    if is_negated:  # "no event", but not "not censored"
        return False if says_event or words[-1] == "free" else None
    return None if says_event == says_other else says_event


def warn_of_censoring(table: Table, target: Column) -> None:
    """A target that is a time beside its status, or a status beside its time."""
    for other in table.columns:
        for time, status in [(target, other), (other, target)] if other is not target else []:
            if _is_time_and_status(time, status, by_name_only=status is target):
                finding = (
                    "The target {time!r} looks like a censored time, with the status {status!r}. Treating it as a "
                    "measurement gives wrong effects."
                    if time is target
                    else "The target {status!r} looks like the status of a time, {time!r}. If subjects were followed "
                    "for unequal times, this model gives wrong effects."
                )
                remedy = "For a survival model give {time:target=} {status:event=}."
                table.tell(
                    "censored_target", finding, remedy, Gravity.WRONG_QUESTION, time=time.name, status=status.name
                )
                return


def _is_time_and_status(time: Column, status: Column, by_name_only: bool) -> bool:
    timed = bool(_TIME_NAME.fullmatch(time.name)) and "age" not in re.split(r"[\W_]", folded(time.name))
    named = bool(_STATUS_NAME.fullmatch(status.name)) and not _OTHER_STATUS.fullmatch(status.name)
    if not (timed and (named or not by_name_only)) or (t := time.plain) is None or not time.holds_numbers:
        return False
    is_year = np.nanmin(t) > 1800 and np.nanmax(t) < 2200
    if np.nanmin(t) < 0 or is_year or len(np.unique(t)) < 5 or len(set(status.cells[:2000])) > 8:
        return False
    labels = np.array(status.texts(), dtype=object)
    kinds = set(labels) - {None}
    if named:
        return 2 <= len(kinds) <= 4
    last = t == np.nanmax(t)  # a study that ends on one day censors all its survivors then
    return len(kinds) == 2 and last.mean() > 0.1 and any(np.mean((labels == kind) == last) > 0.97 for kind in kinds)
