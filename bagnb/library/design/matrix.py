"""The design matrix: a data set in the units that the kernels work in, and the way back to the user's units.

The *kernels* are the compiled fitting routines. A *term* is one or more columns that are selected together. It is
*kept* if it is in every model, and otherwise a *candidate*. There are n rows, m columns in use and p responses.

B counts resamples, and q the quantities to estimate. A *design effect* is a robust variance over the model-based one. A
*studentised* test takes its variance from the residuals of each row or cluster, and not from the model.
"""

from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design import hierarchy
from bagnb.library.design.columns import describe_unused, find_twins, standardise
from bagnb.library.design.families import Family
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.inputs import Data
from bagnb.library.design.resampling import Resamples
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.lanes import aligned_zeros
from bagnb.library.kernels.newton import Likelihood
from bagnb.library.kernels.risk_sets import Times

_NEARLY_EXPLAINED = 1e-3  # of a column's length; cross-products of such columns keep under ten digits
_MOST_ORTHOGONALISED = 1000  # columns; designs with so many are used as they are

# The standard deviations of the weak prior of Gelman and others (2008), for fits that have no finite estimate.
_PRIOR_SD_OF_INTERCEPT = 10
_PRIOR_SD_OF_EFFECT = 2.5


class Allowance(NamedTuple):
    """How a selector allows for variances that are not those of the textbook's model. Arrays are by column, (m,)."""

    effects: Array  # design effects, by which a criterion's penalty is multiplied
    studentised: bool  # whether a selector that has a robust test uses it
    of_imputation: Array  # the factor of `effects` that comes from imputed values, which no robust test sees


class Orthogonalised(NamedTuple):
    """Columns that the kernels use in place of nearly collinear ones."""

    x: Array  # padded, as `Design.x` is
    transform: Array  # (1 + m, 1 + m): times their coefficients, it gives those of `Design.predictors`


