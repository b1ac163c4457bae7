"""The named variance methods: which fits each one reads, and which formula it applies to them.

A `Bag` fits the estimator to several *kinds* of resample of one data set. The methods read these:

    pairs         the bagging resamples: units (rows or clusters) drawn with replacement
    vod           each pairs resample, with new responses drawn around its own fit
    wild          each pairs resample, with a random sign on each unit's own residuals
    dov           pairs resamples of residual resamples of the original fit
    bab           `n_inner` pairs resamples of each of `n_outer` residual resamples of the original fit
    parametric    the bagging resamples of the parametric bootstrap: normal errors around the full model

The methods' names stand for these:

    vod           variance of differences, between each pairs resample and its refit with new responses
    dov           difference of variances, between resamples drawn in two stages and in one
    bab           bootstrap after bootstrap: the variance of bagged estimates, each made from one residual resample
    jab           jackknife after bootstrap: it compares the means of the resamples that lack each unit
    ij            infinitesimal jackknife: it sums the squared covariances of the estimate with each unit's count
    blend         a weighted mean of `vod_wild` and `ij_corrected`
    delta         the delta method of the parametric bootstrap

A "corrected" method subtracts the bias that comes from having finitely many resamples. An "adjusted" one is scaled to
be unbiased for a bagged mean. A *replicate* is the statistic on one of the B resamples, and there are n units.

To add a method, write its formula in `variance_formulas`, give that a public face in `bagnb/variance.py`, and list it
in `METHODS`. If it suits yes/no responses and counts, name it in `Generalised.methods` of `design/families.py` too.

`message` makes an error from a class, a kind that code can test, templates of a finding and any remedy, and *figures*:
the keyword arguments that fill the templates in. Besides Python's formats, `{family:family=}` shows the user how to set
`family` to the figure `family` (see `bagnb._messages`).
"""

from collections.abc import Callable
from dataclasses import dataclass

from bagnb._checks import check_choice
from bagnb._messages import message
from bagnb._types import Array
from bagnb.library.design.resampling import CountStream
from bagnb.library.fitting.bag import Bag
from bagnb.library.inference import variance_formulas as formulas
from bagnb.library.inference.variance_formulas import Difference

# A censored time has no residual, so the "wild" resamples pair off the drawn units, and repeat one of each pair in
# place of the other. With fewer events than this, that makes the blend overstate the variance.
_EVENTS_FOR_BLEND = 500
# For each bootstrap, why a method of the other one does not suit it.
_UNSUITED = {
    "parametric": "rests on resampled rows, and the parametric bootstrap keeps every row",
    "pairs": "needs the sufficient statistics of a normal model, and the pairs bootstrap assumes none",
}


@dataclass(frozen=True)
class Inputs:
    """What a method's formula reads: a statistic of d numbers, on any kind of resample."""

    bag: Bag
    statistic: Callable[[str], Array]  # from a kind of resample to the statistic on each of them, (resamples, d)
    kept: Array | slice  # the resamples to use; of the kind "bab", the outer ones
    covariance: bool  # whether the (d, d) matrix is wanted, and not just the d variances
    targets: slice | None = None  # which of the d numbers to use; None for all

    def replicates(self, kind: str) -> Array:
        """Return the statistic on the kept resamples of a kind: (kept, d), or for "bab" (kept, inner, d)."""
        values = self.statistic(kind)
        if self.targets is not None:
            values = values[:, self.targets]
        if kind == "bab":
            values = values.reshape(self.bag.n_outer, self.bag.n_inner, -1)
        return values[self.kept]

    @property
    def counts(self) -> Array | CountStream:
        """How often each unit is in each kept pairs resample.

        Counts that are too many to hold come as a stream, which ignores `kept`. So a caller must keep every resample
        unless `bag.holds_counts`.
        """
        return self.bag.counts[self.kept] if self.bag.holds_counts else self.bag.count_stream

    @property
    def n_units(self) -> int:
        return self.bag.units.count


