"""What all selectors share: the scikit-learn face, and fitting a batch of resamples."""

from abc import ABC, abstractmethod
from collections import Counter
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from bagnb._checks import check_flag
from bagnb._messages import warn
from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning, SeparationWarning
from bagnb.library.design import inputs
from bagnb.library.design.cluster_factors import fit_absent_levels, keep_fixed_effects
from bagnb.library.design.families import FAMILIES, GAUSSIAN, Family, family_named
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.matrix import Design
from bagnb.library.design.resampling import Resamples
from bagnb.library.design.terms import Terms
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.design_effect import design_effects

ORIGINAL = Resamples(None)  # the data as they are, as a batch of one
_MOST_INFLATION = 1e6  # past this variance inflation, cross-products keep fewer than ten digits


class Limits(NamedTuple):
    """What a selector, as it is set, can and cannot do."""

    several_responses: bool = False
    needs_full_model: str = ""  # why it starts by fitting the full model, if it does
    can_stall: bool = False  # it judges terms one at a time, and so can miss some that help only together
    splits_terms: bool = False  # it chooses columns one by one, whatever terms they belong to
    studentises: bool = False  # it has a test of its own for weights and clusters, and needs no design effect
    most_terms: float = np.inf
    selects: bool = True


class Selector(inputs.ScoresLabels, BaseEstimator, ABC):
    """A regression with an intercept, on the terms that some rule selects."""

    keep: Any = None
    terms: Any = None
    family: str = "gaussian"
    design_effect: bool = True
    _whole: inputs.WholeData | None = None  # see `tell_selectors`

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None, groups: ArrayLike | None = None
    ) -> Self:
        """Select, and fit the selected terms.

        Parameters
        ----------
        X
            Numbers, or a pandas or polars data frame. Each text or category column is one term.
        y
            The response. For family="binomial", any two labels: the later in order is the event, `event_`.
        sample_weight
            A weight for each row, as in weighted least squares. It is not a number of repeats.
            For family="poisson" it is the exposure, with the rate as y.
        groups
            A label for each row. Rows that share one are a cluster, and selection allows for their dependence.

        Returns
        -------
        The selector, with `intercept_`, `coef_`, their names `coef_names_`, and the mask `support_`.

        Examples
        --------
        >>> import pandas as pd
        >>> from bagnb import LeastSquares
        >>> X = pd.DataFrame({"zone": ["south", "south", "south", "north"]})
        >>> model = LeastSquares().fit(X, [1, 2, 3, 7])
        >>> print(model.coef_names_, model.coef_.round(1))
        ['zone: north'] [5.]
        """
        with inputs.guarded_fit(self, X, y=y, sample_weight=sample_weight, groups=groups):
            self._fit(read_for(self, self, X, y, sample_weight, groups))
        return self

    def _fit(self, data: inputs.Data) -> None:
        """Fit the checked data, and set the fitted attributes."""
        design = make_design(self, data)
        out = fit_resamples(self, design, ORIGINAL, 1)
        self._aliased = bool(out.aliased[0])
        self._separations = separations(design, out.separated)
        if self._whole is None:  # inside a resample, the bag warns once for all the fits
            warn_of_separation(self._separations, 1)
            warn_of_design_effect(self, design)
        values = design.evaluate(out.coef, None)[0]
        inputs.record_classes(self, data)
        if data.y.ndim == 1:
            values = values[:, 0]
        self._coding = data.coding
        self.coef_names_ = np.array(data.coding.columns, dtype=object)
        self.intercept_ = values[0]
        self.coef_ = values[1:].T
        self.support_ = np.atleast_2d(self.coef_ != 0).any(axis=0)
        self._describe(design)

    def predict(self, X: ArrayLike) -> Array:
        """The mean response: the probability of the event, or the rate, in those families.

        Parameters
        ----------
        X
            Rows with the columns that `fit` had. A category that `fit` did not see is an error.

        Returns
        -------
        A value for each row, or a row of them for several responses.

        Examples
        --------
        >>> from bagnb import LeastSquares
        >>> print(LeastSquares().fit([[0], [1], [2]], [1, 3, 5]).predict([[10]]).round(1))
        [21.]
        """
        check_is_fitted(self)
        linear_predictor = inputs.new_rows(self, self._coding, X) @ self.coef_.T + self.intercept_
        return family_named(self.family).mean(linear_predictor)

    def __sklearn_clone__(self) -> Self:
        """A search clones its selector for each fit, and each clone must know what `tell_selectors` told it."""
        clone = super().__sklearn_clone__()
        if self._whole is not None and not hasattr(self, "coef_"):
            clone._whole = self._whole
        return clone

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._limits().several_responses
        tags.target_tags.positive_only = self._family.is_rate
        return tags

    @property
    def _family(self) -> Family:
        """The family, for the tags. Those are read before the settings are checked, so an unknown name passes."""
        return FAMILIES.get(str(self.family), GAUSSIAN)

    @abstractmethod
    def _limits(self) -> Limits: ...

    @abstractmethod
    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        """Call the kernel, which fits each resample of the batch and writes its model into `out`."""

    def _check(self, design: Design) -> None:
        """Refuse bad settings, and data that the rule cannot handle."""
        return None

    def _describe(self, design: Design) -> None:
        """Set further fitted attributes, which only a fit to the original data needs."""
        return None

    def _refit_columns(self, design: Design, coef: Array) -> Array:
        """The columns on which an ill-conditioned fit is redone by QR."""
        return np.flatnonzero(coef[:, 1:].any(axis=0))


