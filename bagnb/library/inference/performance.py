"""How well a bagged fit predicts: on its own rows, and on rows that it has not seen."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.cluster_factors import cluster_factors
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import pairs, stein
from bagnb.library.inference.scores import MEASURES


def table(bag: Bag, responses: Sequence[str] | None) -> pd.DataFrame:
    """`responses` names them if there are several."""
    columns = _scores(bag, _step(bag))
    if bag.combine == "stein":
        of_full_model = _scores(bag, step=0.0)
    elif (full := bagged_full_model(bag)) is not None:
        of_full_model = _scores(full, step=None)
    else:
        of_full_model = {name: dict.fromkeys(scores, np.full(bag.p, np.nan)) for name, scores in columns.items()}
    columns |= {f"full_{name}": scores for name, scores in of_full_model.items()}
    index = pd.Index(list(columns["apparent"]), name="measure")
    if responses is not None:
        index = pd.MultiIndex.from_product([responses, index], names=["response", "measure"])
    return pd.DataFrame({name: np.transpose(list(scores.values())).ravel() for name, scores in columns.items()}, index)


def apparent_and_out_of_bag(bag: Bag) -> Array:
    """(2, n, p): the prediction at each row, and that from the resamples which lack it (or NaN)."""
    return _predictions(bag, _step(bag))


def _step(bag: Bag) -> float | None:
    return stein.step_of(bag).size if bag.combine == "stein" else None


def _predictions(bag: Bag, step: float | None) -> Array:
    means = _means_of_resamples(bag)
    if step is not None:
        means = stein.apparent_and_held_out(bag, means[1], step)
    return bag.engine.in_user_units(np.array([means[0], _without_own_row(bag, means[1])]))


@once_per_bag
def _means_of_resamples(bag: Bag) -> Array:
    """(2, n, p): over `n_checks` of them, and over those that lack each row."""
    sums, counts = np.zeros((2, 2, bag.n_rows, bag.p))
    for which in blocks(bag.n_checks, bag.n_rows * bag.p, 2**22):
        fitted = bag.engine.fitted(bag.fits("pairs")[which.start : which.stop])
        known = np.isfinite(fitted)
        fitted[~known] = 0.0
        for k, mask in enumerate([known, known & ~bag.seen(which)[:, :, None]]):
            sums[k] += np.einsum("bip,bip->ip", fitted, mask)
            counts[k] += mask.sum(axis=0, dtype=np.int32)
    return sums / np.where(counts > 0, counts, np.nan)


def _without_own_row(bag: Bag, predicted: Array) -> Array:
    """The effect of a cluster that a resample lacks was fitted to that cluster's rows. Take each row's part out."""
    engine, family = bag.engine, bag.engine.family
    for factor in cluster_factors(engine.design) if engine.traits.compiled and engine.design else []:
        information = engine.weights * family.variance(predicted).T
        others = factor.levels.for_rows(factor.levels.totals(information)) - information
        step = (engine.weights * (engine.y - predicted).T / np.where(others > 0, others, np.nan)).T
        fitted_to_itself = factor.kept & (factor.levels.for_rows(factor.clusters) == 1)
        predicted = np.where(fitted_to_itself[:, None], family.mean(family.link(predicted) - step), predicted)
    return predicted


@once_per_bag
def bagged_full_model(bag: Bag) -> Bag | None:
    """On the same resamples; None if X is not numeric or a resample could not support it."""
    design = bag.engine.design
    if design is None or (design.m + 3 > bag.units.count / 3 and design.m + 3 > np.quantile(bag.distinct_rows(), 0.1)):
        return None
    return bag.of_full_model()


def _scores(bag: Bag, step: float | None) -> dict[str, dict[str, Array]]:
    family, y, found = bag.engine.family, bag.engine.in_user_units(bag.engine.y), {}
    for name, predicted in zip(("apparent", "out_of_bag"), _predictions(bag, step), strict=True):
        rows = np.isfinite(predicted).all(axis=1)
        if rows.sum() < 2:
            raise ValueError(f"With {bag.n_resamples} resamples hardly any row is out of bag. Use 50 or more.")
        scored = y[rows], predicted[rows], bag.engine.weights[rows]
        found[name] = {measure: MEASURES[measure][1](family, *scored) for measure in family.measures}
    if family.is_binary:
        found["out_of_bag"] |= pairs.scores(bag, step)
    return found
