"""Standardising the columns of X, and finding those that carry nothing: the constant and the repeated ones.

Two columns are *twins* if one is the other in different units, that is, a constant plus a multiple of it.

A *term* is one or more columns of X that selection takes or leaves together, such as the dummies of a factor. It is
*kept* if it is in every model, and an interaction's *parents* are the terms that it is made from. There are n rows and
m columns.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design.terms import Terms

_ROWS_FOR_CENTRE = 1000  # on larger data, a column's centre comes from at least this many evenly spaced rows
_ROUNDING = 4 * np.finfo(float).eps  # a column that varies by no more than this share of its centre is constant
_TWIN_TOLERANCE = 1e-13  # the squared correlation of twins is within this of 1
_KEY_TOLERANCE = 2e-7  # times the root of n: columns whose keys are further apart are not compared


class Unused(NamedTuple):
    """Why a column is left out: it equals `constant + slope * X[:, twin]`. A constant column has no twin."""

    twin: int | None
    slope: float
    constant: float
    reach: float  # the range of its values, or 0 for a constant column


def standardise(values: Array) -> tuple[Array, Array, Array]:
    """Centre each column of `values` (n, m) and scale it to length 1. Return the result, the centres and the scales.

    The centre is a middle value, and not the mean. Then a resample that misses an outlier is still well centred, and a
    rare dummy is exactly 0 in a resample that misses its category. A constant column becomes 0, with the scale 1.
    """
    sample = values[:: max(1, len(values) // _ROWS_FOR_CENTRE)]
    centre = np.sort(sample, axis=0)[len(sample) // 2]
    result = values - centre
    reach = np.maximum(result.max(axis=0), -result.min(axis=0))
    is_constant = reach <= _ROUNDING * np.abs(centre)
    result /= np.where(is_constant, np.inf, reach)  # first, so that the squares cannot overflow
    length = np.where(is_constant, 1.0, np.sqrt(np.einsum("ij,ij->j", result, result)))
    result /= length
    return result, centre, np.where(is_constant, 1.0, reach * length)


def find_twins(x: Array, terms: Terms) -> Array:
    """Return for each column of the standardised x the twin that stands for it, which may be itself; -1 if constant.

    Of a set of twins, the first that is kept in every model stands for all, or the very first if none is kept.
    """
    n, m = x.shape
    sums = x.sum(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x) - sums * sums / n)  # about the mean
    varies = lengths > 0
    twins = np.where(varies, np.arange(m), -1)
    is_compared = varies if terms.plain else varies & _may_have_twins(terms)

    for suspects in _possible_twins(x, lengths, is_compared):
        is_kept = terms.kept[terms.of_column[suspects]]
        kept_first = suspects[np.argsort(~is_kept, kind="stable")]
        unit_columns = (x[:, kept_first] - sums[kept_first] / n) / lengths[kept_first]
        for k, column in enumerate(kept_first):
            if twins[column] == column:  # no earlier one stands for it
                correlations = unit_columns[:, k] @ unit_columns[:, k:]
                is_twin = np.square(correlations) >= 1 - _TWIN_TOLERANCE
                twins[kept_first[k:][is_twin]] = column
    return twins


def _may_have_twins(terms: Terms) -> Array:
    """Return a mask of the columns that are a term by themselves, and neither an interaction nor a parent of one.

    Which of the other columns repeat depends on the choice of baselines, so none of them counts as a twin.
    """
    stands_alone = np.bincount(terms.of_column, minlength=len(terms.names)) == 1
    for interaction, parents in terms.parents.items():
        stands_alone[[interaction, *parents]] = False
    return stands_alone[terms.of_column]


def _possible_twins(x: Array, lengths: Array, is_compared: Array) -> list[Array]:
    """List sets of columns that may be twins, each in ascending order, so that not all pairs need be compared.

    A column's key is the size of its projection on a fixed direction, over its length. Twins have the same key, so they
    are neighbours in the order of the keys.
    """
    n = len(x)
    keys = np.abs(_arbitrary_direction(n) @ x)[is_compared] / lengths[is_compared]
    order = keys.argsort()
    is_apart_from_next = keys[order[1:]] - keys[order[:-1]] > _KEY_TOLERANCE * n**0.5
    if is_apart_from_next.all():
        return []
    columns_by_key = np.flatnonzero(is_compared)[order]
    runs = np.split(columns_by_key, np.flatnonzero(is_apart_from_next) + 1)
    return [np.sort(run) for run in runs if len(run) > 1]


@lru_cache(maxsize=1)
def _arbitrary_direction(n: int) -> Array:
    """Return a fixed vector (n,) that has mean 0 and is unlike any real column."""
    direction = np.sin(np.arange(n) ** 2.0)
    return direction - direction.mean()


def describe_unused(X: Array, column: int, twin: int) -> Unused:
    """Say how a column of X follows from its twin, in the user's units. A `twin` of -1 means that it is constant."""
    values = X[:, column]
    if twin < 0:
        return Unused(twin=None, slope=0.0, constant=values[0], reach=0.0)
    twin_values = X[:, twin]
    lowest = twin_values.argmin()
    highest = twin_values.argmax()
    slope = (values[highest] - values[lowest]) / (twin_values[highest] - twin_values[lowest])
    constant = values[lowest] - slope * twin_values[lowest]
    return Unused(twin=twin, slope=slope, constant=constant, reach=np.ptp(values))
