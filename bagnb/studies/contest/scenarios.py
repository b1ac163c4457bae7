"""The contest's scenarios. They were fixed after the Stein step was designed, and before it was run on any of them.

Each is a design for a `Study`: called with a generator, it draws X and y, and returns them with the rows to predict at
and their true means.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit
from sklearn.datasets import load_breast_cancer, load_wine

from bagnb._types import Array
from bagnb.library.design.families import FAMILIES
from bagnb.library.selectors.least_squares import FullModel
from bagnb.simulation import designs
from bagnb.studies.worst_cases import correlate

N_TARGETS = 24  # rows to predict at
_CLUSTER_SIZE = 6
_POPULATION = 300_000  # rows; where clusters make the model wrong, its fit to so many is the truth
_INTERCEPTS = {"gaussian": 0.0, "binomial": -0.6, "poisson": 0.4}
_ROW_INFORMATION = {"gaussian": 1.0, "binomial": 0.17, "poisson": 1.6}  # roughly, Fisher's information in a typical row


@dataclass(frozen=True)
class Scenario:
    """A simulated regression. `effects` are in rough standard errors, for evenly spaced columns; the rest are 0."""

    truth: str  # "sparse", "decaying" or "dense"
    n: int
    m: int
    effects: tuple[float, ...]
    rho: float = 0.3  # between neighbouring columns
    family: str = "gaussian"
    twist: str = ""  # "unequal variances", "weights", "clusters", "skewed X" or "overdispersed"

    @property
    def name(self) -> str:
        name = f"{FAMILIES[self.family].model_name} {self.n} × {self.m}, {self.truth}"
        return f"{name}, {self.twist}" if self.twist else name

    def __call__(self, rng: np.random.Generator) -> tuple[Any, ...]:
        X, y, fit_arguments = self._sample(rng, self.n)
        return X, y, self._rows.copy(), self._means.copy(), fit_arguments

    @cached_property
    def _beta(self) -> Array:
        n_effects = len(self.effects)
        spacing = self.m // n_effects
        signs = np.resize([1, 1, -1], n_effects)
        sizes = np.zeros(self.m)
        sizes[np.arange(n_effects) * spacing] = signs * self.effects

        inflation = (1 + self.rho**2) / (1 - self.rho**2)  # of a slope's variance, by its correlated neighbours
        standard_error = np.sqrt(inflation / (self.n * _ROW_INFORMATION[self.family]))
        return sizes * standard_error

    @cached_property
    def _rows(self) -> Array:
        """The rows to predict at. The first is far out along the first and strongest predictor; others are typical."""
        rows = self._predictors(np.random.default_rng([self.n, self.m]), N_TARGETS)
        rows[0] = 0.0
        rows[0, 0] = 3.0 if self.twist == "skewed X" else 2.0
        return rows

    @cached_property
    def _means(self) -> Array:
        """The true mean responses at `_rows`."""
        if self.twist == "clusters" and self.family != "gaussian":
            X, y, _ = self._sample(np.random.default_rng(0), _POPULATION)
            return FullModel(self.family).fit(X, y).predict(self._rows)
        return FAMILIES[self.family].mean(_INTERCEPTS[self.family] + self._rows @ self._beta)

    def _predictors(self, rng: np.random.Generator, n: int) -> Array:
        is_skewed = self.twist == "skewed X"
        independent = rng.exponential(size=(n, self.m)) - 1 if is_skewed else rng.normal(size=(n, self.m))
        return correlate(independent, self.rho)

    def _sample(self, rng: np.random.Generator, n: int) -> tuple[Array, Array, dict[str, Array]]:
        """Draw X, y, and any weights or clusters as arguments for `fit`."""
        X = self._predictors(rng, n)
        cluster_effects = np.zeros(n)
        fit_arguments: dict[str, Array] = {}
        if self.twist == "weights":  # sampling weights, which say nothing of a row's variance
            fit_arguments["sample_weight"] = rng.lognormal(0, 0.5, n)
        if self.twist == "clusters":  # they share half of the predictors' variance, and an effect
            groups = np.arange(n) // _CLUSTER_SIZE
            fit_arguments["groups"] = groups
            X = (X + self._predictors(rng, n)[groups]) / np.sqrt(2)
            cluster_effects = 0.6 * rng.normal(size=n)[groups]
        eta = _INTERCEPTS[self.family] + X @ self._beta + cluster_effects
        return X, self._responses(rng, X, eta), fit_arguments

    def _responses(self, rng: np.random.Generator, X: Array, eta: Array) -> Array:
        """Draw y, given the linear predictor."""
        n = len(eta)
        if self.family == "binomial":
            return (rng.random(n) < expit(eta)).astype(float)
        if self.family == "poisson":
            frailty = rng.gamma(2.0, 0.5, n) if self.twist == "overdispersed" else 1.0
            return rng.poisson(np.exp(eta) * frailty).astype(float)
        sd = np.sqrt(0.3 + 0.7 * X[:, 0] ** 2) if self.twist == "unequal variances" else 1.0
        return eta + sd * rng.normal(size=n)


@dataclass(frozen=True)
class RealPopulation:
    """Samples of n rows from a real data set, whose own full model is the truth."""

    data: str
    n: int
    family: str = "gaussian"
    truth = "real"
    twist = ""

    @property
    def m(self) -> int:
        X, _ = _REAL[self.data]()
        return int(X.shape[1])

    @property
    def name(self) -> str:
        return f"{FAMILIES[self.family].model_name} {self.n} × {self.m}, real: {self.data}"

    def __call__(self, rng: np.random.Generator) -> tuple[Any, ...]:
        return self._design(rng)

    @cached_property
    def _design(self) -> designs.Design:
        X, y = _REAL[self.data]()
        return designs.like(X, y, family=self.family, n=self.n)


def _schools() -> tuple[Array, Array]:
    """Load twelve main effects, and the share of a district's pupils above the national median in mathematics."""
    from statsmodels.datasets import star98  # slow to import

    data = star98.load_pandas()
    share_above = data.endog["NABOVE"] / data.endog.sum(axis=1)
    return data.exog.to_numpy(float)[:, :12], share_above.to_numpy(float)


