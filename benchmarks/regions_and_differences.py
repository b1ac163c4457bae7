"""How often 95% joint regions and intervals for differences cover. Give a number of data sets for each row."""

import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from bagnb import (
    AdaptiveLasso,
    BaggedRegressor,
    BestSubset,
    FastFSR,
    LassoBIC,
    LeastSquares,
    SignificanceTest,
    Stepwise,
)
from bagnb._types import Array
from bagnb.library.design.families import FAMILIES


@dataclass(frozen=True)
class Shape:
    n: int
    m: int
    p: int = 1
    errors: str = "equal"  # or "unequal", "weights" or "clusters"
    family: str = "gaussian"

    def sample(self, slopes: Array, rng: np.random.Generator) -> dict[str, Any]:
        """The arguments of `fit`."""
        X, weights, groups = rng.normal(size=(self.n, self.m)), None, None
        noise = rng.normal(size=(self.n, self.p))
        if self.errors == "unequal":
            noise *= np.sqrt(0.5 + 0.5 * X[:, :1] ** 2)
        if self.errors == "weights":
            weights = rng.lognormal(0, 0.6, self.n)
        if self.errors == "clusters":  # of five rows, which share half of the variance of X and of the errors
            groups = np.arange(self.n) // 5
            X, noise = ((each + rng.normal(size=each.shape)[groups]) / np.sqrt(2) for each in (X, noise))
        mean, chance = FAMILIES[self.family].mean(X @ slopes), stats.norm.cdf(noise)
        if self.family == "gaussian":
            y = mean + noise
        else:
            y = 1.0 * (chance < mean) if self.family == "binomial" else stats.poisson.ppf(chance, mean)
        return {"X": X, "y": y[:, 0] if self.p == 1 else y, "sample_weight": weights, "groups": groups}


def bagged(selector: Any, data: dict[str, Any]) -> BaggedRegressor:
    return BaggedRegressor(selector, 30, random_state=0, progress=False).fit(**data)


def regions(count: int) -> None:
    """Each slope is one and a half standard errors, where selection does most harm."""
    single, several = [FastFSR(), Stepwise(), AdaptiveLasso()], [BestSubset("bic"), LassoBIC(), SignificanceTest()]
    print("| rows | dimensions | equal variances | unequal | clusters |\n|---|---|---|---|---|")
    for n, m, p in (20, 2, 1), (30, 2, 2), (50, 5, 1), (50, 5, 3), (100, 5, 3), (200, 10, 1), (500, 5, 3):
        cells = []
        for errors in "equal", "unequal", "clusters":
            rng, slopes, covered = np.random.default_rng([n, m, p]), np.full((m, p), 1.5 / np.sqrt(n)), []
            for k in range(count):
                model = bagged((single if p == 1 else several)[k % 3], Shape(n, m, p, errors).sample(slopes, rng))
                with suppress(ValueError):  # too few clusters for so many dimensions
                    covered.append(slopes.T in model.confidence_region(kind="uniform"))
            cells.append(f"{np.mean(covered):.1%}" if covered else "refused")
        print(f"| {n} | {m * p} | {' | '.join(cells)} |", flush=True)


def widths(count: int) -> None:
    """For one row's three means. A width is the root of the region's volume, in each dimension."""
    for n in 20, 50, 100:
        rng, row, ratios = np.random.default_rng(n), np.full((1, 3), 0.5), []
        for _ in range(count):
            data = Shape(n, 3, 3).sample(np.ones((3, 3)), rng)
            region, A, df = bagged(LeastSquares(), data).confidence_region(row), np.c_[np.ones(n), data["X"]], n - 4
            residuals, at = data["y"] - A @ np.linalg.lstsq(A, data["y"])[0], np.r_[1, row[0]]
            exact = residuals.T @ residuals / df * (at @ np.linalg.solve(A.T @ A, at))
            exact *= 3 * df / (df - 2) * stats.f.ppf(0.95, 3, df - 2)
            ratios.append((np.linalg.det(region.threshold * region.covariance) / np.linalg.det(exact)) ** (1 / 6))
        print(
            f"With {n} rows, the region for one row is {np.mean(ratios):.2f} times as wide as Hotelling's.", flush=True
        )


def differences(count: int) -> None:
    """Between two cases that are one unit apart in the first of four predictors, on 200 rows."""
    sizes, cases = (0, 0.1, 0.2, 0.4, 0.8), np.array([[1.0, 0.5, 0, 0], [0.0, 0.5, 0, 0]])
    print(f"\n| family | design | {' | '.join(f'effect {size}' for size in sizes)} |\n{'|---' * (2 + len(sizes))}|")
    for family in FAMILIES:
        for errors in "equal", "weights", "clusters":
            cells = []
            for size in sizes:
                rng, slopes, covered = np.random.default_rng(int(100 * size)), np.array([[size], [0.5], [0], [0]]), []
                truth = -np.diff(FAMILIES[family].mean(cases @ slopes)[:, 0]).item()
                for _ in range(count):
                    model = bagged(FastFSR(family=family), Shape(200, 4, 1, errors, family).sample(slopes, rng))
                    found = model.difference(cases[:1], cases[1:]).iloc[0]
                    covered.append(found["lower"] <= truth <= found["upper"])
                cells.append(f"{np.mean(covered):.1%}")
            print(f"| {family} | {errors.replace('equal', 'plain')} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in widths, regions, differences:
        study(int(sys.argv[1]) if sys.argv[1:] else 400)
