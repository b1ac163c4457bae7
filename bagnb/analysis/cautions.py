"""Checks for what would mislead an analyst, beyond the library's own warnings.

Each returns a list of notices, which is empty if it has nothing to say. A *notice* is a note or a warning for the user.
`Notice.of` makes one, from a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in. Besides Python's formats, `{swap:baseline=}` shows the user how to set `baseline`
to the figure `swap`, and `{--weights}` names that option (see `bagnb._messages`). A notice's *gravity* says how much it
matters.

A *target* is a response. A *term* is one or more columns of X that selection takes or leaves together, such as the
dummies of a factor. An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an
interaction. A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. The
*design* is the data as they are fitted: standardised columns, without constant or repeated ones. A *design effect* is a
robust variance over the model-based one.

X has n rows and m columns.
"""

import re
from dataclasses import replace

import numpy as np

from bagnb._messages import Gravity, Notice, notice_of
from bagnb._text import listed
from bagnb._types import Array
from bagnb.analysis.effects import effects_of, positions
from bagnb.analysis.request import MOST_RESAMPLES, Request
from bagnb.exceptions import BagnbWarning
from bagnb.library.bagging import BaggedRegressor, bag_of
from bagnb.library.design.cluster_factors import cluster_factors
from bagnb.library.design.families import Family
from bagnb.library.design.matrix import Design
from bagnb.library.inference.methods import METHODS
from bagnb.reader.regression_data import Regression
from bagnb.survival.checks import proportionality
from bagnb.survival.model import Survival

IGNORABLE_MONTE_CARLO_ERROR = 0.05  # relative, in a standard error
_TOLERATED_MONTE_CARLO_ERROR = 0.06  # once rounded; this is so near the aim that more resamples would not visibly help
_MINOR_SHARE = 0.01  # of the resamples; trouble in fewer cannot move a result
_PROPORTIONALITY_ALPHA = 0.01  # the size of the test of proportional hazards, over all the effects together
_MOST_REPEATED_COLUMNS = 10  # that each get a notice

# A target of whole numbers looks like a count if it starts near 0 and has a long right tail.
_COUNT_STARTS_BY = 2
_COUNT_SKEWNESS = 0.3
_FREQUENCY_NAME = re.compile(r"(?i)n|(.*[ _.])?(freq(uency)?|counts?|number)")  # such as "n" or "cell_count"

# Shares of the target's variance that a fit leaves unexplained.
_ALMOST_EXACT = 1e-4  # rounding in the file leaves some
_EXACT = 1e-12
_FEWEST_SPARE_ROWS = 3  # residual degrees of freedom; with fewer, the full model fits almost any target closely
_NEGLIGIBLE_SLOPE = 0.01  # of the largest; the target is not said to follow from such a column

# By the kind of the library's warning. Any other kind is about the error bars.
_GRAVITIES = {
    "cramped_resamples": Gravity.BIAS,
    "few_events": Gravity.BIAS,
    "missed_terms": Gravity.BIAS,
    "mostly_missing": Gravity.BIAS,
    "separation": Gravity.BIAS,
    "single_cluster": Gravity.BIAS,
    "stalled_selection": Gravity.BIAS,
    "aliased": Gravity.DETAIL,
    "extreme_replicates": Gravity.DETAIL,
    "few_resamples": Gravity.DETAIL,
    "rare_baseline": Gravity.DETAIL,
    "design_effect": Gravity.NOTE,
}


def from_library(warnings: list[BagnbWarning]) -> list[Notice]:
    """Turn the library's warnings into notices, each with its gravity.

    Of the warnings of extrapolation only the first is kept, since it covers the rows of any later one.
    """
    repeats = [warning for warning in warnings if warning.kind == "extrapolation"][1:]
    return [replace(notice_of(warning), gravity=_gravity(warning)) for warning in warnings if warning not in repeats]


def _gravity(warning: BagnbWarning) -> Gravity:
    """Return how much a warning of the library matters: by its kind, unless it is about very few resamples."""
    if is_minor(warning):
        return Gravity.NOTE
    return _GRAVITIES.get(warning.kind, Gravity.ERROR_BARS)


def is_minor(warning: BagnbWarning) -> bool:
    """Return whether a warning is about so few of the resamples that it cannot move a result."""
    figures = warning.figures
    return "affected" in figures and figures["affected"] < _MINOR_SHARE * figures["resamples"]


def about_the_target(request: Request, data: Regression, family: Family, looks_censored: bool) -> list[Notice]:
    """Say what the model is of, and warn if the targets or the weights suggest that another model was meant.

    `looks_censored` is whether the reader has already warned that a target may be a censored time.
    """
    notices = []
    if not data.event:
        for target in data.y:
            notices += _about_one_target(request, data, family, target, looks_censored)
    notices += _about_two_counts(request, data)
    notices += _about_rates(request, data)
    notices += _about_whole_weights(request, data, family)
    return notices