@dataclass(frozen=True)
class Method:
    """A way to estimate the variance of a bagged estimate, and what other code needs to know of it."""

    formula: Callable[[Inputs], Array | Difference]  # gives a variance, or the two terms of one that is a difference
    bootstrap: str = "pairs"  # the bagging that it suits: "pairs" or "parametric"
    cure: Callable[[Bag], str] | None = None  # for a difference, the advice when it is negative
    floored: bool = False  # whether a negative difference gives 0, and not its first term
    nested: bool = False  # whether it has inner resamples within outer ones, so that only the outer are independent
    residuals: str = ""  # if it makes new errors: "pooled" takes all rows' to be alike, and "own" keeps each row's
    noise_factor: float = (
        0.0  # for a jackknife, its Monte Carlo bias in units of n v / B; v is the replicates' variance
    )
    # Whether the project's own intervals were designed and tested with it. Only the blend is, and `estimate.py` takes
    # this to mean "is the blend" when it works out the Monte Carlo error, so no other method may set it.
    recommended: bool = False


# Each of these hands a formula the replicates that it needs. `variance_formulas` explains the formulas.


def _blend(inputs: Inputs) -> Difference:
    return formulas.blend_terms(inputs.replicates("pairs"), inputs.replicates("wild"), inputs.counts, inputs.covariance)


def _vod(inputs: Inputs) -> Array:
    return formulas.vod(inputs.replicates("pairs"), inputs.replicates("vod"), covariance=inputs.covariance)


def _vod_wild(inputs: Inputs) -> Array:
    return formulas.vod(inputs.replicates("pairs"), inputs.replicates("wild"), covariance=inputs.covariance)


def _vod_adjusted(inputs: Inputs) -> Array:
    return formulas.vod_adjusted(
        inputs.replicates("pairs"), inputs.replicates("vod"), inputs.n_units, covariance=inputs.covariance
    )


def _dov(inputs: Inputs) -> Difference:
    return formulas.dov_terms(inputs.replicates("pairs"), inputs.replicates("dov"), inputs.n_units, inputs.covariance)


def _dov_adjusted(inputs: Inputs) -> Difference:
    """Apply the formula of DoV to the resamples of VoD, whose second level is nested in the first."""
    return formulas.dov_terms(inputs.replicates("pairs"), inputs.replicates("vod"), inputs.n_units, inputs.covariance)


def _bab(inputs: Inputs) -> Array:
    return formulas.bab(inputs.replicates("bab"), covariance=inputs.covariance)


def _bab_corrected(inputs: Inputs) -> Difference:
    return formulas.bab_terms(inputs.replicates("bab"), inputs.bag.n_resamples, inputs.covariance)


def _jab(inputs: Inputs) -> Array:
    return formulas.jab(inputs.replicates("pairs"), inputs.counts, covariance=inputs.covariance)


def _jab_corrected(inputs: Inputs) -> Difference:
    return formulas.jab_terms(inputs.replicates("pairs"), inputs.counts, inputs.covariance)


def _ij(inputs: Inputs) -> Array:
    return formulas.ij(inputs.replicates("pairs"), inputs.counts, covariance=inputs.covariance)


def _ij_corrected(inputs: Inputs) -> Difference:
    return formulas.ij_terms(inputs.replicates("pairs"), inputs.counts, inputs.covariance)


def _delta(inputs: Inputs) -> Array:
    replicates = inputs.replicates("parametric")
    return formulas.delta(replicates, inputs.bag.sufficient[inputs.kept], covariance=inputs.covariance)


# The advice for a negative variance.


def _advise_more_resamples(bag: Bag) -> str:
    return formulas.noise_cure(bag.n_resamples, bag.units.count)


def _advise_more_nested_resamples(bag: Bag) -> str:
    return formulas.bab_cure(bag.n_outer, bag.n_inner)


def _advise_vod(bag: Bag) -> str:
    """Return the advice for a negative difference of variances. Like every `Method.cure`, it takes a bag."""
    return formulas.DOV_CURE


