"""Reading the status that goes with a censored time: which rows ended in the event, and which were censored.

The user gives the status as --event COLUMN=VALUE, or as --event COLUMN, and then the event is inferred from the
column's values. A wrong guess would reverse every effect, so where there is doubt the user is warned or asked.

Values are compared in lower case. `spelling` maps each distinct value in that form to the way that the file writes it.

A *notice* is a note or a warning for the user, and `table.tell` adds one. `message` makes an error in the same way.
Each takes a kind that code can test, templates of a finding and a remedy, and *figures*: the keyword arguments that
fill the templates in. Besides Python's formats, `{first:event=}` shows how to set the option `event` to the figure
`first`: as `--event status=1` on the command line, or as a parameter in a notebook (see `bagnb._messages`).
"""

import re
from typing import NamedTuple

import numpy as np

from bagnb._messages import Gravity, message
from bagnb._text import listed
from bagnb._types import Array
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.table import Table

_EVENT_WORD = re.compile(r"(?i)event|dead|died|death|deceased|fail(ed|ure)|relapsed?|recurre(d|nce)|progress(ed|ion)")
_NO_EVENT_WORD = re.compile(r"(?i)no|not|non|none|never|without|free|alive|living|surviv(ed|or|ing)|censor(ed|ing)?")
_YES = {"y", "yes", "t", "true"}
_NO = {"n", "no", "f", "false"}
# In a column of such a name, 1 or yes usually marks a censored time, and not the event.
_NAME_MARKS_CENSORING = re.compile(r"(?i).*(censored|cnsr|alive|survived|free).*|(not?|non)[ _.].*")
# Under a name such as "cens", both codings are common.
_NAME_MAY_MARK_CENSORING = re.compile(r"(?i).*cens.*")


class Status(NamedTuple):
    indicator: Array  # (rows,): 1 for the event, 0 if censored and NaN if missing
    description: str  # of the event, such as "'outcome' is 'dead'"


def parse_event_option(table: Table, event: str) -> tuple[Column, str]:
    """Return the column and the value that --event COLUMN=VALUE names. The value is "" for a bare COLUMN."""
    if table.has(event) or "=" not in event:
        return table.find(event), ""
    name, value = table.split_at_equals(event)
    return table.find(name), value


def read_status(table: Table, event: str, *, in_surv: bool) -> Status:
    """Read the status that `event` names, as COLUMN or COLUMN=VALUE, and tell the user what counts as the event.

    `in_surv` says that it was written in a formula's Surv(), where R gives it a meaning whatever the column is called.
    """
    column, named_value = parse_event_option(table, event)
    spelling = _spellings(column)
    if not spelling:
        raise InputError(f"The status {column.name!r} is empty.")
    if named_value:
        event_values = named_events(column, named_value)
    else:
        event_values = [_infer_event(table, column, spelling, in_surv=in_surv)]

    description = f"{column.name!r} is " + " or ".join(repr(spelling[value]) for value in event_values)
    censored_values = [spelling[value] for value in sorted(spelling) if value not in event_values]
    _tell_coding(table, column, description, censored_values)
    indicator = [np.nan if value is None else value in event_values for value in column.folded_texts()]
    return Status(np.array(indicator, dtype=float), description)


def _spellings(column: Column) -> dict[str, str]:
    """Return each value of the column as the file spells it, by its lower case."""
    return {text.casefold(): text for text in column.texts() if text}


def _tell_coding(table: Table, column: Column, description: str, censored_values: list[str]) -> None:
    """Tell the user what the event is and what counts as censored. Several censored values may be competing risks."""
    others = listed([repr(value) for value in censored_values])
    if not censored_values:
        censored = "No time is censored."
    elif len(censored_values) == 1:
        censored = "{others} counts as censored."
    else:
        censored = "{others} count as censored."
    table.tell("event", "The event is that {words}. " + censored, words=description, others=others)
    if len(censored_values) > 1:
        table.tell(
            "competing_risks",
            "If {others} in {name!r} include other kinds of event, the hazard ratios are cause-specific. One minus a "
            "survival curve then overstates the risk of this event.",
            gravity=Gravity.ERROR_BARS,
            others=others,
            name=column.name,
        )


