"""The two examples of Zhao's section 2.4."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre, polynomial

from bagnb import variance
from bagnb._checks import check_choice
from bagnb._types import Array
from bagnb.library.bagging import BaggedRegressor
from bagnb.library.design.matrix import Design
from bagnb.library.inference.regions import ConfidenceRegion
from bagnb.library.kernels.crossproducts import Batch
from bagnb.library.kernels.sweep import Fitted
from bagnb.library.selectors.lasso import LassoBIC
from bagnb.library.selectors.least_squares import LeastSquares
from bagnb.library.selectors.significance import SignificanceTest
from bagnb.library.selectors.subsets import BestSubset
from bagnb.simulation.runner import draw_seed

N, CORRELATIONS = 200, {"pairs": 0.5, "parametric": 0.6}  # between the errors of the two responses
GRID = np.linspace(-2.95, 2.95, 21)
CUBICS = np.array([[10, 1.5, 1.0, 0.1], [20, 2.0, 1.2, 0.2]]).T
SLOPES = np.array([[1, 0, 1, 0, 1], [1.1, 0, 1.3, 0, 0.9]]).T
X_COVARIANCE = np.array(
    [
        [1.00, 0.93, 0.66, 0.90, 0.76],
        [0.93, 1.00, 0.81, 0.99, 0.91],
        [0.66, 0.81, 1.00, 0.88, 0.63],
        [0.90, 0.99, 0.88, 1.00, 0.88],
        [0.76, 0.91, 0.63, 0.88, 1.00],
    ]
)
ESTIMATORS = ("bagging", "standard")
# In example 2, these selectors as printed do not give Zhao's tables. Each has a reading that was inferred from them.
READINGS = {"cp": "doubled_cp", "pillai": "sequential", "lasso": "fixed"}


class DoubledPenalty(BestSubset):
    """`BestSubset` with twice the penalty, so that Cp is n tr(inverse(S_full) S_t) + 4pt."""

    def _run(self, design: Design, batch: Batch, out: Fitted) -> None:
        # The kernel charges for each response, and a response that is always 0 adds nothing to the lack of fit.
        def with_zeros(values: Array, axis: int) -> Array:
            return np.concatenate([values, np.zeros_like(values)], axis)

        wide = out._replace(coef=with_zeros(out.coef, 1))
        super()._run(design, batch._replace(y=with_zeros(batch.y, 1), responses=with_zeros(batch.responses, 2)), wide)
        out.coef[:] = wide.coef[:, : design.p]


@dataclass(frozen=True)
class Example:
    """bootstrap="pairs" is the polynomial example (2.4.1), "parametric" the one with five covariates (2.4.2)."""

    bootstrap: str
    n_resamples: int = 4000
    basis: str = "orthogonal"  # or "raw" powers; it matters to the tests only

    def __post_init__(self) -> None:
        check_choice("basis", self.basis, ("orthogonal", "raw"))

    @property
    def design(self) -> tuple[int, float]:
        """The number of rows, and the correlation of the two errors."""
        return N, CORRELATIONS[self.bootstrap]

    def selectors(self) -> dict[str, Any]:
        """As Zhao prints them. Example 1's lasso has the largest deviance ratio: its path's end, least squares."""
        subsets = {name: BestSubset(name, self.bootstrap == "pairs", min_size=1) for name in ("aic", "bic", "cp")}
        lasso = LeastSquares() if self.bootstrap == "pairs" else LassoBIC()
        return {**subsets, "pillai": SignificanceTest(), "lasso": lasso}

    def readings(self) -> dict[str, Any]:
        """The selectors that `READINGS` names. Example 1 played no part in inferring them, so it can test Cp's."""
        if self.bootstrap == "pairs":
            return {"doubled_cp": DoubledPenalty("cp", nested=True, min_size=1)}
        return {
            "doubled_cp": DoubledPenalty("cp", min_size=1),
            "sequential": SignificanceTest(sequential=True),
            "fixed": SignificanceTest(alpha=1e-300, keep=[1, 2, 4]),  # at this level no other covariate gets in
        }

    def sample(self, rng: np.random.Generator) -> tuple[Array, Array]:
        n, correlation = self.design
        errors = np.array([[1, correlation], [correlation, 1]])
        if self.bootstrap == "pairs":
            x = rng.uniform(-3, 3, n)
            return self._powers(x), cubics(x) + _normal(rng, n, 6.25 * errors)
        X = _normal(rng, n, X_COVARIANCE)
        return X, X @ SLOPES + _normal(rng, n, 6 * errors)

    def targets(self) -> tuple[Array, Array]:
        """The rows to predict at, and their true means. Zhao's tables are for the first row."""
        if self.bootstrap == "pairs":
            return self._powers(GRID), cubics(GRID)
        x0 = np.full((1, 5), 2.377)
        return x0, x0 @ SLOPES

    def fit(self, selector: Any, X: Array, y: Array, seed: int) -> BaggedRegressor:
        return BaggedRegressor(selector, self.n_resamples, self.bootstrap, random_state=seed, progress=False).fit(X, y)

    def regions(self, model: BaggedRegressor, sufficient: Array | None = None) -> dict[str, list[ConfidenceRegion]]:
        """Each estimator's region for the two responses, at each target.

        `sufficient` describes the full model on the model's own parametric resamples, and saves drawing them again.
        """
        rows = self.targets()[0]
        if sufficient is None:
            smoothed = model.confidence_region(rows, method="ij" if self.bootstrap == "pairs" else "delta")
        else:
            covariance = variance.delta(model.replicates(rows), sufficient, covariance=True)
            smoothed = ConfidenceRegion(model.predict(rows), covariance)
        joint = zip(ESTIMATORS, [smoothed, model.confidence_region(rows, kind="standard")], strict=True)
        return {name: [_at_row(region, i) for i in range(len(rows))] for name, region in joint}

    def _powers(self, x: Array) -> Array:
        return (legendre.legvander(x / 3, 6) if self.basis == "orthogonal" else polynomial.polyvander(x, 6))[:, 1:]


