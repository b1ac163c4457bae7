"""The effects that a reader thinks in: a slope, a factor, a curve or an interaction, each of one or more columns.

A *variable* is a column of the user's file, before it is coded as numbers. A *term* is one or more columns of X that a
selector takes or leaves together. An *effect* gathers the terms that are made from one variable: x and x^2 are two
terms of one curve. A term that is made from several variables, such as an interaction, is an effect by itself.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.coding import Variable
from bagnb.reader.regression_data import Regression

Term = str | tuple[str, ...]  # a tuple is an interaction of the terms in it


@dataclass(frozen=True)
class Effect:
    """The columns of X that are reported, tested and drawn together."""

    name: str
    label: str  # the file's words for it, or else its name
    terms: list[Term]
    columns: list[str]  # of X
    variable: Variable | None  # the one that it is made from; None if there are several
    is_curve: bool  # whether its columns are a basis, whose coefficients mean nothing singly

    @property
    def is_factor(self) -> bool:
        return self.variable is not None and bool(self.variable.categories)

    @property
    def is_interaction(self) -> bool:
        return isinstance(self.terms[0], tuple)


def term_name(term: Term) -> str:
    """Return a term's name as a formula writes it, which is "a:b" for an interaction."""
    return term if isinstance(term, str) else ":".join(term)


def effects_of(data: Regression) -> list[Effect]:
    """Return the model's effects, in the order of their first terms."""
    variables = {variable.name: variable for variable in data.variables}
    basis_terms: set[Term] = set()  # terms such as bs(x), which are a curve's basis by themselves
    effects = []
    for source, terms in _terms_by_source(data).items():
        if isinstance(source, tuple):  # an interaction, which follows its parts, so `basis_terms` has those by now
            effects.append(_interaction(data, source, is_curve=not basis_terms.isdisjoint(source)))
            continue
        effect = _main_effect(data, terms, variables.get(source))
        if effect.is_curve:
            basis_terms.update(term for term in terms if len(data.terms[term]) > 1)
        effects.append(effect)
    return effects


def _terms_by_source(data: Regression) -> dict[Term, list[Term]]:
    """Group the terms by the name of the one variable that they are made from. Any other term is its own key."""
    sources = data.sources
    groups: dict[Term, list[Term]] = {}
    for term in data.terms:
        has_one_source = isinstance(term, str) and len(sources[term]) == 1
        key = sources[term][0] if has_one_source else term
        groups.setdefault(key, []).append(term)
    return groups


def _main_effect(data: Regression, terms: list[Term], variable: Variable | None) -> Effect:
    """Return the effect of some terms. A factor or a curve is named for its variable, and any other for its term."""
    columns = [column for term in terms for column in data.terms[term]]
    name = term_name(terms[0])
    is_curve = False
    if variable is not None:
        is_curve = not variable.categories and len(columns) > 1
        if is_curve or variable.categories:
            name = variable.name
    label = data.labels.get(name, name)
    return Effect(name=name, label=label, terms=terms, columns=columns, variable=variable, is_curve=is_curve)


def _interaction(data: Regression, term: tuple[str, ...], is_curve: bool) -> Effect:
    """Return the effect of one interaction, labelled like "age × sex". It is a curve if one of its parts is a basis."""
    label = " × ".join(data.labels.get(str(part), str(part)) for part in term)
    columns = list(data.terms[term])
    return Effect(name=term_name(term), label=label, terms=[term], columns=columns, variable=None, is_curve=is_curve)


def positions(data: Regression, columns: list[str]) -> Array:
    """Return the positions in X of the named columns."""
    return data.X.columns.get_indexer(columns)


def typical_row(data: Regression) -> pd.DataFrame:
    """Return one row of the variables, with each factor at its baseline and each number at its (lower) median."""
    row = {}
    for variable in data.variables:
        if variable.categories:
            row[variable.name] = variable.categories[0]
        else:
            row[variable.name] = data.raw[variable.name].quantile(0.5, interpolation="lower")
    return pd.DataFrame([row])


def coded_copies(data: Regression, row: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    """Return X for copies of one row of the variables, in which the variable `name` takes each of the `values`."""
    copies = row.iloc[np.zeros(len(values), int)]
    copies = copies.assign(**{name: values}).reset_index(drop=True)
    return data.coded(copies)


def interacting_factor(data: Regression, effect: Effect) -> Variable | None:
    """Return the first factor that shares a term with the effect's variable, or None if there is none."""
    assert effect.variable is not None
    companions = set()
    for sources in data.sources.values():
        if effect.variable.name in sources:
            companions.update(sources)
    for variable in data.variables:
        if variable.categories and variable.name in companions:
            return variable
    return None
