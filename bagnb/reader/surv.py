"""R's `Surv(time, status)` on the left of a formula, translated into a plain formula and the option --event.

The status says whether each row's time ended in the event, or was censored. It may be a column, or one of the usual
expressions in one column, such as `status == 2`. The expression is never run. It is matched against known forms, and
reduced to the set of the column's values for which it is true.

A status's *values* are the distinct texts in its column. In Stata, SPSS and SAS files they may be labels, with numeric
*codes* behind them.
"""

import operator
import re
from typing import NamedTuple

import numpy as np

from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.events import named_events
from bagnb.reader.model_formula import NAME_PATTERN
from bagnb.reader.table import Table

_SURV = re.compile(r"\s*(?:survival::)?Surv\((?P<arguments>.*)\)\s*(?P<right_side>~.*)", re.DOTALL)
_NAME_OR_CALL = re.compile(rf"{NAME_PATTERN}|[\w.]+\([^()]*\)")
_KEYWORD_ARGUMENT = re.compile(r"(?P<name>\w+)\s*=(?!=)\s*(?P<value>.*)", re.DOTALL)
_QUOTED_OR_PUNCTUATION = re.compile(r"`[^`]*`|'[^']*'|\"[^\"]*\"|[(),]")

# The forms that a status may take, besides a bare column and alternatives that are joined by |.
_VALUE = r"'[^']*'|\"[^\"]*\"|[\w.+-]+"
_IFELSE = re.compile(r"ifelse\((?P<inside>.*),\s*1\s*,\s*0\s*\)", re.DOTALL)
_WRAPPED = re.compile(r"(?:I|as\.numeric|as\.integer|as\.logical)?\((?P<inside>.*)\)", re.DOTALL)
_NEGATED = re.compile(r"(?:!|1\s*-)(?P<inside>.+)", re.DOTALL)
_SHIFTED = re.compile(rf"(?P<less_one>{NAME_PATTERN})\s*-\s*1|2\s*-\s*(?P<from_two>{NAME_PATTERN})")
_MEMBERSHIP = re.compile(rf"(?P<name>{NAME_PATTERN})\s*%in%\s*c\((?P<values>.*)\)", re.DOTALL)
_COMPARISON = re.compile(rf"(?P<name>{NAME_PATTERN})\s*(?P<sign>==|!=|>=|<=|>|<)\s*(?P<value>{_VALUE})")