@dataclass(frozen=True)
class Varied(Example):
    """An example at another size or correlation. Zhao's own are plain examples, which keeps their seeds."""

    n: int = N
    correlation: float = 0.5

    @property
    def design(self) -> tuple[int, float]:
        return self.n, self.correlation


def example_at(n: int, correlation: float, bootstrap: str, n_resamples: int, basis: str = "orthogonal") -> Example:
    his = Example(bootstrap, n_resamples, basis)
    return his if his.design == (n, correlation) else Varied(bootstrap, n_resamples, basis, n, correlation)


def cubics(x: Array | float) -> Array:
    return polynomial.polyval(x, CUBICS).T


def fresh_sample(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """Zhao's whole analysis on a new sample: predictors and errors are both drawn afresh."""
    (X, y), seed, (rows, truth) = example.sample(rng), draw_seed(rng), example.targets()
    results: dict[str, Any] = {}
    sufficient = None
    if example.bootstrap == "parametric":  # the fits at the unit vectors and at 0 determine every coefficient
        sufficient = example.fit(LeastSquares(), X, y, seed).replicates(np.eye(6, 5))
    for name, selector in (example.selectors() | example.readings()).items():
        model = example.fit(selector, X, y, seed)
        results[f"{name} selected"] = model.replicates().any(axis=1).mean(axis=0)
        replicates = model.replicates(rows[:1])[:, 0]
        both = example.regions(model, sufficient)
        smoothed, standard = (np.array([np.diag(region.covariance) for region in both[name]]) for name in ESTIMATORS)
        results[f"{name} smaller"] = np.mean(smoothed <= standard)
        for estimator, regions in both.items():
            first = regions[0]
            inside = np.sum(
                (replicates - first.center) @ np.linalg.pinv(first.covariance) * (replicates - first.center), 1
            )
            results |= {
                f"{name} {estimator} center": first.center,
                f"{name} {estimator} sd": np.sqrt(np.diag(first.covariance)),
                f"{name} {estimator} covered": [mean in region for mean, region in zip(truth, regions, strict=True)],
                f"{name} {estimator} replicates inside": np.mean(inside <= first.threshold),
            }
    return results


def beside_uniform(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """The library's default region and Zhao's smoothed one with BIC, at his target, on a new sample."""
    (X, y), (rows, truth) = example.sample(rng), example.targets()
    model = example.fit(example.selectors()["bic"], X, y, draw_seed(rng))
    regions = [model.confidence_region(rows[:1], kind="uniform"), example.regions(model)["bagging"][0]]
    areas = [region.threshold * np.sqrt(np.linalg.det(region.covariance)) for region in regions]
    return {"covered": [truth[0] in region for region in regions], "width ratio": np.sqrt(areas[0] / areas[1])}


def from_selected_model(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """Section 2.3: the smoothed region, with new responses drawn around the selected fit or the full one."""
    (X, y), seed, (rows, truth) = example.sample(rng), draw_seed(rng), example.targets()
    residuals = y - LeastSquares().fit(X, y).predict(X)
    results = {}
    for name in "aic", "bic":
        selector = example.selectors()[name]
        # The library draws around the full model. For these responses that is the selected fit, with the same errors.
        recentred = selector.fit(X, y).predict(X) + residuals
        for around, responses in ("full", y), ("selected", recentred):
            region = example.fit(selector, X, responses, seed).confidence_region(rows, method="delta")
            results[f"{name} {around}"] = [truth[0] in region, *region.center.ravel() - truth[0]]
    return results


def stacked(results: Array, names: Sequence[str], what: str) -> Array:
    """One result of `fresh_sample`, with the axes sample, selector, estimator, and then the result's own."""
    by_selector = [np.stack([results[f"{name} {kind} {what}"] for kind in ESTIMATORS], axis=1) for name in names]
    return np.stack(by_selector, axis=1)


def outside(published: Array, sampled: Array, rounding: float) -> Array:
    """Whether each figure is outside the middle 99% of its values over the samples, which are along the first axis."""
    low, high = np.quantile(sampled, [0.005, 0.995], axis=0)
    return (published < low - rounding) | (published > high + rounding)


def smoothed_share(model: BaggedRegressor, row: Array) -> float:
    """The largest ratio, over the responses, of the smoothed variance to that of the replicates."""
    t = model.replicates(row)
    smoothed = variance.ij(t, model.counts_) if model.bootstrap == "pairs" else model.standard_error(row) ** 2
    return float(np.max(smoothed / t.var(axis=0)))


def _at_row(region: ConfidenceRegion, i: int) -> ConfidenceRegion:
    return ConfidenceRegion(region.center[i], region.covariance[2 * i : 2 * i + 2, 2 * i : 2 * i + 2])


def _normal(rng: np.random.Generator, n: int, covariance: Array) -> Array:
    return rng.normal(size=(n, len(covariance))) @ np.linalg.cholesky(covariance).T
