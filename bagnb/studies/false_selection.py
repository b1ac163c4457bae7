"""Whether selection keeps its promise, and intervals their level and length, when rows are unlike or dependent.

Fast FSR promises that on average a share gamma of the terms that it selects are useless. The *model-based* test of a
term takes the rows to be independent, with the variance that the model states. With weights, clusters or overdispersed
counts, bagnb's test estimates the variance from each row's or cluster's own contribution.
"""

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
from bagnb.simulation import measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies.worst_cases import bagged, correlate, covers

_IN_STATSMODELS = {"gaussian": sm.families.Gaussian, "binomial": sm.families.Binomial, "poisson": sm.families.Poisson}
_N_REAL = 3  # predictors that matter; they come first
_CLUSTER_SD = 0.7  # of the effect that a cluster's rows share, on the scale of the link
_CONTROL_WEIGHT = 60.0  # a case-control sample keeps every case, and one control in so many


@dataclass(frozen=True)
class Survey:
    """A regression whose rows may have weights, come in clusters, or be overdispersed counts.

    The first three of the m predictors matter. With clusters, every other predictor is constant within them.
    """

    name: str
    family: str
    n: int
    effect: float  # of the first predictor; the next two have -3/4 and 1/2 of it
    weights: str = ""  # "precision", "sampling", "strata", "case-control" or "person-time"
    clusters: int = 0
    overdispersed: bool = False
    m: int = 15
    rho: float = 0.0

    @cached_property
    def beta(self) -> Array:
        return np.r_[self.effect * np.array([1, -0.75, 0.5]), np.zeros(self.m - _N_REAL)]

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, Array | None, Array | None]:
        """Draw X, y, weights and clusters. A count with an exposure is given as a rate, with that as its weight."""
        if self.weights == "case-control":
            return self._case_control_sample(rng, n)
        X = self._predictors(rng, n)
        groups = None
        cluster_effects = np.zeros(n)
        if self.clusters:
            n_clusters = self.clusters * n // self.n  # a larger sample has more clusters of the same size
            groups = np.arange(n) % n_clusters
            X[:, 1::2] = X[groups, 1::2]
            cluster_effects = rng.normal(size=n)[groups]
        eta = X @ self.beta + _CLUSTER_SD * cluster_effects
        weights = self._weights(rng, n)
        return X, self._responses(rng, eta, weights), weights, groups

    def _predictors(self, rng: np.random.Generator, n: int) -> Array:
        return correlate(rng.normal(size=(n, self.m)), self.rho)

    def _weights(self, rng: np.random.Generator, n: int) -> Any:
        match self.weights:
            case "precision" | "sampling":
                return rng.lognormal(0, 1.2, n)
            case "strata":
                return rng.choice([1.0, 4.0, 12.0], n)
            case "person-time":
                return rng.exponential(size=n)
        return None

    def _responses(self, rng: np.random.Generator, eta: Array, weights: Any) -> Array:
        """Draw y, given the linear predictor without its intercept."""
        n = len(eta)
        if self.family == "gaussian":
            errors = rng.normal(size=n)
            if self.weights == "precision":
                errors /= np.sqrt(weights)
            return eta + errors
        if self.family == "binomial":
            return (rng.random(n) < expit(eta - 0.7)).astype(float)

        if self.weights == "person-time":
            exposure = weights
            intercept = -1.5
        else:
            exposure = 1.0
            intercept = 1.0
        means = exposure * np.exp(eta + intercept)
        if self.overdispersed:
            means *= rng.gamma(1.0, size=n)
        return rng.poisson(means) / exposure

    def _case_control_sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, Array, None]:
        """Draw a rare event for 30 n people, and keep every case and a few controls, weighted to stand for the rest."""
        n_people = 30 * n
        X = self._predictors(rng, n_people)
        is_case = rng.random(n_people) < expit(X @ self.beta - 4.5)
        is_kept = is_case | (rng.random(n_people) < 1 / _CONTROL_WEIGHT)
        weights = np.where(is_case, 1.0, _CONTROL_WEIGHT)
        return X[is_kept], is_case[is_kept].astype(float), weights[is_kept], None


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
    """Return masks of the terms that fast FSR picks at a gamma of 0.05, by bagnb's test and by the model-based one."""
    X, y, weights, groups = cell.sample(rng, cell.n)
    selector = FastFSR(family=cell.family)

    # The model-based test takes the weights at face value, so all but exposures are scaled to a mean of 1.
    scaled_weights = weights
    if weights is not None and cell.weights != "person-time":
        scaled_weights = weights / weights.mean()
    design = make_design(selector, Data.of_arrays(X, y, scaled_weights))
    design = design.allowing(design.allowance.effects, studentised=False)
    model_based = fit_resamples(selector, design, ORIGINAL, 1).coef[0, 0, 1:] != 0
    return {"bagnb": selector.fit(X, y, weights, groups).support_, "model-based": model_based}


