"""The named variance methods: which fits each one reads, and which formula it applies to them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bagnb import variance as formulas
from bagnb._checks import check_choice
from bagnb._types import Array
from bagnb.bag import Bag
from bagnb.engines import CompiledEngine

# Standardised coefficients this large nearly cancel, and their covariance would lose a prediction's digits.
_LARGEST_COEFFICIENT = 1e3


@dataclass(frozen=True)
class Inputs:
    """What a formula reads: a statistic (B, d) on each kind of resample, for the `kept` resamples."""

    bag: Bag
    statistic: Callable[[str], Array]
    kept: Array | slice
    covariance: bool

    def of(self, kind: str) -> Array:
        values = self.statistic(kind)
        if kind == "bab":
            values = values.reshape(self.bag.n_outer, self.bag.n_inner, -1)
        return values[self.kept]

    @property
    def counts(self) -> Array:
        return self.bag.counts[self.kept]


@dataclass(frozen=True)
class Method:
    formula: Callable[[Inputs], Any]  # a variance, or the two terms of one that is a difference
    bootstrap: str = "pairs"
    cure: Callable[[Bag], str] | None = None  # the advice when a difference is negative
    floored: bool = False  # whether a negative difference gives 0, and not its first term
    nested: bool = False  # whether its independent units are the outer resamples
    residuals: str = ""  # "pooled" or "own", if it resamples residuals


def _more_resamples(bag: Bag) -> str:
    return formulas._noise_cure(bag.n_resamples, bag.n)


def _dov(second_level: str) -> Method:
    return Method(
        lambda s: formulas._dov_terms(s.of("pairs"), s.of(second_level), s.bag.n, s.covariance),
        cure=lambda bag: formulas._DOV_CURE,
        floored=True,
        residuals="pooled",
    )


METHODS = {
    "blend": Method(
        lambda s: formulas._blend_terms(s.of("pairs"), s.of("wild"), s.counts, s.covariance),
        cure=_more_resamples,
        residuals="own",
    ),
    "vod": Method(lambda s: formulas.vod(s.of("pairs"), s.of("vod"), covariance=s.covariance), residuals="pooled"),
    "vod_wild": Method(lambda s: formulas.vod(s.of("pairs"), s.of("wild"), covariance=s.covariance), residuals="own"),
    "vod_adjusted": Method(
        lambda s: formulas.vod_adjusted(s.of("pairs"), s.of("vod"), s.bag.n, covariance=s.covariance),
        residuals="pooled",
    ),
    "dov": _dov("dov"),
    "dov_adjusted": _dov("vod"),
    "bab": Method(lambda s: formulas.bab(s.of("bab"), covariance=s.covariance), nested=True, residuals="pooled"),
    "bab_corrected": Method(
        lambda s: formulas._bab_terms(s.of("bab"), s.bag.n_resamples, s.covariance),
        cure=lambda bag: formulas._bab_cure(bag.n_outer, bag.n_inner),
        nested=True,
        residuals="pooled",
    ),
    "jab": Method(lambda s: formulas.jab(s.of("pairs"), s.counts, covariance=s.covariance)),
    "jab_corrected": Method(lambda s: formulas._jab_terms(s.of("pairs"), s.counts, s.covariance), cure=_more_resamples),
    "ij": Method(lambda s: formulas.ij(s.of("pairs"), s.counts, covariance=s.covariance)),
    "ij_corrected": Method(lambda s: formulas._ij_terms(s.of("pairs"), s.counts, s.covariance), cure=_more_resamples),
    "delta": Method(
        lambda s: formulas.delta(s.of("parametric"), s.bag.sufficient[s.kept], covariance=s.covariance),
        bootstrap="parametric",
        residuals="pooled",
    ),
}

_UNSUITED = {
    "parametric": "rests on resampled rows, and the parametric bootstrap keeps every row",
    "pairs": "needs the sufficient statistics of a normal model, and the pairs bootstrap assumes none",
}


def resolve(name: str | None, bag: Bag) -> str:
    """The method that a name, or None, stands for."""
    bootstrap = bag.bootstrap
    if name is None and bootstrap == "parametric":
        return "delta"
    if name is None:  # the residuals of a tree or a forest say little about its errors
        return "blend" if bag.engine.is_linear(bag.fits("pairs")) else "ij_corrected"
    check_choice("method", name, METHODS)
    if METHODS[name].bootstrap != bootstrap:
        suited = ", ".join(other for other, method in METHODS.items() if method.bootstrap == bootstrap)
        raise ValueError(f"Method {name!r} {_UNSUITED[bootstrap]}. With bootstrap={bootstrap!r} use: {suited}.")
    return name


class Question:
    """The variance of a bagged estimate at one target, by any method. Results are flat, (q * p,).

    For selectors the formulas are applied once to the coefficients, and every prediction's variance
    follows from that covariance. So a further question costs no pass over the resamples.
    """

    def __init__(self, bag: Bag, X: Any) -> None:
        self.bag = bag
        engine, design = bag.engine, None
        if isinstance(engine, CompiledEngine) and np.abs(bag.fits(bag.bootstrap)).max() < _LARGEST_COEFFICIENT:
            design = engine.design
        self.contrasts = None if design is None else design.contrasts(X)

        @cache
        def statistic(kind: str) -> Array:
            values = bag.replicates(X, kind) if design is None else bag.fits(kind) * design.y_scale[:, None]
            return values.reshape(len(values), -1)

        self.statistic = statistic

    def variance(self, name: str, covariance: bool = False, kept: Array | None = None) -> tuple[Array, Array]:
        """The variances, and a mask of those that came out negative and were replaced."""
        first, second = self._terms(name, covariance, kept)
        negative = formulas._diagonal(first - second, covariance) < 0
        fallback = 0.0 if METHODS[name].floored or METHODS[name].cure is None else first
        return formulas._replace(first - second, fallback, negative, covariance), negative

    def standard_error(self, name: str, kept: Array | None = None) -> Array:
        return np.sqrt(np.maximum(self.variance(name, kept=kept)[0], 0.0))

    def monte_carlo_error(self, name: str) -> Array:
        units = self.bag.n_outer if METHODS[name].nested else self.bag.n_resamples
        return formulas.monte_carlo_error(lambda kept: self.standard_error(name, kept), units)

    def warn_of_negatives(self, name: str, negative: Array) -> None:
        method = METHODS[name]
        if method.cure is not None:
            used = "0" if method.floored else "the uncorrected variance, which is too large,"
            formulas._warn_of_negatives(negative, f"For those, {name!r} gives {used} instead. {method.cure(self.bag)}")

    def _terms(self, name: str, covariance: bool, kept: Array | None) -> tuple[Array, Array | float]:
        inputs = Inputs(
            self.bag, self.statistic, slice(None) if kept is None else kept, covariance or self.contrasts is not None
        )
        if self.contrasts is None or kept is not None:
            terms = METHODS[name].formula(inputs)
        else:
            if name not in self.bag.covariances:
                self.bag.covariances[name] = METHODS[name].formula(inputs)
            terms = self.bag.covariances[name]
        if isinstance(terms, tuple):
            return self._project(terms[0], covariance), self._project(terms[1], covariance)
        return self._project(terms, covariance), 0.0

    def _project(self, term: Array, covariance: bool) -> Array:
        """From the covariance of the coefficients to that of the target."""
        if self.contrasts is None:
            return term
        rows, p = self.contrasts, self.bag.p
        by_response = term.reshape(p, rows.shape[1], p, rows.shape[1]).transpose(0, 2, 1, 3)
        if covariance:
            return (rows @ by_response @ rows.T).transpose(2, 0, 3, 1).reshape(len(rows) * p, -1)
        return np.column_stack([np.einsum("ij,ij->i", rows @ by_response[r, r], rows) for r in range(p)]).ravel()
