"""Columns that follow exactly from one another, so that the data cannot tell their effects apart.

The *design* is the data as they are fitted: standardised columns, without constant or repeated ones. The *full model*
is the fit on all of its m columns, and *passes over* any that earlier ones explain. `full.places` lists the
coefficients that it estimates, with 0 for the intercept and 1 + j for column j.
"""

from dataclasses import dataclass

import numpy as np

from bagnb._types import Array
from bagnb.library.design.full_model import LinearFit
from bagnb.library.design.matrix import Design

_NEGLIGIBLE = 1e-6  # as a share of a column's scale: a smaller weight or departure counts as none
_ROUNDING = 1e-12  # the error that a sum may have, as a share of the sizes of its terms


@dataclass(frozen=True)
class Relation:
    """In every fitted row, column `left_out` of X equals `constant + X[:, others] @ weights`, in the user's units.

    The full model does without that column. A constant column has no `others`.
    """

    left_out: int
    others: Array
    weights: Array
    constant: float
    tolerance: float  # how far a row may depart from it

    @property
    def columns(self) -> list[int]:
        """All the columns of X that it ties together."""
        return sorted([self.left_out, *self.others.tolist()])

    def broken_by(self, X: Array) -> Array:
        """Return a mask of the rows of X for which the relation does not hold."""
        terms = X[:, self.others] * self.weights
        departures = np.abs(X[:, self.left_out] - self.constant - terms.sum(axis=1))
        rounding = _ROUNDING * (np.abs(terms).sum(axis=1) + abs(self.constant))
        return departures > self.tolerance + rounding


def relations(design: Design, full: LinearFit) -> list[Relation]:
    """Return a relation for each redundant column of X. `full` is the design's full model."""
    return _of_unused_columns(design) + _of_passed_over_columns(design, full)


def _of_unused_columns(design: Design) -> list[Relation]:
    """Return the relations of the columns that the design leaves out: constants, and repeats in other units."""
    found = []
    for column, (twin, slope, constant, scale) in design.unused.items():
        others = np.array([] if twin is None else [twin], dtype=int)
        relation = Relation(
            left_out=column,
            others=others,
            weights=np.full(len(others), slope),
            constant=constant,
            tolerance=_NEGLIGIBLE * scale,
        )
        found.append(relation)
    return found


def _of_passed_over_columns(design: Design, full: LinearFit) -> list[Relation]:
    """Return the relations of the columns that the full model passed over, by regressing each on those that it fitted.

    There are none if the full model had no rows to spare, since any further column then follows from the rest.
    """
    passed_over = np.setdiff1d(np.arange(design.m), full.places - 1)
    if full.df <= 0 or len(passed_over) == 0:
        return []
    fitted_columns = full.places[1:] - 1
    regressions = LinearFit(design.predictors, design.predictors[:, passed_over], fitted_columns)
    found = []
    for column, coef in zip(passed_over, regressions.coef, strict=True):
        others = np.flatnonzero(np.abs(coef[1:]) > _NEGLIGIBLE)
        # The regression is in the design's standardised columns, and the relation is in the user's units.
        scale = design.x_scale[column]
        weights = scale * coef[1 + others] / design.x_scale[others]
        constant = design.x_centre[column] + scale * coef[0] - weights @ design.x_centre[others]
        relation = Relation(
            left_out=int(design.used[column]),
            others=design.used[others],
            weights=weights,
            constant=constant,
            tolerance=_NEGLIGIBLE * scale,
        )
        found.append(relation)
    return found


def unidentified(found: list[Relation], n_columns: int) -> Array:
    """Return a mask over the intercept and the coefficients: those whose value depends on which column is left out."""
    mask = np.zeros(1 + n_columns, bool)
    for relation in found:
        mask[1:][relation.columns] = True
        if len(relation.others) > 0 and abs(relation.constant) > relation.tolerance:
            mask[0] = True  # the intercept takes up the relation's constant
    return mask
