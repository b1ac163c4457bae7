"""Checks that a standard error can be trusted, and the warnings when it cannot.

There are B resamples of n *units* (rows or clusters), and a *replicate* is the estimate from one resample. An estimate
has q quantities for each of p responses: predictions at the rows `estimate.X`, or the coefficients if that is None.
Where a function takes `name`, that is the key of a variance method in `METHODS`.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The *design* is
the data as they are fitted: standardised columns, without constant or repeated ones. A *selector* is one of bagnb's own
regressors. The *jackknives* are the infinitesimal one ("ij") and that after bootstrap ("jab"). The one `recommended`
method is the blend, which mixes the former with the variance of differences ("vod").

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in. Besides Python's formats, `{worst:row}` points to a row, and
`{enough:n_resamples=}` shows the user how to set `n_resamples` to the figure `enough` (see `bagnb._messages`).
"""

import math

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning, WildReplicatesWarning
from bagnb.library.design.matrix import Design
from bagnb.library.fitting.bag import Bag, once_per_bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.estimate import Estimate
from bagnb.library.inference.methods import METHODS, Method

_HARDLY_SELECTED = 0.05  # of the resamples; a coefficient that is in no more has next to no variance

WILD_SHARE = 1 / 3  # of a variance, in the most extreme 1% of the replicates. Under a normal law they hold 8%
_FEWEST_FOR_EXTREMES = 100  # resamples; with fewer, one replicate is over 1% of them

# The relative errors that Monte Carlo noise may give a jackknife's standard error.
_MOST_NOISE = 0.125  # at random, in a corrected jackknife
_MOST_INFLATION = 0.5  # systematically, in a plain one
_ADVISED_NOISE = 0.8 * _MOST_NOISE  # what the advised number of resamples achieves, with room to spare
_LEAST_VARIANCE_RATIO = 0.02  # a bagged estimate is taken to have at least this share of a replicate's variance

UNEQUAL_LEVEL = 0.05  # of the test of equal error variances
_TESTED_ROWS = 5000  # that test thins large data to no fewer than this: plenty for a test, and quick for any n
_EXACT_FIT = 1e-9  # of a response's range; smaller residuals are rounding error

# An estimator overfits if a row's residual when it is in the resample is under this share of that when it is not.
_OVERFITTED = 0.3
_OVERFITTED_IF_ENLARGED = 0.15  # for a shrunk linear fit, whose residuals are enlarged before they are resampled
_ROWS_PER_COLUMN = 3  # with more rows than this for each column, a selector is not checked for overfitting

_FOR_EACH_DIMENSION = 30  # units and resamples that a chi-squared region needs


def warn_about_variance(estimate: Estimate, name: str) -> None:
    """Warn of everything that may be wrong with the variance of an estimate by a named method."""
    _warn_of_negative_variances(estimate, name)
    if METHODS[name].noise_factor > 0:  # a jackknife
        _warn_of_too_few_resamples(estimate, name)
    warn_of_extreme_replicates(estimate)
    _warn_of_small_residuals(estimate.bag, name)
    _warn_of_unequal_variances(estimate.bag, name)


def _warn_of_negative_variances(estimate: Estimate, name: str) -> None:
    """Warn if a method that is a difference of two terms came out negative, and say what it gives instead."""
    method = METHODS[name]
    if method.cure is None:  # it is no difference
        return
    replacement = "0" if method.floored else "the uncorrected variance, which is too large,"
    advice = f"For those, {name!r} gives {replacement} instead. {method.cure(estimate.bag)}"
    negative = estimate.variance(name).was_negative
    if method.recommended and estimate.X is None:
        negative = negative & (estimate.bag.selection_frequency.ravel() > _HARDLY_SELECTED)
    formulas.warn_of_negatives(negative, advice)


# Extreme replicates


