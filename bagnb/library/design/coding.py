"""From a table with text and category columns to numbers. The library and the file reader share this coding.

A *variable* is a column of the user's table. A *factor* is a variable with categories, and is coded as a dummy column
for each category but the first, its *baseline*. A *gap* is a missing value.

There are n rows.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bagnb._text import listed, near_matches
from bagnb._types import Array

_NO_AND_YES = [{"false", "true"}, {"no", "yes"}, {"n", "y"}]
# What pandas' `infer_dtype` calls a column of objects that can be taken as numbers without being parsed.
_NUMERIC_CONTENT = ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty")
_MOST_CODES = 10  # up to this many distinct numbers in a column that also has words always pass for category codes


@dataclass(frozen=True)
class Variable:
    """A numeric predictor, or a factor: one with categories, of which the first is the baseline."""

    name: str
    categories: tuple[Any, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The names of the columns that it is coded as."""
        if not self.categories:
            return [self.name]
        return [f"{self.name}: {category}" for category in self.categories[1:]]

    def coded(self, values: Any, gaps: bool = False) -> Array:
        """Code n values of the variable as an array (n, columns).

        A missing category is an error, unless `gaps` allows it. It then gives NaN in each column.
        """
        if self.categories:
            return self._as_dummies(values, gaps)
        return self._as_numbers(values)[:, None]

    def decoded(self, columns: Array) -> Array:
        """Recover the values that `coded` made these columns from. They must have no gaps."""
        if not self.categories:
            return columns[:, 0]
        codes = (columns @ np.arange(1, len(self.categories))).astype(int)
        return np.array(self.categories, dtype=object)[codes]

    def _as_numbers(self, values: Any) -> Array:
        if type(values) is np.ndarray and values.dtype == float:
            return values
        try:
            return pd.Series(values).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise ValueError(f"Column {self.name!r} must hold numbers, as in the fitted rows: {error}") from None

    def _as_dummies(self, values: Any, gaps: bool) -> Array:
        values = np.asarray(values, dtype=object)
        missing = pd.isna(values)
        if missing.any() and not gaps:
            raise ValueError(
                f"X contains NaN in column {self.name!r}, row {missing.argmax()} (from 0). Drop such rows, make "
                "'missing' a category, or give BaggedRegressor missing='impute'."
            )
        codes = pd.Index(self.categories, dtype=object).get_indexer(pd.Index(values, dtype=object))
        codes[missing] = 0  # so that -1 marks only unknown categories
        if (codes < 0).any():
            row = codes.argmin()
            unknown = values[row]
            known = [str(category) for category in self.categories]
            raise ValueError(
                f"Column {self.name!r} has the category {unknown!r} in row {row} (from 0), which the fitted "
                f"rows do not have.{near_matches(unknown, known)} They have {listed(known, 30)}."
            )
        dummies = codes[:, None] == np.arange(1, len(self.categories))
        if missing.any():
            return np.where(missing[:, None], np.nan, dummies)
        return dummies


@dataclass(frozen=True)
class Coding:
    """How each column of a table becomes columns of numbers. It is learnt in a fit, and applied to new rows too."""

    variables: list[Variable]
    gaps: bool = False  # whether values may be missing

    @classmethod
    def of(cls, X: Any, names: Iterable[str], known: Iterable[Variable] = ()) -> "Coding":
        """Learn the coding of X, whose columns have these `names`.

        Each text or category column of a data frame becomes a factor, with the categories of the `known` factor of that
        name if there is one. Any other X, and None, is taken to be numbers.
        """
        frame = as_pandas(X)
        if frame is None:
            return _all_numbers(tuple(names))
        known_factors = {variable.name: variable for variable in known if variable.categories}
        variables = []
        for j, name in enumerate(names):
            if name in known_factors:
                variables.append(known_factors[name])
            else:
                variables.append(_infer_variable(name, frame.iloc[:, j]))
        return cls(variables)

    @cached_property
    def columns(self) -> list[str]:
        """The names of the coded columns."""
        return [column for variable in self.variables for column in variable.columns]

    @cached_property
    def has_factors(self) -> bool:
        return any(variable.categories for variable in self.variables)

    def apply(self, X: Any) -> Array:
        """Code a table (n, variables) as floats (n, columns). Its columns are matched to the variables by position."""
        frame = as_pandas(X)
        if frame is None:
            frame = pd.DataFrame(X)
        parts = [variable.coded(frame.iloc[:, j], self.gaps) for j, variable in enumerate(self.variables)]
        return np.hstack(parts, dtype=float)

    def decoded(self, X: Array, like: Any) -> Any:
        """Turn coded rows without gaps back into a table like the one that was coded.

        `like` is any part of that table, and gives the column labels and the factors' dtypes. If it is not a pandas
        data frame, X is returned as it is.
        """
        if not isinstance(like, pd.DataFrame):
            return X
        widths = [len(variable.columns) for variable in self.variables]
        parts = np.split(X, np.cumsum(widths)[:-1], axis=1)
        columns = {}
        for (label, dtype), variable, part in zip(like.dtypes.items(), self.variables, parts, strict=True):
            columns[label] = pd.Series(variable.decoded(part), dtype=dtype if variable.categories else float)
        return pd.DataFrame(columns)


