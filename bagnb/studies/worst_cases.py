"""Where an average hides a failure: each effect size, wide data, rare categories, other estimators, real populations.

None of these settings was used to design the intervals.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.cross_decomposition import PLSRegression
from sklearn.datasets import load_diabetes
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import HuberRegressor, QuantileRegressor, Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.tree import DecisionTreeRegressor

from bagnb._types import Array
from bagnb.exceptions import AssumptionWarning, MonteCarloWarning
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.selectors.fast_fsr import FastFSR
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.simulation import duan_design, measures
from bagnb.simulation.runner import draw_seed
from bagnb.studies import duan
from bagnb.studies.classical import robust_standard_error

EFFECTS = np.array([0, 1, 2, 3, 4, 6])  # in standard errors
KINDS = ("uniform", "bias_aware")


@dataclass(frozen=True)
class Shape:
    """Normal predictors with correlation rho between neighbours."""

    n: int
    m: int
    rho: float
    unequal: bool = False  # whether the error's sd is |x1| + 0.2

    def __str__(self) -> str:
        return f"{self.n} × {self.m}, ρ = {self.rho}" + (", unequal variances" if self.unequal else "")

    def predictors(self, rng: np.random.Generator, n: int = 0) -> Array:
        return rng.normal(size=(n or self.n, self.m)) @ np.linalg.cholesky(duan_design.correlation(self.m, self.rho)).T


TALL = [Shape(75, 25, 0.6), Shape(75, 25, 0.3, True), Shape(200, 12, 0.8), Shape(120, 12, 0.5, True)]
WIDE = [Shape(80, 40, 0.6), Shape(70, 60, 0.4), Shape(90, 180, 0.6)]


def bagged(estimator: Any, X: Any, y: Any, seed: int, n_resamples: int = 300, **data: Any) -> BaggedRegressor:
    return BaggedRegressor(estimator, n_resamples, random_state=seed, progress=False).fit(X, y, **data)


def covers(interval: tuple[Array, Array], truth: Array | float) -> Array:
    return (interval[0] <= truth) & (truth <= interval[1])


def _hc3_lengths(X: Array, y: Array) -> Array:
    """Of the full model's 95% intervals for the coefficients. It has none without residual degrees of freedom."""
    degrees = len(y) - X.shape[1] - 1
    if degrees < 1:
        return np.full(X.shape[1], np.nan)
    return 2 * stats.t.ppf(0.975, degrees) * robust_standard_error(X, y, None)


def each_effect(shape: Shape, rng: np.random.Generator) -> dict[str, Any]:
    """The first coefficient at each effect size, on the same predictors and errors. Three others are clearly real."""
    X, seed = shape.predictors(rng), draw_seed(rng)
    sd = np.abs(X[:, 0]) + 0.2 if shape.unequal else np.ones(shape.n)
    rest = 0.5 * X[:, [1, 4, 7]].sum(axis=1) + sd * rng.normal(size=shape.n)
    true_error = np.linalg.norm(np.linalg.pinv(X - X.mean(axis=0))[0] * sd)
    results: dict[str, Any] = {"hc3": np.full(len(EFFECTS), _hc3_lengths(X, rest)[0])}
    for name, selector in duan.SELECTORS.items():
        slopes = true_error * EFFECTS
        models = [bagged(selector, X, rest + slope * X[:, 0], seed) for slope in slopes]
        for kind in KINDS:
            lower, upper = np.transpose([np.array(model.confidence_interval(kind=kind))[:, 0] for model in models])
            results[f"{name} {kind}"] = [covers((lower, upper), slopes), upper - lower]
    return results


def sparse_effects(shape: Shape, rng: np.random.Generator) -> dict[str, Any]:
    """Six coefficients, one of each size, and two strong ones. The unit is the error given a column's neighbours."""
    X, tested, beta = shape.predictors(rng), 5 * np.arange(len(EFFECTS)) + 1, np.zeros(shape.m)
    beta[tested], beta[[2, 12]] = EFFECTS * np.sqrt((1 + shape.rho**2) / (1 - shape.rho**2) / shape.n), 1.0
    y = X @ beta + rng.normal(size=shape.n)
    model = bagged(FastFSR(), X, y, draw_seed(rng))
    intervals = {kind: model.confidence_interval(kind=kind) for kind in KINDS}
    return {"hc3": _hc3_lengths(X, y)[tested]} | {
        f"ffsr {kind}": [covers(ends, beta)[tested], (ends[1] - ends[0])[tested]] for kind, ends in intervals.items()
    }


def by_effect(results: Mapping[Shape, Array]) -> pd.DataFrame:
    """Coverage by design, selector, kind and effect size; and length beside HC3's, where that exists."""
    records = []
    for shape, data in results.items():
        names = data.dtype.names or ()
        for name in (name for name in names if name != "hc3"):
            for k, effect in enumerate(EFFECTS):
                length = data[name][:, 1, k].mean() / data["hc3"][:, k].mean()
                labels = dict(zip(["selector", "kind"], name.split(), strict=True))
                coverage = measures.columns(coverage=measures.mean(data[name][:, 0, k]))
                records.append({"design": str(shape), **labels, "effect": effect, **coverage, "length": length})
    return pd.DataFrame(records)


@dataclass(frozen=True)
class RareDummy:
    rows: int  # of 120


