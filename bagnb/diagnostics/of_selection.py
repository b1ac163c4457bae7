"""The warning that selection predicts far worse than the full model."""

import numpy as np
from scipy.linalg import blas, lapack

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.fitting.bag import Bag
from bagnb.inference.performance import apparent_and_out_of_bag, bagged_full_model

_FAR_WORSE, _NOTICEABLE = 1.5, 0.1  # a ratio of the unexplained shares, and their difference


def warn_if_selection_stalls(bag: Bag, quick: bool) -> None:
    """With `quick`, the resamples are scored only if a cheap comparison gives cause."""
    if not bag.engine.traits.selector or bag.bootstrap != "pairs" or (quick and not _seems_to_stall(bag)):
        return
    if (full := bagged_full_model(bag)) is None:
        return
    ours, theirs = _unexplained(bag), _unexplained(full)
    if (stalls := (ours > _FAR_WORSE * theirs) & (ours > theirs + _NOTICEABLE)).any():
        warn(
            AssumptionWarning, "stalled_selection",
            "Selection predicts far worse than the full model. Out of bag, and without the worst 2% of the rows, it "
            "explains {selected:.0%} of the variation, against {full:.0%}. That happens when predictors help only "
            "together, so that none is worth adding alone.",
            "Use Stepwise, which starts from the full model, or the full model itself.",
            selected=1 - ours[stalls.argmax()], full=1 - theirs[stalls.argmax()],
        )  # fmt: skip


def _unexplained(bag: Bag) -> Array:
    """The share of the deviance left out of bag. It is trimmed, as the full model may extrapolate wildly at a row."""
    engine, predicted = bag.engine, apparent_and_out_of_bag(bag)[1]
    rows = np.isfinite(predicted).all(axis=1)
    y, weights = engine.in_user_units(engine.y)[rows], engine.weights[rows]
    if len(y) < 2:
        return np.zeros(bag.p)
    left, total = (
        np.sort(weights[:, None] * engine.family.deviances(y, means), axis=0)[: len(y) - len(y) // 50].sum(axis=0)
        for means in (predicted[rows], np.average(y, 0, weights))
    )
    return left / np.where(total > 0, total, np.inf)


def _seems_to_stall(bag: Bag) -> bool:
    """The bagged fit on its own rows beside a linear full model's generalised cross-validation, with a margin."""
    traits = bag.engine.traits
    if (
        not (traits.compiled and traits.limits.can_stall)
        or bag.imputing
        or (design := bag.engine.design) is None
        or not 0 < design.m < design.n / 2
    ):
        return False
    columns = np.concatenate([np.ones((design.n, 1)), design.predictors, design.y], axis=1)
    products = blas.dsyrk(1.0, columns.T * np.sqrt(design.weights))
    products.flat[:: len(products) + 1] += 1e-10  # so that redundant columns do not stop the factorisation
    squares = np.square(lapack.dpotrf(products)[0][1:, -design.p :])
    total, rss = squares.sum(axis=0), squares[design.m :].sum(axis=0)
    residuals = design.y - design.family.mean(columns[:, : -design.p] @ bag.fits().sum(axis=0).T / bag.n_resamples)
    ours, theirs = design.weights @ np.square(residuals), rss / (1 - (design.m + 1) / design.n) ** 2
    return bool(np.any(ours > theirs + 0.3 * _NOTICEABLE * total + 1e-9))
