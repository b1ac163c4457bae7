"""A bagged estimate at one target, and its variance by any method.

A *target* X is rows to predict at, or None for the intercept and the coefficients. It has q quantities for each of p
responses. A *flat* array has q p entries, with the response varying fastest. A *replicate* is the estimate from one of
the B resamples, and a *gap* is a missing value. The *reference* is the full model, with no selection.

A *bag* holds the resamples of one data set and the fits to them, which its *engine* makes and reads. A *unit* is what
is resampled: a row, or a cluster of rows. *Counts* say how often each resample holds each unit.

The *blend*, the default variance method and the only `recommended` one, is a weighted mean of the variance of
differences (VoD) with random signs on the residuals, and the corrected infinitesimal jackknife. VoD compares two
*levels*: each bagging resample ("pairs"), and a refit of it with new responses ("vod", or with random signs "wild").

The *design* is the data as they are fitted: standardised columns, without constant or repeated ones. It has m columns.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bagnb._types import Array
from bagnb.library.design.families import GAUSSIAN
from bagnb.library.design.resampling import blocks
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.methods import METHODS, Inputs
from bagnb.library.inference.reference import PooledReference, reference_of
from bagnb.library.inference.variance_formulas import Difference

_ALL = slice(None)
_MOST_INCOMPLETE = 0.75  # the largest share of incomplete rows that counts, so that a standard error at most doubles
# How many numbers are held at once: of the replicates that a check reads, and of those that a formula is given.
_BLOCK_OF_REPLICATES = 2**20
_BLOCK_FOR_FORMULA = 2**21


class Variance(NamedTuple):
    """The variance of an estimate by one method."""

    values: Array  # the flat variances, or their (q p, q p) covariance matrix
    was_negative: Array  # a flat mask of the variances that came out negative, and were replaced


class Estimate:
    """The bagged estimate at a target X, with its replicates, variances and standard errors.

    Where the estimates are linear in the coefficients, the formulas are applied once to those, and every target's
    variance follows from that covariance. So a further target costs no pass over the resamples.

    Several methods take `name`, a key of `METHODS`, and `kept`, the numbers of the resamples to use. `kept` is None
    for all of them; `monte_carlo_error` leaves some out.
    """

    def __init__(self, bag: Bag, X: Any, only: Array | slice = _ALL) -> None:
        """`only` picks some of the target's quantities, which saves time when there are thousands."""
        self.bag = bag
        self.X = X
        self.family = GAUSSIAN if X is None else bag.engine.family  # coefficients are on the scale of the link
        self._only = only
        # The rows (q, 1 + m) that turn coefficients into the estimates; None if the formulas must see the estimates.
        contrasts = bag.engine.contrasts(bag.fits(), X)
        self._contrasts = None if contrasts is None else contrasts[only]
        # The formulas see rows with gaps filled in one way. The variance of their unknown values is added afterwards.
        self._has_gaps = bag.has_gaps(X)
        self._filled_X = bag.filled(X)
        self._statistic_by_kind: dict[str, Array] = {}
        self._variance_by_method: dict[str, Variance] = {}

    @cached_property
    def value(self) -> Array:
        """The bagged estimate, (q, p)."""
        if self._contrasts is None:
            return self.replicates().mean(axis=0)
        return self.bag.estimate(self.X)[self._only]

    @property
    def linked(self) -> Array:
        """The estimate on the scale of the link, such as the log odds, (q, p)."""
        return self.family.link(self.value)

    @cached_property
    def rests_on_few_rows(self) -> Array:
        """A mask (q,) of the quantities that owe most of their variance to a few unusual rows, as a rare category's."""
        reference = reference_of(self.bag)
        if reference is None or not reference.has_lonely_rows:
            return np.zeros(len(self.value), bool)
        return reference.rests_on_few_rows(self.X)[self._only]

    def replicates(self) -> Array:
        """Return the estimate from each bagging resample, (B, q, p)."""
        bag = self.bag
        if self._contrasts is not None or self._has_gaps:
            return bag.replicates(self.X)[:, self._only]
        # The formulas' statistic is then the replicates themselves, so they are computed once for both.
        return self._statistic(bag.bootstrap).reshape(bag.n_resamples, -1, bag.p)

    def replicates_in_parts(self) -> Iterator[Array]:
        """Yield the replicates (B, some quantities, p) for a few rows of X at a time, unless they are all at hand.

        Gaps in X are filled in one way for all the resamples, as they are for the variance formulas.
        """
        if self._contrasts is not None and self.X is not None:
            for rows in blocks(len(self.X), self.bag.n_resamples, _BLOCK_OF_REPLICATES):
                yield self.bag.replicates(self.X[rows.start : rows.stop])
        elif self._has_gaps:
            yield self.bag.replicates(self._filled_X)[:, self._only]
        else:
            yield self.replicates()

    def bootstrap_variance(self) -> Array:
        """Return the flat variance of the replicates, which estimates that of the unbagged estimate."""
        return np.concatenate([part.var(axis=0).ravel() for part in self.replicates_in_parts()])

    def variance(self, name: str, covariance: bool = False, kept: Array | None = None) -> Variance:
        """Return the variances by a method, flat or as a `covariance` matrix, and a mask of any that were negative."""
        if covariance or kept is not None:
            return self._compute_variance(name, covariance=covariance, kept=kept)
        if name not in self._variance_by_method:
            self._variance_by_method[name] = self._compute_variance(name, covariance=False, kept=None)
        return self._variance_by_method[name]

    def standard_error(self, name: str, kept: Array | None = None) -> Array:
        """Return the standard errors by a method, (q, p). From all the resamples, they pass through `where_known`."""
        variances = self.variance(name, kept=kept).values
        errors = np.sqrt(np.maximum(variances, 0.0)).reshape(-1, self.bag.p)
        return self.where_known(errors) if kept is None else errors

    def where_known(self, values: Array) -> Array:
        """Return `values` (q, p) with NaN for coefficients that rest on a single cluster, and so have no error bar."""
        if self.X is not None or not self.bag.units.clustered:
            return values
        reference = reference_of(self.bag)
        if reference is None:
            return values
        return np.where(reference.on_one_cluster[self._only, None], np.nan, values)

    def monte_carlo_error(self, name: str) -> Array:
        """Return the share by which another seed would move each standard error, (q, p)."""
        bag = self.bag
        method = METHODS[name]
        reads_counts = method.noise_factor > 0 or method.recommended  # a jackknife, or the blend
        if reads_counts and not bag.holds_counts:
            return self.where_known(self._approximate_monte_carlo_error(name))
        n_independent = bag.n_outer if method.nested else bag.n_resamples
        errors = formulas.monte_carlo_error(lambda kept: self.standard_error(name, kept), n_independent)
        return self.where_known(errors)

    def _approximate_monte_carlo_error(self, name: str) -> Array:
        """Return `monte_carlo_error` for a jackknife or the blend, with the jackknife's part in closed form.

        It is for counts that are too many to hold, where a pass for each of 20 groups of resamples would take too long.
        """
        method = METHODS[name]
        n_resamples = self.bag.n_resamples
        n_units = self.bag.units.count
        if not method.recommended:
            return np.full(self.value.shape, formulas.jackknife_noise(n_resamples, n_units, method.noise_factor))
        # The blend is a weighted mean of wild VoD and the corrected infinitesimal jackknife.
        of_jackknife = formulas.jackknife_noise(n_resamples, n_units, METHODS["ij_corrected"].noise_factor)
        weight = formulas.blend_weight(n_resamples, n_units)
        return np.hypot(self.monte_carlo_error("vod_wild"), weight * of_jackknife)

    def _compute_variance(self, name: str, covariance: bool, kept: Array | None) -> Variance:
        """Apply a method's formula, replace any negative variances, and add the variance that resampling misses."""
        method = METHODS[name]
        first, second = self._terms(name, covariance=covariance, kept=kept)
        difference = first - second
        negative = formulas.diagonal(difference, covariance) < 0
        # A method with no cure is no difference, and only rounding can take it below 0.
        fallback = 0.0 if method.floored or method.cure is None else first
        values = formulas.replace_failed(difference, fallback, negative, covariance)

        if method.recommended and self.rests_on_few_rows.any():
            unseen = self._unseen_variance(formulas.diagonal(values, covariance), kept)
            values = _add_to_variances(values, unseen, covariance)
        if self._gap_deviations is not None:  # the rows' unknown values are independent of one another
            deviations = self._gap_deviations if kept is None else self._gap_deviations[kept]
            values = _add_to_variances(values, np.square(deviations).mean(axis=0).ravel(), covariance)
        return Variance(values, was_negative=negative)

    @cached_property
    def _gap_deviations(self) -> Array | None:
        """(B, q, p), whose mean square is the variance that comes from the gaps in X. None if X has no gaps."""
        deviations = self.bag.gap_deviations(self.X)
        return None if deviations is None else deviations[:, self._only]

    def _unseen_variance(self, seen: Array, kept: Array | None) -> Array:
        """Return the flat variance to add to `seen`, the blend's, for the quantities that rest on a few rows.

        A rare category, or a cluster with an effect of its own, leaves next to no residual, so the blend misses its
        variance. That is taken from the residuals of all the rows instead. Without clusters, the variance is raised to
        that of VoD, which pools them. With clusters, the reference gives the part that single clusters determine.
        """
        if not self.bag.units.clustered:
            pooled, _ = self._terms("vod", covariance=False, kept=kept)
            is_too_low = np.repeat(self.rests_on_few_rows, self.bag.p) & (pooled > seen)
            return np.where(is_too_low, pooled - seen, 0.0)
        reference = reference_of(self.bag)
        assert reference is not None  # without one, nothing is found to rest on few rows
        on_link_scale = reference.single_cluster_variance(self.X)[self._only]
        slope_of_mean = self.family.variance(self.value)  # the link is canonical
        return (on_link_scale * slope_of_mean**2).ravel()

    def _terms(self, name: str, covariance: bool, kept: Array | None) -> tuple[Array, Array | float]:
        """Return the two terms whose difference is the target's variance. The second is 0 if nothing is subtracted."""
        formula = METHODS[name].formula
        via_coefficients = self._contrasts is not None
        inputs = Inputs(
            bag=self.bag,
            statistic=self._statistic,
            kept=_ALL if kept is None else kept,
            covariance=covariance or via_coefficients,
        )
        if via_coefficients and kept is None:  # the coefficients' covariance serves every target of the bag
            terms = self.bag.remember(("covariance", name), lambda: formula(inputs))
        elif inputs.covariance:
            terms = formula(inputs)
        else:
            terms = self._apply_in_blocks(formula, inputs)

        if isinstance(terms, tuple):
            first, second = terms
            return self._at_target(first, covariance), self._at_target(second, covariance)
        return self._at_target(terms, covariance), 0.0

    def _apply_in_blocks(self, formula: Callable[[Inputs], Array | Difference], inputs: Inputs) -> Array | Difference:
        """Apply a formula for flat variances to a few quantities at a time, so that its own arrays stay small."""
        parts = [
            formula(replace(inputs, targets=slice(block.start, block.stop)))
            for block in blocks(self.value.size, self.bag.n_resamples, _BLOCK_FOR_FORMULA)
        ]
        joined = np.concatenate(parts, axis=-1)
        if joined.ndim == 2:  # each part was the two terms of a difference
            return joined[0], joined[1]
        return joined

    def _statistic(self, kind: str) -> Array:
        """Return what the formulas are applied to, on each resample of a kind: (resamples, numbers). It is kept."""
        if kind not in self._statistic_by_kind:
            self._statistic_by_kind[kind] = self._compute_statistic(kind)
        return self._statistic_by_kind[kind]

    def _compute_statistic(self, kind: str) -> Array:
        """Return each resample's coefficients if the estimates are linear in those, and otherwise its estimates."""
        bag = self.bag
        design = None if self._contrasts is None else bag.engine.design
        if design is None:
            values = bag.replicates(self._filled_X, kind)[:, self._only]
        else:
            values = bag.fits(kind) * design.y_scale[:, None]
        values = values.reshape(len(values), -1)
        if bag.missing_shares and kind in ("wild", "vod"):
            first_level = self._statistic("pairs")
            values = first_level + (values - first_level) * self._imputation_inflation
        return values

    @cached_property
    def _imputation_inflation(self) -> Array | float:
        """The factor, flat or a single number, by which imputing the fitted rows enlarges a standard error.

        VoD's second level has new responses for the same imputed X, so it shows only the variance within an imputation.
        Its distances from the first level are multiplied by this, to add the variance between imputations.
        """
        reference = reference_of(self.bag)
        if isinstance(reference, PooledReference) and reference.df >= 1:
            return reference.inflation(self._filled_X)[self._only].ravel()
        # With no full model to measure it by, the incomplete rows are taken to say nothing.
        complete_share = 1 - min(self.bag.incomplete_share, _MOST_INCOMPLETE)
        return complete_share**-0.5

    def _at_target(self, term: Array, covariance: bool) -> Array:
        """Turn a formula's result into the target's flat variances, or its `covariance` matrix.

        If the formula saw the coefficients, `term` is their covariance V, and the target's is C V C' for the contrasts
        C. Otherwise `term` is the target's already.
        """
        contrasts = self._contrasts
        if contrasts is None:
            return term
        p = self.bag.p
        q, n_coefficients = contrasts.shape
        # by_response[r, s] is the covariance of the coefficients of response r with those of response s.
        by_response = term.reshape(p, n_coefficients, p, n_coefficients).transpose(0, 2, 1, 3)
        if covariance:
            at_target = contrasts @ by_response @ contrasts.T  # (p, p, q, q)
            return at_target.transpose(2, 0, 3, 1).reshape(q * p, -1)
        variances = [np.einsum("ij,ij->i", contrasts @ by_response[r, r], contrasts) for r in range(p)]
        return np.column_stack(variances).ravel()


def _add_to_variances(values: Array, extra: Array, covariance: bool) -> Array:
    """Add `extra` to flat variances, or to the diagonal of a `covariance` matrix."""
    if covariance:
        return values + np.diag(extra)
    return values + extra
