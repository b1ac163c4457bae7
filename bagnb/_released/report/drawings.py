"""Where released notebooks find `bagnb.report.regression_drawings`, whose `calibration` then grouped the rows too."""

import pandas as pd
from matplotlib.figure import Figure

from bagnb._types import Array
from bagnb.classic.calibration import calibration_groups
from bagnb.report import regression_drawings
from bagnb.report.regression_drawings import effects, intervals_and_truth, residuals, stability

__all__ = ["calibration", "effects", "intervals_and_truth", "residuals", "stability"]


def calibration(events: Array, predicted: Array, label: str, bins: int = 10) -> tuple[Figure, pd.DataFrame]:
    groups = calibration_groups(events, predicted, bins)
    return regression_drawings.calibration(groups, label), groups
