"""One look for every figure. A method keeps its colour and its name in all chapters.

Matplotlib is imported only where it is used, because the build reads this module too and draws nothing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bagnb._figures import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, STYLE, WIDTH
from bagnb._figures import PALE as PALE  # notebooks take the palette from here

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_METHODS = {
    "blend": ("blend", INK),
    "vod_leverage": ("leverage-adjusted wild VoD", SKY),
    "forestci": ("forestci", "#117733"),
    "robust": ("full model, HC3", GREY),
    "vod": ("VoD", BLUE),
    "vod_wild": ("wild VoD", SKY),
    "dov": ("DoV", RED),
    "bab": ("BaB", GREEN),
    "bab_corrected": ("corrected BaB", GREEN),
    "jab": ("JaB", PURPLE),
    "jab_corrected": ("corrected JaB", PURPLE),
    "ij": ("IJ", ORANGE),
    "ij_corrected": ("corrected IJ", ORANGE),
    "smoothed": ("smoothed", ORANGE),
    "standard": ("standard", "#882255"),
    "percentile": ("percentile", SKY),
    "naive": ("naive", GREY),
    "pairs": ("pairs bootstrap", "#882255"),
    "residual": ("residual bootstrap", "#44AA99"),
    "parametric": ("parametric bootstrap", "#DDAA33"),
    "ffsr": ("fast FSR", "#332288"),
    "alasso": ("adaptive lasso", "#CC6677"),
    "aic": ("AIC", "#117733"),
    "bic": ("BIC", "#AA4499"),
    "cp": ("Cp", "#999933"),
    "pillai": ("Pillai test", "#6699CC"),
    "lasso": ("lasso", "#661100"),
    "full": ("full model", INK),
}
NAMES = {key: name for key, (name, _) in _METHODS.items()}
COLOURS = {key: colour for key, (_, colour) in _METHODS.items()}


def panels(columns: int = 1, rows: int = 1, height: float = 3.2, **options: Any) -> tuple[Figure, Any]:
    """A figure as wide as the text, and its axes."""
    import matplotlib.pyplot as plt

    plt.rcParams.update(STYLE)
    return plt.subplots(rows, columns, figsize=(WIDTH, height), layout="constrained", **options)


def legend_above(figure: Figure, axes: Any, columns: int = 6) -> None:
    """One legend for the whole figure, from the labels on `axes`, where it hides no data."""
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=columns)


def agreement(axes: Any, low: float, high: float, measure: str) -> None:
    """Set up a panel of ours against published, with the line on which they are equal."""
    axes.axline((low, low), (high, high), color=GREY, linewidth=0.8, zorder=0)
    axes.set(xlabel=f"published {measure}", ylabel=f"our {measure}")


def reference(axes: Any, x: float | None = None, y: float | None = None) -> None:
    """A thin line at the value that would be ideal."""
    style = {"color": GREY, "linewidth": 0.8, "zorder": 0}
    if x is not None:
        axes.axvline(x, **style)
    if y is not None:
        axes.axhline(y, **style)


def ratio_axis(axes: Any, which: str) -> None:
    """Make "x" or "y" logarithmic, with ticks in plain numbers."""
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(MaxNLocator(6) if decades < 0.8 else LogLocator(subs=(1, 2, 5) if decades < 3.5 else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, place: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
