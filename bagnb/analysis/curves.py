"""The numbers behind the report's curves: the effect of a spline or a polynomial, and survival over time.

A *target* is a response. A *variable* is a column of the user's file, before it is coded as columns of X. An *effect*
is the columns of X that are reported together: a slope, a factor, a curve or an interaction. *Kept* means in every
model. A *contrast* is a row of weights on the slopes, such as the difference between two rows of X.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis.effects import Effect, coded_copies, interacting_factor, typical_row
from bagnb.analysis.predictions import round_times
from bagnb.analysis.results import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.inference import whole_terms
from bagnb.survival.checks import kaplan_meier

_MOST_CURVES = 4  # in one figure
_MOST_FIGURES = 8  # of effects, for one target
_N_VALUES = 60  # of a variable, at which its effect is drawn
_MOST_TIMES = 100  # at which survival is drawn
_FEWEST_COMPLETE_ROWS = 10  # with fewer, subjects with gaps may be drawn too
_RISK_QUANTILES = {"low": 0.1, "middle": 0.5, "high": 0.9}


def curved_effects(analysis: Analysis) -> list[Effect]:
    """Return the effects that are a curve in one variable."""
    return [effect for effect in analysis.effects if effect.is_curve and effect.variable]


def contrasts_with_row(analysis: Analysis, effect: Effect, values: Array, row: pd.DataFrame) -> Array:
    """Return the change in X, (values, columns of X), as the effect's variable goes from its value in `row` to each.

    `row` is one row of all the variables, and the others stay as they are in it.
    """
    assert effect.variable is not None
    name = effect.variable.name
    X = coded_copies(analysis.data, row, name, [row[name].item(), *values]).to_numpy()
    return X[1:] - X[0]


def estimate_contrasts(analysis: Analysis, contrasts: Array, target: str) -> pd.DataFrame:
    """Return `estimate`, `lower` and `upper` for weighted sums of a target's slopes, on the scale of the link.

    `contrasts` is (sums, columns of X).
    """
    results = whole_terms.combinations(bag_of(analysis.model), contrasts, analysis.request.level)  # (3, sums, targets)
    for_target = results[:, :, analysis.data.y.columns.get_loc(target)]
    return pd.DataFrame(for_target.T, columns=["estimate", "lower", "upper"])


def effect_curves(analysis: Analysis, effect: Effect, target: str) -> dict[str, pd.DataFrame]:
    """Return a variable's effect against its median, as tables of `estimate`, `lower` and `upper` by its value.

    If it interacts with a factor, there is a curve for each of the first few categories, by its label. Otherwise
    there is one, whose label is empty.
    """
    assert effect.variable is not None
    data = analysis.data
    observed = data.raw[effect.variable.name]
    row = typical_row(data)
    factor = interacting_factor(data, effect)
    if factor is None:
        return {"": _effect_curve(analysis, effect, target, observed, row)}

    curves = {}
    for category in factor.categories[:_MOST_CURVES]:
        label = f"{data.labels.get(factor.name, factor.name)}: {category}"
        in_category = data.raw[factor.name] == category
        row_in_category = row.assign(**{factor.name: category})
        curves[label] = _effect_curve(analysis, effect, target, observed[in_category], row_in_category)
    return curves


def _effect_curve(
    analysis: Analysis, effect: Effect, target: str, observed: pd.Series, row: pd.DataFrame
) -> pd.DataFrame:
    """Return the effect against the variable's value in `row`, over the middle 98% of its `observed` values."""
    assert effect.variable is not None
    grid = np.linspace(observed.quantile(0.01), observed.quantile(0.99), _N_VALUES)
    values = np.unique(np.r_[grid, row[effect.variable.name]])  # with the reference value, where the band closes
    contrasts = contrasts_with_row(analysis, effect, values, row)
    return estimate_contrasts(analysis, contrasts, target).set_axis(values)


def all_effect_curves(analysis: Analysis, target: str) -> list[tuple[Effect, dict[str, pd.DataFrame]]]:
    """Return each of the first few effects that are curves, with its `effect_curves`."""
    return [(effect, effect_curves(analysis, effect, target)) for effect in curved_effects(analysis)[:_MOST_FIGURES]]


