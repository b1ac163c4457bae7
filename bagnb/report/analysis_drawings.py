"""Curves with bands, for the report on a user's data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bagnb.report.plots import GREY, legend_above, panels, ratio_axis, reference
from bagnb.report.text import plot_label

_LARGEST_LOG_RATIO = 30  # a band that runs off towards infinity is cut here, so that an axis can hold it
_MOST_MARKS = 1000  # in a rug
_LONGEST_AXIS_LABEL = 70  # characters


def effect_curves(curves: Mapping[str, pd.DataFrame], observed: pd.Series, x: str, y: str, ratio: bool) -> Figure:
    """Draw a variable's effect as curves with bands, over a rug of its `observed` values. `x` and `y` label the axes.

    `curves` maps a label to a table of `estimate`, `lower` and `upper` by the variable's value. With `ratio`, those
    are log ratios, and are drawn as ratios on a logarithmic axis.
    """
    figure, axes = panels(height=3.0)
    for label, curve in curves.items():
        drawn = np.exp(curve.clip(-_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)) if ratio else curve
        (line,) = axes.plot(drawn.index, drawn["estimate"], label=plot_label(label))
        axes.fill_between(drawn.index, drawn["lower"], drawn["upper"], color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set(xlabel=plot_label(x, _LONGEST_AXIS_LABEL), ylabel=y)
    _add_rug(axes, observed)
    if ratio:
        ratio_axis(axes, "y")
    reference(axes, y=1.0 if ratio else 0.0)
    if len(curves) > 1:
        legend_above(figure, axes, columns=4)
    return figure


def _add_rug(axes: Axes, observed: pd.Series) -> None:
    """Mark the observed values along the foot of the axes, without widening them to take in the extremes."""
    axes.set_xlim(axes.get_xlim())
    step = 1 + len(observed) // _MOST_MARKS
    marks = observed.dropna().iloc[::step]
    heights = np.full(len(marks), 0.02)  # as a share of the axes' height
    axes.plot(marks, heights, "|", color=GREY, alpha=0.4, transform=axes.get_xaxis_transform())


def survival_curves(curves: Mapping[str, pd.DataFrame], time: str, pooled: pd.Series | None = None) -> Figure:
    """Draw survival as steps with bands, from 1 at time 0. `time` labels the horizontal axis.

    `curves` maps a label to a table of `estimate`, `lower` and `upper` by time. `pooled` is Kaplan and Meier's
    estimate for all subjects, by time, and is drawn dashed.
    """
    figure, axes = panels(height=3.4)
    for label, curve in curves.items():
        times = np.r_[0.0, curve.index]
        estimate, lower, upper = (np.r_[1.0, curve[column]] for column in ("estimate", "lower", "upper"))
        (line,) = axes.step(times, estimate, where="post", label=plot_label(label))
        axes.fill_between(times, lower, upper, step="post", color=line.get_color(), alpha=0.18, linewidth=0)
    if pooled is not None:
        label = "all subjects (Kaplan–Meier)"
        axes.step(pooled.index, pooled, "--", where="post", color=GREY, linewidth=1, label=label)
    axes.set(xlabel=plot_label(time, _LONGEST_AXIS_LABEL), ylabel="probability of no event")
    axes.set(ylim=(0, 1.02), xlim=(0, None))
    legend_above(figure, axes, columns=2)
    return figure
