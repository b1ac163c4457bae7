"""Checks that a standard error can be trusted, and the warnings when it cannot."""

import math

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.methods import METHODS

WILD_SHARE = 1 / 3  # under a normal law the most extreme 1% of replicates hold 8% of the variance
UNEQUAL_LEVEL = 0.05
_MOST_NOISE, _MOST_INFLATION = 0.125, 0.5  # relative errors of a standard error: random, and systematic
_FOR_EACH_DIMENSION = 30  # units and resamples that a chi-squared region needs


def warn_about_variance(estimate: Estimate, name: str) -> None:
    """Everything that may be wrong with the variance of an estimate by a named method."""
    method = METHODS[name]
    if method.cure is not None:
        used = "0" if method.floored else "the uncorrected variance, which is too large,"
        advice = f"For those, {name!r} gives {used} instead. {method.cure(estimate.bag)}"
        negative = estimate.variance(name)[1]
        if method.recommended and estimate.X is None:  # a term that is hardly ever selected has next to no variance
            negative = negative & (estimate.bag.selection_frequency.ravel() > 0.05)
        formulas.warn_of_negatives(negative, advice)
    if method.noise:
        warn_of_noise(estimate, name)
    warn_of_extreme_replicates(estimate)
    warn_about_residuals(estimate.bag, name)


def wild_share(replicates: Array) -> Array:
    """The share of each variance that comes from the most extreme 1% of the replicates."""
    values = np.ascontiguousarray(np.moveaxis(replicates, 0, -1))  # each target's replicates side by side, for speed
    squares, top = np.square(values - values.mean(axis=-1, keepdims=True)), math.ceil(len(replicates) / 100)
    total = squares.sum(axis=-1)
    return np.partition(squares, -top)[..., -top:].sum(axis=-1) / np.where(total > 0, total, np.inf)


def warn_of_extreme_replicates(estimate: Estimate) -> None:
    """For predictions only: a coefficient that is seldom selected has a few extreme replicates, and that is normal."""
    if estimate.X is None or estimate.bag.n_resamples < 100:
        return
    share = np.concatenate(
        [wild_share(estimate.family.link(part)).max(axis=1) for part in estimate.replicates_in_parts()]
    )
    if (share > WILD_SHARE).any():
        warn(
            WildReplicatesWarning, "extreme_replicates",
            "At {count} of {rows} rows a few extreme resamples dominate the spread of the replicates: at {worst:row}, "
            "1% of them make up {share:.0%} of it. They usually extrapolate, having missed the nearest data. The "
            "standard error will vary much with the seed.",
            "Look at replicates(X), and compare the percentile interval.",
            count=(share > WILD_SHARE).sum(), rows=len(share), worst=share.argmax(), share=share.max(),
        )  # fmt: skip


def warn_of_noise(estimate: Estimate, name: str) -> None:
    """The jackknives need B to grow with n. Their Monte Carlo bias is n v / B, and its sd is that times sqrt(2 / n)."""
    method, bag, spread = METHODS[name], estimate.bag, estimate.bootstrap_variance()
    n, corrected, varies = bag.units.count, method.cure is not None, spread > 0
    if not varies.any():
        return
    # A bagged estimate varies no more than a replicate, whatever a noisy jackknife says.
    shares = estimate.variance(name)[0][varies] / spread[varies] - (
        0 if corrected else method.noise * n / bag.n_resamples
    )
    gain = 1 / np.clip(np.median(shares), 0.02, 1.0)

    def error(resamples: int) -> float:
        if corrected:
            return formulas.jackknife_noise(resamples, n, method.noise * gain)
        return math.sqrt(1 + n * method.noise * gain / resamples) - 1

    if error(bag.n_resamples) > (_MOST_NOISE if corrected else _MOST_INFLATION):
        enough = next(size for k in range(1, 40) if error(size := bag.n_resamples * 2**k) < 0.8 * _MOST_NOISE)
        warn(
            MonteCarloWarning, "few_resamples",
            "{resamples} resamples are too few for method {method!r} on {count} {units}: through Monte Carlo noise "
            "alone, a standard error "
            + ("is off by about {error:.0%} either way." if corrected else "runs about {error:.0%} too high."),
            "Use {enough:n_resamples=}" + ("." if corrected else ", or {better:method=}."),
            resamples=bag.n_resamples, method=name, count=n, units=bag.units.unit.plural, error=error(bag.n_resamples),
            enough=enough, better=f"{name}_corrected",
        )  # fmt: skip


