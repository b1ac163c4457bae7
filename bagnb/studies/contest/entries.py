"""Who takes part in which scenario of chapter 15's contest: the arguments of each `Study`.

An *entrant* is one of our two bagged estimators, or a *rival*: a method that a reader would use instead.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor, bag_of
from bagnb.library.inference.methods import METHODS
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.simulation import Study
from bagnb.studies.contest import rivals
from bagnb.studies.contest.scenarios import RealPopulation, Scenario
from bagnb.studies.forest_ci import forestci_error

# The entrants' names.
BAGGED = "bagged"
STEIN = "Stein"
ROBUST = "full model, robust"
CLASSICAL = "full model, classical"
SPLITTING = "data splitting"
DEBIASED = "debiased lasso"
AVERAGED = "Hjort and Claeskens"

_KINDS_WITH_VARIANCE = ("smoothed", "bias_aware")  # of interval
_KINDS_WITHOUT_VARIANCE = ("uniform", "standard", "percentile")
AnyScenario = Scenario | RealPopulation


def is_plain_linear(scenario: AnyScenario) -> bool:
    """Whether a scenario is linear and tall, without weights or clusters. Then every method and rival can take part."""
    return scenario.family == "gaussian" and scenario.twist not in ("weights", "clusters") and scenario.m < scenario.n


def against_rivals(scenarios: Sequence[AnyScenario], n_resamples: int) -> Iterator[Study]:
    """Yield a study for each kind of scenario, with all the estimators and rivals that allow it."""
    by_kind: dict[tuple[str, bool, bool], list[AnyScenario]] = {}
    for scenario in scenarios:
        is_wide = scenario.m >= scenario.n
        by_kind.setdefault((scenario.family, is_plain_linear(scenario), is_wide), []).append(scenario)

    for (family, is_plain, is_wide), members in by_kind.items():
        estimators = {BAGGED: BaggedRegressor(FastFSR(family=family), n_resamples)}
        others: dict[str, Any] = {}
        if not is_wide:  # these need a full model
            estimators[STEIN] = BaggedRegressor(FastFSR(family=family), n_resamples, combine="stein")
            others[ROBUST] = partial(rivals.robust, family=family)
            others[CLASSICAL] = partial(rivals.classical, family=family)
        others[SPLITTING] = partial(rivals.splitting, family=family)
        if is_plain or is_wide:
            others[DEBIASED] = rivals.debiased_lasso
        if is_plain:
            others[AVERAGED] = rivals.hjort_claeskens
        designs = {scenario.name: scenario for scenario in members}
        yield Study(designs, estimators, methods={"default": "default"}, rivals=others)


def crossed(scenarios: Sequence[AnyScenario], n_resamples: int, calibrated: bool) -> Study:
    """Return the study of the bagged fit with every variance method and every kind of interval.

    Each combination is named "<variance>: <kind>". With `calibrated`, forestci also enters with its calibration.
    """
    variances = [name for name, method in METHODS.items() if method.bootstrap == "pairs"]
    methods: dict[str, Any] = {}
    for variance in variances:
        for kind in _KINDS_WITH_VARIANCE:
            methods[f"{variance}: {kind}"] = (variance, kind)
    for kind in _KINDS_WITH_VARIANCE:
        methods[f"forestci: {kind}"] = partial(_by_forestci, calibrate=False, kind=kind)
    if calibrated:
        for kind in _KINDS_WITH_VARIANCE:
            methods[f"calibrated forestci: {kind}"] = partial(_by_forestci, calibrate=True, kind=kind)
    for kind in _KINDS_WITHOUT_VARIANCE:
        methods[f"any: {kind}"] = kind
    return Study(
        designs={scenario.name: scenario for scenario in scenarios},
        estimators={BAGGED: FastFSR()},
        methods=methods,
        rivals={ROBUST: partial(rivals.robust, family="gaussian")},
        n_resamples=n_resamples,
    )


def _by_forestci(
    model: BaggedRegressor, X_new: Array, X: Array, y: Array, calibrate: bool, kind: str
) -> tuple[Array, Array]:
    """Return the "smoothed" or the "bias_aware" 95% interval at X_new, with forestci's variance."""
    error = bag_of(model).remember(  # calibration is slow, and both kinds need it
        ("forestci", calibrate), lambda: forestci_error(model.replicates(X_new), model.counts_, calibrate)
    )
    estimate = model.predict(X_new)
    if kind == "bias_aware":
        full_coef = np.linalg.lstsq(rivals.with_intercept(X), y)[0]
        distance = estimate - full_coef[0] - X_new @ full_coef[1:]  # from the full model
        margin = stats.t.ppf(0.975, len(y) - len(full_coef)) * np.hypot(error, distance)
    else:
        margin = stats.norm.ppf(0.975) * error
    return estimate - margin, estimate + margin
