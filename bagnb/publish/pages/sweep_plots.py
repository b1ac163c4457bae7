"""A sweep's figures: one for each varied parameter, with a panel for each main result."""

import math
import os
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from bagnb.publish.records.chapters import Parameters
from bagnb.publish.records.grid import Grid
from bagnb.report import images, plots
from bagnb.report.outputs import Figure
from bagnb.report.parameter_types import as_text
from bagnb.report.show import STAND_IN
from bagnb.report.text import literal, plot_label

MOST_PANELS = 12
MOST_COLOURS = 7  # with more lines than this, all are grey
_MOST_TICKS = 8
_MARKERS = "osD^vPX"


def figures(results: pd.DataFrame, points: dict[str, Parameters], grid: Grid, simulated: bool) -> dict[str, Figure]:
    """The results against each parameter that varies, by its name. `results` has a row for each point and result."""
    names = list(results["result"].unique())
    varying = [name for name, values in grid.items() if len(values) > 1] or list(grid)[:1]
    found = {}
    for parameter in varying if names else []:
        others = [name for name in varying if name != parameter]
        positions = _positions(grid[parameter])
        table = results.assign(
            x=[positions[as_text(points[label][parameter])] for label in results["point"]],
            line=[
                ", ".join(f"{name} = {as_text(points[label][name])}" for name in others) for label in results["point"]
            ],
        )
        with _default_style():
            drawing = _draw(table, names[:MOST_PANELS], parameter, grid[parameter])
            if simulated:
                drawing.supxlabel(STAND_IN.capitalize(), x=0.99, ha="right", fontsize=9, color="#a04000")
            image, vectors = images.rendered(drawing, with_vectors=True)
        caption = f"The main results against {parameter}"
        caption += f", with a line for each setting of {' and '.join(others)}." if others else "."
        if results["error"].gt(0).any():
            caption += " A bar reaches two Monte Carlo errors each way. In a small run, that error is itself rough."
        if len(names) > MOST_PANELS:
            caption += f" These are the first {MOST_PANELS} of {len(names)} results; the tables have all."
        caption = literal(f"{caption} ({STAND_IN.capitalize()}.)" if simulated else caption)
        found[parameter] = Figure(caption, caption, front=False, image=image, vectors=vectors)
    return found


@contextmanager
def _default_style() -> Iterator[None]:
    """These figures are drawn outside a notebook's kernel, so the user's Matplotlib settings are put aside here."""
    backend = os.environ.pop("MPLBACKEND", None)  # Matplotlib does not load if that names a missing one
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.use("agg")
        yield


def _draw(table: pd.DataFrame, names: list[str], parameter: str, values: list[Any]) -> Any:
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows, lines = math.ceil(len(names) / columns), list(table["line"].unique())
    drawing, axes = plots.panels(columns, rows, 0.5 + 2.1 * rows, squeeze=False)
    positions, is_quantity = _positions(values), _is_quantity(parameter, values)
    step = np.diff(sorted(positions.values())).min() if len(values) > 1 else 1
    for panel, name in zip(axes.flat, names, strict=False):
        for k, line in enumerate(lines):
            part = table[(table["result"] == name) & (table["line"] == line)].sort_values("x")
            shift = 0.2 * step * ((k + 0.5) / len(lines) - 0.5)  # so that bars do not hide each other
            style = {"color": plots.GREY, "marker": "."} if len(lines) > MOST_COLOURS else {"marker": _MARKERS[k]}
            panel.errorbar(
                part["x"] + shift,
                part["value"],
                2 * part["error"].fillna(0),
                label=plot_label(line, 60),
                linestyle="-" if is_quantity else "none",
                elinewidth=1,
                **style,
            )
        panel.set_title(textwrap.fill(plot_label(name, 80), 100 // columns), fontsize=9)
        panel.set_xlabel(parameter)
        panel.ticklabel_format(axis="y", useOffset=False)
        panel.set_xlim(min(positions.values()) - 0.35 * step, max(positions.values()) + 0.35 * step)
        if len(values) <= _MOST_TICKS or not _are_numbers(values):
            labels = [plot_label(text, 18) for text in positions]
            slant = {"rotation": 35, "ha": "right"} if sum(map(len, labels)) > 66 // columns else {}
            panel.set_xticks(list(positions.values()), labels, **slant)
    for panel in axes.flat[len(names) :]:
        panel.remove()
    if 1 < len(lines) <= MOST_COLOURS:
        plots.legend_above(drawing, axes.flat[0], max(90 // (max(map(len, lines)) + 6), 1))
    return drawing


def _positions(values: list[Any]) -> dict[str, float]:
    """Numbers stand at their values, unless they span a factor of over 20. Then they are evenly spaced, as text is."""
    if not _are_numbers(values):
        return {as_text(value): k for k, value in enumerate(values)}
    spaced = len(values) <= _MOST_TICKS and max(values) > 20 * min(values) > 0
    return {as_text(value): k if spaced else value for k, value in enumerate(sorted(values))}


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _is_quantity(parameter: str, values: list[Any]) -> bool:
    """A line between two seeds, rows or methods would suggest values in between."""
    return _are_numbers(values) and not parameter.endswith(("seed", "held_out", "subject"))
