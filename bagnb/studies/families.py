"""Binary and count responses: which variance method to trust, and whether the default intervals cover."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.least_squares import FullModel
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import EFFECTS, bagged, covers, population

METHODS = ["vod", "vod_wild", "ij_corrected", "blend"]
_REAL = ("fair", "randhie")
_POPULATION = 200_000  # rows; where the model is wrong, its fit to so many is the truth


@dataclass(frozen=True)
class Scenario:
    """The first six coefficients are about 0, 1, 2, 3, 4 and 6 standard errors; the others are 0."""

    name: str
    family: str
    n: int
    m: int = 10
    intercept: float = 0.0
    rho: float = 0.3
    twist: str = ""  # "complementary log-log", "negative binomial", "excess zeros", "clusters", or a data set

    @cached_property
    def beta(self) -> Array:
        mean = np.exp(self.intercept) if self.family == "poisson" else expit(self.intercept)
        information = mean if self.family == "poisson" else 0.75 * mean * (1 - mean)
        sizes = np.r_[EFFECTS * [1, 1, -1, 1, -1, 1], np.zeros(self.m - len(EFFECTS))]
        noise = 1.7 if self.twist in ("negative binomial", "excess zeros") else 1.0
        return noise * sizes * np.sqrt((1 + self.rho**2) / (1 - self.rho**2) / (self.n * information))

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, Array | None]:
        if self.twist in _REAL:
            X, y = self.real
            rows = rng.integers(len(y), size=n)
            return X[rows], y[rows], None
        X = rng.normal(size=(n, self.m)) @ np.linalg.cholesky(duan_design.correlation(self.m, self.rho)).T
        groups, shared = None, np.zeros(n)
        if self.twist == "clusters":
            groups = rng.integers(n // 8, size=n)
            shared, X[:, 1::2] = 0.7 * rng.normal(size=n)[groups], X[groups, 1::2]
        eta = self.intercept + X @ self.beta + shared
        if self.family == "binomial":
            risk = -np.expm1(-np.exp(eta)) if self.twist == "complementary log-log" else expit(eta)
            return X, 1.0 * (rng.random(n) < risk), groups
        frailty = {"negative binomial": rng.gamma(1.0, size=n), "excess zeros": (rng.random(n) < 0.6) / 0.6}
        return X, 1.0 * rng.poisson(np.exp(eta) * frailty.get(self.twist, 1.0)), groups

    @cached_property
    def real(self) -> tuple[Array, Array]:
        """Whether a woman had an affair (Fair 1978), or doctor's visits in the RAND health insurance experiment."""
        X, y = population(self.twist)
        return (X, 1.0 * (y > 0)) if self.family == "binomial" else (X[:, :6], y)


@cache
def truth(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Rows to predict at, their true means, and the true coefficients."""
    rng = np.random.default_rng(0)
    X, y = scenario.real if scenario.twist in _REAL else scenario.sample(rng, _POPULATION)[:2]
    fit, rows = FullModel(scenario.family).fit(X, y), X[rng.choice(len(X), 24)]
    return rows, fit.predict(rows), fit.coef_


DEVELOPMENT = [
    Scenario("balanced", "binomial", 250),
    Scenario("20% events", "binomial", 300, 15, -1.8, 0.5),
    Scenario("counts", "poisson", 120, 10, 0.7),
    Scenario("overdispersed counts", "poisson", 200, 8, 1.0, 0.5, "negative binomial"),
    Scenario("clustered events", "binomial", 400, 8, -0.5, 0.0, "clusters"),
]
CONFIRMATION = [
    Scenario("10% events", "binomial", 700, 7, -2.7, 0.4),
    Scenario("ten events a predictor", "binomial", 330, 12, -0.7, 0.2),
    Scenario("wrong link", "binomial", 350, 9, -0.9, 0.4, "complementary log-log"),
    Scenario("real events", "binomial", 300, twist="fair"),
    Scenario("overdispersed counts", "poisson", 300, 12, 0.5, 0.2, "negative binomial"),
    Scenario("counts with excess zeros", "poisson", 250, 9, 1.2, 0.4, "excess zeros"),
    Scenario("clustered counts", "poisson", 480, 7, 0.0, 0.0, "clusters"),
    Scenario("real counts", "poisson", 500, twist="randhie"),
]


def compare(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    (X, y, groups), (rows, means, _) = scenario.sample(rng, scenario.n), truth(scenario)
    model = bagged(FastFSR(family=scenario.family), X, y, draw_seed(rng), groups=groups)
    results: dict[str, Any] = {"estimate": model.predict(rows)}
    for method in METHODS:
        refused = groups is not None and method == "vod"
        results[method] = np.full(len(rows), np.nan) if refused else model.standard_error(rows, method)
    return results | {"predictions": covers(model.confidence_interval(rows), means)}


def coefficients(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    """The uniform interval depends on the resamples only where it is stretched, so few of them serve."""
    X, y, groups = scenario.sample(rng, scenario.n)
    model = bagged(FastFSR(family=scenario.family), X, y, draw_seed(rng), 10, groups=groups)
    return {"covered": covers(model.confidence_interval(), truth(scenario)[2])}


def coefficient_table(results: Mapping[Scenario, Array]) -> pd.DataFrame:
    """Coverage by effect size, where the scenario sets that, and of the least covered coefficient."""
    rows = {}
    for scenario, data in results.items():
        shares = data["covered"].mean(axis=0)
        by_size = np.full(len(EFFECTS), np.nan) if scenario.twist in _REAL else shares[: len(EFFECTS)]
        rows[scenario.name] = dict(zip(map(str, EFFECTS), by_size, strict=True)) | {"worst": shares.min()}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("scenario")


def table(results: Mapping[Scenario, Array]) -> pd.DataFrame:
    """Each method's bias ratio for predictions, and the coverage of their default intervals."""
    return pd.DataFrame(
        {
            "scenario": scenario.name,
            "rows": scenario.n,
            **{method: measures.bias_ratio(data["estimate"], data[method]).value for method in METHODS},
            "predictions covered": data["predictions"].mean(),
        }
        for scenario, data in results.items()
    ).set_index("scenario")
