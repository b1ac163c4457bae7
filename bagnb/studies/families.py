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
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import EFFECTS, bagged, correlate, covers, population

METHODS = ["vod", "vod_wild", "ij_corrected", "blend"]
_REAL = ("fair", "randhie")  # statsmodels' data sets that serve as populations
_POPULATION = 200_000  # rows; where the model is wrong, its fit to so many is the truth
_N_TARGETS = 24  # rows to predict at
_MEAN_CLUSTER_SIZE = 8
_CLUSTER_SD = 0.7  # of the effect that a cluster's rows share, on the scale of the link


@dataclass(frozen=True)
class Scenario:
    """A logistic or Poisson regression, perhaps with a `twist` that departs from that model.

    The first six coefficients are about 0, 1, 2, 3, 4 and 6 standard errors; the others are 0. If the twist names a
    real data set, the rows are drawn from that instead.
    """

    name: str
    family: str
    n: int
    m: int = 10
    intercept: float = 0.0
    rho: float = 0.3
    twist: str = ""  # "complementary log-log", "negative binomial", "excess zeros", "clusters", or a data set

    @cached_property
    def beta(self) -> Array:
        if self.family == "poisson":
            information = np.exp(self.intercept)  # of a typical row
        else:
            risk = expit(self.intercept)
            information = 0.75 * risk * (1 - risk)
        inflation = (1 + self.rho**2) / (1 - self.rho**2)  # of a slope's variance, by its correlated neighbours
        standard_error = np.sqrt(inflation / (self.n * information))
        for_overdispersion = 1.7 if self.twist in ("negative binomial", "excess zeros") else 1.0
        sizes = np.r_[EFFECTS * [1, 1, -1, 1, -1, 1], np.zeros(self.m - len(EFFECTS))]
        return for_overdispersion * sizes * standard_error

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, Array | None]:
        """Draw X, y and each row's cluster, if there are clusters."""
        if self.twist in _REAL:
            X, y = self.real
            rows = rng.integers(len(y), size=n)
            return X[rows], y[rows], None
        X = correlate(rng.normal(size=(n, self.m)), self.rho)
        groups = None
        cluster_effects = np.zeros(n)
        if self.twist == "clusters":
            groups = rng.integers(n // _MEAN_CLUSTER_SIZE, size=n)
            cluster_effects = _CLUSTER_SD * rng.normal(size=n)[groups]
            X[:, 1::2] = X[groups, 1::2]  # every other predictor is constant within a cluster
        eta = self.intercept + X @ self.beta + cluster_effects
        y = self._events(rng, eta) if self.family == "binomial" else self._counts(rng, eta)
        return X, y.astype(float), groups

    def _events(self, rng: np.random.Generator, eta: Array) -> Array:
        risk = -np.expm1(-np.exp(eta)) if self.twist == "complementary log-log" else expit(eta)
        return rng.random(len(eta)) < risk

    def _counts(self, rng: np.random.Generator, eta: Array) -> Array:
        """Draw Poisson counts. Two twists first multiply each mean by a random factor, whose own mean is 1."""
        # Both are drawn whatever the twist. Leaving one out would change every seed's data sets.
        gamma_factors = rng.gamma(1.0, size=len(eta))
        is_at_risk = rng.random(len(eta)) < 0.6
        means = np.exp(eta)
        if self.twist == "negative binomial":
            means *= gamma_factors
        elif self.twist == "excess zeros":
            means *= np.where(is_at_risk, 1 / 0.6, 0.0)
        return rng.poisson(means)

    @cached_property
    def real(self) -> tuple[Array, Array]:
        """X and y of the real population that the twist names.

        The response is whether a woman had an affair (Fair 1978), or doctor's visits in the RAND health insurance
        experiment.
        """
        X, y = population(self.twist)
        if self.family == "binomial":
            return X, (y > 0).astype(float)
        return X[:, :6], y


@cache
def truth(scenario: Scenario) -> tuple[Array, Array, Array]:
    """Return rows to predict at, their true means, and the true slopes, from the full model of the population."""
    rng = np.random.default_rng(0)
    if scenario.twist in _REAL:
        X, y = scenario.real
    else:
        X, y, _ = scenario.sample(rng, _POPULATION)
    fit = FullModel(scenario.family).fit(X, y)
    rows = X[rng.choice(len(X), _N_TARGETS)]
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
    """Bag fast FSR on one data set, and return its predictions with each method's standard errors.

    "predictions" says whether each default interval covers the true mean.
    """
    X, y, groups = scenario.sample(rng, scenario.n)
    rows, means, _ = truth(scenario)
    model = bagged(FastFSR(family=scenario.family), X, y, draw_seed(rng), groups=groups)
    results: dict[str, Any] = {"estimate": model.predict(rows)}
    for method in METHODS:
        if method == "vod" and groups is not None:  # it would break up the clusters, so the library refuses it
            results[method] = np.full(len(rows), np.nan)
        else:
            results[method] = model.standard_error(rows, method)
    results["predictions"] = covers(model.confidence_interval(rows), means)
    return results


def coefficients(scenario: Scenario, rng: np.random.Generator) -> dict[str, Any]:
    """Bag fast FSR on one data set, and return whether each coefficient's default interval covers the truth.

    That is the uniform interval. It depends on the resamples only where it is stretched, so few of them serve.
    """
    X, y, groups = scenario.sample(rng, scenario.n)
    _, _, slopes = truth(scenario)
    model = bagged(FastFSR(family=scenario.family), X, y, draw_seed(rng), n_resamples=10, groups=groups)
    return {"covered": covers(model.confidence_interval(), slopes)}


def coefficient_table(results: Mapping[Scenario, Array]) -> pd.DataFrame:
    """Tabulate coverage by effect size, where the scenario sets that, and for the least covered coefficient."""
    rows = {}
    for scenario, data in results.items():
        coverage = data["covered"].mean(axis=0)
        by_size = np.full(len(EFFECTS), np.nan) if scenario.twist in _REAL else coverage[: len(EFFECTS)]
        rows[scenario.name] = [*by_size, coverage.min()]
    headings = [str(effect) for effect in EFFECTS]
    return pd.DataFrame.from_dict(rows, orient="index", columns=[*headings, "worst"]).rename_axis("scenario")


def table(results: Mapping[Scenario, Array]) -> pd.DataFrame:
    """Tabulate each method's bias ratio for predictions, and the coverage of their default intervals."""
    return pd.DataFrame(
        {
            "scenario": scenario.name,
            "rows": scenario.n,
            **{method: measures.bias_ratio(data["estimate"], data[method]).value for method in METHODS},
            "predictions covered": data["predictions"].mean(),
        }
        for scenario, data in results.items()
    ).set_index("scenario")
