"""Warnings that selection has lost what the full model finds: in its predictions, or in one effect."""

import numpy as np
from scipy.linalg import blas, lapack

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.fitting.bag import Bag, once_per_bag
from bagnb.inference import redundancy
from bagnb.inference.performance import apparent_and_out_of_bag, bagged_full_model
from bagnb.inference.reference import reference_of

_FAR_WORSE, _NOTICEABLE = 1.5, 0.1  # a ratio of the unexplained shares, and their difference
_FALSE_ALARMS = 0.001  # the chance of naming a missed term when nothing has an effect
_REMEDY = "Use Stepwise, which starts from the full model, or the full model itself."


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
            _REMEDY,
            selected=1 - ours[stalls.argmax()], full=1 - theirs[stalls.argmax()],
        )  # fmt: skip


def warn_of_missed_terms(bag: Bag) -> None:
    """A clear effect can be lost at too small a cost in prediction for `warn_if_selection_stalls` to notice."""
    if bag.engine.traits.limits.can_stall and (names := _missed_terms(bag)):
        cause = "predictors help only together"
        if bag.engine.terms.parents:
            cause = f"an interaction has a weak main effect, which must enter before it, or when {cause}"
        warn(
            AssumptionWarning, "missed_terms",
            "Selection leaves out {terms:names} in most resamples, though the full model finds a clear effect. So the "
            "bagged estimate of that effect is too near 0. That happens when " + cause + ".",
            _REMEDY,
            terms=names,
        )  # fmt: skip


@once_per_bag
def _missed_terms(bag: Bag) -> list[str]:
    """Those with a coefficient that is mostly left out, and falls short of a very wide interval of the full model."""
    seldom = bag.selection_frequency[1:] < 0.5
    if not seldom.any() or (reference := reference_of(bag)) is None or reference.df < 1:
        return []
    untestable = redundancy.unidentified(reference.relations, len(seldom)) | reference.on_one_cluster
    if not len(columns := np.flatnonzero(seldom.any(axis=1) & ~untestable[1:])):
        return []
    full, margins = reference.combinations(np.eye(len(seldom))[columns], 1 - _FALSE_ALARMS / seldom.size)
    shortfall = np.sign(full) * (full - bag.estimate(None)[1 + columns])
    missed = columns[(seldom[columns] & (np.minimum(shortfall, np.abs(full)) > margins)).any(axis=1)]
    terms = bag.engine.terms
    return [terms.names[k] for k in np.unique(terms.of_column[missed])]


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