def _about_one_target(
    request: Request, data: Regression, family: Family, target: str, looks_censored: bool
) -> list[Notice]:
    """Name the event of a yes/no target; or suggest another family, if the model is linear only by default."""
    if data.is_grouped:
        finding = "The model is logistic, for the probability that a trial is among those counted by {name!r}."
        return [Notice.of("model", finding, name=target)]
    if target in data.classes or family.is_binary:
        return [_naming_the_event(data, family, target)]
    if request.family or not family.is_linear:
        return []

    y = data.y[target]
    if y.nunique() == 2:
        finding = "The target {name!r} has only two values. A linear model can predict beyond them;"
        remedy = "{--family binomial} gives probabilities and odds ratios"
        remedy += ", for one target." if data.y.shape[1] > 1 else "."
        return [Notice.of("binary_target", finding, remedy, gravity=Gravity.WRONG_QUESTION, name=target)]
    is_whole = (y % 1 == 0).all()
    if not looks_censored and is_whole and 0 <= y.min() <= _COUNT_STARTS_BY and y.skew() > _COUNT_SKEWNESS:
        finding = "The target {name!r} looks like a count. The model is linear;"
        return [Notice.of("count_target", finding, "{--family poisson} gives rate ratios.", name=target)]
    return []


def _naming_the_event(data: Regression, family: Family, target: str) -> Notice:
    """Return the notice that says which of a target's two values is modelled."""
    if target in data.classes:
        other, event = data.classes[target]
        remedy = "{swap:baseline=} swaps them."
    else:
        other, event = (f"{value:g}" for value in sorted(data.y[target].unique()))
        remedy = ""
    finding = f"The model is {family.model_name}, for {family.mean_of_event} "
    finding += "{name!r} is {event!r} (the event), and not {other!r}."
    return Notice.of("model", finding, remedy, name=target, event=event, other=other, swap=f"{target}={event}")


def _about_two_counts(request: Request, data: Regression) -> list[Notice]:
    """Warn if a formula's cbind(a, b) was read as two targets, though it may mean events and failures."""
    uses_cbind = data.formula and data.formula.is_cbind
    is_two_counts = data.y.shape[1] == 2 and (data.y % 1 == 0).all(axis=None)
    if request.family or not (uses_cbind and is_two_counts):
        return []
    finding = "cbind makes two linear models here."
    remedy = "If it gives events and failures, add {--family binomial}."
    return [Notice.of("two_counts", finding, remedy, gravity=Gravity.WRONG_QUESTION)]


def _about_rates(request: Request, data: Regression) -> list[Notice]:
    """Say that predictions are per unit of the exposure, if there is one."""
    if "exposure" not in data.sampling:
        return []
    unit = repr(request.exposure) if request.exposure else "the exposure whose logarithm is the offset"
    finding = "Predictions are rates: {target!r} per unit of {unit}."
    return [Notice.of("rates", finding, target=data.y.columns[0], unit=unit)]


def _about_whole_weights(request: Request, data: Regression, family: Family) -> list[Notice]:
    """Say that weights which are whole numbers are not frequencies. It is a warning if they were likely meant to be."""
    if not request.weights or not (data.sampling["weights"] % 1 == 0).all():
        return []
    looks_tabulated = _FREQUENCY_NAME.fullmatch(request.weights) or (data.X.nunique() <= 2).all()
    weights_are_exposures = family.is_rate and not data.event
    gravity = Gravity.WRONG_QUESTION if looks_tabulated and not weights_are_exposures else Gravity.NOTE
    finding = "Each row counts as one observation with the weight {name!r}, and not as that many."
    remedy = "If it counts the observations like that row, give {name:frequency=} in place of {--weights}."
    return [Notice.of("weights_like_counts", finding, remedy, gravity=gravity, name=request.weights)]


def about_the_hazards(survival: Survival | None, data: Regression) -> list[Notice]:
    """Warn of the effects whose hazards are clearly not proportional, after Bonferroni's correction."""
    if survival is None:
        return []
    columns_by_effect = {effect.name: positions(data, effect.columns) for effect in effects_of(data)}
    p_values = proportionality(survival, columns_by_effect)
    drifting = p_values[p_values * len(p_values) < _PROPORTIONALITY_ALPHA].sort_values()
    if drifting.empty:
        return []
    finding = (
        "The hazards are not proportional for {terms}. A score test finds that the effect drifts over time, so its "
        "hazard ratio is an average over the follow-up, and survival curves can mislead."
    )
    terms = listed([f"{name!r} (p = {p:.1g})" for name, p in drifting.items()])
    return [Notice.of("not_proportional", finding, gravity=Gravity.BIAS, terms=terms)]


def about_the_selection(model: BaggedRegressor, request: Request, data: Regression) -> list[Notice]:
    """Say what the selector did with repeated columns, factors, overdispersion and clusters."""
    engine = bag_of(model).engine
    design = engine.design
    if design is None:
        return []
    notices = _about_repeated_columns(design, data)
    if engine.traits.limits.splits_terms and any(len(columns) > 1 for columns in data.terms.values()):
        finding = "A lasso chooses categories one by one, so its result depends on the baselines."
        notices.append(Notice.of("split_factors", finding))
    if design.selects:
        notices += _about_dispersion(design, request, data)
        notices += _about_cluster_terms(design)
    return notices


