"""Estimates of the mean squared error of prediction that scikit-learn lacks, or computes slowly."""

import numpy as np

from bagnb._types import Array


def press(X: Array, y: Array) -> float:
    """The leave-one-out mean squared error of least squares, from one fit (Allen's PRESS over n)."""
    basis = np.linalg.qr(np.column_stack([np.ones(len(y)), X]))[0]
    leverage = np.square(basis).sum(axis=1)
    if leverage.max() > 1 - 1e-10:
        raise ValueError(f"Row {leverage.argmax()} alone determines a coefficient, so it cannot be left out.")
    return float(np.mean(np.square((y - basis @ (basis.T @ y)) / (1 - leverage))))


def held_out_errors(X: Array, y: Array, training: Array, subsets: list[list[int]]) -> Array:
    """For each subset of the columns, least squares' mean error on the rows outside `training`, (splits, size)."""
    table = np.column_stack([np.ones(len(y)), X - X.mean(axis=0), y - y.mean()])
    part = table[training]
    inside = part.mT @ part
    outside, errors = table.T @ table - inside, []
    for subset in subsets:
        columns, weights = np.r_[0, np.add(subset, 1)].astype(int), np.zeros((len(training), table.shape[1], 1))
        weights[:, columns] = np.linalg.solve(inside[:, columns][:, :, columns], inside[:, columns, -1:])
        weights[:, -1] = -1  # so that table @ weights is the fit less y
        errors.append(np.mean(weights.mT @ outside @ weights))
    return np.array(errors) / (len(y) - training.shape[1])


def k_fold(X: Array, y: Array, k: int) -> float:
    """Least squares' mean squared error when each of k consecutive parts is held out in turn."""
    rows = np.arange(len(y))
    errors = [(y - least_squares(X, y, np.delete(rows, fold)))[fold] for fold in np.array_split(rows, k)]
    return float(np.mean(np.square(np.concatenate(errors))))


def least_squares(X: Array, y: Array, rows: Array) -> Array:
    """The predictions for every row, from a fit to `rows`."""
    centred, level = X - X[rows].mean(axis=0), y[rows].mean()
    return level + centred @ np.linalg.lstsq(centred[rows], y[rows] - level)[0]


def blend_632_plus(y: Array, fitted: Array, predictions: Array, resamples: Array) -> float:
    """Efron and Tibshirani's (1997) blend of the apparent and the out-of-bag error. Each fit predicts all rows."""
    apparent, no_information = np.mean((y - fitted) ** 2), y.var() + fitted.var() + (y.mean() - fitted.mean()) ** 2
    squares = np.square(y - predictions)
    left_out = np.array([np.bincount(rows, minlength=len(y)) == 0 for rows in resamples])
    seen_out = left_out.any(axis=0)
    out_of_bag = min(
        np.mean((squares * left_out).sum(axis=0)[seen_out] / left_out.sum(axis=0)[seen_out]), no_information
    )
    overfitting = (out_of_bag - apparent) / (no_information - apparent) if out_of_bag > apparent else 0.0
    weight = 0.632 / (1 - 0.368 * overfitting)
    return float((1 - weight) * apparent + weight * out_of_bag)
