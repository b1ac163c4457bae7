"""Warnings that selection has lost what the full model finds: in its predictions, or in one effect.

Forward selection judges one *term* (a column, or all the columns of a factor or a curve) at a time. So it can *stall*:
stop early, because predictors help only together. The *reference* is the full model, with no selection. A row's
*out-of-bag* prediction comes from the resamples that lack it.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *design* is
the data as they are fitted: standardised columns, without constant or repeated ones. A *selector* is one of bagnb's own
regressors. A *Stein step* moves the estimate from the full model's part of the way to the bagged one.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in. Besides Python's formats, `{terms:names}` lists names, and `{stein:combine=}`
shows the user how to set `combine` to the figure `stein` (see `bagnb._messages`).
"""

import numpy as np
from scipy.linalg import blas, lapack

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.matrix import Design
from bagnb.library.design.terms import Terms
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import redundancy, stein, whole_terms
from bagnb.library.inference.performance import apparent_and_out_of_bag, bagged_full_model
from bagnb.library.inference.reference import Reference, rare_columns, reference_of

# Selection has stalled if the share of the deviance that it leaves unexplained passes both of these limits.
_FAR_WORSE = 1.5  # times the full model's share
_NOTICEABLE = 0.1  # more than the full model's share
_WORTH_CHECKING = 0.3 * _NOTICEABLE  # the second limit in the cheap comparison, which errs towards a closer look
_TRIM_ONE_IN = 50  # the worst 2% of the rows are not scored

_USUALLY = 0.75  # of the resamples; a clear term that is in fewer loses over a quarter of its effect
_FALSE_ALARMS = 0.01  # the most chance of naming a term that has no effect
_FEW_CLUSTERS = 30  # with fewer, their number is named as a possible cause of a missed term

_REMEDY = "Use Stepwise, which starts from the full model, or the full model itself."
_STEIN = " One remedy is {stein:combine=}, which moves from the full model only as far as selection helps."


# Predictions


def warn_if_selection_stalls(bag: Bag, quick: bool) -> None:
    """Warn if one of bagnb's selectors predicts far worse out of bag than the full model, on the same resamples.

    That takes a bagged full model. With `quick`, it is fitted only if a cheap comparison gives cause.
    """
    if bag.engine.traits.selector is None or bag.bootstrap != "pairs" or bag.combine == "stein":
        return
    if quick and not _seems_to_stall(bag):
        return
    full = bagged_full_model(bag)
    if full is None:
        return
    left_by_selection = _unexplained_share(bag)
    left_by_full = _unexplained_share(full)
    stalls = (left_by_selection > _FAR_WORSE * left_by_full) & (left_by_selection > left_by_full + _NOTICEABLE)
    if not stalls.any():
        return
    finding = (
        "Selection predicts far worse than the full model. Out of bag, and without the worst 2% of the rows, it "
        "explains {selected:.0%} of the variation, against {full:.0%}. That happens when predictors help only "
        "together, so that none is worth adding alone."
    )
    if not stein.why_no_step(bag):
        finding += _STEIN
    response = stalls.argmax()  # the first that stalls
    warn(
        AssumptionWarning,
        "stalled_selection",
        finding,
        _REMEDY,
        selected=1 - left_by_selection[response],
        full=1 - left_by_full[response],
        stein="stein",
    )


def _unexplained_share(bag: Bag) -> Array:
    """Return the share of each response's deviance that the out-of-bag predictions leave unexplained.

    The worst rows are trimmed, as the full model may extrapolate wildly at a row.
    """
    engine = bag.engine
    _, predicted = apparent_and_out_of_bag(bag)
    rows = np.isfinite(predicted).all(axis=1)
    y = engine.in_user_units(engine.y)[rows]
    weights = engine.weights[rows]
    if len(y) < 2:
        return np.zeros(bag.p)
    n_scored = len(y) - len(y) // _TRIM_ONE_IN

    def trimmed_deviance(means: Array) -> Array:
        by_row = weights[:, None] * engine.family.deviances(y, means)
        return np.sort(by_row, axis=0)[:n_scored].sum(axis=0)

    left = trimmed_deviance(predicted[rows])
    total = trimmed_deviance(np.average(y, axis=0, weights=weights))
    return left / np.where(total > 0, total, np.inf)


def _seems_to_stall(bag: Bag) -> bool:
    """Return whether a cheap comparison, with no further resamples fitted, suggests that selection stalls.

    It sets the squared error of the bagged coefficients, on their own rows, beside the generalised cross-validation of
    a linear full model: RSS / (1 - (m + 1) / n)², for m columns and n rows.
    """
    traits = bag.engine.traits
    if not traits.compiled or not traits.limits.can_stall or bag.missing_shares:
        return False
    design = bag.engine.design
    if design is None or not 0 < design.m < design.n / 2:
        return False
    columns = np.concatenate([np.ones((design.n, 1)), design.predictors, design.y], axis=1)
    total, rss = _total_and_residual_squares(columns, design)
    error_of_full = rss / (1 - (design.m + 1) / design.n) ** 2

    with_intercept = columns[:, : -design.p]
    linear_predictors = with_intercept @ bag.coefficients().sum(axis=0).T / bag.n_resamples
    residuals = design.y - design.family.mean(linear_predictors)
    error_of_selection = design.weights @ np.square(residuals)
    return bool(np.any(error_of_selection > error_of_full + _WORTH_CHECKING * total + 1e-9))


