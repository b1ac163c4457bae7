"""Least squares on the terms that pass a significance test."""

from typing import Any

import numpy as np

from bagnb._checks import check_choice, check_flag, check_share
from bagnb._docstrings import documented
from bagnb.library.design.matrix import Design
from bagnb.library.kernels import significance
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import ORIGINAL, Limits, Selector, empty_results

_STATISTICS = {
    "pillai": significance.PILLAI,
    "wilks": significance.WILKS,
    "hotelling-lawley": significance.HOTELLING_LAWLEY,
}


@documented
class SignificanceTest(Selector):
    """Keep each term that is significant in the full model, then refit. For one response or several.

    With one response, or for a term of one column, all three statistics give the same exact F test.

    Parameters
    ----------
    test
        "pillai", "wilks" or "hotelling-lawley".
    alpha
        The significance level.
    sequential
        Whether each term is tested given only the terms before it (type I), and not given all the others.
    $keep
    $terms
    $design_effect

    Attributes
    ----------
    statistics_, p_values_
        For each coefficient, those of its term. NaN for a kept term, which is not tested.

    $diabetes_example
    >>> model = SignificanceTest().fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['sex' 'bmi' 'bp' 's5']
    """

    def __init__(
        self,
        test: str = "pillai",
        alpha: float = 0.05,
        *,
        sequential: bool = False,
        keep: Any = None,
        terms: Any = None,
        design_effect: bool = True,
    ) -> None:
        self.test = test
        self.alpha = alpha
        self.sequential = sequential
        self.keep = keep
        self.terms = terms
        self.design_effect = design_effect

    def _check(self, design: Design) -> None:
        check_choice("test", self.test, _STATISTICS)
        check_share("alpha", self.alpha)
        check_flag("sequential", self.sequential)

    def _limits(self) -> Limits:
        return Limits(several_responses=True, needs_full_model="to test its variables", can_stall=True)

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        significance.fit_by_tests(batch, out, self._test())

    def _describe(self, design: Design) -> None:
        by_term = np.where(design.terms.kept, np.nan, [[float(self.test == "wilks")], [1.0]])  # as for no effect
        by_term[:, design.candidates] = significance.fit_by_tests(
            design.batch(ORIGINAL), empty_results(design, 1), self._test()
        )
        self.statistics_, self.p_values_ = by_term[:, design.terms.of_column]

    def _test(self) -> significance.Test:
        return significance.Test(_STATISTICS[self.test], float(self.alpha), bool(self.sequential))
