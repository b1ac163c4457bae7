"""Data that came in single precision, where a total differs from the sum of its parts by rounding alone.

In double precision that rounding error would pass for information. So such data are recognised, and the relations
between their columns are made exact again.

X has n rows and m columns. A *gap* is a missing value.
"""

from typing import Any

import numpy as np

from bagnb._types import Array

_SHORT_FLOATS = {"float32", "float", "float16", "halffloat"}  # "float" and "halffloat" are Arrow's names
_ROUNDING = float(np.finfo(np.float32).eps)
_ROWS_INSPECTED = 100
_LARGEST_INSPECTED = 1e30  # safely below the largest single-precision number
_FEWEST_LONG_VALUES = 5  # in a column; fewer might be single-precision numbers by chance
_SUSPECT = 1e-3  # of a column's length; a larger residual is not rounding, unless the column's values barely vary
_LEAST_CONTRIBUTION = 5  # rounding errors; a column that contributes no more to a relation only fits those errors
_MOST_DISCREPANCY = 2  # rounding errors, by which a relation may miss in any row


def is_single(values: Any) -> bool:
    """Whether an array, a series or a data frame has floats of under 64 bits."""
    dtypes = values.dtypes if hasattr(values, "columns") else [getattr(values, "dtype", None)]
    names = {str(dtype).lower().removesuffix("[pyarrow]") for dtype in set(dtypes)}
    return bool(names & _SHORT_FLOATS)


def looks_single(values: Array) -> bool:
    """Whether a column of `values` (rows, columns) was in single precision before a text file or workbook took it."""
    return any(_column_looks_single(column) for column in values[:_ROWS_INSPECTED].T)


def _column_looks_single(column: Array) -> bool:
    """Whether several values have eight digits or more, and yet every value is a single-precision number.

    Such a number may have been written in full, or in the shortest form that identifies it.
    """
    numbers = np.unique(column[np.abs(column) < _LARGEST_INSPECTED])
    long_numbers = [number for number in numbers if number % 1 != 0 and float(f"{number:.7g}") != number]
    if len(long_numbers) < _FEWEST_LONG_VALUES:
        return False
    single = numbers.astype(np.float32)
    is_in_full = np.isclose(single.astype(float), numbers, rtol=1e-14, atol=0)
    is_in_shortest_form = single.astype(str).astype(float) == numbers
    return bool(np.all(is_in_full | is_in_shortest_form))


def with_exact_relations(X: Array) -> Array:
    """Return X (n, m), with each column that follows from earlier ones but for rounding made to follow exactly.

    The rounding is that of single precision. The relations are linear, and are found on the complete rows. Gaps stay
    as they are, and the array that was passed is not changed.
    """
    if X.ndim != 2:
        return X
    complete = X[np.isfinite(X).all(axis=1)]
    if not 1 < X.shape[1] < len(complete) - 2:  # with no rows to spare, any column would follow from the others
        return X

    X = X.copy()
    centre = complete.mean(axis=0)
    centred = complete - centre
    lengths = np.linalg.norm(centred, axis=0)
    unexplained_lengths = np.abs(np.diag(np.linalg.qr(centred, mode="r")))  # of what the earlier columns leave
    is_suspect = unexplained_lengths <= _SUSPECT * lengths

    def slopes_of(column: int, others: Array) -> Array:
        return np.linalg.lstsq(centred[:, others] / lengths[others], centred[:, column])[0] / lengths[others]

    for j in np.flatnonzero(is_suspect & (lengths > 0)).tolist():
        earlier = np.flatnonzero(~is_suspect[:j])
        slopes = slopes_of(j, earlier)
        magnitudes = np.abs(complete[:, j]) + np.abs(complete[:, earlier]) @ np.abs(slopes)
        rounding_error = _ROUNDING * magnitudes.max()

        parts = earlier[np.abs(slopes) * lengths[earlier] > _LEAST_CONTRIBUTION * rounding_error]
        exact = centre[j] + (X[:, parts] - centre[parts]) @ slopes_of(j, parts)
        if len(parts) and np.nanmax(np.abs(exact - X[:, j])) <= _MOST_DISCREPANCY * rounding_error:
            has_gap = np.isnan(exact + X[:, j])
            X[:, j] = np.where(has_gap, X[:, j], exact)
    return X