def limits_of(selector: Selector) -> Limits:
    return selector._limits()


def tell_selectors(estimator: Any, whole: inputs.WholeData) -> None:
    """Tell each selector in an unfitted pipeline or search that it is to be fitted to a resample of these data."""
    if isinstance(estimator, Selector):
        estimator._whole = whole
    elif hasattr(estimator, "get_params") and not isinstance(estimator, type):
        tell_selectors(estimator.get_params(deep=False), whole)
    elif isinstance(estimator, dict | list | tuple):
        for part in estimator.values() if isinstance(estimator, dict) else estimator:
            tell_selectors(part, whole)


def read_for(
    selector: Selector, owner: BaseEstimator, X: Any, y: Any, weights: Any, groups: Any = None, gaps: bool = False
) -> inputs.Data:
    """Check and code the data as this selector needs them. `owner` is the estimator that records the column names."""
    shape = np.asarray(y).shape
    several = selector._limits().several_responses
    if not several and len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"{type(selector).__name__} takes one response, but y has {shape[1]} columns. Fit them one "
            "at a time, or use BestSubset, SignificanceTest, LassoBIC or LeastSquares."
        )
    check = partial(inputs.for_selector, several_responses=several, gaps=gaps, whole=selector._whole)
    return inputs.read(owner, X, y, weights, groups, family_named(selector.family), check, selector._whole)


def make_design(selector: Selector, data: inputs.Data) -> Design:
    """The design matrix that this selector's kernel works on. Settings or data that it cannot fit are refused."""
    terms = Terms.of(data.coding, selector.terms, selector.keep)
    limits = selector._limits()
    if data.clusters is not None and not terms.plain:
        terms = keep_fixed_effects(data.X, terms, data.clusters)
    design = Design(data, terms, family_named(selector.family), limits.selects)
    selector._check(design)
    require_rows(selector, design, design.n)
    check_flag("design_effect", selector.design_effect)
    allows = limits.selects and selector.design_effect and not design.trusts_likelihood
    return _allowing_for_design(design, selector) if allows else design


def _allowing_for_design(design: Design, selector: Selector) -> Design:
    """The design, with the studentised test or the design effects that weights, clusters or dispersion call for."""
    studentises = selector._limits().studentises
    if studentises and (design.units.has_real_clusters or design.has_unequal_weights):
        return design.allowing(np.ones(design.m), studentised=True)
    known = selector._whole.design_effect if selector._whole else None
    effects = design_effects(design) if known is None else np.full(design.m, known)
    return design if np.all(effects == 1) else design.allowing(effects, studentises)


def require_rows(selector: Selector, design: Design, n: int, where: str = "there are") -> None:
    """Refuse n rows if the selector needs more. `where` comes before that number in the error."""
    name = type(selector).__name__
    purpose = selector._limits().needs_full_model
    if purpose and n < design.m + design.p + 1:
        raise ValueError(
            f"{name} fits the full model {purpose}, which takes at least "
            f"{design.m + design.p + 1} rows for {design.m} predictors; {where} {n}. "
            "FastFSR works with more predictors than rows, for one response at a time."
        )
    if design.starts[0] >= n:
        raise ValueError(f"{name} must keep {design.starts[0]} columns, which takes more rows; {where} {n}.")


