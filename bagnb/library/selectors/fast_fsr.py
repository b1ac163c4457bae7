"""Forward selection, stopped by the fast false selection rate rule."""

from typing import Any

import numpy as np
import pandas as pd

from bagnb._checks import check_share
from bagnb._docstrings import documented
from bagnb.library.design.matrix import Design
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.forward import Path, fit_fast_fsr
from bagnb.library.kernels.forward_blocked import fit_blocked_fsr, is_worth_blocking
from bagnb.library.kernels.forward_glm import fit_fast_fsr_glm
from bagnb.library.kernels.forward_studentised import fit_studentised_fsr
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import ORIGINAL, Limits, Selector, empty_results


@documented
class FastFSR(Selector):
    """Forward selection with the fast FSR rule (Boos, Stefanski and Wu 2009). Works with more predictors than rows.

    Parameters
    ----------
    gamma
        The false selection rate: the share of selected terms that may, on average, be uninformative.
    $keep
    $terms
    $family
    $design_effect

    Attributes
    ----------
    path_
        A DataFrame with a row per forward step: `variable`, `rss` (or `deviance`), the monotone `p_value`, and the
        estimated `false_selection_rate` if selection stopped there.
    alpha_, alpha_max_
        The p-value to enter that the rule chose, and the one at which the estimated rate peaks.

    $diabetes_example
    >>> model = FastFSR(keep=["age"]).fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['age' 'sex' 'bmi' 'bp' 's1' 's2' 's5']
    """

    def __init__(
        self,
        gamma: float = 0.05,
        *,
        keep: Any = None,
        terms: Any = None,
        family: str = "gaussian",
        design_effect: bool = True,
    ) -> None:
        self.gamma = gamma
        self.keep = keep
        self.terms = terms
        self.family = family
        self.design_effect = design_effect

    def _check(self, design: Design) -> None:
        check_share("gamma", self.gamma)

    def _limits(self) -> Limits:
        return Limits(can_stall=True, studentises=True)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        self._walk(design, batch, out, False)

    def _walk(self, design: Design, batch: Batch, out: Fitted, whole_path: bool) -> tuple[Path, int]:
        gamma, studentised = float(self.gamma), design.allowance.studentised
        batch = batch._replace(effects=design.allowance.of_imputation)  # the robust test allows for the others itself
        if not design.family.is_linear:
            return fit_fast_fsr_glm(batch, out, design.likelihood, gamma, whole_path, studentised)
        if studentised:
            return fit_studentised_fsr(batch, out, gamma, whole_path)
        if is_worth_blocking(batch):
            return fit_blocked_fsr(batch, out, gamma, whole_path)
        return fit_fast_fsr(batch, out, gamma, whole_path)

    def _describe(self, design: Design) -> None:
        path, steps = self._walk(design, design.batch(ORIGINAL), empty_results(design, 1), True)
        if design.family.is_linear:
            lack_of_fit = {"rss": path.rss[:steps] * design.y_scale[0] ** 2 * design.weight_scale}
        else:
            saturated = 2 * design.weights @ design.family.saturated(design.y[:, 0])
            lack_of_fit = {"deviance": (path.rss[:steps] + saturated) * design.textbook_unit}
        p, (self.alpha_, self.alpha_max_) = path.p_values[:steps], path.alphas.tolist()
        size = np.searchsorted(p, p, side="right")
        columns = {
            "variable": [design.terms.names[k] for k in design.candidates[path.terms[:steps]]],
            **lack_of_fit,
            "p_value": p,
            "false_selection_rate": (len(design.candidates) - size) * p / (1 + size),
        }
        self.path_ = pd.DataFrame(columns, index=pd.RangeIndex(1, len(p) + 1, name="step"))
