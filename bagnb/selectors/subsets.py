"""Least squares on a subset that is chosen by a criterion or by significance tests."""

import math
from numbers import Real

import numpy as np
from scipy.special import betainc, betaincinv

from bagnb._checks import check_choice, check_count, check_share
from bagnb._types import Array
from bagnb.kernels import subsets
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.sweep import Fitted
from bagnb.selectors.base import ORIGINAL, Selector, empty_results
from bagnb.selectors.design import Design

MOST_PREDICTORS = 20


class BestSubset(Selector):
    """The model with the least Cp, AIC or BIC, for one response or several.

    Parameters
    ----------
    criterion
        "cp", "aic" or "bic".
    nested
        Whether the candidates are the first column, the first two, and so on. Otherwise they are all
        subsets, which is refused for more than 20 predictors.
    sigma
        The known error standard deviation of a single response. None estimates it.
    min_size
        The fewest variables that a candidate may have.
    """

    _several_responses = True

    def __init__(
        self, criterion: str = "cp", nested: bool = False, sigma: float | None = None, min_size: int = 0
    ) -> None:
        self.criterion = criterion
        self.nested = nested
        self.sigma = sigma
        self.min_size = min_size

    def _check(self, design: Design) -> None:
        check_choice("criterion", self.criterion, ("cp", "aic", "bic"))
        check_count("min_size", self.min_size, 0)
        if not isinstance(self.nested, bool | np.bool_):
            raise ValueError(f"nested must be True or False, not {self.nested!r}.")
        if self.min_size > design.n_columns:
            raise ValueError(f"min_size is {self.min_size}, but X has only {design.n_columns} columns.")
        if design.m > MOST_PREDICTORS and not self.nested:
            raise ValueError(
                f"BestSubset searches all subsets of at most {MOST_PREDICTORS} predictors, and X has {design.m}. "
                "Use nested=True, FastFSR or LassoBIC."
            )
        if self.sigma is None:
            return
        if not (isinstance(self.sigma, Real) and 0 < self.sigma < math.inf):
            raise ValueError(f"sigma must be a positive number or None, not {self.sigma!r}.")
        if design.p > 1:
            raise ValueError(f"sigma describes one response, but y has {design.p}. Leave it as None.")

    def _full_model_purpose(self) -> str:
        return "to estimate the error variance" if self.sigma is None else ""

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        kind, variance = subsets.FULL_MODEL_TRACE if self.criterion == "cp" else subsets.LOG_DETERMINANT, 1.0
        if self.sigma is not None:
            kind, variance = subsets.KNOWN_VARIANCE, float(self.sigma / design.y_scale[0]) ** 2
        penalty = design.p * (math.log(design.n) if self.criterion == "bic" else 2.0)
        criterion = subsets.Criterion(kind, penalty, variance, int(self.min_size), bool(self.nested))
        subsets.fit_best_subset(batch, out, criterion)


_FROM_TRACE = {
    "pillai": lambda trace: trace / (1 + trace),
    "wilks": lambda trace: 1 / (1 + trace),
    "hotelling-lawley": lambda trace: trace,
}


class SignificanceTest(Selector):
    """Keep each variable that is significant in the full model, then refit. For one response or several.

    Each test is of one variable, so all three statistics give the same exact F test and select the
    same variables. With one response it is the usual t test.

    Parameters
    ----------
    test
        "pillai", "wilks" or "hotelling-lawley": the statistic reported in `statistics_`.
    alpha
        The significance level.

    Attributes
    ----------
    statistics_, p_values_
        One for each column of X.
    """

    _several_responses = True

    def __init__(self, test: str = "pillai", alpha: float = 0.05) -> None:
        self.test = test
        self.alpha = alpha

    def _check(self, design: Design) -> None:
        check_choice("test", self.test, _FROM_TRACE)
        check_share("alpha", self.alpha)

    def _full_model_purpose(self) -> str:
        return "to test its variables"

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        wilks = betaincinv(*_null_law(design, np.arange(design.m + 1)), self.alpha)
        subsets.fit_by_tests(batch, out, 1 / wilks - 1)

    def _describe(self, design: Design) -> None:
        traces, keep_none = np.zeros(design.n_columns), np.full(design.m + 1, np.inf)
        traces[design.used], rank = subsets.fit_by_tests(design.batch(ORIGINAL), empty_results(design, 1), keep_none)
        self.statistics_ = _FROM_TRACE[self.test](traces)
        self.p_values_ = betainc(*_null_law(design, rank), 1 / (1 + traces))


def _null_law(design: Design, rank: Array | int) -> tuple[Array | float, float]:
    """The parameters of the beta law that Wilks' lambda has for a variable with no effect."""
    return (design.n - rank - design.p) / 2, design.p / 2
