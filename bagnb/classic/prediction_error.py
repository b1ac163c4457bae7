"""Estimates of the mean squared error of prediction that scikit-learn lacks, or computes slowly.

X is (n, m), y is (n,), and every least-squares fit has an intercept.
"""

import numpy as np

from bagnb._types import Array

_FULL_LEVERAGE = 1 - 1e-10  # a leverage above this is 1 but for rounding


def press(X: Array, y: Array) -> float:
    """The leave-one-out mean squared error of least squares, from one fit (Allen's PRESS over n).

    A row's error when it is left out is its residual over 1 - leverage.
    """
    basis = np.linalg.qr(np.column_stack([np.ones(len(y)), X])).Q
    leverage = np.square(basis).sum(axis=1)
    if leverage.max() > _FULL_LEVERAGE:
        raise ValueError(f"Row {leverage.argmax()} alone determines a coefficient, so it cannot be left out.")
    residuals = y - basis @ (basis.T @ y)
    return float(np.mean(np.square(residuals / (1 - leverage))))


def held_out_errors(X: Array, y: Array, training: Array, subsets: list[list[int]]) -> Array:
    """For each subset of the columns, least squares' mean squared error on held-out rows, averaged over the splits.

    `training` is (splits, size): each split fits to `size` distinct rows, and holds out the others. The work is done
    on the cross-products of the table [1, X, y], which all the subsets share.
    """
    n_splits, n_training = training.shape
    table = np.column_stack([np.ones(len(y)), X - X.mean(axis=0), y - y.mean()])
    training_rows = table[training]
    training_products = training_rows.mT @ training_rows  # (splits, m + 2, m + 2)
    held_out_products = table.T @ table - training_products

    sums_of_squares = []
    for subset in subsets:
        columns = np.r_[0, np.add(subset, 1)].astype(int)  # in the table, where the intercept comes first
        xtx = training_products[:, columns][:, :, columns]
        xty = training_products[:, columns, -1:]
        weights = np.zeros((n_splits, table.shape[1], 1))
        weights[:, columns] = np.linalg.solve(xtx, xty)
        weights[:, -1] = -1  # so that table @ weights is the fit less y
        sums_of_squares.append(np.mean(weights.mT @ held_out_products @ weights))
    return np.array(sums_of_squares) / (len(y) - n_training)


def k_fold(X: Array, y: Array, k: int) -> float:
    """Least squares' mean squared error when each of k consecutive parts of the rows is held out in turn."""
    rows = np.arange(len(y))
    errors = []
    for fold in np.array_split(rows, k):
        predictions = least_squares(X, y, rows=np.delete(rows, fold))
        errors.append(y[fold] - predictions[fold])
    return float(np.mean(np.square(np.concatenate(errors))))


def least_squares(X: Array, y: Array, rows: Array) -> Array:
    """The predictions for every row, from a least-squares fit to `rows`."""
    centred = X - X[rows].mean(axis=0)
    y_mean = y[rows].mean()
    slopes = np.linalg.lstsq(centred[rows], y[rows] - y_mean)[0]
    return y_mean + centred @ slopes


def blend_632_plus(y: Array, fitted: Array, predictions: Array, resamples: Array) -> float:
    """Efron and Tibshirani's (1997) .632+ estimate, a blend of the apparent and the out-of-bag error.

    `fitted` (n,) is from the fit to all the data. `resamples` (B, n) has each resample's rows, and `predictions` (B, n)
    has what its fit predicts for every row. The out-of-bag error has a weight of 0.632 if the model does not overfit,
    rising to 1 if that error is as large as the no-information error.
    """
    apparent = np.mean((y - fitted) ** 2)
    # The no-information error is the mean squared gap between any response and any fitted value.
    no_information = y.var() + fitted.var() + (y.mean() - fitted.mean()) ** 2
    out_of_bag = min(_out_of_bag_error(y, predictions, resamples), no_information)
    overfitting = (out_of_bag - apparent) / (no_information - apparent) if out_of_bag > apparent else 0.0
    weight = 0.632 / (1 - 0.368 * overfitting)
    return float((1 - weight) * apparent + weight * out_of_bag)


def _out_of_bag_error(y: Array, predictions: Array, resamples: Array) -> float:
    """Each row's mean squared error under the fits whose resamples lack it, averaged over the rows that have any."""
    is_left_out = np.array([np.bincount(rows, minlength=len(y)) == 0 for rows in resamples])  # (B, n)
    sums_of_squares = (np.square(y - predictions) * is_left_out).sum(axis=0)
    times_left_out = is_left_out.sum(axis=0)
    ever_left_out = times_left_out > 0
    return float(np.mean(sums_of_squares[ever_left_out] / times_left_out[ever_left_out]))
