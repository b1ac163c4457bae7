"""Who takes part in which scenario: the arguments of each `Study`."""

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

BAGGED, STEIN = "bagged", "Stein"
ROBUST, CLASSICAL, SPLITTING = "full model, robust", "full model, classical", "data splitting"
DEBIASED, AVERAGED = "debiased lasso", "Hjort and Claeskens"
KINDS = ("smoothed", "bias_aware", "uniform")
AnyScenario = Scenario | RealPopulation


def is_plain_linear(scenario: AnyScenario) -> bool:
    """Whether every variance method and every rival can take part."""
    return scenario.family == "gaussian" and scenario.twist not in ("weights", "clusters") and scenario.m < scenario.n


def against_rivals(scenarios: Sequence[AnyScenario], n_resamples: int) -> Iterator[Study]:
    """A study for each kind of scenario, with all the estimators and rivals that allow it."""
    kinds: dict[tuple[str, bool, bool], list[AnyScenario]] = {}
    for scenario in scenarios:
        kinds.setdefault((scenario.family, is_plain_linear(scenario), scenario.m >= scenario.n), []).append(scenario)
    for (family, is_plain, is_wide), members in kinds.items():
        estimators = {BAGGED: BaggedRegressor(FastFSR(family=family), n_resamples)}
        others: dict[str, Any] = {}
        if not is_wide:
            estimators[STEIN] = BaggedRegressor(FastFSR(family=family), n_resamples, combine="stein")
            others[ROBUST] = partial(rivals.robust, family=family)
            others[CLASSICAL] = partial(rivals.classical, family=family)
        others[SPLITTING] = partial(rivals.splitting, family=family)
        if is_plain or is_wide:
            others[DEBIASED] = rivals.debiased_lasso
        if is_plain:
            others[AVERAGED] = rivals.hjort_claeskens
        yield Study({each.name: each for each in members}, estimators, {"default": "default"}, others)


def crossed(scenarios: Sequence[AnyScenario], n_resamples: int, calibrated: bool) -> Study:
    """The bagged fit with every variance method and every kind of interval. A name is "<variance>: <kind>"."""
    variances = [name for name, method in METHODS.items() if method.bootstrap == "pairs"]
    methods: dict[str, Any] = {f"{name}: {kind}": (name, kind) for name in variances for kind in KINDS[:2]}
    for name in ["forestci", "calibrated forestci"] if calibrated else ["forestci"]:
        for kind in KINDS[:2]:
            methods[f"{name}: {kind}"] = partial(_by_forestci, calibrate=name != "forestci", kind=kind)
    methods |= {f"any: {kind}": kind for kind in ("uniform", "standard", "percentile")}  # these use no variance method
    designs = {each.name: each for each in scenarios}
    full = {ROBUST: partial(rivals.robust, family="gaussian")}
    return Study(designs, {BAGGED: FastFSR()}, methods, full, n_resamples)


def _by_forestci(
    model: BaggedRegressor, X_new: Array, X: Array, y: Array, calibrate: bool, kind: str
) -> tuple[Array, Array]:
    """The library's two intervals, with forestci's variance."""
    error = bag_of(model).remember(  # calibration is slow, and both kinds need it
        ("forestci", calibrate), lambda: forestci_error(model.replicates(X_new), model.counts_, calibrate)
    )
    estimate = model.predict(X_new)
    margin = stats.norm.ppf(0.975) * error
    if kind == "bias_aware":
        coef = np.linalg.lstsq(np.column_stack([np.ones(len(X)), X]), y)[0]
        distance = estimate - coef[0] - X_new @ coef[1:]
        margin = stats.t.ppf(0.975, len(y) - len(coef)) * np.hypot(error, distance)
    return estimate - margin, estimate + margin
