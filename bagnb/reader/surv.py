"""R's `Surv(time, status)` on the left of a formula."""

import operator
import re

import numpy as np

from bagnb.reader.cells import InputError
from bagnb.reader.table import Column, Table

_SURV = re.compile(r"\s*(?:survival::)?Surv\((?P<inside>.*)\)\s*(?P<terms>~.*)", re.DOTALL)
_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_VALUE = r"'[^']*'|\"[^\"]*\"|[\w.+-]+"
_WRAPPED = re.compile(r"(?:I|as\.numeric|as\.integer|as\.logical)?\((?P<inside>.*)\)", re.DOTALL)
_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_FORMS = "as in Surv(time, status), Surv(time, status == 2) or Surv(exit - entry, 1 - censored)"


def from_formula(table: Table, formula: str) -> tuple[str, str]:
    """'Surv(time, status) ~ x' as 'time ~ x' and the value of --event. Any other formula has no event."""
    if not (match := _SURV.fullmatch(formula)):
        return formula, ""
    arguments = _arguments(match["inside"])
    if arguments.pop("type", "'right'").strip("'\"") != "right" or len(arguments) > 2:
        raise InputError(
            f"Surv takes a time and a status, {_FORMS}. Late entry, interval censoring and predictors that change over "
            "time are not supported. The nearest is a row for each spell, with the event as --target, its length as "
            "--exposure and the subject as --cluster."
        )
    if arguments.keys() != {"time", "event"}:
        raise InputError(f"Surv takes a time and a status, {_FORMS}. If no time is censored, add a status of 1.")
    time = (
        arguments["time"]
        if re.fullmatch(rf"{_NAME}|[\w.]+\([^()]*\)", arguments["time"])
        else f"I({arguments['time']})"
    )
    return f"{time} {match['terms']}", _event(table, arguments["event"])


def _arguments(text: str) -> dict[str, str]:
    """By name. As in R, those without one take the places that are left, in order."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[(),]", text + ","):
        depth += (found[0] == "(") - (found[0] == ")")
        if found[0] == "," and depth == 0:
            parts.append(text[start : found.start()].strip())
            start = found.end()
    matches = [re.fullmatch(r"(\w+)\s*=(?!=)\s*(.*)", part, re.DOTALL) for part in parts]
    named = {match[1]: match[2] for match in matches if match}
    places = [name for name in ("time", "event", *map(str, range(len(parts)))) if name not in named]
    return named | dict(
        zip(places, [part for part, match in zip(parts, matches, strict=True) if not match], strict=False)
    )


def _event(table: Table, text: str) -> str:
    """COLUMN, or COLUMN=VALUE,... with the values for which the expression is true."""
    column, chosen = _true_for(table, text)
    if chosen is None:
        return column.name
    if not chosen:
        raise InputError(f"The status {text!r} is never true, so no event is recorded.")
    return f"{column.name}={','.join(sorted(chosen))}"


def _true_for(table: Table, text: str) -> tuple[Column, set[str] | None]:
    """The values are None for a bare column, whose event is to be inferred."""
    text = text.strip()
    if re.fullmatch(_NAME, text):
        return table.find(text.strip("`")), None
    if found := re.fullmatch(r"ifelse\((.*),\s*1\s*,\s*0\s*\)", text, re.DOTALL):
        return _true_for(table, found[1])
    if "|" in text and all(part.count("(") == part.count(")") for part in text.split("|")):
        columns, sets = zip(*(_true_for(table, part) for part in text.split("|")), strict=True)
        if len(set(columns)) == 1 and None not in sets:
            return columns[0], set().union(*filter(None, sets))
    if found := _WRAPPED.fullmatch(text):
        return _true_for(table, found["inside"])
    if found := re.fullmatch(r"(?:!|1\s*-)(.+)", text, re.DOTALL):
        column, chosen = _true_for(table, found[1])
        return column, _values(column) - (_truths(column) if chosen is None else chosen)
    if found := re.fullmatch(rf"({_NAME})\s*-\s*1|2\s*-\s*({_NAME})", text):
        column = table.find((found[1] or found[2]).strip("`"))
        if _values(column) <= {"1", "2"}:
            return column, {"2" if found[1] else "1"}
    if found := re.fullmatch(rf"({_NAME})\s*%in%\s*c\((.*)\)", text, re.DOTALL):
        return table.find(found[1].strip("`")), {value.strip("'\"") for value in re.findall(_VALUE, found[2])}
    if found := re.fullmatch(rf"({_NAME})\s*(==|!=|>=|<=|>|<)\s*({_VALUE})", text):
        column = table.find(found[1].strip("`"))
        return column, _compared(table, column, found[2], found[3].strip("'\""))
    raise InputError(f"The status {text!r} cannot be read. Give a column, or a test of one column, {_FORMS}.")


def _compared(table: Table, column: Column, sign: str, value: str) -> set[str]:
    if sign == "==":
        return {value}
    texts = np.array(column.texts(), dtype=object)
    is_number = re.fullmatch(r"[-+]?\d+\.?\d*", value) and (column.holds_numbers or column.codes is not None)
    if is_number:
        numbers = table.numbers(column) if column.codes is None else column.codes
        return set(texts[_ORDERS.get(sign, operator.ne)(numbers, float(value))]) - {None}
    others = {text for text in _values(column) if text.casefold() != value.casefold()}
    if sign != "!=" or others == _values(column):
        raise InputError(
            f"The status {column.name!r} cannot be compared with {value!r} by {sign}. Name the event by ==."
        )
    return others


def _values(column: Column) -> set[str]:
    return {text for text in column.texts() if text}


def _truths(column: Column) -> set[str]:
    """Of a column that is negated, which must be of 0 and 1 or of true and false."""
    values = _values(column)
    if not {text.casefold() for text in values} <= {"0", "1", "true", "false"}:
        raise InputError(f"The status {column.name!r} has other values than 0 and 1. Name the event by ==.")
    return {text for text in values if text.casefold() in ("1", "true")}
