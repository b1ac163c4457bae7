"""Design effects: by what factor weights, clusters or overdispersion make a term's variance differ from the model's.

A criterion's penalty times the design effect is Lumley and Scott's (2015) design-based AIC, and for counts QAIC.
"""

from itertools import pairwise

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit, linearised
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples
from bagnb.library.kernels.glm import fit_full_glm
from bagnb.library.kernels.sweep import Fitted

_CLEAR = 2.5  # a design effect counts only if it is this many standard errors from 1
_NEGLIGIBLE = 0.2  # nor does one count that is nearer to 1 than this


def design_effects(design: Design) -> Array:
    """Each column's design effect, (m,). All are 1 unless clearly not, so plain data get the textbook's rule."""
    if design.m == 0 or not (design.units.has_real_clusters or design.family.is_rate or np.ptp(design.weights) > 0):
        return np.ones(design.m)
    fit = _largest_fit(design)
    model_variance = np.square(fit.residuals).sum(axis=0) / max(fit.df, 1) if design.family.is_linear else 1.0
    standardised = fit.residuals / np.sqrt(np.maximum(model_variance * (1 - fit.leverage[:, None]), 1e-30))
    if design.units.has_real_clusters or design.structure.times is not None:
        return _effect_of_each_term(design, fit, standardised)
    return _common_effect(design, fit, standardised)


def _effect_of_each_term(design: Design, fit: LinearFit, residuals: Array) -> Array:
    """The terms' own design effects, by column, if one of them or their mean is clearly not 1."""
    effects, errors = _by_cluster(design, fit, residuals)
    one_is_clear = np.any(np.abs(effects - 1) > np.maximum(2 * _CLEAR * errors, _NEGLIGIBLE))
    mean_is_clear = abs(effects.mean() - 1) > max(_CLEAR * errors.mean() / np.sqrt(min(design.m, 2)), _NEGLIGIBLE)
    return np.maximum(effects, 1e-12) if one_is_clear or mean_is_clear else np.ones(design.m)


def _common_effect(design: Design, fit: LinearFit, residuals: Array) -> Array:
    """One design effect for all columns: the mean squared standardised residual, weighted by leverage."""
    shares = fit.leverage / fit.leverage.sum()
    effect = shares @ np.square(residuals).mean(axis=1)
    kurtosis = 2 + design.family.is_rate / np.square(fit.scale[:, 0])  # of Pearson residuals, less 1
    clear = abs(effect - 1) > max(_CLEAR * np.sqrt(np.square(shares) @ kurtosis), _NEGLIGIBLE)
    return np.full(design.m, max(effect, 1e-12) if clear else 1.0)


def _largest_fit(design: Design) -> LinearFit:
    """The full model, or only the intercept if that would leave few rows to spare."""
    family = design.family
    columns = range(design.m if design.m < design.n / 2 else 0)
    eta = family.link(np.broadcast_to(np.average(design.y, 0, design.weights), design.y.shape))
    if columns and not family.is_linear:
        out = Fitted(np.zeros((1, 1, 1 + design.m)), np.zeros(1, bool), np.zeros(1), np.zeros((1, 1 + design.m), bool))
        fit_full_glm(design.batch(Resamples(None)), out, design.likelihood)
        design.restore(out.coef)
        eta = out.coef[0, :, 0] + design.predictors @ out.coef[0, :, 1:].T
    return linearised(family, design.predictors, design.y, columns, design.weights, eta)


def _by_cluster(design: Design, fit: LinearFit, residuals: Array) -> tuple[Array, Array]:
    """Each column's term's design effect, and its standard error if it were 1."""
    if len(fit.places) > 1:
        directions = fit.weights(np.eye(1 + design.m)[1:])
    else:
        directions = ((design.predictors - np.average(design.predictors, 0, fit.scale[:, 0] ** 2)) * fit.scale).T
    directions = np.vstack([directions, fit.basis[:, 0]])  # the last is the mean's
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
    terms = [slice(start, end) for start, end in pairwise(design.starts) if end - start > 1]
    for term in terms:  # so that the result does not depend on a factor's baseline
        directions[term] = np.linalg.qr(directions[term].T)[0].T
    effects = np.square(design.units.totals(directions[:, None] * residuals.T)).sum(axis=2).mean(axis=1)
    shares = design.units.totals(np.square(directions))
    for term in terms:
        effects[term] = effects[term].mean()
        shares[term] = shares[term].mean(axis=0)
    concentration = np.square(shares).sum(axis=1)
    # A term that rests on one cluster leaves no residual, so it gets the largest effect that the others show.
    effects += np.square(concentration) * (max(effects.max(), 1.0) - effects)
    return effects[:-1], np.sqrt(2 * concentration[:-1])
