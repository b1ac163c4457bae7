"""SCAD (Fan and Li 2001) as the selector inside bagging, fitted to all the resamples at once.

SCAD, the smoothly clipped absolute deviation penalty, shrinks small coefficients as the lasso does, and leaves large
ones alone. In the shapes of arrays, B counts the resamples and m the predictors.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba import njit

from bagnb import variance
from bagnb._types import Array
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.classical import naive_standard_error
from bagnb.studies.worst_cases import bagged

A = 3.7  # beyond this many times the penalty, a coefficient is not shrunk
_PATH = np.geomspace(1, 0.02, 20)  # shares of the penalty that selects nothing
_MOST_PASSES = 1000  # of coordinate descent, in case it does not converge
_BIC_TIE = 1e-9  # a smaller penalty must lower the BIC by more than this, so that rounding does not choose
_N_TARGETS = 20  # rows at which the mean response is estimated
_FULL = "full model"
_ONCE = "SCAD, once"


@dataclass(frozen=True)
class Effects:
    """A setting of the simulation: the true coefficients `beta`, and `n` rows."""

    name: str
    beta: tuple[float, ...]
    n: int = 60
    n_resamples: int = 400


SCENARIOS = [
    Effects("Fan and Li's sparse truth", (3, 1.5, 0, 0, 2, 0, 0, 0)),
    Effects("many weak effects", (1, 0.8, 0.6, 0.5, 0.4, 0.3, 0, 0)),
]


@njit
def descend(gram: Array, products: Array, penalty: Array, coef: Array, tolerance: float = 1e-4) -> Array:
    """SCAD's coefficients (B, m) for B problems, by coordinate descent from `coef`.

    The columns are standardised. `gram` (B, m, m) holds their mean products with each other, `products` (B, m) those
    with y, and `penalty` (B,) each problem's penalty. The descent stops when a pass moves no coefficient by more than
    `tolerance` times the least penalty.
    """
    coef = coef.copy()
    n_problems, m = coef.shape
    for _ in range(_MOST_PASSES):
        largest_move = 0.0
        least_penalty = np.inf
        for b in range(n_problems):
            for j in range(m):
                # z is least squares for this coefficient alone, with the others held where they are.
                z = products[b, j] + coef[b, j]
                for k in range(m):
                    z -= gram[b, j, k] * coef[b, k]
                # As |z| grows, SCAD's size is 0, then the lasso's, then a steeper line, and at last |z| itself.
                as_lasso = abs(z) - penalty[b]
                steeper = ((A - 1) * abs(z) - A * penalty[b]) / (A - 2)
                size = min(max(as_lasso, 0.0, steeper), abs(z))
                updated = math.copysign(size, z)
                largest_move = max(largest_move, abs(updated - coef[b, j]))
                coef[b, j] = updated
            least_penalty = min(least_penalty, penalty[b])
        if largest_move <= tolerance * least_penalty:
            break
    return coef


def tuned_by_bic(X: Array, y: Array, counts: Array) -> Array:
    """SCAD's intercept and coefficients (B, 1 + m) on each resample, at the penalty with that resample's least BIC.

    `counts` (B, n) says how many times each row is in each resample.
    """
    n = len(y)
    shares = counts / n
    data = np.column_stack([X, y])
    means = shares @ data  # (B, m + 1), with y last
    centred = data - means[:, None]
    covariances = (centred * shares[:, :, None]).mT @ centred

    x_sd = np.sqrt(np.einsum("bjj->bj", covariances)[:, :-1])
    gram = covariances[:, :-1, :-1] / x_sd[:, None] / x_sd[:, :, None]
    products = covariances[:, :-1, -1] / x_sd
    y_variance = covariances[:, -1, -1]

    coef = _least_bic_on_path(gram, products, y_variance, n) / x_sd
    intercept = means[:, -1] - np.sum(coef * means[:, :-1], axis=1)
    return np.column_stack([intercept, coef])


def _least_bic_on_path(gram: Array, products: Array, y_variance: Array, n: int) -> Array:
    """Each problem's standardised coefficients (B, m) at the penalty in `_PATH` that gives it the least BIC.

    `gram` and `products` are as for `descend`. Each fit starts from the one at the penalty before.
    """
    largest_penalty = np.abs(products).max(axis=1)
    coef = np.zeros_like(products)
    best_coef = np.zeros_like(products)
    least_bic = np.full(len(products), np.inf)
    for share in _PATH:
        coef = descend(gram, products, share * largest_penalty, coef, 1e-2)
        gram_times_coef = (gram @ coef[:, :, None])[:, :, 0]
        mean_squared_residual = y_variance - np.sum(coef * (2 * products - gram_times_coef), axis=1)
        bic = n * np.log(mean_squared_residual) + np.log(n) * np.count_nonzero(coef, axis=1)
        is_better = bic < least_bic - _BIC_TIE
        best_coef[is_better] = coef[is_better]
        least_bic = np.minimum(bic, least_bic)
    return best_coef


def as_selector(cell: Effects, rng: np.random.Generator) -> dict[str, Array]:
    """Estimate the mean response at 20 fixed rows from a new data set, by SCAD, bagged SCAD and two other methods.

    Each method's result is (4, 20): the estimates, their standard errors, and the lower and upper ends of their 95%
    intervals. The true means are subtracted from all but the standard errors.
    """
    n, m = cell.n, len(cell.beta)
    root = np.linalg.cholesky(duan_design.correlation(m, 0.5)).T
    targets = np.random.default_rng(0).normal(size=(_N_TARGETS, m)) @ root  # the same for every data set
    X = rng.normal(size=(n, m)) @ root
    y = X @ cell.beta + 3 * rng.normal(size=n)
    counts = rng.multinomial(n, np.full(n, 1 / n), cell.n_resamples)

    full_coef = np.linalg.lstsq(np.column_stack([np.ones(n), X]), y)[0]
    full_se = naive_standard_error(X, y, np.ones(m, bool), targets)

    # The original data are fitted along with the resamples, as a first one that has every row once.
    scad_coef = tuned_by_bic(X, y, np.vstack([np.ones(n), counts]))
    single_coef = scad_coef[0]
    single_se = naive_standard_error(X, y, single_coef[1:] != 0, targets)
    with_ones = np.column_stack([np.ones(_N_TARGETS), targets])
    replicates = scad_coef[1:] @ with_ones.T
    smoothed_se = np.sqrt(np.maximum(variance.ij_corrected(replicates, counts), 0))

    fast_fsr = bagged(FastFSR(), X, y, draw_seed(rng))
    answers = {
        _FULL: _with_interval(with_ones @ full_coef, full_se),
        _ONCE: _with_interval(with_ones @ single_coef, single_se),
        "bagged SCAD": _with_interval(replicates.mean(axis=0), smoothed_se),
        "bagged fast FSR": [
            fast_fsr.predict(targets),
            fast_fsr.standard_error(targets),
            *fast_fsr.confidence_interval(targets),
        ],
    }
    truth = targets @ cell.beta
    return {
        method: np.array([estimate - truth, standard_error, lower - truth, upper - truth])
        for method, (estimate, standard_error, lower, upper) in answers.items()
    }


def _with_interval(estimate: Array, standard_error: Array) -> list[Array]:
    """The estimate, its standard error, and the ends of its normal 95% interval."""
    return [estimate, standard_error, estimate - 1.96 * standard_error, estimate + 1.96 * standard_error]


def table(results: Mapping[Effects, Array]) -> pd.DataFrame:
    """Summarise `as_selector` by truth and method, over the data sets and the 20 rows, with Monte Carlo errors.

    Risk, the mean squared error, and the intervals' length are relative to the full model's. `over_one_fit` is the
    risk relative to one SCAD fit, and the bias ratio is the mean standard error over the true standard deviation.
    """
    rows = {}
    for cell, records in results.items():
        full_errors, _, full_lower, full_upper = records[_FULL].swapaxes(0, 1)  # each is (data sets, 20)
        single_fit_errors = records[_ONCE][:, 0]
        for method in records.dtype.names or ():
            errors, standard_errors, lower, upper = records[method].swapaxes(0, 1)
            rows[cell.name, method] = measures.columns(
                risk=measures.ratio(errors**2, full_errors**2),
                over_one_fit=measures.ratio(errors**2, single_fit_errors**2),
                bias_ratio=measures.bias_ratio(errors, standard_errors),
                coverage=measures.mean((lower <= 0) & (upper >= 0)),
                length=measures.ratio(upper - lower, full_upper - full_lower),
            )
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["truth", "method"])
