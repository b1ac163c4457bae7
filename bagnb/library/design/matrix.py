"""The design matrix: a data set in the units that the kernels work in, and the way back to the user's units."""

from copy import copy
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design import hierarchy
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
_MOST_ORTHOGONALISED = 1000


class Unused(NamedTuple):
    """A column that equals `constant + slope * X[:, twin]`. A constant column has no twin."""

    twin: int | None
    slope: float
    constant: float
    reach: float  # the scale of its values


class Allowance(NamedTuple):
    """How a selector allows for variances that are not those of the textbook's model. Arrays are by column."""

    effects: Array  # design effects, by which a criterion's penalty is multiplied
    studentised: bool  # whether a selector that has a robust test uses it
    of_imputation: Array  # the part of `effects` that comes from imputed values, which no robust test sees


class Design:
    """X, and y in a linear model, each column centred and scaled to length 1, without the columns that carry nothing.

    A constant column, or one that repeats an earlier column in other units, is left out. It gets
    the coefficient 0 and does not count as a candidate. The rest are ordered by term, kept terms first.
    """

    def __init__(self, data: Data, terms: Terms, family: Family, selects: bool = False) -> None:
        X, y, (self.n, self.n_columns) = data.X, data.y, data.X.shape
        self.terms, self.family, self.units = terms, family, Units(self.n, data.clusters, data.structure.row)
        self.structure = data.structure
        self.selects = selects  # if not, every model has all the columns
        self.weights, self.weight_scale = data.own_weights, data.weight_unit
        self.is_weighted = data.weights is not None or data.weight_unit != 1
        x, centre, scale = _standardise(X)
        twins = _twins(x, terms)
        self.unused = {j: _unused(X, j, k) for j, k in enumerate(twins.tolist()) if j != k}
        self._arrange(x, np.flatnonzero(twins == np.arange(self.n_columns)))
        self.m = len(self.used)
        self.x_centre, self.x_scale = centre[self.used], scale[self.used]
        self.x = aligned_zeros(self.n, self.m)
        self.x[:, : self.m] = x if terms.plain and not self.unused else x[:, self.used]
        y = y.reshape(self.n, -1)
        unchanged: tuple[Array, Array, Array] = y.copy(), np.zeros(1), np.ones(1)
        y, self.y_centre, self.y_scale = _standardise(y) if family.is_linear else unchanged
        self.y = np.ascontiguousarray(y)
        self.p = self.y.shape[1]
        self.allowance = Allowance(np.ones(self.m), False, np.ones(self.m))

    def _arrange(self, x: Array, columns: Array) -> None:
        """Set `used`, the columns in the kernels' order, and `candidates`, `starts` and `parents` for their terms."""
        terms = self.terms
        if terms.plain:
            self.used = self.candidates = columns
            self.starts, self.parents = np.arange(len(columns) + 1), np.empty((len(columns), 0, 1), np.int64)
            return
        ranks = np.where(terms.kept, -1, np.arange(len(terms.names)))[terms.of_column[columns]]
        order = np.argsort(ranks, kind="stable")
        self.used, ranks = columns[order], ranks[order]
        self.starts = np.append(np.flatnonzero(np.diff(ranks, prepend=-1)), len(ranks))
        self.candidates = ranks[self.starts[:-1]]
        place = {term: k for k, term in enumerate(self.candidates.tolist())}
        parents = {place[k]: [place[j] for j in own if j in place] for k, own in terms.parents.items() if k in place}
        self.parents = hierarchy.needs(x[:, self.used] if parents else x, self.starts, parents)

    def on_values(self, X: Array) -> "Design":
        """For the same rows with other imputed values. The columns keep their order and units, and so do the fits."""
        design, x = copy(self), aligned_zeros(self.n, self.m)
        x[:, : self.m] = (X[:, self.used] - self.x_centre) / self.x_scale
        design.x = x
        design.orthogonalised = self.orthogonalised and design._transformed(self.orthogonalised[1])
        if not self.family.is_linear:
            design.likelihood = self.likelihood
        return design

    def allowing(self, effects: Array, studentised: bool) -> "Design":
        """The same design, for a selector that allows for weights, clusters or overdispersion."""
        design = copy(self)
        design.allowance = self.allowance._replace(effects=effects, studentised=studentised)
        return design

    def allowing_for_imputation(self, missing_shares: Array) -> "Design":
        """The same design, on which a test on one imputation is as strict as it claims. The shares are by column of X.

        With a share f imputed, a coefficient has 1 / (1 - f) times the variance that it seems to, and the draws add f.
        """
        shares, design = missing_shares[self.used], copy(self)
        effects = 1 / (1 - shares) + shares
        design.allowance = Allowance(self.allowance.effects * effects, True, effects)
        return design

    @property
    def has_unequal_weights(self) -> bool:
        """An exposure is part of the model, and is no such weight."""
        if self.structure.times is not None:
            return self.structure.times.is_weighted
        return self.is_weighted and not self.family.is_rate and bool(np.ptp(self.weights) > 0)

    @property
    def trusts_likelihood(self) -> bool:
        """Cox's model has no dispersion, so only weights or clusters can make its variances wrong."""
        return self.structure.times is not None and not (self.units.clustered or self.has_unequal_weights)

    @property
    def predictors(self) -> Array:
        """`x` without its padding."""
        return self.x[:, : self.m]

    @property
    def textbook_unit(self) -> float:
        """Times this, `weights` are those that ordinary regression would use: exposures, or else of mean 1."""
        return self.weight_scale if self.family.is_rate else 1 / self.weights.mean()

    @cached_property
    def orthogonalised(self) -> tuple[Array, Array] | None:
        """Columns that keep Newton's method accurate, and the map of their coefficients to ours; None if ours do.

        A column that the kept ones and the earlier ones of its term nearly explain, as year and year² do year³, is
        replaced by what they leave. Every model then spans what it did.
        """
        if self.family.is_linear or self.m >= min(self.n, _MOST_ORTHOGONALISED):
            return None
        kept, transform = int(self.starts[0]) if self.selects else self.m, np.eye(1 + self.m)
        terms = [range(start, end) for start, end in pairwise(self.starts) if self.selects and end - start > 1]
        for block in terms or [range(0)] * (kept > 1):
            fit = LinearFit(self.predictors, self.y, [*range(kept), *block])
            for k in np.flatnonzero(np.abs(np.diag(fit.root)) < _NEARLY_EXPLAINED):
                transform[fit.places, fit.places[k]] = np.linalg.inv(fit.root)[:, k]
        return None if np.count_nonzero(transform) == len(transform) else self._transformed(transform)

    def _transformed(self, transform: Array) -> tuple[Array, Array]:
        x = aligned_zeros(self.n, self.m)
        x[:, : self.m] = transform[0, 1:] + self.predictors @ transform[1:, 1:]
        return x, transform

    def restore(self, coef: Array) -> None:
        """Turn, in place, a kernel's coefficients for a `batch` into those of the `predictors`."""
        if self.orthogonalised is not None:
            coef[:] = coef @ self.orthogonalised[1].T

    def batch(self, resamples: Resamples) -> Batch:
        rows = np.empty((0, self.n), np.int32) if resamples.rows is None else resamples.rows
        if resamples.rows is None and self.units.clustered:  # the kernels take each cluster's rows together
            rows = self.units.rows(np.arange(self.units.count)[None])
        responses = np.empty((0, self.n, self.p)) if resamples.responses is None else resamples.responses
        x = self.x if self.orthogonalised is None else self.orthogonalised[0]
        x, y, weights, responses = (_writable(a, float) for a in (x, self.y, self.weights, responses))
        starts, parents = _writable(self.starts, np.int64), _writable(self.parents, np.int64)
        weights = weights if self.is_weighted else weights[:0]
        return Batch(
            x,
            y,
            self.m,
            weights,
            starts,
            parents,
            _writable(rows, np.int32),
            responses,
            self.units.closes,
            self.allowance.effects,
        )

    @cached_property
    def likelihood(self) -> Likelihood:
        centre = self.family.link(np.average(self.y, 0, self.weights)).item()
        sets, exposures = self.structure.times, self.structure.exposures
        if sets is None or exposures is None:
            times, of_intercept = Times(np.zeros(0, np.int64), np.zeros(0), np.zeros(0)), (1 / 10) ** 2
        else:
            order = np.argsort(-sets.time, kind="stable").astype(np.int64)
            times, of_intercept = Times(order, _writable(sets.time, float), _writable(exposures, float)), 0.0
        return Likelihood(self.family.is_rate, centre, np.r_[of_intercept, prior_precisions(self.predictors)], times)

    def contrasts(self, X: Array | None) -> Array:
        """Rows that turn standardised coefficients into predictions at X.

        For X = None they give the intercept and then every coefficient, per unit of the user's X.
        """
        if X is not None:
            return np.column_stack([np.ones(len(X)), (X[:, self.used] - self.x_centre) / self.x_scale])
        rows = np.zeros((1 + self.n_columns, 1 + self.m))
        rows[0, 0], rows[0, 1:] = 1.0, -self.x_centre / self.x_scale
        rows[1 + self.used, 1 + np.arange(self.m)] = 1 / self.x_scale
        return rows

    def evaluate(self, coef: Array, X: Array | None) -> Array:
        """Coefficients (B, p, 1 + m) to linear predictors (B, q, p), or for None to the user's coefficients."""
        flat = coef.reshape(-1, 1 + self.m)
        if X is None:  # as `contrasts` would, without their m x m matrix
            values, scales = np.zeros((len(flat), 1 + self.n_columns)), np.ones(1 + self.n_columns)
            values[:, 1 + self.used], scales[1 + self.used] = flat[:, 1:], self.x_scale
            values /= scales
            values[:, 0] = flat[:, 0] - flat[:, 1:] @ (self.x_centre / self.x_scale)
        else:
            values = flat @ self.contrasts(X).T
        values = values.reshape(len(coef), self.p, -1).transpose(0, 2, 1)
        values *= self.y_scale
        values[:, slice(1 if X is None else None)] += self.y_centre
        return values


