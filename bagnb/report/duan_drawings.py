"""Figures and wording for the chapters on Duan's simulations.

Our values are drawn as filled points, and the published ones as open points. The tables come from
`studies.duan_tables`. A *cell* is one simulated setting: a pattern of coefficients ("model"), a correlation ("rho") and
a share of signal ("r2"). The *bias ratio* is the mean standard error over the true standard deviation.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from bagnb.report import show
from bagnb.report.plots import COLOURS, GREY, INK, NAMES, PALE, agreement, legend_above, panels, reference
from bagnb.studies.duan import PATTERNS

SELECTOR_NAMES = {  # as they read in a sentence
    "alasso": "the adaptive lasso",
    "ffsr": "fast FSR",
    "lasso": "the lasso",
    "aic": "backward elimination by AIC",
    "bic": "backward elimination by BIC",
}


def describe_design(n: int, rhos: Sequence[float], r2s: Sequence[float], selectors: Sequence[str]) -> str:
    """State a run's design in two sentences of Markdown."""
    return (
        f"This run has $n = {n}$ rows, ρ = {show.listing(rhos)}, and R² = {show.listing(r2s)}. Variables are chosen by"
        f" {show.listing(SELECTOR_NAMES[name] for name in selectors)}."
    )


def patterns(models: Sequence[str]) -> Figure:
    """Draw a row of squares for each pattern of coefficients, filled for the predictors that matter."""
    figure, axes = panels(height=0.7 + 0.2 * len(models))
    for model in models:
        matters = np.array(PATTERNS[model])
        predictors = 1 + np.arange(len(matters))
        fills = np.where(matters, GREY, "white")
        axes.scatter(predictors, [model] * len(matters), marker="s", edgecolors=GREY, c=fills, linewidths=0.5)
    axes.set(xlabel="predictor", ylabel="pattern", ylim=(len(models) - 0.4, -0.6))
    return figure


def against_published(table: pd.DataFrame, by: str, measures: dict[str, str]) -> Figure:
    """Plot our values against the published ones, with a colour for each value of the column `by`.

    `measures` maps a column to its label, and each has a panel.
    """
    figure, axes = panels(len(measures), height=3.5, squeeze=False)
    for panel, (name, label) in zip(axes[0], measures.items(), strict=True):
        published = f"{name}_published"
        for key, group in table.groupby(by, sort=False):
            panel.scatter(group[published], group[name], s=14, alpha=0.75, **_colour_and_label(key))
        lowest = table[published].min()
        agreement(panel, lowest, lowest + 0.01, label)  # two points on the line of equality that are already in view
    legend_above(figure, axes[0, 0])
    return figure


