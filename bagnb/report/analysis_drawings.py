"""Curves with bands, for the report on a user's data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bagnb.report.plots import GREY, legend_above, panels, ratio_axis, reference
from bagnb.report.text import plot_label


def effect_curves(curves: Mapping[str, pd.DataFrame], observed: pd.Series, x: str, y: str, ratio: bool) -> Figure:
    """Each table has `estimate`, `lower` and `upper` by the variable's value; of log ratios, with `ratio`."""
    figure, axes = panels(height=3.0)
    for label, curve in curves.items():
        values = np.exp(curve.clip(-30, 30)) if ratio else curve
        (line,) = axes.plot(values.index, values["estimate"], label=plot_label(label))
        axes.fill_between(
            values.index, values["lower"], values["upper"], color=line.get_color(), alpha=0.2, linewidth=0
        )
    axes.set(xlabel=plot_label(x, 70), ylabel=y, xlim=axes.get_xlim())
    some = observed.dropna().iloc[:: 1 + len(observed) // 1000]
    axes.plot(some, np.full(len(some), 0.02), "|", color=GREY, alpha=0.4, transform=axes.get_xaxis_transform())
    if ratio:
        ratio_axis(axes, "y")
    reference(axes, y=float(ratio))
    if len(curves) > 1:
        legend_above(figure, axes, 4)
    return figure


def survival_curves(curves: Mapping[str, pd.DataFrame], time: str, pooled: pd.Series | None = None) -> Figure:
    """Each table has `estimate`, `lower` and `upper` by time. `pooled` is Kaplan and Meier's estimate."""
    figure, axes = panels(height=3.4)
    for label, curve in curves.items():
        times, values = np.r_[0.0, curve.index], np.vstack([np.ones(3), curve[["estimate", "lower", "upper"]]])
        (line,) = axes.step(times, values[:, 0], where="post", label=plot_label(label))
        axes.fill_between(times, *values[:, 1:].T, step="post", color=line.get_color(), alpha=0.18, linewidth=0)
    if pooled is not None:
        axes.step(
            pooled.index, pooled, "--", where="post", color=GREY, linewidth=1, label="all subjects (Kaplan–Meier)"
        )
    axes.set(xlabel=plot_label(time, 70), ylabel="probability of no event", ylim=(0, 1.02), xlim=(0, None))
    legend_above(figure, axes, 2)
    return figure
