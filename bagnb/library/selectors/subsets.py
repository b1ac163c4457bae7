"""Least squares on the best subset of the terms."""

import math
from numbers import Real
from typing import Any

from bagnb._checks import check_choice, check_count, check_flag
from bagnb._docstrings import documented
from bagnb.library.design.matrix import Design
from bagnb.library.kernels import subsets
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.base import Limits, Selector

MOST_TERMS = 40


@documented
class BestSubset(Selector):
    """The model with the least Cp, AIC or BIC, for one response or several.

    Parameters
    ----------
    criterion
        "cp", "aic" or "bic".
    nested
        Whether the candidates are the first term, the first two, and so on. Otherwise they are all
        subsets, which is refused for more than 40 terms.
    sigma
        The known error standard deviation of a single response. None estimates it.
    min_size
        The fewest terms that a candidate may have, besides the kept ones.
    $keep
    $terms
    $design_effect

    $diabetes_example
    >>> model = BestSubset("bic").fit(X, y)
    >>> print(model.coef_names_[model.support_])
    ['sex' 'bmi' 'bp' 's3' 's5']
    """

    def __init__(
        self,
        criterion: str = "cp",
        nested: bool = False,
        sigma: float | None = None,
        min_size: int = 0,
        *,
        keep: Any = None,
        terms: Any = None,
        design_effect: bool = True,
    ) -> None:
        self.criterion = criterion
        self.nested = nested
        self.sigma = sigma
        self.min_size = min_size
        self.keep = keep
        self.terms = terms
        self.design_effect = design_effect

    def _check(self, design: Design) -> None:
        check_choice("criterion", self.criterion, ("cp", "aic", "bic"))
        check_count("min_size", self.min_size, 0)
        check_flag("nested", self.nested)
        if self.min_size > len(design.terms.names):
            raise ValueError(f"min_size is {self.min_size}, but X has only {len(design.terms.names)} columns or terms.")
        if len(design.candidates) > self._limits().most_terms:
            raise ValueError(
                f"BestSubset searches all subsets of at most {MOST_TERMS} terms, and X has {len(design.candidates)}. "
                "Use nested=True, Stepwise, FastFSR or LassoBIC."
            )
        if self.sigma is None:
            return
        if not (isinstance(self.sigma, Real) and 0 < self.sigma < math.inf):
            raise ValueError(f"sigma must be a positive number or None, not {self.sigma!r}.")
        if design.p > 1:
            raise ValueError(f"sigma describes one response, but y has {design.p}. Leave it as None.")

    def _limits(self) -> Limits:
        purpose = "to estimate the error variance" if self.sigma is None else ""
        return Limits(
            several_responses=True, needs_full_model=purpose, most_terms=math.inf if self.nested else MOST_TERMS
        )

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        kind, variance = subsets.FULL_MODEL_TRACE if self.criterion == "cp" else subsets.LOG_DETERMINANT, 1.0
        if self.sigma is not None:
            kind, variance = subsets.KNOWN_VARIANCE, float(self.sigma / design.y_scale[0]) ** 2 / design.weight_scale
        criterion = subsets.Criterion(kind, self.criterion == "bic", variance, int(self.min_size), bool(self.nested))
        subsets.fit_best_subset(batch, out, criterion)
