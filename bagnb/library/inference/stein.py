"""A Stein step: from the full model's estimate f towards the bagged estimate t, as far as their estimated risk advises.

The estimate is f + s (t - f), for a *step* s between 0 and 1. Because f is unbiased, it has the mean squared error, or
*risk*, Var(f) - 2 s g + s² E(t - f)², where the *gain* g is Var(f) - Cov(t, f). Each term is summed over the rows of
the data, on the scale of the link, with each row weighted by its information. `docs/methods.md` has more.

The full model is the bag's *reference*. A target X is q rows to predict at, or None for the intercept and the
coefficients. There is one response, n rows and B resamples, and a *unit* is a row or a cluster.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *design* is
the data as they are fitted: standardised columns, without constant or repeated ones. A *candidate* is a column that
selection may drop. In a shape, r is the number of coefficients that the full model estimates, and m the design's
columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import robust
from bagnb.library.inference.estimate import Estimate, Variance
from bagnb.library.inference.reference import Reference, reference_of

_ALL = slice(None)
_LEAST_DF = 5  # the residual degrees of freedom that the full model must have
_NEWTON_STEPS = 10  # to find the shift of the full model's intercept
_BLOCK = 2**22  # fitted values held at once
FEWEST_CANDIDATES = 3  # with fewer columns to select from, no step can beat the full model at every effect size
# These three were tuned by simulation.
_BOLDNESS = 1.5  # times James and Stein's step. For normal means, any multiple below 2 beats the full model
_LEVERAGE_POWER = 0.25  # of rows / df, by which Cov(t, f) is raised: the jackknife finds too little where rows are few
_NOISE_ALLOWANCE = 0.25  # standard deviations of the estimated risk, which an interval adds to it


def why_no_step(bag: Bag) -> str:
    """Return why this fit cannot take a Stein step, in words that follow "combine='stein'". Empty if it can."""
    if not bag.engine.traits.compiled:
        return "needs one of bagnb's selectors, with no pipeline or search around it"
    if bag.structure.times is not None:
        return "does not serve survival times"
    if bag.missing_shares:
        return "does not serve imputed values"
    if bag.p > 1:
        return "takes one response at a time"
    if bag.bootstrap != "pairs":
        return "needs resampled rows, and the parametric bootstrap keeps every row"
    reference = reference_of(bag)
    if reference is None or reference.df < _LEAST_DF:
        return f"starts from the full model, which needs {_LEAST_DF} more rows than it has coefficients"
    return ""


def reference_for_step(bag: Bag) -> Reference:
    """Return the reference of a bag that takes a Stein step. `why_no_step` has made sure that there is one."""
    reference = reference_of(bag)
    assert reference is not None
    return reference


# The estimate


def estimate_of(bag: Bag, X: Any, only: Array | slice = _ALL) -> Estimate:
    """Return the bag's estimate at a target: after a Stein step if its model asks for one, and else the plain mean.

    `only` picks some of the target's quantities.
    """
    if bag.combine == "stein":
        return SteinEstimate(bag, X, only)
    return Estimate(bag, X, only)


def value_of(bag: Bag, X: Any) -> Array:
    """Return `estimate_of(bag, X).value`, (q, responses), without holding every resample's estimate."""
    bagged = bag.estimate(X)
    if bag.combine != "stein":
        return bagged
    full = reference_for_step(bag).estimate(X)
    size = step_of(bag).size
    if X is None:  # coefficients are on the scale of the link already, and only the intercept is shifted
        full[0] += shift_of_full_model(bag)
        return take_step(full, bagged, size)
    family = bag.engine.family
    full += shift_of_full_model(bag)
    return family.mean(take_step(full, family.link(bagged), size))


def take_step(full: Array, bagged: Array, size: float) -> Array:
    """Return f + s (t - f), for the full model's f and the bagged t on the scale of the link."""
    return full + size * (bagged - full)