def fit_resamples(selector: Selector, design: Design, resamples: Resamples, count: int) -> Fitted:
    """Select and fit on each of `count` resamples, and mend the few fits that the kernel cannot finish."""
    out = empty_results(design, count)
    selector._run(design, design.batch(resamples), out)
    if design.family.is_rate and resamples.responses is not None:
        _refit_unbounded(selector, design, resamples, out)
    design.restore(out.coef)
    refit_ill_conditioned(selector, design, resamples, out)
    if resamples.rows is not None:
        fit_absent_levels(design, resamples.rows, out.coef)
    return out


def _refit_unbounded(selector: Selector, design: Design, resamples: Resamples, out: Fitted) -> None:
    """Wild residuals can give a rare category a negative total, which no rate fits. Such counts are taken as 0."""
    for b in np.flatnonzero(~np.isfinite(out.coef).all(axis=(1, 2))).tolist():
        one = resamples.part(range(b, b + 1))
        assert one.responses is not None
        again = empty_results(design, 1)
        selector._run(design, design.batch(one._replace(responses=one.responses.clip(min=0))), again)
        out.coef[b] = again.coef[0]


def refit_ill_conditioned(selector: Selector, design: Design, resamples: Resamples, out: Fitted) -> None:
    """Redo by QR, in place, the fits for which cross-products keep too few digits."""
    for b in np.flatnonzero(out.inflation > _MOST_INFLATION).tolist():
        rows, y = resamples.one(b, design.y)
        columns = selector._refit_columns(design, out.coef[b])
        fit = LinearFit(design.predictors[rows], y, columns, design.weights[rows])
        lost_a_column = len(fit.places) <= len(columns)  # its places count the intercept too
        refits_every_column = len(columns) >= design.m
        out.coef[b] = fit.coef
        out.aliased[b] = lost_a_column or (out.aliased[b] and not refits_every_column)


def fit_arrays(selector: Selector, X: Array, y: Array, weights: Array | None) -> Array:
    """The intercept and coefficients (1 + m, p), without checks or warnings."""
    design = make_design(selector, inputs.Data.of_arrays(X, y, weights))
    return design.evaluate(fit_resamples(selector, design, ORIGINAL, 1).coef, None)[0]


def empty_results(design: Design, count: int) -> Fitted:
    """The arrays into which a kernel writes `count` fits."""
    separated = np.zeros((count, 1 if design.family.is_linear else 1 + design.m), bool)
    return Fitted(np.zeros((count, design.p, 1 + design.m)), np.zeros(count, bool), np.zeros(count), separated)


def separations(design: Design, separated: Array) -> list[list[str]]:
    """For each fit that had no finite estimate, the columns to blame. One whose rows had a single class has none."""
    return [[design.terms.columns[j] for j in design.used[row[1:]]] for row in separated[separated[:, 0]]]


def warn_of_design_effect(selector: Selector, design: Design) -> None:
    """Warn if a design effect changed the selector's penalty, so that it may depart from the textbook's rule."""
    effects = design.allowance.effects
    if not selector._limits().studentises and np.any(effects != 1):
        low, high = f"{effects.min():.2g}", f"{effects.max():.2g}"
        if design.units.has_real_clusters:
            cause = "clusters"
        elif design.has_unequal_weights:
            cause = "weights"
        else:
            cause = "dispersion"
        warn(
            AssumptionWarning,
            "design_effect",
            "Selection allowed for the {cause}, by a design effect of {size}: that many times the evidence is asked of "
            "a term. So it may choose other terms than the textbook's rule, such as R's step, does.",
            "Give {off:design_effect=} for that rule.",
            cause=cause,
            size=low if low == high else f"{low} to {high}",
            off=False,
        )


def warn_of_separation(found: list[list[str]], resamples: int) -> None:
    """Warn of the fits that had no finite estimate, and name the columns that were most often to blame."""
    if not found:
        return
    times_blamed = Counter(name for names in found for name in names).most_common()
    columns = [name for name, count in times_blamed if count > 0.25 * times_blamed[0][1]]
    one_class = found.count([])
    causes = []
    if columns:
        causes.append("{columns:names} predicted some rows (almost) perfectly")
    if one_class:
        causes.append("{one_class} resample(s) had no events, or nothing else")
    warn(
        SeparationWarning,
        "separation",
        ("In {affected} of {resamples} resamples the" if resamples > 1 else "The")
        + f" likelihood had no finite maximum (separation): {' and '.join(causes)}. A weak prior keeps those "
        "coefficients finite, so their size reflects the prior as much as the data.",
        "Merge rare categories, drop a column that gives the response away, or use fewer predictors.",
        affected=len(found),
        resamples=resamples,
        columns=columns,
        one_class=one_class,
    )