def prior_precisions(x: Array) -> Array:
    """The weak prior of Gelman and others (2008) on slopes: sd 2.5 over two sds of a column, or a dummy's range."""
    is_dummy = np.all((x == x.min(axis=0)) | (x == x.max(axis=0)), axis=0)
    return np.square(np.where(is_dummy, np.ptp(x, axis=0), 2 * x.std(axis=0)) / 2.5)


def _writable(values: Array, kind: type) -> Array:
    """A writable C array, because any other (a memory map, say) would compile new kernels."""
    values = np.ascontiguousarray(values, kind)
    return values if values.flags.writeable else values.copy()


def _standardise(values: Array) -> tuple[Array, Array, Array]:
    # A middle value, not the mean: then a resample that misses an outlier is still well centred,
    # and a rare dummy is exactly 0 in a resample that misses its category.
    sample = values[:: max(1, len(values) // 1000)]
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    shifted = values - centre
    reach = np.maximum(shifted.max(axis=0), -shifted.min(axis=0))
    constant = reach <= 4 * np.finfo(float).eps * np.abs(centre)
    shifted /= np.where(constant, np.inf, reach)  # first, so that the squares cannot overflow
    length = np.where(constant, 1.0, np.sqrt(np.einsum("ij,ij->j", shifted, shifted)))
    shifted /= length
    return shifted, centre, np.where(constant, 1.0, reach * length)


def _twins(x: Array, terms: Terms) -> Array:
    """For each column, the first one that it equals up to units, which may be itself. -1 for a constant.

    Twins have the same projection on any direction, so only neighbours in that order are compared. The columns
    of a larger term or of an interaction have no twins: which of them repeat depends on the baseline.
    """
    (n, m), sums = x.shape, x.sum(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x) - sums * sums / n)
    varies = lengths > 0
    twins = np.where(varies, np.arange(m), -1)
    if not terms.plain:
        single = np.bincount(terms.of_column, minlength=len(terms.names)) == 1
        single[[k for child, parents in terms.parents.items() for k in (child, *parents)]] = False
        varies &= single[terms.of_column]
    keys = np.abs(_direction(n) @ x)[varies] / lengths[varies]
    order = keys.argsort()
    apart = keys[order[1:]] - keys[order[:-1]] > 2e-7 * n**0.5
    if not apart.all():
        runs = np.split(np.flatnonzero(varies)[order], np.flatnonzero(apart) + 1)
        for run in (np.sort(run) for run in runs if len(run) > 1):
            run = run[np.argsort(~terms.kept[terms.of_column[run]], kind="stable")]
            unit = (x[:, run] - sums[run] / n) / lengths[run]
            for k, j in enumerate(run):
                if twins[j] == j:
                    twins[run[k:][np.square(unit[:, k] @ unit[:, k:]) >= 1 - 1e-13]] = j
    return twins


@lru_cache(maxsize=1)
def _direction(n: int) -> Array:
    """Centred, and unlike any real column."""
    direction = np.sin(np.arange(n) ** 2.0)
    return direction - direction.mean()


def _unused(X: Array, column: int, twin: int) -> Unused:
    values = X[:, column]
    if twin < 0:
        return Unused(None, 0.0, values[0], 0.0)
    low, high = X[:, twin].argmin(), X[:, twin].argmax()
    slope = (values[high] - values[low]) / (X[high, twin] - X[low, twin])
    return Unused(twin, slope, values[low] - slope * X[low, twin], np.ptp(values))
