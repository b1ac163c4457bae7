"""The status that goes with a censored time: which rows ended in the event."""

import re

import numpy as np

from bagnb._messages import Gravity
from bagnb._text import listed, near_matches, quoted
from bagnb._types import Array
from bagnb.reader.cells import InputError, folded
from bagnb.reader.table import Column, Table

_SURV = re.compile(r"\s*(?:survival::)?Surv\((?P<inside>.*)\)\s*(?P<terms>~.*)", re.DOTALL)
_STATUS = re.compile(r"\s*(?P<name>`[^`]*`|[\w.]+)\s*(?:==\s*(?P<value>'[^']*'|\"[^\"]*\"|[\w.-]+))?\s*")
_EVENT_WORD = re.compile(r"(?i)y(es)?|t(rue)?|event|dead|died|death|deceased|fail(ed|ure)|relapsed?|recurre(d|nce)")
_OTHER_WORD = re.compile(r"(?i)no?|f(alse)?|none|no event|alive|living|survived|(right.)?censor(ed)?")
_COUNTS_CENSORING = re.compile(r"(?i).*(cens|cnsr|alive|survived).*")
_TIME_NAME = re.compile(
    r"(?i).*(time|surv|follow|dur|tenure|day|week|month|year).*|.+rel|t\d?|tte|fu|[dpr]fs|os|aval|stop"
)
_STATUS_NAME = re.compile(
    r"(?i)(.*[ _.])?(fu|vital|[dpr]fs|os)?(stat(us)?|events?|cens(or(ed)?)?|cnsr|dead|death|died|delta|fail(ed|ure)?|"
    r"rel(apsed?)?|recur(red|rence)?|churn(ed)?)\d?([ _.](ind|indicator|flag|status|event))?"
)
_OTHER_STATUS = re.compile(r"(?i).*(marital|smok|employ|work|social|economic|meno|hiv|insur).*")


def from_formula(formula: str) -> tuple[str, str]:
    """'Surv(time, status) ~ x' as 'time ~ x' and the value of --event. Any other formula has no event."""
    if not (match := _SURV.fullmatch(formula)):
        return formula, ""
    parts = [re.sub(r"^\s*(time|event)\s*=(?!=)", "", part) for part in re.split(r",(?![^()]*\))", match["inside"])]
    if len(parts) == 2 and match["inside"].lstrip().startswith("event") and not parts[0].lstrip().startswith("event"):
        parts.reverse()
    if len(parts) != 2 or not (status := _STATUS.fullmatch(parts[1])):
        raise InputError(
            "Surv takes a time and a status, as in Surv(time, status) or Surv(time, status == 2). Late entry, "
            "interval censoring and predictors that change over time are not supported. The nearest is a row for "
            "each spell, with the event as --target, its length as --exposure and the subject as --cluster."
        )
    value = f"={status['value'].strip(chr(34) + chr(39))}" if status["value"] else ""
    return f"{parts[0]} {match['terms']}", status["name"].strip("`") + value


def status_column(table: Table, event: str) -> tuple[Column, str]:
    """From COLUMN or COLUMN=VALUE. A name or a value may hold an = too."""
    cuts = [] if table.has(event) else [k for k, letter in enumerate(event) if letter == "="]
    cut = next((k for k in cuts if table.has(event[:k])), cuts[0] if cuts else len(event))
    return table.find(event[:cut]), event[cut + 1 :]


def read_status(table: Table, event: str) -> tuple[Array, str]:
    """1 for the event, 0 if censored and NaN if missing; and the event in words."""
    column, wanted = status_column(table, event)
    texts = [text and text.casefold() for text in column.texts()]
    spelling = {text.casefold(): text for text in column.texts() if text}
    codes = {} if column.codes is None else {f"{c:g}": t for c, t in zip(column.codes, texts, strict=True) if t}
    if not spelling:
        raise InputError(f"The status {column.name!r} is empty.")
    chosen = _named(column, wanted, spelling, codes) if wanted else [_inferred(table, column, spelling, codes)]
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
            f"The status {column.name!r} is never {unknown[0]!r}.{near_matches(unknown[0], spelling.values())} "
            f"It has {listed(sorted(spelling.values()), 10)}."
        )
    return list(dict.fromkeys(map(key, values)))


def _inferred(table: Table, column: Column, spelling: dict[str, str], codes: dict[str, str]) -> str:
    """By the values' words, or else as R reads them: the 1 of 0 and 1, and the 2 of 1 and 2."""
    values, name = listed([repr(spelling[key]) for key in sorted(spelling)], 6), column.name
    advice = f"as in --event {quoted(f'{name}={spelling[max(spelling)]}')} or Surv(time, {name} == ...)"
    if len(spelling) > 2:
        raise InputError(
            f"The status {name!r} has {len(spelling)} values ({values}), so there are several kinds of event. "
            f"Competing risks are not modelled. Name one kind, {advice}, and the others count as censored."
        )
    by_words = [key for key in spelling if _EVENT_WORD.fullmatch(key)]
    if len(by_words) != 1:
        by_words = [key for key in spelling if not _OTHER_WORD.fullmatch(key)] if len(spelling) == 2 else []
    numbers = codes or {key: key for key in spelling}
    if len(by_words) == 1:
        found = by_words[0]
    elif set(numbers) in ({"0", "1"}, {"1", "2"}, {"1"}):
        found = numbers[max(numbers)]
    elif len(spelling) == 1:
        raise InputError(f"The status {name!r} is {values} in every row, so no event is recorded.")
    else:
        raise InputError(f"The status {name!r} has the values {values}. Say which is the event, {advice}.")
    if _COUNTS_CENSORING.fullmatch(name) and len(spelling) == 2 and found in ("1", "2", "y", "yes", "t", "true"):
        other = f"{name}={next(text for key, text in spelling.items() if key != found)}"
        finding, remedy = (
            "{value!r} in {name!r} is taken as the event.",
            "If it marks a censored time, give {other:event=}.",
        )
        table.tell(
            "event_in_doubt", finding, remedy, Gravity.WRONG_QUESTION, value=spelling[found], name=name, other=other
        )
    return found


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