def wild_share(replicates: Array) -> Array:
    """Return the share of each variance that comes from the most extreme 1% of the replicates (B, ...).

    A large share means that a few *wild* resamples make the standard error. This has nothing to do with the wild
    bootstrap.
    """
    n_extreme = math.ceil(len(replicates) / 100)
    values = np.ascontiguousarray(np.moveaxis(replicates, 0, -1))  # each quantity's replicates side by side, for speed
    squares = np.square(values - values.mean(axis=-1, keepdims=True))
    total = squares.sum(axis=-1)
    of_extremes = np.partition(squares, -n_extreme)[..., -n_extreme:].sum(axis=-1)
    return of_extremes / np.where(total > 0, total, np.inf)


def warn_of_extreme_replicates(estimate: Estimate) -> None:
    """Warn if a few resamples dominate the spread of a prediction's replicates.

    Coefficients are not checked: one that is seldom selected has a few extreme replicates, and that is normal.
    """
    if estimate.X is None or estimate.bag.n_resamples < _FEWEST_FOR_EXTREMES:
        return
    link = estimate.family.link
    parts = [wild_share(link(replicates)).max(axis=1) for replicates in estimate.replicates_in_parts()]
    shares = np.concatenate(parts)  # (rows,): the largest over the responses
    is_wild = shares > WILD_SHARE
    if is_wild.any():
        warn(
            WildReplicatesWarning,
            "extreme_replicates",
            "At {count} of {rows} rows a few extreme resamples dominate the spread of the replicates: at {worst:row}, "
            "1% of them make up {share:.0%} of it. They usually extrapolate, having missed the nearest data. The "
            "standard error will vary much with the seed.",
            "Look at replicates(X), and compare the percentile interval.",
            count=is_wild.sum(),
            rows=len(shares),
            worst=shares.argmax(),
            share=shares.max(),
        )


# The Monte Carlo noise of the jackknives


def _warn_of_too_few_resamples(estimate: Estimate, name: str) -> None:
    """Warn if Monte Carlo noise spoils a jackknife's standard errors, and say how many resamples would do.

    The jackknives need B to grow with n. Their bias is a multiple of n v / B, where v is the replicates' variance, and
    its standard deviation is that times √(2 / n). A corrected jackknife subtracts the bias, and keeps the scatter.
    """
    bag = estimate.bag
    method = METHODS[name]
    n_units = bag.units.count
    reduction = _variance_reduction(estimate, name)
    if reduction is None:
        return
    error = _relative_error(method, bag.n_resamples, n_units, reduction)
    if _is_corrected(method):
        limit = _MOST_NOISE
        effect = "is off by about {error:.0%} either way."
        remedy = "Use {enough:n_resamples=}."
    else:
        limit = _MOST_INFLATION
        effect = "runs about {error:.0%} too high."
        remedy = "Use {enough:n_resamples=}, or {better:method=}."
    if error > limit:
        enough = 2 * bag.n_resamples
        while _relative_error(method, enough, n_units, reduction) >= _ADVISED_NOISE:
            enough *= 2
        warn(
            MonteCarloWarning,
            "few_resamples",
            "{resamples} resamples are too few for method {method!r} on {count} {units}: through Monte Carlo noise "
            "alone, a standard error " + effect,
            remedy,
            resamples=bag.n_resamples,
            method=name,
            count=n_units,
            units=bag.units.unit.plural,
            error=error,
            enough=enough,
            better=f"{name}_corrected",
        )


def _is_corrected(jackknife: Method) -> bool:
    """Return whether a jackknife subtracts its Monte Carlo bias. Only then can it be negative, and need a cure."""
    return jackknife.cure is not None


