"""A Stein step: from the full model's estimate f towards the bagged estimate t, as far as their estimated risk advises.

Because f is unbiased, f + s (t - f) has the mean squared error Var(f) - 2 s g + s^2 E(t - f)^2, where the gain g is
Var(f) - Cov(t, f). Each term is summed over the rows of the data, on the scale of the link, with each row weighted by
its information. `docs/methods.md` derives the step, and says which constants were tuned.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import robust
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.reference import Reference, reference_of

_ALL = slice(None)
_LEAST_DF = 5  # of the full model's residuals
_NEWTON_STEPS = 10
FEWEST_CANDIDATES = 3  # with fewer, no step can beat the full model at every effect size
# These three were tuned by simulation.
_BOLDNESS = 1.5  # times James and Stein's step. For normal means, any multiple below 2 beats the full model
_LEVERAGE_POWER = 0.25  # of rows / df, by which Cov(t, f) is raised: the jackknife finds too little where rows are few
_NOISE_ALLOWANCE = 0.25  # standard deviations of the estimated risk, which an interval adds to it


@dataclass(frozen=True)
class Step:
    size: float  # s: 0 is the full model, and 1 the bagged fit
    risk: float  # the estimated mean squared error, over the full model's
    candidates: int  # columns that selection may drop


def obstacle(bag: Bag) -> str:
    """Why this fit cannot take a Stein step. Empty if it can."""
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
    if (reference := reference_of(bag)) is None or reference.df < _LEAST_DF:
        return f"starts from the full model, which needs {_LEAST_DF} more rows than it has coefficients"
    return ""


def estimate_of(bag: Bag, X: Any, only: Array | slice = _ALL) -> Estimate:
    """The bag's estimate at a target, combined as its model asks."""
    return SteinEstimate(bag, X, only) if bag.combine == "stein" else Estimate(bag, X, only)


def value_of(bag: Bag, X: Any) -> Array:
    """(q, p): `estimate_of(bag, X).value`, without holding every resample's estimate."""
    bagged = bag.estimate(X)
    if bag.combine != "stein":
        return bagged
    full, size = _reference(bag).estimate(X), step_of(bag).size
    full[: 1 if X is None else None] += shift_of_full_model(bag)
    if X is None:
        return full + size * (bagged - full)
    family = bag.engine.family
    return family.mean(full + size * (family.link(bagged) - full))


@once_per_bag
def step_of(bag: Bag) -> Step:
    return _step_from(bag, _ALL)


def _step_from(bag: Bag, some: Array | slice) -> Step:
    """`some` picks some of the resamples, to show the step's Monte Carlo error."""
    terms, reference = _risk_terms(bag), _reference(bag)
    if terms.candidates < FEWEST_CANDIDATES or not terms.variance > 0:
        return Step(0.0, 1.0, terms.candidates)
    bagged = terms.bagged[some] - terms.bagged[some].mean(axis=0)
    full = terms.full[some] - terms.full[some].mean(axis=0)
    # Over the resamples, this slope estimates Cov(t, f) / Var(f). It is the infinitesimal jackknife's estimate.
    slope = np.sum(bagged * full) / np.sum(full * full) * (bag.n_rows / reference.df) ** _LEVERAGE_POWER
    gain = 1 - slope
    moved = terms.bagged[some].mean(axis=0) - terms.bagged.mean(axis=0)
    distance = (np.sum(np.square(terms.difference + moved)) + terms.remainder) / terms.variance

    shrinkage = _BOLDNESS * (terms.candidates - 2) / terms.candidates
    size = float(np.clip(shrinkage * gain / max(distance, 1e-300), 0, 1))
    return Step(size, risk=1 - 2 * size * gain + size**2 * distance, candidates=terms.candidates)