@lru_cache(maxsize=4)  # simulations and grid searches fit the same columns again and again
def _all_numbers(names: tuple[str, ...]) -> Coding:
    return Coding([Variable(name) for name in names])


def as_pandas(X: Any) -> pd.DataFrame | None:
    """Return X as a pandas data frame, if it is a pandas or polars one with a column that is not plain numbers.

    None means that X has nothing to code: it is all numbers, or no data frame.
    """
    if type(X).__module__.startswith("polars.dataframe"):  # known by name, so that polars need not be installed
        if all(dtype.is_numeric() for dtype in X.dtypes):
            return None
        X = pd.DataFrame({column.name: _from_polars(column) for column in X})
    if not isinstance(X, pd.DataFrame) or all(types.is_numeric_dtype(dtype) for dtype in X.dtypes):
        return None
    return X


def has_labels(X: Any) -> bool:
    """Whether X is a data frame with a column that is not plain numbers, such as text or categories."""
    return as_pandas(X) is not None


def by_frequency(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Return the distinct labels with the commonest first, which makes the steadiest baseline.

    But "no" always comes before "yes".
    """
    categories = [label for label, _ in Counter(labels).most_common()]
    if is_no_and_yes(categories):
        categories.sort(key=lambda label: str(label).casefold())
    return tuple(categories)


def is_no_and_yes(categories: Iterable[Any]) -> bool:
    """Whether the categories are no and yes, n and y, or false and true, in upper or lower case."""
    return {str(label).casefold() for label in categories} in _NO_AND_YES


def _from_polars(column: Any) -> Any:
    """Convert a polars series to values for pandas. It goes by way of NumPy, which needs no pyarrow."""
    values = column.to_numpy()
    dtype_name = type(column.dtype).__name__
    if dtype_name == "Enum":
        return pd.Categorical(values, list(column.dtype.categories))
    if dtype_name == "Categorical":
        return pd.Categorical(values)
    return values


def _infer_variable(name: str, values: pd.Series) -> Variable:
    """Decide whether a column is numeric or a factor. Refuse dates, and numbers with a few words among them."""
    if types.is_numeric_dtype(values):
        return Variable(name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Variable(name, tuple(values.cat.remove_unused_categories().cat.categories.tolist()))

    present = values.dropna()
    content = types.infer_dtype(present)
    if content.startswith(("date", "time", "period")):
        raise ValueError(f"Column {name!r} holds dates or times. Turn them into numbers or categories, or drop it.")
    if content in _NUMERIC_CONTENT:
        return Variable(name)

    numbers = pd.to_numeric(present, errors="coerce").astype(float)
    if _are_measurements(numbers):
        return Variable(name)
    if _are_mostly_measurements(numbers):
        raise ValueError(
            f"Column {name!r} is mostly numbers, but also holds {present[numbers.isna()].iloc[0]!r}. Correct that, "
            "or convert the column with astype('category')."
        )
    return Variable(name, by_frequency(present.tolist()))


def _are_measurements(numbers: pd.Series) -> bool:
    """Whether text that was parsed into these numbers, with NaN where that failed, is measurements and not codes."""
    if not numbers.notna().all():
        return False
    has_fractions = (numbers % 1 != 0).any()
    mostly_distinct = numbers.nunique() > len(numbers) / 2
    return bool(has_fractions or mostly_distinct)


def _are_mostly_measurements(numbers: pd.Series) -> bool:
    """Whether over half of the text could be parsed, and gave too many distinct numbers for them to be codes."""
    mostly_parsed = numbers.notna().mean() > 0.5
    return bool(mostly_parsed and numbers.nunique() > max(_MOST_CODES, len(numbers) / 4))
