"""Whether selection keeps its promise, and intervals their level and length, when rows are unlike or dependent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

from bagnb._types import Array
from bagnb.library.design.inputs import Data
from bagnb.library.selectors.base import ORIGINAL, fit_resamples, make_design
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.least_squares import FullModel
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import bagged, covers

_IN_STATSMODELS = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}


@dataclass(frozen=True)
class Survey:
    """The first three of the m predictors matter. With clusters, every other predictor is constant within them."""

    name: str
    family: str
    n: int
    effect: float  # of the first predictor; the next two have 3/4 and 1/2 of it
    weights: str = ""  # "precision", "sampling", "strata", "case-control" or "person-time"
    clusters: int = 0
    overdispersed: bool = False
    m: int = 15
    rho: float = 0.0

    @cached_property
    def beta(self) -> Array:
        return np.r_[self.effect * np.array([1, -0.75, 0.5]), np.zeros(self.m - 3)]

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, Array | None, Array | None]:
        """X, y, weights and clusters. A count is given as a rate, with its exposure as the weight."""
        drawn = 30 * n if self.weights == "case-control" else n
        X = rng.normal(size=(drawn, self.m)) @ np.linalg.cholesky(duan_design.correlation(self.m, self.rho)).T
        groups, shared = None, np.zeros(drawn)
        if self.clusters:
            groups = np.arange(n) % (self.clusters * n // self.n)
            X[:, 1::2], shared = X[groups, 1::2], rng.normal(size=n)[groups]
        eta, weights = X @ self.beta + 0.7 * shared, self._weights(rng, n)
        if self.family == "gaussian":
            return (
                X,
                eta + rng.normal(size=n) / (np.sqrt(weights) if self.weights == "precision" else 1),
                weights,
                groups,
            )
        if self.family == "poisson":
            exposure = weights if self.weights == "person-time" else 1.0
            rates = np.exp(eta + (-1.5 if self.weights == "person-time" else 1.0))
            return (
                X,
                rng.poisson(exposure * rates * (rng.gamma(1.0, size=n) if self.overdispersed else 1)) / exposure,
                weights,
                groups,
            )
        y = 1.0 * (rng.random(drawn) < expit(eta - (4.5 if self.weights == "case-control" else 0.7)))
        if self.weights != "case-control":
            return X, y, weights, groups
        rows = (y == 1) | (rng.random(drawn) < 1 / 60)
        return X[rows], y[rows], np.where(y[rows] == 1, 1.0, 60.0), None

    def _weights(self, rng: np.random.Generator, n: int) -> Any:
        match self.weights:
            case "precision" | "sampling":
                return rng.lognormal(0, 1.2, n)
            case "strata":
                return rng.choice([1.0, 4.0, 12.0], n)
            case "person-time":
                return rng.exponential(size=n)
        return None


DEVELOPMENT = [
    Survey("plain", "gaussian", 300, 0.4),
    Survey("precision weights", "gaussian", 300, 0.3, "precision"),
    Survey("sampling weights", "gaussian", 300, 0.7, "sampling"),
    Survey("overdispersed counts", "poisson", 300, 0.5, overdispersed=True),
    Survey("50 clusters of 10", "gaussian", 500, 0.5, clusters=50),
    Survey("yes/no, case-control weights", "binomial", 400, 0.7, "case-control"),
    Survey("person-time", "poisson", 1000, 0.5, "person-time"),
]
CONFIRMATION = [  # these played no part in designing the test
    Survey("60 clusters, weights by stratum", "gaussian", 600, 0.6, "strata", clusters=60, m=20, rho=0.5),
    Survey("yes/no, 80 clusters of 10", "binomial", 800, 0.9, clusters=80, m=12, rho=0.3),
    Survey("overdispersed person-time, 100 clusters", "poisson", 1500, 0.6, "person-time", 100, True, rho=0.3),
]


def select(cell: Survey, rng: np.random.Generator) -> dict[str, Any]:
    """The terms that fast FSR picks at a gamma of 0.05, and those that it would pick by the model-based test."""
    X, y, weights, groups = cell.sample(rng, cell.n)
    selector = FastFSR(family=cell.family)
    unit = 1.0 if weights is None or cell.weights == "person-time" else weights.mean()
    design = make_design(selector, Data.of_arrays(X, y, None if weights is None else weights / unit))
    design = design.allowing(design.allowance.effects, studentised=False)
    model_based = fit_resamples(selector, design, ORIGINAL, 1).coef[0, 0, 1:] != 0
    return {"bagnb": selector.fit(X, y, weights, groups).support_, "model-based": model_based}


def selection_table(results: Mapping[Survey, Array]) -> pd.DataFrame:
    """The false selection rate is the mean of false / (1 + selected), as Boos, Stefanski and Wu (2009) estimate it."""
    records = []
    for cell, data in results.items():
        found = {}
        for test in "model-based", "bagnb":
            found[f"false selection rate, {test}"] = measures.mean(
                data[test][:, 3:].sum(axis=1) / (1 + data[test].sum(axis=1))
            )
            found[f"true terms found, {test}"] = measures.mean(data[test][:, :3])
        records.append({"design": cell.name, "family": cell.family, **measures.columns(**found)})
    return pd.DataFrame(records)


def intervals(cell: Survey, rng: np.random.Generator) -> dict[str, Any]:
    """The default intervals for coefficients, beside sandwich intervals from statsmodels' fit of the full model."""
    X, y, weights, groups = cell.sample(rng, cell.n)
    model = bagged(FastFSR(family=cell.family), X, y, draw_seed(rng), 20, sample_weight=weights, groups=groups)
    lower, upper = model.confidence_interval()
    weights = np.ones(len(y)) if weights is None else weights
    full = sm.GLM(y, sm.add_constant(X), _IN_STATSMODELS[cell.family](), var_weights=weights).fit()
    return {"covered": covers((lower, upper), _truth(cell)), "length": upper - lower, **_sandwiches(full, groups, cell)}


