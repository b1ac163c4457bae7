"""How well a bagged fit predicts: on its own rows, and on rows that it has not seen."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import blas, lapack

from bagnb._checks import warn
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine
from bagnb.exceptions import AssumptionWarning
from bagnb.inputs import Data
from bagnb.scores import SCORES
from bagnb.selectors.base import can_stall
from bagnb.selectors.least_squares import FullModel

_FAR_WORSE, _NOTICEABLE = 1.5, 0.1  # a ratio of the unexplained shares, and their difference


def table(bag: Bag, responses: Sequence[str] | None) -> pd.DataFrame:
    """`responses` names them if there are several."""
    columns = _scores(bag)
    full = _full_model(bag)
    missing = {name: dict.fromkeys(scores, np.full(bag.p, np.nan)) for name, scores in columns.items()}
    columns |= {f"full_{name}": scores for name, scores in (missing if full is None else _scores(full)).items()}
    index = pd.Index(list(columns["apparent"]), name="measure")
    if responses is not None:
        index = pd.MultiIndex.from_product([responses, index], names=["response", "measure"])
    return pd.DataFrame({name: np.transpose(list(scores.values())).ravel() for name, scores in columns.items()}, index)


def warn_if_selection_stalls(bag: Bag, quick: bool) -> None:
    """With `quick`, the resamples are scored only if a cheap comparison gives cause."""
    if not bag.engine.selects or bag.bootstrap != "pairs" or (quick and not _seems_to_stall(bag)):
        return
    if (full := _full_model(bag)) is None:
        return
    ours, theirs = _unexplained(bag), _unexplained(full)
    if (stalls := _is_far_worse(ours, theirs)).any():
        r = stalls.argmax()
        warn(
            f"Selection predicts far worse than the full model. Out of bag, and without the worst 2% of the rows, it "
            f"explains {1 - ours[r]:.0%} of the variation, against {1 - theirs[r]:.0%}. That happens when predictors "
            "help only together, so that none is worth adding alone. "
            "Use Stepwise, which starts from the full model, or the full model itself.",
            AssumptionWarning,
        )


def _unexplained(bag: Bag) -> Array:
    """The share of the deviance left out of bag. It is trimmed, as the full model may extrapolate wildly at a row."""
    engine, predicted = bag.engine, bag.apparent_and_out_of_bag[1]
    rows = np.isfinite(predicted).all(axis=1)
    y, weights = engine.in_user_units(engine.y)[rows], engine.weights[rows]
    if len(y) < 2:
        return np.zeros(bag.p)
    left, total = (
        np.sort(weights[:, None] * engine.family.deviances(y, means), axis=0)[: len(y) - len(y) // 50].sum(axis=0)
        for means in (predicted[rows], np.average(y, 0, weights))
    )
    return left / np.where(total > 0, total, np.inf)


def _is_far_worse(ours: Array, theirs: Array) -> Array:
    return (ours > _FAR_WORSE * theirs) & (ours > theirs + _NOTICEABLE)


def _seems_to_stall(bag: Bag) -> bool:
    """The bagged fit on its own rows beside a linear full model's generalised cross-validation, with a margin."""
    design = bag.engine.design
    assert design is not None
    if not can_stall(bag.engine.estimator) or not 0 < design.m < design.n / 2:
        return False
    columns = np.concatenate([np.ones((design.n, 1)), design.predictors, design.y], axis=1)
    products = blas.dsyrk(1.0, columns.T * np.sqrt(design.weights))
    products.flat[:: len(products) + 1] += 1e-10  # so that redundant columns do not stop the factorisation
    squares = np.square(lapack.dpotrf(products)[0][1:, -design.p :])
    total, rss = squares.sum(axis=0), squares[design.m :].sum(axis=0)
    residuals = design.y - design.family.mean(columns[:, : -design.p] @ bag.fits().sum(axis=0).T / bag.n_resamples)
    ours, theirs = design.weights @ np.square(residuals), rss / (1 - (design.m + 1) / design.n) ** 2
    return bool(np.any(ours > theirs + 0.3 * _NOTICEABLE * total + 1e-9))


def _full_model(bag: Bag) -> Bag | None:
    """The full model, bagged on the same resamples; None if X is not numeric or a resample could not support it."""

    def make() -> Bag | None:
        engine, design = bag.engine, bag.engine.design
        if design is None or (
            design.m + 3 > bag.units.count / 3 and design.m + 3 > np.quantile(bag.distinct_rows(), 0.1)
        ):
            return None
        data = Data.of_arrays(design.predictors, engine.in_user_units(engine.y), design.weights)
        clusters = bag.units.of_row if bag.units.clustered else None
        return Bag(
            CompiledEngine(FullModel(engine.family.name), data), bag.sampler.seed, bag.n_checks, clusters=clusters
        )

    return bag.remember("bagged full model", make)


def _scores(bag: Bag) -> dict[str, dict[str, Array]]:
    y, found = bag.engine.in_user_units(bag.engine.y), {}
    for name, predicted in zip(("apparent", "out_of_bag"), bag.apparent_and_out_of_bag, strict=True):
        rows = np.isfinite(predicted).all(axis=1)
        if rows.sum() < 2:
            raise ValueError(f"With {bag.n_resamples} resamples hardly any row is out of bag. Use 50 or more.")
        found[name] = SCORES[bag.engine.family.name](y[rows], predicted[rows], bag.engine.weights[rows])
    return found