class Design:
    """X, and y in a linear model, each column centred and scaled to length 1, without the columns that carry nothing.

    A constant column, or one that repeats an earlier column in other units, is left out. It gets
    the coefficient 0 and does not count as a candidate. The rest are ordered by term, kept terms first.

    Attributes
    ----------
    x, y
        The standardised data, (n, m) and (n, p). x has further columns of zeros, which pad its rows for the kernels.
    x_centre, x_scale, y_centre, y_scale
        By column: a value in the user's units is the centre plus the scale times the standardised value.
    n_columns, used, unused
        The number of columns in the coded X; which of them each of the m is; and why each of the others is left out.
    candidates, starts
        The k-th candidate is the term `candidates[k]`, and has the columns from `starts[k]` to `starts[k + 1]`. The
        columns before `starts[0]` are kept.
    parents
        What must be in a model before each candidate may enter, from `hierarchy.table_of_needs`.
    weights, weight_scale
        The weights that fits use, and what the user's were divided by to give them.
    selects
        Whether the estimator selects terms. If not, every model has all the columns.
    """

    def __init__(self, data: Data, terms: Terms, family: Family, selects: bool = False) -> None:
        self.n, self.n_columns = data.X.shape
        self.terms = terms
        self.family = family
        self.selects = selects
        self.structure = data.structure
        self.units = Units(self.n, data.clusters, data.structure.row)
        self.weights = data.scaled_weights
        self.weight_scale = data.weight_unit
        self.is_weighted = data.weights is not None or data.weight_unit != 1
        self._set_predictors(data.X)
        self._set_responses(data.y.reshape(self.n, -1))
        self.allowance = Allowance(effects=np.ones(self.m), studentised=False, of_imputation=np.ones(self.m))

    def _set_predictors(self, X: Array) -> None:
        """Standardise X, leave out its constant and repeated columns, and put the rest in the kernels' order."""
        x, centre, scale = standardise(X)
        twins = find_twins(x, self.terms)
        self.unused = {j: describe_unused(X, j, twin) for j, twin in enumerate(twins.tolist()) if twin != j}
        self._arrange(x, np.flatnonzero(twins == np.arange(self.n_columns)))
        self.m = len(self.used)
        self.x_centre = centre[self.used]
        self.x_scale = scale[self.used]
        is_in_order = self.terms.plain and not self.unused
        self.x = _padded(x if is_in_order else x[:, self.used])

    def _arrange(self, x: Array, columns: Array) -> None:
        """Order these `columns` of x by term, as `used`, and set `candidates`, `starts` and `parents` to match."""
        terms = self.terms
        if terms.plain:
            self.used = columns
            self.candidates = columns
            self.starts = np.arange(len(columns) + 1)
            self.parents = np.empty((len(columns), 0, 1), np.int64)
            return

        # A column's sort key is the number of its term, or -1 if that is kept.
        keys = np.where(terms.kept, -1, np.arange(len(terms.names)))[terms.of_column[columns]]
        order = np.argsort(keys, kind="stable")
        self.used = columns[order]
        keys = keys[order]
        first_columns = np.flatnonzero(np.diff(keys, prepend=-1))
        self.starts = np.append(first_columns, len(keys))
        self.candidates = keys[first_columns]

        parents = _parents_among(self.candidates, terms)
        ordered_x = x[:, self.used] if parents else x  # without interactions x is not read, so it is not copied
        self.parents = hierarchy.table_of_needs(ordered_x, self.starts, parents)

    def _set_responses(self, y: Array) -> None:
        """Standardise y (n, p) in a linear model. In any other it stays as it is."""
        if self.family.is_linear:
            y, self.y_centre, self.y_scale = standardise(y)
        else:
            y = y.copy()
            self.y_centre = np.zeros(1)
            self.y_scale = np.ones(1)
        self.y = np.ascontiguousarray(y)
        self.p = self.y.shape[1]

    def on_values(self, X: Array) -> "Design":
        """Return the design for the same rows with other imputed values, X (n, n_columns).

        The columns keep their order and their units, so a fit to either design can be read with the other.
        """
        design = copy(self)
        design.x = _padded(self._standardised(X))
        if self.orthogonalised is None:
            design.orthogonalised = None
        else:
            design.orthogonalised = design._transformed(self.orthogonalised.transform)
        if not self.family.is_linear:
            design.likelihood = self.likelihood
        return design

    def allowing(self, effects: Array, studentised: bool) -> "Design":
        """Return the same design, for a selector that allows for weights, clusters or overdispersion."""
        design = copy(self)
        design.allowance = self.allowance._replace(effects=effects, studentised=studentised)
        return design

    def allowing_for_imputation(self, missing_shares: Array) -> "Design":
        """Return the same design, with allowances that make a test on a single imputation as strict as it claims.

        `missing_shares` has one for each column of X. With a share f imputed, a coefficient has 1 / (1 - f) times the
        variance that it seems to, and the random draws add f to that factor.
        """
        shares = missing_shares[self.used]
        effects = 1 / (1 - shares) + shares
        design = copy(self)
        design.allowance = Allowance(effects=self.allowance.effects * effects, studentised=True, of_imputation=effects)
        return design

    @property
    def has_unequal_weights(self) -> bool:
        """Whether the rows' weights differ. An exposure is part of the model, and does not count as a weight here."""
        if self.structure.times is not None:
            return self.structure.times.is_weighted
        return self.is_weighted and not self.family.is_rate and bool(np.ptp(self.weights) > 0)

    @property
    def trusts_likelihood(self) -> bool:
        """Whether this is Cox's model without weights or clusters, whose variances need no correction.

        That model has no dispersion, so only weights or clusters can make its variances wrong.
        """
        return self.structure.times is not None and not (self.units.clustered or self.has_unequal_weights)

    @property
    def predictors(self) -> Array:
        """(n, m): a view of `x` without its padding."""
        return self.x[:, : self.m]

    @property
    def textbook_unit(self) -> float:
        """The factor that turns `weights` into those of ordinary regression: exposures, or else weights of mean 1."""
        return self.weight_scale if self.family.is_rate else 1 / self.weights.mean()

    @cached_property
    def orthogonalised(self) -> Orthogonalised | None:
        """Other columns that keep Newton's method accurate, or None if the kernels can use `x` itself.

        A column that the kept ones and the earlier ones of its term nearly explain, as year and year² do year³, is
        replaced by what they leave of it. Every model then spans what it did.
        """
        if self.family.is_linear or self.m >= min(self.n, _MOST_ORTHOGONALISED):
            return None
        transform = np.eye(1 + self.m)
        for columns in self._columns_fitted_together():
            fit = LinearFit(self.predictors, self.y, columns)
            # In X = QR, R[k, k] is as large as what earlier columns leave of column k. Column k of X R⁻¹ is that
            # remainder, scaled to length 1.
            for k in np.flatnonzero(np.abs(np.diag(fit.root)) < _NEARLY_EXPLAINED):
                transform[fit.places, fit.places[k]] = np.linalg.inv(fit.root)[:, k]
        is_diagonal = np.count_nonzero(transform) == len(transform)
        return None if is_diagonal else self._transformed(transform)

    def _columns_fitted_together(self) -> list[list[int]]:
        """List each candidate of several columns, with the kept columns before it: a model with it has all of those.

        If there is no such candidate, the kept columns are the only set, provided that there are several.
        """
        if self.selects:
            kept = list(range(self.starts[0]))
            wide_terms = [range(start, end) for start, end in pairwise(self.starts) if end - start > 1]
        else:
            kept = list(range(self.m))
            wide_terms = []
        if wide_terms:
            return [[*kept, *term] for term in wide_terms]
        return [kept] if len(kept) > 1 else []

    def _transformed(self, transform: Array) -> Orthogonalised:
        """Make the columns whose coefficients `transform` turns into those of the `predictors`."""
        x = transform[0, 1:] + self.predictors @ transform[1:, 1:]
        return Orthogonalised(_padded(x), transform)

    def restore(self, coef: Array) -> None:
        """Turn, in place, a kernel's coefficients (B, p, 1 + m) for a `batch` into those of the `predictors`."""
        if self.orthogonalised is not None:
            coef[:] = coef @ self.orthogonalised.transform.T

    def batch(self, resamples: Resamples) -> Batch:
        """Pack the data and a block of resamples for the kernels, in which an empty array stands for None."""
        if resamples.rows is not None:
            rows = resamples.rows
        elif self.units.clustered:  # the kernels take each cluster's rows together
            rows = self.units.rows(np.arange(self.units.count)[None])
        else:
            rows = np.empty((0, self.n), np.int32)
        responses = np.empty((0, self.n, self.p)) if resamples.responses is None else resamples.responses
        x = self.x if self.orthogonalised is None else self.orthogonalised.x
        weights = self.weights if self.is_weighted else self.weights[:0]
        return Batch(
            x=_for_kernel(x, float),
            y=_for_kernel(self.y, float),
            m=self.m,
            weights=_for_kernel(weights, float),
            starts=_for_kernel(self.starts, np.int64),
            parents=_for_kernel(self.parents, np.int64),
            rows=_for_kernel(rows, np.int32),
            responses=_for_kernel(responses, float),
            closes=self.units.closes,
            effects=self.allowance.effects,
        )

    @cached_property
    def likelihood(self) -> Likelihood:
        """What the kernels need to fit a model that is not linear: the family, the weak prior, and any times."""
        follow_up = self.structure.times
        exposures = self.structure.exposures
        if follow_up is None or exposures is None:
            times = Times(order=np.zeros(0, np.int64), time=np.zeros(0), exposures=np.zeros(0))
            intercept_precision = (1 / _PRIOR_SD_OF_INTERCEPT) ** 2
        else:
            times = Times(
                order=np.argsort(-follow_up.time, kind="stable").astype(np.int64),
                time=_for_kernel(follow_up.time, float),
                exposures=_for_kernel(exposures, float),
            )
            intercept_precision = 0.0  # the partial likelihood has no intercept
        mean_response = np.average(self.y, axis=0, weights=self.weights)
        return Likelihood(
            poisson=self.family.is_rate,
            centre=self.family.link(mean_response).item(),
            precisions=np.r_[intercept_precision, prior_precisions(self.predictors)],
            times=times,
        )

    def contrasts(self, X: Array | None) -> Array:
        """Return rows (q, 1 + m) that turn standardised coefficients into linear predictors at the q rows of X.

        For X = None they give the intercept and then every coefficient, per unit of the user's X. Either way, the
        results are in the units of the standardised y.
        """
        if X is not None:
            return np.column_stack([np.ones(len(X)), self._standardised(X)])
        rows = np.zeros((1 + self.n_columns, 1 + self.m))
        rows[0, 0] = 1.0
        rows[0, 1:] = -self.x_centre / self.x_scale
        rows[1 + self.used, 1 + np.arange(self.m)] = 1 / self.x_scale
        return rows

    def evaluate(self, coef: Array, X: Array | None) -> Array:
        """Turn standardised coefficients (B, p, 1 + m) into linear predictors (B, q, p) at X, in the user's units.

        For X = None the q values are the intercept and the coefficient of each column of the user's X.
        """
        flat = coef.reshape(-1, 1 + self.m)
        values = self._per_unit_of_X(flat) if X is None else flat @ self.contrasts(X).T
        values = values.reshape(len(coef), self.p, -1).transpose(0, 2, 1)
        values *= self.y_scale
        if X is None:
            values[:, :1] += self.y_centre  # to the intercept alone
        else:
            values += self.y_centre
        return values

    def _per_unit_of_X(self, coef: Array) -> Array:
        """Compute `coef @ contrasts(None).T` for coefficients (k, 1 + m), without making that m x m matrix."""
        values = np.zeros((len(coef), 1 + self.n_columns))
        values[:, 1 + self.used] = coef[:, 1:]
        scales = np.ones(1 + self.n_columns)
        scales[1 + self.used] = self.x_scale
        values /= scales
        values[:, 0] = coef[:, 0] - coef[:, 1:] @ (self.x_centre / self.x_scale)
        return values

    def _standardised(self, X: Array) -> Array:
        """Put coded rows (q, n_columns) in the columns and the units of the `predictors`."""
        return (X[:, self.used] - self.x_centre) / self.x_scale