def _about_repeated_columns(design: Design, data: Regression) -> list[Notice]:
    """Name the first few columns that repeat another in other units, and so get the coefficient 0."""
    repeated = [data.X.columns[j] for j, reason in design.unused.items() if reason.twin is not None]
    finding = "{name!r} repeats an earlier column, which takes its whole effect; it gets 0."
    return [Notice.of("repeated_column", finding, name=name) for name in repeated[:_MOST_REPEATED_COLUMNS]]


def _about_dispersion(design: Design, request: Request, data: Regression) -> list[Notice]:
    """Say by how much plain counts vary more or less than Poisson counts, if selection allowed for it.

    With no weights or clusters, the design effect that selection allows for is that dispersion alone.
    """
    is_plain_count = design.family.is_rate and not (request.weights or request.cluster or data.event)
    if not is_plain_count:
        return []
    dispersion = design.allowance.effects.mean()
    if dispersion == 1:
        return []
    finding = (
        "The counts vary {effect:.2g} times as much as Poisson counts would ({kind}dispersion). The selection and "
        "the error bars allow for that."
    )
    return [Notice.of("dispersion", finding, effect=dispersion, kind="over" if dispersion > 1 else "under")]


def _about_cluster_terms(design: Design) -> list[Notice]:
    """Say that a factor with one category for each cluster is in every model."""
    notices = []
    for factor in cluster_factors(design):
        term_of_column = design.terms.of_column[design.used[factor.columns]]
        if factor.levels.count == design.units.count and np.ptp(term_of_column) == 0:
            finding = "{name!r} is also the cluster, so it is in every model."
            notices.append(Notice.of("cluster_as_term", finding, name=design.terms.names[term_of_column[0]]))
    return notices


def about_exact_fits(model: BaggedRegressor, data: Regression) -> list[Notice]:
    """Warn of each target that is an exact linear function of the predictors, as if it were computed from them.

    A fit with nearly as many columns as rows is always close. So it counts only if the full model has rows to spare,
    or if one selection makes it from fewer columns than a quarter of the rows.
    """
    bag = bag_of(model)
    engine = bag.engine
    full_model = bag.full_model
    if not engine.family.is_linear or full_model is None or engine.design is None:
        return []

    has_spare_rows = full_model.df >= _FEWEST_SPARE_ROWS
    slopes = bag.coefficients("original")[0, :, 1:]  # of one selection: (targets, columns of the design)
    unexplained = _share_unexplained(engine.design.predictors, engine.y, slopes)
    if has_spare_rows and np.any(unexplained > _ALMOST_EXACT):
        slopes = full_model.coef[:, 1:]
        unexplained = _share_unexplained(engine.design.predictors, engine.y, slopes)

    notices = []
    for target, sizes, share in zip(data.y, np.abs(slopes), unexplained, strict=True):
        matters = sizes > _NEGLIGIBLE_SLOPE * sizes.max(initial=0)
        culprits = [repr(column) for column in data.X.columns[engine.design.used[matters]]]
        if share < _ALMOST_EXACT and (has_spare_rows or len(culprits) < bag.n_rows / 4):
            finding = "The fit is {how}: {name!r} follows from {culprits}."
            remedy = "If it was computed from them, the model and its errors say nothing new; leave them out."
            figures = {
                "how": "almost exact" if share > _EXACT else "exact",
                "name": target,
                "culprits": listed(culprits),
            }
            notices.append(Notice("exact_fit", finding, remedy, gravity=Gravity.WRONG_QUESTION, figures=figures))
    return notices


def _share_unexplained(X: Array, y: Array, slopes: Array) -> Array:
    """Return 1 - R² for each target. X is (n, m), y is (n, targets), and `slopes` is (targets, m)."""
    return np.var(y - X @ slopes.T, axis=0) / np.var(y, axis=0)


def about_monte_carlo_error(request: Request, error: float) -> list[Notice]:
    """Warn if another seed would visibly move the standard errors, whose relative Monte Carlo error is `error`."""
    if round(error, 2) <= _TOLERATED_MONTE_CARLO_ERROR:
        return []
    # The error falls as the root of the number of resamples.
    needed = request.n_resamples * (error / IGNORABLE_MONTE_CARLO_ERROR) ** 2
    enough = int(np.ceil(needed / 100) * 100)
    if METHODS[request.method].nested:
        remedy = "This method uses 30 outer resamples; the default method is steadier."
    elif enough <= MOST_RESAMPLES:
        remedy = "About {enough} resamples would bring that to {aim:.0%}."
    else:
        remedy = ""
    finding = "Another seed would move the standard errors by about {error:.0%}."
    figures = {"error": error, "enough": enough, "aim": IGNORABLE_MONTE_CARLO_ERROR}
    return [Notice("noise", finding, remedy, gravity=Gravity.DETAIL, figures=figures)]
