"""The numbers behind the report's summary of the data, its table of coefficients and its forest plot.

A *basis column* is one of the columns of X that make up a curve, such as a spline. Its coefficient means nothing by
itself, so these tables leave such columns out, and the report draws the curve.

A *target* is a response. An *effect* is the columns of X that are reported together: a slope, a factor, a curve or an
interaction. A *gap* is a missing value.
"""

import numpy as np
import pandas as pd

from bagnb.analysis.curves import curved_effects
from bagnb.analysis.output import share_selected
from bagnb.analysis.results import Analysis

MOST_COLUMNS = 200  # of X, that are summarised
_MOST_SLOPES = 25  # in a forest plot


def summary_of_columns(analysis: Analysis) -> pd.DataFrame:
    """Return the mean, sd and range of each target and each of the first columns of X, and their gaps if any has some.

    A censored time's event is there too, and a curve's variable stands in for its basis columns.
    """
    data = analysis.data
    parts = [data.y]
    if analysis.survival:
        parts.append(data.sampling[["event"]])
    parts.append(data.X.iloc[:, :MOST_COLUMNS].drop(columns=_basis_columns(analysis), errors="ignore"))
    parts.append(data.raw[[effect.name for effect in curved_effects(analysis)]])
    columns = pd.concat(parts, axis=1)

    summary = pd.DataFrame({"mean": columns.mean(), "sd": columns.std(), "min": columns.min(), "max": columns.max()})
    if columns.isna().any(axis=None):
        summary["missing"] = columns.isna().sum()
    return summary.rename_axis("column")


def plain_coefficients(analysis: Analysis, target: str) -> pd.DataFrame:
    """Return a target's coefficients, the intercept first, without those of basis columns."""
    return analysis.coefficients.loc[target].drop(_basis_columns(analysis))


def common_scales(analysis: Analysis) -> pd.Series:
    """Return the change in each column of X for which slopes are compared: its sd, or 1 if it holds only 0 and 1."""
    X = analysis.data.X
    is_indicator = (X.isin([0, 1]) | X.isna()).all()
    return X.std().where(~is_indicator, 1.0)


def leading_slopes(coefficients: pd.DataFrame, scales: pd.Series) -> pd.DataFrame:
    """Return the slopes that are selected most often, in the order of `coefficients`, whose first row is the intercept.

    Of those that are selected equally often, the larger on the common `scales` are preferred.
    """
    slopes = coefficients.iloc[1:]
    sizes = (slopes["estimate"].abs() * scales[slopes.index]).round(9)  # rounded, so that ties stay ties
    ranking = np.lexsort((-sizes, -share_selected(slopes)))  # the last key sorts first
    return slopes.iloc[np.sort(ranking[:_MOST_SLOPES])]


def _basis_columns(analysis: Analysis) -> list[str]:
    return [column for effect in analysis.effects if effect.is_curve for column in effect.columns]
