"""`Regression`, the reader's result: X and y, what they were made from, and the same coding for rows to predict.

A *variable* is a column of the user's file, before it is coded as columns of X. A *target* is a response. A *term* is
one or more columns of X that selection takes or leaves together. Without a formula each variable is one: "area" may
have the columns "area: rural" and "area: town". With a formula a term may be "log(x)", or for an interaction a tuple
such as ("log(x)", "area").

A *notice* is a note or a warning for the user. `table.tell` adds one, from a kind that code can test, templates of a
finding and any remedy, and *figures*: the keyword arguments that fill the templates in.

A `Unit` is what messages call a row of X, such as "subject". A column's `unit` is one of measurement, such as "kg".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bagnb._text import near_matches
from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.library.design.units import Unit
from bagnb.reader.cells import InputError
from bagnb.reader.column import Column
from bagnb.reader.model_formula import Formula
from bagnb.reader.recoding import design_matrix, raw_frame, read_categories
from bagnb.reader.sampling import WEIGHT_PARTS, combined_weights
from bagnb.reader.table import Table


@dataclass(frozen=True)
class Regression:
    """The data of a regression, ready for the library. `variables.regression` makes one from a table.

    Its data frames have one row for each observation, and are indexed by row number in the file. A number recurs if its
    row stood for several observations.
    """

    X: pd.DataFrame  # the coded predictors, all numbers, without an intercept
    y: pd.DataFrame  # a column of numbers for each target
    variables: list[Variable]  # the columns of the file that X is made from
    terms: Mapping[Any, list[str]]  # the names of each term's columns of X, for a selector's argument `terms`
    sampling: pd.DataFrame  # a column for each of "cluster", "weights", "exposure" and "event" that was given
    classes: dict[str, tuple[str, ...]]  # the categories of each target that is text, the event last
    units: dict[str, str]  # of measurement, such as "kg" or "", for each predictor that holds numbers
    unit: Unit  # what a row of X is called: a row, an observation or a subject
    n_dropped: int  # how many of those were left out, not counting subtotals
    marks: frozenset[str]  # the decimal marks that the file uses
    missing_category: frozenset[str]  # the variables in which a missing value is a category
    formula: Formula | None
    labels: dict[str, str]  # the file's words for each variable, and each column of X or y, that has some
    is_grouped: bool  # whether the target was a number of events out of trials
    raw: pd.DataFrame  # the `variables`, before they are coded
    imputes: bool  # whether X and new rows may have missing values
    event: str  # what counts as the event, in words, if the target is a censored time; else ""
    ordered: frozenset[str]  # the variables whose categories have an order in the file

    @property
    def sources(self) -> Mapping[Any, list[str]]:
        """The variables that each term is made from, such as ["x", "area"] for the term ("log(x)", "area").

        The report uses this to gather the terms of one variable, such as x and I(x^2), into one curve, and to find the
        factors that a curve interacts with.
        """
        if self.formula:
            return self.formula.sources
        return {term: [term] for term in self.terms}

    @property
    def response(self) -> pd.DataFrame:
        """y as the library takes it. With an exposure that is the rate, y / exposure."""
        if "exposure" in self.sampling:
            return self.y.div(self.sampling["exposure"], axis=0)
        return self.y

    def weights(self, sampling: pd.DataFrame) -> Array | None:
        """Return the weights that the library takes, for the `sampling` of these rows or of new ones; None if equal.

        An exposure is a weight too, since it is the rate that is fitted.
        """
        return combined_weights(sampling)

    def coded(self, raw: pd.DataFrame) -> pd.DataFrame:
        """Return X for other values of the variables, which are laid out like `self.raw`."""
        X, _ = design_matrix(self.variables, raw, self.formula)
        return X

    def new_rows(self, table: Table) -> pd.DataFrame:
        """Return X for a table of rows to predict, whose columns are matched by name.

        Every row must get its prediction, so a missing value is an error unless it is imputed.
        """
        return self.coded(self._new_raw(table))

    def new_weights(self, table: Table, names: Mapping[str, str]) -> Array | None:
        """Return the library's weights for a table of rows to predict, or None if the fitted rows had none.

        `names` gives the columns of the "weights" and the "exposure". One that the table lacks gets its fitted mean.
        """
        parts = self.sampling.columns.intersection(list(WEIGHT_PARTS))
        return self.weights(pd.DataFrame({part: self._new_weight_part(table, part, names[part]) for part in parts}))

    def _new_weight_part(self, table: Table, part: str, name: str) -> Array:
        """Return the weights or the exposures of the rows to predict, from the column `name` if they have it."""
        if not name and self.formula:  # an exposure without a column of its own came from the formula's offset()
            return self.formula.exposure(self._new_raw(table), self.variables)
        if not table.has(name):
            mean = self.sampling[part].mean()
            finding = "There is no {name!r}, so intervals for new observations take its mean, {mean:.4g}."
            table.tell("mean_weight", finding, name=name, mean=mean)
            return np.full(len(table.rows), mean)
        values = table.numbers(table.find(name))
        is_positive = values > 0
        if not is_positive.all():
            row = table.rows[int(is_positive.argmin())]
            raise InputError(f"Column {name!r}, row {row}: the value must be above 0.")
        return values

    def _new_raw(self, table: Table) -> pd.DataFrame:
        """Read the variables from a table of rows to predict, laid out like `self.raw`."""
        table.expected_marks = self.marks
        if self.formula:
            for name in self.formula.both_ways:
                table.add_as_factor(name)
        values = {variable.name: self._new_values(table, variable) for variable in self.variables}
        return raw_frame(self.variables, values, table.rows)

    def _new_values(self, table: Table, variable: Variable) -> Array:
        """Read one variable from the rows to predict, and refuse values that the fitted model cannot take."""
        column = table.find(variable.name)
        if variable.categories:
            values = read_categories(column, missing_is_category=variable.name in self.missing_category)
        else:
            values = table.numbers(column)
        is_missing = pd.isna(values)
        if is_missing.any() and not self.imputes:
            row = table.rows[is_missing.argmax()]
            raise InputError(f"Column {column.name!r}, row {row}: the value is missing. --impute fills it.")
        if variable.categories:
            _check_categories_are_known(column, values, variable)
        else:
            _check_unit(column, values[~is_missing], fitted_unit=self.units.get(variable.name, ""))
        return values


def _check_categories_are_known(column: Column, values: Array, variable: Variable) -> None:
    """Refuse the first of a new column's `values`, in lower case, that is not a category of the fitted variable."""
    known = {category.casefold() for category in variable.categories}
    for cell, value in zip(column.cells, values, strict=True):
        if value and value not in known:
            raise InputError(
                f"{column.where(cell)} is a category that the fitted rows do not have."
                f"{near_matches(cell, variable.categories)} They have: {', '.join(variable.categories[:30])}."
            )


def _check_unit(column: Column, values: Array, fitted_unit: str) -> None:
    """Refuse a new column of numbers in another unit than the fitted one.

    Bare numbers are taken to be in the fitted unit. But for a percentage they must be shares, of at most 1 in size,
    since 5 could mean 5% or 500%.
    """
    if fitted_unit and column.unit:
        is_same = fitted_unit == column.unit
    elif fitted_unit == "%":
        is_same = bool(np.all(np.abs(values) <= 1))
    else:
        is_same = True
    if not is_same:
        raise InputError(f"{column.where(column.cells[0])} is not in {fitted_unit}, as the fitted rows are.")
