"""SCAD (Fan and Li 2001) as the selector inside bagging, fitted to all the resamples at once."""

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
_METHODS = ("full model", "SCAD, once", "bagged SCAD", "bagged fast FSR")


@dataclass(frozen=True)
class Effects:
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
    """Coordinate descent from `coef` (B, m), given standardised columns' mean products with themselves and y."""
    coef, (resamples, m) = coef.copy(), coef.shape
    for _ in range(1000):
        moved, least_penalty = 0.0, np.inf
        for b in range(resamples):
            for j in range(m):
                z = products[b, j] + coef[b, j]
                for k in range(m):
                    z -= gram[b, j, k] * coef[b, k]
                shrunk = max(abs(z) - penalty[b], 0.0, ((A - 1) * abs(z) - A * penalty[b]) / (A - 2))
                value = math.copysign(min(shrunk, abs(z)), z)
                moved, coef[b, j] = max(moved, abs(value - coef[b, j])), value
            least_penalty = min(least_penalty, penalty[b])
        if moved <= tolerance * least_penalty:
            break
    return coef


def tuned_by_bic(X: Array, y: Array, counts: Array) -> Array:
    """The intercept and coefficients (B, 1 + m), for resamples with these counts of the rows."""
    n, shares = len(y), counts / len(y)
    centred = np.column_stack([X, y]) - (means := shares @ np.column_stack([X, y]))[:, None]
    moments = (centred * shares[:, :, None]).mT @ centred
    scale = np.sqrt(np.einsum("bjj->bj", moments)[:, :-1])
    gram, products = moments[:, :-1, :-1] / scale[:, None] / scale[:, :, None], moments[:, :-1, -1] / scale
    coef, best, lowest = np.zeros_like(products), np.zeros_like(products), np.full(len(counts), np.inf)
    for share in _PATH:
        coef = descend(gram, products, share * np.abs(products).max(axis=1), coef, 1e-2)
        error = moments[:, -1, -1] - np.sum(coef * (2 * products - (gram @ coef[:, :, None])[:, :, 0]), axis=1)
        bic = n * np.log(error) + np.log(n) * np.count_nonzero(coef, axis=1)
        best[bic < lowest - 1e-9], lowest = coef[bic < lowest - 1e-9], np.minimum(bic, lowest)
    return np.column_stack([means[:, -1] - np.sum(best / scale * means[:, :-1], axis=1), best / scale])


def as_selector(cell: Effects, rng: np.random.Generator) -> dict[str, Array]:
    """For each method, at 20 fixed rows: the error of its estimate, its standard error and its 95% interval."""
    root = np.linalg.cholesky(duan_design.correlation(len(cell.beta), 0.5)).T
    X, rows = rng.normal(size=(cell.n, len(root))) @ root, np.random.default_rng(0).normal(size=(20, len(root))) @ root
    y, counts = (
        X @ cell.beta + 3 * rng.normal(size=cell.n),
        rng.multinomial(cell.n, np.full(cell.n, 1 / cell.n), cell.n_resamples),
    )
    fits, with_ones = tuned_by_bic(X, y, np.vstack([np.ones(cell.n), counts])), np.column_stack([np.ones(20), rows])
    replicates, full = fits[1:] @ with_ones.T, np.linalg.lstsq(np.column_stack([np.ones(cell.n), X]), y)[0]
    smoothed = np.sqrt(np.maximum(variance.ij_corrected(replicates, counts), 0))
    found = [
        (with_ones @ full, naive_standard_error(X, y, np.ones(len(root), bool), rows)),
        (with_ones @ fits[0], naive_standard_error(X, y, fits[0, 1:] != 0, rows)),
        (replicates.mean(axis=0), smoothed),
    ]
    results = [[value, error, value - 1.96 * error, value + 1.96 * error] for value, error in found]
    model = bagged(FastFSR(), X, y, draw_seed(rng))
    results.append([model.predict(rows), model.standard_error(rows), *model.confidence_interval(rows)])
    return {
        name: np.array(each) - np.outer([1, 0, 1, 1], rows @ cell.beta)
        for name, each in zip(_METHODS, results, strict=True)
    }


def table(results: Mapping[Effects, Array]) -> pd.DataFrame:
    rows = {}
    for cell, records in results.items():
        full = records[_METHODS[0]]
        for name in _METHODS:
            errors, standard_errors, lower, upper = records[name].transpose(1, 0, 2)
            rows[cell.name, name] = measures.columns(
                risk=measures.ratio(errors**2, full[:, 0] ** 2),
                over_one_fit=measures.ratio(errors**2, records[_METHODS[1]][:, 0] ** 2),
                bias_ratio=measures.bias_ratio(errors, standard_errors),
                coverage=measures.mean((lower <= 0) & (upper >= 0)),
                length=measures.ratio(upper - lower, full[:, 3] - full[:, 2]),
            )
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["truth", "method"])
