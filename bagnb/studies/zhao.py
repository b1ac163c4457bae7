"""The two simulated examples of Zhao's (2016) section 2.4, and the simulation tasks of chapter 07.

Each example has two responses, and the aim is their true means at a *target* row. There are two *estimators*: "bagging"
is the mean of the resamples' estimates, or *replicates*, with Zhao's smoothed covariance; "standard" is one fit, with
the covariance of the replicates. A *reading* is a selector that we inferred from his tables, where the one that he
prints does not give them.
"""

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

N = 200  # rows in each of Zhao's samples
CORRELATIONS = {"pairs": 0.5, "parametric": 0.6}  # between the errors of the two responses, in examples 1 and 2
# Example 1: the values of x that are targets, and a column of coefficients for each response, from the constant up.
GRID = np.linspace(-2.95, 2.95, 21)
CUBICS = np.array([[10, 1.5, 1.0, 0.1], [20, 2.0, 1.2, 0.2]]).T
# Example 2: a column of coefficients for each response, and the covariance of the five covariates.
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

        padded_batch = batch._replace(y=with_zeros(batch.y, axis=1), responses=with_zeros(batch.responses, axis=2))
        padded_out = out._replace(coef=with_zeros(out.coef, axis=1))
        super()._run(design, padded_batch, padded_out)
        out.coef[:] = padded_out.coef[:, : design.p]


@dataclass(frozen=True)
class Example:
    """One of Zhao's examples, which is known by the bootstrap that he uses in it.

    "pairs" is example 1, with polynomials (his section 2.4.1). "parametric" is example 2, with five covariates (2.4.2).
    """

    bootstrap: str
    n_resamples: int = 4000
    basis: str = "orthogonal"  # or "raw" powers; of the selectors, it matters only to Pillai's tests

    def __post_init__(self) -> None:
        check_choice("basis", self.basis, ("orthogonal", "raw"))

    @property
    def design(self) -> tuple[int, float]:
        """The number of rows, and the correlation of the two errors."""
        return N, CORRELATIONS[self.bootstrap]

    def selectors(self) -> dict[str, Any]:
        """Zhao's five selectors by name, as he prints them."""
        is_polynomial = self.bootstrap == "pairs"
        subsets = {name: BestSubset(name, nested=is_polynomial, min_size=1) for name in ("aic", "bic", "cp")}
        # In example 1 he takes the lasso with the largest deviance ratio. That is its path's end, least squares.
        lasso = LeastSquares() if is_polynomial else LassoBIC()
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
        """Draw the candidate columns X (n, 6 or 5) and the responses y (n, 2)."""
        n, correlation = self.design
        error_correlation = np.array([[1, correlation], [correlation, 1]])
        if self.bootstrap == "pairs":
            x = rng.uniform(-3, 3, n)
            return self._powers(x), cubics(x) + _normal(rng, n, 6.25 * error_correlation)
        X = _normal(rng, n, X_COVARIANCE)
        return X, X @ SLOPES + _normal(rng, n, 6 * error_correlation)

    def targets(self) -> tuple[Array, Array]:
        """The rows to predict at, and their true means. Zhao's tables are for the first row."""
        if self.bootstrap == "pairs":
            return self._powers(GRID), cubics(GRID)
        x0 = np.full((1, 5), 2.377)
        return x0, x0 @ SLOPES

    def fit(self, selector: Any, X: Array, y: Array, seed: int) -> BaggedRegressor:
        """Bag a selector with this example's bootstrap. Fits with the same seed share their random draws."""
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
        standard = model.confidence_region(rows, kind="standard")
        return {
            "bagging": [_at_row(smoothed, i) for i in range(len(rows))],
            "standard": [_at_row(standard, i) for i in range(len(rows))],
        }

    def _powers(self, x: Array) -> Array:
        """The polynomials of degree 1 to 6 in this example's basis, as columns."""
        if self.basis == "orthogonal":
            return legendre.legvander(x / 3, 6)[:, 1:]  # Legendre's are orthogonal on (-1, 1), and x is in (-3, 3)
        return polynomial.polyvander(x, 6)[:, 1:]


@dataclass(frozen=True)
class Varied(Example):
    """An example at another size or correlation. Zhao's own are plain examples, which keeps their seeds."""

    n: int = N
    correlation: float = 0.5

    @property
    def design(self) -> tuple[int, float]:
        return self.n, self.correlation


def example_at(n: int, correlation: float, bootstrap: str, n_resamples: int, basis: str = "orthogonal") -> Example:
    """The example with `n` rows and this correlation of the errors: Zhao's own if they are his, and else a `Varied`."""
    his = Example(bootstrap, n_resamples, basis)
    if his.design == (n, correlation):
        return his
    return Varied(bootstrap, n_resamples, basis, n=n, correlation=correlation)


def cubics(x: Array | float) -> Array:
    """Example 1's true means at `x`, with the two responses along the last axis."""
    return polynomial.polyval(x, CUBICS).T


