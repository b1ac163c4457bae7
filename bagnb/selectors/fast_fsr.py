"""Forward selection, stopped by the fast false selection rate rule."""

import numpy as np
import pandas as pd

from bagnb._checks import check_share
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.forward import fit_fast_fsr, forward_path
from bagnb.kernels.sweep import Fitted
from bagnb.selectors.base import ORIGINAL, Selector
from bagnb.selectors.design import Design


class FastFSR(Selector):
    """Fast FSR (Boos, Stefanski and Wu 2009). Works with more predictors than rows.

    Parameters
    ----------
    gamma
        The share of selected variables that may, on average, be uninformative.

    Attributes
    ----------
    path_
        A DataFrame with a row per forward step: `variable`, `rss`, the monotone `p_value`, and the
        estimated `false_selection_rate` if selection stopped there.
    alpha_, alpha_max_
        The p-value to enter that the rule chose, and the one at which the estimated rate peaks.
    """

    def __init__(self, gamma: float = 0.05) -> None:
        self.gamma = gamma

    def _check(self, design: Design) -> None:
        check_share("gamma", self.gamma)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        fit_fast_fsr(batch, out, float(self.gamma))

    def _describe(self, design: Design) -> None:
        order, p, rss, self.alpha_, self.alpha_max_ = forward_path(design.batch(ORIGINAL), float(self.gamma))
        size = np.searchsorted(p, p, side="right")
        columns = {
            "variable": self._names(design)[order],
            "rss": rss * design.y_scale[0] ** 2,
            "p_value": p,
            "false_selection_rate": (design.m - size) * p / (1 + size),
        }
        self.path_ = pd.DataFrame(columns, index=pd.RangeIndex(1, len(p) + 1, name="step"))