def named_events(column: Column, named: str) -> list[str]:
    """Return the values, in lower case, that the user named as the event: one, or several separated by commas.

    In a column of labelled codes, a value may be named by its label or by its code.
    """
    spelling = _spellings(column)
    value_of_code = {}
    if column.codes is not None:
        pairs = zip(column.codes, column.folded_texts(), strict=True)
        value_of_code = {f"{code:g}": value for code, value in pairs if value}

    def look_up(typed: str) -> str:
        text = column.text(typed).casefold()
        return text if text in spelling else value_of_code.get(text, "")

    typed_values = [named] if look_up(named) else named.split(",")  # a value may itself hold a comma
    for typed in typed_values:
        if not look_up(typed):
            raise InputError(
                f"The status {column.name!r} is never {typed!r}. It has {listed(sorted(spelling.values()), 10)}."
            )
    return list(dict.fromkeys(map(look_up, typed_values)))


def _infer_event(table: Table, column: Column, spelling: dict[str, str], *, in_surv: bool) -> str:
    """Return the value, in lower case, that marks the event: by its words if they tell, and else by convention."""
    if len(spelling) == 1 and None in column.texts():
        raise InputError(
            f"The status {column.name!r} is {_listed_values(spelling)} or empty. If empty means censored, write 0 "
            "there. If it means unknown, name the event, and those rows are dropped."
        )
    meanings = {value: _means_event(value) for value in spelling}
    events = [value for value, meaning in meanings.items() if meaning is True]
    undecided = [value for value, meaning in meanings.items() if meaning is None]
    if len(spelling) > 2:
        raise _too_many_values(column, spelling, events, in_surv=in_surv)
    if len(events) == 1:
        return events[0]
    if len(spelling) == 2 and not events and len(undecided) == 1:  # the other value says that it is censored
        return undecided[0]
    if len(spelling) == 1:
        return _only_value_as_event(table, column.name, spelling, in_surv=in_surv)
    return _event_by_convention(table, column.name, spelling, in_surv=in_surv)


def _too_many_values(column: Column, spelling: dict[str, str], events: list[str], *, in_surv: bool) -> InputError:
    """Return the error for a status of over two values. Its example is the commonest of the likely `events`."""
    example = "VALUE"
    if events:
        example = spelling[max(events, key=column.folded_texts().count)]
    return message(
        InputError,
        "several_events",
        "The status {name!r} has {count} values ({values}), so there are several kinds of event, or of censoring. "
        "Competing risks are not modelled.",
        f"Name the event, as in {_naming_template('example', in_surv)}, and the other values count as censored.",
        name=column.name,
        count=len(spelling),
        values=_listed_values(spelling),
        **_naming_figures("example", column.name, example),
    )


def _only_value_as_event(table: Table, name: str, spelling: dict[str, str], *, in_surv: bool) -> str:
    """Return the one value of a status that is 1 or yes in every row, so that no time is censored. Refuse any other.

    The column's `name` may suggest that every time is censored instead. Then the user is asked to confirm the event,
    or is only warned if the name is ambiguous or the status was written in Surv().
    """
    event = _conventional_event(set(spelling))
    if event is None:
        raise InputError(
            f"The status {name!r} is {_listed_values(spelling)} in every row. "
            "If that is the event, give it as its VALUE."
        )

    value = spelling[event]
    name_marks_censoring = _NAME_MARKS_CENSORING.fullmatch(name)
    if name_marks_censoring and not in_surv:
        finding = "The status {name!r} is {value!r} in every row, which by its name may mean that no row has the event."
        remedy = "If every row has it, give {choice:event=}."
        raise message(InputError, "event_in_doubt", finding, remedy, name=name, value=value, choice=f"{name}={value}")
    if name_marks_censoring or _NAME_MAY_MARK_CENSORING.fullmatch(name):
        table.tell(
            "event_in_doubt",
            "{value!r} in {name!r} is taken as the event.",
            "If it marks a censored time, no row has the event, and no model can be fitted.",
            gravity=Gravity.WRONG_QUESTION,
            value=value,
            name=name,
        )
    return event


