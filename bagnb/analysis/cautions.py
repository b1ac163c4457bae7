"""What would mislead an analyst, beyond the library's own warnings."""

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
from bagnb.library.inference.methods import METHODS
from bagnb.reader.variables import Regression
from bagnb.survival.checks import proportionality
from bagnb.survival.model import Survival

ENOUGH = 0.05  # the Monte Carlo error of a standard error that is small enough to ignore
_EXACT = 1e-4  # of the variance left unexplained; rounding in the file leaves some
_COUNT_NAME = re.compile(r"(?i)n|(.*[ _.])?(freq(uency)?|counts?|number)")
_GRAVITIES = {
    **dict.fromkeys(["cramped_resamples", "few_events", "mostly_missing", "separation"], Gravity.BIAS),
    **dict.fromkeys(["missed_terms", "single_cluster", "stalled_selection"], Gravity.BIAS),
    **dict.fromkeys(["aliased", "extreme_replicates", "few_resamples", "rare_baseline"], Gravity.DETAIL),
    "design_effect": Gravity.NOTE,
}


def of_library(warnings: list[BagnbWarning]) -> list[Notice]:
    """The first warning of extrapolation covers the rows of any later one."""
    repeats = [warning for warning in warnings if warning.kind == "extrapolation"][1:]
    return [replace(notice_of(warning), gravity=_gravity(warning)) for warning in warnings if warning not in repeats]


def _gravity(warning: BagnbWarning) -> Gravity:
    return Gravity.NOTE if is_minor(warning) else _GRAVITIES.get(warning.kind, Gravity.ERROR_BARS)


def is_minor(warning: BagnbWarning) -> bool:
    """Whether it is about so few of the resamples that it cannot move a result."""
    return "affected" in warning.figures and warning.figures["affected"] < 0.01 * warning.figures["resamples"]


def about_the_target(request: Request, data: Regression, family: Family, looks_censored: bool) -> list[Notice]:
    found = [] if data.event else [_of_one_target(request, data, family, name, looks_censored) for name in data.y]
    is_two_counts = data.y.shape[1] == 2 and (data.y % 1 == 0).all(axis=None)
    if data.formula and data.formula.is_bound and is_two_counts and not request.family:
        remedy = "If it gives events and failures, add {--family binomial}."
        found.append(Notice("two_counts", "cbind makes two linear models here.", remedy, Gravity.WRONG_QUESTION))
    if "exposure" in data.sampling:
        unit = repr(request.exposure) if request.exposure else "the exposure whose logarithm is the offset"
        finding = "Predictions are rates: {target!r} per unit of {unit}."
        found.append(Notice.of("rates", finding, target=data.y.columns[0], unit=unit))
    if request.weights and (data.sampling["weights"] % 1 == 0).all():
        tabulated = _COUNT_NAME.fullmatch(request.weights) or (data.X.nunique() <= 2).all()
        gravity = Gravity.WRONG_QUESTION if tabulated and (data.event or not family.is_rate) else Gravity.NOTE
        finding = "Each row counts as one observation with the weight {name!r}, and not as that many."
        remedy = "If it counts the observations like that row, give {name:frequency=} in place of {--weights}."
        found.append(Notice.of("weights_like_counts", finding, remedy, gravity, name=request.weights))
    return [notice for notice in found if notice]


def _of_one_target(
    request: Request, data: Regression, family: Family, name: str, looks_censored: bool
) -> Notice | None:
    y = data.y[name]
    if data.is_grouped:
        finding = "The model is logistic, for the probability that a trial is among those counted by {name!r}."
        return Notice.of("model", finding, name=name)
    if name in data.classes or family.is_binary:
        other, event = data.classes.get(name) or [f"{value:g}" for value in sorted(y.unique())]
        finding = f"The model is {family.model_name}, for {family.mean_of_event} "
        finding += "{name!r} is {event!r} (the event), and not {other!r}."
        remedy = "{swap:baseline=} swaps them." if name in data.classes else ""
        return Notice.of("model", finding, remedy, name=name, event=event, other=other, swap=f"{name}={event}")
    if request.family or not family.is_linear:
        return None
    if y.nunique() == 2:
        finding = "The target {name!r} has only two values. A linear model can predict beyond them;"
        remedy = "{--family binomial} gives probabilities and odds ratios" + ", for one target" * (data.y.shape[1] > 1)
        return Notice.of("binary_target", finding, remedy + ".", Gravity.WRONG_QUESTION, name=name)
    if not looks_censored and 0 <= y.min() <= 2 and (y % 1 == 0).all() and y.skew() > 0.3:
        finding = "The target {name!r} looks like a count. The model is linear;"
        return Notice.of("count_target", finding, "{--family poisson} gives rate ratios.", name=name)
    return None


