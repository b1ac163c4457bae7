"""Which columns of X are imputed together, and which are computed from others."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.inputs import Data
from bagnb.library.design.terms import Terms
from bagnb.library.design.units import Units


def products(X: Array, terms: Terms) -> dict[int, tuple[int, ...]]:
    """The columns of interactions that are a product of one column of each main effect, and those columns."""
    found = {}
    for term, parents in terms.parents.items():
        mains = [np.flatnonzero(terms.of_column == k).tolist() for k in parents if k not in terms.parents]
        for j in np.flatnonzero(terms.of_column == term).tolist():
            some = X[~np.isnan(X[:, j])][:2000]
            matching = (each for each in product(*mains) if np.allclose(some[:, each].prod(axis=1), some[:, j], atol=0))
            if (factors := next(matching, None)) is not None:
                found[j] = factors
    return found


def variables(data: Data, terms: Terms, columns: Array) -> list[Array]:
    """The `columns` in groups that take their values from one donor, such as a factor's dummies or a spline's basis.

    Those are the columns that are known to come from one variable, those of a term that have the same gaps, and
    those with the same gaps that follow exactly from one another, as a weight in pounds and in kilograms do.
    """
    source = {j: k for k, group in enumerate(data.structure.together) for j in group}
    groups: dict[object, list[int]] = {}
    for j in columns.tolist():
        key = source.get(j, (terms.of_column[j], np.isnan(data.X[:, j]).tobytes()))
        groups.setdefault(key, []).append(j)
    found = list(groups.values())
    for related in _exact_relations(data.X, columns):
        joined = [group for group in found if related.intersection(group)]
        found[found.index(joined[0])] = sorted(j for group in joined for j in group)
        found = [group for group in found if all(group is not other for other in joined)]
    return list(map(np.array, found))


def _exact_relations(X: Array, columns: Array) -> Iterator[set[int]]:
    """Sets of columns with the same gaps, of which one is a linear function of the others."""
    by_gaps: dict[bytes, list[int]] = {}
    for j in columns[np.isnan(X[:, columns]).any(axis=0)].tolist():
        by_gaps.setdefault(np.isnan(X[:, j]).tobytes(), []).append(j)
    for same in by_gaps.values():
        observed = X[~np.isnan(X[:, same[0]])][:, same]
        if len(same) > 1 and len(observed) > 2 * len(same):
            z = (observed - observed.mean(axis=0)) / np.maximum(observed.std(axis=0), 1e-300)
            fit = LinearFit(z, z, range(len(same)))
            for k in np.setdiff1d(np.arange(len(same)), fit.places - 1):
                yield {same[j] for j in [k, *np.flatnonzero(np.abs(fit.coef[k, 1:]) > 1e-6)]}


def sharing_groups(data: Data, columns: Array, predictors: Array) -> Units | None:
    """Groups of rows that share one value of the variable in these `columns`, so that a gap is filled once for each.

    They are the clusters. Or they are rows that repeat one another in all the `predictors`, as the trials of one batch
    do, if the other predictors tell the batches apart. The nearest donors would then all be of one batch.
    """
    having = ~np.isnan(data.X[:, columns]).any(axis=1)
    observed = data.X[np.ix_(having, columns)]
    if data.clusters is not None and is_constant_in_clusters(observed, data.clusters[having]):
        return Units(len(having), data.clusters)
    repeats, others = _same_rows(data.X[:, predictors]), _same_rows(data.X[:, np.setdiff1d(predictors, columns)])
    n_distinct, n_by_others = len(np.unique(repeats[having])), len(np.unique(others[having]))
    shares = np.bincount(_same_rows(observed)) / len(observed)
    follows_the_others = n_by_others >= max(0.8 * n_distinct, 10) and shares @ shares < 0.2  # and not by chance
    return Units(len(having), repeats) if follows_the_others and len(observed) >= 2 * n_distinct else None


def _same_rows(X: Array) -> Array:
    """A number from 0 for each row, which equal rows share."""
    if X.shape[1] == 0:
        return np.zeros(len(X), int)
    return pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(X), index=False))[0]


def is_constant_in_clusters(values: Array, clusters: Array) -> bool:
    """Whether a variable's observed `values` (rows, columns) agree within each cluster, and not by chance."""
    _, codes, counts = np.unique(values, axis=0, return_inverse=True, return_counts=True)
    pairs, count = len(np.unique(np.column_stack([clusters, codes.ravel()]), axis=0)), len(np.unique(clusters))
    chance = np.square(counts / counts.sum()).sum() ** (len(values) - count)
    return bool(pairs == count and chance < 1e-3)
