"""Where released notebooks find `bagnb.simulation.measures`."""

from bagnb.simulation.measures import (
    Measure,
    average,
    bias_ratio,
    columns,
    coverage,
    cv,
    mean,
    mse,
    overall,
    ratio,
    share,
    spread_between,
)

__all__ = [
    "Measure",
    "average",
    "bias_ratio",
    "columns",
    "coverage",
    "cv",
    "mean",
    "mse",
    "overall",
    "ratio",
    "share",
    "spread_between",
]
