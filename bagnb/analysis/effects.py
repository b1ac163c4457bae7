"""The effects that a reader thinks in: a slope, a factor, a curve or an interaction, each of one or more columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis.request import term_name
from bagnb.library.design.coding import Variable
from bagnb.reader.variables import Regression


@dataclass(frozen=True)
class Effect:
    name: str
    label: str  # the file's words for it, or else its name
    terms: list[Any]  # as they are selected; x and x^2 are two terms of one curve
    columns: list[str]
    variable: Variable | None  # the one that it is made from; None for an interaction and the like
    is_curve: bool  # whether its columns are a basis, whose coefficients mean nothing singly

    @property
    def is_factor(self) -> bool:
        return self.variable is not None and bool(self.variable.categories)

    @property
    def is_interaction(self) -> bool:
        return isinstance(self.terms[0], tuple)


def effects_of(data: Regression) -> list[Effect]:
    variables, sources = {variable.name: variable for variable in data.variables}, data.sources
    groups: dict[Any, list[Any]] = {}
    for term in data.terms:
        groups.setdefault(sources[term][0] if isinstance(term, str) and len(sources[term]) == 1 else term, []).append(
            term
        )
    found, bases = [], set()
    for key, terms in groups.items():
        variable, columns = variables.get(key), [column for term in terms for column in data.terms[term]]
        is_curve = variable is not None and not variable.categories and len(columns) > 1
        bases |= {term for term in terms if is_curve and len(data.terms[term]) > 1}
        if isinstance(key, tuple):
            label, is_curve = " × ".join(data.labels.get(str(part), str(part)) for part in key), bool(bases & set(key))
            found.append(Effect(term_name(key), label, terms, columns, None, is_curve))
        else:
            name = key if is_curve or (variable and variable.categories) else terms[0]
            found.append(Effect(name, data.labels.get(name, name), terms, columns, variable, is_curve))
    return found


def positions(data: Regression, columns: list[str]) -> Array:
    return data.X.columns.get_indexer(columns)


def typical(data: Regression) -> pd.DataFrame:
    """One row, with each number at its median and each factor at its baseline."""
    row = {v.name: v.categories[0] if v.categories else data.raw[v.name].quantile(0.5, "lower") for v in data.variables}
    return pd.DataFrame([row])


def varied(data: Regression, row: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """X for copies of a row of the variables, in which one takes each of the values."""
    return data.coded(row.iloc[np.zeros(len(values), int)].assign(**{name: values}).reset_index(drop=True))


def partner_of(data: Regression, effect: Effect) -> Variable | None:
    """The first factor that a variable interacts with."""
    assert effect.variable is not None
    names = [name for sources in data.sources.values() if effect.variable.name in sources for name in sources]
    return next((each for each in data.variables if each.categories and each.name in names), None)
