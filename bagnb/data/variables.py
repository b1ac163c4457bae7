"""From a table's columns to a regression's X and y, and the same coding for new rows."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bagnb._checks import near_matches
from bagnb._types import Array
from bagnb.coding import Variable, by_frequency
from bagnb.data.cells import InputError, folded
from bagnb.data.table import Column, Table

MOST_PREDICTORS, FEWEST_ROWS = 1000, 8
_ID_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid)|id[ _.-].*|index|row( ?names?)?|no\.?|nr\.?|#|obs|unnamed: 0)|.*[a-z]I[dD]"
)
_DATE_NAME = re.compile(r"(?i).*(\b|_)(date|datum|fecha|timestamp)(\b|_).*|.*[ _](on|at)")


@dataclass(frozen=True)
class Regression:
    """X and y are indexed by row number in the file."""

    X: pd.DataFrame
    y: pd.DataFrame
    variables: list[Variable]
    units: dict[str, str]  # of measurement, by column
    n_dropped: int
    marks: frozenset[str]  # the file's decimal marks

    def new_rows(self, table: Table) -> pd.DataFrame:
        """Columns are matched by name. Every row must be complete, so that every row gets its prediction."""
        values, table.expected_marks = [], self.marks
        for variable in self.variables:
            column = table.find(variable.name)
            values.append(_values(table, column, bool(variable.categories)))
            if (missing := pd.isna(values[-1])).any():
                raise InputError(f"Column {column.name!r}, row {table.rows[missing.argmax()]}: the value is missing.")
            unit = self.units.get(variable.name, "")
            if not variable.categories and not _same_unit(unit, column.unit, values[-1]):
                raise InputError(f"{column.where(column.cells[0])} is not in {unit}, as the fitted rows are.")
            known = {category.casefold() for category in variable.categories}
            if known and (unseen := [c for c, v in zip(column.cells, values[-1], strict=True) if v not in known]):
                raise InputError(
                    f"{column.where(unseen[0])} is a category that the fitted rows do not have."
                    f"{near_matches(unseen[0], variable.categories)} They have: {', '.join(variable.categories[:30])}."
                )
        return _frame(self.variables, values, table.rows)


def regression(
    table: Table, targets: Sequence[str], include: Sequence[str] = (), exclude: Sequence[str] = (),
    categorical: Sequence[str] = (),
) -> Regression:  # fmt: skip
    """Adds a notice to the table for everything that is set aside, dropped or recoded."""
    responses, wanted, unwanted, coded = (_named(table, names) for names in (targets, include, exclude, categorical))
    if clash := [column.name for key, column in responses.items() if key in wanted | unwanted | coded]:
        raise InputError(f"{clash[0]!r} is a target, so it cannot also be included, excluded or categorical.")
    columns = [c for c in table.columns if id(c) not in responses | unwanted and (not wanted or id(c) in wanted)]
    columns = _usable(table, columns, set(wanted | coded), set(coded))
    for column in responses.values():
        if column.kind != "number":
            raise InputError(f"The target {column.name!r} must hold numbers, but it is {_HOLDS[column.kind]}.")
    ys = [table.numbers(column) for column in responses.values()]
    xs = [_values(table, column, column.kind != "number" or id(column) in coded) for column in columns]
    complete = _complete_rows(table, [*responses.values(), *columns], ys + xs)
    variables, values = [], []
    for column, x in zip(columns, xs, strict=True):
        if len(set(x[complete])) == 1:
            table.notices.append(f"Set aside {column.name!r}: it is constant.")
        else:
            variables.append(_variable(table, column, x, complete))
            values.append(x[complete])
    terms = Counter(term for variable in variables for term in variable.columns)
    if not 0 < terms.total() <= MOST_PREDICTORS:
        raise InputError(
            f"There are {terms.total()} predictors; there must be 1 to {MOST_PREDICTORS}. See --include and --exclude."
        )
    if (repeated := terms.most_common(1)[0])[1] > 1:
        raise InputError(f"{repeated[1]} columns are named {repeated[0]!r}. Rename all but one.")
    rows = np.array(table.rows)[complete]
    y = _frame([Variable(column.name) for column in responses.values()], [y[complete] for y in ys], rows)
    if (constant := y.columns[y.nunique() == 1]).size:
        raise InputError(f"The target {constant[0]!r} is constant, so there is nothing to predict.")
    units = {column.name: column.unit for column in columns if column.kind == "number"}
    return Regression(_frame(variables, values, rows), y, variables, units, int(np.sum(~complete)), table.marks)


_HOLDS = {"text": "text", "date": "dates", "empty": "empty (a formula counts only once a spreadsheet has computed it)"}


def _same_unit(fitted: str, new: str, values: Array) -> bool:
    """A bare number is taken to be in the fitted unit, but 5 for a percentage could be 5% or 500%."""
    if fitted == "%" and not new:
        return bool(np.all(np.abs(values) <= 1))
    return fitted == new or not (fitted and new)


def _named(table: Table, names: Sequence[str]) -> dict[int, Column]:
    """Each entry is a name, or several separated by commas."""
    known = {folded(column.name) for column in table.columns}
    parts = [part for name in names for part in ([name] if folded(name) in known else name.split(","))]
    return {id(column): column for column in map(table.find, parts)}


def _usable(table: Table, columns: list[Column], insisted: set[int], coded: set[int]) -> list[Column]:
    kept = []
    for column in columns:
        reason = f"it is {_HOLDS['empty']}" if column.kind == "empty" else ""
        if column.kind == "date" and id(column) in insisted - coded:
            raise InputError(f"{column.name!r} holds dates. Turn them into numbers first, or give it to --categorical.")
        if not reason and id(column) not in insisted:
            reason = _not_a_predictor(table, column, only=len(columns) == 1)
        if reason:
            table.notices.append(f"Set aside {repr(column.name) if column.name else 'an unnamed column'}: {reason}.")
        else:
            kept.append(column)
    return kept


def _not_a_predictor(table: Table, column: Column, only: bool) -> str:
    identifier = "it looks like an identifier (--include overrides that)"
    if not column.name:
        return "it looks like row names"
    if column.kind == "date":
        return "it holds dates or times"
    if column.kind == "text":
        texts = [text.casefold() for text in column.texts() if text is not None]
        if 2 * len(texts) < len(column.cells):
            return "it is text and mostly empty, like a column of comments (--include overrides that)"
        if len(set(texts)) > max(len(texts) / 2, 5) or len(set(texts)) == len(texts):
            return f"it looks like an identifier, with {len(set(texts))} different texts such as {texts[0][:40]!r}"
        return ""
    if _ID_NAME.fullmatch(column.name) and len(set(column.cells)) > len(column.cells) / 2 and not only:
        return identifier if all(re.fullmatch(r"[^.,]*([.,]0+)?", str(cell)) for cell in column.cells) else ""
    x = column.plain
    if x is None or np.any(x != np.round(x)):
        return ""
    if x.min() in (0, 1) and np.array_equal(np.sort(x), x.min() + np.arange(len(x))) and np.all(np.diff(x) > 0):
        return "" if only else "it numbers the rows (--include overrides that)"
    if np.all((x > 30_000) & (x < 55_000)) or np.all((x > 19_000_000) & (x < 21_000_000)):
        if _DATE_NAME.fullmatch(column.name):
            return "it looks like dates stored as numbers (--include overrides that)"
        table.notices.append(f"Column {column.name!r} is used as numbers. If they stand for dates, --exclude it.")
    return ""


def _values(table: Table, column: Column, as_text: bool) -> Array:
    if as_text:
        return np.array([text and text.casefold() for text in column.texts()], dtype=object)
    return table.numbers(column)


def _complete_rows(table: Table, columns: list[Column], values: list[Array]) -> Array:
    missing = np.array([pd.isna(x) for x in values])
    complete = np.asarray(~missing.any(axis=0))
    if not complete.all():
        counts = sorted(zip(missing.sum(axis=1), (column.name for column in columns), strict=True), reverse=True)
        where = ", ".join(f"{count} in {name!r}" for count, name in counts[:5] if count)
        first = table.rows[int(complete.argmin())]
        table.notices.append(
            f"Dropped {np.sum(~complete)} of {len(complete)} rows with missing values ({where}; first at row {first}). "
            "To keep them, --exclude the column."
        )
    if complete.sum() < FEWEST_ROWS:
        raise InputError(f"Only {complete.sum()} rows are complete, and at least {FEWEST_ROWS} are needed.")
    return complete


def _variable(table: Table, column: Column, values: Array, complete: Array) -> Variable:
    if values.dtype != object:
        return Variable(column.name)
    texts = [text for text, kept in zip(column.texts(), complete, strict=True) if kept and text]
    spelling = {text.casefold(): text for text, _ in reversed(Counter(texts).most_common())}
    categories = by_frequency(spelling[key] for key in values[complete])
    merged = " Spellings that differ only in letter case count as one." if len(spelling) < len(set(texts)) else ""
    table.notices.append(
        f"Column {column.name!r} has {len(categories)} categories; the baseline is {categories[0]!r}.{merged}"
    )
    return Variable(column.name, categories)


def _spelt(variable: Variable, values: Array) -> Array:
    """Categories, which were read without regard to letter case, as the variable spells them."""
    spelling = {category.casefold(): category for category in variable.categories}
    return np.array([spelling[value] for value in values], dtype=object) if spelling else values


def _frame(variables: list[Variable], values: list[Array], rows: Sequence[int] | Array) -> pd.DataFrame:
    coded = np.column_stack(
        [variable.coded(_spelt(variable, x)) for variable, x in zip(variables, values, strict=True)]
    )
    return pd.DataFrame(
        coded.astype(float), pd.Index(rows, name="row"), [t for variable in variables for t in variable.columns]
    )
