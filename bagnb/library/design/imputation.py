"""Chained imputation by predictive mean matching, learnt from the rows of one resample.

Each gap takes the value of a donor, a row of the resample that has it. So factors stay factors, and skewed columns keep
their range.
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
from bagnb.library.kernels.donors import NEAREST, find_donors

SWEEPS = 5
_MOST_PREDICTORS = 100
_POOLS = 30  # a row to predict draws from a thirtieth of the donors on each side, or its mean would rest on a handful


class Imputation(NamedTuple):
    counts: Array  # of each row in the resample
    donors: list[Array]  # for each incomplete variable, those of its gaps
    seed: int


@dataclass
class _Variable:
    columns: Array  # of X, and of the working table
    lacking: Array  # the rows without it
    having: Array
    partners: list[int] = field(default_factory=list)  # the columns that it interacts with
    groups: Units | None = None  # if the rows of each share one value of it


class Imputer:
    """The working table has X standardised, then a constant, then what only the fitted rows have: the response."""

    def __init__(self, data: Data, terms: Terms, family: Family) -> None:
        self.X, self.m = data.X.copy(), data.X.shape[1]  # the caller may go on to edit its own
        self._products = gaps.products(data.X, terms)
        own_columns = np.setdiff1d(np.arange(self.m), list(self._products))
        found = [self._variable(columns) for columns in gaps.variables(data, terms, own_columns)]
        self.variables = sorted(found, key=lambda variable: len(variable.lacking))  # the order of imputation
        self.incomplete = [variable for variable in self.variables if len(variable.lacking)]
        self.missing_shares: dict[str, float] = {}  # by name
        for variable in self.incomplete:
            self.missing_shares[_checked_name(variable, terms)] = len(variable.lacking) / len(self.X)
            variable.groups = gaps.sharing_groups(data, variable.columns, own_columns)
        self._centre, self._scale = np.nanmean(self.X, axis=0), np.nanstd(self.X, axis=0)
        self._scale[self._scale == 0] = 1.0
        self._outcomes, self._n_responses = self._outcome_columns(data, family)
        self._table = np.hstack([self._working(self.X), self._outcomes])
        self._predictor_lists: dict[tuple[int, bool], Array] = {}

    @property
    def incomplete_share(self) -> float:
        return float(np.isnan(self.X).any(axis=1).mean())

    def draw(self, counts: Array, rng: np.random.Generator) -> Imputation:
        """Donors for every gap in the data, given how often each row is in the resample."""
        counts, z, donors = counts.astype(float), self._table.copy(), []
        for sweep in range(SWEEPS if len(self.incomplete) > 1 else 2):
            donors = [self._step(z, counts, variable, sweep, rng) for variable in self.incomplete]
        return Imputation(counts.astype(np.uint8), donors, int(rng.integers(2**62)))

    def completed(self, imputation: Imputation) -> Array:
        """X with its gaps filled."""
        return self._with_products(np.where(np.isnan(self.X), self._completed_rows(imputation), self.X))

    def without_response(self, imputation: Imputation, X: Array) -> Array:
        """Rows with gaps, filled from their other predictors alone. A row's draws do not depend on the other rows."""
        values, X, counts = self._completed_rows(imputation), X.copy(), imputation.counts.astype(float)
        z, z_new, donors = self._working(values), self._working(X), np.flatnonzero(counts)
        used = np.concatenate([variable.columns for variable in self.variables])
        keys = _keys(X[:, used])
        draws = np.random.default_rng(imputation.seed).random((SWEEPS, len(self.variables), 2, 2))
        lacking = [np.flatnonzero(np.isnan(X[:, variable.columns]).any(axis=1)) for variable in self.variables]
        for sweep in range(SWEEPS):
            for variable, rows, (shift, stretch) in zip(self.variables, lacking, draws[sweep], strict=True):
                if len(rows):
                    uniforms = (shift + 1e6 * stretch * keys[rows, None]) % 1
                    predictors, own = self._predictors(variable, sweep), variable.columns
                    found = find_donors(
                        z,
                        np.r_[predictors, own],
                        len(predictors),
                        donors,
                        counts,
                        z_new,
                        rows,
                        uniforms,
                        len(donors) // _POOLS,
                    )
                    z_new[rows[:, None], own], X[rows[:, None], own] = (t[found[:, None], own] for t in (z, values))
        return self._with_products(X)

    def _step(self, z: Array, counts: Array, variable: _Variable, sweep: int, rng: np.random.Generator) -> Array:
        """Impute one variable in z, in place, from the others and the response."""
        table, predictors = z, np.concatenate([self._predictors(variable, sweep), np.arange(self.m + 1, z.shape[1])])
        if variable.partners and sweep:  # in an interaction, what the response says of it depends on the partner
            responses = self._outcomes[:, : self._n_responses, None]
            table = np.hstack([z, (responses * z[:, None, variable.partners]).reshape(len(z), -1)])
            predictors = np.concatenate([predictors, np.arange(z.shape[1], table.shape[1])])
        if variable.groups is not None:
            found = self._match_clusters(table, counts, variable, predictors, rng)
        else:
            found = _match(table, counts, variable, predictors, rng)
        z[variable.lacking[:, None], variable.columns] = z[found[:, None], variable.columns]
        return found

    def _match_clusters(
        self, z: Array, counts: Array, variable: _Variable, predictors: Array, rng: np.random.Generator
    ) -> Array:
        """One value for each cluster: its own if any of its rows has it, or else another cluster's."""
        clusters = variable.groups
        assert clusters is not None
        source = np.full(clusters.count, -1, np.int32)
        source[clusters.of_row[variable.having]] = variable.having
        means = np.ascontiguousarray((clusters.totals(z.T) / clusters.sizes).T)
        means[:, variable.columns] = z[source[:, None], variable.columns]
        whole = _Variable(variable.columns, np.flatnonzero(source < 0), np.flatnonzero(source >= 0))
        source[whole.lacking] = source[_match(means, clusters.totals(counts) / clusters.sizes, whole, predictors, rng)]
        return source[clusters.of_row[variable.lacking]]

    def _predictors(self, variable: _Variable, sweep: int) -> Array:
        """The constant, and the other variables; in the first sweep only those that have been filled by then."""
        key = int(variable.columns[0]), sweep > 0
        if key not in self._predictor_lists:
            place = next(k for k, each in enumerate(self.variables) if each is variable)
            others = self.variables[:place] + (self.variables[place + 1 :] if sweep else [])
            columns = np.concatenate([np.zeros(0, int), *(each.columns for each in others)])
            if len(columns) > (most := min(len(variable.having) // 3, _MOST_PREDICTORS)):
                strengths = np.abs(self._table[:, columns].T @ self._table[:, variable.columns]).max(axis=1)
                columns = columns[np.argsort(-strengths.round(6), kind="stable")[:most]]
            self._predictor_lists[key] = np.r_[self.m, columns]
        return self._predictor_lists[key]

    def _variable(self, columns: Array) -> _Variable:
        lacks = np.isnan(self.X[:, columns]).any(axis=1)
        factors = {j for each in self._products.values() if set(each) & set(columns) for j in each}
        return _Variable(columns, np.flatnonzero(lacks), np.flatnonzero(~lacks), sorted(factors - set(columns)))

    def _outcome_columns(self, data: Data, family: Family) -> tuple[Array, int]:
        """Standardised, and how many of them, the first, stand for the response.

        A rate is its count and its exposure. For survival those are the event and the cumulative hazard, as White and
        Royston (2009) advise. Weights and complete interactions follow.
        """
        y, weights = data.y.reshape(len(data.y), -1).T, data.own_weights
        responses = [weights * y[0], weights] if family.is_rate else list(y)
        others = [self.X[:, j] for j in self._products if not np.isnan(self.X[:, j]).any()]
        columns = np.column_stack(responses + others + ([] if family.is_rate else [weights]))
        varies = columns.std(axis=0) > 1e-12 * np.abs(columns).max(axis=0)
        columns = columns[:, varies]
        return (columns - columns.mean(axis=0)) / columns.std(axis=0), int(varies[: len(responses)].sum())

    def _working(self, values: Array) -> Array:
        z = np.ones((len(values), self.m + 1))
        z[:, :-1] = np.where(np.isnan(values), 0.0, (values - self._centre) / self._scale)
        return z

    def _completed_rows(self, imputation: Imputation) -> Array:
        values = self.X.copy()
        for variable, donors in zip(self.incomplete, imputation.donors, strict=True):
            values[variable.lacking[:, None], variable.columns] = values[donors[:, None], variable.columns]
        return values

    def _with_products(self, X: Array) -> Array:
        for j, factors in self._products.items():
            X[:, j] = np.where(np.isnan(X[:, j]), X[:, factors].prod(axis=1), X[:, j])
        return X


def _checked_name(variable: _Variable, terms: Terms) -> str:
    first = variable.columns[0]
    name = terms.names[terms.of_column[first]] if len(variable.columns) > 1 else terms.columns[first]
    if len(variable.having) < NEAREST:
        state = f"has only {len(variable.having)} value(s)" if len(variable.having) else "is empty"
        raise ValueError(f"Column {name!r} {state}, so it cannot be imputed. Leave it out.")
    return name


def _match(z: Array, counts: Array, variable: _Variable, predictors: Array, rng: np.random.Generator) -> Array:
    if not len(donors := variable.having[counts[variable.having] > 0]):  # the resample missed them all
        donors, counts = variable.having, np.ones(len(counts))
    columns, uniforms = np.concatenate([predictors, variable.columns]), rng.random((len(variable.lacking), 2))
    return find_donors(z, columns, len(predictors), donors, counts, z, variable.lacking, uniforms, 0)


def _keys(X: Array) -> Array:
    """A number in [0, 1) for each row, that depends on its values alone."""
    hashes = pd.util.hash_array(np.where(np.isnan(X), np.inf, X + 0.0).ravel()).reshape(X.shape)
    return (hashes * np.arange(1, 2 * X.shape[1], 2, dtype=np.uint64)).sum(axis=1) / 2.0**64
