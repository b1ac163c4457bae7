"""The figures of chapter 15."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bagnb.report.plots import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    legend_above,
    panels,
    ratio_axis,
    reference,
)
from bagnb.studies.contest import entries

_COLOURS_AND_MARKERS = {
    entries.BAGGED: (ORANGE, "s"),
    entries.STEIN: (BLUE, "o"),
    entries.ROBUST: (INK, "|"),
    entries.CLASSICAL: (GREY, "x"),
    entries.SPLITTING: (RED, "^"),
    entries.DEBIASED: (GREEN, "v"),
    entries.AVERAGED: (PURPLE, "D"),
}
_OURS = [entries.BAGGED, entries.STEIN]
_AXIS_LABELS = {
    "squared_error": "squared error",
    "coverage": "coverage (%)",
    "worst_row": "least covered row (%)",
    "length": "length",
    "equal_length": "length at 95% coverage",
}
_COVERAGES = ("coverage", "worst_row")  # the other measures are ratios
_LOWEST_COVERAGE = 70  # percent. A lower one is drawn at this edge, so that the others can be told apart
_INTERVAL_COLOURS = {"Efron's": SKY, "bias-aware": ORANGE, "full model": INK}


def bagged_and_stein(table: pd.DataFrame) -> Figure:
    """Draw the squared error, coverage and length of our two entrants. Chapter 15 and the README both show this."""
    return by_scenario(table, _OURS, measures=["squared_error", "coverage", "length"])


def by_scenario(table: pd.DataFrame, entrants: list[str], measures: list[str]) -> Figure:
    """Draw a panel for each measure, with a row for each scenario and a mark for each entrant.

    `table` is indexed by scenario and entrant, and `measures` are among its columns.
    """
    scenarios = list(table.index.unique("scenario"))
    figure, axes = panels(len(measures), height=1.5 + 0.24 * len(scenarios), sharey=True)
    for panel, measure in zip(axes, measures, strict=True):
        values = table[measure].unstack().reindex(index=scenarios, columns=entrants)
        if measure in _COVERAGES:
            _mark_entrants(panel, (100 * values).clip(lower=_LOWEST_COVERAGE))
            reference(panel, x=95)
        else:
            _mark_entrants(panel, values)
            ratio_axis(panel, "x")
            panel.tick_params(axis="x", labelsize=8)
            reference(panel, x=1)
        panel.grid(axis="y", linewidth=0.3)
        panel.set(xlabel=_AXIS_LABELS[measure], ylim=(len(scenarios) - 0.5, -0.5))
    axes[0].set_yticks(range(len(scenarios)), scenarios, fontsize=8)
    legend_above(figure, axes[0], columns=4)
    return figure


def _mark_entrants(panel: Axes, values: pd.DataFrame) -> None:
    """Mark `values`, which have a row for each scenario and a column for each entrant. Ours go on top."""
    for entrant in values.dropna(axis=1, how="all"):
        colour, marker = _COLOURS_AND_MARKERS[entrant]
        panel.plot(
            values[entrant].to_numpy(),
            np.arange(len(values)),
            marker,
            label=entrant,
            color=colour,
            markersize=8 if marker == "|" else 4,
            zorder=3 if entrant in _OURS else 2,
        )


def nested_models(exact: pd.DataFrame) -> Figure:
    """Draw each interval's coverage and length against gamma. `exact` is by gamma and interval, for one correlation."""
    labels = {"coverage": "coverage", "length": "mean length over the full model's"}
    figure, axes = panels(2, height=3.0)
    for panel, (measure, label) in zip(axes, labels.items(), strict=True):
        for name, colour in _INTERVAL_COLOURS.items():
            panel.plot(exact[measure].xs(name, level="interval"), color=colour, label=name)
        panel.set(xlabel="the optional effect γ, in standard errors", ylabel=label)
    legend_above(figure, axes[0])
    return figure