def selection_table(results: Mapping[Survey, Array]) -> pd.DataFrame:
    """Tabulate each test's false selection rate, and the share of the true terms that it finds, by design.

    The false selection rate is the mean of false / (1 + selected), as Boos, Stefanski and Wu (2009) estimate it.
    """
    records = []
    for cell, data in results.items():
        scores = {}
        for test in "model-based", "bagnb":
            is_selected = data[test]  # (data sets, m)
            n_false = is_selected[:, _N_REAL:].sum(axis=1)
            n_selected = is_selected.sum(axis=1)
            scores[f"false selection rate, {test}"] = measures.mean(n_false / (1 + n_selected))
            scores[f"true terms found, {test}"] = measures.mean(is_selected[:, :_N_REAL])
        records.append({"design": cell.name, "family": cell.family, **measures.columns(**scores)})
    return pd.DataFrame(records)


def intervals(cell: Survey, rng: np.random.Generator) -> dict[str, Any]:
    """Test the default intervals for coefficients, beside two sandwich intervals from statsmodels' full model.

    For each coefficient, "covered" says whether bagnb's interval holds the truth, and "length" is its length. The
    others' lengths are "plain" and "robust", with "plain covered" and "robust covered".
    """
    X, y, weights, groups = cell.sample(rng, cell.n)
    truth = _truth(cell)
    selector = FastFSR(family=cell.family)
    model = bagged(selector, X, y, draw_seed(rng), n_resamples=20, sample_weight=weights, groups=groups)
    lower, upper = model.confidence_interval()
    results = {"covered": covers((lower, upper), truth), "length": upper - lower}

    if weights is None:
        weights = np.ones(len(y))
    full = sm.GLM(y, sm.add_constant(X), _IN_STATSMODELS[cell.family](), var_weights=weights).fit()
    for name, error in _sandwich_errors(full, groups).items():
        margin = 1.96 * error
        results[name] = 2 * margin
        results[f"{name} covered"] = np.abs(full.params[1:] - truth) <= margin
    return results


def _sandwich_errors(full: Any, groups: Array | None) -> dict[str, Array]:
    """Return the standard errors of a fitted GLM's slopes, by the "plain" sandwich and by the "robust" one.

    A unit is a cluster, or else a row. Each moves the estimate by its score times the inverse of the information, and
    the variance is the sum of the squared moves. The robust form (HC3 or CR3) leaves out the unit's own information.
    """
    units = np.arange(len(full.mu)) if groups is None else groups
    members = np.argsort(units, kind="stable").reshape(units.max() + 1, -1)  # (units, rows): clusters have one size
    X = full.model.exog[members]  # (units, rows, 1 + m)
    row_weights = full.model.hessian_factor(full.params, 1.0)[members]
    own_information = (X.mT * row_weights[:, None]) @ X  # (units, 1 + m, 1 + m)
    total_information = own_information.sum(axis=0)
    scores = full.model.score_obs(full.params, scale=1.0)[members].sum(axis=1)  # (units, 1 + m)

    errors = {}
    for name, information in ("plain", total_information), ("robust", total_information - own_information):
        moves = np.linalg.solve(information, scores[:, :, None])
        errors[name] = np.linalg.norm(moves, axis=0)[1:, 0]
    return errors


@cache
def _truth(cell: Survey) -> Array:
    """Return the population's slopes.

    A cluster's shared effect on the log odds shrinks them, so there they come from a fit to a vast sample.
    """
    if not (cell.clusters and cell.family == "binomial"):
        return cell.beta
    X, y, _, _ = cell.sample(np.random.default_rng(0), 1000 * cell.n)
    real_slopes = FullModel(cell.family).fit(X[:, :_N_REAL], y).coef_
    return np.r_[real_slopes, cell.beta[_N_REAL:]]


def interval_table(results: Mapping[Survey, Array]) -> pd.DataFrame:
    """Tabulate the coverage of the default intervals, and their length over each sandwich interval's, by design."""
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
