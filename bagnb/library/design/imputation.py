"""Chained imputation by predictive mean matching, learnt from the rows of one resample.

Each *gap*, a missing value, takes the value of a *donor*: a row of the resample that has it, and whose least-squares
prediction of it is near the gap's own. So factors stay factors, and skewed columns keep their range. A *variable* is
one or more columns of X that share a donor, and a *sweep* imputes each incomplete variable once, from the others.

X has n rows and m columns, and q counts new rows to fill. A *term* is one or more columns of X that selection takes or
leaves together, such as the dummies of a factor.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design import gaps
from bagnb.library.design.families import Family
from bagnb.library.design.inputs import Data
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units
from bagnb.library.kernels.donors import NEAREST, Pool, find_donors

SWEEPS = 5
_SWEEPS_FOR_ONE_VARIABLE = 2  # no other gaps have to settle, but only the second sweep uses its interactions
_MOST_PREDICTORS = 100  # columns of X that one variable is predicted from
_ROWS_PER_PREDICTOR = 3  # at least, among the rows that have the variable
_FEWEST_KEPT = 20  # columns of the working table; with fewer, keeping their cross-products saves no time
_NO_PRODUCTS = np.empty((0, 0))
_POOLS = 30  # a row to predict draws from a thirtieth of the donors on each side, or its mean would rest on a handful


class Imputation(NamedTuple):
    """One way to fill the gaps of the fitted rows, and what it takes to fill those of new rows in the same manner."""

    counts: Array  # (n,): how often each row is in the resample that it was learnt from
    donors: list[Array]  # for each of `Imputer.incomplete`, the donor of each row that lacks it
    seed: int  # for the draws that fill new rows


@dataclass
class _Variable:
    """Columns that take their values from one donor."""

    columns: Array  # their numbers, which are the same in X and in the working table
    lacking: Array  # the rows in which any of them has a gap
    having: Array  # the other rows
    partners: list[int] = field(default_factory=list)  # the columns that it is multiplied by in an interaction
    groups: Units | None = None  # groups of rows that each share one value of it, if there are any


class Imputer:
    """Draws imputations of one data set, and fills gaps by them.

    The regressions run on a *working table*, z. Its first m columns are X standardised, with 0 in the gaps until they
    are filled. Column m is a constant. The rest are the *outcomes*, which only the fitted rows have: above all the
    response. A column of X that is the product of others is not imputed, but computed from them.
    """

    def __init__(self, data: Data, terms: Terms, family: Family) -> None:
        self.X = data.X.copy()  # the caller may go on to edit its own
        self.m = self.X.shape[1]
        self._products = gaps.product_columns(data.X, terms)
        plain_columns = np.setdiff1d(np.arange(self.m), list(self._products))

        found = [self._variable(columns) for columns in gaps.columns_imputed_together(data, terms, plain_columns)]
        self.variables = sorted(found, key=lambda variable: len(variable.lacking))  # the order of imputation
        self.incomplete = [variable for variable in self.variables if len(variable.lacking)]
        self.missing_shares: dict[str, float] = {}  # of the rows, by the name of each incomplete variable
        batches = gaps.number_distinct_rows(self.X[:, plain_columns])
        for variable in self.incomplete:
            name = _name_of(variable, terms)
            _require_donors(variable, name)
            self.missing_shares[name] = len(variable.lacking) / len(self.X)
            variable.groups = gaps.rows_imputed_together(data, variable.columns, plain_columns, batches)

        self._centre = np.nanmean(self.X, axis=0)
        self._scale = np.nanstd(self.X, axis=0)
        self._scale[self._scale == 0] = 1.0
        self._outcomes, self._n_responses = self._outcome_columns(data, family)
        self._table = np.hstack([self._working_columns(self.X), self._outcomes])
        self._known_predictors: dict[tuple[int, bool], Array] = {}

    @property
    def incomplete_share(self) -> float:
        """The share of the rows that have a gap."""
        return float(np.isnan(self.X).any(axis=1).mean())

    def draw(self, counts: Array, rng: np.random.Generator) -> Imputation:
        """Draw a donor for every gap in the data, given how often each row is in the resample."""
        counts = counts.astype(float)
        pool = self._pool(self._table.copy(), counts)
        n_sweeps = SWEEPS if len(self.incomplete) > 1 else _SWEEPS_FOR_ONE_VARIABLE
        donors = []
        for sweep in range(n_sweeps):
            donors = [self._impute_variable(pool, variable, sweep, rng) for variable in self.incomplete]
        return Imputation(counts.astype(np.uint8), donors, seed=int(rng.integers(2**62)))

    def completed(self, imputation: Imputation) -> Array:
        """Return X with its gaps filled by the imputation."""
        filled = np.where(np.isnan(self.X), self._with_donated_values(imputation), self.X)
        return self._fill_products(filled)

    def fill_without_response(self, imputation: Imputation, X: Array) -> Array:
        """Return the rows X (q, m) with their gaps filled from their other predictors alone.

        The donors are the rows of the imputation's resample, as it completed them. A row's random draws depend on its
        own values, and not on which other rows are in X.
        """
        X = X.copy()
        donor_values = self._with_donated_values(imputation)
        z_donors = self._working_columns(donor_values)
        z_new = self._working_columns(X)
        counts = imputation.counts.astype(float)
        pool = self._pool(z_donors, counts)
        donors = np.flatnonzero(counts)
        reach = len(donors) // _POOLS

        plain_columns = np.concatenate([variable.columns for variable in self.variables])
        keys = _row_keys(X[:, plain_columns])
        draws = np.random.default_rng(imputation.seed).random((SWEEPS, len(self.variables), 2, 2))
        lacking = [np.flatnonzero(np.isnan(X[:, variable.columns]).any(axis=1)) for variable in self.variables]
        for sweep in range(SWEEPS):
            for variable, rows, (shift, stretch) in zip(self.variables, lacking, draws[sweep], strict=True):
                if len(rows) == 0:
                    continue
                uniforms = (shift + 1e6 * stretch * keys[rows, None]) % 1  # two for each row, scrambled from its key
                predictors = self._predictors(variable, sweep)
                columns = np.concatenate([predictors, variable.columns])
                found = np.empty(len(rows), np.int32)
                find_donors(pool, donors, columns, len(predictors), z_new, rows, uniforms, reach, found)
                z_new[rows[:, None], variable.columns] = z_donors[found[:, None], variable.columns]
                X[rows[:, None], variable.columns] = donor_values[found[:, None], variable.columns]
        return self._fill_products(X)

    def _pool(self, z: Array, counts: Array) -> Pool:
        """Wrap a working table, with its cross-products if those cost less than one sweep's regressions would."""
        width = z.shape[1]
        if not _FEWEST_KEPT <= width <= _MOST_PREDICTORS * np.sqrt(max(len(self.incomplete), 1)):
            return Pool(z, counts, _NO_PRODUCTS)
        return Pool(z, counts, (z.T * counts) @ z)

    def _impute_variable(self, pool: Pool, variable: _Variable, sweep: int, rng: np.random.Generator) -> Array:
        """Fill one variable's gaps in the pool, from the other variables and the outcomes. Return the donors."""
        z = pool.z
        outcome_columns = np.arange(self.m + 1, z.shape[1])
        predictors = np.concatenate([self._predictors(variable, sweep), outcome_columns])
        source = pool
        if variable.partners and sweep > 0:
            # In an interaction, what the response says of the variable depends on its partner. So the products of the
            # response and the partners are predictors too.
            responses = self._outcomes[:, : self._n_responses, None]
            products = responses * z[:, None, variable.partners]
            table = np.hstack([z, products.reshape(len(z), -1)])
            predictors = np.concatenate([predictors, np.arange(z.shape[1], table.shape[1])])
            source = Pool(table, pool.counts, _NO_PRODUCTS)
        match = _match_rows if variable.groups is None else _match_groups
        donors = match(source, variable, predictors, rng)
        z[variable.lacking[:, None], variable.columns] = z[donors[:, None], variable.columns]
        if len(pool.products):
            changed = (z[:, variable.columns].T * pool.counts) @ z
            pool.products[variable.columns] = changed
            pool.products[:, variable.columns] = changed.T
        return donors

    def _predictors(self, variable: _Variable, sweep: int) -> Array:
        """Return the columns of the working table, apart from the outcomes, that predict a variable in this sweep."""
        is_first_sweep = sweep == 0
        key = (int(variable.columns[0]), is_first_sweep)
        if key not in self._known_predictors:
            self._known_predictors[key] = self._choose_predictors(variable, is_first_sweep)
        return self._known_predictors[key]

    def _choose_predictors(self, variable: _Variable, is_first_sweep: bool) -> Array:
        """Choose the constant and the other variables' columns, or the most correlated of those if they are too many.

        In the first sweep only the earlier variables count, since the later ones have not been filled yet.
        """
        place = next(k for k, other in enumerate(self.variables) if other is variable)
        others = self.variables[:place]
        if not is_first_sweep:
            others += self.variables[place + 1 :]
        columns = np.array([column for other in others for column in other.columns], dtype=int)

        most = min(len(variable.having) // _ROWS_PER_PREDICTOR, _MOST_PREDICTORS)
        if len(columns) > most:
            cross_products = self._table[:, columns].T @ self._table[:, variable.columns]
            strengths = np.abs(cross_products).max(axis=1).round(6)  # so that rounding errors break no ties
            columns = columns[np.argsort(-strengths, kind="stable")[:most]]
        return np.r_[self.m, columns]

    def _variable(self, columns: Array) -> _Variable:
        """Describe the variable that has these columns: where its gaps are, and what it interacts with."""
        lacks = np.isnan(self.X[:, columns]).any(axis=1)
        own = set(columns)
        partners: set[int] = set()
        for multiplied in self._products.values():
            if own.intersection(multiplied):
                partners.update(multiplied)
        return _Variable(
            columns, lacking=np.flatnonzero(lacks), having=np.flatnonzero(~lacks), partners=sorted(partners - own)
        )

    def _outcome_columns(self, data: Data, family: Family) -> tuple[Array, int]:
        """Return the standardised outcomes that vary, (n, k), and how many of them, the first, stand for the response.

        A rate is its count and its exposure. For survival those are the event and the cumulative hazard, as White and
        Royston (2009) advise. After the response come the products that have no gaps, and weights other than exposures.
        """
        y = data.y.reshape(len(data.y), -1).T
        weights = data.scaled_weights
        others = [self.X[:, j] for j in self._products if not np.isnan(self.X[:, j]).any()]
        if family.is_rate:
            responses = [weights * y[0], weights]
        else:
            responses = list(y)
            others.append(weights)

        columns = np.column_stack([*responses, *others])
        varies = columns.std(axis=0) > 1e-12 * np.abs(columns).max(axis=0)
        columns = columns[:, varies]
        standardised = (columns - columns.mean(axis=0)) / columns.std(axis=0)
        return standardised, int(varies[: len(responses)].sum())

    def _working_columns(self, X: Array) -> Array:
        """Return the working table (rows, m + 1) for these rows, without the outcomes."""
        z = np.ones((len(X), self.m + 1))
        z[:, :-1] = np.where(np.isnan(X), 0.0, (X - self._centre) / self._scale)
        return z

    def _with_donated_values(self, imputation: Imputation) -> Array:
        """Return a copy of X in which a row that lacks any column of a variable has all of them from its donor."""
        values = self.X.copy()
        for variable, donors in zip(self.incomplete, imputation.donors, strict=True):
            values[variable.lacking[:, None], variable.columns] = values[donors[:, None], variable.columns]
        return values

    def _fill_products(self, X: Array) -> Array:
        """Compute, in place, the missing values of the columns that are products of others. Return X."""
        for j, multiplied in self._products.items():
            X[:, j] = np.where(np.isnan(X[:, j]), X[:, multiplied].prod(axis=1), X[:, j])
        return X


def _name_of(variable: _Variable, terms: Terms) -> str:
    """Name a variable after its column, or after its first column's term if it has several."""
    first = variable.columns[0]
    if len(variable.columns) > 1:
        return terms.names[terms.of_column[first]]
    return terms.columns[first]


def _require_donors(variable: _Variable, name: str) -> None:
    """Refuse a variable that has fewer observed values than the nearest donors that a gap chooses among."""
    n_observed = len(variable.having)
    if n_observed < NEAREST:
        state = f"has only {n_observed} value(s)" if n_observed else "is empty"
        raise ValueError(f"Column {name!r} {state}, so it cannot be imputed. Leave it out.")


def _match_rows(pool: Pool, variable: _Variable, predictors: Array, rng: np.random.Generator) -> Array:
    """Draw a donor for each row that lacks the variable, from the rows of the resample that have it."""
    donors = variable.having[pool.counts[variable.having] > 0]
    if len(donors) == 0:  # the resample missed them all, so the original rows stand in
        donors = variable.having
        pool = Pool(pool.z, np.ones(len(pool.z)), _NO_PRODUCTS)
    columns = np.concatenate([predictors, variable.columns])
    uniforms = rng.random((len(variable.lacking), 2))
    reach = 0  # only the nearest donors are drawn from
    found = np.empty(len(variable.lacking), np.int32)
    find_donors(pool, donors, columns, len(predictors), pool.z, variable.lacking, uniforms, reach, found)
    return found


def _match_groups(pool: Pool, variable: _Variable, predictors: Array, rng: np.random.Generator) -> Array:
    """Draw a donor for each row that lacks the variable, so that all the rows of one of its `groups` get one value.

    That is the group's own, if any of its rows has it. Otherwise it is another group's, matched on the groups' means.
    """
    z = pool.z
    groups = variable.groups
    assert groups is not None
    donor_of_group = np.full(groups.count, -1, np.int32)
    donor_of_group[groups.of_row[variable.having]] = variable.having

    means = np.ascontiguousarray((groups.totals(z.T) / groups.sizes).T)  # the working table, with a row for each group
    means[:, variable.columns] = z[donor_of_group[:, None], variable.columns]
    group_counts = groups.totals(pool.counts) / groups.sizes
    by_group = _Variable(
        variable.columns, lacking=np.flatnonzero(donor_of_group < 0), having=np.flatnonzero(donor_of_group >= 0)
    )
    matched_groups = _match_rows(Pool(means, group_counts, _NO_PRODUCTS), by_group, predictors, rng)
    donor_of_group[by_group.lacking] = donor_of_group[matched_groups]
    return donor_of_group[groups.of_row[variable.lacking]]


def _row_keys(X: Array) -> Array:
    """Hash each row of X to a number between 0 and 1 that depends on its values alone."""
    # Equal values must have equal bits. So every kind of NaN becomes infinity, and adding 0.0 turns -0.0 into 0.0.
    canonical = np.where(np.isnan(X), np.inf, X + 0.0)
    hashes = pd.util.hash_array(canonical.ravel()).reshape(X.shape)
    odd_multipliers = np.arange(1, 2 * X.shape[1], 2, dtype=np.uint64)  # so that the order of the values matters
    return (hashes * odd_multipliers).sum(axis=1) / 2.0**64
