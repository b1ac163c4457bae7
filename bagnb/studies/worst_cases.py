"""Where an average hides a failure: each effect size, wide data, rare categories, other estimators, real populations.

None of these settings was used to design the intervals. Each has a task, which analyses one simulated data set, and
most have a function that tabulates the task's results. *HC3* is the full model's robust interval, the yardstick for
lengths.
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
KINDS = ("uniform", "bias_aware")  # of interval


@dataclass(frozen=True)
class Shape:
    """A design of n rows and m normal predictors, with correlation rho between neighbours."""

    n: int
    m: int
    rho: float
    unequal: bool = False  # whether the error's sd is |x1| + 0.2

    def __str__(self) -> str:
        label = f"{self.size}, ρ = {self.rho}"
        return f"{label}, unequal variances" if self.unequal else label

    @property
    def size(self) -> str:
        return f"{self.n} × {self.m}"

    def predictors(self, rng: np.random.Generator, n: int = 0) -> Array:
        """Draw n rows, or by default the design's own number."""
        independent = rng.normal(size=(n or self.n, self.m))
        return correlate(independent, self.rho)


TALL = [Shape(75, 25, 0.6), Shape(75, 25, 0.3, True), Shape(200, 12, 0.8), Shape(120, 12, 0.5, True)]
WIDE = [Shape(80, 40, 0.6), Shape(70, 60, 0.4), Shape(90, 180, 0.6)]


def correlate(independent: Array, rho: float) -> Array:
    """Mix independent columns of variance 1, so that neighbours have the correlation rho, as in Duan's designs."""
    correlation = duan_design.correlation(independent.shape[1], rho)
    return independent @ np.linalg.cholesky(correlation).T


def bagged(estimator: Any, X: Any, y: Any, seed: int, n_resamples: int = 300, **data: Any) -> BaggedRegressor:
    """Fit a `BaggedRegressor` with no progress bar. `data` are further arguments of its `fit`."""
    return BaggedRegressor(estimator, n_resamples, random_state=seed, progress=False).fit(X, y, **data)


def covers(interval: tuple[Array, Array], truth: Array | float) -> Array:
    lower, upper = interval
    return (lower <= truth) & (truth <= upper)


def _hc3_lengths(X: Array, y: Array) -> Array:
    """Return the lengths of the full model's 95% intervals for the slopes; NaN without residual degrees of freedom."""
    n, m = X.shape
    df = n - m - 1
    if df < 1:
        return np.full(m, np.nan)
    return 2 * stats.t.ppf(0.975, df) * robust_standard_error(X, y, None)


def each_effect(shape: Shape, rng: np.random.Generator) -> dict[str, Any]:
    """Test the first coefficient's intervals at each effect size, on the same predictors and errors.

    Three other coefficients are clearly real. "<selector> <kind>" is (2, effects): whether the interval covers the
    truth, and its length. "hc3" has the full model's length at each effect.
    """
    X = shape.predictors(rng)
    seed = draw_seed(rng)
    sd = np.abs(X[:, 0]) + 0.2 if shape.unequal else np.ones(shape.n)
    y_without_effect = 0.5 * X[:, [1, 4, 7]].sum(axis=1) + sd * rng.normal(size=shape.n)

    # The full model's first slope is a weighted sum of y, which gives its true standard error.
    weights_on_y = np.linalg.pinv(X - X.mean(axis=0))[0]
    slopes = np.linalg.norm(weights_on_y * sd) * EFFECTS

    hc3_length = _hc3_lengths(X, y_without_effect)[0]  # the effect does not change the residuals
    results: dict[str, Any] = {"hc3": np.full(len(EFFECTS), hc3_length)}
    for name, selector in duan.SELECTORS.items():
        models = [bagged(selector, X, y_without_effect + slope * X[:, 0], seed) for slope in slopes]
        for kind in KINDS:
            ends = np.array([model.confidence_interval(kind=kind) for model in models])  # (effects, 2, m)
            lower, upper = ends[:, :, 0].T
            results[f"{name} {kind}"] = [covers((lower, upper), slopes), upper - lower]
    return results


def sparse_effects(shape: Shape, rng: np.random.Generator) -> dict[str, Any]:
    """Test fast FSR's intervals for six coefficients, one of each effect size, beside two strong ones.

    A wide design may have no full model, so the unit of an effect is its standard error given the column's two
    neighbours. The results are laid out as those of `each_effect`.
    """
    X = shape.predictors(rng)
    tested = 5 * np.arange(len(EFFECTS)) + 1
    standard_error = np.sqrt((1 + shape.rho**2) / (1 - shape.rho**2) / shape.n)
    beta = np.zeros(shape.m)
    beta[tested] = EFFECTS * standard_error
    beta[[2, 12]] = 1.0
    y = X @ beta + rng.normal(size=shape.n)

    model = bagged(FastFSR(), X, y, draw_seed(rng))
    results: dict[str, Any] = {"hc3": _hc3_lengths(X, y)[tested]}
    for kind in KINDS:
        lower, upper = model.confidence_interval(kind=kind)
        results[f"ffsr {kind}"] = [covers((lower, upper), beta)[tested], (upper - lower)[tested]]
    return results


def by_effect(results: Mapping[Shape, Array]) -> pd.DataFrame:
    """Tabulate coverage by design, selector, kind and effect size; and length over HC3's, where that exists."""
    records = []
    for shape, data in results.items():
        for name in data.dtype.names or ():
            if name == "hc3":
                continue
            selector, kind = name.split()
            covered, length = data[name].swapaxes(0, 1)  # each is (data sets, effects)
            for k, effect in enumerate(EFFECTS):
                labels = {"design": str(shape), "selector": selector, "kind": kind, "effect": effect}
                coverage = measures.columns(coverage=measures.mean(covered[:, k]))
                relative_length = length[:, k].mean() / data["hc3"][:, k].mean()
                records.append({**labels, **coverage, "length": relative_length})
    return pd.DataFrame(records)


