"""The named variance methods: which fits each one reads, and which formula it applies to them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from bagnb._checks import check_choice
from bagnb._messages import message
from bagnb._types import Array
from bagnb.library.design.resampling import CountStream
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import variance_formulas as formulas


@dataclass(frozen=True)
class Inputs:
    """What a formula reads: a statistic (B, d) on each kind of resample, for the `kept` resamples."""

    bag: Bag
    statistic: Callable[[str], Array]
    kept: Array | slice
    covariance: bool
    targets: slice | None = None  # of the d; None for all

    def of(self, kind: str) -> Array:
        values = self.statistic(kind)[:, self.targets or slice(None)]
        if kind == "bab":
            values = values.reshape(self.bag.n_outer, self.bag.n_inner, -1)
        return values[self.kept]

    @property
    def counts(self) -> Array | CountStream:
        return self.bag.counts[self.kept] if self.bag.holds_counts else self.bag.count_stream


@dataclass(frozen=True)
class Method:
    formula: Callable[[Inputs], Any]  # a variance, or the two terms of one that is a difference
    bootstrap: str = "pairs"
    cure: Callable[[Bag], str] | None = None  # the advice when a difference is negative
    floored: bool = False  # whether a negative difference gives 0, and not its first term
    nested: bool = False  # whether its independent units are the outer resamples
    residuals: str = ""  # "pooled" or "own", if it resamples residuals
    noise: float = 0.0  # for a jackknife, its Monte Carlo bias in units of n v / B
    recommended: bool = False  # whether the project's own intervals were designed and tested with it


def _more_resamples(bag: Bag) -> str:
    return formulas.noise_cure(bag.n_resamples, bag.units.count)


def _dov(second_level: str) -> Method:
    return Method(
        lambda s: formulas.dov_terms(s.of("pairs"), s.of(second_level), s.bag.units.count, s.covariance),
        cure=lambda bag: formulas.DOV_CURE,
        floored=True,
        residuals="pooled",
    )


METHODS = {
    "blend": Method(
        lambda s: formulas.blend_terms(s.of("pairs"), s.of("wild"), s.counts, s.covariance),
        cure=_more_resamples,
        residuals="own",
        recommended=True,
    ),
    "vod": Method(lambda s: formulas.vod(s.of("pairs"), s.of("vod"), covariance=s.covariance), residuals="pooled"),
    "vod_wild": Method(lambda s: formulas.vod(s.of("pairs"), s.of("wild"), covariance=s.covariance), residuals="own"),
    "vod_adjusted": Method(
        lambda s: formulas.vod_adjusted(s.of("pairs"), s.of("vod"), s.bag.units.count, covariance=s.covariance),
        residuals="pooled",
    ),
    "dov": _dov("dov"),
    "dov_adjusted": _dov("vod"),
    "bab": Method(lambda s: formulas.bab(s.of("bab"), covariance=s.covariance), nested=True, residuals="pooled"),
    "bab_corrected": Method(
        lambda s: formulas.bab_terms(s.of("bab"), s.bag.n_resamples, s.covariance),
        cure=lambda bag: formulas.bab_cure(bag.n_outer, bag.n_inner),
        nested=True,
        residuals="pooled",
    ),
    "jab": Method(lambda s: formulas.jab(s.of("pairs"), s.counts, covariance=s.covariance), noise=math.e - 1),
    "jab_corrected": Method(
        lambda s: formulas.jab_terms(s.of("pairs"), s.counts, s.covariance),
        cure=_more_resamples,
        noise=math.e - 1,
    ),
    "ij": Method(lambda s: formulas.ij(s.of("pairs"), s.counts, covariance=s.covariance), noise=1.0),
    "ij_corrected": Method(
        lambda s: formulas.ij_terms(s.of("pairs"), s.counts, s.covariance), cure=_more_resamples, noise=1.0
    ),
    "delta": Method(
        lambda s: formulas.delta(s.of("parametric"), s.bag.sufficient[s.kept], covariance=s.covariance),
        bootstrap="parametric",
        residuals="pooled",
    ),
}

# A censored time's second level halves a resample. With fewer events than this, that overstates the variance.
_EVENTS_FOR_BLEND = 500
_UNSUITED = {
    "parametric": "rests on resampled rows, and the parametric bootstrap keeps every row",
    "pairs": "needs the sufficient statistics of a normal model, and the pairs bootstrap assumes none",
}


def resolve(name: str | None, bag: Bag) -> str:
    """The method that a name, or None, stands for."""
    bootstrap = bag.bootstrap
    if name is None and bootstrap == "parametric":
        return "delta"
    if name in (None, "blend") and bag.structure.times and bag.structure.times.event.sum() < _EVENTS_FOR_BLEND:
        return "ij_corrected"
    if name is None:  # the residuals of a tree or a forest say little about its errors
        return "blend" if bag.engine.suits_residuals(bag.fits()) else "ij_corrected"
    check_choice("method", name, METHODS)
    if (family := bag.engine.family).methods is not None and name not in family.methods:
        finding = "Method {name!r} rests on errors that add to the mean, which {family:family=} does not have."
        remedy = f"Use: {', '.join(family.methods)}."
        raise message(ValueError, "method_and_family", finding, remedy, name=name, family=family.name)
    if METHODS[name].bootstrap != bootstrap:
        suited = ", ".join(other for other, method in METHODS.items() if method.bootstrap == bootstrap)
        raise ValueError(f"Method {name!r} {_UNSUITED[bootstrap]}. With bootstrap={bootstrap!r} use: {suited}.")
    if bag.missing_shares and METHODS[name].residuals == "pooled":
        suited = ", ".join(other for other, method in METHODS.items() if method.residuals != "pooled")
        raise ValueError(f"Method {name!r} would treat imputed values as known. Use: {suited}.")
    if bag.structure.times is not None and METHODS[name].residuals == "pooled":
        raise ValueError(f"Method {name!r} draws new errors, and a censored time has none. Use the default method.")
    if bag.units.clustered and METHODS[name].residuals == "pooled":
        suited = ", ".join(other for other, method in METHODS.items() if method.residuals != "pooled")
        raise ValueError(
            f"Method {name!r} draws each row's error separately, which would break up the clusters. Use: {suited}."
        )
    return name
