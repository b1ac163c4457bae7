"""Warnings that selection has lost what the full model finds: in its predictions, or in one effect."""

import numpy as np
from scipy.linalg import blas, lapack

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.terms import Terms
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import redundancy, stein, whole_terms
from bagnb.library.inference.performance import apparent_and_out_of_bag, bagged_full_model
from bagnb.library.inference.reference import Reference, rare_columns, reference_of

_FAR_WORSE, _NOTICEABLE = 1.5, 0.1  # a ratio of the unexplained shares, and their difference
_USUALLY = 0.75  # of the resamples; a clear term that is in fewer loses over a quarter of its effect
_FALSE_ALARMS = 0.01  # the most chance of naming a term that has no effect
_FEW_CLUSTERS = 30
_REMEDY = "Use Stepwise, which starts from the full model, or the full model itself."
_STEIN = " One remedy is {stein:combine=}, which moves from the full model only as far as selection helps."


def warn_if_selection_stalls(bag: Bag, quick: bool) -> None:
    """With `quick`, the resamples are scored only if a cheap comparison gives cause."""
    if not bag.engine.traits.selector or bag.bootstrap != "pairs" or bag.combine == "stein":
        return
    if quick and not _seems_to_stall(bag):
        return
    if (full := bagged_full_model(bag)) is None:
        return
    ours, theirs = _unexplained(bag), _unexplained(full)
    if (stalls := (ours > _FAR_WORSE * theirs) & (ours > theirs + _NOTICEABLE)).any():
        warn(
            AssumptionWarning, "stalled_selection",
            "Selection predicts far worse than the full model. Out of bag, and without the worst 2% of the rows, it "
            "explains {selected:.0%} of the variation, against {full:.0%}. That happens when predictors help only "
            "together, so that none is worth adding alone." + ("" if stein.obstacle(bag) else _STEIN),
            _REMEDY,
            selected=1 - ours[stalls.argmax()], full=1 - theirs[stalls.argmax()], stein="stein",
        )  # fmt: skip


def warn_of_missed_terms(bag: Bag) -> None:
    """A clear effect can be lost at too small a cost in prediction for `warn_if_selection_stalls` to notice."""
    if bag.combine == "stein" and stein.step_of(bag).size < 1 - _USUALLY:
        return
    if not bag.engine.traits.limits.can_stall or not (missed := _missed_terms(bag)):
        return
    terms = bag.engine.terms
    causes = {
        "an interaction has a weak main effect, which must enter first": any(k in terms.parents for k in missed),
        "clusters are too few for its tests": bag.units.join_rows and bag.units.count < _FEW_CLUSTERS,
        "uneven weights weaken its tests": bag.engine.design is not None and bag.engine.design.has_unequal_weights,
        "predictors help only together": True,
    }
    warn(
        AssumptionWarning, "missed_terms",
        "Selection often leaves out {terms:names}, which the full model finds to be clearly needed. So bagging pulls "
        "{its} towards 0. Forward selection can do that if {causes}.",
        _REMEDY,
        terms=[terms.names[k] for k in missed], its="its effect" if len(missed) == 1 else "their effects",
        causes=", or if ".join(cause for cause, applies in causes.items() if applies),
    )  # fmt: skip


@once_per_bag
def _missed_terms(bag: Bag) -> list[int]:
    """Those that resamples often leave out, though the full model's test of the whole term is very clear."""
    terms = bag.engine.terms
    shares = terms.any_column(bag.replicates(None)[:, 1:].swapaxes(1, 2) != 0).mean(axis=0)  # (responses, terms)
    left_out = shares < _USUALLY
    if not left_out.any() or (reference := reference_of(bag)) is None or reference.df < 1:
        return []
    left_out &= _testable(reference, terms)
    missed = (left_out & _is_clear(bag, reference, left_out.any(axis=0))).any(axis=0)
    for child, parents in terms.parents.items():  # beside an interaction, a main effect's test depends on the origin
        missed[parents] &= not missed[child]
    return np.flatnonzero(missed).tolist()


def _testable(reference: Reference, terms: Terms) -> Array:
    """A mask over the terms. Another may stand in for a redundant one, and many resamples lack a single row."""
    design = reference.design
    unclear = redundancy.unidentified(reference.relations, design.n_columns) | reference.on_one_cluster
    common = np.zeros(design.n_columns, bool)
    common[design.used] = rare_columns(design, reference.units) != 1
    return ~terms.any_column(unclear[1:]) & terms.any_column(common)


def _is_clear(bag: Bag, reference: Reference, tested: Array) -> Array:
    """(responses, terms), with Bonferroni's correction. Terms of one column may be many, so they are tested at once."""
    of_column, clear = bag.engine.terms.of_column, np.zeros((bag.p, len(tested)), bool)
    alpha, single = _FALSE_ALARMS / clear.size, np.bincount(of_column) == 1
    if len(columns := np.flatnonzero((tested & single)[of_column])):
        estimates, margins = reference.combinations(np.eye(len(of_column))[columns], 1 - alpha)
        clear[:, of_column[columns]] = (np.abs(estimates) > margins).T
    for k in np.flatnonzero(tested & ~single):
        clear[:, k] = whole_terms.p_values(bag, np.flatnonzero(of_column == k)) < alpha
    return clear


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
        or bag.missing_shares
        or (design := bag.engine.design) is None
        or not 0 < design.m < design.n / 2
    ):
        return False
    columns = np.concatenate([np.ones((design.n, 1)), design.predictors, design.y], axis=1)
    products = blas.dsyrk(1.0, columns.T * np.sqrt(design.weights))
    products.flat[:: len(products) + 1] += 1e-10  # so that redundant columns do not stop the factorisation
    squares = np.square(lapack.dpotrf(products)[0][1:, -design.p :])
    total, rss = squares.sum(axis=0), squares[design.m :].sum(axis=0)
    residuals = design.y - design.family.mean(
        columns[:, : -design.p] @ bag.coefficients().sum(axis=0).T / bag.n_resamples
    )
    ours, theirs = design.weights @ np.square(residuals), rss / (1 - (design.m + 1) / design.n) ** 2
    return bool(np.any(ours > theirs + 0.3 * _NOTICEABLE * total + 1e-9))