_INEQUALITIES = {"!=": operator.ne, ">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_EXAMPLES = "as in Surv(time, status), Surv(time, status == 2) or Surv(exit - entry, 1 - censored)"


class _Status(NamedTuple):
    column: Column
    event_values: set[str] | None  # None for a bare column, whose event `events` infers later


def split_off_event(table: Table, formula: str) -> tuple[str, str]:
    """Turn 'Surv(time, status) ~ x' into the formula 'time ~ x' and the value of --event.

    Any other formula is returned as it is, with "" for the event.
    """
    match = _SURV.fullmatch(formula)
    if not match:
        return formula, ""
    arguments = _arguments_by_name(match["arguments"])
    censoring = arguments.pop("type", "right").strip("'\"")
    if censoring != "right" or len(arguments) > 2:
        raise InputError(
            f"Surv takes a time and a status, {_EXAMPLES}. Late entry, interval censoring and predictors that change "
            "over time are not supported. The nearest is a row for each spell, with the event as --target, its length "
            "as --exposure and the subject as --cluster."
        )
    if arguments.keys() != {"time", "event"}:
        raise InputError(f"Surv takes a time and a status, {_EXAMPLES}. If no time is censored, add a status of 1.")
    time = arguments["time"]
    if not _NAME_OR_CALL.fullmatch(time):
        time = f"I({time})"  # or a + b would be two targets
    return f"{time} {match['right_side']}", _as_event_option(table, arguments["event"])


def _arguments_by_name(text: str) -> dict[str, str]:
    """Match the arguments of Surv to their names.

    As in R, those without a name take in turn the places that are left: "time", then "event". Any more get a number.
    """
    arguments = _split_at_commas(text)
    by_name = {}
    positional = []
    for argument in arguments:
        if keyword := _KEYWORD_ARGUMENT.fullmatch(argument):
            by_name[keyword["name"]] = keyword["value"]
        else:
            positional.append(argument)
    places = ["time", "event", *map(str, range(len(arguments)))]
    free_places = [place for place in places if place not in by_name]
    return by_name | dict(zip(free_places, positional, strict=False))


def _split_at_commas(text: str) -> list[str]:
    """Split a list of arguments at the commas that are outside brackets and quotation marks."""
    arguments = []
    depth = 0
    start = 0
    for token in _QUOTED_OR_PUNCTUATION.finditer(text + ","):
        if token[0] == "(":
            depth += 1
        elif token[0] == ")":
            depth -= 1
        elif token[0] == "," and depth == 0:
            arguments.append(text[start : token.start()].strip())
            start = token.end()
    return arguments


def _as_event_option(table: Table, expression: str) -> str:
    """Return a status as --event takes it: COLUMN, or COLUMN=VALUE,... with the values for which it is true."""
    column, event_values = _parse_status(table, expression)
    if event_values is None:
        return column.name
    if not event_values:
        raise InputError(f"The status {expression!r} is never true, so no event is recorded.")
    return f"{column.name}={','.join(sorted(event_values))}"


def _parse_status(table: Table, expression: str) -> _Status:
    """Return the column that an expression tests, and the values for which it is true. Each form is tried in turn."""
    expression = expression.strip()
    if re.fullmatch(NAME_PATTERN, expression):
        return _Status(_find(table, expression), event_values=None)
    if match := _IFELSE.fullmatch(expression):
        return _parse_status(table, match["inside"])
    if status := _parse_alternatives(table, expression):
        return status
    if match := _WRAPPED.fullmatch(expression):
        return _parse_status(table, match["inside"])
    if match := _NEGATED.fullmatch(expression):
        return _negated(_parse_status(table, match["inside"]))
    if status := _parse_shifted(table, expression):
        return status
    if match := _MEMBERSHIP.fullmatch(expression):
        values = {value.strip("'\"") for value in re.findall(_VALUE, match["values"])}
        return _Status(_find(table, match["name"]), values)
    if match := _COMPARISON.fullmatch(expression):
        column = _find(table, match["name"])
        return _Status(column, _values_that_compare(table, column, match["sign"], match["value"].strip("'\"")))
    raise InputError(f"The status {expression!r} cannot be read. Give a column, or a test of one column, {_EXAMPLES}.")


def _parse_alternatives(table: Table, expression: str) -> _Status | None:
    """Read tests of one column that are joined by |, as in `s == 1 | s == 2`. Return None for anything else."""
    parts = expression.split("|")
    is_inside_brackets = any(part.count("(") != part.count(")") for part in parts)
    if len(parts) == 1 or is_inside_brackets:
        return None
    alternatives = [_parse_status(table, part) for part in parts]
    column = alternatives[0].column
    event_values: set[str] = set()
    for alternative in alternatives:
        if alternative.column is not column or alternative.event_values is None:
            return None
        event_values |= alternative.event_values
    return _Status(column, event_values)


def _parse_shifted(table: Table, expression: str) -> _Status | None:
    """Read `s - 1` or `2 - s`, which turn a column of 1 and 2 into 0 and 1. Return None for anything else."""
    match = _SHIFTED.fullmatch(expression)
    if not match:
        return None
    column = _find(table, match["less_one"] or match["from_two"])
    if not _distinct_values(column) <= {"1", "2"}:
        return None
    return _Status(column, {"2"} if match["less_one"] else {"1"})


def _negated(status: _Status) -> _Status:
    """Return the opposite of a status. A bare column can be negated only if it holds 0 and 1, or true and false."""
    column, true_values = status
    values = _distinct_values(column)
    if true_values is None:
        if not {value.casefold() for value in values} <= {"0", "1", "true", "false"}:
            raise InputError(f"The status {column.name!r} has other values than 0 and 1. Name the event by ==.")
        true_values = {value for value in values if value.casefold() in ("1", "true")}
    # A typed value may be in another case than the file's, or be the code behind a label. An absent one is refused.
    excluded = {value for typed in true_values for value in named_events(column, typed)}
    return _Status(column, {value for value in values if value.casefold() not in excluded})


def _values_that_compare(table: Table, column: Column, sign: str, value: str) -> set[str]:
    """Return the values of a column for which `column <sign> value` is true.

    Numbers, and the codes behind labels, can be compared in any way. Text can only be compared by == and !=.
    """
    if sign == "==":
        return {value}  # `events` checks that the column has it
    is_numeric = column.holds_numbers or column.codes is not None
    if is_numeric and re.fullmatch(r"[-+]?\d+\.?\d*", value):
        numbers = table.numbers(column) if column.codes is None else column.codes
        is_true = _INEQUALITIES[sign](numbers, float(value))
        return set(np.array(column.texts(), dtype=object)[is_true]) - {None}
    values = _distinct_values(column)
    others = {text for text in values if text.casefold() != value.casefold()}
    is_absent = others == values  # as a misspelt value would be, which would make every row an event
    if sign != "!=" or is_absent:
        raise InputError(
            f"The status {column.name!r} cannot be compared with {value!r} by {sign}. Name the event by ==."
        )
    return others


def _find(table: Table, name: str) -> Column:
    return table.find(name.strip("`"))


def _distinct_values(column: Column) -> set[str]:
    return {text for text in column.texts() if text}
