"""What must be in a model before an interaction may enter.

That is each of its *parents*, the terms that it is made from, or terms that *contain* the parent, which means that they
fit it exactly: as states contain regions, or persons and years together contain age. Once those are in, the parent adds
nothing and cannot enter, so to wait for it would bar the interaction.

A *need* is a list of terms of which at least one must be in the model. An interaction may enter once all its needs are
met.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. *Kept*
columns are in every model. There are n rows and m columns. The *kernels* are the compiled fitting routines.
"""

from itertools import pairwise

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.kernels.crossproducts import ALIASED

Need = list[int]  # the first term is the parent itself


def table_of_needs(x: Array, starts: Array, parents: dict[int, list[int]]) -> Array:
    """Tabulate every term's needs for the kernels, as `Batch.parents`: (terms, needs, choices), padded with -1.

    x (n, m) is standardised. Term k has its columns from `starts[k]` to `starts[k + 1]`, and those before `starts[0]`
    are in every model. `parents` has the parents of each interaction.
    """
    needs_of_parent = _needs_by_parent(x, starts, parents)
    needs_of_interaction: dict[int, list[Need]] = {}
    for interaction, its_parents in parents.items():
        needs_of_interaction[interaction] = [need for parent in its_parents for need in needs_of_parent[parent]]

    most_needs = max((len(needs) for needs in needs_of_interaction.values()), default=0)
    most_choices = max((len(need) for needs in needs_of_interaction.values() for need in needs), default=1)
    table = np.full((len(starts) - 1, most_needs, most_choices), -1)
    for interaction, needs in needs_of_interaction.items():
        for place, need in enumerate(needs):
            table[interaction, place, : len(need)] = need
    return table


def _needs_by_parent(x: Array, starts: Array, parents: dict[int, list[int]]) -> dict[int, list[Need]]:
    """For each term that is a parent, list the needs that are met once it is in the model, or is contained by it."""
    all_parents = {parent for its_parents in parents.values() for parent in its_parents}
    if not all_parents or not _has_redundant_column(x):
        return {parent: [[parent]] for parent in all_parents}

    n_kept = starts[0]
    beyond_kept = LinearFit(x[:, :n_kept], x, range(n_kept)).residuals
    columns_of_term = [beyond_kept[:, start:end] for start, end in pairwise(starts)]
    found: dict[int, list[Need]] = {}
    for parent in all_parents:
        if _is_negligible(columns_of_term[parent]):  # the kept columns contain it, so every model does
            found[parent] = []
            continue
        stand_ins = {}
        for term, columns in enumerate(columns_of_term):
            waits_for_parent = parent in parents.get(term, [])
            if term != parent and not waits_for_parent:
                stand_ins[term] = columns
        found[parent] = _needs_for(parent, columns_of_term[parent], stand_ins)
    return found


def _has_redundant_column(x: Array) -> bool:
    """Whether the intercept and the other columns of x fit some column exactly."""
    any_response = x[:, :1]
    rank = len(LinearFit(x, any_response, range(x.shape[1])).places)
    return rank < 1 + x.shape[1]


def _needs_for(parent: int, columns: Array, stand_ins: dict[int, Array]) -> list[Need]:
    """List needs that are met by the parent, by any term that contains it alone, or by all of a set that do together.

    `columns` are the parent's, and `stand_ins` has those of each term that might contain it.
    """
    alone = [term for term, its_columns in stand_ins.items() if _containing_terms(columns, {term: its_columns})]
    rest = {term: its_columns for term, its_columns in stand_ins.items() if term not in alone}
    together = _containing_terms(columns, rest)
    if not together:
        return [[parent, *alone]]
    return [[parent, *alone, term] for term in together]


def _containing_terms(columns: Array, columns_of_term: dict[int, Array]) -> list[int]:
    """List the terms that an exact fit to the `columns` (n, k) uses. The list is empty if there is no such fit."""
    widths = {term: its_columns.shape[1] for term, its_columns in columns_of_term.items()}
    widest_first = sorted(widths, key=lambda term: -widths[term])  # a factor before the single columns that it contains
    term_of_column = np.repeat(widest_first, [widths[term] for term in widest_first])
    n_rows = len(columns)
    if not 0 < len(term_of_column) < n_rows - 1:  # as many coefficients as rows would fit anything
        return []
    x = np.hstack([columns_of_term[term] for term in widest_first])
    fit = LinearFit(x, columns, np.flatnonzero(np.square(x).sum(axis=0) > ALIASED))
    if not _is_negligible(fit.residuals):
        return []
    is_used = np.square(fit.coef[:, 1:]).max(axis=0) > ALIASED
    return np.unique(term_of_column[is_used]).tolist()


def _is_negligible(residuals: Array) -> bool:
    """Whether the `residuals` (n, k) of standardised columns are all so small that the kernels would take them as 0."""
    return bool(np.square(residuals).sum(axis=0).max() < ALIASED)