@once_per_bag
def shift_of_full_model(bag: Bag) -> float:
    """Return what must be added to the full model's intercept for it to predict the observed total of y.

    A logistic or Poisson full model is Firth's estimate, which predicts too many of a rare event. A linear one needs 0.
    """
    family = bag.engine.family
    if family.is_linear:
        return 0.0
    reference = reference_for_step(bag)
    design = reference.design
    coef = reference.fit.coef[0]
    linear_predictors = coef[0] + design.predictors @ coef[1:]
    shift = 0.0
    for _ in range(_NEWTON_STEPS):
        means = family.mean(linear_predictors + shift)
        score = design.weights @ (design.y[:, 0] - means)
        information = design.weights @ family.variance(means)
        shift += np.clip(score / information, -1, 1)
    return float(shift)


class SteinEstimate(Estimate):
    """The estimate f + s (t - f) at a target.

    Its variance is taken to be (1 - s) Var(f) + s Var(t). That exceeds the variance for a fixed s, as s itself varies.
    """

    @cached_property
    def value(self) -> Array:
        """The estimate after the step, (q, 1)."""
        return value_of(self.bag, self.X)[self._only]

    @property
    def centre(self) -> Array:
        """The centre of an interval, (q, 1), on the scale of the link: the estimate, without the full model's shift.

        That shift is for predicting the mean response. On the scale of the link, the full model is unbiased without it.
        """
        bag = self.bag
        centre = self.linked.copy()
        if bag.engine.family.is_linear:
            return centre
        shift_in_estimate = (1 - step_of(bag).size) * shift_of_full_model(bag)
        if self.X is None:
            places = np.arange(1 + reference_for_step(bag).design.n_columns)[self._only]
            is_intercept = places == 0
            centre[is_intercept] -= shift_in_estimate
        else:
            centre -= shift_in_estimate
        return centre

    def share_of_full_margin(self, method: str) -> Array:
        """Return the length of an interval that covers on average over rows, as a share (q, 1) of the full model's.

        It is the root of min(1, max(r, v) + 0.25 s √(2 (1 - r) / m)). Here r is the estimated risk and v the quantity's
        own variance by `method`, each over the full model's, and m counts the columns that selection may drop. The last
        term allows for the noise in r.
        """
        step = step_of(self.bag)
        slope_of_mean = self.family.variance(self.value).ravel()  # the link is canonical
        linked_variance = self.variance(method).values / np.square(slope_of_mean)
        variance_ratio = linked_variance / np.maximum(self._full_model_variances, 1e-300)
        risk_saved = 1 - np.clip(step.risk, 0, 1)
        noise_in_risk = step.size * np.sqrt(risk_saved * 2 / max(step.candidates, 1))
        squared_share = np.maximum(step.risk, variance_ratio) + _NOISE_ALLOWANCE * noise_in_risk
        return np.sqrt(np.minimum(squared_share, 1))[:, None]

    def _compute_variance(self, name: str, covariance: bool, kept: Array | None) -> Variance:
        """Return (1 - s) Var(f) + s Var(t). The two are combined on the scale of the link, by the delta method."""
        bag = self.bag
        slope_of_mean = self.family.variance  # as a function of the mean, since the link is canonical
        bagged = super()._compute_variance(name, covariance=covariance, kept=kept)
        bagged_value = bag.estimate(self.X)[self._only]
        of_bagged = _rescaled(bagged.values, 1 / slope_of_mean(bagged_value), covariance)
        of_full_model = self._full_model_variance(covariance=True) if covariance else self._full_model_variances
        step = step_of(bag) if kept is None else _step_from(bag, kept)
        combined = (1 - step.size) * of_full_model + step.size * of_bagged
        return Variance(_rescaled(combined, slope_of_mean(self.value), covariance), bagged.was_negative)

    @cached_property
    def _full_model_variances(self) -> Array:
        """Var(f) at the target, (q,), on the scale of the link."""
        return self._full_model_variance(covariance=False)

    def _full_model_variance(self, covariance: bool) -> Array:
        """Return Var(f) at the target, on the scale of the link: (q,), or as a `covariance` matrix (q, q).

        Where single rows or clusters leave no residual, their variance is taken from the residuals of all the rows.
        """
        reference = reference_for_step(self.bag)
        fit = reference.fit
        design = reference.design
        coordinates = fit.coordinates(design.contrasts(self.X)[self._only]) * design.y_scale
        times_covariance = coordinates @ risk_terms(self.bag).full_covariance
        variances = np.sum(times_covariance * coordinates, axis=1)
        if self.bag.units.clustered:
            unseen = reference.single_cluster_variance(self.X)[self._only, 0]
        else:
            residual_variance = np.sum(np.square(fit.residuals)) / fit.df
            classical = residual_variance * np.sum(np.square(coordinates), axis=1)
            unseen = np.where(self.rests_on_few_rows, np.maximum(classical - variances, 0), 0.0)
        if covariance:
            return times_covariance @ coordinates.T + np.diag(unseen)
        return variances + unseen


