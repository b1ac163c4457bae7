"""The figures of a study."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bagnb._figures import BLUE, GREY, RED, STYLE, WIDTH
from bagnb._types import Array
from bagnb.simulation.trial import RIVAL

_AXES = {
    "bias_ratio": "mean standard error over the true one",
    "cv": "coefficient of variation of the standard error",
    "coverage": "coverage",
    "length": "mean length of the interval",
    "squared_error": "mean squared error of the estimate",
}
_MARKERS = "osD^vPX*"  # one more than there are colours, so that 56 methods look different
_MOST_ZIP_PANELS = 36
_TEXT_AS_TYPED: dict[Any, Any] = {"text.parse_math": False}  # a name may hold dollar signs


def by_design(summary: pd.DataFrame, measure: str, level: float) -> Figure:
    """A row for each design, and in it a dot for each method."""
    designs = list(dict.fromkeys(summary["design"]))
    labels = _method_labels(list(zip(summary["estimator"], summary["method"], strict=True)))
    groups = summary.groupby(np.array(labels), sort=False)
    legend_rows = -(-len(groups) // 3)
    height = 1.0 + 0.22 * legend_rows + len(designs) * max(0.4, 0.13 * (len(groups) + 1))
    with plt.rc_context(STYLE | _TEXT_AS_TYPED):
        figure, axes = plt.subplots(figsize=(WIDTH, height), layout="constrained")
        bars: list[Any] = []
        names = []
        for k, (name, rows) in enumerate(groups):
            values = rows[measure].where(np.isfinite(rows[measure])).to_numpy()
            names.append(f"{name} (has none)" if np.isnan(values).all() else name)
            places = np.arange(len(designs)) + (k + 1) / (len(groups) + 1) - 0.5
            errors = 2 * rows[f"{measure}_mcse"].to_numpy()
            bars.append(axes.errorbar(values, places, xerr=errors, fmt=_MARKERS[k % len(_MARKERS)], elinewidth=1))
        if (ideal := {"bias_ratio": 1.0, "coverage": level}.get(measure)) is not None:
            axes.axvline(ideal, color=GREY, linewidth=0.8, zorder=0)
        for place in range(1, len(designs)):
            axes.axhline(place - 0.5, color=GREY, linewidth=0.3)
        if measure == "coverage":
            axes.set_xlim(right=min(axes.get_xlim()[1], 1.005))
        axes.set_yticks(range(len(designs)), [textwrap.fill(name, 32) for name in designs])
        axes.set(xlabel=f"{_AXES[measure]}, ± 2 Monte Carlo errors", ylim=(len(designs) - 0.5, -0.5))
        figure.legend(bars, names, loc="outside upper left", ncols=3)
    return figure


def zip_plot(intervals: dict[tuple[str, str, str], Array], level: float, target: int) -> Figure:
    """A panel for each design, estimator and method. Its intervals are (data sets, 2), less the truth."""
    designs = list(dict.fromkeys(design for design, *_ in intervals))
    per_design = len(intervals) // len(designs)
    if len(intervals) > _MOST_ZIP_PANELS and len(designs) > 1:
        raise ValueError(f"A zip plot of {len(intervals)} panels cannot be read. Choose one design, with design=.")
    n_columns = min(per_design if per_design > 1 else len(designs), 4)
    per_group = 1 if per_design == 1 else -(-per_design // n_columns) * n_columns  # each design starts a row
    n_rows = -(-len(designs) * per_group // n_columns)
    labels = _method_labels([(estimator, method) for _, estimator, method in intervals])
    with plt.rc_context(STYLE | _TEXT_AS_TYPED):
        figure = plt.figure(figsize=(WIDTH, 0.7 + 2.3 * n_rows), layout="constrained")
        first_of_design: dict[str, Any] = {}
        for k, ((design, *_), ends) in enumerate(intervals.items()):
            place = k // per_design * per_group + k % per_design
            axes = figure.add_subplot(n_rows, n_columns, place + 1, sharex=first_of_design.get(design))
            first_of_design.setdefault(design, axes)
            share = _draw_intervals(axes, ends, level)
            title = [*textwrap.wrap(design, 88 // n_columns), *textwrap.wrap(f"{labels[k]}: {share}", 88 // n_columns)]
            axes.set_title("\n".join(title), fontsize=9)
        keys = [Line2D([], [], color=colour) for colour in (BLUE, RED)]
        figure.legend(keys, ["covers", "misses"], loc="outside upper left", ncols=2)
        figure.supxlabel(f"interval less the truth, for target {target} alone", fontsize=9.5)
        figure.supylabel("data sets (%), from the best centred", fontsize=9.5)
    return figure


def _draw_intervals(axes: Any, ends: Array, level: float) -> str:
    """Returns the coverage in words."""
    if not len(ends):
        return "always failed"
    with np.errstate(invalid="ignore", divide="ignore"):
        off_centre = np.nan_to_num(np.abs(ends.sum(axis=1)) / np.ptp(ends, axis=1))  # above 1 for a miss
    lower, upper = ends[np.argsort(off_centre, kind="stable")].T
    covers = (lower <= 0) & (upper >= 0)
    reach = np.abs(ends[np.isfinite(ends)]).max(initial=0.0) or 1.0
    heights = 100 * (np.arange(len(ends)) + 0.5) / len(ends)
    colours = np.where(covers, BLUE, RED)
    axes.hlines(heights, lower.clip(min=-reach), upper.clip(max=reach), colours, linewidth=min(100 / len(ends), 1.5))
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.axhline(100 * level, color=GREY, linewidth=0.8, linestyle=":")
    axes.set_ylim(0, 100)
    return f"{covers.mean():.1%}"


def _method_labels(entries: list[tuple[str, str]]) -> list[str]:
    """The estimator is named only if there are several."""
    several = len({estimator for estimator, _ in entries} - {RIVAL}) > 1
    return [f"{estimator}, {method}" if several and estimator != RIVAL else method for estimator, method in entries]
