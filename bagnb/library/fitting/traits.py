"""What an estimator is. It is found once, through any pipelines and searches, and passed down as one record."""

import re
from copy import copy
from dataclasses import dataclass
from typing import Any

from sklearn import linear_model as linear
from sklearn.base import clone, is_classifier
from sklearn.cross_decomposition import PLSRegression
from sklearn.utils import get_tags

from bagnb._messages import warn
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.coding import has_labels
from bagnb.library.design.families import GAUSSIAN, Family, family_named
from bagnb.library.fitting.wrappers import forms, keeps_columns, only_rescales
from bagnb.library.selectors.base import Limits, Selector, limits_of

# Whatever their penalties, these estimate the coefficients of the full least-squares model.
_LEAST_SQUARES = (
    linear.LinearRegression, linear.Ridge, linear.RidgeCV, linear.ElasticNet, linear.ElasticNetCV, linear.LassoCV,
    linear.MultiTaskLassoCV, linear.MultiTaskElasticNetCV, linear.Lars, linear.BayesianRidge, linear.ARDRegression,
    linear.OrthogonalMatchingPursuit, linear.OrthogonalMatchingPursuitCV, PLSRegression,
)  # fmt: skip


@dataclass(frozen=True)
class Traits:
    """Each holds for every candidate of a search. The defaults are those of one of bagnb's selectors."""

    estimator: Any  # a copy, to be fitted
    family: Family
    selector: Selector | None  # the regressor inside, if it is one of bagnb's
    compiled: bool = True  # whether the kernels can fit it directly
    aims_at_full_model: bool = True  # whatever it selects or shrinks
    shrinks: bool = False  # whether it may spend fewer degrees of freedom than it has coefficients
    estimates_centre: bool = True  # not so for a quantile, or scikit-learn's Poisson and gamma models
    has_steps: bool = False  # whether X is transformed before the regressor sees it
    changed_by: str = ""  # the first step after which a column no longer stands for one column of X

    @property
    def limits(self) -> Limits:
        return Limits() if self.selector is None else limits_of(self.selector)

    @property
    def why_no_coefficients(self) -> str:
        if self.changed_by:
            return f"The step {self.changed_by} changes what the columns mean, so X's columns have no coefficients."
        return f"{type(self.estimator).__name__} has no coefficients for the columns of X."


def traits_of(estimator: Any, X: Any = None) -> Traits:
    if not hasattr(estimator, "predict") or is_classifier(estimator):
        raise ValueError(f"estimator must be a regressor, and {type(estimator).__name__} is not.")
    candidates = forms(estimator)
    steps, cores = [step for form in candidates for step in form.steps], [form.regressor for form in candidates]
    family = _family(estimator, cores)
    selects = all(_is_selector(core) and core.family == family.name for core in cores)
    if selects and len(cores) == 1 and _needs_no_wrapper(cores[0], steps) and not (steps and has_labels(X)):
        selector = copy(cores[0])  # it is only read, and cloning costs as much as 15 fits
        return Traits(selector, family, selector)
    return Traits(
        clone(estimator),
        family,
        copy(cores[0]) if selects else None,
        compiled=False,
        aims_at_full_model=selects or all(map(_is_least_squares, cores)),
        shrinks=not all(isinstance(core, Selector | linear.LinearRegression) for core in cores),
        estimates_centre=all(map(_estimates_centre, cores)),
        has_steps=bool(steps),
        changed_by=next((type(step).__name__ for step in steps if not keeps_columns(step)), ""),
    )


def _is_selector(regressor: Any) -> bool:
    """A subclass with a `predict` of its own could be anything."""
    return isinstance(regressor, Selector) and type(regressor).predict is Selector.predict


def _needs_no_wrapper(selector: Selector, steps: list[Any]) -> bool:
    """A selector's fit does not depend on the columns' units. But a step may rename the columns to x0, x1 and so on."""
    renamed = steps and re.search(r"'x\d+'", repr((selector.keep, selector.terms)))
    return type(selector).fit is Selector.fit and all(map(only_rescales, steps)) and not renamed


def _family(estimator: Any, regressors: list[Any]) -> Family:
    """That which all the candidates share. If they differ, or a wrapper hides one, the response counts as linear."""
    families = {family_named(each.family) if _is_selector(each) else GAUSSIAN for each in regressors}
    family = families.pop() if len(families) == 1 else GAUSSIAN
    inside = [] if _is_selector(regressors[0]) else regressors[0].get_params().values()
    if lost := [each for each in [*regressors, *inside] if isinstance(each, Selector) and each.family != family.name]:
        warn(
            AssumptionWarning, "hidden_family",
            "bagnb cannot tell what {wrapper} makes of {family:family=}, so it treats the response as linear.",
            "Bag the selector itself, or a pipeline or search that always ends in that family.",
            wrapper=type(estimator).__name__, family=lost[0].family,
        )  # fmt: skip
    return family


def _is_least_squares(regressor: Any) -> bool:
    linear_selector = _is_selector(regressor) and regressor._family.is_linear
    return linear_selector or (isinstance(regressor, _LEAST_SQUARES) and getattr(regressor, "fit_intercept", True))


def _estimates_centre(regressor: Any) -> bool:
    central = getattr(regressor, "quantile", 0.5) == 0.5 and getattr(regressor, "link", None) != "log"
    return _is_selector(regressor) or (central and not get_tags(regressor).target_tags.positive_only)
