"""Predictions after a Stein step, at rows of the data that the fit has not seen.

The estimate f + s (t - f) has two parts, and a row must be held out of both. The caller supplies the bagged part t,
from the resamples that lack the row. The full model's part f is found here, by the leave-one-out formula of least
squares. The step's `size` s stays fixed. A row is left out with its whole *unit*: its cluster, if there are clusters.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *full model*
has every column, and its *rank* is the number of coefficients that it estimates. There are n rows.

The full model is also called the bag's *reference*. The *design* is the data as they are fitted: standardised columns,
without constant or repeated ones.
"""

import numpy as np

from bagnb._types import Array
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import robust
from bagnb.library.inference.stein import reference_for_step, risk_terms, take_step

_BLOCK = 2**22  # numbers held at once, when there are many pairs


def apparent_and_held_out(bag: Bag, bagged_held_out: Array, size: float) -> Array:
    """Return each fitted row's mean response, and that without its unit: (2, n, 1), in the engine's units.

    `bagged_held_out` (n, 1) is the mean response from the resamples that lack each row.
    """
    family = bag.engine.family
    terms = risk_terms(bag)
    coordinates, effects = _coordinates_and_effects(bag)
    own_units_part = np.sum(coordinates * effects, axis=1, keepdims=True)
    full = np.array([terms.full_at_rows, terms.full_at_rows - own_units_part])
    bagged = np.array([terms.bagged_at_rows, family.link(bagged_held_out)])
    return family.mean(take_step(full, bagged, size))


def held_out_differences(bag: Bag, bagged: Array, first: Array, second: Array, size: float) -> Array:
    """Return the linear predictor of each `first` row less that of its `second` row, in a fit that has seen neither.

    All arrays are (pairs,). `bagged` is the same difference, from the resamples that lack both rows. The full model
    loses the sum of the two units' effects, or just the one if both rows are in the same cluster.
    """
    at_rows = risk_terms(bag).full_at_rows[:, 0]
    coordinates, effects = _coordinates_and_effects(bag)
    unit_of_row = bag.units.for_rows(np.arange(bag.units.count))
    full = at_rows[first] - at_rows[second]
    for block in blocks(len(first), coordinates.shape[1], _BLOCK):
        pairs = slice(block.start, block.stop)
        i = first[pairs]
        j = second[pairs]
        in_different_units = unit_of_row[i] != unit_of_row[j]
        effect_of_both = effects[i] + effects[j] * in_different_units[:, None]
        full[pairs] -= np.sum((coordinates[i] - coordinates[j]) * effect_of_both, axis=1)
    return take_step(full, bagged, size)


def _coordinates_and_effects(bag: Bag) -> tuple[Array, Array]:
    """Return each row's coordinates in the full model's basis, and what that fit would lose without the row's unit.

    Both are (n, rank). Leaving out the unit of row j lowers the prediction at row i by `coordinates[i] @ effects[j]`.
    """
    reference = reference_for_step(bag)
    design = reference.design
    coordinates = reference.fit.coordinates(np.column_stack([np.ones(design.n), design.predictors]))
    effects_by_unit = robust.leave_out_effects(reference.fit, bag.units)
    return coordinates, bag.units.for_rows(effects_by_unit.T).T