def warn_about_residuals(bag: Bag, method: str) -> None:
    """Methods that resample residuals need them as large as the errors; those that pool them, all alike."""
    residuals = METHODS[method].residuals
    design = bag.engine.design if bag.engine.traits.selector else None
    safe = design is not None and (METHODS[method].recommended or bag.n_rows > 3 * design.m)
    if residuals and not safe and bag.bootstrap == "pairs":
        linear = bag.engine.suits_residuals(bag.fits())  # the jackknives run low too when a linear fit interpolates
        remedy = "Use a stronger penalty or fewer predictors." if linear else "Use method='ij_corrected'."
        warn_if_overfitted(bag, f"Method {method!r}", remedy)
    if residuals == "pooled" and bag.engine.family.is_linear and (p := equal_variance_p_value(bag)) < UNEQUAL_LEVEL:
        warn(
            AssumptionWarning, "unequal_variances",
            "Method {method!r} assumes equal error variances, but the size of the residuals changes with the "
            "predictors (p = {p_value:.1g}). Its standard errors may be far too small in places.",
            "Use the default method." if bag.bootstrap == "pairs" else "Use the pairs bootstrap.",
            method=method, p_value=p,
        )  # fmt: skip


@once_per_bag
def equal_variance_p_value(bag: Bag) -> float:
    """Whether the size of the residuals follows a predictor or the fit, or its distance from the middle.

    Rank correlations with a Bonferroni correction, so that heavy tails alone raise no alarm.
    """
    engine = bag.engine
    design, fitted = engine.design if engine.traits.compiled else None, engine.fitted(bag.fits("original"))[0]
    if design is not None and design.family.is_linear and bag.n_rows > 2 * design.m and bag.full_model is not None:
        # An effect that selection dropped would look like unequal variances.
        fitted = engine.y - bag.full_model.residuals / bag.full_model.scale
    some = slice(None, None, max(1, bag.n_rows // 5000))  # plenty for a test, and quick for any n
    sizes = (np.abs(engine.y - fitted) * np.sqrt(engine.weights[:, None] / engine.family.variance(fitted)))[some]
    drivers = fitted[some]
    if np.ptp(engine.weights) > 0:
        drivers = np.hstack([drivers, engine.weights[some, None]])
    if design is not None:
        drivers = np.hstack([drivers, design.predictors[some]])
    drivers = _rank_scores(np.hstack([drivers, np.abs(drivers - np.median(drivers, axis=0))]))
    exact = sizes.max(axis=0) <= 1e-9 * np.ptp(engine.y, axis=0)
    z = np.sqrt(len(sizes) - 1) * np.abs(drivers.T @ _rank_scores(sizes * ~exact))
    return float(min(1.0, z.size * 2 * ndtr(-z.max())))


def _rank_scores(values: Array) -> Array:
    """Ranks, centred and scaled to length 1 in each column."""
    ranks = rankdata(values, axis=0) - (len(values) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)


def overfits(bag: Bag) -> bool:
    """Whether the residuals are too small to stand in for the errors. Those of a linear fit can be enlarged."""
    enlarged = bag.engine.traits.shrinks and bag.engine.suits_residuals(bag.fits("pairs"))
    return bag.in_bag_ratio < (0.15 if enlarged else 0.3)


def warn_if_overfitted(bag: Bag, subject: str, remedy: str) -> None:
    if overfits(bag):
        finding = (
            "{subject} resamples residuals, but this estimator fits its own rows far better than rows it has not "
            "seen, so the standard error may be much too small."
        )
        warn(AssumptionWarning, "overfitted", finding, remedy, subject=subject)


def warn_of_no_uniform_region(obstacle: str) -> None:
    warn(
        AssumptionWarning, "no_uniform_region",
        "There is no uniform region, because {obstacle}. This one makes no allowance for bias or for the noise in its "
        "covariance, so it may cover much less often than its level.",
        obstacle=obstacle,
    )  # fmt: skip


def warn_of_crowded_region(estimate: Estimate) -> None:
    """A chi-squared threshold takes the covariance as known."""
    bag = estimate.bag
    size = estimate.value.size - (bag.p if estimate.X is None else 0)
    if (design := bag.engine.design) is not None and bag.engine.traits.selector and bag.engine.family.is_linear:
        size = min(size, (1 + design.m) * bag.p)
    if min(bag.units.effective_count, bag.n_resamples) < _FOR_EACH_DIMENSION * size:
        warn(
            AssumptionWarning, "crowded_region",
            "A chi-squared region of {size} dimension(s) needs about {enough} {units} and as many resamples, and there "
            "are {count} and {resamples}. Its covariance is noisy, so it covers less often than its level.",
            "Use kind='uniform' if there is a full model, or ask about fewer quantities.",
            size=size, enough=_FOR_EACH_DIMENSION * size, units=bag.units.unit.plural, count=bag.units.count,
            resamples=bag.n_resamples,
        )  # fmt: skip