def prior_precisions(x: Array) -> Array:
    """Return the precision, 1 / variance, of the weak prior of Gelman and others (2008) on each column's slope.

    The prior has sd 2.5 on the effect of a typical change: two sds of a column, or the range of a dummy.
    """
    is_dummy = np.all((x == x.min(axis=0)) | (x == x.max(axis=0)), axis=0)
    typical_change = np.where(is_dummy, np.ptp(x, axis=0), 2 * x.std(axis=0))
    return np.square(typical_change / _PRIOR_SD_OF_EFFECT)


def _parents_among(candidates: Array, terms: Terms) -> dict[int, list[int]]:
    """Map each interaction among the `candidates` to its parents among them, all by their places in `candidates`."""
    place = {term: k for k, term in enumerate(candidates.tolist())}
    found = {}
    for interaction, parents in terms.parents.items():
        if interaction in place:
            found[place[interaction]] = [place[parent] for parent in parents if parent in place]
    return found


def _padded(x: Array) -> Array:
    """Copy x (n, m) into the first columns of an array of zeros whose rows are aligned and padded for the kernels."""
    n, m = x.shape
    padded = aligned_zeros(n, m)
    padded[:, :m] = x
    return padded


def _for_kernel(values: Array, dtype: type) -> Array:
    """Return the values as a writable C array, because any other (a memory map, say) would compile new kernels."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()
