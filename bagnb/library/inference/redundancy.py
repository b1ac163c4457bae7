"""Columns that say the same thing, so that the data cannot tell their effects apart."""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.matrix import Design

_NEGLIGIBLE = 1e-6  # of a column's range


@dataclass(frozen=True)
class Relation:
    """In every row, column `left_out` of X equals `constant + X[:, others] @ weights`. The fit does without it."""

    left_out: int
    others: Array
    weights: Array
    constant: float
    tolerance: float

    @property
    def columns(self) -> list[int]:
        return sorted([self.left_out, *self.others.tolist()])

    def broken_by(self, X: Array) -> Array:
        """Which rows of X it does not hold for."""
        values, parts = X[:, self.left_out], X[:, self.others] * self.weights
        rounding = 1e-12 * (np.abs(parts).sum(axis=1) + abs(self.constant))
        return np.abs(values - self.constant - parts.sum(axis=1)) > self.tolerance + rounding


def relations(design: Design, full: LinearFit) -> list[Relation]:
    """Constant and repeated columns, and those that the full model passed over if it had rows to spare."""
    found = []
    for column, (twin, slope, constant, reach) in design.unused.items():
        others = np.array([] if twin is None else [twin], dtype=int)
        found.append(Relation(column, others, np.full(len(others), slope), constant, _NEGLIGIBLE * reach))
    passed_over = np.setdiff1d(np.arange(design.m), full.places - 1)
    if full.df > 0 and len(passed_over):
        fit = LinearFit(design.predictors, design.predictors[:, passed_over], full.places[1:] - 1)
        for j, coef in zip(passed_over, fit.coef, strict=True):
            others, scale = np.flatnonzero(np.abs(coef[1:]) > _NEGLIGIBLE), design.x_scale[j]
            weights = scale * coef[1 + others] / design.x_scale[others]
            constant = design.x_centre[j] + scale * coef[0] - weights @ design.x_centre[others]
            found.append(Relation(int(design.used[j]), design.used[others], weights, constant, _NEGLIGIBLE * scale))
    return found


def unidentified(found: list[Relation], n_columns: int) -> Array:
    """A mask over the intercept and the coefficients: those whose value depends on which column is left out."""
    mask = np.zeros(1 + n_columns, bool)
    for relation in found:
        mask[1:][relation.columns] = True
        mask[0] |= len(relation.others) > 0 and abs(relation.constant) > relation.tolerance
    return mask