def _rescaled(variance: Array, factors: Array, covariance: bool) -> Array:
    """Return the variances, or the `covariance` matrix, of quantities that are multiplied by `factors` (q, 1)."""
    if covariance:
        return variance * np.outer(factors, factors)
    return variance * np.square(factors).ravel()


# The size of the step


@dataclass(frozen=True)
class Step:
    """How far the estimate moves from the full model, and what that is expected to save."""

    size: float  # s: 0 is the full model, and 1 the bagged fit
    risk: float  # the estimated mean squared error, over the full model's
    candidates: int  # columns that selection may drop


@once_per_bag
def step_of(bag: Bag) -> Step:
    """Return the step that all of the bag's resamples advise."""
    return _step_from(bag, _ALL)


def _step_from(bag: Bag, kept: Array | slice) -> Step:
    """Return the step s = 1.5 (m - 2) / m × g / Σ(t - f)², cut to [0, 1], for m candidates.

    g / Σ(t - f)² minimises the estimated risk, and (m - 2) / m is James and Stein's allowance for its noise. Only the
    `kept` resamples are used, so that leaving some out shows the step's Monte Carlo error.
    """
    terms = risk_terms(bag)
    m = terms.candidates
    if m < FEWEST_CANDIDATES or not terms.full_variance > 0:
        return Step(size=0.0, risk=1.0, candidates=m)
    bagged_mean = terms.bagged[kept].mean(axis=0)
    bagged = terms.bagged[kept] - bagged_mean
    full = terms.full[kept] - terms.full[kept].mean(axis=0)

    # The gain and the squared distance are in units of Var(f). The slope of the resamples' fits on their own full
    # models is the infinitesimal jackknife's estimate of Cov(t, f) / Var(f).
    slope = np.sum(bagged * full) / np.sum(full * full)
    leverage_allowance = (bag.n_rows / reference_for_step(bag).df) ** _LEVERAGE_POWER
    gain = 1 - slope * leverage_allowance
    moved = bagged_mean - terms.bagged.mean(axis=0)  # t from the kept resamples, less t from all
    squared_distance = (np.sum(np.square(terms.difference + moved)) + terms.remainder) / terms.full_variance

    shrinkage = _BOLDNESS * (m - 2) / m
    size = float(np.clip(shrinkage * gain / max(squared_distance, 1e-300), 0, 1))
    risk = 1 - 2 * size * gain + size**2 * squared_distance
    return Step(size=size, risk=risk, candidates=m)


@dataclass(frozen=True)
class RiskTerms:
    """What the risk of any step is estimated from, in the design's standardised units.

    A fit is given by its r coordinates in the full model's orthonormal basis. Their squares have the same sum as those
    of the fit's values at the rows, each weighted by its information.
    """

    bagged_at_rows: Array  # (n, 1): t, on the scale of the link
    full_at_rows: Array  # (n, 1): f, with its shift
    bagged: Array  # (B, r): each resample's fit, up to a constant
    full: Array  # (B, r): each resample's full model, to first order and up to a constant
    difference: Array  # (r,): t - f
    remainder: float  # the sum of squares of t - f outside the basis, which only a link leaves
    full_covariance: Array  # (r, r): the covariance of f
    full_variance: float  # Var(f), summed over the rows: the robust estimate of that covariance's trace
    candidates: int  # columns that selection may drop


