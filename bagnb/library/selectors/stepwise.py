"""Stepwise selection by AIC or BIC."""

from typing import Any

import numpy as np

from bagnb._checks import check_choice
from bagnb._docstrings import documented
from bagnb.library.design.matrix import Design
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.glm import fit_stepwise_glm
from bagnb.library.kernels.stepwise import Rule, fit_stepwise
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import Limits, Selector


@documented
class Stepwise(Selector):
    """Drop or add the term that lowers the criterion most, until none does.

    It agrees with R's `step`, except where it warns that it has applied a design effect.

    Parameters
    ----------
    criterion
        "aic" or "bic".
    direction
        "backward" and "both" start from the full model. "forward" starts from the kept terms, and works
        with more predictors than rows.
    $keep
    $terms
    $family
    $design_effect

    $diabetes_example
    >>> model = Stepwise("bic").fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['sex' 'bmi' 'bp' 's1' 's2' 's5']
    """

    def __init__(
        self,
        criterion: str = "aic",
        direction: str = "backward",
        *,
        keep: Any = None,
        terms: Any = None,
        family: str = "gaussian",
        design_effect: bool = True,
    ) -> None:
        self.criterion = criterion
        self.direction = direction
        self.keep = keep
        self.terms = terms
        self.family = family
        self.design_effect = design_effect

    def _check(self, design: Design) -> None:
        check_choice("criterion", self.criterion, ("aic", "bic"))
        check_choice("direction", self.direction, ("backward", "forward", "both"))

    def _limits(self) -> Limits:
        if self.direction == "forward":
            return Limits(can_stall=True)
        return Limits(needs_full_model="to start from (direction='forward' does not)")

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        rule = Rule(self.criterion == "bic", self.direction != "forward", self.direction != "backward")
        if rule.bic and design.structure.times is not None:  # n is the events (Volinsky and Raftery 2000)
            batch = batch._replace(
                effects=batch.effects * np.log(max(int(np.count_nonzero(design.y)), 2)) / np.log(design.n)
            )
        if design.family.is_linear:
            fit_stepwise(batch, out, rule)
        else:
            fit_stepwise_glm(batch, out, design.likelihood, rule)
