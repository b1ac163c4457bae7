"""What is selected: terms, each one or more columns that enter and leave a model together."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from bagnb._text import listed, near_matches
from bagnb._types import Array
from bagnb.library.design.coding import Coding


@dataclass(frozen=True)
class Terms:
    """In the order of their first columns."""

    names: list[str]
    columns: list[str]  # the coded ones
    of_column: Array  # each one's term
    kept: Array  # a mask of the terms that are in every model
    parents: dict[int, list[int]] = field(default_factory=dict)  # the terms that an interaction needs
    plain: bool = False  # whether each column is a candidate of its own

    @classmethod
    def of(cls, coding: Coding, groups: Any = None, keep: Any = None) -> "Terms":
        """Each variable is a term, unless `groups`, a selector's `terms`, joins it with others."""
        if not coding.has_factors and groups is None and keep is None:
            names = coding.columns
            return cls(names, names, np.arange(len(names)), np.zeros(len(names), bool), plain=True)
        variables = [variable.name for variable in coding.variables]
        owners = _owners(variables, groups)
        keys = list(dict.fromkeys(owners))
        place = {key: k for k, key in enumerate(keys)}
        names = [":".join(key) for key in keys]
        of_variable = np.array([place[owner] for owner in owners])
        parents = _parents(keys)
        kept = np.zeros(len(keys), bool)
        for item in _items(keep):
            name = ":".join(item) if isinstance(item, tuple) else item
            k = names.index(name) if name in names else of_variable[_position(item, variables, "keep", names)]
            kept[[k, *parents.get(k, [])]] = True
        return cls(
            names, coding.columns, np.repeat(of_variable, [len(v.columns) for v in coding.variables]), kept, parents
        )

    def any_column(self, mask: Array) -> Array:
        """From a mask (..., columns) to one (..., terms)."""
        found = np.zeros((len(self.names), *mask.shape[:-1]), bool)
        np.logical_or.at(found, self.of_column, np.moveaxis(mask, -1, 0))
        return np.moveaxis(found, 0, -1)


def _items(given: Any) -> list[Any]:
    """One name may stand for a list of one."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _position(item: Any, variables: list[str], argument: str, terms: list[str] | None = None) -> int:
    if isinstance(item, Integral) and not isinstance(item, bool):
        if not 0 <= int(item) < len(variables):
            raise ValueError(f"{argument} has column number {item}, but X has columns 0 to {len(variables) - 1}.")
        return int(item)
    if item not in variables:
        if variables == [f"x{j}" for j in range(len(variables))]:
            raise ValueError(
                f"{argument} names {item!r}, but X reached the selector without column names. Give the column's "
                "number, or a data frame. In a pipeline, `set_output(transform='pandas')` passes the names on."
            )
        known = terms or variables
        raise ValueError(
            f"{argument} names {item!r}, which is not in X.{near_matches(item, known)} X has {listed(known)}."
        )
    return variables.index(item)


def _owners(variables: list[str], groups: Any) -> list[tuple[str, ...]]:
    """Each variable's term, as the names that it is the interaction of: one name for an ordinary term."""
    if not isinstance(groups, Mapping | None):
        raise ValueError(f"terms must map each name to its columns, as in {{'age': ['age', 'age2']}}, not {groups!r}.")
    owners: dict[int, tuple[str, ...]] = {}
    for name, members in (groups or {}).items():
        key = tuple(map(str, name)) if isinstance(name, tuple) else (str(name),)
        if not _items(members):
            raise ValueError(f"The term {name!r} has no columns.")
        for j in (_position(member, variables, "terms") for member in _items(members)):
            if owners.setdefault(j, key) != key:
                raise ValueError(f"Column {variables[j]!r} is in two terms, {':'.join(owners[j])!r} and {name!r}.")
    given = set(owners.values())
    for j, name in enumerate(variables):
        if j not in owners and (name,) in given:
            raise ValueError(f"{name!r} names both a term and a column that is not in it. Rename the term.")
    return [owners.get(j, (name,)) for j, name in enumerate(variables)]


def _parents(keys: list[tuple[str, ...]]) -> dict[int, list[int]]:
    interactions = {k: set(key) for k, key in enumerate(keys) if len(key) > 1}
    for k in interactions:
        if missing := [part for part in keys[k] if (part,) not in keys]:
            raise ValueError(f"The interaction {':'.join(keys[k])!r} needs the term {missing[0]!r}, which is not in X.")
    return {k: [other for other, key in enumerate(keys) if set(key) < parts] for k, parts in interactions.items()}