METHODS = {
    "blend": Method(_blend, cure=_advise_more_resamples, residuals="own", recommended=True),
    "vod": Method(_vod, residuals="pooled"),
    "vod_wild": Method(_vod_wild, residuals="own"),
    "vod_adjusted": Method(_vod_adjusted, residuals="pooled"),
    "dov": Method(_dov, cure=_advise_vod, floored=True, residuals="pooled"),
    "dov_adjusted": Method(_dov_adjusted, cure=_advise_vod, floored=True, residuals="pooled"),
    "bab": Method(_bab, nested=True, residuals="pooled"),
    "bab_corrected": Method(_bab_corrected, cure=_advise_more_nested_resamples, nested=True, residuals="pooled"),
    "jab": Method(_jab, noise_factor=formulas.JAB_NOISE_FACTOR),
    "jab_corrected": Method(_jab_corrected, cure=_advise_more_resamples, noise_factor=formulas.JAB_NOISE_FACTOR),
    "ij": Method(_ij, noise_factor=1.0),
    "ij_corrected": Method(_ij_corrected, cure=_advise_more_resamples, noise_factor=1.0),
    "delta": Method(_delta, bootstrap="parametric", residuals="pooled"),
}


def resolve(name: str | None, bag: Bag) -> str:
    """Return the key in `METHODS` of the method to use when the user asks for `name`, or for the default with None.

    A method that does not suit the bag's data or model is refused. But with censored times and few events, "blend"
    stands for "ij_corrected", as it does by default.
    """
    if name is None:
        return _default_method(bag)
    if name == "blend" and _has_too_few_events_for_blend(bag):
        return "ij_corrected"
    check_choice("method", name, METHODS)
    _require_suited_family(name, bag)
    _require_suited_bootstrap(name, bag)
    if METHODS[name].residuals == "pooled":
        _require_errors_that_can_be_pooled(name, bag)
    return name


def _default_method(bag: Bag) -> str:
    """Return the blend, unless the bootstrap is parametric or the blend's "wild" resamples would mislead."""
    if bag.bootstrap == "parametric":
        return "delta"
    if _has_too_few_events_for_blend(bag):
        return "ij_corrected"
    if not bag.engine.suits_residuals(bag.fits()):  # the residuals of a tree or a forest say little about its errors
        return "ij_corrected"
    return "blend"


def _has_too_few_events_for_blend(bag: Bag) -> bool:
    """Return whether the response is a censored time, with so few events that the blend would run high."""
    times = bag.structure.times
    return times is not None and times.event.sum() < _EVENTS_FOR_BLEND


def _require_suited_family(name: str, bag: Bag) -> None:
    """Refuse a method that the response's family does not list. The Gaussian family has no list, and takes any."""
    family = bag.engine.family
    if family.methods is not None and name not in family.methods:
        finding = "Method {name!r} rests on errors that add to the mean, which {family:family=} does not have."
        remedy = f"Use: {', '.join(family.methods)}."
        raise message(ValueError, "method_and_family", finding, remedy, name=name, family=family.name)


def _require_suited_bootstrap(name: str, bag: Bag) -> None:
    """Refuse a method of the pairs bootstrap for parametric bagging, and the other way round."""
    bootstrap = bag.bootstrap
    if METHODS[name].bootstrap != bootstrap:
        suited = ", ".join(other for other, method in METHODS.items() if method.bootstrap == bootstrap)
        raise ValueError(f"Method {name!r} {_UNSUITED[bootstrap]}. With bootstrap={bootstrap!r} use: {suited}.")


def _require_errors_that_can_be_pooled(name: str, bag: Bag) -> None:
    """Refuse imputed values, censored times and clusters, for a method that draws a new error for each row."""
    suited = ", ".join(other for other, method in METHODS.items() if method.residuals != "pooled")
    if bag.missing_shares:
        raise ValueError(f"Method {name!r} would treat imputed values as known. Use: {suited}.")
    if bag.structure.times is not None:
        raise ValueError(f"Method {name!r} draws new errors, and a censored time has none. Use the default method.")
    if bag.units.clustered:
        raise ValueError(
            f"Method {name!r} draws each row's error separately, which would break up the clusters. Use: {suited}."
        )
