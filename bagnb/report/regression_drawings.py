"""Figures that several chapters draw."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bagnb._types import Array
from bagnb.report.plots import BLUE, COLOURS, GREY, INK, PALE, RED, legend_above, panels, ratio_axis, reference
from bagnb.report.text import plot_label

_LONGEST_NAME = 56  # characters, in the label of a row


def effects(
    bagged: pd.DataFrame,
    naive: pd.DataFrame,
    scales: pd.Series,
    label: str,
    level: float = 0.95,
    names: Sequence[str] = (),
    ratio: bool = False,
    estimate_name: str = "bagged",
) -> Figure:
    """Bagged and naive intervals, times `scales`. Each table has the estimate first, and `lower` and `upper`.

    With `ratio` they are logarithms, and are shown as ratios on a log axis. `names` stand in for the index.
    """
    figure, axes = panels(height=1.2 + 0.3 * len(bagged))
    place = np.arange(len(bagged))
    for table, shift, colour, name in [
        (bagged, -0.14, BLUE, f"{estimate_name}, with its {100 * level:g}% interval"),
        (naive, 0.2, COLOURS["naive"], "one selection, with its naive interval"),
    ]:
        scaled = table.reindex(bagged.index)[[table.columns[0], "lower", "upper"]].mul(scales[bagged.index], axis=0)
        scaled = np.exp(scaled.clip(-30, 30)) if ratio else scaled
        axes.hlines(place + shift, scaled["lower"], scaled["upper"], color=colour)
        axes.plot(scaled.iloc[:, 0].to_numpy(), place + shift, "o", color=colour, label=name)
    axes.set(
        xlabel=label,
        yticks=place,
        yticklabels=[plot_label(name, _LONGEST_NAME) for name in names or bagged.index],
        ylim=(len(place) - 0.4, -0.6),
    )
    if ratio:
        ratio_axis(axes, "x")
    reference(axes, x=float(ratio))
    legend_above(figure, axes)
    return figure


def stability(variables: pd.DataFrame) -> Figure:
    """The table `variables` of a `Stability`, the most often selected first."""
    shares = [name for name in ("selected", "bootstrap_selected") if name in variables]
    table = variables.sort_values(shares, ascending=False, kind="stable")
    figure, axes = panels(height=1.2 + 0.24 * len(table))
    place, kept = np.arange(len(table)), table.get("kept", table["chosen"] & False)
    for rows, colour, name in [
        (kept, GREY, "kept in every model"),
        (table["chosen"] & ~kept, BLUE, "chosen by one selection"),
        (~table["chosen"] & ~kept, PALE, "not chosen"),
    ]:
        if rows.any():
            axes.barh(place[rows], 100 * table["selected"][rows], color=colour, label=name)
    if "bootstrap_selected" in table:
        shown = 100 * table["bootstrap_selected"].to_numpy()
        axes.plot(shown, place, "d", color=INK, label="in bootstrap resamples", clip_on=False)
    axes.set(xlabel="selected (% of half-samples)", xlim=(0, 100), ylim=(len(place) - 0.4, -0.6))
    axes.set(yticks=place, yticklabels=[plot_label(name, _LONGEST_NAME) for name in table.index])
    legend_above(figure, axes)
    return figure


def calibration(table: pd.DataFrame, label: str) -> Figure:
    """The observed share of events against the predicted one, from the table of `calibration_groups`."""
    share = table["observed"]
    pad = 1.96**2 / table["rows"]  # Wilson's interval
    half = np.sqrt(pad * share * (1 - share) + pad**2 / 4)
    ends = [(share + pad / 2 + sign * half) / (1 + pad) for sign in (-1, 1)]
    figure, axes = panels(height=3.4)
    axes.axline((0, 0), (1, 1), color=PALE, zorder=0, label="perfect calibration")
    axes.vlines(table["predicted"], *ends, color=BLUE)
    axes.plot(table["predicted"], table["observed"], "o", color=BLUE, label="a group of rows, with its 95% interval")
    axes.set(xlabel=f"predicted probability of {plot_label(label)}", ylabel="observed share", xlim=(0, 1), ylim=(0, 1))
    legend_above(figure, axes)
    return figure


def residuals(fitted: Array, errors: Array, label: str) -> Figure:
    """Against the fit, and against a normal distribution."""
    figure, (left, right) = panels(2, height=2.8)
    some, dots = slice(None, None, 1 + len(errors) // 3000), {"s": 8, "color": GREY, "alpha": 0.6}
    left.scatter(fitted[some], errors[some], **dots)
    right.scatter(*(values[some] for values in stats.probplot(errors, fit=False)), **dots)
    right.plot([-3, 3], errors.mean() + errors.std() * np.array([-3, 3]), color=INK, linewidth=0.8)
    left.set(xlabel=f"fitted {plot_label(label)}", ylabel="residual")
    right.set(xlabel="normal quantile", ylabel="residual")
    reference(left, y=0)
    return figure


def intervals_and_truth(intervals: Mapping[str, Array], truth: float) -> Figure:
    """A panel for each set of intervals (samples, 2), with those that miss the truth marked."""
    figure, axes = panels(len(intervals), height=3.6, sharex=True, sharey=True)
    for panel, (title, ends) in zip(axes, intervals.items(), strict=True):
        misses = (ends[:, 0] > truth) | (ends[:, 1] < truth)
        for rows, colour, label in (~misses, BLUE, "covers the true mean"), (misses, RED, "misses it"):
            panel.hlines(1 + np.flatnonzero(rows), *ends[rows].T, color=colour, label=label)
        panel.axvline(truth, color=INK, linewidth=1, label="true mean")
        panel.set(title=title, xlabel="mean response")
    axes[0].set(ylabel="sample")
    legend_above(figure, axes[0])
    return figure