def _variance_reduction(estimate: Estimate, name: str) -> float | None:
    """Return how many times a replicate's variance is the bagged estimate's, by a jackknife, for the median quantity.

    It is None if no replicate varies.
    """
    bag = estimate.bag
    method = METHODS[name]
    of_replicates = estimate.bootstrap_variance()
    varies = of_replicates > 0
    if not varies.any():
        return None
    ratios = estimate.variance(name).values[varies] / of_replicates[varies]
    if not _is_corrected(method):
        ratios = ratios - method.noise_factor * bag.units.count / bag.n_resamples
    # A bagged estimate varies no more than a replicate, whatever a noisy jackknife says.
    return 1 / np.clip(np.median(ratios), _LEAST_VARIANCE_RATIO, 1.0)


def _relative_error(jackknife: Method, n_resamples: int, n_units: int, reduction: float) -> float:
    """Return the relative error that Monte Carlo noise gives a standard error: its scatter if corrected, else its bias.

    `reduction` is a replicate's variance over the bagged estimate's.
    """
    if _is_corrected(jackknife):
        return formulas.jackknife_noise(n_resamples, n_units, jackknife.noise_factor * reduction)
    bias_of_variance = n_units * jackknife.noise_factor * reduction / n_resamples
    return math.sqrt(1 + bias_of_variance) - 1


# Methods that resample residuals need them to be as large as the errors


def _warn_of_small_residuals(bag: Bag, name: str) -> None:
    """Warn if the method resamples residuals, and the estimator overfits.

    One of bagnb's selectors is not checked under the recommended method, or if it has plenty of rows.
    """
    method = METHODS[name]
    engine = bag.engine
    if not method.residuals or bag.bootstrap != "pairs":
        return
    design = engine.design if engine.traits.selector is not None else None
    if design is not None and (method.recommended or bag.n_rows > _ROWS_PER_COLUMN * design.m):
        return
    if engine.suits_residuals(bag.fits()):  # a linear fit. The jackknives too run low when one interpolates
        remedy = "Use a stronger penalty or fewer predictors."
    else:
        remedy = "Use method='ij_corrected'."
    warn_if_overfitted(bag, f"Method {name!r}", remedy)


def overfits(bag: Bag) -> bool:
    """Return whether the estimator's residuals are too small to stand in for the errors."""
    can_be_enlarged = bag.engine.traits.shrinks and bag.engine.suits_residuals(bag.fits("pairs"))
    limit = _OVERFITTED_IF_ENLARGED if can_be_enlarged else _OVERFITTED
    return bag.in_bag_ratio < limit


def warn_if_overfitted(bag: Bag, subject: str, remedy: str) -> None:
    """Warn if the estimator overfits. `subject` names what resamples its residuals, such as "Method 'vod'"."""
    if overfits(bag):
        warn(
            AssumptionWarning,
            "overfitted",
            "{subject} resamples residuals, but this estimator fits its own rows far better than rows it has not "
            "seen, so the standard error may be much too small.",
            remedy,
            subject=subject,
        )


# Methods that pool residuals need them to be all alike


def _warn_of_unequal_variances(bag: Bag, name: str) -> None:
    """Warn if the method pools a linear model's residuals, and a test finds that their variances differ."""
    if METHODS[name].residuals != "pooled" or not bag.engine.family.is_linear:
        return
    p_value = equal_variance_p_value(bag)
    if p_value < UNEQUAL_LEVEL:
        warn(
            AssumptionWarning,
            "unequal_variances",
            "Method {method!r} assumes equal error variances, but the size of the residuals changes with the "
            "predictors (p = {p_value:.1g}). Its standard errors may be far too small in places.",
            "Use the default method." if bag.bootstrap == "pairs" else "Use the pairs bootstrap.",
            method=name,
            p_value=p_value,
        )