@once_per_bag
def risk_terms(bag: Bag) -> RiskTerms:
    """Compare the bagged fit with the full model, at the rows of the data and over the resamples."""
    reference = reference_for_step(bag)
    fit = reference.fit
    design = reference.design
    with_intercept = np.column_stack([np.ones(design.n), design.predictors])
    if bag.engine.family.is_linear:
        bagged_at_rows, bagged = _linear_fits_in_basis(bag, fit, with_intercept)
    else:
        bagged_at_rows, bagged = _linearised_fits_in_basis(bag, fit)
    full_at_rows = with_intercept @ fit.coef.T + shift_of_full_model(bag)

    weighted_difference = (fit.scale * (bagged_at_rows - full_at_rows))[:, 0]
    difference = weighted_difference @ fit.basis
    outside_basis = weighted_difference - fit.basis @ difference

    scores = robust.scores(fit, bag.units)  # (units, r): each unit's part in the error of f
    # A plain yes/no response gets the likelihood's covariance, which in this basis is the identity.
    full_covariance = np.eye(len(fit.places)) if reference.is_plain_binary else scores.T @ scores
    return RiskTerms(
        bagged_at_rows=bagged_at_rows,
        full_at_rows=full_at_rows,
        bagged=bagged,
        full=_summed_over_draws(bag, scores),
        difference=difference,
        remainder=float(np.sum(np.square(outside_basis))),
        full_covariance=full_covariance,
        full_variance=float(np.sum(np.square(scores))),
        candidates=_count_candidates(bag, reference),
    )


def _linear_fits_in_basis(bag: Bag, full: LinearFit, with_intercept: Array) -> tuple[Array, Array]:
    """Return a linear model's bagged fit at the rows (n, 1), and each resample's fit in the basis of `full` (B, r).

    `with_intercept` (n, 1 + m) is the design's columns, after a column of ones.
    """
    coefficients = bag.fits()  # (B, 1, 1 + m)
    at_rows = with_intercept @ coefficients.mean(axis=0).T
    coefficients_to_basis = with_intercept.T @ (full.scale * full.basis)
    return at_rows, coefficients[:, 0] @ coefficients_to_basis


def _linearised_fits_in_basis(bag: Bag, full: LinearFit) -> tuple[Array, Array]:
    """Return the link of the bagged means at the rows (n, 1), and each resample's fit in the basis of `full` (B, r).

    It is the probabilities or rates that are bagged, so each resample's go through the link's tangent at their mean.
    """
    engine = bag.engine
    parts = [bag.fits()[block.start : block.stop] for block in blocks(bag.n_resamples, bag.n_rows, _BLOCK)]
    totals = [engine.fitted(part).sum(axis=0) for part in parts]
    means = np.sum(totals, axis=0) / bag.n_resamples
    at_rows = engine.family.link(means)
    means_to_basis = full.scale * full.basis / engine.family.variance(means)
    return at_rows, np.concatenate([engine.fitted(part)[:, :, 0] @ means_to_basis for part in parts])


def _summed_over_draws(bag: Bag, values: Array) -> Array:
    """Sum `values` (units, r) over the units that each resample drew, with their repeats: (B, r).

    For the units' parts in the full model's error, that sum is each resample's full model to first order, with no
    refit.
    """
    if bag.holds_counts:
        return bag.counts @ values
    return np.concatenate([counts @ values for _, counts in bag.count_stream])


def _count_candidates(bag: Bag, reference: Reference) -> int:
    """Return how many of the full model's columns selection may drop."""
    if not bag.engine.traits.limits.selects:
        return 0
    terms = bag.engine.terms
    fitted_columns = reference.design.used[reference.fit.places[1:] - 1]
    is_always_kept = terms.kept[terms.of_column[fitted_columns]]
    return int(np.sum(~is_always_kept))
