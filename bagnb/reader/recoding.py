"""From the predictors' columns to the numbers of X, for the fitted rows and for new ones.

A predictor takes three forms on the way.

- Its *values* are an array of shape (rows,): floats with NaN where missing; or categories in lower case (dtype object),
  with None where missing. So spellings that differ only in letter case are one category.
- *Raw* is a data frame of all the predictors, in which each category has its one chosen spelling.
- In X it is *coded*: a factor has an indicator column for each category but its baseline, or a formula makes the
  columns. The library's `Variable` records a predictor's categories, with the baseline first.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. To *set
aside* a column is to leave it out of the predictors.

A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bagnb._text import listed, near_matches
from bagnb._types import Array
from bagnb.library.design.coding import Variable, by_frequency, is_no_and_yes
from bagnb.reader.cells import MOST_PREDICTORS, InputError, folded
from bagnb.reader.column import Column
from bagnb.reader.model_formula import Formula
from bagnb.reader.table import Table

MISSING_CATEGORY = "missing"  # what a missing value becomes under --missing-category


def read_categories(column: Column, *, missing_is_category: bool = False) -> Array:
    """Return a column's values as categories in lower case. A missing one is None, or the category "missing"."""
    if_missing = MISSING_CATEGORY if missing_is_category else None
    return np.array([text.casefold() if text else if_missing for text in column.texts()], dtype=object)


def define_variables(
    table: Table, predictors: dict[Column, Array], used: Array, baselines: dict[Column, str], *, from_formula: bool
) -> list[Variable]:
    """Return a `Variable` for each predictor that varies in the fitted rows, and tell the user of each factor.

    `predictors` has the values in all of the table's rows, and `used` the position there of each fitted observation. A
    constant predictor is set aside, or refused if it comes `from_formula`, which cannot be computed without it.
    """
    variables = []
    for column, values in predictors.items():
        fitted = values[used]
        present = fitted[~pd.isna(fitted)]
        if len(pd.unique(present)) < 2:
            if from_formula:
                raise InputError(f"{column.name!r} is constant in the complete rows. Take it out of the formula.")
            table.tell("set_aside", "Set aside {name!r}: it is constant.", name=column.name)
        elif values.dtype == object:
            is_used = np.bincount(used, minlength=len(values)) > 0
            variables.append(_define_factor(table, column, present, is_used, baselines.get(column)))
        else:
            variables.append(Variable(column.name))
    _check_columns(variables)
    return variables


def _define_factor(table: Table, column: Column, present: Array, is_used: Array, baseline: str | None) -> Variable:
    """Return the `Variable` of a column of categories, and tell the user how many it has and which is the baseline.

    `present` are its values in the fitted observations, and `is_used` is a mask of the rows that those come from.
    """
    spelling, has_variants = commonest_spellings(column, is_used)
    categories = order_categories(by_frequency(spelling[value] for value in present), column, baseline)
    finding = "Column {name!r} has {count} categories; the baseline is {baseline!r}"
    if column.levels and baseline is None:
        finding += ", the first of the file's categories"
    finding += "."
    if has_variants:
        finding += " Spellings that differ only in letter case count as one."
    table.tell("categories", finding, name=column.name, count=len(categories), baseline=categories[0])
    return Variable(column.name, categories)


def _check_columns(variables: list[Variable]) -> None:
    """Refuse variables that make no column of X or too many, or among which a name occurs twice."""
    column_names = [name for variable in variables for name in variable.columns]
    if not 0 < len(column_names) <= MOST_PREDICTORS:
        raise InputError(
            f"There are {len(column_names):,} predictors; there must be 1 to {MOST_PREDICTORS:,}. "
            "See --include and --exclude."
        )
    variable_names = [variable.name for variable in variables]
    for names in column_names, variable_names:
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} columns are named {name!r}. Rename all but one.")


def commonest_spellings(column: Column, is_used: Array) -> tuple[dict[str, str], bool]:
    """Return each category's commonest spelling, by its form in lower case; and whether any has several.

    Only the rows in the mask `is_used` count.
    """
    counts = Counter(text for text, used in zip(column.texts(), is_used, strict=True) if used and text)
    spelling: dict[str, str] = {}
    for text, _ in counts.most_common():
        spelling.setdefault(text.casefold(), text)
    has_variants = len(spelling) < len(counts)
    spelling.setdefault(MISSING_CATEGORY, MISSING_CATEGORY)
    return spelling, has_variants


def order_categories(categories: tuple[str, ...], column: Column, baseline: str | None) -> tuple[str, ...]:
    """Return a column's categories in the file's own order if it has one, and with the user's `baseline` first.

    The file's order does not apply to "no" and "yes", which stay as they are given.
    """
    if column.levels and not is_no_and_yes(categories):
        rank = {column.text(level).casefold(): k for k, level in enumerate(column.levels)}
        categories = tuple(sorted(categories, key=lambda category: rank.get(category.casefold(), len(rank))))
    if baseline is None:
        return categories
    wanted = column.text(baseline)
    chosen = [category for category in categories if folded(category) == folded(wanted)]
    if not chosen:
        raise InputError(
            f"{column.name!r} has no category {wanted!r} in the complete rows.{near_matches(wanted, categories)} "
            f"It has {listed(categories, 30)}."
        )
    others = [category for category in categories if category not in chosen]
    return (*chosen, *others)


def raw_frame(variables: list[Variable], values: dict[str, Array], rows: Sequence[int] | pd.Index) -> pd.DataFrame:
    """Gather the variables' `values`, by name, into a data frame whose index is the file's numbers of the `rows`."""
    columns = {variable.name: _respelt(variable, values[variable.name]) for variable in variables}
    return pd.DataFrame(columns, index=pd.Index(rows, name="row"))


def _respelt(variable: Variable, values: Array) -> Array:
    """Return categories, which were read in lower case, as the variable spells them. Numbers stay as they are."""
    if not variable.categories:
        return values
    spelling = {category.casefold(): category for category in variable.categories}
    return np.array([spelling.get(value) for value in values], dtype=object)


def design_matrix(
    variables: list[Variable], raw: pd.DataFrame, formula: Formula | None
) -> tuple[pd.DataFrame, Mapping[Any, list[str]]]:
    """Code the raw predictors as X, and return it with the names of each term's columns. Missing values stay NaN.

    Without a formula, each variable is one term.
    """
    if formula is not None:
        return formula.design_matrix(raw, variables)
    blocks = [variable.coded(raw[variable.name].to_numpy(), gaps=True) for variable in variables]
    names = [name for variable in variables for name in variable.columns]
    X = pd.DataFrame(np.hstack(blocks, dtype=float), index=raw.index, columns=names)
    return X, {variable.name: variable.columns for variable in variables}