class SteinEstimate(Estimate):
    """Its variance is (1 - s) Var(f) + s Var(t). That exceeds the variance for a fixed s, as s itself varies."""

    @cached_property
    def value(self) -> Array:
        return value_of(self.bag, self.X)[self._only]

    @property
    def centre(self) -> Array:
        """Of an interval, on the scale of the link. There the full model is unbiased without its shift."""
        centre = self.linked.copy()
        if self.bag.engine.family.is_linear:
            return centre
        is_shifted = np.arange(1 + _reference(self.bag).design.n_columns)[self._only] == 0 if self.X is None else _ALL
        centre[is_shifted] -= (1 - step_of(self.bag).size) * shift_of_full_model(self.bag)
        return centre

    def share_of_full_margin(self, method: str) -> Array:
        """(q, 1): the length of an interval that covers on average over rows, over that of the full model's."""
        step = step_of(self.bag)
        linked_variance = self.variance(method)[0] / np.square(self.family.variance(self.value).ravel())
        own = linked_variance / np.maximum(self._full_variances, 1e-300)
        noise = step.size * np.sqrt((1 - np.clip(step.risk, 0, 1)) * 2 / max(step.candidates, 1))
        return np.sqrt(np.minimum(np.maximum(step.risk, own) + _NOISE_ALLOWANCE * noise, 1))[:, None]

    def _variance(self, name: str, covariance: bool, kept: Array | None) -> tuple[Array, Array]:
        def rescaled(variance: Array, factors: Array) -> Array:
            return variance * (np.outer(factors, factors) if covariance else np.square(factors).ravel())

        bagged, negative = super()._variance(name, covariance, kept)
        linked = rescaled(bagged, 1 / self.family.variance(self.bag.estimate(self.X)[self._only]))
        size = (step_of(self.bag) if kept is None else _step_from(self.bag, kept)).size
        combined = (1 - size) * (self._full_variance(True) if covariance else self._full_variances) + size * linked
        return rescaled(combined, self.family.variance(self.value)), negative

    @cached_property
    def _full_variances(self) -> Array:
        return self._full_variance(covariance=False)

    def _full_variance(self, covariance: bool) -> Array:
        """On the scale of the link. Where single rows or clusters leave no residual, all the rows are asked."""
        reference = _reference(self.bag)
        fit, design = reference.fit, reference.design
        coordinates = fit.coordinates(design.contrasts(self.X)[self._only]) * design.y_scale
        weighted = coordinates @ _risk_terms(self.bag).covariance
        variances = np.sum(weighted * coordinates, axis=1)
        if self.bag.units.clustered:
            extra = reference.single_cluster_variance(self.X)[self._only, 0]
        else:
            pooled = np.sum(np.square(fit.residuals)) / fit.df * np.sum(np.square(coordinates), axis=1)
            extra = np.where(self.rests_on_few_rows, np.maximum(pooled - variances, 0), 0.0)
        return weighted @ coordinates.T + np.diag(extra) if covariance else variances + extra


def apparent_and_held_out(bag: Bag, bagged_held_out: Array, size: float) -> Array:
    """(2, n, 1): each fitted row's mean, and that without its unit, for a fixed step, in the engine's units."""
    family, terms = bag.engine.family, _risk_terms(bag)
    coordinates, effects = _held_out_terms(bag)
    full_held_out = terms.full_at_rows - np.sum(coordinates * effects, axis=1, keepdims=True)
    full = np.array([terms.full_at_rows, full_held_out])
    bagged = np.array([terms.bagged_at_rows, family.link(bagged_held_out)])
    return family.mean(full + size * (bagged - full))


def held_out_gaps(bag: Bag, bagged_gaps: Array, first: Array, second: Array, size: float) -> Array:
    """For pairs of rows: the difference of their linear predictors, in a fit that has seen neither."""
    at_rows = _risk_terms(bag).full_at_rows[:, 0]
    coordinates, effects = _held_out_terms(bag)
    unit = bag.units.for_rows(np.arange(bag.units.count))
    full_gaps = at_rows[first] - at_rows[second]
    for some in blocks(len(first), coordinates.shape[1], 2**22):
        i, j = first[some.start : some.stop], second[some.start : some.stop]
        both = effects[i] + effects[j] * (unit[i] != unit[j])[:, None]
        full_gaps[some.start : some.stop] -= np.sum((coordinates[i] - coordinates[j]) * both, axis=1)
    return full_gaps + size * (bagged_gaps - full_gaps)