@dataclass(frozen=True)
class RareDummy:
    """A design whose first predictor is 1 in a few rows, and 0 in the rest."""

    rows: int  # of 120


def rare_dummy(cell: RareDummy, rng: np.random.Generator) -> dict[str, Any]:
    """Test whether the default intervals hold the dummy's effect of two standard errors, and a mean in its category."""
    n, m = 120, 8
    X = rng.normal(size=(n, m))
    X[:, 0] = np.arange(n) < cell.rows
    row_in_category = np.r_[1.0, rng.normal(size=m - 1)][None]
    beta = np.r_[2 / np.sqrt(cell.rows), 1, 0.3, np.zeros(m - 3)]
    y = X @ beta + rng.normal(size=n)
    seed = draw_seed(rng)

    results = {}
    for name, selector in ("least squares", LeastSquares()), ("fast FSR", FastFSR()):
        model = bagged(selector, X, y, seed)
        results[f"{name}: coefficient"] = covers(model.confidence_interval(), beta)[0]
        results[f"{name}: prediction"] = covers(model.confidence_interval(row_in_category), row_in_category @ beta)[0]
    return results


def _linear(X: Array, rng: np.random.Generator) -> Array:
    return X[:, :4] @ [1.5, -1, 1, 0.5] + rng.normal(size=len(X))


def _with_outliers(X: Array, rng: np.random.Generator) -> Array:
    """Draw linear responses, of which about a tenth are 100 too high."""
    y = _linear(X, rng)
    is_outlier = rng.random(len(X)) < 0.1
    return np.where(is_outlier, y + 100, y)


def _curved(X: Array, rng: np.random.Generator) -> Array:
    return 2 * np.sin(X[:, 0]) + X[:, 1] * X[:, 2] + rng.normal(size=len(X))


class _Tree(DecisionTreeRegressor):
    """A regression tree that rounds its responses to a binary grid, so that it is the same on every processor.

    Two splits often tie. On the grid the tree's sums are exact, so rounding error cannot break the tie.
    """

    def fit(self, X: Array, y: Array, sample_weight: Array | None = None) -> "_Tree":
        super().fit(X, np.round(y * 2**20) / 2**20, sample_weight)
        return self


# By name: the estimator, the design that it is tried on, and the function that draws the responses.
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
    name: str  # in ESTIMATORS
    n_resamples: int


def other_estimator(cell: OtherEstimator, rng: np.random.Generator) -> dict[str, Any]:
    """Return a bagged estimator's predictions at 40 rows, their default standard errors, and which warnings it gave."""
    estimator, shape, draw_response = ESTIMATORS[cell.name]
    X = shape.predictors(rng)
    y = draw_response(X, rng)
    rows = shape.predictors(np.random.default_rng(0), n=40)  # the same for every data set
    if isinstance(estimator, KernelRidge):  # it takes each row's similarities to the fitted rows
        rows = rbf_kernel(rows, X)
        X = rbf_kernel(X)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = bagged(estimator, X, y, draw_seed(rng), cell.n_resamples)
        results: dict[str, Any] = {"estimate": model.predict(rows), "error": model.standard_error(rows)}
    for name, category in _WARNINGS.items():
        results[name] = any(issubclass(warning.category, category) for warning in caught)
    return results


def estimator_table(results: Mapping[OtherEstimator, Array]) -> pd.DataFrame:
    """Tabulate each estimator's bias ratio and CV, and the share of its fits that give each warning."""
    records = []
    for cell, data in results.items():
        _, shape, _ = ESTIMATORS[cell.name]
        ratio = measures.bias_ratio(data["estimate"], data["error"])
        scores = measures.columns(bias_ratio=ratio, cv=measures.cv(data["error"]))
        shares_warned = {name: data[name].mean() for name in _WARNINGS}
        records.append({"estimator": cell.name, "rows × predictors": shape.size, **scores, **shares_warned})
    return pd.DataFrame(records)


@dataclass(frozen=True)
class Population:
    """Samples of n rows from a real data set, whose own least-squares fit is the truth."""

    name: str
    n: int


POPULATIONS = [Population("diabetes", 100), Population("anes96", 120), Population("fair", 250)]


@cache
def population(name: str) -> tuple[Array, Array]:
    """Load X and y of scikit-learn's diabetes data, or of one of statsmodels' data sets."""
    if name == "diabetes":
        return load_diabetes(return_X_y=True)
    from statsmodels import datasets  # slow to import

    data = getattr(datasets, name).load_pandas()
    return data.exog.to_numpy(float), data.endog.to_numpy(float)


def from_population(cell: Population, rng: np.random.Generator) -> dict[str, Any]:
    """Bag fast FSR on one sample, and test its default intervals against the population's own fit.

    "predictions" and "coefficients" say whether each interval covers the truth. The lengths are the coefficients'.
    """
    every_X, every_y = population(cell.name)
    truth = LeastSquares().fit(every_X, every_y)
    rows = every_X[:: len(every_y) // 24]  # about 24 rows to predict at

    drawn = rng.integers(len(every_y), size=cell.n)
    X, y = every_X[drawn], every_y[drawn]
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
    """Tabulate each population's bias ratio, its mean and worst coverages, and its intervals' length over HC3's."""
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