def rare_dummy(cell: RareDummy, rng: np.random.Generator) -> dict[str, Any]:
    """Whether the default intervals hold the dummy's effect of two standard errors, and the mean in its category."""
    X, row = rng.normal(size=(120, 8)), np.r_[1.0, rng.normal(size=7)][None]
    X[:, 0], beta = np.arange(120) < cell.rows, np.r_[2 / np.sqrt(cell.rows), 1, 0.3, np.zeros(5)]
    y, seed, results = X @ beta + rng.normal(size=120), draw_seed(rng), {}
    for name, selector in {"least squares": LeastSquares(), "fast FSR": FastFSR()}.items():
        model = bagged(selector, X, y, seed)
        results[f"{name}: coefficient"] = covers(model.confidence_interval(), beta)[0]
        results[f"{name}: prediction"] = covers(model.confidence_interval(row), row @ beta)[0]
    return results


def _linear(X: Array, rng: np.random.Generator) -> Array:
    return X[:, :4] @ [1.5, -1, 1, 0.5] + rng.normal(size=len(X))


def _with_outliers(X: Array, rng: np.random.Generator) -> Array:
    return _linear(X, rng) + 100 * (rng.random(len(X)) < 0.1)


def _curved(X: Array, rng: np.random.Generator) -> Array:
    return 2 * np.sin(X[:, 0]) + X[:, 1] * X[:, 2] + rng.normal(size=len(X))


class _Tree(DecisionTreeRegressor):
    """Two splits often tie. On a binary grid its sums are exact, so every processor breaks the tie alike."""

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> "_Tree":
        super().fit(X, np.round(y * 2**20) / 2**20, sample_weight)
        return self


ESTIMATORS: dict[str, tuple[Any, Shape, Callable[[Array, np.random.Generator], Array]]] = {
    "ridge": (Ridge(100), Shape(60, 100, 0.3), _linear),
    "partial least squares": (PLSRegression(2), Shape(60, 100, 0.3), _linear),
    "Huber, with outliers": (HuberRegressor(tol=1e-3), Shape(120, 4, 0.3), _with_outliers),
    "median, with outliers": (QuantileRegressor(alpha=0), Shape(120, 4, 0.3), _with_outliers),
    "precomputed kernel": (KernelRidge(kernel="precomputed"), Shape(100, 4, 0.3), _curved),
    "forest": (_Tree(max_features=2, min_samples_leaf=5), Shape(100, 4, 0.3), _curved),
}
_WARNINGS = {"warns of an assumption": AssumptionWarning, "asks for a larger B": MonteCarloWarning}


@dataclass(frozen=True)
class OtherEstimator:
    name: str
    n_resamples: int


def other_estimator(cell: OtherEstimator, rng: np.random.Generator) -> dict[str, Any]:
    """Predictions at 40 rows, their default standard errors, and whether those came with a warning."""
    estimator, shape, response = ESTIMATORS[cell.name]
    X, rows = shape.predictors(rng), shape.predictors(np.random.default_rng(0), 40)
    y = response(X, rng)
    if isinstance(estimator, KernelRidge):
        X, rows = rbf_kernel(X), rbf_kernel(rows, X)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = bagged(estimator, X, y, draw_seed(rng), cell.n_resamples)
        estimate, error = model.predict(rows), model.standard_error(rows)
    warned = {name: any(issubclass(each.category, kind) for each in caught) for name, kind in _WARNINGS.items()}
    return {"estimate": estimate, "error": error, **warned}


def estimator_table(results: Mapping[OtherEstimator, Array]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "estimator": cell.name,
            "rows × predictors": str(ESTIMATORS[cell.name][1]).split(",")[0],
            **measures.columns(bias_ratio=measures.bias_ratio(data["estimate"], data["error"])),
            **{name: data[name].mean() for name in _WARNINGS},
        }
        for cell, data in results.items()
    )


@dataclass(frozen=True)
class Population:
    """Samples of n rows from a real data set, whose own least-squares fit is the truth."""

    name: str
    n: int


POPULATIONS = [Population("diabetes", 100), Population("anes96", 120), Population("fair", 250)]


@cache
def population(name: str) -> tuple[Array, Array]:
    """scikit-learn's diabetes data, or one of statsmodels' data sets."""
    if name == "diabetes":
        return load_diabetes(return_X_y=True)
    from statsmodels import datasets  # slow to import

    data = getattr(datasets, name).load_pandas()
    return data.exog.to_numpy(float), data.endog.to_numpy(float)


def from_population(cell: Population, rng: np.random.Generator) -> dict[str, Any]:
    every_X, every_y = population(cell.name)
    truth, drawn = LeastSquares().fit(every_X, every_y), rng.integers(len(every_y), size=cell.n)
    X, y, rows = every_X[drawn], every_y[drawn], every_X[:: len(every_y) // 24]
    model = bagged(FastFSR(), X, y, draw_seed(rng))
    lower, upper = model.confidence_interval()
    return {
        "estimate": model.predict(rows),
        "error": model.standard_error(rows),
        "predictions": covers(model.confidence_interval(rows), truth.predict(rows)),
        "coefficients": covers((lower, upper), truth.coef_),
        "length": upper - lower,
        "hc3": _hc3_lengths(X, y),
    }


def population_table(results: Mapping[Population, Array]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            **asdict(cell),
            "bias_ratio": measures.bias_ratio(data["estimate"], data["error"]).value,
            "predictions covered": data["predictions"].mean(),
            "worst row": data["predictions"].mean(axis=0).min(),
            "coefficients covered": data["coefficients"].mean(),
            "worst coefficient": data["coefficients"].mean(axis=0).min(),
            "length beside HC3": np.mean(data["length"].mean(axis=0) / data["hc3"].mean(axis=0)),
        }
        for cell, data in results.items()
    )
