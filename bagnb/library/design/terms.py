"""What is selected: *terms*, each one or more columns that enter and leave a model together.

A *variable* is a column of the user's X, which is coded as several columns if it is a factor. Each variable is a term,
unless a selector's `terms` argument joins it with others. A term that is named by a tuple there is an *interaction*.
Its *parents* are the terms that it is made from: its main effects, and any smaller interactions among them.

A *kept* term is in every model, and any other is a *candidate* for selection. A *selector* is one of bagnb's own
regressors.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from bagnb._text import listed, near_matches
from bagnb._types import Array
from bagnb.library.design.coding import Coding

TermKey = tuple[str, ...]  # the names of an interaction's main effects, or the one name of an ordinary term


@dataclass(frozen=True)
class Terms:
    """The terms of a model, numbered in the order of their first columns."""

    names: list[str]
    columns: list[str]  # the names of the coded columns
    of_column: Array  # each coded column's term
    kept: Array  # a mask of the terms that are in every model
    parents: dict[int, list[int]] = field(default_factory=dict)  # of each interaction
    plain: bool = False  # whether there are no factors, `terms` or `keep`, so that each column is a candidate

    @classmethod
    def of(cls, coding: Coding, groups: Any = None, keep: Any = None) -> "Terms":
        """Make the terms of coded data. `groups` and `keep` are a selector's `terms` and `keep` arguments."""
        if not coding.has_factors and groups is None and keep is None:
            columns = coding.columns
            return cls(
                names=columns,
                columns=columns,
                of_column=np.arange(len(columns)),
                kept=np.zeros(len(columns), bool),
                plain=True,
            )

        variables = [variable.name for variable in coding.variables]
        key_of_variable = _term_keys(variables, groups)
        keys = list(dict.fromkeys(key_of_variable))
        number_of_key = {key: term for term, key in enumerate(keys)}
        term_of_variable = np.array([number_of_key[key] for key in key_of_variable])
        names = [_term_name(key) for key in keys]
        parents = _parents(keys)

        kept = np.zeros(len(keys), bool)
        for item in _as_list(keep):  # each is a term's name, or a variable's name or number
            name = _term_name(item) if isinstance(item, tuple) else item
            if name in names:
                term = names.index(name)
            else:
                term = term_of_variable[_position(item, variables, argument="keep", suggestions=names)]
            kept[[term, *parents.get(term, [])]] = True

        widths = [len(variable.columns) for variable in coding.variables]
        of_column = np.repeat(term_of_variable, widths)
        return cls(names=names, columns=coding.columns, of_column=of_column, kept=kept, parents=parents)

    def columns_of(self, term: int) -> list[int]:
        """List the numbers of a term's coded columns."""
        return np.flatnonzero(self.of_column == term).tolist()

    def any_column(self, mask: Array) -> Array:
        """Reduce a mask (..., columns) to one (..., terms), which marks a term if any of its columns is marked."""
        found = np.zeros((len(self.names), *mask.shape[:-1]), bool)
        np.logical_or.at(found, self.of_column, np.moveaxis(mask, -1, 0))
        return np.moveaxis(found, 0, -1)


def _term_name(key: TermKey) -> str:
    return ":".join(key)


def _as_list(given: Any) -> list[Any]:
    """Return an argument as a list. None stands for an empty one, and a single name or number for a list of one."""
    if given is None:
        return []
    if isinstance(given, Iterable) and not isinstance(given, str):
        return list(given)
    return [given]


def _position(item: Any, variables: list[str], argument: str, suggestions: list[str]) -> int:
    """Return the position among the `variables` of one that the user gave by name or by number.

    If there is no such variable, the error blames the `argument`, and offers the `suggestions`.
    """
    if isinstance(item, Integral) and not isinstance(item, bool):
        if not 0 <= int(item) < len(variables):
            raise ValueError(f"{argument} has column number {item}, but X has columns 0 to {len(variables) - 1}.")
        return int(item)
    if item in variables:
        return variables.index(item)

    has_default_names = variables == [f"x{j}" for j in range(len(variables))]
    if has_default_names:
        raise ValueError(
            f"{argument} names {item!r}, but X reached the selector without column names. Give the column's "
            "number, or a data frame. In a pipeline, `set_output(transform='pandas')` passes the names on."
        )
    raise ValueError(
        f"{argument} names {item!r}, which is not in X.{near_matches(item, suggestions)} X has {listed(suggestions)}."
    )


def _term_keys(variables: list[str], groups: Any) -> list[TermKey]:
    """Return the key of each variable's term. A variable that `groups` does not mention is a term of its own."""
    grouped = _grouped_variables(variables, groups)
    given_keys = set(grouped.values())
    for j, name in enumerate(variables):
        if j not in grouped and (name,) in given_keys:
            raise ValueError(f"{name!r} names both a term and a column that is not in it. Rename the term.")
    return [grouped.get(j, (name,)) for j, name in enumerate(variables)]


def _grouped_variables(variables: list[str], groups: Any) -> dict[int, TermKey]:
    """Check a selector's `terms` argument, and map the position of each variable in it to the key of its term."""
    if groups is None:
        return {}
    if not isinstance(groups, Mapping):
        raise ValueError(f"terms must map each name to its columns, as in {{'age': ['age', 'age2']}}, not {groups!r}.")
    grouped: dict[int, TermKey] = {}
    for name, members in groups.items():
        key = tuple(map(str, name)) if isinstance(name, tuple) else (str(name),)
        if not _as_list(members):
            raise ValueError(f"The term {name!r} has no columns.")
        for member in _as_list(members):
            j = _position(member, variables, argument="terms", suggestions=variables)
            if j in grouped and grouped[j] != key:
                raise ValueError(f"Column {variables[j]!r} is in two terms, {_term_name(grouped[j])!r} and {name!r}.")
            grouped[j] = key
    return grouped


def _parents(keys: list[TermKey]) -> dict[int, list[int]]:
    """Map each interaction to its parents, all by their places in `keys`. Refuse one that lacks a main effect."""
    parents = {}
    for term, key in enumerate(keys):
        if len(key) <= 1:
            continue
        for part in key:
            if (part,) not in keys:
                raise ValueError(f"The interaction {_term_name(key)!r} needs the term {part!r}, which is not in X.")
        parts = set(key)
        parents[term] = [other for other, other_key in enumerate(keys) if set(other_key) < parts]
    return parents