def about_the_hazards(survival: Survival | None, data: Regression) -> list[Notice]:
    """A warning if they are clearly not proportional: at 1% over all the effects together."""
    if survival is None:
        return []
    tests = proportionality(survival, {effect.name: positions(data, effect.columns) for effect in effects_of(data)})
    if not len(clear := tests[tests * len(tests) < 0.01].sort_values()):
        return []
    finding = (
        "The hazards are not proportional for {terms}. A score test finds that the effect drifts over time, so its "
        "hazard ratio is an average over the follow-up, and survival curves can mislead."
    )
    terms = listed([f"{name!r} (p = {p:.1g})" for name, p in clear.items()])
    return [Notice.of("not_proportional", finding, gravity=Gravity.BIAS, terms=terms)]


def about_the_selection(model: BaggedRegressor, request: Request, data: Regression) -> list[Notice]:
    """What the selector did with repeated columns, factors, overdispersion and clusters."""
    engine, notices = bag_of(model).engine, []
    if (design := engine.design) is None:
        return []
    for j in [j for j, why in design.unused.items() if why.twin is not None][:10]:
        finding = "{name!r} repeats an earlier column, which takes its whole effect; it gets 0."
        notices.append(Notice.of("repeated_column", finding, name=data.X.columns[j]))
    if engine.traits.limits.splits_terms and any(len(columns) > 1 for columns in data.terms.values()):
        finding = "A lasso chooses categories one by one, so its result depends on the baselines."
        notices.append(Notice("split_factors", finding))
    if not design.selects:
        return notices
    is_plain_count = design.family.is_rate and not (request.weights or request.cluster or data.event)
    if is_plain_count and (effect := design.allowance.effects.mean()) != 1:
        finding = (
            "The counts vary {effect:.2g} times as much as Poisson counts would ({kind}dispersion). The selection and "
            "the error bars allow for that."
        )
        notices.append(Notice.of("dispersion", finding, effect=effect, kind="over" if effect > 1 else "under"))
    for factor in cluster_factors(design):
        term = design.terms.of_column[design.used[factor.columns]]
        if factor.levels.count == design.units.count and np.ptp(term) == 0:
            finding = "{name!r} is also the cluster, so it is in every model."
            notices.append(Notice.of("cluster_as_term", finding, name=design.terms.names[term[0]]))
    return notices


def exact_fits(model: BaggedRegressor, data: Regression) -> list[Notice]:
    """By one selection if that is small, or by the full model if it has rows to spare."""
    bag, found = bag_of(model), []
    engine, full = bag.engine, bag.full_model
    if not engine.family.is_linear or full is None or engine.design is None:
        return []

    predictors, fit = engine.design.predictors, bag.coefficients("original")

    def unexplained_by(fit: Array) -> Array:
        return np.var(engine.y - predictors @ fit[0, :, 1:].T, axis=0) / np.var(engine.y, axis=0)

    if full.df >= 3 and np.any(unexplained_by(fit) > _EXACT):
        fit = full.coef[None]
    unexplained = unexplained_by(fit)
    for r, name in enumerate(data.y):
        slopes = np.abs(fit[0, r, 1:])
        culprits = [
            repr(column) for column in data.X.columns[engine.design.used[slopes > 0.01 * slopes.max(initial=0)]]
        ]
        if unexplained[r] < _EXACT and (full.df >= 3 or len(culprits) < bag.n_rows / 4):
            how = "almost exact" if unexplained[r] > 1e-12 else "exact"
            finding = "The fit is {how}: {name!r} follows from {culprits}."
            remedy = "If it was computed from them, the model and its errors say nothing new; leave them out."
            figures = {"how": how, "name": name, "culprits": listed(culprits)}
            found.append(Notice("exact_fit", finding, remedy, Gravity.WRONG_QUESTION, figures))
    return found


def noise(request: Request, error: float) -> list[Notice]:
    """Nothing, unless more resamples would visibly help."""
    if round(error, 2) <= ENOUGH + 0.011:
        return []
    enough = int(np.ceil(request.n_resamples * (error / ENOUGH) ** 2 / 100) * 100)
    if METHODS[request.method].nested:
        remedy = "This method uses 30 outer resamples; the default method is steadier."
    else:
        remedy = "About {enough} resamples would bring that to {aim:.0%}." if enough <= MOST_RESAMPLES else ""
    finding = "Another seed would move the standard errors by about {error:.0%}."
    return [Notice.of("noise", finding, remedy, Gravity.DETAIL, error=error, enough=enough, aim=ENOUGH)]
