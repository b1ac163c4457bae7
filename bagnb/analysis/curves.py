"""Curves with bands: a spline's effect, and survival over time."""

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.analysis.effects import Effect, partner_of, typical, varied
from bagnb.analysis.workflow import Analysis
from bagnb.library.bagging import bag_of
from bagnb.library.inference import whole_terms

_MOST_CURVES = 4


def against_median(analysis: Analysis, effect: Effect, values: Array, row: pd.DataFrame) -> Array:
    """(columns of X) for each value of a variable, less those for its median, with the rest as in `row`."""
    assert effect.variable is not None
    name = effect.variable.name
    X = varied(analysis.data, row, name, [row[name].item(), *values]).to_numpy()
    return X[1:] - X[0]


def differences(analysis: Analysis, weights: Array, target: str) -> pd.DataFrame:
    """The `estimate`, `lower` and `upper` of weighted sums of the coefficients of X, on the scale of the link."""
    bag = bag_of(analysis.model)
    found = whole_terms.combinations(bag, weights, analysis.request.level)[
        :, :, analysis.data.y.columns.get_loc(target)
    ]
    return pd.DataFrame(found.T, columns=["estimate", "lower", "upper"])


def effect_curves(analysis: Analysis, effect: Effect, target: str) -> dict[str, pd.DataFrame]:
    """A variable's effect against its median: for each category of a factor that it interacts with, or else for ""."""
    assert effect.variable is not None
    data, name, found = analysis.data, effect.variable.name, {}
    partner, row = partner_of(data, effect), typical(data)
    for category in partner.categories[:_MOST_CURVES] if partner else [None]:
        seen = data.raw[name][data.raw[partner.name] == category] if partner else data.raw[name]
        values = np.unique(np.r_[np.linspace(seen.quantile(0.01), seen.quantile(0.99), 60), row[name]])
        own = row.assign(**{partner.name: category}) if partner else row
        curve = differences(analysis, against_median(analysis, effect, values, own), target).set_axis(values)
        found[f"{data.labels.get(partner.name, partner.name)}: {category}" if partner else ""] = curve
    return found


def survival_curves(analysis: Analysis, X: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """For each row of X, by its label: survival and its interval at up to 100 times of events."""
    assert analysis.survival is not None
    times = analysis.survival.follow_up.times
    times = times[np.unique(np.linspace(0, len(times) - 1, 100).round().astype(int))]
    curves = analysis.survival.curves(X, times, analysis.request.level)
    return {str(label): curve.set_index("time") for label, curve in curves.groupby(level=0, sort=False)}


def subjects_by_risk(analysis: Analysis) -> pd.DataFrame:
    """X for three of the subjects: at the 10th, 50th and 90th percentile of the fitted hazard."""
    X = analysis.data.X
    X = X.dropna() if len(X.dropna()) >= 10 else X
    risks = X.fillna(X.mean()) @ analysis.coefficients["estimate"].droplevel("target")[X.columns]
    order = np.argsort(risks.round(9).to_numpy(), kind="stable")
    rows = X.iloc[order[np.round(np.array([0.1, 0.5, 0.9]) * (len(X) - 1)).astype(int)]]
    return rows.set_axis(
        [f"{risk} risk (row {row})" for risk, row in zip(["low", "middle", "high"], rows.index, strict=True)]
    )


def subjects_by_group(analysis: Analysis, effect: Effect) -> pd.DataFrame:
    """X for a typical subject in each category of a factor, or at each value of a column that has two."""
    assert effect.variable is not None
    data, name = analysis.data, effect.variable.name
    values = list(effect.variable.categories or np.unique(data.raw[name].dropna()))[:_MOST_CURVES]
    labels = [f"{effect.label}: {value if effect.is_factor else format(value, 'g')}" for value in values]
    return varied(data, typical(data), name, values).set_axis(labels)


def grouping(analysis: Analysis) -> Effect | None:
    """The first kept term that makes a few groups, such as the arm of a trial."""
    for effect in analysis.effects:
        few = effect.variable is not None and analysis.data.raw[effect.variable.name].nunique() <= 2
        if analysis.is_kept(effect) and (effect.is_factor or few):
            return effect
    return None
