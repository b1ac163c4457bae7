"""From a table with text and category columns to numbers. The library and the file reader share this coding."""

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


@dataclass(frozen=True)
class Variable:
    """A numeric predictor, or a factor: one with categories, of which the first is the baseline."""

    name: str
    categories: tuple[Any, ...] = ()

    @property
    def columns(self) -> list[str]:
        return [f"{self.name}: {category}" for category in self.categories[1:]] if self.categories else [self.name]

    def coded(self, values: Any, gaps: bool = False) -> Array:
        """A column for each of `columns`. With `gaps`, a missing category gives NaN in each, and is no error."""
        if not self.categories:
            if type(values) is np.ndarray and values.dtype == float:
                return values[:, None]
            try:
                return pd.Series(values).to_numpy(float, na_value=np.nan)[:, None]
            except (TypeError, ValueError) as error:
                raise ValueError(f"Column {self.name!r} must hold numbers, as in the fitted rows: {error}") from None
        values = np.asarray(values, dtype=object)
        if (missing := pd.isna(values)).any() and not gaps:
            raise ValueError(
                f"X contains NaN in column {self.name!r}, row {missing.argmax()} (from 0). Drop such rows, make "
                "'missing' a category, or give BaggedRegressor missing='impute'."
            )
        codes = pd.Index(self.categories, dtype=object).get_indexer(pd.Index(values, dtype=object))
        codes[missing] = 0
        if (codes < 0).any():
            unseen, known = values[codes.argmin()], [str(category) for category in self.categories]
            raise ValueError(
                f"Column {self.name!r} has the category {unseen!r} in row {codes.argmin()} (from 0), which the fitted "
                f"rows do not have.{near_matches(unseen, known)} They have {listed(known, 30)}."
            )
        dummies = codes[:, None] == np.arange(1, len(self.categories))
        return np.where(missing[:, None], np.nan, dummies) if missing.any() else dummies

    def decoded(self, columns: Array) -> Array:
        """The values that `coded` made these columns from."""
        if not self.categories:
            return columns[:, 0]
        return np.array(self.categories, dtype=object)[(columns @ np.arange(1, len(self.categories))).astype(int)]


@dataclass(frozen=True)
class Coding:
    variables: list[Variable]
    gaps: bool = False  # whether values may be missing

    @classmethod
    def of(cls, X: Any, names: Iterable[str], known: Iterable[Variable] = ()) -> "Coding":
        """A factor for each text or category column of a data frame. Anything else is taken to be numbers."""
        frame = as_pandas(X)
        if frame is None:
            return _all_numbers(tuple(names))
        fixed = {variable.name: variable for variable in known if variable.categories}
        return cls([fixed.get(name) or _variable(name, frame.iloc[:, j]) for j, name in enumerate(names)])

    @cached_property
    def columns(self) -> list[str]:
        return [column for variable in self.variables for column in variable.columns]

    @cached_property
    def has_factors(self) -> bool:
        return any(variable.categories for variable in self.variables)

    def apply(self, X: Any) -> Array:
        frame = as_pandas(X)
        frame = pd.DataFrame(X) if frame is None else frame
        return np.hstack([v.coded(frame.iloc[:, j], self.gaps) for j, v in enumerate(self.variables)], dtype=float)

    def decoded(self, X: Array, like: Any) -> Any:
        """From coded rows without gaps to a table like the one that was coded, of which `like` is a part."""
        if not isinstance(like, pd.DataFrame):
            return X
        parts = np.split(X, np.cumsum([len(variable.columns) for variable in self.variables])[:-1], axis=1)
        columns = {
            label: pd.Series(variable.decoded(part), dtype=kind if variable.categories else float)
            for (label, kind), variable, part in zip(like.dtypes.items(), self.variables, parts, strict=True)
        }
        return pd.DataFrame(columns)


@lru_cache(maxsize=4)  # simulations and grid searches fit the same columns again and again
def _all_numbers(names: tuple[str, ...]) -> Coding:
    return Coding([Variable(name) for name in names])


def as_pandas(X: Any) -> pd.DataFrame | None:
    """X if it is a pandas or polars data frame with a column that is not plain numbers; else None."""
    if type(X).__module__.startswith("polars.dataframe"):
        if all(kind.is_numeric() for kind in X.dtypes):
            return None
        X = pd.DataFrame({column.name: _from_polars(column) for column in X})
    plain = not isinstance(X, pd.DataFrame) or all(types.is_numeric_dtype(kind) for kind in X.dtypes)
    return None if plain else X


def has_labels(X: Any) -> bool:
    return as_pandas(X) is not None


def by_frequency(labels: Iterable[Any]) -> tuple[Any, ...]:
    """Categories with the commonest first, which makes the steadiest baseline. But "no" comes before "yes"."""
    categories = [label for label, _ in Counter(labels).most_common()]
    if is_no_and_yes(categories):
        categories.sort(key=lambda label: str(label).casefold())
    return tuple(categories)


def is_no_and_yes(categories: Iterable[Any]) -> bool:
    return {str(label).casefold() for label in categories} in _NO_AND_YES


def _from_polars(column: Any) -> Any:
    """By way of NumPy, which needs no pyarrow."""
    values, kind = column.to_numpy(), type(column.dtype).__name__
    if kind in ("Enum", "Categorical"):
        return pd.Categorical(values, list(column.dtype.categories) if kind == "Enum" else None)
    return values


def _variable(name: str, values: pd.Series) -> Variable:
    if types.is_numeric_dtype(values):
        return Variable(name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return Variable(name, tuple(values.cat.remove_unused_categories().cat.categories.tolist()))
    present = values.dropna()
    content = types.infer_dtype(present)
    if content.startswith(("date", "time", "period")):
        raise ValueError(f"Column {name!r} holds dates or times. Turn them into numbers or categories, or drop it.")
    if content in ("floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"):
        return Variable(name)
    numbers = pd.to_numeric(present, errors="coerce").astype(float)
    if numbers.notna().all() and ((numbers % 1 != 0).any() or numbers.nunique() > len(numbers) / 2):
        return Variable(name)  # measurements that were stored as text, and not codes
    if numbers.notna().mean() > 0.5 and numbers.nunique() > max(10, len(numbers) / 4):
        raise ValueError(
            f"Column {name!r} is mostly numbers, but also holds {present[numbers.isna()].iloc[0]!r}. Correct that, "
            "or convert the column with astype('category')."
        )
    return Variable(name, by_frequency(present.tolist()))
