"""The figures of chapter 15."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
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

_LOOKS = {
    entries.BAGGED: (ORANGE, "s"),
    entries.STEIN: (BLUE, "o"),
    entries.ROBUST: (INK, "|"),
    entries.CLASSICAL: (GREY, "x"),
    entries.SPLITTING: (RED, "^"),
    entries.DEBIASED: (GREEN, "v"),
    entries.AVERAGED: (PURPLE, "D"),
}
_LOWEST_SHARE = 70  # percent. A lower coverage is drawn at this edge, so that the others can be told apart
_INTERVALS = {"Efron's": SKY, "bias-aware": ORANGE, "full model": INK}


def by_scenario(table: pd.DataFrame, entrants: list[str], measures: Mapping[str, str]) -> Figure:
    """A panel for each measure, by its label; a row for each scenario; and a mark for each entrant."""
    scenarios = list(table.index.unique("scenario"))
    figure, axes = panels(len(measures), height=1.5 + 0.24 * len(scenarios), sharey=True)
    for panel, (measure, label) in zip(axes, measures.items(), strict=True):
        values = table[measure].unstack().reindex(index=scenarios, columns=entrants)
        is_share = measure in ("coverage", "worst_row")
        for entrant in values.dropna(axis=1, how="all"):
            colour, marker = _LOOKS[entrant]
            shown = values[entrant].to_numpy()
            if is_share:
                shown = np.maximum(100 * shown, _LOWEST_SHARE)
            is_ours = entrant in (entries.BAGGED, entries.STEIN)
            looks = {"color": colour, "markersize": 8 if marker == "|" else 4, "zorder": 3 if is_ours else 2}
            panel.plot(shown, np.arange(len(scenarios)), marker, label=entrant, **looks)
        if not is_share:
            ratio_axis(panel, "x")
            panel.tick_params(axis="x", labelsize=8)
        reference(panel, x=95 if is_share else 1)
        panel.grid(axis="y", linewidth=0.3)
        panel.set(xlabel=label, ylim=(len(scenarios) - 0.5, -0.5))
    axes[0].set_yticks(range(len(scenarios)), scenarios, fontsize=8)
    legend_above(figure, axes[0], 4)
    return figure


def nested_models(exact: pd.DataFrame) -> Figure:
    """`exact` is by gamma and interval, for one correlation."""
    labels = {"coverage": "coverage", "length": "mean length over the full model's"}
    figure, axes = panels(2, height=3.0)
    for panel, (measure, label) in zip(axes, labels.items(), strict=True):
        for name, colour in _INTERVALS.items():
            panel.plot(exact[measure].xs(name, level="interval"), color=colour, label=name)
        panel.set(xlabel="the optional effect γ, in standard errors", ylabel=label)
    legend_above(figure, axes[0])
    return figure
