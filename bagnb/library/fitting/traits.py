"""What an estimator is. It is found once, through any pipelines and searches, and passed down as one record.

The *regressor* is what predicts in the end, and *steps* are the transformers before it. A search has several
*candidates*, each with its steps and its regressor. A *selector* is one of bagnb's own regressors.

The *full model* is the ordinary regression on all the columns. The *kernels* are the compiled fitting routines.

`warn` takes a class, a kind that code can test, templates of a finding and any remedy, and *figures*: the keyword
arguments that fill the templates in. Besides Python's formats, `{family:family=}` shows the user how to set `family` to
the figure `family` (see `bagnb._messages`).
"""

import re
from copy import copy
from dataclasses import dataclass
from typing import Any

from sklearn import linear_model
from sklearn.base import clone, is_classifier
from sklearn.cross_decomposition import PLSRegression
from sklearn.utils import get_tags

from bagnb._messages import warn
from bagnb.exceptions import AssumptionWarning
from bagnb.library.design.coding import has_labels
from bagnb.library.design.families import GAUSSIAN, Family, family_named
from bagnb.library.fitting.wrappers import forms, keeps_columns, only_rescales
from bagnb.library.selectors.base import Limits, Selector, limits_of

# Whatever their penalties, these and their subclasses estimate the coefficients of the full least-squares model.
_LEAST_SQUARES = (
    linear_model.LinearRegression,
    linear_model.Ridge,
    linear_model.RidgeCV,
    linear_model.ElasticNet,
    linear_model.ElasticNetCV,
    linear_model.LassoCV,
    linear_model.MultiTaskLassoCV,
    linear_model.MultiTaskElasticNetCV,
    linear_model.Lars,
    linear_model.BayesianRidge,
    linear_model.ARDRegression,
    linear_model.OrthogonalMatchingPursuit,
    linear_model.OrthogonalMatchingPursuitCV,
    PLSRegression,
)


@dataclass(frozen=True)
class Traits:
    """What the library needs to know of an estimator. The defaults are those of a selector with nothing around it.

    For a search, `aims_at_full_model` and `estimates_centre` must hold for every candidate, while one candidate is
    enough for `shrinks`, `has_steps` and `changed_by`.
    """

    estimator: Any  # a copy, to be fitted
    family: Family
    selector: Selector | None  # the regressor inside, if it is one of bagnb's; of a search, the first candidate's
    compiled: bool = True  # whether the kernels can fit it directly
    aims_at_full_model: bool = True  # whether it estimates the full model's coefficients, however it selects or shrinks
    shrinks: bool = False  # whether it may spend fewer degrees of freedom than it has coefficients
    estimates_centre: bool = True  # whether it fits the middle of errors that add to the mean, or is a selector
    has_steps: bool = False  # whether X is transformed before the regressor sees it
    changed_by: str = ""  # the class of the first step after which a column no longer stands for one column of X

    @property
    def limits(self) -> Limits:
        """What the selector can and cannot do, or the defaults if there is none."""
        return Limits() if self.selector is None else limits_of(self.selector)

    @property
    def why_no_coefficients(self) -> str:
        """A sentence for a user who asks for coefficients that the estimator does not have."""
        if self.changed_by:
            return f"The step {self.changed_by} changes what the columns mean, so X's columns have no coefficients."
        return f"{type(self.estimator).__name__} has no coefficients for the columns of X."


