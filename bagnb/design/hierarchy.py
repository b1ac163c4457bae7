"""What must be in a model before an interaction may enter.

That is each of its parents, or a term that contains the parent: as states contain regions, or `C(year)` does `year`.
Once such a term is in, the parent adds nothing and cannot enter, so to wait for it would bar the interaction.
"""

from itertools import pairwise

import numpy as np

from bagnb._types import Array
from bagnb.design.full_model import LinearFit
from bagnb.kernels.crossproducts import ALIASED


def needs(x: Array, starts: Array, parents: dict[int, list[int]]) -> Array:
    """`Batch.parents`, from each interaction's parents. x is standardised, and terms are numbered as in `starts`."""
    holders = _holders(x, starts, sorted({parent for each in parents.values() for parent in each}))
    choices = {
        child: [
            [parent, *(k for k in holders[parent] if k != child and parent not in parents.get(k, []))]
            for parent in own
            if parent in holders
        ]
        for child, own in parents.items()
    }
    most_parents = max(map(len, choices.values()), default=0)
    most_choices = max((len(need) for own in choices.values() for need in own), default=1)
    table = np.full((len(starts) - 1, most_parents, most_choices), -1)
    for child, own in choices.items():
        for place, need in enumerate(own):
            table[child, place, : len(need)] = need
    return table


def _holders(x: Array, starts: Array, parents: list[int]) -> dict[int, list[int]]:
    """The other terms that each contain a parent, given the kept columns. One that those alone contain is left out."""
    if not parents:
        return {}
    x, spans = LinearFit(x, x, range(starts[0])).residuals, [slice(*ends) for ends in pairwise(starts)]
    blocks = [x[:, spans[parent]] for parent in parents]
    wanted, firsts = np.hstack(blocks), np.cumsum([0, *(block.shape[1] for block in blocks[:-1])])

    def is_explained(residuals: Array) -> Array:
        return np.maximum.reduceat(np.square(residuals).sum(axis=0), firsts) < ALIASED

    holds = np.array([is_explained(LinearFit(x, wanted, range(each.start, each.stop)).residuals) for each in spans])
    return {
        parent: [k for k in np.flatnonzero(holds[:, place]).tolist() if k != parent]
        for place, (parent, always) in enumerate(zip(parents, is_explained(wanted), strict=True))
        if not always
    }
