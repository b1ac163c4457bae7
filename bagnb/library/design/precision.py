"""Data that came in single precision. A total there differs from the sum of its parts by rounding alone."""

from typing import Any

import numpy as np

from bagnb._types import Array

_ROUNDING = float(np.finfo(np.float32).eps)
_ROWS_INSPECTED = 100
_SUSPECT = 1e-3  # of a column's length; more than this is not rounding, unless its values barely vary


def is_single(values: Any) -> bool:
    """Whether an array, a series or a data frame has floats of under 64 bits."""
    kinds = values.dtypes if hasattr(values, "columns") else [getattr(values, "dtype", None)]
    names = {str(kind).lower().removesuffix("[pyarrow]") for kind in set(kinds)}
    return bool(names & {"float32", "float", "float16", "halffloat"})


def looks_single(values: Array) -> bool:
    """Whether a column of (rows, columns) was in single precision before a text file or a workbook took it.

    Its values then have eight digits or more, and each is a single-precision number in full or in its shortest form.
    """
    for column in values[:_ROWS_INSPECTED].T:
        numbers = np.unique(column[np.abs(column) < 1e30])
        long = [number for number in numbers if number % 1 and float(f"{number:.7g}") != number]
        single = numbers.astype(np.float32)
        in_full = np.isclose(single.astype(float), numbers, rtol=1e-14, atol=0)
        if len(long) >= 5 and np.all(in_full | (single.astype(str).astype(float) == numbers)):
            return True
    return False


def with_exact_relations(X: Array) -> Array:
    """X, in which a column that follows from earlier ones to within that rounding follows from them exactly."""
    complete = X[np.isfinite(X).all(axis=1)] if X.ndim == 2 else X
    if X.ndim < 2 or not 1 < X.shape[1] < len(complete) - 2:
        return X
    centre = complete.mean(axis=0)
    centred, X = complete - centre, X.copy()
    lengths = np.linalg.norm(centred, axis=0)
    is_suspect = np.abs(np.diag(np.linalg.qr(centred, mode="r"))) <= _SUSPECT * lengths
    for j in np.flatnonzero(is_suspect & (lengths > 0)):
        others = np.flatnonzero(~is_suspect[:j])
        weights = np.linalg.lstsq(centred[:, others] / lengths[others], centred[:, j])[0] / lengths[others]
        rounding = _ROUNDING * (np.abs(complete[:, j]) + np.abs(complete[:, others]) @ np.abs(weights)).max()
        others = others[np.abs(weights) * lengths[others] > 5 * rounding]  # the rest only fit the rounding errors
        weights = np.linalg.lstsq(centred[:, others] / lengths[others], centred[:, j])[0] / lengths[others]
        exact = centre[j] + (X[:, others] - centre[others]) @ weights
        if len(others) and np.nanmax(np.abs(exact - X[:, j])) <= 2 * rounding:
            X[:, j] = np.where(np.isnan(exact + X[:, j]), X[:, j], exact)
    return X
