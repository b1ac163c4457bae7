"""Figures for the chapters on Duan's simulations. Our values are filled, and the published ones are open."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bagnb.report.plots import COLOURS, GREY, INK, NAMES, PALE, agreement, legend_above, panels, reference
from bagnb.studies.duan import PATTERNS

SELECTOR_NAMES = {
    "alasso": "the adaptive lasso",
    "ffsr": "fast FSR",
    "lasso": "the lasso",
    "aic": "backward elimination by AIC",
    "bic": "backward elimination by BIC",
}


def patterns(models: Sequence[str]) -> Figure:
    """Which predictors matter in each pattern."""
    figure, axes = panels(height=0.7 + 0.2 * len(models))
    for model in models:
        matters = np.array(PATTERNS[model])
        style = {"marker": "s", "edgecolors": GREY, "c": np.where(matters, GREY, "white"), "linewidths": 0.5}
        axes.scatter(1 + np.arange(len(matters)), [model] * len(matters), **style)
    axes.set(xlabel="predictor", ylabel="pattern", ylim=(len(models) - 0.4, -0.6))
    return figure


def against_published(table: pd.DataFrame, by: str, measures: dict[str, str]) -> Figure:
    """A panel of ours against published for each measure (column: label), with a colour for each value of `by`."""
    figure, axes = panels(len(measures), height=3.5, squeeze=False)
    for panel, (name, label) in zip(axes[0], measures.items(), strict=True):
        published = table[f"{name}_published"]
        for key, group in table.groupby(by, sort=False):
            style = {"color": COLOURS[str(key)], "label": NAMES[str(key)], "s": 14, "alpha": 0.75}
            panel.scatter(published[group.index], group[name], **style)
        agreement(panel, published.min(), published.min() + 0.01, label)
    legend_above(figure, axes[0, 0])
    return figure


def cell_by_cell(table: pd.DataFrame, by: list[str], name: str = "bias_ratio", label: str = "bias ratio") -> Figure:
    """A line for each cell and a panel for each group of `by`, whose last column gives the colour."""
    designs = table["model"] + (", n = " + table["n"].astype(str) if "n" in table else "")
    place, cells = pd.factorize(designs + ", ρ = " + table["rho"].astype(str) + ", R² = " + table["r2"].astype(str))
    groups = table.assign(place=place).groupby(by, sort=False)
    figure, axes = panels(groups.ngroups, height=1.4 + 0.16 * len(cells), sharex=True, sharey=True, squeeze=False)
    for panel, (keys, group) in zip(axes[0], groups, strict=True):
        ours, published, colour = group[name], group[f"{name}_published"], COLOURS[str(keys[-1])]
        for first in range(0, len(cells), 2 * (size := len(cells) // designs.nunique())):  # every other pattern
            panel.axhspan(first - 0.5, first + size - 0.5, color=PALE, alpha=0.25, linewidth=0, zorder=-1)
        panel.hlines(group["place"], ours, published, color=colour, linewidth=0.8)
        _ours_and_published(panel, ours, published, group["place"], colour)
        panel.set(title="\n".join(NAMES[str(key)] for key in keys), xlabel=label)
        reference(panel, x=1)
    axes[0, 0].set_yticks(range(len(cells)), cells, fontsize=8)
    axes[0, 0].set_ylim(len(cells) - 0.5, -0.5)
    legend_above(figure, axes[0, 0])
    return figure


def gaps(table: pd.DataFrame, measures: dict[str, str]) -> Figure:
    """Histograms of the columns `<name>_gap`, beside the normal distribution that they should follow."""
    figure, axes = panels(len(measures), height=2.5, sharey=True)
    grid, methods = np.linspace(-4, 4, 161), table["method"].unique()
    style = {"color": [COLOURS[key] for key in methods], "label": [NAMES[key] for key in methods]}
    for panel, (name, label) in zip(axes, measures.items(), strict=True):
        values = [table.loc[table["method"] == key, f"{name}_gap"].dropna().clip(-4.9, 4.9) for key in methods]
        panel.hist(values, np.arange(-5, 5.1, 0.5), stacked=True, density=True, **style)
        panel.plot(grid, stats.norm.pdf(grid), color=INK, linewidth=1, label="expected")
        panel.set(xlabel=f"gap in {label}, in standard deviations", ylabel="density")
    legend_above(figure, axes[0])
    return figure


def negatives_and_coverage(table: pd.DataFrame) -> Figure:
    """DoV's bias ratio against its share of negative estimates, and coverage against the prediction's bias."""
    figure, (left, right) = panels(2, height=3.3)
    dov = table[table["method"] == "dov"]
    left.scatter(100 * dov["negative"], dov["bias_ratio"], color=COLOURS["dov"], s=12)
    left.set(xlabel="negative DoV estimates (%)", ylabel="bias ratio of DoV")
    for method, group in table.groupby("method", sort=False):
        style = {"color": COLOURS[str(method)], "label": NAMES[str(method)], "s": 12, "alpha": 0.8}
        right.scatter(group["bias_in_sd"].abs(), 100 * group["coverage"], **style)
    right.set(xlabel="bias of the prediction, in standard deviations", ylabel="coverage of the true mean (%)")
    reference(left, y=1)
    reference(right, y=95)
    legend_above(figure, right)
    return figure


def bias_against_resamples(curves: pd.DataFrame) -> Figure:
    """`curves` holds bias ratios by selector, method and number of resamples."""
    selectors = sorted(curves.index.unique("selector"), key=lambda name: (name == "full", name != "ffsr"))
    figure, axes = panels(len(selectors), height=3.6, sharey=True)
    for panel, selector in zip(axes, selectors, strict=True):
        for method in "jab", "jab_corrected", "ij", "ij_corrected":
            curve = curves.xs((selector, method))
            style = {"fmt": "s--" if "corrected" in method else "o-", "color": COLOURS[method], "markersize": 3.5}
            panel.errorbar(curve.index, curve["bias_ratio"], curve["bias_ratio_mcse"], label=NAMES[method], **style)
        panel.set(title=NAMES[selector], xlabel="resamples, B", xscale="log")
        panel.set_xticks(curve.index, curve.index, fontsize=8)
        panel.minorticks_off()
        reference(panel, y=1)
    axes[0].set(ylabel="bias ratio")
    legend_above(figure, axes[0])
    return figure


def over_targets(ranges: pd.DataFrame) -> Figure:
    """Mean bias ratios by n, selector and bootstrap, with their `low` to `high` range over target rows."""
    figure, axes = panels(height=3.2)
    names = [f"n = {n}, {NAMES[selector]}, {scheme}" for n, selector, scheme in ranges.index]
    axes.hlines(names, ranges["low"], ranges["high"], color=PALE, linewidth=7, label="middle 99% over target rows")
    _ours_and_published(axes, ranges["bias_ratio"], ranges["bias_ratio_published"], names, INK)
    axes.set(xlabel="mean bias ratio")
    axes.invert_yaxis()
    reference(axes, x=1)
    legend_above(figure, axes)
    return figure


def _ours_and_published(axes: Any, ours: pd.Series, published: pd.Series, place: Any, colour: str) -> None:
    axes.plot(ours.to_numpy(), place, "o", color=colour, label="ours")
    if published.notna().any():
        axes.plot(published.to_numpy(), place, "o", color=colour, markerfacecolor="white", label="published")