def _held_out_terms(bag: Bag) -> tuple[Array, Array]:
    """Each (n, r): a row's coordinates, and what the full model would lose without its unit."""
    fit, design = _reference(bag).fit, _reference(bag).design
    coordinates = fit.coordinates(np.column_stack([np.ones(design.n), design.predictors]))
    return coordinates, bag.units.for_rows(robust.leave_out_effects(fit, bag.units).T).T


@once_per_bag
def shift_of_full_model(bag: Bag) -> float:
    """What its intercept needs to predict the observed total. Firth's estimate predicts too many of a rare event."""
    reference, family = _reference(bag), bag.engine.family
    design, shift = reference.design, 0.0
    if family.is_linear:
        return shift
    linear = reference.fit.coef[0, 0] + design.predictors @ reference.fit.coef[0, 1:]
    for _ in range(_NEWTON_STEPS):
        means = family.mean(linear + shift)
        shift += np.clip(design.weights @ (design.y[:, 0] - means) / (design.weights @ family.variance(means)), -1, 1)
    return float(shift)


@dataclass(frozen=True)
class _RiskTerms:
    """A fit is given by its r coordinates in the full model's basis, whose squares sum as those of its rows do."""

    bagged_at_rows: Array  # (n, 1): t, on the scale of the link
    full_at_rows: Array  # (n, 1): f
    bagged: Array  # (B, r): each resample's fit, up to a constant
    full: Array  # (B, r): each resample's full model, to first order and up to a constant
    difference: Array  # (r,): t - f
    remainder: float  # the sum of squares of t - f outside the basis, which only a link leaves
    covariance: Array  # (r, r): of f
    variance: float  # the robust estimate of its trace
    candidates: int


@once_per_bag
def _risk_terms(bag: Bag) -> _RiskTerms:
    reference = _reference(bag)
    fit, design, family = reference.fit, reference.design, bag.engine.family
    with_intercept = np.column_stack([np.ones(design.n), design.predictors])
    if family.is_linear:
        bagged_at_rows = with_intercept @ bag.fits().mean(axis=0).T
        bagged = bag.fits()[:, 0] @ (with_intercept.T @ (fit.scale * fit.basis))
    else:  # the link is linearised at the bagged means
        parts = [bag.fits()[some.start : some.stop] for some in blocks(bag.n_resamples, design.n, 2**22)]
        means = np.sum([bag.engine.fitted(part).sum(axis=0) for part in parts], axis=0) / bag.n_resamples
        bagged_at_rows = family.link(means)
        projection = fit.scale * fit.basis / family.variance(means)
        bagged = np.concatenate([bag.engine.fitted(part)[:, :, 0] @ projection for part in parts])
    full_at_rows = with_intercept @ fit.coef.T + shift_of_full_model(bag)
    at_rows = (fit.scale * (bagged_at_rows - full_at_rows))[:, 0]
    difference = at_rows @ fit.basis

    scores = robust.scores(fit, bag.units)
    terms = bag.engine.terms
    is_kept = terms.kept[terms.of_column[design.used[fit.places[1:] - 1]]]
    return _RiskTerms(
        bagged_at_rows=bagged_at_rows,
        full_at_rows=full_at_rows,
        bagged=bagged,
        full=_summed_over_draws(bag, scores),
        difference=difference,
        remainder=float(np.sum(np.square(at_rows - fit.basis @ difference))),
        covariance=np.eye(len(fit.places)) if reference.is_plain_binary else scores.T @ scores,
        variance=float(np.sum(np.square(scores))),
        candidates=int(np.sum(~is_kept)) if bag.engine.traits.limits.selects else 0,
    )


def _summed_over_draws(bag: Bag, values: Array) -> Array:
    """From (units, r) to (B, r): the sum over the units in each resample, with their repeats."""
    counts = [bag.counts] if bag.holds_counts else (block for _, block in bag.count_stream)
    return np.concatenate([block @ values for block in counts])


def _reference(bag: Bag) -> Reference:
    reference = reference_of(bag)
    assert reference is not None  # `obstacle` has seen to that
    return reference