def _event_by_convention(table: Table, name: str, spelling: dict[str, str], *, in_surv: bool) -> str:
    """Return the event of a status whose two values do not say which it is, such as 0 and 1.

    The column's `name` may suggest that 1 marks censoring. Then the user is asked to choose, or is only warned if the
    name is ambiguous or the status was written in Surv().
    """
    event = _conventional_event(set(spelling))
    values = _listed_values(spelling)
    first, second = sorted(spelling)
    choices = _naming_figures("first", name, spelling[first]) | _naming_figures("second", name, spelling[second])
    name_marks_censoring = _NAME_MARKS_CENSORING.fullmatch(name)
    if event is None or (name_marks_censoring and not in_surv):
        finding = "The status {name!r} has the values {values}, and it is not clear which is the event."
        remedy = f"Give {_naming_template('first', in_surv)} or {_naming_template('second', in_surv)}."
        raise message(InputError, "event_in_doubt", finding, remedy, name=name, values=values, **choices)
    if name_marks_censoring or _NAME_MAY_MARK_CENSORING.fullmatch(name):
        table.tell(
            "event_in_doubt",
            "{value!r} in {name!r} is taken as the event.",
            f"If it marks a censored time, give {_naming_template('first', in_surv)}.",
            gravity=Gravity.WRONG_QUESTION,
            value=spelling[event],
            name=name,
            **choices,
        )
    return event


def _conventional_event(values: set[str]) -> str | None:
    """Return the "yes" of yes and no; or, as R reads numbers, the 1 of 0 and 1, and the 2 of 1 and 2. Else None."""
    if values in ({"0", "1"}, {"1", "2"}, {"1"}):
        return max(values)
    affirmative = values & _YES
    if values <= _YES | _NO and len(affirmative) == 1:
        return affirmative.pop()
    return None


def _means_event(value: str) -> bool | None:
    """Return True if a value's words say that the event happened, and False if they say that it did not.

    Return None if they say neither, or both, as "alive with relapse" does.
    """
    if value in _YES | _NO:  # what these mean depends on the column's name
        return None
    words = re.findall(r"[^\W\d_]+", value)
    if not words:
        return None
    if words[-1] == "free":  # as in "relapse free"
        return False
    says_event = any(_EVENT_WORD.fullmatch(word) for word in words)
    if words[0] in ("no", "not"):  # "no event" is censored, but "not censored" is not
        return False if says_event else None
    says_no_event = any(_NO_EVENT_WORD.fullmatch(word) for word in words)
    if says_event == says_no_event:
        return None
    return says_event


def _listed_values(spelling: dict[str, str]) -> str:
    """List the status's first few values for a message, quoted and as the file spells them."""
    return listed([repr(spelling[value]) for value in sorted(spelling)], 6)


def _naming_template(slot: str, in_surv: bool) -> str:
    """Return the part of a message's template that shows how to name the event, in Surv() or by --event.

    `slot` tells apart several such parts of one message. `_naming_figures` gives the figures that fill it in.

    For the slot "first" it is "{first:event=}", or in Surv() "Surv(..., {name} == {first_value})".
    """
    if in_surv:
        return "Surv(..., {name} == {" + slot + "_value})"
    return "{" + slot + ":event=}"


def _naming_figures(slot: str, name: str, value: str) -> dict[str, str]:
    """Return the figures with which `_naming_template(slot, ...)` names this value of the column as the event."""
    needs_quotes = not re.fullmatch(r"-?[\d.]+|VALUE", value)
    return {slot: f"{name}={value}", f"{slot}_value": repr(value) if needs_quotes else value}