@once_per_bag
def equal_variance_p_value(bag: Bag) -> float:
    """Return the p-value of a test that the errors have equal variances.

    It asks whether the size of the residuals follows any *driver*: the fitted values, the weights, a predictor, or the
    distance of one of those from its median. It uses rank correlations, so that heavy tails alone raise no alarm, with
    a Bonferroni correction for their number.
    """
    engine = bag.engine
    design = engine.design if engine.traits.compiled else None
    fitted = _fitted_for_test(bag, design)
    rows = slice(None, None, max(1, bag.n_rows // _TESTED_ROWS))

    precisions = engine.weights[:, None] / engine.family.variance(fitted)
    sizes = (np.abs(engine.y - fitted) * np.sqrt(precisions))[rows]  # (rows, p)
    is_fitted_exactly = sizes.max(axis=0) <= _EXACT_FIT * np.ptp(engine.y, axis=0)
    sizes = sizes * ~is_fitted_exactly  # rounding error must not look like a trend

    drivers = fitted[rows]
    if np.ptp(engine.weights) > 0:
        drivers = np.hstack([drivers, engine.weights[rows, None]])
    if design is not None:
        drivers = np.hstack([drivers, design.predictors[rows]])
    from_median = np.abs(drivers - np.median(drivers, axis=0))
    drivers = np.hstack([drivers, from_median])

    correlations = _rank_scores(drivers).T @ _rank_scores(sizes)
    z = np.sqrt(len(sizes) - 1) * np.abs(correlations)
    return float(min(1.0, z.size * 2 * ndtr(-z.max())))


def _fitted_for_test(bag: Bag, design: Design | None) -> Array:
    """Return the fitted values (n, p) whose residuals are tested, in the engine's units.

    They are a linear full model's if it has over two rows for each column, because an effect that selection dropped
    would look like unequal variances. Otherwise they are the estimator's own, on the original rows.
    """
    engine = bag.engine
    if design is not None and design.family.is_linear and bag.n_rows > 2 * design.m and bag.full_model is not None:
        return engine.y - bag.full_model.residuals / bag.full_model.scale
    return engine.fitted(bag.fits("original"))[0]


def _rank_scores(values: Array) -> Array:
    """Return each column's ranks, centred and scaled to length 1, so that products are Spearman's correlations."""
    ranks = rankdata(values, axis=0) - (len(values) + 1) / 2
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1e-9)


# Joint regions


def warn_of_no_uniform_region(obstacle: str) -> None:
    """Warn that a chi-squared region stands in for the full model's. `obstacle` says why, and follows "because"."""
    warn(
        AssumptionWarning,
        "no_uniform_region",
        "There is no uniform region, because {obstacle}. This one makes no allowance for bias or for the noise in its "
        "covariance, so it may cover much less often than its level.",
        obstacle=obstacle,
    )


def warn_of_crowded_region(estimate: Estimate) -> None:
    """Warn if the units or resamples are too few for a chi-squared region, which takes its covariance as known."""
    bag = estimate.bag
    dimensions = _region_dimensions(estimate)
    enough = _FOR_EACH_DIMENSION * dimensions
    if min(bag.units.effective_count, bag.n_resamples) < enough:
        warn(
            AssumptionWarning,
            "crowded_region",
            "A chi-squared region of {size} dimension(s) needs about {enough} {units} and as many resamples, and there "
            "are {count} and {resamples}. Its covariance is noisy, so it covers less often than its level.",
            "Use kind='uniform' if there is a full model, or ask about fewer quantities.",
            size=dimensions,
            enough=enough,
            units=bag.units.unit.plural,
            count=bag.units.count,
            resamples=bag.n_resamples,
        )


def _region_dimensions(estimate: Estimate) -> int:
    """Return how many dimensions a joint region for all of the estimate's quantities can span."""
    bag = estimate.bag
    engine = bag.engine
    dimensions = estimate.value.size
    if estimate.X is None:  # a region for the coefficients leaves out the intercepts
        dimensions -= bag.p
    if engine.design is not None and engine.traits.selector is not None and engine.family.is_linear:
        # However many predictions a linear fit makes, they all follow from its coefficients.
        dimensions = min(dimensions, (1 + engine.design.m) * bag.p)
    return dimensions