def fresh_sample(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """Repeat Zhao's whole analysis on a new sample, whose predictors and errors are both drawn afresh.

    For each selector and each reading, the results are:

    - "<name> selected": for each column, the share of the resamples that select it;
    - "<name> smaller": the share of the targets and responses at which bagging's variance is at most the standard one;
    - "<name> <estimator> covered": whether the region covers the true means, at each target;
    - "<name> <estimator> center", "... sd" and "... replicates inside": of the region at the first target.
    """
    X, y = example.sample(rng)
    seed = draw_seed(rng)
    rows, truth = example.targets()
    sufficient = None
    if example.bootstrap == "parametric":  # the fits at the unit vectors and at 0 determine every coefficient
        sufficient = example.fit(LeastSquares(), X, y, seed).replicates(np.eye(6, 5))

    results: dict[str, Any] = {}
    for name, selector in (example.selectors() | example.readings()).items():
        model = example.fit(selector, X, y, seed)
        is_selected = model.replicates().any(axis=1)  # (resamples, columns): for either response
        results[f"{name} selected"] = is_selected.mean(axis=0)
        replicates = model.replicates(rows[:1])[:, 0]
        by_estimator = example.regions(model, sufficient)
        results[f"{name} smaller"] = np.mean(
            _variances(by_estimator["bagging"]) <= _variances(by_estimator["standard"])
        )
        for estimator, regions in by_estimator.items():
            first = regions[0]
            results |= {
                f"{name} {estimator} center": first.center,
                f"{name} {estimator} sd": np.sqrt(np.diag(first.covariance)),
                f"{name} {estimator} covered": [mean in region for mean, region in zip(truth, regions, strict=True)],
                f"{name} {estimator} replicates inside": _share_inside(replicates, first),
            }
    return results


def beside_uniform(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """Compare the library's default region with Zhao's smoothed one, on a new sample, with BIC and at his target.

    "covered" says whether each covers the true means, in that order. A width is the square root of an area.
    """
    X, y = example.sample(rng)
    rows, truth = example.targets()
    model = example.fit(example.selectors()["bic"], X, y, draw_seed(rng))
    uniform = model.confidence_region(rows[:1], kind="uniform")
    smoothed = example.regions(model)["bagging"][0]
    return {
        "covered": [truth[0] in uniform, truth[0] in smoothed],
        "width ratio": np.sqrt(_area_over_pi(uniform) / _area_over_pi(smoothed)),
    }


def from_selected_model(example: Example, rng: np.random.Generator) -> dict[str, Any]:
    """Find the smoothed region on a new sample, drawing responses around the full fit and around the selected one.

    The second is the scheme of Zhao's section 2.3. Each result holds whether the region covers the true means, and
    then the two errors of its centre.
    """
    X, y = example.sample(rng)
    seed = draw_seed(rng)
    rows, truth = example.targets()
    residuals = y - LeastSquares().fit(X, y).predict(X)
    results = {}
    for name in "aic", "bic":
        selector = example.selectors()[name]
        # The library draws around the full model. For these responses that is the selected fit, with the same errors.
        recentred = selector.fit(X, y).predict(X) + residuals
        for around, responses in ("full", y), ("selected", recentred):
            region = example.fit(selector, X, responses, seed).confidence_region(rows, method="delta")
            errors = region.center.ravel() - truth[0]
            results[f"{name} {around}"] = [truth[0] in region, *errors]
    return results


def stacked(results: Array, names: Sequence[str], what: str) -> Array:
    """Gather one result of `fresh_sample`, such as "sd", for the selectors with these names and both estimators.

    The axes are the sample, the selector, the estimator, and then the result's own.
    """
    by_selector = []
    for name in names:
        by_estimator = [results[f"{name} {estimator} {what}"] for estimator in ESTIMATORS]
        by_selector.append(np.stack(by_estimator, axis=1))
    return np.stack(by_selector, axis=1)


def outside(published: Array, sampled: Array, rounding: float) -> Array:
    """Whether each published figure is outside the middle 99% of our values of it, by more than its `rounding`.

    `sampled` has the samples along its first axis, and then the shape of `published`.
    """
    low, high = np.quantile(sampled, [0.005, 0.995], axis=0)
    return (published < low - rounding) | (published > high + rounding)


def smoothed_share(model: BaggedRegressor, row: Array) -> float:
    """The largest ratio, over the responses, of the smoothed variance at `row` to the variance of the replicates."""
    replicates = model.replicates(row)
    is_pairs = model.bootstrap == "pairs"
    smoothed = variance.ij(replicates, model.counts_) if is_pairs else model.standard_error(row) ** 2
    return float(np.max(smoothed / replicates.var(axis=0)))


def _at_row(joint: ConfidenceRegion, i: int) -> ConfidenceRegion:
    """The region for the two responses at target `i` alone, from the joint region for all the targets."""
    block = slice(2 * i, 2 * i + 2)
    return ConfidenceRegion(joint.center[i], joint.covariance[block, block])


def _variances(regions: list[ConfidenceRegion]) -> Array:
    """Each response's variance in each region: an array (regions, 2)."""
    return np.array([np.diag(region.covariance) for region in regions])


def _share_inside(points: Array, region: ConfidenceRegion) -> float:
    """The share of the points (points, 2) that lie in the region."""
    gaps = points - region.center
    squared_distances = np.sum(gaps @ np.linalg.pinv(region.covariance) * gaps, axis=1)
    return float(np.mean(squared_distances <= region.threshold))


def _area_over_pi(ellipse: ConfidenceRegion) -> float:
    return float(ellipse.threshold * np.sqrt(np.linalg.det(ellipse.covariance)))


def _normal(rng: np.random.Generator, n: int, covariance: Array) -> Array:
    """Draw `n` rows from the normal distribution with mean 0 and this covariance."""
    return rng.normal(size=(n, len(covariance))) @ np.linalg.cholesky(covariance).T
