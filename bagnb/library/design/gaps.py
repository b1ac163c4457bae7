"""What an imputation must keep true of X: which columns and rows go together, and which columns are products.

A *gap* is a missing value, NaN. It is filled from a *donor*, a row that has the value.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor.
`terms.parents` maps each interaction to the terms that it is made from.
"""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.inputs import Data
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units

_ROWS_COMPARED = 2000  # to tell whether a column is the product of others
_NEGLIGIBLE_COEFFICIENT = 1e-6  # a standardised column with no larger one takes no part in an exact relation
_BY_CHANCE = 1e-3  # agreement within clusters counts only if random values would show it less often than this

# For `_repeated_rows`, whose docstring explains batches.
_FEWEST_BATCHES = 10
_LEAST_SHARE_TOLD_APART = 0.8  # of the batches, by the other predictors alone
_MOST_CHANCE_OF_AGREEING = 0.2  # for two random rows; a variable with fewer values would repeat by chance


def product_columns(X: Array, terms: Terms) -> dict[int, tuple[int, ...]]:
    """Map each column of an interaction to the columns, one of each main effect, whose product it is.

    A column that is no such product is left out.

    Such columns are not imputed, but computed from their imputed parts.
    """
    found = {}
    for interaction, parents in terms.parents.items():
        main_effects = [parent for parent in parents if parent not in terms.parents]
        choices = [terms.columns_of(main_effect) for main_effect in main_effects]
        for column in terms.columns_of(interaction):
            rows = X[~np.isnan(X[:, column])][:_ROWS_COMPARED]
            for multiplied in itertools.product(*choices):
                if np.allclose(rows[:, multiplied].prod(axis=1), rows[:, column], atol=0):
                    found[column] = multiplied
                    break
    return found


def columns_imputed_together(data: Data, terms: Terms, columns: Array) -> list[Array]:
    """Split the `columns` into groups that take their values from one donor, as a factor's dummies or a spline's must.

    A group is the columns that are known to come from one variable, or those of a term that have the same gaps. Groups
    are joined if columns with the same gaps follow exactly from one another, as a weight in pounds and in kilograms do.
    """
    known_variable = {column: k for k, group in enumerate(data.structure.together) for column in group}
    by_source: dict[object, list[int]] = {}
    for column in columns.tolist():
        source: object
        if column in known_variable:
            source = known_variable[column]
        else:
            source = (terms.of_column[column], _gap_pattern(data.X, column))
        by_source.setdefault(source, []).append(column)

    groups = list(by_source.values())
    for related in _exact_relations(data.X, columns):
        groups = _joined(groups, related)
    return [np.array(group) for group in groups]


def _gap_pattern(X: Array, column: int) -> bytes:
    """Return a key that columns share if they have gaps in the same rows."""
    return np.isnan(X[:, column]).tobytes()


def _joined(groups: list[list[int]], related: set[int]) -> list[list[int]]:
    """Merge the groups that hold any of the `related` columns into one, which takes the place of the first of them."""
    touched = [group for group in groups if related.intersection(group)]
    result = [group for group in groups if not related.intersection(group)]
    result.insert(groups.index(touched[0]), sorted(itertools.chain(*touched)))
    return result


def _exact_relations(X: Array, columns: Array) -> Iterator[set[int]]:
    """Yield sets of incomplete columns with the same gaps, of which one is a linear function of the others."""
    incomplete = columns[np.isnan(X[:, columns]).any(axis=0)]
    by_pattern: dict[bytes, list[int]] = {}
    for column in incomplete.tolist():
        by_pattern.setdefault(_gap_pattern(X, column), []).append(column)

    for alike in by_pattern.values():
        observed = X[~np.isnan(X[:, alike[0]])][:, alike]
        has_rows_to_spare = len(observed) > 2 * len(alike)
        if len(alike) < 2 or not has_rows_to_spare:
            continue
        standardised = (observed - observed.mean(axis=0)) / np.maximum(observed.std(axis=0), 1e-300)
        # Fit every column on all of them. One that the fit passes over is then written in terms of those that it uses.
        fit = LinearFit(standardised, standardised, range(len(alike)))
        for redundant in np.setdiff1d(np.arange(len(alike)), fit.places - 1):
            explaining = np.flatnonzero(np.abs(fit.coef[redundant, 1:]) > _NEGLIGIBLE_COEFFICIENT)
            yield {alike[j] for j in [redundant, *explaining]}


def rows_imputed_together(data: Data, columns: Array, predictors: Array, batch_of_row: Array) -> Units | None:
    """Find groups of rows that share one value of the variable in these `columns`, so that each gets one donor.

    They are the clusters, if the variable is constant within those, or else rows that repeat one another in all the
    `predictors`, which include the `columns`. `batch_of_row` gives such rows the same number. None means that each
    row is imputed by itself.
    """
    is_observed = ~np.isnan(data.X[:, columns]).any(axis=1)
    observed = data.X[np.ix_(is_observed, columns)]
    if data.clusters is not None and _is_constant_in_clusters(observed, data.clusters[is_observed]):
        return Units(len(is_observed), data.clusters)
    return _repeated_rows(data.X, columns, predictors, batch_of_row, is_observed)


def _is_constant_in_clusters(values: Array, clusters: Array) -> bool:
    """Whether a variable's observed `values` (rows, columns) agree within each cluster, and not by chance."""
    _, codes, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    n_clusters = len(np.unique(clusters))
    n_combinations = len(np.unique(np.column_stack([clusters, codes.ravel()]), axis=0))
    chance_that_two_agree = np.square(counts / counts.sum()).sum()
    chance_that_all_agree = chance_that_two_agree ** (len(values) - n_clusters)
    return bool(n_combinations == n_clusters and chance_that_all_agree < _BY_CHANCE)


def _repeated_rows(
    X: Array, columns: Array, predictors: Array, batch_of_row: Array, is_observed: Array
) -> Units | None:
    """Group the rows into batches, if the variable in these `columns` belongs to the batch and not to the row.

    A *batch* is rows that are equal in all the `predictors`, as trials under the same conditions are. If the other
    predictors tell the batches apart, the donors nearest to a row would all be of one batch.
    """
    n_batches = len(np.unique(batch_of_row[is_observed]))
    if is_observed.sum() < 2 * n_batches:  # most rows do not repeat
        return None
    batch_by_others = number_distinct_rows(X[:, np.setdiff1d(predictors, columns)])
    n_told_apart = len(np.unique(batch_by_others[is_observed]))
    observed = X[np.ix_(is_observed, columns)]
    value_shares = np.bincount(number_distinct_rows(observed)) / len(observed)

    others_tell_apart = n_told_apart >= max(_LEAST_SHARE_TOLD_APART * n_batches, _FEWEST_BATCHES)
    has_many_values = value_shares @ value_shares < _MOST_CHANCE_OF_AGREEING
    if others_tell_apart and has_many_values:
        return Units(len(X), batch_of_row)
    return None


def number_distinct_rows(X: Array) -> Array:
    """Give each row a number from 0, which equal rows share."""
    if X.shape[1] == 0:
        return np.zeros(len(X), int)
    hashes = pd.util.hash_pandas_object(pd.DataFrame(X), index=False)
    return pd.factorize(hashes)[0]