def _total_and_residual_squares(columns: Array, design: Design) -> tuple[Array, Array]:
    """Return each response's weighted sum of squares about its mean, and about a linear fit to all the predictors.

    `columns` holds ones, the m predictors and the p responses. In the Cholesky factor of their cross-products, a
    response's column splits its sum of squares: into a part for the mean, one for each predictor, and the rest.
    """
    cross_products = blas.dsyrk(1.0, columns.T * np.sqrt(design.weights))  # only the upper triangle
    diagonal = np.diag_indices_from(cross_products)
    cross_products[diagonal] += 1e-10  # so that redundant columns do not stop the factorisation
    cholesky, _ = lapack.dpotrf(cross_products)
    parts_after_mean = np.square(cholesky[1:, -design.p :])
    return parts_after_mean.sum(axis=0), parts_after_mean[design.m :].sum(axis=0)


# Single effects


def warn_of_missed_terms(bag: Bag) -> None:
    """Warn of terms that forward selection often leaves out, though the full model clearly needs them.

    A clear effect can be lost at too small a cost in prediction for `warn_if_selection_stalls` to notice.
    """
    if bag.combine == "stein" and stein.step_of(bag).size < 1 - _USUALLY:
        return  # so short a step from the full model keeps most of any effect
    if not bag.engine.traits.limits.can_stall:
        return
    missed = _missed_terms(bag)
    if not missed:
        return
    warn(
        AssumptionWarning,
        "missed_terms",
        "Selection often leaves out {terms:names}, which the full model finds to be clearly needed. So bagging pulls "
        "{its} towards 0. Forward selection can do that if {causes}.",
        _REMEDY,
        terms=[bag.engine.terms.names[term] for term in missed],
        its="its effect" if len(missed) == 1 else "their effects",
        causes=", or if ".join(_possible_causes(bag, missed)),
    )


def _possible_causes(bag: Bag, missed: list[int]) -> list[str]:
    """Return the reasons why forward selection might miss these terms on these data, as clauses that follow "if"."""
    engine = bag.engine
    interactions = engine.terms.parents
    causes = []
    if any(term in interactions for term in missed):
        causes.append("an interaction has a weak main effect, which must enter first")
    if bag.units.has_real_clusters and bag.units.count < _FEW_CLUSTERS:
        causes.append("clusters are too few for its tests")
    if engine.design is not None and engine.design.has_unequal_weights:
        causes.append("uneven weights weaken its tests")
    causes.append("predictors help only together")
    return causes


@once_per_bag
def _missed_terms(bag: Bag) -> list[int]:
    """Return the terms that resamples often leave out, though the full model's test of the whole term is very clear."""
    terms = bag.engine.terms
    slopes = bag.replicates(None)[:, 1:].swapaxes(1, 2)  # (resamples, responses, columns)
    shares_selected = terms.any_column(slopes != 0).mean(axis=0)  # (responses, terms)
    is_left_out = shares_selected < _USUALLY
    if not is_left_out.any():
        return []
    reference = reference_of(bag)
    if reference is None or reference.df < 1:
        return []
    is_left_out &= _testable_terms(reference, terms)
    is_needed = _clearly_needed(bag, reference, tested=is_left_out.any(axis=0))
    is_missed = (is_left_out & is_needed).any(axis=0)
    for interaction, main_effects in terms.parents.items():
        if is_missed[interaction]:  # beside an interaction, a main effect's test depends on the origin
            is_missed[main_effects] = False
    return np.flatnonzero(is_missed).tolist()


def _testable_terms(reference: Reference, terms: Terms) -> Array:
    """Return a mask of the terms that can fairly be said to be missed.

    A redundant term cannot, since another may stand in for it. Nor can one that rests on a single cluster, which has no
    test, or one whose columns each mark a single row or cluster, which many resamples lack.
    """
    design = reference.design
    is_unidentified = redundancy.unidentified(reference.relations, design.n_columns)
    has_no_test = (is_unidentified | reference.on_one_cluster)[1:]  # by column, past the intercept
    marks_several_units = np.zeros(design.n_columns, bool)
    marks_several_units[design.used] = rare_columns(design, reference.units) != 1
    return ~terms.any_column(has_no_test) & terms.any_column(marks_several_units)


def _clearly_needed(bag: Bag, reference: Reference, tested: Array) -> Array:
    """Return a mask (responses, terms) of the terms that pass the full model's test, with Bonferroni's correction.

    Only those in the mask `tested` (terms,) are tried, but the correction counts every term and response.
    """
    term_of_column = bag.engine.terms.of_column
    is_needed = np.zeros((bag.p, len(tested)), bool)
    alpha = _FALSE_ALARMS / is_needed.size
    has_one_column = np.bincount(term_of_column) == 1

    # Terms of one column may be many, so they are tested at once: by whether their intervals exclude 0.
    columns = np.flatnonzero((tested & has_one_column)[term_of_column])
    if len(columns) > 0:
        estimates, margins = reference.combinations(np.eye(len(term_of_column))[columns], 1 - alpha)
        is_needed[:, term_of_column[columns]] = (np.abs(estimates) > margins).T
    for term in np.flatnonzero(tested & ~has_one_column):
        is_needed[:, term] = whole_terms.p_values(bag, np.flatnonzero(term_of_column == term)) < alpha
    return is_needed
