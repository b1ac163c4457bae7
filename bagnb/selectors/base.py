"""What all selectors share: the scikit-learn face, and fitting a batch of resamples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from bagnb import inputs
from bagnb._checks import listed, warn
from bagnb._types import Array
from bagnb.exceptions import SeparationWarning
from bagnb.families import family_named
from bagnb.full_model import LinearFit
from bagnb.kernels.crossproducts import Batch
from bagnb.kernels.sweep import Fitted
from bagnb.resampling import Resamples
from bagnb.selectors.design import Design
from bagnb.terms import Terms

ORIGINAL = Resamples(None)
_MOST_INFLATION = 1e6  # past this variance inflation, cross-products keep fewer than ten digits


class Selector(inputs.ScoresLabels, BaseEstimator, ABC):
    """A regression with an intercept, on the terms that some rule selects."""

    _several_responses: ClassVar[bool] = False
    keep: Any = None
    terms: Any = None
    family: str = "gaussian"

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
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
        with inputs.fitting(self, X, y=y, sample_weight=sample_weight):
            self._fit(inputs.with_design(self, validate(self, self, X, y), sample_weight))
        return self

    def _fit(self, data: inputs.Data) -> None:
        design = make_design(self, data)
        out = fit_resamples(self, design, ORIGINAL, 1)
        warn_of_separation(design, out.separated, data.coding.columns)
        values = design.evaluate(out.coef, None)[0]
        inputs.record_classes(self, data)
        values = values[:, 0] if data.y.ndim == 1 else values
        self._coding, self.coef_names_ = data.coding, np.array(data.coding.columns, dtype=object)
        self.intercept_, self.coef_ = values[0], values[1:].T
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
        return family_named(self.family).mean(inputs.new_rows(self, self._coding, X) @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self._takes_several()
        tags.target_tags.positive_only = self.family == "poisson"
        return tags

    def _takes_several(self) -> bool:
        return self._several_responses and self.family == "gaussian"

    @abstractmethod
    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        """Call the kernel."""

    def _check(self, design: Design) -> None:
        """Refuse bad settings, and data that the rule cannot handle."""
        return None

    def _full_model_purpose(self) -> str:
        """Why the rule starts by fitting the full model, if it does."""
        return ""

    def _can_stall(self) -> bool:
        """Whether it judges terms one at a time, and so can miss some that help only together."""
        return False

    def _describe(self, design: Design) -> None:
        """Set further fitted attributes, which only a fit to the original data needs."""
        return None

    def _refit_columns(self, design: Design, coef: Array) -> Array:
        """The columns on which an ill-conditioned fit is redone by QR."""
        return np.flatnonzero(coef[:, 1:].any(axis=0))


def runs_compiled(estimator: Any) -> bool:
    """A subclass with a fit or predict of its own must not be bypassed by the compiled path."""
    kind = type(estimator)
    return isinstance(estimator, Selector) and (kind.fit, kind.predict) == (Selector.fit, Selector.predict)


def fits_full_model(estimator: Any) -> bool:
    return isinstance(estimator, Selector) and bool(estimator._full_model_purpose())


def can_stall(estimator: Any) -> bool:
    return isinstance(estimator, Selector) and estimator._can_stall()


def validate(selector: Selector, owner: BaseEstimator, X: Any, y: Any) -> inputs.Data:
    shape = () if y is None else np.asarray(y).shape
    if not selector._takes_several() and len(shape) == 2 and shape[1] > 1:
        raise ValueError(
            f"{type(selector).__name__} takes one response, but y has {shape[1]} columns. Fit them one "
            "at a time, or use BestSubset, SignificanceTest, LassoBIC or LeastSquares."
        )
    return inputs.for_selector(owner, X, y, selector._takes_several(), family_named(selector.family))


def make_design(selector: Selector, data: inputs.Data) -> Design:
    family = family_named(selector.family)
    family.check(data.y)
    design = Design(data.X, data.y, Terms.of(data.coding, selector.terms, selector.keep), data.weights, family)
    selector._check(design)
    require_rows(selector, design, design.n)
    return design


def require_rows(selector: Selector, design: Design, n: int, where: str = "there are") -> None:
    name = type(selector).__name__
    if fits_full_model(selector) and n < design.m + design.p + 1:
        raise ValueError(
            f"{name} fits the full model {selector._full_model_purpose()}, which takes at least "
            f"{design.m + design.p + 1} rows for {design.m} predictors; {where} {n}. "
            "FastFSR works with more predictors than rows, for one response at a time."
        )
    if design.starts[0] >= n:
        raise ValueError(f"{name} must keep {design.starts[0]} columns, which takes more rows; {where} {n}.")


def fit_resamples(selector: Selector, design: Design, resamples: Resamples, count: int) -> Fitted:
    out = empty_results(design, count)
    selector._run(design, design.batch(resamples), out)
    refit_ill_conditioned(selector, design, resamples, out)
    return out


def refit_ill_conditioned(selector: Selector, design: Design, resamples: Resamples, out: Fitted) -> None:
    """Redo by QR, in place, the fits for which cross-products keep too few digits."""
    for b in np.flatnonzero(out.inflation > _MOST_INFLATION).tolist():
        rows, y = resamples.one(b, design.y)
        columns = selector._refit_columns(design, out.coef[b])
        fit = LinearFit(design.predictors[rows], y, columns, design.weights[rows])
        lost = len(fit.places) <= len(columns)
        out.coef[b], out.aliased[b] = fit.coef, lost or (out.aliased[b] and len(columns) < design.m)


def fit_arrays(selector: Selector, X: Array, y: Array, weights: Array | None) -> Array:
    """The intercept and coefficients (1 + m, p), without checks or warnings."""
    design = make_design(selector, inputs.Data.of_arrays(X, y, weights))
    return design.evaluate(fit_resamples(selector, design, ORIGINAL, 1).coef, None)[0]


def empty_results(design: Design, count: int) -> Fitted:
    separated = np.zeros((count, 1 if design.family.is_linear else 1 + design.m), bool)
    return Fitted(np.zeros((count, design.p, 1 + design.m)), np.zeros(count, bool), np.zeros(count), separated)


def warn_of_separation(design: Design, separated: Array, names: Sequence[str]) -> None:
    """`separated` is that of `Fitted`, for one fit or for the bagging resamples."""
    if not (count := separated[:, 0].sum()):
        return
    times = separated[:, 1:].sum(axis=0)
    culprits = [repr(names[design.used[j]]) for j in np.argsort(-times, kind="stable") if times[j] > 0.25 * times.max()]
    causes = [f"{listed(culprits, 5)} predicted some rows (almost) perfectly"] * bool(culprits)
    if one_class := np.sum(separated[:, 0] & ~separated[:, 1:].any(axis=1)):
        causes.append(f"{one_class} resamples had no events, or nothing else")
    where = f"In {count} of {len(separated)} resamples the" if len(separated) > 1 else "The"
    warn(
        f"{where} likelihood had no finite maximum (separation): {' and '.join(causes)}. A weak prior keeps those "
        "coefficients finite, so their size reflects the prior as much as the data. Merge rare categories, drop a "
        "column that gives the response away, or use fewer predictors.",
        SeparationWarning,
    )