def traits_of(estimator: Any, X: Any = None) -> Traits:
    """Look through an estimator's pipelines and searches, and describe it. Refuse one that is no regressor.

    A pipeline that only rescales the columns for a selector is replaced by that selector, which the kernels can fit.
    That is not done if X has text or category columns, which the selector would take and the steps might not.
    """
    if not hasattr(estimator, "predict") or is_classifier(estimator):
        raise ValueError(f"estimator must be a regressor, and {type(estimator).__name__} is not.")
    candidates = forms(estimator)
    steps = [step for candidate in candidates for step in candidate.steps]
    regressors = [candidate.regressor for candidate in candidates]
    family = _shared_family(regressors)
    _warn_of_hidden_family(estimator, regressors, family)

    are_selectors = all(_is_selector(regressor) and regressor.family == family.name for regressor in regressors)
    selector = copy(regressors[0]) if are_selectors else None  # it is only read, and cloning costs as much as 15 fits
    if selector is not None and len(regressors) == 1 and _kernels_can_fit(selector, steps, X):
        return Traits(estimator=selector, family=family, selector=selector)

    changing_steps = [step for step in steps if not keeps_columns(step)]
    return Traits(
        estimator=clone(estimator),
        family=family,
        selector=selector,
        compiled=False,
        aims_at_full_model=are_selectors or all(_is_least_squares(regressor) for regressor in regressors),
        shrinks=any(_may_shrink(regressor) for regressor in regressors),
        estimates_centre=all(_estimates_centre(regressor) for regressor in regressors),
        has_steps=bool(steps),
        changed_by=type(changing_steps[0]).__name__ if changing_steps else "",
    )


def _is_selector(regressor: Any) -> bool:
    """Whether this is one of bagnb's selectors. A subclass with its own `predict` could be anything, and is not."""
    return isinstance(regressor, Selector) and type(regressor).predict is Selector.predict


def _kernels_can_fit(selector: Selector, steps: list[Any], X: Any) -> bool:
    """Whether running the selector's kernel on X gives the same fit as calling `fit` on the steps and the selector.

    Steps that only rescale make no difference, because a selector's fit does not depend on the columns' units.
    """
    if type(selector).fit is not Selector.fit:
        return False
    if not steps:
        return True
    return all(only_rescales(step) for step in steps) and not _uses_default_names(selector) and not has_labels(X)


def _uses_default_names(selector: Selector) -> bool:
    """Whether `keep` or `terms` has a name like 'x0', which a column may have only once a step has dropped its own."""
    return re.search(r"'x\d+'", repr((selector.keep, selector.terms))) is not None


def _shared_family(regressors: list[Any]) -> Family:
    """Return the family that all the candidates' regressors have. If they differ, the response counts as linear."""
    families = {family_named(regressor.family) if _is_selector(regressor) else GAUSSIAN for regressor in regressors}
    return families.pop() if len(families) == 1 else GAUSSIAN


def _warn_of_hidden_family(estimator: Any, regressors: list[Any], family: Family) -> None:
    """Warn of a selector that is not of this `family`: one candidate among others, or one inside an unknown wrapper."""
    parts = list(regressors)
    if not _is_selector(regressors[0]):
        parts.extend(regressors[0].get_params().values())
    hidden = [part for part in parts if isinstance(part, Selector) and part.family != family.name]
    if hidden:
        finding = "bagnb cannot tell what {wrapper} makes of {family:family=}, so it treats the response as linear."
        remedy = "Bag the selector itself, or a pipeline or search that always ends in that family."
        wrapper = type(estimator).__name__
        warn(AssumptionWarning, "hidden_family", finding, remedy, wrapper=wrapper, family=hidden[0].family)


def _is_least_squares(regressor: Any) -> bool:
    """Whether a regressor aims at the coefficients of the least-squares fit on an intercept and all the columns."""
    if _is_selector(regressor) and regressor._family.is_linear:
        return True
    return isinstance(regressor, _LEAST_SQUARES) and getattr(regressor, "fit_intercept", True)


def _may_shrink(regressor: Any) -> bool:
    """Whether a regressor is anything but a selector or plain least squares."""
    return not isinstance(regressor, Selector | linear_model.LinearRegression)


def _estimates_centre(regressor: Any) -> bool:
    """Whether a regressor is a selector, or fits the middle of errors that add to the mean.

    A quantile other than the median does not, and nor do scikit-learn's Poisson and gamma models.
    """
    if _is_selector(regressor):
        return True
    if getattr(regressor, "quantile", 0.5) != 0.5 or getattr(regressor, "link", None) == "log":
        return False
    return not get_tags(regressor).target_tags.positive_only