def _wine() -> tuple[Array, Array]:
    """Load twelve measurements of wines, and their alcohol."""
    measurements = load_wine().data
    return measurements[:, 1:], measurements[:, 0]


def _tumours() -> tuple[Array, Array]:
    """Load the ten standard errors of the features of a tumour's cells, and whether it is benign.

    These ten columns do not separate the classes.
    """
    X, y = load_breast_cancer(return_X_y=True)
    return X[:, 10:20], y.astype(float)


def _decaying(first: float, count: int, power: float = 1.0) -> tuple[float, ...]:
    """Return `count` effects, of which the kth is first / k^power."""
    return tuple(first / rank**power for rank in range(1, count + 1))


_REAL: dict[str, Callable[[], tuple[Array, Array]]] = {"schools": _schools, "wine": _wine, "tumours": _tumours}
SCENARIOS: list[Scenario | RealPopulation] = [
    Scenario("sparse", 120, 40, (9, 7, 6), 0.4),
    Scenario("dense", 140, 35, (3,) * 35, 0.2),
    Scenario("decaying", 200, 30, _decaying(12, 30)),
    Scenario("sparse", 32, 9, (6, 3)),
    Scenario("decaying", 160, 16, _decaying(8, 16), twist="unequal variances"),
    Scenario("sparse", 300, 50, (10, 8, 8, 6, 6, 5), 0.5),
    Scenario("sparse", 160, 32, (5, 3.5, 2.5, 1.5), 0.1),
    Scenario("decaying", 150, 20, _decaying(6, 20, 0.5), 0.6),
    Scenario("decaying", 45, 22, _decaying(10, 22)),
    Scenario("dense", 180, 45, (1,) * 45, 0.0),
    Scenario("dense", 90, 12, (2.5,) * 12, 0.5),
    RealPopulation("schools", 150),
    RealPopulation("wine", 110),
    Scenario("sparse", 200, 24, (8, 5, 3), twist="weights"),
    Scenario("decaying", 270, 15, _decaying(12, 15), twist="clusters"),
    Scenario("sparse", 450, 18, (8, 6, 4), family="binomial"),
    Scenario("decaying", 350, 10, _decaying(7, 10), family="binomial", twist="skewed X"),
    Scenario("dense", 500, 14, (2.5,) * 14, family="binomial", twist="weights"),
    Scenario("sparse", 420, 9, (7, 4), family="binomial", twist="clusters"),
    RealPopulation("tumours", 350, "binomial"),
    Scenario("sparse", 220, 20, (9, 6, 4), family="poisson"),
    Scenario("dense", 300, 10, (3.5,) * 10, family="poisson", twist="overdispersed"),
    Scenario("sparse", 70, 140, (9, 8, 7, 6)),
    Scenario("decaying", 80, 120, _decaying(12, 120)),
]