@dataclass(frozen=True)
class SurvivalComparison:
    """Predicted survival of a few subjects, for one figure. Each table has `estimate`, `lower` and `upper`."""

    curves: dict[str, pd.DataFrame]  # by the subject's label, each indexed by time
    at_round_times: pd.DataFrame  # by subject and `time`: the few numbers to print
    grouped_by: Effect | None  # what the subjects differ in; None if they are real ones, chosen by their risk
    pooled: pd.Series | None  # Kaplan and Meier's estimate for all subjects, by time, if the figure has it


def survival_comparisons(analysis: Analysis) -> list[SurvivalComparison]:
    """Compare subjects at low, middle and high risk; and then the groups of a kept effect, if there is one."""
    survival = analysis.survival
    assert survival is not None
    times = survival.follow_up.times
    pooled = pd.Series(kaplan_meier(survival.time, survival.event, survival.subject_weights, times), index=times)
    comparisons = [_compare(analysis, _subjects_by_risk(analysis), pooled=pooled)]
    effect = _grouping_effect(analysis)
    if effect is not None:
        comparisons.append(_compare(analysis, _subjects_by_group(analysis, effect), grouped_by=effect))
    return comparisons


def _compare(
    analysis: Analysis, X: pd.DataFrame, grouped_by: Effect | None = None, pooled: pd.Series | None = None
) -> SurvivalComparison:
    """Predict survival for each row of X, whose index labels the subjects."""
    survival = analysis.survival
    assert survival is not None
    level = analysis.request.level
    event_times = survival.follow_up.times
    at_round_times = survival.curves(X, round_times(event_times), level).drop(columns="standard_error")

    evenly_spaced = np.unique(np.linspace(0, len(event_times) - 1, _MOST_TIMES).round().astype(int))
    by_subject = survival.curves(X, event_times[evenly_spaced], level).groupby(level=0, sort=False)
    return SurvivalComparison(
        curves={str(label): curve.set_index("time") for label, curve in by_subject},
        at_round_times=at_round_times.rename_axis("subject"),
        grouped_by=grouped_by,
        pooled=pooled,
    )


def _subjects_by_risk(analysis: Analysis) -> pd.DataFrame:
    """Return X for three of the subjects: at the 10th, 50th and 90th percentile of the fitted hazard."""
    X = analysis.data.X
    complete = X.dropna()
    if len(complete) >= _FEWEST_COMPLETE_ROWS:
        X = complete
    slopes = analysis.coefficients["estimate"].droplevel("target")[X.columns]
    log_hazards = X.fillna(X.mean()) @ slopes
    order = np.argsort(log_hazards.round(9).to_numpy(), kind="stable")  # rounded, so that ties keep the file's order
    ranks = [round(quantile * (len(X) - 1)) for quantile in _RISK_QUANTILES.values()]
    subjects = X.iloc[order[ranks]]
    labels = [f"{risk} risk (row {row})" for risk, row in zip(_RISK_QUANTILES, subjects.index, strict=True)]
    return subjects.set_axis(labels)


def _grouping_effect(analysis: Analysis) -> Effect | None:
    """Return the first kept effect that puts the subjects into groups, such as the arm of a trial; or None."""
    for effect in analysis.effects:
        if effect.variable is None or not analysis.is_kept(effect):
            continue
        if effect.is_factor or analysis.data.raw[effect.variable.name].nunique() <= 2:
            return effect
    return None


def _subjects_by_group(analysis: Analysis, effect: Effect) -> pd.DataFrame:
    """Return X for a typical subject in each category of a factor, or at each value of a variable that has two."""
    assert effect.variable is not None
    data = analysis.data
    name = effect.variable.name
    if effect.is_factor:
        values = list(effect.variable.categories[:_MOST_CURVES])
        labels = [f"{effect.label}: {value}" for value in values]
    else:
        values = list(np.unique(data.raw[name].dropna()))
        labels = [f"{effect.label}: {value:g}" for value in values]
    return coded_copies(data, typical_row(data), name, values).set_axis(labels)
