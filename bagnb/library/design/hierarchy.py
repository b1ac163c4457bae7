"""What must be in a model before an interaction may enter.

That is each of its parents, or terms that contain the parent: as states contain regions, or persons and years together
contain age. Once those are in, the parent adds nothing and cannot enter, so to wait for it would bar the interaction.
"""

from itertools import pairwise

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.kernels.crossproducts import ALIASED

Need = list[int]  # terms of which at least one must be in the model; the first is the parent itself


def needs(x: Array, starts: Array, parents: dict[int, list[int]]) -> Array:
    """`Batch.parents`, from each interaction's parents. x is standardised, and terms are numbered as in `starts`."""
    of_parent = _needs_by_parent(x, starts, parents)
    of_child = {child: [need for parent in own for need in of_parent[parent]] for child, own in parents.items()}
    most_needs = max(map(len, of_child.values()), default=0)
    most_choices = max((len(need) for own in of_child.values() for need in own), default=1)
    table = np.full((len(starts) - 1, most_needs, most_choices), -1)
    for child, own in of_child.items():
        for place, need in enumerate(own):
            table[child, place, : len(need)] = need
    return table


def _needs_by_parent(x: Array, starts: Array, parents: dict[int, list[int]]) -> dict[int, list[Need]]:
    every = {parent for own in parents.values() for parent in own}
    if not every or len(LinearFit(x, x[:, :1], range(x.shape[1])).places) > x.shape[1]:  # no column is redundant
        return {parent: [[parent]] for parent in every}
    beyond_kept = LinearFit(x[:, : starts[0]], x, range(starts[0])).residuals
    blocks = [beyond_kept[:, first:end] for first, end in pairwise(starts)]
    found = {}
    for parent in every:
        others = {k: block for k, block in enumerate(blocks) if k != parent and parent not in parents.get(k, [])}
        found[parent] = [] if _is_nothing(blocks[parent]) else _ways_to_have(parent, blocks[parent], others)
    return found


def _ways_to_have(parent: int, columns: Array, others: dict[int, Array]) -> list[Need]:
    """The parent itself, or any term that contains it alone, or all of a set that contain it together."""
    alone = [k for k, block in others.items() if _containing(columns, {k: block})]
    together = _containing(columns, {k: block for k, block in others.items() if k not in alone})
    return [[parent, *alone, k] for k in together] or [[parent, *alone]]


def _containing(columns: Array, terms: dict[int, Array]) -> list[int]:
    """Those of the terms that an exact fit to the columns uses; none if there is no such fit."""
    order = sorted(terms, key=lambda k: -terms[k].shape[1])  # a factor before the single columns that it contains
    term_of_column = np.repeat(order, [terms[k].shape[1] for k in order])
    if not 0 < len(term_of_column) < len(columns) - 1:  # as many columns as rows would fit anything
        return []
    x = np.hstack([terms[k] for k in order])
    fit = LinearFit(x, columns, np.flatnonzero(np.square(x).sum(axis=0) > ALIASED))
    used = np.square(fit.coef[:, 1:]).max(axis=0) > ALIASED
    return np.unique(term_of_column[used]).tolist() if _is_nothing(fit.residuals) else []


def _is_nothing(residuals: Array) -> bool:
    return bool(np.square(residuals).sum(axis=0).max() < ALIASED)