def _sandwiches(full: Any, groups: Array | None, cell: Survey) -> dict[str, Array]:
    """The full model's intervals by the plain sandwich, and by its leave-one-out form (HC3 or CR3)."""
    X, units = full.model.exog, np.arange(len(full.mu)) if groups is None else groups
    members = np.argsort(units, kind="stable").reshape(units.max() + 1, -1)  # clusters have one size
    parts = X[members].mT * full.model.hessian_factor(full.params, 1.0)[members][:, None] @ X[members]
    scores = full.model.score_obs(full.params, scale=1.0)[members].sum(axis=1)[:, :, None]
    found: dict[str, Array] = {}
    for name, information in ("plain", parts.sum(axis=0)), ("robust", parts.sum(axis=0) - parts):
        margin = 1.96 * np.linalg.norm(np.linalg.solve(information, scores), axis=0)[1:, 0]
        found |= {name: 2 * margin, f"{name} covered": np.abs(full.params[1:] - _truth(cell)) <= margin}
    return found


@cache
def _truth(cell: Survey) -> Array:
    """A cluster's shared effect on the log odds shrinks the population's coefficients, which are then simulated."""
    if not (cell.clusters and cell.family == "binomial"):
        return cell.beta
    X, y, _, _ = cell.sample(np.random.default_rng(0), 1000 * cell.n)
    return np.r_[FullModel(cell.family).fit(X[:, :3], y).coef_, cell.beta[3:]]


def interval_table(results: Mapping[Survey, Array]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "design": cell.name,
            **measures.columns(coverage=measures.mean(data["covered"])),
            "least covered": data["covered"].mean(axis=0).min(),
            "length over the robust one": data["length"].mean() / data["robust"].mean(),
            "the robust one's coverage": data["robust covered"].mean(),
            "length over the plain sandwich": data["length"].mean() / data["plain"].mean(),
            "the plain one's coverage": data["plain covered"].mean(),
        }
        for cell, data in results.items()
    )
