"""A bagged estimate at one target, and its variance by any method."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bagnb._types import Array
from bagnb.library.design.families import GAUSSIAN
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.methods import METHODS, Inputs
from bagnb.library.inference.reference import PooledReference, reference_of

_ALL = slice(None)


class Estimate:
    """The target X is rows to predict at, or None for the coefficients. Results are (q, p), for p responses.

    Where the estimates are linear in the coefficients, the formulas are applied once to those, and
    every target's variance follows from that covariance. So a further target costs no pass over the resamples.
    """

    def __init__(self, bag: Bag, X: Any, only: Array | slice = _ALL) -> None:
        """`only` picks some of the targets, which saves time when there are thousands."""
        self.bag, self.X, self._only = bag, X, only
        self.family = GAUSSIAN if X is None else bag.engine.family  # coefficients are on the scale of the link
        contrasts = bag.engine.contrasts(bag.fits(), X)
        self._contrasts = None if contrasts is None else contrasts[only]
        # The formulas see rows with gaps filled in one way. The variance of their unknown values is added afterwards.
        self._has_gaps = bag.has_gaps(X)
        self._filled = bag.filled(X)
        self._statistics: dict[str, Array] = {}
        self._variances: dict[str, tuple[Array, Array]] = {}

    @cached_property
    def value(self) -> Array:
        return self.replicates().mean(axis=0) if self._contrasts is None else self.bag.estimate(self.X)[self._only]

    @property
    def linked(self) -> Array:
        return self.family.link(self.value)

    @cached_property
    def rests_on_few_rows(self) -> Array:
        """A mask over the q targets: see `Reference.rests_on_few_rows`."""
        reference = reference_of(self.bag)
        if reference is None or not reference.has_lonely_rows:
            return np.zeros(len(self.value), bool)
        return reference.rests_on_few_rows(self.X)[self._only]

    def bootstrap_variance(self) -> Array:
        """That of the replicates, flat."""
        return np.concatenate([part.var(axis=0).ravel() for part in self.replicates_in_parts()])

    def replicates(self) -> Array:
        """(B, q, p)."""
        if self._contrasts is not None or self._has_gaps:
            return self.bag.replicates(self.X)[:, self._only]
        return self._statistic(self.bag.bootstrap).reshape(self.bag.n_resamples, -1, self.bag.p)

    def replicates_in_parts(self) -> Iterator[Array]:
        """`replicates` for a few rows of X at a time, unless they are all at hand."""
        if self._contrasts is None or self.X is None:
            yield self.bag.replicates(self._filled)[:, self._only] if self._has_gaps else self.replicates()
        else:
            for rows in blocks(len(self.X), self.bag.n_resamples, 2**20):
                yield self.bag.replicates(self.X[rows.start : rows.stop])

    def variance(self, name: str, covariance: bool = False, kept: Array | None = None) -> tuple[Array, Array]:
        """The variances, flat or as a matrix, and a mask of those that came out negative and were replaced."""
        if covariance or kept is not None:
            return self._variance(name, covariance, kept)
        if name not in self._variances:
            self._variances[name] = self._variance(name, False, None)
        return self._variances[name]

    def _variance(self, name: str, covariance: bool, kept: Array | None) -> tuple[Array, Array]:
        first, second = self._terms(name, covariance, kept)
        negative = formulas.diagonal(first - second, covariance) < 0
        fallback = 0.0 if METHODS[name].floored or METHODS[name].cure is None else first
        found = formulas.replace(first - second, fallback, negative, covariance)
        if METHODS[name].recommended and self.rests_on_few_rows.any():
            extra = self._unseen_variance(formulas.diagonal(found, covariance), kept)
            found = found + (np.diag(extra) if covariance else extra)
        if self._deviations is not None:  # the rows' unknown values are independent of one another
            extra = np.square(self._deviations[slice(None) if kept is None else kept]).mean(axis=0).ravel()
            found = found + (np.diag(extra) if covariance else extra)
        return found, negative

    @cached_property
    def _deviations(self) -> Array | None:
        deviations = self.bag.gap_deviations(self.X)
        return None if deviations is None else deviations[:, self._only]

    @cached_property
    def _inflation(self) -> Array | float:
        """New responses for the same imputed X show only the variance within an imputation. This adds the rest."""
        reference = reference_of(self.bag)
        if not isinstance(reference, PooledReference) or reference.df < 1:
            return (1 - min(self.bag.incomplete_share, 0.75)) ** -0.5  # as if incomplete rows said nothing
        return reference.inflation(self._filled)[self._only].ravel()

    def _unseen_variance(self, seen: Array, kept: Array | None) -> Array:
        """A rare category, or a cluster with its own effect, leaves next to no residual. So all rows are asked."""
        if not self.bag.units.clustered:
            pooled = self._terms("vod", False, kept)[0]
            return np.where(np.repeat(self.rests_on_few_rows, self.bag.p) & (pooled > seen), pooled - seen, 0.0)
        reference = reference_of(self.bag)
        assert reference is not None
        return (reference.single_cluster_variance(self.X)[self._only] * self.family.variance(self.value) ** 2).ravel()

    def standard_error(self, name: str, kept: Array | None = None) -> Array:
        errors = np.sqrt(np.maximum(self.variance(name, kept=kept)[0], 0.0)).reshape(-1, self.bag.p)
        return self.where_known(errors) if kept is None else errors

    def where_known(self, values: Array) -> Array:
        """With NaN for the coefficients that rest on a single cluster."""
        if self.X is not None or not self.bag.units.clustered or (reference := reference_of(self.bag)) is None:
            return values
        return np.where(reference.on_one_cluster[self._only, None], np.nan, values)

    def monte_carlo_error(self, name: str) -> Array:
        return self.where_known(self._monte_carlo_error(name))

    def _monte_carlo_error(self, name: str) -> Array:
        bag, method = self.bag, METHODS[name]
        if not bag.holds_counts and (method.noise or method.recommended):  # 20 more passes would take too long
            noise = formulas.jackknife_noise(bag.n_resamples, bag.units.count, method.noise or 1.0)
            if not method.recommended:
                return np.full(self.value.shape, noise)
            weight = formulas.blend_weight(bag.n_resamples, bag.units.count)
            return np.hypot(self.monte_carlo_error("vod_wild"), weight * noise)
        independent = bag.n_outer if method.nested else bag.n_resamples
        return formulas.monte_carlo_error(lambda kept: self.standard_error(name, kept), independent)

    def _statistic(self, kind: str) -> Array:
        if kind not in self._statistics:
            bag = self.bag
            if self._contrasts is None or (design := bag.engine.design) is None:
                values = bag.replicates(self._filled, kind)[:, self._only]
            else:
                values = bag.fits(kind) * design.y_scale[:, None]
            values = values.reshape(len(values), -1)
            if bag.missing_shares and kind in ("wild", "vod"):
                values = self._statistic("pairs") + (values - self._statistic("pairs")) * self._inflation
            self._statistics[kind] = values
        return self._statistics[kind]

    def _terms(self, name: str, covariance: bool, kept: Array | None) -> tuple[Array, Array | float]:
        linear, formula = self._contrasts is not None, METHODS[name].formula
        inputs = Inputs(self.bag, self._statistic, slice(None) if kept is None else kept, covariance or linear)
        if linear and kept is None:
            terms = self.bag.remember(("covariance", name), lambda: formula(inputs))
        elif inputs.covariance:
            terms = formula(inputs)
        else:  # a few targets at a time, so that the formula's own arrays stay small
            parts = blocks(self.value.size, self.bag.n_resamples, 2**21)
            joined = np.concatenate([formula(replace(inputs, targets=slice(r.start, r.stop))) for r in parts], axis=-1)
            terms = tuple(joined) if joined.ndim == 2 else joined
        if isinstance(terms, tuple):
            return self._project(terms[0], covariance), self._project(terms[1], covariance)
        return self._project(terms, covariance), 0.0

    def _project(self, term: Array, covariance: bool) -> Array:
        """From the covariance of the coefficients to that of the target."""
        if self._contrasts is None:
            return term
        rows, p = self._contrasts, self.bag.p
        by_response = term.reshape(p, rows.shape[1], p, rows.shape[1]).transpose(0, 2, 1, 3)
        if covariance:
            return (rows @ by_response @ rows.T).transpose(2, 0, 3, 1).reshape(len(rows) * p, -1)
        return np.column_stack([np.einsum("ij,ij->i", rows @ by_response[r, r], rows) for r in range(p)]).ravel()
