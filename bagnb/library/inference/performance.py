"""How well a bagged fit predicts: on its own rows, and on rows that it has not seen.

A row's *apparent* prediction comes from all the resamples, and its *out-of-bag* prediction from those that lack it or
its cluster. On large data, only the first `bag.n_checks` resamples are used. There are n rows and p responses.

Where a function takes `step`, that is the size of a Stein step: 0 is the full model, and 1 the bagged fit. It is None
for a model that takes no such step.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *design* is
the data as they are fitted: standardised columns, without constant or repeated ones. The *full model* has all of its m
columns. A *unit* is what is resampled: a row, or a cluster of rows. The "pairs" resamples are those of the ordinary
bootstrap, which draws rows or clusters with replacement.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.cluster_factors import cluster_factors
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import pairs, stein, stein_validation
from bagnb.library.inference.scores import MEASURES

Scores = dict[str, Array]  # from the name of a measure to its value for each response

_BLOCK = 2**22  # fitted values held at once
# To be bagged, the full model needs this many more distinct rows than columns, in all but this share of the resamples.
_EXTRA_ROWS = 3
_CRAMPED_SHARE = 0.1


def table(bag: Bag, responses: Sequence[str] | None) -> pd.DataFrame:
    """Return each measure of prediction, apparent and out of bag, for the model and then for the full model.

    `responses` names the responses if there are several. The full model's columns are NaN if it cannot be bagged.
    """
    own = _scores(bag, _step_size(bag))
    of_full_model = _scores_of_full_model(bag)
    measures = list(own["apparent"])
    if of_full_model is None:
        unknown = dict.fromkeys(measures, np.full(bag.p, np.nan))
        of_full_model = dict.fromkeys(own, unknown)

    columns = {name: _as_column(scores) for name, scores in own.items()}
    columns |= {f"full_{name}": _as_column(scores) for name, scores in of_full_model.items()}
    index = pd.Index(measures, name="measure")
    if responses is not None:
        index = pd.MultiIndex.from_product([responses, index], names=["response", "measure"])
    return pd.DataFrame(columns, index=index)


def apparent_and_out_of_bag(bag: Bag) -> Array:
    """Return each row's apparent and out-of-bag prediction, (2, n, p). The second is NaN if no resample lacks it."""
    return _predictions(bag, _step_size(bag))


@once_per_bag
def bagged_full_model(bag: Bag) -> Bag | None:
    """Return the full model, bagged on the same resamples. None if X is not numeric, or resamples have too few rows."""
    design = bag.engine.design
    if design is None:
        return None
    rows_needed = design.m + _EXTRA_ROWS
    # A resample holds about 63% of the units, so it is not worth counting its rows if a third of them would do.
    could_be_cramped = rows_needed > bag.units.count / 3
    if could_be_cramped and rows_needed > np.quantile(bag.distinct_rows(), _CRAMPED_SHARE):
        return None
    return bag.of_full_model()


def _step_size(bag: Bag) -> float | None:
    """Return the size of the bag's Stein step, or None if it takes none."""
    return stein.step_of(bag).size if bag.combine == "stein" else None


def _as_column(scores: Scores) -> Array:
    """Return the scores as one column of the table: by response, and within a response by measure."""
    return np.transpose(list(scores.values())).ravel()


def _scores_of_full_model(bag: Bag) -> dict[str, Scores] | None:
    """Return `_scores` for the full model that the bag is compared with, or None if there is none."""
    if bag.combine == "stein":
        return _scores(bag, step=0.0)
    full = bagged_full_model(bag)
    return None if full is None else _scores(full, step=None)


def _scores(bag: Bag, step: float | None) -> dict[str, Scores]:
    """Return the family's measures of the "apparent" predictions, and of the "out_of_bag" ones."""
    apparent, out_of_bag = _predictions(bag, step)
    found = {"apparent": _measure(bag, apparent), "out_of_bag": _measure(bag, out_of_bag)}
    if bag.engine.family.is_binary:  # pooled out-of-bag predictions rank events too low, so pairs judge the ranking
        found["out_of_bag"] |= pairs.scores(bag, step)
    return found


def _measure(bag: Bag, predicted: Array) -> Scores:
    """Return the family's measures of the predictions (n, p), over the rows that have one."""
    engine = bag.engine
    family = engine.family
    rows = np.isfinite(predicted).all(axis=1)
    if rows.sum() < 2:
        raise ValueError(f"With {bag.n_resamples} resamples hardly any row is out of bag. Use 50 or more.")
    y = engine.in_user_units(engine.y)[rows]
    predicted = predicted[rows]
    weights = engine.weights[rows]
    return {name: MEASURES[name].compute(family, y, predicted, weights) for name in family.measures}


def _predictions(bag: Bag, step: float | None) -> Array:
    """Return the apparent and out-of-bag predictions after a Stein `step`, (2, n, p), in the user's units."""
    apparent, out_of_bag = _means_of_resamples(bag)
    if step is not None:
        apparent, out_of_bag = stein_validation.apparent_and_held_out(bag, out_of_bag, step)
    return bag.engine.in_user_units(np.array([apparent, _without_own_row(bag, out_of_bag)]))


@once_per_bag
def _means_of_resamples(bag: Bag) -> Array:
    """Return each row's mean prediction over the resamples, and over those that lack it: (2, n, p), or NaN for none.

    They are in the engine's units. A fit that cannot predict a row is not counted for it.
    """
    sums = np.zeros((2, bag.n_rows, bag.p))
    counts = np.zeros((2, bag.n_rows, bag.p))
    for resamples in blocks(bag.n_checks, bag.n_rows * bag.p, _BLOCK):
        fitted = bag.engine.fitted(bag.fits("pairs")[resamples.start : resamples.stop])  # (resamples, n, p)
        is_known = np.isfinite(fitted)
        fitted[~is_known] = 0.0
        is_out_of_bag = is_known & ~bag.seen(resamples)[:, :, None]
        for k, is_counted in enumerate([is_known, is_out_of_bag]):
            sums[k] += np.einsum("bip,bip->ip", fitted, is_counted)
            counts[k] += is_counted.sum(axis=0, dtype=np.int32)
    return sums / np.where(counts > 0, counts, np.nan)


def _without_own_row(bag: Bag, predicted: Array) -> Array:
    """Take each row's own influence out of its out-of-bag prediction (n, p), if its cluster has a fixed effect.

    A resample that lacks such a cluster fits the cluster's effect to the cluster's own rows, so it has seen them after
    all. One Newton step undoes a row's part: its weighted residual, over the information in the cluster's other rows.
    """
    engine = bag.engine
    family = engine.family
    if not engine.traits.compiled or engine.design is None:
        return predicted
    for factor in cluster_factors(engine.design):
        levels = factor.levels
        information = engine.weights * family.variance(predicted).T  # (p, n)
        of_other_rows = levels.for_rows(levels.totals(information)) - information
        weighted_residuals = engine.weights * (engine.y - predicted).T
        own_part = (weighted_residuals / np.where(of_other_rows > 0, of_other_rows, np.nan)).T
        level_is_one_cluster = levels.for_rows(factor.clusters) == 1
        was_fitted_to_itself = factor.kept & level_is_one_cluster
        corrected = family.mean(family.link(predicted) - own_part)
        predicted = np.where(was_fitted_to_itself[:, None], corrected, predicted)
    return predicted