def cell_by_cell(table: pd.DataFrame, by: list[str], name: str = "bias_ratio", label: str = "bias ratio") -> Figure:
    """Plot the ratio in the column `name`, with a line for each cell that joins our value to the published one.

    Each group of `by` has a panel, and the last column of `by` gives its colour.
    """
    designs = table["model"]
    if "n" in table:
        designs = designs + ", n = " + table["n"].astype(str)
    place, cells = pd.factorize(designs + ", ρ = " + table["rho"].astype(str) + ", R² = " + table["r2"].astype(str))
    groups = table.assign(place=place).groupby(by, sort=False)

    figure, axes = panels(groups.ngroups, height=1.4 + 0.16 * len(cells), sharex=True, sharey=True, squeeze=False)
    for panel, (keys, group) in zip(axes[0], groups, strict=True):
        ours = group[name]
        published = group[f"{name}_published"]
        colour = COLOURS[str(keys[-1])]
        _shade_alternate_bands(panel, n_lines=len(cells), lines_per_band=len(cells) // designs.nunique())
        panel.hlines(group["place"], ours, published, color=colour, linewidth=0.8)
        _ours_and_published(panel, ours, published, group["place"], colour)
        panel.set(title="\n".join(NAMES[str(key)] for key in keys), xlabel=label)
        reference(panel, x=1)
    axes[0, 0].set_yticks(range(len(cells)), cells, fontsize=8)
    axes[0, 0].set_ylim(len(cells) - 0.5, -0.5)
    legend_above(figure, axes[0, 0])
    return figure


def gaps(table: pd.DataFrame, measures: dict[str, str]) -> Figure:
    """Draw histograms of the standardised gaps from the published values, and the normal curve they should follow.

    `measures` maps a measure's name to its label, and its gaps are in the column `<name>_gap`.
    """
    figure, axes = panels(len(measures), height=2.5, sharey=True)
    methods = table["method"].unique()
    colours = [COLOURS[method] for method in methods]
    names = [NAMES[method] for method in methods]
    bin_edges = np.arange(-5, 5.1, 0.5)
    grid = np.linspace(-4, 4, 161)
    for panel, (name, label) in zip(axes, measures.items(), strict=True):
        clipped = table[f"{name}_gap"].clip(-4.9, 4.9)  # so that the end bins count the gaps beyond them
        by_method = [clipped[table["method"] == method].dropna() for method in methods]
        panel.hist(by_method, bin_edges, stacked=True, density=True, color=colours, label=names)
        panel.plot(grid, stats.norm.pdf(grid), color=INK, linewidth=1, label="expected")
        panel.set(xlabel=f"gap in {label}, in standard deviations", ylabel="density")
    legend_above(figure, axes[0])
    return figure


def negatives_and_coverage(table: pd.DataFrame) -> Figure:
    """Plot DoV's bias ratio against its share of negative estimates, and coverage against the prediction's bias."""
    figure, (left, right) = panels(2, height=3.3)
    dov = table[table["method"] == "dov"]
    left.scatter(100 * dov["negative"], dov["bias_ratio"], color=COLOURS["dov"], s=12)
    left.set(xlabel="negative DoV estimates (%)", ylabel="bias ratio of DoV")
    for method, group in table.groupby("method", sort=False):
        right.scatter(group["bias_in_sd"].abs(), 100 * group["coverage"], s=12, alpha=0.8, **_colour_and_label(method))
    right.set(xlabel="bias of the prediction, in standard deviations", ylabel="coverage of the true mean (%)")
    reference(left, y=1)
    reference(right, y=95)
    legend_above(figure, right)
    return figure


def bias_against_resamples(curves: pd.DataFrame) -> Figure:
    """Plot the four jackknife estimators' bias ratios against the number of resamples, in a panel for each selector.

    `curves` is indexed by selector, method and number of resamples.
    """
    # Fast FSR comes first, and the full model last.
    selectors = sorted(curves.index.unique("selector"), key=lambda name: (name == "full", name != "ffsr"))
    line_formats = {"jab": "o-", "jab_corrected": "s--", "ij": "o-", "ij_corrected": "s--"}
    figure, axes = panels(len(selectors), height=3.6, sharey=True)
    for panel, selector in zip(axes, selectors, strict=True):
        for method, line_format in line_formats.items():
            curve = curves.xs((selector, method))
            panel.errorbar(
                curve.index,
                curve["bias_ratio"],
                yerr=curve["bias_ratio_mcse"],
                fmt=line_format,
                markersize=3.5,
                **_colour_and_label(method),
            )
        panel.set(title=NAMES[selector], xlabel="resamples, B", xscale="log")
        panel.set_xticks(curve.index, curve.index, fontsize=8)
        panel.minorticks_off()
        reference(panel, y=1)
    axes[0].set(ylabel="bias ratio")
    legend_above(figure, axes[0])
    return figure


def over_targets(ranges: pd.DataFrame) -> Figure:
    """Plot mean bias ratios, ours and published, on bars that show their `low` to `high` range over target rows.

    `ranges` is indexed by n, selector and bootstrap.
    """
    figure, axes = panels(height=3.2)
    names = [f"n = {n}, {NAMES[selector]}, {scheme}" for n, selector, scheme in ranges.index]
    axes.hlines(names, ranges["low"], ranges["high"], color=PALE, linewidth=7, label="middle 99% over target rows")
    _ours_and_published(axes, ranges["bias_ratio"], ranges["bias_ratio_published"], names, INK)
    axes.set(xlabel="mean bias ratio")
    axes.invert_yaxis()
    reference(axes, x=1)
    legend_above(figure, axes)
    return figure


def _colour_and_label(method: object) -> dict[str, str]:
    """Return the Matplotlib keywords that give a method or a selector the colour and name that it has everywhere."""
    return {"color": COLOURS[str(method)], "label": NAMES[str(method)]}


def _shade_alternate_bands(axes: Any, n_lines: int, lines_per_band: int) -> None:
    """Shade every other band of lines, so that the cells of one pattern can be told from those of the next."""
    for first in range(0, n_lines, 2 * lines_per_band):
        axes.axhspan(first - 0.5, first + lines_per_band - 0.5, color=PALE, alpha=0.25, linewidth=0, zorder=-1)


def _ours_and_published(axes: Any, ours: pd.Series, published: pd.Series, place: Any, colour: str) -> None:
    """Plot our values as filled points and any published ones as open points, at the heights in `place`."""
    axes.plot(ours.to_numpy(), place, "o", color=colour, label="ours")
    if published.notna().any():
        axes.plot(published.to_numpy(), place, "o", color=colour, markerfacecolor="white", label="published")
